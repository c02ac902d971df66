"""A split's proposal: dealing a cluster's rows to two anchors, after Dahl's (2003) sequential allocation.

The rows come in random order, in blocks of growing size. Each block is dealt under atoms drawn given the rows
dealt so far, so that tiles do the work. Those atoms are auxiliary variables with the same law in a split and
in the merge that reverses it, and cancel from the ratio.

Sometimes the first block is large instead, and its atoms come from a `launch` on its own rows.

Where groups have weights of their own, a row leans to the side that its group's rows have taken. Otherwise
two clusters that lie together and divide the groups between them could neither be proposed nor merged.
"""

import math

import numpy as np

from pybnpmix.chain.state import Chain
from pybnpmix.numerics.lanes import BLOCK, LANES, TILE, exp, fill, load, store, tile_buffer
from pybnpmix.numerics.native import helper
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, onward, zeros
from pybnpmix.numerics.random import below, uniform
from pybnpmix.numerics.structs import Struct
from pybnpmix.samplers.split_merge.launch import centre, two_means

#: No side is ever certain, so that any split has a probability that a merge can use.
_DOUBT = 1e-12
#: The share of proposals that begin with a launch.
_LAUNCHES = 0.4
#: In ``stats`` and ``atoms``, rows 0 and 1 are the two sides, and this is their union.
UNION = 2


class Deal(Struct):
    #: The rows of the clusters in play, the two anchors first, and the side of each.
    members: IntVec
    sides: IntVec
    count: int
    #: How many members have been given their places in the random order.
    ordered: int
    stats: Mat
    atoms: Mat
    #: One tile of members, in both orders, and by side their log likelihoods.
    by_row: Mat
    by_column: Mat
    logs: Mat
    #: Scratch for a launch.
    points: Mat
    direction: Vec
    #: By row of the tile, its prior odds of side 1.
    odds: Vec

    #: Whether groups have weights of their own. If so: each row's group, the rows by side and group, the
    #: groups' odds in this block, and as how many rows of a group the sides' overall sizes count.
    grouped: bool
    group: IntVec
    by_group: Mat
    group_odds: Vec
    pooling: float

    def __init__(self, chain: Chain) -> None:
        kernel, n = chain.kernel, chain.rows.n
        kernel.link("gather", "draw")
        super().__init__(members=np.zeros(n + 1, np.int64), sides=np.zeros(n, np.int64))
        self.set(stats=zeros(3, kernel.stats_size), atoms=zeros(3, kernel.atom_size), logs=tile_buffer(2))
        self.set(by_row=zeros(TILE + BLOCK, 1 + kernel.width), by_column=tile_buffer(kernel.width))
        self.set(points=tile_buffer(kernel.p), direction=zeros(kernel.p), odds=zeros(TILE))
        self.grouped = chain.mix.has("log_split")
        if self.grouped:
            groups = chain.rows.groups
            self.set(by_group=zeros(2, groups), group_odds=zeros(groups))
            self.group = np.repeat(np.arange(groups), np.diff(chain.rows.group_start))


@helper
def _list_members(deal: Deal, chain: Chain, first: int, second: int) -> None:
    z, members = chain.z, deal.members
    a, b = z[first], z[second]
    members[0], members[1] = first, second
    count = 2
    for i in range(chain.rows.n):
        members[count] = i
        count += ((z[i] == a) | (z[i] == b)) & (i != first) & (i != second)
    deal.count = count
    deal.ordered = 2


@helper
def _take(deal: Deal, chain: Chain, start: int, count: int) -> None:
    """Bring the next members, in random order after the anchors, into the tile."""
    members, width = deal.members, chain.kernel.width
    by_row, by_column = deal.by_row, deal.by_column
    values = chain.rows.by_row
    for i in range(count):
        at = start + i
        other = at + below(chain.rng, deal.count - at) if at >= deal.ordered else at
        row = members[other]
        members[other], members[at] = members[at], row
        by_row[i, 0] = 1.0
        for a in range(width):
            by_column[a, i] = by_row[i, 1 + a] = values[row, 1 + a]
    deal.ordered = max(deal.ordered, start + count)


@helper
def _guess_sides(deal: Deal, chain: Chain, count: int) -> None:
    """Of the members in the tile."""
    columns, guess = chain.kernel.p, deal.logs[0]
    whiten = uniform(chain.rng) < 0.5 and count > 3 * columns
    centre(deal.by_column, deal.points, columns, count, whiten, guess)
    two_means(deal.points, columns, count, deal.direction, guess)
    for i in range(count):
        deal.sides[i] = guess[i] > 0.5


@helper
def _clear_sides(deal: Deal, chain: Chain) -> None:
    clear(onward(deal.stats, 0), 2 * chain.kernel.stats_size)
    if deal.grouped:
        clear(onward(deal.by_group, 0), 2 * chain.rows.groups)


@helper
def _gather(deal: Deal, chain: Chain, start: int, count: int) -> None:
    """Add the tile's rows to their sides."""
    chain.kernel.gather(chain.kernel, deal.by_row, after(deal.sides, start), count, deal.stats)
    if deal.grouped:
        for at in range(start, start + count):
            deal.by_group[deal.sides[at], deal.group[deal.members[at]]] += 1.0


@helper
def _set_group_odds(deal: Deal, chain: Chain, size_ratio: float) -> None:
    pooled = deal.pooling / (1.0 + size_ratio)
    for g in range(chain.rows.groups):
        deal.group_odds[g] = (deal.by_group[1, g] + pooled * size_ratio) / (deal.by_group[0, g] + pooled)


@helper
def _deal_tile(deal: Deal, chain: Chain, start: int, count: int, size_ratio: float, merging: bool) -> float:
    """The log probability of the tile's sides, which are drawn for a split and read off for a merge."""
    kernel, logs = chain.kernel, deal.logs
    for side in range(2):
        kernel.log_lik(kernel, deal.atoms[side], deal.by_column, count, logs[side])
    fill(deal.odds, size_ratio, count)
    if deal.grouped:
        for i in range(count):
            deal.odds[i] = deal.group_odds[deal.group[deal.members[start + i]]]
    for i in range(0, count, LANES):
        odds = load(deal.odds, i) * exp(load(logs[1], i) - load(logs[0], i))
        store(logs[0], i, _DOUBT + (1.0 - 2.0 * _DOUBT) / (1.0 + odds))
    chance_of_0, sides = logs[0], after(deal.sides, start)
    second = chain.z[deal.members[1]]
    log_q, q = 0.0, 1.0
    for i in range(max(2 - start, 0), count):
        if merging:
            sides[i] = chain.z[deal.members[start + i]] == second
        else:
            sides[i] = uniform(chain.rng) > chance_of_0[i]
        q *= abs(sides[i] - chance_of_0[i])
        if q < 1e-250:
            log_q, q = log_q + math.log(q), 1.0
    return log_q + math.log(q)


@helper
def deal_rows(deal: Deal, chain: Chain, first: int, second: int, floor: float) -> float:
    """The log probability of a new split if the anchors share a cluster, and otherwise of the present one.

    It gives up once under ``floor``. The sides are left in ``sides``, and their statistics in ``stats``.
    """
    kernel, stats = chain.kernel, deal.stats
    mix, a, b = chain.mix, chain.z[first], chain.z[second]
    merging = a != b
    deal.pooling = 0.5 + mix.group_strength[0] * (mix.weight[a] + mix.weight[b] * merging)
    _list_members(deal, chain, first, second)

    # The first atoms are drawn given the anchors alone, or given a launch's guess at the first block.
    launched = kernel.p > 1 and uniform(chain.rng) < _LAUNCHES
    guessed = min(deal.count, 6 * kernel.p + 32, TILE) if launched else 2
    _take(deal, chain, 0, guessed)
    deal.sides[0], deal.sides[1] = 0, 1
    if launched:
        _guess_sides(deal, chain, guessed)
    _clear_sides(deal, chain)
    _gather(deal, chain, 0, guessed)

    done, log_q = 0, 0.0
    while done < deal.count and log_q > floor:
        size_ratio = stats[1, 0] / stats[0, 0]
        if deal.grouped:
            _set_group_odds(deal, chain, size_ratio)
        for side in range(2):
            kernel.draw(kernel, stats[side], deal.atoms[side], chain.rng)
        if done == 0:  # the guess has done its work
            _clear_sides(deal, chain)
        stop = min(deal.count, max(3 * done, guessed, 6))
        for start in range(done, stop, TILE):
            count = min(TILE, stop - start)
            _take(deal, chain, start, count)
            log_q += _deal_tile(deal, chain, start, count, size_ratio, merging)
            _gather(deal, chain, start, count)
        done = stop
    return log_q
