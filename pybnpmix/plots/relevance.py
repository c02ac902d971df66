"""The columns in order of how much they differ between the clusters."""

import numpy as np
import plotnine as p9

from pybnpmix.inputs.messages import count
from pybnpmix.plots import reading
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import INK
from pybnpmix.plots.ticks import Ticks
from pybnpmix.posterior.points import read_dimension
from pybnpmix.posterior.relevance import relevance as relevance_table

#: The columns that are drawn, and the inches of each.
_LINES, _LINE = 25, 0.2
#: The relevance above which the caption counts a column.
_HIGH = 0.5


def relevance(fits: Fits, sheet: Sheet) -> None:
    """Draws a line for each of the most relevant columns, or of those that ``dimension`` names."""
    fit, options = reading.lead(fits), sheet.options
    values = relevance_table(fit, options.partition)["relevance"]
    if options.dimension is not None:
        named = [fit.columns[j] for j in read_dimension(options.dimension, tuple(fit.columns))]
        values = values[values.index.isin(named)]
    shown = values[:_LINES].rename("x").reset_index().assign(y=lambda frame: -frame.index)
    ticks = Ticks(tuple(-np.arange(len(shown), dtype=float)), tuple(shown["column"]))
    sheet.name_levels("y", ticks)
    rows, colour = sheet.rows("relevance", [shown]), options.col or INK
    sheet.add(
        p9.geom_segment(p9.aes(0, "y", xend="x", yend="y"), rows, size=4, alpha=0.25, color=colour),
        p9.geom_point(p9.aes("x", "y"), rows, size=1.6, color=colour),
        p9.scale_x_continuous(limits=(0, 1), breaks=[0, 0.5, 1], labels=["0", "0.5", "1"], expand=(0, 0.02)),
    )
    sheet.x, sheet.width, sheet.height = "relevance", 4.4 + ticks.depth, 1.1 + _LINE * max(len(shown), 3)
    sheet.note("At 0 a column is alike in all clusters, and at 1 it tells them apart by itself.", first=True)
    if not fit.labels(options.partition).any():
        sheet.note("There is one cluster, so no column is relevant.")
    elif len(shown) < len(values):
        sheet.note(
            f"The {len(shown)} most relevant of {len(values):,} columns. It is above {_HIGH} in "
            f"{count(int((values > _HIGH).sum()), 'column')}."
        )
