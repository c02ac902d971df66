"""Highest-density regions of two columns."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Bools, Floats
from pybnpmix.plots import follow_up, reading, stored
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.options import Options, percent
from pybnpmix.plots.sheet import Sheet
from pybnpmix.posterior import weighting
from pybnpmix.posterior.mixtures import Mixtures, Points, density
from pybnpmix.posterior.output import widened
from pybnpmix.posterior.posterior import Posterior

#: Two axes, and the density (x, y) on them. On a log scale, all three are of the log₁₀.
Surface = tuple[Floats, Floats, Floats]

LEVELS = [0.5, 0.8, 0.95]
#: A level fills this much of the way to the next, and a point mass this much of its axis.
_LEVEL_WIDTH, _MASS_WIDTH = 0.84, 0.015


def thresholds(surface: Surface, levels: list[float], total: float = 1.0) -> dict[float, float]:
    """The density above which each level of the mass lies, for the levels that the grid holds."""
    x, y, z = surface
    order = np.argsort(z, axis=None)[::-1]
    mass = np.cumsum((z * np.outer(np.gradient(x), np.gradient(y))).ravel()[order]) / total
    return {level: float(np.interp(level, mass, z.ravel()[order])) for level in levels if level < mass[-1]}


def _spread(column: ColumnView, values: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Positions, and z along its first axis as a density there: a level or a point mass becomes a strip."""
    if column.levels is not None:
        width = _LEVEL_WIDTH * column.step
        sides, inside = width / 2 * np.array([-1.001, -0.999, 0.999, 1.001]), np.tile([0, 1, 1, 0], len(z))
        return (column.place(values)[:, None] + sides).ravel(), np.repeat(z, 4, axis=0) * inside[
            :, None
        ] / width
    held = np.isin(values, column.masses)
    if not held.any():
        return values, z
    width, low = _MASS_WIDTH * np.ptp(values), values[0]
    edges = [mass + (width if mass == low else -width) * np.array([0.999, 1.001]) for mass in values[held]]
    places = np.union1d(values, np.concatenate(edges))
    spread = np.column_stack([np.interp(places, values[~held], line) for line in z[~held].T])
    for mass, line in zip(values[held], z[held], strict=True):
        spread[np.abs(places - mass) < width] += line / width
    return places, spread


def note_edges(sheet: Sheet, fit: Posterior, columns: list[int], groups: list[int] | None = None) -> None:
    """Says what is drawn at a point mass, and at the end of follow-up."""
    for j in set(columns) & set(fit.follow_up.restricted):
        follow_up.note(sheet, fit, j, groups)
        sheet.note("Each share is of the probability that is drawn.")
    if any(ColumnView(fit, j).masses for j in columns):
        sheet.note("A point mass is a narrow strip along its bound.")


def of_mixtures(
    fit: Posterior,
    mixtures: Mixtures,
    columns: list[int],
    options: Options,
    level: float,
    size: int,
    rows: Bools | None = None,
    group: int | None = None,
) -> Surface:
    """The mean density, on a grid about ``rows`` that grows until it holds the region of ``level``.

    It is the density given that a censored value lies within follow-up, which may be that of a ``group``.
    """
    ordered = sorted(columns)
    pooled = mixtures.marginal(ordered).pooled()
    across, up = axes = [Axis(fit, column, options, group) for column in ordered]
    followed, seen = np.array([[axis.followed for axis in axes]]), 1.0
    if np.isfinite(followed).any():
        seen = max(
            pooled.read(density, Points.of(followed)).item() / pooled.weight.sum(), np.finfo(float).eps
        )
    limits = np.array([axis.forward(axis.span) for axis in axes])
    bounds = np.array([axis.forward(axis.bounds) for axis in axes])
    levelled = np.array([[across.levels is not None], [up.levels is not None]])
    if rows is not None and rows.any():
        own = np.array([widened(axis.forward(fit.filled[rows, axis.index]), 2) for axis in axes])
        own = np.clip(own, limits[:, :1], limits[:, 1:])
        limits = np.where(levelled | (np.diff(own) == 0), limits, own)
    for _ in range(6):
        x, y = (
            axis.density_grid(size, tuple(axis.back(ends))) for axis, ends in zip(axes, limits, strict=True)
        )
        grid = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
        z = pooled.read(density, Points(grid)).reshape(len(x), len(y)) / seen
        x, y, z = across.forward(x), up.forward(y), z * np.outer(across.jacobian(x), up.jacobian(y))
        x, z = _spread(across, x, z)
        y, z = _spread(up, y, z.T)
        z = z.T
        least = thresholds((x, y, z), [level], pooled.weight.sum()).get(level, 0.0)
        crossed = np.array([[z[0].max(), z[-1].max()], [z[:, 0].max(), z[:, -1].max()]]) >= least
        wider = np.clip(limits + crossed * [-0.3, 0.3] * np.diff(limits), bounds[:, :1], bounds[:, 1:])
        if (wider == limits).all():
            break
        limits = wider
    return (x, y, z) if ordered == columns else (y, x, z.T)


def of_fit(
    fit: Posterior, columns: list[int], options: Options, level: float, size: int, panels: int = 1
) -> Surface:
    if not fit.has_mixtures:
        return stored.surface(fit, columns, size)
    reading.require_plane(fit, columns)
    cost = (
        2 * panels * size**2 * (reading.SLOW / 4 if any(ColumnView(fit, j).discrete for j in columns) else 1)
    )
    mixtures = weighting.averaged(reading.affordable(fit.mixtures, cost), fit.observed)
    return of_mixtures(fit, mixtures, columns, options, level, size)


def _frame(vertices: Floats, level: float, piece: str, logs: Collection[str]) -> pd.DataFrame:
    places = {side: 10**own if side in logs else own for side, own in zip("xy", vertices.T, strict=True)}
    return pd.DataFrame({**places, "level": percent(level), "piece": piece})


def outlines(
    surface: Surface, heights: dict[float, float], name: str = "", logs: Collection[str] = ()
) -> tuple[list[Any], list[Any]]:
    """The regions as polygons, and their borders as paths; ``piece`` tells them apart."""
    from contourpy import contour_generator

    x, y, z = surface
    generator: Any = contour_generator(x, y, z.T, line_type="Separate", fill_type="OuterOffset")
    areas, borders = [], []
    for level, height in heights.items():
        for i, (vertices, starts) in enumerate(zip(*generator.filled(height, np.inf), strict=True)):
            # A polygon cannot have holes, so each is reached by a cut of no width from the first vertex.
            joined = np.insert(vertices, starts[2:].astype(int), vertices[0], axis=0)
            areas.append(_frame(joined, level, f"{name} {level} {i}".strip(), logs))
        for i, path in enumerate(generator.lines(height)):
            borders.append(_frame(path, level, f"{name} {level} {i}".strip(), logs))
    return areas, borders
