"""Stata's and SPSS's files, whose columns are codes with labels."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.value_labels import Codes, ValueLabels, with_labels

#: In a set of value labels, Stata's missing values . and .a to .z are this number and those above it.
_STATA_MISSING = 2_147_483_621


def _plain(column: pd.Series) -> pd.Series:
    """Gives a column the values and the type that it would have in a text file."""
    if column.dtype == np.float32:  # Stata's usual type, in which 3.6 is 3.5999999
        column = pd.Series(column.to_numpy().astype(str).astype(float), column.index)
    if column.dtype.kind in "if" and ((column % 1 == 0) & (column.abs() <= 2**53)).all():
        return column.astype(np.int64)
    if pd.api.types.infer_dtype(column) == "string":  # both programs pad text, and leave a gap empty
        return column.str.strip().mask(lambda text: text == "")
    return column


def _table(frame: pd.DataFrame, described: dict[str, ValueLabels], codes: Codes) -> pd.DataFrame:
    plain = pd.DataFrame({name: _plain(column) for name, column in frame.items()})
    return with_labels(plain, described, codes)


def read_stata(content: bytes, codes: Codes) -> pd.DataFrame:
    """Reads a .dta file. It does not say whether labels have an order, so they have none."""
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # Columns may share a set of labels, and pandas has no public way to say which set a column has.
        names = reader._lbllist
    described = {
        column: ValueLabels({int(c): label for c, label in sets[name].items() if c < _STATA_MISSING})
        for column, name in zip(frame, names, strict=True)
        if name in sets
    }
    return _table(frame, described, codes)


def read_spss(pyreadstat: Any, content: bytes, codes: Codes) -> pd.DataFrame:
    """Reads a .sav or .zsav file, in which the labels of an ordinal measure are ordered."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.sav")
        path.write_bytes(content)
        frame, meta = pyreadstat.read_sav(str(path), user_missing=True, dates_as_pandas_datetime=True)
    described = {
        name: ValueLabels(
            meta.variable_value_labels.get(name, {}),
            [(each["lo"], each["hi"]) for each in meta.missing_ranges.get(name, ())],
            meta.variable_measure[name] == "ordinal",
        )
        for name, column in frame.items()
        if pd.api.types.infer_dtype(column) in ("floating", "string")
    }
    return _table(frame, described, codes)
