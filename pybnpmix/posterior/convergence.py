"""Effective sizes and R-hat of scalar traces."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pybnpmix.numerics.arrays import Floats, Ints

#: Below this effective size, or above this R-hat, a run is called too short.
LEAST_ESS, MOST_RHAT = 100, 1.05


def by_chain(values: Floats, chain: Ints) -> Floats:
    """(chains, draws, ...). Chains that an interrupt left longer than the others are cut to match."""
    starts, lengths = np.unique(chain, return_index=True, return_counts=True)[1:]
    return np.stack([values[start : start + lengths.min()] for start in starts])


def spectral_ess(trace: Floats) -> float:
    """coda's effective size: the variance over an autoregression's spectrum at 0, its order chosen by AIC."""
    from statsmodels.tsa.stattools import acovf, levinson_durbin

    n = len(trace)
    if n < 4 or np.ptp(trace) == 0:
        return 0.0
    most = min(n - 2, int(10 * np.log10(n)))
    covariances = acovf((trace - trace.mean()) / trace.std(), nlag=most)
    coefficients, variances = levinson_durbin(covariances, most, isacov=True)[:-3:-1]
    variances[0] = covariances[0]
    order = int(np.argmin(n * np.log(variances) + 2 * np.arange(most + 1)))
    spectrum = variances[order] * n / (n - order - 1) / (1 - coefficients[1 : order + 1, order].sum()) ** 2
    return float(n * n / (n - 1) / spectrum)


def rank_rhat(values: Floats) -> float:
    """Gives Vehtari et al.'s (2021) R-hat of (chains, draws) values: the worse of location and spread.

    ArviZ refuses a single chain, so the chains are split and given their normal scores first.
    """
    from arviz_stats.base import array_stats
    from scipy.stats import rankdata

    n, found = values.shape[1] // 2, []
    for each in (values, np.abs(values - np.median(values))):
        halves = np.concatenate([each[:, :n], each[:, -n:]])
        scores = ndtri((rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))
        with np.errstate(divide="ignore"):
            found.append(float(array_stats.rhat(scores, method="identity")) if np.ptp(halves) else 1.0)
    return max(found)


def ess_and_rhat(trace: Floats, chain: Ints) -> tuple[float, float]:
    """Gives the bulk effective size and R-hat; NaN for a trace that is constant, or too short to judge."""
    from arviz_stats.base import array_stats

    values = by_chain(trace, chain)
    if values.shape[1] < 8 or not np.ptp(values) > 0:
        return np.nan, np.nan
    return float(array_stats.ess(values)), rank_rhat(values)


def rank_diagnostics(traces: pd.DataFrame, chain: Ints) -> pd.DataFrame:
    """Tabulates Vehtari et al.'s (2021) effective sizes and R-hat, with NaN for a constant trace."""
    from arviz_stats.base import array_stats

    rows = {}
    for name, column in traces.items():
        values = by_chain(column.to_numpy(float), chain)
        row = rows[name] = {"mean": column.mean(), "sd": column.std()}
        row |= dict.fromkeys(("mcse", "ess_bulk", "ess_tail", "rhat"), np.nan)
        row["ess_bulk"], row["rhat"] = ess_and_rhat(column.to_numpy(float), chain)
        if not np.isnan(row["rhat"]):
            with warnings.catch_warnings(action="ignore"):
                row["mcse"] = float(array_stats.mcse(values))
                row["ess_tail"] = float(array_stats.ess(values, method="tail", prob=(0.05, 0.95)))
    return pd.DataFrame.from_dict(rows, orient="index")
