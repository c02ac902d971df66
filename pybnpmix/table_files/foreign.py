"""Parquet, Feather, Stata, SPSS and JSON, which say what their columns are."""

import importlib
import io
import json
import re
from typing import Any

import pandas as pd

from pybnpmix.inputs import limits
from pybnpmix.inputs.rvalue import distinct
from pybnpmix.inputs.value_labels import Codes
from pybnpmix.table_files.cells import plain_index
from pybnpmix.table_files.labelled import read_spss, read_stata
from pybnpmix.table_files.options import Unreadable

_SIGNATURES = {
    "Parquet": re.compile(rb"PAR1[\x00-\x1f&]"),
    "Feather": re.compile(rb"ARROW1\0\0|FEA1\0"),
    "Stata": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "SPSS": re.compile(rb"\$FL[23]"),
}
_JSON = re.compile(r'\s*(?:\[\s*[{\[]|\{\s*")')


def require_extra(module: str, extra: str, what: str) -> Any:
    """An optional package, or an error that says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'Reading {what} needs the package {module}. Install it with: pip install "pybnpmix[{extra}]"'
        ) from None


def find_format(content: bytes) -> str | None:
    return next((kind for kind, signature in _SIGNATURES.items() if signature.match(content)), None)


def read_foreign(content: bytes, kind: str, codes: Codes) -> pd.DataFrame:
    """The table in a file of a kind that `find_format` gave."""
    try:
        if kind == "Stata":
            return _tidy(read_stata(content, codes))
        if kind == "SPSS":
            return _tidy(read_spss(require_extra("pyreadstat", "spss", "an SPSS file"), content, codes))
        return _tidy(_parquet(content) if kind == "Parquet" else _feather(content))
    except (MemoryError, ImportError, limits.LimitError):
        raise
    except Exception as error:  # each library has errors of its own
        raise Unreadable(
            f"it is a truncated or damaged {kind} file ({error}). Copy or save it again."
        ) from error


def _parquet(content: bytes) -> pd.DataFrame:
    require_extra("pyarrow", "parquet", "a Parquet file")
    shape = importlib.import_module("pyarrow.parquet").read_metadata(io.BytesIO(content))
    remedy = "Save only the rows and columns in use."
    limits.require_within(limits.ROWS, shape.num_rows, "it", "rows", remedy)
    limits.require_within(limits.FILE_CELLS, shape.num_rows * shape.num_columns, "it", "cells", remedy)
    return pd.read_parquet(io.BytesIO(content), engine="pyarrow", use_threads=False)


def _feather(content: bytes) -> pd.DataFrame:
    require_extra("pyarrow", "parquet", "a Feather file")
    return pd.read_feather(io.BytesIO(content), use_threads=False)


def read_json(text: str, required: bool) -> pd.DataFrame | None:
    """Records, in a list or one to a line, or an object of columns. None if the text is not JSON."""
    if not (required or _JSON.match(text)):
        return None
    try:
        try:
            found = json.loads(text)  # pandas' own parser rounds numbers and guesses at dates
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            found = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        if required and _JSON.match(text) or text.lstrip().startswith("[{"):
            raise Unreadable(f"it is not valid JSON ({error}). Copy or save it again.") from None
        return None
    try:
        return _tidy(_from_json(found))
    except MemoryError:
        raise
    except Exception:  # pandas has many ways to refuse a shape
        raise Unreadable(
            'its JSON is not a table. Save a list of records, such as [{"a": 1, "b": 2}].'
        ) from None


def _from_json(found: Any) -> pd.DataFrame:
    if isinstance(found, dict):
        if {"columns", "data"} <= set(found) <= {"columns", "data", "index"}:  # pandas' "split"
            return pd.DataFrame(**found)
        lists = [value for value in found.values() if _are_records(value)]
        if len(lists) == 1:  # as in {"count": 2, "data": [...]}
            found = lists[0]
        elif not any(isinstance(value, list | dict) for value in found.values()):
            found = [found]
        elif all(key.isdecimal() for key in found) and not _has_numbered_rows(found):  # pandas' "index"
            found = list(found.values())
    frame = pd.json_normalize(found) if _are_records(found) else pd.DataFrame(found)
    if frame.index.inferred_type == "string" and frame.index.str.isdecimal().all():
        frame.index = frame.index.astype(int)
    return frame


def _has_numbered_rows(columns: dict[str, Any]) -> bool:
    return all(isinstance(column, list) or all(map(str.isdecimal, column)) for column in columns.values())


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        frame.columns = [f"V{j + 1}" for j in frame.columns]
    frame.columns = distinct(frame.columns)
    return plain_index(frame)
