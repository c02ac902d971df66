"""Starting labels from k-means++.

With many rows and columns, a sampler splits a cluster far more readily than it merges the pieces that
k-means cuts one into, so the default start joins pieces while that makes a better partition. On small data
merging is the easier way, above all under a vague prior, and the start is a few pieces as they are.
"""

import itertools
import math

import numpy as np

from pybnpmix.columns.measurement import robust_scaling
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints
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


def kmeans_labels(y: Floats, clusters: int, rng: np.random.Generator) -> Ints:
    """Fewer clusters than asked for if there are too few distinct rows.

    Importing scipy's k-means would take longer than a whole fit of small data.
    """
    values = Scaling.of(y)(y)
    some = values[_some(values, rng)]
    seeds = [some[0]]
    distance = ((some - seeds[0]) ** 2).sum(axis=1)
    while len(seeds) < clusters and distance.any():
        seeds.append(some[rng.choice(len(some), p=distance / distance.sum())])
        distance = np.minimum(distance, ((some - seeds[-1]) ** 2).sum(axis=1))
    centres = np.array(seeds)
    for _ in range(10):
        labels = _nearest(some, centres)
        centres = np.array([some[labels == k].mean(axis=0) for k in np.unique(labels)])
    return by_size(np.unique(_nearest(values, centres), return_inverse=True)[1])


def fine_labels(y: Floats, most: int, chain: int, rng: np.random.Generator) -> Ints:
    """For a kernel that learns the size of a cluster, and so would not split a few large ones.

    The first chain has about √n pieces, and the others have fewer, so that a chain that sticks will show.
    """
    pieces = min(math.sqrt(len(y)), _MOST_PIECES) * _FINENESS[chain % len(_FINENESS)]
    return kmeans_labels(np.clip(robust_scaling(y)(y), -5, 5), min(most, 1 + math.ceil(pieces)), rng)


def _scores(moments: Floats) -> Floats:
    """Of clusters of standardised rows: a normal's log likelihood with BIC's penalty, and the urn's term."""
    n, p = moments[:, 0, 0], moments.shape[1] - 1
    scatter = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:] / n[:, None, None]
    covariance = (scatter + np.eye(p) / 4) / (n + 1)[:, None, None]
    if p <= _FULL_COLUMNS:
        log_det, free = np.linalg.slogdet(covariance)[1], p * (p + 3) / 2
    else:
        log_det, free = np.log(np.einsum("kaa->ka", covariance)).sum(axis=1), 2 * p
    return np.array([math.lgamma(size) for size in n]) - (n * log_det + free * (1 + np.log(n))) / 2


def _joined(moments: Floats) -> Ints:
    """Join the best pair again and again, and return each piece's cluster at the best stage."""
    owner, live, scores = np.arange(len(moments)), list(range(len(moments))), _scores(moments)
    best, total, chosen = 0.0, 0.0, owner.copy()
    gains: dict[tuple[int, int], float] = {}
    while len(live) > 1:
        if fresh := [pair for pair in itertools.combinations(live, 2) if pair not in gains]:
            first, second = np.array(fresh).T
            joint = _scores(moments[first] + moments[second])
            gains |= dict(zip(fresh, joint - scores[first] - scores[second], strict=True))
        (a, b), gain = max(gains.items(), key=lambda item: item[1])
        moments[a], scores[a], total = moments[a] + moments[b], scores[a] + scores[b] + gain, total + gain
        owner[owner == b] = a
        live.remove(b)
        gains = {pair: value for pair, value in gains.items() if a not in pair and b not in pair}
        if total > best:
            best, chosen = total, owner.copy()
    return chosen


def default_labels(y: Floats, most: int, rng: np.random.Generator) -> Ints:
    """With few components in the model, all of them start in use."""
    small = y.size * y.shape[1] <= _SMALL
    pieces = 2 + int(math.log(len(y)) * (0.5 if small or y.shape[1] > _FULL_COLUMNS else 2))
    labels = kmeans_labels(y, min(most, pieces), rng)
    if small or most <= 5:
        return labels
    some = np.union1d(_some(y, rng), np.unique(labels, return_index=True)[1])
    rows = np.column_stack([np.ones(len(some)), Scaling.of(y[some])(y[some])])
    moments = np.stack([(part := rows[labels[some] == k]).T @ part for k in range(labels.max() + 1)])
    return by_size(np.unique(_joined(moments), return_inverse=True)[1][labels])


def covering_labels(values: Floats, pieces: int, rng: np.random.Generator) -> Ints:
    """Pieces of standardised rows, such that even a very small cluster has its own if it lies apart.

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
    centres = some[chosen]
    for _ in range(3):
        labels = _nearest(some, centres)
        centres = np.array([some[labels == k].mean(axis=0) for k in np.unique(labels)])
    return by_size(np.unique(_nearest(values, centres), return_inverse=True)[1])
