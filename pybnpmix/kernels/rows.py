"""The rows as a chain holds them: their values, and the bounds of the values that are latent."""

from typing import Any

import numpy as np

from pybnpmix.families.contract import as_columns
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.lanes import BLOCK, LANES, TILE
from pybnpmix.numerics.native import helper
from pybnpmix.numerics.pointers import IntVec, Mat, zeros
from pybnpmix.numerics.structs import Struct

_ROWS_IN_A_PART, _MOST_PARTS = 16384, 32
#: A latent value is loose if its bounds are farther apart than this. A rounded one seldom is.
LOOSE = 0.5


class Rows(Struct):
    """A value is latent if its bounds differ. It is then part of the state, and the kernel draws it."""

    n: int
    width: int
    #: The rows are cut into this many parts, by n alone, so that the number of threads changes nothing.
    parts: int
    #: The same values in two orders: (1, values...) row by row for statistics, and by column for tiles.
    by_row: Mat
    by_column: Mat
    #: (n, width) each, if any value is latent.
    low: Mat
    high: Mat
    #: By row: how many of its values are loose.
    loose: IntVec
    #: Group g is rows ``group_start[g]`` to ``group_start[g + 1]``. Data without groups is one group.
    groups: int
    group_start: IntVec

    def __init__(self, values: Floats, bounds: tuple[Floats, Floats] | None, group_sizes: Ints) -> None:
        n, width = values.shape
        super().__init__(n=n, width=width, parts=count_parts(n), groups=len(group_sizes))
        self.group_start = np.append(0, np.cumsum(group_sizes))
        self.by_column = as_columns(values)
        self.by_row = zeros(n + BLOCK, 1 + width)  # statistics read a whole block from a row's start
        self.by_row[:, 0] = 1.0
        self.by_row[:n, 1:] = values
        self._latent = np.zeros(0, np.int64)
        if bounds is not None:
            self.low, self.high = map(np.ascontiguousarray, bounds)
            self.loose = (self.high - self.low > LOOSE).sum(axis=1, dtype=np.int64)
            self._latent = np.flatnonzero((self.low < self.high).any(axis=0))

    def widest(self, count: int) -> float:
        """The greatest distance between the bounds of one of the first ``count`` values of any row."""
        return (
            float(np.max(self.high[:, :count] - self.low[:, :count], initial=0))
            if hasattr(self, "low")
            else 0.0
        )

    def snapshot(self) -> dict[str, Any]:
        """The columns that have latent values."""
        return {"latent": self.by_column[self._latent, : self.n]} if len(self._latent) else {}

    def restore(self, snapshot: dict[str, Any]) -> None:
        if len(self._latent):
            self.by_column[self._latent, : self.n] = snapshot["latent"]
            self.by_row[: self.n, 1 + self._latent] = snapshot["latent"].T


class SomeValues(Rows):
    """A view of ``width`` of each row's values, from ``start`` on. The value before those must be 1."""

    def __init__(self, rows: Rows, start: int, width: int) -> None:
        shared = {name: getattr(rows, name) for name in ("n", "parts", "groups", "group_start")}
        Struct.__init__(self, width=width, **shared)
        stop = start + width
        self.set(by_row=rows.by_row[:, start : stop + 1], by_column=rows.by_column[start:stop])
        if hasattr(rows, "low"):
            self.set(low=rows.low[:, start:stop], high=rows.high[:, start:stop], loose=rows.loose)


def count_parts(n: int) -> int:
    return min(_MOST_PARTS, 1 + n // _ROWS_IN_A_PART)


@helper
def part_bounds(rows: Rows, part: int) -> tuple[int, int]:
    """The first row of a part, and the first after it. Parts are whole tiles."""
    length = (rows.n // (rows.parts * TILE) + 1) * TILE
    return min(part * length, rows.n), min((part + 1) * length, rows.n)


@helper
def set_value(rows: Rows, i: int, column: int, value: float) -> None:
    rows.by_row[i, 1 + column] = value
    rows.by_column[column, i] = value


@helper
def is_loose(rows: Rows, i: int, column: int) -> bool:
    return rows.high[i, column] - rows.low[i, column] > LOOSE


def update_room(width: int) -> int:
    """The scratch of ``update_rows``: a row in every lane, and two vectors."""
    return LANES * (width + 1) + width


def proposal_room(width: int) -> int:
    """That of ``propose_row``, with a matrix too."""
    return update_room(width) + width * width
