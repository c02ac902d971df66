"""A fit's estimated clusters: what they are, and where new rows belong."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.messages import listing, warn
from pybnpmix.inputs.table import as_table
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.cluster_table import cluster_table, estimates, set_apart
from pybnpmix.posterior.labelling import cluster_densities, cluster_sizes
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.new_values import NewValues
from pybnpmix.posterior.observed_table import observed_table
from pybnpmix.posterior.points import locate
from pybnpmix.posterior.posterior import PREDICTION_DRAWS, Posterior
from pybnpmix.posterior.times import restrict_clusters
from pybnpmix.posterior.trajectories import subject_clusters, subject_membership
from pybnpmix.warnings import SettingWarning

#: A point is in a void if its log density is this far below that at all neighbours: five standard deviations.
_VOID = 12.5


def _weighted_shares(labels: Ints, weights: Floats, level: float) -> pd.DataFrame:
    """Estimates each label's share of the population, by the Bayesian bootstrap (Rubin, 1981)."""
    rng = np.random.default_rng(0)
    totals = np.array([np.bincount(labels, rng.exponential(weights)) for _ in range(PREDICTION_DRAWS)])
    return pd.DataFrame([estimates("weight", own, level) for own in totals.T / totals.sum(axis=1)])


def _of_segments(posterior: Posterior, table: pd.DataFrame, partition: Any, level: float) -> pd.DataFrame:
    """Describes segments by their own rows, since they share their components."""
    labels, outliers = posterior.labels(partition), posterior.outliers(partition)
    rows = np.flatnonzero(~set_apart(labels, outliers))
    if (weights := posterior.data.study.survey_weights) is not None:
        rows = np.union1d(posterior.population_rows(len(labels)), np.unique(labels, return_index=True)[1])
        table = table.filter(["size"]).join(_weighted_shares(labels, weights, level))
    own = observed_table(posterior.data.take(rows), labels[rows], level)
    if len(posterior.columns) == 1:
        own = own.rename(columns=lambda name: name.replace(f"[{posterior.columns[0]}]", ""))
    return table.filter(regex="^(size|weight)").join(own)


def clusters(
    posterior: Posterior, partition: Any = None, level: float = 0.95, columns: list[int] | None = None
) -> pd.DataFrame:
    """Tabulates the clusters. Of a wide table, ``columns`` may choose some."""
    level, found = validate.number("level", level, 0, 1), posterior.overlaps(partition)
    if posterior.data.study.subject is not None:
        return subject_clusters(posterior, partition, level)
    data, labels = posterior.data, posterior.labels(partition)
    table = cluster_table(posterior.mixtures, found, data, labels, level)
    if posterior.wide:
        table = table.join(observed_table(data if columns is None else data.select(columns), labels, level))
    elif posterior.is_segmented(partition) and not posterior.regression:
        table = _of_segments(posterior, table, partition, level)
    table = restrict_clusters(posterior, table, found, level)
    return table.assign(size=cluster_sizes(posterior, partition)[0])


def _weigh(log_densities: Callable[[Points], Floats], points: Points) -> tuple[Floats, Floats]:
    """(m, k) each cluster's share of the density at each point, and (m,) the log of their total."""
    logs = log_densities(points)
    top = logs.max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        odds = np.exp(logs - top)
    total = odds.sum(axis=1, keepdims=True)
    return odds / total, np.where(np.isneginf(top), top, top + np.log(total))[:, 0]


def _neighbours(points: Points, recorded: Floats, columns: list[int]) -> Iterator[tuple[Points, Floats]]:
    """Points whose ``columns`` have recorded values, with the (m,) weights that average them to ``points``.

    They are the corners of the simplex around each point: one more than the columns, not two to that power.
    Beyond the recorded range, the nearest end has all the weight.
    """
    levels = [np.unique(recorded[:, j]) for j in columns]
    rank = np.array(
        [np.interp(points.y[:, j], v, np.arange(len(v))) for j, v in zip(columns, levels, strict=True)]
    )
    below, fraction = np.divmod(rank, 1)
    cuts = np.vstack([np.zeros(len(points)), np.sort(fraction, axis=0), np.ones(len(points))])
    for low, high in pairwise(cuts):
        y, corner = points.y.copy(), (below + (fraction > low)).astype(int)
        y[:, columns] = np.column_stack([v[at] for v, at in zip(levels, corner, strict=True)])
        yield replace(points, y=y), high - low


def membership(posterior: Posterior, points: Points, partition: Any = None) -> Floats:
    """(m, k) each point's probability of being in each estimated cluster, given that it is in one."""
    parts = cluster_densities(posterior, partition)
    return shares_among(parts, points, posterior.data.y, posterior.collapsed_columns)


def shares_among(
    parts: Callable[[Points], Floats], points: Points, recorded: Floats, columns: list[int]
) -> Floats:
    """`membership`, given the ``recorded`` rows and the ``columns`` in which a cluster has collapsed.

    Between clusters that have collapsed onto tied values, densities are so small that their ratio is decided
    by Monte Carlo noise in the variances. There, the probabilities at the recorded values are interpolated.
    """
    shares, log_total = _weigh(parts, points)
    if points.cells is None and columns:
        between, least = np.zeros_like(shares), np.full(len(points), np.inf)
        for corner, weight in _neighbours(points, recorded, columns):
            if len(used := np.flatnonzero(weight)):
                at_corner, log_at_corner = _weigh(parts, corner[used])
                between[used] += weight[used, None] * at_corner
                least[used] = np.minimum(least[used], log_at_corner)
        shares = np.where((log_total < least - _VOID)[:, None], between, shares)
    impossible = np.isnan(shares).any(axis=1)
    if impossible.any():
        raise ValueError(
            f"No cluster can have produced row {int(impossible.argmax())} of points. Check its values."
        )
    return shares


def _for_response(posterior: Posterior) -> str:
    """Says how to predict a regression's response."""
    text = f"For that, use {remedies.phrase('predict_mean')}"
    if any(len(labels) > 2 for labels in posterior.data.level_labels):
        text += f", or for the chances of its levels {remedies.phrase('level_chances', posterior.columns[0])}"
    return f"{text}."


def _require_response(posterior: Posterior, points: Any, x: Any) -> None:
    """Refuses rows of a regression's covariates alone, which are likely meant to predict the response."""
    data, table = posterior.data, as_table(points, "points")
    if table.named and data.named_y:
        lacking = not {*data.y_variables, *data.y_names} & set(table.frame.columns)
    else:
        lacking = x is None and not table.named
    if lacking:
        raise ValueError(
            f"A row's cluster depends on its response, {listing(data.y_variables)}, as well as on its "
            f"covariates, so give both. Clusters do not predict the response. {_for_response(posterior)}"
        )


def predict_proba(posterior: Posterior, points: Any, x: Any, group: Any, partition: Any) -> Any:
    family = posterior.mixtures.family  # a fit without them says so before it finds fault with the points
    if posterior.data.study.subject is not None:
        return subject_membership(posterior, points, partition)
    if posterior.regression:
        _require_response(posterior, points, x)
    located, index = locate(
        posterior.data, points, x, group, gaps=True, admit=NewValues(posterior.data, family).for_conditioning
    )
    values = membership(posterior, located, partition)
    return values if index is None else pd.DataFrame(values, index=index).rename_axis(columns="cluster")


def predict(posterior: Posterior, points: Any, x: Any, group: Any, partition: Any) -> Any:
    values = predict_proba(posterior, points, x, group, partition)
    if posterior.units.regression:
        warn(
            f"predict gives each row's cluster, and not its response. {_for_response(posterior)}",
            SettingWarning,
        )
    if isinstance(values, pd.DataFrame):
        return values.idxmax(axis=1).rename("cluster")
    return values.argmax(axis=1)
