"""Densities as curves: in panels, overlaid, or as ridges."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.cells import is_missing
from pybnpmix.numerics.arrays import Ints
from pybnpmix.plots import histograms, marks, modes, observations, reading, slices
from pybnpmix.plots.axes import Axis, set_axis
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet, Wrapped
from pybnpmix.plots.slices import Slice
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.times import restricted_means

_LINES = ("solid", "dashed", "dashdot", "dotted")
_RIDGES_IN_COLUMN = 40


def label_axes(sheet: Sheet, fit: Posterior, *columns: int) -> None:
    """Several columns have a panel each, under their names."""
    axes = [Axis(fit, column, sheet.options) for column in dict.fromkeys(columns)]
    set_axis(sheet, "x", axes)
    words = " or ".join(sorted({"probability" if axis.by_value else "density" for axis in axes}))
    sheet.x, sheet.y = axes[0].name, "density of log₁₀" if axes[0].log else words


def legend_of_fits(sheet: Sheet, names: list[str], dashes: bool = True) -> None:
    """Curves that agree lie on each other, so they differ in their dashes too."""
    sheet.palette("fit", names, "fit", "color")
    sheet.colour_bands(names)
    if dashes:
        lines = {name: _LINES[i % len(_LINES)] for i, name in enumerate(names)}
        labels = [Wrapped(24)(name) for name in names]
        sheet.add(p9.scale_linetype_manual(lines, name="fit", breaks=names, labels=labels))
        sheet.add(p9.guides(linetype=p9.guide_legend(order=1)))


def bars(sheet: Sheet, fit: Posterior, pieces: list[Slice]) -> list[pd.DataFrame]:
    """Groups share their bins, which suit a group of the average size."""
    rows = fit.n_rows // (1 if pieces[0].group is None else len(fit.data.levels))
    columns = {j: Axis(fit, j, sheet.options) for j in {piece.column for piece in pieces}}
    edges = {
        j: histograms.bin_edges(column, column.cells, sheet.options.bin_size, rows, len(pieces) > 1)
        for j, column in columns.items()
    }
    return [histograms.histogram(sheet, columns[p.column], p.cells(fit), edges[p.column]) for p in pieces]


def add_strips(
    sheet: Sheet, fit: Posterior, pieces: list[Slice], tops: list[float], labels: Ints | None
) -> None:
    """The rows, just below each panel's zero."""
    shown, frames = observations.shown_rows(sheet, fit.n_rows, labels), []
    for piece, height in zip(pieces, tops, strict=True):
        rows = piece.rows(fit, shown)
        if fit.univariate:  # nothing says where a missing value lies
            rows = rows[~is_missing(ColumnView(fit, 0).cells[rows])]
        y = observations.strip(rows, height)
        frames.append(observations.row_frame(sheet, fit, rows, piece.column, y, labels, panel=piece.label))
    observations.add_points(sheet, frames, labels, 0.9 if len(pieces) == 1 else 0.65)
    observations.ring_outliers(sheet, fit, frames)


def _panels(fits: Fits, sheet: Sheet, pieces: list[Slice]) -> None:
    fit, options = reading.lead(fits), sheet.options
    found, labels = slices.curves(fits, pieces, sheet), [piece.label for piece in pieces]
    columns = [piece.column for piece in pieces]
    free, discrete = len(set(columns)) > 1, reading.is_discrete(fit, *columns)
    label_axes(sheet, fit, *columns)
    if len(pieces) > 1 or pieces[0].group is not None or pieces[0].at is not None:
        sheet.facet(labels, "free" if free else "fixed")
        sheet.x = "" if free else sheet.x
    layers = list(found.values())
    if options.show_hist:
        layers.append(bars(sheet, fit, pieces))
        histograms.add_histograms(sheet, [f.assign(panel=n) for f, n in zip(layers[-1], labels, strict=True)])
    series = {name or "mixture": frames for name, frames in found.items()}
    frames = [
        frame.assign(panel=label, **({"fit": name} if len(series) > 1 else {}))
        for name, each in series.items()
        for frame, label in zip(each, labels, strict=True)
    ]
    marks.add_marks(sheet, frames, "fit" if len(series) > 1 else None)
    if len(series) > 1:
        legend_of_fits(sheet, list(series), dashes=not discrete)
    if options.wants_points():
        tops = [marks.top(list(panel)) for panel in zip(*layers, strict=True)]
        clusters = observations.cluster_labels(fit, options)
        add_strips(sheet, fit, pieces, tops if free else [max(tops)] * len(tops), clusters)
    if options.show_modes:
        peaks = [
            modes.mode_frame([Axis(fit, p.column, options)], p.at, p.group).assign(panel=p.label)
            for p in pieces
        ]
        modes.add_modes(sheet, peaks)
    if options.limits:
        sheet.add(p9.coord_cartesian(xlim=options.limits))
    sheet.add(p9.expand_limits(y=0))


def _given(fits: Fits, sheet: Sheet, panels: list[Slice]) -> None:
    """In each panel, a curve for each row of ``given``."""
    fit = reading.lead(fits)
    pieces, columns = slices.by_given(fit, sheet, panels), [panel.column for panel in panels]
    labels = list(dict.fromkeys(piece.label for piece in pieces))
    if len(labels) > 4 and not sheet.options.wants_band:
        sheet.options = replace(sheet.options, band=False)
    (frames,) = slices.curves(fits, pieces, sheet).values()
    frames = [
        frame.assign(curve=piece.label, panel=panels[i // len(labels)].label)
        for i, (frame, piece) in enumerate(zip(frames, pieces, strict=True))
    ]
    label_axes(sheet, fit, *columns)
    if len(panels) > 1 or fit.grouped:
        sheet.facet([panel.label for panel in panels], "free" if len(set(columns)) > 1 else "fixed")
        sheet.x = "" if len(set(columns)) > 1 else sheet.x
    add_series(sheet, labels, frames, "given")


def density(fits: Fits, sheet: Sheet) -> None:
    fit = reading.lead(fits)
    pieces = slices.by_group(fit, sheet) if fit.grouped else slices.by_column(fit, sheet)
    (_panels if sheet.options.given is None else _given)(fits, sheet, pieces)


def conditional(fits: Fits, sheet: Sheet) -> None:
    _panels(fits, sheet, slices.by_covariate(fits, sheet))


def _series(fits: Fits, sheet: Sheet, most_bands: int) -> tuple[list[str], list[pd.DataFrame]]:
    """A curve for each group or each value of the covariates; by default, with bands only if they are few."""
    fit = reading.lead(fits)
    pieces = slices.by_covariate(fits, sheet) if fit.regression else slices.by_group(fit, sheet)
    if len(pieces) > most_bands and not sheet.options.wants_band:
        sheet.options = replace(sheet.options, band=False)
    label_axes(sheet, fit, pieces[0].column)
    (frames,) = slices.curves(fits, pieces, sheet).values()
    return [piece.label for piece in pieces], frames


def add_series(sheet: Sheet, labels: list[str], frames: list[pd.DataFrame], title: str) -> None:
    """Curves that the column ``curve`` tells apart."""
    if len(labels) > 12 and not sheet.options.wants_band:  # no legend could tell them apart
        sheet.order["curve"] = labels
        frames = [frame.drop(columns="mark") for frame in marks.add_masses(sheet, frames)]
        mapping, rows = p9.aes("x", "y", group="curve"), sheet.rows("density", frames)
        sheet.add(p9.geom_line(mapping, rows, color=sheet.options.colour, size=0.4, alpha=0.35))
        sheet.note(f"There are {len(labels)} curves.")
        return
    marks.add_marks(sheet, frames, "curve")
    sheet.add(p9.expand_limits(y=0))
    sheet.palette("curve", labels, title, "color")
    sheet.colour_bands(labels)


def overlay(fits: Fits, sheet: Sheet) -> None:
    fit, (labels, frames) = reading.lead(fits), _series(fits, sheet, 4)
    frames = [frame.assign(curve=label) for frame, label in zip(frames, labels, strict=True)]
    add_series(sheet, labels, frames, "given" if fit.regression else "group")


def _mean(frame: pd.DataFrame) -> float:
    """Over the range that is drawn."""
    curve, masses = frame[~marks.is_mass(frame)], frame[marks.is_mass(frame)]
    widths = np.gradient(curve["x"]) if curve["mark"].iloc[0] == "curve" else 1
    weights = np.append(curve["y"] * widths, masses.get("probability", []))
    return float(np.average(np.append(curve["x"], masses["x"]), weights=weights))


def ridges(fits: Fits, sheet: Sheet) -> None:
    fit, (labels, frames) = reading.lead(fits), _series(fits, sheet, 12)
    count, colour = len(labels), sheet.options.colour
    if count > 12 and not fit.regression and sheet.options.groups is None:
        (column,) = slices.exactly(1, fit, sheet)
        restricted = column in fit.follow_up.restricted and fit.has_mixtures
        means = restricted_means(fit, column).iloc[:, 0] if restricted else [_mean(frame) for frame in frames]
        order = np.argsort(-np.asarray(means))
        labels, frames = [labels[i] for i in order], [frames[i] for i in order]
        sheet.note(f"Groups are ordered by their {'restricted ' * restricted}means.")
    columns = math.ceil(count / _RIDGES_IN_COLUMN)
    rows = math.ceil(count / columns)
    # Columns lie far apart on the y scale, so that each shows only its own names.
    bases = [-float(i + 10 * (i // rows)) for i in range(count)]
    reach = 0.9 if (frames[0]["mark"] != "curve").any() else 1.25 if "low" in frames[0] else 2.2
    rise = reach / (np.quantile([f["y"].max() for f in frames], 0.9) or 1)
    for i, frame in enumerate(frames):
        frame = marks.steps(frame) if frame["mark"].iloc[0] == "level" else frame
        frame["density"] = frame["y"].mask(marks.is_mass(frame))
        heights = frame.columns.intersection(["y", "low", "high"])
        frame[heights] = bases[i] + rise * frame[heights]
        frames[i] = frame.assign(base=bases[i], curve=labels[i], panel=str(i // rows + 1))
    frames = [frame.drop(columns="mark") for frame in marks.add_masses(sheet, frames)]
    sheet.order["curve"], data = labels, sheet.rows("density", frames)
    sheet.add(
        p9.geom_ribbon(p9.aes("x", ymin="base", ymax="y", group="curve"), data, fill=colour, alpha=0.14)
    )
    if "low" in frames[0]:
        sheet.add(
            p9.geom_ribbon(p9.aes("x", ymin="low", ymax="high", group="curve"), data, fill=colour, alpha=0.25)
        )
    sheet.add(
        p9.geom_line(p9.aes("x", "y", group="curve"), data, color=colour, size=0.6 if count <= 12 else 0.4)
    )
    sheet.add(p9.scale_y_continuous(breaks=bases, labels=[Wrapped(40)(n) for n in labels], expand=(0, 0.3)))
    if columns > 1:
        sheet.facet([str(i + 1) for i in range(columns)], "free_y", columns)
        sheet.add(p9.theme(strip_text=p9.element_blank(), strip_background=p9.element_blank()))
    sheet.y = "" if fit.regression else "group"
    sheet.width = max(6.4, columns * (2.6 + 0.07 * min(40, max(map(len, labels)))) + 0.6)
    sheet.height = max(4.2, 1.3 + rows * 0.18, 1.3 + min(rows, 12) * 0.38)
