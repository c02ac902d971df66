"""The Monte Carlo error of what `fit` reports, from the spread between its chains.

Chains are independent, so that spread holds whether or not each one mixes (Margossian et al., 2024). It
cannot show what no chain has found, which is why the chains start far apart.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.partitions.merged import adjusted_rand
from pybnpmix.partitions.tree import consensus
from pybnpmix.posterior.convergence import by_chain
from pybnpmix.posterior.mixtures import log_density
from pybnpmix.posterior.posterior import Posterior

#: A 95% band reaches so many standard deviations to either side.
HALF_WIDTH = float(ndtri(0.975))
#: Fewer chains than this are cut into stretches, which then stand for chains. Each needs so many draws.
_CHAINS, LEAST_DRAWS = 4, 8
#: The rows at which the density is read: fewer where that is costly, but enough to give a median.
_ROWS, _LEAST_ROWS = 60, 15
#: The times that the chains are cut into halves, and the rows that each half partitions.
_CUTS, _PARTITIONED = 4, 1000


def stretches(chain: Ints) -> Ints:
    """Numbers each draw's chain from 0, or its stretch of a chain if there are few."""
    _, first, own, length = np.unique(chain, return_index=True, return_inverse=True, return_counts=True)
    each = -(-_CHAINS // len(first))
    return np.asarray(own * each + (np.arange(len(own)) - first[own]) * each // length[own], np.int64)


def _effective_sizes(values: Floats) -> Floats:
    """Gives for (chains, draws, m) values the independent draws whose mean would be as precise.

    A drift that all chains share is an error too. In settled chains it is as large as the first.
    """
    early, late = (part.mean(axis=(0, 1)) for part in np.array_split(values, 2, axis=1))
    error2 = np.maximum(values.mean(axis=1).var(axis=0, ddof=1) / len(values), ((late - early) / 2) ** 2)
    low, high = np.quantile(values, [0.025, 0.975], axis=(0, 1))
    variance = ((high - low) / (2 * HALF_WIDTH)) ** 2
    return np.divide(variance, error2, out=np.full(len(error2), np.inf), where=error2 > 0)  # type: ignore[no-any-return]


def density_size(posterior: Posterior) -> float:
    """Gives the effective size of the density, or of a regression's conditional density, at a typical row.

    It is measured against the band, since in many columns a few draws can make most of the variance.
    """
    if "density" not in posterior.monte_carlo:
        rows = posterior.some_rows(max(min(_ROWS, posterior.affordable_rows), _LEAST_ROWS))
        logs = posterior.mixtures.read(log_density, replace(posterior.observed[rows], subject=None))
        values = np.exp(logs - np.nan_to_num(logs.max(axis=0)))
        sizes = _effective_sizes(by_chain(values, stretches(posterior.draws.chain)))
        posterior.monte_carlo["density"] = min(float(np.median(sizes)), len(logs))
    return posterior.monte_carlo["density"]


def indices_of_halves(posterior: Posterior) -> Floats:
    """Gives the adjusted Rand index of the reported clusters with those from halves of the chains.

    A half differs from the whole about as much as the whole does from an endless run (McCarthy, 1969).
    """
    merged, rows = posterior.merged, some_rows(posterior.n_rows, _PARTITIONED)
    # The whole is read as a half is, so that the sample of rows does not count as error.
    k = posterior.run.asked_clusters
    labels = consensus(merged.take(np.ones(len(merged.draws), bool), rows), k)
    chain, rng, found = stretches(posterior.draws.chain)[merged.draws], np.random.default_rng(0), []
    for _ in range(_CUTS):
        for half in np.array_split(rng.permutation(np.unique(chain)), 2):
            found.append(adjusted_rand(labels, consensus(merged.take(np.isin(chain, half), rows), k)))
    return np.array(found)


def cluster_index(posterior: Posterior) -> float:
    """Gives the mean of those indices."""
    if "clusters" not in posterior.monte_carlo:
        posterior.monte_carlo["clusters"] = float(indices_of_halves(posterior).mean())
    return posterior.monte_carlo["clusters"]
