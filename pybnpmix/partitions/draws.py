"""Checking a matrix of labels, and the compact form in which the rest of this package reads it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.numerics.arrays import Ints
from pybnpmix.numerics.jit import inner
from pybnpmix.numerics.memory import require_memory

_BLOCK = 2**20  # entries handled at once, which bounds the temporary arrays
_RUN = 128  # draws whose matches fit in a byte
_THIN = "Use fewer draws, for example every tenth: fit.clust[::10]."


def blocks(length: int, width: int) -> Iterator[slice]:
    """Slices that cover ``length`` items of ``width`` entries each, a bounded amount at a time."""
    step = max(1, _BLOCK // width)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


@dataclass(frozen=True, eq=False)
class Draws:
    """T partitions of n rows. A *cell* is one cluster of one draw.

    ``by_row`` is (n, T), since searches read one row's whole history at a time. Draw t's labels are
    below ``n_clusters[t]``.
    """

    by_row: Ints
    n_clusters: Ints

    @property
    def n_rows(self) -> int:
        return self.by_row.shape[0]

    @property
    def n_draws(self) -> int:
        return self.by_row.shape[1]

    @cached_property
    def offsets(self) -> Ints:
        """(T + 1,) the first cell of each draw. Unsigned, so compiled code skips the test for wrapping."""
        return np.concatenate([[0], np.cumsum(self.n_clusters)]).astype(np.uint64)

    @property
    def n_cells(self) -> int:
        return int(self.offsets[-1])

    def cells(self, rows: slice) -> Ints:
        """(rows, T) the cell that holds each of these rows in each draw."""
        return self.by_row[rows] + self.offsets[:-1].astype(np.int64)

    def indicators(self) -> Iterator[tuple[slice, Any]]:
        """The sparse (n, cells) matrix that marks each row's cells, a block of rows at a time."""
        from scipy.sparse import csr_array

        for rows in blocks(self.n_rows, self.n_draws):
            cells = self.cells(rows)
            starts = np.arange(len(cells) + 1) * self.n_draws
            yield rows, csr_array((np.ones(cells.size), cells.ravel(), starts), (len(cells), self.n_cells))

    def thin(self, n_draws: int, rows: Ints | slice = slice(None)) -> "Draws":
        """At most ``n_draws`` draws from all along the chain, of some rows. Cells may be left empty."""
        kept = np.arange(self.n_draws)
        if n_draws < self.n_draws:  # at random: a fixed stride could fall in step with a periodic chain
            kept = np.sort(np.random.default_rng(0).choice(kept, n_draws, replace=False))
        return Draws(self.by_row[rows].take(kept, axis=1), self.n_clusters[kept])


@inner
def matches(by_row: Ints, i: int, j: int) -> int:
    """In how many draws two rows share a cluster. Counting in bytes fills the processor's vectors."""
    total = 0
    for start in range(0, by_row.shape[1], _RUN):
        run = np.uint8(0)
        for t in range(np.uint64(start), np.uint64(min(start + _RUN, by_row.shape[1]))):
            run = np.uint8(run + (by_row[i, t] == by_row[j, t]))
        total += int(run)
    return total


def read_draws(labels: Any, name: str = "draws") -> Draws:
    """Check a (T, n) matrix of any labels, and renumber each draw from 0, keeping its labels' order."""
    matrix = _as_matrix(labels, name)
    n_draws, n = matrix.shape
    what = f"A copy of {n_draws:,} draws of {n:,} labels"
    require_memory(matrix.size, what, _THIN)
    by_row: Ints = np.empty((n, n_draws), np.uint8)
    n_clusters = np.empty(n_draws, np.int64)
    for block in blocks(n_draws, n):
        ranks = _ranks(_as_integers(matrix[block], name))
        n_clusters[block] = ranks.max(axis=1) + 1
        needed = np.min_scalar_type(ranks.max())
        if needed.itemsize > by_row.itemsize:
            require_memory(matrix.size * needed.itemsize, what, _THIN)
            by_row = by_row.astype(needed)
        by_row[:, block] = ranks.T
    return Draws(by_row, n_clusters)


def _as_matrix(labels: Any, name: str) -> np.ndarray:
    shape = f"{name} must be a matrix of labels, with a row for each draw and a column for each observation"
    if np.ma.is_masked(labels):
        raise _missing(name)
    try:
        matrix = np.asarray(labels)
    except ValueError:
        raise ValueError(f"{shape}, but its rows differ in length.") from None
    if matrix.ndim == 0:
        raise TypeError(f"{shape}, not {type(labels).__name__}.")
    if matrix.ndim != 2 or matrix.size == 0:
        hint = " Pass one partition as [labels]." if matrix.ndim == 1 else ""
        raise ValueError(f"{shape}, but its shape is {matrix.shape}.{hint}")
    return matrix


def _missing(name: str) -> ValueError:
    return ValueError(f"{name} has missing labels. Drop the draws or the observations that have them.")


def _as_integers(block: np.ndarray, name: str) -> np.ndarray:
    """Whole numbers in the order of the labels."""
    if block.dtype.kind in "iu":
        return block
    import pandas as pd

    codes, values = pd.factorize(block.ravel(), sort=True)
    if codes.min() < 0:
        raise _missing(name)
    for value in values:
        if isinstance(value, float | np.floating) and not value.is_integer():
            raise ValueError(
                f"{name} holds {value}, which is not a cluster label. Labels are whole numbers or text: "
                "pass the sampled labels, not data or probabilities."
            )
    return codes.reshape(block.shape)


def _ranks(block: np.ndarray) -> Ints:
    """Each label's rank among the distinct labels of its draw."""
    low, high = int(block.min()), int(block.max())
    span = high - low + 1
    if span > 4 * block.shape[1] or high >= 2**63:
        return np.array([np.unique(draw, return_inverse=True)[1] for draw in block])
    slots = block.astype(np.int64, order="C")
    slots -= low
    slots += span * np.arange(len(block))[:, None]
    present = np.zeros(span * len(block), bool)
    present[slots] = True
    return (present.reshape(-1, span).cumsum(axis=1, dtype=np.int32) - 1).take(slots)


def by_size(labels: Ints) -> Ints:
    """Renumber from 0 by falling size, and equal sizes by first appearance, so equal partitions match."""
    _, first, inverse, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes)))[inverse]


def distinct(partitions: Iterable[Ints]) -> list[Ints]:
    """The different partitions among these, each numbered by size."""
    return list({labels.tobytes(): labels for labels in map(by_size, partitions)}.values())
