"""Every kernel, weights and sampler against enumeration. The references use numpy and scipy alone."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.bnpmix.models import MODELS
from pybnpmix.kernel_check.enumeration import MOST_ERRORS, block_marginals, exact_posterior, partitions
from pybnpmix.observations.preparing import prepare
from pybnpmix.samplers.methods import SAMPLERS, suitable_samplers
from tests.exact import learnt_posterior
from tests.exact.harness import CASES, disagreements, rotation
from tests.exact.invariance.regression import draw_kernels, draw_positions
from tests.support import own_parts

S = 1_000_000
#: What is allowed for the error of a reference, as a probability.
SLACK = 0.003
# Five rows, then two points at which to read the density.
REAL = np.array([-1.9, -1.4, 0.2, 1.6, 2.3, -1.5, 0.8])
POSITIVE = np.array([0.3, 0.5, 1.4, 3.0, 4.2, 0.4, 2.0])
PLANE = np.column_stack([REAL, [1.0, 0.6, -0.2, -1.3, -0.7, 0.9, 0.0]])
SPACE = np.column_stack([PLANE, [0.3, -0.5, 0.9, 0.1, 0.6, 0.0, 0.5]])
X = np.array([-1.0, 0.4, 1.5, -0.3, 0.9, 0.5, 0.5])
COUNTS = np.array([2.0, 5, 3, 8, 6, 3, 5])
GROUP = np.array([0, 1, 0, 1, 1, 0, 0])
COVARIANCE = np.array([[0.8, -0.3], [-0.3, 0.6]])


def column(values):
    return values[:, None]


def normal(rng, y):
    sd = column(np.sqrt(0.8 / rng.gamma(2.5, size=S)))
    return stats.norm(0.3 + sd * rng.normal(size=(S, 1)) / np.sqrt(0.2), sd).logpdf(y)


def independent(rng, y):
    return stats.norm(rng.normal(0.3, 2, (S, 1)), np.sqrt(0.8 / rng.gamma(2.5, size=(S, 1)))).logpdf(y)


def known(rng, y):
    means = rng.multivariate_normal([0.2, 0], [[3, 0.5], [0.5, 1]], S)
    return stats.multivariate_normal(cov=COVARIANCE).logpdf(y - means[:, None])


def conjugate_regression(rng, y):
    sd = np.sqrt(1.2 / rng.gamma(3, size=(S, 1)))
    beta = [0.2, -0.4] + sd * rng.multivariate_normal([0, 0], [[3, -0.6], [-0.6, 1.5]], S)
    return stats.norm(beta[:, :1] + beta[:, 1:] * X, sd).logpdf(y)


def laplace(rng, y):
    return stats.laplace(rng.normal(0.3, 2, (S, 1)), 1.2 / rng.gamma(3, size=(S, 1))).logpdf(y)


def gamma(rng, y):
    shape = rng.gamma(3, 2, (S, 1))
    return stats.gamma(shape, scale=rng.lognormal(0.2, 1.1, (S, 1)) / shape).logpdf(y)


def beta(rng, y):
    mean, precision = expit(rng.normal(-0.3, 1.2, (S, 1))), rng.gamma(4, 4, (S, 1))
    return stats.beta(mean * precision, (1 - mean) * precision).logpdf(y)


def factor(rng, y):
    # Dirichlet-Laplace as its authors write it, with loadings in units of each column's sd.
    scales = rng.dirichlet(np.full(6, 0.3), S) * rng.gamma(6 * 0.3, 2, (S, 1))
    loadings = (rng.laplace(size=(S, 6)) * scales).reshape(S, 3, 2) * column(y[:5].std(axis=0))
    covariance = loadings @ loadings.transpose(0, 2, 1) + np.eye(3) * 1.5 / rng.gamma(4, size=(S, 3, 1))
    gaps = y.T - rng.normal(0.1, 1, (S, 3, 1))
    distance = (gaps * np.linalg.solve(covariance, gaps)).sum(axis=1)
    return -0.5 * (distance + column(np.linalg.slogdet(2 * np.pi * covariance)[1]))


def logistic(rng, y):
    return stats.logistic(rng.normal(0, 2, (S, 1)), rng.gamma(3, 0.2, (S, 1))).logpdf(y)


def exponential(rng, y):
    return stats.expon(scale=1 / rng.gamma(2, size=(S, 1))).logpdf(y)


def poisson(rng, y):
    return stats.poisson(rng.gamma(1.5, 1 / 0.3, (S, 1))).logpmf(y)


NORMAL, POISSON = kernels.Normal(m0=0.3, k0=0.2, a0=2.5, b0=0.8), kernels.Poisson(a0=1.5, b0=0.3)
INDEPENDENT = kernels.IndependentNormal(m0=0.3, s20=4, a0=2.5, b0=0.8)
KNOWN = kernels.KnownCovarianceNormal(Sigma=COVARIANCE, m0=[0.2, 0], S20=[[3, 0.5], [0.5, 1]])
LAPLACE, GAMMA = kernels.Laplace(m0=0.3, s20=4, a0=3, b0=1.2), kernels.Gamma(m0=0.2, s20=1.21, a0=3, b0=0.5)
BETA = kernels.Beta(m0=-0.3, s20=1.44, a0=4, b0=0.25)
KERNELS = {
    "normal": (NORMAL, REAL, normal),
    "independent": (INDEPENDENT, REAL, independent),
    "known": (KNOWN, PLANE, known),
    "regression": (
        kernels.ConjugateRegression(m0=[0.2, -0.4], V0=[[3, -0.6], [-0.6, 1.5]], a0=3, b0=1.2),
        REAL,
        conjugate_regression,
    ),
    "laplace": (LAPLACE, REAL, laplace),
    "laplace-mala": (replace(LAPLACE, update="mala"), REAL, laplace),
    "gamma": (GAMMA, POSITIVE, gamma),
    "gamma-mala": (replace(GAMMA, update="mala"), POSITIVE, gamma),
    "beta": (BETA, POSITIVE / 5, beta),
    "beta-mala": (replace(BETA, update="mala"), POSITIVE / 5, beta),
    "poisson": (POISSON, np.array([0.0, 1, 4, 9, 11, 2, 7]), poisson),
    "factor": (kernels.FactorAnalyzer(m0=0.1, s20=1, a0=4, b0=1.5, alpha=0.3), SPACE, factor),
    "own": (own_parts.logistic(), REAL, logistic),
    "own-conjugate": (own_parts.exponential(), POSITIVE, exponential),
    "own-gibbs": (own_parts.exponential(log_marginal=None), POSITIVE, exponential),
    # A product's reference lists its parts, each with its columns.
    "product": (
        kernels.Product({2: POISSON, (3, 1): KNOWN}),
        np.column_stack([PLANE[:, 1], COUNTS, REAL]),
        [(poisson, 1), (known, [2, 0])],
    ),
    "product-normal": (kernels.Product({2: NORMAL, (1, 3): KNOWN}), SPACE, [(normal, 1), (known, [0, 2])]),
    "product-gibbs": (kernels.Product({1: INDEPENDENT, 2: NORMAL}), PLANE, [(independent, 0), (normal, 1)]),
    "product-metropolis": (
        kernels.Product({1: NORMAL, 2: GAMMA}),
        np.column_stack([PLANE[:, 1], POSITIVE]),
        [(normal, 0), (gamma, 1)],
    ),
}


@cache
def marginals(name):
    _, y, reference = KERNELS[name]
    rng, parts = (
        np.random.default_rng(1),
        reference if isinstance(reference, list) else [(reference, slice(None))],
    )
    return np.prod([block_marginals(part(rng, y[..., columns]), 5) for part, columns in parts], axis=0)


def from_urn(rng, strength, discount):
    labels, sizes = np.zeros((S, 6), int), np.zeros((S, 6))
    sizes[:, 0] = 1
    for i in range(1, 6):
        k = np.count_nonzero(sizes, axis=1)
        mass = np.where(sizes > 0, sizes - column(discount + 0 * k), 0)
        mass[np.arange(S), k] = strength + k * discount
        labels[:, i] = (mass.cumsum(axis=1) < column(rng.random(S) * (strength + i))).sum(axis=1)
        sizes[np.arange(S), labels[:, i]] += 1
    return labels


def from_sticks(rng, first, following, k=300):
    """``following(sticks so far, which draws they are)``. Rows left after k - 1 sticks go to the last."""
    labels, live, history = np.full((S, 6), k - 1), np.arange(S), [first]
    for j in range(k - 1):
        waiting = labels[live] == k - 1
        taken = waiting & (rng.random(waiting.shape) < history[-1].reshape(len(live), -1))
        labels[live] = np.where(taken, j, labels[live])
        keep = (waiting & ~taken).any(axis=1)
        live, history = live[keep], [stick[keep] for stick in history]
        if not len(live):
            break
        history.append(following(history, live))
    return labels


def from_weights(rng, rows):
    return (rows.cumsum(axis=1)[:, None] < rng.random((S, 6, 1))).sum(axis=2)


def in_beta(rng):
    v = rng.beta(2, 3, S)

    def stick(_, live):
        return rng.beta(2 + 4 * v[live], 3 + 4 * (1 - v[live]))

    return from_sticks(rng, stick(None, np.arange(S)), stick)


def in_dirichlet(rng):
    def stick(history, live):
        old = np.array(history)[rng.integers(len(history), size=len(live)), np.arange(len(live))]
        return np.where(rng.random(len(live)) < 0.7 / (0.7 + len(history)), rng.beta(2, 3, len(live)), old)

    return from_sticks(rng, rng.beta(2, 3, S), stick)


def binomial(rng):
    def stick(history, _):
        successes = rng.binomial(6, history[-1])
        return rng.beta(2 + successes, 3 + 6 - successes)

    return from_sticks(rng, rng.beta(2, 3, S), stick)


def logit(rng):
    def stick(_, live):
        intercept, slope = rng.normal(0, np.sqrt(2), (2, len(live), 1))
        return expit(intercept + slope * (X[:6] - X[:5].mean()) / X[:5].std())

    return from_sticks(rng, stick(None, np.arange(S)), stick, 4)


def by_kernels(rng):
    x = np.column_stack([np.ones(6), X[:6]])
    return draw_positions(draw_kernels(4, 1, S, rng), np.broadcast_to(x, (S, 6, 2)), x[:5], rng)


def markov(rng, k=300):
    return from_sticks(rng, rng.beta(1, 2, S), lambda h, _: rng.beta(1 + 3 * h[-1], 1 + 1 / (len(h) + 1)), k)


def truncated(rng):
    return from_sticks(
        rng, rng.beta(0.8, 1.7, S), lambda h, live: rng.beta(0.8, 1.7 + 0.2 * len(h), len(live)), 4
    )


def grouped(rng):
    """Strength 2 and wei 0.6. Each row takes the label that its own or the common measure would give it."""
    common, *own = (from_urn(rng, strength, 0.0) + 10 * m for m, strength in enumerate((0.8, 1.2, 1.2)))
    masses = rng.gamma([0.8, 1.2, 1.2], size=(S, 3))
    shares = (masses[:, 1:] / (masses[:, 1:] + masses[:, :1]))[:, GROUP[:6]]
    return np.where(rng.random((S, 6)) < shares, np.where(GROUP[:6], own[1], own[0]), common)


def franchise(rng, strength, group_strength):
    """Rows to tables in each group, and the tables to clusters."""
    first, second = (from_urn(rng, group_strength, 0.0) for _ in range(2))
    tables = np.empty((S, 6), int)
    tables[:, GROUP[:6] == 0], tables[:, GROUP[:6] == 1] = first[:, :3], 3 + second[:, :3]
    return np.take_along_axis(from_urn(rng, strength, 0.0), tables, axis=1)


WEIGHTS = {
    "process": (weights.DirichletProcess(1.3), lambda rng: from_urn(rng, 1.3, 0.0)),
    "negative-strength": (weights.PitmanYor(-0.2, 0.35), lambda rng: from_urn(rng, -0.2, 0.35)),
    "gamma-strength": (
        weights.DirichletProcess(strength_prior=(1.5, 0.7)),
        lambda rng: from_urn(rng, rng.gamma(1.5, 1 / 0.7, S), 0.0),
    ),
    "both-random": (
        weights.PitmanYor(strength_prior=(2, 3), discount_prior=(4, 20)),
        lambda rng: from_urn(rng, rng.gamma(2, 1 / 3, S), rng.beta(4, 20, S)),
    ),
    "both-random-small": (
        weights.PitmanYor(strength_prior=(2, 3), discount_prior=(3, 27)),
        lambda rng: from_urn(rng, rng.gamma(2, 1 / 3, S), rng.beta(3, 27, S)),
    ),
    "finite-mixtures": (
        weights.MixtureOfFinite(2.5, 0.7),
        lambda rng: from_urn(rng, 0.7 * (1 + rng.poisson(2.5, S)), -0.7),
    ),
    "dirichlet": (weights.Dirichlet(3, 0.6), lambda rng: from_weights(rng, rng.dirichlet([0.6] * 3, S))),
    "uneven": (
        weights.Dirichlet(3, [0.5, 3, 1]),
        lambda rng: from_weights(rng, rng.dirichlet([0.5, 3, 1], S)),
    ),
    "frequency": (weights.Frequency(3), lambda rng: from_weights(rng, rng.dirichlet([1e-3] * 3, S))),
    "equal": (weights.Equal(4), lambda rng: rng.integers(4, size=(S, 6))),
    "truncated": (weights.TruncatedStickBreaking(4, 1.5, 0.2), truncated),
    "geometric": (weights.Geometric(2, 3), lambda rng: rng.geometric(rng.beta(2, 3, (S, 1)), (S, 6))),
    "in-beta": (weights.BetaInBeta(2, 3, 0.8), in_beta),
    "in-dirichlet": (weights.BetaInDirichlet(2, 3, 0.7), in_dirichlet),
    "binomial": (weights.BetaBinomial(2, 3, 6), binomial),
    "grouped": (weights.GriffithsMilne(2, 0.6), grouped),
    "hierarchical": (weights.HierarchicalDirichlet(2, 0.7), lambda rng: franchise(rng, 2, 0.7)),
    "hierarchical-random": (
        weights.HierarchicalDirichlet(strength_prior=(1.5, 0.7), group_strength_prior=(0.5, 0.2)),
        lambda rng: franchise(rng, rng.gamma(1.5, 1 / 0.7, S), rng.gamma(0.5, 5, S)),
    ),
    "logit": (weights.LogitStickBreaking(4, 2), logit),
    "own": (own_parts.markov_sticks(), markov),
    "own-truncated": (own_parts.markov_sticks(3), lambda rng: markov(rng, 3)),
    "kernel": (weights.KernelWeights(4), by_kernels),
}


@cache
def partition_prior(name):
    """The simulated probability of each partition of five rows, and of six."""
    labels, found = WEIGHTS[name][1](np.random.default_rng(2)), Counter()
    masks = (labels[:, :, None] == labels[:, None]) @ (1 << np.arange(6))
    codes, counts = np.unique(masks @ (64 ** np.arange(6)), return_counts=True)
    for code, count in zip(codes.tolist(), counts / S, strict=True):
        blocks = {code >> 6 * row & 63 for row in range(6)}
        found[frozenset(blocks)] += count
        found[frozenset({block & 31 for block in blocks} - {0})] += count
    return lambda blocks: found[frozenset(blocks)]


def options(kernel, prior):
    found = suitable_samplers(kernel, prior)
    found += [samplers.Slice("INDEP")] * any(isinstance(sampler, samplers.Slice) for sampler in found)
    if kernel.splits and not prior.ordered:
        found += [replace(sampler, split_merge=False) for sampler in found if not hasattr(sampler, "moves")]
    return found


def faults(kernel_name, weights_name, sampler, reference=None):
    exact = exact_posterior(marginals(kernel_name), partition_prior(reference or weights_name))
    return faults_against(exact, *KERNELS[kernel_name][:2], WEIGHTS[weights_name][0], sampler)


def faults_against(exact, kernel, y, prior, sampler, longer=1):
    """A chain whose own error is too large to hold it to the fixed limits is run ten times as long."""
    x = X if kernel.regression or prior.gated else None
    group = GROUP if prior.grouped else None
    thin = longer * (
        1 if hasattr(sampler, "moves") else 6 if isinstance(sampler, samplers.Slice) or prior.ordered else 2
    )
    model = {"kernel": kernel, "weights": prior, "sampler": sampler, "seed": 3, "progress": False}
    model["group"] = None if group is None else group[:5]
    fit = bnp.fit_mixture(
        y[:5], None if x is None else x[:5], **model, niter=100_000 * thin, nburn=1000, thin=thin
    )
    found = disagreements(
        fit, exact, y[5:], SLACK, None if x is None else x[5:], None if group is None else group[5:]
    )
    if (
        longer == 1
        and found
        and all((one["gap"] <= MOST_ERRORS * one["error"] + SLACK).all() for one in found.values())
    ):
        return faults_against(exact, kernel, y, prior, sampler, longer=10)
    return found


def kernel_options(kernel):
    return [*options(kernel, WEIGHTS["process"][0]), samplers.BlockedGibbs()]


def weights_for(sampler):
    return "truncated" if isinstance(sampler, samplers.BlockedGibbs) else "process"


@pytest.mark.parametrize(
    "name, sampler", list(rotation(KERNELS, lambda k: kernel_options(KERNELS[k][0]), in_ci=3))
)
def test_kernel_has_the_exact_posterior(name, sampler):
    assert not faults(name, weights_for(sampler), sampler)


def weights_options(name):
    """A long chain of "both-random" meets discounts at which dependent slices run out of sticks."""
    found = options(kernels.Normal(), WEIGHTS[name][0])
    dependent = [sampler for sampler in found if getattr(sampler, "kind", None) == "DEP"]
    others = [sampler for sampler in found if sampler not in dependent]
    return {"both-random": others, "both-random-small": dependent}.get(name, found)


@pytest.mark.parametrize("name, sampler", list(rotation(WEIGHTS, weights_options)))
def test_weights_have_the_exact_posterior(name, sampler):
    assert not faults("normal", name, sampler)


@pytest.mark.parametrize("sampler", [kind() for kind in SAMPLERS], ids=repr)
def test_sampler_has_the_exact_posterior(sampler):
    assert not faults("normal", "finite-mixtures", sampler)


@pytest.mark.parametrize("name", ["independent", "known", "regression", "laplace", "product-metropolis"])
def test_other_kernels_have_the_exact_posterior_in_groups(name):
    assert not faults(name, "grouped", samplers.ICS(2))


@pytest.mark.parametrize("name", ["independent", "known", "regression", "laplace", "product-metropolis"])
def test_other_kernels_have_the_exact_posterior_in_a_hierarchy(name):
    sampler = suitable_samplers(KERNELS[name][0], WEIGHTS["hierarchical"][0])[0]
    assert not faults(name, "hierarchical", sampler)


def test_control_a_nearby_prior_is_told_apart():
    assert faults("normal", "geometric", samplers.Slice(), reference="process")


def test_nothing_is_left_out_of_the_harness():
    in_reference = {entry.kernel for models in MODELS.values() for entry in models.values()}
    in_reference |= {type(case.kernel) for case in learnt_posterior.CASES.values()}
    in_reference |= {
        kernels.AdaptiveProbit,
        kernels.Categorical,
        kernels.Linked,
        kernels.AdaptiveRegression,
        kernels.AdaptiveFactor,
        kernels.Alike,
        kernels.AdaptiveMultinomial,
        kernels.KnownErrors,
        kernels.MixedModel,
    }  # test_tables, test_regression, test_wide, test_designs
    assert {type(kernel) for kernel, *_ in KERNELS.values()} | in_reference == {
        getattr(kernels, name) for name in kernels.__all__
    }
    covered = {type(prior) for prior, _ in WEIGHTS.values()}
    assert covered == {getattr(weights, name) for name in weights.__all__}
    assert set(SAMPLERS) == {getattr(samplers, name) for name in samplers.__all__}


def test_enumeration_reproduces_the_reference():
    case, rng = CASES["uni-LS-fixed-dp"], np.random.default_rng(4)
    prior, y = case["prior"], np.array(case["y"] + case["grid"])
    sd = np.sqrt(prior["b0"] / rng.gamma(prior["a0"], size=(S // 2, 1)))
    log_lik = stats.norm(rng.normal(prior["m0"], sd / np.sqrt(prior["k0"])), sd).logpdf(y)

    def restaurant(blocks):
        sizes = [block.bit_count() for block in blocks]
        tables = np.prod([prior["strength"] * np.prod(np.arange(1, size)) for size in sizes])
        return tables / np.prod(prior["strength"] + np.arange(sum(sizes)))

    exact = exact_posterior(block_marginals(log_lik, 7), restaurant)
    assert sum(1 for _ in partitions(7)) == 877
    np.testing.assert_allclose(exact["p_k"], case["exact"]["p_k"], atol=0.004)
    np.testing.assert_allclose(exact["density"], case["exact"]["density"], rtol=0.01)


@pytest.mark.parametrize("name", WEIGHTS)
def test_simulated_prior_number_of_clusters(name):
    prior = WEIGHTS[name][0]
    data = prepare(REAL[:5], X[:5] if prior.gated else None, GROUP[:5] if prior.grouped else None)
    counts = prior.simulate_clusters(data, 5000, np.random.default_rng(5))
    mean = sum(len(blocks) * partition_prior(name)(blocks) for blocks in partitions(5))
    assert abs(counts.mean() - mean) < 4.5 * counts.std() / np.sqrt(len(counts)) + 0.005
