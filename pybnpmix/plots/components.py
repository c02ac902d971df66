"""The density split into the estimated clusters: curves, ellipses, or regression lines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.messages import unquoted
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.plots import (
    clusters,
    covariates,
    curves,
    heaps,
    histograms,
    marks,
    observations,
    panels,
    reading,
    regions,
    regression,
    slices,
)
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import INK
from pybnpmix.posterior import weighting
from pybnpmix.posterior.cluster_table import cluster_draws
from pybnpmix.posterior.contrasts import at_levels
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.restricted import mean_within
from pybnpmix.weights.gates import Gates

#: Smaller clusters have a shape that is mostly the prior's, and would cover the plot.
_LEAST_ROWS, _MOST_SHAPES = 4, 60


def _shaped(sheet: Sheet, labels: Ints) -> list[int]:
    sizes = np.bincount(labels)[:_MOST_SHAPES]
    least = min(_LEAST_ROWS, sizes.max())
    if sizes.min() < least:
        sheet.note(f"Clusters of fewer than {least} rows are shown as points alone.")
    if labels.max() >= _MOST_SHAPES:
        sheet.note(f"Clusters after the first {_MOST_SHAPES} are shown as points alone.")
    return np.flatnonzero(sizes >= least).tolist()


def _split_curve(sheet: Sheet, fit: Posterior, column: int, labels: Ints) -> None:
    sheet.options = options = replace(sheet.options, band=False)
    piece = slices.Slice(fit.columns[column], column)
    ((total,),) = slices.curves({"": fit}, [piece], sheet).values()
    own, frames = Axis(fit, column, options), []
    grid, density = own.density_grid(400), heaps.drawn_density(own)
    for k, part in enumerate(fit.cluster_mixtures(options.partition)):
        mixtures = weighting.averaged(reading.affordable(part, len(grid)), fit.observed).marginal([column])
        y = mixtures.mean(density, Points(grid[:, None]))
        frames.append(marks.marked(own, grid, {"y": y}).assign(cluster=k))
    layers = [total]
    if options.show_hist:
        layers += curves.bars(sheet, fit, [piece])
        histograms.add_histograms(sheet, layers[1:])
    curve = total[~marks.is_mass(total)]
    marks.scale_masses(frames, marks.top([curve]))
    # Only a cluster that has a fair part of a point mass gets a stem there.
    frames = [f[~(marks.is_mass(f) & (f.get("probability", 1) < 0.005))] for f in frames]
    total, *frames = (f.drop(columns="mark") for f in [curve, *marks.add_masses(sheet, frames, "cluster")])
    if own.levels is not None or (own.discrete and (np.diff(grid) == 1).all()):
        total, *frames = map(marks.steps, [total, *frames])
    rows = sheet.rows("cluster", frames)
    sheet.add(
        p9.geom_ribbon(p9.aes("x", ymin=0, ymax="y", fill="cluster"), rows, alpha=0.35, show_legend=False),
        p9.geom_line(
            p9.aes("x", "y", color="cluster"), rows, size=0.5, show_legend=options.show_points is False
        ),
        p9.geom_line(p9.aes("x", "y"), sheet.rows("density", [total]), color=options.col or INK, size=0.7),
    )
    if options.show_points is not False:
        curves.add_strips(sheet, fit, [piece], [marks.top(layers)], labels)
    curves.label_axes(sheet, fit, column)
    sheet.note("The coloured areas are the parts of it that belong to each estimated cluster.")
    if fit.outliers(options.partition).any():
        sheet.note("The outliers' part belongs to none.")


def _ellipse(centre: Floats, shape: Floats, level: float) -> pd.DataFrame:
    angle = np.linspace(0, 2 * np.pi, 121)
    x, y = centre[:, None] + np.linalg.cholesky(shape) @ np.array([np.cos(angle), np.sin(angle)])
    return pd.DataFrame({"x": x, "y": y, "level": percent(level)})


def _outlines(sheet: Sheet, fit: Posterior, columns: list[int], shown: list[int]) -> list[pd.DataFrame]:
    """Ellipses for components that have them. A merged cluster may have any shape, so it gets its regions."""
    levels, partition, frames = sheet.options.levels or [0.5, 0.95], sheet.options.partition, []
    sheet.order["level"] = [percent(level) for level in levels]
    ordered = sorted(columns)
    elliptical = fit.mixtures.take(slice(1)).marginal(ordered).family.elliptical
    if elliptical and not (fit.is_merged(partition) or sheet.logs):
        marginal, overlaps = fit.mixtures.marginal(columns), fit.overlaps(partition)
        for k in shown:
            draws = cluster_draws(marginal, overlaps[k])
            typical = {name: values.mean(axis=0) for name, values in draws.items()}
            for level in levels:
                outline = _ellipse(*marginal.family.ellipse(typical, level), level)
                frames.append(outline.assign(cluster=k, piece=f"{k} {level}"))
        sheet.note("Ellipses are from each cluster's posterior mean centre and covariance.", first=True)
        return frames
    parts = fit.cluster_mixtures(partition, draws=200)
    for k in shown:
        part = weighting.averaged(parts[k], fit.observed)
        rows = (fit.labels(partition) == k) & ~fit.outliers(partition) if fit.is_merged(partition) else None
        surface = regions.of_mixtures(fit, part, columns, sheet.options, levels[-1], 110, rows)
        heights = regions.thresholds(surface, levels, part.pooled().weight.sum())
        frames += [
            frame.assign(cluster=k) for frame in regions.outlines(surface, heights, str(k), sheet.logs)[1]
        ]
    sheet.note("Outlines are each cluster's highest-density regions.", first=True)
    regions.note_edges(sheet, fit, columns)
    return frames


def _split_plane(sheet: Sheet, fit: Posterior, columns: list[int], labels: Ints) -> None:
    points = clusters.planar_points(
        sheet if sheet.options.show_points is not False else Sheet(sheet.options), fit, labels
    )
    observations.label_plane(sheet, fit, columns)
    sheet.width, sheet.height = 6.1, 4.9
    rows = sheet.rows("cluster", _outlines(sheet, fit, columns, _shaped(sheet, labels)))
    levels, hidden = sheet.order["level"], sheet.options.show_points is False
    dashes = {level: ("solid", "dashed", "dotted", "dashdot")[i % 4] for i, level in enumerate(levels)}
    sheet.add(
        p9.geom_polygon(p9.aes("x", "y", group="piece", fill="cluster"), rows, alpha=0.09, show_legend=False)
    )
    if not hidden:
        observations.add_points(sheet, points, labels)
        observations.ring_outliers(sheet, fit, points)
    mapping = p9.aes("x", "y", group="piece", color="cluster", linetype="level")
    sheet.add(
        p9.geom_path(mapping, rows, size=0.6, show_legend={"color": hidden, "linetype": True}),
        p9.scale_linetype_manual(dashes, name="share of\nthe cluster"),
    )


def _split_lines(sheet: Sheet, fit: Posterior, labels: Ints) -> None:
    """Each cluster's line, over the values of the covariates that its rows have."""
    names, column = panels.covariate_axes(sheet, fit)
    if ColumnView(fit, column).categorical:
        raise ValueError(f'{sheet.y!r} holds levels, which have no regression line. Use kind="regression".')
    overlaps, mixtures, frames = fit.overlaps(sheet.options.partition), fit.mixtures, []
    sweeps = {name: panels.sweep(sheet, fit, name, 200) for name in names}
    mean = mean_within(fit.follow_up.restriction(column))
    for k in _shaped(sheet, labels):
        found = overlaps[k]
        every = 1 + max(mixtures.segments // 500, len(found.component) // 3000)
        kept = np.flatnonzero(mixtures.draw[found.component] % every == 0)
        part, shares = mixtures.take(found.component[kept]).marginal([column]), found.of_cluster[kept]
        part = replace(part, weight=shares / shares.sum(), gates=Gates(), segments=1)
        members = covariates.table(fit)[labels == k]
        typical = {name: covariates.typical(v) for name, v in members.items() if v.notna().any()}
        for name, (x, swept) in sweeps.items():
            if members[name].isna().all():
                continue
            rows = swept.assign(**{n: value for n, value in typical.items() if n != name})
            means = part.mean(mean, Points(np.zeros((len(x), 1)), covariates.design(fit, fit, rows)))
            own = panels.positions(covariates.table(fit)[name], np.flatnonzero(labels == k))
            step = x[1] - x[0]
            y = ColumnView(fit, column).place(means)
            line = pd.DataFrame({"x": x, "y": y, "cluster": k})
            reach = 0.4 if at_levels(covariates.table(fit)[name]) else 1.5 * step
            frames.append(
                panels.along(fit, name, line[(x > np.nanmin(own) - reach) & (x < np.nanmax(own) + reach)])
            )
    hidden = sheet.options.show_points is False
    if not hidden:
        observations.add_points(sheet, panels.point_frames(sheet, fit, names, column, labels), labels)
    mapping = p9.aes("x", "y", group="piece + ' ' + cluster.astype(str)", color="cluster")
    sheet.add(p9.geom_line(mapping, sheet.rows("cluster", frames), size=1, show_legend=hidden))
    held = ", with the other covariates at values typical of it" * (covariates.table(fit).shape[1] > 1)
    what = regression.mean_words(fit, column, "posterior mean regression")
    sheet.note(f"Each line is a cluster's {what}{held}.", first=True)


def split(fits: Fits, sheet: Sheet) -> None:
    fit, options = reading.lead(fits), sheet.options
    columns = slices.columns(fit, sheet, 2)
    if len(columns) > 2:
        raise ValueError(f"For this plot, dimension must name one or two columns of {unquoted(fit.columns)}.")
    labels = fit.labels(options.partition)
    if reading.has_regressions(fit):
        _split_lines(sheet, fit, labels)
    elif len(columns) == 1:
        _split_curve(sheet, fit, columns[0], labels)
    else:
        sheet.options = replace(options, dimension=[column + 1 for column in columns])
        _split_plane(sheet, fit, columns, labels)
    sheet.clusters(int(labels.max()) + 1, "color", "fill")
