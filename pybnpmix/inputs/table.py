"""Whatever holds the user's values, seen as a pandas table. Nothing is copied or modified."""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import limits, rframe
from pybnpmix.inputs.messages import count, listing, suggestion
from pybnpmix.inputs.rvalue import from_rpy2, is_rpy2
from pybnpmix.numerics.memory import require_memory


@dataclass(frozen=True, eq=False)
class Table:
    """An argument's values, under distinct string column names."""

    argument: str
    frame: pd.DataFrame
    named: bool  # the column names are the user's, not made up
    indexed: bool  # and so is the index
    labels: pd.Index | None = None  # the columns' own labels, where those are not the names
    flat: bool = False  # it was one sequence of values

    @property
    def own_index(self) -> pd.Index | None:
        return self.frame.index if self.indexed else None

    def describe(self, column: str) -> str:
        """How a message refers to a column."""
        if not self.named and self.frame.shape[1] == 1:
            return self.argument
        return f"column {column!r} of {self.argument}"

    def select(self, names: Sequence[str]) -> "Table":
        """The named columns, in that order."""
        if list(names) == list(self.frame.columns):
            return self
        for name in names:
            if name not in self.frame.columns:
                raise ValueError(
                    f"{self.argument} has no column {name!r}. {suggestion(name, self.frame.columns)}"
                )
        _require_distinct(names, self.argument)
        own = None if self.labels is None else self.labels[self.frame.columns.get_indexer(list(names))]
        return replace(self, frame=self.frame[list(names)], labels=own)


def is_table(values: Any) -> bool:
    """Whether the values come as named columns."""
    if is_rpy2(values):
        return "data.frame" in values.rclass
    return isinstance(values, Mapping) or hasattr(type(values), "columns") or bool(_fields(values))


def as_table(values: Any, argument: str) -> Table:
    """See a scalar, sequence, array, dict of columns or data frame as a table with rows."""
    _require_size(values, argument)
    frame, indexed = _as_frame(values, argument)
    if len(frame) == 0 or frame.shape[1] == 0:
        raise ValueError(
            f"{argument} is empty: it has {count(len(frame), 'row')} and {count(frame.shape[1], 'column')}."
        )
    named = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if named:
        names = [str(name) for name in frame.columns]
        _require_distinct(names, argument)
    else:
        names = [argument] if frame.shape[1] == 1 else [f"{argument}{j + 1}" for j in range(frame.shape[1])]
    frame, labels = frame.copy(deep=False), frame.columns
    frame.columns = pd.Index(names)
    for name, dtype in frame.dtypes.items():
        if dtype != np.float64 and (plain := _plainly_stored(column := frame[name], dtype)) is not column:
            frame[name] = plain
    flat = len(names) == 1 and not is_table(values) and len(getattr(values, "shape", ())) < 2
    return Table(argument, frame, named, indexed, labels, flat)


def _plainly_stored(column: pd.Series, dtype: Any) -> pd.Series:
    """Gives a column in a type that pandas supports throughout, with the same values."""
    if isinstance(dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):  # a dictionary
        return pd.Series(column.array.__arrow_array__().to_pandas().array, column.index)
    return column.astype(np.float32) if dtype in (np.float16, "halffloat[pyarrow]") else column


def as_points(values: Any, argument: str, names: Sequence[str], by_name: bool, width: int = 0) -> Table:
    """Reads new values for the columns ``names``; with several columns, a flat sequence is one row.

    If the fit's columns had no names, they are numbered among the ``width`` that it was given.
    """
    if isinstance(values, pd.Series) and len(names) > 1:
        labelled = set(names) <= set(values.index)
        values = {name: [values[name]] for name in names} if labelled else [values.tolist()]
    table = as_table(values, argument)
    if is_table(values) and table.named and (by_name or set(names) <= set(table.frame.columns)):
        return table.select(names)
    frame = table.frame
    if (numbered := _by_number(table, names, by_name, width or len(names))) is not None:
        return numbered
    if len(names) > 1 and frame.shape == (len(names), 1) and not is_table(values) and np.ndim(values) == 1:
        frame = frame.T
    if frame.shape[1] != len(names):
        raise ValueError(
            f"{argument} must have {count(len(names), 'column')} ({listing(names)}), one row a point, "
            f"but it has {count(len(frame), 'row')} and {count(frame.shape[1], 'column')}."
        )
    labels = table.labels if frame is table.frame else None
    return Table(
        argument, frame.set_axis(list(names), axis=1), len(names) > 1, table.indexed, labels, table.flat
    )


def _by_number(table: Table, names: Sequence[str], by_name: bool, width: int) -> Table | None:
    """Matches columns that are labelled 0, 1, ... by those labels, unless their positions say the same."""
    assert table.labels is not None
    numbers = table.labels.tolist()
    if not (table.labels.inferred_type == "integer" and sorted(numbers) == list(range(width)) and width > 1):
        return None
    if not by_name and not table.named and width == len(names):
        return None
    own = [str(j) if by_name else f"{names[0].rstrip('0123456789')}{j + 1}" for j in numbers]
    renamed = replace(table, frame=table.frame.set_axis(own, axis=1), named=True)
    return renamed.select(names) if set(names) <= set(own) else None


def shared_index(tables: Sequence[Table]) -> pd.Index:
    """The row labels of tables that must describe the same rows."""
    first = next((table for table in tables if table.indexed), tables[0])
    for table in tables:
        if len(table.frame) != len(first.frame):
            raise ValueError(
                f"{first.argument} has {count(len(first.frame), 'row')} but {table.argument} has "
                f"{len(table.frame):,}. Give each one row for every observation."
            )
        if table.indexed and not table.frame.index.equals(first.frame.index):
            raise ValueError(
                f"The indexes of {first.argument} and {table.argument} disagree, so their rows may not "
                "match. Align them with .loc, or pass .to_numpy() to match rows by position."
            )
    return first.frame.index


def _require_distinct(names: Sequence[str], argument: str) -> None:
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated:
        raise ValueError(f"{argument} has duplicate column names: {listing(repeated)}. Rename or drop them.")


def _require_size(values: Any, argument: str) -> None:
    """Before a range, a sparse matrix or a broadcast array is written out in full."""
    is_sequence = isinstance(values, list | tuple | range)
    shape = (len(values),) if is_sequence else getattr(values, "shape", ())
    if isinstance(shape, tuple) and shape and all(isinstance(size, int) for size in shape):
        limits.require_within(limits.ROWS, shape[0], argument, "rows", "Use a random sample of them.")
        if len(shape) == 2:
            remedy = "Give one row an observation and one column a variable, and only the columns in use."
            limits.require_within(limits.FILE_COLUMNS, shape[1], argument, "columns", remedy)
        if hasattr(values, "toarray"):
            require_memory(8 * math.prod(shape), f"{argument}, with its zeros,", "Use fewer rows or columns.")


def _fields(values: Any) -> tuple[str, ...]:
    return (values.dtype.names or ()) if isinstance(values, np.ndarray) else ()


def _as_frame(values: Any, argument: str) -> tuple[pd.DataFrame, bool]:
    """A data frame, and whether its index is the user's."""
    library = type(values).__module__.partition(".")[0]
    if isinstance(values, pd.DataFrame):
        return values, True
    if isinstance(values, pd.Series):
        return values.to_frame(), True
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values).to_frame(), False
    if isinstance(values, Mapping):
        return _from_columns(values, argument)
    if _fields(values):
        return _from_columns({name: values[name] for name in _fields(values)}, argument)
    if library == "polars":
        return _from_polars(values), False
    if library == "pyarrow":
        return pd.DataFrame(values.to_pandas()), False
    if is_rpy2(values):
        return rframe.as_frame(from_rpy2(values), argument, argument), False
    frame = _from_array(values, argument)
    if not _has_rows(values) and np.ndim(values) > 1:
        raise TypeError(
            f"{argument} is a {type(values).__name__}, whose items could be rows or columns. "
            "Convert it to a DataFrame, a dict of columns, or an array with one row an observation."
        )
    return frame, False


def _has_rows(values: Any) -> bool:
    """Whether the first axis is known to run over rows, as it does in any array."""
    protocols = ("__array__", "__array_interface__", "__array_struct__", "toarray")
    return isinstance(values, list | tuple | deque | memoryview) or any(hasattr(values, p) for p in protocols)


def _from_columns(columns: Mapping[Any, Any], argument: str) -> tuple[pd.DataFrame, bool]:
    """A dict of columns, in which a scalar stands for every row."""
    tables = {name: as_table(values, f"{argument}[{name!r}]") for name, values in columns.items()}
    full = [table for name, table in tables.items() if not pd.api.types.is_scalar(columns[name])]
    index = shared_index(full) if full else pd.RangeIndex(1)
    arrays = {}
    for name, table in tables.items():
        if table.frame.shape[1] != 1:
            raise ValueError(f"{table.argument} must be one column, but it has {table.frame.shape[1]}.")
        arrays[name] = table.frame.iloc[:, 0].array.repeat(len(index) // len(table.frame))
    return pd.DataFrame(arrays, index=index), any(table.indexed for table in full)


def _from_polars(values: Any) -> pd.DataFrame:
    """Column by column, since polars' own conversion needs pyarrow."""
    if hasattr(values, "collect"):
        values = values.collect()
    if not is_table(values):
        return _from_polars_column(values).to_frame(values.name or 0)
    return pd.DataFrame({column.name: _from_polars_column(column) for column in values.get_columns()})


def _from_polars_column(column: Any) -> pd.Series:
    kind = type(column.dtype).__name__
    if kind in ("Enum", "Categorical"):
        order = column.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Series(pd.Categorical(column.to_list(), order, ordered=kind == "Enum"))
    if column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()):
        return pd.Series(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object)


def _from_array(values: Any, argument: str) -> pd.DataFrame:
    if isinstance(values, np.ma.MaskedArray):
        frame = _from_array(values.data, argument)
        mask = np.ma.getmaskarray(values).reshape(frame.shape)
        return (frame if values.dtype.kind == "f" else frame.convert_dtypes()).mask(mask)
    array = _as_array(values.toarray() if hasattr(values, "toarray") else values, argument)
    if array.ndim > 2:
        raise ValueError(
            f"{argument} has {array.ndim} dimensions (shape {array.shape}). "
            "Reshape it to one row an observation and one column a variable."
        )
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    if array.dtype.kind == "f":
        array = array.astype(np.float64, copy=False)
    return pd.DataFrame(array if array.ndim == 2 else array.reshape(-1, 1), copy=False)


def _as_array(values: Any, argument: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(
            f"The rows of {argument} differ in length. Give every row the same number of values, "
            "with NaN for those that are missing."
        ) from None
    if array.ndim == 0 and array.dtype == object and (values is None or hasattr(values, "__iter__")):
        raise TypeError(f"{argument} must be a list, an array or a table, not {type(values).__name__}.")
    # One string in a list would otherwise turn the numbers beside it into text.
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array
