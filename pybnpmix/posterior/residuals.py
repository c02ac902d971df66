"""Held-out quantile residuals (Dunn and Smyth, 1996), which are standard normal if the model is right.

A row's is Φ⁻¹ of its response's distribution function, given all the other rows. Draws are weighted by one
over the row's density to leave it out (Gelfand, Dey and Chang, 1992), with the truncation of Ionides (2008).
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from pybnpmix.inputs.cells import is_exact, is_missing
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.functionals import cumulative
from pybnpmix.posterior.mixtures import Mixtures, Points, log_density
from pybnpmix.posterior.posterior import Posterior

_DRAWS = 200
#: No residual is larger than about 4.75, so that a few far rows do not decide a pattern.
_TAIL = 1e-6


def _leaving_out(mixtures: Mixtures, rows: Points) -> Floats:
    """(T, m) the draws' weights."""
    weights = softmax(-np.nan_to_num(mixtures.read(log_density, rows), neginf=-1e300), axis=0)
    weights = np.minimum(weights, 1 / np.sqrt(len(weights)))
    return weights / weights.sum(axis=0)  # type: ignore[no-any-return]


def _of_column(
    posterior: Posterior, mixtures: Mixtures, rows: Points, weights: Floats, column: int
) -> Floats:
    """A value that is rounded, discrete, censored or on a point mass is placed at random within its step."""
    marginal, family = mixtures.marginal([column]), mixtures.family.of_column(column)
    cells = rows.all_cells[:, column]
    smooth = is_exact(cells) & ~np.isin(cells[:, 0], family.masses) & (not family.discrete)
    half = np.where(smooth, posterior.resolution[column] / 2, 0.0)
    cells = cells - half[:, None] * posterior.data.columns[column].rounded_up
    low = np.where(smooth, cells[:, 0] - half, cells[:, 0] - 1e-9 * (np.abs(cells[:, 0]) + 1e-9))

    def chance(y: Floats) -> Floats:
        return (weights * marginal.read(cumulative, replace(rows, y=y[:, None], cells=None))).sum(axis=0)  # type: ignore[no-any-return]

    below, above = chance(low), chance(cells[:, 1] + half)
    share = below + (above - below) * np.random.default_rng(column).random(len(rows))
    return np.where(is_missing(cells), np.nan, ndtri(np.clip(share, _TAIL, 1 - _TAIL)))


def held_out(posterior: Posterior, rows: Ints) -> Floats:
    """(rows, p) NaN where the response is missing, or the row lacks a covariate."""
    mixtures, data = posterior.mixtures.thinned(_DRAWS), posterior.data
    found = np.full((len(rows), len(data.y_names)), np.nan)
    whole = np.arange(len(rows)) if data.x_gaps is None else np.flatnonzero(~data.x_gaps[rows].any(axis=1))
    for block in np.array_split(whole, 1 + len(whole) // 10_000) if len(whole) else ():
        points = replace(posterior.observed, candidates=None)[rows[block]]
        weights = _leaving_out(mixtures, points)
        for column in range(found.shape[1]):
            found[block, column] = _of_column(posterior, mixtures, points, weights, column)
    return found


def residual_table(posterior: Posterior) -> pd.Series | pd.DataFrame:
    if not posterior.regression:
        raise ValueError(
            "residuals are for a regression. For other fits, see checks() and kind='predictive'."
        )
    table = pd.DataFrame(
        held_out(posterior, np.arange(posterior.n_rows)), posterior.data.index, posterior.columns
    )
    return table.iloc[:, 0] if posterior.univariate else table
