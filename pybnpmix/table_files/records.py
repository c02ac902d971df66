"""Splitting a text into rows and cells as RFC 4180 does, and finding the separator."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pybnpmix.inputs import limits, remedies
from pybnpmix.table_files.numerals import is_amount, is_missing
from pybnpmix.table_files.options import Unreadable

SPACES = " "  # as a separator, any run of blanks
SAMPLE_ROWS = 400
_SAMPLE_CELLS = 200_000
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # a tie goes to the first: a comma may be a decimal mark
_LINE = re.compile(r".*\n|.+")
_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'


class Row(NamedTuple):
    """A row that is not blank."""

    line: int  # where it starts, counted from 0
    end: int  # the line after its last
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def reach(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((j + 1 for j, cell in enumerate(self.cells) if cell), default=0)


def offset(text: str, line: int) -> int:
    """Where a line, counted from 0, starts."""
    position = 0
    for _ in range(line):
        position = text.find("\n", position) + 1
        if not position:
            return len(text)
    return position


def split(text: str, sep: str, skip: int = 0) -> Iterator[Row]:
    """The rows after the first ``skip`` lines, with trimmed cells."""
    reader, line = csv.reader(_lines(text, sep, skip), delimiter=sep, skipinitialspace=True), skip
    while True:
        # The limit is shared by all users of csv, so it is ours only while a row is read.
        theirs = csv.field_size_limit(limits.LINE_LENGTH)
        try:
            cells = next(reader, None)
        except csv.Error:
            raise Unreadable(
                f"a quoted cell from line {line + 1} runs past the limit of {limits.LINE_LENGTH:,} "
                "characters. Check that its quotation mark is closed."
            ) from None
        finally:
            csv.field_size_limit(theirs)
        if cells is None:
            return
        row = Row(line, skip + reader.line_num, [cell.strip() for cell in cells])
        line = row.end
        if any(row.cells):
            yield row


def _lines(text: str, sep: str, skip: int) -> Iterator[str]:
    for number, match in enumerate(_LINE.finditer(text, offset(text, skip)), start=skip + 1):
        if (length := match.end() - match.start()) > limits.LINE_LENGTH:
            remedy = "Check that it is a table, with a line for each row."
            limits.require_within(limits.LINE_LENGTH, length, f"line {number}", "characters", remedy)
        yield match[0].replace("\t", " ").strip() + "\n" if sep == SPACES else match[0]


def first_rows(text: str, sep: str, skip: int) -> list[Row]:
    """Enough rows to show the layout."""
    rows = _sample(text, sep, skip)
    width = max((len(row.cells) for row in rows), default=0)
    limits.require_within(limits.FILE_COLUMNS, width, "it", "columns", "Save one row for each observation.")
    return rows


def _sample(text: str, sep: str, skip: int) -> list[Row]:
    rows, cells = [], 0
    for row in itertools.islice(split(text, sep, skip), SAMPLE_ROWS):
        rows.append(row)
        cells += len(row.cells)
        if (cells > _SAMPLE_CELLS and len(rows) >= 10) or len(row.cells) > limits.FILE_COLUMNS:
            break
    return rows


def _quoted_cell(sep: str) -> str:
    if sep == SPACES:
        return rf"(?<![^\n \t]){_QUOTED}"
    return rf"(?<![^\n{re.escape(sep)}]) *+{_QUOTED}"


def without_blank_rows(text: str, sep: str) -> str:
    """The text without the rows whose cells are all empty. Lines within a quoted cell are kept."""
    blank = rf'\n(?:[ \t{re.escape(sep)}]|""(?!"))++(?=\n|\Z)'
    return re.sub(rf"({_quoted_cell(sep)})|{blank}", r"\1", text) if re.search(blank, text) else text


def find_separator(text: str, skip: int, decimal: str | None) -> str:
    """The separator that gives the most rows one width; a tab if there is only one column."""
    samples = {}
    for sep in _SEPARATORS:
        try:
            samples[sep] = _sample(text, sep, skip)
        except Unreadable:  # a quotation mark that opens a cell only under this separator
            samples[sep] = []
    # Under a wrong separator, the lines of a quoted cell pass for rows and could outvote the true ones.
    samples = {sep: rows for sep, rows in samples.items() if _joins_lines(text, sep, rows)} or samples
    scores = {sep: _score(rows, sep) for sep, rows in samples.items()}
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:
        return "\t"
    lines = text[offset(text, skip) : offset(text, samples[best][-1].end)].split("\n")
    return "\t" if best in (",", SPACES) and _is_one_column(lines, best, decimal) else best


def _joins_lines(text: str, sep: str, rows: Sequence[Row]) -> bool:
    """Whether some rows span several lines, and every quotation mark in those encloses a whole cell."""
    long = [row for row in rows if row.end > row.line + 1]
    lines = text[: offset(text, long[-1].end)].split("\n") if long else []
    whole = re.compile(rf"{_quoted_cell(sep)}(?= *(?:{re.escape(sep)}|\Z))")
    return bool(long) and not any('"' in whole.sub("", "\n".join(lines[row.line : row.end])) for row in long)


def _score(rows: Sequence[Row], sep: str) -> int:
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    if sep == SPACES and not any(is_amount(cell) for row in rows[-5:] for cell in row.cells):
        return 0
    # Lines of prose above a short table must not outvote it, so only the later half has to split.
    later = rows[len(rows) // 2 :]
    return max(widths.values(), default=0) if 2 * sum(len(r.cells) > 1 for r in later) >= len(later) else 0


def _is_one_column(lines: Sequence[str], sep: str, decimal: str | None) -> bool:
    """Whether lines such as ``3,6`` or ``1 250`` are each one number."""
    lines = [line.strip() for line in lines if line.strip()]
    first = next((i for i, line in enumerate(lines) if is_amount(line)), None)
    if first is None or not all(is_amount(line) or is_missing(line) for line in lines[first:]):
        return False
    above = [line for line in lines[:first] if not is_missing(line)]
    if above:
        return len(next(split(above[-1], sep), Row(0, 0, [])).cells) == 1 or (decimal, sep) == (",", ",")
    if decimal == sep or not all(sep in line for line in lines):
        return True
    raise Unreadable(
        f"{lines[0]!r} may be one number or two. Give {remedies.argument('sep', sep)} for two, or "
        f"{remedies.argument('sep', ';')} for one."
    )
