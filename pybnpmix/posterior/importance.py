"""Which covariates of a regression matter most."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pybnpmix.inputs.scaling import some_rows
from pybnpmix.posterior import weighting
from pybnpmix.posterior.mixtures import Points, density
from pybnpmix.posterior.posterior import Posterior

#: The rows that are moved, which only bounds the cost.
_ROWS = 300
#: The draws that are read: so many over all covariates, within these limits. At the upper one, a loss is
#: within about a twentieth of that of all the draws.
_WORK, _DRAWS = 1000, (30, 100)


def _losses(fit: Posterior) -> pd.Series:
    """Measures how far the response's distribution moves when a row takes another row's value of a covariate.

    This is the permutation importance of Breiman (2001), with the loss E (log f(y | x) - log f(y | x'))₊. So
    it counts changes of spread and of shape, and suits any response.
    """
    table, rows = fit.data.covariates, some_rows(fit.n_rows, _ROWS)
    assert table is not None
    some = fit.mixtures.thinned(int(np.clip(_WORK // table.shape[1], *_DRAWS)))
    mixtures = weighting.averaged(some, fit.observed, keep_covariates=True)
    points = Points.of(fit.data.all_cells[rows], fit.observed[rows].x)
    table, own = table.iloc[rows], mixtures.mean(density, points)
    others, found = np.random.default_rng(0).permutation(len(rows)), {}
    for name, values in table.items():
        moved = table.assign(**{name: values.array[others]})
        try:
            x = fit.data.new_x(moved)[0]
        except ValueError:  # a term such as log(a - b) has no value there
            found[name] = np.inf
            continue
        ratio = mixtures.mean(density, replace(points, x=x))[own > 0] / own[own > 0]
        found[name] = -np.log(ratio.clip(1e-300, 1)).sum() / len(rows)
    return pd.Series(found, dtype=float)


def by_importance(fit: Posterior) -> list[str]:
    """Lists the covariates from the one that matters most. A fit without parameters keeps their order."""
    names = list(fit.data.known_covariates)
    if len(names) < 2 or not fit.has_mixtures:
        return names
    if fit.importance is None:
        fit.importance = _losses(fit)
    return list(fit.importance.sort_values(ascending=False, kind="stable").index)


def leading_covariates(fit: Posterior, most: int) -> list[str]:
    """Lists at most so many covariates, those that matter most, in the fit's own order."""
    names = list(fit.data.known_covariates)
    return names if len(names) <= most else sorted(by_importance(fit)[:most], key=names.index)
