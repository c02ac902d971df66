"""How much each column differs between the estimated clusters."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.posterior import Posterior

#: The cells that are read. Fewer rows than the second number are never sampled.
#: The cells bound the cost, and the rows still give a correlation to 0.02.
_CELLS, _ROWS = 5_000_000, 2000
#: A cluster's variance has so many more rows' worth of the pooled one, so that a few ties do not set it.
_PRIOR_ROWS = 4.0
#: The columns of a wide table among which plots and the report choose.
TOLD = 60


def _of_ranks(ranks: Floats, member: Floats) -> tuple[Floats, Floats]:
    """Gives the columns' information on the clusters, were their ranks normal in each, less its bias.

    It also gives (k, p) how far each cluster's mean rank is from that of all, in standard deviations.
    """
    seen = ~np.isnan(ranks)
    gaps, sizes = np.where(seen, ranks - 0.5, 0), member @ seen
    n, means = np.maximum(sizes.sum(axis=0), 1), member @ gaps / np.maximum(sizes, 1)
    scatter, df = np.maximum(member @ gaps**2 - sizes * means**2, 0), np.maximum(sizes - 1, 0)
    total = (gaps**2).sum(axis=0) / np.maximum(n - 1, 1) + 1e-12
    pooled = np.where(df.any(axis=0), scatter.sum(axis=0) / np.maximum(df.sum(axis=0), 1) + 1e-12, total)
    within = (scatter + _PRIOR_ROWS * pooled) / (df + _PRIOR_ROWS)
    return (sizes / n * np.log(total / within)).sum(axis=0) / 2, means / np.sqrt(total)


def _of_levels(values: Floats, member: Floats) -> tuple[float, float]:
    """Gives a label's information on the clusters, less its bias (Miller, 1955), and its entropy."""
    seen = ~np.isnan(values)
    level = np.unique(values[seen], return_inverse=True)[1]
    table = np.array([np.bincount(level, own) for own in member[:, seen]]) / max(seen.sum(), 1)
    rows, columns, both = (
        entr(part).sum() + (np.count_nonzero(part) - 1) / (2 * max(seen.sum(), 1))
        for part in (table.sum(axis=1), table.sum(axis=0), table)
    )
    return rows + columns - both, entr(table.sum(axis=0)).sum()


def _measure(posterior: Posterior, labels: Ints) -> tuple[Floats, Floats]:
    """Gives (p,) the relevance, and (k, p) how far each cluster stands out in each column of numbers."""
    data = posterior.data
    rows = some_rows(len(labels), max(_CELLS // len(data.y_names), _ROWS))
    member = 1.0 * (labels[rows] == np.arange(labels.max() + 1)[:, None])
    values = data.known[rows]
    if data.cells is not None:  # a censored value ranks where it was recorded
        values = np.where(np.isinf(data.cells[rows]).all(axis=2), np.nan, data.y[rows])
    ranks = pd.DataFrame(values).rank()
    information, gaps = _of_ranks(((ranks - 0.5) / ranks.count()).to_numpy(), member)
    most = np.full(len(information), entr(member.mean(axis=1)).sum())
    for j, column in enumerate(data.columns):
        if column.alike:
            information[j] = 0
        elif column.levels is not None:
            information[j], entropy = _of_levels(values[:, j], member)
            most[j] = min(most[j], entropy)
    return np.clip(np.expm1(-2 * information) / np.minimum(np.expm1(-2 * most), -1e-12), 0, most > 0), gaps


def _measured(posterior: Posterior, partition: Any) -> tuple[Floats, Floats]:
    if not posterior.columns:
        raise ValueError("Relevance needs the data, which a grouped fit from R does not keep.")
    labels = posterior.labels(partition)
    if (key := labels.tobytes()) not in posterior.relevance:
        posterior.relevance[key] = _measure(posterior, labels)
    return posterior.relevance[key]


def relevance(posterior: Posterior, partition: Any = None) -> pd.DataFrame:
    """Tabulates Linfoot's (1957) squared correlation of each column with the clusters, over its most."""
    if posterior.data.study.subject is not None:
        raise ValueError(
            "relevance is of a table's columns, and these clusters are of subjects. Use clusters()."
        )
    found = pd.DataFrame({"relevance": _measured(posterior, partition)[0] + 0.0}, posterior.columns)
    return found.rename_axis("column").sort_values("relevance", ascending=False, kind="stable")


def leading_columns(posterior: Posterior, most: int, partition: Any = None) -> list[int]:
    """Lists the most relevant columns. Up to half are there because one cluster stands out most in them."""
    values, gaps = _measured(posterior, partition)
    marks = np.argsort(-np.abs(gaps) * (values > 0), axis=1, kind="stable")[:, : most // (2 * len(gaps))]
    order = np.argsort(-values, kind="stable")[:most]
    chosen = list(dict.fromkeys([*marks.ravel().tolist(), *order.tolist()]))[:most]
    return sorted(chosen, key=lambda j: -values[j])


def told_columns(posterior: Posterior, partition: Any = None) -> list[int]:
    """Lists the columns by which clusters are described: all, or the leading ones of a wide table."""
    return (
        leading_columns(posterior, TOLD, partition) if posterior.wide else list(range(len(posterior.columns)))
    )
