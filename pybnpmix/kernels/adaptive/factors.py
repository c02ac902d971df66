"""Normal components for a wide table, which differ in a few directions that are estimated once."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from pybnpmix.columns import latent
from pybnpmix.columns.column import Column, require_columns
from pybnpmix.columns.directions import find_directions
from pybnpmix.families.categorical import CategoricalFamily
from pybnpmix.families.scores import Directions, Evidence
from pybnpmix.families.wide import WideFamily, fitted_bounds
from pybnpmix.inputs import limits
from pybnpmix.inputs.cells import is_missing
from pybnpmix.inputs.scaling import Scaling, some_rows
from pybnpmix.kernels.adaptive import noisy_scores
from pybnpmix.kernels.adaptive.normals import AdaptiveNormal
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.linked import read_names
from pybnpmix.kernels.statistics import moments_layout
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset

#: The directions are estimated from about so many cells, and from between these numbers of rows.
#: The cells bound the cost. The fewest rows allow all 20 directions, and the most give a loading to 0.014.
_CELLS, _LEAST_ROWS, _MOST_ROWS = 5_000_000, 500, 5000

#: Every chain and every round needs the same scores, which take far longer than a sweep.
_EVIDENCE: WeakKeyDictionary[Dataset, tuple[Directions, Evidence]] = WeakKeyDictionary()


def fitted_evidence(family: WideFamily, data: Dataset) -> Evidence:
    """Gives what fitted rows say of their scores. A rounded value stands for its interval."""
    if _EVIDENCE.get(data, (None,))[0] is not family.directions:
        bounds = fitted_bounds(family.columns, family.labels, data.all_cells)
        _EVIDENCE[data] = family.directions, family.directions.evidence(bounds)
    return _EVIDENCE[data][1]


def _estimating_rows(data: Dataset) -> Ints:
    return some_rows(len(data.y), min(max(_CELLS // len(data.y_names), _LEAST_ROWS), _MOST_ROWS))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptiveFactor(AdaptiveNormal):
    """Normal components that differ in a few shared directions. It is the choice of `fit` for a wide table.

    A row is m + Λ f + ε, where f has a mixture of `AdaptiveNormal` components and each column has its own
    noise ε, as in Chandra, Canale and Dunson (2023). The cost is linear in the columns. The number of
    directions, m, Λ and the noise are estimated once and then held. docs/wide.md gives the model.

    Parameters
    ----------
    directions : int, optional
        How many there are. By default, those that stand out from the noise, up to 20 or √n.
    labels : list of names, optional
        The columns whose levels have no order. They are probits, as in `AdaptiveProbit`.
    resolution, types, log, asinh, censored : optional
        As for `AdaptiveNormal`, for the other columns.

    Examples
    --------
    >>> import numpy as np
    >>> import pybnpmix as bnp
    >>> y = np.random.default_rng(0).normal(size=(60, 500))
    >>> y[:30, :40] += 2
    >>> fit = bnp.fit_mixture(y, kernel=bnp.kernels.AdaptiveFactor(), niter=200, seed=1)
    >>> fit.partition("merged").sizes.tolist()
    [30, 30]
    """

    directions: int | None = None
    labels: Any = None

    whole_table: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(labels=read_names(self.labels) or None)
        if self.directions is not None:
            self._normalise(directions=limits.count("directions", self.directions, limits.FACTORS))

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        require_columns("labels", self.labels or (), names)
        return super().kinds(names) | dict.fromkeys(self.labels or (), "categorical")

    def _labels(self, data: Dataset) -> dict[int, CategoricalFamily]:
        named = set(self.labels or ())
        positions = [j for j, name in enumerate(data.y_names) if name in named]
        family = Categorical().family(data.select(positions))
        return {j: family.select([a]) for a, j in enumerate(positions)}

    def check_data(self, data: Dataset) -> None:
        super().check_data(data)
        (n, p), labels = data.y.shape, data.select(list(self._labels(data)))
        Categorical().check_data(labels)
        if p < 2 or not np.ptp(labels.y, axis=0).all():
            raise ValueError(
                "kernels.AdaptiveFactor needs two columns, and two levels in each of its labels. Leave out a "
                "constant label, or use kernels.AdaptiveNormal."
            )
        if (self.directions or 0) > (most := max(min(n - 2, p), 0)):
            raise ValueError(
                f"directions is {self.directions}, but {n:,} rows of {p:,} columns allow {most:,}. "
                "Give fewer, or leave it out."
            )

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        labels, rows = self._labels(data), _estimating_rows(data)
        numbers = data.select([j for j in range(len(data.y_names)) if j not in labels])
        described = self._linked_columns(numbers) if numbers.y_names else ()
        each = iter(described), iter(Categorical().columns(data.select(list(labels))))
        columns = [next(each[j in labels]) for j in range(len(data.y_names))]
        widths = [len(labels[j].levels) - 1 if j in labels else 1 for j in range(len(columns))]
        numeric = np.repeat([j not in labels for j in range(len(columns))], widths)
        scaling = Scaling.identity(len(numeric))
        if described:
            own = latent.latent_scaling(described, latent.latent_values(described, numbers.y))
            scaling.centre[numeric], scaling.scale[numeric] = own.centre, own.scale
        bounds = fitted_bounds(columns, labels, data.take(rows).all_cells)
        table = find_directions(scaling(bounds.swapaxes(1, 2)).swapaxes(1, 2), self.directions)
        table *= scaling.scale[:, None]
        table[:, 0] += scaling.centre
        parts = np.split(table, np.cumsum(widths)[:-1])
        return tuple(replace(column, factors=part) for column, part in zip(columns, parts, strict=True))

    def family(self, data: Dataset) -> WideFamily:
        data, labels = self.described(data), self._labels(data)
        tables = [np.asarray(column.factors) for column in data.columns]
        first = np.array([table[0] for table in tables])
        scaling = Scaling(first[:, 0].copy(), np.linalg.norm(first[:, 1:], axis=1))
        scaling.centre[list(labels)], scaling.scale[list(labels)] = 0, 1
        seen = (~is_missing(data.take(_estimating_rows(data)).all_cells)).sum(axis=0)
        directions = Directions.of(np.vstack(tables))
        return WideFamily(scaling, data.columns, data.level_labels, labels, directions, np.maximum(seen, 1.0))

    def prior(self, data: Dataset) -> dict[str, Any]:
        self.check_data(data)
        return {"resolution": np.array([column.step for column in self.described(data).columns])}

    def rows(self, family: Any, data: Dataset) -> Floats:
        """Gives the scores, and after them a report of each row's if any row has gaps."""
        found = fitted_evidence(family, data)
        if not found.noisy.any():
            return found.scores
        n, reports = len(found.scores), found.reports
        values = np.hstack([found.scores, np.zeros((n, reports.shape[1]))])
        values[found.noisy] = np.hstack([found.shrunk[found.noisy], reports])
        return values

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats] | None:
        if not (noisy := fitted_evidence(family, data).noisy).any():
            return None
        low, high = self.rows(family, data), self.rows(family, data)
        low[noisy, : family.width], high[noisy, : family.width] = -np.inf, np.inf
        return low, high

    def state(self, family: Any, prior: dict[str, Any]) -> KernelState:
        """The noise bounds a cluster's spread from below, as rounding does in `AdaptiveNormal`."""
        state = self._state(
            family.inner, moments_layout(family.width), np.sqrt(family.directions.floor), prior
        )
        state.draws_latents_by(update_rows=noisy_scores.update_rows, propose_row=noisy_scores.propose_row)
        return state
