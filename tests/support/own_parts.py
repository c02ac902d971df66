"""Kernels and weights as a user writes them."""

import math

import numpy as np
from scipy import stats

import pybnpmix as bnp


def logistic_density(y, loc, scale):
    z = abs(y - loc) / scale
    return -z - 2 * np.log1p(np.exp(-z)) - np.log(scale)


def logistic_prior(loc, scale):
    return -0.5 * (loc / 2) ** 2 + 2 * np.log(scale) - 5 * scale


def logistic_draw(rng):
    return rng.normal(0, 2), rng.gamma(3, scale=0.2)


def logistic(**changes):
    parts = {"log_density": logistic_density, "log_prior": logistic_prior, "draw_prior": logistic_draw}
    return bnp.kernels.Custom(
        **{**parts, "domains": {"scale": "positive"}, "distribution": stats.logistic, **changes}
    )


def exponential_density(y, rate):
    return math.log(rate) - rate * y


def exponential_draw(rng):
    return rng.gamma(2.0)


def exponential_statistics(y):
    return y


def exponential_posterior(rng, n, total):
    return rng.gamma(2 + n, 1 / (1 + total))


def exponential_marginal(n, total):
    return math.lgamma(2 + n) - (2 + n) * math.log(1 + total)


def exponential(**changes):
    parts = {"statistics": exponential_statistics, "draw_posterior": exponential_posterior}
    parts |= {"log_marginal": exponential_marginal, "domains": {"rate": "positive"}, "support": (0, np.inf)}
    return bnp.kernels.Custom(exponential_density, None, exponential_draw, **parts | changes)


def markov_draw(rng, j, previous):
    return rng.beta(1 + 3 * previous, 1 + 1 / j)


def markov_density(v, j, previous):
    a, b = 1 + 3 * previous, 1 + 1 / j
    return math.lgamma(a + b) - math.lgamma(a) + (a - 1) * math.log(v) + (b - 1) * math.log1p(-v)


def markov_sticks(k=None):
    return bnp.weights.Custom(markov_draw, markov_density, k)
