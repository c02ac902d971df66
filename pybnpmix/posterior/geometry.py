"""The rows as points, among which a merged partition looks for its clusters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.heaps import spread_heaps, tail_scale
from pybnpmix.columns.latent import latent_interval
from pybnpmix.columns.links import IDENTITY
from pybnpmix.columns.relations import free_columns
from pybnpmix.columns.rounding import find_resolution
from pybnpmix.families.contract import Family
from pybnpmix.families.scores import Evidence
from pybnpmix.families.wide import WideFamily
from pybnpmix.inputs.cells import exact_cells, is_censored, is_exact
from pybnpmix.inputs.scaling import Scaling, robust_scaling
from pybnpmix.kernels.adaptive.factors import fitted_evidence
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.partitions.matching import overlap_counts
from pybnpmix.partitions.space import FAR, Space
from pybnpmix.posterior import imputation
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.run import Run

#: The most indicators of levels. Every pair of groups costs their cube.
_INDICATORS = 128

#: From a draw and its labels to (n, p) the fitted rows.
InDraws = Callable[[int, Ints], Floats]


def _values(family: Family | None, numeric: list[int], y: Floats, x: Floats | None) -> Floats:
    """Gives the numbers on their latent scales. A table of labels alone has one constant."""
    if family is not None and len(numeric) < family.p:
        y = np.hstack(
            [family.of_column(j).coordinates(y[:, [j]]) for j in numeric] or [np.zeros((len(y), 1))]
        )
    elif family is not None:
        y = family.coordinates(y)
    return y if x is None else np.column_stack([y, x])


def _indicators(y: Floats, labelled: list[int], draws: Ints) -> tuple[Ints, Floats, Floats]:
    """Gives the column, the level and the unit of each indicator that is kept.

    Those are the levels that differ most between the components, by Pearson's chi-square. The unit gives each
    label a total variance of 1.
    """
    found = []
    for j in labelled:
        levels, codes = np.unique(y[:, j], return_inverse=True)
        shares, counts = np.bincount(codes) / len(codes), overlap_counts(draws, codes)
        expected = counts.sum(axis=2, keepdims=True) * shares
        chi2 = ((counts - expected) ** 2 / np.maximum(expected, 1)).sum(axis=(0, 1))
        own = slice(len(levels) if len(levels) > 2 else len(levels) - 1)
        unit = np.sqrt(shares[own] @ (1 - shares[own]))
        found += [(j, level, unit, told) for level, told in zip(levels[own], chi2[own], strict=True)]
    table = np.array(found, float).reshape(-1, 4)
    table = table[np.sort(np.argsort(-table[:, 3], kind="stable")[:_INDICATORS])]
    return table[:, 0].astype(np.int64), table[:, 1], table[:, 2]


def _latent_step(column: Column, cells: Floats) -> float:
    """Gives the typical gap, on the latent scale, between a recorded value and the next one possible."""
    if column.link is IDENTITY:
        return 1.0 if column.discrete else column.step
    values = cells[is_exact(cells)]
    if column.levels is not None:
        return float(np.median(np.diff(column.link.latent(column.levels)))) if len(column.levels) > 1 else 0.0
    widths = np.diff(latent_interval(column, values))
    return float(np.median(widths[np.isfinite(widths)])) if np.isfinite(widths).any() else 0.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """The numeric responses and any covariates, standardised, and then the indicators of the labels' levels.

    It leaves out the columns that others determine, and those that are alike in all components.
    """

    family: Family | None
    numeric: list[int]
    #: (2, p) what a value is kept within. Components that differ only where nothing is seen are one cluster.
    limits: Floats
    #: By position among the numbers, each column that has a heap, and the scale of its tails.
    heaps: dict[int, tuple[Column, float]]
    scaling: Scaling
    free: Ints
    #: By indicator, its level. Its column is in ``space``.
    levels: Floats
    space: Space

    @classmethod
    def of(cls, run: Run, draws: Ints) -> "Geometry":
        data = run.data
        if data.y.shape[1] == 0:
            raise ValueError(
                'Merging needs the data, which a grouped fit from R does not keep. Use dist="VI".'
            )
        own = [j for j, column in enumerate(data.columns) if not column.alike]
        numeric, labelled = (
            [j for j in own if data.columns[j].categorical == sort] for sort in (False, True)
        )
        label, levels, label_units = _indicators(data.y, labelled, draws)
        values, cells = _values(run.family, numeric, data.y, data.x), data.all_cells
        steps = np.array([_latent_step(data.columns[j], cells[:, j]) for j in numeric] or [0.0])
        steps = steps if data.x is None else np.append(steps, find_resolution(data.x))
        ranges = [data.y.min(axis=0), data.y.max(axis=0)]
        limits = np.where(is_censored(cells).any(axis=0), ranges, [[-np.inf], [np.inf]])
        whole, scaling = values[~np.isnan(data.known).any(axis=1)], robust_scaling(values)
        free = free_columns(whole if len(whole) > 5 * values.shape[1] else values)
        free = free[np.ptp(values[:, free], axis=0) > 0] if len(label) else free
        units = np.clip(scaling(values)[:, free], -FAR, FAR).std(axis=0)
        steps = np.append((steps / scaling.scale)[free], np.ones(len(label)))
        space = Space(steps, np.append(np.where(units > 0, units, 1), label_units), label)
        heaps = {}
        for a, j in enumerate(numeric):
            if (np.isinf(bounds := latent_interval(data.columns[j], cells[:, j])).sum(axis=1) == 1).any():
                heaps[a] = data.columns[j], tail_scale(values[:, a], bounds)
        return cls(run.family, numeric, limits, heaps, scaling, free, levels, space)

    def __call__(self, points: Points, rng: np.random.Generator | None = None) -> Floats:
        """Places points that have a value in every cell. With ``rng``, their heaps are spread out."""
        y = np.clip(points.y, *self.limits)
        values = np.array(_values(self.family, self.numeric, y, points.x))
        for a, (column, scale) in self.heaps.items() if rng else ():
            j = self.numeric[a]
            bounds = latent_interval(column, exact_cells(y[:, j]))
            bounds[points.y[:, j] < y[:, j], 0], bounds[points.y[:, j] > y[:, j], 1] = -np.inf, np.inf
            values[:, a] = spread_heaps(values[:, a], bounds, scale, rng)  # type: ignore[arg-type]
        return np.hstack([self.scaling(values)[:, self.free], points.y[:, self.space.label] == self.levels])

    def in_draws(self, points: Points, mixtures: Callable[[], Mixtures]) -> InDraws:
        """Gives the fitted rows in each draw, with their gaps and heaps drawn."""
        whole = self(points)

        def drawn(draw: int, labels: Ints) -> Floats:
            rng = np.random.default_rng(draw)
            if points.cells is None:
                return self(points, rng) if self.heaps else whole
            return self(replace(points, y=imputation.completed(mixtures(), draw, labels, points, rng)), rng)

        return drawn


@dataclass(frozen=True, eq=False)
class ScoreGeometry:
    """The scores of a wide table, in which alone its components differ."""

    family: WideFamily
    #: Of the fitted rows.
    evidence: Evidence
    space: Space

    def __call__(self, points: Points) -> Floats:
        return self.family.evidence(points.all_cells).shrunk

    def in_draws(self, points: Points, mixtures: Callable[[], Mixtures]) -> InDraws:
        atoms, starts = mixtures().atoms, mixtures().starts
        return lambda draw, labels: self.evidence.drawn(atoms[starts[draw] :], labels, int(draw))


def geometry_of(run: Run, draws: Ints) -> Geometry | ScoreGeometry:
    """Gives the geometry of a run's rows, whose labels in each draw are ``draws``."""
    if not isinstance(family := run.family, WideFamily):
        return Geometry.of(run, draws)
    floor = family.directions.floor  # in these units, distances between scores are those between rows
    space = Space(np.zeros(family.width), np.sqrt(floor * (1 / floor).mean()), np.zeros(0, np.int64))
    return ScoreGeometry(family, fitted_evidence(family, run.data), space)
