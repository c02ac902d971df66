"""Credible bands for a curve that is read off each draw."""

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading


def pointwise(mixtures: Mixtures, reading: Reading, points: Points, tails: tuple[float, float]) -> Floats:
    """(2, m) the quantiles ``tails`` of the draws at each point."""
    bounds, levels = np.empty((2, len(points))), np.round(tails, 12)  # (1 - 0.95) / 2 is just over 0.025
    for rows, values in mixtures.stretched().each(reading, points):
        bounds[:, rows] = np.quantile(values, levels, axis=0, method="inverted_cdf")
    return bounds


def simultaneous(mixtures: Mixtures, reading: Reading, points: Points, level: float) -> Floats:
    """(2, m) the narrowest pointwise band that holds ``level`` of the draws whole (Besag et al., 1995)."""
    from scipy.stats import rankdata

    total = mixtures.segments
    depth = np.full(total, total)
    for _, values in mixtures.stretched().each(reading, points):
        inside = np.minimum(rankdata(values, "max", axis=0), rankdata(-values, "max", axis=0))
        depth = np.minimum(depth, inside.min(axis=1))
    rank = np.sort(depth)[int((1 - level) * total)] - 0.5
    return pointwise(mixtures, reading, points, (rank / total, 1 - rank / total))
