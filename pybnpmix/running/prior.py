"""The prior number of clusters under any weights, by simulation."""

import numpy as np

from pybnpmix.numerics.arrays import Ints
from pybnpmix.posterior.run import Run


def simulate_cluster_counts(run: Run) -> Ints:
    """A few thousand draws, fewer for large data, and always the same."""
    if run.model is None:
        raise ValueError(
            "A fit from R does not record its prior. Use prior_clusters with its strength and discount."
        )
    count = int(np.clip(3e8 / len(run.data.y), 200, 10_000))
    return run.model.weights.simulate_clusters(run.data, count, np.random.default_rng(0))
