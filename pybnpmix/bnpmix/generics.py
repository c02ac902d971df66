"""BNPmix's generic functions, which are also methods of a fit."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.partitions.estimate import BNPpart, EstimatedPartition
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.summary import Summary, summarise
from pybnpmix.result import BNPdens


def partition(
    fit: Any, dist: str | None = None, max_k: int | None = None, *, costs: Any = (1, 1), progress: bool = True
) -> BNPpart:
    """`BNPdens.partition`, of a fit or of any (T, n) matrix of labels.

    >>> import pybnpmix as bnp
    >>> bnp.partition([["a", "a", "b"], ["a", "a", "b"], ["a", "b", "c"]], dist="Binder").labels
    array([0, 0, 1])
    """
    if isinstance(fit, BNPdens):
        return fit.partition(dist, max_k, costs=costs, progress=progress)
    return EstimatedPartition(fit, "VI" if dist is None else dist, max_k, costs=costs, progress=progress)


def summary(fit: BNPdens) -> Summary:
    """`BNPdens.summary`.

    >>> import pybnpmix as bnp
    >>> bnp.summary(bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1)).splitlines()[0]
    'BNPdens: univariate density'
    """
    return summarise(posterior_of(fit))


def dBNPdens(fit: BNPdens, x: Any) -> Any:
    """(m,) the posterior mean density at ``x``: `BNPdens.pdf` under BNPmix's name.

    A univariate fit from R that has no parameters is interpolated on its grid, as BNPmix does it.

    >>> import pybnpmix as bnp
    >>> bnp.dBNPdens(bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1), [10, 20]).shape
    (2,)
    """
    posterior = posterior_of(fit)
    if fit.regression or fit.dep:
        raise ValueError(f"dBNPdens is for a single density. {remedies.phrase('several_densities')}")
    if posterior.has_mixtures or not fit.univariate or fit.density is None or fit.grideval is None:
        return fit.pdf(x)
    points, order = posterior.data.new_y(x)[0][:, 0], np.argsort(fit.grideval)
    grid = fit.grideval[order]
    if points.min() < grid[0] or points.max() > grid[-1]:
        raise ValueError(
            f"This fit from R has its density only from {grid[0]:g} to {grid[-1]:g}. Keep x in there."
        )
    return np.interp(points, grid, np.atleast_2d(fit.density).mean(axis=0)[order])


def BNPdens2coda(fit: BNPdens, dens: bool = False) -> pd.DataFrame:
    """What BNPmix hands to coda, a row for each draw.

    The number of clusters; for groups, each one's clusters and w; with ``dens``, the density at each point
    of the grid, for a density fit with ``out_type="FULL"``.

    >>> import pybnpmix as bnp
    >>> bnp.BNPdens2coda(bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1), dens=True).shape
    (4000, 31)
    """
    posterior = posterior_of(fit)
    columns: dict[str, Any] = {"n_clusters": fit.n_clusters}
    for g, name in enumerate(fit.groups or ()):
        columns[f"n_clusters[{name}]"] = posterior.group_clusters[:, g]
        if fit.wvals is not None:
            columns[f"w[{name}]"] = fit.wvals[:, g]
    if dens and not (fit.regression or fit.dep) and fit.density is not None and fit.density.ndim == 2:
        columns |= {f"density[{i}]": values for i, values in enumerate(fit.density.T)}
    return pd.DataFrame(columns)
