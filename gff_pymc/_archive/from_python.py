"""The archive of a case that no command made. It holds the files and the command that would."""

import json
import tempfile
from functools import partial
from pathlib import Path

from gff_pymc._archive import tables, zip_file
from gff_pymc._casework.whole import WholeCase
from gff_pymc._files import MOVED, FileName, checksums, located, set_to
from gff_pymc._methods.base.model_file import InFile
from gff_pymc._report import pages
from gff_pymc._report.details import Details
from gff_pymc._report.record import Record
from gff_pymc._report.verbal import VerbalScale
from gff_pymc._storage import fits

_OF_A_CASE = "non_detects", "below_limit"  # the preparation that may differ from the background's


def write(whole: WholeCase, path: FileName, scale: VerbalScale, details: Details) -> None:
    """Archive the first method's values."""
    whole = whole.of_first_method()
    first, samples = whole.cases[0], tables.samples_of(whole)
    procedure, request = first.weighing.procedure, first.request
    fits.check_storable(procedure)
    n_controls = len(whole.leading[0].controls)  # A label may stand on both sides.
    files = {
        "controls.csv": tables.as_csv(tables.measurements(samples[:n_controls])),
        "recovered.csv": tables.as_csv(tables.measurements(samples[n_controls:])),
    }
    options = {
        "fitted": "fit.nc",
        "specific": "controls.csv",
        "unknown": "recovered.csv",
        "source-column": "source",
        "run-column": "run" if any(s.runs is not None for s in samples) else None,
        "person-column": "person" if any(whole.persons.values()) else None,
        "seed": first.value.seed,
        "interval": request.interval and request.interval.multiple,
        "interval-floor": request.interval and request.interval.floor,
        "report": zip_file.REPORT,
    } | {name.replace("_", "-"): getattr(samples[-1].preparation, name) for name in _OF_A_CASE}
    arguments = [
        "compare",
        *(f"--{name}={value}" for name, value in options.items() if value is not None),
    ]
    switches = {
        "group": whole.grouping,
        "no-range": request.no_range,
        "separate-runs": request.separate_runs,
        "outside-scope": request.outside_scope,
        "keep-standards": True,
    }
    arguments += [f"--{name}" for name, is_on in switches.items() if is_on]
    for at, document in enumerate(request.validation.documents if request.validation else (), 1):
        files[name := f"validation-{at}.json"] = json.dumps(document, indent=2).encode()
        arguments.append(f"--validation={name}")
    if isinstance(
        code := getattr(getattr(procedure.settings, "model", None), "model", None), InFile
    ):
        files[name := f"model/{Path(code.file).name}"] = code.source
        arguments.append(f"--model={name}")
    read = {
        name: sha
        for sample in (procedure.background, *samples)
        for name, sha in sample.origin.files.items()
    }
    for at, (name, checksum) in enumerate(read.items(), 1):
        if located(name).is_file() and checksums([name])[name] == checksum:
            files[f"as-read/{at}-{Path(name).name}"] = located(name).read_bytes()
    target = located(path).absolute()
    with tempfile.TemporaryDirectory() as folder, set_to(MOVED, {Path(): Path(folder)}):
        for name, content in files.items():
            located(name).parent.mkdir(exist_ok=True)
            located(name).write_bytes(content)
        fits.save(procedure, located("fit.nc"))
        record = Record(arguments, files=checksums([*files, "fit.nc"]), is_from_python=True)
        zip_file.write(
            target, partial(pages.of_case, whole, scale, details), record, tables.of_case(whole)
        )
