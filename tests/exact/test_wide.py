"""`AdaptiveFactor`, given its directions, and `Alike` against enumeration."""

import numpy as np
import pytest
from scipy import stats

import pybnpmix as bnp
from pybnpmix import kernels, samplers
from pybnpmix.posterior.posterior import posterior_of
from tests.exact import harness, learnt_posterior
from tests.exact.test_models import SLACK, WEIGHTS, faults_against, partition_prior

#: Five rows, of which two have gaps, and two points at which to read the density.
WIDE = np.array(
    [
        [-2.1, -1.2, 1.9, -0.3],
        [-1.0, np.nan, np.nan, np.nan],
        [0.4, -0.6, 0.3, 1.1],
        [np.nan, 1.7, np.nan, 0.2],
        [2.2, 0.9, -1.8, 1.5],
        [-1.5, -1.0, 1.2, 0.0],
        [0.8, 0.3, -0.5, 0.9],
    ]
)


def reference(fit, errors=True):
    """Each row's score by weighted least squares, standardised, and the density of the rest of a point."""
    centre, noise, loadings = np.vstack([column.factors for column in posterior_of(fit).data.columns]).T
    x, basis = (WIDE - centre) / noise, loadings / noise / np.linalg.norm(loadings / noise)
    sd, shares = np.sqrt(1 + np.sum((loadings / noise) ** 2)), ~np.isnan(x) @ basis**2
    scores = np.nan_to_num(x) @ basis / shares
    spreads = np.sqrt(np.maximum(1 / shares - 1, 0)) * np.isnan(x).any(axis=1) * errors
    case = learnt_posterior.Case(
        scores[:, None] / sd, (1 / sd,), intervals=False, errors=spreads[:, None] / sd
    )
    exact = learnt_posterior.posterior(case, partition_prior("process"), SLACK / 2)
    rest = stats.norm.pdf(x[5:]).prod(axis=1) / stats.norm.pdf(scores[5:]) / (sd * noise.prod())
    return exact | {"density": exact["density"] * rest}


def wide_fit(sampler):
    model = {"kernel": kernels.AdaptiveFactor(directions=1, resolution=0), "weights": WEIGHTS["process"][0]}
    run = {"niter": 400_000, "nburn": 1000, "thin": 4, "seed": 3, "progress": False}
    return bnp.fit_mixture(WIDE[:5], **model, sampler=sampler, na="impute", **run)


@pytest.mark.parametrize(
    "sampler", [samplers.Neal3(), pytest.param(samplers.ICS(), marks=harness.slow(0, 1))]
)
def test_scores_with_gaps_have_the_exact_posterior(sampler):
    fit = wide_fit(sampler)
    assert not harness.disagreements(fit, reference(fit), WIDE[5:], SLACK)
    assert harness.disagreements(fit, reference(fit, errors=False), WIDE[5:], SLACK), "the gaps must matter"


@pytest.mark.parametrize(
    "sampler", [samplers.Neal3(), pytest.param(samplers.Neal8(), marks=harness.slow(0, 1))]
)
def test_a_column_that_is_alike_leaves_the_partition_alone_and_has_one_posterior(sampler):
    case, other = learnt_posterior.CASES["adaptive"], np.array([5.0, -4.8, 5.1, -5.2, 4.9, 1.0, -6.0])
    exact = learnt_posterior.posterior(case, partition_prior("process"), SLACK / 2)
    # The normal-inverse-gamma posterior of the five values, from m0 = 0, k0 = 1, a0 = 2 and b0 = 3.
    mean, k, a = other[:5].sum() / 6, 6, 4.5
    b = 3 + (other[:5] @ other[:5] - k * mean**2) / 2
    exact["density"] = exact["density"] * stats.t(2 * a, mean, np.sqrt(b * (k + 1) / (a * k))).pdf(other[5:])
    kernel = kernels.Product({1: case.kernel, 2: kernels.Alike(kernels.Normal(m0=0, k0=1, a0=2, b0=3))})
    assert not faults_against(exact, kernel, np.column_stack([case.y, other]), WEIGHTS["process"][0], sampler)
