import os
import re
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import gff_pymc as gff

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def folder(variable, content):
    @pytest.fixture(scope="session")
    def found():
        if not os.environ.get(variable):
            pytest.skip(f"needs {content}: set {variable} to its folder")
        return Path(os.environ[variable]).resolve()

    return found


nfi_folder = folder("GFF_DATA_DIR", "the NFI glass data")
csafe_folder = folder("GFF_CSAFE_DIR", "the CSAFE glass data")
sem_folder = folder("GFF_SEM_DIR", "the SEM-EDX glass data")
xtc_folder = folder("GFF_XTC_DIR", "the NFI tablet data")
ionome_folder = folder("GFF_IONOME_DIR", "the ionome data")
inputs_folder = folder("GFF_INPUTS_DIR", "the sample input files")


@pytest.fixture(scope="session")
def nfi(nfi_folder):
    return gff.datasets.load_nfi(nfi_folder, features=["Pb208", "Rb85"])


@pytest.fixture(scope="session")
def glass():
    return gff.datasets.synthetic_glass(background_sources=80, case_sources=20)


@pytest.fixture(scope="session")
def exact(glass):
    return gff.GFF().fit(glass.background, sampler="exact", seed=1)


@pytest.fixture
def files(glass, tmp_path, monkeypatch):
    """The synthetic set as background.csv, specific.csv and unknown.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    for role, data in glass._asdict().items():
        data.to_frame().to_csv(f"{role}.csv", index=False)
    return "--background background.csv --specific specific.csv --unknown unknown.csv"


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `gff`, and return its exit code, standard output and standard error."""
    from gff_pymc._cli.app import main

    def run(line):
        monkeypatch.setattr("sys.argv", ["gff", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert not re.search(r"[\ufdd0-\ufdd2]|\\ufdd[012]", out + err), "a setting was not spelt"
        return stop.value.code, out, err

    return run
