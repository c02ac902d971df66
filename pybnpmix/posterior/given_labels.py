"""Checking the labels that a user gives as a partition."""

from typing import Any

import numpy as np

from pybnpmix.numerics.arrays import Ints
from pybnpmix.posterior.run import Run


def read_labels(given: Any, run: Run) -> Ints:
    """Checks a label for each of a run's rows, and gives those of the rows whose labels its draws keep."""
    labels, n = np.asarray(given), len(run.data.y)
    if (
        labels.shape != (n,)
        or labels.dtype.kind not in "iu"
        or not 0 <= labels.min() <= labels.max() < n
        or not np.bincount(labels.astype(np.int64)).all()
    ):
        raise ValueError(
            f"partition must be a BNPpart of this fit, or {n} labels numbered from 0 without gaps."
        )
    labels, k = labels.astype(np.int64), int(labels.max()) + 1
    labels = labels[run.labelled]
    if not (sizes := np.bincount(labels, minlength=k)).all():
        raise ValueError(
            f"Cluster {sizes.argmin()} of partition has none of the {run.n_labelled:,} rows whose labels "
            "this fit keeps, so its components are unknown. Join it to another cluster."
        )
    return labels
