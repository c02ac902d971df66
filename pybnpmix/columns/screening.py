"""Which columns of a table hold labels, and which say nothing that a mixture could use."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import codes, dtypes, limits
from pybnpmix.inputs.messages import listing, rows, suggestion
from pybnpmix.inputs.table import Table

IS_GROUP = "it holds the groups"
KINDS = ("continuous", "positive", "count", "ordinal", "categorical")
#: Text is labels if it has at most this many, or else at most so many with this many rows each on average.
_FEW_LEVELS, _MANY_LEVELS, _ROWS_A_LEVEL = 12, 200, 5
_ID = re.compile(r"(?i:(^|[ _.])(id|identifier|key|index|row(names?)?)$|^id[ _.]|^unnamed)|[a-z]I[Dd]$")
_DATE = re.compile(r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?)([ T].*)?$")


def read_kind(name: str, kind: Any) -> Any:
    """One of `KINDS`, or bounds as a pair in which None is infinite."""
    if isinstance(kind, str) and kind in KINDS:
        return kind
    try:
        low, high = [kind] if isinstance(kind, str) else kind
        low, high = float(-np.inf if low is None else low), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        raise ValueError(
            f"types[{name!r}] must be one of {listing(KINDS)}, or bounds such as (0, 1), not {kind!r}."
        ) from None
    if not low < high:
        raise ValueError(f"types[{name!r}] must have its lower bound first and below the other: {kind!r}.")
    if np.isinf(low) and np.isinf(high):
        return "continuous"
    return tuple(None if np.isinf(end) else end for end in (low, high))


def read_types(types: Any) -> dict[str, Any]:
    """A user's ``types=``, by the columns' names."""
    if isinstance(types, pd.Series):
        types = types.to_dict()
    if types is not None and not isinstance(types, Mapping):
        raise TypeError(f'types must be a dict by column, such as {{"income": "positive"}}, not {types!r}.')
    return {str(name): read_kind(str(name), kind) for name, kind in (types or {}).items() if kind is not None}


def require_columns(what: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{what} names {name!r}, which is not a column. {suggestion(name, known)}")


def _is_identifier(name: str, values: pd.Series) -> bool:
    """Whole numbers that count the rows off, or that are named as identifiers are."""
    numbers = dtypes.as_floats(values)
    distinct = len(np.unique(numbers))
    if distinct < 10 or not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    return bool(_ID.search(name)) or (distinct == len(numbers) and np.ptp(numbers) == distinct - 1)


def _text_reason(name: str, values: pd.Series, distinct: int) -> str | None:
    texts = values.astype(str)
    words = pd.to_numeric(texts, errors="coerce").isna().to_numpy()
    if texts.iloc[:100].str.match(_DATE).all():
        return "it holds dates; to include it, convert it to numbers, such as days since a starting date"
    if distinct > _FEW_LEVELS and words.mean() < 0.2 and not _ID.search(name):
        odd = f", with {listing(texts[words].tolist()[:1])} in {rows(values.index[words][:1])}" * bool(
            words.any()
        )
        return (
            f"it holds numbers as text{odd}; to include it, convert it with pd.to_numeric, or give "
            f'types={{{name!r}: "categorical"}}'
        )
    if distinct == len(values) > 3 or distinct > np.clip(
        len(values) / _ROWS_A_LEVEL, _FEW_LEVELS, _MANY_LEVELS
    ):
        return (
            f"its {distinct:,} different values look like identifiers or free text; to include it, give "
            f'types={{{name!r}: "categorical"}}'
        )
    return None


def _reason(name: str, column: pd.Series, alone: bool) -> str | None:
    """Why a column is left out, and how to include it. A lone column of numbers is what the user wants."""
    values, kind = column.dropna(), dtypes.kind_of(column)
    if values.empty:
        return "nothing in it is observed; fill some of it to include it"
    if kind not in (*dtypes.NUMERIC, "text", "categories", "intervals"):
        example = {"dates": ", such as days since a starting date", "durations": ", such as days"}
        return f"it holds {kind}; to include it, convert it to numbers{example.get(kind, '')}"
    numeric, distinct = kind == "numbers", values.nunique()
    if distinct == 1 and not alone:
        declared = "continuous" if kind in ("numbers", "intervals") else "categorical"
        return f'it is constant; to include it, give types={{{name!r}: "{declared}"}}'
    if numeric and not alone and _is_identifier(name, values):
        return f'it looks like an identifier; to include it, give types={{{name!r}: "continuous"}}'
    if kind == "text" or (kind == "categories" and distinct > min(len(values) / 2, _MANY_LEVELS)):
        return _text_reason(name, values, distinct)
    return None


def screen(table: Table, declared: Collection[str], group: Table | None = None) -> dict[str, str]:
    """The columns to leave out, each with the reason. A declared one is never left out."""
    frame = table.frame
    found = {n: _reason(n, column, frame.shape[1] == 1) for n, column in frame.items() if n not in declared}
    reasons = {name: reason for name, reason in found.items() if reason}
    if group is not None and group.named and (name := group.frame.columns[0]) in frame:
        reasons[name] = IS_GROUP
    if len(reasons) == frame.shape[1]:  # then one row, or constants alone, are still a table
        reasons = {name: why for name, why in reasons.items() if "constant" not in why}
    if len(reasons) == frame.shape[1]:
        raise ValueError(f"No column is left to fit. {left_out_note(reasons)}")
    return reasons


def left_out_note(reasons: Mapping[str, str], most: int = 6) -> str:
    notes = [f"{name!r} is left out: {why}." for name, why in list(reasons.items())[:most]]
    more = list(reasons)[most:]
    return " ".join(notes) + f" Also left out: {listing(more)}." * bool(more)


def require_levels(levels: int, name: str) -> None:
    remedy = "Merge its rare levels, or leave it out."
    limits.require_within(limits.LEVELS, levels, f"The column {name!r}", "levels", remedy)


def find_levels(table: Table, name: str, kind: Any) -> pd.CategoricalDtype | None:
    """Of a column that is to be ordinal or categorical; None if it holds numbers, which need no codes."""
    column = table.frame[name]
    held = dtypes.kind_of(column)
    if held == "numbers" or (held == "intervals" and kind == "ordinal"):
        return None
    if held == "text" and kind == "ordinal":
        raise TypeError(
            f"The order of the text in {table.describe(name)} is not known, so it cannot be ordinal. Give it "
            'with pd.Categorical(values, categories=["low", "middle", "high"], ordered=True).'
        )
    levels = dtypes.as_factor(column.dropna()).categories
    require_levels(len(levels), name)
    codes.warn_of_spellings(levels, repr(name))
    return pd.CategoricalDtype(levels, ordered=kind == "ordinal")


def label_kinds(table: Table, declared: Mapping[str, Any]) -> dict[str, Any]:
    """The ``declared`` kinds, and those of the other columns that do not hold numbers."""
    found = {
        name: "ordinal" if getattr(column.dtype, "ordered", False) else "categorical"
        for name, column in table.frame.items()
        if dtypes.kind_of(column) in ("text", "categories", "booleans")
    }
    return found | dict(declared)
