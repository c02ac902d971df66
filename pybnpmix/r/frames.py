"""Data frames on their way to R."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.cells import is_missing, read_cells
from pybnpmix.inputs.table import as_table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.r.values import RValue, distinct, factor, named_list, numbers, strings, vector

#: R's NA is the NaN whose low word is 1954.
_NA = np.array(0x7FF00000000007A2, np.uint64).view(np.float64)


def row_names(index: Any) -> list[str] | None:
    """None for rows that are merely counted, from 0 or from 1."""
    if index is None or any(pd.RangeIndex(s, s + len(index)).equals(pd.Index(index)) for s in (0, 1)):
        return None
    return [str(label) for label in index]


def export_frame(frame: pd.DataFrame) -> RValue:
    """An index of distinct text becomes the row names; any other that says something becomes columns."""
    index, rows = frame.index, None
    if index.nlevels == 1 and index.name is None and index.inferred_type == "string" and index.is_unique:
        rows = strings(index)
    elif index.names != [None] or not index.equals(pd.RangeIndex(len(index))):
        frame = frame.reset_index(allow_duplicates=True)
    columns = {name: _export_column(frame.iloc[:, j]) for j, name in enumerate(distinct(frame.columns))}
    automatic = RValue(np.ma.array([0, -len(frame)], mask=[True, False], dtype=np.int32))
    return named_list(columns).having({"class": "data.frame", "row.names": rows or automatic})


def named_rows(frame: pd.DataFrame, rows: list[str] | None) -> RValue:
    """With these row names in place of its index. R's must differ from each other."""
    return export_frame(frame.set_axis(pd.RangeIndex(len(frame)) if rows is None else distinct(rows)))


def with_na(values: Floats) -> Floats:
    return np.where(np.isnan(values), _NA, values)


def _surv(cells: Floats) -> RValue:
    """(n, 2) bounds as survival's Surv makes them: a time and a status, or if need be two times."""
    low, high = cells.T
    status = np.select([is_missing(cells), np.isinf(high), low == high, np.isinf(low)], [np.nan, 0, 1, 2], 3)
    time = np.where(np.isnan(status), np.nan, np.where(status == 2, high, low))
    columns, kind = {"time": time, "status": status}, "right"
    if (status > 1).any():
        columns, kind = {"time1": time, "time2": np.where(status == 3, high, 1), "status": status}, "interval"
    matrix = numbers(with_na(np.column_stack(list(columns.values()))), None, columns)
    return matrix.having({"type": kind, "class": "Surv"})


def _export_column(column: pd.Series) -> RValue:
    if isinstance(column.dtype, pd.IntervalDtype) and column.dtype.subtype.kind in "iuf":
        return _surv(read_cells(as_table(column, "A column"), {})[:, 0])
    if isinstance(column.dtype, pd.CategoricalDtype):
        return factor(column.cat.codes.to_numpy(), column.cat.categories, column.cat.ordered)
    missing = column.isna().to_numpy()
    column = column.convert_dtypes() if column.dtype == object else column
    kind = column.dtype.kind
    if kind == "M":
        zone = column.dt.tz
        seconds = (column - pd.Timestamp(0, tz=zone)).dt.total_seconds()
        return _export_column(seconds).having(
            {"class": ["POSIXct", "POSIXt"], "tzone": getattr(zone, "key", "UTC")}
        )
    if kind == "m":
        return _export_column(column.dt.total_seconds()).having({"class": "difftime", "units": "secs"})
    if kind not in "biuf":
        return RValue(np.where(missing, None, strings(column).values))
    values = vector(column.to_numpy(bool if kind == "b" else f"{kind}8", na_value=0)).values
    return RValue(
        np.where(missing, _NA, values) if values.dtype.kind == "f" else np.ma.array(values, mask=missing)
    )
