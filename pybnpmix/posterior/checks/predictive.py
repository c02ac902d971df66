"""Whether data simulated from the fit looks like the data."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.checks.finding import FALSE_ALARM, NEGLIGIBLE_SHARE, Finding, other_prior
from pybnpmix.posterior.checks.patterns import regression_remedy
from pybnpmix.posterior.checks.replicates import Replicates

_AXES, _GROUPS, _COVARIATES, _BINS, _LEAST_ROWS = 3, 20, 6, 4, 10
#: Crowding is measured to this neighbour, in at most so many columns, and must cost this log density a row.
_NEIGHBOUR, _MOST_COLUMNS, _LOSS_A_ROW, _ERRORS = 4, 6, 0.35, 4.0


class View(NamedTuple):
    #: (tables, m) each: the completed rows, and their replicates.
    observed: Floats
    replicated: Floats
    #: The column, or None for a principal axis; and the words for these rows.
    column: int | None
    rows: str = "the rows"


def _span(low: float, high: float, word: Callable[..., str] = "{0:.{digits}g}".format) -> str:
    """With digits enough to tell its ends apart."""
    if low == high:
        return f"equal to {word(low, digits=6)}"
    size = max(abs(low), abs(high))
    digits = int(np.clip(2 + max(math.log10(size / (high - low)), math.log10(size) - 1), 3, 9))
    return f"from {word(low, digits=digits)} to {word(high, digits=digits)}"


def _subsets(replicates: Replicates) -> Iterator[tuple[Ints, str]]:
    """The largest groups, and the rows in each quarter or level of a covariate."""
    data, points = replicates.posterior.data, replicates.points
    if points.group is not None:
        for code in np.argsort(-np.bincount(points.group), kind="stable")[:_GROUPS]:
            yield np.flatnonzero(points.group == code), f"the rows of group {data.levels[code]!r}"
    if points.x is not None:
        for name, x in list(zip(data.x_names, points.x.T, strict=True))[: 1 + _COVARIATES]:
            edges = np.quantile(x, np.arange(1, _BINS) / _BINS, method="lower")
            bins = np.searchsorted(edges, x) + _BINS * (x == x.max()) * (edges[-1] == x.max())
            for rows in (np.flatnonzero(bins == b) for b in np.unique(bins) if np.ptp(x) > 0):
                yield rows, f"the rows where {name!r} is {_span(x[rows].min(), x[rows].max())}"


def _views(replicates: Replicates) -> Iterator[View]:
    observed, tables = replicates.observed, replicates.predictive
    m, q = observed.shape[1:]
    columns = [
        View(replicates.in_units(observed[..., j], j), replicates.in_units(tables[..., j], j), j)
        for j in range(q)
    ]
    yield from columns
    for rows, words in _subsets(replicates):
        for view in columns[: _AXES if len(rows) >= _LEAST_ROWS else 0]:
            yield View(view.observed[:, rows], view.replicated[:, rows], view.column, words)
    if 1 < q < m / 10:  # with fewer rows, the axes would be fitted to their noise
        axes = np.linalg.eigh(np.cov(np.clip(observed[0], -5, 5), rowvar=False)).eigenvectors
        for axis in axes.T[::-1][:_AXES]:
            yield View(observed @ axis, tables @ axis, None)


def _worst_interval(view: View) -> tuple[float, float, float, float]:
    """Kuiper's (1960): its ends, its share of the rows, and its share of the replicates."""
    both = np.sort(view.observed, axis=None), np.sort(view.replicated, axis=None)
    values = np.unique(np.concatenate(both))
    seen, predicted = (np.append(np.searchsorted(own, values) / len(own), 1) for own in both)
    first, last = sorted((int((seen - predicted).argmin()), int((seen - predicted).argmax())))
    return values[first], values[last - 1], seen[last] - seen[first], predicted[last] - predicted[first]


def kuiper_limit(tests: int) -> float:
    """Gives the √m V that chance seldom exceeds in any of so many tests."""
    # P(√m V > v) is about 2 (4 v² - 1) exp(-2 v²), and the bracket is at most 30 here.
    return math.sqrt(math.log(50 * tests / FALSE_ALARM) / 2)


def _misfit(replicates: Replicates) -> tuple[str, str | None] | None:
    """Gives the fault, and the column that has it."""
    views = list(_views(replicates))
    critical = kuiper_limit(len(views))
    intervals = [_worst_interval(view) for view in views]
    gaps = np.array([abs(share - probability) for *_, share, probability in intervals])
    scores = gaps * (gaps > NEGLIGIBLE_SHARE) * np.sqrt([view.observed.shape[1] for view in views])
    if scores.max() < critical:
        return None
    # Where some rows are fitted badly, to say which is of more use than to say that all are.
    worst = int(np.argmax(gaps * (scores >= critical)))
    view, (low, high, share, probability) = views[worst], intervals[worst]
    place, name = "lie in one stretch of a principal axis", None
    if view.column is not None:
        name = replicates.names[view.column]
        place = f"have {name!r} {_span(low, high, partial(replicates.word, column=view.column))}"
    return f"{share:.0%} of {view.rows} {place}, to which the fit gives {probability:.0%}", name


def _crowding(replicates: Replicates) -> str | None:
    """Fine structure, such as many small clusters or a thin curve, brings rows nearer to their neighbours.

    The mean log distance to a neighbour estimates the entropy (Kozachenko and Leonenko, 1987).
    """
    from scipy.spatial import KDTree

    m, q = replicates.observed.shape[1:]
    if replicates.mixtures.family.regression or q > _MOST_COLUMNS or m < 10 * _NEIGHBOUR:
        return None
    # A repeated row is the business of the check for ties.
    kept = np.unique(replicates.observed[0], axis=0, return_index=True)[1]

    def log_distance(table: Floats) -> float:
        distances = KDTree(table[kept]).query(table[kept], [min(_NEIGHBOUR + 1, len(kept))])[0]
        return float(np.log(distances + 1e-12).mean())

    gaps = np.array([log_distance(pair.replicated) for pair in replicates.pairs])
    gaps -= [log_distance(table) for table in replicates.observed]
    if gaps.mean() <= max(_LOSS_A_ROW / q, _ERRORS * gaps.std(ddof=1)):
        return None
    return (
        f"simulated rows lie {math.exp(gaps.mean()):.1f} times as far from their neighbours as the real ones"
    )


def check_predictive(replicates: Replicates) -> Finding:
    posterior, (fault, name) = replicates.posterior, _misfit(replicates) or (_crowding(replicates), None)
    if fault is None:
        return Finding(True, "Data simulated from the fit looks like the data.")
    remedy = regression_remedy(posterior) if posterior.regression else other_prior(posterior, name)
    return Finding(
        False,
        f"The predictive distribution is unlike the data: {fault}. Densities, probabilities and predictions "
        f"are wrong there. {remedy}",
    )
