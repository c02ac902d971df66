"""Allocating one row at a time, where a row may open a cluster: Neal's algorithms 2 and 8, and the exact ICS.

Row i joins cluster j with probability ∝ mass_j K(y_i; t_j), or opens one with probability ∝ opening times
the prior predictive density, or its average over m auxiliary atoms. The atom of a cluster that dissolves
replaces an auxiliary one, and a chosen auxiliary is drawn afresh (the reuse step of Favaro and Teh, 2013).

Neal's (2000) samplers integrate the weights out: mass_j = n_j - discount. The ICS (Canale, Corradin and
Nipoti, 2022) keeps them: mass_j = p_j and the opening is the rest p_0, which a dissolved cluster returns
its weight to and a new one breaks its weight from (Lomelí, Favaro and Teh, 2015). That is exact for any m.

Few rows open a cluster, so the auxiliary terms are replaced by an upper bound, and worked out only for a
row that the bound tempts; if the true terms then fall short, it chooses again. That is rejection sampling.
"""

import math

import numpy as np

from pybnpmix.numerics.lanes import (
    LANES,
    TILE,
    TILE_STRIDE,
    exp,
    exp_bound,
    if_above,
    load,
    maximum,
    splat,
    store,
)
from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, copy, corner, zeros
from pybnpmix.numerics.random import TINY, below, beta, bits, uniform, uniform_at
from pybnpmix.samplers.chain import Chain, Step
from pybnpmix.samplers.predictive import predictive_steps
from pybnpmix.weights.contract import add_slot, leftover, opening

#: A row whose terms sum to less or more than this is worked out on a scale of its own.
_LEAST, _MOST = 1e-200, 1e200


class _Urn(Struct):
    collapsed: bool
    #: The ways to open a cluster: the auxiliary atoms, or 1 for the prior predictive density.
    m: int
    auxiliary: bool
    spares: Mat
    #: No auxiliary atom has a higher log density anywhere.
    peak: float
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
    #: Summed over the openings. Of auxiliary atoms only a bound: a close one up to row ``evaluated``.
    opening_lik: Vec
    evaluated: int
    #: The mass of each opening.
    fresh: float
    uniforms: Vec
    picks: Vec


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
    urn.set(uniforms=zeros(TILE), picks=zeros(TILE))
    if auxiliary:
        return [Step(_allocate, urn)]
    urn.opening_lik = urn.lik[0]
    urn.log_predictive = zeros(chain.columns.shape[1])
    return [*predictive_steps(chain, urn.log_predictive), Step(_allocate, urn)]


@helper
def _exponentiate(urn: _Urn, first: int, last: int, row: int) -> None:
    """Bring ``lik`` up to date for some entries, from ``row`` on."""
    logs, lik, tops = urn.logs, urn.lik, urn.top
    for i in range(row & -LANES, urn.count, LANES):
        top = load(tops, i)
        for e in range(first, last):
            store(lik[e], i, exp(load(logs[e], i) - top))


@helper
def _evaluate_spares(urn: _Urn, chain: Chain, first: int, last: int, row: int) -> None:
    """Some of the auxiliary atoms, and the close bound on them all, from ``row`` up to ``urn.evaluated``."""
    kernel, start, stop, logs, m = chain.kernel, row & -LANES, min(urn.evaluated, urn.count), urn.logs, urn.m
    for e in range(first, last):
        kernel.log_lik(kernel, urn.spares[e], corner(urn.tile, 0, start), stop - start, after(logs[e], start))
    for i in range(start, stop, LANES):
        top, total = load(urn.top, i), splat(0.0)
        for e in range(m):
            total += exp_bound(load(logs[e], i) - top)
        store(urn.opening_lik, i, total)


@helper
def _bound_spares(urn: _Urn) -> None:
    for i in range(urn.evaluated, urn.count, LANES):
        store(urn.opening_lik, i, urn.m * exp_bound(urn.peak - load(urn.top, i)))


@helper
def _spare_changed(urn: _Urn, chain: Chain, spare: int, i: int) -> None:
    if i < urn.evaluated:
        _evaluate_spares(urn, chain, spare, spare + 1, i)
    if urn.spares[spare, 0] > urn.peak:
        urn.peak = urn.spares[spare, 0]
        _bound_spares(urn)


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
    first = urn.m * urn.auxiliary
    if not urn.auxiliary:
        copy(after(urn.log_predictive, lo), logs[0], count)
    for i in range(0, count, LANES):
        largest = splat(-math.inf)
        for e in range(first, urn.entries):
            largest = maximum(load(logs[e], i), largest)
        store(top, i, largest)
    _exponentiate(urn, first, urn.entries, 0)
    urn.evaluated = 0 if urn.auxiliary else TILE
    _bound_spares(urn)
    urn.fresh = _opening_mass(urn, chain)


@helper
def _dissolve(urn: _Urn, chain: Chain, slot: int, i: int) -> None:
    e = urn.entry[slot]
    urn.mass[e] = 0.0
    urn.clusters -= 1
    chain.mix.rest[chain.mix.place[slot]] += chain.mix.weight[slot]
    urn.fresh = _opening_mass(urn, chain)
    if urn.auxiliary:
        spare = below(chain.rng, urn.m)
        copy(chain.atoms[slot], urn.spares[spare], chain.kernel.atom_size)
        _spare_changed(urn, chain, spare, i)


@helper
def _settle(urn: _Urn, i: int, entries: int, top: float) -> None:
    """Work out row i's first entries exactly. A row that nothing can explain follows the prior."""
    total = 0.0
    for e in range(entries):
        gap = urn.logs[e, i] - top if abs(top) < math.inf else 0.0
        urn.lik[e, i] = math.exp(min(gap, 700.0)) if gap > -700.0 else 0.0
        total += urn.lik[e, i] * (e < urn.m)
    urn.opening_lik[i] = total


@helper
def _largest_term(urn: _Urn, i: int) -> float:
    top = -math.inf
    for e in range(urn.entries):
        term = urn.logs[e, i] + math.log(urn.fresh if e < urn.m else urn.mass[e])
        top = term if term > top else top
    return top


@helper
def _open_cluster(urn: _Urn, chain: Chain, row: int, i: int) -> int:
    """The new cluster's entry, or -1 if there is no room."""
    kernel, mix, rng, g = chain.kernel, chain.mix, chain.rng, urn.group
    measure, weight = 0, 0.0
    urn.clusters += 1
    if not urn.collapsed:
        if g > 0 and uniform(rng) * urn.fresh * urn.m < mix.rest[g] * mix.own_share[g]:
            measure = g
        weight = mix.rest[measure] * beta(rng, 1.0 - mix.discount, leftover(mix, measure, urn.clusters))
        mix.rest[measure] -= weight
    slot, urn.fresh = add_slot(mix, weight, measure), _opening_mass(urn, chain)
    if slot < 0:
        return -1
    e, atom = _enter(urn, chain, slot), chain.atoms[slot]
    if urn.auxiliary:
        target, spare = uniform(rng) * urn.opening_lik[i], 0
        while spare < urn.m - 1 and urn.lik[spare, i] <= target:
            target -= urn.lik[spare, i]
            spare += 1
        copy(urn.spares[spare], atom, kernel.atom_size)
        kernel.draw(kernel, kernel.no_stats, urn.spares[spare], rng)
        _spare_changed(urn, chain, spare, i)
    else:
        chain.z[row] = slot
        clear(chain.stats[slot], kernel.stats_size)
        kernel.gather(kernel, corner(chain.rows, row, 0), after(chain.z, row), 1, chain.stats)
        kernel.draw(kernel, chain.stats[slot], atom, rng)
    kernel.log_lik(kernel, atom, urn.tile, urn.count, urn.logs[e])
    _exponentiate(urn, e, e + 1, i)
    return e


@helper
def _accumulate(urn: _Urn, i: int) -> float:
    """Row i's terms for joining each cluster, summed into ``cumulative``."""
    mass, lik, cumulative, total = urn.mass, urn.lik, urn.cumulative, 0.0
    for e in range(urn.m, urn.entries):
        total += mass[e] * lik[e, i]
        cumulative[e] = total
    return total


@helper
def _choose(urn: _Urn, chain: Chain, i: int, u: float) -> int:
    """Row i's entry, or ``urn.entries`` for a new cluster."""
    joining = _accumulate(urn, i)
    total = joining + urn.fresh * urn.opening_lik[i]
    usable = _LEAST < joining < _MOST and total < _MOST
    if i >= urn.evaluated and not (usable and u * total < joining):
        # A bound that is of little use for this row will be no better for the next.
        urn.evaluated = (i & -LANES) + LANES if total < 4.0 * joining else TILE
        _evaluate_spares(urn, chain, 0, urn.m, i)
    if not usable:  # the tile's scale has over- or underflowed for what this row can still choose
        _settle(urn, i, urn.entries, _largest_term(urn, i))
        joining = _accumulate(urn, i)
        total = joining + urn.fresh * urn.opening_lik[i]
    elif urn.auxiliary and u * total >= joining:
        _settle(urn, i, urn.m, urn.top[i])
        exact = joining + urn.fresh * urn.opening_lik[i]
        if u * total >= exact:
            u, total = uniform(chain.rng), exact
    pick, cumulative, target = urn.m, urn.cumulative, u * total
    for e in range(urn.m, urn.entries):
        pick += cumulative[e] <= target
    return pick


@helper
def _move_row(urn: _Urn, chain: Chain, lo: int, i: int, u: float) -> bool:
    """The whole update of one row; False if there is no room."""
    size, mass, discount, slot = chain.mix.size, urn.mass, chain.mix.discount, chain.z[lo + i]
    size[slot] -= 1.0
    if size[slot] == 0.0:
        _dissolve(urn, chain, slot, i)
    elif urn.collapsed:
        mass[urn.entry[slot]] = size[slot] - discount
    pick, entries = _choose(urn, chain, i, u), urn.entries
    if pick == entries and _open_cluster(urn, chain, lo + i, i) < 0:
        return False
    slot = chain.z[lo + i] = urn.slot[pick]
    size[slot] += 1.0
    if urn.collapsed:
        mass[pick] = size[slot] - discount
    return True


@helper
def _choose_ahead(urn: _Urn, start: int) -> None:
    """What `_choose` would pick for a vector of rows, if none of them opens or closes a cluster."""
    mass, lik, total, running, pick = urn.mass, urn.lik, splat(0.0), splat(0.0), splat(urn.m)
    for e in range(urn.m, urn.entries):
        total += mass[e] * load(lik[e], start)
    total += urn.fresh * load(urn.opening_lik, start)
    target = load(urn.uniforms, start) * total
    for e in range(urn.m, urn.entries):
        running += mass[e] * load(lik[e], start)
        pick += if_above(running, target, 0.0, 1.0)
    store(urn.picks, start, if_above(running, _LEAST, if_above(_MOST, total, pick, urn.entries), urn.entries))


@helper
def _allocate_tile(urn: _Urn, chain: Chain, lo: int) -> bool:
    z, size, uniforms, picks, slots = after(chain.z, lo), chain.mix.size, urn.uniforms, urn.picks, urn.slot
    key, stale, collapsed = bits(chain.rng), True, urn.collapsed
    for i in range(urn.count):
        uniforms[i] = uniform_at(key, i)
    for i in range(urn.count):
        # Weights that are kept change only when a cluster opens or closes, so rows are chosen for in advance.
        if not collapsed and size[z[i]] > 1.0:
            if stale or i % LANES == 0:
                _choose_ahead(urn, i & -LANES)
                stale = False
            if picks[i] < urn.entries:
                size[z[i]] -= 1.0
                z[i] = slots[int(picks[i])]
                size[z[i]] += 1.0
                continue
        elif size[z[i]] > 1.0:
            # Most rows stay, and then the next need not wait for this one.
            own = urn.entry[z[i]]
            joining = _accumulate(urn, i) - urn.lik[own, i]
            target = uniforms[i] * (joining + urn.fresh * urn.opening_lik[i])
            gap = urn.cumulative[own] - urn.lik[own, i] - target
            if 0.0 < gap < (urn.mass[own] - 1.0) * urn.lik[own, i] and _LEAST < joining < _MOST:
                continue
        if not _move_row(urn, chain, lo, i, uniforms[i]):
            return False
        stale = True
    return True


@native
def _allocate(urn: _Urn, chain: Chain, part: int) -> None:
    kernel = chain.kernel
    urn.clusters = chain.mix.slots
    urn.peak = -math.inf if kernel.peaked else math.inf
    for e in range(urn.m * urn.auxiliary):
        kernel.draw(kernel, kernel.no_stats, urn.spares[e], chain.rng)
        urn.peak = max(urn.peak, urn.spares[e, 0])
    for group in range(chain.mix.groups + 1):
        hi = chain.group_start[group + 1]
        for lo in range(chain.group_start[group], hi, TILE):
            urn.group, urn.count = group, min(TILE, hi - lo)
            _open_tile(urn, chain, lo)
            if not _allocate_tile(urn, chain, lo):
                return
