"""What summaries tell of a censored column in place of its mean: for each group, and for each cluster."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior import bands, functionals
from pybnpmix.posterior.cluster_table import Overlap, estimates
from pybnpmix.posterior.follow_up import Range, range_words, shown
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.posterior import PREDICTION_DRAWS, Posterior
from pybnpmix.posterior.restricted import mean_within
from pybnpmix.weights.gates import Gates


def _each_group(fit: Posterior, value: float) -> Points:
    """Gives a point for each group, or one for all rows."""
    codes = np.arange(len(fit.data.levels)) if fit.grouped else None
    return Points(np.full((len(fit.data.levels) or 1, 1), value), group=codes)


def common_range(fit: Posterior, column: int) -> Range:
    """Gives the range of the restricted means, which all groups share so that they can be compared."""
    return fit.follow_up.restriction(column, range(len(fit.data.levels)))


def restricted_means(fit: Posterior, column: int) -> pd.DataFrame:
    """Tabulates the restricted mean with its 95% interval, in each group or else in all rows."""
    mixtures, points = fit.mixtures.thinned(PREDICTION_DRAWS).marginal([column]), _each_group(fit, 0.0)
    reading = mean_within(common_range(fit, column))
    low, high = bands.pointwise(mixtures, reading, points, (0.025, 0.975))
    index = pd.Index(fit.data.levels, name="group", tupleize_cols=False) if fit.grouped else ["all rows"]
    return pd.DataFrame({"mean": mixtures.mean(reading, points), "low": low, "high": high}, index)


def unseen(value: float, limits: Range) -> str | None:
    """Words a quantile that lies beyond the limits, where the data gives no number."""
    if value > limits[1]:
        return f"not reached by {shown(limits[1])}"
    return f"below {shown(limits[0], 0)}" if value < limits[0] else None


def _time_rows(fit: Posterior, column: int) -> pd.DataFrame:
    mixtures, table = fit.mixtures.thinned(PREDICTION_DRAWS).marginal([column]), restricted_means(fit, column)
    medians = mixtures.mean(functionals.quantiles, _each_group(fit, 0.5))
    limits = [fit.follow_up.limits(column, code if fit.grouped else None) for code in range(len(table))]
    table.insert(0, "median", [unseen(m, own) or f"{m:.4g}" for m, own in zip(medians, limits, strict=True)])
    table["range"] = range_words(common_range(fit, column))
    return table.set_axis([fit.columns[column] + f" in group {name}" * fit.grouped for name in table.index])


def time_table(fit: Posterior) -> pd.DataFrame:
    """Tabulates each censored column's median, as text, and its `restricted_means` with their range."""
    return pd.concat([_time_rows(fit, column) for column in fit.follow_up.restricted])


def moment_names(fit: Posterior, column: str, names: list[str]) -> tuple[str | None, list[str]]:
    """Finds a column's mean among the names of the clusters' table, and its variance and covariances."""
    others = [] if fit.wide else fit.columns
    pairs = [f"{a}, {b}" for other in others for a, b in ((column, other), (other, column))]
    means = [f"mean[{column}]", *["mean"] * fit.univariate]
    own = [f"sigma2[{column}, {column}]", f"sigma2[{column}]", *["sigma2"] * fit.univariate]
    spreads = dict.fromkeys([*own, *(f"sigma2[{pair}]" for pair in pairs)])
    return next((name for name in means if name in names), None), [name for name in spreads if name in names]


def cluster_means(fit: Posterior, column: int, found: list[Overlap]) -> Floats:
    """Gives (k, T) each cluster's restricted mean in each draw."""
    marginal = replace(fit.mixtures, gates=Gates()).marginal([column])
    parts = (replace(marginal.take(overlap.component), weight=overlap.of_cluster) for overlap in found)
    reading = mean_within(fit.follow_up.restriction(column))
    return np.array([part.read(reading, Points(np.zeros((1, 1))))[:, 0] for part in parts])


def restrict_clusters(
    fit: Posterior, table: pd.DataFrame, found: list[Overlap], level: float
) -> pd.DataFrame:
    """Puts restricted means in the clusters' table, each with its range. Their variances become NaN."""
    table = table.copy()
    for j, ends in fit.follow_up.restricted.items():
        mean, spreads = moment_names(fit, fit.columns[j], list(table.columns))
        if mean is None:  # a regression's clusters have lines
            continue
        rows = [estimates(mean, draws, level) for draws in cluster_means(fit, j, found)]
        table[list(rows[0])] = pd.DataFrame(rows, table.index)
        table[[name + end for name in spreads for end in ("", "_low", "_high")]] = np.nan
        for name, end in zip(("restricted_from", "restricted_to"), ends, strict=True):
            if np.isfinite(end):
                table[name + mean.removeprefix("mean")] = end
    return table
