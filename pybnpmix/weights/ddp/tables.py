"""A move for grouped data that takes a whole table, the rows of one group in one cluster, elsewhere.

Target: the partition and w_g given G_0, with the weights and the atoms integrated out. The word "table" is
from the Chinese restaurant franchise of Teh, Jordan, Beal and Blei (2006), whose move this resembles.

The table may become a cluster of the group's own measure or of the common one, or join a common cluster
that has no other rows of the group. Row by row this would take a very long time, because w_g follows the
counts; so w_g is proposed along with it, from a beta that is exact but for the factor `_log_correction`.
"""

import math
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import RUNNING, add_slot
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, after, clear, copy, onward, submatrix, zeros
from pybnpmix.numerics.random import accept, below, log_gamma, pick_by_logs
from pybnpmix.numerics.special import log_beta, softplus
from pybnpmix.numerics.structs import Struct
from pybnpmix.weights.ddp.groups import Groups, count_measure_rows

#: Keeps the proposal for w_g proper when the group has no rows in the common measure.
_EXTRA = 0.5
#: The first two destinations: a new cluster of either measure.
_OWN, _COMMON = 0, 1
#: The rows of ``stats``: the table, the group's other rows, and the table with a cluster.
_TABLE, _OTHERS, _JOINED = 0, 1, 2


class _Tables(Struct):
    mix: Groups
    #: By slot, the last group seen in it.
    seen: IntVec
    #: The slots of the group's tables, and of the common clusters.
    tables: IntVec
    common: IntVec
    common_count: int
    #: By destination: its slot, and its log probability.
    destinations: IntVec
    logs: Vec
    #: By row: _TABLE or _OTHERS.
    role: IntVec
    stats: Mat
    moves: IntVec

    counted: ClassVar = {"moves": "table"}


def table_steps(chain: Chain) -> list[Step]:
    chain.kernel.link("gather", "log_evidence")
    size = chain.mix.capacity + 2
    state = _Tables(mix=chain.mix, logs=zeros(size), stats=zeros(3, chain.kernel.stats_size))
    state.set(**{name: np.zeros(size, np.int64) for name in ("seen", "tables", "common", "destinations")})
    state.role = np.zeros(chain.rows.n, np.int64)
    return [in_turn(_move_tables, state)]


@helper
def _log_correction(mix: Groups, log_odds: float) -> float:
    """The log of the target of the odds over their proposal, up to a constant."""
    return (mix.own_strength + _EXTRA) * softplus(log_odds) - math.exp(log_odds + mix.log_common_mass[0])


@helper
def _log_cluster(chain: Chain, stats: Vec) -> float:
    """A cluster's factor in the posterior of the partition: (n - 1)! times its marginal likelihood."""
    return chain.kernel.log_evidence(chain.kernel, stats, chain.atoms[0]) + math.lgamma(stats[0])


@helper
def _pick_table(state: _Tables, chain: Chain, g: int) -> int:
    """The slot of a table drawn uniformly. Its statistics are left in ``stats``."""
    kernel, z = chain.kernel, chain.z
    start, stop = chain.rows.group_start[g], chain.rows.group_start[g + 1]
    tables = 0
    for i in range(start, stop):
        if state.seen[z[i]] != g:
            state.seen[z[i]] = g
            state.tables[tables] = z[i]
            tables += 1
    slot = state.tables[below(chain.rng, tables)]
    for i in range(start, stop):
        state.role[i] = _TABLE if z[i] == slot else _OTHERS
    clear(onward(state.stats, 0), 2 * kernel.stats_size)
    rows = submatrix(chain.rows.by_row, start, 0)
    kernel.gather(kernel, rows, after(state.role, start), stop - start, state.stats)
    return slot


@helper
def _pick_destination(state: _Tables, chain: Chain, g: int, old: int) -> int:
    """Where the table, which has been taken out of ``old``, should go; with w_g integrated out."""
    mix, size = state.mix, chain.kernel.stats_size
    table, joined = state.stats[_TABLE], state.stats[_JOINED]
    rows = table[0]
    own = mix.own_strength + mix.measure_rows[g + 1]
    common = mix.strength + mix.measure_rows[0]
    others = mix.group_rows[g] - mix.measure_rows[g + 1] + _EXTRA
    to_own = math.lgamma(own) - math.lgamma(own + rows) + log_beta(own + rows, others - rows)
    to_common = math.lgamma(common) - math.lgamma(common + rows) + log_beta(own, others)
    alone = _log_cluster(chain, table)
    state.logs[_OWN] = to_own + alone + math.log(mix.own_strength)
    state.logs[_COMMON] = to_common + alone + math.log(mix.strength)
    count = 2
    for c in range(state.common_count):
        j = state.common[c]
        if mix.size[j] > 0.0 and (j == old or state.seen[j] != g):
            copy(chain.stats[j], joined, size)
            add(table, 1.0, joined, size)
            state.logs[count] = to_common + _log_cluster(chain, joined) - _log_cluster(chain, chain.stats[j])
            state.destinations[count] = j
            count += 1
    return pick_by_logs(chain.rng, state.logs, count)


@helper
def _seat(state: _Tables, chain: Chain, slot: int, sign: float) -> None:
    """Add the table to a cluster, or with sign -1 take it out."""
    mix, table = state.mix, state.stats[_TABLE]
    add(table, sign, chain.stats[slot], chain.kernel.stats_size)
    mix.size[slot] += sign * table[0]
    mix.measure_rows[mix.measure[slot]] += sign * table[0]


@helper
def _empty_cluster(state: _Tables, chain: Chain, old: int, measure: int) -> int:
    """The slot for a table that goes on alone, or -1 if there is no room."""
    mix = state.mix
    if mix.size[old] == 0.0 and mix.measure[old] == measure:
        return old
    new = add_slot(mix, 0.0, measure, 0)
    if new >= 0:
        clear(chain.stats[new], chain.kernel.stats_size)
        state.seen[new] = -1
        state.common[state.common_count] = new
        state.common_count += measure == 0
    return new


@helper
def _move_table(state: _Tables, chain: Chain, g: int) -> None:
    mix, rng = state.mix, chain.rng
    new = old = _pick_table(state, chain, g)
    _seat(state, chain, old, -1.0)
    destination = _pick_destination(state, chain, g, old)
    own = mix.measure_rows[g + 1] + (state.stats[_TABLE, 0] if destination == _OWN else 0.0)
    log_odds = log_gamma(rng, mix.own_strength + own) - log_gamma(rng, mix.group_rows[g] - own + _EXTRA)
    log_ratio = _log_correction(mix, log_odds) - _log_correction(mix, mix.log_odds[g])
    if count_move(state.moves, accept(rng, log_ratio)):
        mix.log_odds[g] = log_odds
        if destination > _COMMON:
            new = state.destinations[destination]
        else:
            new = _empty_cluster(state, chain, old, g + 1 if destination == _OWN else 0)
            if new < 0:
                return
    _seat(state, chain, new, 1.0)
    if new != old:
        for i in range(chain.rows.group_start[g], chain.rows.group_start[g + 1]):
            chain.z[i] = new if state.role[i] == _TABLE else chain.z[i]


@native
def _move_tables(state: _Tables, chain: Chain, part: int) -> None:
    """One table of every other group, to halve the cost."""
    mix = state.mix
    count_measure_rows(mix)
    state.common_count = 0
    for j in range(mix.slots):
        state.seen[j] = -1
        state.common[state.common_count] = j
        state.common_count += mix.measure[j] == 0
    for g in range(chain.sweep % 2, mix.groups, 2):
        if mix.status == RUNNING:
            _move_table(state, chain, g)
