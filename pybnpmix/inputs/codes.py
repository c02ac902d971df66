"""Noticing slips of data entry: a code such as -999 among measurements, and one label in two spellings."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.inputs.dtypes import as_floats, kind_of
from pybnpmix.inputs.messages import count, warn
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.warnings import DataWarning

_NINES = [float("9" * digits + tail) for digits in range(1, 10) for tail in ("", ".9", ".99", ".999")]
# Surveys tell "refused" and "not asked" apart by 998, 997, 888 or 777.
_KIN = [
    float(text) for n in range(2, 9) for text in ("9" * (n - 1) + "8", "9" * (n - 1) + "7", "8" * n, "7" * n)
]
_CODES = np.array([sign * code for code in _NINES + _KIN for sign in (1, -1)] + [-1, -7, -8, -32768, 32767])
_FEWEST_VALUES = 10


def warn_of_codes(table: Table) -> None:
    """Warn once for each of the first few columns that seem to hold a code."""
    warned = 0
    for name, column in table.frame.items():
        if (
            warned < 5
            and kind_of(column) == "numbers"
            and (found := find_codes(as_floats(column.dropna() if column.hasnans else column)))
        ):
            held = " and ".join(f"{code:.12g} in {count(times, 'row')}" for code, times in found.items())
            listed = [f"{code:.12g}" for code in found]
            remedy = remedies.phrase("codes", ", ".join(listed), " ".join(listed))
            warn(
                f"Far from its other values, {table.describe(name)} holds {held}. If that is a code for a "
                f"missing value, it distorts the fit: {remedy}.",
                DataWarning,
            )
            warned += 1


def warn_of_spellings(levels: Iterable[Any], what: str) -> None:
    """Warn of two labels that differ only in case, blanks, a full stop or the coding of their letters."""
    seen: dict[str, str] = {}
    for label in (level for level in levels if isinstance(level, str)):
        key = " ".join(unicodedata.normalize("NFKC", label).split()).removesuffix(".")
        # Case tells genotypes such as Aa and AaBb apart.
        key = key.casefold() if len(key) > 3 and not re.fullmatch(r"(?i)((.)\2)+", key) else key
        if (other := seen.setdefault(key, label)) != label:
            warn(
                f"{other!r} and {label!r} look alike, but are different labels of {what}. "
                "If they mean the same, give them one spelling.",
                DataWarning,
            )
            return


def find_codes(values: Floats) -> dict[float, int]:
    """The usual codes that occur and stand apart from all the other values, with their counts."""
    found: dict[float, int] = {}
    for sign in (-1, 1):
        found |= {sign * code: times for code, times in _codes_above(values, sign).items()}
    return found


def _codes_above(values: Floats, sign: int) -> dict[float, int]:
    """The codes at the upper end of ``sign * values``."""
    if not len(values) or (values.max() if sign > 0 else values.min()) not in _CODES:
        return {}
    levels, counts = np.unique(sign * values, return_counts=True)
    is_code = np.isin(sign * levels, _CODES)
    start = int(is_code[0] and len(levels) > 2 and levels[1] - levels[0] > levels[-2] - levels[1])
    first = len(levels) - 1
    while first > start + 1 and is_code[first - 1] and not _stands_apart(levels, counts, start, first, sign):
        first -= 1
    if first <= start + 1 or not _stands_apart(levels, counts, start, first, sign):
        return {}
    found = dict(zip(levels[first:].tolist(), counts[first:].tolist(), strict=True))
    return _codes_above(values[sign * values < levels[first]], sign) | found


def _stands_apart(levels: Floats, counts: np.ndarray, start: int, first: int, sign: int) -> bool:
    """Whether the levels from ``first`` on lie beyond what those from ``start`` could reach."""
    others, code, times = levels[start:first], levels[first], counts[first:].sum()
    if counts[start:first].sum() < _FEWEST_VALUES:
        return False
    gap, width, widest_gap = code - others[-1], others[-1] - others[0], np.diff(others).max()
    is_long = abs(code) >= 999
    only_negative = sign < 0 and others[-1] <= 0 and code >= 9
    if times == 1:
        return bool(is_long and (gap > 3 * width or only_negative) and abs(code) in _NINES)
    if abs(code) < 9.9 and not only_negative:  # 9 and -1 are often values, so only a spike counts
        return bool(times >= 5 and gap > 0.5 * width and gap > 3 * widest_gap and len(others) >= 4)
    if abs(code) in (77, 88, 97, 98) and first == len(levels) - 1 and gap < 0.5 * width:  # ages, often
        return bool(only_negative)
    is_far = (gap > 0.1 * width and gap > 3 * widest_gap) or gap > width
    return bool(only_negative or (is_far and gap > 0.05 * abs(code)))
