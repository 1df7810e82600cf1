"""The paper's three simulation designs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gff_pymc._data.measurements import sample_of
from gff_pymc._data.sample import Sample
from gff_pymc._data.synthetic import TAU, as_sample, simulate_replicates, synthetic_glass
from gff_pymc._errors import InputError, check_integer
from gff_pymc._methods.base.fit import Effort, Pairs, SummaryFitted, choose_seed
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes.fit import BayesSettings
from gff_pymc._methods.bayes.prior import ATTITUDES, PUBLISHED_FEATURES
from gff_pymc._methods.fiducial import maths as fiducial
from gff_pymc._methods.fiducial.fit import FiducialSettings
from gff_pymc._methods.likelihood_ratio.fit import LikelihoodSettings
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.random import random_effects
from gff_pymc._numerics.summary import Summary
from gff_pymc._validation.design.plan import Trial
from gff_pymc._validation.outcome import GROUPS, Outcome, check_scored
from gff_pymc._validation.procedure import Procedure
from gff_pymc._validation.scoring import UNUSABLE, Scores, note_for
from gff_pymc._validation.support import score_pairs
from gff_pymc._validation.tasks import Output, Runner

# The paper's numbers of replicates, by study.
_SPECIFIC_REPLICATES = {1: 150, 2: 3, 3: 3}
_UNKNOWN_REPLICATES = 2
_EVENTS_A_TASK = 20


def _methods(spread: str) -> list[Settings]:
    priors = [BayesSettings(attitude=attitude) for attitude in ATTITUDES]
    fiducials = [FiducialSettings.asked(spread=kind) for kind in dict.fromkeys(["own", spread])]
    return [s.with_sampler("exact") for s in (*fiducials, *priors, LikelihoodSettings())]


def study(
    number: int,
    n_same: int,
    n_different: int,
    spread: str,
    seed: int | None,
    runner: Runner,
    load_nfi: Callable[..., Any] | None,
) -> Outcome:
    """Run one study. Without `load_nfi`, a synthetic one takes its parameters from simulation."""
    if number not in _SPECIFIC_REPLICATES:
        raise InputError(f"The study must be 1, 2 or 3; got {number!r}.")
    methods = _methods(spread)
    check_integer("n_same", n_same, 2)
    check_integer("n_different", n_different, 2)
    seed = runner.lasting_seed(choose_seed(None)) if seed is None else choose_seed(seed)
    data = load_nfi(features=PUBLISHED_FEATURES) if load_nfi else synthetic_glass()
    background, specific, unknown = map(sample_of, data)
    labels = list(specific.labels)
    n = len(specific.labels)
    if n_same > n or (number == 3 and n_different > n * (n - 1)):
        raise InputError(f"The {n} sources give at most {n} Hp and {n * (n - 1)} Hd events.")

    rng = np.random.default_rng(seed)
    same = np.arange(n_same)
    if number == 3:
        first, gap = np.divmod(rng.choice(n * (n - 1), n_different, replace=False), n - 1)
        pairs = np.r_[same, first], np.r_[same, (first + gap + 1) % n]
        unknown_at = np.array([unknown.labels.index(label) for label in labels])
        positions = pairs[0], unknown_at[pairs[1]]
        trial = Trial.of(specific, unknown, positions)
        scores = {
            m.label: score_pairs(Procedure.of(m, background, seed), trial, runner) for m in methods
        }
        design = "Study 3: the NFI casework data"
    else:
        pairs = (
            np.r_[same, rng.integers(n, size=n_different)],
            np.r_[same, n + np.arange(n_different)],
        )
        labels += [f"new{event + 1}" for event in range(n_different)]
        scores = _synthetic_scores(
            methods, background, specific, _SPECIFIC_REPLICATES[number], pairs, seed, runner
        )
        basis = "the NFI data" if load_nfi else "simulated glass, as the NFI data was not found"
        design = f"Study {number}: synthetic data, with parameters from {basis}"

    for name, of_method in scores.items():
        check_scored(name, of_method, pairs[0] == pairs[1])
    inputs = background, specific, unknown
    return Outcome(
        design,
        PUBLISHED_FEATURES,
        seed,
        _SPECIFIC_REPLICATES[number],
        _UNKNOWN_REPLICATES,
        (),
        labels=np.array(labels, object),
        pairs=pairs,
        scores=scores,
        files={name: sha for part in inputs for name, sha in part.origin.files.items()},
        groups=np.arange(len(labels)) % GROUPS,
        settings={"study": number, "n_same": n_same, "n_different": n_different, "spread": spread},
    )


@dataclass(frozen=True)
class _Truth:
    """The parameters from which events are simulated: the paper's estimates."""

    mean: Array
    between_factor: Array
    within_factor: Array
    background_sources: int
    specifics: Summary
    specific_replicates: int

    def new_sources(self, n: int, count: int, rng: np.random.Generator) -> Array:
        means = self.mean + random_effects(self.between_factor, TAU, n, rng)
        return simulate_replicates(means, self.within_factor, count, rng)

    def replicates(self, source: int, count: int, rng: np.random.Generator) -> Array:
        specific = self.specifics[[source]]
        return simulate_replicates(
            specific.mean,
            np.linalg.cholesky(specific.scatter / (specific.count[0] - 1)),
            count,
            rng,
        )


def _synthetic_scores(
    methods: list[Settings],
    data: Sample,
    specifics: Sample,
    replicates: int,
    pairs: tuple[Array, Array],
    seed: int,
    runner: Runner,
) -> dict[str, Scores]:
    background = data.summary
    truth = _Truth(
        background.grand_mean,
        np.linalg.cholesky(fiducial.between_estimate(background, TAU, "published")),
        np.linalg.cholesky(fiducial.within_estimate(background)),
        len(background),
        specifics.summary,
        replicates,
    )
    events = np.column_stack([np.arange(len(pairs[0])), *pairs]).tolist()
    tasks = [
        partial(_events, methods, truth, events[start : start + _EVENTS_A_TASK], seed)
        for start in range(0, len(events), _EVENTS_A_TASK)
    ]
    outputs = runner.run(
        tasks,
        "Simulating events",
        [data.checksum, specifics.checksum, len(methods), replicates, seed, events],
        False,
    )
    log10, notes = (
        np.concatenate([output[key] for output in outputs]) for key in ("log10", "note")
    )
    scores = {}
    for column, method in enumerate(methods):
        scores[method.label] = of_method = Scores(log10[:, column], np.empty(0))
        of_method.note_codes = of_method.codes(notes[:, column])
    return scores


def _events(methods: list[Settings], truth: _Truth, events: list[list[int]], seed: int) -> Output:
    """Simulate and score events, each with fresh data from a generator of its own."""
    log10, notes = [], []
    for event, source, origin in events:
        rng = np.random.default_rng([seed, event])
        rows = [
            truth.new_sources(truth.background_sources, 3, rng),
            truth.replicates(source, truth.specific_replicates, rng),
            truth.replicates(source, _UNKNOWN_REPLICATES, rng)
            if origin == source
            else truth.new_sources(1, _UNKNOWN_REPLICATES, rng),
        ]
        background, specific, unknown = (
            as_sample(r, PUBLISHED_FEATURES, "synthetic") for r in rows
        )
        for method in methods:
            fit = method.fit(background, int(rng.integers(2**31)), Effort.BRIEF)
            assert isinstance(fit, SummaryFitted)
            if faults := method.specific_refusals(specific.summary[0], PUBLISHED_FEATURES):
                log10.append(np.nan)
                notes.append(UNUSABLE + faults[0].text)
                continue
            (denominator,) = fit.denominators(unknown.summary, True)
            pair = Pairs.lone(fit, specific.summary[0], unknown.summary[0], denominator.value)
            log10.append(fit.log_ratios(pair)[0][0] / LOG_10)
            notes.append(note_for(denominator.verdict("denominator")))
    return {
        "log10": np.reshape(log10, (len(events), -1)),
        "note": np.reshape(notes, (len(events), -1)),
    }
