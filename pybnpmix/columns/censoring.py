"""The centre and spread of a censored column, which its recorded values do not show."""

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.latent import latent_interval
from pybnpmix.inputs.cells import is_missing
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.within import normal_within

#: The priors' standard deviations: of the log spread, and of the centre in spreads. They matter only where
#: so few values are seen that the likelihood has no peak.
_LOG_SPREAD, _CENTRE = 1.0, 3.0


def fitted_normal(column: Column, cells: Floats, centre: float, spread: float) -> tuple[float, float]:
    """Fits a normal to the latent intervals of (n, 2) cells, from the recorded values' centre and spread.

    A log scale has a unit of its own, which stands in for that spread.
    """
    from scipy.optimize import minimize

    spread = column.link.log_unit or spread
    bounds = (latent_interval(column, cells[~is_missing(cells)]) - centre) / spread
    bounds, counts = np.unique(bounds, axis=0, return_counts=True)

    def loss(at: Floats) -> float:
        mean, sd = at[:1] * np.exp(at[1]), np.exp(at[1:])
        prior = (at[0] / _CENTRE) ** 2 + (at[1] / _LOG_SPREAD) ** 2
        return float(prior / 2 - normal_within(bounds, mean, sd)[0] @ counts)

    shift, log_sd = minimize(loss, np.zeros(2), method="Powell").x
    return centre + spread * shift * np.exp(log_sd), spread * np.exp(log_sd)
