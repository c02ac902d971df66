"""Whether the answers of `fit` have settled: whether another seed would give much the same."""

import math

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import count
from pybnpmix.posterior.checks.finding import Finding
from pybnpmix.posterior.convergence import LEAST_ESS
from pybnpmix.posterior.monte_carlo import HALF_WIDTH, LEAST_DRAWS, cluster_index, density_size, stretches
from pybnpmix.posterior.posterior import Posterior

#: The most Monte Carlo error, as a share of a 95% band's half-width. Two seeds then differ by under a third
#: of it five times in six.
_ERROR = 1 / 6
#: Two runs are twice as far from each other as from an endless one, so theirs would be an index of 0.9.
_INDEX = 0.95


def more_effort(posterior: Posterior) -> str:
    """Says how to get more chains and longer ones. A chain that sticks gains nothing by length alone."""
    goal = posterior.run.goal
    assert goal is not None
    more = remedies.argument("ess", max(round(4 * goal.ess), LEAST_ESS))
    if goal.max_sweeps is not None:
        more += f" and {remedies.argument('max_sweeps', 4 * goal.max_sweeps)}"
    return f"Fit again with {more}, for more chains and longer ones."


def _too_few(posterior: Posterior) -> bool:
    return bool(
        len(posterior.draws) == 0 or np.bincount(stretches(posterior.draws.chain)).min() < LEAST_DRAWS
    )


def check_density(posterior: Posterior) -> Finding:
    answers = "Densities, probabilities, imputed values"
    if posterior.regression:
        answers = "Predictions, effects"
    if _too_few(posterior):
        fault = f"the run has only {count(len(posterior.draws), 'draw')}"
    else:
        size = density_size(posterior)
        error = 1 / (HALF_WIDTH * math.sqrt(size)) if size > 0 else math.inf
        fault = (
            f"its Monte Carlo error at a typical row is {min(error, 9.99):.0%} of its band's half-width, "
            f"which is an effective size of {size:.0f}"
        )
        if error <= _ERROR:
            return Finding(True, f"The density has settled: {fault}.")
    effect = f"{answers} and their bands would change with the seed."
    return Finding(False, f"The density has not settled: {fault}. {effect} {more_effort(posterior)}")


def check_clusters(posterior: Posterior) -> Finding | None:
    """Gives none for a regression, in which one way of cutting a curve into lines is as good as another."""
    if _too_few(posterior) or posterior.units.regression:
        return None
    index = cluster_index(posterior.units)
    found = f"half of the chains give clusters whose adjusted Rand index with these is {index:.2f} on average"
    if index >= _INDEX:
        return Finding(True, f"The chains agree on the clusters: {found}.")
    return Finding(
        False,
        f"The clusters have not settled: {found}. Their number, sizes and members would change with the "
        f"seed. {more_effort(posterior)} If they still differ, the data leaves more than one partition open: "
        "report the probabilities of membership, and not the labels alone.",
    )


def faults(posterior: Posterior) -> list[str]:
    """Gives the messages of those two checks that fail."""
    found = check_clusters(posterior), check_density(posterior)
    return [finding.message for finding in found if finding is not None and not finding.ok]


def goal_reached(posterior: Posterior) -> bool:
    """Says whether `fit` may stop before its limit. Merging is dear, so the clusters come last."""
    assert posterior.run.goal is not None
    precise = not _too_few(posterior) and density_size(posterior) >= posterior.run.goal.ess
    return precise and not faults(posterior)
