"""Split-merge moves, after Dahl's (2003) sequential allocation.

Two rows are drawn. If they share a cluster, its other rows are dealt to one or the other in random order;
otherwise the two clusters are merged, and that dealing is the reverse move. Rows are dealt in blocks of
growing size, each under atoms drawn given the rows dealt so far, so that tiles do the work. Those atoms
are auxiliary variables with the same law in both directions, and cancel from the ratio.

Sometimes the first block goes by plain distance to the two rows instead. In many dimensions a single row
says too little about an atom, and distance is what finds two clusters that lie apart.
"""

import math

import numpy as np

from pybnpmix.numerics.lanes import LANES, TILE, TILE_STRIDE, exp, load, store
from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, after, clear, copy, zeros
from pybnpmix.numerics.random import TINY, below, uniform
from pybnpmix.samplers.chain import Chain, Step
from pybnpmix.weights.contract import RUNNING, add_slot, opening

#: No side is ever certain, so that any split has a probability that a merge can use.
_DOUBT = 1e-12


class _Move(Struct):
    #: Expected attempts a sweep.
    rate: float
    #: The rows of the clusters in play, the two drawn first, and the side of each.
    members: IntVec
    sides: IntVec
    count: int
    #: Of side 0, side 1 and their union.
    stats: Mat
    atoms: Mat
    # One tile of members.
    rows: Mat
    tile: Mat
    logs: Mat


def split_merge_steps(chain: Chain, rate: float) -> list[Step]:
    chain.link("gather", "draw", "log_evidence")
    kernel, width = chain.kernel, chain.kernel.width
    move = _Move(rate=rate, members=np.zeros(chain.n + 1, np.int64), sides=np.zeros(chain.n, np.int64))
    move.set(stats=zeros(3, kernel.stats_size), atoms=zeros(3, kernel.atom_size), logs=zeros(2, TILE_STRIDE))
    move.set(rows=zeros(TILE + LANES, 1 + width), tile=zeros(width, TILE_STRIDE))
    return [Step(_attempt, move)] if chain.n > 1 else []


@helper
def _list_members(move: _Move, chain: Chain, first: int, second: int) -> None:
    z, members, count = chain.z, move.members, 2
    members[0], members[1], a, b = first, second, z[first], z[second]
    for i in range(chain.n):
        members[count] = i
        count += ((z[i] == a) | (z[i] == b)) & (i != first) & (i != second)
    move.count = count


@helper
def _take(move: _Move, chain: Chain, start: int, count: int) -> None:
    """Bring the next members, in random order after the first two, into the tile."""
    members, width, rows, tile = move.members, chain.kernel.width, move.rows, move.tile
    for i in range(count):
        at = start + i
        other = at + below(chain.rng, move.count - at) if at > 1 else at
        row = members[other]
        members[other], members[at], rows[i, 0] = members[at], row, 1.0
        for a in range(width):
            tile[a, i] = rows[i, 1 + a] = chain.rows[row, 1 + a]


@helper
def _odds_by_distance(move: _Move, chain: Chain, count: int) -> None:
    """Log odds of side 0 that run from 8 at the first row to -8 at the second."""
    first, second, length = chain.rows[move.members[0]], chain.rows[move.members[1]], TINY
    for a in range(1, chain.kernel.width + 1):
        length += (first[a] - second[a]) * (first[a] - second[a])
    for i in range(count):
        total = 0.0
        for a in range(1, chain.kernel.width + 1):
            total += (move.rows[i, a] - 0.5 * (first[a] + second[a])) * (first[a] - second[a])
        move.logs[0, i], move.logs[1, i] = 16.0 * total / length, 0.0


@helper
def _deal(move: _Move, chain: Chain, merging: bool, floor: float) -> float:
    """The log probability of a new split, or of the present one; it gives up once under ``floor``."""
    kernel, rng, stats, logs, sides = chain.kernel, chain.rng, move.stats, move.logs, move.sides
    clear(stats[0], 2 * kernel.stats_size)
    _take(move, chain, 0, 2)
    sides[0], sides[1] = 0, 1
    kernel.gather(kernel, move.rows, sides, 2, stats)
    by_distance = kernel.p > 1 and uniform(rng) < 0.25
    done, log_q, second = 2, 0.0, chain.z[move.members[1]]
    while done < move.count and log_q > floor:
        stop, tilt = (
            min(move.count, 4 * kernel.p + 16 if by_distance else 3 * done),
            stats[1, 0] / stats[0, 0],
        )
        if not by_distance:
            for side in range(2):
                kernel.draw(kernel, stats[side], move.atoms[side], rng)
        for start in range(done, stop, TILE):
            count, q = min(TILE, stop - start), 1.0
            _take(move, chain, start, count)
            if by_distance:
                _odds_by_distance(move, chain, count)
            else:
                for side in range(2):
                    kernel.log_lik(kernel, move.atoms[side], move.tile, count, logs[side])
            for i in range(0, count, LANES):
                odds = tilt * exp(load(logs[1], i) - load(logs[0], i))
                store(logs[0], i, _DOUBT + (1.0 - 2.0 * _DOUBT) / (1.0 + odds))
            for i in range(count):
                side = chain.z[move.members[start + i]] == second if merging else uniform(rng) > logs[0, i]
                sides[start + i] = side
                q *= abs(side - logs[0, i])
                if q < 1e-250:
                    log_q, q = log_q + math.log(q), 1.0
            log_q += math.log(q)
            kernel.gather(kernel, move.rows, after(sides, start), count, stats)
        done, by_distance = stop, False
    return log_q


@helper
def _evidence(chain: Chain, stats: Vec, atom: Vec, proposed: bool) -> float:
    """A conjugate kernel's atoms are integrated out here, and drawn by the step that follows."""
    kernel = chain.kernel
    if proposed and not chain.conjugate:
        kernel.draw(kernel, stats, atom, chain.rng)
    return kernel.log_evidence(kernel, stats, atom) + math.lgamma(stats[0] - chain.mix.discount)


@helper
def _install(move: _Move, chain: Chain, source: int, slot: int) -> None:
    copy(move.stats[source], chain.stats[slot], chain.kernel.stats_size)
    copy(move.atoms[source], chain.atoms[slot], chain.kernel.atom_size)
    chain.mix.size[slot] = move.stats[source, 0]


@helper
def _try(move: _Move, chain: Chain, first: int, second: int) -> None:
    mix, a, b, size = chain.mix, chain.z[first], chain.z[second], chain.kernel.stats_size
    merging, clusters, empty = a != b, 0, -1
    for j in range(mix.slots):
        clusters += mix.size[j] > 0.0
        empty = empty if mix.size[j] > 0.0 else j
    # The log of the posterior ratio of split to merged, and what the acceptance ratio must exceed.
    gain = math.log(opening(mix, mix.place[a], clusters - merging)) - math.lgamma(1.0 - mix.discount)
    bar = math.log(uniform(chain.rng))
    if mix.place[a] != mix.place[b] or gain == -math.inf:
        return
    if merging:
        copy(chain.stats[a], move.stats[2], size)
        add(chain.stats[b], 1.0, move.stats[2], size)
        gain -= _evidence(chain, move.stats[2], move.atoms[2], True)
        for slot in (a, b):
            gain += _evidence(chain, chain.stats[slot], chain.atoms[slot], False)
        if not -gain > bar:  # most merges fail even if the reverse move were certain
            return
    _list_members(move, chain, first, second)
    log_q = _deal(move, chain, merging, bar + gain if merging else -math.inf)
    if merging:
        if log_q - gain > bar:
            _install(move, chain, 2, a)
            mix.size[b] = 0.0
            for i in range(move.count):
                chain.z[move.members[i]] = a
        return
    gain -= _evidence(chain, chain.stats[a], chain.atoms[a], False)
    for side in range(2):
        gain += _evidence(chain, move.stats[side], move.atoms[side], True)
    if gain - log_q > bar:
        b = empty if empty >= 0 else add_slot(mix, 0.0, 0)
        if b >= 0:
            mix.place[b] = mix.place[a]
            _install(move, chain, 0, a)
            _install(move, chain, 1, b)
            for i in range(move.count):
                chain.z[move.members[i]] = b if move.sides[i] else a


@native
def _attempt(move: _Move, chain: Chain, part: int) -> None:
    for _ in range(int(move.rate + uniform(chain.rng))):
        first, second = below(chain.rng, chain.n), below(chain.rng, chain.n - 1)
        if chain.mix.status == RUNNING:
            _try(move, chain, first, second + (second >= first))
