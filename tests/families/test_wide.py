"""The family of a wide table, against normals with whole covariance matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pybnpmix import kernels
from pybnpmix.inputs.cells import exact_cells
from pybnpmix.observations.preparing import prepare

P = 14


@pytest.fixture(scope="module")
def model():
    """The family, two atoms, and their means and covariances in all the columns."""
    rng = np.random.default_rng(0)
    y = (rng.normal(size=(200, 2)) @ rng.normal(size=(2, P)) + rng.normal(size=(200, P))) * rng.uniform(
        1, 9, P
    )
    kernel = kernels.AdaptiveFactor(directions=2, resolution=0)
    data = kernel.described(prepare(y + 100))
    table, family = np.vstack([column.factors for column in data.columns]), kernel.family(data)
    centre, noise, loadings = table[:, 0], table[:, 1], table[:, 2:]
    means, covariances = (
        np.array([[0.5, -1], [-1, 0.2]]),
        np.array([[[0.6, 0.2], [0.2, 0.9]], 0.3 * np.eye(2)]),
    )
    # A standardised score is f, in units of its error's and its own spread together, plus that error.
    lengths = np.linalg.norm(loadings / noise[:, None], axis=0)
    loadings = loadings * np.sqrt(1 + lengths**2) / lengths
    whole = loadings @ (covariances - np.diag(1 / (1 + lengths**2))) @ loadings.T + np.diag(noise**2)
    return family, family.inner.atoms(means, covariances), centre + means @ loadings.T, whole, y[:6] + 100


def with_gaps(y):
    """From one gap to all but one."""
    y = y.copy()
    for row, gaps in zip(y, (0, 1, 5, 11, 12, 13), strict=True):
        row[:gaps] = np.nan
    return y


def given(mean, covariance, row):
    seen = ~np.isnan(row)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return mean + gain @ (row - mean)[seen], covariance - gain @ covariance[seen]


def test_densities_with_missing_values_are_exact(model):
    family, atoms, means, covariances, y = model
    rows = with_gaps(y)
    expected = [
        [stats.multivariate_normal(m[s := ~np.isnan(row)], c[np.ix_(s, s)]).logpdf(row[s]) for row in rows]
        for m, c in zip(means, covariances, strict=True)
    ]
    np.testing.assert_allclose(family.log_known(atoms, exact_cells(rows), None), expected, atol=2e-4)
    nothing = family.log_known(atoms, exact_cells(np.full((1, P), np.nan)), None)
    np.testing.assert_allclose(nothing, 0, atol=1e-4)


@pytest.mark.parametrize("columns", [[3], [9, 2, 5], list(range(1, 13))], ids=["one", "few", "many"])
def test_marginals_are_exact(model, columns):
    family, atoms, means, covariances, y = model
    own, kept = family.marginal(atoms, columns)
    law = stats.multivariate_normal(means[1, columns], covariances[1][np.ix_(columns, columns)])
    found = own.log_known(kept, exact_cells(y[:, columns]), None)[1]
    np.testing.assert_allclose(found, law.logpdf(y[:, columns]), atol=2e-4)


def test_a_gap_has_its_conditional_law_and_so_have_its_draws(model, rng):
    family, atoms, means, covariances, y = model
    rows, count = with_gaps(y)[1:], 20_000
    (law,) = family.laws(atoms, exact_cells(rows), None, [0])
    weights = np.tile([[0.3], [0.7]], len(rows))
    (mixed,) = family.mixed_laws(atoms, weights, exact_cells(rows), None, [0])[1]
    np.testing.assert_allclose(mixed.centre[0], (weights * law.centre).sum(axis=0))
    for i, row in enumerate(rows):
        mean, covariance = given(means[0], covariances[0], row)
        assert (law.centre[0, i], law.sd[0, i]) == pytest.approx((mean[0], covariance[0, 0] ** 0.5), rel=1e-4)
    drawn = family.complete(atoms, np.zeros(count, int), exact_cells(np.tile(row, (count, 1))), None, rng)
    assert_moments(drawn[:, :13], mean[:13], covariance[:13, :13])


def assert_moments(drawn, mean, covariance):
    sd, limit = np.sqrt(np.diag(covariance)), 5 / np.sqrt(len(drawn))
    assert np.abs((drawn.mean(axis=0) - mean) / sd).max() < limit
    assert np.abs((np.cov(drawn.T) - covariance) / np.outer(sd, sd)).max() < limit * np.sqrt(2)


@pytest.mark.parametrize("columns", [range(P), range(2, P)], ids=["all", "some"])
def test_samples_have_the_components_moments(model, columns, rng):
    family, atoms, means, covariances, _ = model
    family = family if len(columns) == P else family.select(list(columns))
    drawn = family.sample_from(atoms, np.ones(40_000, int), None, rng)
    assert_moments(drawn, means[1, columns], covariances[1][np.ix_(columns, columns)])


def test_laplace_is_close_for_a_row_of_yes_and_no(rng):
    f = rng.normal(size=(300, 1))
    table = pd.DataFrame(f * rng.normal(size=80) + rng.normal(size=(300, 80)) > 0).add_prefix("q")
    kernel = kernels.AdaptiveFactor(directions=1, labels=list(table))
    data = kernel.described(prepare(table, kinds=kernel.kinds))
    family, grid = kernel.family(data), np.linspace(-6, 6, 2001)
    own, atom = family.directions, family.inner.atoms(np.array([0.3]), np.array([0.5]))
    bounds = (
        own.whitened(family._latent_cells(data.all_cells[:20])[0])[..., None] - (own.loadings * grid)[:, None]
    )
    likelihood = np.diff(stats.norm.cdf(bounds), axis=2)[:, :, 0].prod(axis=1)
    exact = np.log(np.trapezoid(likelihood * stats.norm(0.3, np.sqrt(0.5 - own.floor[0])).pdf(grid), grid))
    np.testing.assert_allclose(family.log_known(atom, data.all_cells[:20], None)[0], exact, atol=0.1)
