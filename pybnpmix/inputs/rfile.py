"""Reading R's .rds and .RData files, without R."""

import bz2
import gzip
import lzma
import os
import warnings
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

_COMPRESSIONS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ\x00": lzma.decompress,
}
_WORKSPACE = (b"RDX2", b"RDX3", b"RDA2", b"RDA3")
_SINGLE = (b"X\n\x00", b"A\n2\n", b"A\n3\n", b"A\r\n2\r", b"A\r\n3\r")


def read_r_file(path: str | os.PathLike[str], constructors: Mapping[str, Any] | None = None) -> Any:
    """The object in an .rds file, or a dict of the objects in an .RData file, as rdata converts them.

    ``constructors`` maps R classes to functions of (object, attributes), on top of rdata's own.
    A class without one comes back as its underlying vector or list.
    """
    import rdata

    content = _decompress(Path(path).read_bytes(), path)
    if not content.startswith(_WORKSPACE + _SINGLE):
        raise ValueError(f"{path} is not an R data file. Write it in R with saveRDS() or save().")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **(constructors or {})}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class|Unknown encoding")
        try:
            parsed = rdata.parser.parse_data(content, extension=".rda" if content[:1] == b"R" else ".rds")
            return rdata.conversion.convert(parsed, classes, default_encoding=_encoding(parsed))
        except MemoryError:
            raise
        except Exception as error:  # rdata meets damage with assertions, index errors and more
            raise ValueError(
                f"{path} is truncated or damaged, or holds an R object that cannot be read without R "
                f"({type(error).__name__}: {error}). Copy it again, or save plain vectors and data frames."
            ) from error


def _encoding(parsed: Any) -> str:
    """The encoding of unmarked strings, which files before R 3.6 do not record."""
    declared = parsed.extra.encoding
    return "utf-8" if declared in (None, "ANSI_X3.4-1968", "US-ASCII", "unknown") else declared


def _decompress(content: bytes, path: str | os.PathLike[str]) -> bytes:
    if content.startswith(b"\x28\xb5\x2f\xfd"):
        raise ValueError(f'{path} is compressed with zstd. Save it in R with compress = "gzip".')
    for magic, decompress in _COMPRESSIONS.items():
        if content.startswith(magic):
            try:
                return decompress(content)
            except (EOFError, OSError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(
                    f"{path} is truncated or damaged ({error}). Copy or save it again."
                ) from None
    return content
