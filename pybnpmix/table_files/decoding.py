"""From the bytes of a text file to its text."""

from collections.abc import Iterable

import charset_normalizer

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import warn
from pybnpmix.table_files.options import Unreadable
from pybnpmix.warnings import DataWarning

#: What spreadsheets and editors save, the likeliest first. A short table has too little text to rank them by.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "utf_16_le", "utf_16_be"]


def _rank(match: charset_normalizer.CharsetMatch) -> tuple[bool, int]:
    return "\0" in str(match).rstrip("\0"), min(map(_ENCODINGS.index, match.could_be_from_charset))


def decode(content: bytes, encoding: str | None) -> str:
    """Decodes a file, with "\\n" ending each line and without byte-order marks."""
    argument = remedies.argument("encoding")
    matches: Iterable[charset_normalizer.CharsetMatch] = (
        [] if encoding else charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=1.0)
    )
    # Any even number of bytes is some UTF-16, but then it has no lines.
    found = min((m for m in matches if m.bom or len(str(m).splitlines()) > 1), key=_rank, default=None)
    try:
        text = content.decode(chosen := encoding or (found.encoding if found else "utf_8"))
    except LookupError:
        raise Unreadable(f'there is no encoding {encoding!r}. Try "utf-8" or "cp1252".') from None
    except UnicodeError:
        raise Unreadable(
            f'it is not text in {chosen}. Give its code page, such as "cp1250", with {argument}.'
        ) from None
    if "\0" in text.rstrip("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise Unreadable(f"line {line} has a zero byte, so it is damaged or is not text. Save it as CSV.")
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if found and chosen == "cp1252" and not text.isascii():
        line, odd = next((i, own) for i, own in enumerate(text.split("\n"), 1) if not own.isascii())
        warn(
            f"The file was read as Windows-1252, in which line {line} is {odd[:80]!r}. If that looks "
            f"wrong, give {argument}.",
            DataWarning,
        )
    return text
