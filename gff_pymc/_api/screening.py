"""The paper's choice of elements."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gff_pymc._reading.roles import as_sample

if TYPE_CHECKING:
    import pandas as pd


def screen_features(background: Any) -> "pd.Series":
    """Return each feature's variance after scaling its column to unit norm, largest first.

    The paper keeps the first two. The order depends on the units, since the columns are not
    centred before they are scaled.

    Parameters
    ----------
    background : Measurements, DataFrame or file

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> len(gff.screen_features(background))
    2
    """
    import pandas as pd

    data = as_sample(background)
    norms = np.linalg.norm(data.values, axis=0)
    variances = data.values.var(0, ddof=1) / np.where(norms > 0, norms, 1) ** 2
    return pd.Series(variances, data.features, name="variance").sort_values(ascending=False)
