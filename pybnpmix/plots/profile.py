"""Which columns set each cluster apart, on one scale that suits every kind of column."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.plots import reading, slices
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.labels import Text
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import MOST_INCHES, Sheet
from pybnpmix.plots.style import GREY, INK
from pybnpmix.plots.ticks import Ticks
from pybnpmix.posterior.times import unseen
from pybnpmix.posterior.traits import Margins, bin_cuts, column_traits

#: The lines of a panel, by default and when the columns are named.
_LINES, _MOST_LINES = 12, 40
#: The inches of a line, and of a panel's strip and margin.
_LINE, _STRIP = 0.2, 0.5


class Line(NamedTuple):
    """A `Trait` of a column, under its name."""

    name: str
    column: ColumnView
    draws: Floats
    shares: Floats | None


def _lines(column: ColumnView, clusters: Margins, sizes: Ints) -> Iterator[Line]:
    """Gives a line for the column or for each level. Of two levels, the second says all."""
    cuts = bin_cuts(column.described, column.seen)
    shares = clusters.shares(column.index, cuts)
    found = list(column_traits(shares, sizes, cuts if column.nominal else None))
    for trait in found[len(found) == 2 :]:
        name = column.described.name if trait.level is None else column.named(trait.level)
        yield Line(name, column, trait.draws, trait.shares)


def _strongest(traits: list[Line], sizes: Ints, most: int) -> list[Line]:
    """Each cluster's strongest, and then those that are strongest on average; in that order of averages."""
    strength = np.abs([trait.draws.mean(axis=1) for trait in traits])
    order = np.argsort(-strength @ np.sqrt(sizes), kind="stable").tolist()
    kept = list(dict.fromkeys([*strength.argmax(axis=0).tolist(), *order]))[:most]
    return [traits[i] for i in order if i in kept]


def _typical(trait: Line, clusters: Margins) -> list[str]:
    column = trait.column
    if trait.shares is not None:
        return [f"{share:.0%}" for share in trait.shares]
    middles = clusters.medians(column.index)
    if column.ticks is not None:
        return [column.ticks.short[i] for i in np.searchsorted(column.levels, middles)]  # type: ignore[arg-type]
    spread = np.subtract(*np.quantile(column.seen, [0.9, 0.1])) or 1
    digits = 0 if column.discrete else 1 - math.floor(math.log10(spread / 3))
    form = f",.{max(digits, 0)}f" if -5 <= digits <= 5 else ".3g"
    limits = column.fit.follow_up.limits(column.index)
    return [unseen(median, limits) or format(round(median, digits) + 0.0, form) for median in middles]


def profile(fits: Fits, sheet: Sheet) -> None:
    """A panel for each cluster, with the columns down the side."""
    fit, options = reading.lead(fits), sheet.options
    sizes = np.bincount(fit.labels(options.partition))
    clusters, total = Margins(fit, options.partition), len(sizes)
    columns = [ColumnView(fit, j) for j in slices.columns(fit, sheet, len(fit.columns))]
    every = [trait for column in columns for trait in _lines(column, clusters, sizes)]
    traits = _strongest(every, sizes, _LINES if options.dimension is None else _MOST_LINES)
    across = options.wrap_dim[1] if options.wrap_dim else 2 if total == 4 else 3 if total <= 9 else 5
    each = _STRIP + _LINE * max(len(traits), 1.5)
    k = min(total, across * int((MOST_INCHES - 1.5) / each))
    panels, frames = [f"cluster {i} (n = {size:,})" for i, size in enumerate(sizes)], []
    for line, trait in enumerate(traits):
        low, high = np.quantile(trait.draws, options.tails, axis=1)
        found = {"x": trait.draws.mean(axis=1), "y": -line, "low": low, "high": high, "column": trait.name}
        found |= {"label": _typical(trait, clusters), "cluster": range(total), "panel": panels}
        frames.append(pd.DataFrame(found)[:k])
    ticks = Ticks(tuple(-np.arange(len(traits), dtype=float)), tuple(trait.name for trait in traits))
    margin = 0.1 + 0.068 * max(frame["label"].str.len().max() for frame in frames)
    sheet.facet(panels[:k], columns=across, inches=2.1)
    sheet.name_levels("y", ticks)
    axis = max(1.6, 3.6 / sheet.panel_columns)
    sheet.width = 0.5 + ticks.depth + sheet.panel_columns * (axis + margin + 0.15)
    sheet.height = 1.0 + sheet.panel_rows * each
    rows, colour = sheet.rows("profile", frames), {"color": "cluster"}
    sheet.add(
        p9.geom_segment(p9.aes(0, "y", xend="x", yend="y", **colour), rows, size=4, alpha=0.25),
        p9.geom_vline(xintercept=0, color=GREY, size=0.5),
        p9.geom_segment(p9.aes("low", "y", xend="high", yend="y", **colour), rows, size=0.7),
        p9.geom_point(p9.aes("x", "y", **colour), rows, size=1.3),
        Text(p9.aes(y="y", label="label"), rows, x=1.05 + 2 * margin / axis, ha="right", size=7.5, color=INK),
        p9.scale_x_continuous(
            breaks=[-1, 0, 1], labels=["−1", "0", "1"], expand=(0, 0.1, 0, 0.1 + 2 * margin / axis)
        ),
        p9.expand_limits(x=[-1, 1]),
    )
    sheet.clusters(k, "color", named=True)
    sheet.x, level = "lower or higher than the other clusters", percent(options.tails[1] - options.tails[0])
    sheet.note(
        f"The chance that a row of the cluster is higher than one of the others, less the chance that it is "
        f"lower (Somers' D), with its {level} credible interval. At 1, it is always higher. The numbers are "
        "the cluster's medians"
        + ", or its shares of a level" * any(t.shares is not None for t in traits)
        + ".",
        first=True,
    )
    if total == 1:
        sheet.note("There is one cluster, so nothing sets it apart.")
    if len(traits) < len(every):
        what = "columns" if len(every) == len(columns) else "columns and levels"
        what = (
            f"{len(fit.columns):,} columns"
            if fit.wide and options.dimension is None
            else f"{len(every)} {what}"
        )
        sheet.note(f"These {len(traits)} of the {what} differ most.")
    if k < total:
        sheet.note(f"The first {k} of {total} clusters.")
