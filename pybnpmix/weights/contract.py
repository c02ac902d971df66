"""What samplers know of a prior on the mixing weights."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.chain.mixing import UNBOUNDED, Mixing
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step
from pybnpmix.inputs.settings import Settings
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.gates import Gates


@dataclass(frozen=True, eq=False, repr=False)
class Weights(Settings, ABC):
    """A prior on the mixing weights. In a chain it is a `Mixing`, which answers the samplers' questions."""

    #: Whether the weights differ by group, do so about overall weights, or depend on covariates. These three
    #: and the next two only decide which data and samplers suit the weights.
    grouped: ClassVar[bool] = False
    hierarchical: ClassVar[bool] = False
    gated: ClassVar[bool] = False

    @property
    def ordered(self) -> bool:
        """Whether the components' order matters, which rules out the samplers that work on partitions."""
        return False

    @property
    def finite(self) -> bool:
        return self.most_clusters < UNBOUNDED

    @property
    def most_clusters(self) -> int:
        return UNBOUNDED

    @property
    def slice_levels(self) -> tuple[float, float]:
        """The Pitman-Yor process whose mean weights an independent slice sampler uses by default."""
        return 1.0, 0.25

    def check_data(self, data: Dataset) -> None:
        if self.grouped != (data.group is not None):
            names = type(self).__name__ if self.grouped else "HierarchicalDirichlet or GriffithsMilne"
            raise ValueError(f"group and weights.{names} go together. Give both, or neither.")
        if self.gated and data.x is None:
            raise ValueError(f"weights.{type(self).__name__} needs covariates. Give x, or a formula as y.")

    @abstractmethod
    def state(self, data: Dataset, capacity: int) -> Mixing:
        """A new chain's state, with room for ``capacity`` slots."""

    def before_allocation(self, chain: Chain) -> list[Step]:
        """The weights' own steps while the weights and the atoms are those of the last sweep."""
        return []

    def after_allocation(self, chain: Chain) -> list[Step]:
        """Their own moves of the partition. The statistics are up to date, and must be left so."""
        return []

    def before_update(self, chain: Chain) -> list[Step]:
        """Steps over rows, for sums that `Mixing.update` needs beside the clusters' sizes."""
        return []

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        """The random parameters, from draws of strength, discount, components and the shared fields."""
        return {}

    def gates(self, traces: dict[str, Floats]) -> Gates:
        """How the stored weights vary by group or with covariates, given the `traces` of all draws."""
        return Gates()

    @abstractmethod
    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        """About ``count`` draws from the prior of the number of clusters in the data."""

    def prior(self) -> dict[str, Any]:
        return {name: value for name, value in self.settings().items() if value is not None}
