"""Reading DATA, and choosing its columns when the user has not."""

import contextlib
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd

from pybnpmix import datasets
from pybnpmix.cli import declaring, tables
from pybnpmix.columns.screening import is_identifier
from pybnpmix.inputs import remedies
from pybnpmix.inputs.dtypes import kind_of
from pybnpmix.inputs.formulas.subjects import without_subject
from pybnpmix.inputs.messages import listing, rows, warn
from pybnpmix.inputs.table import as_table
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.result import BNPdens
from pybnpmix.table_files import numerals, reader
from pybnpmix.table_files.options import Options, Unreadable
from pybnpmix.warnings import DataWarning

_LAYOUT = ("sep", "decimal", "encoding", "header", "skip", "sheet", "name")


def load_table(args: Namespace, is_label: Callable[[str], bool] = lambda name: False) -> pd.DataFrame:
    """DATA with its rows numbered and its censored columns made. Columns of labels keep their text.

    It is kept as ``args.table``, for the outputs that repeat its columns.
    """
    args.table = declaring.with_intervals(tables.with_rows(_read(args, is_label)), args)
    return args.table


def _read(args: Namespace, is_label: Callable[[str], bool]) -> pd.DataFrame:
    text = [name for word in args.text or [] for name in word.split(",")]
    options = Options(**{name: getattr(args, name) for name in _LAYOUT}, text=text, is_label=is_label)
    codes = [word.rpartition("=") for word in args.missing or []]
    options.missing = [code for name, _, code in codes if not name]
    options.missing_in = {name: [c for other, _, c in codes if other == name] for name, _, _ in codes if name}
    if args.data == "-" or Path(args.data).expanduser().exists():
        return reader.read(args.data, options)
    if args.data not in datasets.names():
        raise FileNotFoundError(
            f"There is no file {args.data}. The bundled data sets are {listing(datasets.names())}."
        )
    try:
        return reader.declared(datasets.load(args.data), options)
    except Unreadable as error:
        raise ValueError(f"Cannot read {args.data}: {error}") from None


def formula_factors(formula: str | None) -> list[str]:
    """The columns that a formula gives to C(). One that cannot be read is refused later, by the fit."""
    if formula:
        from pybnpmix.inputs.formulas import syntax

        with contextlib.suppress(ValueError):
            return syntax.names_in(syntax.parse(formula, ["."]).rhs).factors
    return []


def with_response(formula: str, table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Makes the column of a response that the formula censors."""
    from pybnpmix.inputs.formulas.censoring import with_censored

    if "~" not in formula:
        raise ValueError(
            f'--formula must have the response, a ~ and the covariates, as in "y ~ x": {formula}'
        )
    text, table = with_censored(without_subject(formula, table.columns)[0], table)
    return f"{text.partition('~')[0]}~{formula.partition('~')[2]}", table


def formula_columns(formula: str, table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The columns that a formula uses, and those of them that are its responses."""
    from pybnpmix.inputs.formulas.model import read_formula, response_variables

    formula, subject = without_subject(formula, table.columns)
    used = read_formula(formula, as_table(table, "DATA"))[0]
    return [*used.frame, *filter(None, [subject])], response_variables(formula, used)


def load_new_rows(args: Namespace, fit: BNPdens) -> pd.DataFrame:
    """DATA, in which the groups, factors and labels are text wherever the fit's are."""
    data = posterior_of(fit).data
    dtypes = {} if data.covariates is None else data.covariates.dtypes
    factors = {name: tuple(dtype.categories) for name, dtype in dtypes.items() if dtype == "category"}
    factors |= {name: tuple(dtype.categories) for name, dtype in data.categories.items()}

    def has_text_levels(name: str) -> bool:
        is_group = name == args.group if args.group else name not in (*data.y_names, *dtypes.keys())
        levels = factors.get(name) or (data.levels if is_group and (args.group or not data.formula) else ())
        return bool(levels) and all(isinstance(level, str) for level in levels)

    table = load_table(args, has_text_levels)
    for name in filter(has_text_levels, table):
        table[name] = declaring.as_text(table[name])
    for name in [data.y_names[j] for j in posterior_of(fit).follow_up.censored]:
        if name in table and kind_of(table[name]) == "numbers" and table[name].notna().any():
            warn(
                f"{name!r} was censored in the fit, but every value here is taken as exact. If some are "
                "not, give --censored or --interval.",
                DataWarning,
            )
    return table


def refuse_stray_words(table: pd.DataFrame, labelled: Collection[str]) -> None:
    """In a column of numbers, such a word would turn them into labels, or have them left out."""
    for name, values in table.items():
        if name not in labelled and kind_of(values) == "text" and not _reason_to_leave_out(name, values):
            words = values[values.notna() & pd.to_numeric(values.astype(object), errors="coerce").isna()]
            if len(words):
                raise ValueError(
                    f"Column {name!r} holds numbers, but {words.iloc[0]!r} in {rows(words.index[:1])}. "
                    "Correct it, or give it to --missing if it stands for no value. If these are labels, "
                    f"give {remedies.argument('types', {name: 'categorical'})}."
                )


def measurements(table: pd.DataFrame) -> list[str]:
    """The numeric columns that do not merely count the rows. A note names the others."""
    reasons = {name: _reason_to_leave_out(name, values) for name, values in table.items()}
    if table.shape[1] == 1 and "row numbers" in reasons.values():
        return list(table.columns)
    names = [name for name, reason in reasons.items() if reason is None]
    groups = {why: [name for name in reasons if reasons[name] == why] for why in reasons.values() if why}
    if not names:
        found = "; ".join(f"{_with_example(table, left)}: {why}" for why, left in groups.items())
        raise ValueError(f"The data has no column of measurements ({found}). Check --sep, or give --columns.")
    for why, left in groups.items():
        remedy = " To fit them, give --columns." if why == "row numbers" else ""
        if why == "not numeric" and (near := [name for name in left if _starts_with_digits(table[name])]):
            remedy = f" To fit {_with_example(table, near)}, remove the units."
        print(f"pybnpmix: leaving out {listing(left)}, as {why}.{remedy}", file=sys.stderr)
    return names


def _starts_with_digits(values: pd.Series) -> bool:
    return (
        kind_of(values) == "text"
        and re.match(r"\W{0,2}[\d.,]+ ?[^\W\d]+$", str(values.dropna().iloc[0])) is not None
    )


def _with_example(table: pd.DataFrame, names: list[str]) -> str:
    example = table[names[0]].dropna()[:1].tolist()
    return listing(names) + (f", with cells such as {listing(example)[:40]}" if example else "")


def _reason_to_leave_out(name: str, values: pd.Series) -> str | None:
    present, kind = values.dropna(), kind_of(values)
    if present.empty:
        return "empty"
    if kind == "text":
        # Numbers with a stray word are kept, so that the fit names the cell instead of doing without them.
        sample = present.iloc[:: max(1, len(present) // 1000)].astype(str)
        return None if sample.map(numerals.is_amount).mean() > 0.5 else "not numeric"
    if kind == "intervals":
        return None
    if kind != "numbers":
        return "not numeric"
    return "row numbers" if is_identifier(name, present.to_numpy(dtype=float)) else None
