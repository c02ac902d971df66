"""`sensitivity`: one analysis under a grid of priors or data sets."""

import itertools
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.settings import Settings
from pybnpmix.inputs.table import as_table
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.result import BNPdens
from pybnpmix.running.executors import check_executor, submit
from pybnpmix.running.starts.labels import read_seed

if TYPE_CHECKING:  # formulaic is slow to import, and only formulas need it
    from pybnpmix.inputs.formulas.scope import Scope


def _named(argument: str, values: Any) -> dict[Any, Any]:
    if isinstance(values, Mapping) and values:
        return dict(values)
    if not isinstance(values, list | tuple) or not values:
        raise ValueError(
            f"grid[{argument!r}] must be a list of values, or a dict of named ones, and not empty."
        )
    shown = [repr(value) if isinstance(value, Mapping | Settings) else value for value in values]
    usable = all(map(np.isscalar, shown)) and len(set(shown)) == len(shown)
    return dict(zip(shown if usable else range(len(values)), values, strict=True))


def _formula_scope(arguments: dict[str, Any]) -> "Scope | None":
    """The caller's variables that a formula uses, which a thread or a worker cannot look up for itself."""
    formula, data = arguments.get("y"), arguments.get("data")
    if not (isinstance(formula, str) and "~" in formula and data is not None):
        return None
    from pybnpmix.inputs.formulas.model import read_formula

    try:
        return read_formula(formula, as_table(data, "data"))[1]
    except (TypeError, ValueError):  # the fit says what is wrong, unless a user's own function puts it right
        return None


def _call(_function: Callable[..., BNPdens], _arguments: dict[str, Any]) -> BNPdens:
    """Its own variables are named so that they hide none of a formula's."""
    return _function(**_arguments)


def _figures(
    function: Callable[..., BNPdens], arguments: dict[str, Any], scope: "Scope | None" = None
) -> dict[str, Any]:
    """Only these travel back from a worker, not the draws."""
    # A formula looks names up where the package is called from, so call it from a place that has them.
    call = _call if scope is None else FunctionType(_call.__code__, scope.context())
    fit = call(function, arguments)
    posterior = posterior_of(fit)
    k = posterior.cluster_counts(posterior.is_merged())
    low, high = np.quantile(k, [0.025, 0.975], method="inverted_cdf")
    row = {"clusters_mean": k.mean(), "clusters_low": low, "clusters_high": high}
    row |= {
        "clusters_estimate": fit.partition(progress=False).n_clusters,
        "waic": fit.waic(),
        "lpml": fit.lpml(),
    }
    table = posterior.convergence
    table = table.loc[["log_likelihood"]] if posterior.run.automatic else table
    return row if fit.approximate else row | {"ess": table["ess_bulk"].min(), "rhat": table["rhat"].max()}


def sensitivity(
    function: Callable[..., BNPdens],
    grid: Mapping[str, Any],
    *,
    executor: Any = None,
    seed: Any = None,
    **fixed: Any,
) -> pd.DataFrame:
    """Fit every combination of some arguments, and tabulate what changes.

    Parameters
    ----------
    function : `fit`, `PYdensity`, `PYregression`, `DDPdensity`, `fit_mixture` or `fit_variational`
    grid : dict
        For each argument that varies, such as ``"prior"`` or ``"y"``, a list or a dict of named values.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run each fit there. The table is the same wherever they run.
    seed : int, optional
        Given to every fit, so any row can be reproduced by calling ``function``; kept in ``table.attrs``.
    **fixed
        The function's other arguments.

    Returns
    -------
    DataFrame with a row for each combination: the posterior mean and 95% interval of the number of clusters,
    the number in the estimated partition, WAIC, LPML, the least effective size and the largest R-hat.
    For `fit`, the clusters are merged ones, and the last two are those of the log likelihood.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> priors = {"few": {"strength": 0.1}, "many": {"strength": 5}}
    >>> table = bnp.sensitivity(bnp.PYdensity, {"prior": priors}, y=bnp.datasets.load_galaxy(), seed=1)
    >>> table["clusters_mean"].idxmax()
    'many'
    """
    if not isinstance(grid, Mapping) or not grid:
        raise ValueError('grid must be a dict such as {"prior": [{"strength": 1}, {"strength": 5}]}.')
    if both := set(grid) & set(fixed):
        raise ValueError(f"{', '.join(sorted(both))} is both in the grid and fixed. Give it in one place.")
    check_executor(executor)
    named, seed = {argument: _named(argument, values) for argument, values in grid.items()}, read_seed(seed)
    combinations = itertools.product(*(values.values() for values in named.values()))
    calls = [{"seed": seed, **fixed, **dict(zip(named, values, strict=True))} for values in combinations]
    if executor is None:
        rows = [_figures(function, call) for call in calls]
    else:
        futures = [submit(executor, _figures, function, call, _formula_scope(call)) for call in calls]
        try:
            rows = [future.result() for future in futures]
        finally:  # after Ctrl-C or an error, no further fit starts
            for future in futures:
                future.cancel()
    index = pd.MultiIndex.from_tuples(list(itertools.product(*named.values())), names=list(named))
    table = pd.DataFrame(rows, index=index if len(named) > 1 else index.get_level_values(0))
    table.attrs["seed"] = seed
    return table
