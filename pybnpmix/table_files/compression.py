"""Expanding a compressed file, within a limit."""

import bz2
import gzip
import io
import lzma
import zlib
from typing import Any

from pybnpmix.inputs import limits

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_BLOCK = 2**24
_KEPT_BLOCKS = 8


def require_expansion(size: int, expanded: int, source: str, ratio: int = limits.EXPANSION) -> None:
    """Refuse a file of ``size`` bytes that holds too many more."""
    if expanded > (limit := max(limits.EXPANDED_BYTES, ratio * size)):
        raise limits.LimitError(
            f"{source} expands to more than {limit:,} bytes, the limit for a compressed file of its size. "
            "If it is sound, expand it yourself or save it without compression."
        )


def decompress(content: bytes, source: str, ratio: int = limits.EXPANSION) -> bytes:
    """The content itself, or what it holds if gzip, bzip2 or xz compressed it."""
    if content.startswith(b"\x28\xb5\x2f\xfd"):
        raise ValueError(f'{source} is compressed with zstd. Save it in R with compress = "gzip".')
    opener = next((opener for magic, opener in _OPENERS.items() if content.startswith(magic)), None)
    if opener is None:
        return content
    try:
        with opener(io.BytesIO(content)) as stream:
            # A large file is measured before it is kept, so that a refusal takes little memory.
            blocks: list[bytes] = []
            size = 0
            while block := stream.read(_BLOCK):
                size += len(block)
                require_expansion(len(content), size, source, ratio)
                blocks += [block] * (len(blocks) < _KEPT_BLOCKS)
            if sum(map(len, blocks)) == size:
                return b"".join(blocks)
            stream.seek(0)
            return bytes(stream.read(size))
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{source} is truncated or damaged ({error}). Copy or save it again.") from None
