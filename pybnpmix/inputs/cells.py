"""What is known of each value: an exact number, an interval, or nothing.

Cells are an (m, p, 2) array of lower and upper bounds. They are equal for an exact value, and both infinite
for a missing one. A label's value is its position among the column's levels.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import dtypes, remedies
from pybnpmix.inputs.messages import listing, rows
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.inputs.table import Table, as_table, shared_index
from pybnpmix.numerics.arrays import Bools, Floats

MISSING = (-np.inf, np.inf)
#: Columns are predicted from each other in at most this many rows.
_ROWS = 20_000
#: The most columns of a narrow table. Of a wider one, no guess forms a matrix of all pairs of columns.
NARROW = 64


def exact_cells(y: Floats) -> Floats:
    """NaN is missing."""
    return np.where(np.isnan(y)[..., None], MISSING, y[..., None])


def is_exact(cells: Floats) -> Bools:
    return cells[..., 0] == cells[..., 1]  # type: ignore[no-any-return]


def is_missing(cells: Floats) -> Bools:
    return np.isneginf(cells[..., 0]) & np.isposinf(cells[..., 1])  # type: ignore[no-any-return]


def is_censored(cells: Floats) -> Bools:
    return ~(is_exact(cells) | is_missing(cells))


def open_ends(cells: Floats) -> Bools:
    """(..., 2) whether any value of a column is known only to lie below some bound, and whether any above."""
    return (np.isinf(cells) & is_censored(cells)[..., None]).any(axis=0)  # type: ignore[return-value]


def exact_values(cells: Floats) -> Floats:
    """NaN where a value is missing or censored."""
    return np.where(is_exact(cells), cells[..., 0], np.nan)


def _number_column(values: Any, argument: str) -> Table:
    table = as_table(values, argument)
    if table.frame.shape[1] != 1:
        raise ValueError(f"{argument} must be one column, but it has {table.frame.shape[1]}.")
    dtypes.require_numeric(table, table.frame.columns[0])
    return table


def censored(time: Any = None, event: Any = None, *, left: Any = None, right: Any = None) -> pd.Series:
    """Censored values, as a column of intervals that are closed at both ends.

    Parameters
    ----------
    time, event : array_like, shape (n,)
        Times, and 1 or True where the event was seen then. Elsewhere it came later. A missing ``event``
        counts as not seen.
    left, right : array_like, shape (n,)
        Or else the bounds, which are equal for an exact value. A missing bound is infinite.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.censored([5, 8], [1, 0]).astype(str).tolist()
    ['[5.0, 5.0]', '[8.0, inf]']
    >>> bnp.censored(left=[None, 2], right=[1, 3]).astype(str).tolist()
    ['[-inf, 1.0]', '[2.0, 3.0]']
    """
    arguments = {"time": time, "event": event, "left": left, "right": right}
    given = {name: _number_column(v, name) for name, v in arguments.items() if v is not None}
    if list(given) not in (["time", "event"], ["left", "right"], ["left"], ["right"]):
        raise TypeError("Give censored(time, event), or censored(left=..., right=...).")
    index, first = shared_index(list(given.values())), next(iter(given.values()))
    values = {name: dtypes.as_matrix(table)[:, 0] for name, table in given.items()}
    name, unknown = first.frame.columns[0], np.full(len(index), np.nan)
    if "time" in values:
        if (odd := ~(np.isin(values["event"], (0, 1)) | np.isnan(values["event"]))).any():
            raise ValueError(
                f"event{f' for {name!r}' * first.named} must be 1 where the event was seen and 0 where it "
                f"was not, but it is {listing(np.unique(values['event'][odd]).tolist())} in "
                f"{rows(index[odd])}. Compare it with the event's code, as in status == 2."
            )
        low, high = values["time"], np.where(values["event"] == 1, values["time"], np.nan)
    else:
        low, high = values.get("left", unknown), values.get("right", unknown)
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    if (backwards := (low > high) | np.isposinf(low) | np.isneginf(high)).any():
        ends = " and ".join(repr(table.frame.columns[0]) for table in given.values())
        raise ValueError(
            f"The interval from {ends} is reversed or empty in {rows(index[backwards])}, such as from "
            f"{low[backwards][0]:g} to {high[backwards][0]:g}. Correct those rows, or drop them."
        )
    gap = np.isinf(low) & np.isinf(high)
    bounds = pd.arrays.IntervalArray.from_arrays(*np.where(gap, np.nan, [low, high]), closed="both")
    return pd.Series(bounds, index, name=name if first.named and "time" in given else None)


def _bounds(value: Any) -> tuple[float, float]:
    """An open end is moved in by the least amount, which matters to counts."""
    if not isinstance(value, pd.Interval):
        return float(value), float(value)
    low, high = float(value.left), float(value.right)
    inner = np.nextafter(low, high), np.nextafter(high, low)
    opened = value.open_left and np.isfinite(low), value.open_right and np.isfinite(high)
    return inner[0] if opened[0] else low, inner[1] if opened[1] else high


def _interval_cells(table: Table, name: str) -> Floats:
    column = table.frame[name]
    if column.dtype == pd.IntervalDtype(float, "both"):
        bounds = np.column_stack([column.array.left, column.array.right])
        return np.where(np.isnan(bounds), MISSING, bounds)
    codes, found = pd.factorize(column)
    try:
        return np.array([*map(_bounds, found), MISSING])[codes]  # type: ignore[no-any-return]
    except (TypeError, ValueError):
        raise TypeError(
            f"The intervals in {table.describe(name)} must be of numbers, with nothing but numbers beside "
            f"them. Make them with {remedies.phrase('censored')}."
        ) from None


def outlasting(table: Table, counts: Collection[str]) -> Table:
    """Reads a count that `censored` gives as [c, inf] as over c, which is the convention of R's ``Surv``."""
    frame = table.frame.copy(deep=False)
    for name in frame.columns.intersection(list(counts)):
        if getattr(frame[name].dtype, "closed", None) == "both":
            low, high = (np.asarray(end, float) for end in (frame[name].array.left, frame[name].array.right))
            low = np.where(np.isposinf(high) & np.isfinite(low), np.nextafter(low, np.inf), low)
            frame[name] = pd.arrays.IntervalArray.from_arrays(low, high, closed="both")
    return replace(table, frame=frame)


def _level_cells(table: Table, name: str, levels: Sequence[Any], unseen: bool) -> Floats:
    column, codes = table.frame[name], np.full(len(table.frame), np.nan)
    present = column.notna().to_numpy()
    codes[present] = dtypes.level_codes(column[present], levels, table.describe(name), unseen)
    return exact_cells(codes)


def read_cells(table: Table, categories: Mapping[str, Sequence[Any]], unseen: bool = False) -> Floats:
    """Reads a table's cells. Columns in ``categories`` hold those levels, and others numbers or intervals."""
    cells = np.empty((*table.frame.shape, 2))
    for j, (name, column) in enumerate(table.frame.items()):
        if name in categories:
            cells[:, j] = _level_cells(table, name, categories[name], unseen)
        elif dtypes.kind_of(column) == "intervals":
            cells[:, j] = _interval_cells(table, name)
        elif column.isna().all():  # of whatever type
            cells[:, j] = MISSING
        else:
            dtypes.require_numeric(table, name)
            cells[:, j] = exact_cells(dtypes.as_floats(column))
        if (infinite := is_exact(cells[:, j]) & np.isinf(cells[:, j, 0])).any():
            raise ValueError(
                f"A value must be finite or missing, but {table.describe(name)} is infinite in "
                f"{rows(column.index[infinite])}. Bound it with {remedies.phrase('censored')}, or "
                f"{remedies.phrase('blank', 'it')}."
            )
    return cells


def stand_ins(cells: Floats) -> Floats:
    """(m, p) finite values within the cells, from which default priors and a chain's start are made.

    An interval gives its middle or its finite end. A gap takes the value of the row that is nearest in what
    the other columns predict (Little, 1988), so it is a value that the column can have. In a wide table, that
    row is one at random.
    """
    finite = np.isfinite(cells)
    with np.errstate(invalid="ignore"):
        values = np.where(finite, cells, 0).sum(axis=2) / finite.sum(axis=2)
    gaps = np.isnan(values)
    if not gaps.any():
        return values  # type: ignore[no-any-return]
    # The noise keeps a column's spread where the others say little of it.
    predicted = 0.01 * np.random.default_rng(0).standard_normal(values.shape)
    if values.shape[1] <= NARROW:
        ranks = pd.DataFrame(values).rank(pct=True)
        scores = (ranks - ranks.mean()).fillna(0).to_numpy()
        some = scores[some_rows(len(scores), _ROWS)]
        precision = np.linalg.inv(some.T @ some / len(some) + 0.005 * np.eye(scores.shape[1]))
        predicted += scores - scores @ precision / np.diag(precision)
    for j in np.flatnonzero(gaps.any(axis=0)):
        donors = np.flatnonzero(~gaps[:, j])
        donors = donors[np.argsort(predicted[donors, j])]
        nearest = np.searchsorted(predicted[donors, j], predicted[gaps[:, j], j])
        values[gaps[:, j], j] = values[donors[np.minimum(nearest, len(donors) - 1)], j]
    return values  # type: ignore[no-any-return]
