"""What the R package in R/ calls through reticulate.

Arguments and results travel as .rds files, since older reticulate cannot pass arrays with numpy 2.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.bnpmix import calibrate, fits, generics
from pybnpmix.bnpmix.grids import misplaced
from pybnpmix.inputs.messages import listing, warn
from pybnpmix.inputs.remedies import spoken_by
from pybnpmix.inputs.rframe import as_frame
from pybnpmix.partitions import helpers
from pybnpmix.r import automatic
from pybnpmix.r.files import read_value
from pybnpmix.r.frames import row_names
from pybnpmix.r.mapping import export, restore
from pybnpmix.r.remedies import R
from pybnpmix.r.serial import serialize
from pybnpmix.r.values import RValue, named_list, numbers, strings
from pybnpmix.result import BNPdens
from pybnpmix.warnings import SettingWarning

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function  # type: ignore[misc]
    for function in (
        *(fits.PYdensity, fits.PYregression, fits.DDPdensity, calibrate.PYcalibrate),
        *(generics.partition, generics.dBNPdens, generics.BNPdens2coda),
        *(helpers.BNPmix_psm, helpers.BNPmix_VI_LB, helpers.BNPmix_BIN, helpers.clean_partition),
    )
} | automatic.FUNCTIONS
_TABLES = ("y", "x", "group", "subject", "se", "survey_weights")


def call(name: str, request: str, reply: str) -> None:
    """Write a list of ``value`` or ``error``, and ``warnings``, for R to signal in its own way."""
    result: dict[str, Any]
    with warnings.catch_warnings(record=True) as caught, spoken_by(R()):
        warnings.simplefilter("always", UserWarning)
        try:
            result = {"value": _export(_FUNCTIONS[name](**_arguments(read_value(request))))}
        except Exception as error:
            result = {"error": str(error) or type(error).__name__}
    result["warnings"] = strings(dict.fromkeys(str(each.message) for each in caught))
    Path(reply).write_bytes(serialize(named_list(result)))


def _export(result: Any) -> RValue:
    if isinstance(result, RValue):
        return result
    if isinstance(result, dict):
        return named_list(result)
    return numbers(result) if isinstance(result, np.ndarray | pd.Series | float) else export(result)


def _arguments(request: RValue | None) -> dict[str, Any]:
    assert request is not None
    given = request.items()
    tables = [name for name in _TABLES if given.get(name) is not None and {"y", "saved"} & set(given)]
    arguments = {name: _option(name, value) for name, value in given.items() if name not in tables}
    for name in tables:
        table = _table(given[name], name)
        rows = arguments.get("y", table).index  # R matches rows by position, whatever their names
        arguments[name] = table.set_axis(rows) if len(rows) == len(table) else table
    if "fit" in arguments and "x" in arguments:
        arguments["x"] = np.asarray(arguments["x"])
    init = arguments.get("mcmc", {}).get("init")
    # Rows that are only counted say nothing of where they are in other data.
    is_counted = isinstance(init, BNPdens) and init.probs is None and row_names(init.index) is None
    if is_counted and len(init.index) != len(arguments["y"]):
        arguments["mcmc"]["init"] = init.clust[-1]
    output = given.get("output")
    for key, name in (("grid", "y"), ("grid_y", "y"), ("grid_x", "x")):
        if (
            output is not None
            and name in tables
            and (grid := output[key])
            and grid.dimnames(1) + grid.text("names")
        ):
            _by_position(arguments["output"], key, _table(grid, key), arguments[name])
    return arguments


def _by_position(output: dict[str, Any], key: str, grid: pd.DataFrame, data: pd.DataFrame) -> None:
    """As in BNPmix, a grid's columns are the data's in their order. It has no factors: those go by name."""
    has_factors = any(dtype == "category" for dtype in data.dtypes)
    if grid.shape[1] != data.shape[1] or (has_factors and set(grid.columns) == set(data.columns)):
        return
    if misplaced(grid.columns, data.columns):
        warn(
            f"The columns of output${key} are called {listing(grid.columns)}, and the data's "
            f"{listing(data.columns)}. They are matched by position, as in BNPmix: reorder them if "
            "the names are right.",
            SettingWarning,
        )
    output[key] = grid.set_axis(data.columns, axis=1)


def _table(value: RValue | None, name: str) -> pd.DataFrame:
    """Rows without names are counted from 1, as R shows them."""
    table = as_frame(value, name, name)
    return table.set_axis(table.index + 1) if isinstance(table.index, pd.RangeIndex) else table


def _option(name: str, value: RValue | None) -> Any:
    if value is None:
        return None
    if "BNPdens" in value.classes:
        return restore(value, name)
    if {"data.frame", "factor"} & set(value.classes) and name != "init":
        return _table(value, name)
    if value.is_list:
        names = value.text("names")
        if len(set(names) - {""}) < len(value.values):
            raise ValueError(f"Each element of {name} needs a name of its own, as in list(name = value).")
        return {key: _option(key, item) for key, item in value.items().items()}
    if value.values is None:
        raise TypeError(f"{name} must be a number, a vector or a matrix, not a function.")
    array = value.array()
    if name == "resolution" and (names := value.text("names")):  # c(age = 1) is for that column alone
        return dict(zip(names, array.tolist(), strict=True))
    return array.item() if array.shape == (1,) else array
