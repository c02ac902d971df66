"""Data simulated from a fit, to set beside the data that was fitted (Gelman, Meng and Stern, 1996).

Given one draw's labels and atoms, the rows and their replicate are exchangeable if the model holds (Johnson,
2007). So a statistic of the replicate calibrates the same statistic of the rows, whatever the kernel.
That stays true when what is unknown of the rows is drawn under the same draw (Gelman et al., 2005): missing
and censored values, and the latent values behind counts, ordered levels and point masses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.columns.column import Column
from pybnpmix.columns.latent import latent_interval, modelled
from pybnpmix.columns.links import IDENTITY
from pybnpmix.families.wide import WideFamily
from pybnpmix.inputs.cells import is_exact
from pybnpmix.inputs.scaling import Scaling, robust_scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior import imputation
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.posterior import Posterior

#: The most rows and columns that are looked at.
_ROWS, _COLUMNS = 2000, 120
#: The draws that are replicated: fewer as a draw's table has more cells, within these limits.
_CELLS, _LEAST_DRAWS, _MOST_DRAWS = 100_000, 6, 12
#: An empty component can be as wide as a double allows.
_FARTHEST = 1e50


def evenly(count: int, most: int) -> Ints:
    """At most ``most`` evenly spaced positions below ``count``."""
    return np.unique(((np.arange(most) + 0.5) * count / most).astype(int))


@dataclass(frozen=True, eq=False)
class Pair:
    """The (m, q) rows and their replicate under one draw. In a regression, both are residuals."""

    labels: Ints
    observed: Floats
    replicated: Floats

    def components(self, least: int) -> Iterator[Floats]:
        """(2, rows, q) the centred rows and replicate of each component that has ``least`` rows."""
        both = np.stack([self.observed, self.replicated])
        for label in np.flatnonzero(np.bincount(self.labels) >= least):
            own = both[:, self.labels == label]
            yield own - own.mean(axis=1, keepdims=True)


def _latent_points(posterior: Posterior, rows: Ints) -> Points:
    """Gives fitted rows as the chain knew them. Behind a link, a count, a level or a mass is an interval."""
    points, columns = posterior.observed[rows], posterior.data.columns
    if not (linked := [j for j, column in enumerate(columns) if column.link is not IDENTITY]):
        return points
    cells = np.array(points.all_cells)
    for j in linked:
        cells[:, j] = latent_interval(columns[j], cells[:, j])
    return Points.of(cells, points.x, points.group)


class Replicates:
    """`observed`, `pairs` and `predictive` have the numeric ``columns``, standardised on the modelled scale.

    Where a column without a link is rounded, replicates are too, and both are then jittered.
    """

    def __init__(self, posterior: Posterior) -> None:
        described = posterior.data.columns
        family, free = posterior.mixtures.family, np.array(modelled(described))
        self.posterior, self.mixtures = posterior, replace(posterior.mixtures, family=family.unlinked)
        self.rng = np.random.default_rng(0)
        self.rows, gaps = posterior.population_rows(_ROWS), posterior.data.x_gaps
        if gaps is not None:  # a draw does not keep the covariates that its labels were drawn with
            self.rows = self.rows[~gaps[self.rows].any(axis=1)]
        self.points = _latent_points(posterior, self.rows)
        labelled = np.array([described[j].categorical for j in free])
        self.categorical, numeric = free[labelled], free[~labelled]
        self.columns = numeric[evenly(len(numeric), _COLUMNS)] if len(numeric) else numeric
        self.names = [posterior.columns[j] for j in self.columns]
        self._links = [described[j].link for j in self.columns]
        self.steps = posterior.resolution[self.columns] * [link is IDENTITY for link in self._links]
        count = int(np.clip(_CELLS // (len(self.rows) * len(free)), _LEAST_DRAWS, _MOST_DRAWS))
        #: A fit with few draws has each replicated several times.
        self.draws: list[int] = np.resize(evenly(self.mixtures.segments, count), count).tolist()
        #: (draws, m, p) the rows with their gaps drawn; only one table if they have none.
        self.completed = np.stack(
            [
                imputation.completed(self.mixtures, draw, self._labels(draw), self.points, self.rng)
                for draw in self.draws[: 1 if self.points.cells is None else None]
            ]
        )

    def _labels(self, draw: int) -> Ints:
        return self.posterior.draws.labels[draw, self.rows].astype(np.int64)

    def _simulate(self, draw: int, labels: Ints) -> Floats:
        """(m, p) a row from each of these components of a draw."""
        atoms = self.mixtures.atoms[slice(*self.mixtures.starts[draw : draw + 2])]
        return self.mixtures.family.sample_from(atoms, labels, self.points.x, self.rng)

    @cached_property
    def simulated(self) -> Floats:
        """(draws, m, p) whole new tables, at the rows' own groups and covariates."""
        tables = []
        for draw in self.draws:
            own = np.arange(*self.mixtures.starts[draw : draw + 2])
            totals = self._weights(own, self.points).cumsum(axis=0)
            picks = (totals < self.rng.random(len(self.points)) * totals[-1]).sum(axis=0)
            tables.append(self._simulate(draw, picks))
        return np.stack(tables)

    def _weights(self, components: Ints, points: Points) -> Floats:
        """(components, m), or (components, 1) where all rows have the same."""
        own = self.mixtures.take(components)
        if not own.gates.groups or points.group is None:
            return own.weights_at(points)
        groups, position = np.unique(points.group, return_inverse=True)
        gates = np.column_stack([own.gates.in_group(own.draw, own.place, group) for group in groups])
        return own.weight[:, None] * gates[:, position]

    @cached_property
    def _scaling(self) -> Scaling:
        return robust_scaling(self.completed[0][:, self.columns])

    @cached_property
    def _origin(self) -> Floats:
        """A recorded value of each column, from which its steps are counted."""
        known = pd.DataFrame(self.posterior.data.known[self.rows][:, self.columns])
        return known.quantile(0.5, interpolation="lower").fillna(0).to_numpy()

    def _rounded(self, y: Floats, at: Any = slice(None)) -> Floats:
        origin, steps = self._origin[at], self.steps[at]
        return np.where(steps > 0, origin + steps * np.round((y - origin) / np.where(steps > 0, steps, 1)), y)

    def _recorded(self, y: Floats, drawn: Any = True) -> Floats:
        """The numeric columns of (..., p) rows, whose ``drawn`` values are rounded as the data's were."""
        y = y[..., self.columns]
        y = np.where(drawn, self._rounded(y), y) + self.steps * (self.rng.random(y.shape) - 0.5)
        return np.clip(np.nan_to_num(self._scaling(y)), -_FARTHEST, _FARTHEST)

    @cached_property
    def observed(self) -> Floats:
        """(1 or draws, m, q) of the `completed` tables."""
        return self._recorded(self.completed, ~is_exact(self.points.all_cells)[:, self.columns])

    @cached_property
    def predictive(self) -> Floats:
        """(draws, m, q) of the `simulated` tables."""
        return self._recorded(self.simulated)

    @cached_property
    def pairs(self) -> list[Pair]:
        """In each, every row keeps its component."""
        family, x, found = self.mixtures.family, self.points.x, []
        for draw, observed in zip(self.draws, cycle(self.observed)):
            labels, line = self._labels(draw), np.zeros(1)
            if family.regression:
                atoms = self.mixtures.atoms[self.mixtures.starts[draw] + labels]
                own = (
                    [family.marginal(atoms, [j]) for j in self.columns] if family.p > 1 else [(family, atoms)]
                )
                line = self._scaling(np.column_stack([f.distribution(part, x).mean() for f, part in own]))
            found.append(Pair(labels, observed - line, self._recorded(self._simulate(draw, labels)) - line))
        return found

    def in_units(self, values: Floats, column: int) -> Floats:
        """The recorded values that standardised ones stand for."""
        latent = self._scaling.centre[column] + self._scaling.scale[column] * values
        return self._links[column].value(self._rounded(latent, column))

    def word(self, value: float, column: int, digits: int = 4) -> str:
        """A recorded value as a message has it: by its label, if it has one."""
        labels = self.posterior.data.level_labels[self.columns[column]]
        return repr(labels[int(value)]) if labels else f"{value:.{digits}g}"


def score_replicates(posterior: Posterior) -> Replicates:
    """Replicates a wide table's scores, which are what its components describe."""
    data, family, own = posterior.data, posterior.mixtures.family, posterior.data.own_rows
    assert isinstance(family, WideFamily)
    names = tuple(f"direction {h + 1}" for h in range(family.width))
    scores = Dataset(np.zeros((len(data.y), len(names))), names, data.index, data.omitted, group=data.group)
    scores = replace(scores, levels=data.levels, originals=data.originals, columns=tuple(map(Column, names)))
    total = posterior.run.n_rows if posterior.run.partly_labelled else None
    found = Replicates(
        Posterior(replace(posterior.run, data=scores, family=family.inner, watched=None, total_rows=total))
    )
    drawn, rows = (
        posterior.geometry.in_draws(posterior.observed, lambda: posterior.mixtures),
        own.searchsorted(found.rows),
    )
    found.completed = np.stack([drawn(t, posterior.draws.labels[t, own])[rows] for t in found.draws])
    return found


def replicates_of(posterior: Posterior) -> Replicates | None:
    """Gives none without mixtures, for a kernel without ``distribution``, or for subjects or errors."""
    gaps = posterior.data.x_gaps
    if posterior.data.study.given in ("subject", "se"):
        return None
    if not posterior.has_mixtures or (gaps is not None and gaps.any(axis=1).mean() > 0.9):
        return None
    if isinstance(family := posterior.family, WideFamily) and family.p > _COLUMNS:
        some = evenly(family.p, _COLUMNS).tolist()
        posterior = Posterior(
            replace(posterior.run, data=posterior.run.data.select(some), family=family.select(some))
        )
    try:
        replicates = Replicates(posterior)
        replicates.simulated  # noqa: B018
    except ValueError:
        return None
    return replicates
