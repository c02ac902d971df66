"""The mean and the covariance matrix of each estimated cluster, in the data's units."""

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory
from pybnpmix.posterior.checks.replicates import evenly
from pybnpmix.posterior.clustering import clusters
from pybnpmix.posterior.mixtures import BLOCK
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.times import cluster_means

#: The completed tables that stand for rows with gaps.
_TABLES = 20


def _of_cluster(posterior: Posterior, cluster: int) -> tuple[Floats, Floats]:
    """As in ``fit.clusters()``, a cluster that a draw splits has the spread of its parts together."""
    mixtures, overlap = posterior.mixtures, posterior.overlaps()[cluster]
    share, draw, p = overlap.of_cluster, mixtures.draw[overlap.component], mixtures.family.p
    means, within, step = np.empty((len(share), p)), np.zeros((p, p)), 1 + BLOCK // p**2
    for own in (slice(start, start + step) for start in range(0, len(share), step)):
        means[own], covariances = mixtures.family.moments(mixtures.atoms[overlap.component[own]])  # type: ignore[misc]
        within += np.tensordot(share[own], covariances, 1)
    centres = np.add.reduceat(means * share[:, None], np.searchsorted(draw, np.arange(mixtures.segments)))
    gaps = means - centres[draw]
    return centres.mean(axis=0), (within + (gaps.T * share) @ gaps) / mixtures.segments


def _of_rows(posterior: Posterior, cluster: int) -> tuple[Floats, Floats]:
    rows, draws = posterior.labels() == cluster, 1 if posterior.data.cells is None else _TABLES
    y = np.vstack([posterior.completed(draw, rows) for draw in evenly(len(posterior.draws), draws).tolist()])
    return y.mean(axis=0), np.atleast_2d(np.cov(y.T, ddof=0))


def cluster_centres(posterior: Posterior) -> Floats:
    """Gives (k, p) the means of `cluster_moments`, and forms no matrix of a wide table's columns."""
    if not posterior.wide:
        return cluster_moments(posterior)[0]
    names = [f"mean[{name}]" for name in posterior.columns]
    return clusters(posterior).reindex(columns=names).to_numpy()


def cluster_moments(posterior: Posterior) -> tuple[Floats, Floats]:
    """(k, p) and (k, p, p), with NaN for labels. Where a kernel has no formula, they are of the rows."""
    size = 24 * (posterior.labels().max() + 1) * len(posterior.columns) ** 2
    require_memory(size, "The clusters' covariance matrices", "The variances are in fit_.clusters().")
    of = _of_cluster if posterior.mixtures.family.moments(posterior.mixtures.atoms[:1]) else _of_rows
    found = [of(posterior, cluster) for cluster in range(posterior.labels().max() + 1)]
    numeric = np.array([np.nan if name in posterior.data.categories else 1.0 for name in posterior.columns])
    means, covariances = map(np.array, zip(*found, strict=True))
    for j in posterior.follow_up.restricted:
        means[:, j] = cluster_means(posterior, j, posterior.overlaps()).mean(axis=1)
    return means * numeric, covariances * np.outer(numeric, numeric)
