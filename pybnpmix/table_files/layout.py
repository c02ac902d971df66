"""Finding where a table starts and ends among the rows of a text or a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import count, warn
from pybnpmix.table_files.numerals import is_amount, is_missing, is_number, without_unit
from pybnpmix.table_files.options import Options, Unreadable
from pybnpmix.table_files.records import Row
from pybnpmix.warnings import DataWarning

_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt):?", re.IGNORECASE)
_FIRST_ROWS = 40
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|%|°[CF]?|pp[mb]|mmHg|kcal|kJ|[$€£]"
    r"|(?:(?:[kcdmµμun]?(?:m|g|s|l|mol|pa|hz)|min|h|days?|years?)[23²³]?(?:/|$))+",
    re.IGNORECASE,
)


def names_and_body(
    rows: Sequence[Row], options: Options, loose: bool = False
) -> tuple[list[str], Sequence[Row]]:
    """The column names, or none, and the rows of data. In a ``loose`` table, blanks separate the cells."""
    if not rows:
        raise Unreadable("it holds no table.")
    top, first = _find_header(_as_plain_numbers(rows), options.header, at_top=options.skip is not None)
    body = rows[first:]
    if not body:
        raise Unreadable("it has a header but no rows.")
    if top is None:
        return [], body
    top = next(row for row in rows if row.line == top.line)
    width = max((len(row.cells) for row in body if not row.cells[0].startswith("#")), default=len(top.cells))
    if top.cells[0].startswith("#"):
        top = top._replace(cells=_uncommented(top.cells, body, width))
        if not top.cells or (loose and len(top.cells) != width):
            warn(
                f"Line {top.line + 1}, a comment, does not name {count(width, 'column')} and was left out.",
                DataWarning,
            )
            return [], body
    if loose and len(top.cells) > width:
        raise Unreadable(
            f"line {top.line + 1} has {len(top.cells)} names separated by blanks, but the rows have "
            f"{count(width, 'cell')}. Quote the names that hold blanks, or give {remedies.argument('sep')}."
        )
    return [""] * has_row_names(top, body) + top.cells, body


def _uncommented(names: list[str], body: Sequence[Row], width: int) -> list[str]:
    """A header without the mark that numpy puts before it. "#" and "# of eggs" are names of counts."""
    first = names[0].lstrip("#").strip()
    counts = all(row.cells[0].isdecimal() or not is_number(row.cells[0]) for row in body)
    if counts and len(names) == width:
        return names
    return [first, *names[1:]] if first else names[1:] if len(names) != width else names


def _as_plain_numbers(rows: Sequence[Row]) -> Sequence[Row]:
    """The rows without % and $ in the columns that have them throughout; elsewhere "95%" is a name."""
    later = rows[len(rows) // 2 :][-20:]
    marked = Counter(j for row in later for j, cell in enumerate(row.cells) if without_unit(cell)[1])
    if not marked:
        return rows
    return [
        row._replace(cells=[without_unit(cell)[0] if marked[j] else cell for j, cell in enumerate(row.cells)])
        for row in rows
    ]


def find_end(tail: Sequence[Row], first: Row, is_above: Callable[[str, Row], bool]) -> int:
    """The position among a table's last rows at which its notes or totals start.

    ``first`` is its first row of data, and ``is_above`` tells whether a label occurs before a row.
    """
    end, has_numbers = len(tail), any(map(is_amount, first.cells))
    for i in range(len(tail) - 1, 0, -1):
        cells = [cell for cell in tail[i].cells if cell]
        is_comment = tail[i].cells[0].partition(" ")[0] == "#" and is_number(first.cells[0])
        is_prose = len(cells) < first.filled and not any(is_amount(c) or is_missing(c) for c in cells)
        if not has_numbers or not (is_prose or is_comment):
            break
        if is_comment or tail[i - 1].end < tail[i].line:  # set apart by a blank line
            end = i
    if end < len(tail):
        warn(f"The text under the table, from {_label(tail[end])[:60]!r}, was left out.", DataWarning)
    # A row of totals would pass for a far outlier.
    if end > 1 and _TOTAL.fullmatch(label := _label(tail[end - 1])) and not is_above(label, tail[end - 1]):
        warn(f"The last row, {label!r}, holds totals and was left out.", DataWarning)
        end -= 1
    return end


def warn_of_gaps(rows: int, lines: int) -> None:
    """In a table of one column, a blank line may be an empty cell. Double spacing is not."""
    if lines > rows and (lines != 2 * rows - 1 or rows < 3):
        warn(
            f"Skipped {count(lines - rows, 'blank line')} within the table's one column. "
            "Write NA for a missing value, so that the later rows keep their numbers.",
            DataWarning,
        )


def _label(row: Row) -> str:
    return next(cell for cell in row.cells if cell)


def _find_header(rows: Sequence[Row], header: bool | None, at_top: bool) -> tuple[Row | None, int]:
    """The header, if there is one, and the position in ``rows`` of the first row of data.

    With ``at_top``, the user has said that nothing stands above the table.
    """
    width = Counter(len(row.cells) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    numeric = [j for j in range(width) if _holds_numbers(rows, j)]
    start = 0 if at_top else _after_titles(rows, numeric)
    rows = rows[start:]
    if header is False:
        return None, start
    if not header and numeric and not (_has_words(rows[0], numeric) or _is_odd_header(rows, numeric, width)):
        return None, start
    if len(rows) > 2 and _is_units(rows[1], numeric):
        warn(f"Line {rows[1].line + 1} ({_shown(rows[1])}) holds units, and was left out.", DataWarning)
        return rows[0], start + 2
    if len(rows) > 2 and set(rows[1].cells) <= {"", "-", "–", "—"}:
        warn(
            f"Line {rows[1].line + 1} holds only dashes, and was read as missing values. "
            "If it is a row of units or a rule, delete it or omit it.",
            DataWarning,
        )
    return rows[0], start + 1


def _shown(row: Row) -> str:
    return repr(", ".join(row.cells)[:60])


def _is_units(row: Row, numeric: Sequence[int]) -> bool:
    cells = _in_numeric(row, numeric)
    return bool(cells) and all(_UNIT.fullmatch(cell) and not is_number(cell[1:-1]) for cell in cells)


def _holds_numbers(rows: Sequence[Row], j: int) -> bool:
    cells = [row.cells[j] for row in rows if j < len(row.cells) and not is_missing(row.cells[j])]
    later = cells[-max(len(cells) // 2, 1) :]
    return 2 * sum(map(is_number, later)) > len(later)


def _in_numeric(row: Row, numeric: Sequence[int]) -> list[str]:
    return [row.cells[j] for j in numeric if j < len(row.cells) and not is_missing(row.cells[j])]


def _has_words(row: Row, numeric: Sequence[int]) -> bool:
    return not all(map(is_number, _in_numeric(row, numeric)))


def _after_titles(rows: Sequence[Row], numeric: Sequence[int]) -> int:
    """The position of the table's first row, which may be its header."""
    usual = Counter(row.filled for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    if not numeric:
        return next(i for i, row in enumerate(rows) if row.filled >= min(usual, 2))
    data = [i for i, row in enumerate(rows[:_FIRST_ROWS]) if _is_data(row, numeric)]
    first = next((i for i in data if rows[i].filled >= usual), data[0] if data else 1)
    names = [i for i in range(first) if _can_be_header(rows, i, numeric, usual)]
    if not names:
        return next((i for i, row in enumerate(rows[:first]) if not _is_title(row, numeric)), first)

    def merit(i: int) -> tuple[bool, bool, int, int]:
        # "<5" or "about 12" under a header is a flawed value, and must not replace it.
        clean = not any(re.search(r"(?<![\w.-])-?\d", cell) for cell in _in_numeric(rows[i], numeric))
        starts_block = i == 0 or rows[i - 1].end < rows[i].line
        is_plain = not rows[i].cells[0].startswith("#") and not _is_units(rows[i], numeric)
        return is_plain, clean or starts_block, min(rows[i].filled, usual), i

    best = max(names, key=merit)
    above = rows[best - 1]
    if best - 1 in names and above.end == rows[best].line and merit(best - 1)[:3] == merit(best)[:3]:
        warn(
            f"Line {rows[best].line + 1} was taken as the header, and line {above.line + 1} "
            f"({_shown(above)}) as a title. If that is wrong, give {remedies.argument('skip')}.",
            DataWarning,
        )
    return best


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    return bool(_in_numeric(row, numeric)) and not _has_words(row, numeric)


def _is_title(row: Row, numeric: Sequence[int]) -> bool:
    is_prose = row.filled == 1 and not _is_data(row, numeric) and not all(map(is_missing, row.cells))
    return is_prose or row.cells[0].startswith("# ")


def _can_be_header(rows: Sequence[Row], i: int, numeric: Sequence[int], usual: int) -> bool:
    row = rows[i]
    if row.filled == 1 and usual == 2:  # a title, unless it heads one column beside row names
        return row.cells[0] == "" or (i + 1 < len(rows) and has_row_names(row, rows[i + 1 :]))
    return _has_words(row, numeric) and row.filled >= min(usual, max(2, usual // 2))


def _is_odd_header(rows: Sequence[Row], numeric: Sequence[int], width: int) -> bool:
    """Whether a first row with no word over any column of numbers is a header all the same."""
    top = rows[0].cells
    if len(rows) > 1 and has_row_names(rows[0], rows[1:]) and not any(map(is_number, top)):
        return True
    cells = _in_numeric(rows[0], numeric)
    if len(rows) < 2 or not cells or not all(cell.isdecimal() for cell in cells):
        return False
    counts_up = [int(cell) - int(cells[0]) for cell in cells] == list(range(len(cells)))
    if counts_up and top[:2] == ["", "0"] and len(top) == width:  # as pandas writes an array
        return True
    below = [cell for row in rows[1:] for cell in _in_numeric(row, numeric)]
    years = len(cells) > 1 and 1800 < int(cells[0]) < 2200
    if counts_up and (years or (int(cells[0]) < min(len(cells), 2) and not any(map(str.isdecimal, below)))):
        raise Unreadable(
            f"line {rows[0].line + 1} ({_shown(rows[0])}) may hold names or values. "
            f"Give {remedies.argument('header', True)} or {remedies.argument('header', False)}."
        )
    return False


def has_row_names(header: Row, body: Sequence[Row]) -> bool:
    """Whether the header has no cell for a first column of distinct labels, as R's write.table leaves it."""
    if not all(len(row.cells) == len(header.cells) + 1 for row in body):
        return False
    labels = [row.cells[0] for row in body]
    if len(set(labels)) < len(labels) or not any(row.cells[-1] for row in body):
        return False
    if len(header.cells) == 1:  # which could as well be a title over two columns
        return labels == [str(i + 1) for i in range(len(labels))] or not any(map(is_number, labels))
    return all(label.isdecimal() or not is_number(label) for label in labels)
