"""The slice samplers of Walker (2007) and of Kalli, Griffin and Walker (2011).

Each row draws u_i below its cluster's level, which is the weight (dependent) or a fixed sequence read at
the cluster's position (independent). Only atoms whose level is above some u_i are drawn.

Exchangeable weights are drawn afresh given the partition each sweep, and so are their positions, in
size-biased order. There a row whose u_i is under a fixed floor stays where it is: which rows a Gibbs step
updates may depend on u, so this is exact, and it takes the heavy tail off the number of sticks.
"""

import math

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Vec, zeros
from pybnpmix.numerics.random import bits, uniform, uniform_at
from pybnpmix.samplers.chain import Chain, Step, part_bounds
from pybnpmix.samplers.conditional import Menu, allocation_step, set_menu
from pybnpmix.weights.contract import OUT_OF_ROOM, RUNNING, TOO_MANY_STICKS, add_slot

#: The most sticks that one sweep may break, and the most atoms that it may hold.
MAX_STICKS, MAX_ATOMS = 1_000_000, 50_000


class _Slices(Menu):
    floor: float
    #: By part of the rows.
    least: Vec
    #: The fixed levels by position, and the first position not yet filled.
    sequence: Vec
    position: int
    independent: bool


def mean_weights(strength: float, discount: float, count: int) -> Floats:
    """The first expected weights of a Pitman-Yor process."""
    later = strength + discount * np.arange(1, count)
    return (1 - discount) / (1 + strength) * np.cumprod(np.append(1.0, later / (1 + later)))


def slice_steps(chain: Chain, levels: tuple[float, float] | None) -> list[Step]:
    """``levels`` is the strength and discount of an independent sampler's sequence."""
    state, mix = _Slices(chain), chain.mix
    state.set(least=zeros(chain.parts), independent=levels is not None)
    floor = 0.01 / (chain.n + abs(mix.strength))
    if levels is not None:
        state.sequence = mean_weights(*levels, mix.capacity + 1) + 1e-300
        floor = min(floor, mean_weights(*levels, min(chain.n, 1000) + 100)[-1] + 1e-250)
    state.floor = 0.0 if mix.ordered else floor
    begin = _place_by_size if levels is not None and not mix.ordered else _read_levels
    return [
        Step(begin, state),
        Step(_cut, state, chain.parts),
        Step(_extend, state),
        allocation_step(state, chain),
    ]


@native
def _read_levels(state: _Slices, chain: Chain, part: int) -> None:
    mix = chain.mix
    for j in range(mix.slots):
        state.level[j] = state.sequence[mix.place[j]] if state.independent else mix.weight[j]
    state.key, state.position = bits(chain.rng), 0


@helper
def _next_level(state: _Slices, chain: Chain) -> float:
    if state.position >= chain.mix.capacity:
        chain.mix.status = OUT_OF_ROOM
        return 0.0
    return state.sequence[state.position]


@native
def _place_by_size(state: _Slices, chain: Chain, part: int) -> None:
    """Fill positions in size-biased order until every cluster has one or the levels reach the floor."""
    mix, clusters, waiting = chain.mix, chain.mix.slots, chain.mix.slots
    for j in range(clusters):
        state.level[j] = 0.0
    state.position = 0
    while waiting > 0 and _next_level(state, chain) > state.floor:
        total = 0.0
        for j in range(clusters):
            total += mix.weight[j] * (state.level[j] == 0.0)
            state.log_mass[j] = total
        target, slot = uniform(chain.rng) * (total + mix.rest[0]), 0
        while slot < clusters and state.log_mass[slot] <= target:
            slot += 1
        if slot < clusters:
            waiting -= 1
        else:
            slot = add_slot(mix, mix.break_off(mix, chain.rng), 0)
            if slot < 0:
                return
        state.level[slot] = state.sequence[state.position]
        state.position += 1
    state.key = bits(chain.rng)


@native
def _cut(state: _Slices, chain: Chain, part: int) -> None:
    (lo, hi), least = part_bounds(chain, part), math.inf
    level, z, key, floor, slices = state.level, chain.z, state.key, state.floor, state.u
    for i in range(lo, hi):
        u = level[z[i]] * uniform_at(key, i)
        u = slices[i] = u if u > floor else math.inf
        least = u if u < least else least
    state.least[part] = least


@native
def _extend(state: _Slices, chain: Chain, part: int) -> None:
    mix, least, sticks = chain.mix, math.inf, 0
    for other in range(chain.parts):
        least = min(least, state.least[other])
    while mix.status == RUNNING and mix.rest[0] > 0.0:
        if (_next_level(state, chain) if state.independent else mix.rest[0]) <= least:
            break
        level = weight = mix.break_off(mix, chain.rng)
        if state.independent:
            state.position = mix.last_place + 1 if mix.ordered else state.position + 1
            level = state.sequence[max(state.position - 1, 0)]
        if level > least and weight > 0.0 and add_slot(mix, weight, mix.last_place) >= 0:
            state.level[mix.slots - 1] = level
        sticks += 1
        if sticks > MAX_STICKS:
            mix.status = TOO_MANY_STICKS
    set_menu(state, chain, least)
