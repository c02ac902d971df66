"""From the bytes of a text file to its text."""

import codecs

from pybnpmix.inputs.messages import warn
from pybnpmix.table_files.options import Unreadable

_MARKS = {  # UTF-32 comes first, since its mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(content: bytes, encoding: str | None) -> str:
    """The text, with "\\n" ending each line and without byte-order marks."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    chosen = encoding or marked or _unmarked_utf16(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise Unreadable(f'there is no encoding {encoding!r}. Try "utf-8" or "cp1252".') from None
    except UnicodeError:
        if chosen:
            raise Unreadable(f"it is not valid {chosen} text. Give its true encoding as encoding=.") from None
        text = _code_page(content)
    if "\0" in text.rstrip("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise Unreadable(f"line {line} has a zero byte, so it is damaged or is not text. Save it as CSV.")
    return text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators leave every other byte of UTF-16 zero."""
    even, odd = content[0:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """The commonest code page. No file says which it uses, but digits read the same in all of them."""
    if b"\0" in content:
        return content.decode("latin-1")
    lines = content.splitlines()
    others = (i for i, line in enumerate(lines) if not line.isascii())
    is_utf8 = {i: "\ufffd" not in lines[i].decode(errors="replace") for i in others}
    number = min(is_utf8, key=is_utf8.__getitem__)
    if 2 * sum(is_utf8.values()) >= len(is_utf8):
        raise Unreadable(f"line {number + 1} is not UTF-8, though others are. Retype it, or give encoding=.")
    try:
        text = content.decode("cp1252")
    except UnicodeError:
        raise Unreadable(
            f"it is neither UTF-8 nor Windows-1252 (see line {number + 1}). "
            'Give its code page, such as encoding="cp1250" or "shift_jis".'
        ) from None
    warn(
        f"The file is not UTF-8 and was read as Windows-1252, in which line {number + 1} is "
        f"{lines[number].decode('cp1252')[:80]!r}. If that looks wrong, give encoding=."
    )
    return text
