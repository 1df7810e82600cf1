"""One table, written in random mixtures of the forms that instruments use."""

import csv
import gzip
import io
import random

import numpy as np
import openpyxl
import pytest

import gff_pymc as gff

ISOTOPES = [("Ti", 49), ("Se", 77), ("Sr", 88), ("Y", 89)]
LABELS = ["K", "Q1", "Q2", "B", "Item 4a", "W12", "car-left", "S2", "Tür"]
SPELLINGS = ["{e}{m}", "{m}{e}", "{e}_ppm_m{m}", "{m}  {e}  [ He ]", "{e}{m} Concentration"]
ERRORS = ["{}_2SE", "{} Error1s", "{} RSD", "{}_LOD", "{} +/-", "{} 1 sigma", "{} Std. Dev."]
SPOTS = ["{}", "{}_{}", "{}-{:02}", "{} - {}", "{} spot {}"]
PREAMBLES = [[], [["Glass survey"], []], [["Operator:", "J"], ["Spots:", "12"], []]]


def named_rows(rng, sources, values, heading):
    """Pairs of a name and its values, among standards and summaries."""
    spot, rows = "{}" if heading == "source" else rng.choice(SPOTS), []
    summaries = rng.choice([[], [], ["{} AVE", "{} STDEV"], ["Mean", "SD"]])
    for at, (source, row) in enumerate(zip(sources, values, strict=True)):
        if heading != "source" and rng.random() < 0.2:
            standard = rng.choice(["NIST612", "Blank", "FGS 2", "BCR-2G"])
            rows.append((spot.format(standard, at), noise(rng, row)))
        rows.append((spot.format(source, at + 1), row))
        if sources[at + 1 : at + 2] != [source]:
            rows += [(summary.format(source), noise(rng, row)) for summary in summaries]
    return rows


def noise(rng, row):
    return [round(rng.uniform(0.1, 9), 2) for _ in row]


def wide(rng, heading, heads, rows):
    error = rng.choice([None, *ERRORS])
    header = [[heading, *heads]]
    body = [[name, *row] for name, row in rows]
    if error:
        header = rng.choice(
            [
                [[heading, *(own for head in heads for own in (head, error.format(head)))]],
                [
                    [heading, *(own for head in heads for own in (head, ""))],
                    ["", *["Conc.", error.format("").strip(" _")] * len(heads)],
                ],
            ]
        )
        body = [[name, *(own for v in row for own in (v, *noise(rng, [v])))] for name, row in rows]
    if rng.random() < 0.3:
        header.append(["", *["ppm"] * (len(header[0]) - 1)])
    if rng.random() < 0.4:
        setting = rng.choice(["Position", "Live Time", "X (µm)", "Spot size"])
        header = [[*row, "" if at else setting] for at, row in enumerate(header)]
        body = [[*row, *noise(rng, [0])] for row in body]
    if rng.random() < 0.3:
        header = [[*row, "" if at else "Rjct"] for at, row in enumerate(header)]
        body = [[*row, "FALSE"] for row in body] + [[*body[0], "TRUE"]]
    if rng.random() < 0.2:
        body[2:2] = header
    return header + body


def transposed(rng, heading, heads, rows):
    names, values = zip(*rows, strict=True)
    lines = zip(heads, *values, strict=True)
    return [[rng.choice([heading, "Element"]), *names], *map(list, lines)]


def long(rng, heading, heads, rows):
    return [
        [heading or "Sample", "Replicate", "Element", rng.choice(["ppm", "value"])],
        *(
            [name, at, head, value]
            for at, (name, row) in enumerate(rows)
            for head, value in zip(heads, row, strict=True)
        ),
    ]


def write(rng, path, grid):
    separator = rng.choice([",", ",", ";", "\t", "xlsx"])
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in grid:
            book.active.append(row)
        if rng.random() < 0.5:
            book.create_sheet("Settings", 0).append(["Fluence", 3.5])
        book.save(path)
        return
    mark, width = rng.choice(".,"), rng.choice([0, max(map(len, grid))])
    text = io.StringIO()
    text.write(rng.choice(["", "", f"sep={separator}\n", f'sep = "{separator}"\r\n']))
    for row in grid:
        cells = [str(c).replace(".", mark) if isinstance(c, float) else c for c in row]
        csv.writer(text, delimiter=separator).writerow(cells + [""] * (width - len(cells)))
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path.write_bytes(gzip.compress(content) if rng.random() < 0.2 else content)


def mixture(seed, path):
    """Write a file, and return its features, sources and values."""
    rng = random.Random(seed)
    sources = [s for s in rng.sample(LABELS, rng.randint(2, 4)) for _ in range(rng.randint(2, 4))]
    isotopes, spelling = rng.sample(ISOTOPES, rng.randint(2, 4)), rng.choice(SPELLINGS)
    means = {s: [rng.lognormvariate(3, 2) + 0.1 for _ in isotopes] for s in dict.fromkeys(sources)}
    values = [[round(mean * rng.lognormvariate(0, 0.03), 4) for mean in means[s]] for s in sources]
    heading = rng.choice(["source", "Sample", "Sample Name", "Sample ID", "Spot", ""])
    heads = [spelling.format(e=element, m=mass) for element, mass in isotopes]
    rows = named_rows(rng, sources, values, heading)
    layout, state = rng.choice([wide, wide, transposed, long]), rng.random()
    grid = layout(random.Random(state), heading, heads, rows)
    if rng.random() < 0.3:
        errors = [(name, noise(rng, row)) for name, row in rows]
        lower = layout(random.Random(state), heading, heads, errors)
        title = rng.choice(["1 sigma error", "Detection limits", "Raw counts", "Second table"])
        grid = [["Concentrations"], *grid, [], [title], *lower]
    write(rng, path, rng.choice(PREAMBLES) + grid)
    return tuple(f"{element}{mass}" for element, mass in isotopes), sources, values, grid


@pytest.mark.parametrize("seeds", [range(start, start + 100) for start in (0, 100, 200)], ids=str)
@pytest.mark.slow
def test_a_mixture_reads_back_the_same_or_is_refused_with_its_cause(tmp_path, seeds):
    for seed in seeds:
        features, sources, values, grid = mixture(seed, tmp_path / "run")
        if ["Second table"] in grid:
            with pytest.raises(gff.InputError, match=r"ambiguous.*Second table"):
                gff.read_measurements(tmp_path / "run")
            continue
        found = gff.read_measurements(tmp_path / "run")
        assert (found.features, list(found.sources)) == (features, sources), seed
        np.testing.assert_array_equal(found.values, values, str(seed))
