"""An adapter for the NFI's `lir` package. It needs the extra `lir`, and Python 3.12 or later."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from gff_pymc._api.methods import Method, method_of, with_drift
from gff_pymc._api.results import inner
from gff_pymc._data.measurements import sample_of
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, counted
from gff_pymc._findings import in_python, texts
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._reading.public import read_measurements
from gff_pymc._reading.roles import read_like
from gff_pymc._validation.calibrating import calibrate
from gff_pymc._validation.design.plan import Trial
from gff_pymc._validation.doubts import about_samples
from gff_pymc._validation.procedure import Procedure, is_calibrated
from gff_pymc._validation.support import score_pairs
from gff_pymc._validation.tasks import Runner

try:
    from lir.data.models import LLRData, PairedFeatureData
    from lir.lrsystems import LRSystem
    from lir.transform.pairing import SourcePairing
except ImportError as error:
    raise ImportError(
        'gff_pymc.lir needs Python 3.12 or later and pip install ".[lir]".'
    ) from error

__all__ = ["LirSystem"]


class LirSystem(LRSystem):
    """Any method as a `lir.lrsystems.LRSystem`.

    lir's reference is the specific and its trace the unknown. Values are log10, and
    positive ones support hypothesis 1, the same source.

    Parameters
    ----------
    method : Method
        If it is already fitted, `fit` may be skipped.
    features : list of str, optional
        The names of lir's columns. Priors, and a fitted method's features, are matched by them.
    pairing : lir PairingMethod, optional
        How `apply` pairs unpaired instances. By default `SourcePairing`.
    n_specific, n_unknown : int
        The replicates in each such pair.
    seed : int, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> from gff_pymc.lir import LirSystem
    >>> system = LirSystem(gff.Hierarchical(), features=["Pb208", "Rb85"])
    """

    def __init__(
        self,
        method: Method,
        *,
        features: Sequence[str] | None = None,
        pairing: Any = None,
        n_specific: int = 3,
        n_unknown: int = 2,
        seed: int | None = None,
    ) -> None:
        self.method = method
        self._seed = choose_seed(seed)
        self._features = features
        if features is None and isinstance(procedure := inner(method), Procedure):
            self._features = (
                procedure.background.origin.features_read or procedure.background.features
            )
        self._pairing = pairing or SourcePairing(seed=self._seed)
        self._counts = n_unknown, n_specific

    def fit(self, instances: Any) -> Self:
        """Learn the background from unpaired instances that have source ids."""
        if instances.source_ids is None or isinstance(instances, PairedFeatureData):
            raise InputError("fit needs unpaired instances with source_ids.")
        old = inner(self.method)
        if isinstance(old, Procedure):
            settings, preparation = old.settings.for_many(None), vars(old.background.preparation)
        else:
            settings, preparation = old.for_many(old.sampling.sampler), {}
        background = self._read(instances.features, instances.source_ids_1d, preparation)
        procedure = Procedure.of(
            with_drift(self.method, background, settings), background, self._seed
        )
        if is_calibrated(old):
            procedure = calibrate(procedure, None, Runner())
        self.method = method_of(procedure)
        return self

    def apply(self, instances: Any) -> Any:
        """Return an LLRData. lir has no place for a caveat, so an unsound value is an error.

        Doubts about the samples are raised as Python warnings.
        """
        pairs = instances
        if not isinstance(instances, PairedFeatureData):
            pairs = self._pairing.pair(instances, *self._counts)
        specifics, first = self._distinct(pairs.features_ref, "specific")
        unknowns, second = self._distinct(pairs.features_trace, "unknown")
        procedure = inner(self.method)
        exact = np.ones(len(first), bool)
        scores = score_pairs(
            procedure, Trial.of(specifics, unknowns, (first, second)), Runner(), exact=exact
        )
        if len(noted := np.flatnonzero(scores.note_codes)):
            note = scores.notes[scores.note_codes[noted[0]]]
            raise InputError(
                f"There is no sound value for {counted(len(noted), 'pair')}, first for pair "
                f"{noted[0]}. {note}"
            )
        for text in texts(
            in_python(procedure.findings + about_samples(procedure, specifics, unknowns))
        ):
            warnings.warn(text, stacklevel=2)
        return pairs.replace_as(LLRData, features=scores.log10)

    def _distinct(self, samples: Any, role: str) -> tuple[Sample, Any]:
        """The distinct samples (pairs, replicates, p), so that each is worked on once."""
        if not len(samples):
            raise InputError(
                f"There are no pairs. Each source needs {sum(self._counts)} instances."
            )
        distinct, first, codes = np.unique(samples, return_index=True, return_inverse=True, axis=0)
        background = sample_of(self.method.background)
        labels = np.repeat([f"{role} of pair {at}" for at in first], samples.shape[1])
        rows = self._read(
            distinct.reshape(-1, samples.shape[-1]), labels, vars(background.preparation)
        )
        chosen = background.with_origin(features_chosen=True)
        return read_like(rows, chosen, role), codes.ravel()

    def _read(self, rows: Any, sources: Any, preparation: dict[str, Any]) -> Sample:
        """lir has no fragments: each instance is one, so give it fragments' means."""
        options: dict[str, Any] = preparation | {"fragment": None, "fragment_size": 1}
        options["columns"] = dict.fromkeys(options.pop("as_is", ()), "feature:as-is")
        return sample_of(
            read_measurements(rows, source=sources, features=self._features, **options)
        )
