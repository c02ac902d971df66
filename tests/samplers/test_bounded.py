"""The allocation that skips clusters by bounds has the distribution of the one that evaluates them all."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import pybnpmix as bnp
from pybnpmix import kernels, samplers
from pybnpmix.chain.steps import run_steps
from pybnpmix.posterior.labelling import log_terms
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.running.assembly import Assembly
from pybnpmix.samplers.clusters import tally_steps
from pybnpmix.samplers.sorting import WIDE, sorted_tally_steps

CAPPED = samplers.Slice("CAPPED")


def assembled(y, labels, kernel):
    run = posterior_of(bnp.fit_mixture(y, kernel=kernel, sampler=CAPPED, niter=1, init=labels, seed=1)).run
    assembly = Assembly(run, 0, 64)
    assembly.start(labels)
    return assembly


def clusters(p, apart, n=600):
    """Five, of unequal sizes and shapes."""
    rng = np.random.default_rng(p)
    labels = rng.choice(5, n, p=[0.5, 0.2, 0.15, 0.1, 0.05])
    shapes = np.eye(p) + rng.normal(size=(5, p, p)) / (3 * np.sqrt(p))
    centres = apart * rng.normal(size=(5, p)) / np.sqrt(p)
    return centres[labels] + np.einsum("iab,ib->ia", shapes[labels], rng.normal(size=(n, p))), labels


def with_levels(y, labels):
    table = pd.DataFrame(y).add_prefix("y").assign(level=(labels + (y[:, 0] % 1 < 0.3)) % 3)
    return table, kernels.Product(
        {tuple(table.columns[:-1]): kernels.AdaptiveNormal(), "level": kernels.Categorical()}
    )


def allocation(p, apart, rare, levels=False):
    """The step under fixed slices, which shut some rows out of some clusters, and its exact probabilities."""
    y, labels = clusters(p, apart)
    y, kernel = with_levels(y, labels) if levels else (y, kernels.AdaptiveNormal())
    assembly = assembled(y, labels, kernel)
    chain, (step,) = assembly.chain, [step for step in assembly.steps if hasattr(step.state, "rare")]
    step.state.rare, candidates, weight = rare, step.state.candidates, chain.mix.weight[:5]
    level = candidates.level[:5] = np.minimum(weight, 0.2)
    candidates.log_mass[:5] = np.log(weight / level)
    u = candidates.u[: len(y)] = level[labels] * np.random.default_rng(0).random(len(y)) ** 3
    first = np.zeros(5, np.int64)
    mixture = Mixtures(assembly.family, chain.atoms[:5], weight / level, first, first, first, 1)
    ((_, logs),) = log_terms(mixture, Points(assembly.data.y))
    return chain, step, labels, softmax(np.where(level > u[:, None], logs.T, -np.inf), axis=1)


def frequencies(chain, step, labels, repeats):
    counts, rng = np.zeros((len(labels), 5)), np.random.default_rng(1)
    for key in rng.integers(2**63, size=repeats):
        chain.z[:], step.state.candidates.key = labels, key
        run_steps(chain, [step], 1)
        counts[np.arange(len(labels)), chain.z] += 1
    return counts


@pytest.mark.parametrize("rare", [0.02, 3.0, 1e4])
@pytest.mark.parametrize("p, apart, levels", [(1, 4, False), (2, 4, False), (7, 3, False), (3, 3, True)])
def test_a_label_has_its_exact_distribution_however_much_is_skipped(p, apart, levels, rare):
    chain, step, labels, exact = allocation(p, apart, rare, levels)
    counts = frequencies(chain, step, labels, repeats := 1000)
    assert not counts[exact == 0].any()
    tails = np.minimum(stats.binom.cdf(counts, repeats, exact), stats.binom.sf(counts - 1, repeats, exact))
    assert tails.min() > 1e-4 / tails.size
    # A small bias in every row would show in the totals, by the cluster left and the cluster joined.
    by_origin = np.eye(5)[labels].T
    errors = by_origin @ (counts - repeats * exact)
    assert (np.abs(errors) < 4.5 * np.sqrt(by_origin @ (repeats * exact * (1 - exact))) + 3).all()
    if rare > 1000:
        tile = step.state.first
        skipped = counts[tile.rows[: tile.count]][:, tile.skipped[: tile.skips]]
        assert skipped.any(), "rows joined clusters that had been skipped"


@pytest.mark.parametrize("p, apart", [(1, 6), (2, 6), (7, 6), (20, 8)])
def test_the_bounds_are_above_the_skipped_odds(p, apart):
    chain, step, labels, exact = allocation(p, apart, 1e6)
    frequencies(chain, step, labels, 1)
    tile = step.state.first
    rows = tile.rows[: tile.count]
    odds = exact[rows][:, tile.skipped[: tile.skips]].sum(axis=1) / exact[rows, labels[rows]]
    assert odds.max() > 0 and (odds <= tile.odds[: tile.count]).all()


def test_clusters_that_lie_apart_are_not_evaluated():
    chain, step, labels, _ = allocation(20, 15, 0.02)
    frequencies(chain, step, labels, 1)
    assert (step.state.first.entries, step.state.first.skips) == (1, 4)


@pytest.mark.parametrize("p", [WIDE, 31, 38])
def test_sums_by_cluster_are_the_sums_by_row(p, monkeypatch):
    monkeypatch.setattr("pybnpmix.kernels.rows._ROWS_IN_A_PART", 200)
    chain = assembled(*clusters(p, 3), kernels.AdaptiveNormal()).chain
    chain.z[chain.z == 2] = 0
    found = []
    for steps in (tally_steps(chain), sorted_tally_steps(chain)):
        chain.stats[:] = np.nan
        run_steps(chain, steps, 1)
        found.append((steps[0].run, np.tril(chain.stats[:5].reshape(5, p + 1, -1))))
    assert found[0][0] is not found[1][0]
    np.testing.assert_allclose(found[1][1], found[0][1], rtol=1e-10, atol=1e-10, equal_nan=False)
