"""Writing a table as CSV that is safe to open in a spreadsheet."""

import decimal
import numbers
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.atomic import atomic_write

#: Text that already starts with the guard gets another, so that a reader can always take one off.
_FORMULA = re.compile(r"'*\s*[-+=@－＋＝＠]")
_BLOCK = 2**16


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, index: bool | None = None) -> None:
    """Write UTF-8 at full precision, atomically, with NA for what is missing.

    Text is quoted, and gets a leading apostrophe where a spreadsheet would take it for a formula.
    By default the index is written unless it is nameless and only counts the rows from 0.
    """
    with atomic_write(path) as file:
        file.writelines(block.encode(errors="replace") for block in csv_blocks(frame, index=index))


def csv_blocks(frame: pd.DataFrame, *, index: bool | None = None) -> Iterator[str]:
    """The text that `write_csv` writes."""
    if index is None:
        index = frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame)))
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)] if index else []
    names = ["" if level.name is None else level.name for level in levels] + list(frame.columns)
    columns = [*map(pd.Series, levels), *(column for _, column in frame.items())]
    yield ",".join(map(_quoted, names)) + "\n"
    for start in range(0, len(frame), _BLOCK):
        cells = [_cells(column.iloc[start : start + _BLOCK]) for column in columns]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _cells(column: pd.Series) -> list[str]:
    cells = list(map(str if column.dtype.kind in "iuf" else _cell, column.tolist()))
    for i in np.flatnonzero(column.isna()).tolist():
        cells[i] = "NA"
    return cells


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    return str(value) if _is_number(value) else _quoted(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | decimal.Decimal)


def unguarded(text: str) -> str:
    """Takes off the apostrophe that `write_csv` puts before what could be a formula."""
    return text[1:].strip() if text[:1] == "'" and _FORMULA.match(text) else text


def _quoted(value: Any) -> str:
    text = str(value)
    guard = (
        "'" if (_FORMULA.match(text) or text.startswith(("\t", "\r", "\n"))) and not _is_number(value) else ""
    )
    return '"' + guard + text.replace('"', '""') + '"'
