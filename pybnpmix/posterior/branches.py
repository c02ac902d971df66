"""Whether a regression's clusters are separate branches of the data, or only the pieces of one curve."""

import numpy as np

from pybnpmix.posterior.posterior import Posterior

#: The draws and the rows that are read.
_DRAWS, _ROWS = 20, 500
#: Branches lie over each other, so that the covariates alone put at least this share of the rows in the wrong
#: cluster. Two equal ones give a half, and the pieces of a curve only a few rows at their joins.
_MISPLACED = 0.1


def tells_clusters(posterior: Posterior) -> bool:
    """Tells whether a summary or a report speaks of the fit's clusters."""
    if not (posterior.units.regression and posterior.run.automatic) or posterior.run.asked_clusters:
        return True
    if all(column.levels is not None for column in posterior.data.columns) or not posterior.labels().any():
        return False
    rows = posterior.some_rows(_ROWS)
    parts = posterior.cluster_mixtures(draws=_DRAWS)
    weights = np.array([part.weights_at(posterior.observed[rows]).sum(axis=0) for part in parts])
    return bool(np.mean(weights.argmax(axis=0) != posterior.labels()[rows]) >= _MISPLACED)
