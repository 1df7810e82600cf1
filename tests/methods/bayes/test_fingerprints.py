import subprocess
import sys

import numpy as np
import pytest
from helpers import MODELS

import gff_pymc as gff
from gff_pymc._models.backend import pm, pt
from gff_pymc._models.fingerprint import same_model
from gff_pymc._validation.procedure import Procedure


def fingerprints(model, background):
    return Procedure.of(gff.BayesFactor(model=model)._inner, background._sample).settings.prints


def priors(sigma=(1, 2), wall=50, read=1.0, link=pt.exp, order=(0, 1)):
    def specific(data):
        mean = pm.Normal("mean", 0, np.array(sigma) * pm.Data("read", read), dims="feature")
        pm.Potential("far", pt.switch(mean[list(order)][0] > wall, -link(mean[1]), 0))
        pm.Deterministic("within_covariance", pm.HalfNormal("sd") * np.eye(2))

    def background(data):
        specific(data)
        pm.Deterministic("between_covariance", pm.HalfNormal("spread") * np.eye(2))

    return gff.UserModel(specific, background)


@pytest.mark.parametrize(
    "change",
    [{"sigma": (2, 1)}, {"wall": 60}, {"read": 1 + 1e-8}, {"link": pt.sqr}, {"order": (1, 0)}],
    ids=lambda change: next(iter(change)),
)
@pytest.mark.slow
def test_models_that_agree_at_the_probes_are_told_apart(change, glass):
    first, again, other = (fingerprints(priors(**c), glass.background) for c in ({}, {}, change))
    assert first["specific"].split("/")[0] == other["specific"].split("/")[0]
    assert same_model(first, again)
    assert not same_model(first, other)
    assert not same_model(first, other, same_text=True)


def test_fingerprints_of_the_first_release_and_of_other_versions_are_compared_by_value(glass):
    found, other = (fingerprints(priors(sigma), glass.background) for sigma in [(1, 2), (1, 3)])
    released = {"background": "d906e5b3085f35ce", "specific": "084e4d86930682e3"}
    elsewhere = {role: f"{text}/0123/pymc 5.0, pytensor 2.0" for role, text in released.items()}
    for stored in (released, elsewhere):
        assert same_model(stored, found)
        assert not same_model(stored, other)
        assert same_model(stored, other, same_text=True)


@pytest.mark.slow
@pytest.mark.long
def test_another_process_finds_the_same_fingerprints():
    code = (
        "import sys, gff_pymc as gff; data = gff.datasets.synthetic_glass().background._sample; "
        "print(gff.BayesFactor(model=sys.argv[1])._inner.resolved(data).prints)"
    )
    path = MODELS / "lkj.py"
    theirs = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    ours = fingerprints(gff.UserModel.from_file(path), gff.datasets.synthetic_glass().background)
    assert theirs.strip() == str(ours)
