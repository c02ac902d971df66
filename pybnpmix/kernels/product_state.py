"""A product kernel in a chain.

Likelihood and base measure both factor over the children. So, given the labels, the children are independent:
a move of the product is each child's move in turn, and a log density or log ratio is the sum of theirs.
"""

from typing import Any

import numpy as np

from pybnpmix.families.contract import Child
from pybnpmix.families.product import ProductFamily, place_children
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.rows import Rows, SomeValues
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import LANES, TILE, column_length, fill, load, splat, store
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, submatrix
from pybnpmix.numerics.random import Rng


class _Child(Child):
    state: KernelState
    next: "_Child"
    #: Where its statistics start. The first child's count is the product's.
    stats: int
    #: Where its part of a cluster's summary starts.
    summary: int
    #: Where its values start among a cluster's members; 0 if it does not read them, as there may be none.
    members: int
    #: Its own values of the rows.
    rows: Rows
    has_update_marginal: bool
    has_update_shared: bool
    has_update_rows: bool
    has_propose_row: bool
    has_perturb: bool


class State(KernelState):
    first: _Child

    def __init__(self, family: ProductFamily, states: list[KernelState], needs_members: list[bool]) -> None:
        statistics = Layout(**{str(number): (s.stats_size,) for number, s in enumerate(states)})
        self._states, self._columns = states, family.columns
        self._children = [_Child(stats=offset) for offset in statistics.offsets.values()]
        super().__init__(family, statistics, column_length(TILE), **place_children(self._children, states))
        for child, needs in zip(self._children, needs_members, strict=True):
            child.members, child.summary = child.value if needs else 0, self.summary_size
            self.summary_size += child.state.summary_size
            child.set(**{f"has_{name}": child.state.has(name) for name in _OF_SOME})
        # The children's shared parameters become views of one vector, which is what a draw stores.
        self._shared = Layout(**{str(number): s.shared.shape for number, s in enumerate(states)})
        self.shared = np.concatenate([state.shared for state in states])
        for state, shared in zip(states, self._shared.parts(self.shared).values(), strict=True):
            state.set(shared=shared, **state.unpack(shared))

    def link(self, *routines: str) -> None:
        super().link(*routines)
        for state in self._states:
            needed = {"draw" if name == "update" and state.conjugate else name for name in routines}
            needed = {"draw" if name == "draw_unseen" else name for name in needed}
            state.link(*filter(state.has, sorted(needed)))

    def attach(self, rows: Rows) -> None:
        for child in self._children:
            child.rows = SomeValues(rows, child.value, child.state.width)
            child.state.attach(child.rows)
            child.set(**{f"has_{name}": child.state.has(name) for name in _OF_LATENTS})
            self.offer(**{name: routine for name, routine in _OF_LATENTS.items() if child.state.has(name)})

    def unpack(self, shared: Floats) -> dict[str, Floats]:
        """Of the children that draw any."""
        parts = self._shared.parts(shared).values()
        moving = [child.has_update_shared or child.has_update_marginal for child in self._children]
        each = zip(self._states, parts, moving, strict=True)
        return _numbered([state.unpack(part) if moves else {} for state, part, moves in each])

    def snapshot(self) -> dict[str, Any]:
        return _numbered([state.snapshot() for state in self._states])

    def restore(self, snapshot: dict[str, Any]) -> None:
        for number, state in enumerate(self._states):
            state.restore(own_shared(snapshot, number))

    def counts(self) -> dict[str, Any]:
        each = zip(self._states, self._columns, strict=True)
        return {own.tag(move): pair for state, own in each for move, pair in state.counts().items()}


def _numbered(values: list[dict[str, Any]]) -> dict[str, Any]:
    return {f"{number}.{name}": value for number, own in enumerate(values) for name, value in own.items()}


def own_shared(values: dict[str, Any], number: int) -> dict[str, Any]:
    """One child's entries in what `State.unpack` or `State.snapshot` returns."""
    prefix = f"{number}."
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


@native
def _gather(k: State, rows: Mat, labels: IntVec, count: int, stats: Mat) -> None:
    """Each child sums its own values into its own statistics."""
    child = k.first
    for _ in range(k.children):
        own_rows = submatrix(rows, 0, child.value)
        child.state.gather(child.state, own_rows, labels, count, submatrix(stats, 0, child.stats))
        child = child.next


@native
def _draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """Each child's draw."""
    child = k.first
    for _ in range(k.children):
        child.state.draw(child.state, after(stats, child.stats), after(atom, child.atom), rng)
        child = child.next


@native
def _update(k: State, stats: Vec, members: Mat, atom: Vec, rng: Rng) -> None:
    """A conjugate child is drawn from its posterior, and any other makes its own move."""
    child = k.first
    for _ in range(k.children):
        own_stats, own_atom = after(stats, child.stats), after(atom, child.atom)
        if child.state.conjugate:
            child.state.draw(child.state, own_stats, own_atom, rng)
        else:
            child.state.update(child.state, own_stats, submatrix(members, child.members, 0), own_atom, rng)
        child = child.next


@native
def _update_marginal(k: State, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: each child's shared parameters given the labels."""
    child = k.first
    for _ in range(k.children):
        if child.has_update_marginal:
            child.state.update_marginal(child.state, submatrix(stats, 0, child.stats), clusters, rng)
        child = child.next


@native
def _update_shared(k: State, atoms: Mat, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: each child's shared parameters given its own atoms."""
    child = k.first
    for _ in range(k.children):
        if child.has_update_shared:
            own_atoms, own_stats = submatrix(atoms, 0, child.atom), submatrix(stats, 0, child.stats)
            child.state.update_shared(child.state, own_atoms, own_stats, clusters, rng)
        child = child.next


@native
def _log_evidence(k: State, stats: Vec, atom: Vec) -> float:
    """The sum over children."""
    child, total = k.first, 0.0
    for _ in range(k.children):
        total += child.state.log_evidence(child.state, after(stats, child.stats), after(atom, child.atom))
        child = child.next
    return total


@native
def _log_predictive(k: State, tile: Mat, count: int, out: Vec) -> None:
    """The sum over children, a tile at a time."""
    fill(out, 0.0, count)
    child = k.first
    for _ in range(k.children):
        for start in range(0, count, TILE):
            rows = min(TILE, count - start)
            child.state.log_predictive(child.state, submatrix(tile, child.value, start), rows, k.work)
            for i in range(0, rows, LANES):
                store(out, start + i, load(out, start + i) + load(k.work, i))
        child = child.next


@native
def _summarise(k: State, stats: Vec, summary: Vec, rng: Rng) -> None:
    """Each child's summary."""
    child = k.first
    for _ in range(k.children):
        child.state.summarise(child.state, after(stats, child.stats), after(summary, child.summary), rng)
        child = child.next


@native
def _log_given_others(k: State, summary: Vec, tile: Mat, own: Vec, out: Vec) -> None:
    """The sum over children."""
    child, total = k.first, splat(0.0)
    for _ in range(k.children):
        values = submatrix(tile, child.value, 0)
        child.state.log_given_others(child.state, after(summary, child.summary), values, own, out)
        total += load(out, 0)
        child = child.next
    store(out, 0, total)


@native
def _count_row(k: State, summary: Vec, values: Vec, sign: float) -> None:
    """Each child counts its own values."""
    child = k.first
    for _ in range(k.children):
        child.state.count_row(child.state, after(summary, child.summary), after(values, child.value), sign)
        child = child.next


@native
def _perturb(k: State, atom: Vec, size: float, rng: Rng) -> float:
    """A child that has no such step stays where it is."""
    child, log_prior_ratio = k.first, 0.0
    for _ in range(k.children):
        if child.has_perturb:
            log_prior_ratio += child.state.perturb(child.state, after(atom, child.atom), size, rng)
        child = child.next
    return log_prior_ratio


@native
def _update_rows(
    k: State, rows: Rows, labels: IntVec, atoms: Mat, start: int, stop: int, work: Vec, rng: Rng
) -> None:
    """Target: each child's latent values given its own atoms."""
    child = k.first
    for _ in range(k.children):
        if child.has_update_rows:
            own_atoms = submatrix(atoms, 0, child.atom)
            child.state.update_rows(child.state, child.rows, labels, own_atoms, start, stop, work, rng)
        child = child.next


@native
def _propose_row(k: State, rows: Rows, i: int, old: Vec, new: Vec, work: Vec, rng: Rng) -> float:
    """Each child's proposal."""
    child, log_ratio = k.first, 0.0
    for _ in range(k.children):
        if child.has_propose_row:
            own_old, own_new = after(old, child.atom), after(new, child.atom)
            log_ratio += child.state.propose_row(child.state, child.rows, i, own_old, own_new, work, rng)
        child = child.next
    return log_ratio


#: The routines that a product has if all its children do, and those that it has if any does.
_OF_ALL = {"gather": _gather, "draw": _draw, "log_evidence": _log_evidence, "log_predictive": _log_predictive}
_OF_ALL |= {"summarise": _summarise, "log_given_others": _log_given_others, "count_row": _count_row}
_OF_SOME = {
    "update_marginal": _update_marginal,
    "update_shared": _update_shared,
    "perturb": _perturb,
}
#: The same, once the children have seen their rows.
_OF_LATENTS = {"update_rows": _update_rows, "propose_row": _propose_row}


def forwarded(children: list[dict[str, Any]]) -> dict[str, Any]:
    """The product's routines, given those of its children."""
    of_all = {name: routine for name, routine in _OF_ALL.items() if all(name in own for own in children)}
    moves = {"update": _update, **_OF_SOME}
    return of_all | {name: routine for name, routine in moves.items() if any(name in own for own in children)}
