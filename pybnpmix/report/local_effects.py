"""What each covariate does to a response: accumulated local effects (Apley and Zhu, 2020), draw by draw.

Each step moves only rows that lie at it, so correlated covariates are never read in combinations that the
data does not have. The report's sentences on the shape of an effect come from these curves.
"""

from collections.abc import Callable
from itertools import permutations

import numpy as np
import pandas as pd

from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.contrasts import Positions
from pybnpmix.posterior.effects import COVARIATES
from pybnpmix.posterior.importance import leading_covariates
from pybnpmix.posterior.posterior import Posterior


def shadowed(fit: Posterior) -> dict[str, str]:
    """Finds the numeric covariates that another all but determines, each with that other."""
    table = fit.data.known_covariates.iloc[some_rows(fit.n_rows, 2000)][leading_covariates(fit, COVARIATES)]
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
