"""Finding the rows that are copies of others, as after a resample or a join, and not separate observations.

A mixture would give each set of copies a component of its own, so the chain sees each set once. Rows also
coincide by chance, where values are coarse or the rows dense. Copying shows in the rows that chance cannot
have repeated, and the others are thinned at the same rate.
"""

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Bools, Floats, Ints

#: A row is rare if its two rarest values would meet by chance less often than this, a test's usual level.
_CHANCE = 0.05
#: A rate of copying is read from at least this many distinct rows, so that a few coincidences cannot set it.
_LEAST_ROWS = 10


def _ranks_and_shares(values: Floats) -> tuple[Ints, Floats]:
    """Ranks a column, and gives each value's share of it. A gap, a zero or an end may be a point mass."""
    distinct, ranks, counts = np.unique(values, return_inverse=True, return_counts=True)
    ordinary = (values != 0) & (values > distinct[0]) & (values < np.nanmax(distinct, initial=-np.inf))
    return ranks, np.where(ordinary, counts[ranks] / len(values), 1.0)


def _are_rare(rows: Floats, responses: int) -> Bools:
    """Tells which distinct rows have rare values, one of them a response, and no row next to them in rank."""
    from scipy.spatial import KDTree

    ranks, shares = (np.column_stack(part) for part in zip(*map(_ranks_and_shares, rows.T), strict=True))
    first = np.arange(len(rows)), shares[:, :responses].argmin(axis=1)
    rarest, shares[first] = shares[first], 1.0
    rare = len(rows) * rarest * shares.min(axis=1) < _CHANCE
    if rare.any():
        second = KDTree(ranks).query(ranks[rare], [2], p=np.inf, distance_upper_bound=1.5)[0][:, 0]
        rare[rare] = np.isinf(second)
    return rare  # type: ignore[no-any-return]


def find_originals(y: Floats, others: Floats) -> Ints | None:
    """Gives (n,) the row that stands for each row, which is itself unless it is a copy; None if none is.

    ``y`` has the responses, with NaN where they are unknown. Copies agree in the ``others`` too.
    """
    rows = np.hstack([y, others])
    hashes = pd.util.hash_pandas_object(pd.DataFrame(rows + 0.0), index=False).to_numpy()
    _, first, own, counts = np.unique(hashes, return_index=True, return_inverse=True, return_counts=True)
    observed = ~np.isnan(y[first]).all(axis=1)
    if observed.sum() < _LEAST_ROWS or counts[observed].max() == 1:
        return None
    rare = _are_rare(rows[first], y.shape[1])
    # A table that was repeated whole shows it in every count, but for any that a later gap has split.
    common = np.gcd.reduce(counts[observed & (counts > 1)]) if np.mean(counts > 1) > 1 - _CHANCE else 1
    times = max(common, np.median(counts[rare]) if rare.sum() >= _LEAST_ROWS else 1)
    kept = np.where(rare, 1, np.maximum(np.round(counts / times), 1))
    is_copy = pd.Series(own).groupby(own).cumcount().to_numpy() >= kept[own]
    return np.where(is_copy, first[own], np.arange(len(rows))) if is_copy.any() else None
