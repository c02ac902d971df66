"""Distribution and survival functions, beside those that the data gives without a model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.messages import listing
from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots import covariates, curves, empirical, follow_up, keys, reading, slices
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.columns import ColumnView, censored_columns, ordered_columns
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Rows, Sheet
from pybnpmix.plots.slices import Slice
from pybnpmix.plots.style import COLOURS, INK
from pybnpmix.posterior import functionals
from pybnpmix.posterior.posterior import Posterior

#: The most curves that share a panel with their bands, and the most panels that they are otherwise put in.
_TOGETHER, _MOST_PANELS = 4, 30
#: The most corners of an empirical curve, and the most censored rows that are marked on it.
_CORNERS, _CROSSES = 4000, 150


def _columns(fit: Posterior, sheet: Sheet, kind: str) -> list[int]:
    """By default the censored ones for survival, and otherwise all that have an order."""
    ordered, given = ordered_columns(fit), slices.given_columns(fit, sheet.options)
    censored = [j for j in censored_columns(fit) if j not in given] if kind == "survival" else []
    found = slices.columns(fit, sheet, 12, censored or ordered)
    if wrong := [fit.columns[j] for j in found if j not in ordered]:
        raise ValueError(
            f"The levels of {listing(wrong)} have no order, which kind={kind!r} needs. "
            'For their probabilities, use kind="density" or kind="levels".'
        )
    return found


def _grid(axis: Axis, size: int) -> Floats:
    """Out to the bounds of the support where those are near, and on both sides of each jump."""
    low, high = axis.span
    if axis.censored and axis.options.limits is None:
        low, high = axis.around(axis.seen)
        low = 0.0 if axis.support[0] == 0 and not axis.log and np.isinf(axis.followed[0]) else low
    grid = axis.points((low, high), size)
    return grid if axis.discrete else np.union1d(grid, [end for end in axis.support if low <= end <= high])


def _staircase(frame: pd.DataFrame, half: float) -> pd.DataFrame:
    ends = frame.assign(x=np.append(frame["x"].iloc[1:], frame["x"].iloc[-1] + half))
    return pd.concat([frame, ends]).sort_index(kind="stable").reset_index(drop=True)


def _fitted(fits: Fits, pieces: list[Slice], sheet: Sheet, kind: str) -> dict[str, list[pd.DataFrame]]:
    first = reading.lead(fits)
    found: dict[str, list[pd.DataFrame]] = {}
    function = functionals.survival if kind == "survival" else functionals.cumulative
    for name, fit in fits.items():
        frames = found[name] = []
        size = 160 if len(pieces) <= _TOGETHER else 80
        for column, grid, values in slices.read(first, fit, pieces, sheet.options, function, _grid, size):
            frame = pd.DataFrame(
                {"x": column.place(grid), **values, **follow_up.passed(grid, column.followed)}
            )
            by_value = column.discrete and (column.levels is not None or (np.diff(grid) == 1).all())
            frames.append(_staircase(frame, column.step / 2) if by_value else frame)
    return found


def _add_empirical(
    sheet: Sheet, fit: Posterior, pieces: list[Slice], fitted: list[pd.DataFrame], kind: str, by: str | None
) -> None:
    """Each curve is that of a slice's own rows, over the range of its fitted curve."""
    paths, crosses, names = [], [], set()
    for piece, frame in zip(pieces, fitted, strict=True):
        column = ColumnView(fit, piece.column)
        cells = column.cells[piece.rows(fit, np.arange(fit.n_rows))]
        if (found := empirical.estimate(cells, column.discrete)) is None:
            continue
        names.add(found.name)
        place = {name: frame[name].iloc[0] for name in frame.columns.intersection(["panel", "curve"])}
        (x, y), (start, end) = found.corners(), frame["x"].iloc[[0, -1]]
        x = column.place(x)
        if np.isfinite(found.low[0]):
            x, y = np.append(start, x), np.append(0.0, y)
        if np.isfinite(found.high[-1]):
            x, y = np.append(x, end), np.append(y, 1.0)
        path = pd.DataFrame({"x": x, "y": y, **place}).iloc[:: 1 + len(x) // _CORNERS]
        paths.append(path[path["x"].between(start, end)])
        times = cells[cells[:, 0] < cells[:, 1], 0] if found.name == "Kaplan–Meier" else np.empty(0)
        times = np.unique(times[(times >= start) & (times <= end)])
        if 0 < len(times) <= _CROSSES and not column.discrete:
            crosses.append(pd.DataFrame({"x": times, "y": found.cdf(times), **place}))
    for frame in (*paths, *crosses) if kind == "survival" else ():
        frame["y"] = 1 - frame["y"]
    colour = {"color": by} if by == "curve" else {}
    look: dict[str, Any] = {"show_legend": False} | ({} if colour else {"color": INK})
    if any(len(path) > 1 for path in paths):
        rows = sheet.rows("empirical", [path for path in paths if len(path) > 1])
        sheet.add(p9.geom_path(p9.aes("x", "y", **colour), rows, size=0.35, **look))
        whose = "of the rows that match" if pieces[0].given is not None or fit.regression else "of the data"
        sheet.note(f"A thin line is the {' or '.join(sorted(names))} curve {whose}.")
    if crosses:
        rows = sheet.rows("censored", crosses)
        sheet.add(p9.geom_point(p9.aes("x", "y", **colour), rows, shape="|", size=2.2, stroke=0.4, **look))
        sheet.note("Ticks mark censored rows.")


def _by_covariates(kind: str, fit: Posterior, sheet: Sheet, column: int) -> None:
    """Draws a panel for each covariate, with a curve at each of a few of its values."""
    panels = slices.in_panels(fit, sheet, column)
    pieces, names = (
        [piece for own in panels.values() for piece in own],
        [n for n in panels for _ in panels[n]],
    )
    (frames,) = _fitted({"": fit}, pieces, sheet, kind).values()
    frames = [f.assign(panel=n, curve=piece.label) for f, n, piece in zip(frames, names, pieces, strict=True)]
    curves.label_axes(sheet, fit, column)
    sheet.facet(list(panels))
    _add_fitted(sheet, frames, kind, "curve", max(map(len, panels.values())))
    if len(panels) > 1:
        sheet.order["curve"] = [piece.label for piece in pieces]
        keys.add_keys(sheet, frames)
    else:
        sheet.palette("curve", labels := [piece.label for piece in pieces], "given", "color")
        sheet.colour_bands(labels)
    if sheet.options.wants_points(True):
        _add_empirical(sheet, fit, pieces, frames, kind, "curve")
    slices.note_follow_up(sheet, fit, pieces)


def _draw(kind: str, fits: Fits, sheet: Sheet) -> None:
    fit, options = reading.lead(fits), sheet.options
    columns = _columns(fit, sheet, kind)
    plain = len(fits) == len(columns) == 1 and options.at is None and options.given is None
    if plain and covariates.table(fit).shape[1] and (fit.run.automatic or len(options.covariate or ()) > 1):
        _by_covariates(kind, fit, sheet, columns[0])
    else:
        _by_slices(kind, fits, sheet, columns)
    sheet.y = "survival probability" if kind == "survival" else "cumulative probability"
    sheet.add(p9.expand_limits(y=[0, 1]))


def _by_slices(kind: str, fits: Fits, sheet: Sheet, columns: list[int]) -> None:
    fit = reading.lead(fits)
    pieces = slices.crossed(fits, sheet, columns)
    labels = list(dict.fromkeys(piece.label for piece in pieces))
    many = len(labels) > _TOGETHER
    apart = len(fits) > 1 or (many and len(columns) == 1 and len(labels) <= _MOST_PANELS)
    if many and not apart and not sheet.options.wants_band:
        sheet.options = replace(sheet.options, band=False)
    conditional = fit.grouped or fit.regression or sheet.options.given is not None
    by = "fit" if len(fits) > 1 else "curve" if conditional and not apart else None
    names = [fit.columns[piece.column] for piece in pieces]
    if apart and conditional and len(columns) > 1:
        raise ValueError("To compare these fits, choose one column with dimension.")
    panels = [piece.label for piece in pieces] if apart and conditional else names
    found = _fitted(fits, pieces, sheet, kind)
    for name, frames in found.items():
        for frame, piece, panel in zip(frames, pieces, panels, strict=True):
            frame["panel"] = panel
            if by:
                frame[by] = name if by == "fit" else piece.label
    curves.label_axes(sheet, fit, *columns)
    if len(set(panels)) > 1 or (apart and conditional):
        digits = max(len(f"{np.abs(ColumnView(fit, j).seen).max():.0f}") for j in columns)
        scales = "free_x" if len(columns) > 1 else "fixed"
        sheet.facet(list(dict.fromkeys(panels)), scales, inches=np.clip(0.28 * digits, 1.5, 3))
        sheet.x = "" if len(columns) > 1 else sheet.x
    frames = [frame for each in found.values() for frame in each]
    _add_fitted(sheet, frames, kind, by, len(labels))
    if by == "fit":
        curves.legend_of_fits(sheet, list(fits))
    elif by and len(labels) <= COLOURS:
        sheet.palette("curve", labels, slices.legend_title(fit, sheet.options), "color")
        sheet.colour_bands(labels)
    if sheet.options.wants_points(apart or not many):
        _add_empirical(
            sheet, fit, pieces, next(iter(found.values())), kind, by if len(labels) <= COLOURS else None
        )
    slices.note_follow_up(sheet, fit, pieces)


def _add_fitted(sheet: Sheet, frames: list[pd.DataFrame], kind: str, by: str | None, count: int) -> None:
    rows, banded = sheet.rows(kind, frames), any("low" in frame for frame in frames)
    coloured, own = by == "fit" or (by is not None and count <= COLOURS), sheet.options.colour
    group = {"group": by} if by else {}
    if banded:
        mapping = p9.aes("x", ymin="low", ymax="high", **group, **({"fill": by} if coloured else {}))
        fill: dict[str, Any] = {"alpha": 0.15} if coloured else {"alpha": 0.22, "fill": own}
        sheet.add(p9.geom_ribbon(mapping, Rows(kind, having="low"), show_legend=False, **fill))
    looks = {"color": by} | ({"linetype": by} if by == "fit" else {}) if coloured else {}
    line: dict[str, Any] = {"size": 0.9} if coloured else {"size": 0.9, "color": own}
    if by and not coloured:  # no legend could tell them apart
        line |= {"size": 0.4, "alpha": 0.35}
        sheet.note(f"There are {count} curves.")
    sheet.add(p9.geom_path(p9.aes("x", "y", **group, **looks), rows, **line))
    band = f" with its {reading.band_words(sheet.options)}" * banded
    sheet.note(
        f"Posterior mean {'survival' if kind == 'survival' else 'distribution'} function{band}.", first=True
    )


cdf, survival = partial(_draw, "cdf"), partial(_draw, "survival")
