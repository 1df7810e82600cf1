"""The methods by name."""

from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes.fit import BayesSettings
from gff_pymc._methods.fiducial.fit import FiducialSettings
from gff_pymc._methods.hierarchical.fit import HierarchicalSettings
from gff_pymc._methods.likelihood_ratio.fit import LikelihoodSettings
from gff_pymc._methods.source.fiducial import FiducialSourceSettings

METHODS: dict[str, type[Settings]] = {
    kind.name: kind
    for kind in (
        FiducialSettings,
        BayesSettings,
        LikelihoodSettings,
        HierarchicalSettings,
        FiducialSourceSettings,
    )
}
