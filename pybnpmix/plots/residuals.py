"""A regression's held-out residuals against its covariates."""

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots import covariates, observations, reading
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.panels import covariate_axes, positions, row_frames, window
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import INK
from pybnpmix.posterior.checks.patterns import bins
from pybnpmix.posterior.residuals import held_out

_ROWS_A_BIN, _MOST_BINS = 15, 12


def _means(values: pd.Series, x: Floats, residuals: Floats) -> pd.DataFrame:
    """By bin. The interval is that of a mean of so many standard normals."""
    count = int(np.clip(len(x) // _ROWS_A_BIN, 1, _MOST_BINS))
    groups = pd.DataFrame({"x": x, "y": residuals}).groupby(bins(values, count))
    means, reach = groups.mean(), 1.96 / np.sqrt(groups.size())
    return means.assign(low=means["y"] - reach, high=means["y"] + reach)


def residuals(fits: Fits, sheet: Sheet) -> None:
    fit = reading.lead(fits)
    names, column = covariate_axes(sheet, fit, factors=True)
    if ColumnView(fit, column).categorical:
        raise ValueError(f'The levels of {sheet.y!r} have no order, so no residuals. Use kind="predictive".')
    sheet.ticks["y"].clear()
    sheet.outside.pop(sheet.y)
    rows = observations.shown_rows(sheet, fit.n_rows)
    z = held_out(fit, rows)[:, column]
    rows, z, table = rows[~np.isnan(z)], z[~np.isnan(z)], covariates.table(fit)
    places = {name: positions(table[name], rows) for name in names}
    sheet.add(p9.geom_hline(yintercept=0, color=INK, size=0.4))
    sheet.add(p9.geom_hline(yintercept=[-1.96, 1.96], color=INK, size=0.3, linetype="dashed"))
    observations.add_points(sheet, row_frames(sheet, fit, names, rows, z), None, faint=True)
    means = sheet.rows(
        "means",
        [
            _means(table[n].iloc[rows], np.clip(x, *window(sheet, table[n])), z).assign(panel=n)
            for n, x in places.items()
        ],
    )
    mapping = p9.aes("x", "y", ymin="low", ymax="high")
    sheet.add(p9.geom_pointrange(mapping, means, color=sheet.options.colour, size=0.6, fatten=3))
    sheet.y = f"residual of {fit.columns[column]}"
    sheet.note(
        "Held-out quantile residuals, and their means in bins with 95% intervals. If the model is right "
        "they are standard normal everywhere, and 95% lie between the dashed lines.",
        first=True,
    )
    if not ColumnView(fit, column).exact[rows].all():
        sheet.note("A censored row's residual is drawn at random from those that it might have.")
