"""A regression's fitted values, and the response less them, as R and the command line give them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.posterior.measures import read_measures
from pybnpmix.posterior.posterior import PREDICTION_DRAWS, Posterior

#: The draws that a restricted mean is averaged over, since it takes an integral at each row in each.
_COSTLY_DRAWS = 100


def fitted_values(fit: Posterior) -> pd.DataFrame:
    """Gives at each fitted row what the effects are on: a mean, a restricted mean, or the chances of levels.

    A row of a subject has that subject's own curve.
    """
    if not fit.regression:
        raise ValueError(
            f"Fitted values are those of a regression, and this fit has no covariates. Give "
            f"{remedies.phrase('fit')} a formula such as y ~ x."
        )
    found = {}
    for measure in read_measures(fit):
        mixtures = fit.mixtures.thinned(_COSTLY_DRAWS if measure.costly else PREDICTION_DRAWS)
        points = replace(fit.observed, y=np.full((fit.n_rows, 1), measure.at), cells=None, se=None)
        found[measure.label] = mixtures.marginal([measure.column]).mean(measure.reading, points)
    return pd.DataFrame(found, fit.data.index)


def response_residuals(fit: Posterior) -> pd.DataFrame:
    """Gives each value, or its indicator of a level, less the fitted one. One that is not exact has NaN."""
    fitted, observed = fitted_values(fit), {}
    for measure in read_measures(fit):
        y = fit.data.known[:, measure.column]
        values = y == measure.at if measure.is_chance else y.clip(*fit.follow_up.restriction(measure.column))
        observed[measure.label] = np.where(np.isnan(y), np.nan, values)
    return pd.DataFrame(observed, fitted.index) - fitted.to_numpy()
