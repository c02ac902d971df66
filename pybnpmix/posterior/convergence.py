"""Effective sizes and R-hat of scalar traces, and what they say in words."""

import warnings

import numpy as np
import pandas as pd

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


def rank_diagnostics(traces: pd.DataFrame, chain: Ints) -> pd.DataFrame:
    """Vehtari et al.'s (2021) bulk and tail effective sizes, and split R-hat; NaN for a constant trace."""
    from arviz_stats.base import array_stats

    rows = {}
    for name, column in traces.items():
        values = by_chain(column.to_numpy(float), chain)
        row = rows[name] = {"mean": column.mean(), "sd": column.std()}
        row |= dict.fromkeys(("mcse", "ess_bulk", "ess_tail", "rhat"), np.nan)
        half = values.shape[1] // 2
        if half >= 4 and np.ptp(values) > 0:
            with warnings.catch_warnings(action="ignore"):
                row["mcse"], row["ess_bulk"] = float(array_stats.mcse(values)), float(array_stats.ess(values))
                row["ess_tail"] = float(array_stats.ess(values, method="tail", prob=(0.05, 0.95)))
                # arviz wants two chains, though it splits each; a single one is given as its halves.
                halves = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
                row["rhat"] = float(array_stats.rhat(halves))
    return pd.DataFrame.from_dict(rows, orient="index")


def verdict(table: pd.DataFrame, draws: int) -> tuple[bool, str]:
    """Whether the run looks long enough, and why."""
    ess, rhat = table["ess_bulk"].dropna(), table["rhat"].dropna()
    remedy = "Run longer, with fit.resume(niter) or a larger niter."
    if draws < LEAST_ESS:
        return False, f"The run is too short: it has only {draws} draws. {remedy}"
    if ess.empty:
        return True, "Nothing that is monitored varies between draws, so convergence cannot be judged."
    faults = [f"{ess.idxmin()} has an effective size of {int(ess.min())} (under {LEAST_ESS})"] * int(
        ess.min() < LEAST_ESS
    )
    if rhat.max() > MOST_RHAT:
        faults.append(f"{rhat.idxmax()} has an R-hat of {rhat.max():.3f} (over {MOST_RHAT})")
    if faults:
        return False, f"The run is too short: {' and '.join(faults)}. {remedy}"
    return (
        True,
        f"No sign of trouble: effective sizes are {ess.min():.0f} or more, R-hat at most {rhat.max():.2f}.",
    )
