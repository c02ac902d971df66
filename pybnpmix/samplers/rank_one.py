"""Neal's (2000) algorithm 3, for a kernel that can summarise a cluster and change that a row at a time.

The target and the choice are those of `collapsed`. A cluster's summary is evaluated at a vector of rows at
once, and only the two clusters that a row moves between are evaluated again.
"""

import math

import numpy as np

from pybnpmix.chain.mixing import add_slot
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn
from pybnpmix.numerics.lanes import LANES, column_length, exp, load, maximum, splat, store
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, submatrix, zeros
from pybnpmix.numerics.random import uniform
from pybnpmix.numerics.structs import Struct
from pybnpmix.samplers.predictive import predictive_steps
from pybnpmix.samplers.urn import LEAST, MOST


class _Summaries(Struct):
    #: By slot.
    summary: Mat
    cumulative: Vec
    #: By row, its log prior predictive density; and the mass of a new cluster.
    log_predictive: Vec
    opening: float
    #: The first of the rows in hand. By slot and row: the log density, and its exponential less ``top``.
    start: int
    logs: Mat
    lik: Mat
    top: Vec
    opening_lik: Vec
    # Scratch.
    own: Vec
    row: Mat
    label: IntVec


def rank_one_steps(chain: Chain) -> list[Step]:
    """They read the statistics, and leave them out of date."""
    kernel, slots = chain.kernel, chain.mix.capacity
    kernel.link("gather", "summarise", "log_given_others", "count_row")
    chain.mix.link("opening")
    state = _Summaries(summary=zeros(slots, kernel.summary_size), cumulative=zeros(slots))
    state.set(log_predictive=zeros(column_length(chain.rows.n)), logs=zeros(slots, LANES))
    state.set(lik=zeros(slots, LANES), top=zeros(LANES), opening_lik=zeros(LANES), own=zeros(LANES))
    state.set(row=zeros(1, kernel.stats_size), label=np.zeros(1, np.int64))
    return [*predictive_steps(chain, state.log_predictive), in_turn(_allocate, state)]


@helper
def _evaluate(state: _Summaries, chain: Chain, j: int) -> None:
    kernel, start = chain.kernel, state.start
    for i in range(min(LANES, chain.rows.n - start)):
        state.own[i] = chain.z[start + i] == j
    tile = submatrix(chain.rows.by_column, 0, start)
    kernel.log_given_others(kernel, state.summary[j], tile, state.own, state.logs[j])


@helper
def _scale(state: _Summaries, chain: Chain) -> None:
    """Sets ``top`` to the largest of what each row can choose."""
    predictive, slots = load(state.log_predictive, state.start), chain.mix.slots
    top = predictive + splat(math.log(state.opening))
    for j in range(slots):
        if chain.mix.size[j] > 0.0:
            top = maximum(load(state.logs[j], 0), top)
    store(state.top, 0, top)
    store(state.opening_lik, 0, exp(predictive - top))
    for j in range(slots):
        store(state.lik[j], 0, exp(load(state.logs[j], 0) - top))


@helper
def _choose(state: _Summaries, chain: Chain, i: int) -> int:
    """Draws the slot of the ith row in hand, which has left its own; ``mix.slots`` is a new cluster."""
    mix, cumulative, total = chain.mix, state.cumulative, 0.0
    for again in range(2):
        if again or i == 0:
            _scale(state, chain)
        total = 0.0
        for j in range(mix.slots):
            total += (mix.size[j] - mix.discount) * state.lik[j, i] if mix.size[j] > 0.0 else 0.0
            cumulative[j] = total
        total += state.opening * state.opening_lik[i]
        if LEAST < total < MOST:
            break
    target, pick = uniform(chain.rng) * total, 0
    for j in range(mix.slots):
        pick += cumulative[j] <= target
    return pick


@helper
def _open(state: _Summaries, chain: Chain, row: int) -> int:
    """Gives a slot that summarises the row alone, or -1 if there is no room."""
    kernel, mix, slot = chain.kernel, chain.mix, 0
    while slot < mix.slots and mix.size[slot] > 0.0:
        slot += 1
    if slot == mix.slots and add_slot(mix, 0.0, 0, 0) < 0:
        return -1
    clear(state.row[0], kernel.stats_size)
    kernel.gather(kernel, submatrix(chain.rows.by_row, row, 0), state.label, 1, state.row)
    kernel.summarise(kernel, state.row[0], state.summary[slot], chain.rng)
    return slot


@native
def _allocate(state: _Summaries, chain: Chain, part: int) -> None:
    """Algorithm 3."""
    kernel, mix, size = chain.kernel, chain.mix, chain.mix.size
    clusters, counted = mix.slots, -1
    for j in range(mix.slots):
        kernel.summarise(kernel, chain.stats[j], state.summary[j], chain.rng)
    for row in range(chain.rows.n):
        if row % LANES == 0:
            state.start = row
            for j in range(mix.slots):
                if size[j] > 0.0:
                    _evaluate(state, chain, j)
        old, values = chain.z[row], after(chain.rows.by_row[row], 1)
        size[old] -= 1.0
        clusters -= size[old] == 0.0
        if clusters != counted:
            state.opening, counted = mix.opening(mix, 0, clusters), clusters
        new = _choose(state, chain, row % LANES)
        if new == mix.slots:
            new = old if size[old] == 0.0 else _open(state, chain, row)
            if new < 0:
                return
            clusters += 1
        elif new != old:
            kernel.count_row(kernel, state.summary[new], values, 1.0)
        if new != old and size[old] > 0.0:
            kernel.count_row(kernel, state.summary[old], values, -1.0)
        size[new] += 1.0
        chain.z[row] = new
        for changed in range(2 * (new != old)):
            j = new if changed else old
            _evaluate(state, chain, j)
            store(state.lik[j], 0, exp(load(state.logs[j], 0) - load(state.top, 0)))
