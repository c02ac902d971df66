"""Numbers as people write them: decimal commas, grouped thousands, % and $, marks for a missing value."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import warn
from pybnpmix.table_files.options import Unreadable
from pybnpmix.table_files.writer import unguarded
from pybnpmix.warnings import DataWarning

MISSING = ("", "NA", "<NA>", "NaN", "nan", "N/A", "#N/A")
# These mean "missing" among numbers, but among text they could be labels.
_NO_NUMBER = {mark.lower() for mark in MISSING} | {".", "-", "–", "—", "?", "null", "none", "#div/0!", "#nv"}
_SPACERS = " '’\u00a0\u202f\u2009"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_SAME_DIGIT = str.maketrans("0123456789", "1" * 10)
_OTHER = {".": ",", ",": "."}
_CURRENCY = "(?:[A-Z]{0,2}[$]|[£€¥₹₩₽₺₪฿]|USD|EUR|GBP|CHF|JPY|CAD|AUD)"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−]?)(?P<before>{_CURRENCY})\s?(?P<first>.+)|(?P<second>.+?)\s?(?P<after>[%％‰]|{_CURRENCY})"
)


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACERS}]\d{{3}})+"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+−]?\d+)?"
    return re.compile(rf"[-+−]?(?:{plain}|{grouped}(?:[{mark}]\d*)?|inf|infinity)", re.IGNORECASE | re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(_OTHER[mark] + _SPACERS)) for mark in _OTHER
}


def is_missing(cell: str) -> bool:
    """Whether a trimmed cell in a column of numbers stands for no value."""
    return cell.lower() in _NO_NUMBER


def is_number(cell: str) -> bool:
    """Whether a trimmed cell is a number under either decimal mark."""
    return any(pattern.fullmatch(cell.translate(_FULL_WIDTH)) for pattern in _NUMBER.values())


def without_unit(cell: str) -> tuple[str, str]:
    """The number in a cell such as ``8.75%`` or ``-$875``, and its sign of percent or currency, if any."""
    owed = cell[:1] + cell[-1:] == "()"  # as accountants write a negative sum
    if len(cell) < 50 and (match := _AMOUNT.fullmatch(cell[1:-1] if owed else cell)):
        number = "-" * owed + (match["second"] or match["sign"] + match["first"])
        if is_number(number) and not (owed and match["after"] in ("%", "％", "‰")):
            return number, match["before"] or match["after"]
    return cell, ""


def is_amount(cell: str) -> bool:
    """Whether a trimmed cell is a number, with or without a sign of percent or currency."""
    return is_number(without_unit(cell)[0])


def proofs(cells: Iterable[str]) -> dict[str, str]:
    """For each decimal mark, a cell that is a number under it alone. ``1,234`` proves neither."""
    found: dict[str, str] = {}
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            found.setdefault(marks[0], cell)
    return found


def _distinct_cells(column: pd.Series) -> tuple[np.ndarray, list[object], np.ndarray]:
    """Each row's position among the distinct cells, or -1; those cells; and their trimmed text."""
    codes, found = pd.factorize(column)
    values = found.tolist()
    return codes, values, np.array([str(cell).strip() for cell in values], dtype=object)


def as_text(column: pd.Series, words: Collection[str] = ()) -> pd.Series:
    """A column of trimmed text. ``words`` are further marks of a missing value."""
    codes, _, cells = _distinct_cells(column)
    labels = np.array(
        [*(None if c in MISSING or c in words else unguarded(c) for c in cells), None], dtype=object
    )
    return pd.Series(labels[codes], name=column.name).infer_objects()


def convert(
    column: pd.Series, decimal: str | None, likely: str | None, words: Collection[str] = ()
) -> pd.Series:
    """A column of cells as numbers if it holds nothing else, and otherwise as trimmed text.

    A cell is text, or a float that a workbook stored. ``decimal`` is the mark that the user gave, and
    ``likely`` the one that the rest of the table uses.
    """
    codes, found, cells = _distinct_cells(column)
    stored = np.fromiter((isinstance(cell, float) for cell in found), dtype=bool)
    written = ~stored & ~np.fromiter((is_missing(cell) or cell in words for cell in cells), dtype=bool)
    plain = _plain_numbers(cells[written], column.name, decimal, likely) if written.any() else []
    if plain is None or not (plain or stored.any()):
        return as_text(column, words)
    is_complete = written.all() and codes.min() >= 0
    if is_complete and all(len(cell) < 19 and cell.lstrip("+-").isdigit() for cell in plain):
        return pd.Series(np.array(list(map(int, plain)))[codes], name=column.name)
    values = np.full(len(cells) + 1, np.nan)  # the last is for code -1, a missing cell
    values[:-1][written] = list(map(float, plain))
    values[:-1][stored] = list(map(float, cells[stored]))
    return pd.Series(values[codes], name=column.name)


def _plain_numbers(cells: np.ndarray, name: str, decimal: str | None, likely: str | None) -> list[str] | None:
    """The cells as Python writes numbers; None if one is no number."""
    if unit := without_unit(cells[0])[1]:
        return _plain_amounts(cells, unit, name, decimal, likely)
    examples = _one_of_each_form(cells)
    if not all(map(is_number, examples)):
        return None
    mark = _mark([cell.translate(_FULL_WIDTH) for cell in examples], name, decimal, likely)
    return "\0".join(cells).translate(_FULL_WIDTH).translate(_PLAIN[mark]).split("\0")


def _plain_amounts(
    cells: np.ndarray, unit: str, name: str, decimal: str | None, likely: str | None
) -> list[str] | None:
    """Cells that all have one unit, without it."""
    numbers, units = zip(*map(without_unit, cells), strict=True)
    if set(units) != {unit}:
        return None
    if cells[0].lstrip("(+-−")[0] in "$£¥" and not any(re.search(r"\.\d{3}", n) for n in numbers):
        likely = "."  # $1,868
    try:
        plain = _plain_numbers(np.array(numbers, dtype=object), name, decimal, likely)
    except Unreadable as doubt:
        warn(f"Column {name!r} stays text, since {doubt}", DataWarning)
        return None
    if plain:
        warn(
            f"Column {name!r} was read without its {unit!r}: {cells[0]!r} is {float(plain[0]):.12g}.",
            DataWarning,
        )
    return plain


def _one_of_each_form(cells: np.ndarray) -> list[str]:
    """Only a leading zero affects how digits are read, so a million cells have few forms to examine."""
    forms = re.sub(r"0(?<![0-9]0)", "\x01", "\0".join(cells)).translate(_SAME_DIGIT).split("\0")
    return list(dict(zip(forms, cells, strict=False)).values())


def _mark(cells: list[str], name: str, decimal: str | None, likely: str | None) -> str:
    found = proofs(cells)
    if len(found) == 2:
        raise Unreadable(
            f"column {name!r} mixes decimal marks, as in {found['.']!r} and {found[',']!r}. Use one of them."
        )
    if decimal and _OTHER[decimal] in found:
        raise Unreadable(
            f"{found[_OTHER[decimal]]!r} in column {name!r} contradicts "
            f"{remedies.argument('decimal', decimal)}."
        )
    mark = decimal or next(iter(found), likely)
    doubtful = None if mark else next((c for c in cells if re.search(r"\d[.,]\d", c)), None)
    if doubtful:
        raise Unreadable(
            f"the mark in {doubtful!r}, in column {name!r}, may be a decimal mark or may group thousands. "
            f"Give {remedies.argument('decimal', '.')} or {remedies.argument('decimal', ',')}."
        )
    return mark or "."
