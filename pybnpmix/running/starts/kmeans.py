"""Starting labels from k-means++.

With many rows and columns, a sampler splits a cluster far more readily than it merges the pieces that
k-means cuts one into, so the default start joins pieces while that makes a better partition. On small data
merging is the easier way, above all under a vague prior, and the start is a few pieces as they are.
"""

import math
from collections.abc import Callable

import numpy as np

from pybnpmix.columns.directions import pearson_gap
from pybnpmix.inputs.scaling import Scaling, robust_scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.draws import by_size

#: Only this many rows choose the centres, and only this many columns are given a full covariance.
_ROWS, _FULL_COLUMNS = 5000, 30
#: Data is small up to this value of n p².
_SMALL = 25_000
_MOST_PIECES, _FINENESS = 100, (1, 1 / 4, 1 / 2, 1 / 8)
#: For a large table: the rows that choose the centres, and the candidates for each.
_COVERED, _TRIALS = 20_000, 16


def _some(values: Floats, rng: np.random.Generator) -> Ints:
    return rng.choice(len(values), min(len(values), _ROWS), replace=False)


def _nearest(values: Floats, centres: Floats) -> Ints:
    blocks = np.array_split(values, 1 + len(values) * len(centres) // 2**20)
    return np.concatenate(
        [((centres**2).sum(axis=1) - 2 * block @ centres.T).argmin(axis=1) for block in blocks]
    )


def _lloyd(values: Floats, some: Floats, centres: Floats, steps: int) -> Ints:
    """Moves the centres by Lloyd's algorithm on ``some`` rows, and labels all by falling size."""
    for _ in range(steps):
        labels = _nearest(some, centres)
        sizes = np.bincount(labels)
        sums = np.column_stack([np.bincount(labels, column) for column in some.T])
        centres = sums[sizes > 0] / sizes[sizes > 0, None]
    return by_size(np.unique(_nearest(values, centres), return_inverse=True)[1])


def kmeans_labels(y: Floats, clusters: int, rng: np.random.Generator, weights: Floats | float = 1.0) -> Ints:
    """Cuts the rows by k-means++, into fewer clusters than asked for if too few rows are distinct.

    Importing scipy's k-means would take longer than a whole fit of small data.
    """
    values = Scaling.of(y)(y) * weights
    some = values[_some(values, rng)]
    seeds = [some[0]]
    distance = ((some - seeds[0]) ** 2).sum(axis=1)
    while len(seeds) < clusters and distance.any():
        seeds.append(some[rng.choice(len(some), p=distance / distance.sum())])
        distance = np.minimum(distance, ((some - seeds[-1]) ** 2).sum(axis=1))
    return _lloyd(values, some, np.array(seeds), 10)


def most_pieces(n: int) -> float:
    return min(math.sqrt(n), _MOST_PIECES)


def fine_labels(y: Floats, most: int, chain: int, rng: np.random.Generator, scores: bool = False) -> Ints:
    """Cuts many pieces, for a kernel that learns a cluster's size and so would not split a few large ones.

    The first chain has about √n pieces, and the others have fewer, so that a chain that sticks will show.
    Among a wide table's ``scores`` a gap may lie in one of twenty, where neither k-means nor a chain would
    come upon it. So each counts by how near it is to two points.
    """
    pieces = most_pieces(len(y)) * _FINENESS[chain % len(_FINENESS)]
    values = np.clip(robust_scaling(y)(y), -5, 5)
    weights = 1 / pearson_gap(values) if scores else 1.0
    return kmeans_labels(values, min(most, 1 + math.ceil(pieces)), rng, weights)


def _scores(moments: Floats) -> Floats:
    """Scores clusters of standardised rows by a normal's BIC and the urn's term."""
    n, p = moments[:, 0, 0], moments.shape[1] - 1
    scatter = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:] / n[:, None, None]
    covariance = (scatter + np.eye(p) / 4) / (n + 1)[:, None, None]
    if p <= _FULL_COLUMNS:
        log_det, free = np.linalg.slogdet(covariance)[1], p * (p + 3) / 2
    else:
        log_det, free = np.log(np.einsum("kaa->ka", covariance)).sum(axis=1), 2 * p
    return np.array([math.lgamma(size) for size in n]) - (n * log_det + free * (1 + np.log(n))) / 2


def greedy_joins(sums: Floats, score: Callable[[Floats], Floats], free: Bools) -> Ints:
    """Joins the best pair of pieces again and again, and gives each piece's cluster at the best stage.

    ``score`` takes the statistics of several clusters, which add up. One of each pair must be ``free``.
    """
    count, sums, free = len(sums), sums.copy(), free.copy()
    scores, owner, gains = score(sums), np.arange(count), np.full((count, count), -np.inf)

    def weigh(a: int, others: Ints) -> None:
        if len(others := others[free[a] | free[others]]):
            gains[a, others] = gains[others, a] = score(sums[a] + sums[others]) - scores[a] - scores[others]

    for a in range(count):
        weigh(a, np.arange(a))
    best, total, chosen = 0.0, 0.0, owner.copy()
    while gains.max() > -np.inf:
        a, b = divmod(int(gains.argmax()), count)
        total += gains[a, b]
        sums[a] += sums[b]
        scores[a], free[a], owner[owner == b] = score(sums[[a]])[0], free[a] and free[b], a
        gains[[a, b]] = gains[:, [a, b]] = -np.inf
        weigh(a, np.setdiff1d(owner, a))
        if total > best:
            best, chosen = total, owner.copy()
    return chosen


def default_labels(y: Floats, most: int, rng: np.random.Generator) -> Ints:
    """Cuts pieces and joins them. With few components in the model, all of them start in use."""
    small = y.size * y.shape[1] <= _SMALL
    pieces = 2 + int(math.log(len(y)) * (0.5 if small or y.shape[1] > _FULL_COLUMNS else 2))
    labels = kmeans_labels(y, min(most, pieces), rng)
    if small or most <= 5:
        return labels
    some = np.union1d(_some(y, rng), np.unique(labels, return_index=True)[1])
    rows = np.column_stack([np.ones(len(some)), Scaling.of(y[some])(y[some])])
    moments = np.stack([(part := rows[labels[some] == k]).T @ part for k in range(labels.max() + 1)])
    return by_size(
        np.unique(greedy_joins(moments, _scores, np.ones(len(moments), bool)), return_inverse=True)[1][labels]
    )


def covering_labels(values: Floats, pieces: int, rng: np.random.Generator) -> Ints:
    """Cuts standardised rows into pieces, such that even a very small cluster has its own if it lies apart.

    Each centre is the best of several that k-means++ proposes (Arthur and Vassilvitskii, 2007).
    """
    some = values[rng.choice(len(values), min(len(values), _COVERED), replace=False)]
    squares = (some**2).sum(axis=1)
    chosen, distance = [0], ((some - some[0]) ** 2).sum(axis=1)
    while len(chosen) < pieces and distance.max() > 1e-3:
        totals = distance.cumsum(dtype=float)
        tried = np.searchsorted(totals, rng.random(_TRIALS) * totals[-1])
        after = np.clip(squares[tried, None] - 2 * some[tried] @ some.T + squares, 0, distance)
        best = after.sum(axis=1).argmin()
        chosen, distance = [*chosen, tried[best]], after[best]
    return _lloyd(values, some, some[chosen], 3)
