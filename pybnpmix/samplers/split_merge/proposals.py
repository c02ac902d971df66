"""Split and merge moves (Jain and Neal, 2004 and 2007; Dahl, 2003).

Target: the partition given the shared parameters, with the weights integrated out; and the atoms too, if the
kernel is conjugate. Two rows, the anchors, are drawn. If they share a cluster, `dealing` proposes to split it
between them, with probability q; otherwise their two clusters are merged, and that split is the reverse move.

Under a hierarchical Dirichlet process the overall weights are kept, and a split divides its cluster's.
"""

import math
from typing import ClassVar

from pybnpmix.chain.mixing import RUNNING, add_slot, count_by_group
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, copy, zeros
from pybnpmix.numerics.random import below, uniform
from pybnpmix.samplers.split_merge.dealing import UNION, Deal, deal_rows


class _Move(Deal):
    #: A sweep has ``rate`` times ``reach`` attempts, each with up to ``reach`` candidates for an anchor.
    rate: float
    reach: int
    #: An attempt on more rows than this is made only sometimes.
    affordable: float
    #: Where groups have weights of their own: the rows by group and slot, and the two sides' overall weights.
    rows_in: Mat
    weights: Vec
    splits: IntVec
    merges: IntVec

    counted: ClassVar = {"splits": "split", "merges": "merge"}


def split_merge_steps(chain: Chain, rate: float, reach: int = 1) -> list[Step]:
    """A sweep deals at most ``rate`` times n rows on average. A larger ``reach`` suits more clusters."""
    chain.kernel.link("log_evidence")
    move = _Move(chain)
    chain.mix.link("log_split" if move.grouped else "opening")
    if move.grouped:
        move.set(rows_in=zeros(chain.rows.groups, chain.mix.capacity), weights=zeros(2))
    move.set(rate=rate, reach=reach, affordable=chain.rows.n / reach)
    return [in_turn(_attempt, move)] if chain.rows.n > 1 else []


@helper
def _log_cluster(move: _Move, chain: Chain, stats: Vec, atom: Vec) -> float:
    """A cluster's factor in the posterior: its evidence, and Γ(n - discount) unless `log_split` has that."""
    log_prior = 0.0 if move.grouped else math.lgamma(stats[0] - chain.mix.discount)
    return chain.kernel.log_evidence(chain.kernel, stats, atom) + log_prior


@helper
def _log_proposed(move: _Move, chain: Chain, which: int) -> float:
    """The same for a side or for the union. A kernel that is not conjugate has its atom proposed too."""
    if not chain.kernel.conjugate:
        chain.kernel.draw(chain.kernel, move.stats[which], move.atoms[which], chain.rng)
    return _log_cluster(move, chain, move.stats[which], move.atoms[which])


@helper
def _log_opening(chain: Chain, slot: int, merging: bool) -> float:
    """The factor that the split partition has for its one more cluster."""
    mix, clusters = chain.mix, 0
    for j in range(mix.slots):
        clusters += mix.size[j] > 0.0
    return math.log(mix.opening(mix, mix.measure[slot], clusters - merging)) - math.lgamma(1.0 - mix.discount)


@helper
def _log_split_over_merged(move: _Move, chain: Chain, a: int, b: int) -> float:
    """For a merge of slots a and b: the clusters' factors, of the present partition over the proposed."""
    copy(chain.stats[a], move.stats[UNION], chain.kernel.stats_size)
    add(chain.stats[b], 1.0, move.stats[UNION], chain.kernel.stats_size)
    log_split = _log_cluster(move, chain, chain.stats[a], chain.atoms[a])
    log_split += _log_cluster(move, chain, chain.stats[b], chain.atoms[b])
    return log_split - _log_proposed(move, chain, UNION)


@helper
def _log_split_by_group(move: _Move, chain: Chain, a: int, b: int) -> float:
    """The prior odds of slots a and b against their union, or if they are one, of the sides just dealt."""
    if not move.grouped:
        return 0.0
    for g in range(chain.rows.groups if a != b else 0):
        move.by_group[0, g], move.by_group[1, g] = move.rows_in[g, a], move.rows_in[g, b]
    return chain.mix.log_split(chain.mix, a, b, move.by_group, move.weights, chain.rng)


@helper
def _count(move: _Move, chain: Chain) -> None:
    if move.grouped:
        count_by_group(chain.mix, chain.rows, chain.z, move.rows_in)


@helper
def _install(move: _Move, chain: Chain, which: int, slot: int) -> None:
    copy(move.stats[which], chain.stats[slot], chain.kernel.stats_size)
    copy(move.atoms[which], chain.atoms[slot], chain.kernel.atom_size)
    chain.mix.size[slot] = move.stats[which, 0]


@helper
def _merge(move: _Move, chain: Chain, a: int, b: int) -> None:
    _install(move, chain, UNION, a)
    chain.mix.size[b] = 0.0
    if move.grouped:
        chain.mix.weight[a] += chain.mix.weight[b]
        chain.mix.weight[b] = 0.0
    for i in range(move.count):
        chain.z[move.members[i]] = a
    _count(move, chain)


@helper
def _split(move: _Move, chain: Chain, a: int) -> None:
    mix, b = chain.mix, 0
    while b < mix.slots and mix.size[b] > 0.0:
        b += 1
    if b == mix.slots and add_slot(mix, 0.0, 0, 0) < 0:
        return
    mix.measure[b] = mix.measure[a]
    _install(move, chain, 0, a)
    _install(move, chain, 1, b)
    if move.grouped:
        mix.weight[a], mix.weight[b] = move.weights[0], move.weights[1]
    for i in range(move.count):
        chain.z[move.members[i]] = b if move.sides[i] else a
    _count(move, chain)


@helper
def _try(move: _Move, chain: Chain, first: int, second: int) -> None:
    """With r the posterior odds of split against merged, accept a split by r / q and a merge by q / r."""
    a, b = chain.z[first], chain.z[second]
    merging = a != b
    log_u = math.log(uniform(chain.rng))
    log_r = 0.0 if move.grouped else _log_opening(chain, a, merging)
    if chain.mix.measure[a] != chain.mix.measure[b] or log_r == -math.inf:
        return
    least_log_q = -math.inf
    if merging:
        log_r += _log_split_over_merged(move, chain, a, b) + _log_split_by_group(move, chain, a, b)
        least_log_q = log_u + log_r
    # A shortcut: most merges would fail even if q were 1, and then no row is dealt.
    log_q = deal_rows(move, chain, first, second, least_log_q) if least_log_q < 0.0 else -math.inf
    if merging:
        if count_move(move.merges, log_u < log_q - log_r):
            _merge(move, chain, a, b)
        return
    log_r += _log_split_by_group(move, chain, a, a) - _log_cluster(
        move, chain, chain.stats[a], chain.atoms[a]
    )
    for side in range(2):
        log_r += _log_proposed(move, chain, side)
    if count_move(move.splits, log_u < log_r - log_q):
        _split(move, chain, a)


@helper
def _second_anchor(move: _Move, chain: Chain, first: int) -> int:
    """The nearest to the first of a few random rows, so that among many clusters neighbours are tried."""
    rows, nearest = chain.rows.by_row, first
    least = math.inf
    for _ in range(1 + below(chain.rng, move.reach)):
        row = below(chain.rng, chain.rows.n - 1)
        row += row >= first
        distance = 0.0
        for a in range(1, 1 + chain.kernel.p):
            distance += (rows[row, a] - rows[first, a]) * (rows[row, a] - rows[first, a])
        if nearest == first or distance < least:
            nearest, least = row, distance
    return nearest


@native
def _attempt(move: _Move, chain: Chain, part: int) -> None:
    """Neither the choice of anchors nor the number of rows in play differs between a move and its reverse.

    So attempts on many rows can be skipped at random, which bounds the cost whatever the number of clusters.
    """
    size, z = chain.mix.size, chain.z
    _count(move, chain)
    for _ in range(int(move.rate * move.reach + uniform(chain.rng))):
        first = below(chain.rng, chain.rows.n)
        second = _second_anchor(move, chain, first)
        in_play = size[z[first]] + size[z[second]] * (z[first] != z[second])
        if chain.mix.status == RUNNING and uniform(chain.rng) * in_play < move.affordable:
            _try(move, chain, first, second)
