"""Guessing which values a column of numbers can take, from its values alone.

The rules read the counts of the distinct values and their distances from zero. So they do not depend on the
storage type, the order of the rows or the gaps, and a change of units or of sign carries the bounds with it.
A bound is guessed where a column without one would very likely have had values beyond it.
"""

import numpy as np
from scipy.special import ndtr, pdtrc

from pybnpmix.columns.column import Kind, bounded
from pybnpmix.columns.rounding import find_step
from pybnpmix.inputs.cells import is_censored, is_exact
from pybnpmix.inputs.scaling import robust_scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints

#: Nothing is concluded from fewer values than this, which could not show even three levels.
LEAST_VALUES = 12
#: The values that would be expected beyond a bound that is not real. None is seen once in 150 columns.
_BEYOND = 5.0
#: The same for zero, which is far likelier to be a bound: once in 20 columns.
_BEYOND_ZERO = 3.0
#: Levels have at least this many rows each on average. Rounding alone ties a small sample in twos and threes.
_ROWS_A_LEVEL = 4
#: The most levels that are given no order. So few are often codes for names, and an order would save little.
_CODE = 4
#: The most levels of a rating that may have holes or a thin top. Likert's scales seldom have more.
_SHORT = 7
#: The most levels of any rating, which takes in the scales from 0 to 10 and the months.
_LONG = 12
#: The top of a short rating has this share of the rows. That of a rounded normal seldom does.
_TOP_SHARE = 0.02


def point_masses(counts: Ints) -> Bools:
    """Tells which distinct values have clearly over twice the rows of both neighbours, by Poisson's law."""
    padded = np.pad(counts, 1)
    return pdtrc(counts - 1, 2 * np.maximum(padded[:-2], padded[2:])) < np.exp(-_BEYOND)  # type: ignore[no-any-return]


def _is_closed(counts: Ints) -> bool:
    """Tells whether the first value ends the column: the counts' own decline would have filled the next."""
    return bool(counts[0] * min(counts[0] / counts[1], 1) >= _BEYOND)


def _are_levels(values: Floats, counts: Ints) -> bool:
    """Tells whether a few distinct values are all that there can be, and not counts or rounded values."""
    if counts.sum() < _ROWS_A_LEVEL * len(values) or len(values) == 2:
        return bool(counts.sum() >= _ROWS_A_LEVEL * len(values))
    if (abs(values[0]), counts[0]) > (abs(values[-1]), counts[-1]):  # a count tails off away from zero
        values, counts = values[::-1], counts[::-1]
    if _is_closed(counts[::-1]):
        multiples = np.abs(np.diff(values)) / np.abs(np.diff(values)).min()
        if len(values) <= _SHORT or multiples.max().round() == 1:  # a longer rating has no hole in it
            return len(values) <= _LONG
        return bool(np.mean(multiples.round() == 1) < 0.5 and counts.min() >= _ROWS_A_LEVEL)  # as doses are
    return len(values) <= _SHORT and values[0] != 0 and counts[-1] >= max(3, _TOP_SHARE * counts.sum())


def _floor(column: Floats, values: Floats, counts: Ints, step: float) -> float:
    """Finds the lower bound: the least value if the column ends there, or else zero if they come near it."""
    if _is_closed(counts):
        return float(values[0])
    beyond = len(column) * ndtr(-column.mean() / column.std())
    return 0.0 if values[0] >= 0 and (values[0] <= 1.01 * step or beyond >= _BEYOND_ZERO) else -np.inf


def _whole(column: Floats) -> float:
    """Finds the bound of shares or percentages: 1 or 100, if a kernel estimate would spill over it."""
    for whole in (whole for whole in (1.0, 100.0) if column.min() >= 0 and column.max() <= whole):
        bandwidth = 0.9 * robust_scaling(column[:, None]).scale[0] * len(column) ** -0.2  # Silverman (1986)
        if ndtr((column - whole) / bandwidth).sum() >= _BEYOND:
            return whole
    return np.inf


def guess_kind(cells: Floats) -> Kind:
    """Guesses the kind of a column from its (n, 2) cells."""
    if is_censored(cells).any():
        ends = cells[np.isfinite(cells)]
        return "positive" if ends.min() >= 0 else (None, 0.0) if ends.max() <= 0 else "continuous"
    column = np.sort(cells[is_exact(cells), 0])
    values, counts = np.unique(column, return_counts=True)
    if len(column) < LEAST_VALUES or len(values) == 1:
        return "continuous"
    if _are_levels(values, counts):
        return "ordinal" if len(values) > _CODE else "categorical"
    step = find_step(column)
    low, high = _floor(column, values, counts, step), -_floor(-column, -values[::-1], counts[::-1], step)
    if np.isinf(high) and np.isfinite(high := _whole(column)):
        low = max(low, 0.0)
    if np.isinf(low) and np.isfinite(low := -_whole(-column)):
        high = min(high, 0.0)
    kind = bounded(low, high)
    return "count" if kind == "positive" and step == 1 and not (values % 1).any() else kind
