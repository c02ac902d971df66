"""The hierarchical Dirichlet process in a chain, by direct assignment (Teh et al., 2006, section 5.3).

The chain holds the overall weights β. With each group's weights integrated out, k clusters with n_gj rows of
group g in cluster j have, together with β_1, ..., β_k and the rest β_0, the density

    γ^k β_0^(γ - 1) Π_j 1 / β_j × Π_g Γ(α) / Γ(α + n_g) × Π_gj Γ(αβ_j + n_gj) / Γ(αβ_j),

where γ is ``strength`` and α is ``group_strength``.
"""

import math
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import Mixing, add_slot, count_by_group
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn
from pybnpmix.numerics.arrays import Ints
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, after, clear, zeros
from pybnpmix.numerics.random import TINY, Rng, beta, bits, gamma, uniform_at
from pybnpmix.numerics.slice_step import slice_step
from pybnpmix.numerics.special import log_beta

#: The log odds of a stick that takes all that is left.
_ALL = 700.0


class Franchise(Mixing):
    """``weight`` is β. A stored draw has each group's weights as sticks, which `GroupSticks` reads."""

    groups: int
    group_rows: Vec
    #: The gamma priors of γ and of α; a shape of 0 where there is none.
    shape: float
    rate: float
    group_shape: float
    group_rate: float
    #: By group and slot, the rows.
    rows_in: Mat
    #: The number of tables in all the groups.
    tables: float
    #: By slot and group, the weight.
    group_weight: Mat

    #: By group, the log odds of the sticks of all its positions but the last. Position 0 is for the rest, and
    #: for any clusters beyond the others.
    sticks: Vec
    positions: int
    #: The sum of β at position 0, and scratch for one group's weights by position.
    pooled: float
    at_position: Vec

    carried: ClassVar = (*Mixing.carried, "group_weight")
    by_slot: ClassVar = (*Mixing.by_slot, "group_weight")

    def __init__(self, capacity: int, sizes: Ints, positions: int, strength: float, alpha: float) -> None:
        groups = len(sizes)
        super().__init__(capacity, groups=groups, group_rows=sizes.astype(float), strength=strength)
        self.set(rows_in=zeros(groups, capacity), group_weight=zeros(capacity, groups))
        self.set(
            positions=positions, at_position=zeros(positions), gate=self.position, stored=zeros(capacity)
        )
        self.share(group_strength=alpha, sticks=np.zeros(groups * (positions - 1)))
        self.offer(update=_update, opening=_opening, open_cluster=_open_cluster, log_split=_log_split)
        self.offer(weight_in=_weight_in, unseen=_unseen, unseen_atoms=_unseen_atoms)


def counting_steps(chain: Chain) -> list[Step]:
    return [in_turn(_count, chain.mix)]


@native
def _count(mix: Franchise, chain: Chain, part: int) -> None:
    """Changes nothing but ``rows_in``."""
    count_by_group(mix, chain.rows, chain.z, mix.rows_in)


@native
def _opening(mix: Franchise, measure: int, clusters: int) -> float:
    return mix.group_strength[0] * mix.rest[0] + TINY


@native
def _open_cluster(mix: Franchise, group: int, clusters: int, rng: Rng) -> int:
    """A size-biased pick from the rest takes the share Beta(1, γ) of it."""
    weight = mix.rest[0] * beta(rng, 1.0, mix.strength)
    mix.rest[0] -= weight
    return add_slot(mix, weight + TINY, 0, 0)


@native
def _weight_in(mix: Franchise, slot: int, group: int) -> float:
    return mix.group_weight[slot, group] + TINY


@native
def _unseen(mix: Franchise, gate: int) -> float:
    return mix.rest[0] / mix.pooled


@native
def _unseen_atoms(mix: Franchise, gate: int) -> float:
    return 1.0 + min(mix.strength, 100.0 * mix.rest[0])


@helper
def _log_rising(mass: float, rows: float) -> float:
    """log Γ(mass + rows) / Γ(mass)"""
    return math.lgamma(mass + rows) - math.lgamma(mass) if rows > 0.0 else 0.0


@native
def _log_split(mix: Franchise, a: int, b: int, sides: Mat, weights: Vec, rng: Rng) -> float:
    """A split gives side 0 the share u of the cluster's β, from a beta that is close to its conditional.

    Its shapes count a group's rows as they would count in a beta-binomial sample.
    """
    alpha = mix.group_strength[0]
    whole = mix.weight[a] + mix.weight[b] * (a != b)
    mass = alpha * whole
    first, second = 0.0, 0.0
    for g in range(mix.groups):
        rows = sides[0, g] + sides[1, g]
        first += (mass * sides[0, g] + rows) / (mass + rows) if sides[0, g] > 0.0 else 0.0
        second += (mass * sides[1, g] + rows) / (mass + rows) if sides[1, g] > 0.0 else 0.0
    weights[0] = mix.weight[a] if a != b else whole * beta(rng, first, second)
    weights[1] = mix.weight[b] if a != b else whole - weights[0]
    # Over the proposal's density, and with the Jacobian β, which leaves γ / (u (1 - u)).
    log_ratio = math.log(mix.strength) + log_beta(first, second)
    log_ratio -= first * math.log(weights[0] / whole) + second * math.log(weights[1] / whole)
    for g in range(mix.groups):
        log_ratio += _log_rising(alpha * weights[0], sides[0, g]) + _log_rising(
            alpha * weights[1], sides[1, g]
        )
        log_ratio -= _log_rising(mass, sides[0, g] + sides[1, g])
    return log_ratio


@helper
def _draw_tables(mix: Franchise, rng: Rng) -> None:
    """Into ``weight``: a cluster's tables, from an urn of strength αβ_j in each group (Antoniak, 1974)."""
    mix.tables = 0.0
    for j in range(mix.slots):
        mass, tables = mix.group_strength[0] * mix.weight[j], 0
        for g in range(mix.groups):
            key, rows = bits(rng), int(mix.rows_in[g, j])
            tables += rows > 0
            for i in range(1, rows):
                tables += uniform_at(key, i) * (mass + i) < mass
        mix.weight[j] = tables
        mix.tables += tables


@helper
def _log_strength_density(x: float, mix: Franchise) -> float:
    """Of x = log γ, given the tables and with β integrated out."""
    strength = math.exp(x)
    log_partition = (mix.slots - 1) * x + math.lgamma(strength + 1.0) - math.lgamma(strength + mix.tables)
    return log_partition + mix.shape * x - mix.rate * strength if x > -600.0 else -math.inf


@helper
def _log_group_strength_density(x: float, mix: Franchise) -> float:
    """Of x = log α, given β and with the tables summed out, since they would hold a large α in place."""
    alpha = math.exp(x)
    total = mix.group_shape * x - mix.group_rate * alpha
    for g in range(mix.groups):
        total -= _log_rising(alpha, mix.group_rows[g])
        for j in range(mix.slots):
            total += _log_rising(alpha * mix.weight[j], mix.rows_in[g, j])
    return total if -200.0 < x < 25.0 else -math.inf


_step_strength = slice_step(_log_strength_density)
_step_group_strength = slice_step(_log_group_strength_density)


@helper
def _draw_overall_weights(mix: Franchise, rng: Rng) -> None:
    """β ~ Dirichlet(each cluster's tables, γ)."""
    total = mix.rest[0] = gamma(rng, mix.strength)
    for j in range(mix.slots):
        mix.weight[j] = gamma(rng, mix.weight[j])
        total += mix.weight[j]
    for j in range(mix.slots):
        mix.weight[j] /= total
    mix.rest[0] /= total


@helper
def _place_clusters(mix: Franchise) -> None:
    """By falling β. Those that are left without a position share position 0 in proportion to it."""
    mix.pooled = mix.rest[0]
    for j in range(mix.slots):
        position = 1
        for other in range(mix.slots):
            position += mix.weight[other] > mix.weight[j]
        mix.position[j] = position if position < mix.positions else 0
        mix.pooled += mix.weight[j] * (mix.position[j] == 0)
    for j in range(mix.slots):
        mix.stored[j] = 1.0 if mix.position[j] > 0 else mix.weight[j] / mix.pooled


@helper
def _draw_group_weights(mix: Franchise, g: int, rng: Rng) -> None:
    """Dirichlet(αβ_j + n_gj, αβ_0), and the same as sticks."""
    alpha, last = mix.group_strength[0], min(mix.slots, mix.positions - 1)
    masses, sticks = mix.at_position, after(mix.sticks, g * (mix.positions - 1))
    clear(masses, last + 1)
    total = masses[0] = gamma(rng, alpha * mix.rest[0])
    for j in range(mix.slots):
        mix.group_weight[j, g] = gamma(rng, alpha * mix.weight[j] + mix.rows_in[g, j])
        masses[mix.position[j]] += mix.group_weight[j, g]
        total += mix.group_weight[j, g]
    for j in range(mix.slots):
        mix.group_weight[j, g] /= total
    for position in range(last, mix.positions - 1):
        sticks[position] = _ALL
    later = masses[last] + TINY
    for position in range(last - 1, -1, -1):
        sticks[position] = math.log(masses[position] + TINY) - math.log(later)
        later += masses[position]


@native
def _update(mix: Franchise, rng: Rng) -> None:
    """Target: β, the two strengths and each group's weights, given the labels."""
    _draw_tables(mix, rng)
    if mix.shape > 0.0:
        mix.strength = math.exp(_step_strength(math.log(mix.strength), mix, 2.0, rng))
    _draw_overall_weights(mix, rng)
    if mix.group_shape > 0.0:
        mix.group_strength[0] = math.exp(_step_group_strength(math.log(mix.group_strength[0]), mix, 2.0, rng))
    _place_clusters(mix)
    for g in range(mix.groups):
        _draw_group_weights(mix, g, rng)
