"""Each subject's rows as a line over time, with the curve of each cluster."""

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.cells import is_exact
from pybnpmix.plots import covariates, observations, panels, reading, regression
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.posterior.contrasts import at_levels
from pybnpmix.posterior.trajectories import cluster_curves, time_of, usual_times

#: The most subjects that are drawn, and the times at which a curve is read.
_SUBJECTS, _TIMES = 150, 40


def trajectories(fits: Fits, sheet: Sheet) -> None:
    """Draws the subjects in the colours of their clusters."""
    fit, options = reading.lead(fits), sheet.options
    data, time, labels = fit.data, time_of(fit), fit.units.labels(options.partition)
    assert time is not None and data.study.subject is not None and data.study.subjects is not None
    values, view, at = covariates.table(fit)[time], ColumnView(fit, 0), usual_times(fit, _TIMES)
    panels.covariate_axes(sheet, fit, names=[time])
    sheet.outside.pop(time, None)

    def place(times: pd.Series) -> np.ndarray:
        is_factor = at_levels(values)
        return (
            pd.Index(covariates.factor_levels(values)).get_indexer(times)
            if is_factor
            else times.to_numpy(float)
        )

    shown = observations.shown_rows(Sheet(options), len(labels), labels, _SUBJECTS)
    rows = np.flatnonzero(np.isin(data.study.subject, shown) & is_exact(data.all_cells[:, 0]))
    codes = data.study.subject[rows]
    lines = {
        "x": place(values)[rows],
        "y": view.place(data.y[rows, 0]),
        "row": rows,
        "cluster": labels[codes],
    }
    frame = pd.DataFrame(lines).assign(subject=data.study.subjects[codes].astype(str), piece=codes)
    mapping = p9.aes("x", "y", group="piece", color="cluster")
    sheet.add(p9.geom_line(mapping, sheet.rows("subject", [frame]), size=0.3, alpha=0.45, show_legend=False))
    curves = []
    for cluster, draws in enumerate(cluster_curves(fit, options.partition, at)):
        low, y, high = view.place(np.quantile(draws, [options.tails[0], 0.5, options.tails[1]], axis=0))
        curves.append(
            pd.DataFrame({"x": place(at[time]), "y": y, "low": low, "high": high, "cluster": cluster})
        )
    means = sheet.rows("cluster", curves)
    sheet.add(
        p9.geom_ribbon(
            p9.aes("x", ymin="low", ymax="high", fill="cluster"), means, alpha=0.25, show_legend=False
        ),
        p9.geom_line(p9.aes("x", "y", color="cluster"), means, size=1.3),
    )
    sheet.clusters(len(curves), "color")
    sheet.colour_bands(list(range(len(curves))))
    mean, level = regression.mean_words(fit, 0, "mean"), percent(options.tails[1] - options.tails[0])
    sheet.note(
        f"Thin lines are subjects. Each thick one is a cluster's {mean}, with its {level} band.", first=True
    )
    if len(shown) < len(labels):
        sheet.note(f"The lines are a sample of {len(shown):,} of the {len(labels):,} subjects.")
    if data.cells is not None:
        sheet.note("Missing and censored values are left out.")
