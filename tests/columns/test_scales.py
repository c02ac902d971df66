"""The scale that is proposed for a column, from values whose right scale is known."""

import numpy as np
import pytest
from scipy import stats

import pybnpmix as bnp
from pybnpmix.columns.scales import propose_scale
from pybnpmix.fitting.choosing import Plan
from pybnpmix.observations.preparing import prepare


def proposed(values, design=None):
    """The link, with the column's kind as it is guessed."""
    data = prepare({"y": values}, na="impute", types={})
    plan = Plan.of(data, {}, None)
    scale = propose_scale(plan.kernel(data, {}).columns(data)[0], data.all_cells[:, 0], design)
    return plan.kernel(data, {"y": scale}).columns(data)[0].link


@pytest.mark.parametrize("sigma", [0.6, 1.2, 2.0])
@pytest.mark.parametrize("form", [np.positive, np.negative, lambda v: v - 3, lambda v: 1e4 - 7 * v])
def test_a_lognormal_of_any_sign_and_place_is_made_normal(form, sigma, rng):
    z = rng.normal(size=400)
    values = form(np.exp(sigma * z))
    assert abs(np.corrcoef(proposed(values).latent(values), z)[0, 1]) > 0.99


def test_one_value_beyond_the_pole_does_not_undo_the_scale(rng):
    z = rng.normal(size=400)
    link = proposed(np.append(np.exp(1.2 * z), -5))
    assert np.corrcoef(link.latent(np.exp(1.2 * z)), z)[0, 1] > 0.97


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(50, 5, 400),
        lambda rng: np.append(rng.normal(10, 1, 360), rng.normal(18, 1, 40)),
        lambda rng: np.append(rng.normal(size=400), 999),
        lambda rng: rng.normal(20, 2, 400).round(),
    ],
    ids=["normal", "a small cluster", "a far value", "rounded"],
)
def test_a_mixture_of_normals_stays_linear(draw):
    """BIC's charge for a scale is passed by chance in under 1% of columns."""
    assert sum(proposed(draw(np.random.default_rng(seed))).scale is None for seed in range(20)) >= 19


def test_skew_that_a_covariate_explains_needs_no_scale(rng):
    x = rng.lognormal(size=300)
    design, y = np.column_stack([np.ones(300), x]), 20 + 3 * x + 0.3 * rng.normal(size=300)
    assert proposed(y).scale is not None and proposed(y, design).scale is None


def test_censored_values_count(rng):
    """Normal values that are cut early leave exact ones with a skew, and lognormal ones leave little.

    Both are shifted to have no bound, with which a censored column is always on a log scale.
    """
    normal, limits = rng.normal(100, 15, 800), rng.lognormal(4.5, 0.8, 800)
    assert proposed(bnp.censored(np.minimum(normal, 95) - 80, normal <= 95)).scale is None
    assert stats.skew(normal[normal <= 95]) < -0.8
    times = rng.lognormal(4.5, 1.2, 800)
    assert proposed(bnp.censored(np.minimum(times, limits) - 80, times <= limits)).scale is not None
