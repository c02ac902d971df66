"""Clusters described by their own rows: those of a wide table, and segments.

A wide table's components know a column only through the directions, and so would miss one that marks a single
cluster.
"""

import numpy as np
import pandas as pd
from scipy.special import betaincinv, chdtri, stdtrit

from pybnpmix.families.naming import share_names
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset


def _moments(values: Floats, member: Floats, tails: Floats) -> tuple[Floats, Floats]:
    """Gives (k, p, 3) the means and the variances, each with its interval by normal theory.

    A cluster has one more row's worth of the column's variance, so that a single row has an interval too.
    """
    seen = ~np.isnan(values)
    centre = np.where(seen, values, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    gaps, sizes = np.where(seen, values - centre, 0), np.maximum(member @ seen, 1)
    means = member @ gaps / sizes
    scatter = np.maximum(member @ gaps**2 - sizes * means**2, 0)
    variances = ((scatter + scatter.sum(axis=0) / np.maximum((sizes - 1).sum(axis=0), 1)) / sizes)[..., None]
    df, own = np.unique(sizes, return_inverse=True)
    steps = np.insert(stdtrit(df[:, None], tails), 0, 0, axis=1)[own] * np.sqrt(variances / sizes[..., None])
    ratios = np.insert(df[:, None] / chdtri(df[:, None], tails), 0, 1, axis=1)[own]
    return (centre + means)[..., None] + steps, variances * ratios


def _shares(values: Floats, levels: Floats, member: Floats, tails: Floats) -> Floats:
    """Gives (k, levels, 3) the shares, each with Jeffreys' interval (Brown, Cai and DasGupta, 2001)."""
    counts = member @ (values[:, None] == levels)
    rest = counts.sum(axis=1, keepdims=True) - counts
    shares = (counts / np.maximum(counts + rest, 1))[..., None]
    low, high = np.split(betaincinv(counts[..., None] + 0.5, rest[..., None] + 0.5, tails), 2, axis=2)
    return np.concatenate([shares, np.minimum(low, shares), np.maximum(high, shares)], axis=2)


def observed_table(data: Dataset, labels: Ints, level: float) -> pd.DataFrame:
    """Tabulates each cluster's means and variances of the observed values, and its shares of their levels."""
    member, tails = (
        1.0 * (labels == np.arange(labels.max() + 1)[:, None]),
        np.array([1 - level, 1 + level]) / 2,
    )
    numbers = [j for j, own in enumerate(data.level_labels) if not (own or data.columns[j].categorical)]
    names = [f"{name}[{data.y_names[j]}]" for name in ("mean", "sigma2") for j in numbers]
    parts = list(_moments(data.known[:, numbers], member, tails))
    for column, values, own in zip(data.columns, data.known.T, data.level_labels, strict=True):
        if column.levels is not None:
            names += share_names(column.name, column.levels, own)
            parts.append(_shares(values, column.levels, member, tails))
    ends = [name + end for name in names for end in ("", "_low", "_high")]
    return pd.DataFrame(np.hstack(parts).reshape(len(member), -1), columns=ends)
