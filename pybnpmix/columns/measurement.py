"""What the values of a table say about how it was measured: its spread, its rounding, and derived columns.

Each answer is the same when a column is shifted or rescaled, and is unmoved by a few far values.
"""

import numpy as np

from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints

#: Only this many evenly spaced rows are looked at.
_ROWS = 20_000
#: A value counts as no farther from the median than this many times the 90% quantile of such distances.
_REACH = 3.0
#: In standardised units, a value beyond this is far.
_FAR = 20.0
#: A column is derived if the columns before it give every value to within this share of its spread.
_EXACT = 1e-5
#: A column whose spread is less than this share of its size is a constant, but for floating point.
_NOISE = 1e-15


def _some(y: Floats) -> Floats:
    return y[:: 1 + len(y) // _ROWS]


def _spread(gaps: Floats) -> float:
    """Where nine values in ten are tied, or over one in ten are far, the median distance sets the reach."""
    distances = np.abs(gaps)
    if not distances.any():
        return 0.0
    typical = np.quantile(distances[distances > 0], 0.5, method="lower")
    reach = _REACH * min(np.quantile(distances, 0.9, method="lower") or typical, 1000 * typical)
    return float(np.clip(gaps, -reach, reach).std())


def _levelled(y: Floats, scaling: Scaling) -> tuple[Floats, Floats]:
    """Standardised rows and their intercepts. A far row is shrunk whole, which keeps its linear relations."""
    values = scaling(y)
    intercept = 1 / np.maximum(np.abs(values).max(axis=1) / _FAR, 1)
    return values * intercept[:, None], intercept


def robust_scaling(y: Floats) -> Scaling:
    """The mean without far rows, and the sd once far values are pulled in. A constant is its own scale.

    The centre is an average of whole rows, and so lies in any plane that they do. The columns' medians need
    not, and a prior centred off the plane would take every cluster for a far one.
    """
    centre = np.median(_some(y), axis=0)
    scale = np.array([_spread(_some(v) - c) or _spread(v - c) for v, c in zip(y.T, centre, strict=True)])
    rough = Scaling(centre, np.where(scale > _NOISE * np.abs(centre), scale, np.abs(centre) + (centre == 0)))
    values, intercept = _levelled(_some(y), rough)
    near = intercept >= np.median(intercept)
    return Scaling(rough.undo(values[near].sum(axis=0) / intercept[near].sum()), rough.scale)


def _step(values: Floats, counts: Ints) -> float:
    """The widest common gap between distinct values that nine rows in ten keep to; else a typical gap."""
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
    """(p,) if many rows have copies, as in a resample: the sides of the cell that a row has to itself.

    Copies agree in every column at once, so at any finer resolution each set of them would be a cluster.
    """
    distinct, counts = np.unique(values, axis=0, return_counts=True)
    if values.shape[1] == 1 or len(distinct) < 10 or np.mean(counts > 1) < 0.1:
        return np.zeros(values.shape[1])
    chosen = distinct[:: 1 + len(distinct) // 100]
    nearest = [np.argpartition(np.square(distinct - row).sum(axis=1), 1)[1] for row in chosen]
    return 2 * np.median(np.abs(distinct[nearest] - chosen), axis=0)


def find_resolution(y: Floats) -> Floats:
    """(p,) the step to which each column was rounded; 0 where ties are too few or too fine to matter."""
    if (gaps := np.isnan(y)).any():
        columns = (column[~gap, None] for column, gap in zip(y.T, gaps.T, strict=True))
        return np.array([find_resolution(column)[0] if len(column) else 0.0 for column in columns])
    found, scaling = np.zeros(y.shape[1]), robust_scaling(y)
    rows = np.round(scaling(_some(y)), 9)
    for a, (column, room) in enumerate(zip(rows.T, _room_of_copies(rows), strict=True)):
        values, counts = np.unique(column, return_counts=True)
        near = np.abs(values) < _FAR
        if 1 < len(values) <= 0.9 * len(column):
            step = _step(values[near], counts[near]) if near.sum() > 1 else _step(values, counts)
            step = room if room > 5 * step else step  # on a coarse grid, rows coincide by chance
            if step >= 0.01 or counts.max() > 0.02 * len(column):
                found[a] = float(f"{step * scaling.scale[a]:.5g}")
    return found


def _independent(values: Floats, intercept: Floats) -> Ints:
    """By Gram-Schmidt. Once the free columns are nearly as many as the rows they span anything, and only a
    multiple of a single one of them counts as derived.
    """
    room = len(np.unique(values, axis=0)) - 4
    values = values - np.outer(intercept, intercept @ values / (intercept @ intercept))
    basis = np.zeros((min(max(room, 0), values.shape[1]), len(values)))
    free: list[int] = []
    for a, column in enumerate(values.T):
        if len(free) < room:
            residual = column - (basis @ column) @ basis
            residual -= (basis @ residual) @ basis  # twice is enough (Giraud, Langou and Rozloznik, 2005)
        elif free and room > 0:
            others = values[:, free] / np.linalg.norm(values[:, free], axis=0)
            nearest = others[:, np.abs(column @ others).argmax()]
            residual = column - (column @ nearest) * nearest
        else:
            residual = column
        if np.abs(residual).max() > _EXACT:
            if len(free) < room:
                basis[len(free)] = residual / np.linalg.norm(residual)
            free.append(a)
    return np.array(free, int)


def _regress(values: Floats, intercept: Floats, free: Ints) -> tuple[Floats, Floats]:
    derived, basis = np.setdiff1d(np.arange(values.shape[1]), free), np.eye(values.shape[1])[:, free]
    offset = np.zeros(len(basis))
    design = np.column_stack([intercept, values[:, free]])
    if design.shape[1] < len(design) - 3:
        found = np.linalg.lstsq(design, values[:, derived])[0]
        offset[derived], basis[derived] = found[0], found[1:].T
        return basis, offset
    for a in derived:  # least squares would spread a copy over all the columns, so try the fewest first
        for used in (*([0, j] for j in range(1, design.shape[1])), list(range(design.shape[1]))):
            found = np.zeros(design.shape[1])
            found[used] = np.linalg.lstsq(design[:, used], values[:, a])[0]
            if np.abs(design @ found - values[:, a]).max() <= _EXACT:
                break
        offset[a], basis[a] = found[0], found[1:]
    return basis, offset


def free_columns(y: Floats) -> Ints:
    """The columns that are neither constant nor linear functions of those before them; all, if none is."""
    values, intercept = _levelled(y, robust_scaling(y))
    rows = np.arange(0, len(y), 1 + len(y) // _ROWS)
    while len(free := _independent(values[rows], intercept[rows])) < y.shape[1] and len(rows) < len(y):
        # What was found in some of the rows must be true of all.
        basis, offset = _regress(values[rows], intercept[rows], free)
        misfit = np.abs(values - np.outer(intercept, offset) - values[:, free] @ basis.T)
        against = np.setdiff1d(misfit.argmax(axis=0)[misfit.max(axis=0) > 10 * _EXACT], rows)
        if not len(against):
            break
        rows = np.append(rows, against)
    return free if len(free) else np.arange(y.shape[1])


def derivation(y: Floats, free: Ints, scaling: Scaling) -> tuple[Floats, Floats]:
    """B (p, q) and c (p,) such that each standardised row is c + B times its free values."""
    return _regress(*_levelled(y, scaling), free)
