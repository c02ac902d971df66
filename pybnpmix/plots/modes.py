"""Marks at the modes of a density, each with its posterior probability."""

from dataclasses import replace

import pandas as pd
import plotnine as p9

from pybnpmix.plots.axes import Axis
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import INK
from pybnpmix.posterior.densities import Query
from pybnpmix.posterior.follow_up import within
from pybnpmix.posterior.modes.table import mode_table


def mode_frame(axes: list[Axis], at: pd.DataFrame | None = None, group: int | None = None) -> pd.DataFrame:
    """Those of `BNPdens.modes` that are in range and have no stem. For one column, y is the density."""
    fit = axes[0].fit
    if any(axis.log for axis in axes):
        raise ValueError("A log scale moves the peaks away from the modes. Leave out log or show_modes.")
    query = Query(at, None if group is None else [fit.data.levels[group]], [axis.name for axis in axes])
    table = mode_table(fit, replace(query, quiet=True))
    frame = pd.DataFrame({"y": table.iloc[:, -2], "probability": table.iloc[:, -1]})
    for side, axis, (_, values) in zip("xy", axes, table.items(), strict=False):
        numbers = values.astype(fit.data.categories[axis.name]).cat.codes if axis.labelled else values
        drawn = axis.options.limits or within(axis.window, fit.follow_up.limits(axis.index, group))
        frame[side] = pd.Series(axis.place(numbers.to_numpy(float))).where(
            numbers.between(*drawn) & ~numbers.isin(axis.masses)
        )
    return frame.dropna()


def add_modes(sheet: Sheet, frames: list[pd.DataFrame]) -> None:
    if not any(map(len, frames)):
        sheet.note("No mode lies in this range.")
        return
    rows = sheet.rows("mode", frames)
    sheet.add(p9.geom_point(p9.aes("x", "y"), rows, shape="D", size=2.4, stroke=0.7, fill="white", color=INK))
    for frame in frames:
        sheet.label(frame.drop(columns="probability").assign(label=frame["probability"].map("{:.0%}".format)))
    sheet.note("Diamonds mark the modes, each with the probability that it is real.")
