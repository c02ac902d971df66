"""Metropolis moves of the large clusters' weights and atoms in grouped data, with the labels summed out.

Where a group's own clusters overlap the common ones, labels and weights hold each other in place, and w_g
takes hundreds of sweeps to cross its range. Labels cannot simply be summed out, since they say which atoms
exist. So the rows get a random order, and each cluster keeps its first row: given those, every other row
chooses independently among the clusters that start before it (the ordered allocation of De Blasi and
Gil-Leyva, 2023), and the likelihood is an ordinary mixture. The labels are then drawn again.

Target: a weight is a jump J of a gamma process, held in units of the G_0 that the move began with. The
density of log J is exp(-G_0 J), times each row's sum of J K(y; atom) over the total mass of its group's two
measures.
"""

import math
from typing import ClassVar

import numpy as np

from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn
from pybnpmix.numerics.lanes import (
    LANES,
    column_length,
    exp,
    if_above,
    lane_sum,
    load,
    log,
    maximum,
    padded,
    splat,
    store,
)
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, copy, submatrix, zeros
from pybnpmix.numerics.random import accept, bits, normal, shuffle, uniform, uniform_at
from pybnpmix.numerics.structs import Struct
from pybnpmix.weights.ddp.groups import Groups, set_log_odds

#: The move is skipped while a group can join more clusters than this.
_DEPTH = 48
#: Setting up costs as much as two rounds, so several rounds are made once in a few sweeps.
_ROUNDS, _EVERY = 12, 3
#: A group's own jump moves down to this part of ``least_jump``, so that w_g can come and go from near 0.
_OWN_REACH = 0.07


class Jumps(Struct):
    mix: Groups
    #: Smaller jumps G_0 J are left alone: their few rows hold nothing up. A bound on J itself would not be
    #: the same for a move and its reverse, since the move changes G_0.
    least_jump: float

    #: Here each group is padded to whole vectors, with rows that have no cluster and a sum of 1.
    start: IntVec
    #: By row: its place in the order, or 0 if it cannot move, being padding or first in its cluster.
    rank: Vec
    #: By row: its largest log likelihood, which is taken out of ``lik``, and its sum of jump times ``lik``.
    top: Vec
    sums: Vec
    #: By entry, the common clusters and then the row's group's own: the likelihood, 0 where it is ruled out.
    lik: Mat
    common: int
    #: A proposed atom, and its likelihood by row.
    atom: Vec
    proposed: Vec
    #: By row, the entry that it draws.
    picks: Vec

    #: By slot.
    entry: IntVec
    jump: Vec
    first: IntVec
    first_rank: Vec
    #: The slots in the order in which they move.
    order: IntVec
    #: By measure: its total mass, and its number of clusters. ``slots`` lists them.
    mass: Vec
    count: IntVec
    slots: IntVec

    jump_moves: IntVec
    atom_moves: IntVec

    counted: ClassVar = {"jump_moves": "jump of a weight", "atom_moves": "jump of an atom"}


def jump_steps(chain: Chain) -> list[Step]:
    chain.kernel.link("perturb")
    measures, capacity = chain.mix.measures, chain.mix.capacity
    start = np.append(0, np.cumsum([padded(size) for size in np.diff(chain.rows.group_start)]))
    length = column_length(start[-1])
    state = Jumps(mix=chain.mix, least_jump=0.07, start=start, lik=zeros(_DEPTH, length))
    state.set(**{name: zeros(length) for name in ("rank", "top", "sums", "proposed", "picks")})
    state.set(**{name: np.zeros(capacity, np.int64) for name in ("entry", "first", "order")})
    state.set(jump=zeros(capacity), first_rank=zeros(capacity), atom=zeros(chain.kernel.atom_size))
    state.set(mass=zeros(measures), count=np.zeros(measures, np.int64))
    state.slots = np.zeros(measures * _DEPTH, np.int64)
    return [in_turn(_move, state)]


@helper
def _slot(s: Jumps, g: int, e: int) -> int:
    """Of group g's entry e."""
    return s.slots[e] if e < s.common else s.slots[(g + 1) * _DEPTH + e - s.common]


@helper
def _groups_of(s: Jumps, slot: int) -> tuple[int, int]:
    """The range of the groups whose rows can be in a slot."""
    measure = s.mix.measure[slot]
    return (measure - 1, measure) if measure > 0 else (0, s.mix.groups)


@helper
def _list_clusters(s: Jumps) -> bool:
    """False if there are too many, or a w_g is too near 0 or 1 to compute with. The move changes neither."""
    mix = s.mix
    clear(s.count, mix.measures)
    s.common = 0
    for j in range(mix.slots):
        s.common += mix.measure[j] == 0
    s.mass[0] = 1.0
    for g in range(mix.groups):
        if abs(mix.log_odds[g]) > 200.0:
            return False
        s.mass[g + 1] = math.exp(mix.log_odds[g])
    for j in range(mix.slots):
        measure = mix.measure[j]
        s.entry[j] = s.count[measure] + s.common * (measure > 0)
        if s.entry[j] >= _DEPTH:
            return False
        s.jump[j] = mix.weight[j] * s.mass[measure]
        s.slots[measure * _DEPTH + s.count[measure]] = j
        s.count[measure] += 1
    return True


@helper
def _order_rows(s: Jumps, chain: Chain) -> None:
    """Give each row a uniform rank, and find each cluster's first row."""
    key, group_start = bits(chain.rng), chain.rows.group_start
    rank, z = s.rank, chain.z
    first, first_rank = s.first, s.first_rank
    for j in range(s.mix.slots):
        first_rank[j] = 1.0
    for g in range(s.mix.groups):
        shift = s.start[g] - group_start[g]
        for i in range(group_start[g], group_start[g + 1]):
            rank[i + shift] = uniform_at(key, i)
            if rank[i + shift] < first_rank[z[i]]:
                first[z[i]] = i + shift
                first_rank[z[i]] = rank[i + shift]
    for j in range(s.mix.slots):
        rank[first[j]] = 0.0


@helper
def _log_lik(s: Jumps, chain: Chain, slot: int, atom: Vec, g: int, out: Vec) -> None:
    """Of group g's rows; minus infinity for those that cannot be in the slot's cluster."""
    kernel, rank = chain.kernel, s.rank
    first, first_rank = s.first[slot], s.first_rank[slot]
    tile = submatrix(chain.rows.by_column, 0, chain.rows.group_start[g])
    kernel.log_lik(kernel, atom, tile, int(s.mix.group_rows[g]), after(out, s.start[g]))
    of_first = out[first]
    for i in range(s.start[g], s.start[g + 1], LANES):
        store(out, i, if_above(load(rank, i), first_rank, load(out, i), -math.inf))
    out[first] = of_first


@helper
def _sum_out_labels(s: Jumps, chain: Chain, g: int) -> None:
    """Set ``lik``, ``top`` and ``sums`` for group g."""
    entries, lik = s.common + s.count[g + 1], s.lik
    for e in range(entries):
        _log_lik(s, chain, _slot(s, g, e), chain.atoms[_slot(s, g, e)], g, lik[e])
    for i in range(s.start[g], s.start[g + 1], LANES):
        top, total = splat(-math.inf), splat(0.0)
        for e in range(entries):
            top = maximum(load(lik[e], i), top)
        for e in range(entries):
            value = exp(load(lik[e], i) - top)
            store(lik[e], i, value)
            total += s.jump[_slot(s, g, e)] * value
        store(s.top, i, top)
        store(s.sums, i, if_above(total, 0.0, total, 1.0))


@helper
def _metropolis(s: Jumps, chain: Chain, slot: int, lik: Vec, jump: float, log_prior_ratio: float) -> bool:
    """Accept or reject new likelihoods and a new jump for a slot."""
    old_lik, old_jump = s.lik[s.entry[slot]], s.jump[slot]
    sums = s.sums
    first, last = _groups_of(s, slot)
    start, stop = s.start[first], s.start[last]
    log_lik_ratio = splat(0.0)
    for block in range(start, stop, 8 * LANES):  # eight ratios share a logarithm, so each is kept in range
        product = splat(1.0)
        for i in range(block, min(block + 8 * LANES, stop), LANES):
            change = jump * load(lik, i) - old_jump * load(old_lik, i)
            ratio = maximum(1.0 + change / load(sums, i), 1e-35)
            product *= if_above(ratio, 1e35, 1e35, ratio)
        log_lik_ratio += log(product)
    if not accept(chain.rng, log_prior_ratio + lane_sum(log_lik_ratio)):
        return False
    for i in range(start, stop, LANES):
        term = jump * load(lik, i)
        store(sums, i, maximum(load(sums, i) + term - old_jump * load(old_lik, i), term))
        store(old_lik, i, load(lik, i))
    s.mass[s.mix.measure[slot]] += jump - old_jump
    s.jump[slot] = jump
    return True


@helper
def _step_size(s: Jumps, chain: Chain, slot: int) -> float:
    """Random, and a few times what the labels would allow if the cluster had all the rows that it can."""
    first, last = _groups_of(s, slot)
    rows = chain.rows.group_start[last] - chain.rows.group_start[first]
    return math.exp(0.5 + 2.5 * uniform(chain.rng)) / math.sqrt(8.0 + rows)


@helper
def _movable(s: Jumps, slot: int, jump: float) -> bool:
    """Whether the slot's cluster may have its jump moved from or to this G_0 J."""
    return jump > s.least_jump * (_OWN_REACH if s.mix.measure[slot] > 0 else 1.0)


@helper
def _move_jump(s: Jumps, chain: Chain, slot: int, common_mass: float) -> None:
    """A random walk on log J."""
    jump = s.jump[slot] * math.exp(3.0 * _step_size(s, chain, slot) * normal(chain.rng))
    change = jump - s.jump[slot]
    log_ratio = -common_mass * change
    first, last = _groups_of(s, slot)
    for g in range(first, last):
        log_ratio -= s.mix.group_rows[g] * math.log1p(change / (s.mass[0] + s.mass[g + 1]))
    large = _movable(s, slot, common_mass * jump)
    count_move(s.jump_moves, large and _metropolis(s, chain, slot, s.lik[s.entry[slot]], jump, log_ratio))


@helper
def _move_atom(s: Jumps, chain: Chain, slot: int) -> None:
    """A random walk on the atom."""
    kernel, proposed = chain.kernel, s.proposed
    copy(chain.atoms[slot], s.atom, kernel.atom_size)
    log_ratio = kernel.perturb(kernel, s.atom, 0.7 * _step_size(s, chain, slot), chain.rng)
    first, last = _groups_of(s, slot)
    for g in range(first, last):
        _log_lik(s, chain, slot, s.atom, g, proposed)
    top = s.top
    for i in range(s.start[first], s.start[last], LANES):
        store(proposed, i, exp(load(proposed, i) - load(top, i)))
    if count_move(s.atom_moves, _metropolis(s, chain, slot, proposed, s.jump[slot], log_ratio)):
        copy(s.atom, chain.atoms[slot], kernel.atom_size)


@helper
def _visit(s: Jumps, chain: Chain, slot: int, round_: int, common_mass: float) -> None:
    """What costs more moves in fewer rounds: an atom, and a common cluster, which has every group's rows."""
    every = 1 if s.mix.measure[slot] > 0 else 2
    if round_ % every == 0 and _movable(s, slot, common_mass * s.jump[slot]):
        _move_jump(s, chain, slot, common_mass)
    if round_ % (2 * every) == 0 and common_mass * s.jump[slot] > s.least_jump:
        _move_atom(s, chain, slot)


@helper
def _draw_labels(s: Jumps, chain: Chain, g: int) -> None:
    """Each row of group g, with probability ∝ jump times likelihood."""
    key, picks = bits(chain.rng), s.picks
    start, rows = s.start[g], int(s.mix.group_rows[g])
    entries = s.common + s.count[g + 1]
    for i in range(rows):
        picks[start + i] = uniform_at(key, i)
    for i in range(start, s.start[g + 1], LANES):
        total, pick = splat(0.0), splat(0.0)
        for e in range(entries):
            total += s.jump[_slot(s, g, e)] * load(s.lik[e], i)
            store(s.lik[e], i, total)
        for e in range(entries):
            pick += if_above(load(s.lik[e], i), total * load(picks, i), 0.0, 1.0)
        store(picks, i, pick)
    z = after(chain.z, chain.rows.group_start[g])
    for i in range(rows):
        if picks[start + i] < entries:
            z[i] = _slot(s, g, int(picks[start + i]))
        s.mix.size[z[i]] += 1.0


@helper
def _normalise(s: Jumps) -> None:
    """From jumps back to weights, odds and G_0. The rest of each measure has kept its mass."""
    mix = s.mix
    mix.log_common_mass[0] += math.log(s.mass[0])
    for measure in range(mix.measures):
        mix.rest[measure] /= s.mass[measure]
    for g in range(mix.groups):
        set_log_odds(mix, g, math.log(s.mass[g + 1] / s.mass[0]))
    for j in range(mix.slots):
        mix.weight[j] = s.jump[j] / s.mass[mix.measure[j]]


@native
def _move(s: Jumps, chain: Chain, part: int) -> None:
    mix = s.mix
    if chain.sweep % _EVERY or not _list_clusters(s):
        return
    _order_rows(s, chain)
    for g in range(mix.groups):
        mix.rest[g + 1] *= s.mass[g + 1]
        _sum_out_labels(s, chain, g)
    common_mass = math.exp(mix.log_common_mass[0])
    shuffle(chain.rng, s.order, mix.slots)  # the order of the slots depends on the chain's history
    for round_ in range(_ROUNDS):
        for turn in range(mix.slots):
            _visit(s, chain, s.order[turn], round_, common_mass)
    clear(mix.size, mix.slots)
    for g in range(mix.groups):
        _draw_labels(s, chain, g)
    _normalise(s)
