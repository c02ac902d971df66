"""Neal's (2000) algorithm 3: one row at a time, with both the weights and the atoms integrated out."""

import math

import numpy as np

from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, clear, copy, corner, zeros
from pybnpmix.numerics.random import pick_by_logs
from pybnpmix.samplers.chain import Chain, Step
from pybnpmix.weights.contract import add_slot, opening


class _Collapsed(Struct):
    #: The statistics of the row in hand, and of a cluster with that row.
    row: Mat
    joined: Vec
    label: IntVec
    #: By slot: the log marginal likelihood without the row and with it, and the log probability of joining.
    evidence: Vec
    joined_evidence: Vec
    logs: Vec


def collapsed_steps(chain: Chain) -> list[Step]:
    chain.link("gather", "log_evidence")
    size, vectors = chain.kernel.stats_size, ("evidence", "joined_evidence", "logs")
    state = _Collapsed(row=zeros(1, size), joined=zeros(size), label=np.zeros(1, np.int64))
    state.set(**{name: zeros(chain.mix.capacity) for name in vectors})
    return [Step(_allocate, state)]


@helper
def _evidence(chain: Chain, stats: Vec) -> float:
    return chain.kernel.log_evidence(chain.kernel, stats, chain.atoms[0])


@helper
def _choose(state: _Collapsed, chain: Chain, old: int) -> int:
    """The slot for the row in hand, which has left ``old``; -1 if there is no room."""
    mix, size, clusters, empty = chain.mix, chain.kernel.stats_size, 0, -1
    for j in range(mix.slots):
        if mix.size[j] == 0.0:
            state.logs[j], empty = -math.inf, j
            continue
        clusters += 1
        if j != old:
            copy(chain.stats[j], state.joined, size)
            add(state.row[0], 1.0, state.joined, size)
            state.joined_evidence[j] = _evidence(chain, state.joined)
        state.logs[j] = math.log(mix.size[j] - mix.discount) + state.joined_evidence[j] - state.evidence[j]
    if empty < 0:
        empty = add_slot(mix, 0.0, 0)
        if empty < 0:
            return -1
    clear(chain.stats[empty], size)
    state.joined_evidence[empty] = _evidence(chain, state.row[0])
    state.logs[empty] = math.log(opening(mix, 0, clusters)) + state.joined_evidence[empty]
    return pick_by_logs(chain.rng, state.logs, mix.slots)


@native
def _allocate(state: _Collapsed, chain: Chain, part: int) -> None:
    kernel, mix, size = chain.kernel, chain.mix, chain.kernel.stats_size
    for j in range(mix.slots):
        state.evidence[j] = _evidence(chain, chain.stats[j])
    for i in range(chain.n):
        clear(state.row[0], size)
        kernel.gather(kernel, corner(chain.rows, i, 0), state.label, 1, state.row)
        old = chain.z[i]
        add(state.row[0], -1.0, chain.stats[old], size)
        mix.size[old] -= 1.0
        if mix.size[old] > 0.0:
            state.joined_evidence[old] = state.evidence[old]
            state.evidence[old] = _evidence(chain, chain.stats[old])
        new = _choose(state, chain, old)
        if new < 0:
            return
        add(state.row[0], 1.0, chain.stats[new], size)
        mix.size[new] += 1.0
        chain.z[i], state.evidence[new] = new, state.joined_evidence[new]
