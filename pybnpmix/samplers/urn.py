"""Allocating one row at a time, where a row may open a cluster: Neal's algorithms 2 and 8, and the exact ICS.

Row i joins cluster j with probability ∝ mass_j K(y_i; t_j), or opens one with probability ∝ opening times
the prior predictive density, or its average over m auxiliary atoms. The atom of a cluster that dissolves
replaces an auxiliary one, and a chosen auxiliary is drawn afresh (the reuse step of Favaro and Teh, 2013).

Neal's (2000) samplers integrate the weights out: mass_j = n_j - discount. The ICS (Canale, Corradin and
Nipoti, 2022) keeps them: mass_j = p_j and the opening is the rest p_0, which a dissolved cluster returns
its weight to and a new one breaks its weight from (Lomelí, Favaro and Teh, 2015). That is exact for any m.
"""

import math

import numpy as np

from pybnpmix.numerics.lanes import LANES, TILE, TILE_STRIDE, exp, load, maximum, splat, store
from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, copy, corner, zeros
from pybnpmix.numerics.random import TINY, below, beta, uniform
from pybnpmix.samplers.chain import Chain, Step
from pybnpmix.samplers.predictive import predictive_steps
from pybnpmix.weights.contract import add_slot, leftover, opening


class _Urn(Struct):
    collapsed: bool
    #: The ways to open a cluster: the auxiliary atoms, or 1 for the prior predictive density.
    m: int
    auxiliary: bool
    spares: Mat
    log_predictive: Vec
    clusters: int

    # The tile in hand. Its entries are the m openings, then the clusters that its group can join.
    tile: Mat
    count: int
    group: int
    entries: int
    slot: IntVec
    entry: IntVec
    mass: Vec
    cumulative: Vec
    #: By entry and row: the log likelihood, and its exponential after subtracting the row's ``top``.
    logs: Mat
    lik: Mat
    top: Vec
    opening_lik: Vec


def urn_steps(chain: Chain, collapsed: bool, auxiliary: int) -> list[Step]:
    """With no auxiliary atoms, the kernel must be conjugate."""
    chain.link("draw", "gather")
    m = max(auxiliary, 1)
    size = m + chain.mix.capacity
    urn = _Urn(collapsed=collapsed, m=m, auxiliary=auxiliary > 0, spares=zeros(m, chain.kernel.atom_size))
    urn.set(
        slot=np.zeros(size, np.int64),
        entry=np.zeros(size, np.int64),
        mass=zeros(size),
        cumulative=zeros(size),
    )
    urn.set(
        logs=zeros(size, TILE_STRIDE), lik=zeros(size, TILE_STRIDE), top=zeros(TILE), opening_lik=zeros(TILE)
    )
    if auxiliary:
        return [Step(_allocate, urn)]
    urn.log_predictive = zeros(chain.columns.shape[1])
    return [*predictive_steps(chain, urn.log_predictive), Step(_allocate, urn)]


@helper
def _exponentiate(urn: _Urn, first: int, last: int, start: int) -> None:
    """Bring ``lik`` up to date for some entries, from row ``start`` on, and with it ``opening_lik``."""
    logs, lik, m = urn.logs, urn.lik, urn.m
    for i in range(start & -LANES, urn.count, LANES):
        top = load(urn.top, i)
        for e in range(first, last):
            store(lik[e], i, exp(load(logs[e], i) - top))
        if first < m:
            total = splat(0.0)
            for e in range(m):
                total += load(lik[e], i)
            store(urn.opening_lik, i, total)


@helper
def _enter(urn: _Urn, chain: Chain, slot: int) -> int:
    mix, e = chain.mix, urn.entries
    urn.slot[e], urn.entry[slot] = slot, e
    urn.entries += 1
    share = mix.own_share[urn.group] if mix.place[slot] > 0 else mix.common_share[urn.group]
    urn.mass[e] = mix.size[slot] - mix.discount if urn.collapsed else mix.weight[slot] * share + TINY
    return e


@helper
def _opening_mass(urn: _Urn, chain: Chain) -> float:
    mix, g = chain.mix, urn.group
    if urn.collapsed:
        return opening(mix, 0, urn.clusters) / urn.m
    return (mix.rest[0] * mix.common_share[g] + mix.rest[g] * mix.own_share[g]) / urn.m


@helper
def _open_tile(urn: _Urn, chain: Chain, lo: int) -> None:
    kernel, mix, count, logs, top = chain.kernel, chain.mix, urn.count, urn.logs, urn.top
    urn.tile, urn.entries = corner(chain.columns, 0, lo), urn.m
    for j in range(mix.slots):
        if (mix.place[j] == 0 or mix.place[j] == urn.group) and mix.size[j] > 0.0:
            kernel.log_lik(kernel, chain.atoms[j], urn.tile, count, logs[_enter(urn, chain, j)])
    if urn.auxiliary:
        for e in range(urn.m):
            kernel.log_lik(kernel, urn.spares[e], urn.tile, count, logs[e])
    else:
        copy(after(urn.log_predictive, lo), logs[0], count)
    for i in range(0, count, LANES):
        largest = splat(-math.inf)
        for e in range(urn.entries):
            largest = maximum(load(logs[e], i), largest)
        store(top, i, largest)
    _exponentiate(urn, 0, urn.entries, 0)


@helper
def _dissolve(urn: _Urn, chain: Chain, slot: int, i: int) -> None:
    e = urn.entry[slot]
    urn.mass[e] = 0.0
    urn.clusters -= 1
    chain.mix.rest[chain.mix.place[slot]] += chain.mix.weight[slot]
    if urn.auxiliary:
        spare = below(chain.rng, urn.m)
        copy(chain.atoms[slot], urn.spares[spare], chain.kernel.atom_size)
        copy(urn.logs[e], urn.logs[spare], urn.count)
        _exponentiate(urn, spare, spare + 1, i)


@helper
def _rescale(urn: _Urn, i: int, fresh: float) -> None:
    """Scale row i to the largest term it can still choose: the tile's scale has over- or underflowed."""
    top = -math.inf
    for e in range(urn.entries):
        term = urn.logs[e, i] + math.log(fresh if e < urn.m else urn.mass[e])
        top = term if term > top else top
    urn.opening_lik[i] = 0.0
    for e in range(urn.entries):
        gap = urn.logs[e, i] - top if abs(top) < math.inf else 0.0
        urn.lik[e, i] = math.exp(min(gap, 700.0)) if gap > -700.0 else 0.0
        if e < urn.m:
            urn.opening_lik[i] += urn.lik[e, i]


@helper
def _open_cluster(urn: _Urn, chain: Chain, row: int, i: int) -> int:
    """The new cluster's entry, or -1 if there is no room."""
    kernel, mix, rng, g = chain.kernel, chain.mix, chain.rng, urn.group
    measure, weight = 0, 0.0
    urn.clusters += 1
    if not urn.collapsed:
        if g > 0 and uniform(rng) * _opening_mass(urn, chain) * urn.m < mix.rest[g] * mix.own_share[g]:
            measure = g
        weight = mix.rest[measure] * beta(rng, 1.0 - mix.discount, leftover(mix, measure, urn.clusters))
        mix.rest[measure] -= weight
    slot = add_slot(mix, weight, measure)
    if slot < 0:
        return -1
    e, atom = _enter(urn, chain, slot), chain.atoms[slot]
    if urn.auxiliary:
        target, spare = uniform(rng) * urn.opening_lik[i], 0
        while spare < urn.m - 1 and urn.lik[spare, i] <= target:
            target -= urn.lik[spare, i]
            spare += 1
        copy(urn.spares[spare], atom, kernel.atom_size)
        copy(urn.logs[spare], urn.logs[e], urn.count)
        kernel.draw(kernel, kernel.no_stats, urn.spares[spare], rng)
        kernel.log_lik(kernel, urn.spares[spare], urn.tile, urn.count, urn.logs[spare])
        _exponentiate(urn, spare, spare + 1, i)
    else:
        chain.z[row] = slot
        clear(chain.stats[slot], kernel.stats_size)
        kernel.gather(kernel, corner(chain.rows, row, 0), after(chain.z, row), 1, chain.stats)
        kernel.draw(kernel, chain.stats[slot], atom, rng)
        kernel.log_lik(kernel, atom, urn.tile, urn.count, urn.logs[e])
    _exponentiate(urn, e, e + 1, i)
    return e


@helper
def _allocate_tile(urn: _Urn, chain: Chain, lo: int) -> bool:
    z, size, discount, rng = after(chain.z, lo), chain.mix.size, chain.mix.discount, chain.rng
    mass, lik, cumulative, m, collapsed = urn.mass, urn.lik, urn.cumulative, urn.m, urn.collapsed
    fresh = _opening_mass(urn, chain)
    for i in range(urn.count):
        slot = z[i]
        size[slot] -= 1.0
        if size[slot] == 0.0:
            _dissolve(urn, chain, slot, i)
            fresh = _opening_mass(urn, chain)
        elif collapsed:
            mass[urn.entry[slot]] = size[slot] - discount
        entries, total = urn.entries, 0.0
        for attempt in range(2):
            total = 0.0
            for e in range(m, entries):
                total += mass[e] * lik[e, i]
                cumulative[e] = total
            total += fresh * urn.opening_lik[i]
            if 1e-200 < total < 1e200 or attempt == 1:
                break
            _rescale(urn, i, fresh)
        target, pick = uniform(rng) * total, m
        for e in range(m, entries):
            pick += cumulative[e] <= target
        if pick == entries:
            if _open_cluster(urn, chain, lo + i, i) < 0:
                return False
            fresh = _opening_mass(urn, chain)
        slot = z[i] = urn.slot[pick]
        size[slot] += 1.0
        if collapsed:
            mass[pick] = size[slot] - discount
    return True


@native
def _allocate(urn: _Urn, chain: Chain, part: int) -> None:
    kernel = chain.kernel
    urn.clusters = chain.mix.slots
    if urn.auxiliary:
        for e in range(urn.m):
            kernel.draw(kernel, kernel.no_stats, urn.spares[e], chain.rng)
    for group in range(chain.mix.groups + 1):
        hi = chain.group_start[group + 1]
        for lo in range(chain.group_start[group], hi, TILE):
            urn.group, urn.count = group, min(TILE, hi - lo)
            _open_tile(urn, chain, lo)
            if not _allocate_tile(urn, chain, lo):
                return
