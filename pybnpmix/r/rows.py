"""A fit's data in R, and back.

R's own names are text. What they cannot say (the types of labels, a formula, the factors behind a design)
travels as a JSON string, and is believed only while it agrees with what R shows.
"""

import base64
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.cells import censored, exact_cells, is_censored, is_missing, read_cells, stand_ins
from pybnpmix.inputs.design import INTERCEPT
from pybnpmix.inputs.messages import warn
from pybnpmix.inputs.rframe import as_frame, column_names
from pybnpmix.inputs.table import as_table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset, unless_exact
from pybnpmix.observations.form import decoded
from pybnpmix.r.frames import named_rows, row_names, with_na
from pybnpmix.r.layout import Malformed, Reader, require_shape
from pybnpmix.r.values import RValue, distinct, numbers
from pybnpmix.warnings import DataWarning

_SHOWN_IN_R = ("y", "x", "group", "cells")
_GAPS, _STAND_INS = "gaps.", "stand_ins."


def has_intercept(data: Dataset) -> bool:
    return data.x is not None and bool((data.x[:, 0] == 1).all())


def export_values(
    data: Dataset, values: Floats, names: Sequence[str], rows: Any = None, cells: Floats | None = None
) -> RValue:
    """Columns that start with those of y: a matrix, or a data frame if any has levels or is censored."""
    spans = np.zeros(0, np.int64) if cells is None else np.flatnonzero(is_censored(cells).any(axis=0))
    if not (data.categories or len(spans)):
        return numbers(with_na(values[:, 0] if len(names) == 1 else values), rows, names)
    columns = {j: decoded(values[:, j], name, data.categories) for j, name in enumerate(names)}
    if cells is not None:
        columns |= {j: censored(left=cells[:, j, 0], right=cells[:, j, 1]).array for j in spans.tolist()}
    return named_rows(pd.DataFrame(columns).set_axis(list(names), axis=1), rows)


def export_data(data: Dataset) -> RValue | None:
    """The response, then the design without its intercept. A gap is NA, and never its stand-in."""
    if not data.y_names:
        return None
    values, names = data.known, data.y_names
    if (x := data.known_x) is not None:
        first = int(has_intercept(data))
        values, names = np.column_stack([values, x[:, first:]]), names + data.x_names[first:]
    return export_values(data, values, names, row_names(data.index), data.cells)


def describe_data(data: Dataset) -> str:
    meta, arrays = data.to_state()
    for name, known in (("y", data.known), ("x", data.known_x)):
        if known is not None and np.isnan(known).any():
            arrays[_GAPS + name] = np.flatnonzero(np.isnan(known))
            arrays[_STAND_INS + name] = arrays[name][np.isnan(known)]
    packed = {
        name: [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]
        for name, array in arrays.items()
        if name not in _SHOWN_IN_R
    }
    return json.dumps({"meta": meta, "arrays": packed})


def read_values(
    fields: Reader, name: str, n: int | None
) -> tuple[Floats, list[str], list[str], dict[int, Any]]:
    """The inverse of `export_values`: the cells, the names of rows and columns, and the factors."""
    value = fields[name]
    if "data.frame" not in value.classes:
        table = fields.numbers(name, (n, None) if value.array().ndim > 1 else (n,), finite=False)
        if np.isinf(table).any():
            raise Malformed(f"{name} has infinite values")
        return exact_cells(table.reshape(len(table), -1)), value.dimnames(0), value.dimnames(1), {}
    frame = as_frame(value, name, "y")
    factors = {j: dtype for j, dtype in enumerate(frame.dtypes) if dtype == "category"}
    levels = {frame.columns[j]: tuple(dtype.categories) for j, dtype in factors.items()}
    cells = read_cells(as_table(frame, name), levels)
    require_shape(name, cells[..., 0], (n, None))
    rows = [] if isinstance(frame.index, pd.RangeIndex) else list(map(str, frame.index))
    return cells, rows, list(frame.columns), factors


def import_data(fields: Reader, extra: Reader, n: int) -> Dataset:
    data = _plain_data(fields, extra, n)
    if fields.number("dep"):
        data = _with_groups(data, fields)
    if "python" not in extra:
        return data
    try:
        restored = _restore(data, extra.text("python")[0])
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        if "formula" in extra:
            warn(
                f"The fit's formula was not restored, so new x must be columns of its design. Cause: {error}",
                DataWarning,
            )
        return data
    return restored if shown(restored) == shown(data) else data


def shown(data: Dataset) -> tuple[Any, ...]:
    """The names that R has for its columns, rows, groups and levels."""
    levels = {name: distinct(dtype.categories) for name, dtype in data.categories.items()}
    return data.y_names, data.x_names, distinct(row_names(data.index) or ()), distinct(data.levels), levels


def _restore(data: Dataset, text: str) -> Dataset:
    saved = json.loads(text)
    arrays = {
        name: np.frombuffer(base64.b64decode(content), dtype).reshape(shape).copy()
        for name, (dtype, shape, content) in saved["arrays"].items()
    }
    arrays |= {name: array for name in _SHOWN_IN_R if (array := getattr(data, name)) is not None}
    for name in ("y", "x"):
        if _GAPS + name in arrays:
            arrays[name] = arrays[name].copy()
            arrays[name].flat[arrays[_GAPS + name]] = arrays[_STAND_INS + name]
    return Dataset.from_state(saved["meta"], arrays)


def _index(rows: list[str], n: int) -> pd.Index:
    return pd.RangeIndex(n) if not rows or rows == [str(i + 1) for i in range(n)] else pd.Index(rows)


def _plain_data(fields: Reader, extra: Reader, n: int) -> Dataset:
    if "data" not in fields and fields.number("dep"):
        index = _index(fields["clust"].dimnames(1), n)
        return Dataset(np.zeros((n, 0)), (), index, index[:0])
    cells, rows, names, factors = read_values(fields, "data", n)
    if is_missing(cells).all(axis=0).any():
        raise Malformed("a column of data has no values")
    table, index, names = stand_ins(cells), _index(rows, n), names or extra.text("columns")
    p = (len(extra.text("columns")) or 1) if fields.number("regression") else table.shape[1]
    if not 0 < p <= table.shape[1]:
        raise Malformed("data has too few columns")
    y_names = tuple(column_names(names[:p], p, "y"))
    named: tuple[str, ...] = ("y",) if names and all(names[:p]) else ()
    data = Dataset(np.ascontiguousarray(table[:, :p]), y_names, index, index[:0], _named=named)
    coded = {y_names[j]: dtype for j, dtype in factors.items() if j < p}
    data = replace(data, cells=unless_exact(cells[:, :p]), coded=coded or None)
    if not fields.number("regression"):
        return data
    covariates = pd.DataFrame(table[:, p:], index, column_names(names[p:], table.shape[1] - p, "x"))
    named += ("x",) if names and all(names[p:]) else ()
    coefficients, gaps = extra.text("coefficients"), is_missing(cells[:, p:])
    if len(coefficients) == covariates.shape[1] > 0:  # a formula took the intercept out
        return replace(data, x=covariates.to_numpy().copy("C"), x_names=tuple(covariates), _named=named)
    x_names = (*(coefficients[:1] or [INTERCEPT]), *covariates)
    x = np.column_stack([np.ones(n), table[:, p:]]).copy("C")
    return replace(
        data, x=x, x_names=x_names, covariates=covariates, _named=named, x_gaps=gaps if gaps.any() else None
    )


def _with_groups(data: Dataset, fields: Reader) -> Dataset:
    """BNPmix keeps only the groups' numbers, so those are then the levels."""
    numbered = fields.whole("group", (len(data.y),))
    levels: tuple[Any, ...] = tuple(fields["group"].text("levels") or np.unique(numbered).tolist())
    if not np.array_equal(np.unique(numbered), 1 + np.arange(len(levels))):
        raise Malformed("group must be a factor without unused levels, or numbers from 1 without gaps")
    return replace(data, group=numbered - 1, levels=levels)
