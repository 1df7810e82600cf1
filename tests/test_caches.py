"""Compiled code is kept where it can be, and never outlives its source."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow
SCRIPT = """
from gff_pymc._methods.shared.maths.compiled import entry_point
from gff_pymc._methods.shared.maths.number import number

@entry_point
def called():
    return number()

print(called(), sum(called.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "gff_pymc", tmp_path / "gff_pymc", ignore=skipped)
    (tmp_path / "script.py").write_text(SCRIPT)
    return tmp_path


def printed(install, number, **environment):
    (install / "gff_pymc/_methods/shared/maths/number.py").write_text(
        f"from .compiled import routine\n@routine\ndef number(): return {number}\n"
    )
    kept = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    done = subprocess.run(
        [sys.executable, "-B", "script.py"],
        cwd=install,
        env=kept | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_cache_is_renewed_when_another_file_changes(install):
    assert [printed(install, n) for n in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_it_runs_where_neither_the_install_nor_the_home_takes_a_cache(install):
    """Files stand where the folders would go, which stops even a superuser."""
    (install / "__pycache__").touch()
    (install / "script.py").write_text(SCRIPT + "import pytensor")
    assert printed(install, 1, HOME=str(install / "script.py")) == ["1", "0"]
