"""The search for `labels`, against enumeration and plain formulas."""

from functools import cache

import numpy as np
import pytest

from pybnpmix.partitions import estimate, search
from pybnpmix.partitions.draws import read_draws
from pybnpmix.partitions.estimate import EstimatedPartition
from pybnpmix.partitions.losses import Distances, Loss
from pybnpmix.partitions.moves import NOWHERE, Allocation

LOSSES = [("VI", (1, 1)), ("Binder", (1, 1)), ("Binder", (3, 1)), ("Binder", (0.5, 1.2))]


def together(partitions):
    partitions = np.asarray(partitions)
    return (partitions[:, :, None] == partitions[:, None, :]).astype(float)


def plain_losses(partitions, draws, dist, costs=(1, 1)):
    """Expected losses, from their definitions on pairs of rows."""
    ours, theirs = together(partitions), together(draws)
    if dist == "Binder":
        psm = theirs.mean(axis=0)
        return (costs[0] * psm * (1 - ours) + costs[1] * (1 - psm) * ours).sum(axis=(1, 2)) / 2
    shared = np.einsum("pij,tij->pti", ours, theirs, optimize=True)
    return np.log2(ours.sum(axis=2)[:, None] * theirs.sum(axis=2) / shared**2).mean(axis=(1, 2))


@cache
def all_partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, new] for labels in found for new in range(max(labels) + 2)]
    return np.array(found)


def rugged_draws(rng, n):
    """Noisy copies of a few unrelated partitions: a posterior with several modes."""
    modes = rng.integers(0, rng.integers(2, 5), (rng.integers(1, 5), n))
    draws = modes[rng.integers(0, len(modes), rng.integers(2, 30))]
    return np.where(rng.random(draws.shape) < rng.uniform(0, 0.6), rng.integers(0, 5, draws.shape), draws)


def mixture_draws(rng, n, n_draws, k=4):
    """Overlapping clusters on a line, with moving borders, a stray cluster and switching labels."""
    x = rng.integers(0, k, n) + rng.normal(0, 0.25, n)
    noisy = x + rng.normal(0, 0.1, (n_draws, 1)) + rng.normal(0, 0.15, (n_draws, n))
    draws = np.clip(np.rint(noisy), 0, k - 1).astype(int)
    draws[rng.random(draws.shape) < rng.uniform(0, 0.1, (n_draws, 1))] = k
    return np.array([rng.permutation(k + 1)[draw] for draw in draws])


def check_against_enumeration(seed, dist, costs):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([2, 4, 6, 7, 8, 8, 8]))
    draws, max_k = rugged_draws(rng, n), [None, None, 2, 3][seed % 4]
    partitions = all_partitions(n)
    least = plain_losses(partitions[partitions.max(axis=1) < (max_k or n)], draws, dist, costs).min()
    part = EstimatedPartition(draws, dist, max_k, costs=costs)
    assert part.n_clusters <= (max_k or n)
    assert plain_losses([part.labels], draws, dist, costs)[0] == pytest.approx(least, abs=1e-9), seed
    assert part.expected_loss == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize(("dist", "costs"), LOSSES)
def test_finds_the_optimum_of_small_problems(dist, costs):
    for seed in range(40):
        check_against_enumeration(seed, dist, costs)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("dist", "costs"), LOSSES)
def test_finds_the_optimum_of_many_small_problems(dist, costs):
    for seed in range(40, 600):
        check_against_enumeration(seed, dist, costs)


@pytest.mark.parametrize(("dist", "costs"), LOSSES)
def test_each_move_reports_its_change_in_loss(dist, costs):
    rng = np.random.default_rng(1)
    draws, rows = mixture_draws(rng, 40, 37), np.arange(40)
    allocation = Allocation(read_draws(draws), Loss(dist, *costs), 40, 1e-9)
    moves = [
        allocation.merge,
        lambda: allocation.sweep(rows),
        lambda: allocation.rebuild(rng, 10),
        lambda: allocation.assign(rows[:9], 11),
    ]
    for move in moves:
        allocation.assign(rows, draws[0] + 5 * (rows % 2))
        before = plain_losses([allocation.labels], draws, dist, costs)[0]
        change = move() * costs[1]
        assert change != 0
        assert NOWHERE not in allocation.labels
        assert plain_losses([allocation.labels], draws, dist, costs)[0] - before == pytest.approx(change)


@pytest.mark.parametrize("dist", ["VI", "Binder"])
@pytest.mark.parametrize("n", [150, 1200])
def test_never_worse_than_bnpmix_candidates(dist, n):
    draws = mixture_draws(np.random.default_rng(n), n, 300)
    part = EstimatedPartition(draws, dist)
    distances = Distances(read_draws(draws), Loss(dist))
    assert part.expected_loss <= min(map(distances.expected, part.partitions)) * (1 + 1e-12)


def test_same_answer_whatever_the_label_names_or_the_order_of_reading():
    rng = np.random.default_rng(2)
    draws = mixture_draws(rng, 120, 250)
    renamed = EstimatedPartition([rng.permutation(5)[draw] for draw in draws])
    assert renamed.scores.shape == (3,)
    np.testing.assert_array_equal(renamed.labels, EstimatedPartition(draws).labels)
    assert np.all(np.diff(renamed.sizes) <= 0)


def test_costs_steer_the_number_of_clusters():
    draws = mixture_draws(np.random.default_rng(3), 100, 100)
    few, even, many = (EstimatedPartition(draws, "Binder", costs=c) for c in [(50, 1), (1, 1), (1, 50)])
    assert few.n_clusters < even.n_clusters < many.n_clusters


def test_large_problems_need_no_square_matrix_and_keep_tiny_clusters(monkeypatch):
    monkeypatch.delattr(estimate, "similarity_matrix")
    rng = np.random.default_rng(4)
    truth = np.repeat([0, 1, 2, 3], [30_000, 19_995, 3, 2])
    draws = np.where(rng.random((30, len(truth))) < 0.01, 4, truth)
    part = EstimatedPartition(draws)
    np.testing.assert_array_equal(part.labels, truth)
    assert part.membership.shape == (50_000, 4)
    assert part.credible_ball().radius > 0


@pytest.mark.parametrize("table", [2**26, 2**22])
def test_hundreds_of_clusters_with_and_without_thinning(monkeypatch, table):
    monkeypatch.setattr(search, "_TABLE", table)
    rng = np.random.default_rng(5)
    truth = np.repeat(np.arange(280), 3)
    draws = np.where(rng.random((60, 840)) < 0.02, rng.integers(0, 300, (60, 840)), truth)
    part = EstimatedPartition(draws)
    np.testing.assert_array_equal(part.labels, truth)
    exact = np.mean([plain_losses([truth], [draw], "VI") for draw in draws])
    assert part.expected_loss == pytest.approx(exact)
