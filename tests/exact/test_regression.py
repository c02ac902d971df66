"""`AdaptiveRegression` and `KernelWeights` on five rows, against importance sampling from their prior.

The components share parameters that are learnt, so the reference draws the whole model at once, with the
labels and the missing covariates, and weighs each draw by its likelihood. The coefficients and their means
are integrated out, which leaves the rows jointly normal.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.kernel_check.enumeration import quantities
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE
from pybnpmix.observations.preparing import prepare
from tests.exact.harness import disagreements
from tests.exact.invariance.examples import as_table
from tests.exact.invariance.regression import designs, draw_base, draw_kernels, draw_positions
from tests.exact.test_models import SLACK
from tests.exact.test_tables import GAP, INF, cells_of

STEP, BATCH = 1.0, 10_000
# Five rows, then two points at which to read the density.
X = pd.DataFrame({"u": [-1.0, -0.6, 0.3, 0.9, 1.5, -0.5, 0.8], "v": [0.3, -1.2, 0.8, 2.0, -0.4, 0.0, 0.5]})
Y = [-2, -1, 2, 0, 3, -1.0, 1.0]
KERNEL, BY_KERNELS = kernels.AdaptiveRegression(resolution=STEP), weights.KernelWeights(4)


@dataclass(frozen=True, eq=False)
class Case:
    cells: np.ndarray
    x: pd.DataFrame
    weights: object = BY_KERNELS


CASES = {
    "lines": Case(cells_of(Y), X[["u"]]),
    "censored": Case(cells_of([(-INF, -1), -1, 2, GAP, (2, INF), -1.0, 1.0]), X),
    "missing-covariates": Case(cells_of(Y), X.mask(np.eye(7, 2, -1, dtype=bool))),
    "two-responses": Case(cells_of(Y, [1, GAP, (-INF, 0), 2, -1, 0.5, 0.0]), X[["u"]]),
    "any-weights": Case(cells_of(Y), X[["u"]], weights.Dirichlet(4, 0.7)),
}


def labels_from(prior, x, fitted, rng):
    if prior.gated:
        return draw_positions(draw_kernels(prior.k, x.shape[2] - 1, len(x), rng), x, fitted, rng)
    below = rng.dirichlet([prior.concentration] * prior.k, len(x)).cumsum(axis=1)
    return (below[:, None, :-1] < rng.random((*x.shape[:2], 1))).sum(axis=2)


def one_response(covariance, cells, rng):
    """The fitted rows in turn, each drawn in its cell given those before (Keane, 1994).

    Returns the log weights, all seven values, and the distributions at the two points.
    """
    mean, total, values = np.zeros(covariance.shape[:2]), 0, np.tile(cells[:, 0], (len(covariance), 1))
    for i, (low, high) in enumerate(cells[:5]):
        sd = np.sqrt(covariance[:, 0, 0])
        below, upto = ndtr((low - mean[:, 0]) / sd), ndtr((high - mean[:, 0]) / sd)
        z = ndtri(below + (upto - below) * rng.random(len(sd))).clip(-40, 40)
        if low == high:
            z = (low - mean[:, 0]) / sd
        chance = stats.norm.pdf(z) / sd if low == high else upto - below
        total, values[:, i] = total + np.log(chance + 1e-300), mean[:, 0] + sd * z
        slope = covariance[:, 1:, 0] / sd[:, None]
        mean, covariance = (
            mean[:, 1:] + slope * z[:, None],
            covariance[:, 1:, 1:] - slope[..., None] * slope[:, None],
        )
    return total, values, stats.norm(mean, np.sqrt(np.einsum("kaa->ka", covariance)))


def lines_covariance(base, r, x, z, components, rng):
    """Of response r at the designs x, given the labels, with each component's variance drawn."""
    shared, own = (x * base[name][:, [r], : x.shape[2]] for name in ("relevance", "spread"))
    df = base["df"][:, [r]]
    variance = np.take_along_axis(df * base["scale"][:, [r]] / rng.chisquare(df, (BATCH, components)), z, 1)
    between = (z[..., None] == z[:, None]) * (own @ own.swapaxes(1, 2))
    return shared @ shared.swapaxes(1, 2) + between + variance[..., None] * np.eye(7)


def lines(case, data, rng):
    """A batch of labels, with their log likelihoods and the densities at the two points."""
    family = KERNEL.family(data)
    x = np.hstack([designs(data, BATCH, rng)[0], np.tile(data.new_x(case.x[5:])[0], (BATCH, 1, 1))])
    z = labels_from(case.weights, x, data.x, rng)
    cells = case.cells.copy()
    cells[:5] += (cells[:5, :, :1] == cells[:5, :, 1:]) * [-STEP / 2, STEP / 2]
    cells = family.scaling(cells.swapaxes(1, 2)).swapaxes(1, 2)
    base = draw_base((STEP / family.scaling.scale) ** 2 / 4 + LEAST_VARIANCE, family.d, BATCH, rng)
    x, log_weight, log_density = family.design(x), 0, 0
    for r in range(family.p):
        weight, y, law = one_response(lines_covariance(base, r, x, z, case.weights.k, rng), cells[:, r], rng)
        x, log_weight, log_density = (
            np.dstack([x, y]),
            log_weight + weight,
            log_density + law.logpdf(cells[5:, r, 0]),
        )
    return z, log_weight, np.exp(log_density) / family.scaling.scale.prod()


def weighted_sums(z, log_weight, density):
    """Over a batch of draws: the likelihood, and its products with what is compared."""
    clusters = 1 + (np.diff(np.sort(z[:, :5])) > 0).sum(axis=1, keepdims=True)
    together = (z[:, :5, None] == z[:, None, :5]).reshape(BATCH, -1)
    return np.exp(log_weight) @ np.hstack(
        [np.ones((BATCH, 1)), clusters == np.arange(1, 6), together, density]
    )


def by_sampling(draw):
    """From enough batches that its standard error is under `SLACK`; the density's, four times that share."""
    sums = []
    while len(sums) < 200:
        sums += [weighted_sums(*draw(np.random.default_rng(len(sums) + batch))) for batch in range(10)]
        total, *_ = means = np.mean(sums, axis=0)
        found = means[1:] / total
        errors = stats.sem([batch[1:] - found * batch[0] for batch in sums]) / total
        if max(errors[:-2].max(), *errors[-2:] / found[-2:] / 4) < SLACK:
            return quantities(found[:5], found[5:-2].reshape(5, 5), found[-2:])
    raise AssertionError("The reference is not precise enough.")


@cache
def posterior(name):
    case = CASES[name]
    return by_sampling(partial(lines, case, prepare(as_table(case.cells[:5]), case.x[:5], na="impute")))


def faults(name, sampler=None, **changes):
    case = replace(CASES[name], **changes)
    model = {"kernel": KERNEL, "weights": case.weights, "sampler": sampler, "na": "impute"}
    schedule = {"niter": 150_000, "nburn": 1000, "thin": 5, "seed": 3, "progress": False}
    fit = bnp.fit_mixture(as_table(case.cells[:5]), case.x[:5], **model, **schedule)
    return disagreements(fit, posterior(name), as_table(case.cells[5:]), 2 * SLACK, case.x[5:])


@pytest.mark.parametrize(
    "name",
    ["censored", *(pytest.param(name, marks=pytest.mark.exhaustive) for name in CASES if name != "censored")],
)
def test_a_regression_has_the_exact_posterior(name):
    assert not faults(name, None if CASES[name].weights.gated else samplers.Neal8())


@pytest.mark.exhaustive
def test_control_stand_ins_taken_for_covariates_are_told_apart():
    case = CASES["missing-covariates"]
    filled = prepare(as_table(case.cells[:5]), case.x[:5], na="impute").covariates
    assert faults("missing-covariates", x=pd.concat([filled, case.x[5:]]))


def test_control_fewer_kernels_are_told_apart():
    assert faults("censored", weights=weights.KernelWeights(3))
