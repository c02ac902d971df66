"""What sets each cluster apart in one column, by Somers' D, which suits every kind of column."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.columns.column import Column
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior import functionals, weighting
from pybnpmix.posterior.cluster_table import Overlap
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.posterior import Posterior

_DRAWS = 400
#: Values that share one of so many bins count as tied.
_BINS = 64


class Trait(NamedTuple):
    """A column, or one level of it."""

    #: (k, T) Somers' D of each cluster against the others. For a level, it is the difference of two shares.
    draws: Floats
    #: For a level: its value, and (k,) its probability.
    level: float | None = None
    shares: Floats | None = None


def by_cluster(mixtures: Mixtures, overlaps: list[Overlap], rows: Points) -> Mixtures:
    """Gives mixtures with a segment for each cluster in each of some draws, cluster by cluster.

    A cluster's components keep their drawn weights, whose uncertainty is part of the cluster's.
    """
    step = -(-mixtures.segments // _DRAWS)
    draws = -(-mixtures.segments // step)
    cluster = np.repeat(np.arange(len(overlaps)), [len(overlap.component) for overlap in overlaps])
    component = np.concatenate([overlap.component for overlap in overlaps])
    share = np.concatenate([overlap.of_component for overlap in overlaps])
    kept = mixtures.draw[component] % step == 0
    parts = weighting.averaged(mixtures.take(component[kept], share[kept]), rows)
    segment, weight = cluster[kept] * draws + parts.draw // step, parts.weight + 1e-300
    weight /= np.bincount(segment, weight)[segment]
    return replace(parts, weight=weight, segment=segment, segments=len(overlaps) * draws)


def bin_shares(column: Mixtures, k: int, cuts: Floats) -> Floats:
    """Gives (k, T, cuts + 1) the probabilities between the cuts, for one column of `by_cluster`."""
    below = column.read(functionals.cumulative, Points(cuts[:, None]))
    return np.diff(below, prepend=0, append=1).reshape(k, -1, len(cuts) + 1)


def medians(column: Mixtures, k: int) -> Floats:
    """Gives (k,) the medians of the clusters' mean distributions, for one column of `by_cluster`."""
    draws = column.segments // k
    pooled = replace(column, weight=column.weight / draws, segment=column.segment // draws, segments=k)
    return pooled.read(functionals.quantiles, Points(np.array([[0.5]])))[:, 0]


def observed_shares(values: Floats, labels: Ints, cuts: Floats) -> Floats:
    """Gives `bin_shares` from each cluster's own rows, by the Bayesian bootstrap (Rubin, 1981)."""
    # A hundredth of a row in each bin gives a cluster without values a distribution, and moves no other.
    counts, seen = np.full((labels.max() + 1, len(cuts) + 1), 0.01), ~np.isnan(values)
    np.add.at(counts, (labels[seen], np.searchsorted(cuts, values[seen])), 1)
    draws = np.random.default_rng(0).gamma(counts[:, None].repeat(_DRAWS, axis=1)) + 1e-300
    return draws / draws.sum(axis=2, keepdims=True)  # type: ignore[no-any-return]


class Margins:
    """The clusters' distributions of single columns: those of their components, or of segments' own rows."""

    def __init__(self, posterior: Posterior, partition: Any, most: int | None = None) -> None:
        overlaps = posterior.overlaps(partition)[:most]
        self.k, self._known, self._labels = len(overlaps), posterior.data.known, posterior.labels(partition)
        segments = posterior.is_segmented(partition)
        self._clusters = None if segments else by_cluster(posterior.mixtures, overlaps, posterior.observed)

    def shares(self, column: int, cuts: Floats) -> Floats:
        """Gives a column's `bin_shares`."""
        if self._clusters is None:
            return observed_shares(self._known[:, column], self._labels, cuts)[: self.k]
        return bin_shares(self._clusters.marginal([column]), self.k, cuts)

    def medians(self, column: int) -> Floats:
        """Gives (k,) a column's medians."""
        if self._clusters is None:
            found = pd.Series(self._known[:, column]).groupby(self._labels).quantile(0.5, "lower")
            return found.fillna(found.min()).to_numpy()[: self.k]
        return medians(self._clusters.marginal([column]), self.k)


def somers_d(shares: Floats, sizes: Ints) -> Floats:
    """Gives (k, T) P(Y > Y') - P(Y < Y'), for Y in a cluster and Y' in any other, from `bin_shares`."""
    weights = sizes * (1 - np.eye(len(sizes))) if len(sizes) > 1 else np.ones((1, 1))
    others = np.tensordot(weights / weights.sum(axis=1, keepdims=True), shares, 1)
    return (shares * (2 * others.cumsum(axis=2) - others - 1)).sum(axis=2)  # type: ignore[no-any-return]


def bin_cuts(column: Column, seen: Floats) -> Floats:
    """Chooses the upper ends of a column's bins: its levels, or quantiles that set any point mass apart."""
    if column.levels is not None:
        return column.levels
    quantiles = np.quantile(seen, np.linspace(0, 1, _BINS + 1), method="nearest")
    return np.union1d(quantiles, [np.nextafter(mass, -np.inf) for mass in column.masses])


def column_traits(shares: Floats, sizes: Ints, levels: Floats | None) -> Iterator[Trait]:
    """Gives a trait for each of the ``levels``, or without them one for the column, from its `bin_shares`."""
    if levels is None:
        yield Trait(somers_d(shares, sizes))
        return
    for i, level in enumerate(levels):
        own = shares[..., i]
        yield Trait(somers_d(np.stack([1 - own, own], axis=2), sizes), level, own.mean(axis=1))
