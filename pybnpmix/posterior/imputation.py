"""Filling the gaps of a table: by posterior means, or by draws for multiple imputation (Rubin, 1987)."""

from typing import Any

import numpy as np

from pybnpmix.columns.links import Ordinal
from pybnpmix.families.laws import LevelLaw, LinkedLaw, NormalLaw
from pybnpmix.inputs.cells import MISSING, is_exact, is_missing
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.conditional import responsibilities
from pybnpmix.posterior.mixtures import BLOCK, Mixtures, Points

#: The draws that a mean is taken over. A component of less probability than this is left out of it.
_DRAWS, _NEGLIGIBLE = 250, 1e-4
#: Large mixtures get fewer draws, which hold about so many numbers. The error of a mean over the fewest is
#: still a seventh of its posterior deviation, and far less of the value's own.
_NUMBERS, _LEAST_DRAWS = 200_000, 50
#: A normal on a log scale has a tail that no data supports. So a gap is filled within this share of the range
#: beyond its ends, which an exponential tail passes in fewer than one row of a table.
_MARGIN = 0.25


def seen_ranges(data: Dataset) -> Floats:
    """Gives (p, 2) the range of each column on a log or asinh scale. Any other's is infinite."""
    ranges, cells = np.tile(MISSING, (len(data.y_names), 1)), data.all_cells
    for j in (j for j, column in enumerate(data.columns) if column.link.scale in ("log", "asinh")):
        own = cells[~is_missing(cells[:, j]), j]
        ranges[j] = np.clip([own.min(), own.max()], *data.columns[j].support)
    return ranges


def _tamed(values: Floats, seen: Floats, centre: Floats) -> Floats:
    """Keeps values near the range that was seen, or near their centre where that is outside it."""
    low, high = seen[..., 0], seen[..., 1]
    margin = _MARGIN * (high - low)
    return np.clip(values, np.minimum(low, centre) - margin, np.maximum(high, centre) + margin)


def _centre(law: Any, weights: Floats, rows: Ints, seen: Floats) -> Floats:
    """(rows,) the mean, or the likeliest level. ``weights`` are (C, rows), and sum to 1 in each draw."""
    if isinstance(law, LevelLaw):
        shares = law.shares if law.shares.shape[1] == 1 else law.shares[:, rows]
        return law.levels[np.einsum("cr,crl->rl", weights, shares).argmax(axis=1)]  # type: ignore[no-any-return]
    if not isinstance(law, NormalLaw | LinkedLaw):
        return (weights * law.mean()).sum(axis=0) / weights.sum(axis=0)  # type: ignore[no-any-return]
    row, component = np.nonzero(np.minimum(_NEGLIGIBLE, weights.max(axis=0))[:, None] <= weights.T)
    weight, law = weights[component, row], law[component, rows[row]]
    starts = np.searchsorted(row, np.arange(len(rows)))
    if isinstance(law, LinkedLaw) and isinstance(law.link, Ordinal):
        shares = weight[:, None] * law.link.shares(law.latent.centre, law.latent.sd)
        return law.link.levels[np.add.reduceat(shares, starts).argmax(axis=1)]  # type: ignore[no-any-return]
    weight, means = weight / np.add.reduceat(weight, starts)[row], law.mean()
    if isinstance(law, LinkedLaw):
        means = _tamed(means, seen, law.link.value(np.add.reduceat(weight * law.latent.centre, starts))[row])
    return np.add.reduceat(weight * means, starts)


def best_guesses(occupied: Mixtures, points: Points, seen: Floats | None = None) -> Floats:
    """(m, p) the points with each gap at its posterior mean, its nearest count or its likeliest level."""
    draws = int(np.clip(_NUMBERS * occupied.segments / occupied.atoms.size, _LEAST_DRAWS, _DRAWS))
    mixtures, cells = occupied.thinned(draws), points.all_cells
    family, gaps, y = mixtures.family, ~is_exact(cells), cells[..., 0].copy()
    incomplete = np.flatnonzero(gaps.any(axis=1))
    for rows, part in mixtures.blocks(points[incomplete], by_component=True) if len(incomplete) else ():
        size = len(rows) * family.p * (1 if family.wide else len(part.weight))
        for some in np.array_split(incomplete[rows], min(len(rows), 1 + size // BLOCK)):
            weights, columns = responsibilities(part, points[some]), np.flatnonzero(gaps[some].any(axis=0))
            weights, laws = family.mixed_laws(
                part.atoms, weights, cells[some], points[some].x, columns.tolist()
            )
            for j, law in zip(columns, laws, strict=True):
                own = np.flatnonzero(gaps[some, j])
                y[some[own], j] = _centre(
                    law, weights[:, own], own, np.array(MISSING) if seen is None else seen[j]
                )
    y = np.clip(y, cells[..., 0], cells[..., 1])
    counts = [family.of_column(j).kind == "count" for j in range(family.p)]
    return np.where(counts, np.clip(np.round(y), np.ceil(cells[..., 0]), np.floor(cells[..., 1])), y)


def completed(
    mixtures: Mixtures, draw: int, labels: Ints, points: Points, rng: np.random.Generator
) -> Floats:
    """(m, p) the points with each gap drawn from the component that has their label in one draw."""
    if points.cells is None:
        return points.y
    y, rows = points.y.copy(), np.flatnonzero(~is_exact(points.cells).all(axis=1))
    if len(rows):
        atoms = mixtures.atoms[mixtures.starts[draw] :][: int(labels.max()) + 1]
        component = labels[rows]
        if points.subject is not None and mixtures.coefficients is not None:
            family: Any = mixtures.family.unlinked
            atoms = family.of_subject(atoms[component], mixtures.coefficients[draw, points.subject[rows]])
            component = np.arange(len(rows))
        drawn = mixtures.family.complete(atoms, component, points.cells[rows], points[rows].x, rng)
        y[rows] = np.where(is_exact(points.cells[rows]), y[rows], drawn)
    return y


def tamed_draws(y: Floats, occupied: Mixtures, points: Points, seen: Floats) -> Floats:
    """Brings back the values of a `completed` table that a long latent tail has put far from the data."""
    gaps = is_missing(points.all_cells)
    rows = np.flatnonzero((gaps & (_tamed(y, seen, seen[:, 0]) != y)).any(axis=1))
    if len(rows):
        tamed = _tamed(y[rows], seen, best_guesses(occupied, points[rows], seen))
        tamed = np.where(occupied.family.discrete_columns, tamed.round(), tamed)
        y[rows] = np.where(gaps[rows] & np.isfinite(seen).all(axis=1), tamed, y[rows])
    return y


def draw_labels(occupied: Mixtures, draw: int, points: Points, rng: np.random.Generator) -> Ints:
    """(m,) a component for each new row, in one draw."""
    own = np.arange(*occupied.starts[draw : draw + 2])
    single, labels = occupied.take(own).pooled(), np.empty(len(points), np.int64)
    for group in [None] if points.group is None else np.unique(points.group):
        rows = slice(None) if points.group is None else points.group == group
        part = single if group is None else single.within(int(group))
        totals = responsibilities(part, points[rows]).cumsum(axis=0)
        labels[rows] = (totals < rng.random(totals.shape[1]) * totals[-1]).sum(axis=0)
    return labels
