"""The hierarchical Dirichlet process (Teh, Jordan, Beal and Blei, 2006).

The overall weights β are those of a Dirichlet process of strength γ, and group g's are DP(α, β).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step
from pybnpmix.inputs import validate
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.gates import STICK_COEFFICIENTS, Gates, GroupSticks
from pybnpmix.weights.hdp.franchise import Franchise, counting_steps
from pybnpmix.weights.pitman_yor import gamma_prior, urn_clusters


def stored_positions(rows: int, groups: int) -> int:
    """How many weights a stored draw has for each group: nearly always more than it has clusters."""
    return min(1 + rows, 32 + 2 * math.isqrt(rows), max(64, 4096 // groups))


@dataclass(frozen=True, eq=False, repr=False)
class HierarchicalDirichlet(Weights):
    """Components that all groups share, in proportions of their own.

    Parameters
    ----------
    strength : float
        Of the Dirichlet process of the overall weights. A larger one gives more components.
    group_strength : float
        Of each group's Dirichlet process about those weights. A larger one makes the groups more alike.
    strength_prior, group_strength_prior : (shape, rate), optional
        Gamma priors, under which the two strengths only start the chain.

    >>> import pybnpmix as bnp
    >>> bnp.weights.HierarchicalDirichlet(group_strength_prior=(1, 0.1))
    HierarchicalDirichlet(group_strength_prior=(1.0, 0.1))
    """

    strength: float = 1.0
    group_strength: float = 1.0
    strength_prior: tuple[float, float] | None = None
    group_strength_prior: tuple[float, float] | None = None

    grouped: ClassVar[bool] = True
    hierarchical: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name in ("strength", "group_strength"):
            self._normalise(**{name: validate.number(name, getattr(self, name), 1e-50, 1e10)})
            self._normalise(**{f"{name}_prior": gamma_prior(f"{name}_prior", getattr(self, f"{name}_prior"))})

    def state(self, data: Dataset, capacity: int) -> Mixing:
        assert data.group is not None
        sizes = np.bincount(data.group)
        positions = stored_positions(len(data.y), len(sizes))
        state = Franchise(capacity, sizes, positions, self.strength, self.group_strength)
        state.shape, state.rate = self.strength_prior or (0, 0)
        state.group_shape, state.group_rate = self.group_strength_prior or (0, 0)
        return state

    def before_update(self, chain: Chain) -> list[Step]:
        return counting_steps(chain)

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        priors = {"strength": self.strength_prior, "group_strength": self.group_strength_prior}
        sticks, groups = values["sticks"], len(data.levels)
        found = {name: values[name].ravel() for name, prior in priors.items() if prior}
        return found | {STICK_COEFFICIENTS: sticks.reshape(len(sticks), groups, sticks.shape[1] // groups, 1)}

    def gates(self, traces: dict[str, Floats]) -> Gates:
        return GroupSticks(traces[STICK_COEFFICIENTS])

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        """The Chinese restaurant franchise: rows to tables in each group, and then tables to clusters."""
        assert data.group is not None

        def strengths(value: float, prior: tuple[float, float] | None) -> Floats:
            return rng.gamma(prior[0], 1 / prior[1], count) if prior else np.full(count, value)

        alpha, none = strengths(self.group_strength, self.group_strength_prior), np.zeros(count)
        tables = [urn_clusters(np.full(count, rows), alpha, none, rng) for rows in np.bincount(data.group)]
        return urn_clusters(np.sum(tables, axis=0), strengths(self.strength, self.strength_prior), none, rng)


#: The choice of `fit`. A shift between groups takes a second component, so the overall strength is not near
#: 0 as it is without groups: that would pool them, with a narrow interval about a distance of 0. The groups'
#: strength can be anything from a hundredth, for groups that share nothing, to tens, for groups alike.
GROUP_WEIGHTS = HierarchicalDirichlet(strength_prior=(1.0, 1.0), group_strength_prior=(0.5, 0.1))
