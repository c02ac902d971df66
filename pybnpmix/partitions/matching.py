"""Matching the clusters of each draw with those of an estimate, whatever their labels."""

from collections.abc import Iterator

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.partitions.draws import Draws, blocks


def overlap_counts(draws: Ints, labels: Ints) -> Ints:
    """(B, K, k) how many rows each cluster of each draw shares with each estimated cluster.

    ``draws`` is a block (B, n) and ``labels`` is (n,), both numbered from 0. K is the most clusters in
    any of these draws.
    """
    shape = (len(draws), int(draws.max()) + 1, int(labels.max()) + 1)
    slots = draws.astype(np.int64, order="C")
    slots += shape[1] * np.arange(shape[0])[:, None]
    slots *= shape[2]
    slots += labels
    return np.bincount(slots.ravel(), minlength=np.prod(shape)).reshape(shape)


def overlap_blocks(draws: Ints, labels: Ints) -> Iterator[tuple[slice, Ints]]:
    """``overlap_counts`` of all of ``draws`` (T, n), a bounded block of draws at a time."""
    table = (int(draws.max()) + 1) * (int(labels.max()) + 1)
    for block in blocks(len(draws), max(len(labels), table)):
        yield block, overlap_counts(draws[block], labels)


def membership(draws: Draws, labels: Ints) -> Floats:
    """(n, k) how often each row is in a cluster that stands for each estimated cluster.

    A draw's cluster stands for the estimated cluster that most of its rows are in. Ties share it equally.
    """
    from scipy.sparse import csr_array, vstack

    n, k = draws.n_rows, int(labels.max()) + 1
    what = f"The membership of {n:,} rows in {k:,} clusters"
    require_memory(8 * n * k, what, "Ask for fewer clusters with max_k.")
    parts = []
    for block, counts in overlap_blocks(draws.by_row.T, labels):
        cells = counts[np.arange(counts.shape[1]) < draws.n_clusters[block, None]]
        winners = cells == cells.max(axis=1, keepdims=True)
        parts.append(csr_array(winners / winners.sum(axis=1, keepdims=True)))
    stands_for = vstack(parts, format="csr")
    shares = np.empty((n, k))
    for rows, indicator in draws.indicators():
        shares[rows] = (indicator @ stands_for).toarray() / draws.n_draws
    return shares
