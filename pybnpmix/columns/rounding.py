"""The step to which a column was rounded. Units, sign, row order and a few far values do not change it."""

import numpy as np

from pybnpmix.inputs.scaling import FAR, order_statistics, robust_scaling, some_rows
from pybnpmix.numerics.arrays import Floats, Ints

#: Copies are looked for among this many rows.
_ROWS = 20_000
#: Ties can draw a component onto a value only if they remove this share of the distinct values, and then if
#: the step is this share of the spread or one value has this share of the rows.
_TIED, _COARSE, _COMMON = 0.1, 0.01, 0.02


def _step(values: Floats, counts: Ints) -> float:
    """Finds the widest gap between distinct values that nine rows in ten keep to; else a typical gap."""
    gaps = np.diff(values)
    offsets = values - values[counts.argmax()]
    typical = np.quantile(gaps, [0.5, 0.25, 0.1, 0.0], method="lower")
    # A few rows of finer precision make many of the distinct values, so the gaps of the tied ones come first.
    tied = np.diff(values[counts > 1])
    widest = [(tied, np.quantile(tied, 0.5, method="lower"))] if len(tied) > 1 else []
    for among, gap in (*widest, *((gaps, gap) for gap in typical)):
        step = np.mean(among[np.abs(among / gap - 1) < 0.01])
        whole = np.round(offsets / step)
        kept = (np.abs(offsets / step - whole) < 0.01) & ((whole != 0) | (offsets == 0))
        if counts @ kept >= 0.9 * counts.sum():
            return float(step)
    return float(typical[0])


def _room_of_copies(values: Floats) -> Floats:
    """Gives (p,) the sides of the cell that a row has to itself, if many complete rows have copies; else 0.

    Copies agree in every column at once, so at any finer resolution each set of them would be a cluster.
    """
    values, nothing = values[~np.isnan(values).any(axis=1)], np.zeros(values.shape[1])
    if values.shape[1] == 1 or len(values) < 10:
        return nothing
    scaling = robust_scaling(values)
    distinct, counts = np.unique(np.round(scaling(values), 9), axis=0, return_counts=True)
    if len(distinct) < 10 or np.mean(counts > 1) < _TIED:
        return nothing
    chosen = distinct[:: 1 + len(distinct) // 100]
    nearest = [np.argpartition(np.square(distinct - row).sum(axis=1), 1)[1] for row in chosen]
    return 2 * np.median(np.abs(distinct[nearest] - chosen), axis=0) * scaling.scale  # type: ignore[no-any-return]


def _has_ties(values: Floats) -> bool:
    return 1 < len(np.unique(values)) <= (1 - _TIED) * len(values)


def find_step(column: Floats, room: float = 0.0) -> float:
    """Finds one column's step from its known values; 0 where ties are too few or too fine to matter."""
    column = order_statistics(column[~np.isnan(column)])
    if not len(column) or np.mean(np.diff(column, prepend=-np.inf) > 1e-8 * np.ptp(column)) > 1 - _TIED:
        return 0.0
    scaling = robust_scaling(column[:, None])
    if not _has_ties(column := np.round(scaling(column), 9)):
        return 0.0
    (values, counts), scale = np.unique(column, return_counts=True), scaling.scale[0]
    near = np.abs(values) < FAR
    step = _step(values[near], counts[near]) if near.sum() > 1 else _step(values, counts)
    step = room / scale if room / scale > 5 * step else step  # on a coarse grid, rows coincide by chance
    return float(f"{step * scale:.5g}") if step >= _COARSE or counts.max() > _COMMON * len(column) else 0.0


def find_resolution(y: Floats) -> Floats:
    """Finds (p,) the step of each column of a table, in which NaN is unknown."""
    rooms = _room_of_copies(y if len(y) <= _ROWS else y[some_rows(len(y), _ROWS)])
    return np.array([find_step(column, room) for column, room in zip(y.T, rooms, strict=True)])
