"""Which columns of a table hold labels, and which say nothing that a mixture could use.

Every front end leaves columns out by these rules, which read a column's name and values, and not their order.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pybnpmix.inputs import codes, dtypes, limits, remedies
from pybnpmix.inputs.messages import listing, rows
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Floats

#: Why a column is left out. A saved fit stores these codes.
Reason = Literal[
    "group",
    "subject",
    "se",
    "survey_weights",
    "empty",
    "constant",
    "identifier",
    "dates",
    "durations",
    "objects",
    "numbers as text",
    "free text",
]
REASONS = get_args(Reason)
#: What such a column holds, where an argument names it.
ROLES = {
    "group": "groups",
    "subject": "subjects",
    "se": "standard errors",
    "survey_weights": "survey weights",
}
#: Text is labels if it has at most this many, or else at most so many with this many rows each on average.
_FEW_LEVELS, _MANY_LEVELS, _ROWS_A_LEVEL = 12, 200, 5
#: An identifier has at least this many values, unless its name and its lack of repeats both say so.
#: Fewer can be distinct, or in order, by chance.
_FEW_NUMBERS = 10
#: Whole numbers are serial if none repeats, where measurements would have given this many equal pairs.
#: By Poisson's law, they then give none with probability exp(-15).
_PAIRS = 15
#: The names of identifiers, among them those that pandas and Spark give to saved row numbers.
_ID = re.compile(
    r"(?i:(^|[ _.])(id|identifier|key|index|row(names?)?)$|^id[ _.]|^unnamed"
    r"|^(__index_)?level_\d(__)?$)|[a-z]I[Dd]$"
)
#: These name an identifier only if no value repeats.
_COUNTER = re.compile(r"(?i)#|no\.?|nr\.?|obs|case|subject|patient|participant|row[ ._]?(num(ber)?|no)")
_DATE = re.compile(r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?)([ T].*)?$")
#: A number with any mark of its sign or of a limit, as in (3.5), 3.5- and <5.
_MARKED = r"[(<>]?\s*[-+]?[\d.,]+\s*[-)]?"
#: By its digits, a date that is written as one number.
_DATE_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def is_identifier(name: str, numbers: Floats) -> bool:
    """Tells whether numbers, without gaps, count the rows off or are named as identifiers are."""
    if not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    values, counts = np.unique(numbers, return_counts=True)
    n, span = len(numbers), values[-1] - values[0] + 1
    if len(values) == n >= 3 and (_ID.search(name) or _COUNTER.fullmatch(name)):
        return True
    if len(values) < _FEW_NUMBERS:
        return False
    if _ID.search(name) or (len(values) == n and n * n / (2 * span) >= _PAIRS):
        return True
    # Row numbers start from 0 or 1, and those of stacked tables start again.
    counting = values[0] in (0, 1) and span == len(values) and (np.diff(counts) <= 0).all()
    return bool(counting and (len(values) == n or len(values) >= 2 * _PAIRS))


def _are_dates(numbers: Floats) -> bool:
    """Tells whether numbers are dates such as 20210314, whose gaps would look like clusters."""
    values = np.unique(numbers)
    digits = len(f"{values[0]:.0f}")
    if len(values) < _FEW_NUMBERS or digits not in _DATE_FORMATS or not np.isfinite(values).all():
        return False
    years = values // 10.0 ** (digits - 4)
    if (values % 1).any() or years[0] < 1800 or years[-1] > 2100:
        return False
    texts = pd.Series(values.astype(np.int64)).astype(str)
    dates = pd.to_datetime(texts, format=_DATE_FORMATS[digits], errors="coerce")
    return bool((dates.dt.strftime(_DATE_FORMATS[digits]) == texts).all())


def _words(values: pd.Series) -> pd.Series:
    """Picks the cells of a column of text that are not numbers."""
    texts = values.dropna().astype(str)
    return texts[pd.to_numeric(texts, errors="coerce").isna().to_numpy()]


def _text_reason(name: str, values: pd.Series, chosen: bool) -> Reason | None:
    distinct = pd.Series(values.unique()).astype(str)
    if _DATE.match(distinct.iloc[0]) and distinct.str.match(_DATE).all():
        return "dates"
    if len(distinct) > _FEW_LEVELS and len(_words(values)) < 0.2 * len(values) and not _ID.search(name):
        return "numbers as text"
    most = limits.LEVELS if chosen else np.clip(len(values) / _ROWS_A_LEVEL, _FEW_LEVELS, _MANY_LEVELS)
    if not (len(distinct) == len(values) > 3 or len(distinct) > most):
        return None
    return "numbers as text" if len(_words(values)) and distinct.str.fullmatch(_MARKED).all() else "free text"


def _reason(name: str, column: pd.Series, alone: bool, chosen: bool) -> Reason | None:
    """Says why a column is left out, if it is. A lone column of numbers is what the user wants."""
    values, kind = column.dropna(), dtypes.kind_of(column)
    if values.empty:
        return "empty"
    if kind not in (*dtypes.NUMERIC, "text", "categories", "intervals"):
        return "dates" if kind == "dates" else "durations" if kind == "durations" else "objects"
    distinct = values.nunique()
    if distinct == 1 and not alone:
        return "constant"
    if kind == "numbers" and not (alone or chosen):
        numbers = dtypes.as_floats(values)
        return "dates" if _are_dates(numbers) else "identifier" if is_identifier(name, numbers) else None
    if kind == "text" or (kind == "categories" and distinct > min(len(values) / 2, _MANY_LEVELS)):
        return _text_reason(name, values, chosen)
    return None


def unusable(frame: pd.DataFrame, declared: Collection[str], alone: bool, chosen: bool) -> dict[str, Reason]:
    """Finds the columns to leave out. None that is declared is, nor any usable one that was ``chosen``."""
    found = {n: _reason(n, column, alone, chosen) for n, column in frame.items() if n not in declared}
    return {name: reason for name, reason in found.items() if reason}


def _same_groups(a: pd.Series, b: pd.Series) -> bool:
    return len(a) == len(b) and np.array_equal(pd.factorize(a)[0], pd.factorize(b)[0])


def in_roles(table: Table, roles: Mapping[str, Any]) -> dict[str, Any]:
    """Finds the columns of a table that were also given as one of the `ROLES`, each with that role."""
    named = ((role, roles[role].frame.iloc[:, 0]) for role in ROLES if role in roles and roles[role].named)
    frame = table.frame
    return {own.name: role for role, own in named if own.name in frame and _same_groups(frame[own.name], own)}


def screen(
    table: Table,
    declared: Collection[str],
    roles: Mapping[str, Table] | None = None,
    chosen: bool = False,
    identifiers: Collection[str] = (),
) -> dict[str, Reason]:
    """Finds the columns of a table to leave out, and raises if that leaves none."""
    frame, held = table.frame, in_roles(table, roles := roles or {})
    if chosen:  # errors that are computed from a covariate keep its name, and it is still a covariate
        held = {n: why for n, why in held.items() if why != "se" or frame[n].equals(roles[why].frame[n])}
    alone = frame.shape[1] - sum(why != "group" for why in held.values()) == 1
    known: dict[str, Reason] = dict.fromkeys(identifiers, "identifier")
    reasons: dict[str, Reason] = unusable(frame, declared, alone, chosen) | known | held
    # One row, or constants or serial numbers alone, are still a table.
    if len(reasons) == frame.shape[1]:
        reasons = {name: why for name, why in reasons.items() if why not in ("constant", "identifier")}
    if len(reasons) == frame.shape[1]:
        raise ValueError(f"No column is left to fit. {left_out_note(reasons, frame)}")
    return reasons


def _why(reason: Reason, name: str, column: pd.Series) -> str:
    """Words a reason, with the way to include the column."""
    numeric = dtypes.kind_of(column) in ("numbers", "intervals")
    declare = "give " + remedies.argument("types", {name: "continuous" if numeric else "categorical"})
    match reason:
        case "group" | "subject" | "se" | "survey_weights":
            return f"it holds the {ROLES[reason]}"
        case "empty":
            return "nothing in it is observed; fill some of it to include it"
        case "constant":
            return f"it is constant; to include it, {declare}"
        case "identifier":
            return f"it looks like an identifier; to include it, {declare}"
        case "free text":
            found = f"its {column.nunique():,} different values look like identifiers or free text"
            return f"{found}; to include it, {declare}"
        case "numbers as text":
            words = _words(column)[:1]
            odd = f", with {listing(words.tolist())} in {rows(words.index)}" * len(words)
            return (
                f"it holds numbers as text{odd}; to include it, {remedies.phrase('to_numbers')}, or {declare}"
            )
    example = {"dates": ", such as days since a starting date", "durations": ", such as days"}
    return f"it holds {reason}; to include it, convert it to numbers{example.get(reason, '')}"


def left_out_note(
    reasons: Mapping[str, Reason], frame: Mapping[str, pd.Series], link: str = " is left out"
) -> str:
    """Words the first few reasons, and lists the other columns."""
    shown, more = list(reasons)[:6], list(reasons)[6:]
    notes = [f"{n!r}{link}: {_why(reasons[n], n, frame.get(n, pd.Series(dtype=float)))}." for n in shown]
    return " ".join(notes) + f" Also left out: {listing(more)}." * bool(more)


def require_levels(levels: int, name: str) -> None:
    remedy = "Merge its rare levels, or leave it out."
    limits.require_within(limits.LEVELS, levels, f"The column {name!r}", "levels", remedy)


def find_levels(table: Table, name: str, kind: Any) -> pd.CategoricalDtype | None:
    """Finds the levels of an ordinal or categorical column; None if it holds numbers, which need no codes."""
    column = table.frame[name]
    held = dtypes.kind_of(column)
    if held == "numbers" or (held == "intervals" and kind == "ordinal"):
        return None
    if held == "text" and kind == "ordinal":
        raise TypeError(
            f"The order of the text in {table.describe(name)} is not known, so it cannot be ordinal. Give it "
            f"with {remedies.phrase('ordered_levels')}."
        )
    levels = dtypes.as_factor(column.dropna()).categories
    require_levels(len(levels), name)
    codes.warn_of_spellings(levels, repr(name))
    return pd.CategoricalDtype(levels, ordered=kind == "ordinal")


def label_kinds(table: Table, declared: Mapping[str, Any]) -> dict[str, Any]:
    """Gives the ``declared`` kinds, and those of the other columns that do not hold numbers."""
    found = {
        name: "ordinal" if getattr(column.dtype, "ordered", False) else "categorical"
        for name, column in table.frame.items()
        if dtypes.kind_of(column) in ("text", "categories", "booleans")
    }
    return found | dict(declared)
