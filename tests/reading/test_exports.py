"""Made-up files in the layouts of instruments. Unless said otherwise, each holds the same case."""

import gzip
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import codes, told

import gff_pymc as gff
from gff_pymc._data.preparation import Preparation
from gff_pymc._reading.files.sheets import Format
from gff_pymc._reading.reader import Reader

SOURCES = ["K", "K", "Q1", "Q1"]
VALUES = [[150.5, 40.25], [152.5, 41.5], [210.25, 60.5], [207.5, 63.75]]
ISOTOPES, ELEMENTS = ("Ti49", "Sr88"), ("Ti", "Sr")


def fill(text):
    """A line that starts with @1 to @4 gets that spot's $T and $S. $TT and $SS are all four."""

    def line(match):
        values = dict(zip("TS", VALUES[int(match[1]) - 1], strict=True))
        return re.sub(r"\$([TS])", lambda name: str(values[name[1]]), match[2])

    text = "\n".join(own.removeprefix("    ").lstrip(" ") for own in text.strip("\n ").split("\n"))
    for at, name in enumerate(("$TT", "$SS")):
        text = text.replace(name, ",".join(str(row[at]) for row in VALUES))
    return re.sub(r"(?m)^@(\d)(.*)", line, text) + "\n"


@pytest.fixture
def save(tmp_path):
    def saver(text, name="run.csv"):
        (tmp_path / name).write_text(fill(text), encoding="utf-8")
        return tmp_path / name

    return saver


def spots(path, source=None, features=None, like=None, **form):
    return Reader(source, features, Preparation(), Format(**form), like).read(path)


def named(*names, heading="Sample"):
    rows = (f"{name},{100 + at**2},{40 + at**3}" for at, name in enumerate(names))
    return "\n".join([f"{heading},Ti49,Sr88", *rows])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        page = book.create_sheet(title)
        for line in fill(text).splitlines():
            page.append([float(c) if re.fullmatch(r"[\d.]+", c) else c for c in line.split(",")])
    book.save(path)
    return path


OF_ISOTOPES = {
    "GLITTER": """
    GLITTER 4.5: Laser Ablation Analysis Results
    All values are reported in ppm

    GLITTER!: Mean Raw CPS background subtracted.
    Element,K-1,K-2,Q1-1,Q1-2,612-1
    Si29,9001,9002,9004,9008,9000
    Ti49,11,12,13,15,16
    Sr88,21,22,23,25,26

    GLITTER!: Trace Element Concentrations MDL filtered.
    Element,K-1,K-2,Q1-1,Q1-2,612-1
    Si29,336000.03,336000.00,336000.03,336000.00,337000
    Ti49,$TT,44
    Sr88,$SS,<0.1

    GLITTER!: Trace Element Concentrations, Not filtered for MDL.
    Element,K-1,K-2,Q1-1,Q1-2,612-1
    Si29,336000.03,336000.00,336000.03,336000.00,337000
    Ti49,$TT,44
    Sr88,$SS,0.02

    GLITTER!: Trace element concentrations normalised to chondrite.
    Element,K-1,K-2,Q1-1,Q1-2,612-1
    Ti49,1,2,3,5,6
    """,
    "iolite 3": """
    ,Source file,Date,Time,Duration(s),Comments,Total points,Si29_CPS,Si29_CPS_Int2SE,"""
    """Ti_ppm_m49,Ti_ppm_m49_Int2SE,Ti_ppm_m49_LOD,Sr_ppm_m88,Sr_ppm_m88_Int2SE
    G_NIST612_0,a.csv,02/03/2026,10:01:02,29.5,ref,88,91000,400,44,1,0.1,78,1

    @1Output_1_0,b.csv,02/03/2026,10:03:02,28.1,K-1,85,92000,410,$T,2,0.1,$S,1
    @2Output_1_1,c.csv,02/03/2026,10:05:02,29.9,K-2,89,93000,420,$T,3,0.2,$S,2
    @3Output_1_2,d.csv,02/03/2026,10:07:02,27.5,Q1-1,81,91500,430,$T,2,0.1,$S,1
    @4Output_1_3,e.csv,02/03/2026,10:09:02,28.6,Q1-2,86,92500,440,$T,4,0.3,$S,2
    """,
    "iolite 4": """
    ,Spot size,TotalBeam_mean,Ti49_CPS_mean,Ti49_ppm_mean,Ti49_ppm_2SE(int),"""
    """Ti49_ppm_LOD_Longerich,Sr88_ppm_median,Sr88_ppm_mean
    G_BCR2G
    BCR-2G_1,50,1e6,900,13500,90,0.2,341,342
    Unknowns
    @1K_1,50,2e6,910,$T,2,0.1,7,$S
    @2K_2,50,3e6,920,$T,2,0.1,8,$S
    @3Q1_1,80,4e6,930,$T,2,0.1,9,$S
    @4Q1_2,80,2e6,950,$T,2,0.1,5,$S
    """,
    "MassHunter": """
    Sample,,,,,,,49 -> 65  Ti  [ O2 ] ,,,88  Sr  [ No Gas ] ,,103  Rh ( ISTD )  [ H2 ] ,
    ,Rjct,Data File,Type,Level,Sample Name,Total Dil.,CPS,Conc. [ ppm ],Conc. RSD,"""
    """Conc. [ ppm ],CPS,CPS,ISTD Recovery %
    ,False,001CALS.d,CalStd,2,Mix B,1,700,10,1.2,10,800,5000,100
    @1,False,002SMPL.d,Sample,,K_1,1,710,$T,1.2,$S,810,5010,99
    ,True,003SMPL.d,Sample,,K_2,1,71,15,9.2,4,81,5020,98
    @2,False,004SMPL.d,Sample,,K_3,1,720,$T,1.3,$S,820,5030,97
    ,False,005_QC1.d,QC1,,Check,1,700,10,1.2,10,800,5000,100
    @3,False,006SMPL.d,Sample,,Q1_1,2,730,$T,1.4,$S,830,5040,101
    @4,False,007SMPL.d,Sample,,Q1_2,2,750,$T,1.5,$S,850,5060,102
    """,
    "latools": """
    statistic,sample,rep,Ti49,Sr88
    ci95_lo,K,0,140,39
    @1mean,K,0,$T,$S
    @2,,1,$T,$S
    ,STD-1,0,44,78
    @3,Q1,0,$T,$S
    @4,,1,$T,$S
    H15_mean,K,0,150,40
    H15_std,K,0,2,1
    se,K,0,1,0.5
    """,
    "Qtegra": """
    ,,Raw.Average,Raw.Average,ExtCal.Average,ExtCal.Average,ExtCal.RSD,ExtCal.RSD
    No,Label,49Ti (KED),88Sr (STD),49Ti (KED),88Sr (STD),49Ti (KED),88Sr (STD)
    ,,Y (cps),Y (cps),Y (ppm),Y (ppm),Y (%),Y (%)
    1,Gas blank,3,4,0,0,9,9
    @12,K 1,900,800,$T,$S,1,2
    @23,K 2,910,820,$T,$S,2,1
    @34,Q1 1,930,850,$T,$S,3,2
    @45,Q1 2,920,810,$T,$S,1,3
    """,
    "LADR": """
    Session,Monday
    Mass,Dwell
    49Ti,0.01
    88Sr,0.02

    FilteredConcentration_PPM
    Comment,Sample,Source Filename,Time,49Ti,88Sr
    @1,K,001.csv,10:01,$T,$S
    @2,K,002.csv,10:02,$T,$S
    @3,Q1,003.csv,10:03,$T,$S
    @4,Q1,004.csv,10:04,$T,$S

    Uncertainty_PPM
    Comment,Sample,Source Filename,Time,49Ti,88Sr
    ,K,001.csv,10:01,2,1
    ,Q1,003.csv,10:03,2,1
    """,
    "SILLS": """
    Project:,glass
    Sample concentrations (ug/g)
    File,Ti49,Sr88
    @1K_01.csv,$T,$S
    @2K_02.csv,$T,$S
    @3Q1_01.csv,$T,$S
    @4Q1_02.csv,$T,$S
    Limits of detection (ug/g)
    K_01.csv,0.1,0.2
    Q1_01.csv,0.1,0.2
    """,
    "headings that span errors": """
    ,Concentration,,2 sigma,
    Sample,Ti49,Sr88,Ti49,Sr88
    @1K,$T,$S,1,2
    @2K,$T,$S,2,3
    @3Q1,$T,$S,3,1
    @4Q1,$T,$S,2,2
    """,
    "errors beside their values": """
    Name,X,Y,Ti49,SE,Ti49err,Sr88,±,Sr88 1s,Sr88 U95,IS (wt%)
    @1K (1),1.5,2.5,$T,1,2,$S,1,2,3,72
    @2K (2),1.7,2.9,$T,2,3,$S,2,3,1,72
    @3Q1 spot 1,5.5,3.5,$T,3,1,$S,3,1,2,71
    @4Q1 spot 2,6.5,4.5,$T,1,2,$S,1,2,3,71
    """,
    "masses below their elements": """
    Ti,Sr,Sample
    49,88,
    @1$T,$S,K
    @2$T,$S,K
    @3$T,$S,Q1
    @4$T,$S,Q1
    """,
    "a title for each sample": """
    K
    Run,Ti49,Sr88
    @11,$T,$S
    @22,$T,$S
    Mean,151.5,40.9
    SD,1.4,0.9
    Q1
    @31,$T,$S
    @42,$T,$S
    %RSD,0.9,3.7
    """,
    "a name on its first row": """
    Sample,Replicate,Ti49,Sr88
    @1K,1,$T,$S
    @2,2,$T,$S
    ,Average,151.5,40.9
    @3Q1,1,$T,$S
    @4,2,$T,$S
    Printed on Monday
    """,
    "summaries by name": """
    source,Ti49,Sr88
    Mean of K,151.5,40.9
    @1K,$T,$S
    @2K,$T,$S
    K (SD),1.4,0.9
    @3Q1,$T,$S
    @4Q1,$T,$S
    Q1_avg,208.9,62.1
    LOD,0.1,0.1
    """,
    "rows of errors": """
    source,what,Ti49,Sr88
    @1K,value,$T,$S
    K,SE,1,2
    @2K,value,$T,$S
    @3Q1,value,$T,$S
    @4Q1,value,$T,$S
    Q1,SE,1,2
    """,
    "transposed, with names that span": """
    Sample,K,,Q1,
    Spot,1,2,1,2
    Ti49,$TT
    Sr88,$SS
    """,
    "transposed, with rows of text": """
    Sample,K_39,K_40,Q1_1,Q1_2
    Date,Mon,Mon,Tue,Tue
    Ti49,$TT
    Ti49 2SE,1,2,3,1
    Sr88,$SS
    """,
    "transposed, with errors": """
    Element,K,,K,,Q1,,Q1,
    ,Conc,SD,Conc,SD,Conc,SD,Conc,SD
    Ti49,150.5,1,152.5,2,210.25,3,207.5,1
    Sr88,40.25,1,41.5,2,60.5,3,63.75,1
    """,
    "transposed, in pages": """
    Element,K-1,K-2,Mean
    Ti49,150.5,152.5,151.5
    Sr88,40.25,41.5,40.9
    Element,Q1-1,Q1-2,SD
    Ti49,210.25,207.5,2
    Sr88,60.5,63.75,2
    """,
    "settings below the header": """
    Sample,Ti49,Sr88
    Mass,49,88
    Method,LA,LA
    @1K,$T ± 2.5,$S ± 1
    @2K,$T ± 2.5,$S ± 1
    @3Q1,$T ± 3,$S ± 1
    @4Q1,$T ± 3,$S ± 1

    Sample,Ti49 2SE,Sr88 2SE
    K,1,2
    """,
    "groups beside names, and counts between the rows": """
    Group,ID,Quantity,analyst,Ti49,Sr88
    G_NIST612,a,Concentration,ND,44,78
    @1Glass,K,Concentration,DL,$T,$S
    Glass,K,Intensity,JM,900,800
    @2Glass,K,Concentration,JM,$T,$S
    @3Glass,Q1,Concentration,JM,$T,$S
    @4Glass,Q1,Concentration,JM,$T,$S
    """,
    "spaces after the commas, and names after a span": """
    Ti49, , Sr88, , ,
    Conc., RSD, Conc., RSD, Level, Sample Name
    @1$T, 1, $S, 2, , K - 1
    @2$T, 1, $S, 2, , K - 2
    @3$T, 1, $S, 2, , Q1 - 1
    @4$T, 1, $S, 2, , Q1 - 2
    """,
    "long": """
    Sample Name,Analyte,Intensity,Concentration,Error1s,Unit
    @1K_1,49Ti,900,$T,1,ppm
    @1K_1,88Sr,800,$S,1,ppm
    @2K_2,49Ti,910,$T,1,ppm
    @2K_2,88Sr,810,$S,1,ppm
    @3Q1_1,49Ti,920,$T,1,ppm
    @3Q1_1,88Sr,820,$S,1,ppm
    @4Q1_2,49Ti,930,$T,1,ppm
    @4Q1_2,88Sr,830,$S,1,ppm
    """,
}
OF_ELEMENTS = {
    "handheld XRF": """
    Index,Reading No,Time,Type,Duration,Units,Sigma Value,SAMPLE,Res,Ti,Ti Error,Sr,Sr +/-,Bal
    @11,17,2026-03-02 10:00,Soil,60.2,ppm,2,K,171.2,$T,9,$S,2,990000
    @22,18,2026-03-02 10:02,Soil,61.4,ppm,2,K,171.9,$T,8,$S,3,990100
    @33,21,2026-03-02 10:04,Soil,60.7,ppm,2,Q1,170.4,$T,7,$S,2,990300
    @44,22,2026-03-02 10:06,Soil,60.1,ppm,2,Q1,171.1,$T,9,$S,1,990200
    """,
    "columns of concentrations": """
    Reading #,Sample ID,Ti Compound Level,Ti Concentration,Ti Error1s,Sr Concentration,Sr Error1s
    @11,K,250,$T,9,$S,2
    @22,K,254,$T,8,$S,3
    @33,Q1,350,$T,7,$S,2
    @44,Q1,346,$T,9,$S,1
    """,
    "micro XRF": """
    Mass percent (%)
    Spectrum,In stats.,Ti,Sr,Total
    @1K 1.spx,Yes,$T,$S,100
    @2K 2.spx,Yes,$T,$S,100
    K 3.spx,No,1,2,100
    @3Q1 1.spx,Yes,$T,$S,100
    @4Q1 2.spx,Yes,$T,$S,100
    Mean value:,,180,51,100
    Std. Abw. rel. [%]:,,18,23,
    Max.,,210,64,
    """,
    "bench XRF": """
    Results
    Number of results:,4

    Seq.,Sample name (1-30),Sum,Ti,Sr
    ,,of conc.,Ti,Sr
    ,,(%),(ppm),(ppm)
    @11,K,99.1,$T,$S
    @22,K,99.4,$T,$S
    Ave/2,K,99.2,151.5,40.9
    SDev/2,K,0.2,1.4,0.9
    @33,Q1,99.9,$T,$S
    @44,Q1,99.2,$T,$S
    """,
    "a block for each spot": "\n".join(
        f"Sample:,{name}\nElement,Conc,Error\n@{at}Ti,$T,2\n@{at}Sr,$S,1\n"
        for at, name in enumerate(["K_1", "K_2", "Q1_1", "Q1_2"], 1)
    ),
}


@pytest.mark.parametrize("kind", [*OF_ISOTOPES, *OF_ELEMENTS])
def test_an_export_gives_the_case(save, kind):
    found = spots(save((OF_ISOTOPES | OF_ELEMENTS)[kind]))
    assert found.features == (ISOTOPES if kind in OF_ISOTOPES else ELEMENTS)
    assert (list(found.sources), found.raw.tolist()) == (SOURCES, VALUES)
    assert found.origin.warnings == ()
    chosen = spots(save((OF_ISOTOPES | OF_ELEMENTS)[kind]), features=found.features[::-1])
    assert chosen.raw[:, ::-1].tolist() == VALUES


@pytest.mark.parametrize(
    ("names", "sources"),
    [
        (["Q1_2", "Q1-02", "Q1 - 3", "Q1.4", "Q1 #5", "Q1_rep6", "Q1"], ["Q1"] * 7),
        (["Q1", "Q2", "Q2"], ["Q1", "Q2", "Q2"]),
        (["1", "2", "4"], ["run"] * 3),
        (["rep1", "rep2", "NIST 612", "Blank"], ["run"] * 2),
        (["1", "1", "612", "612"], ["1", "1", "612", "612"]),
        (["1.1", "1.1", "1.10", "1.10"], ["1.1", "1.1", "1.10", "1.10"]),
        (["W-1", "W-1", "W-2", "W-2"], ["W-1", "W-1", "W-2", "W-2"]),
        (["24-101-01", "24-101-02", "24-102-01"], ["24-101", "24-101", "24-102"]),
        (["K", "K", "B", "S"], ["K", "K", "B", "S"]),
        (["1", "2", "x", "σ", "%RSD"], ["run"] * 2),
        (["K-f1-1", "K-f1-2", "K-f2-1"], ["K-f1", "K-f1", "K-f2"]),
        (["N609_1", "N609_2", "N610_1"], ["N609", "N609", "N610"]),
        (["K_1", "K_2", "N610_1", "SRM 1831-2", "FGS2_1", "03_nist610a", "Std 1"], ["K", "K"]),
        (
            ["Blanket_1", "Blanket_2", "Park Ave", "Ref_1"],
            ["Blanket", "Blanket", "Park Ave", "Ref"],
        ),
    ],
)
def test_names_are_split_at_spot_numbers(save, names, sources):
    assert list(spots(save(named(*names))).sources) == sources


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (named("Item 1", "Item 2"), "taken to count spots"),
        (named("GL-1043", "GL-2210"), "taken to count spots"),
        (named("1043", "2210"), "spots of one sample"),
        (named("Q1a", "Q1b"), "occurs once.*--name-pattern"),
        (named("K_1", "K_2", heading="source"), r"occurs once.*'\{source\}_\{spot\}'"),
        (named("K", "K", "NIST612", heading="source"), "NIST612.*--exclude"),
        (named("Q1", "Q2", heading="Exhibit"), "'Exhibit' holds several labels"),
        (named("K1", "Q1", heading="ID"), "'ID' holds several labels"),
        ("Sample,Name,Ti49\nCase 7,K,1\nCase 7,Q1,2", "'Name' holds several labels"),
        (f"{named('K', 'Q1')}\n{named('K', 'Q1')}", "repeat the names above"),
        (",Ti49_Int2SE,Ti49\nOutput_1_0,1,150\nOutput_1_1,1,210", "by their group alone"),
        ("Name,Ti,Sr,Zr,Gain\nK,1,2,3,7\nK,2,3,5,9", "'Gain'.*names no element"),
        ("source,fragment,Ti49\nK,1,2\nK,,3", "is blank"),
        ("source,fragment,Fragment,Ti49\nK,1,1,2\nK,1,2,3", "fragments are not known"),
        (
            "source,Li,Ti,Mn,Sr,Zr\nK,1,2,3,4,5\nK,2,4,6,8,9\nK,6,6,9,3,4\nK,3,4,6,5,6\n"
            + "Q,7,7,7,7,7\nQ,8,9,8,9,8\nQ,1,2,2,1,3\nQ,5,9,1,2,2",
            "row 5.*mean of the rows above",
        ),
    ],
)
def test_a_doubt_is_told(save, text, warning):
    assert re.search(warning, told(spots(save(text))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"First\n{named('K_1', 'K_2')}\nSecond\n{named('K_1', 'K_2')}", "ambiguous.*'Second'"),
        (f"{named('K_1', 'K_2')}\nlow signal\nQ_1,4,4", "ambiguous.*'low signal'"),
        ("GLITTER!: 1 sigma error.\nElement,K-1,K-2\nTi49,1,2\nSr88,1,3", "no block of conc"),
        ("Sample,Units,Ti,Sr\nK,ppm,150,40\nK,%,0.015,0.004", "units of Ti differ.*row 3"),
        ("source,element,value,unit\nK,Ti49,150,ppm\nK,Ti49,9,ppb", "units of Ti49 differ"),
        ("Sample,56 Fe [ He ],56 Fe [ H2 ]\nK,1,2", "Fe56 appears twice"),
        ("statistic,sample,filter,Ti49\nmean,K,a,1\nmean,K,b,2", "under the filters a, b"),
        ("statistic,sample,Ti49\nmean,K,150\niqr,K,2", "statistic 'iqr'"),
        (named("NIST612_1", "NIST612_2"), "No row.*keep_standards="),
        (named("K", "", "Q1", ""), "row 3.*label is blank"),
        ("source,Ti49,Sr88\nK,1,2\nQ,,\nK,2,3", "row 3.*missing"),
        (
            "Time [Sec],Ti49\n" + "\n".join(f"{t / 4},{t % 7}" for t in range(30)),
            "signal over time",
        ),
    ],
)
def test_what_is_ambiguous_is_refused(save, text, message):
    with pytest.raises(gff.InputError, match=message):
        spots(save(text))


def test_a_source_column_is_taken_as_it_stands(save):
    labels = ["612", "612", "W_1", "W_2", "Std", "Total", "Total", "N", "W SE", "W", "W SE"]
    assert list(spots(save(named(*labels, heading="source"))).sources) == labels


def test_a_physical_property_stays_a_feature_beside_elements(save):
    text = "source,Ti49,Sr88,Y,RI,Colour\nK,150,40,3.1,1.5181,7\nK,152,41,3.3,1.5183,9"
    assert spots(save(text)).features == ("Ti49", "Sr88", "Y", "RI")
    assert spots(save("source,x,y,rate\nK,1.5,2,3\nK,2.5,3,5")).features == ("x", "y", "rate")


def test_a_pattern_splits_names_and_spares_a_background(save):
    pattern = "{source}-f{fragment}-{spot}"
    found = spots(save(named("A-7-f1-1", "A-7-f2-1", "FGS1", "B-f1-a")), name_pattern=pattern)
    assert (list(found.sources), list(found.fragments)) == (["A-7", "A-7", "B"], ["1", "2", "1"])
    assert pattern in found.origin.notes[0]
    for labels, sources in (("W_1 W_1 W_2 W_2", "W_1 W_1 W_2 W_2"), ("W_1 W_2 V_1", "W W V")):
        path = save(named(*labels.split(), heading="source"))
        assert list(spots(path, name_pattern="{source}_{spot}").sources) == sources.split()
    path = save(named("07_Q1a", "08_Q1b", "test"))
    with pytest.raises(gff.InputError, match=r"'test' do not fit"):
        spots(path, name_pattern="*_{source}{spot}")
    assert list(spots(path, name_pattern="*_{source}{spot}", exclude="te*").sources) == ["Q1"] * 2
    for bad in ("{spot}", "{source}{source}", "{source}-{shard}", "{source"):
        with pytest.raises(gff.InputError, match="needs"):
            Format(name_pattern=bad)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_files_of_one_spot_take_their_names(save, tmp_path):
    for at, name in enumerate(["K_1", "K_2", "Q1_1", "Q1_2"], 1):
        save(f"Ti49,Sr88\n@{at}$T,$S", f"{name}.csv")
    save("Ti49,Sr88\n44,78", "NIST612_1.csv")
    for pattern in (None, "{source}_{spot}"):
        found = spots(tmp_path, name_pattern=pattern)
        assert (list(found.sources), found.raw.tolist()) == (SOURCES, VALUES)
        assert found.origin.warnings == ()
    pooled = spots([save("Ti49\n1\n2", "left.csv"), save("Ti49\n3\n5", "right.csv")])
    assert set(pooled.sources) == {"left"}
    assert codes(pooled) == ["names-pooled"]


def test_standards_can_be_kept_and_sources_excluded(save):
    path = save(OF_ISOTOPES["MassHunter"])
    found = gff.read_measurements(path, keep_standards=True, exclude=["Q*"])
    assert list(found.sources) == ["Mix B", "K", "K", "Check"]
    assert "rejected spots (K_2)" in repr(found)


def test_a_case_need_not_have_the_backgrounds_source_column(save):
    like = spots(save(named("A", "A", "B", heading="pane")), "pane").origin
    for text in (named("K", "K", "Q1", heading="source"), named("K_1", "K_2", "Q1_1")):
        assert list(spots(save(text), "pane", ISOTOPES, like).sources) == ["K", "K", "Q1"]


def test_a_case_is_read_in_the_backgrounds_quantity(save):
    like = spots(save("source,Ti49_CPS\nA,900\nA,950")).origin
    path = save("Sample,Ti49_ppm,Ti49_CPS\nK,150,910\nK,152,920")
    assert spots(path, None, ["Ti49"], like).raw.tolist() == [[910], [920]]


@pytest.mark.parametrize(
    ("mark", "limit"),
    [
        *((m, np.nan) for m in ("<LOD", "b.d.l.", "n.d.", "BelowLOD", "ND", "<DL", "< 2 sigma")),
        *((m, np.nan) for m in ("Below LOD", "N/D", "not detected", "BLQ")),
        *((m, 3.1) for m in ("< LOD: 3.1", "<LOD=3,1", "BDL (3.1)", "<3.1 ppm", "≤ 3.1", "<.31e1")),
    ],
)
def test_marks_of_non_detects(save, mark, limit):
    path = save(f"source;Ti49\nK;{mark}\nK;7\nK;9")
    found = Reader(None, None, Preparation(non_detects="substitute"), Format()).read(path)
    np.testing.assert_equal(found.raw[:, 0], [np.nan, 7, 9])
    np.testing.assert_equal(np.nan if found.stated is None else found.stated[0, 0], limit)


@pytest.mark.parametrize(
    "line", ["sep=;", '"sep=;"', 'SEP = ";"', "sep=;;;", "Sep =';' ", "sep=,", "sep=\\t"]
)
def test_a_line_that_declares_the_separator(save, line):
    found = spots(save(f"{line}\nTi49;Sr88\n1.5;2\n2.5;3"))
    assert found.raw.tolist() == [[1.5, 2], [2.5, 3]]


def test_gzip_is_limited_by_what_it_unpacks_to(tmp_path, monkeypatch):
    path, packed = tmp_path / "K.csv.gz", gzip.compress(b"Ti49\n" + b"1.5\n2\n" * 500)
    path.write_bytes(packed)
    assert (len(spots(path)), spots(path).sources[0]) == (1000, "K")
    monkeypatch.setattr("gff_pymc._reading.files.sheets.MOST_BYTES", 1000)
    with pytest.raises(gff.InputError, match="unpacks to more"):
        spots(path)
    path.write_bytes(packed[:20])
    with pytest.raises(gff.InputError, match="damaged"):
        spots(path)


def test_one_sheet_of_measurements_is_found_among_others(tmp_path):
    path = workbook(
        tmp_path / "run.xlsx",
        Laser="Fluence,Rate\n3.5,10",
        Errors=named("K_1", "K_2"),
        Glass=OF_ISOTOPES["iolite 4"],
        Calibration=named("K_1", "K_2"),
    )
    assert spots(path).raw.tolist() == VALUES
    assert "Laser, Errors, Calibration" in spots(path).origin.notes[-1]


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, re.sub(old, new, content))
    return path


def test_formulas_need_a_saved_value(tmp_path):
    def saved(text):
        return workbook(tmp_path / "run.xlsx", Data=text)

    empty, last = rb"<v ?/>|<v></v>", "Ti49,Sr88\n1,2\n=3+1,=4+1"
    for text in (last, "Ti49,RI\n1,=1+1\n2,=2+1", "source,Ti49\nK,1\n=A2,2", "=C9,Sr88\n1,2"):
        with pytest.raises(gff.InputError, match=r"row \d.*formulas that no spreadsheet"):
            gff.read_measurements(saved(text), bad_cells="drop")
    with pytest.raises(gff.InputError, match="formulas"):
        spots(rewritten(saved(last), empty, b"<v>0</v>"))
    assert spots(rewritten(saved(last), empty, b"<v>4</v>")).raw.tolist() == [[1, 2], [4, 4]]
    assert spots(saved("Ti49,Total\n1,=A2\n2,=A3")).raw.tolist() == [[1], [2]]


def test_a_frame_is_read_like_its_file(save):
    path = save(OF_ISOTOPES["iolite 4"])
    for frame in (pd.read_csv(path), pd.read_csv(path, index_col=0)):
        found = spots(frame.dropna())
        assert (list(found.sources), found.raw.tolist()) == (SOURCES, VALUES)
    lettered = pd.DataFrame(VALUES, list("abcd"), ISOTOPES)
    assert len(set(spots(lettered).sources)) == 1


def test_the_sample_runs(inputs_folder):
    runs = inputs_folder / "runs"
    clean = spots(runs / "clean.csv")
    others = {"background.csv", "pooled.csv", "non_detects.csv", "unsaved_formulas.xlsx"}
    for path in (path for path in runs.iterdir() if path.name not in others):
        pattern = "{source}-f{fragment}-{spot}" if path.stem == "fragment_names" else None
        found = spots(path, name_pattern=pattern)
        assert (found.features, list(found.sources)) == (clean.features, list(clean.sources)), path
        np.testing.assert_allclose(found.raw, clean.raw, rtol=1e-12)
        assert found.origin.warnings == (), path
    assert gff.read_measurements(runs / "pooled.csv").labels == ("Q1", "Q2")
    assert "6 in Rb85" in repr(
        gff.read_measurements(runs / "non_detects.csv", transform="ln", non_detects="substitute")
    )
    with pytest.raises(gff.InputError, match="row 6, row 7 hold formulas"):
        spots(runs / "unsaved_formulas.xlsx")
