"""The methods by name."""

from gff_pymc._methods.bayes_factor import BayesSettings
from gff_pymc._methods.fiducial_factor import FiducialSettings
from gff_pymc._methods.hierarchical import HierarchicalSettings
from gff_pymc._methods.likelihood_ratio import LikelihoodSettings
from gff_pymc._methods.settings import Settings

METHODS: dict[str, type[Settings]] = {
    kind.name: kind
    for kind in (FiducialSettings, BayesSettings, LikelihoodSettings, HierarchicalSettings)
}
