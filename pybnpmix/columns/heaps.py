"""Spreading a heap of values over the latent tail that it stands for, so that it does not look like a peak.

A heap is a point mass at a bound, the first or last level of a rating, or what lies beyond a censoring limit.
"""

import numpy as np
from scipy.special import ndtri

from pybnpmix.numerics.arrays import Floats

_QUARTILES = np.array([0.25, 0.75])


def tail_scale(latent: Floats, bounds: Floats) -> float:
    """Gives the standard deviation of the normal whose tails are a column's open-ended (m, 2) latent bounds.

    It is read from the quartiles of the other values, as in regression on order statistics (Helsel, 2012).
    """
    below, above = np.isinf(bounds).T
    inner, seen = ~(below | above), (~(below & above)).sum()
    if inner.any() and (spread := np.ptp(np.quantile(latent[inner], _QUARTILES))):
        return float(spread / np.ptp(ndtri(((below & ~above).sum() + _QUARTILES * inner.sum()) / seen)))
    return float(latent.std())


def spread_heaps(latent: Floats, bounds: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Draws the values with one open end from the tails of a normal that has their shares there."""
    latent = latent.copy()
    for side, sign in ((0, 1), (1, -1)):
        rows = np.flatnonzero(np.isinf(bounds[:, side]) & np.isfinite(bounds[:, 1 - side]))
        share = (len(rows) + 0.5) / (len(latent) + 1)
        beyond = ndtri(share * (1 - rng.random(len(rows)))) - ndtri(share)
        latent[rows] = bounds[rows, 1 - side] + sign * scale * beyond
    return latent
