"""The posterior similarity matrix, and BNPmix's three estimates and their scores, which are read off it."""

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.jit import jit
from pybnpmix.numerics.memory import require_memory
from pybnpmix.partitions.draws import Draws, blocks, matches
from pybnpmix.partitions.losses import Loss

_TIE = 1e-12


def require_square(n: int, copies: float, what: str) -> None:
    """Refuse work that needs some n x n matrices, unless they fit."""
    require_memory(
        8.0 * n * n * copies,
        f"{what} of {n:,} rows",
        "Use the partition's labels, expected_loss, membership and credible_ball(), which need no n x n "
        f"matrix, or take a subset of the rows: {remedies.phrase('psm_of_rows')}.",
    )


@jit
def _count_matches(by_row: Ints, first: int, last: int, counts: Floats) -> None:
    for i in range(first, last):
        for j in range(i + 1):
            counts[i, j] = counts[j, i] = matches(by_row, i, j)


def similarity_matrix(draws: Draws) -> Floats:
    """(n, n) the share of draws in which two rows are in one cluster."""
    n = draws.n_rows
    require_square(n, 1, "The similarity matrix")
    psm = np.empty((n, n))
    for rows in blocks(n, n):
        _count_matches(draws.by_row, rows.start, rows.stop, psm)
    psm /= draws.n_draws
    return psm


@jit
def _sum_within(by_row: Ints, first: int, psm: Floats, sums: Floats) -> None:
    """For some rows and every partition, add up the row's similarity to the members of its cluster."""
    for j in range(len(by_row)):
        for r in range(len(sums)):
            similarity = psm[first + r, j]
            if similarity != 0:
                for t in range(by_row.shape[1]):
                    sums[r, t] += similarity if by_row[first + r, t] == by_row[j, t] else 0.0


def _row_scores(loss: Loss, size: Floats | Ints, within: Floats, total: Floats, n: int) -> Floats:
    """A row's part of the score, from its cluster's size and its similarity to that cluster and to all."""
    if loss.name == "VI":  # Wade and Ghahramani's lower bound
        return np.log2(size * total / within**2) / n
    return (loss.apart * (total - within) + loss.together * (size - within)) / 2


def score_partitions(partitions: Draws, psm: Floats, loss: Loss) -> Floats:
    """(T,) each partition's lower bound on the expected VI, or its expected Binder loss."""
    n, n_partitions = partitions.by_row.shape
    sizes = np.zeros(partitions.n_cells, np.int64)
    for rows in blocks(n, n_partitions):
        sizes += np.bincount(partitions.cells(rows).ravel(), minlength=len(sizes))
    scores, totals = np.zeros(n_partitions), psm.sum(axis=1, keepdims=True)
    for rows in blocks(n, 256 * n_partitions):  # few enough that the sums stay in the fastest cache
        within = np.zeros((rows.stop - rows.start, n_partitions))
        _sum_within(partitions.by_row, rows.start, psm, within)
        scores += _row_scores(loss, sizes[partitions.cells(rows)], within, totals[rows], n).sum(axis=0)
    return scores


def _best_cut(psm: Floats, merges: Ints, loss: Loss, max_k: int) -> tuple[Ints, float]:
    """The best level of a tree with at most ``max_k`` clusters, with scores updated merge by merge."""
    n = len(psm)
    members = {i: np.array([i]) for i in range(n)}
    labels, size, within, total = np.arange(n), np.ones(n), np.ones(n), psm.sum(axis=1)
    best, least = labels, np.inf
    for step in range(n):
        if n - step <= max_k:
            score = float(_row_scores(loss, size, within, total, n).sum())
            if score <= least * (1 + _TIE):
                best, least = labels.copy(), score
        if step < n - 1:
            left, right = members.pop(merges[step, 0]), members.pop(merges[step, 1])
            between = psm[left[:, None], right]
            within[left] += between.sum(axis=1)
            within[right] += between.sum(axis=0)
            members[n + step] = both = np.concatenate([left, right])
            size[both], labels[both] = len(both), both.min()
    return np.unique(best, return_inverse=True)[1], least


def candidates(draws: Draws, psm: Floats, loss: Loss, max_k: int | None) -> tuple[Ints, Floats]:
    """(3, n) the best cuts of complete and of average linkage and the best draw, and (3,) their scores."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    n = draws.n_rows
    distances = 1 - squareform(psm, checks=False)
    found = []
    for method in ("complete", "average"):
        tree = linkage(distances, method) if n > 1 else np.empty((0, 4))
        found.append(_best_cut(psm, tree[:, :2].astype(np.int64), loss, max_k or -(-n // 8)))
    scores = score_partitions(draws, psm, loss)
    best = int(scores.argmin())
    found.append((draws.by_row[:, best], scores[best]))
    return np.array([labels for labels, _ in found], np.int64), np.array([score for _, score in found])
