"""What samplers know of a prior on the mixing weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.inputs.dataset import Dataset
from pybnpmix.inputs.settings import Settings
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.native import Struct, helper
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, zeros
from pybnpmix.numerics.random import Rng

UNBOUNDED = 2**62

# Why compiled code stopped. After OUT_OF_ROOM the block of sweeps is run again with larger arrays.
RUNNING, BUFFER_FULL, OUT_OF_ROOM, TOO_MANY_STICKS = range(4)


class Mixing(Struct):
    """The mixing measure in one chain. An atom occupies a slot; between sweeps every slot is a cluster."""

    slots: int
    capacity: int
    status: int
    #: By slot: its number of rows, and its weight within its measure.
    size: Vec
    weight: Vec
    #: By slot: its position among ordered sticks; or its measure, 0 for the common one and g for group g's.
    place: IntVec
    #: By measure: the mass that is in no slot.
    rest: Vec
    #: Scratch, by measure.
    totals: Vec

    #: The most atoms that the measure can have.
    components: int
    #: If not ordered, then given the latent variables this is a Pitman-Yor process.
    ordered: bool
    strength: float
    discount: float
    #: Whether the urn's mass for a new cluster is read from ``openings``, by the number of clusters.
    tabled: bool
    openings: Vec

    #: Groups are numbered from 1; without them, every row is in group 0 and the common share is 1.
    groups: int
    own_strength: float
    own_share: Vec
    common_share: Vec

    #: Whether row i's log weight at a position is raised by ``log_gates[position, i]``.
    gated: bool
    log_gates: Mat

    #: What else the chain updates and stores with each draw.
    latent: Vec
    #: How far `break_off` has got since `update`, and the position of its last atom.
    cursor: int
    last_place: int

    #: Draw the latent variables, ``weight`` and ``rest`` given the clusters.
    update: Callable[["Mixing", Rng], None]
    #: The weight of the next atom that holds no rows. Afterwards ``rest[0]`` bounds all later ones.
    break_off: Callable[["Mixing", Rng], float]

    carried: ClassVar[tuple[str, ...]] = (
        *("slots", "size", "weight", "place", "rest", "components", "strength", "discount"),
        *("own_share", "common_share", "latent", "cursor"),
    )

    def __init__(self, capacity: int, groups: int = 0, **values: Any) -> None:
        super().__init__(capacity=capacity, groups=groups, components=UNBOUNDED, latent=zeros(0))
        self.set(size=zeros(capacity), weight=zeros(capacity), place=np.zeros(capacity, np.int64))
        self.set(rest=zeros(groups + 1), own_share=zeros(groups + 1), common_share=np.ones(groups + 1))
        self.set(totals=zeros(groups + 1), **values)


@helper
def leftover(mix: Mixing, measure: int, atoms: int) -> float:
    """The strength of what is left of a measure once ``atoms`` of its atoms are set apart."""
    if measure > 0:
        return mix.own_strength
    return mix.strength + atoms * mix.discount if atoms < mix.components else 0.0


@helper
def opening(mix: Mixing, measure: int, clusters: int) -> float:
    """The urn's mass for a new cluster, where a cluster of size n has mass n - discount."""
    if clusters == 0:
        return 1.0
    return mix.openings[clusters] if mix.tabled else leftover(mix, measure, clusters)


@helper
def add_slot(mix: Mixing, weight: float, place: int) -> int:
    """A new empty slot, or -1 if there is no room."""
    slot = mix.slots
    if slot + 1 >= mix.capacity:
        mix.status = OUT_OF_ROOM
        return -1
    mix.slots += 1
    mix.size[slot], mix.weight[slot], mix.place[slot] = 0.0, weight, place
    return slot


@dataclass(frozen=True, eq=False, repr=False)
class Weights(Settings, ABC):
    """A prior on the mixing weights."""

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

    #: Whether the weights differ by group, or depend on covariates.
    grouped: ClassVar[bool] = False
    gated: ClassVar[bool] = False

    @property
    def slice_levels(self) -> tuple[float, float]:
        """The Pitman-Yor process whose mean weights an independent slice sampler uses by default."""
        return 1.0, 0.25

    @abstractmethod
    def state(self, data: Dataset, labels: Ints, capacity: int) -> Mixing:
        """A new chain's state; ``labels`` is the chain's own array."""

    def traces(self, data: Dataset, scalars: dict[str, Floats], latent: Floats) -> dict[str, Floats]:
        """The random parameters, from draws of strength, discount and components, and of ``latent``."""
        return {}

    @abstractmethod
    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        """About ``count`` draws from the prior of the number of clusters in the data."""

    def prior(self) -> dict[str, Any]:
        return {name: value for name, value in self.settings().items() if value is not None}
