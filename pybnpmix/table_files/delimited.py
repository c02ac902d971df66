"""Reading a text table: its layout from the first and last lines, and then its body with pandas."""

import io
import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pybnpmix.inputs import limits, remedies
from pybnpmix.inputs.messages import count, warn
from pybnpmix.table_files import cells, layout, numerals, records
from pybnpmix.table_files.options import Options, Unreadable
from pybnpmix.table_files.records import SPACES, Row
from pybnpmix.warnings import DataWarning

_TAIL = 2000  # characters that may hold notes and totals
_FENCE = re.compile(r"^```+[\w-]* *$", re.MULTILINE)
_RULE = re.compile(r"^\|? *:?--+:? *(?:\| *:?--+:? *)*\|? *$", re.MULTILINE)


def read_delimited(text: str, options: Options) -> pd.DataFrame:
    """The table in a text."""
    sep, start, decimal = options.sep, options.skip or 0, options.decimal
    if hint := re.match(rf'"?{remedies.argument("sep")}([^"\n])"?\n', text):  # Excel's own way to say it
        sep, start = sep or hint[1], max(start, 1)
    text = _without_markdown(text)
    sep = sep or records.find_separator(text, start, decimal)
    rows = records.first_rows(text, sep, start)
    names, body = layout.names_and_body(rows, options, loose=sep == SPACES)
    marks = numerals.proofs(cell for row in body for cell in row.cells)
    likely = next(iter(marks)) if len(marks) == 1 else None
    # A semicolon suggests decimal commas, so with no proof either way "1.234" must not pass as it is.
    as_text = not (decimal or likely) and (sep == ";" or len(marks) == 2)
    text = _without_footer(text, sep, body[0])
    table = _Body(text, sep, body, names)
    frame = table.read(None if as_text else decimal or likely or ".")
    frame = cells.named(frame, names, options, likely, table.written)
    if table.width == 1 and frame.dtypes.iloc[:1].map(pd.api.types.is_numeric_dtype).any():
        lines = text.rstrip().count("\n", records.offset(text, body[0].line)) + 1
        layout.warn_of_gaps(len(frame), lines)
    return frame


def _without_markdown(text: str) -> str:
    """A table copied from Markdown, with blank lines for its fence and for the rule under its header."""
    fences = [f for f in itertools.islice(_FENCE.finditer(text), 3) if text.count('"', 0, f.start()) % 2 == 0]
    if len(fences) == 2:
        start, end = fences[0].end(), fences[1].start()
        if (text[: fences[0].start()] + text[fences[1].end() :]).strip():
            warn("The text outside the Markdown fence was left out.", DataWarning)
        text = "\n" * text.count("\n", 0, start) + text[start:end]
    elif len(fences) == 1:
        text = text[: fences[0].start()] + text[fences[0].end() :]
    rule = _RULE.search(text, 0, _TAIL)
    if rule and "|" in rule[0] and '"' not in text[: rule.start()]:
        return text[: rule.start()] + text[rule.end() :]
    return text


def _without_footer(text: str, sep: str, first: Row) -> str:
    top = records.offset(text, first.line)
    cut = max(text.rfind("\n", 0, max(len(text) - _TAIL, 0)) + 1, top)
    for _ in range(1000):  # back to the start of a quoted cell that spans the cut
        if cut == top or text.count('"', cut) % 2 == 0:
            break
        cut = max(text.rfind("\n", 0, text.rfind('"', 0, cut)) + 1, top)
    tail = text[cut:]
    try:
        rows = list(records.split(tail, sep))
    except Unreadable:  # reported with its true line when the body is read
        return text

    def is_above(label: str, row: Row) -> bool:
        return text.find(label, 0, cut + records.offset(tail, row.line)) >= 0

    end = layout.find_end(rows, first, is_above)
    return text if end == len(rows) else text[: cut + records.offset(tail, rows[end].line)]


class _Body:
    """The rows under the header, as numbered columns."""

    def __init__(self, text: str, sep: str, sample: Sequence[Row], names: Sequence[str]) -> None:
        self._text, self._sep, self._first, self._names = text, sep, sample[0], names
        self.width = max(len(names), *(len(row.cells) for row in sample))
        cells = self.width * text.count("\n")
        limits.require_within(limits.FILE_CELLS, cells, "it", "cells", "Save only the columns in use.")
        self._content = records.without_blank_rows(text[records.offset(text, sample[0].line) :], sep).encode()

    def read(self, mark: str | None) -> pd.DataFrame:
        """Without a decimal ``mark``, all columns are text."""
        frame = self._parse(dtype=None if mark else object, decimal=mark or ".")
        expected = len(self._names) or len(self._first.cells)
        last = max((j for j, name in enumerate(self._names) if name), default=expected - 1)
        if frame.iloc[:, expected:].notna().any(axis=None) or frame[last].hasnans:
            self._check_widths(expected, last + 1, overfull_only=True)
        return frame

    def written(self, columns: list[int]) -> pd.DataFrame:
        """Some columns as text."""
        if not columns:
            return pd.DataFrame()
        # pandas takes usecols only if some row reaches every name.
        padding = (self._sep.join(["x"] * self.width) + "\n").encode()
        return self._parse(padding, dtype=object, usecols=columns)[1:].reset_index(drop=True)

    def _parse(self, above: bytes = b"", **more: Any) -> pd.DataFrame:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The 'float_precision'")  # newer pandas is always exact
                return pd.read_csv(
                    io.BytesIO(above + self._content),
                    sep=r"\s+" if self._sep == SPACES else self._sep,
                    names=range(self.width),
                    index_col=False,
                    na_values=numerals.MISSING,
                    keep_default_na=False,
                    skipinitialspace=True,
                    float_precision="round_trip",
                    low_memory=False,
                    **more,
                )
        except pd.errors.ParserError as error:
            if "out of memory" in str(error):
                raise MemoryError from None
            last = self._check_widths(self.width)
            if "EOF inside string" in str(error):
                raise Unreadable(
                    f"a quotation mark in line {last + 1} is never closed. Close or remove it."
                ) from None
            raise Unreadable(
                f"its rows cannot be split at {self._sep!r} ({error}). Give {remedies.argument('sep')}."
            ) from None

    def _check_widths(self, most: int, least: int = 0, overfull_only: bool = False) -> int:
        """Refuse a row with too many cells, warn of one with too few, and give the last row's line."""
        short, row = None, self._first
        for row in records.split(self._text, self._sep, self._first.line):
            if len(row.cells) > most and (row.reach > most or not overfull_only):
                raise Unreadable(
                    f"line {row.line + 1} has {count(len(row.cells), 'cell')} separated by {self._sep!r}, "
                    f"but the table has {count(most, 'column')}. Quote cells that hold the separator, "
                    f"or give {remedies.argument('sep')}."
                )
            if short is None and len(row.cells) < least:
                short = row
        if short is not None:
            warn(
                f"Line {short.line + 1} has only {len(short.cells)} of {least} cells. The rest are missing.",
                DataWarning,
            )
        return row.line
