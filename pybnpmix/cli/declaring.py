"""The flags that say what a column holds: --types, --resolution, --censored and --interval."""

from argparse import Namespace
from typing import Any

import pandas as pd

from pybnpmix.cli.tables import require_column
from pybnpmix.columns.column import KINDS
from pybnpmix.inputs.cells import censored
from pybnpmix.inputs.codes import warn_of_spellings
from pybnpmix.inputs.dtypes import kind_of
from pybnpmix.inputs.messages import listing, rows

_ORDER = "ordinal:"


def as_text(column: pd.Series) -> pd.Series:
    """A whole number is written as one, though gaps have made its column real."""
    return column.convert_dtypes().astype(object).map(str, na_action="ignore")


def _split(word: str, table: pd.DataFrame) -> tuple[str, str | None]:
    """NAME or NAME=VALUE, either of which may hold an equals sign."""
    cuts = [at for at, letter in enumerate(word + "=") if letter == "=" and word[:at] in table]
    name = word[: cuts[-1]] if cuts else require_column(table, word.partition("=")[0])
    return name, None if name == word else word[len(name) + 1 :]


def has_levels(words: list[str], name: str) -> bool:
    """Whether --types makes a column's cells labels, which are then kept as written."""
    return any(word == f"{name}=categorical" or word.startswith(f"{name}={_ORDER}") for word in words)


def _ordered(column: pd.Series, levels: list[str]) -> pd.Series:
    text = as_text(column)
    if kind_of(column) == "booleans":
        levels = [level.capitalize() for level in levels]
    if len(set(levels)) < len(levels):
        raise ValueError(
            f"--types lists a level of {column.name!r} twice. List each once, from the lowest up."
        )
    if (unlisted := text.notna() & ~text.isin(levels)).any():
        raise ValueError(
            f"Column {column.name!r} has {listing(text[unlisted].unique().tolist())} in "
            f"{rows(column.index[unlisted])}, which --types does not list. Add it there, or give it "
            "to --missing."
        )
    return text.astype(pd.CategoricalDtype(levels, ordered=True))


def _kind(name: str, word: str | None) -> Any:
    if word in KINDS:
        return word
    try:
        low, high = (float(end) if end else None for end in (word or "").split(":"))
    except ValueError:
        raise ValueError(
            f"--types takes {name}=KIND, and not {word or name!r}. KIND is one of {', '.join(KINDS)}, bounds "
            "such as 0:1 or 18:, or levels in order such as ordinal:low,middle,high."
        ) from None
    return low, high


def read_types(words: list[str], table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table with its levels put in order, and the ``types`` of `fit`."""
    table, types = table.copy(deep=False), {}
    for name, kind in (_split(word, table) for word in words):
        if name in types:
            raise ValueError(f"--types names {name!r} twice. Give it one kind.")
        if kind is not None and kind.startswith(_ORDER):
            table[name] = _ordered(table[name], [s.strip() for s in kind.removeprefix(_ORDER).split(",")])
            kind = "ordinal"
        types[name] = _kind(name, kind)
    return table, types


def read_resolution(words: list[str], columns: list[str]) -> dict[str, float]:
    """A bare step is for each of the ``columns`` that has none of its own."""
    steps = {}
    for name, _, step in (word.rpartition("=") for word in words):
        if name in steps:
            raise ValueError(
                f"--resolution has two steps for {name or 'all columns'}. Give NAME=STEP for each."
            )
        try:
            steps[name] = float(step)
        except ValueError:
            raise ValueError(
                f"--resolution takes a step such as 0.1, or NAME=STEP, and not {step!r}."
            ) from None
    shared = dict.fromkeys(columns, steps.pop("")) if "" in steps else {}
    return shared | steps


def _events(column: pd.Series, code: str | None, required: bool) -> pd.Series:
    """Whether each row's event was seen. If the code is ``required``, some row must have it."""
    codes, coded = sorted(as_text(column).dropna().unique()), kind_of(column) != "booleans"
    found = listing(codes)
    warn_of_spellings(codes, repr(column.name))
    if code is None:
        if coded and not column.dropna().isin((0, 1)).all():
            raise ValueError(
                f"The events in {column.name!r} must be 1 where seen and 0 where not, but they are {found}. "
                f"Say which code is the event, as in --censored TIME {column.name}=CODE."
            )
        return column.isin([1])
    seen = as_text(column).isin([code if coded else code.capitalize()])
    if required and not seen.any():
        raise ValueError(
            f"No row has the event {code!r} in {column.name!r}, which has {found}. Name one of those."
        )
    return seen


def with_intervals(table: pd.DataFrame, args: Namespace) -> pd.DataFrame:
    """Each pair of columns becomes one of intervals, in the place of the first."""
    made, used = {}, set()
    for time, word in args.censored or []:
        event, code = _split(word, table)
        seen = _events(table[event], code, args.command != "predict")
        made[require_column(table, time)] = censored(table[time], seen).rename(time)
        used |= {event}
    for name, *bounds in args.interval or []:
        left, right = (require_column(table, bound) for bound in bounds)
        if name in table and name not in bounds:
            raise ValueError(f"--interval would make a second column {name!r}. Give it another name.")
        made[left] = censored(left=table[left], right=table[right]).rename(name)
        used |= {right}
    if not made:
        return table
    kept = [made.get(name, table[name]) for name in table if name in made or name not in used]
    return pd.DataFrame({column.name: column.array for column in kept}, table.index)
