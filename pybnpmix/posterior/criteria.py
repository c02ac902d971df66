"""The log likelihood of each draw, and the criteria that compare models by it."""

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.mixtures import Mixtures, Points, log_density


def _log_mean_exp(values: Floats) -> Floats:
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).mean(axis=0))


def log_likelihoods(mixtures: Mixtures, rows: Points) -> Floats:
    """(T,)"""
    return sum(values.sum(axis=1) for _, values in mixtures.each(log_density, rows))  # type: ignore[return-value]


def pointwise_criteria(mixtures: Mixtures, rows: Points) -> tuple[Floats, Floats, Floats]:
    """(n,) over draws, of each row's log density: the log mean, the variance and the log harmonic mean."""
    found = np.empty((3, len(rows)))
    for block, values in mixtures.each(log_density, rows):
        found[:, block] = (
            _log_mean_exp(values),
            values.var(axis=0, ddof=int(len(values) > 1)),
            -_log_mean_exp(-values),
        )
    return found[0], found[1], found[2]
