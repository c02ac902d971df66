"""The tree of clusters that the draws' trees agree on.

It is grown from one cut, the consensus of the draws' clusters. Coarser cuts join the clusters that stay
together longest in the draws, and finer ones halve the cluster that the draws divide most.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.draws import by_size, read_draws
from pybnpmix.partitions.matching import membership, overlap_counts
from pybnpmix.partitions.merged import MergedDraws, mean_index

#: The most steps of k-means and of the power method, and the draws from which k-means may start.
#: Both only bound the cost: the draws' clusters are already near the answer.
_STEPS, _STARTS = 10, 8


def _indicators(draws: Ints) -> Any:
    """Gives sparse rows whose inner products are the posterior similarities."""
    from scipy.sparse import csr_array

    (count, n), widths = draws.shape, draws.max(axis=1).astype(np.int64) + 1
    cells = (draws.T + (widths.cumsum() - widths)).ravel()
    return csr_array((np.full(len(cells), count**-0.5), cells, np.arange(n + 1) * count), (n, widths.sum()))


def _means(rows: Any, labels: Ints) -> tuple[Floats, Ints]:
    """Gives (k, columns) the clusters' means, and their sizes."""
    sizes = np.bincount(labels)
    return (rows.T @ (np.eye(len(sizes)) / np.maximum(sizes, 1))[labels]).T, sizes


def _explained(rows: Any, labels: Ints) -> float:
    """Gives the sum of squares of the clusters' means, which k-means makes large."""
    means, sizes = _means(rows, labels)
    return float(sizes @ (means**2).sum(axis=1))


def _nearest(rows: Any, means: Floats) -> Ints:
    return ((means**2).sum(axis=1) - 2 * (rows @ means.T)).argmin(axis=1)  # type: ignore[no-any-return]


def _k_means(rows: Any, labels: Ints) -> Ints:
    """Runs Lloyd's algorithm from some labels. A cluster that empties is dropped."""
    for _ in range(_STEPS):
        means, sizes = _means(rows, labels)
        nearest = _nearest(rows, means[sizes > 0])
        if (nearest == labels).all():
            break
        labels = nearest
    return np.unique(labels, return_inverse=True)[1]


def _halves(rows: Any, usual: Bools) -> tuple[float, Ints]:
    """Gives the fall in the sum of squares when k-means halves some rows, and the halves.

    It starts from the first principal component (Boley, 1998) of the ``usual`` rows, which the others follow.
    """
    every, rows = rows, rows[np.flatnonzero(usual | ~usual.any())]
    scores = np.random.default_rng(0).normal(size=rows.shape[0])
    for _ in range(_STEPS):
        scores = rows @ (rows.T @ (scores - scores.mean()))
        scores /= np.abs(scores).max() + 1e-300
    halves = _k_means(rows, (scores > scores.mean()).astype(np.int64))
    if not halves.any():
        return -np.inf, halves
    return _explained(rows, halves) - _explained(rows, 0 * halves), _nearest(every, _means(rows, halves)[0])


def _finer(merged: MergedDraws, labels: Ints) -> Ints:
    """Halves one cluster. The rows' places count as much as the draws, and decide where those are silent."""
    from scipy.sparse import csr_array, hstack

    k = int(labels.max()) + 1
    rows = hstack([_indicators(merged.cut(k + 1)), csr_array(merged.places)], format="csr")
    members = [np.flatnonzero(labels == cluster) for cluster in range(k)]
    (_, halves), own = max(
        ((_halves(rows[own], ~merged.outliers[own]), own) for own in members),
        key=lambda pair: pair[0][0],
    )
    if not halves.any():
        raise ValueError(f"The fit tells only {k:,} sorts of row apart, so n_clusters must be at most {k:,}.")
    labels = labels.copy()
    labels[own[halves == 1]] = k
    return labels


def _by_majority(draws: Ints, labels: Ints) -> Ints:
    """Joins the clusters that most draws join and moves each row to its likeliest, until nothing changes."""
    voters = read_draws(draws)
    for _ in range(_STEPS):
        homes = overlap_counts(draws, labels).argmax(axis=1)
        joined = ((homes[:, :, None] == homes[:, None]).mean(axis=0) > 0.5).argmax(axis=1)[labels]
        likeliest = np.unique(membership(voters, joined).argmax(axis=1), return_inverse=True)[1]
        if (likeliest == labels).all():
            break
        labels = likeliest
    return labels


def consensus(merged: MergedDraws, k: int | None = None) -> Ints:
    """Gives the labels that most draws agree with, or with ``k`` those nearest to their cuts at exactly k.

    Both begin as k-means on the posterior similarities. It starts from one of the finer draws, since a
    cluster that the others lack is dropped, and none is added.
    """
    draws = merged.labels[merged.n_clusters > 1] if k is None else merged.reaching(k)
    if k is None and 2 * len(draws) <= len(merged.draws):
        return np.zeros(draws.shape[1], np.int64)
    counts, rows = draws.max(axis=1), _indicators(draws)
    starts = draws[counts == np.quantile(counts, 0.75, method="higher")]
    starts = starts[:: -(-len(starts) // _STARTS)].astype(np.int64)
    labels = _k_means(rows, max(starts, key=lambda start: _explained(rows, start)))
    if k is None:
        return by_size(_by_majority(draws, labels))
    while labels.max() + 1 < k:
        labels = _finer(merged, labels)
    return by_size(labels)


class Tree:
    """Nested cuts, each of which is found when it is first asked for."""

    def __init__(self, merged: MergedDraws, labels: Ints) -> None:
        #: The number of clusters in the cut that it is grown from.
        self.merged, self.default = merged, int(labels.max()) + 1
        self._finer = [labels]
        self._stabilities: dict[int, float] = {}

    @cached_property
    def _joins(self) -> Ints:
        """(default - 1, 2) the joins of the default clusters, by average linkage, as scipy numbers them."""
        from scipy.cluster.hierarchy import linkage
        from scipy.spatial.distance import squareform

        labels, k = self._finer[0], self.default
        lifetimes = np.zeros((k, k))
        for own in self.merged.linkages:
            shares = overlap_counts(own.leaf[None], labels)[0] / np.bincount(labels)
            leaves, used = len(own.together), slice(len(shares))
            together = np.where(own.together == leaves, k + 1, np.minimum(own.together.astype(int), k + 1))
            lifetimes += shares.T @ together[used, used] @ shares
        joins = linkage(squareform(lifetimes.max() - lifetimes, checks=False), "average")
        return joins[:, :2].astype(np.int64)  # type: ignore[no-any-return]

    def cut(self, k: int) -> Ints:
        """Gives (n,) the labels of k clusters. All but the default's are numbered by falling size."""
        if k < self.default:
            node = np.arange(self.default)
            for step, pair in enumerate(self._joins[: self.default - k]):
                node[np.isin(node, pair)] = self.default + step
            return by_size(node[self._finer[0]])
        while len(self._finer) <= k - self.default:
            self._finer.append(by_size(_finer(self.merged, self._finer[-1])))
        return self._finer[k - self.default]

    def stability(self, k: int, rows: Bools | None = None) -> float:
        """Gives the mean adjusted Rand index of a cut with the draws' cuts at the same k, in some rows."""
        if rows is not None:
            return mean_index(self.cut(k)[rows], self.merged.cut(k)[:, rows])
        if k not in self._stabilities:
            self._stabilities[k] = mean_index(self.cut(k), self.merged.cut(k))
        return self._stabilities[k]
