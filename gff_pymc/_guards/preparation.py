"""Warnings about fragments, non-detects and logs: what the preparation did, or should have done."""

import numpy as np
from scipy.special import fdtrc

from gff_pymc._data.non_detects import Limits
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import positions
from gff_pymc._errors import counted, listing
from gff_pymc._findings import Finding
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

# In spots. Laboratories take far fewer from one fragment.
_LONGEST_RUN = 30
_RUN_EXCESS = 2.0  # the variance between runs over that within them
# The level of the F test for runs. It is small because many lengths of run are tried.
_RUN_CHANCE = 1e-4
_FEW_SPOTS = 0.67  # of the background's usual number
_SUBSTITUTE = f"{flag('non_detects', 'substitute')}"
# The share of a background's fragments that may have few spots before its spread is in doubt.
_MOST_THIN_FRAGMENTS = 0.2


def of_background(background: Sample, limits: Limits) -> list[Finding]:
    findings = _of_any("background", background, limits)
    if not (limits.logged or background.preparation.transform != "none" or background.as_is.all()):
        findings.append(
            Finding(
                "raw-values",
                "The values look like raw measurements, and no transform was given. The models "
                f"suit logs of concentrations: add {flag('transform', 'log10')}, unless a "
                "validation shows that raw values do as well.",
            )
        )
    counts = background.spot_counts
    if len(
        few := np.flatnonzero(counts < _FEW_SPOTS * background.usual_spots)
    ) > _MOST_THIN_FRAGMENTS * len(counts):
        findings.append(
            Finding(
                "few-spots",
                f"{len(few)} of the background's {len(counts)} fragments have far fewer spots than "
                f"its usual {background.usual_spots:.0f}. All fragments are weighed alike.",
            )
        )
    return findings


def of_sample(role: str, sample: Sample, background: Sample, limits: Limits) -> list[Finding]:
    findings = _of_any(role, sample, limits)
    spots = len(sample.spots)
    usual = background.usual_spots
    if background.averaged and not sample.names_fragments and spots > 1:
        findings.append(
            Finding(
                "fragments-not-named",
                f"The background names its fragments and the {role} does not, so its {spots} rows "
                "were taken as spots of one fragment. If they are from several, add a column "
                f"`fragment` or use {flag('fragment_size')}.",
            )
        )
    elif sample.averaged and not background.averaged and spots > len(sample):
        findings.append(
            Finding(
                "spots-unlike-background",
                f"The {role} has several spots to a fragment, which were averaged, and the "
                "background does not. If the background's rows are spots of one fragment, it "
                "expects too close an agreement and may exclude the true source. Name its "
                f"fragments, or use {flag('fragment_size')}.",
            )
        )
    if sample.averaged and (fewest := sample.spot_counts.min()) < _FEW_SPOTS * usual:
        findings.append(
            Finding(
                "few-spots",
                f"A fragment of the {role} has {counted(fewest, 'spot')}, and the background's "
                f"usually {usual:.0f}. Its mean is noisier than the model expects, which favours "
                "Hd.",
            )
        )
    return findings


def _of_any(role: str, sample: Sample, limits: Limits) -> list[Finding]:
    return _of_fragments(role, sample) + _of_non_detects(role, sample, limits)


def _of_fragments(role: str, sample: Sample) -> list[Finding]:
    if sample.averaged:
        return []
    if sample.names_fragments and sample.repeats_fragments:
        text = (
            f"The {role} names its fragments, but this fit ignores them and takes every spot as a "
            "replicate. That overstates the precision, and often excludes the true source."
        )
        return [Finding("fragments-ignored", text)]
    if not sample.names_fragments and (size := run_length(sample.values, sample.codes)):
        text = (
            f"The {role}'s rows come in runs of {size} that agree better than a source's rows do "
            "in general, as spots of one fragment would. Taking them as replicates often excludes "
            f"the true source. Add a column `fragment`, or use {flag('fragment_size', size)}."
        )
        return [Finding("rows-like-fragments", text)]
    return []


def run_length(values: Array, codes: Array) -> int | None:
    """The length of the runs of consecutive rows that best explain the scatter, if any do."""
    if (count := np.bincount(codes)).max() < 4:
        return None
    place = positions(codes)
    order = np.lexsort((place, codes))
    values = values[order]
    codes = codes[order]
    place = place[order]
    total = _scatter(values, np.flatnonzero(place == 0))
    # Chance is judged as if the features were one, since they may be strongly correlated.
    best = -np.inf
    best_size = None
    for size in range(2, min(_LONGEST_RUN, int(count.max()) // 2) + 1):
        starts = np.flatnonzero(place % size == 0)
        within = _scatter(values, starts)
        dofs = len(starts) - len(count), len(values) - len(starts)
        varies = within > 1e-12 * total
        if not varies.any():
            continue
        excess = np.median((total[varies] / within[varies] - 1) * dofs[1] / dofs[0])
        if excess > _RUN_EXCESS and fdtrc(*dofs, excess) < _RUN_CHANCE:
            # A penalised likelihood, so that halves of the true runs do not win.
            gain = len(values) * np.log1p(excess * dofs[0] / dofs[1]) - 3 * dofs[0]
            if gain > best:
                best, best_size = gain, size
    return best_size


def _scatter(values: Array, starts: Array) -> Array:
    """Return each feature's sum of squares within the runs that begin at these rows."""
    lengths = np.diff(starts, append=len(values))
    means = np.add.reduceat(values, starts) / lengths[:, None]
    return ((values - np.repeat(means, lengths, 0)) ** 2).sum(0)


def _of_non_detects(role: str, sample: Sample, limits: Limits) -> list[Finding]:
    features = np.array(sample.features)
    if sample.preparation.non_detects or sample.limits:
        if not sample.replaced.any():
            return []
        used = sample.concentrations
        cells = (
            f"{mask.sum()} in {name} (by {np.median(column[mask]):.3g})"
            for name, column, mask in zip(features, used.T, sample.replaced.T, strict=True)
            if mask.any()
        )
        text = (
            f"{counted(sample.replaced.sum(), 'non-detect')} of the {role} "
            f"{'was' if sample.replaced.sum() == 1 else 'were'} replaced by a value near the "
            f"limit: {listing(cells)}."
        )
        return [Finding("non-detects-replaced", text)]
    if (floored := (sample.spots.concentrations <= limits.floors).any(0)).any():
        where = (
            "has a floor of non-detects" if role == "background" else "is at the background's floor"
        )
        text = (
            f"The {role} {where} for {listing(features[floored])}. Taken as measurements, such "
            f"values mislead either way. Use {_SUBSTITUTE}, or leave the feature out."
        )
        return [Finding("at-floor", text)]
    return []
