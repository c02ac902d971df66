"""A panel for each covariate: its axis, and where rows and curves lie along it."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.plots import covariates, observations, slices
from pybnpmix.plots.axes import Axis, bulk, set_axis
from pybnpmix.plots.columns import scatter
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.ticks import Ticks
from pybnpmix.posterior.contrasts import at_levels, level_words
from pybnpmix.posterior.follow_up import EVERYTHING, Range
from pybnpmix.posterior.posterior import Posterior


def covariate_axes(
    sheet: Sheet, fit: Posterior, factors: bool = False, names: list[str] | None = None
) -> tuple[list[str], int]:
    """Sets up a panel for each covariate that is named or chosen. Gives them, and the response's column."""
    names = names or covariates.chosen(fit, sheet, factors)
    (column,) = slices.exactly(1, fit, sheet)
    sheet.x, sheet.y = names[0] if len(names) == 1 else "", fit.columns[column]
    set_axis(sheet, "y", [Axis(fit, column, sheet.options)])
    if len(names) > 1:
        sheet.facet(names, "free_x")
    for name, values in covariates.table(fit)[names].items():
        if at_levels(values):
            labels = tuple(map(level_words, covariates.factor_levels(values)))
            ticks = Ticks(tuple(map(float, range(len(labels)))), labels)
            sheet.name_levels("x", ticks, name if len(names) > 1 else None)
        else:
            sheet.outside[name] = int((values.notna() & ~values.between(*window(sheet, values))).sum())
    return names, column


def window(sheet: Sheet, values: pd.Series) -> Range:
    """Of a covariate's axis."""
    return EVERYTHING if sheet.options.whole or at_levels(values) else bulk(values.to_numpy(float))


def positions(values: pd.Series, rows: Ints) -> Floats:
    """Where rows lie along a covariate's axis; NaN if it is missing. A factor's levels are at 0, 1, ..."""
    if not at_levels(values):
        return values.to_numpy(float)[rows]
    codes = pd.Index(covariates.factor_levels(values)).get_indexer(values.iloc[rows])
    return np.where(codes < 0, np.nan, codes + 0.6 * scatter(rows))


def row_frames(
    sheet: Sheet, fit: Posterior, names: list[str], rows: Ints, y: int | Floats, labels: Ints | None = None
) -> list[pd.DataFrame]:
    """Places some rows in each panel, at the heights ``y`` or at their values in that column."""
    table = covariates.table(fit)
    return [
        observations.row_frame(
            sheet,
            fit,
            rows,
            positions(table[n], rows),
            y,
            labels,
            (window(sheet, table[n]), EVERYTHING),
            panel=n,
        )
        for n in names
    ]


def point_frames(
    sheet: Sheet,
    fit: Posterior,
    names: list[str],
    column: int,
    labels: Ints | None,
    most: int = observations.MOST_POINTS,
) -> list[Any]:
    rows = observations.shown_rows(sheet, fit.n_rows, labels, most)
    frames = row_frames(sheet, fit, names, rows, column, labels)
    if any(frame["x"].isna().any() for frame in frames):
        sheet.note("A row that lacks a covariate is left out of its panel.")
    return [frame.dropna(subset="x") for frame in frames]


def even(low: float, high: float, size: int) -> Floats:
    """About ``size`` points within the range, at steps that are exact in binary, as geom_raster needs."""
    mantissa, exponent = np.frexp((high - low) / size)
    step = max(np.ldexp(np.ceil(mantissa * 32), exponent - 5), 4 * np.spacing(max(abs(low), abs(high))))
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def sweep(sheet: Sheet, fit: Posterior, name: str, size: int) -> tuple[Floats, pd.DataFrame]:
    """Positions along a covariate's axis, and the rows of all covariates there."""
    values = covariates.table(fit)[name]
    if at_levels(values):
        levels = covariates.factor_levels(values)
        return np.arange(len(levels), dtype=float), covariates.complete(fit, pd.DataFrame({name: levels}))
    low, high = np.clip([values.min(), values.max()], *window(sheet, values))
    x = even(low, high, size)
    rows = covariates.complete(fit, pd.DataFrame({name: x}))
    try:
        fit.data.new_x(rows)
    except ValueError:  # the formula makes a factor of these numbers: take the nearest level
        seen = np.unique(values.dropna())
        rows[name] = seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, x)]
    return x, rows


def along(fit: Posterior, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A curve in its panel. Over a factor it becomes a level piece for each level."""
    if not at_levels(covariates.table(fit)[name]):
        return frame.assign(panel=name, piece="")
    ends = [frame.assign(x=frame["x"] + side, piece=frame["x"].map("{:g}".format)) for side in (-0.42, 0.42)]
    return pd.concat(ends).sort_values("x").assign(panel=name)
