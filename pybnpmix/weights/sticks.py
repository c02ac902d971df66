"""Ordered stick-breaking: position j has weight v_j (1 - v_0) ... (1 - v_{j-1}).

A process supplies two compiled functions, the posterior of the sticks in use and the prior of the next.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from pybnpmix.chain.mixing import OUT_OF_ROOM, UNBOUNDED, Mixing
from pybnpmix.inputs import limits
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import IntVec, Vec, clear, zeros
from pybnpmix.numerics.random import TINY, Rng, accept, below, beta
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.pitman_yor import check_process


class Sticks(Mixing):
    #: The first ``known`` sticks; all later ones are integrated out.
    stick: Vec
    known: int
    #: By position: the mass before its stick is broken, its rows, and the rows at later positions.
    mass: Vec
    here: Vec
    later: Vec
    #: ``posterior(self, count, rng)`` draws the first ``count`` sticks given ``here`` and ``later``.
    posterior: Callable[["Sticks", int, Rng], None]
    #: ``prior(self, j, rng)`` returns stick j given those before it.
    prior: Callable[["Sticks", int, Rng], float]
    swaps: IntVec

    carried: ClassVar = (*Mixing.carried, "stick", "known", "mass", "here")
    counted: ClassVar = {"swaps": "swap of positions"}

    def __init__(self, capacity: int, **values: Any) -> None:
        vectors: dict[str, Any] = {name: zeros(capacity + 1) for name in ("stick", "mass", "here", "later")}
        super().__init__(capacity, **vectors, **values)
        self.offer(update=_update, break_off=_break_off, unseen_atoms=_unseen_atoms)
        self.mass[0] = 1.0


@helper
def inside(stick: float) -> float:
    """Away from 0 and 1, where logarithms fail."""
    return min(max(stick, TINY), 1.0 - 1e-16)


@helper
def _reach(s: Sticks, count: int, rng: Rng) -> bool:
    """Draw sticks from the prior until ``count`` are known."""
    if count >= s.capacity:
        s.status = OUT_OF_ROOM
        return False
    while s.known < count:
        j = s.known
        s.stick[j] = s.prior(s, j, rng) if j < s.components - 1 else 1.0
        s.mass[j + 1] = s.mass[j] * (1.0 - s.stick[j])
        s.here[j] = 0.0
        s.known += 1
    return True


@helper
def _weight(s: Sticks, position: int) -> float:
    return s.stick[position] * s.mass[position]


@helper
def _swap(s: Sticks, rng: Rng) -> None:
    """Propose to exchange a cluster's position with the next one up or down, keeping the weights.

    This is a label-switching move in the manner of Papaspiliopoulos and Roberts (2008).
    """
    slot = below(rng, s.slots)
    old = s.position[slot]
    new = old + 2 * below(rng, 2) - 1
    if new < 0 or new >= s.components or not _reach(s, new + 1, rng):
        return
    log_weight_ratio = math.log(_weight(s, new) + TINY) - math.log(_weight(s, old) + TINY)
    log_acceptance = (s.here[old] - s.here[new]) * log_weight_ratio
    if count_move(s.swaps, accept(rng, log_acceptance)):
        for j in range(s.slots):
            if s.position[j] == new:
                s.position[j] = old
        s.position[slot] = new
        s.here[old], s.here[new] = s.here[new], s.here[old]


@native
def _update(s: Sticks, rng: Rng) -> None:
    """Target: the sticks and the clusters' positions, given the partition.

    Stick j has the likelihood v^here (1 - v)^later. Those past the last cluster have none, and are forgotten.
    """
    count = 0
    for j in range(s.slots):
        count = max(count, s.position[j] + 1)
    if not _reach(s, count, rng):
        return
    s.known = count
    s.cursor = 0
    clear(s.here, count)
    for j in range(s.slots):
        s.here[s.position[j]] = s.size[j]
    rows = 0.0
    for j in range(count - 1, -1, -1):
        s.later[j] = rows
        rows += s.here[j]
    s.posterior(s, min(count, s.components - 1), rng)
    for j in range(count):
        s.mass[j + 1] = s.mass[j] * (1.0 - s.stick[j])
    for _ in range(s.slots):
        _swap(s, rng)
    for j in range(s.slots):
        s.weight[j] = _weight(s, s.position[j]) + TINY
    s.rest[0] = s.mass[s.known]
    for j in range(s.known):
        s.rest[0] += _weight(s, j) * (s.here[j] == 0.0)


@native
def _break_off(s: Sticks, rng: Rng) -> float:
    """The next position that holds no cluster, with its stick drawn from the prior if it is not known."""
    while s.cursor < s.components and _reach(s, s.cursor + 1, rng):
        j = s.last_position = s.cursor
        s.cursor += 1
        if s.here[j] == 0.0:
            s.rest[0] = s.mass[j + 1]
            return _weight(s, j)
    s.rest[0] = 0.0
    return 0.0


@native
def _unseen_atoms(s: Sticks, gate: int) -> float:
    """There is no general formula, and the mean density is the same for any number."""
    return 4.0


class _BetaSticks(Sticks):
    #: By position, the shapes of its stick.
    a: Vec
    b: Vec


@native
def _beta_posterior(s: _BetaSticks, count: int, rng: Rng) -> None:
    """Target: stick j ~ Beta(a_j + here_j, b_j + later_j) (Ishwaran and James, 2001)."""
    for j in range(count):
        s.stick[j] = inside(beta(rng, s.a[j] + s.here[j], s.b[j] + s.later[j]))


@native
def _beta_prior(s: _BetaSticks, j: int, rng: Rng) -> float:
    """Beta(a_j, b_j), whatever came before."""
    return inside(beta(rng, s.a[j], s.b[j]))


def beta_sticks(capacity: int, components: int, shapes: Callable[[int], Any]) -> Sticks:
    """Independent sticks; stick j, counted from 1, is Beta(*shapes(j))."""
    pairs = [shapes(j) for j in range(1, min(capacity + 1, components))]
    a, b = np.array(pairs, float).reshape(-1, 2).T.copy()
    return _BetaSticks(
        capacity, components=components, a=a, b=b, posterior=_beta_posterior, prior=_beta_prior
    )


class Ordered(Weights):
    """Weights whose components have positions. ``k`` is their number, where it is finite."""

    @property
    def ordered(self) -> bool:
        return True

    @property
    def most_clusters(self) -> int:
        return getattr(self, "k", None) or UNBOUNDED

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """``count`` prior draws of each stick in turn, in numpy."""
        raise NotImplementedError

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        left, clusters = np.full(count, len(data.y)), np.zeros(count, np.int64)
        # The few draws that need more sticks than this are given a cluster for each row that is left.
        for stick in islice(self.sticks(count, rng), min(self.most_clusters - 1, 3000)):
            taken = rng.binomial(left, stick)
            left, clusters = left - taken, clusters + (taken > 0)
            if not left.any():
                break
        return clusters + (left > 0 if self.finite else left)


@dataclass(frozen=True, eq=False, repr=False)
class TruncatedStickBreaking(Ordered):
    """A Pitman-Yor process cut at ``k`` components, the last taking what is left (Ishwaran and James, 2001).

    >>> import pybnpmix as bnp
    >>> bnp.weights.TruncatedStickBreaking(30, strength=2)
    TruncatedStickBreaking(k=30, strength=2.0)
    """

    k: int = 20
    strength: float = 1.0
    discount: float = 0.0

    def __post_init__(self) -> None:
        strength, discount = check_process(self.strength, self.discount)
        self._normalise(k=limits.count("k", self.k, limits.COMPONENTS), strength=strength, discount=discount)

    def shapes(self, j: int) -> tuple[float, float]:
        return 1 - self.discount, self.strength + j * self.discount

    def state(self, data: Dataset, capacity: int) -> Mixing:
        return beta_sticks(capacity, self.k, self.shapes)

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        return (rng.beta(*self.shapes(j), count) for j in range(1, self.k))


@dataclass(frozen=True, eq=False, repr=False)
class Equal(Ordered):
    """``k`` components, each of weight 1 / k.

    >>> import pybnpmix as bnp
    >>> bnp.weights.Equal(4)
    Equal(k=4)
    """

    k: int

    def __post_init__(self) -> None:
        self._normalise(k=limits.count("k", self.k, limits.COMPONENTS))

    def state(self, data: Dataset, capacity: int) -> Mixing:
        return Sticks(capacity, components=self.k, posterior=_keep, prior=_equal_prior)

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        return (np.full(count, 1 / left) for left in range(self.k, 1, -1))


@native
def _keep(s: Sticks, count: int, rng: Rng) -> None:
    """Sticks that are not random learn nothing from the data."""


@native
def _equal_prior(s: Sticks, j: int, rng: Rng) -> float:
    """An equal share of what is left."""
    return 1.0 / (s.components - j)
