"""The Griffiths-Milne process in a chain. Measure 0 is the common one, and measure g + 1 is group g's own.

The chain holds log G_0 and each group's log odds log(G_g / G_0). The data says nothing of G_0 given the odds,
so neither slows the other down as n grows.
"""

import math
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import Mixing, add_slot
from pybnpmix.numerics.arrays import Ints
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Vec, clear, zeros
from pybnpmix.numerics.random import TINY, Rng, beta, gamma, log_gamma, uniform
from pybnpmix.numerics.slice_step import slice_step
from pybnpmix.numerics.special import expit, softplus


class Groups(Mixing):
    """``strength`` is that of the common measure."""

    groups: int
    own_strength: float
    #: log G_0.
    log_common_mass: Vec
    #: By group: the log odds of w_g, then w_g and 1 - w_g, and the number of rows.
    log_odds: Vec
    own_share: Vec
    common_share: Vec
    group_rows: Vec
    #: By measure: the rows in its clusters, and scratch.
    measure_rows: Vec
    totals: Vec

    carried: ClassVar = (*Mixing.carried, "own_share", "common_share")

    def __init__(self, capacity: int, sizes: Ints, common_strength: float, own_strength: float) -> None:
        groups = len(sizes)
        super().__init__(capacity, groups + 1, groups=groups, strength=common_strength)
        self.set(own_strength=own_strength, own_share=zeros(groups), common_share=np.ones(groups))
        self.set(group_rows=sizes.astype(float), measure_rows=zeros(groups + 1), totals=zeros(groups + 1))
        self.share(log_common_mass=0.0, log_odds=np.zeros(groups))
        self.offer(update=_update, opening=_opening, unseen_atoms=_unseen_atoms)
        self.offer(weight_in=_weight_in, rest_in=_rest_in, open_cluster=_open_cluster)


@helper
def strength_of(mix: Groups, measure: int) -> float:
    return mix.own_strength if measure > 0 else mix.strength


@helper
def count_measure_rows(mix: Groups) -> None:
    clear(mix.measure_rows, mix.measures)
    for j in range(mix.slots):
        mix.measure_rows[mix.measure[j]] += mix.size[j]


@helper
def set_log_odds(mix: Groups, g: int, log_odds: float) -> None:
    mix.log_odds[g] = log_odds
    mix.own_share[g] = expit(log_odds)
    mix.common_share[g] = expit(-log_odds)


@native
def _opening(mix: Groups, measure: int, clusters: int) -> float:
    return strength_of(mix, measure)


@native
def _weight_in(mix: Groups, slot: int, g: int) -> float:
    if mix.measure[slot] == 0:
        return mix.weight[slot] * mix.common_share[g] + TINY
    return mix.weight[slot] * mix.own_share[g] + TINY if mix.measure[slot] == g + 1 else 0.0


@native
def _rest_in(mix: Groups, g: int) -> float:
    return mix.rest[0] * mix.common_share[g] + mix.rest[g + 1] * mix.own_share[g]


@native
def _open_cluster(mix: Groups, g: int, clusters: int, rng: Rng) -> int:
    """In either measure, in proportion to its rest. A size-biased pick takes Beta(1, strength) of that."""
    own = mix.rest[g + 1] * mix.own_share[g]
    common = mix.rest[0] * mix.common_share[g]
    measure = g + 1 if uniform(rng) * (common + own) < own else 0
    weight = mix.rest[measure] * beta(rng, 1.0, strength_of(mix, measure))
    mix.rest[measure] -= weight
    return add_slot(mix, weight, measure, 0)


@native
def _unseen_atoms(mix: Groups, measure: int) -> float:
    return 1.0 + strength_of(mix, measure)


@helper
def _draw_common_mass(mix: Groups, rng: Rng) -> None:
    """G_0 | odds ~ Gamma(the strengths of all the measures, rate 1 + the sum of the odds)."""
    log_rate = 0.0
    for g in range(mix.groups):
        log_rate += softplus(mix.log_odds[g] - log_rate)
    mix.log_common_mass[0] = log_gamma(rng, mix.strength + mix.groups * mix.own_strength) - log_rate


@helper
def _log_odds_density(x: float, given: tuple[float, float, float]) -> float:
    """Of a group's log odds x: e^(x (own strength + own rows)) (1 + e^x)^-rows exp(-G_0 e^x)."""
    shape, rows, log_common_mass = given
    return shape * x - rows * softplus(x) - math.exp(x + log_common_mass)


_step_odds = slice_step(_log_odds_density)


@helper
def _draw_weights(mix: Groups, rng: Rng) -> None:
    """In each measure, Dirichlet(the clusters' sizes, its strength)."""
    totals = mix.totals
    for measure in range(mix.measures):
        mix.rest[measure] = totals[measure] = gamma(rng, strength_of(mix, measure))
    for j in range(mix.slots):
        mix.weight[j] = gamma(rng, mix.size[j])
        totals[mix.measure[j]] += mix.weight[j]
    for j in range(mix.slots):
        mix.weight[j] /= totals[mix.measure[j]]
    for measure in range(mix.measures):
        mix.rest[measure] /= totals[measure]


@native
def _update(mix: Groups, rng: Rng) -> None:
    """G_0, each w_g and the weights, given the partition (Lijoi, Nipoti and Prünster, 2014)."""
    count_measure_rows(mix)
    _draw_common_mass(mix, rng)
    for g in range(mix.groups):
        rows, own = mix.group_rows[g], mix.measure_rows[g + 1]
        shape = mix.own_strength + own
        width = 3.0 / shape + 3.0 / math.sqrt(shape) + 3.0 / math.sqrt(1.0 + rows - own)
        set_log_odds(mix, g, _step_odds(mix.log_odds[g], (shape, rows, mix.log_common_mass[0]), width, rng))
    _draw_weights(mix, rng)
