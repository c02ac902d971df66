"""Metropolis moves of the large clusters' weights and atoms in grouped data, with the labels summed out.

Where a group's own clusters overlap the common ones, labels and weights hold each other in place, and w_g
takes hundreds of sweeps to cross its range. Labels cannot simply be summed out, since they say which atoms
exist. So the rows get a random order, and each cluster keeps its first row: given those, every other row
chooses independently among the clusters that start before it (as in De Blasi and Gil-Leyva's ordered
allocation), and the likelihood is an ordinary mixture. The labels are then drawn again.

A weight is a jump J of a gamma process, in units of G_0. Its prior density in log J is exp(-G_0 J).
"""

import math

import numpy as np

from pybnpmix.numerics.lanes import LANES, exp, if_above, lane_sum, load, log, maximum, padded, splat, store
from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, copy, corner, zeros
from pybnpmix.numerics.random import bits, normal, uniform, uniform_at
from pybnpmix.numerics.special import expit
from pybnpmix.samplers.chain import Chain, Step

#: Smaller jumps are left alone: their few rows hold nothing up.
_LARGE = 0.07
#: The move is skipped while a group can join more clusters than this.
_DEPTH = 48
#: Setting up costs as much as two rounds, so several rounds are made once in a few sweeps.
_ROUNDS, _EVERY = 5, 3


class _Jumps(Struct):
    #: Here each group is padded to whole vectors, with rows that have no cluster and a sum of 1.
    start: IntVec
    #: A row's place in the order; 0 if it cannot move, being padding or first in its cluster.
    rank: Vec
    top: Vec
    sums: Vec
    #: By entry, the common clusters and then the row's group's own: the likelihood, 0 where it is ruled out.
    lik: Mat
    trial: Vec
    atom: Vec
    common: int
    #: By slot.
    entry: IntVec
    jump: Vec
    first: IntVec
    first_rank: Vec
    #: By measure: its total mass, and its number of clusters. ``slots`` lists them.
    mass: Vec
    count: IntVec
    slots: IntVec


def jump_steps(chain: Chain) -> list[Step]:
    chain.link("perturb")
    measures, capacity = chain.mix.groups + 1, chain.mix.capacity
    start = np.append(0, np.cumsum([padded(size) for size in np.diff(chain.group_start)]))
    state = _Jumps(start=start, lik=zeros(_DEPTH, start[-1] + 8), atom=zeros(chain.kernel.atom_size))
    state.set(**{name: zeros(start[-1]) for name in ("rank", "top", "sums", "trial")})
    state.set(entry=np.zeros(capacity, np.int64), first=np.zeros(capacity, np.int64), jump=zeros(capacity))
    state.first_rank = zeros(capacity)
    state.set(mass=zeros(measures), count=np.zeros(measures, np.int64))
    state.slots = np.zeros(measures * _DEPTH, np.int64)
    return [Step(_move, state)]


@helper
def _rows(chain: Chain, g: int) -> int:
    return chain.group_start[g + 1] - chain.group_start[g]


@helper
def _slot(s: _Jumps, g: int, e: int) -> int:
    return s.slots[e] if e < s.common else s.slots[g * _DEPTH + e - s.common]


@helper
def _list_clusters(s: _Jumps, chain: Chain) -> bool:
    """False if there are too many, or a w_g is too near 0 or 1 to compute with. The move changes neither."""
    mix = chain.mix
    clear(s.count, mix.groups + 1)
    s.common = 0
    for j in range(mix.slots):
        s.common += mix.place[j] == 0
    for g in range(mix.groups + 1):
        if g > 0 and abs(mix.latent[g]) > 200.0:
            return False
        s.mass[g] = math.exp(mix.latent[g]) if g > 0 else 1.0
    for j in range(mix.slots):
        g = mix.place[j]
        s.entry[j], s.jump[j] = s.count[g] + s.common * (g > 0), mix.weight[j] * s.mass[g]
        s.first_rank[j] = 1.0
        if s.entry[j] >= _DEPTH:
            return False
        s.slots[g * _DEPTH + s.count[g]] = j
        s.count[g] += 1
    return True


@helper
def _order_rows(s: _Jumps, chain: Chain) -> None:
    key, rank, first, least, z = bits(chain.rng), s.rank, s.first, s.first_rank, chain.z
    for g in range(1, chain.mix.groups + 1):
        shift = s.start[g] - chain.group_start[g]
        for i in range(chain.group_start[g], chain.group_start[g + 1]):
            rank[i + shift] = uniform_at(key, i)
            if rank[i + shift] < least[z[i]]:
                first[z[i]], least[z[i]] = i + shift, rank[i + shift]
    for j in range(chain.mix.slots):
        rank[first[j]] = 0.0


@helper
def _log_lik(s: _Jumps, chain: Chain, slot: int, atom: Vec, g: int, out: Vec) -> None:
    """Of group g's rows; minus infinity for those that cannot be in the slot's cluster."""
    kernel, rank, first, least = chain.kernel, s.rank, s.first[slot], s.first_rank[slot]
    tile = corner(chain.columns, 0, chain.group_start[g])
    kernel.log_lik(kernel, atom, tile, _rows(chain, g), after(out, s.start[g]))
    own = out[first]
    for i in range(s.start[g], s.start[g + 1], LANES):
        store(out, i, if_above(load(rank, i), least, load(out, i), -math.inf))
    out[first] = own


@helper
def _prepare(s: _Jumps, chain: Chain, g: int) -> None:
    entries, lik = s.common + s.count[g], s.lik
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
def _accept(s: _Jumps, chain: Chain, slot: int, new: Vec, jump: float, gain: float) -> bool:
    """Metropolis' step to the likelihoods ``new`` and the given jump; ``gain`` is the prior's log ratio."""
    g, old, was, sums = chain.mix.place[slot], s.lik[s.entry[slot]], s.jump[slot], s.sums
    lo, hi, logs = s.start[g], s.start[g + 1 if g > 0 else chain.mix.groups + 1], splat(0.0)
    for block in range(lo, hi, 8 * LANES):
        product = splat(1.0)
        for i in range(block, min(block + 8 * LANES, hi), LANES):
            ratio = maximum(1.0 + (jump * load(new, i) - was * load(old, i)) / load(sums, i), 1e-35)
            product *= if_above(ratio, 1e35, 1e35, ratio)
        logs += log(product)
    if not math.log(uniform(chain.rng)) < gain + lane_sum(logs):
        return False
    for i in range(lo, hi, LANES):
        store(sums, i, maximum(load(sums, i) + jump * load(new, i) - was * load(old, i), jump * load(new, i)))
        store(old, i, load(new, i))
    s.mass[g] += jump - was
    s.jump[slot] = jump
    return True


@helper
def _step_size(s: _Jumps, chain: Chain, slot: int) -> float:
    """Random, and a few times what the labels would allow if the cluster had all the rows that it can."""
    g = chain.mix.place[slot]
    return math.exp(0.5 + 2.5 * uniform(chain.rng)) / math.sqrt(8.0 + (_rows(chain, g) if g > 0 else chain.n))


@helper
def _move_jump(s: _Jumps, chain: Chain, slot: int) -> None:
    mix, place = chain.mix, chain.mix.place[slot]
    jump = s.jump[slot] * math.exp(2.0 * _step_size(s, chain, slot) * normal(chain.rng))
    change = jump - s.jump[slot]
    gain = -math.exp(mix.latent[0]) * change
    for g in range(max(place, 1), place + 1 if place > 0 else mix.groups + 1):
        gain -= _rows(chain, g) * math.log1p(change / (s.mass[0] + s.mass[g]))
    if jump > _LARGE:
        _accept(s, chain, slot, s.lik[s.entry[slot]], jump, gain)


@helper
def _move_atom(s: _Jumps, chain: Chain, slot: int) -> None:
    kernel, place, trial, top = chain.kernel, chain.mix.place[slot], s.trial, s.top
    copy(chain.atoms[slot], s.atom, kernel.atom_size)
    gain = kernel.perturb(kernel, s.atom, 0.7 * _step_size(s, chain, slot), chain.rng)
    for g in range(max(place, 1), place + 1 if place > 0 else chain.mix.groups + 1):
        _log_lik(s, chain, slot, s.atom, g, s.trial)
        for i in range(s.start[g], s.start[g + 1], LANES):
            store(trial, i, exp(load(trial, i) - load(top, i)))
    if _accept(s, chain, slot, s.trial, s.jump[slot], gain):
        copy(s.atom, chain.atoms[slot], kernel.atom_size)


@helper
def _draw_labels(s: _Jumps, chain: Chain, g: int) -> None:
    key, entries, lo, picks = bits(chain.rng), s.common + s.count[g], s.start[g], s.trial
    for i in range(_rows(chain, g)):
        picks[lo + i] = uniform_at(key, i)
    for i in range(lo, s.start[g + 1], LANES):
        total, pick = splat(0.0), splat(0.0)
        for e in range(entries):
            total += s.jump[_slot(s, g, e)] * load(s.lik[e], i)
            store(s.lik[e], i, total)
        for e in range(entries):
            pick += if_above(load(s.lik[e], i), total * load(picks, i), 0.0, 1.0)
        store(picks, i, pick)
    z = after(chain.z, chain.group_start[g])
    for i in range(_rows(chain, g)):
        if picks[lo + i] < entries:
            z[i] = _slot(s, g, int(picks[lo + i]))
        chain.mix.size[z[i]] += 1.0


@native
def _move(s: _Jumps, chain: Chain, part: int) -> None:
    mix = chain.mix
    if chain.sweep % _EVERY or not _list_clusters(s, chain):
        return
    _order_rows(s, chain)
    for g in range(mix.groups + 1):
        mix.rest[g] *= s.mass[g]
        if g > 0:
            _prepare(s, chain, g)
    for _ in range(_ROUNDS):
        for j in range(mix.slots):
            if s.jump[j] > _LARGE:
                _move_jump(s, chain, j)
                _move_atom(s, chain, j)
    clear(mix.size, mix.slots)
    mix.latent[0] += math.log(s.mass[0])
    mix.rest[0] /= s.mass[0]
    for g in range(1, mix.groups + 1):
        _draw_labels(s, chain, g)
        mix.rest[g] /= s.mass[g]
        mix.latent[g] = math.log(s.mass[g] / s.mass[0])
        mix.own_share[g], mix.common_share[g] = expit(mix.latent[g]), expit(-mix.latent[g])
    for j in range(mix.slots):
        mix.weight[j] = s.jump[j] / s.mass[mix.place[j]]
