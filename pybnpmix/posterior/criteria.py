"""The log likelihood of each draw, and the criteria that compare models by it."""

from typing import NamedTuple

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.mixtures import Mixtures, Points, log_density


def _log_mean_exp(values: Floats) -> Floats:
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).mean(axis=0))


def log_likelihoods(mixtures: Mixtures, rows: Points) -> Floats:
    """(T,)"""
    return sum(values.sum(axis=1) for _, values in mixtures.each(log_density, rows))  # type: ignore[return-value]


class Criteria(NamedTuple):
    #: Watanabe's widely applicable information criterion, on the deviance scale.
    waic: float
    #: Geisser and Eddy's log pseudo-marginal likelihood.
    lpml: float


def pointwise_criteria(mixtures: Mixtures, rows: Points, weights: Floats | float = 1.0) -> Criteria:
    """Adds up, with these weights, two summaries over the draws of each row's log density."""
    log_mean, variance, log_harmonic_mean = np.empty((3, len(rows)))
    for block, values in mixtures.each(log_density, rows):
        log_mean[block] = _log_mean_exp(values)
        variance[block] = values.var(axis=0, ddof=int(len(values) > 1))
        log_harmonic_mean[block] = -_log_mean_exp(-values)
    return Criteria(
        float(-2 * (weights * (log_mean - variance)).sum()), float((weights * log_harmonic_mean).sum())
    )
