"""The command's method when the user names none: the paper's GFF wherever it is defined."""

from gff_pymc._data.sample import Sample, matched
from gff_pymc._errors import UndefinedError
from gff_pymc._methods.fit import Settings
from gff_pymc._validation.designs import CASEWORK_SIZE, LEAST_TESTED, Plan
from gff_pymc._validation.refits import refused

NOTE = (
    "The paper's GFF is undefined here, as it needs more replicates than features, so the GFF with "
    "a shared spread is used (--spread shared). --method hierarchical also suits such data."
)


def takes(
    own: Settings, background: Sample, specifics: Sample | None, tolerated: float = 0
) -> bool:
    """Whether a method is defined, by fragments if there are any, for all but a share of these."""
    try:
        fit = own.on(background)
    except UndefinedError:
        return False
    if fit.background.averaged != background.averaged:
        return False
    if specifics is None:
        return True
    return refused(fit, matched(specifics, fit.background)) <= tolerated * len(specifics.labels)


def can_validate(own: Settings, background: Sample, specifics: Sample | None, plan: Plan) -> bool:
    if not takes(own, background, specifics, tolerated=0.5):
        return False
    least = own.least_specific(len(own.on(background).background.features))
    size = plan.case_size
    if size is None and specifics is None and background.may_use_spots:
        size = CASEWORK_SIZE
    if size and size[0] < least:
        return False
    return specifics is not None or int((background.summary.count > least).sum()) >= LEAST_TESTED
