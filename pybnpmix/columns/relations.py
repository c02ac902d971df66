"""Columns that are constant, or exact linear functions of others."""

import numpy as np

from pybnpmix.inputs.cells import NARROW
from pybnpmix.inputs.scaling import Scaling, levelled, robust_scaling, some_rows
from pybnpmix.numerics.arrays import Floats, Ints

#: Relations are looked for among this many rows, and then checked in all.
_ROWS = 20_000
#: A column is derived if the columns before it give every value to within this share of its spread. Single
#: precision is good to about 1e-7.
_EXACT = 1e-5


def _independent(values: Floats, intercept: Floats) -> Ints:
    """Finds the free columns by Gram-Schmidt.

    Once they are nearly as many as the rows they span anything, and only a multiple of a single one of them
    counts as derived.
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
    """Finds the columns that are neither constant nor linear in those before them; all, if none is."""
    values, intercept = levelled(y, robust_scaling(y))
    rows = some_rows(len(y), _ROWS)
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
    """Finds B (p, q) and c (p,) such that each standardised row is c + B times its free values."""
    return _regress(*levelled(y, scaling), free)


def find_relations(y: Floats, scaling: Scaling) -> dict[int, tuple[float, dict[int, float]]]:
    """Gives each derived column's offset and its weights on the free ones, in standardised units.

    NaN is unknown. A relation shows only in the complete rows, which must be enough to rule out chance.
    """
    whole, p = y[~np.isnan(y).any(axis=1)], y.shape[1]
    if len(whole) < min(len(y), p + 5) or len(free := free_columns(whole)) == p:
        return {}
    basis, offset = derivation(whole, free, scaling)
    return {
        j: (float(offset[j]), dict(zip(free.tolist(), basis[j].tolist(), strict=True)))
        for j in np.setdiff1d(np.arange(p), free).tolist()
    }


def find_sources(y: Floats) -> dict[int, list[int]]:
    """Gives each column that is linear in others, in the data's own units, the others that it is made of."""
    if y.shape[1] > NARROW:
        return {}
    whole = y[~np.isnan(y).any(axis=1)]
    relations = find_relations(whole, robust_scaling(whole)) if len(whole) >= y.shape[1] + 5 > 6 else {}
    return {j: [a for a, w in own.items() if abs(w) > 10 * _EXACT] for j, (_, own) in relations.items()}


def line_between(source: Floats, multiple: Floats) -> tuple[float, float]:
    """Finds a and b such that ``multiple`` is a + b ``source``. An intercept lost in rounding is 0."""
    both = np.flatnonzero(~np.isnan(source + multiple))
    low, high = both[source[both].argmin()], both[source[both].argmax()]
    slope = (multiple[high] - multiple[low]) / (source[high] - source[low])
    nearest = both[np.abs(source[both]).argmin()]
    intercept = multiple[nearest] - slope * source[nearest]
    return float(intercept * (abs(intercept) > _EXACT * multiple[both].std())), float(slope)
