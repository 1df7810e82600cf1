"""The paper's three simulation designs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gff_pymc._data.measurements import measurements_of
from gff_pymc._data.synthetic import (
    TAU,
    DataSet,
    as_sample,
    simulate_replicates,
    synthetic_glass,
)
from gff_pymc._errors import InputError, check_integer
from gff_pymc._evaluation.scoring import Scores, note_for, score_pairs
from gff_pymc._evaluation.tasks import Output, Runner
from gff_pymc._evaluation.validate import with_notes
from gff_pymc._evaluation.validation import Validation
from gff_pymc._files import FileName
from gff_pymc._methods.base import Method, choose_seed
from gff_pymc._methods.bayes_factor import BayesFactor
from gff_pymc._methods.fiducial_factor import GFF
from gff_pymc._methods.likelihood_ratio import LikelihoodRatio
from gff_pymc._models.prior import ATTITUDES, PUBLISHED_FEATURES
from gff_pymc._numerics import fiducial
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.random import random_effects
from gff_pymc._numerics.summary import Summary
from gff_pymc._reading.nfi import load_nfi, nfi_at_hand
from gff_pymc._sampling.draws import Draws

_SPECIFIC_REPLICATES = {1: 150, 2: 3, 3: 3}
_UNKNOWN_REPLICATES = 2
_EVENTS_A_TASK = 20


class _BriefBayesFactor(BayesFactor):
    """Each synthetic event has a background of its own, which serves one denominator.

    In these designs the Gibbs sampler forgets its start within a few steps, so 400 draws do.
    They are too few for R-hat, but the average keeps its own checks.
    """

    def _exact_background(
        self, unknown: Summary | None, size: tuple[int, int], rng: np.random.Generator
    ) -> Draws:
        size = 20, (20 if unknown is None else 200)
        return Draws(self._conjugate.draw_background(self._sources(unknown), size, rng))


def _methods(bayes_factor: type[BayesFactor]) -> list[Method]:
    return [GFF(), *map(bayes_factor, ATTITUDES), LikelihoodRatio()]


def study(
    number: int,
    *,
    n_same: int = 320,
    n_different: int = 3000,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: bool = True,
) -> Validation:
    """Run one of the paper's studies for the GFF, the three Bayes factors and the LR.

    Parameters
    ----------
    number : {1, 2, 3}
        1 and 2 are synthetic, with 150 and 3 specific replicates. Their parameters come from
        the NFI data if it is at hand, and are otherwise simulated. 3 is the NFI data itself.
    n_same, n_different : int
        The numbers of Hp and Hd events. The defaults are the paper's.
    seed, workers, scheduler, checkpoint, progress
        As in `validate`.
    """
    if number not in _SPECIFIC_REPLICATES:
        raise InputError(f"The study must be 1, 2 or 3; got {number!r}.")
    check_integer("n_same", n_same, 2)
    check_integer("n_different", n_different, 2)
    runner = Runner(workers, scheduler, checkpoint, progress)
    seed = runner.lasting_seed(choose_seed(None)) if seed is None else choose_seed(seed)
    is_real = number == 3 or nfi_at_hand()
    data = load_nfi(features=PUBLISHED_FEATURES) if is_real else synthetic_glass()
    labels, n = list(data.specific.labels), len(data.specific.labels)
    if n_same > n or (number == 3 and n_different > n * (n - 1)):
        raise InputError(f"The {n} sources give at most {n} Hp and {n * (n - 1)} Hd events.")

    rng, same = np.random.default_rng(seed), np.arange(n_same)
    if number == 3:
        first, gap = np.divmod(rng.choice(n * (n - 1), n_different, replace=False), n - 1)
        pairs = np.r_[same, first], np.r_[same, (first + gap + 1) % n]
        unknown_at = np.array([data.unknown.labels.index(label) for label in labels])
        positions = pairs[0], unknown_at[pairs[1]]
        fits = [m.fit(data.background, seed=seed, sampler="exact") for m in _methods(BayesFactor)]
        scores = {
            m._label: score_pairs(m, data.specific, data.unknown, positions, runner) for m in fits
        }
        design = "Study 3: the NFI casework data"
    else:
        pairs = (
            np.r_[same, rng.integers(n, size=n_different)],
            np.r_[same, n + np.arange(n_different)],
        )
        labels += [f"new{event + 1}" for event in range(n_different)]
        scores = _synthetic_scores(data, _SPECIFIC_REPLICATES[number], pairs, seed, runner)
        basis = "the NFI data" if is_real else "simulated glass, as the NFI data was not found"
        design = f"Study {number}: synthetic data, with parameters from {basis}"

    files = {name: sha for part in data for name, sha in part._origin.files.items()}
    record = {"study": number, "n_same": n_same, "n_different": n_different, "files": files}
    validation = Validation(
        design,
        PUBLISHED_FEATURES,
        seed,
        _SPECIFIC_REPLICATES[number],
        _UNKNOWN_REPLICATES,
        (),
        _labels=np.array(labels, object),
        _pairs=pairs,
        _scores=scores,
        _record=record,
    )
    return with_notes(validation, [])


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
        own = self.specifics[[source]]
        return simulate_replicates(
            own.mean, np.linalg.cholesky(own.scatter / (own.count[0] - 1)), count, rng
        )


def _synthetic_scores(
    data: DataSet, replicates: int, pairs: tuple[Array, Array], seed: int, runner: Runner
) -> dict[str, Scores]:
    background = data.background._summary
    truth = _Truth(
        background.grand_mean,
        np.linalg.cholesky(fiducial.between_estimate(background, TAU, "published")),
        np.linalg.cholesky(fiducial.within_estimate(background)),
        len(background),
        data.specific._summary,
        replicates,
    )
    events = np.column_stack([np.arange(len(pairs[0])), *pairs]).tolist()
    tasks = [
        partial(_events, truth, events[start : start + _EVENTS_A_TASK], seed)
        for start in range(0, len(events), _EVENTS_A_TASK)
    ]
    outputs = runner.run(
        tasks, "Simulating events", [data.background._digest, replicates, seed, events], False
    )
    log10, notes = (
        np.concatenate([output[key] for output in outputs]) for key in ("log10", "note")
    )
    scores = {}
    for column, method in enumerate(_methods(BayesFactor)):
        scores[method._label] = own = Scores(log10[:, column], np.empty(0))
        own.note_codes = own.codes(notes[:, column])
    return scores


def _events(truth: _Truth, events: list[list[int]], seed: int) -> Output:
    """Each event gets fresh background and specific data, from a generator of its own."""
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
            measurements_of(as_sample(r, PUBLISHED_FEATURES, "synthetic")) for r in rows
        )
        for method in _methods(_BriefBayesFactor):
            method.fit(background, seed=int(rng.integers(2**31)), sampler="exact")
            if fault := method._specific_fault(specific._summary[0]):
                log10.append(np.nan)
                notes.append(f"The specific cannot be used. {fault}")
                continue
            (denominator,) = method._denominators(unknown._summary)
            offset = method._log_marginal(specific._summary) + denominator.value
            log10.append(
                method._log_ratios(specific._summary.pool(unknown._summary), offset, True)[0]
                / LOG_10
            )
            notes.append(note_for(denominator.verdict("denominator")))
    return {
        "log10": np.reshape(log10, (len(events), -1)),
        "note": np.reshape(notes, (len(events), -1)),
    }
