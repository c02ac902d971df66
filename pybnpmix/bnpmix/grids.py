"""Grids whose column names and positions disagree. BNPmix reads the positions, and Python the names."""

from collections.abc import Iterable, Mapping
from typing import Any

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import listing, warn
from pybnpmix.inputs.table import as_table, is_table
from pybnpmix.observations.dataset import Dataset
from pybnpmix.warnings import SettingWarning


def misplaced(grid: Iterable[Any], data: Iterable[Any]) -> bool:
    """Whether a grid has one of the data's columns at another position than the data has it."""
    names = list(data)
    pairs = zip(grid, names, strict=False)
    return any(isinstance(own, str) and own != name and own in names for own, name in pairs)


def warn_of_order(output: Any, data: Dataset) -> None:
    covariates = [] if data.covariates is None else list(data.covariates)
    for key, names in (("grid", list(data.y_names)), ("grid_x", covariates)):
        if isinstance(output, Mapping) and is_table(output.get(key)) and data.formula is None:
            given = list(as_table(output[key], key).frame.columns)
            if set(given) == set(names) and misplaced(given, names):
                warn(
                    f"The columns of {remedies.entry('output', key)} are {listing(given)}, and the data's "
                    f"{listing(names)}. They are matched by name, where BNPmix would go by position.",
                    SettingWarning,
                )
