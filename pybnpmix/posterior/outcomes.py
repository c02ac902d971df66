"""The clusters' means and shares in columns that were not fitted, corrected for doubtful labels.

Averages by the likeliest label are pulled towards each other. But if a column depends on the fitted ones only
through the cluster, its mean in row i is the sum over clusters of P[i, c] μ[c], where P is the membership. So
μ is its regression on P, which is the proportional form of the correction of Bolck, Croon and Hagenaars
(2004; Vermunt, 2010).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, stdtrit

from pybnpmix.columns.screening import require_levels
from pybnpmix.inputs import dtypes, validate
from pybnpmix.inputs.messages import count, listing
from pybnpmix.inputs.table import Table, as_table
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.partitions.alignment import row_order
from pybnpmix.partitions.matching import overlap_counts
from pybnpmix.posterior.checks.replicates import evenly
from pybnpmix.posterior.posterior import Posterior

#: The most draws that are read, which give a probability to 0.04.
_DRAWS = 200


def _label_draws(posterior: Posterior, partition: Any) -> Ints:
    """Gives (T, n) the rows' clusters in the draws that have them all. Segments are certain by definition."""
    labels, draws = posterior.labels(partition), posterior.label_draws(partition)
    draws = draws[evenly(len(draws), _DRAWS)]
    draws = np.take_along_axis(overlap_counts(draws, labels).argmax(axis=2), draws, axis=1)
    whole = draws[[len(np.unique(draw)) > labels.max() for draw in draws]]
    return labels[None] if posterior.is_segmented(partition) or not len(whole) else whole


@dataclass(frozen=True, eq=False)
class _Regression:
    #: (T, m) the clusters of the rows that have a value, and (m, k) their membership.
    draws: Ints
    shares: Floats
    #: (m, k) each row's weight in each cluster's mean.
    weights: Floats

    @classmethod
    def of(cls, draws: Ints, k: int) -> "_Regression":
        shares, total = np.column_stack([(draws == c).mean(axis=0) for c in range(k)]), len(draws)
        gram = shares.T @ shares
        if total > 1:  # the draws' own noise would pull the means together
            gram = (total * gram - np.diag(shares.sum(axis=0))) / (total - 1)
        return cls(draws, shares, shares @ np.linalg.pinv(gram, hermitian=True))

    @property
    def sizes(self) -> Floats:
        return self.shares.sum(axis=0)  # type: ignore[no-any-return]

    def variance(self, means: Floats, within: Floats) -> Floats:
        """Adds the error from the variances ``within`` the clusters to that from the draws' labels."""
        return (self.shares @ within) @ self.weights**2 + (means[self.draws] @ self.weights).var(axis=0)  # type: ignore[no-any-return]

    def means(self, values: Floats, tails: Floats) -> Floats:
        """Gives (3, k) the means with their intervals. A variance has a row's worth of the column's."""
        gaps = values - values.mean()
        means = gaps @ self.weights
        within = np.maximum(gaps**2 @ self.weights - means**2, 0)
        within += gaps.var() / np.maximum(self.sizes, 1)
        steps = stdtrit(np.maximum(self.sizes - 1, 1), tails[:, None]) * np.sqrt(self.variance(means, within))
        return values.mean() + np.vstack([means, means + steps])

    def level_shares(self, found: Floats, tails: Floats) -> Floats:
        """Gives (3, levels, k) the shares of (m, levels) indicators, with their intervals.

        These are Jeffreys' at the effective number of rows (Korn and Graubard, 1998).
        """
        shares = np.maximum(found.T @ self.weights, 0)
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        inner = (shares * self.sizes + 0.5) / (self.sizes + 1)
        errors = np.array([self.variance(own, own * (1 - own)) for own in inner])
        rows = inner * (1 - inner) / np.maximum(errors, 1e-300)
        low, high = betaincinv(shares * rows + 0.5, (1 - shares) * rows + 0.5, tails[:, None, None])
        return np.stack([shares, np.minimum(low, shares), np.maximum(high, shares)])


def _fitted_rows(posterior: Posterior, given: Any) -> Table:
    """Gives the columns that were not fitted, in the rows whose labels the draws keep."""
    table, run = as_table(given, "table"), posterior.run
    fitted = set(run.data.y_names) if table.named else set()
    if not (names := [name for name in table.frame if name not in fitted]):
        raise ValueError(
            f"table has only columns that were fitted: {listing(list(table.frame))}. Use fit.clusters() "
            "for those, and give others here, such as an outcome."
        )
    frame = table.select(names).frame
    if table.indexed or run.sharded:
        frame = frame.iloc[row_order(frame.index, run.data.index, "table")]
    elif len(frame) != run.n_rows:
        raise ValueError(
            f"table has {count(len(frame), 'row')}, but {run.n_rows:,} were fitted. Give a row for each, or "
            "a DataFrame with the fitted rows in its index."
        )
    table = Table("table", frame.iloc[run.labelled], table.named, True)
    dtypes.require_complete(table, gaps=True)
    return table


def by_unit(posterior: Posterior, rows: pd.DataFrame) -> pd.DataFrame:
    """Turns columns of the fitted rows into those of their subjects, if the fit has any."""
    study = posterior.data.study
    if study.subject is None:
        return rows
    subjects = rows.iloc[row_order(rows.index, posterior.data.index, "table")].groupby(study.subject)
    if varying := [name for name, values in subjects.nunique().items() if values.max() > 1]:
        raise ValueError(
            f"The clusters are of subjects, but a subject has several values of {listing(varying)}. Compare "
            "only columns that have one value for each subject."
        )
    return subjects.first().set_axis(study.subjects)


def _estimates(table: Table, name: str, draws: Ints, tails: Floats) -> Iterator[pd.DataFrame]:
    """Gives a column's rows of the table: for its mean, or for each of its levels."""
    present, k = table.frame[name].notna().to_numpy(), int(draws.max()) + 1
    if not present.any():
        raise ValueError(f"The fitted rows have no value in {table.describe(name)}. Leave it out.")
    column, regression = table.frame[name][present], _Regression.of(draws[:, present], k)
    levels: Any = [None]
    if dtypes.kind_of(column) in ("text", "categories", "booleans"):
        factor = dtypes.as_factor(column)
        require_levels(len(levels := dtypes.plain_values(factor.categories)), name)
        found = regression.level_shares(np.eye(len(levels))[factor.codes], tails)
    else:
        dtypes.require_numeric(table, name)
        found = regression.means(dtypes.as_floats(column), tails)[:, None]
    found[..., regression.sizes < 0.5] = np.nan  # no row of such a cluster has a value
    for level, values in zip(levels, found.swapaxes(0, 1), strict=True):
        about = {"column": name, "level": pd.Series([level] * k, dtype=object), "cluster": np.arange(k)}
        yield pd.DataFrame(about | dict(zip(("estimate", "low", "high"), values, strict=True)))


def compare_clusters(posterior: Posterior, given: Any, partition: Any, level: float) -> pd.DataFrame:
    """Tabulates each cluster's mean of every number, and its share of every level."""
    if posterior.data.study.survey_weights is not None:
        raise ValueError(
            "compare_clusters cannot allow for survey weights. Fit those columns with the others, and read "
            "them in fit.clusters()."
        )
    level, table = validate.number("level", level, 0, 1), _fitted_rows(posterior, given)
    draws, tails = _label_draws(posterior, partition), np.array([1 - level, 1 + level]) / 2
    parts = [part for name in table.frame for part in _estimates(table, name, draws, tails)]
    return pd.concat(parts, ignore_index=True)
