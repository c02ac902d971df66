"""A zip file of one JSON document and .npy arrays. Nothing in it is pickled, and nothing in it is run."""

import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from pybnpmix.fit_files.migration import upgrade_arrays
from pybnpmix.inputs import limits
from pybnpmix.inputs.atomic import atomic_write
from pybnpmix.numerics.memory import require_memory

FORMAT, VERSION = "pybnpmix", 3
_DOCUMENT = "fit.json"
#: About the bytes of memory that a byte of JSON takes once it is parsed.
_PARSED = 10

FilePath = str | os.PathLike[str]


class FormatError(ValueError):
    """A file that is not a fit, is damaged, or is from a later release."""


class NeedsUser(ValueError):
    """A file holds no code, so the user must supply their own kernel or weights, or consent to a formula."""


def write_archive(path: FilePath, document: dict[str, Any], arrays: Mapping[str, Any]) -> None:
    header = {"format": FORMAT, "version": VERSION, "arrays": len(arrays)}
    text = json.dumps(header | document, indent=1, allow_nan=False)
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_DOCUMENT, text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


@contextmanager
def reporting_damage(path: FilePath) -> Iterator[None]:
    """What is in a damaged file can make numpy, pandas or zipfile raise an error of any kind."""
    try:
        yield
    except (FormatError, NeedsUser, MemoryError):
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:300].rstrip(".")
        raise FormatError(
            f"{os.fspath(path)} is damaged, or is not a fit saved by pybnpmix ({cause}). "
            "Restore it from a copy, or fit again. For an .rds file from R, use bnp.r.read_rds."
        ) from error


def _require_room(path: FilePath, members: list[zipfile.ZipInfo], size: int) -> None:
    """We compress nothing, but a user may have. zipfile stops a member at the size that it declares."""
    for member in members:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{member.filename} is compressed by a method other than deflate")
        if member.compress_type == zipfile.ZIP_STORED and member.file_size > size:
            raise ValueError(f"{member.filename} declares more bytes than the file has")
    total = sum(member.file_size for member in members)
    if total > (limit := max(limits.EXPANDED_BYTES, limits.FIT_EXPANSION * size)):
        raise FormatError(
            f"{os.fspath(path)} expands to {total:,} bytes, and the limit is {limit:,}. If it is a fit and "
            "is not damaged, unzip it and zip it again without compression."
        )
    parsed = sum(_PARSED * member.file_size for member in members if member.filename == _DOCUMENT)
    require_memory(total + parsed, os.fspath(path), "Open it where there is more.")


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    """numpy allocates whatever a header declares, so that is first compared with the member's size."""
    npy = np.lib.format
    with archive.open(member) as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if file.tell() + math.prod(shape) * dtype.itemsize != member.file_size or not dtype.itemsize:
            raise ValueError(f"{member.filename} is not of the size that it declares")
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
        file.read()  # the checksum is verified at the member's end
    return array.astype(dtype.newbyteorder("="), copy=False)


def read_archive(path: FilePath, prefix: str = "") -> tuple[dict[str, Any], dict[str, Any]]:
    """The document, and the arrays whose names start with ``prefix``. Checksums are verified."""
    with open(os.path.expanduser(path), "rb") as file, reporting_damage(path):
        archive = zipfile.ZipFile(file)
        wanted = [m for m in archive.infolist() if m.filename.startswith(prefix) and m.filename != _DOCUMENT]
        _require_room(path, [archive.getinfo(_DOCUMENT), *wanted], os.fstat(file.fileno()).st_size)
        with archive.open(_DOCUMENT) as text:
            document = json.loads(text.read(archive.getinfo(_DOCUMENT).file_size))
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}")
        require_known(path, document["version"])
        if document["version"] > 1 and document["arrays"] != len(archive.namelist()) - 1:
            raise ValueError("its list of contents is incomplete")  # which no checksum covers
        arrays = {member.filename.removesuffix(".npy"): _read_array(archive, member) for member in wanted}
        return document, upgrade_arrays(document["version"], arrays)


def require_known(path: FilePath, version: int) -> None:
    if version > VERSION:
        raise FormatError(
            f"{os.fspath(path)} has format version {version}, and this pybnpmix reads up to {VERSION}. "
            "Upgrade pybnpmix to open it."
        )


def prefixed(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `prefixed`."""
    return {name.removeprefix(f"{prefix}/"): a for name, a in arrays.items() if name.startswith(f"{prefix}/")}
