"""Mixtures of some columns given others: each component is conditioned and reweighted."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.inputs.cells import MISSING
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.mixtures import Mixtures, Points


def _plain(mixtures: Mixtures) -> dict[str, Any]:
    return {field.name: getattr(mixtures, field.name) for field in fields(Mixtures)}


def responsibilities(mixtures: Mixtures, rows: Points) -> Floats:
    """(C, m) each component's probability within its segment, given what is known of a row."""
    logs, starts = mixtures.log_terms(rows), mixtures.starts[:-1]
    with np.errstate(invalid="ignore"):
        odds = np.exp(logs - np.maximum.reduceat(logs, starts)[mixtures.segment])
    return odds / np.add.reduceat(odds, starts)[mixtures.segment]  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Conditional(Mixtures):
    """The family's first columns are those of a point, and its last are those of the point's ``given``."""

    targets: int = 1

    @classmethod
    def given(cls, mixtures: Mixtures, targets: list[int], given: list[int]) -> "Conditional":
        return cls(**_plain(mixtures.marginal([*targets, *given])), targets=len(targets))

    @property
    def p(self) -> int:
        return self.targets

    @cached_property
    def _joint(self) -> Mixtures:
        return Mixtures(**_plain(self))

    @cached_property
    def _others(self) -> Mixtures:
        return self._joint.marginal(list(range(self.targets, self.family.p)))

    def _conditions(self, points: Points) -> Points:
        """The given cells as points. If all are the same, one stands for them."""
        assert points.given is not None
        if points.x is None and (points.given == points.given[0]).all():
            points = points[:1]
        return Points.of(points.given, points.x)  # type: ignore[arg-type]

    def _cells(self, given: Floats) -> Floats:
        return np.concatenate([np.broadcast_to(MISSING, (len(given), self.targets, 2)), given], axis=1)

    def weights_at(self, points: Points) -> Floats:
        return responsibilities(self._others, self._conditions(points))

    def _plain_law(self, points: Points) -> Any:
        at = self._conditions(points)
        return self.family.laws(self.atoms, self._cells(at.all_cells), at.x, [0])[0]

    def draw_from(self, components: Ints, points: Points, rng: np.random.Generator) -> Floats:
        assert points.given is not None
        used, position = np.unique(components, return_inverse=True)
        cells = self._cells(points.given)
        return self.family.complete(self.atoms[used], position, cells, points.x, rng)[:, : self.targets]

    def evaluate(self, points: Points, as_log: bool) -> Floats:
        assert points.given is not None
        both = Points.of(np.concatenate([points.all_cells, points.given], axis=1), points.x)
        logs = self._joint.evaluate(both, True) - self._others.evaluate(self._conditions(points), True)
        return logs if as_log else np.exp(logs)
