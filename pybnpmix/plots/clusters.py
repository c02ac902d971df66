"""The estimated partition: its rows, its sizes, and how sure it is."""

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.messages import count
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.partitions.draws import read_draws
from pybnpmix.partitions.estimate import BNPpart, has_draws, label_order
from pybnpmix.partitions.matching import membership
from pybnpmix.partitions.similarity import similarity_matrix
from pybnpmix.plots import covariates, observations, panels, reading, slices
from pybnpmix.plots.axes import Axis, set_axis
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import IN_LEGEND, Sheet, whole_breaks
from pybnpmix.plots.style import COLOURS, INK
from pybnpmix.posterior.labelling import cluster_sizes
from pybnpmix.posterior.posterior import Posterior

_MOST_CELLS = 350


def is_planar(fit: Posterior) -> bool:
    """Whether the rows have two coordinates to be drawn at."""
    return covariates.table(fit).shape[1] > 0 or not fit.univariate


def planar_points(sheet: Sheet, fit: Posterior, labels: Ints | None) -> list[pd.DataFrame]:
    """The response against each covariate, or two columns against each other."""
    if covariates.table(fit).shape[1] and len(sheet.options.dimension or ()) < 2:
        return panels.point_frames(sheet, fit, *panels.covariate_axes(sheet, fit), labels)
    columns = slices.exactly(2, fit, sheet)
    observations.label_plane(sheet, fit, columns)
    sheet.width, sheet.height = 5.9, 4.9
    rows = observations.shown_rows(sheet, fit.n_rows, labels)
    return [observations.row_frame(sheet, fit, rows, columns[0], columns[1], labels)]


def scatter(fits: Fits, sheet: Sheet) -> None:
    fit, options = reading.lead(fits), sheet.options
    labels = None if options.show_clust is False else fit.labels(options.partition)
    frames = planar_points(sheet, fit, labels)
    observations.add_points(sheet, frames, labels)
    observations.ring_outliers(sheet, fit, frames)


def sizes(fits: Fits, sheet: Sheet) -> None:
    counts, outliers = cluster_sizes(reading.lead(fits), sheet.options.partition)
    k = len(counts)
    rows = sheet.rows("size", [pd.DataFrame({"x": np.arange(k), "y": counts, "cluster": np.arange(k)})])
    if sheet.options.col is None:
        sheet.add(p9.geom_col(p9.aes("x", "y", fill="cluster"), rows, width=0.75, show_legend=False))
        sheet.clusters(k, "fill", named=True)
    else:
        sheet.add(p9.geom_col(p9.aes("x", "y"), rows, width=0.75, fill=sheet.options.col))
    sheet.x, sheet.y, sheet.width = "cluster", "rows", 5.2
    if outliers:
        sheet.note(f"With {count(outliers, 'outlier')}, counted in the nearest cluster.")
    if k <= COLOURS:
        text = p9.aes("x", "y", label="y")
        nudge = 0.012 * counts.max()
        sheet.add(
            p9.geom_text(text, rows, va="bottom", nudge_y=nudge, size=8, color=INK, format_string="{:,}")
        )
        sheet.width = max(5.2, 1 + k * max(0.24, 0.085 * len(f"{counts.max():,}")))
    sheet.add(
        p9.scale_x_continuous(
            breaks=list(range(k)) if k <= COLOURS else whole_breaks, expand=(0, max(0.3, 1.6 - k / 2))
        ),
        p9.scale_y_continuous(breaks=whole_breaks, expand=(0, 0, 0.08, 0)),
        p9.theme(panel_grid_major_x=p9.element_blank()),
    )


def _ordered(similarity: Floats, labels: Ints) -> Ints:
    """By cluster, and within each so that rows which are alike lie together."""
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import squareform

    if len(labels) < 3:
        return np.argsort(labels, kind="stable")
    leaves = leaves_list(linkage(squareform(1 - similarity, checks=False), "average", optimal_ordering=True))
    return leaves[np.argsort(labels[leaves], kind="stable")]


def similarity(fits: Fits, sheet: Sheet) -> None:
    fit = reading.lead(fits)
    labels = fit.labels(sheet.options.partition)
    rows = observations.shown_rows(Sheet(sheet.options), len(labels), labels, _MOST_CELLS)
    matrix = similarity_matrix(read_draws(fit.label_draws(sheet.options.partition)[:, rows]))
    order, m = _ordered(matrix, labels[rows]), len(rows)
    rows, place = rows[order], np.arange(m)
    cells = {
        "x": np.tile(place, m),
        "y": np.repeat(place[::-1], m),
        "probability": matrix[order][:, order].ravel(),
    }
    cells |= {"row": pd.array(np.repeat(rows, m), "Int64"), "other_row": pd.array(np.tile(rows, m), "Int64")}
    counts, gap = np.bincount(labels[rows]), 0.022 * m + 0.5
    last = counts.cumsum() - 0.5
    first, k = last - counts, len(counts)
    top = pd.DataFrame({"x": first, "xend": last, "y": m - 1 + gap, "yend": m - 1 + gap, "cluster": range(k)})
    side = top.assign(x=-gap, xend=-gap, y=m - 1 - first, yend=m - 1 - last)
    bars, blank = p9.aes("x", "y", xend="xend", yend="yend", color="cluster"), p9.element_blank()
    colours = ["#FFFFFF", sheet.options.col or "#10305F"]
    sheet.add(
        p9.geom_raster(p9.aes("x", "y", fill="probability"), sheet.rows("similarity", [pd.DataFrame(cells)])),
        p9.geom_segment(bars, sheet.rows("cluster", [top, side]), size=3.2, lineend="butt"),
        p9.scale_fill_gradientn(colours, limits=(0, 1), name="probability of\nsharing a cluster"),
        p9.coord_fixed(),
        p9.scale_x_continuous(expand=(0.015, 0)),
        p9.scale_y_continuous(expand=(0.015, 0)),
        p9.theme(axis_text=blank, axis_ticks=blank, panel_grid=blank, panel_border=blank),
    )
    sheet.width, sheet.height = 6.2, 5.2 if k <= 6 else 5.9
    sheet.clusters(k, "color", named=k > IN_LEGEND)
    if k > IN_LEGEND:
        sheet.label(
            pd.DataFrame(
                {"x": last + 0.025 * m, "y": m - 1 - (first + last) / 2, "label": map(str, range(k))}
            ),
            beside=False,
        )
    sheet.x = sheet.y = "rows, ordered by cluster"
    if fit.is_merged(sheet.options.partition):
        sheet.note("In each draw, components that overlap are merged into clusters.")
    if m < len(labels):
        sheet.note(f"A sample of {m:,} of the {len(labels):,} rows.")


def _doubt(fit: Posterior, partition: object, labels: Ints) -> Floats:
    partition = fit.watched(partition)
    if isinstance(partition, BNPpart) and has_draws(partition):
        shares = partition.membership.to_numpy()[label_order(partition, fit.data.index)]
    else:
        shares = membership(read_draws(fit.label_draws(partition)), labels)
    return np.maximum(1 - shares[np.arange(len(labels)), labels], 0)


def uncertainty(fits: Fits, sheet: Sheet) -> None:
    fit, options = reading.lead(fits), sheet.options
    labels = fit.labels(options.partition)
    doubt = _doubt(fit, options.partition, labels)
    if is_planar(fit) and (fit.regression or len(set(options.dimension or (0, 1))) > 1):
        frames = planar_points(sheet, fit, labels)
    else:
        (column,), rows = slices.exactly(1, fit, sheet), observations.shown_rows(sheet, len(labels), labels)
        frames = [observations.row_frame(sheet, fit, rows, column, doubt[rows], labels)]
        set_axis(sheet, "x", [Axis(fit, column, options)])
        sheet.x, sheet.y = fit.columns[column], "uncertainty"
        sheet.add(p9.expand_limits(y=[0, 0.1]))
    frames = [frame.assign(uncertainty=doubt[frame["row"].to_numpy(int)]) for frame in frames]
    shrink, most = max(1.0, len(frames[0]) * len(frames) / 400) ** -0.2, max(0.1, doubt.max())
    seen, imputed = observations.point_layers(sheet, frames)
    if seen:
        mapping = p9.aes("x", "y", fill="cluster", size="uncertainty")
        sheet.add(p9.geom_point(mapping, seen, alpha=0.75, stroke=0.15, color="white"))
    if imputed:
        mapping = p9.aes("x", "y", color="cluster", size="uncertainty")
        sheet.add(p9.geom_point(mapping, imputed, alpha=0.75, stroke=0.5, fill="none", show_legend=not seen))
        sheet.clusters(int(labels.max()) + 1, "color")
    sheet.add(
        p9.scale_size_radius(range=(1.4 * shrink, 6.5 * shrink), limits=(0, most)),
        p9.guides(size=p9.guide_legend(override_aes={"fill": "#666666"}, order=2)),
    )
    sheet.clusters(int(labels.max()) + 1, "fill", points=True)
    sheet.width, sheet.height = sheet.width + 0.5, max(sheet.height, min(5.9, 3.2 + 0.22 * labels.max()))
    sheet.note("Uncertainty is the posterior probability that a row is not in its estimated cluster.")
