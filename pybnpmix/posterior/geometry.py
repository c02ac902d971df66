"""The rows as points, among which a merged partition looks for its clusters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.latent import latent_interval
from pybnpmix.columns.links import IDENTITY
from pybnpmix.columns.relations import free_columns
from pybnpmix.columns.rounding import find_resolution
from pybnpmix.families.contract import Family
from pybnpmix.families.scores import Evidence
from pybnpmix.families.wide import WideFamily
from pybnpmix.inputs.cells import is_censored, is_exact
from pybnpmix.inputs.scaling import Scaling, robust_scaling
from pybnpmix.kernels.adaptive.factors import fitted_evidence
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.partitions.merged import Drawn
from pybnpmix.posterior import imputation
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.run import Run

#: Keeps a covariance positive definite where a cluster is constant in a column.
_LEAST_VARIANCE = 1e-10


def _values(family: Family | None, numeric: list[int], y: Floats, x: Floats | None) -> Floats:
    """A table of labels alone has one constant."""
    if family is not None and len(numeric) < family.p:
        y = np.hstack(
            [family.of_column(j).coordinates(y[:, [j]]) for j in numeric] or [np.zeros((len(y), 1))]
        )
    elif family is not None:
        y = family.coordinates(y)
    return y if x is None else np.column_stack([y, x])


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
    """The numeric responses and any covariates, standardised, without those that the others determine."""

    family: Family | None
    #: The numeric and the categorical columns, without those that are alike in all components.
    numeric: list[int]
    labelled: list[int]
    #: (2, p) what a value is kept within. Components that differ only where nothing is seen are one cluster.
    limits: Floats
    scaling: Scaling
    free: Ints
    #: By free column, the variance of its rounding.
    rounding: Floats

    @classmethod
    def of(cls, run: Run) -> "Geometry":
        data = run.data
        if data.y.shape[1] == 0:
            raise ValueError(
                'Merging needs the data, which a grouped fit from R does not keep. Use dist="VI".'
            )
        own = [j for j, column in enumerate(data.columns) if not column.alike]
        numeric, labelled = (
            [j for j in own if data.columns[j].categorical == sort] for sort in (False, True)
        )
        values, cells = _values(run.family, numeric, data.y, data.x), data.all_cells
        steps = np.array([_latent_step(data.columns[j], cells[:, j]) for j in numeric] or [0.0])
        steps = steps if data.x is None else np.append(steps, find_resolution(data.x))
        ranges = [data.y.min(axis=0), data.y.max(axis=0)]
        limits = np.where(is_censored(cells).any(axis=0), ranges, [[-np.inf], [np.inf]])
        whole = values[~np.isnan(data.known).any(axis=1)]
        scaling, free = (
            robust_scaling(values),
            free_columns(whole if len(whole) > 5 * values.shape[1] else values),
        )
        rounding = (steps / scaling.scale)[free] ** 2 / 12 + _LEAST_VARIANCE
        return cls(run.family, numeric, labelled, limits, scaling, free, rounding)

    def __call__(self, points: Points) -> Floats:
        """``points.y`` must have a value in every cell."""
        values = _values(self.family, self.numeric, np.clip(points.y, *self.limits), points.x)
        return self.scaling(values)[:, self.free]

    def _drawn(self, points: Points, labels: Ints) -> Drawn:
        levels = [np.unique(points.y[:, j], return_inverse=True)[1] for j in self.labelled]
        return Drawn(self(points), labels, levels)

    def in_draws(self, points: Points, mixtures: Callable[[], Mixtures]) -> Callable[[int, Ints], Drawn]:
        """Gives the function from a draw and its labels to the fitted rows, with their gaps drawn."""
        whole = self._drawn(points, np.zeros(0, np.int64))

        def drawn(draw: int, labels: Ints) -> Drawn:
            if points.cells is None:
                return Drawn(whole.values, labels, whole.levels)
            y = imputation.completed(mixtures(), draw, labels, points, np.random.default_rng(draw))
            return self._drawn(replace(points, y=y), labels)

        return drawn


@dataclass(frozen=True, eq=False)
class ScoreGeometry:
    """The scores of a wide table, in which alone its components differ."""

    family: WideFamily
    #: Of the fitted rows.
    evidence: Evidence
    rounding: Floats

    def __call__(self, points: Points) -> Floats:
        return self.family.evidence(points.all_cells).shrunk

    def in_draws(self, points: Points, mixtures: Callable[[], Mixtures]) -> Callable[[int, Ints], Drawn]:
        atoms, starts = mixtures().atoms, mixtures().starts
        return lambda draw, labels: Drawn(
            self.evidence.drawn(atoms[starts[draw] :], labels, int(draw)), labels
        )


def geometry_of(run: Run) -> Geometry | ScoreGeometry:
    if not isinstance(family := run.family, WideFamily):
        return Geometry.of(run)
    return ScoreGeometry(family, fitted_evidence(family, run.data), np.full(family.width, _LEAST_VARIANCE))
