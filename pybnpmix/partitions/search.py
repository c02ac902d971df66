"""The search for the partition of least posterior expected loss.

It follows the SALSO algorithm of Dahl, Johnson and Müller: sequential allocation in a random order,
sweeps, and zealous moves that dissolve a whole cluster, from many starts. To keep the time linear in
n and T, the many starts run on a pilot of some rows and draws, and only the best go on to all of them.
"""

from collections.abc import Sequence

import numpy as np

from pybnpmix.numerics.arrays import Ints
from pybnpmix.partitions.draws import Draws, by_size, distinct
from pybnpmix.partitions.losses import Distances, Loss
from pybnpmix.partitions.moves import NOWHERE, Allocation

_PILOT_ROWS, _PILOT_DRAWS = 1000, 200
_TABLE = 2**26  # entries in the table of overlaps, at 4 bytes each
_SWEEP = 4e9  # steps in a sweep, were every row compared with every cluster in every draw
# Under Binder's loss with more than so many rows: the labels that are searched on, and the steps in a sweep.
_BINDER_ROWS, _BINDER_LABELS, _BINDER_SWEEP = 2500, 8_000_000, 4e8
_LONG, _DELAY = 10**6, 1.0  # a progress bar is for so many labels, after so many seconds
_ZEALOUS = 10  # clusters dissolved in a round
_ROUGH, _FINE = 3e-5, 1e-8  # the precision of the many starts, and of the winner's last polish


def search(
    distances: Distances, max_k: int | None = None, starts: Sequence[Ints] = (), progress: bool = True
) -> tuple[Ints, bool]:
    """(n,) labels by falling size, no worse than any of ``starts`` that has at most ``max_k`` clusters.

    With them, whether they have as many clusters as the search could afford, which is fewer than allowed.
    """
    from tqdm import tqdm

    loss, n = distances.loss, distances.draws.n_rows
    rng, most = np.random.default_rng(0), min(max_k or n, n)
    draws, capacity = _within_budget(distances.draws, most)
    few, capacity = _for_binder(draws, capacity) if loss.name == "Binder" else (draws, capacity)
    starts = distinct(starts)
    found = [np.zeros(n, np.int64), *(start for start in starts if start.max() < most)]
    quiet = not progress or distances.draws.by_row.size < _LONG
    with tqdm(total=3, desc="Partition", unit=" stages", delay=_DELAY, disable=quiet) as bar:
        starts = _pilot(few, loss, capacity, rng) + starts
        bar.total += len(starts) - 1
        bar.update()
        for start in starts:
            found.append(_improve(Allocation(few, loss, capacity, _ROUGH), start, rng, zealous_rounds=0))
            bar.update()
        best = min(distinct(found), key=distances.expected)
        if few is draws:
            polished = _improve(Allocation(draws, loss, capacity, _FINE), best, rng)
        else:
            polished = _swept(Allocation(draws, loss, capacity, _FINE), best)
        bar.update()
    labels = min(best, polished, key=distances.expected)
    return labels, labels.max() + 1 >= capacity and capacity < most


def _within_budget(draws: Draws, max_k: int) -> tuple[Draws, int]:
    """The draws to search on, and the most clusters to allow, which is never fewer than a draw has."""
    needed = min(max_k, 2 * int(draws.n_clusters.max()))
    if needed * draws.n_cells > _TABLE:
        draws = draws.thin(max(1, draws.n_draws * _TABLE // (needed * draws.n_cells)))
    affordable = min(_TABLE // draws.n_cells, int(_SWEEP // draws.by_row.size))
    return draws, min(max_k, max(needed, affordable))


def _for_binder(draws: Draws, capacity: int) -> tuple[Draws, int]:
    """Binder's loss sets every doubtful row apart, so it fills any room, at a cost quadratic in n.

    With many rows it gets less room, and the search runs on fewer draws until its last sweep.
    """
    if draws.n_rows <= _BINDER_ROWS:
        return draws, capacity
    kept = max(_PILOT_DRAWS, _BINDER_LABELS // draws.n_rows)
    few = draws.thin(kept) if kept < draws.n_draws else draws
    affordable = int(_BINDER_SWEEP // few.by_row.size)
    return few, min(capacity, max(2 * int(draws.n_clusters.max()), affordable))


def _swept(allocation: Allocation, labels: Ints) -> Ints:
    """``labels`` after each row has had one chance to move."""
    rows = np.arange(len(labels))
    allocation.assign(rows, labels)
    allocation.sweep(rows)
    return by_size(allocation.labels)


def _pilot(draws: Draws, loss: Loss, capacity: int, rng: np.random.Generator) -> list[Ints]:
    """The best few results of many starts on a sample. Rows outside the sample are left ``NOWHERE``."""
    rows = np.sort(rng.permutation(draws.n_rows)[:_PILOT_ROWS])
    sample = draws.thin(_PILOT_DRAWS, rows)
    distances = Distances(sample, loss)
    visited = sorted(distinct(sample.thin(48).by_row.T), key=distances.expected)
    restarts = int(np.clip(2e7 // (sample.by_row.size * sample.n_clusters.mean()), 6, 32))
    starts = visited[: restarts // 2] + [np.full(len(rows), NOWHERE)] * restarts
    capacity = min(capacity, len(rows))
    results = [_improve(Allocation(sample, loss, capacity, _ROUGH), start, rng) for start in starts]
    finalists: dict[int, Ints] = {}  # one for each number of clusters, so that they are not all alike
    for labels in sorted(distinct(results), key=distances.expected):
        finalists.setdefault(int(labels.max()), labels)
    extended = np.full((min(len(finalists), 3), draws.n_rows), NOWHERE)
    extended[:, rows] = list(finalists.values())[: len(extended)]
    return list(extended)


def _improve(allocation: Allocation, start: Ints, rng: np.random.Generator, zealous_rounds: int = 3) -> Ints:
    """A local optimum near ``start``, whose clusters beyond the capacity are dissolved."""
    allocation.assign(np.arange(len(start)), np.where(start < len(allocation.sizes), start, NOWHERE))
    allocation.sweep(rng.permutation(np.flatnonzero(allocation.labels == NOWHERE)))
    allocation.settle()
    for _ in range(zealous_rounds):
        if allocation.rebuild(rng, _ZEALOUS) == 0:
            break
        allocation.settle()
    return by_size(allocation.labels)
