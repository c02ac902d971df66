"""Modes, against mixtures whose modes are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import pybnpmix as bnp
from pybnpmix import kernels
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.posterior import posterior_of

SHORT = {"niter": 700, "nburn": 200, "seed": 1, "progress": False}


def with_draws(means, p):
    """A fit whose draws are equal mixtures of unit normals, their (T, K) means along the first column."""
    run = posterior_of(bnp.fit_mixture(np.random.default_rng(0).normal(size=(100, p)), **SHORT)).run
    count, k = np.shape(means)
    centres = np.outer(np.ravel(means), np.eye(p)[0])
    atoms = run.family.atoms(centres, np.tile(np.eye(p), (count * k, 1, 1)))
    sizes, labels = np.full(count, k), np.tile(np.arange(100) % k, (count, 1))
    draws = Draws(labels, sizes, 0 * sizes, sizes, np.full(count * k, 1 / k), np.zeros(count * k, int), atoms)
    return bnp.BNPdens(replace(run, draws=draws))


@pytest.mark.parametrize("p", [1, 3])
def test_two_normals_have_two_modes_only_when_far_enough_apart(p):
    """At ±a, the modes solve y = a tanh(a y), which has only the root 0 for a ≤ 1."""
    one = with_draws([[-0.9, 0.9]], p).modes()
    assert_allclose(one.iloc[:, :p], np.zeros((1, p)), atol=0.01)
    fit = with_draws([[-1.5, 1.5]], p)
    two, root = fit.modes(), optimize.brentq(lambda y: y - 1.5 * np.tanh(1.5 * y), 0.1, 2)
    assert_allclose(np.sort(two.iloc[:, 0]), [-root, root], atol=2e-3)
    assert_allclose(two["density"], fit.pdf(two.iloc[:, :p].to_numpy()))


@pytest.mark.parametrize("p", [1, 2])
def test_the_probability_is_the_share_of_draws_with_the_mode(p):
    assert with_draws([[0, 6]] * 7 + [[0, 0.5]] * 3, p).modes()["probability"].tolist() == [1.0, 0.7]
    assert with_draws([[0, 6]] + [[0, 0.5]] * 9, p).modes()["probability"].tolist() == [1.0]


@pytest.mark.parametrize("p", [1, 4])
def test_one_normal_with_a_far_row_has_one_mode(p, rng):
    y = np.vstack([rng.normal(size=(600, p)), np.full(p, 30)])
    modes = bnp.fit_mixture(y, kernel=kernels.AdaptiveNormal(), **SHORT).modes()
    assert len(modes) == 1 and modes["probability"][0] > 0.95 and modes.iloc[0, :p].abs().max() < 0.4


def test_modes_of_t_components_with_a_derived_column_are_maxima(faithful):
    fit = bnp.fit_mixture(faithful.assign(total=faithful.sum(axis=1)), kernel=kernels.StudentT(), **SHORT)
    modes = fit.modes()
    assert_allclose(modes["waiting"], [80, 54], atol=2)
    assert_allclose(modes["total"], modes["eruptions"] + modes["waiting"])
    for step in ([0.1, 0, 0.1], [-0.1, 0, -0.1], [0, 1.5, 1.5], [0, -1.5, -1.5]):
        assert (fit.pdf(modes.iloc[:, :3] + step) < modes["density"]).all()
    assert_allclose(fit.modes(dimension="waiting")["waiting"], [80, 54], atol=2)


def test_counts_and_a_mode_at_the_boundary(rng):
    modes = bnp.fit_mixture(
        rng.poisson(np.repeat([0.4, 12.5], 400)), kernel=kernels.Poisson(), **SHORT
    ).modes()
    assert modes["y"].tolist() == [0, 12]


def test_covariates_and_groups_choose_the_density(rng):
    x, side = rng.uniform(size=400), np.tile([-1, 1], 200)
    lines = bnp.fit_mixture(rng.normal(4 * side * x, 0.3), x, **SHORT)
    assert_allclose(np.sort(lines.modes(x=0.75)["y"]), [-3, 3], atol=0.2)
    assert len(lines.modes(x=0.0)) == 1
    groups = bnp.fit_mixture(rng.normal(3 * side), group=side, **SHORT)
    assert_allclose(groups.modes(group=-1)["y"], [-3], atol=0.4)
    with pytest.raises(ValueError, match="Give x="):
        lines.modes()
    with pytest.raises(ValueError, match="one at a time"):
        groups.modes(group=[-1, 1])


def test_other_kernels_take_one_column_at_a_time(rng):
    table = pd.DataFrame({"density": rng.gamma(9, size=300), "z": rng.normal(size=300)})
    fit = bnp.fit_mixture(table, kernel=kernels.Product({1: kernels.Gamma(), 2: kernels.Normal()}), **SHORT)
    with pytest.raises(ValueError, match="dimension="):
        fit.modes()
    assert_allclose(fit.modes(dimension="density")["density (location)"], [8], atol=1)
