"""The data in a plot: a bounded number of points."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.abbreviating import abbreviated
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.plots.axes import Axis, set_axis
from pybnpmix.plots.columns import scatter
from pybnpmix.plots.options import Options
from pybnpmix.plots.sheet import Rows, Sheet
from pybnpmix.plots.style import INK
from pybnpmix.posterior.follow_up import EVERYTHING
from pybnpmix.posterior.posterior import Posterior

MOST_POINTS = 4000
#: The most outliers that are named.
_NAMED = 15


def cluster_labels(fit: Posterior, options: Options) -> Ints | None:
    """The partition, which is estimated only if the plot shows it."""
    return fit.labels(options.partition) if options.show_clust else None


def shown_rows(sheet: Sheet, n: int, labels: Ints | None = None, most: int = MOST_POINTS) -> Ints:
    """All rows, or a fixed random sample with a row of every cluster."""
    if n <= most:
        return np.arange(n)
    rows = np.random.default_rng(0).choice(n, most, replace=False)
    if labels is not None:
        clusters, first = np.unique(labels, return_index=True)
        rows = np.append(rows, first[~np.isin(clusters, labels[rows])])
    rows = np.union1d(rows, sheet.outliers)
    sheet.note(f"The points are a sample of {len(rows):,} of the {n:,} rows.")
    return rows


def point_frame(rows: Ints, x: Any, y: Any, labels: Ints | None, **more: Any) -> pd.DataFrame:
    """``row`` is the position among the fitted rows. Small clusters come last, so that they lie on top."""
    frame = pd.DataFrame({"x": x, "y": y, "row": pd.array(rows, "Int64"), **more})
    return (
        frame if labels is None else frame.assign(cluster=labels[rows]).sort_values("cluster", kind="stable")
    )


def row_frame(
    sheet: Sheet,
    fit: Posterior,
    rows: Ints,
    x: int | Floats,
    y: int | Floats,
    labels: Ints | None,
    windows: Any = (EVERYTHING, EVERYTHING),
    **more: Any,
) -> pd.DataFrame:
    """The rows as points. x and y are each a column of the fit, or else positions, which have ``windows``.

    A row beyond a window is put at its end, with the arrowhead that points to it.
    """
    exact, places, heads = np.ones(len(rows), bool), [], np.full(len(rows), "")
    for each, (low, high), ends in zip((x, y), windows, ("<>", "v^"), strict=True):
        if not isinstance(each, np.ndarray):
            axis = Axis(fit, each, sheet.options)
            each, exact = axis.of_rows(rows), exact & axis.exact[rows]
            if axis.index in fit.follow_up.restricted:
                sheet.note(f"Rows estimated to lie beyond the range of {axis.name} are drawn at its edge.")
            low, high = axis.window if axis.levels is None else EVERYTHING
        heads = np.select([each < low, each > high], list(ends), heads)
        places.append(np.clip(each, low, high))
    more |= {} if exact.all() else {"imputed": ~exact}
    more |= {"mark": heads} if (heads != "").any() else {}
    return point_frame(rows, places[0], places[1], labels, **more)


def label_plane(sheet: Sheet, fit: Posterior, columns: list[int]) -> None:
    sheet.x, sheet.y = (fit.columns[column] for column in columns)
    for side, column in zip("xy", columns, strict=True):
        set_axis(sheet, side, [Axis(fit, column, sheet.options)])


def _add_arrowheads(sheet: Sheet, frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Draw the rows that lie beyond the axes, and return the others."""
    beyond = [frame.get("mark", pd.Series("", frame.index)) != "" for frame in frames]
    parts = [
        frame[far].drop(columns="imputed", errors="ignore") for frame, far in zip(frames, beyond, strict=True)
    ]
    sheet.rows("outside", parts)
    for head in sorted({head for part in parts for head in part.get("mark", ())}):
        rows = Rows("outside", marks=(head,))
        sheet.add(p9.geom_point(p9.aes("x", "y"), rows, shape=head, size=2, stroke=0, fill=INK, alpha=0.7))
        sheet.note("A black arrowhead points to a row that lies farther out.")
    return [
        frame[~far].drop(columns="mark", errors="ignore") for frame, far in zip(frames, beyond, strict=True)
    ]


def point_layers(sheet: Sheet, frames: list[pd.DataFrame]) -> tuple[Rows | None, Rows | None]:
    """The rows that were seen, and those that are drawn at an estimate; None where there are none."""
    frames = _add_arrowheads(sheet, frames)
    gaps = [frame.get("imputed", pd.Series(False, frame.index)) for frame in frames]
    plain, found = [frame.drop(columns="imputed", errors="ignore") for frame in frames], []
    for layer, wanted in (("points", False), ("imputed", True)):
        parts = [frame[gap == wanted] for frame, gap in zip(plain, gaps, strict=True)]
        found.append(sheet.rows(layer, parts) if any(map(len, parts)) else None)
    if found[1]:
        sheet.note("A hollow mark is a row with a missing or censored value, which is drawn at its estimate.")
    return found[0], found[1]


def add_points(
    sheet: Sheet, frames: list[pd.DataFrame], labels: Ints | None, scale: float = 1.0, faint: bool = False
) -> None:
    """Points that shrink and fade as they crowd, by cluster if there are labels."""
    k = 1 if labels is None else int(labels.max()) + 1
    crowd = max(1.0, max(map(len, frames)) / max(300, 40 * k))
    size, alpha = 2.1 * scale * crowd**-0.22, 0.85 * crowd**-0.2
    seen, imputed = point_layers(sheet, frames)
    hollow: dict[str, Any] = {"stroke": 0.22 * size, "fill": "none"}
    if labels is None:
        alpha *= 0.5 if faint else 0.7
        mapping = p9.aes("x", "y")
        if seen:
            sheet.add(p9.geom_point(mapping, seen, size=0.8 * size, alpha=alpha, stroke=0, fill="#1A1A1A"))
        if imputed:
            sheet.add(
                p9.geom_point(mapping, imputed, size=0.8 * size, alpha=alpha, color="#1A1A1A", **hollow)
            )
        return
    if seen:
        mapping = p9.aes("x", "y", fill="cluster", shape="cluster")
        sheet.add(p9.geom_point(mapping, seen, size=size, alpha=alpha, stroke=0))
        sheet.clusters(k, "fill", "shape", points=True)
    if imputed:
        mapping = p9.aes("x", "y", color="cluster", shape="cluster")
        sheet.add(
            p9.geom_point(mapping, imputed, size=0.9 * size, alpha=alpha, show_legend=not seen, **hollow)
        )
        sheet.clusters(k, "color", "shape")


def ring_outliers(sheet: Sheet, fit: Posterior, frames: list[pd.DataFrame], scale: float = 1.0) -> None:
    """By default, among points that are coloured by cluster. When they are asked for, they are named too."""
    options, outliers = sheet.options, sheet.outliers
    if options.show_outliers is None and options.show_clust:
        outliers = np.flatnonzero(fit.outliers(options.partition))
    marked = [f[f["row"].isin(outliers)].drop(columns=["imputed", "mark"], errors="ignore") for f in frames]
    if not any(map(len, marked)):
        if options.show_outliers:
            sheet.note("No row is an outlier.")
        return
    rows = sheet.rows("outliers", marked)
    sheet.add(p9.geom_point(p9.aes("x", "y"), rows, size=3.6 * scale, stroke=0.4, fill="none", color=INK))
    coloured = ", which have the colour of the nearest cluster" * bool(options.show_clust)
    sheet.note(f"Rings mark outliers{coloured}.")
    for frame in marked if options.show_outliers and len(outliers) <= _NAMED else ():
        names = abbreviated(map(str, fit.data.index[frame["row"].to_numpy(int)]))
        sheet.label(frame.drop(columns=["row", "cluster"], errors="ignore").assign(label=names))


def strip(rows: Ints, top: float) -> Floats:
    """Heights just below zero, spread so that equal values do not hide each other."""
    return -top * (0.05 + 0.05 * scatter(rows))
