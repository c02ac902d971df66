"""A table on its latent scale: the values, their scaling, and the interval that each cell stands for."""

from collections.abc import Sequence

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.links import IDENTITY
from pybnpmix.inputs.cells import is_exact
from pybnpmix.inputs.scaling import Scaling, robust_scaling
from pybnpmix.numerics.arrays import Floats

#: In standardised units: the grain of a column that has no finite interval or exact value.
_COARSE = 0.5


def latent_values(columns: Sequence[Column], y: Floats) -> Floats:
    """Maps (m, p) values through their links. A stand-in on a bound that no value has counts as typical."""
    if all(column.link is IDENTITY for column in columns):
        return y
    latent = np.column_stack(
        [column.link.latent(values) for column, values in zip(columns, y.T, strict=True)]
    )
    finite = np.where(np.isfinite(latent), latent, np.nan)
    return np.where(np.isfinite(latent), latent, np.nan_to_num(np.nanmedian(finite, axis=0)))


def latent_scaling(columns: Sequence[Column], latent: Floats) -> Scaling:
    """Scales latent values robustly. A discrete column's spread is at least a step, however many are tied."""
    scaling, pairs = robust_scaling(latent), zip(latent.T, columns, strict=True)
    steps = [np.diff(np.unique(z))[:1].sum() if column.discrete else 0.0 for z, column in pairs]
    return Scaling(scaling.centre, np.maximum(scaling.scale, steps))


def latent_interval(column: Column, cells: Floats) -> Floats:
    """Gives (m, 2) the latent bounds of one column's cells. A rounded value stands for its interval."""
    link, step = column.link, column.interval
    if link is IDENTITY:
        bounds = cells.copy()
    else:
        bounds = np.column_stack([link.cut_below(cells[:, 0]), link.cut(cells[:, 1])])
    if step:
        rounded, (floor, ceiling) = is_exact(bounds), link.support
        below = step if column.rounded_up else step / 2
        low, high = cells[rounded, 0] - below, cells[rounded, 0] + (step - below)
        # Beside a point mass, the interval reaches to it.
        low = np.where(low < floor + step * (floor in link.masses), floor, low)
        high = np.where(high > ceiling - step * (ceiling in link.masses), ceiling, high)
        bounds[rounded] = link.latent(np.column_stack([low, high]))
    return bounds


def latent_intervals(columns: Sequence[Column], cells: Floats) -> Floats:
    """Gives (m, p, 2) the `latent_interval` of every column."""
    return np.stack([latent_interval(column, cells[:, j]) for j, column in enumerate(columns)], axis=1)


def latent_bounds(columns: Sequence[Column], cells: Floats, scaling: Scaling) -> Floats:
    """Gives (m, q, 2) the standardised intervals of the columns that are not derived."""
    bounds = scaling(latent_intervals(columns, cells).swapaxes(1, 2)).swapaxes(1, 2)
    return bounds[:, modelled(columns)]


def modelled(columns: Sequence[Column]) -> list[int]:
    """Lists the positions of the columns that are not derived from others."""
    return [j for j, column in enumerate(columns) if column.derivation is None]


def grain(bounds: Floats) -> Floats:
    """Gives (q,) the typical width of each column's intervals. The data cannot show a narrower component."""
    widths = np.diff(bounds)[..., 0]
    return np.array([np.median(w[np.isfinite(w)]) if np.isfinite(w).any() else _COARSE for w in widths.T])


def spread_within(values: Floats, bounds: Floats, seed: int | np.random.Generator = 0) -> Floats:
    """Spreads latent values over their intervals, or the first clusters would form on the ties."""
    low, high, noise = bounds[..., 0], bounds[..., 1], np.random.default_rng(seed).random(values.shape)
    start = np.where(np.isfinite(low), low + noise, np.where(np.isfinite(high), high - noise, values))
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(high - low), low + (high - low) * noise, start)
