"""Whether the chains agree on the partition."""

from itertools import combinations

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.checks.finding import Finding, learns_prior, longer
from pybnpmix.posterior.checks.replicates import evenly
from pybnpmix.posterior.checks.settling import check_clusters
from pybnpmix.posterior.posterior import Posterior

_PAIRS, _DRAWS, _LEAST_DRAWS = 20_000, 100, 4
#: Two chains may differ on this share of the pairs of rows that they put together: about 1 - ARI.
_NEGLIGIBLE = 0.05
#: They may also differ by this share of what two draws of one chain do, and by this χ² of Monte Carlo error.
_WITHIN, _CHANCE = 0.2, 9.0


def disagreement(chains: list[Ints]) -> float:
    """The most by which two chains' (T, n) labels differ beyond their own draws; 0 if chance explains it.

    Binder's distance between draws of two chains, less that within them, is the squared distance between
    their similarity matrices. It is estimated on random pairs of rows, as a share of those put together.
    """
    first, second = np.random.default_rng(0).integers(chains[0].shape[1], size=(2, _PAIRS))
    first, second = first[first != second], second[first != second]
    similarity: list[Floats] = [(labels[:, first] == labels[:, second]).mean(axis=0) for labels in chains]
    draws, worst = min(map(len, chains)), 0.0
    for a, b in combinations(similarity, 2):
        within = (a @ (1 - a) + b @ (1 - b)) * draws / (draws - 1)
        between = (a - b) @ (a - b) - within / draws
        if between > (_WITHIN + _CHANCE / draws) * within:
            worst = max(worst, between / (a.sum() + b.sum()))
    return float(worst)


def _chains(posterior: Posterior) -> list[Ints]:
    """Labels by chain, or by half of a single one."""
    labels, chain = posterior.draws.labels, posterior.draws.chain
    parts = [np.flatnonzero(chain == c) for c in np.unique(chain)]
    parts = np.array_split(parts[0], 2) if len(parts) == 1 else parts
    return [labels[part[evenly(len(part), _DRAWS)]] for part in parts if len(part) >= _LEAST_DRAWS]


def check_agreement(posterior: Posterior) -> Finding | None:
    if posterior.run.automatic:
        return check_clusters(posterior)
    # Any cut of a curve into lines is as good as another.
    if (posterior := posterior.units).regression and learns_prior(posterior):
        return None
    chains = [] if posterior.approximate or posterior.n_rows < 2 else _chains(posterior)
    if len(chains) < 2:
        return None
    who = "The chains" if posterior.draws.chain[0] != posterior.draws.chain[-1] else "The chain's two halves"
    if (share := disagreement(chains)) <= _NEGLIGIBLE:
        return Finding(True, f"{who} agree on the clusters.")
    counts = [int(np.bincount(labels.max(axis=1).astype(np.int64) + 1).argmax()) for labels in chains]
    found = f", and find from {min(counts)} to {max(counts)} clusters" if min(counts) < max(counts) else ""
    remedy = longer()
    if not (learns_prior(posterior) or posterior.regression or posterior.grouped):
        remedy += (
            f" If they stay apart, use {remedies.phrase('fit')}, whose chains start from many small clusters."
        )
    return Finding(
        False,
        f"{who} disagree on the partition: they differ on {share:.0%} of the pairs of rows that they put "
        f"together{found}. The clusters depend on the seed, and their probabilities are unreliable. {remedy}",
    )
