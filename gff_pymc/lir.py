"""An adapter for the NFI's `lir` package. It needs the extra `lir`, and Python 3.12 or later."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError
from gff_pymc._evaluation.designs import Trial, fitted_for_many
from gff_pymc._evaluation.scoring import score_pairs
from gff_pymc._evaluation.tasks import Runner
from gff_pymc._evaluation.validate import calibrate, doubts_about
from gff_pymc._methods.base import Method, choose_seed
from gff_pymc._methods.inputs import read_like
from gff_pymc._reading.public import read_measurements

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
        The names of lir's columns. Priors are matched by them.
    pairing : lir PairingMethod, optional
        How `apply` pairs unpaired instances. By default `SourcePairing`.
    n_specific, n_unknown : int
        The replicates in each such pair.
    seed : int, optional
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
        self.method, self._seed = method, choose_seed(seed)
        self._features = features or (method.background.features if method._background else None)
        self._pairing = pairing or SourcePairing(seed=self._seed)
        self._counts = n_unknown, n_specific

    def fit(self, instances: Any) -> Self:
        """Learn the background from unpaired instances that have source ids."""
        if instances.source_ids is None or isinstance(instances, PairedFeatureData):
            raise InputError("fit needs unpaired instances with source_ids.")
        prepared = self.method._background and self.method.background._origin.preparation
        options = vars(prepared) if prepared else {}
        background = read_measurements(
            instances.features, source=instances.source_ids_1d, features=self._features, **options
        )
        asked = self.method._sampling.sampler if self.method._background is None else None
        fitted = fitted_for_many(self.method, background, self._seed, asked, progress=False)
        self.method = calibrate(fitted) if self.method._calibration else fitted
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
        scores = score_pairs(
            self.method,
            specifics,
            unknowns,
            (first, second),
            Runner(progress=False),
            screened=False,
        )
        if len(noted := np.flatnonzero(scores.note_codes)):
            note = scores.notes[scores.note_codes[noted[0]]]
            raise InputError(
                f"{len(noted)} pair(s) have no sound value, first pair {noted[0]}. {note}"
            )
        trial = Trial(self.method.background, specifics, unknowns)
        for text in self.method._fit_warnings() + doubts_about(self.method, [trial]):
            warnings.warn(text, stacklevel=2)
        return pairs.replace_as(LLRData, features=scores.log10)

    def _distinct(self, samples: Any, role: str) -> tuple[Measurements, Any]:
        """The distinct samples (pairs, replicates, p), so that each is worked on once."""
        if not len(samples):
            raise InputError(
                f"There are no pairs. Each source needs {sum(self._counts)} instances."
            )
        distinct, first, codes = np.unique(samples, return_index=True, return_inverse=True, axis=0)
        rows = read_like(distinct.reshape(-1, samples.shape[-1]), self.method.background, role)
        labels = np.repeat([f"{role} of pair {at}" for at in first], samples.shape[1])
        return Measurements(rows.values, rows.features, labels), codes.ravel()
