"""The table in an R file."""

from fractions import Fraction

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies, rframe
from pybnpmix.inputs.messages import listing
from pybnpmix.inputs.rvalue import RValue
from pybnpmix.inputs.value_labels import Codes
from pybnpmix.table_files.cells import plain_index
from pybnpmix.table_files.options import Unreadable
from pybnpmix.table_files.rfile import RFile, blaming, is_r, is_workspace


def read_r(content: bytes, source: str, name: str | None, codes: Codes) -> pd.DataFrame:
    """The named object of a workspace or else its only data frame or object, or that of an .rds file."""
    if not is_r(content):
        raise ValueError(f"{source} is not an R data file. Write it in R with saveRDS() or save().")
    file = RFile(content, source)
    key = _choose(file, name) if is_workspace(content) else ""
    value = file.read(key)
    with blaming(source):
        if not (problem := rframe.problem_of(value)):
            assert value is not None
            frame = rframe.as_frame(value, "the R object", "V", codes)
            if "ts" in value.classes and "tsp" in value.attributes:
                frame.index = _times(value, len(frame))
    if problem:
        raise Unreadable(f"its R object {problem}")
    if frame.columns.inferred_type != "string":
        width = frame.shape[1]
        frame.columns = [key or name or "V1"] if width == 1 else [f"V{j + 1}" for j in range(width)]
    return plain_index(frame)


def _choose(file: RFile, name: str | None) -> str:
    visible = [key for key in file.names if not key.startswith(".")]
    held = listing(visible, 20) or "nothing"
    if name is not None:
        if name not in file.names:
            raise Unreadable(f"it has no object called {name!r}. It holds {held}.")
        return name
    candidates = [key for key in visible if file.is_frame(key)] or visible
    if len(candidates) != 1:
        raise Unreadable(f"it holds {held}. Choose an object with {remedies.argument('name')}.")
    return candidates[0]


def _times(series: RValue, n: int) -> pd.Index:
    """The times of a ``ts``: whole numbers if it is yearly, and exact fractions if monthly or the like."""
    start, _, frequency = series.attributes["tsp"].values.tolist()
    if frequency % 1 or abs(start * frequency - round(start * frequency)) > 1e-4:
        return pd.Index(start + np.arange(n) / frequency)
    steps = round(start * frequency) + np.arange(n)
    return pd.Index(steps if frequency == 1 else [Fraction(step, int(frequency)) for step in steps.tolist()])
