"""What a missing covariate might be, given a row's other covariates.

A regression has no model for its covariates. So a row that lacks some gets a few dozen candidates, from a
normal copula (Hoff, 2007) whose margins are the values that occur, as in fractional imputation (Kim and
Fuller, 2004). The response does not enter here: the chain weighs the candidates by it.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pybnpmix.numerics.arrays import Floats

CANDIDATES = 40
_ROUNDS = 10


def _numbers(frame: pd.DataFrame) -> Floats:
    """A factor's levels count by their order."""
    columns = (c.cat.codes.where(c.notna()) if c.dtype == "category" else c for _, c in frame.items())
    return np.column_stack([column.to_numpy(float) for column in columns])


def _scores(values: Floats, seen: Floats) -> Floats:
    """Normal scores of mid-ranks among the sorted ``seen``; NaN stays."""
    ranks = np.searchsorted(seen, values, "left") + np.searchsorted(seen, values, "right") + 1
    return np.where(np.isnan(values), np.nan, ndtri(ranks / (2 * len(seen) + 2)))


def _conditionals(scores: Floats, covariance: Floats) -> list[tuple[np.ndarray, np.ndarray, Floats, Floats]]:
    """For each pattern of gaps: its rows, its gaps, and their conditional means and covariance."""
    patterns, pattern = np.unique(np.isnan(scores), axis=0, return_inverse=True)
    precision, found = np.linalg.inv(covariance), []
    for number, gaps in enumerate(patterns):
        rows, spread = np.flatnonzero(pattern == number), np.linalg.inv(precision[gaps][:, gaps])
        found.append((rows, gaps, -scores[rows][:, ~gaps] @ precision[~gaps][:, gaps] @ spread, spread))
    return found


def _covariance(scores: Floats) -> Floats:
    """By EM, with one more row's worth of independence."""
    covariance = identity = np.eye(scores.shape[1])
    for _ in range(_ROUNDS):
        filled, total = scores.copy(), identity.copy()
        for rows, gaps, mean, spread in _conditionals(scores, covariance):
            filled[np.ix_(rows, gaps)] = mean
            total[np.ix_(gaps, gaps)] += len(rows) * spread
        covariance = (total + filled.T @ filled) / (len(scores) + 1)
    return covariance


def candidates(fitted: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`CANDIDATES` completed copies of each of ``rows``, row after row. The first is the most central.

    Both tables have NaN for their gaps. This is part of the file format, since it is done again at loading.
    """
    known, values = _numbers(fitted), _numbers(rows)
    seen = [np.sort(column[~np.isnan(column)]) for column in known.T]
    fitted_scores, scores = (np.column_stack([*map(_scores, table.T, seen)]) for table in (known, values))
    covariance = _covariance(fitted_scores[:: 1 + len(known) // 5000])
    # A Latin hypercube: each column takes every stratum once, in steps coprime to their number.
    steps = np.resize(
        [step for step in range(1, CANDIDATES) if np.gcd(step, CANDIDATES) == 1][::3], len(seen)
    )
    strata = (CANDIDATES // 2 + np.outer(np.arange(CANDIDATES), steps)) % CANDIDATES
    noise, filled = ndtri((strata + 0.5) / CANDIDATES), np.repeat(values[:, None], CANDIDATES, axis=1)
    for own, gaps, mean, spread in _conditionals(scores, covariance):
        drawn = mean[:, None] + noise[:, : gaps.sum()] @ np.linalg.cholesky(spread).T
        for j, column in zip(np.flatnonzero(gaps), np.moveaxis(drawn, 2, 0), strict=True):
            share = ndtr(column / np.sqrt(covariance[j, j]))
            filled[own, :, j] = seen[j][np.minimum(share * len(seen[j]), len(seen[j]) - 1).astype(int)]
    columns = {}
    for (name, dtype), column in zip(fitted.dtypes.items(), filled.reshape(-1, len(seen)).T, strict=True):
        columns[name] = (
            pd.Categorical.from_codes(column.astype(int), dtype=dtype) if dtype == "category" else column
        )
    return pd.DataFrame(columns)
