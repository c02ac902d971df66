"""What each covariate does to a response: accumulated local effects (Apley and Zhu, 2020), draw by draw.

Each step moves only rows that lie at it, so correlated covariates are never read in combinations that the
data does not have. The summary's table and the report's sentences both come from these curves.
"""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.follow_up import range_words
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.restricted import mean_within

#: The most covariates that are looked at.
COVARIATES = 20
#: For the table: the rows that are moved, the cuts between the quartiles, the draws, and the most responses.
_ROWS, _CUTS, _DRAWS, _RESPONSES = 60, 4, 200, 3


class Positions(NamedTuple):
    #: Where a curve is read: an array of numbers, or a list of levels.
    values: Any
    #: The rows and those values, along one axis.
    rows: Floats
    cuts: Floats


def positions(column: pd.Series, shares: Floats) -> Positions:
    """Places a factor at its levels, and a number at these quantiles, or at its ends if they coincide."""
    if column.dtype.kind not in "iuf":
        factor = pd.Categorical(column).remove_unused_categories()
        cuts = np.arange(len(factor.categories), dtype=float)
        return Positions(list(factor.categories), np.where(factor.codes < 0, np.nan, factor.codes), cuts)
    rows = column.to_numpy(float)
    cuts = np.unique(np.nanquantile(rows, shares, method="nearest"))
    cuts = cuts if len(cuts) > 1 else np.array([np.nanmin(rows), np.nanmax(rows)])
    return Positions(cuts, rows, cuts)


def shadowed(fit: Posterior) -> dict[str, str]:
    """Finds the numeric covariates that another all but determines, each with that other."""
    table = fit.data.known_covariates.iloc[some_rows(fit.n_rows, 2000), :COVARIATES]
    numbers, found = table.select_dtypes("number"), dict[str, str]()
    for leader, name in permutations(numbers.columns, 2):
        pair = numbers[[leader, name]].dropna().sort_values(leader, kind="stable")
        if leader not in found and name not in {*found, *found.values()} and pair[leader].nunique() >= 20:
            # Half the mean square of successive differences is the variance that the leader leaves.
            found |= {name: leader} if (pair[name].diff() ** 2).mean() / 2 < 0.03 * pair[name].var() else {}
    return found


def accumulated(
    fit: Posterior, read: Callable[[Floats], Floats], name: str, shadows: list[str], at: Positions, most: int
) -> tuple[Floats, float]:
    """Gives a covariate's (draws, cuts) curve from 0, and how much the rows differ in their own steps.

    ``read`` gives (draws, m) at design rows. About ``most`` rows are moved, and the ``shadows`` move with
    them.
    """
    table, settings = fit.data.covariates, [{name: value} for value in at.values]
    assert table is not None
    for setting, cut in zip(settings, at.cuts, strict=True) if shadows else ():
        setting |= table[shadows].iloc[np.argsort(np.abs(at.rows - cut))[:3]].median().to_dict()
    steps, unevenness = [], 0.0
    for i in range(len(at.cuts) - 1):
        near = np.flatnonzero((at.cuts[i] <= at.rows) & (at.rows <= at.cuts[i + 1]))
        rows = table.iloc[near[some_rows(len(near), 1 + most // len(at.cuts))]]
        ends = pd.concat([rows.assign(**setting) for setting in settings[i : i + 2]], ignore_index=True)
        before, after = np.split(read(fit.data.new_x(ends)[0]), 2, axis=1)
        steps.append((after - before).mean(axis=1))
        unevenness += (after - before).mean(axis=0).std()
    return np.cumsum([np.zeros_like(steps[0]), *steps], axis=0).T, unevenness


def _means(mixtures: Mixtures, mean: Reading, x: Floats) -> Floats:
    return mixtures.read(mean, Points(np.zeros((len(x), 1)), x))


def effect_caption(posterior: Posterior) -> str:
    """Says what the `effect_table` holds."""
    ranges, what = posterior.follow_up.restricted, "mean"
    if ranges and posterior.univariate:
        what = f"restricted mean {range_words(ranges[0])}"
    elif ranges:
        each = (f"for {posterior.columns[j]!r} {range_words(ends)}" for j, ends in ranges.items())
        what = f"mean (restricted {', '.join(each)})"
    return f"Changes in the {what}, averaged over the other covariates (95% intervals)"


def effect_table(posterior: Posterior) -> pd.DataFrame:
    """Tabulates the change in the mean between a number's quartiles, and from a factor's first level.

    A censored response has its restricted mean.
    """
    data, mixtures, found = posterior.data, posterior.mixtures.thinned(_DRAWS), {}
    for j in [j for j, labels in enumerate(data.level_labels) if len(labels) < 3][:_RESPONSES]:
        read = partial(_means, mixtures.marginal([j]), mean_within(posterior.follow_up.restriction(j)))
        response = f"{data.y_names[j]}, " * (len(data.y_names) > 1)
        for name, column in list(data.known_covariates.items())[:COVARIATES]:
            at = positions(column, np.linspace(0.25, 0.75, _CUTS))
            curve = accumulated(posterior, read, name, [], at, _ROWS)[0]
            words = [f"{end:.4g}" if isinstance(end, float) else str(end) for end in at.values]
            for i in range(1, min(len(words), COVARIATES)) if isinstance(at.values, list) else [-1]:
                found[f"{response}{name} from {words[0]} to {words[i]}"] = np.quantile(
                    curve[:, i], [0.5, 0.025, 0.975]
                )
    return pd.DataFrame.from_dict(found, "index", columns=["median", "low", "high"])
