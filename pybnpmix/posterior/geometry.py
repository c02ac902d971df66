"""The rows as points, among which a merged partition looks for its clusters."""

from dataclasses import dataclass

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.latent import latent_interval
from pybnpmix.columns.links import IDENTITY
from pybnpmix.columns.relations import free_columns
from pybnpmix.columns.rounding import find_resolution
from pybnpmix.families.contract import Family
from pybnpmix.inputs.cells import is_censored, is_exact
from pybnpmix.inputs.scaling import Scaling, robust_scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.run import Run

#: Keeps a covariance positive definite where a cluster is constant in a column.
_LEAST_VARIANCE = 1e-10


def _labelled(family: Family | None) -> list[int]:
    return [] if family is None else [j for j in range(family.p) if family.of_column(j).kind == "categorical"]


def _values(family: Family | None, y: Floats, x: Floats | None) -> Floats:
    """A table of labels alone has one constant."""
    if family is not None and (labelled := _labelled(family)):
        numeric = [family.of_column(j).coordinates(y[:, [j]]) for j in range(family.p) if j not in labelled]
        y = np.hstack(numeric or [np.zeros((len(y), 1))])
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
        values = _values(run.family, data.y, data.x)
        cells = data.all_cells
        numeric = [(c, cells[:, j]) for j, c in enumerate(data.columns) if not c.categorical]
        steps = np.array([_latent_step(*each) for each in numeric] or [0.0])
        steps = steps if data.x is None else np.append(steps, find_resolution(data.x))
        ranges = [data.y.min(axis=0), data.y.max(axis=0)]
        limits = np.where(is_censored(cells).any(axis=0), ranges, [[-np.inf], [np.inf]])
        whole = values[~np.isnan(data.known).any(axis=1)]
        scaling, free = (
            robust_scaling(values),
            free_columns(whole if len(whole) > 5 * values.shape[1] else values),
        )
        return cls(
            run.family, limits, scaling, free, (steps / scaling.scale)[free] ** 2 / 12 + _LEAST_VARIANCE
        )

    def __call__(self, points: Points) -> Floats:
        """``points.y`` must have a value in every cell."""
        return self.scaling(_values(self.family, np.clip(points.y, *self.limits), points.x))[:, self.free]

    def levels(self, y: Floats) -> list[Ints]:
        """For each categorical column, the rows' levels."""
        return [np.unique(y[:, j], return_inverse=True)[1] for j in _labelled(self.family)]
