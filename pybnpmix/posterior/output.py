"""BNPmix's ``output`` options: what a fit's fields hold, and the grid its densities are on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.families.contract import Family
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.messages import warn
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.mixtures import Mixtures, Points, density
from pybnpmix.warnings import SettingWarning

#: Points along each axis of the default grid, by dimension.
_GRID_POINTS = {1: 30, 2: 30, 3: 20}


@dataclass(frozen=True, eq=False)
class Output:
    out_type: str = "FULL"
    out_param: bool = False
    #: (G, p), and for a model with covariates the (H, d) design rows at which it is read.
    grid: Floats | None = None
    grid_x: Floats | None = None

    def points(self, data: Dataset) -> Points:
        """The grid, once for each row of ``grid_x`` or each group."""
        assert self.grid is not None
        rows = 1 if self.grid_x is None else len(self.grid_x)
        size, groups = len(self.grid), max(1, len(data.levels))
        x = None if self.grid_x is None else np.tile(np.repeat(self.grid_x, size, axis=0), (groups, 1))
        group = None if data.group is None else np.repeat(np.arange(groups), size * rows)
        return Points(np.tile(self.grid, (rows * groups, 1)), x, group)

    def size(self, data: Dataset) -> int:
        """Density values in one draw."""
        rows = 1 if self.grid_x is None else len(self.grid_x)
        return 0 if self.grid is None else len(self.grid) * rows * max(1, len(data.levels))

    def density(self, mixtures: Mixtures, data: Dataset) -> Floats:
        """(T, G); (G, H, T) for a regression; (G, groups, T) for groups. ``"MEAN"`` drops the T axis."""
        assert self.grid is not None
        full = self.out_type == "FULL"
        mixtures = mixtures if full else mixtures.pooled()
        require_memory(8 * mixtures.segments * self.size(data), "density", remedies.phrase("smaller_grid"))
        values = mixtures.read(density, self.points(data))
        if data.x is None and data.group is None:
            return values if full else values[0]
        values = values.reshape(len(values), -1, len(self.grid)).T
        return values if full else values[..., 0]


def widened(values: Any, count: int) -> Floats:
    """Evenly spaced points over the range, widened by a tenth on each side."""
    low, high = float(np.min(values)), float(np.max(values))
    margin = 0.1 * (high - low) or 1.0
    return np.linspace(low - margin, high + margin, count)


def expand_grid(axes: list[Floats]) -> Floats:
    """All combinations, the first axis varying fastest, as R's expand.grid has them."""
    return np.column_stack([axis.ravel(order="F") for axis in np.meshgrid(*axes, indexing="ij")])


def _default_grid_x(data: Dataset) -> Floats:
    assert data.covariates is not None

    def rows(span: Any) -> Floats:
        columns = {name: _four_values(values, span) for name, values in data.covariates.items()}  # type: ignore[union-attr]
        return data.new_x(pd.DataFrame(columns, index=range(4)))[0]

    try:
        return rows(widened)
    except ValueError:  # a formula's log or spline is undefined beyond the data
        return rows(lambda values, count: np.quantile(values, np.linspace(0, 1, count), method="nearest"))


def _four_values(values: pd.Series, span: Any) -> Any:
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return span(values.to_numpy(), 4)
    return np.resize(values.drop_duplicates().sort_values().to_numpy(), 4)


def _read_grid(name: str, convert: Any, values: Any) -> Floats:
    try:
        return convert(values)[0]  # type: ignore[no-any-return]
    except (TypeError, ValueError) as error:
        raise type(error)(f"output[{name!r}] does not suit the data: {error}") from None


def _default_grid(data: Dataset, family: Family | None) -> Floats:
    """A column of levels has those, and a count whole numbers."""
    axes = [widened(column, _GRID_POINTS[data.y.shape[1]]) for column in data.y.T]
    if family is None or not any(family.discrete_columns):
        return expand_grid(axes)
    for j in np.flatnonzero(family.discrete_columns).tolist():
        levels = family.of_column(j).levels
        axes[j] = np.maximum(axes[j].round(), 0) if levels is None else levels[: len(axes[j])]
    return np.unique(expand_grid(axes), axis=0)


def read_output(output: Any, data: Dataset, family: Family | None = None) -> Output:
    conditional = data.x is not None
    known = ["out_type", "out_param", "grid", *(["grid_y", "grid_x", "out"] if conditional else [])]
    given = validate.keys("output", output, known)
    out_type = validate.choice(
        "out_type", given.get("out_type", given.get("out", "FULL")), ("FULL", "MEAN", "CLUST")
    )
    out_param, p = validate.flag("out_param", given.get("out_param", False)), data.y.shape[1]
    name = "grid_y" if "grid_y" in given else "grid"
    if name in given:
        values = given[name]
        if isinstance(values, pd.DataFrame) and not set(values.columns) & set(data.y_names):
            values = values.to_numpy()  # such as expand.grid's Var1 and Var2
        grid = _read_grid(name, data.new_y, values)
    elif p in _GRID_POINTS:
        grid = _default_grid(data, family)
    else:
        grid = None
        if "out_type" in given and out_type != "CLUST":
            warn(
                f"There is no default grid for {p} columns, so density is None. Give a "
                f"grid{remedies.phrase('or_pdf')}.",
                SettingWarning,
            )
    grid_x = _read_grid("grid_x", data.new_x, given["grid_x"]) if "grid_x" in given else None
    if out_type == "CLUST":
        return Output(out_type, out_param)
    return Output(
        out_type, out_param, grid, _default_grid_x(data) if conditional and grid_x is None else grid_x
    )
