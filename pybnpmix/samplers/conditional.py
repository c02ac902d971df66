"""Allocating all rows at once, given a finite set of weighted atoms.

Row i chooses among the slots whose level is above its slice u_i, with probability ∝ mass_j K(y_i; t_j).
The blocked Gibbs sampler and the published ICS have no slices.
"""

import math

import numpy as np

from pybnpmix.numerics.lanes import LANES, TILE, TILE_STRIDE, exp, if_above, load, maximum, splat, store
from pybnpmix.numerics.native import Bits, Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, corner, zeros
from pybnpmix.numerics.random import bits, uniform, uniform_at
from pybnpmix.samplers.chain import Chain, Step, part_bounds
from pybnpmix.weights.contract import RUNNING, add_slot, leftover


class Menu(Struct):
    #: By slot.
    level: Vec
    log_mass: Vec
    #: By row; infinite for a row that stays where it is.
    u: Vec
    #: The stream of this sweep's choices.
    key: Bits
    #: The size of the importance sample.
    m: int
    # Scratch, in a block for each part of the rows.
    logs: Mat
    choices: Mat
    slot: IntVec

    def __init__(self, chain: Chain) -> None:
        chain.link("draw")
        capacity, parts = chain.mix.capacity, chain.parts
        super().__init__(level=np.ones(capacity), log_mass=zeros(capacity), u=zeros(chain.columns.shape[1]))
        self.set(logs=zeros(parts * capacity, TILE_STRIDE), choices=zeros(parts, TILE_STRIDE))
        self.slot = np.zeros(parts * capacity, np.int64)


def allocation_step(menu: Menu, chain: Chain) -> Step:
    return Step(_allocate, menu, chain.parts)


def blocked_steps(chain: Chain) -> list[Step]:
    """The blocked Gibbs sampler of Ishwaran and James (2001), for finitely many components."""
    menu = Menu(chain)
    return [Step(_offer_all, menu), allocation_step(menu, chain)]


def importance_steps(chain: Chain, m: int) -> list[Step]:
    """The ICS of Canale, Corradin and Nipoti (2022): m draws from the unoccupied part stand in for it."""
    menu = Menu(chain)
    menu.m = m
    return [Step(_offer_sample, menu), allocation_step(menu, chain)]


@helper
def set_menu(menu: Menu, chain: Chain, least: float) -> None:
    """Draw an atom for each empty slot that a slice reaches, and set the masses."""
    kernel, mix = chain.kernel, chain.mix
    for j in range(mix.slots):
        if menu.level[j] > least:
            menu.log_mass[j] = math.log(mix.weight[j] / menu.level[j])
            if mix.size[j] == 0.0:
                kernel.draw(kernel, kernel.no_stats, chain.atoms[j], chain.rng)
    menu.key = bits(chain.rng)


@native
def _offer_all(menu: Menu, chain: Chain, part: int) -> None:
    mix = chain.mix
    while mix.rest[0] > 0.0 and mix.status == RUNNING:
        weight = mix.break_off(mix, chain.rng)
        if weight > 0.0:
            add_slot(mix, weight, mix.last_place)
    set_menu(menu, chain, 0.0)


@native
def _offer_sample(menu: Menu, chain: Chain, part: int) -> None:
    mix, first = chain.mix, chain.mix.slots
    for drawn in range(menu.m if mix.rest[0] > 0.0 else 0):
        target, slot = uniform(chain.rng) * (leftover(mix, 0, first) + drawn), first
        while slot < mix.slots and target >= mix.weight[slot] - mix.discount:
            target -= mix.weight[slot] - mix.discount
            slot += 1
        if slot == mix.slots and add_slot(mix, 0.0, 0) < 0:
            return
        mix.weight[slot] += 1.0
    for slot in range(first, mix.slots):
        mix.weight[slot] *= mix.rest[0] / menu.m
    set_menu(menu, chain, 0.0)


@helper
def _evaluate(menu: Menu, chain: Chain, lo: int, count: int, logs: Mat, slots: IntVec) -> int:
    """Log likelihoods under the slots that some row of the tile can choose; returns their number."""
    kernel, mix, least, entries = chain.kernel, chain.mix, math.inf, 0
    for i in range(lo, lo + count):
        least = menu.u[i] if menu.u[i] < least else least
    for j in range(mix.slots):
        if menu.level[j] > least:
            out = logs[entries]
            kernel.log_lik(kernel, chain.atoms[j], corner(chain.columns, 0, lo), count, out)
            if mix.gated:
                for i in range(0, count, LANES):
                    store(out, i, load(out, i) + load(mix.log_gates[mix.place[j]], lo + i))
            slots[entries] = j
            entries += 1
    return entries


@native
def _allocate(menu: Menu, chain: Chain, part: int) -> None:
    (start, stop), key, z = part_bounds(chain, part), menu.key, chain.z
    logs, slots = corner(menu.logs, part * chain.mix.capacity, 0), after(menu.slot, part * chain.mix.capacity)
    choices = menu.choices[part]
    for lo in range(start, stop, TILE):
        count = min(TILE, stop - lo)
        entries = _evaluate(menu, chain, lo, count, logs, slots)
        for i in range(count):
            choices[i] = uniform_at(key, lo + i)
        for i in range(0, count, LANES):
            u, top, total, pick = load(menu.u, lo + i), splat(-math.inf), splat(0.0), splat(0.0)
            for e in range(entries):
                term = if_above(
                    menu.level[slots[e]], u, load(logs[e], i) + menu.log_mass[slots[e]], -math.inf
                )
                top = maximum(term, top)
                store(logs[e], i, term)
            for e in range(entries):
                total += exp(load(logs[e], i) - top)
                store(logs[e], i, total)
            target = total * load(choices, i)
            for e in range(entries):
                pick += if_above(load(logs[e], i), target, 0.0, 1.0)
            store(choices, i, pick)
        for i in range(count):
            if choices[i] < entries:  # otherwise the row had nothing to choose from
                z[lo + i] = slots[int(choices[i])]
