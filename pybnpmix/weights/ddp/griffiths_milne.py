"""The Griffiths-Milne dependent Dirichlet process (Lijoi, Nipoti and Prünster, 2014).

Group g draws from w_g q_g + (1 - w_g) q_0, where q_g ~ DP(ϑz), q_0 ~ DP(ϑ(1 - z)) and the odds of w_g are
G_g / G_0, for independent G_g ~ Gamma(ϑz) and G_0 ~ Gamma(ϑ(1 - z)).
"""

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
from pybnpmix.weights.ddp.groups import Groups
from pybnpmix.weights.ddp.jumps import jump_steps
from pybnpmix.weights.ddp.tables import table_steps
from pybnpmix.weights.gates import SHARES, Gates, GroupShares
from pybnpmix.weights.pitman_yor import urn_clusters


@dataclass(frozen=True, eq=False, repr=False)
class GriffithsMilne(Weights):
    """Dependent Dirichlet processes for grouped data, each of the given strength.

    ``wei`` near 0 makes the groups alike, and near 1 independent.

    >>> import pybnpmix as bnp
    >>> bnp.weights.GriffithsMilne(wei=0.3)
    GriffithsMilne(wei=0.3)
    """

    strength: float = 1.0
    wei: float = 0.5

    grouped: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._normalise(strength=validate.positive("strength", self.strength))
        self._normalise(wei=validate.number("wei", self.wei, 0, 1))

    def state(self, data: Dataset, capacity: int) -> Mixing:
        assert data.group is not None
        return Groups(
            capacity, np.bincount(data.group), self.strength * (1 - self.wei), self.strength * self.wei
        )

    def before_allocation(self, chain: Chain) -> list[Step]:
        return jump_steps(chain) if chain.kernel.has("perturb") else []

    def after_allocation(self, chain: Chain) -> list[Step]:
        return table_steps(chain) if chain.kernel.conjugate else []

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        return {SHARES: np.exp(-np.logaddexp(0, -values["log_odds"]))}

    def gates(self, traces: dict[str, Floats]) -> Gates:
        return GroupShares(traces[SHARES])

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        assert data.group is not None
        sizes = np.bincount(data.group)
        shapes = np.tile(self.strength * np.append(1 - self.wei, np.full(len(sizes), self.wei)), (count, 1))
        logs = np.log(rng.gamma(shapes + 1)) + np.log(rng.random(shapes.shape)) / shapes
        own = rng.binomial(sizes, np.exp(-np.logaddexp(0, logs[:, :1] - logs[:, 1:])))
        rows = np.column_stack([sizes.sum() - own.sum(axis=1), own]).ravel()
        return urn_clusters(rows, shapes.ravel(), np.zeros(len(rows)), rng).reshape(count, -1).sum(axis=1)
