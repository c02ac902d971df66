"""What a plot of merged clusters shows unless it is told otherwise."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from pybnpmix.columns.latent import modelled
from pybnpmix.inputs.scaling import robust_scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.plots import observations, reading
from pybnpmix.plots.columns import level_columns
from pybnpmix.plots.kinds import MANY_ROWS, OPTIONAL_CLUSTERS
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.posterior.points import read_dimension
from pybnpmix.posterior.relevance import told_columns
from pybnpmix.posterior.separation import RIDGE

#: The columns that each kind has room for.
_ROOM = {"contour": 2, "groups": 2, "scatter": 2, "clusters": 2, "uncertainty": 2, "pairs": 5}
#: The kinds that colour their rows by cluster unless they are told not to.
_BY_CLUSTER = ("scatter", "clusters", "uncertainty", "projection")


def separating_columns(y: Floats, labels: Ints, count: int) -> list[int]:
    """By forward selection, for the chance that linear discriminant analysis gives a row's own cluster."""
    values, sizes = np.clip(robust_scaling(y)(y), -5, 5), np.bincount(labels)
    means = np.stack([values[labels == k].mean(axis=0) for k in range(len(sizes))])
    within, log_odds = values - means[labels], np.log(sizes)
    chosen: list[int] = []

    def with_column(j: int) -> Floats:
        gaps = (within[:, j] + means[labels, j])[:, None] - means[:, j]
        return log_odds - gaps**2 / (2 * (within[:, j].var() + RIDGE))

    def success(j: int) -> float:
        return float(softmax(with_column(j), axis=1)[np.arange(len(labels)), labels].sum())

    for _ in range(count):
        chosen.append(best := max(sorted(set(range(y.shape[1])) - set(chosen)), key=success))
        log_odds = with_column(best)
        # What is left of the other columns, given this one.
        slopes = within[:, best] @ within / (len(within) * (within[:, best].var() + RIDGE))
        within, means = within - np.outer(within[:, best], slopes), means - np.outer(means[:, best], slopes)
    return sorted(chosen)


def show_merged(kind: str, by_default: bool, fits: Fits, sheet: Sheet) -> None:
    """The default plot of a result of `fit` has its rows by cluster, in the columns that best show them."""
    fit, options = reading.lead(fits), sheet.options
    if (
        len(fits) > 1
        or options.kde
        or options.given is not None
        or fit.regression
        or not fit.is_merged(options.partition)
    ):
        return
    untold = options.show_clust is None and options.show_points is None
    unasked = by_default and kind in OPTIONAL_CLUSTERS and fit.n_rows <= MANY_ROWS
    if untold and (unasked or kind == "groups"):
        sheet.options = options = replace(options, show_clust=True)
    by_cluster = options.show_clust or (kind not in OPTIONAL_CLUSTERS and options.show_clust is None)
    free = np.array(modelled(fit.data.columns), int)
    if not by_cluster or options.dimension is not None or len(free) <= _ROOM.get(kind, np.inf):
        return
    labels = fit.labels(options.partition)
    rows = observations.shown_rows(Sheet(options), fit.n_rows, labels)
    if labels.any():
        every, free = len(free), np.intersect1d(free, told_columns(fit, options.partition))
        # Levels make poor axes, and have a plot of their own.
        numbers = np.setdiff1d(free, level_columns(fit))
        pool = numbers if len(numbers) >= min(3, _ROOM[kind]) else free
        room = min(len(pool), _ROOM[kind])
        columns = pool[separating_columns(fit.filled[rows][:, pool], labels[rows], room)].tolist()
        sheet.options = replace(options, dimension=[column + 1 for column in columns])
        among = f"{len(fit.columns):,}" if len(pool) == len(free) else f"{len(pool)} numeric"
        among = among if len(free) == every else f"{len(pool)} most relevant"
        if room < len(pool):
            sheet.note(f"These {room} of the {among} columns best separate the clusters.")
        if len(pool) < len(free):
            sheet.note('kind="levels" shows the ordinal and categorical columns.')


def settle(kind: str, fits: Fits, sheet: Sheet) -> None:
    """Work out, once for all layers, what the arguments mean for these fits."""
    fit, options = reading.lead(fits), sheet.options
    if isinstance(options.log, list):
        columns = read_dimension(options.log, tuple(fit.columns), "log")
        options = replace(options, log=[fit.columns[j] for j in columns])
    if options.show_clust is None and kind in _BY_CLUSTER:
        options = replace(options, show_clust=True) if options.show_points is not False else options
    if not all(each.has_mixtures for each in fits.values()):  # such a density has the range of its grid
        options = replace(options, whole=True)
    if options.show_outliers:
        own = options.partition if fit.is_merged(options.partition) else fit.partition("merged")
        sheet.outliers = np.flatnonzero(fit.outliers(own))
    sheet.options = options
