"""The GFF for a user who names no spread: the paper's wherever it is defined, and else ours."""

from collections.abc import Callable

from gff_pymc._data.matching import matched
from gff_pymc._data.sample import Sample
from gff_pymc._errors import UndefinedError
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.fiducial.fit import FiducialSettings
from gff_pymc._spelling import HIERARCHICAL, flag
from gff_pymc._validation.design.plan import CASEWORK_SIZE, LEAST_TESTED, Plan
from gff_pymc._validation.procedure import Procedure

NOTE = (
    "The paper's GFF is undefined here, as it needs more replicates than features, so the GFF "
    f"with a shared spread is used ({flag('spread', 'shared')}). {HIERARCHICAL} also suits such "
    "data."
)
# Among many specifics of known origin, the paper's GFF stays unless it refuses most of them.
TOLERATED_AMONG_MANY = 0.5


def shared_in_place_of(
    paper: Settings, background: Sample, is_defined: Callable[[Settings], bool]
) -> Settings | None:
    """Return the shared spread if it is defined where the paper's GFF is not, and else None."""
    if is_defined(paper):
        return None
    shared = FiducialSettings.asked(
        spread="shared",
        tau=paper.options["tau"],
        sampling=paper.sampling,
        estimator=paper.estimator,
        drift=paper.drift,
    )
    return shared if takes(shared, background, None) else None


def takes(
    method: Settings, background: Sample, specifics: Sample | None, tolerated: float = 0
) -> bool:
    """Whether a method is defined, by fragments if there are any, for all but a share of these."""
    try:
        procedure = Procedure.of(method, background)
    except UndefinedError:
        return False
    if procedure.background.averaged != background.averaged:
        return False
    if specifics is None:
        return True
    refused = procedure.count_refused(matched(specifics, procedure.background))
    return refused <= tolerated * len(specifics.labels)


def can_validate(
    method: Settings, background: Sample, specifics: Sample | None, plan: Plan
) -> bool:
    """Whether a method is defined for the pairs that this validation would form."""
    if not takes(method, background, specifics, TOLERATED_AMONG_MANY):
        return False
    least = method.least_specific(len(Procedure.of(method, background).background.features))
    size = plan.case_size
    if size is None and specifics is None and background.may_use_spots:
        size = CASEWORK_SIZE
    if size and size[0] < least:
        return False
    return specifics is not None or int((background.summary.count > least).sum()) >= LEAST_TESTED
