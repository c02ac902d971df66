"""The truncated normal against quadrature, from the centre to far beyond where its tail underflows."""

import numpy as np
import pytest
from scipy import integrate, stats

from pybnpmix.numerics.pointers import Vec
from pybnpmix.numerics.random import Rng, make_rng
from pybnpmix.numerics.truncated import draw_between, log_density_between, log_mass, truncated_moments
from tests.numerics.test_primitives import compiled

STARTS = [-0.4, 0.0, 0.29, 0.31, 1.0, 3.0, 8.0, 20.0, 34.9, 35.1, 100.0, 1e4]
WIDTHS = [1e-9, 1e-5, 3e-4, 0.004, 0.049, 0.051, 0.3, 1.5, 4.0, np.inf]
UPPER = [(a, a + width) for a in STARTS for width in WIDTHS] + [(-1e-9, 1e-9), (-6, 7), (-9, np.inf)]
INTERVALS = UPPER + [(-b, -a) for a, b in UPPER]


@compiled
def summarise(a: float, b: float, out: Vec) -> None:
    out[0] = log_mass(a, b)
    mean, variance = truncated_moments(a, b, out[0])
    out[1] = mean
    out[2] = variance


@compiled
def draw(rng: Rng, mean: float, sd: float, low: float, high: float, out: Vec, logs: Vec, count: int) -> None:
    for i in range(count):
        out[i] = draw_between(rng, mean, sd, low, high)
        logs[i] = log_density_between(out[i], mean, sd, low, high)


def drawn(low, high, mean=0.0, sd=1.0, count=20_000):
    values, logs = np.empty((2, count))
    draw(make_rng(1), mean, sd, float(low), float(high), values, logs, count)
    return values, logs


def about_the_peak(a, b):
    """The mode, a grid of offsets from it that holds all the mass, and the density there over the mode's."""
    peak = np.clip(0, a, b)
    reach = 40 / max(abs(peak), 4)
    offsets = np.linspace(max(a - peak, -reach), min(b - peak, reach), 8001)
    return peak, offsets, np.exp(-peak * offsets - offsets**2 / 2)


def test_masses_and_moments():
    for a, b in INTERVALS:
        summarise(float(a), float(b), found := np.empty(3))
        peak, t, density = about_the_peak(a, b)
        mass = integrate.simpson(density, x=t)
        mean = integrate.simpson(t * density, x=t) / mass
        variance = integrate.simpson((t - mean) ** 2 * density, x=t) / mass
        assert found[0] == pytest.approx(stats.norm.logpdf(peak) + np.log(mass), abs=1e-5), (a, b)
        assert abs(found[1] - peak - mean) <= 1e-3 * np.sqrt(variance) + np.spacing(abs(peak)), (a, b)
        assert found[2] == pytest.approx(variance, rel=5e-3, abs=0), (a, b)


def test_the_whole_line_is_the_normal():
    summarise(-np.inf, np.inf, found := np.empty(3))
    np.testing.assert_allclose(found, [0, 0, 1], atol=1e-15)
    assert stats.kstest(drawn(-np.inf, np.inf)[0], "norm").pvalue > 1e-6


def test_draws():
    for a, b in INTERVALS:
        values, (peak, t, density) = drawn(a, b)[0], about_the_peak(a, b)
        below = integrate.cumulative_trapezoid(density, t, initial=0)
        assert a <= values.min() and values.max() <= b
        shares = np.interp(values - peak, t, below / below[-1])
        assert stats.kstest(shares, "uniform").pvalue > 1e-6 / len(INTERVALS), (a, b)


@pytest.mark.parametrize("low, high", [(-np.inf, np.inf), (2, 3), (-np.inf, -4), (9, np.inf)])
def test_a_draw_and_its_density_on_another_scale(low, high):
    law = stats.truncnorm((low - 1.5) / 0.7, (high - 1.5) / 0.7, 1.5, 0.7)
    values, logs = drawn(low, high, 1.5, 0.7)
    assert stats.kstest(values, law.cdf).pvalue > 1e-6
    np.testing.assert_allclose(logs - np.log(2 * np.pi) / 2, law.logpdf(values), atol=1e-8)


@pytest.mark.parametrize("mean, sd", [(-1e17, 1.0), (1e200, 1.0), (0.0, 1e-200), (0.0, 1e200)])
def test_a_draw_stays_in_an_interval_that_is_lost_to_rounding(mean, sd):
    values = drawn(1, 2, mean, sd, 100)[0]
    assert ((values >= 1) & (values <= 2)).all()
