"""Spectral clustering of the posterior similarity matrix, without forming it.

With Z the sparse matrix that marks each row's cluster in each draw, the similarity matrix is Z Z' / T.
"""

from typing import Any

import numpy as np

from pybnpmix.inputs import validate
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.partitions.draws import Draws, by_size, read_draws

_SPARE = 8  # vectors iterated beyond those wanted, which speeds convergence
_MAX_STEPS, _RESTARTS = 100, 10


def spectral_consensus(draws: Any, n_clusters: int) -> Ints:
    """(n,) labels by falling size: k-means on the leading eigenvectors of the normalised similarity."""
    read, k = read_draws(draws), validate.integer("n_clusters", n_clusters)
    rng = np.random.default_rng(0)
    points = _embed(read, k, rng)
    groups = k if points.shape[1] == k else len(np.unique(points.round(6), axis=0))
    if groups < k:
        raise ValueError(
            f"n_clusters is {k}, but the draws tell only {groups} groups of rows apart. "
            f"Ask for {groups} or fewer."
        )
    return by_size(_k_means(points, k, rng))


def _times_similarity(draws: Draws, vectors: Floats) -> Floats:
    by_cell = sum(indicator.T @ vectors[rows] for rows, indicator in draws.indicators())
    return np.concatenate([indicator @ by_cell for _, indicator in draws.indicators()]) / draws.n_draws


def _embed(draws: Draws, k: int, rng: np.random.Generator) -> Floats:
    """(n, at most k) leading eigenvectors of the random walk on the rows, leaving out null ones.

    By subspace iteration. Well-separated clusters repeat the eigenvalue 1, which Lanczos' method misses.
    """
    n, width = draws.n_rows, min(k + _SPARE, draws.n_rows)
    what = f"Spectral clustering of {n:,} rows into {k:,} clusters"
    require_memory(8 * width * (5 * n + 2 * draws.n_cells), what, "Ask for fewer clusters.")
    scale = _times_similarity(draws, np.ones((n, 1))) ** -0.5
    image = rng.standard_normal((n, width))
    for _ in range(_MAX_STEPS):
        basis = np.linalg.qr(image)[0]
        image = scale * _times_similarity(draws, scale * basis)
        values, rotation = np.linalg.eigh(basis.T @ image)
        values, rotation = values[-k:], rotation[:, -k:]
        if np.linalg.norm(image @ rotation - basis @ rotation * values, axis=0).max() < 1e-6:
            break
    points = scale * (image @ rotation[:, values > 1e-10]) / values[values > 1e-10]
    return points / np.abs(points).max()


def _k_means(points: Floats, k: int, rng: np.random.Generator) -> Ints:
    from scipy.cluster.vq import ClusterError, kmeans2

    best, least = None, np.inf
    for _ in range(_RESTARTS):
        try:
            centers, labels = kmeans2(points, k, iter=30, minit="++", missing="raise", rng=rng)
        except ClusterError:
            continue
        spread = np.square(points - centers[labels]).sum()
        if spread < least:
            best, least = labels, spread
    if best is None:
        raise ValueError(f"The draws do not support {k} clusters. Ask for fewer.")
    return best
