"""The steps that follow any allocation: statistics, dropping empty slots, and updating what is left."""

import numpy as np

from pybnpmix.chain.state import Chain, Clusters
from pybnpmix.chain.steps import Step, in_turn, over_clusters, over_rows
from pybnpmix.kernels.rows import part_bounds
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, after, clear, copy, onward, submatrix, zeros
from pybnpmix.numerics.structs import Struct


class Tally(Struct):
    parts: int
    #: The statistics of each part of the rows but the first, ``capacity`` slots a part.
    partial: Mat


def tally_steps(chain: Chain) -> list[Step]:
    """Set ``stats`` and ``size`` from the labels."""
    chain.kernel.link("gather")
    parts = chain.rows.parts
    tally = Tally(parts=parts, partial=zeros((parts - 1) * chain.mix.capacity + 1, chain.kernel.stats_size))
    return [over_rows(_sum_part, tally, chain), over_clusters(_add_parts, tally)]


@native
def _sum_part(tally: Tally, chain: Chain, part: int) -> None:
    """Each slot's statistics in one part of the rows."""
    kernel = chain.kernel
    start, stop = part_bounds(chain.rows, part)
    stats = chain.stats if part == 0 else submatrix(tally.partial, (part - 1) * chain.mix.capacity, 0)
    clear(onward(stats, 0), chain.mix.slots * kernel.stats_size)
    kernel.gather(kernel, submatrix(chain.rows.by_row, start, 0), after(chain.z, start), stop - start, stats)


@native
def _add_parts(tally: Tally, chain: Clusters, part: int) -> None:
    """Always in the same order, so that rounding does not depend on where the parts ran."""
    mix, total = chain.mix, onward(chain.stats, 0)
    for other in range(tally.parts - 1):
        partial = onward(tally.partial, other * mix.capacity)
        for a in range(mix.slots * chain.kernel.stats_size):
            total[a] += partial[a]
    for j in range(mix.slots):
        mix.size[j] = chain.stats[j, 0]


class _Compaction(Struct):
    new_slot: IntVec
    moved: bool


def compact_steps(chain: Chain) -> list[Step]:
    """Leave slots 0 to k - 1 holding the k clusters."""
    state = _Compaction(new_slot=np.zeros(chain.mix.capacity, np.int64))
    return [over_clusters(_compact, state), over_rows(_relabel, state, chain)]


@native
def _compact(state: _Compaction, chain: Clusters, part: int) -> None:
    """The last clusters fill the holes, so most sweeps move nothing."""
    mix, j = chain.mix, 0
    state.moved = False
    while j < mix.slots:
        last = mix.slots - 1
        if mix.size[j] > 0.0:
            state.new_slot[j] = j
            j += 1
            continue
        if mix.size[last] > 0.0:
            copy(chain.atoms[last], chain.atoms[j], chain.kernel.atom_size)
            copy(chain.stats[last], chain.stats[j], chain.kernel.stats_size)
            mix.size[j] = mix.size[last]
            mix.weight[j] = mix.weight[last]
            mix.measure[j] = mix.measure[last]
            mix.position[j] = mix.position[last]
            state.new_slot[last] = j
            state.moved = True
        mix.slots = last


@native
def _relabel(state: _Compaction, chain: Chain, part: int) -> None:
    """The labels follow their clusters."""
    if state.moved:
        z, new_slot = chain.z, state.new_slot
        start, stop = part_bounds(chain.rows, part)
        for i in range(start, stop):
            z[i] = new_slot[z[i]]


class _Update(Struct):
    has_marginal: bool
    has_shared: bool
    #: The columns sorted by cluster, and where each cluster starts, for a kernel that reads its members.
    members: Mat
    start: IntVec


def update_steps(chain: Chain, needs_members: bool) -> list[Step]:
    """Update the atoms, then what they share, then the weights."""
    kernel = chain.kernel
    kernel.link("draw", *filter(kernel.has, ("update", "update_marginal", "update_shared")))
    chain.mix.link("update")
    state = _Update(has_marginal=kernel.has("update_marginal"), has_shared=kernel.has("update_shared"))
    state.start = np.zeros(chain.mix.capacity + 1, np.int64)
    steps = []
    if kernel.has("update_from_rows"):
        kernel.link("gather", "update_from_rows")
        steps = [in_turn(_update_from_rows, state)]
    if needs_members:
        state.members = chain.rows.by_column.copy()
        return [*steps, in_turn(_update_from_members, state)]
    state.members = zeros(0, 0)
    return [*steps, over_clusters(_update_from_statistics, state)]


@native
def _update_from_rows(state: _Update, chain: Chain, part: int) -> None:
    """Target: those of the kernel's parameters that its statistics say too little of, given the labels."""
    kernel = chain.kernel
    kernel.update_from_rows(kernel, chain.rows, chain.z, chain.atoms, chain.stats, chain.mix.slots, chain.rng)


@helper
def _update(state: _Update, chain: Clusters) -> None:
    """Target: the atoms, the shared parameters and the weights given the labels.

    Each is drawn in turn given the others, as in the second step of Neal's (2000) algorithms 2 and 8.
    """
    kernel, mix = chain.kernel, chain.mix
    if state.has_marginal:
        kernel.update_marginal(kernel, chain.stats, mix.slots, chain.rng)
    for j in range(mix.slots):
        if kernel.conjugate:
            kernel.draw(kernel, chain.stats[j], chain.atoms[j], chain.rng)
        else:
            members = submatrix(state.members, 0, state.start[j])
            kernel.update(kernel, chain.stats[j], members, chain.atoms[j], chain.rng)
    if state.has_shared:
        kernel.update_shared(kernel, chain.atoms, chain.stats, mix.slots, chain.rng)
    mix.update(mix, chain.rng)


@native
def _update_from_statistics(state: _Update, chain: Clusters, part: int) -> None:
    """`_update`, for a kernel that has sufficient statistics."""
    _update(state, chain)


@native
def _update_from_members(state: _Update, chain: Chain, part: int) -> None:
    """`_update`, after a counting sort of the rows by cluster."""
    end = 0
    for j in range(chain.mix.slots):
        end += int(chain.mix.size[j])
        state.start[j] = end
    rows, z = chain.rows.by_row, chain.z
    for i in range(chain.rows.n):
        state.start[z[i]] -= 1
        for a in range(chain.kernel.width):
            state.members[a, state.start[z[i]]] = rows[i, 1 + a]
    _update(state, chain)
