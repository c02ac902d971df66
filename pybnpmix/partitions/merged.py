"""The trees of some of a fit's draws, and the clusters that a person would report in each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.linkage import Linkage

#: The microseconds that the draws' trees may take, and the numbers of draws that they are kept within.
#: The most give the probability of a number of clusters to 0.05.
_TIME, _LEAST_DRAWS, _MOST_DRAWS = 3e6, 32, 96
#: With many chains, each has at least so many, so that more chains always steady the clusters.
_OF_A_CHAIN = 2


@dataclass(frozen=True, eq=False)
class MergedDraws:
    #: (T,) which of the fit's draws were merged, and the tree of each.
    draws: Ints
    linkages: list[Linkage]
    #: (n,) the share of them in which a row belongs to no cluster well.
    outlying: Floats
    #: (n, p) the rows' `Space.places`.
    places: Floats

    @cached_property
    def n_clusters(self) -> Ints:
        """(T,)"""
        return np.array([linkage.n_clusters for linkage in self.linkages])

    @cached_property
    def n_leaves(self) -> Ints:
        """(T,)"""
        return np.array([len(linkage.together) for linkage in self.linkages])

    @cached_property
    def labels(self) -> Ints:
        """(T, n) each draw's own clusters."""
        return np.stack([linkage.cut(linkage.n_clusters) for linkage in self.linkages])

    @cached_property
    def outliers(self) -> Bools:
        """(n,) whether most of the draws take a row for an outlier."""
        return self.outlying > 0.5

    def cut(self, k: int) -> Ints:
        """Gives (T, n) each draw's tree cut at k."""
        return np.stack([linkage.cut(k) for linkage in self.linkages])

    def reaching(self, k: int) -> Ints:
        """Gives the cuts at k of the draws that have so many leaves, and of at least the finest quarter."""
        return self.cut(k)[self.n_leaves >= min(k, np.quantile(self.n_leaves, 0.75, method="lower"))]  # type: ignore[no-any-return]

    def take(self, draws: Bools, rows: Ints) -> "MergedDraws":
        kept = [replace(own, leaf=own.leaf[rows]) for own in compress(self.linkages, draws)]
        return MergedDraws(self.draws[draws], kept, self.outlying[rows], self.places[rows])


def adjusted_rand(first: Ints, second: Ints) -> float:
    """Gives Hubert and Arabie's (1985) index of two partitions, which is 1 if they are the same."""
    pairs = max(len(first) * (len(first) - 1.0), 1.0)

    def together(codes: Ints) -> float:
        sizes = np.unique(codes, return_counts=True)[1]
        return float(sizes @ (sizes - 1.0) / pairs)

    own, other, both = map(
        together, (first, second, first.astype(np.int64) * (int(second.max()) + 1) + second)
    )
    if both == own == other:
        return 1.0
    return (both - own * other) / ((own + other) / 2 - own * other)


def mean_index(labels: Ints, draws: Ints) -> float:
    """Gives the mean `adjusted_rand` index of some labels with (T, n) draws."""
    return float(np.mean([adjusted_rand(labels, draw) for draw in draws]))


def merge_draws(
    linked: Callable[[int], tuple[Linkage, Bools]], n_clusters: Ints, chains: int, places: Floats
) -> MergedDraws:
    """Finds the trees of evenly spaced draws, of which there is one for each of ``n_clusters``."""
    (n, p), components = places.shape, n_clusters.mean()
    cost = components * (500 + 10 * components + p**2 / 2 + n * (p + 4) / 100)  # timed on real tables
    # Hundreds of components get fewer still, within four times the time, but enough for a majority.
    least = _LEAST_DRAWS * min(4 * _TIME / _LEAST_DRAWS / cost, 1)
    count = int(max(np.clip(_TIME / cost, least, _MOST_DRAWS), _OF_A_CHAIN * chains, 8))
    chosen = np.unique(((np.arange(count) + 0.5) * len(n_clusters) / count).astype(int))
    linkages, outlying = zip(*map(linked, chosen), strict=True)
    return MergedDraws(chosen, list(linkages), np.mean(outlying, axis=0), places)
