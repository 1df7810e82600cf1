"""A value, a validation and a checkpoint each belong to one fit."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, build, case, codes, laboratory, rows_of

import gff_pymc as gff
from gff_pymc._validation import scoring, tasks
from gff_pymc._validation.design.plan import TimesTested
from gff_pymc._validation.logistic import logistic


def fitted(method, background, seed=1):
    return method.fit(background, sampler="exact", seed=seed)


def page(result, tmp_path, **options):
    gff.write_report(result, tmp_path / "case.html", **options)
    return (tmp_path / "case.html").read_text(encoding="utf-8")


def test_the_digest_covers_what_decides_a_value_and_nothing_else(exact, glass):
    shuffled = rows_of(glass.background, np.random.default_rng(0).permutation(240))
    swapped = gff.read_measurements(glass.background.to_frame(), features=["Rb85", "Pb208"])
    for background in (shuffled, swapped):
        assert fitted(gff.GFF(draws=50), background, seed=7).digest == exact.digest
    prior = gff.Prior.published("oracle")
    others = [
        fitted(gff.GFF(tau=6), glass.background),
        fitted(gff.GFF(), rows_of(glass.background, slice(3, None))),
        fitted(gff.BayesFactor(prior), glass.background),
        fitted(gff.BayesFactor(replace(prior, within_dof=28)), glass.background),
        gff.calibrate(exact, glass.specific, glass.unknown),
        gff.calibrate(exact, glass.specific.select(*range(1, 11)), glass.unknown),
    ]
    assert len({method.digest for method in (exact, *others)}) == 7
    assert exact.compare(*case(glass, 1, 1)).digest == exact.digest


@pytest.mark.parametrize("part", ["prior", "background", "calibration"])
def test_a_validation_of_another_fit_is_refused(part, glass, tmp_path):
    prior = replace(gff.Prior.published("prosecution"), name="mine")
    method = fitted(gff.BayesFactor(prior), glass.background)
    validation = gff.validate(method, glass.specific, glass.unknown)
    other = {
        "prior": lambda: fitted(gff.BayesFactor(replace(prior, within_dof=90)), glass.background),
        "background": lambda: fitted(gff.BayesFactor(prior), rows_of(glass.background, slice(90))),
        "calibration": lambda: gff.calibrate(method, glass.specific, glass.unknown),
    }[part]()
    result = other.compare(*case(glass, 1, 1), no_range=True)
    with pytest.raises(gff.InputError, match=f"differs in its {part}\\."):
        page(result, tmp_path, validation=validation)


@pytest.mark.slow
def test_a_cross_validation_serves_the_whole_fit_under_any_seed(command, files, tmp_path):
    options = "--method hierarchical --calibrate --sampler exact --json"
    out = command(f"validate --background background.csv {options} --seed 1")[1]
    (tmp_path / "v.json").write_text(out)
    line = f"compare {files} --specific-id 1 --unknown-id 1 {options} --seed 2 --validation v.json"
    (result,) = json.loads(command(line)[1])["results"]
    assert result["digest"] == json.loads(out)["methods"]["hierarchical-calibrated"]["digest"]
    assert result["range_basis"].startswith("The given validation")


@pytest.mark.parametrize(("version", "unmatched"), [(1, True), (2, False), (3, False)])
def test_stored_validations_still_serve(version, unmatched, exact, glass, tmp_path):
    path = ROOT / f"tests/data/format-{version}-validations/gff.json"
    stored = json.loads(path.read_text())["methods"]["gff"]
    result = exact.compare(*case(glass, 1, 2), validation=path)
    assert result.supported_range == (stored["elub_lower"], stored["elub_upper"])
    assert ("could not be matched" in page(result, tmp_path)) == unmatched
    with pytest.raises(gff.InputError, match="another fit"):
        exact.compare(
            *case(glass, 1, 2),
            validation=path.parent.with_name("format-1-validations") / "calibrated.json",
        )


@pytest.mark.parametrize("text", ["[]", "{}", '{"methods": {"gff": {}}}', "Cllr 0.1"])
def test_a_file_that_is_no_validation(text, exact, glass, tmp_path):
    (tmp_path / "v.json").write_text(text)
    with pytest.raises(gff.InputError, match="not the output of gff validate"):
        exact.compare(*case(glass, 1, 1), validation=tmp_path / "v.json")


def test_others_are_matched_by_their_data(exact, glass, tmp_path):
    specific, unknown = case(glass, 1, 1)
    other = exact.compare(specific, replace(unknown, values=unknown.values + 0.1))
    with pytest.raises(gff.InputError, match="other measurements"):
        page(exact.compare(specific, unknown), tmp_path, others=[other])


def test_a_checkpoint_does_not_outlive_a_version(exact, glass, tmp_path, monkeypatch):
    block, calls = scoring._block, []
    monkeypatch.setattr(scoring, "_block", lambda *given: calls.append(1) or block(*given))
    for version, total in (("1", 1), ("1", 1), ("2", 2)):
        monkeypatch.setattr(tasks, "versions", lambda version=version: {"numpy": version})
        gff.validate(exact, glass.specific, glass.unknown, checkpoint=tmp_path, workers=1)
        assert len(calls) == total


def test_a_report_carries_the_validations_doubts(glass, tmp_path):
    method = gff.GFF(sampler="exact", estimator="average").fit(glass.background, seed=1)
    validation = gff.validate(method, glass.specific.select(1), glass.unknown, workers=1)
    html = page(method.compare(*case(glass, 1, 1)), tmp_path, validation=validation)
    assert f"has {validation.metrics.n_unreliable.item()} unreliable values" in html
    assert "gff, " in " ".join(validation.warnings)
    assert "In the validation: gff, " not in html  # The count stands for the list of pairs.


def test_validating_on_the_calibrations_pairs_warns(exact, glass):
    first, second = ([d.select(*range(a, a + 10)) for d in glass[1:]] for a in (1, 11))
    method = gff.calibrate(exact, *first)
    assert "calibrated on measurements of 10" in " ".join(gff.validate(method, *glass[1:]).warnings)
    assert "calibrated-on-these" not in codes(gff.validate(method, *second))


def test_calibration_minimises_cllr_whatever_lies_far_away():
    same, different = np.random.default_rng(0).normal([[1], [-1]], 0.7, (2, 2000))
    near = different.copy()
    near[:100], different[:100] = -30, -1e5
    intercept, slope = logistic(same, different)
    assert (intercept, slope) == pytest.approx(logistic(same, near), abs=1e-4)

    def cost(a, b):
        return gff.metrics.cllr(a + b * same, a + b * different)

    for da, db in ((0.01, 0), (-0.01, 0), (0, 0.01), (0, -0.01)):
        assert cost(intercept, slope) < cost(intercept + da, slope + db)
    assert 0 < logistic(np.array([0.0, 1, 2]), np.array([0.0, -1, -2]))[1] < 5


def test_nfi_calibration_on_odd_windows_serves_even_ones(nfi_folder):
    data = gff.datasets.load_nfi(nfi_folder)
    odd, even = ([d.select(*range(start, 321, 2)) for d in data[1:]] for start in (1, 2))
    method = gff.calibrate(fitted(gff.Hierarchical(), data.background), *odd)
    assert method._inner.calibration.slope > 1
    assert gff.validate(method, *even).metrics.cllr.item() < 0.01


def test_lir_matches_columns_by_name(exact, glass):
    models = pytest.importorskip("lir.data.models", reason="needs lir, which needs Python 3.12")
    from gff_pymc.lir import LirSystem

    specific, unknown = case(glass, 1, 1)
    rows = np.vstack([unknown.values, specific.values])[None, :, ::-1]
    pair = models.PairedFeatureData(features=rows, n_trace_instances=2, n_ref_instances=3)
    found = LirSystem(exact, features=["Rb85", "Pb208"]).apply(pair).llrs[0]
    assert found == pytest.approx(exact.compare(specific, unknown).log10)


def test_an_averaged_denominator_is_not_called_exact(exact, glass):
    result = fitted(gff.BayesFactor("oracle"), glass.background).compare(
        *case(glass, 1, 1), no_range=True
    )
    assert (result.estimator, result.log10_closed_form) == ("average", None)
    assert exact.compare(*case(glass, 1, 1)).estimator == "exact"


def test_only_approximated_values_are_called_so(glass):
    method = fitted(gff.Hierarchical(), glass.background)
    twins = glass.unknown.select(1).to_frame()
    twins = gff.read_measurements(
        np.vstack([twins.values[:, 1:]] * 2).astype(float),
        source=list("1122"),
        features=glass.background.features,
    )
    for unknowns, expected in ((twins, None), (glass.unknown, -4)):
        found = gff.validate(method, glass.specific.select(1), unknowns).to_dict()
        assert found["methods"]["hierarchical"]["approximate_below"] == expected


def test_wording_keeps_the_direction_and_marks_a_bound(exact, glass):
    scale = gff.VerbalScale("mine", [10], ["weak support", "support"])
    assert scale.describe(-0.5) == "weak support for Hd over Hp"
    method = gff.calibrate(exact, glass.specific, glass.unknown)
    result = method.compare(*case(glass, 1, 2), no_range=True)
    assert result.log10 == method._inner.calibration.lower
    assert "as much as" in repr(result).splitlines()[1]


def variants_of_one_background(rng):
    """Frames and options that differ in labels, order, non-detects and fragments."""
    rows = laboratory(14, seed=rng.integers(100))[::4].drop(columns=["fragment", "Zr90"]).round(1)
    features = list(rows.columns[1:])
    rows = rows.reset_index(drop=True)
    marked = rows.astype({"Ti49": object})
    marked.loc[rng.integers(len(rows)), "Ti49"] = None
    marked["Ti49"] = marked.Ti49.fillna("<" + (2 * rows.Ti49).astype(str))
    named = rows.assign(fragment=rows.index)
    repeated = pd.concat([named, named.sample(1, random_state=rng)])
    twice = pd.concat([named, named]).sort_index()
    stated = {"non_detects": "substitute", "below_limit": 0.5}
    for frame, options in (
        (rows, {}),
        (rows, {"fragment": "none"}),
        (rows, stated),
        (marked, stated),
        (named, {}),
        (repeated, {}),
        (twice, {}),
        (twice.drop(columns="fragment"), {"fragment_size": 2}),
    ):
        yield frame, options
        renamed = frame.assign(source=rng.permutation(14)[frame.source])
        shuffled = (
            renamed if "fragment_size" in options else renamed.sample(frac=1, random_state=rng)
        )
        yield shuffled, options | {"features": list(rng.permutation(features))}


@pytest.mark.parametrize("name", ["gff", "gff-shared", "bf-prosecution", "lr", "hierarchical"])
@pytest.mark.slow
def test_equal_digests_mean_equal_values(name):
    rng, by_digest = np.random.default_rng(list(name.encode())), {}
    pane = laboratory(1, seed=200, fragments=7).drop(columns="Zr90")
    control, recovered = pane[pane.fragment <= 5], pane[pane.fragment > 5]
    unknowns = [recovered, recovered.drop(columns="fragment")]
    for frame, options in variants_of_one_background(rng):
        background = gff.read_measurements(frame, transform="log10", **options)
        method = fitted(build(name), background)
        marked = [recovered.assign(Mn55="n.d.")] if "non_detects" in options else []
        results = [method.compare(control, u, no_range=True) for u in unknowns + marked]
        by_digest.setdefault(method.digest, []).append(results)
    assert min(map(len, by_digest.values())) >= 2
    for first, *others in by_digest.values():
        for other in others:
            for a, b in zip(first, other, strict=True):
                if "rough average" in (a.estimator, b.estimator):  # It disclaims its own error.
                    assert max(a.log10, b.log10) < -10
                    continue
                assert a.log10 == pytest.approx(b.log10, abs=1e-4 + 5 * np.hypot(a.mcse, b.mcse))


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize(("key", "bound"), [("elub_upper", 6), ("elub_lower", -1.4)])
def test_bounds_that_the_counts_cannot_back_are_refused(
    version, key, bound, exact, glass, tmp_path
):
    stored = json.loads((ROOT / f"tests/data/format-{version}-validations/gff.json").read_text())
    stored["methods"]["gff"][key] = bound
    (tmp_path / "v.json").write_text(json.dumps(stored))
    with pytest.raises(gff.InputError, match=f"{key} of {bound}, but its"):
        exact.compare(*case(glass, 1, 1), validation=tmp_path / "v.json")


def test_a_new_validation_notices_an_edit_but_not_another_spelling(exact, glass, tmp_path):
    stored, path = gff.validate(exact, *glass[1:]).to_dict(), tmp_path / "v.json"
    path.write_text(re.sub(r"\.0\b", "", json.dumps(stored, indent=1, sort_keys=True)))
    assert exact.compare(*case(glass, 1, 1), validation=path).supported_range
    stored["methods"]["gff"]["elub_upper"] += 0.1
    path.write_text(json.dumps(stored))
    with pytest.raises(gff.InputError, match="was changed after"):
        exact.compare(*case(glass, 1, 1), validation=path)


def test_an_old_validation_says_what_it_cannot_show_and_serves_no_other_model():
    path = ROOT / "tests/data/format-2-validations/hierarchical.json"
    old, rows = gff.load(ROOT / "tests/data/format-2/hierarchical.nc"), [[30, 31, 32, 33]]
    for method in (old, fitted(gff.Hierarchical(), old.background)):
        warnings = method.compare(rows, rows, validation=path).warnings
        assert any("cannot show that it handled non-detects" in text for text in warnings)
    plain = fitted(gff.Hierarchical(cautious=False), old.background)
    with pytest.raises(gff.InputError, match="differs in its caution"):
        plain.compare(rows, rows, validation=path)


def test_repeating_the_same_tests_does_not_steepen_a_calibration():
    same, different = np.linspace(2, 9, 20), np.linspace(-30, -1, 190)
    once = logistic(same, different, TimesTested())
    repeated = logistic(np.tile(same, 6), np.tile(different, 24), TimesTested(6, 24))
    assert repeated == pytest.approx(once, rel=1e-4)
