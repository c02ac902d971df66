"""A partition under improvement, with its table of overlaps and the moves that lower its expected loss.

Up to constants the expected loss is  sum_c f(size[c]) - weight * sum_c sum_cell f(table[c, cell]),
with weight = (apart + together) / (together * T). Every move returns its change in that quantity.
"""

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.jit import inner, jit
from pybnpmix.partitions.draws import Draws, blocks, matches
from pybnpmix.partitions.losses import Loss

NOWHERE = -1  # the label of a row that is in no cluster yet
_STRIDE = 16  # draws read between two looks at the bound
_MAX_PASSES = 50
_PARTNERS = 12  # clusters with which a merge is tried


@inner
def _shift(history: Ints, offsets: Ints, counts: Ints, step: np.int64, gains: Floats) -> float:
    """Add ``step`` to a cluster's overlap with a row's cells. Returns the gains at the new counts."""
    total = 0.0
    for t in range(len(history)):
        cell = offsets[t] + history[t]
        counts[cell] += step
        total += gains[counts[cell]]
    return total


@jit
def _assign(
    rows: Ints,
    targets: Ints,
    by_row: Ints,
    offsets: Ints,
    table: Ints,
    sizes: Ints,
    row_sums: Ints,
    labels: Ints,
    gains: Floats,
    weight: float,
) -> float:
    """Move each row to its target. ``gains[m]`` is f(m) - f(m - 1)."""
    change = 0.0
    for r in range(len(rows)):
        i, old, new = rows[r], labels[rows[r]], targets[r]
        if old != new and old != NOWHERE:
            change -= gains[sizes[old]] - weight * _shift(
                by_row[i], offsets, table[old], np.int64(-1), gains[1:]
            )
            sizes[old] -= 1
            row_sums[old] -= i
        if old != new and new != NOWHERE:
            sizes[new] += 1
            row_sums[new] += i
            change += gains[sizes[new]] - weight * _shift(by_row[i], offsets, table[new], np.int64(1), gains)
        labels[i] = new
    return change


@inner
def _cost(
    history: Ints, offsets: Ints, counts: Ints, size: int, gains: Floats, weight: float, limit: float
) -> float:
    """The cost of a row being in a cluster, or infinity as soon as it cannot come below ``limit``."""
    cost = gains[size]
    for start in range(0, len(history), _STRIDE):
        if cost - weight * (len(history) - start) * gains[size] >= limit:
            return np.inf
        total = 0.0
        for t in range(np.uint64(start), np.uint64(min(start + _STRIDE, len(history)))):
            total += gains[counts[offsets[t] + history[t]]]
        cost -= weight * total
    return cost


@jit
def _reallocate(
    rows: Ints,
    target: Ints,
    tolerance: float,
    by_row: Ints,
    offsets: Ints,
    table: Ints,
    sizes: Ints,
    row_sums: Ints,
    labels: Ints,
    gains: Floats,
    weight: float,
) -> float:
    """Put each row in turn where it costs least: in a cluster, or alone at no cost if there is room."""
    change, joining = 0.0, gains[1:]
    top = len(sizes)  # clusters from here on are empty
    while top > 0 and sizes[top - 1] == 0:
        top -= 1
    for r in range(len(rows)):
        history, best = by_row[rows[r]], labels[rows[r]]
        own, least, empty, guess = best, np.inf, top, 0
        if own != NOWHERE:
            least = _cost(history, offsets, table[own], sizes[own], gains, weight, np.inf) - tolerance
        for c in range(top):
            if sizes[c] == 0:
                empty = c
            elif own == NOWHERE and table[c, history[0]] > table[guess, history[0]]:
                guess = c
        if empty < len(sizes) and least > 0:
            best, least = empty, 0.0
        for step in range(top):  # a good first guess lets the bound dismiss the others early
            c = guess if step == 0 else 0 if step == guess else step
            if c == own or sizes[c] == 0 or joining[sizes[c]] * (1 - weight * len(history)) >= least:
                continue
            if sizes[c] == 1:  # Binder's loss makes many of these, and this way is far quicker
                cost = joining[1] * (1 - weight * matches(by_row, rows[r], row_sums[c]))
            else:
                cost = _cost(history, offsets, table[c], sizes[c], joining, weight, least)
            if cost < least:
                best, least = c, cost
        if best != own:
            target[0] = best
            change += _assign(
                rows[r : r + 1], target, by_row, offsets, table, sizes, row_sums, labels, gains, weight
            )
            top = max(top, best + 1)
    return change


@jit
def _merge_cost(counts: Ints, cells: Ints, other: Ints, terms: Floats) -> float:
    total = 0.0
    for cell in cells:
        total += terms[counts[cell] + other[cell]] - terms[counts[cell]] - terms[other[cell]]
    return total


class Allocation:
    """The rows of ``draws`` in at most ``capacity`` clusters. Rows start in none.

    Improvements below ``precision`` times the largest possible loss are not pursued.
    """

    def __init__(self, draws: Draws, loss: Loss, capacity: int, precision: float) -> None:
        self.n_draws = draws.n_draws
        self.labels = np.full(draws.n_rows, NOWHERE, np.int64)
        self.sizes = np.zeros(capacity, np.int64)
        self.table = np.zeros((capacity, draws.n_cells), np.uint32)
        self.terms = loss.terms(draws.n_rows)
        self.weight = (loss.apart + loss.together) / (loss.together * draws.n_draws)
        gains = np.diff(self.terms, prepend=0.0, append=self.terms[-1])
        self.rounding = 1e-11 * gains.max()
        self.negligible = precision * self.terms[-1]
        row_sums = np.zeros(capacity, np.int64)  # of each cluster's row numbers: it names a lone member
        clusters = (self.table, self.sizes, row_sums, self.labels)
        self._state = (draws.by_row, draws.offsets, *clusters, gains, self.weight)

    def assign(self, rows: Ints, targets: Ints | int) -> float:
        """Move rows to given clusters, or to ``NOWHERE``."""
        return _assign(rows, np.full(len(rows), targets, np.int64), *self._state)

    def sweep(self, rows: Ints) -> float:
        """Move each row in turn to its best cluster. In blocks, so that Ctrl-C is heard."""
        parts, scratch = blocks(len(rows), self.n_draws), np.empty(1, np.int64)
        return sum(_reallocate(rows[part], scratch, self.rounding, *self._state) for part in parts)

    def merge(self) -> float:
        """Join each cluster, from the smallest, to the larger one that lowers the loss most, if any does."""
        change, sizes, terms = 0.0, self.sizes, self.terms
        clusters = self._clusters()
        for position, c in enumerate(clusters[:-1]):
            if sizes[c] == 1:  # a sweep has tried that
                continue
            cells = np.flatnonzero(self.table[c])
            others = self._nearest(c, cells, clusters[position + 1 :])
            shared = np.array([_merge_cost(self.table[c], cells, self.table[d], terms) for d in others])
            costs = terms[sizes[others] + sizes[c]] - terms[sizes[others]] - terms[sizes[c]]
            costs -= self.weight * shared
            if costs.min() < -self.negligible:
                change += self.assign(np.flatnonzero(self.labels == c), others[costs.argmin()])
        return change

    def rebuild(self, rng: np.random.Generator, n_clusters: int) -> float:
        """Dissolve some clusters in turn and allocate their rows afresh, undoing what does not help."""
        change = 0.0
        for c in rng.permutation(np.flatnonzero(self.sizes > 1))[:n_clusters]:
            rows = rng.permutation(np.flatnonzero(self.labels == c))
            trial = self.assign(rows, NOWHERE) + self.sweep(rows) + self.sweep(rows)
            if trial < -self.negligible:
                change += trial
            else:
                self.assign(rows, c)
        return change

    def settle(self) -> None:
        """Sweep and merge until neither helps."""
        rows = np.arange(len(self.labels))
        for _ in range(_MAX_PASSES):
            if self.sweep(rows) >= -self.negligible and self.merge() == 0:
                return

    def _nearest(self, c: int, cells: Ints, others: Ints) -> Ints:
        """The few clusters whose rows are most often with those of ``c``, judged on some of its cells."""
        if len(others) <= _PARTNERS:
            return others
        sample = cells[:: 1 + len(cells) // 64]
        closeness = self.table[others[:, None], sample] @ self.table[c, sample].astype(float)
        return others[np.argsort(-closeness / self.sizes[others], kind="stable")[:_PARTNERS]]

    def _clusters(self) -> Ints:
        occupied = np.flatnonzero(self.sizes)
        return occupied[np.argsort(self.sizes[occupied], kind="stable")]
