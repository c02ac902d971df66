"""A move for grouped data that takes a whole table, the rows of one group in one cluster, elsewhere.

The table may become a cluster of the group's own measure or of the common one, or join a common cluster
that has no other rows of the group. Row by row this would take a very long time, because w_g follows the
counts; so w_g is proposed along with it, from a beta that is exact but for the factor `_log_tilt`.
"""

import math

import numpy as np

from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, after, clear, copy, corner, zeros
from pybnpmix.numerics.random import below, log_gamma, pick_by_logs, uniform
from pybnpmix.numerics.special import log_beta, softplus
from pybnpmix.samplers.chain import Chain, Step
from pybnpmix.weights.contract import RUNNING, add_slot
from pybnpmix.weights.griffiths_milne import Groups, count_own_rows

#: Keeps the proposal for w_g proper when the group has no rows in the common measure.
_EXTRA = 0.5
_OWN, _COMMON = 0, 1


class _Tables(Struct):
    mix: Groups
    #: By slot, the last group seen in it.
    seen: IntVec
    tables: IntVec
    #: The common clusters.
    shared: IntVec
    shared_count: int
    #: Destinations: a cluster of its own in either measure, then the common clusters.
    options: IntVec
    logs: Vec
    outside: IntVec
    #: Of the table, of the group's other rows, and of the table with a cluster.
    stats: Mat


def table_steps(chain: Chain) -> list[Step]:
    chain.link("gather", "log_evidence")
    size = chain.mix.capacity + 2
    state = _Tables(mix=chain.mix, logs=zeros(size), stats=zeros(3, chain.kernel.stats_size))
    state.set(**{name: np.zeros(size, np.int64) for name in ("seen", "tables", "shared", "options")})
    state.outside = np.zeros(chain.n, np.int64)
    return [Step(_move_tables, state)]


@helper
def _log_tilt(mix: Groups, log_odds: float) -> float:
    return (mix.own_strength + _EXTRA) * softplus(log_odds) - math.exp(log_odds + mix.latent[0])


@helper
def _evidence(chain: Chain, stats: Vec) -> float:
    return chain.kernel.log_evidence(chain.kernel, stats, chain.atoms[0]) + math.lgamma(stats[0])


@helper
def _pick_table(state: _Tables, chain: Chain, g: int) -> int:
    """The slot of a table drawn uniformly; leaves its statistics in ``stats[0]``."""
    lo, hi, tables, z = chain.group_start[g], chain.group_start[g + 1], 0, chain.z
    for i in range(lo, hi):
        if state.seen[z[i]] != g:
            state.seen[z[i]], state.tables[tables] = g, z[i]
            tables += 1
    slot = state.tables[below(chain.rng, tables)]
    for i in range(lo, hi):
        state.outside[i] = z[i] != slot
    clear(state.stats[0], 2 * chain.kernel.stats_size)
    chain.kernel.gather(
        chain.kernel, corner(chain.rows, lo, 0), after(state.outside, lo), hi - lo, state.stats
    )
    return slot


@helper
def _pick_option(state: _Tables, chain: Chain, g: int, old: int) -> int:
    """Where the table, which has been taken out of ``old``, should go."""
    mix, table, size = state.mix, state.stats[0], chain.kernel.stats_size
    rows, own = table[0], mix.own_strength + mix.own_rows[g]
    common, others = mix.strength + mix.own_rows[0], mix.rows[g] - mix.own_rows[g] + _EXTRA
    to_own = math.lgamma(own) - math.lgamma(own + rows) + log_beta(own + rows, others - rows)
    to_common = math.lgamma(common) - math.lgamma(common + rows) + log_beta(own, others)
    alone, count = _evidence(chain, table), 2
    state.logs[_OWN] = to_own + alone + math.log(mix.own_strength)
    state.logs[_COMMON] = to_common + alone + math.log(mix.strength)
    for c in range(state.shared_count):
        j = state.shared[c]
        if mix.size[j] > 0.0 and (j == old or state.seen[j] != g):
            copy(chain.stats[j], state.stats[2], size)
            add(table, 1.0, state.stats[2], size)
            state.logs[count] = (
                to_common + _evidence(chain, state.stats[2]) - _evidence(chain, chain.stats[j])
            )
            state.options[count] = j
            count += 1
    return pick_by_logs(chain.rng, state.logs, count)


@helper
def _seat(state: _Tables, chain: Chain, slot: int, sign: float) -> None:
    mix, rows = state.mix, sign * state.stats[0, 0]
    add(state.stats[0], sign, chain.stats[slot], chain.kernel.stats_size)
    mix.size[slot] += rows
    mix.own_rows[mix.place[slot]] += rows


@helper
def _move_table(state: _Tables, chain: Chain, g: int) -> None:
    mix, rng = state.mix, chain.rng
    new = old = _pick_table(state, chain, g)
    _seat(state, chain, old, -1.0)
    option = _pick_option(state, chain, g, old)
    own = mix.own_rows[g] + state.stats[0, 0] * (option == _OWN)
    log_odds = log_gamma(rng, mix.own_strength + own) - log_gamma(rng, mix.rows[g] - own + _EXTRA)
    if math.log(uniform(rng)) < _log_tilt(mix, log_odds) - _log_tilt(mix, mix.latent[g]):
        mix.latent[g], measure = log_odds, g if option == _OWN else 0
        if option > _COMMON:
            new = state.options[option]
        elif mix.size[old] > 0.0 or mix.place[old] != measure:
            new = add_slot(mix, 0.0, measure)
            if new < 0:
                return
            clear(chain.stats[new], chain.kernel.stats_size)
            state.seen[new], state.shared[state.shared_count] = 0, new
            state.shared_count += measure == 0
    _seat(state, chain, new, 1.0)
    if new != old:
        for i in range(chain.group_start[g], chain.group_start[g + 1]):
            chain.z[i] = chain.z[i] if state.outside[i] else new


@native
def _move_tables(state: _Tables, chain: Chain, part: int) -> None:
    mix = state.mix
    count_own_rows(mix)
    state.shared_count = 0
    for j in range(mix.slots):
        state.seen[j], state.shared[state.shared_count] = 0, j
        state.shared_count += mix.place[j] == 0
    for g in range(1 + chain.sweep % 2, mix.groups + 1, 2):  # half of them, to halve the cost
        if mix.status == RUNNING:
            _move_table(state, chain, g)
