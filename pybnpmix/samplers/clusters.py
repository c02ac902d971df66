"""The steps that follow any allocation: statistics, dropping empty slots, and updating what is left."""

import numpy as np

from pybnpmix.numerics.native import Struct, native
from pybnpmix.numerics.pointers import IntVec, Mat, after, clear, copy, corner, zeros
from pybnpmix.samplers.chain import Chain, Step, part_bounds


class _Books(Struct):
    #: The statistics of each part of the rows but the first, ``capacity`` slots a part.
    partial: Mat
    new_slot: IntVec
    moved: bool
    has_shared: bool
    #: The columns sorted by cluster, and where each cluster starts, for a kernel that reads its members.
    members: Mat
    start: IntVec


def tally_steps(chain: Chain) -> list[Step]:
    """Set ``stats`` and ``size`` from the labels."""
    chain.link("gather")
    books = _Books(partial=zeros((chain.parts - 1) * chain.mix.capacity + 1, chain.kernel.stats_size))
    return [Step(_tally, books, chain.parts), Step(_collect, books)]


def compact_steps(chain: Chain) -> list[Step]:
    """Leave slots 0 to k - 1 holding the k clusters."""
    books = _Books(new_slot=np.zeros(chain.mix.capacity, np.int64))
    return [Step(_compact, books), Step(_relabel, books, chain.parts)]


def update_steps(chain: Chain, needs_members: bool) -> list[Step]:
    """Update the atoms, then what they share, then the weights."""
    chain.link("draw", *(name for name in ("update", "update_shared") if chain.has(name)))
    books = _Books(has_shared=chain.has("update_shared"), start=np.zeros(chain.mix.capacity + 1, np.int64))
    if not needs_members:
        return [Step(_update, books)]
    books.members = chain.columns.copy()
    return [Step(_sort_members, books), Step(_update, books)]


@native
def _tally(books: _Books, chain: Chain, part: int) -> None:
    kernel, (lo, hi) = chain.kernel, part_bounds(chain, part)
    stats = chain.stats if part == 0 else corner(books.partial, (part - 1) * chain.mix.capacity, 0)
    clear(stats[0], chain.mix.slots * kernel.stats_size)
    kernel.gather(kernel, corner(chain.rows, lo, 0), after(chain.z, lo), hi - lo, stats)


@native
def _collect(books: _Books, chain: Chain, part: int) -> None:
    mix, total = chain.mix, chain.stats[0]
    for other in range(chain.parts - 1):
        partial = books.partial[other * mix.capacity]
        for a in range(mix.slots * chain.kernel.stats_size):
            total[a] += partial[a]
    for j in range(mix.slots):
        mix.size[j] = chain.stats[j, 0]


@native
def _compact(books: _Books, chain: Chain, part: int) -> None:
    """The last clusters fill the holes, so most sweeps move nothing."""
    mix, j = chain.mix, 0
    books.moved = False
    while j < mix.slots:
        last = mix.slots - 1
        if mix.size[j] > 0.0:
            books.new_slot[j] = j
            j += 1
            continue
        if mix.size[last] > 0.0:
            copy(chain.atoms[last], chain.atoms[j], chain.kernel.atom_size)
            copy(chain.stats[last], chain.stats[j], chain.kernel.stats_size)
            mix.size[j], mix.place[j] = mix.size[last], mix.place[last]
            books.new_slot[last], books.moved = j, True
        mix.slots = last


@native
def _relabel(books: _Books, chain: Chain, part: int) -> None:
    if books.moved:
        z, new_slot, (lo, hi) = chain.z, books.new_slot, part_bounds(chain, part)
        for i in range(lo, hi):
            z[i] = new_slot[z[i]]


@native
def _sort_members(books: _Books, chain: Chain, part: int) -> None:
    end = 0
    for j in range(chain.mix.slots):
        end += int(chain.mix.size[j])
        books.start[j] = end
    for i in range(chain.n):
        books.start[chain.z[i]] -= 1
        for a in range(chain.kernel.width):
            books.members[a, books.start[chain.z[i]]] = chain.rows[i, 1 + a]


@native
def _update(books: _Books, chain: Chain, part: int) -> None:
    kernel, mix, rng = chain.kernel, chain.mix, chain.rng
    for j in range(mix.slots):
        if chain.conjugate:
            kernel.draw(kernel, chain.stats[j], chain.atoms[j], rng)
        else:
            kernel.update(
                kernel, chain.stats[j], corner(books.members, 0, books.start[j]), chain.atoms[j], rng
            )
    if books.has_shared:
        kernel.update_shared(kernel, chain.atoms, chain.stats, mix.slots, rng)
    mix.update(mix, rng)
