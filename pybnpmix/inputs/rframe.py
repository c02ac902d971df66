"""A data frame, matrix or vector of R's as a DataFrame."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import limits
from pybnpmix.inputs.messages import listing, warn
from pybnpmix.inputs.rvalue import RValue, distinct
from pybnpmix.inputs.value_labels import Codes, ValueLabels, with_labels
from pybnpmix.warnings import DataWarning

_CODES = ("labels", "na_values", "na_range")


def column_names(names: Sequence[str], count: int, stem: str) -> list[str]:
    """R allows names to be empty or to repeat."""
    made_up = [stem] if count == 1 else [f"{stem}{j + 1}" for j in range(count)]
    return distinct(name or other for name, other in zip(names or made_up, made_up, strict=True))


def problem_of(value: RValue | None) -> str | None:
    """Why an R object is no table, if it is none."""
    if value is None or value.values is None or (value.is_list and "data.frame" not in value.classes):
        found = f"is of class {value.classes[0] if value else 'NULL'}"
    elif len(_shape(value)) > 2:
        found = f"has {len(_shape(value))} dimensions"
    else:
        return None
    return f"{found}, so it is not a data frame, matrix or vector. Use as.data.frame() of it in R."


def as_frame(value: RValue | None, what: str, stem: str, codes: Codes = lambda name: ()) -> pd.DataFrame:
    """The table in an R object. Its rows and columns count from 0 where R has no names for them.

    ``what`` names the object in messages, and ``stem`` a column whose name is empty. ``codes`` are those
    of the user's that are missing in a column with value labels.
    """
    if problem := problem_of(value):
        raise TypeError(f"{what} {problem}")
    assert value is not None
    pairs = list(_columns(value))
    frame = pd.DataFrame({j: values for j, (_, values, _) in enumerate(pairs)})
    names = [name for name, _, _ in pairs]
    if any(names):
        if repeated := [name for name, times in Counter(names).items() if name and times > 1]:
            warn(
                f"Several columns of {what} are called {listing(repeated)}. Later ones get a suffix, from "
                ".1.",
                DataWarning,
            )
        frame.columns = column_names(names, len(names), stem)
    described = {name: own for name, (_, _, own) in zip(frame, pairs, strict=True) if own}
    frame, labels = with_labels(frame, described, codes), _row_labels(value)
    return frame.set_axis(pd.Index(labels)) if labels and pairs else frame


def _shape(value: RValue) -> list[int]:
    return list(value.attributes["dim"].values) if "dim" in value.attributes else [len(value.values)]


def _row_labels(value: RValue) -> list[Any]:
    if "data.frame" not in value.classes:
        return value.dimnames(0)
    rows = value.attributes.get("row.names")
    if rows is None or np.ma.is_masked(rows.values):  # R's short form of 1:n
        return []
    return rows.strings() if rows.values.dtype == object else rows.values.tolist()


def _columns(value: RValue) -> Iterator[tuple[str, Any, ValueLabels | None]]:
    """A matrix or data frame within a data frame gives several, named as R prints them."""
    if "data.frame" in value.classes:
        for name, item in zip(value.text("names") or [""] * len(value.values), value.values, strict=True):
            inner = list(_columns(item))
            for j, (part, values, labels) in enumerate(inner, start=1):
                yield name if len(inner) == 1 else f"{name}.{part or j}", values, labels
        return
    if "Surv" in value.classes and (intervals := _intervals(value)) is not None:
        yield "", intervals, None
        return
    if "POSIXlt" in value.classes:  # a list of seconds, minutes and so on
        value = RValue([None] * len(value.values[0].values))
    values, (rows, *more) = _values(value), _shape(value)
    if min([rows, *more]) < 0 or rows * np.prod(more, dtype=float) != len(values):
        raise ValueError("an array's dimensions do not match its length")
    width = len(values) // rows if rows else 1
    limits.require_within(limits.FILE_COLUMNS, width, "The matrix", "columns", "Transpose it with t().")
    names = (len(more) == 1 and value.dimnames(1)) or [""] * width
    yield from ((names[j], values[j * rows : (j + 1) * rows], _value_labels(value)) for j in range(width))


def _intervals(value: RValue) -> Any:
    """Reads a Surv object, whose status is 0 beyond its time, 1 at it, 2 before it, and 3 between two."""
    kind, matrix = "".join(value.text("type")), value.array().astype(float)
    if kind not in ("right", "left", "interval"):
        warn(
            f"A Surv column of type {kind!r} is kept as its plain columns, since late entry and competing "
            "events are not modelled. A fit of those would ignore the censoring.",
            DataWarning,
        )
        return None
    time, status = matrix[:, 0], np.where((matrix[:, -1] == 0) & (kind == "left"), 2, matrix[:, -1])
    bounds = (
        np.where(status == 2, -np.inf, time),
        np.select([status == 0, status == 3], [np.inf, matrix[:, 1]], time),
    )
    return pd.arrays.IntervalArray.from_arrays(
        *np.where(np.isnan(time + status), np.nan, bounds), closed="both"
    )


def _value_labels(value: RValue) -> ValueLabels | None:
    """Reads the attributes of haven's labelled and labelled_spss vectors."""
    if "haven_labelled" not in value.classes:
        return None
    found = {name: item.array().tolist() for name, item in value.attributes.items() if name in _CODES}
    codes, single, between = (found.get(name, []) for name in _CODES)
    labels = dict(zip(codes, value.attributes["labels"].text("names"), strict=True)) if codes else {}
    return ValueLabels(labels, [(code, code) for code in single] + [tuple(between)] * bool(between))


def _values(value: RValue) -> Any:
    """In R's order, with the type that a CSV file would give them; factors and dates keep theirs."""
    values, classes = value.values, value.classes
    if value.is_list:
        return np.full(len(values), _RList())
    if "factor" in classes:
        codes = np.ma.filled(values, 0).astype(np.int64) - 1
        return pd.Categorical.from_codes(codes, distinct(value.text("levels")), "ordered" in classes)
    if values.dtype == object:
        return pd.array(values, dtype="string")
    if "integer64" in classes:  # bit64 keeps the bits of its integers in doubles
        values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
    if np.ma.is_masked(values):
        if values.dtype.kind == "b":
            return pd.arrays.BooleanArray(values.data, values.mask)
        values = values.astype(float).filled(np.nan)
    values = np.asarray(values)
    if {"Date", "POSIXct"} & set(classes):
        finite = np.where(np.isfinite(values), values, np.nan)
        unit = "D" if "Date" in classes else "s"
        return pd.to_datetime(finite, unit=unit, utc=unit == "s", errors="coerce").array
    return values.astype(np.int64) if values.dtype.kind == "i" else values


class _RList:
    """Stands in the cells of a list column, which no model can use."""

    def __repr__(self) -> str:
        return "<R list>"
