"""Figures of merit, bounds and criteria, from the values of known pairs.

The two fiducial metrics draw each distribution function by joining the sorted ratios at sorted
uniform heights, after Hannig and Iyer, "Testing for calibration discrepancy of reported likelihood
ratios in forensic science". Above 4,000 values they use a subset of ranks that is densest in the
tails. They assume independent values, so their bands are too narrow for pairs that share sources.
Decades run from 1e-2 to 1e10, and one that ends above the largest different-source value is
undefined. A plot with nothing to draw says why.
"""
