"""The public functions that score many pairs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gff_pymc._api.methods import Method, method_of, shows_progress, with_drift
from gff_pymc._api.results import Validation, inner, validation_of
from gff_pymc._casework.interval import Interval
from gff_pymc._casework.run_validation import run_validation
from gff_pymc._errors import InputError
from gff_pymc._files import FileName
from gff_pymc._methods.base.settings import Settings
from gff_pymc._progress import progress_shown
from gff_pymc._reading.nfi import loader_for_study
from gff_pymc._reading.roles import as_sample, read_background_like, read_given
from gff_pymc._validation import calibrating, studies
from gff_pymc._validation.design.plan import Plan
from gff_pymc._validation.procedure import Candidate, Procedure
from gff_pymc._validation.scope import Scope
from gff_pymc._validation.tasks import Runner


def validate(
    methods: Method | Sequence[Method] | Mapping[str, Method],
    specifics: Any = None,
    unknowns: Any = None,
    *,
    background: Any = None,
    calibrated: bool = False,
    folds: int = 5,
    sampler: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: bool = True,
    case_size: str | tuple[int, int] | None = None,
    rounds: int | None = None,
    interval: float | None = None,
    interval_floor: float | None = None,
    criteria: Mapping[str, float] | FileName | None = None,
    repeats: int | None = None,
    separate_runs: bool = False,
    case_shape: str | tuple[int, int] | None = None,
    scope: Mapping[str, Any] | None = None,
) -> Validation:
    """Score every specific against every unknown, and measure how well each method does.

    Parameters
    ----------
    methods : Method, list of them, or dict of them by name
        Fitted, or else fitted here to `background`. They are not changed. One that is
        undefined for the data is reported in the warnings, and the others still run.
    specifics, unknowns : Measurements, DataFrames or files, optional
        Equal labels mean the same source. Without them the background is cross-validated:
        no source is both in a fit and in its test.
    background : Measurements, optional
        By default the one that the methods were fitted on.
    calibrated : bool
        Pass each fit through `calibrate` first.
    folds : int
        For cross-validation. There are more if a fit could not spare so many sources at once.
    repeats : int, optional
        The sets of folds. By default, enough for every pair of sources to meet, or 3,000 pairs.
    sampler : "nuts" or "metropolis" or "exact", optional
        By default the closed forms, where a method has them. A PyMC sampler takes seconds
        for each pair.
    seed : int, optional
        By default the fit's, or one that is chosen and reported. It changes no cross-validated
        value.
    workers : int, optional
        By default all cores. The values do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler.
    checkpoint : folder, optional
        Finished blocks are kept there, and the same call resumes from them.
    progress : bool
    case_size : "M:K" or (M, K), optional
        Draw M fragments (or replicates) as the specific and K others as the unknown. A
        background with fragments is cross-validated at 3:1 by default.
    rounds : int, optional
        How often to draw, in each set of folds. By default enough for about 600 same-source cases.
    interval, interval_floor : float, optional
        Add the interval criterion's error rates on the same pairs, as in `Method.compare`.
    separate_runs : bool
        Test pairs whose two sides were measured in different runs.
    case_shape : "CxG" or (C, G), optional
        Validate the conclusions of whole cases, with C controls and G recovered sources.
    scope : dict, optional
        Further `sizes`, `case_shapes` and `separate_runs` to cover, with an `author`, an `approver`
        and a `version`. A case outside them then states no support.
    criteria : TOML file or dict, optional
        Limits such as `max_cllr`. Each method is reported as having passed or failed them.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> round(float(report.metrics.loc["lr", "auc"]), 2)
    0.95
    """
    runner = Runner(workers, scheduler, checkpoint)
    plan = Plan.asked(folds, case_size, rounds, repeats, separate_runs)
    listed = methods.values() if isinstance(methods, Mapping) else methods
    given = (
        [listed] if isinstance(listed, Method) or not isinstance(listed, Iterable) else list(listed)
    )
    if not given or not all(isinstance(method, Method) for method in given):
        raise InputError("methods must be one or more methods, such as gff.GFF().")
    candidates: list[Candidate] = [*map(inner, given)]
    fits = [method for method in candidates if isinstance(method, Procedure)]
    if background is None and len({procedure.background.digest for procedure in fits}) != 1:
        raise InputError("Fit the methods on one background first, or pass background=.")
    if fits:
        background = read_background_like(
            fits[0].background if background is None else background, fits[0].background
        )
    background = as_sample(background)
    candidates = [
        with_drift(method, background, one) if isinstance(one, Settings) else one
        for method, one in zip(given, candidates, strict=True)
    ]
    with progress_shown(progress):
        outcome = run_validation(
            dict(zip(methods, candidates, strict=True))
            if isinstance(methods, Mapping)
            else candidates,
            background,
            read_given(background, specifics, unknowns),
            plan=plan,
            seed=seed,
            runner=runner,
            sampler=sampler,
            calibrated=calibrated,
            interval=Interval.asked(interval, interval_floor, background),
            criteria=criteria,
            case_shape=case_shape,
            scope=None if scope is None else Scope.read(scope),
        )
    return validation_of(outcome)


def calibrate(method: Method, specifics: Any = None, unknowns: Any = None) -> Method:
    """Return a copy of a fitted method whose values are calibrated.

    A logistic regression maps raw values to calibrated ones, which are then kept within the
    empirical bounds (ELUB). Results hold both, as `log10` and `log10_raw`.

    Parameters
    ----------
    method : Method
    specifics, unknowns : Measurements, DataFrames or files, optional
        Pairs to fit on. By default the background's own held-out pairs, drawn at each case's
        sizes. The paper's GFF and the LR need these if the background has no more replicates
        than features + 1.

    References
    ----------
    Brümmer and du Preez (2006), "Application-independent evaluation of speaker detection".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> calibrated = gff.calibrate(method, controls, recovered)
    >>> calibrated.compare(controls.select(1), recovered.select(1)).label
    'lr-calibrated'
    """
    if not (isinstance(method, Method) and isinstance(procedure := inner(method), Procedure)):
        raise InputError("calibrate needs a fitted method. Call .fit(background) first.")
    given = read_given(procedure.background, specifics, unknowns)
    with progress_shown(shows_progress(method)):
        return method_of(calibrating.calibrate(procedure, given, Runner()), shows_progress(method))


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
    spread: str = "own",
) -> Validation:
    """Run one of the paper's studies for the GFF, the three Bayes factors and the LR.

    Parameters
    ----------
    number : {1, 2, 3}
        1 and 2 are synthetic, with 150 and 3 specific replicates. Their parameters come from
        the NFI data if it is at hand, and are otherwise simulated. 3 is the NFI data itself.
    n_same, n_different : int
        The numbers of Hp and Hd events. The defaults are the paper's.
    spread : "own" or "shared"
        `shared` adds the GFF with a shared spread.
    seed, workers, scheduler, checkpoint, progress
        As in `validate`.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> gff.study(1, n_same=5, n_different=5, seed=1, workers=1, progress=False).features
    ('Pb208', 'Rb85')
    """
    runner = Runner(workers, scheduler, checkpoint)
    loader = loader_for_study(number)
    with progress_shown(progress):
        outcome = studies.study(number, n_same, n_different, spread, seed, runner, loader)
    return validation_of(outcome)
