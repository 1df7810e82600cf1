"""The notebooks, and the examples in the README and the manual, run as written."""

import doctest
import os
import re
import shutil
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import MODELS, ROOT

from gff_pymc._casework import case

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"-?[\d.]*\d"
LONG = "extending", "laboratory.md", "2-", "3-", "4-", "5-", "6-", "7-"
MODULES = [
    f"gff_pymc{name}" for name in ("", ".datasets", ".marginal", ".metrics", ".models", ".plots")
]


def monte_carlo_errors(monkeypatch):
    """Return a list that gains the errors of each value, and of each of ArviZ's summaries."""
    import arviz as az

    errors, value, summary = [], case._value, az.summary

    def noted_value(*arguments):
        errors.append((found := value(*arguments)).mcse)
        return found

    def noted_summary(idata, **options):
        errors.extend(summary(idata, **options | {"round_to": 9})["mcse_mean"])
        return summary(idata, **options)

    monkeypatch.setattr(case, "_value", noted_value)
    monkeypatch.setattr(az, "summary", noted_summary)
    return errors


def cases(paths):
    marks = pytest.mark.slow, pytest.mark.long
    return [pytest.param(p, id=p.name, marks=marks[: 1 + p.name.startswith(LONG)]) for p in paths]


@pytest.mark.parametrize(
    "page", cases(p for p in PAGES if re.search("```python|\ngff ", p.read_text("utf-8")))
)
def test_examples_run(page, request, files, command, capsys, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    if "load_nfi()" in text or "load_nfi(f" in text:
        request.getfixturevalue("nfi_folder")
    shutil.copytree(MODELS, "models")
    errors = monte_carlo_errors(monkeypatch)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            errors[:] = [0.0]
            exec(block, names)
            printed = capsys.readouterr().out
        elif language == "output":
            # A sampled value may differ by its rounding, and by its Monte Carlo error in both runs.
            shown, found = (re.sub(NUMBER, "#", t).split() for t in (block, printed))
            assert found == shown
            for shown, found in zip(
                *(re.findall(NUMBER, t) for t in (block, printed)), strict=True
            ):
                rounding = 1.01 * 10.0 ** -len(shown.partition(".")[2])
                assert float(found) == pytest.approx(float(shown), abs=rounding + 4 * max(errors))
        elif language == "toml":
            Path(block.splitlines()[0].removeprefix("# ")).write_text(block)
        for line in re.findall(r"^gff (.*)", block.replace("\\\n", ""), re.MULTILINE) * (
            language == "sh"
        ):
            arguments, _, target = line.partition(" > ")
            code, out, err = command(arguments)
            assert code == 0, err
            if target:
                Path(target).write_text(out)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [*MODULES, *["gff_pymc.lir"] * bool(find_spec("lir"))])
def test_everything_public_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert f"::: {name}\n" in (ROOT / "docs/api.md").read_text(encoding="utf-8")
    module = import_module(name)
    for short in module.__all__:
        if callable(thing := getattr(module, short)):
            test = doctest.DocTestParser().get_doctest(thing.__doc__, {}, short, None, None)
            with warnings.catch_warnings():
                failed, tried = doctest.DocTestRunner().run(test)
            assert tried, short
            assert not failed, short


@pytest.mark.parametrize("path", cases(sorted((ROOT / "notebooks").glob("*.ipynb"))))
def test_notebook_runs(path, tmp_path, monkeypatch):
    import nbformat
    from nbconvert.preprocessors import ExecutePreprocessor

    monkeypatch.setenv("GFF_SMALL_NOTEBOOKS", "1")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    ExecutePreprocessor(timeout=900).preprocess(notebook, {"metadata": {"path": tmp_path}})
    assert re.search("NFI|synthetic", notebook.cells[1].outputs[-1].data["text/plain"])
