"""A user's own kernel and weights, and the checker."""

import math

import numpy as np
import pytest
from scipy import stats

import pybnpmix as bnp
from tests.support import own_parts
from tests.support.own_parts import exponential, logistic

REAL, POSITIVE = [-1.9, -1.4, 0.2, 1.6, 2.3], [0.3, 0.5, 1.4, 3.0, 4.2]


def check(kernel, y):
    return bnp.check_kernel(kernel, y, niter=30_000, seed=1)


@pytest.mark.parametrize(
    "kernel, y, samplers",
    [(logistic(), REAL, 3), (exponential(), POSITIVE, 6)],
    ids=["metropolis", "conjugate"],
)
def test_a_right_kernel_passes(kernel, y, samplers):
    result = check(kernel, y)
    assert result and "passed" in repr(result), result
    assert len(result.table.drop(["normalisation", "distribution"], errors="ignore")) == samplers


@pytest.mark.parametrize(
    "kernel, y, failed",
    [
        (
            logistic(log_prior=lambda loc, scale: -0.5 * (loc / 2) ** 2 + 2 * np.log(scale) - 0.2 * scale),
            REAL,
            "ICS",
        ),
        (logistic(distribution=stats.laplace), REAL, "distribution"),
        (
            logistic(
                log_density=lambda y, loc, scale: -abs(y - loc) / scale - np.log(scale), distribution=None
            ),
            REAL,
            "normalisation",
        ),
        (exponential(draw_posterior=lambda rng, n, total: rng.gamma(2 + n, 1 + total)), POSITIVE, "Slice"),
        (exponential(log_marginal=lambda n, total: -(2 + n) * math.log(1 + total)), POSITIVE, "Neal3"),
    ],
    ids=["prior", "distribution", "constant", "rate-for-scale", "marginal"],
)
def test_a_wrong_kernel_fails(kernel, y, failed):
    result = check(kernel, y)
    assert not result and not result.table.loc[failed, "passed"] and "FAILED" in repr(result)


def test_a_kernel_of_several_columns(rng):
    kernel = bnp.kernels.Custom(
        lambda y, a, b: -0.5 * ((y[0] - a) ** 2 + (y[1] - b) ** 2) - np.log(2 * np.pi),
        lambda a, b: -(a * a + b * b) / 50,
        lambda rng: (rng.normal(0, 5), rng.normal(scale=5)),
        update="mala",
    )
    y = rng.normal(size=(400, 2)) + np.repeat([[-4, 2], [3, -5]], 200, axis=0)
    fit = bnp.fit_mixture(y, kernel=kernel, niter=600, nburn=300, seed=1)
    np.testing.assert_allclose(fit.clusters()[["a", "b"]][:2].sort_values("a"), [[-4, 2], [3, -5]], atol=0.35)
    with pytest.raises(ValueError, match="distribution="):
        fit.sample(2)


def test_a_bounded_kernel_starts_from_an_impossible_state(rng):
    kernel = bnp.kernels.Custom(
        lambda y, top: -np.log(top) if y < top else -np.inf,
        lambda top: -top / 3,
        lambda rng: rng.exponential(3),
        {"top": "positive"},
        support=(0, np.inf),
    )
    y = rng.uniform(0, 5, 300)
    fit = bnp.fit_mixture(y, kernel=kernel, niter=400, nburn=200, seed=1)
    assert np.isfinite(fit.to_frame()["log_likelihood"]).all() and fit.pdf([-1.0]) == 0
    assert fit.pdf([3.0]) == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: logistic(domains={"scal": "positive"}), "Did you mean 'scale'"),
        (lambda: logistic(domains={"loc": "positive"}), "outside its domain"),
        (lambda: logistic(draw_prior=lambda rng: rng.normal()), "returns 1 values"),
        (lambda: logistic(log_prior=None), "log_prior must be a function"),
        (lambda: logistic(update="hmc"), "'random_walk', 'mala'"),
        (lambda: bnp.fit_mixture([-1.0, 2], kernel=exponential()), "between 0 and inf"),
        (
            lambda: bnp.fit_mixture(
                REAL, kernel=logistic(log_density=lambda y, loc, scale: stats.norm.logpdf(y))
            ),
            "could not be compiled",
        ),
        (
            lambda: bnp.weights.Custom(lambda rng, j, previous: 2.0, own_parts.markov_density),
            "between 0 and 1",
        ),
        (lambda: bnp.check_kernel(bnp.kernels.Normal(hyper=True), REAL), "hyper=False"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
