"""The density of two columns, and the matrix of all pairs."""

from itertools import combinations

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.messages import unquoted
from pybnpmix.plots import (
    curves,
    histograms,
    kde,
    marks,
    modes,
    observations,
    reading,
    regions,
    slices,
    stored,
)
from pybnpmix.plots.axes import Axis, set_axis
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import IN_LEGEND, Sheet
from pybnpmix.plots.slices import Slice
from pybnpmix.posterior.posterior import Posterior

_TITLE = "highest-\ndensity\nregion"


def outlines(sheet: Sheet, surface: regions.Surface, name: str = "") -> tuple[list[pd.DataFrame], ...]:
    levels = sheet.options.levels or regions.LEVELS
    heights = regions.thresholds(surface, levels)
    if not heights:
        raise ValueError(
            f"The density's grid holds less than {percent(levels[0])} of the probability. "
            "Give smaller levels, or for a fit from R, a wider grid or out_param = TRUE."
        )
    if len(heights) < len(levels):
        sheet.note("Regions that hold more probability than the grid does are left out.")
    return regions.outlines(surface, heights, name, sheet.logs)


def _note(sheet: Sheet, fits: Fits) -> None:
    sheet.note("Each region is the smallest that holds its share of the probability.", first=True)
    if any(fit.grouped or fit.regression for fit in fits.values()):
        sheet.note(f"Averaged over the {'groups' if reading.lead(fits).grouped else 'covariates'}.")
    stored.note(sheet, fits)


def _levels(sheet: Sheet, frames: list[pd.DataFrame]) -> list[str]:
    drawn = {frame["level"].iloc[0] for frame in frames}
    sheet.order["level"] = [n for n in map(percent, sheet.options.levels or regions.LEVELS) if n in drawn]
    return sheet.order["level"]


def add_regions(sheet: Sheet, areas: list[pd.DataFrame], borders: list[pd.DataFrame], faint: bool) -> None:
    """Translucent nested regions, whose keys in the legend are as dark as the stack is."""
    levels, options = _levels(sheet, areas), sheet.options
    colour = options.col or ("#555B66" if options.show_clust and faint else options.colour)
    stacked = np.linspace(*((0.2, 0.06) if faint else (0.62, 0.13)), num=len(levels))
    own = 1 - (1 - stacked) / (1 - np.append(stacked[1:], 0))
    mapping, keys = p9.aes("x", "y", group="piece", alpha="level"), {"alpha": stacked.tolist()}
    sheet.add(
        p9.geom_polygon(mapping, sheet.rows("region", areas), fill=colour),
        p9.scale_alpha_manual(dict(zip(levels, own, strict=True)), name=_TITLE),
        p9.guides(alpha=p9.guide_legend(override_aes=keys)),
    )
    if borders:
        rows = sheet.rows("contour", borders)
        sheet.add(p9.geom_path(p9.aes("x", "y", group="piece"), rows, color=colour, size=0.4, alpha=0.8))


def _compare(sheet: Sheet, surfaces: dict[str, regions.Surface]) -> None:
    borders = [
        frame.assign(fit=name)
        for i, (name, surface) in enumerate(surfaces.items())
        for frame in outlines(sheet, surface, str(i))[1]  # so that dashed lines lie over the solid one
    ]
    levels, mapping = (
        _levels(sheet, borders),
        p9.aes("x", "y", group="piece", color="fit", linetype="fit", size="level"),
    )
    sheet.add(
        p9.geom_path(mapping, sheet.rows("contour", borders)),
        p9.scale_size_manual(
            dict(zip(levels, np.linspace(1.1, 0.35, len(levels)), strict=True)), name=_TITLE
        ),
    )
    curves.legend_of_fits(sheet, list(surfaces))


def contour(fits: Fits, sheet: Sheet) -> None:
    first, options = reading.lead(fits), sheet.options
    columns, top = slices.exactly(2, first, sheet), max(options.levels or regions.LEVELS)
    surfaces = {
        name or "mixture": regions.of_fit(
            fit,
            [reading.matching_column(first, fit, j) for j in columns],
            reading.matching_options(first, fit, options),
            top,
            130,
        )
        for name, fit in fits.items()
    }
    observations.label_plane(sheet, first, columns)
    sheet.height = 4.9
    _note(sheet, fits)
    regions.note_edges(sheet, first, columns)
    if options.kde:
        kde.require_values(first, columns)
        y = first.data.known[:, columns]
        y = y[~np.isnan(y).any(axis=1)]
        sample = y[observations.shown_rows(Sheet(options), len(y))]
        surfaces[slices.KDE] = kde.surface(sample)
        if len(sample) < len(y):
            sheet.note(f"The KDE is of a sample of {len(sample):,} rows.")
    if len(surfaces) == 1:
        areas, borders = outlines(sheet, next(iter(surfaces.values())))
        crowded = options.show_clust and first.labels(options.partition).max() >= IN_LEGEND
        add_regions(sheet, areas, [] if crowded else borders, faint=options.wants_points())
    if options.wants_points():
        labels = observations.cluster_labels(first, options)
        rows = observations.shown_rows(sheet, first.n_rows, labels)
        frame = observations.row_frame(sheet, first, rows, columns[0], columns[1], labels)
        observations.add_points(sheet, [frame], labels, faint=len(surfaces) > 1)
        observations.ring_outliers(sheet, first, [frame])
    if options.show_modes:
        modes.add_modes(sheet, [modes.mode_frame([Axis(first, j, options) for j in columns])])
    if len(surfaces) > 1:
        _compare(sheet, surfaces)


def _diagonal(sheet: Sheet, fit: Posterior, columns: list[int], others: list[pd.DataFrame]) -> None:
    """Each marginal density, stretched to fill the range that its row of panels has."""
    pieces, bars = [Slice(fit.columns[column], column) for column in columns], []
    (frames,) = slices.curves({"": fit}, pieces, sheet, " on the diagonal, at its own scale").values()
    for i, piece in enumerate(pieces):
        parts, column = [frames[i]], Axis(fit, piece.column, sheet.options)
        if sheet.options.show_hist:
            edges = histograms.bin_edges(column, column.cells, sheet.options.bin_size, small=True)
            parts.append(histograms.histogram(sheet, column, column.cells, edges))
        spans = [frames[i]["x"], *(frame["y"] for frame in others if frame["y_name"].iloc[0] == piece.label)]
        low, high = column.forward((min(span.min() for span in spans), max(span.max() for span in spans)))
        stretch = (high - low) / marks.top(parts)
        for part in parts:
            heights = part.columns.intersection(["y", "low", "high"])
            part["density"] = part["y"].mask(marks.is_mass(part))
            part[["base", "x_name", "y_name"]] = float(column.back(low)), piece.label, piece.label
            part[heights] = column.back(low + stretch * part[heights])
        bars += parts[1:]
    if bars:
        histograms.add_histograms(sheet, bars)
    marks.add_marks(sheet, frames)


def pairs(fits: Fits, sheet: Sheet) -> None:
    fit, options = reading.lead(fits), sheet.options
    columns = slices.columns(fit, sheet, 5)
    if len(columns) < 2:
        raise ValueError(f"For pairs, dimension must name at least two columns of {unquoted(fit.columns)}.")
    both, top = list(combinations(columns, 2)), max(options.levels or regions.LEVELS)
    labels, with_points = observations.cluster_labels(fit, options), options.wants_points(True)
    rows = observations.shown_rows(sheet if with_points else Sheet(options), fit.n_rows, labels, 1500)
    for side in "xy":
        set_axis(sheet, side, [Axis(fit, column, options) for column in columns])
    areas, borders, points = [], [], []
    for a, b in both:
        below, above = ({"x_name": fit.columns[i], "y_name": fit.columns[j]} for i, j in ((a, b), (b, a)))
        across, up, z = regions.of_fit(fit, [a, b], options, top, 80, len(both))
        sides = [(below, (across, up, z))] + ([] if with_points else [(above, (up, across, z.T))])
        for place, surface in sides:
            filled, lines = outlines(sheet, surface)
            areas += [frame.assign(**place) for frame in filled]
            borders += [frame.assign(**place) for frame in lines]
        if with_points:
            points.append(observations.row_frame(sheet, fit, rows, b, a, labels, **above))
    _note(sheet, fits)
    regions.note_edges(sheet, fit, columns)
    each = min(22 / len(columns), max(1.55, 5.2 / len(columns)))
    sheet.width, sheet.height = each * len(columns) + 1.7, each * len(columns) + 0.9
    sheet.matrix([fit.columns[column] for column in columns], each)
    _diagonal(sheet, fit, columns, areas + points)
    add_regions(sheet, areas, borders, faint=False)
    if points:
        observations.add_points(sheet, points, labels, 0.65 if len(columns) > 2 else 0.85)
        observations.ring_outliers(sheet, fit, points, 0.7)
