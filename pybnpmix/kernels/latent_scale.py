"""A table on the scale on which `AdaptiveNormal` models it: its links, and its latent values' bounds."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pybnpmix.columns.links import IDENTITY, Link, make_link, support_of
from pybnpmix.families.contract import Family
from pybnpmix.families.linked import LinkedFamily, by_column
from pybnpmix.inputs.cells import is_exact
from pybnpmix.inputs.messages import listing, rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset

#: In standardised units: the grain of a column that has no finite interval or exact value.
_COARSE = 0.5


def require_kinds(data: Dataset, types: Mapping[str, Any]) -> None:
    """Every cell must allow a value of its column's kind."""
    for j, name in enumerate(data.y_names):
        if (kind := types.get(name, "continuous")) in ("continuous", "ordinal"):
            continue
        (low, high), (floor, ceiling) = data.select([j]).all_cells[:, 0].T, support_of(kind)
        outside = (high < floor) | (low > ceiling) | ((kind == "count") & (np.ceil(low) > np.floor(high)))
        if outside.any():
            wanted = {"count": "whole numbers from 0 up", "positive": "values from 0 up"}.get(
                kind, f"values from {floor:g} to {ceiling:g}"
            )
            raise ValueError(
                f"Column {name!r} is declared {kind!r}, which means {wanted}, but it has "
                f"{listing(data.y[outside, j].tolist(), 3)} in {rows(data.index[outside])}. Correct those "
                "values or make them NaN, or declare another type."
            )


def interior_values(data: Dataset, types: Mapping[str, Any]) -> Floats:
    """The exact values, but NaN on a bound, where ties are no sign of rounding."""
    if not types:
        return data.known
    floor, ceiling = np.transpose([support_of(types.get(name)) for name in data.y_names])
    return np.where((floor < data.known) & (data.known < ceiling), data.known, np.nan)


def make_links(data: Dataset, types: Mapping[str, Any], logs: Collection[str]) -> tuple[Link, ...]:
    columns = zip(data.y_names, data.y.T, data.known.T, strict=True)
    return tuple(
        make_link(types.get(name, "continuous"), name in logs, y, known) for name, y, known in columns
    )


def latent_values(links: tuple[Link, ...], y: Floats) -> Floats:
    """A stand-in can lie on a bound that no value has. It then counts as typical."""
    if all(link is IDENTITY for link in links):
        return y
    latent = by_column([link.latent for link in links], y)
    finite = np.where(np.isfinite(latent), latent, np.nan)
    return np.where(np.isfinite(latent), latent, np.nan_to_num(np.nanmedian(finite, axis=0)))


def _unrounded(link: Link, y: Floats, step: float) -> Floats:
    """(m, 2) on the latent scale. Beside a point mass, the interval reaches to it."""
    (floor, ceiling), low, high = link.support, y - step / 2, y + step / 2
    low = np.where((low < floor + step * (floor in link.masses)), floor, low)
    high = np.where((high > ceiling - step * (ceiling in link.masses)), ceiling, high)
    return link.latent(np.column_stack([low, high]))


def latent_bounds(family: Family, data: Dataset, steps: Floats) -> Floats:
    """(n, q, 2) of the modelled columns, standardised. An exact value stands for its rounding interval."""
    cells = data.all_cells
    latent = family.latent_cells(cells)[0] if isinstance(family, LinkedFamily) else cells.copy()
    for j in np.flatnonzero(steps):
        rounded = is_exact(latent[:, j])
        link = family.links[j] if isinstance(family, LinkedFamily) else IDENTITY
        latent[rounded, j] = _unrounded(link, cells[rounded, j, 0], steps[j])
    return family.scaling(latent.swapaxes(1, 2)).swapaxes(1, 2)[:, family.modelled]


def grain(bounds: Floats) -> Floats:
    """(q,) the typical width of each column's intervals. The data cannot show a narrower component."""
    widths = np.diff(bounds)[..., 0]
    return np.array([np.median(w[np.isfinite(w)]) if np.isfinite(w).any() else _COARSE for w in widths.T])


def spread_within(values: Floats, bounds: Floats, seed: Any = 0) -> Floats:
    """Latent values to start from, spread out, or the first clusters would form on the ties."""
    low, high, noise = bounds[..., 0], bounds[..., 1], np.random.default_rng(seed).random(values.shape)
    start = np.where(np.isfinite(low), low + noise, np.where(np.isfinite(high), high - noise, values))
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(high - low), low + (high - low) * noise, start)
