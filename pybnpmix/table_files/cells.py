"""From the cells under a header to named columns of numbers or labels."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import warn
from pybnpmix.table_files import numerals
from pybnpmix.table_files.options import Options, Unreadable
from pybnpmix.table_files.writer import unguarded
from pybnpmix.warnings import DataWarning

_ZERO_LED = re.compile(r"0\d+")
TRUTH = {word: word[0] in "Tt" for word in ("TRUE", "True", "true", "FALSE", "False", "false")}


def named(
    frame: pd.DataFrame,
    names: Sequence[str],
    options: Options,
    likely: str | None,
    written: Callable[[list[int]], pd.DataFrame],
) -> pd.DataFrame:
    """Named columns, with numbers wherever the cells allow. Empty ones without a name are dropped.

    ``frame`` has numbered columns, of which some may be numbers already; ``written`` gives their cells.
    ``likely`` is the decimal mark that the table seems to use.
    """
    given = dict(enumerate(map(unguarded, names)))
    kept = [j for j in frame.columns if given.get(j) or frame[j].notna().any()]
    index = frame.index
    if names and len(kept) > 1 and not given.get(kept[0]) and _are_row_names(frame[kept[0]]):
        labels = _converted(frame[kept.pop(0)].rename("row names"), options, likely)
        index = pd.Index(labels).rename(None)
    places: dict[str, int] = {}
    for position, j in enumerate(kept, start=1):
        places[_unused(given.get(j) or f"V{position}", places, names)] = j
    wanted = {name for name in places if name in options.text or options.is_label(name)}
    columns = {
        name: _converted(frame[j].rename(name), options, likely)
        for name, j in places.items()
        if name not in wanted
    }
    doubtful = [name for name, column in columns.items() if _could_be_labels(column)]
    cells = written([places[name] for name in (*wanted, *doubtful)])
    for name in doubtful:
        _warn_of_lost_text(cells[places[name]], columns[name])
    for name in wanted:
        text = numerals.as_text(cells[places[name]].rename(name), options.words(name))
        columns[name] = text if name in options.text else _as_labels(text, options.decimal or likely)
    return plain_index(
        pd.DataFrame({name: columns[name] for name in places}, index=frame.index, copy=False).set_axis(index)
    )


def _are_row_names(column: pd.Series) -> bool:
    if column.dtype.kind == "f" or not column.is_unique:
        return False
    return not all(numerals.is_number(cell) and not cell.isdecimal() for cell in map(str, column[:20]))


def _converted(column: pd.Series, options: Options, likely: str | None) -> pd.Series:
    if column.dtype.kind != "O" or pd.api.types.infer_dtype(column) == "boolean":
        return column
    return numerals.convert(column, options.decimal, likely, options.words(column.name))


def _could_be_labels(column: pd.Series) -> bool:
    """Whole numbers could be codes, and so could any numbers that repeat."""
    if column.dtype.kind not in "if":
        return False
    head = column[:10_000].dropna()
    return bool((head == head.round()).all() or 2 * head.nunique() <= len(head))


def _warn_of_lost_text(cells: pd.Series, numbers: pd.Series) -> None:
    """Warn where labels such as 1.1 and 1.10 become one number, or 08123 loses its zero."""
    codes, found = pd.factorize(cells[numbers.notna()])
    written = [cell.strip() if isinstance(cell, str) else "" for cell in found.tolist()]
    led = next((cell for cell in written if cell[:1] == "0" and _ZERO_LED.fullmatch(cell)), None)
    loss = led and f"{led!r} loses its leading zero"
    if len(found) > numbers.nunique():
        spellings = pd.DataFrame({"cell": written, "times": np.bincount(codes)})
        spellings["number"] = numbers.dropna().groupby(codes).first()
        # 2 beside 2.0, or a spelling that occurs once, is how measurements get typed.
        spellings = spellings[(spellings["times"] > 1) & (spellings["number"] % 1 != 0)]
        spellings = spellings[spellings["cell"] != ""].drop_duplicates("cell")
        merged = spellings[spellings.duplicated("number", keep=False)].sort_values("number", kind="stable")
        if len(merged):
            loss = "{!r} and {!r} become one value".format(*merged["cell"][:2])
    if loss:
        warn(
            f"Column {numbers.name!r} was read as numbers, so that {loss}. "
            f"If it holds labels, give {remedies.argument('text', [numbers.name])}.",
            DataWarning,
        )


def _as_labels(text: pd.Series, decimal: str | None) -> pd.Series:
    """Numbers if that changes no label; else the text, ordered as the numbers would be."""
    found = text.dropna().unique().tolist()
    if found and set(found) <= set(TRUTH):
        return text.map(TRUTH)
    if not found or not all(map(numerals.is_number, found)):
        return text
    try:
        numbers = numerals.convert(pd.Series(found, dtype=object), None, decimal or ".").tolist()
    except Unreadable:
        return text
    if list(map(str, numbers)) == found:
        values = text.map(dict(zip(found, numbers, strict=True)))
        return values.astype("Int64") if values.hasnans and isinstance(numbers[0], int) else values
    return text.astype(pd.CategoricalDtype([label for _, label in sorted(zip(numbers, found, strict=True))]))


def _unused(name: str, taken: Collection[str], names: Sequence[str]) -> str:
    if name not in taken:
        return name
    new = next(n for i in itertools.count(1) if (n := f"{name}.{i}") not in taken and n not in names)
    warn(f"Several columns are called {name!r}; a later one is now {new!r}.", DataWarning)
    return new


def plain_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Row names that only count the rows are dropped, so that the table equals one without them."""
    counts = frame.index.dtype.kind == "i" and any(
        np.array_equal(frame.index, np.arange(len(frame)) + first) for first in (0, 1)
    )
    return frame.reset_index(drop=True) if counts else frame
