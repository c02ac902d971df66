"""A sheet of a workbook, read by the same rules as a CSV file."""

import contextlib
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from pybnpmix.inputs import limits, remedies
from pybnpmix.inputs.messages import count, listing, warn
from pybnpmix.table_files import cells, layout, numerals
from pybnpmix.table_files.compression import require_expansion
from pybnpmix.table_files.foreign import require_extra
from pybnpmix.table_files.options import Options, Unreadable
from pybnpmix.table_files.records import SAMPLE_ROWS, Row
from pybnpmix.warnings import DataWarning

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_TAIL_ROWS = 40

#: The cells of each row that has any, by the row's number from 0: a float, or else text.
Grid = dict[int, list[float | str]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(content: bytes, options: Options) -> pd.DataFrame:
    """The table in the named sheet, or in the only one with numbers."""
    with _blaming_the_file():
        book = _Xlsx(content) if _is_xlsx(content) else _Other(content)
        title, grid = _choose(book, options.sheet)
        book.check(title)
    return _as_table(grid, options)


@contextlib.contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except (MemoryError, ImportError, Unreadable, limits.LimitError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # from zipfile, an XML parser or openpyxl, or a panic of calamine's
        raise Unreadable(
            f"it is damaged, has a password, or is not a workbook ({error}). Save it as plain xlsx or CSV."
        ) from error


def _is_xlsx(content: bytes) -> bool:
    if not content.startswith(_ZIP):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        require_expansion(len(content), sum(member.file_size for member in archive.infolist()), "it")
    if "content.xml" in names or "xl/workbook.bin" in names:
        return False
    if "[Content_Types].xml" not in names:
        raise Unreadable(f"it is a zip archive of {listing(names, 3)}, not a workbook. Unpack it first.")
    return True


class _Xlsx:
    """Through openpyxl, which unlike pandas tells an empty cell from a formula without a value."""

    def __init__(self, content: bytes) -> None:
        self._content, self._pages = content, self._open(content, data_only=True)
        self._blank: dict[str, set[tuple[int, int]]] = {}
        self.visible = {title: page.sheet_state == "visible" for title, page in self._pages.items()}

    @staticmethod
    def _open(content: bytes, data_only: bool) -> Mapping[str, Any]:
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record them wrongly
        return {page.title: page for page in book.worksheets}

    def rows(self, title: str) -> Iterator[list[Any]]:
        blank = self._blank[title] = set()
        for row in self._pages[title].iter_rows():
            values = [cell.value for cell in row]
            if None in values:
                # A formula that gives "" has the type of text, and a cell that is not in the file no row.
                empty = (c for c in row if c.value is None and c.data_type == "n" and hasattr(c, "row"))
                blank.update((cell.row, cell.column) for cell in empty)
            yield values

    def check(self, title: str) -> None:
        if not (blank := self._blank[title]):
            return
        rows = self._open(self._content, data_only=False)[title].iter_rows()
        found = [
            c.coordinate for row in rows for c in row if c.data_type == "f" and (c.row, c.column) in blank
        ]
        if found:
            warn(
                f"Sheet {title!r} has {count(len(found), 'formula')} with no stored value, read as missing: "
                f"{listing(found, 3)}. To compute them, open and save it in a spreadsheet program.",
                DataWarning,
            )


class _Other:
    """.xls, .xlsb and .ods, through calamine."""

    def __init__(self, content: bytes) -> None:
        calamine = require_extra("python_calamine", "spreadsheets", "an .xls, .xlsb or .ods workbook")
        self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = calamine.SheetVisibleEnum.Visible
        self.visible = {sheet.name: sheet.visible == shown for sheet in self._book.sheets_metadata}

    def rows(self, title: str) -> Iterator[list[Any]]:
        for row in self._book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            yield [int(v) if isinstance(v, float) and v.is_integer() and abs(v) < 1e15 else v for v in row]

    def check(self, title: str) -> None:
        pass


def _choose(book: _Xlsx | _Other, sheet: str | None) -> tuple[str, Grid]:
    """Without a name: the visible sheet that holds a number, which notes seldom do, or else anything."""
    if sheet is not None:
        if sheet not in book.visible:
            raise Unreadable(f"it has no sheet {sheet!r}. Its sheets are {listing(list(book.visible), 20)}.")
        return sheet, _grid(book.rows(sheet))
    grids = {title: _grid(book.rows(title)) for title, visible in book.visible.items() if visible}
    used = [title for title, grid in grids.items() if grid]
    found = [title for title in used if _holds_a_number(grids[title])] or used or list(grids)[:1]
    if len(found) > 1:
        raise Unreadable(
            f"it has several sheets: {listing(found, 20)}. Choose one with {remedies.argument('sheet')}."
        )
    if not found:
        raise Unreadable(f"it has no visible sheet. Choose one with {remedies.argument('sheet')}.")
    return found[0], grids[found[0]]


def _holds_a_number(grid: Grid) -> bool:
    return any(numerals.is_number(str(cell)) for row in grid.values() for cell in row)


def _grid(rows: Iterable[list[Any]]) -> Grid:
    grid: Grid = {}
    width = 0
    for number, values in enumerate(rows):
        width = max(width, len(values))
        size = (number + 1) * max(width, 50)  # an empty row takes time too
        limits.require_within(limits.SHEET_CELLS, size, "a sheet", "cells or more", "Save its table as CSV.")
        if values.count(None) < len(values):
            row = list(map(_cell, values))
            if any(cell != "" for cell in row):
                grid[number] = row
    return grid


def _cell(value: Any) -> float | str:
    if isinstance(value, float):  # kept as it is, so that 1.234 is not taken for grouped thousands
        return value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return "" if value is None else str(value).replace("\r", "").strip()


def _as_table(grid: Grid, options: Options) -> pd.DataFrame:
    width = max(map(len, grid.values()), default=0)
    lines = [line for line in grid if line >= (options.skip or 0)]

    def rows(chosen: list[int]) -> list[Row]:
        return [Row(i, i + 1, [*map(str, grid[i]), *[""] * (width - len(grid[i]))]) for i in chosen]

    names, body = layout.names_and_body(rows(lines[:SAMPLE_ROWS]), options)
    lines = lines[lines.index(body[0].line) :]
    tail = rows(lines[-_TAIL_ROWS:])
    end = layout.find_end(
        tail, body[0], lambda label, row: any(label in grid[i] for i in grid if i < row.line)
    )
    lines = lines[: len(lines) - len(tail) + end]
    if all(row.filled == 1 and row.reach == body[0].reach for row in body) and sum(map(bool, names)) <= 1:
        layout.warn_of_gaps(len(lines), lines[-1] - lines[0] + 1)
    frame = pd.DataFrame([grid[i] for i in lines], dtype=object)
    frame = frame.reindex(columns=range(width)).astype(object)
    frame = frame.mask(frame.isin(numerals.MISSING))
    marks = numerals.proofs(cell for row in body for cell in grid[row.line] if isinstance(cell, str))
    likely = None if len(marks) == 2 else next(iter(marks), ".")
    return cells.named(frame.apply(_typed), names, options, likely, lambda columns: frame[columns])


def _typed(column: pd.Series) -> pd.Series:
    """The types that pandas would have found in text, where they need no decimal mark."""
    present = column.dropna()
    if len(present) and present.isin(cells.TRUTH).all():
        return column.map(cells.TRUTH)
    return column.astype(float) if pd.api.types.infer_dtype(present) in ("floating", "empty") else column
