"""`KernelWeights` in a chain: its parameters, their prior, and the answers that samplers ask of it.

p(k) ∝ 0.8^k                   the components in use, which have the positions 0 to k - 1
w_j ~ Ga(1, 1)                 the height of a component's kernel
c_ja ~ U(-1.2, 1.2)            its centre in the rank of covariate a
log λ_ja ~ N(ℓ_a, s²)          its precision there
ℓ_a ~ U(-7, 7)                 how much the weights follow covariate a; at the low end, not at all
log s ~ U(log 0.05, log 1.5)   how much the kernels differ in width
"""

import math
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.families.contract import as_columns
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import LANES, load, maximum, store
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, zeros
from pybnpmix.numerics.random import Rng, accept, gamma, normal, uniform
from pybnpmix.weights.kernel.kernel_gates import FLOOR

DECAY, REACH, LEVEL = 0.8, 1.2, 7.0
LEAST_SPREAD, MOST_SPREAD = 0.05, 1.5


class KernelMixing(Mixing):
    """Slots have weight 1: the weights are all in the gates. ``components`` is k, and 0 before the start."""

    #: The covariates that vary, and their ranks column by column.
    d: int
    ranks: Mat
    #: By position: log w, then by covariate c, and then log λ.
    log_height: Vec
    centre: Mat
    log_precision: Mat
    #: ℓ, and s.
    level: Vec
    spread: Vec
    #: By position and row: the log of the kernel, before its floor and its normalisation.
    log_kernel: Mat
    #: By row that lacks a covariate: which of its candidates it has.
    choice: IntVec

    carried: ClassVar = (*Mixing.carried, "choice")

    def __init__(self, capacity: int, most: int, ranks: Floats, incomplete: int) -> None:
        d, columns = ranks.shape[1], as_columns(ranks)
        super().__init__(capacity, components=0, gates=most, d=d, ranks=columns)
        self.set(
            gate=self.position,
            log_kernel=zeros(most, columns.shape[1]),
            choice=np.zeros(incomplete, np.int64),
        )
        by_position = {
            "log_height": np.zeros(most),
            "centre": np.zeros((most, d)),
            "log_precision": np.zeros((most, d)),
        }
        self.share(**by_position, level=np.zeros(d), spread=0.3)
        self.offer(update=_update, break_off=_break_off, add_log_gates=_add_log_gates)
        self.offer(unseen=_unseen, unseen_atoms=_unseen_atoms)


@helper
def draw_kernel(s: KernelMixing, j: int, rng: Rng) -> None:
    """From the prior."""
    s.log_height[j] = math.log(gamma(rng, 1.0))
    for a in range(s.d):
        s.centre[j, a] = REACH * (2.0 * uniform(rng) - 1.0)
        s.log_precision[j, a] = s.level[a] + s.spread[0] * normal(rng)


@helper
def _log_spread_density(s: KernelMixing, spread: float) -> float:
    squares = 0.0
    for j in range(s.components):
        for a in range(s.d):
            squares += (s.log_precision[j, a] - s.level[a]) ** 2
    return -s.components * s.d * math.log(spread) - 0.5 * squares / (spread * spread)


@native
def _update(s: KernelMixing, rng: Rng) -> None:
    """Target: ℓ and s given the precisions. ℓ_a is proposed from its target but for the bounds."""
    k = s.components
    for a in range(s.d):
        total = 0.0
        for j in range(k):
            total += s.log_precision[j, a]
        level = total / k + s.spread[0] / math.sqrt(k) * normal(rng)
        if abs(level) < LEVEL:
            s.level[a] = level
    spread = s.spread[0] * math.exp(normal(rng) / math.sqrt(1.0 + k * s.d))
    if LEAST_SPREAD < spread < MOST_SPREAD and accept(
        rng, _log_spread_density(s, spread) - _log_spread_density(s, s.spread[0])
    ):
        s.spread[0] = spread
    for j in range(s.slots):
        s.weight[j] = 1.0
    s.rest[0] = 0.0  # the next sweep's first step gives every position a slot


@native
def _add_log_gates(s: KernelMixing, slot: int, start: int, count: int, logs: Vec) -> None:
    """Without the normalisation, which is the same for every slot."""
    log_kernel = s.log_kernel[s.position[slot]]
    for i in range(0, count, LANES):
        store(logs, i, load(logs, i) + maximum(load(log_kernel, start + i), FLOOR))


@native
def _break_off(s: KernelMixing, rng: Rng) -> float:
    """Nothing is left."""
    return 0.0


@native
def _unseen(s: KernelMixing, position: int) -> float:
    """A position in use that no cluster has is one atom, with all of its gate."""
    for j in range(s.slots):
        if s.position[j] == position:
            return 0.0
    return 1.0 if position < s.components else 0.0


@native
def _unseen_atoms(s: KernelMixing, position: int) -> float:
    """A position is one atom."""
    return 1.0
