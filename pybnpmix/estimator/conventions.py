"""Reading X and ``random_state`` as scikit-learn's conventions have them, and tables of labels besides."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from pybnpmix.inputs.dtypes import NUMERIC, as_floats, kind_of
from pybnpmix.inputs.table import as_table


def draw_seed(random_state: Any) -> int:
    return int(check_random_state(random_state).randint(2**31 - 1))


def _mixed_table(X: Any) -> pd.DataFrame | None:
    """Gives X as a table if it holds more than numbers. Booleans are 0 and 1, as they are elsewhere."""
    is_array = isinstance(X, np.ndarray) and X.dtype.kind in "OU" and X.ndim == 2
    if not (hasattr(X, "columns") or is_array) or 0 in X.shape:
        return None
    frame = as_table(X, "X").frame
    kinds = {name: kind_of(column) for name, column in frame.items()}
    if set(kinds.values()) <= set(NUMERIC) or (is_array and not {"text", "intervals"} & set(kinds.values())):
        return None
    for name in (name for name, kind in kinds.items() if kind == "booleans"):
        frame[name] = as_floats(frame[name])
    return frame


def validated(estimator: Any, X: Any, reset: bool, labels: bool = True, gaps: bool = True) -> Any:
    """Gives an array of numbers, or a DataFrame if X holds other things and ``labels`` are allowed."""
    if gaps and labels and (table := _mixed_table(X)) is not None:
        validate_data(estimator, X, skip_check_array=True, reset=reset)
        return table
    options = {"ensure_all_finite": "allow-nan" if gaps else True, "reset": reset}
    return validate_data(estimator, X, dtype=np.float64, ensure_min_samples=1 + reset, **options)
