"""What the R package in R/ calls through reticulate.

Arguments and results travel as .rds files, since older reticulate cannot pass arrays with numpy 2.
"""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from pybnpmix.bnpmix import fits
from pybnpmix.bnpmix.generics import partition
from pybnpmix.r.files import read_value
from pybnpmix.r.frames import import_table
from pybnpmix.r.mapping import export, restore
from pybnpmix.r.serial import serialize
from pybnpmix.r.values import RValue, named_list, strings

_FUNCTIONS: dict[str, Any] = {
    "PYdensity": fits.PYdensity,
    "PYregression": fits.PYregression,
    "DDPdensity": fits.DDPdensity,
    "partition": partition,
}
_TABLES = ("y", "x", "group")


def call(name: str, request: str, reply: str) -> None:
    """Write a list of ``value`` or ``error``, and ``warnings``, for R to signal in its own way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result: dict[str, Any] = {"value": export(_FUNCTIONS[name](**_arguments(read_value(request))))}
        except Exception as error:
            result = {"error": str(error) or type(error).__name__}
    result["warnings"] = strings(dict.fromkeys(str(warning.message) for warning in caught))
    Path(reply).write_bytes(serialize(named_list(result)))


def _arguments(request: RValue | None) -> dict[str, Any]:
    assert request is not None
    given = request.items()
    arguments = {name: _option(name, value) for name, value in given.items() if name not in _TABLES}
    for name in _TABLES:
        if (value := given.get(name)) is not None:
            table = import_table(value, name)
            rows = arguments.get("y", table).index  # R matches rows by position, whatever their names
            arguments[name] = table.set_axis(rows) if len(rows) == len(table) else table
    output = arguments.get("output")
    grid_x = output.get("grid_x") if isinstance(output, dict) else None
    if isinstance(grid_x, pd.DataFrame) and "x" in arguments:
        names = arguments["x"].columns
        if len(names) == grid_x.shape[1] and set(names) != set(grid_x.columns):  # such as Var1 and Var2
            grid_x.columns = names
    return arguments


def _option(name: str, value: RValue | None) -> Any:
    if value is None:
        return None
    if "BNPdens" in value.classes:
        return restore(value, name)
    if "data.frame" in value.classes:
        return import_table(value, name)
    if value.is_list:
        names = value.text("names")
        if len(set(names) - {""}) < len(value.values):
            raise ValueError(f"Each element of {name} needs a name of its own, as in list(niter = 1000).")
        return {key: _option(key, item) for key, item in value.items().items()}
    if value.values is None:
        raise TypeError(f"{name} must be a number, a vector or a matrix, not a function.")
    array = value.array()
    return array.item() if array.shape == (1,) else array
