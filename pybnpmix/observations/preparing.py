"""From the arguments of a fitting function to a `Dataset`."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pybnpmix.columns import screening
from pybnpmix.columns.column import LEVELLED, require_columns
from pybnpmix.columns.screening import Reason
from pybnpmix.inputs import codes, design, dtypes, limits, remedies
from pybnpmix.inputs.cells import (
    MISSING,
    exact_cells,
    is_censored,
    is_missing,
    outlasting,
    read_cells,
    stand_ins,
)
from pybnpmix.inputs.formulas.subjects import without_subject
from pybnpmix.inputs.messages import count, rows, warn
from pybnpmix.inputs.table import Table, as_table, shared_index
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset, one_column, unless_exact
from pybnpmix.observations.form import Categories, Form
from pybnpmix.observations.study import Study, require_present, require_supported
from pybnpmix.warnings import LeftOutWarning, OmittedRowsWarning

if TYPE_CHECKING:  # formulaic is slow to import, and only formulas need it
    from pybnpmix.inputs.formulas.model import Formula

#: From the names of the columns to the kinds that a kernel gives some of them.
Kinds = Callable[[tuple[str, ...]], Mapping[str, Any]]


def prepare(
    y: Any,
    x: Any = None,
    group: Any = None,
    *,
    data: Any = None,
    na: str = "raise",
    kinds: Kinds | None = None,
    types: Mapping[str, Any] | None = None,
    study: Mapping[str, Any] | None = None,
    identifiers: Collection[str] = (),
) -> Dataset:
    """Checks the user's data and copies it into a `Dataset`.

    With ``data``, ``y`` may be a formula, and ``y``, ``x`` and ``group`` may be column names.
    ``na="omit"`` drops rows with a missing or infinite value, where ``"raise"`` refuses them;
    ``"impute"`` keeps the gaps. Labels are taken in the columns that ``kinds`` calls ordinal or
    categorical. With ``types``, they are taken in any, and useless columns that it does not name are left
    out. ``study`` has the user's ``subject``, ``se`` and ``survey_weights``, if the caller takes them.
    ``identifiers`` are known to be so from more rows than these.
    """
    if not isinstance(na, str) or na not in ("raise", "omit", "impute"):
        raise ValueError(f'na must be "impute", "raise" or "omit", not {na!r}.')
    source, dotted = None if data is None else _data_table(data), dict[str, Reason]()
    is_formula = isinstance(y, str) and "~" in y and (source is None or y not in source.frame.columns)
    tables, given = {}, {name: value for name, value in (study or {}).items() if value is not None}
    if is_formula:
        if source is None or x is not None:
            raise ValueError(f"The formula {y!r} takes its variables from a table: pass data=, and not x.")
        from pybnpmix.inputs.formulas import model as formula
        from pybnpmix.inputs.formulas.censoring import with_censored

        y, given = _with_formulas_subject(y, source, given, study is not None)
        y, frame = with_censored(y, source.frame)
        source = source if frame is source.frame else replace(source, frame=frame, labels=None)
        tables = {name: _lookup_column(name, value, source) for name, value in given.items()}
        held = screening.in_roles(source.select(formula.dotted(y, source)), tables)
        usable = source.select([name for name in source.frame if name not in held])
        tables = {"y": (read := formula.read_formula(y, usable))[0]} | tables
        scope = read[1]
        if types is not None and (dotted := screen_dot(tables["y"], formula.dotted(y, tables["y"]), types)):
            rest = usable.select([name for name in usable.frame if name not in dotted])
            tables["y"], scope = formula.read_formula(y, rest)
    else:
        tables["y"] = _lookup(y, "y", source) or as_table(y, "y")
        if x is not None:
            tables["x"] = _lookup(x, "x", source) or as_table(x, "x")
        for name, value in given.items():
            tables[name] = _lookup_column(name, value, source or tables["y" if x is None else "x"])
    require_supported(given, is_formula or x is not None, group is not None)
    if group is not None:
        tables["group"] = _lookup_column("group", group, source or (None if types is None else tables["y"]))
    if not is_formula:
        remedy = "Give one row an observation, and choose some of the columns, such as those that vary most."
        limits.require_within(limits.COLUMNS, tables["y"].frame.shape[1], "y", "columns", remedy)
    responses = formula.response_variables(y, tables["y"]) if is_formula else list(tables["y"].frame.columns)
    reasons = {} if types is None else dotted | _screen(tables, responses, types, is_formula, identifiers)
    if types is None and given and not is_formula:
        reasons = screening.in_roles(tables["y"], tables)
    for name in given if na != "omit" else ():
        require_present(name, tables[name], shared_index(list(tables.values())))
    if counts := [name for name in responses if (types or {}).get(name) == "count"]:
        tables["y"] = outlasting(tables["y"], counts)
    as_given = dict(tables)
    x_gaps = _fill_covariates(tables, responses) if na == "impute" else {}
    tables, omitted = _complete_rows(tables, na, responses if na == "impute" else reasons)
    if group is not None:
        groups = tables["group"].frame.iloc[:, 0].nunique()
        remedy = "Check that it holds groups and not identifiers, or merge the small groups."
        limits.require_within(limits.GROUPS, groups, "group", "groups", remedy)
    whole = _whole(as_given) if x_gaps else tables["y"]
    if is_formula:
        plain = tables["y"].select([] if types is None else formula.plain_responses(y, tables["y"]))
        coded = _levels(plain, screening.label_kinds(plain, types or {}))
        filled, raw = _filled(tables["y"], responses, coded)
        dataset = _from_formula(formula.Formula(y, formula.raw_variables(y, filled), scope), raw, omitted)
        dataset = replace(dataset, coded=coded or None)
    else:
        tables["y"] = tables["y"].select([name for name in responses if name not in reasons])
        names = tuple(tables["y"].frame.columns)
        declared = (
            (kinds(names) if kinds else {}) if types is None else screening.label_kinds(tables["y"], types)
        )
        dataset = _from_tables(tables, declared, omitted)
    if na == "impute" or types is not None or dataset.coded or dataset.cells is not None:
        dataset = replace(dataset, form=Form.of(whole, dataset.y_names, reasons))
    if dataset.x is not None:
        design.require_full_rank(dataset.x, dataset.x_names, collinear=types is not None)
    if x_gaps and dataset.covariates is not None:
        gaps = [x_gaps.get(name, np.zeros(len(dataset.y), bool)) for name in dataset.covariates]
        dataset = replace(dataset, x_gaps=np.column_stack(gaps))
    for argument in ("y", "x"):
        if argument in tables:
            codes.warn_of_codes(tables[argument])
    for name, dtype in ({} if dataset.covariates is None else dataset.covariates.dtypes).items():
        codes.warn_of_spellings(getattr(dtype, "categories", ()), repr(name))
    if group is None:
        return replace(dataset, study=Study.read(tables))
    factor = dtypes.as_factor(tables["group"].frame.iloc[:, 0])
    codes.warn_of_spellings(factor.categories, "group")
    return replace(
        dataset, group=factor.codes.astype(np.int64), levels=dtypes.plain_values(factor.categories)
    )


def screen_dot(table: Table, dotted: list[str], types: Mapping[str, Any]) -> dict[str, Reason]:
    """Finds the columns that a formula's dot leaves out, as a table would, and warns of them."""
    if reasons := screening.unusable(table.frame[dotted], types, alone=False, chosen=False):
        warn(screening.left_out_note(reasons, table.frame), LeftOutWarning)
    return reasons


def _screen(
    tables: dict[str, Table],
    responses: list[str],
    types: Mapping[str, Any],
    is_formula: bool,
    identifiers: Collection[str],
) -> dict[str, Reason]:
    """Finds the columns to leave out, with a warning. They leave x, whose labels become factors."""
    y, x = tables["y"], tables.get("x")
    require_columns("types", types, [*y.frame.columns, *(() if x is None else x.frame.columns)])
    reasons = {} if is_formula else screening.screen(y, types, tables, identifiers=identifiers)
    if x is not None and x.named:
        reasons |= screening.screen(x, types, {n: t for n, t in tables.items() if n != "group"}, chosen=True)
        tables["x"] = x.select([name for name in x.frame.columns if name not in reasons])
    if noted := {name: why for name, why in reasons.items() if why not in screening.ROLES}:
        frames = {name: column for table in (y, x or y) for name, column in table.frame.items()}
        warn(screening.left_out_note(noted, frames), LeftOutWarning)
    argument = "y" if is_formula else "x"
    if argument in tables:
        frame = tables[argument].frame
        labels = [n for n in frame if types.get(n) == "categorical" or dtypes.kind_of(frame[n]) == "text"]
        factors = {name: "category" for name in labels if not (is_formula and name in responses)}
        tables[argument] = replace(tables[argument], frame=frame.astype(factors))
    return reasons


def _fill_covariates(tables: dict[str, Table], responses: list[str]) -> dict[str, np.ndarray]:
    """A neighbour's value stands in for each missing covariate. Returns where those are, by covariate."""
    argument = "x" if "x" in tables else "y"
    table, found = tables[argument], {}
    if argument == "y" and len(responses) == table.frame.shape[1]:
        return {}
    frame = table.frame.copy(deep=False)
    for name, column in table.frame.items():
        if (argument == "x" or name not in responses) and (gaps := column.isna().to_numpy()).any():
            if gaps.all():
                raise ValueError(f"Nothing is observed in {table.describe(name)}, in any row. Leave it out.")
            present = np.flatnonzero(~gaps)
            frame[name] = column.array[
                present[np.searchsorted(present, np.arange(len(gaps))).clip(max=len(present) - 1)]
            ]
            found[name] = gaps
    tables[argument] = replace(table, frame=frame)
    return found


def _whole(tables: Mapping[str, Table]) -> Table:
    """The responses with the covariates."""
    if "x" not in tables:
        return tables["y"]
    index, y = shared_index(list(tables.values())), tables["y"]
    frame = pd.concat([tables[name].frame.set_axis(index) for name in ("y", "x")], axis=1)
    return Table("y", frame.loc[:, ~frame.columns.duplicated()], True, y.indexed)


def _data_table(data: Any) -> Table:
    table = as_table(data, "data")
    if not table.named:
        raise TypeError("data must have named columns: pass a DataFrame or a dict of columns.")
    return table


def _lookup(value: Any, argument: str, source: Table | None) -> Table | None:
    """The columns that ``value`` names; None if it holds values and not names."""
    if source is None:
        if isinstance(value, str):
            raise TypeError(
                f"{argument} is the text {value!r}. If that is a column's name, pass its table as data=; "
                "if it is a file, read it with read_table."
            )
        return None
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple | pd.Index) and len(names) and all(isinstance(n, str) for n in names):
        return source.select(names)
    return None


def _lookup_column(argument: str, value: Any, source: Table | None) -> Table:
    """Reads an argument that has a value for each row, or names a column of them."""
    # A longer list of strings holds labels, not column names.
    is_name = isinstance(value, str) or (isinstance(value, list) and len(value) == 1)
    return (_lookup(value, argument, source) if is_name else None) or one_column(value, argument)


def _with_formulas_subject(
    text: str, source: Table, given: dict[str, Any], allowed: bool
) -> tuple[str, dict[str, Any]]:
    """Moves any subject that a formula names into the arguments."""
    text, name = without_subject(text, source.frame.columns)
    if name is None:
        return text, given
    if not allowed:
        raise ValueError(
            f"This model takes its rows as independent. For repeated measures, use {remedies.phrase('fit')} "
            f"with the same formula, or with {remedies.argument('subject', name)}."
        )
    if not (isinstance(other := given.get("subject", name), str) and other == name):
        raise ValueError(f"The formula has the subjects {name!r}. Leave out {remedies.argument('subject')}.")
    return text, given | {"subject": name}


def _complete_rows(
    tables: dict[str, Table], na: str, exempt: Collection[str]
) -> tuple[dict[str, Table], pd.Index]:
    """The tables under one index and without their incomplete rows, and the labels of those rows.

    Gaps in the ``exempt`` columns of y do not count.
    """
    index = shared_index(list(tables.values())).copy()
    counted = tables | {
        "y": tables["y"].select(tables["y"].frame.columns.difference(list(exempt), sort=False))
    }
    incomplete, places = dtypes.find_gaps(list(counted.values()), index)
    frames = {name: table.frame for name, table in tables.items()}
    kept = index
    if places:
        if na == "raise":
            raise ValueError(
                f"The data has missing or infinite values: {places}. {remedies.phrase('omit')} to drop "
                "those rows."
                + f" {remedies.phrase('keeps_gaps')} keeps those with missing values."
                * ("missing" in places)
            )
        if na == "impute":
            raise ValueError(
                f"A group, or an infinite covariate, cannot be imputed, but {places}. "
                f"{remedies.phrase('omit')} to drop those rows, or fill them."
            )
        if incomplete.all():
            raise ValueError(f"No complete row is left: {places}. Leave out the columns that are empty.")
        warn(f"Omitted {incomplete.sum():,} of {count(len(index), 'row')}: {places}.", OmittedRowsWarning)
        frames, kept = {name: frame.iloc[~incomplete] for name, frame in frames.items()}, index[~incomplete]
    for frame in frames.values():  # each is our own shallow copy
        frame.index = kept
    return {name: replace(table, frame=frames[name]) for name, table in tables.items()}, index[incomplete]


def _values(table: Table, coded: Categories) -> tuple[Floats, Floats | None]:
    """Reads the values or their stand-ins, and the cells unless all are exact."""
    levels = {name: dtypes.plain_values(dtype.categories) for name, dtype in coded.items()}
    plain = all(dtypes.kind_of(column) in dtypes.NUMERIC for _, column in table.frame.items())
    if plain and not levels and np.isfinite(y := dtypes.as_matrix(table)).all():
        return y, None
    cells = read_cells(table, levels)
    for name in table.frame.columns[is_missing(cells).all(axis=0)]:
        raise ValueError(f"Nothing is observed in {table.describe(name)}, in any row. Leave it out.")
    return stand_ins(cells), unless_exact(cells)


def _levels(table: Table, kinds: Mapping[str, Any]) -> dict[str, pd.CategoricalDtype]:
    """Finds the levels of the columns that hold labels."""
    labelled = {name: kind for name, kind in kinds.items() if kind in LEVELLED and name in table.frame}
    found = {name: screening.find_levels(table, name, kind) for name, kind in labelled.items()}
    return {name: dtype for name, dtype in found.items() if dtype is not None}


def _from_tables(tables: Mapping[str, Table], kinds: Mapping[str, Any], omitted: pd.Index) -> Dataset:
    y = tables["y"]
    values, cells = _values(y, coded := _levels(y, kinds))
    named = tuple(name for name in ("y", "x") if name in tables and tables[name].named)
    dataset = Dataset(
        values, tuple(y.frame.columns), y.frame.index, omitted, _named=named, cells=cells, coded=coded or None
    )
    if "x" not in tables:
        return dataset
    covariates = design.plain_covariates(tables["x"])
    design.require_usable_factors(covariates, len(covariates))
    widths = [len(t.categories) - 1 if t == "category" else 1 for t in covariates.dtypes]
    design.require_width(1 + sum(widths), len(covariates), "x")
    x, x_names = design.plain_design(covariates)
    return replace(dataset, x=x, x_names=x_names, covariates=covariates)


def _filled(table: Table, responses: list[str], coded: Categories) -> tuple[Table, dict[str, Floats]]:
    """Puts codes and stand-ins in a formula's responses, and gives their cells unless all are exact."""
    numeric = (*dtypes.NUMERIC, "intervals")
    own = [name for name in responses if name in coded or dtypes.kind_of(table.frame[name]) in numeric]
    values, cells = _values(table.select(own), coded) if own else (None, None)
    if values is None or (cells is None and not coded):
        return table, {}
    frame = table.frame.copy(deep=False)
    for name, column in zip(own, values.T, strict=True):
        frame[name] = column
    return replace(table, frame=frame), {} if cells is None else dict(
        zip(own, cells.swapaxes(0, 1), strict=True)
    )


def _response_cells(data: Dataset, raw: Mapping[str, Floats]) -> Floats | None:
    """A computed response is missing wherever one of the variables is."""
    cells = exact_cells(data.y)
    for j, response in enumerate(data.y_names):
        if response in raw:
            cells[:, j] = raw[response]
            continue
        for name, own in raw.items():
            if not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", response):
                continue
            if is_censored(own).any():
                raise ValueError(
                    f"{response!r} cannot be computed from {name!r}, which is censored in "
                    f"{rows(data.index[is_censored(own)])}. Transform the times before "
                    f"{remedies.phrase('censored')}."
                )
            cells[is_missing(own), j] = MISSING
    return unless_exact(cells)


def _from_formula(model: "Formula", raw: Mapping[str, Floats], omitted: pd.Index) -> Dataset:
    y, x = model.fit()
    left, right = model.sides
    dataset = Dataset(y, left.names, model.variables.index, omitted, x, right.names, model.covariates())
    return replace(
        dataset,
        formula=model.text,
        _named=("y", "x"),
        _model=model,
        cells=_response_cells(dataset, raw) if raw else None,
    )
