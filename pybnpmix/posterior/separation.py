"""A plane in which the estimated clusters do not overlap."""

import numpy as np
from scipy.special import logsumexp

from pybnpmix.numerics.arrays import Floats, Ints

#: Added to each variance within clusters, so that a column of a few tied values does not win.
RIDGE = 0.02
#: The least part of a cluster's covariance that is taken from the pooled one.
_POOLED = 0.3


def _overlap(flat: Floats, means: Floats, within: Floats, labels: Ints) -> tuple[float, Floats]:
    """log Σ √(nᵢ nⱼ) exp(-Bᵢⱼ) over pairs of clusters in a plane, and its gradient.

    B is the Bhattacharyya distance between two normals, so the sum bounds the number of rows that would be
    misclassified in the plane (Saon and Padmanabhan, 2000). The pooled covariance is the identity.
    """
    plane, sizes = flat.reshape(-1, 2), np.bincount(labels)
    z, centres, member = within @ plane, means @ plane, np.eye(len(sizes))[labels]
    own = (1 - _POOLED) * sizes / (sizes + len(plane))
    spread = np.einsum("nk,nab->kab", member, z[:, :, None] * z[:, None]) * (own / sizes)[:, None, None]
    spread += (1 - own)[:, None, None] * (plane.T @ plane)
    gaps, pair = centres[:, None] - centres, (spread[:, None] + spread) / 2
    inverse, volume = np.linalg.inv(pair), np.linalg.slogdet(spread)[1]
    pull = np.einsum("ijab,ijb->ija", inverse, gaps)
    distance = (gaps * pull).sum(axis=2) / 8 + np.linalg.slogdet(pair)[1] / 2 - (volume[:, None] + volume) / 4
    terms = np.where(np.eye(len(sizes)), -np.inf, np.log(np.outer(sizes, sizes)) / 2 - distance)
    total = logsumexp(terms)
    share = np.exp(terms - total)
    by_centre = -np.einsum("ij,ija->ia", share, pull) / 2
    slopes = pull[..., None] * pull[..., None, :] / 8 - (inverse - np.linalg.inv(spread)[:, None]) / 2
    by_spread = np.einsum("ij,ijab->iab", share, slopes)
    by_row = np.einsum("na,nab->nb", z, (by_spread * (own / sizes)[:, None, None])[labels])
    gradient = means.T @ by_centre + 2 * within.T @ by_row + 2 * plane @ np.tensordot(1 - own, by_spread, 1)
    return float(total), gradient.ravel()


def _leading(matrix: Floats) -> Floats:
    return np.linalg.eigh(matrix)[1][:, :-3:-1]


def separating_plane(values: Floats, labels: Ints) -> Floats:
    """(p, 2) for standardised values. The search starts from Fisher's linear discriminants.

    With one cluster, these are the first two principal components.
    """
    from scipy.optimize import minimize

    labels = np.unique(labels, return_inverse=True)[1]
    (n, p), sizes, values = values.shape, np.bincount(labels), values - values.mean(axis=0)
    if len(sizes) == 1:
        return _leading(values.T @ values)
    means = np.eye(len(sizes))[labels].T @ values / sizes[:, None]
    within = values - means[labels]
    # With few rows for the columns, any partition has a plane that separates it, unless this is shrunk.
    pooled = (within.T @ within + p * np.diag(within.var(axis=0))) / (n + p) + RIDGE * np.eye(p)
    whiten = np.linalg.inv(np.linalg.cholesky(pooled)).T
    means, within = means @ whiten, within @ whiten
    total = (means.T * sizes) @ means + 0.01 * within.T @ within
    directions = (means[:, None] - means).reshape(-1, p)
    directions /= 1 + np.linalg.norm(directions, axis=1, keepdims=True)
    # In the second start every pair counts alike, so that one far cluster does not take an axis to itself.
    starts = [_leading(total), _leading(directions.T @ directions + 1e-6 * total / n)]
    found = [
        minimize(_overlap, start.ravel(), (means, within, labels), "L-BFGS-B", True, options={"maxiter": 150})
        for start in starts
    ]
    plane = np.linalg.qr(min(found, key=lambda result: result.fun).x.reshape(p, 2))[0]
    return whiten @ plane @ _leading(plane.T @ total @ plane)
