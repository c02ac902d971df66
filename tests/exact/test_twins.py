"""Each sampler against its plain twin in tests/exact/twins, on rows that fill two tiles and part of a third.

The rows are 603, so the last vector of 16 is partly filled too. Narrow components and a large strength give
dozens of small clusters, which mix in a few sweeps and average out one another's noise.
"""

import ast
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp

import pybnpmix as bnp
from pybnpmix import samplers, weights
from tests.exact.twins import (
    blocked_gibbs,
    ics_exact,
    ics_grouped,
    ics_published,
    neal2,
    neal3,
    neal8,
    slice_dependent,
    slice_independent,
    split_merge,
)
from tests.exact.twins.model import NormalInverseGamma, relabel, sums

N = 603
RNG = np.random.default_rng(0)
# The first tile holds the outer modes and the others the middle one, so that reading one tile's values for
# another's changes the answer.
THREE_MODES = RNG.normal(np.append(RNG.choice([-4.0, 5.0], 256), np.full(N - 256, 0.5)), 1.2)
ONE_MODE = RNG.normal(size=N)
# Groups that lie partly apart, which tells their own clusters from the common ones.
GROUP = RNG.permutation(np.repeat([1, 2, 3], [301, 201, 101]))
GROUPED = RNG.normal(np.where(RNG.random(N) < 0.5, 0.5, np.array([-4.0, 5.0, -7.0])[GROUP - 1]), 1.0)
POINTS = np.array([-4.0, -1.5, 0.0, 1.0, 2.5])
NARROW = NormalInverseGamma(m=0.3, k=0.005, a=6.0, b=0.4)
WIDE = NormalInverseGamma(m=0.1, k=2.0, a=20.0, b=18.0)
ROWS = {
    "the first tile": np.arange(256),
    "the second tile": np.arange(256, 512),
    "the third tile": np.arange(512, N),
    "the last vector": np.arange(592, N),
    "the tiles' ends": np.array([0, 255, 256, 511, 512, N - 1]),
}
#: A gap of more standard errors than this is a fault.
LIMIT = 5.0


@dataclass(frozen=True)
class Case:
    sampler: object
    twin: Callable
    #: The weights as a function of a step away from the twin's, which are at 0.
    prior: Callable
    #: The lengths of the twin's short run and of the sampler's.
    sweeps: int
    fast_sweeps: int = 2000
    y: np.ndarray = field(default_factory=lambda: THREE_MODES)
    base: NormalInverseGamma = NARROW


def process(sampler, twin, *sweeps, strength=20.0, discount=0.2, **more):
    return Case(
        replace(sampler, split_merge=False),
        partial(twin.sweep, strength=strength, discount=discount, **more),
        lambda step: weights.PitmanYor(strength * (1 + 0.7 * step), discount),
        *sweeps,
    )


@cache
def finite_opening(k, n=N, rate=1.0, concentration=8.0):
    """The mass of a new cluster in a mixture of finite mixtures (Miller and Harrison 2018, theorem 4.1)."""

    def log_v(t):
        size = np.arange(t, 200)
        falling = gammaln(size + 1) - gammaln(size + 1 - t)
        rising = gammaln(concentration * size + n) - gammaln(concentration * size)
        return logsumexp(stats.poisson.logpmf(size - 1, rate) + falling - rising)

    return concentration * np.exp(log_v(k + 1) - log_v(k))


CASES = {
    "Neal2": process(samplers.Neal2(), neal2, 120),
    "Neal3": process(samplers.Neal3(), neal3, 80, 450),
    "Neal8": process(samplers.Neal8(m=6), neal8, 120, m=6),
    "ICS": process(samplers.ICS(m=6), ics_exact, 150, m=6),
    "ICS-SIR": process(samplers.ICS(m=10, kind="SIR"), ics_published, 800, m=10),
    "Slice-DEP": process(samplers.Slice("DEP"), slice_dependent, 400, strength=15.0, discount=0.05),
    "Slice-INDEP": process(samplers.Slice("INDEP"), slice_independent, 400, strength=15.0, discount=0.05),
    "BlockedGibbs": Case(
        samplers.BlockedGibbs(split_merge=False),
        partial(blocked_gibbs.sweep, k=100, concentration=0.25),
        lambda step: weights.Dirichlet(100, 0.25 + 0.08 * step),
        600,
    ),
    # These moves alone remove a small cluster only when they draw one of its rows, so the prior favours large
    # ones. Those also make a move allocate more than a tile of rows.
    "SplitMerge": Case(
        samplers.SplitMerge(moves=5),
        partial(split_merge.sweep, discount=-8.0, opening=finite_opening),
        lambda step: weights.MixtureOfFinite(1.0 + 4 * step, 8.0),
        1200,
        y=ONE_MODE,
        base=WIDE,
    ),
    "ICS-grouped": Case(
        samplers.ICS(m=6, split_merge=False),
        partial(ics_grouped.sweep, strength=30.0, wei=0.5, m=6),
        lambda step: weights.GriffithsMilne(30.0, 0.5 + 0.3 * step),
        250,
        y=GROUPED,
    ),
}


def urn_masses(prior, size):
    """The probability that one more row joins each cluster, and last that it opens one."""
    if isinstance(prior, weights.Dirichlet):
        mass = np.append(size + prior.concentration, (prior.k - len(size)) * prior.concentration)
    elif isinstance(prior, weights.MixtureOfFinite):
        mass = np.append(size + prior.concentration, finite_opening(len(size), N + 1))
    else:
        mass = np.append(size - prior.discount, prior.strength + len(size) * prior.discount)
    return mass / mass.sum()


def grouped_masses(prior, z, own, w):
    """The same for a row of the first group."""
    in_own = np.append(np.bincount(z, own & (GROUP == 1)), prior.strength * prior.wei)
    in_common = np.append(np.bincount(z, ~own), prior.strength * (1 - prior.wei))
    return w[0] * in_own / in_own.sum() + (1 - w[0]) * in_common / in_common.sum()


def traces(y, labels, density, w=None):
    """The quantities compared, by name, each with a value for every draw."""
    sizes = np.array([np.bincount(z, minlength=N) for z in labels])
    found = {"clusters": (sizes > 0).sum(axis=1), "clusters of one row": (sizes == 1).sum(axis=1)}
    # Each row is paired with the one next above it in value, and the largest with the smallest.
    partner = np.empty(N, int)
    partner[np.argsort(y)] = np.roll(np.argsort(y), -1)
    together = labels == labels[:, partner]
    found |= {f"neighbours together in {name}": together[:, rows].mean(axis=1) for name, rows in ROWS.items()}
    found |= {f"density at {point}": values for point, values in zip(POINTS, density.T, strict=True)}
    return found | ({} if w is None else {f"w of group {g}": values for g, values in enumerate(w.T, 1)})


def run_sampler(case, prior, sweeps, seed):
    """The traces, and the last draw."""
    m0, k0, a0, b0 = case.base
    grouped = isinstance(prior, weights.GriffithsMilne)
    fit = bnp.fit_mixture(
        case.y,
        group=GROUP if grouped else None,
        kernel=bnp.kernels.Normal(m0=m0, k0=k0, a0=a0, b0=b0),
        weights=prior,
        sampler=case.sampler,
        niter=150 + sweeps,
        nburn=150,
        init=2 if case.y is ONE_MODE else 60,
        output={"grid": POINTS},
        seed=seed,
        threads=1,
        progress=False,
    )
    z = relabel(fit.clust[-1])
    if grouped:
        last = z, fit.group_log[-1] > 0, fit.wvals[-1]
        return traces(case.y, fit.clust, fit.density[:, 0].T, fit.wvals), last
    return traces(case.y, fit.clust, fit.density), z


def run_twin(case, state, longer, seed):
    rng, y, labels, density, w = np.random.default_rng(seed), case.y, [], [], []
    prior = case.prior(0)
    for _ in range(case.sweeps * longer):
        if isinstance(prior, weights.GriffithsMilne):
            state = case.twin(rng, y, GROUP, *state, case.base)
            z, mass = state[0], grouped_masses(prior, *state)
            w.append(state[2])
        else:
            z = state = case.twin(rng, y, state, case.base)
            mass = urn_masses(prior, np.bincount(z))
        labels.append(z)
        density.append(case.base.given(*sums(y, z, len(mass))).predictive(POINTS[:, None]) @ mass)
    return traces(y, np.array(labels), np.array(density), np.array(w) if w else None)


@cache
def both(name, longer, seed=1):
    """The twin starts from the sampler's last draw. That needs no burn-in if the sampler is right, and the
    twin forgets it in a small part of its run if not.
    """
    case = CASES[name]
    fast, last = run_sampler(case, case.prior(0), case.fast_sweeps * longer, seed)
    return fast, run_twin(case, last, longer, seed)


def control(name, longer, seed=2):
    """The sampler under a nearby prior, which is nearer for a longer run."""
    case = CASES[name]
    return run_sampler(case, case.prior(longer**-0.5), case.fast_sweeps * longer // 3, seed)[0]


def long_run_variance(trace, batches):
    """The variance of a chain's mean, times its length, by batch means."""
    return np.var([batch.mean() for batch in np.array_split(trace, batches)], ddof=1) * len(trace) / batches


def gaps(fast, twin):
    """For each quantity, the difference of the two means and its standard error.

    The twin's run is too short to be trusted to show all its autocorrelation, so it is never credited with
    mixing better than the sampler.
    """
    found = {}
    for name in fast:
        fast_variance = long_run_variance(fast[name], 20)
        twin_variance = max(long_run_variance(twin[name], 8), fast_variance)
        error = np.sqrt(fast_variance / len(fast[name]) + twin_variance / len(twin[name]))
        found[name] = fast[name].mean() - twin[name].mean(), error
    return found


def faults(fast, twin):
    return {
        name: (gap, error) for name, (gap, error) in gaps(fast, twin).items() if not abs(gap) <= LIMIT * error
    }


LENGTHS = [pytest.param(1, id="short"), pytest.param(3, id="long", marks=pytest.mark.exhaustive)]


@pytest.mark.parametrize("longer", LENGTHS)
@pytest.mark.parametrize("name", CASES)
def test_sampler_matches_its_twin_and_a_nearby_prior_does_not(name, longer):
    fast, twin = both(name, longer)
    assert not faults(fast, twin)
    assert faults(control(name, longer), twin)


def test_control_the_published_ics_is_told_from_the_exact_one():
    assert "clusters" in faults(both("ICS-SIR", 1)[0], both("ICS", 1)[1])


def test_every_sampler_has_a_twin():
    assert {type(case.sampler).__name__ for case in CASES.values()} == set(samplers.__all__)


def test_twins_import_nothing_from_the_package():
    imported = set()
    for path in Path(__file__).with_name("twins").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    assert "numpy" in imported
    assert [name for name in imported if name.startswith("pybnpmix")] == []
