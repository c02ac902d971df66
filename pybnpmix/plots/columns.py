"""A column along an axis: where its values and rows are drawn, and what its levels are called."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.inputs.cells import is_exact
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.plots.ticks import Ticks
from pybnpmix.posterior.posterior import Posterior


def scatter(rows: Ints, turn: int = 0) -> Floats:
    """Fixed numbers from -1/2 to 1/2, evenly spread, and unrelated from one ``turn`` to another."""
    return rows * (0.6180339887 + turn * 2**0.5 + turn**2 * 3**0.5) % 1 - 0.5


@dataclass(frozen=True, eq=False)
class ColumnView:
    fit: Posterior
    index: int

    @property
    def described(self) -> Column:
        """A grouped fit from BNPmix has no data, and one plain column."""
        return self.fit.data.columns[self.index] if self.fit.data.columns else Column("y")

    @property
    def levels(self) -> Floats | None:
        return self.described.levels

    @property
    def masses(self) -> tuple[float, ...]:
        return self.described.masses

    @property
    def discrete(self) -> bool:
        return self.described.discrete

    @property
    def categorical(self) -> bool:
        return self.described.categorical

    @property
    def labelled(self) -> bool:
        """Whether its values are codes."""
        return self.levels is not None and self.fit.columns[self.index] in self.fit.data.categories

    @property
    def nominal(self) -> bool:
        """Whether it is best told by the shares of its levels: they have no order, or there are only two."""
        return self.categorical or (self.levels is not None and len(self.levels) == 2)

    def named(self, level: float) -> str:
        assert self.levels is not None and self.ticks is not None
        return f"{self.fit.columns[self.index]} = {self.ticks.labels[np.searchsorted(self.levels, level)]}"

    # The data.

    @property
    def cells(self) -> Floats:
        """(n, 2)"""
        data = self.fit.data
        return data.y[:, [self.index] * 2] if data.cells is None else data.cells[:, self.index]

    @property
    def exact(self) -> Bools:
        return is_exact(self.cells)

    @property
    def censored(self) -> bool:
        return self.index in self.fit.follow_up.censored

    @property
    def seen(self) -> Floats:
        """The exact values, and the finite ends of the intervals."""
        if self.fit.data.cells is None:
            return self.fit.data.y[:, self.index]
        low, high = self.cells.T
        values = np.append(low, high[low < high])
        return values[np.isfinite(values)]

    # The axis.

    @cached_property
    def ticks(self) -> Ticks | None:
        """Levels lie at their values if those are evenly spaced, and otherwise at 0, 1, 2, ..."""
        if (levels := self.levels) is None:
            return None
        even = len(levels) < 3 or np.allclose(np.diff(levels), levels[1] - levels[0], rtol=1e-9, atol=0)
        names = self.fit.data.level_labels[self.index]
        labels = (names[int(level)] if names else f"{level:.12g}" for level in levels)
        return Ticks(tuple(map(float, levels if even else range(len(levels)))), tuple(labels))

    @property
    def step(self) -> float:
        """Between the positions of a discrete column's values."""
        return 1.0 if self.ticks is None else self.ticks.step

    def place(self, values: Floats) -> Floats:
        if self.levels is None or self.ticks is None:
            return values
        return np.interp(values, self.levels, self.ticks.positions)

    def of_rows(self, rows: Ints) -> Floats:
        """A gap is at its estimate, as far as the data reaches. The rows of a level are spread about it."""
        values = (self.fit.data.y if self.exact[rows].all() else self.fit.filled)[rows, self.index]
        places = self.place(values.clip(*self.fit.follow_up.restriction(self.index)))
        return places if self.ticks is None else places + 0.6 * self.step * scatter(rows, 1 + self.index)


def censored_columns(fit: Posterior) -> list[int]:
    return [j for j in range(len(fit.columns)) if ColumnView(fit, j).censored]


def level_columns(fit: Posterior) -> list[int]:
    """The ordinal and categorical ones."""
    return [j for j in range(len(fit.columns)) if ColumnView(fit, j).levels is not None]


def ordered_columns(fit: Posterior) -> list[int]:
    """Those that have a distribution function."""
    return [j for j in range(len(fit.columns)) if not ColumnView(fit, j).categorical]
