"""The estimated clusters in each draw, whatever that draw's labels.

A draw's component goes with the estimated cluster that has most of its rows, and with any cluster most of
whose rows it has; between several, in proportion to the rows shared. So label switching has no effect, a
draw may split or join clusters, and the doubtful rows between two clusters do not blend their parameters.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.partitions.matching import overlap_blocks
from pybnpmix.posterior.mixtures import BLOCK, Mixtures, Points


@dataclass(frozen=True, eq=False)
class Overlap:
    """The components that go with one estimated cluster."""

    component: Ints
    #: The shared rows as a part of the component, and their weight as a part of the cluster's.
    of_component: Floats
    of_cluster: Floats


def set_apart(labels: Ints, outliers: Bools) -> Bools:
    """Marks the outliers that do not describe their cluster: all, unless it has no other rows."""
    return outliers & (np.bincount(labels, ~outliers) > 0)[labels]  # type: ignore[no-any-return]


def overlaps(
    mixtures: Mixtures,
    weights: Floats | None,
    draws: Ints,
    labels: Ints,
    outliers: Bools,
    segments: bool = False,
) -> list[Overlap]:
    """Finds each cluster's components. ``segments`` share every component, in proportion to its rows.

    A component that is mostly outliers goes with no cluster, unless a cluster has no other.
    A cluster's components count by their drawn ``weights``, whose uncertainty is part of that of its mean.
    Without those, they count by their rows.
    """
    found, k = [], int(labels.max()) + 1
    apart = set_apart(labels, outliers)
    for block, counts in overlap_blocks(draws, np.where(apart, k, labels)):
        most = counts == counts.max(axis=2, keepdims=True)
        most |= segments
        if apart.any():
            most &= counts[:, :, k:] < counts.max(axis=2, keepdims=True)
        counts = (counts * (most | (counts == counts.max(axis=1, keepdims=True))))[:, :, :k]
        draw, label, cluster = np.nonzero(counts)
        rows, component = counts[draw, label, cluster], mixtures.starts[block][draw] + label
        share, cell = rows / counts.sum(axis=2)[draw, label], draw * k + cluster
        mass = rows if weights is None else share * weights[component] + 1e-300
        found.append((cluster, component, share, mass / np.bincount(cell, mass)[cell]))
    cluster, *columns = map(np.concatenate, zip(*found, strict=True))
    chosen = np.split(np.argsort(cluster, kind="stable"), np.bincount(cluster).cumsum()[:-1])
    return [Overlap(*(column[index] for column in columns)) for index in chosen]


def cluster_draws(mixtures: Mixtures, overlap: Overlap, x: Floats | None = None) -> dict[str, Floats]:
    """(T, ...) a cluster's parameters: those of its components, averaged by their shares of it.

    A cluster that a draw splits has the spread of its parts together; in a regression, at its design rows x.
    """
    family, share = mixtures.family, overlap.of_cluster
    starts = np.searchsorted(mixtures.draw[overlap.component], np.arange(mixtures.segments))

    def average(values: Floats) -> Floats:
        return np.add.reduceat(values * share.reshape(-1, *[1] * (values.ndim - 1)), starts)

    step = 1 + BLOCK // family.atom_size
    parts = [
        family.summaries(mixtures.atoms[overlap.component[i : i + step]]) for i in range(0, len(share), step)
    ]
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    draws = {name: average(value) for name, value in values.items()}
    gaps = {name: value - draws[name][mixtures.draw[overlap.component]] for name, value in values.items()}
    for name, spread in family.between(gaps, x).items():
        draws[name] += average(spread)
    return draws


def estimates(name: str, draws: Floats, level: float) -> dict[str, float]:
    """Gives a posterior mean and its credible interval, under the table's names for them."""
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
    return {name: draws.mean(), f"{name}_low": low, f"{name}_high": high}


def cluster_table(
    mixtures: Mixtures, found: list[Overlap], data: Dataset, labels: Ints, level: float
) -> pd.DataFrame:
    weights, rows = mixtures.average_weights(Points(data.y, data.x, data.group)), []
    for cluster, overlap in enumerate(found):
        members = np.flatnonzero(labels == cluster)
        x = None if data.x is None else data.x[members]
        mass = weights[overlap.component] * overlap.of_component
        columns: dict[str, Any] = {
            "weight": np.bincount(mixtures.draw[overlap.component], mass, mixtures.segments)
        }
        columns |= mixtures.family.table(cluster_draws(mixtures, overlap, x), data.y_names, data.x_names)
        row: dict[str, Any] = {"size": len(members)}
        for name, values in columns.items():
            row |= estimates(name, values, level)
        rows.append(row)
    return pd.DataFrame(rows).rename_axis("cluster")
