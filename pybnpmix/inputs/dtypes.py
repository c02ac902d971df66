"""Reading a column as numbers or as labels, and finding the values that are missing."""

import datetime
import decimal
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import listing, rows
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Floats, Ints

_KINDS = {"b": "booleans", "c": "complex numbers", "M": "dates", "m": "durations"} | dict.fromkeys(
    "iuf", "numbers"
)
_TYPES: dict[str, Any] = {
    "booleans": (bool, np.bool_),
    "durations": (datetime.timedelta, np.timedelta64),
    "numbers": (numbers.Real, decimal.Decimal),
    "complex numbers": numbers.Complex,
    "dates": (datetime.date, datetime.time, np.datetime64, pd.Period),
    "text": (str, bytes),
    "intervals": pd.Interval,
}
NUMERIC = ("numbers", "booleans")


def kind_of(column: pd.Series) -> str:
    """What a column holds, in the words of an error message."""
    if isinstance(getattr(column.dtype, "categories", column).dtype, pd.IntervalDtype):
        return "intervals"
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "categories"
    if column.dtype.kind in _KINDS:
        return _KINDS[column.dtype.kind]
    kinds = {_kind_of_type(found) for found in set(map(type, column.dropna().to_numpy(dtype=object)))}
    return min(kinds - set(NUMERIC), default="booleans" if kinds == {"booleans"} else "numbers")


def _kind_of_type(found: type) -> str:
    return next((kind for kind, types in _TYPES.items() if issubclass(found, types)), "other objects")


def _remedy(kind: str) -> str:
    return {
        "text": f"Leave it out, or {remedies.phrase('to_numbers')}.",
        "dates": "Leave it out, or convert it to numbers, such as days since a starting date.",
        "durations": f"Convert it to numbers, for example with {remedies.phrase('to_seconds')}.",
        "intervals": "Only the values that are fitted can be censored.",
        "complex numbers": "Pass its real and imaginary parts as separate columns.",
    }.get(kind, "Leave it out, or convert it to numbers.")


def require_numeric(table: Table, name: str, text_remedy: str = "") -> None:
    """Raise TypeError unless the column holds real numbers or booleans."""
    column = table.frame[name]
    kind = kind_of(column)
    if kind in NUMERIC:
        return
    odd = column.dropna()
    if kind == "text":  # the cell that kept a column of numbers from being read as such
        words = odd[pd.to_numeric(odd.astype(object), errors="coerce").isna().to_numpy()]
        odd = words if len(words) else odd
    example = f", such as {listing(odd.iloc[:1].tolist())} in {rows(odd.index[:1])}" if len(odd) else ""
    remedy = text_remedy if kind == "text" and text_remedy else _remedy(kind)
    raise TypeError(f"Numbers are needed, but {table.describe(name)} holds {kind}{example}. {remedy}")


def as_floats(column: pd.Series) -> Floats:
    """A numeric column with NaN for what is missing; it may share the column's memory."""
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy(dtype=np.float64)
    if column.dtype.kind == "O":
        return np.where(column.isna(), np.nan, column.to_numpy(dtype=object)).astype(np.float64)
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def as_matrix(table: Table) -> Floats:
    """A new C-ordered array of the table's values."""
    matrix = np.empty(table.frame.shape)
    for j, (name, column) in enumerate(table.frame.items()):
        require_numeric(table, name)
        matrix[:, j] = as_floats(column)
    return matrix


def as_factor(column: pd.Series) -> pd.Categorical:
    """Complete labels as a categorical of the levels in use: in their own order, or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_unused_categories()
    codes, found = pd.factorize(column)
    labels = plain_values(found)
    try:
        order = sorted(range(len(labels)), key=labels.__getitem__)
    except TypeError:  # numbers beside text
        order = sorted(range(len(labels)), key=lambda i: str(labels[i]))
    levels = pd.Index([labels[i] for i in order], tupleize_cols=False)
    return pd.Categorical.from_codes(np.argsort(order)[codes], levels)


def plain_values(values: Any) -> tuple[Any, ...]:
    """The values of an index as Python's own numbers and strings, not numpy's."""
    return tuple(v.item() if isinstance(v, np.number | np.bool_ | np.str_) else v for v in values.tolist())


def level_codes(column: pd.Series, levels: Sequence[Any], what: str, lenient: bool = False) -> Ints:
    """Finds each label of a complete column among ``levels``. If ``lenient``, one that is not there is -1."""
    codes, found = pd.factorize(column)
    position = {level: i for i, level in enumerate(levels)}
    labels = plain_values(found)
    unseen = [label for label in labels if label not in position]
    if unseen and not lenient:
        where = column.index[np.array([label not in position for label in labels])[codes]]
        raise ValueError(
            f"The fit has not seen {listing(unseen)} in {what}{f', in {rows(where)}' * (len(column) > 1)}. "
            f"The known labels are {listing(levels, 20)}."
        )
    return np.array([position.get(label, -1) for label in labels], dtype=np.int64)[codes]


def find_gaps(
    tables: Sequence[Table], index: pd.Index, only_infinite: bool = False
) -> tuple[np.ndarray, str]:
    """Which rows have a missing or infinite value, and a description of where those are."""
    incomplete = np.zeros(len(index), dtype=bool)
    places = []
    for table in tables:
        for name, column in table.frame.items():
            for state, found in _gaps(column).items():
                if found.any() and not (only_infinite and state == "missing"):
                    incomplete |= found
                    places.append(f"{table.describe(name)} is {state} in {rows(index[found])}")
    more = [f"and {len(places) - 5:,} more like these"] if len(places) > 5 else []
    return incomplete, "; ".join(places[:5] + more)


def _gaps(column: pd.Series) -> dict[str, np.ndarray]:
    if kind_of(column) not in NUMERIC:
        return {"missing": column.isna().to_numpy()}
    values = as_floats(column)
    return {"missing": np.isnan(values), "infinite": np.isinf(values)}


def require_complete(table: Table, gaps: bool = False) -> None:
    """Raise unless new values are all finite, and present unless ``gaps`` are allowed."""
    _, places = find_gaps([table], table.frame.index, gaps)
    if places:
        raise ValueError(f"Every value must be present and finite, but {places}. Drop or fill those rows.")


def conform(table: Table, like: pd.DataFrame, gaps: bool = False) -> pd.DataFrame:
    """Brings new values to the types in ``like``. Where ``gaps`` are allowed, an unseen level is one."""
    require_complete(table, gaps)
    columns = {}
    for name, column in table.frame.items():
        dtype, present = like[name].dtype, column.notna().to_numpy()
        if isinstance(dtype, pd.CategoricalDtype):
            codes = np.full(len(column), -1)
            codes[present] = level_codes(
                column[present], plain_values(dtype.categories), f"column {name!r}", gaps
            )
            columns[name] = pd.Categorical.from_codes(codes, dtype=dtype)
        else:
            require_numeric(table, name)
            columns[name] = as_floats(column)
    return pd.DataFrame(columns, index=table.frame.index)
