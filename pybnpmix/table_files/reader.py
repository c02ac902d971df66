"""`read_table`: one way in for text files, workbooks and the files of statistical programs."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pybnpmix.inputs import limits
from pybnpmix.inputs.messages import suggestion
from pybnpmix.inputs.value_labels import without_codes
from pybnpmix.table_files import foreign, rfile, workbook
from pybnpmix.table_files.compression import decompress
from pybnpmix.table_files.decoding import decode
from pybnpmix.table_files.delimited import read_delimited
from pybnpmix.table_files.options import Options, Unreadable, as_list
from pybnpmix.table_files.rtable import read_r

_LAYOUT = ("decimal", "header", "skip")


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: int | None = None,
    sheet: str | None = None,
    name: str | None = None,
    text: str | Sequence[str] | None = None,
    missing: Any = None,
) -> pd.DataFrame:
    r"""Read a table from text, a workbook, or a file of R, Stata, SPSS, Parquet, Feather or JSON.

    The format and layout are worked out from the content. Where a file can be read in two ways,
    the error names the place and the option that settles it.

    Parameters
    ----------
    path : path
        A local file, which may be compressed with gzip, bzip2 or xz; ``"-"`` is standard input.
    sep : str, optional
        The character between the cells of a text file; ``" "`` stands for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then group thousands.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    header : bool, optional
        Whether the table's first row holds the column names. Without them they are V1, V2 and so on.
    skip : int, optional
        The number of lines above the table.
    sheet : str, optional
        The name of the sheet, in a workbook with several.
    name : str, optional
        The name of the object, in an .RData file with several.
    text : str or list of str, optional
        Columns that hold labels, and are kept as they are written: ``01``, or ``1.10`` beside ``1.1``.
    missing : number, str, list or dict, optional
        Codes that stand for a missing value, such as ``[-999, "n.d."]``; or ``{"age": 99}`` for one column.
        A labelled value may be named by its code or by its label.

    Returns
    -------
    DataFrame of shape (rows, columns)
        Missing values are NaN. Row names become the index, unless they only count the rows.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pybnpmix as bnp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "geyser.csv")
    ...     _ = path.write_text("Old Faithful\n\neruptions;waiting\n3,6;79\n1,8;NA\n")
    ...     bnp.read_table(path)
       eruptions  waiting
    0        3.6     79.0
    1        1.8      NaN
    """
    everywhere, by_column = ([], missing) if isinstance(missing, Mapping) else (as_list(missing), {})
    codes = {column: as_list(given) for column, given in by_column.items()}
    return read(
        path, Options(sep, decimal, encoding, header, skip, sheet, name, as_list(text), everywhere, codes)
    )


def read(path: str | os.PathLike[str], options: Options) -> pd.DataFrame:
    """`read_table`, with its options in one object."""
    source = "standard input" if path == "-" else os.fspath(path)
    try:
        content = sys.stdin.buffer.read() if path == "-" else _read_bytes(Path(path).expanduser())
        content = decompress(content, source)
        try:
            frame = _table(content, source, options)
            if frame.empty:
                raise Unreadable(f"its table has no {'columns' if len(frame) else 'rows'}.")
            return declared(frame, options)
        except (Unreadable, limits.LimitError) as error:
            raise ValueError(f"Cannot read {source}: {error}") from error.__cause__
    except MemoryError:
        raise MemoryError(
            f"{source} does not fit in memory. Save only the rows and columns in use."
        ) from None


def _table(content: bytes, source: str, options: Options) -> pd.DataFrame:
    suffix = Path(source).suffix.lower()
    if rfile.is_r(content) or suffix in (".rds", ".rdata", ".rda"):
        options.allow("an R file", "name")
        return read_r(content, source, options.name, options.codes)
    if workbook.is_workbook(content):
        options.allow("a workbook", "sheet", *_LAYOUT)
        return workbook.read_workbook(content, options)
    if kind := foreign.find_format(content):
        options.allow(f"a {kind} file")
        return foreign.read_foreign(content, kind, options.codes)
    options.allow("a text file", "sep", "encoding", *_LAYOUT)
    lines = max(content.count(b"\n"), content.count(b"\r")) - 1
    limits.require_within(limits.ROWS, lines, "it", "rows", "Save a random sample of them.")
    text = decode(content, options.encoding)
    frame = foreign.read_json(text, required=suffix in (".json", ".jsonl", ".ndjson"))
    if frame is None:
        return read_delimited(text, options)
    options.allow("a JSON file", "encoding")
    return frame


def declared(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The table with the columns of ``text`` as text, and without the codes of ``missing``."""
    for name in (*options.text, *options.missing_in):
        if name not in frame.columns:
            raise Unreadable(f"it has no column {name!r}. {suggestion(str(name), frame.columns)}")
    for name in frame.columns:
        if codes := options.codes(name):
            frame[name] = without_codes(frame[name], codes)
    for name in options.text:
        if frame[name].dtype.kind != "O":
            frame[name] = frame[name].convert_dtypes().astype("string")
    return frame


def _read_bytes(file: Path) -> bytes:
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Give the name of a file in it.")
    if not file.exists():
        raise FileNotFoundError(f"There is no file {file}. Check its name and folder.")
    return file.read_bytes()
