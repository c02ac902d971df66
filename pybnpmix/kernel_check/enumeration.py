"""The posterior of a few rows, by summing over every partition, and a chain's estimate of the same."""

from collections.abc import Callable, Iterator

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.mixtures import Points, density
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.result import BNPdens

BATCHES = 40
#: A gap of more Monte Carlo errors than this is a fault. With 40 batches, a right sampler has one among
#: 30 quantities about once in 10,000 runs.
MOST_ERRORS = 5.5

#: A partition is a list of blocks, and a block is a bit mask of rows.
Partition = list[int]


def partitions(n: int) -> Iterator[Partition]:
    if n == 0:
        yield []
        return
    row = 1 << (n - 1)
    for blocks in partitions(n - 1):
        yield [*blocks, row]
        for j in range(len(blocks)):
            yield [*blocks[:j], blocks[j] | row, *blocks[j + 1 :]]


def block_marginals(log_lik: Floats, n: int) -> Floats:
    """(2^n, 1 + m) from the (S, n + m) log densities of n rows and m further points under S prior draws.

    Column 0 is each block's marginal likelihood, and the others are that of the block with one point added.
    """
    likelihood = np.exp(np.where(np.isnan(log_lik), -np.inf, log_lik)).T.copy()
    extra, found = (
        np.vstack([np.ones(len(log_lik)), likelihood[n:]]),
        np.empty((1 << n, 1 + len(likelihood) - n)),
    )

    def extend(block: int, product: Floats, start: int) -> None:
        found[block] = extra @ product / len(product)
        for row in range(start, n):
            extend(block | 1 << row, product * likelihood[row], row + 1)

    extend(0, np.ones(len(log_lik)), 0)
    return found


def exact_posterior(marginals: Floats, prior: Callable[[Partition], float]) -> dict[str, Floats]:
    """``p_k``, ``psm``, ``mean_k`` and ``density``. ``prior`` also gets partitions of n + 1 rows."""
    n = len(marginals).bit_length() - 1
    p_k, psm, predictive = np.zeros(n), np.zeros((n, n)), np.zeros(marginals.shape[1] - 1)
    for blocks in partitions(n):
        terms = marginals[blocks, 0]
        weight = prior(blocks) * terms.prod()
        member = np.array(blocks)[:, None] >> np.arange(n) & 1
        p_k[len(blocks) - 1] += weight
        psm += weight * member.T @ member
        for j, block in enumerate([*blocks, 0]):
            joined = [*blocks[:j], block | 1 << n, *blocks[j + 1 :]]
            predictive += prior(joined) * np.prod(terms[np.arange(len(terms)) != j]) * marginals[block, 1:]
    total = p_k.sum()
    return quantities(p_k / total, psm / total, predictive / total)


def quantities(p_k: Floats, psm: Floats, at_points: Floats) -> dict[str, Floats]:
    mean_k = np.array([p_k @ np.arange(1, len(p_k) + 1)])
    return {"p_k": p_k, "psm": psm[np.triu_indices(len(psm), 1)], "mean_k": mean_k, "density": at_points}


def chain_estimates(fit: BNPdens, points: Points) -> dict[str, tuple[Floats, Floats]]:
    """The same quantities from a chain, each with its Monte Carlo error by batch means."""
    labels, k = fit.clust, fit.n_clusters[:, None]
    first, second = np.triu_indices(labels.shape[1], 1)
    draws = {"p_k": k == np.arange(1, labels.shape[1] + 1), "psm": labels[:, first] == labels[:, second]}
    at_points = posterior_of(fit).mixtures.read(density, points)
    found = {}
    for name, values in (draws | {"mean_k": k, "density": at_points}).items():
        means = np.stack([batch.mean(axis=0) for batch in np.array_split(values, BATCHES)])
        found[name] = means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(BATCHES)
    return found
