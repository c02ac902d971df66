"""The command line's tables of times: the survival with the hazard, and the restricted mean."""

from functools import partial

import numpy as np
import pandas as pd

from pybnpmix.cli.tables import banded, curve_table, followed
from pybnpmix.inputs.messages import listing
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior import functionals
from pybnpmix.posterior.follow_up import needed_until
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.output import Output, read_output
from pybnpmix.posterior.posterior import Posterior, posterior_of
from pybnpmix.posterior.restricted import restricted_mean
from pybnpmix.posterior.times import common_range
from pybnpmix.result import BNPdens

#: The default times, which cut their range into a hundred steps.
_TIMES = 101


def column_of_times(censored: list[str], names: list[str], flag: str) -> str:
    """Finds the one that a flag is about."""
    if len(found := censored or names) != 1:
        raise ValueError(
            f"{flag} is for one column of times, but there are {listing(found)}. Make just one of them "
            "censored, with --censored or --interval, or fit it alone."
        )
    return found[0]


def _column(fit: Posterior, flag: str) -> int:
    name = column_of_times([fit.columns[j] for j in fit.follow_up.censored], fit.columns, flag)
    if name in fit.data.categories or fit.data.columns[fit.columns.index(name)].categorical:
        raise ValueError(f"{flag} needs times, but {name!r} holds labels. Use --density.")
    return fit.columns.index(name)


def _points(fit: Posterior, times: Floats) -> Points:
    """Repeats the times for each group, or for each row of a regression's ``grid_x``."""
    grid_x = fit.output.grid_x
    grid_x = read_output(None, fit.data).grid_x if grid_x is None and fit.regression else grid_x
    return Output(grid=times[:, None], grid_x=grid_x).points(fit.data)


def _even_times(fit: Posterior, column: int, after: float | None) -> Floats:
    """Spreads times from the start, or from ``after``, up to the last that was recorded."""
    cells = fit.run.data.all_cells[:, column]
    ends, start = cells[np.isfinite(cells)], fit.follow_up.limits(column)[0]
    if after is not None and after >= ends.max():
        raise ValueError(
            f"--after {after:g} is not before the last time that was recorded, {ends.max():g}. Give an "
            "earlier one, or the later times with --times."
        )
    grid = np.linspace(max(start, min(ends.min(), 0)) if after is None else after, ends.max(), _TIMES)
    return np.unique(grid.round()) if fit.data.columns[column].discrete else grid


def survival_table(fit: BNPdens, times: list[float] | None, after: float | None) -> pd.DataFrame:
    """Tabulates the survival and the hazard, by default at even times within follow-up."""
    posterior = posterior_of(fit)
    column = _column(posterior, "--survival")
    mixtures = posterior.mixtures.marginal([column])
    if times is None:
        points = followed(posterior, [column], _points(posterior, _even_times(posterior, column, after)))
    else:
        points = _points(posterior, np.array(times))
    survival = functionals.survival if after is None else partial(functionals.survival_after, after)
    curves = {
        ("survival", "low", "high"): banded(mixtures, survival, points),
        ("hazard", "hazard_low", "hazard_high"): banded(mixtures, functionals.hazard, points),
    }
    posterior.follow_up.warn("the survival", {column: points.y}, points.group)
    return curve_table(posterior.data.select([column]), points, curves)


def restricted_mean_table(fit: BNPdens, times: list[float] | None) -> pd.DataFrame:
    """Tabulates the restricted mean, by default up to the end of the follow-up that all groups share."""
    posterior = posterior_of(fit)
    column = _column(posterior, "--restricted-mean")
    until = np.array(times or common_range(posterior, column)[1:])
    if np.isinf(until).any():
        raise ValueError(
            f"No value of {posterior.columns[column]!r} is censored on the right, so --restricted-mean has "
            "no end of follow-up to stop at. Give one with --times."
        )
    points = _points(posterior, until)
    means = banded(posterior.mixtures.marginal([column]), restricted_mean, points)
    posterior.follow_up.warn("the restricted mean", {column: needed_until(points.y)}, points.group)
    return curve_table(posterior.data.select([column]), points, {("restricted_mean", "low", "high"): means})
