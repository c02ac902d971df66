"""Reading the points, covariates, groups and columns at which a user asks about a fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.families.contract import Family
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.cells import exact_cells, is_censored, is_missing
from pybnpmix.inputs.dtypes import require_complete
from pybnpmix.inputs.messages import listing, suggestion, unquoted
from pybnpmix.inputs.table import Table, as_points, as_table, is_table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.partitions.alignment import counts_rows, find_rows, row_order
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.new_values import NewValues

#: Points, and their index if they have one.
Located = tuple[Points, pd.Index | None]


def read_dimension(dimension: Any, names: tuple[str, ...], argument: str = "dimension") -> list[int]:
    """Column positions from 0, given names or positions counted from 1."""
    columns = []
    items: Any = [dimension] if np.isscalar(dimension) else dimension
    for item in items:
        if isinstance(item, str):
            if item not in names:
                raise ValueError(f"{argument}: the fit has no column {item!r}. {suggestion(item, names)}")
            columns.append(names.index(item))
        elif validate.number(argument, item) not in range(1, len(names) + 1):
            raise ValueError(
                f"{argument} counts columns from 1, as in BNPmix, up to {len(names)} here. "
                f"It cannot be {item}. Column names work too."
            )
        else:
            columns.append(int(item) - 1)
    if not columns:
        raise ValueError("dimension is empty. Name at least one column.")
    return columns


class Given(NamedTuple):
    """A user's ``given=``."""

    columns: list[int]
    cells: Floats
    labels: pd.Index | None


def read_given(data: Dataset, family: Family, given: Any, dimension: Any) -> Given | None:
    """In a DataFrame, the ``dimension`` and any columns that were not fitted are ignored."""
    if given is None:
        return None
    if isinstance(given, pd.Series):
        given = given.to_frame() if given.name in data.y_names else given.to_dict()
    if not is_table(given):
        raise TypeError(
            f'given must be a dict or DataFrame of columns, such as {{"age": 40}}, not {given!r}.'
        )
    table, names = as_table(given, "given"), data.y_names
    wanted = [] if dimension is None else [names[j] for j in read_dimension(dimension, names)]
    for name in table.frame.columns if isinstance(given, dict) else ():
        if name not in names:
            raise ValueError(f"given: the fit has no column {name!r}. {suggestion(name, names)}")
        if name in wanted:
            raise ValueError(f"{name!r} is both given and the dimension. Take it out of one of them.")
    known = [name for name in names if name in table.frame.columns and name not in wanted]
    if not known:
        raise ValueError(f"given has none of the fit's other columns, which are among {listing(names, 20)}.")
    columns, table = [names.index(name) for name in known], table.select(known)
    cells = NewValues(data, family).for_conditioning(table, data.read(table, unseen=True), columns)
    return Given(columns, cells, table.own_index)


def read_columns(
    data: Dataset, dimension: Any, single: str | None = None, given: Given | None = None
) -> list[int]:
    """The positions that ``dimension`` names, by default all that are not given.

    ``single`` is a method that takes only one.
    """
    names = data.y_names
    others = [j for j in range(len(names)) if given is None or j not in given.columns]
    columns = others if dimension is None else read_dimension(dimension, names)
    if given is not None and not columns:
        raise ValueError(f"Every column is given. Choose one with {remedies.argument('dimension')}.")
    if single and len(columns) > 1:
        raise ValueError(
            f"{single} is for one column. Choose it with {remedies.argument('dimension')}, from "
            f"{unquoted(names)}."
        )
    if len(set(columns)) < len(columns):
        raise ValueError("dimension names a column twice. Name each once.")
    return columns


def pair(
    data: Dataset,
    y: Floats,
    index: pd.Index | None,
    x: Any,
    group: Any,
    given: Given | None = None,
    *,
    x_gaps: bool = False,
    argument: str = "points",
    subject: Any = None,
) -> Located:
    """Pair values or cells with covariates and groups; a single one of any goes with all of the others.

    Those that have an index are put in the order of the first that has one. ``argument`` is the user's name
    for the values.
    """
    for name, value, needed in (("x", x, data.x is not None), ("group", group, data.group is not None)):
        if needed and value is None:
            raise ValueError(f"This fit's distribution depends on {name}. Give {name}= as well.")
    if isinstance(subject, str) and _has_columns(x, [subject]):
        subject = as_table(x, "x").frame[subject].to_numpy()
    design, x_index = (None, None) if x is None else data.new_x(x, gaps=x_gaps and given is None)
    codes = None if group is None else data.new_group(group)
    parts: dict[str, Any] = {
        argument: y if y.ndim == 3 else exact_cells(y),
        "x": design,
        "group": codes,
        "given": given and given.cells,
        "subject": None if subject is None else data.new_subject(subject),
    }
    lengths = {name: len(values) for name, values in parts.items() if values is not None}
    m = max(lengths.values())
    if set(lengths.values()) - {1, m}:
        listed = " and ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"Rows are paired, but {listed}. Give equally many of each, or a single one.")
    given_indexes = {
        argument: index,
        "x": x_index,
        "group": getattr(group, "index", None),
        "given": given and given.labels,
        "subject": getattr(subject, "index", None),
    }
    indexes = {name: i for name, i in given_indexes.items() if isinstance(i, pd.Index) and len(i) == m}
    lead, index = next(iter(indexes.items()), ("", None))
    for name, own in indexes.items():
        # Points with no index of their own, such as a grid, go with any rows by position.
        if m > 1 and not (counts_rows(index) and find_rows(own, index) is None):
            parts[name] = parts[name][row_order(own, index, name, lead)]
    if index is None and codes is not None and 1 < len(set(codes)) == m:
        index = pd.Index([data.levels[code] for code in codes], name="group", tupleize_cols=False)
    full = [None if v is None else np.broadcast_to(v, (m, *v.shape[1:])) for v in parts.values()]
    cells, design, codes, given_cells, subjects = full
    candidates = design if design is not None and design.ndim == 3 else None
    points = Points.of(cells, design if candidates is None else candidates[:, 0], codes)  # type: ignore[arg-type]
    return replace(points, given=given_cells, candidates=candidates, subject=subjects), index


def locate(
    data: Dataset,
    points: Any,
    x: Any,
    group: Any,
    dimension: Any = None,
    given: Given | None = None,
    *,
    gaps: bool = False,
    x_gaps: bool = True,
    admit: Callable[[Table, Floats, list[int]], Floats] | None = None,
    subject: Any = None,
) -> Located:
    """Reads a user's points, whose table may hold the covariates too. With ``gaps``, they need not be exact.

    ``admit`` is a method of `NewValues`, without which an unseen level is an error.
    A row with nothing in it is more likely a slip than a question, unless the fit was made to take gaps.
    """
    if x is None and data.covariates is not None and _has_columns(points, data.covariates.columns):
        x = points
    columns, unseen = read_columns(data, dimension, given=given), admit is not None
    if dimension is None and given is None:
        table, cells = data.new_cells(points, unseen)
    else:
        names = [data.y_names[column] for column in columns]
        table = as_points(points, "points", names, by_name=_has_columns(points, names) or data.named_y)
        cells = data.read(table, unseen)
    if not gaps or (data.form is None and is_missing(cells).all(axis=1).any()):
        require_complete(table)
    if not gaps and is_censored(cells).any():
        raise TypeError("These points must be exact values, and not intervals.")
    cells = cells if admit is None else admit(table, cells, columns)
    return pair(data, cells, table.own_index, x, group, given, x_gaps=x_gaps, subject=subject)


def _has_columns(points: Any, names: Any) -> bool:
    columns = points if isinstance(points, dict) else getattr(points, "columns", ())
    return len(names) > 0 and set(names) <= set(map(str, columns))
