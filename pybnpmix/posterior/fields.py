"""A fit's fields, with BNPmix's names and shapes. `BNPdens` shows each function here as an attribute."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.labelling import all_labels
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.weighting import row_measures

# What was fitted.


def data(posterior: Posterior) -> Floats | None:
    """(n,) or (n, p); for a regression (n, d), the response and then the design without its intercept.

    A value that is missing or censored is NaN, and a label is its position among the column's levels.
    """
    y, x = posterior.run.data.known, posterior.run.data.known_x
    if x is not None:
        return np.column_stack([y, x[:, int((x[:, 0] == 1).all()) :]])
    return None if y.shape[1] == 0 else y[:, 0] if y.shape[1] == 1 else y


def index(posterior: Posterior) -> pd.Index:
    """The labels of the n rows that were fitted."""
    return posterior.run.data.index


def columns(posterior: Posterior) -> list[str]:
    """The names of the response's columns."""
    return posterior.columns


def types(posterior: Posterior) -> dict[str, Any] | None:
    """Each column's kind, as ``types=`` takes it. Bounds are a pair."""
    if posterior.family is None:
        return None
    return {c.name: c.support if isinstance(c.kind, tuple) else c.kind for c in posterior.data.columns}


def coefficients(posterior: Posterior) -> list[str] | None:
    """The names of the columns of ``beta`` and ``grid_x``."""
    return list(posterior.data.x_names) or None


def groups(posterior: Posterior) -> list[Any] | None:
    """The groups, in the order in which every output has them."""
    return list(posterior.data.levels) or None


def group(posterior: Posterior) -> Any:
    """(n,) each row's group."""
    codes, levels = posterior.data.group, pd.Index(posterior.data.levels, tupleize_cols=False)
    return None if codes is None else levels.to_numpy()[codes]


def univariate(posterior: Posterior) -> bool:
    """Whether the response is a single column."""
    return posterior.univariate


def regression(posterior: Posterior) -> bool:
    """Whether the fit has covariates."""
    return posterior.regression


def dep(posterior: Posterior) -> bool:
    """Whether the fit has groups."""
    return posterior.grouped


# How.


def kernel(posterior: Posterior) -> Any:
    """The kernel, as `fit_mixture` takes it; None for a fit from R, as ``weights`` and ``sampler`` are."""
    return posterior.model and posterior.model.kernel


def weights(posterior: Posterior) -> Any:
    """The prior on the weights. The weights themselves are ``probs``."""
    return posterior.model and posterior.model.weights


def sampler(posterior: Posterior) -> Any:
    """The sampler; None for a variational fit."""
    return None if posterior.approximate else posterior.model and posterior.model.method


def prior(posterior: Posterior) -> dict[str, Any] | None:
    """The values used for the parameters of the weights and of the kernel, in the data's units."""
    model = posterior.model
    if model is None:
        return None
    values = {name: np.array(value) for name, value in model.prior.items()}
    return model.weights.prior() | {name: v.item() if v.size == 1 else v for name, v in values.items()}


def approximate(posterior: Posterior) -> bool:
    """Whether the draws are from a variational approximation rather than from the posterior."""
    return posterior.approximate


def elbo(posterior: Posterior) -> Floats | None:
    """The evidence lower bound after each iteration of a variational fit."""
    return posterior.elbo


def seed(posterior: Posterior) -> int | None:
    """Reproduces the fit; drawn at random if none was given."""
    return posterior.run.seed


def niter(posterior: Posterior) -> int:
    """Sweeps of each chain, with the burn-in; if it was interrupted, of the chain that got furthest."""
    return max(posterior.run.sweeps, default=posterior.schedule.niter)


def nburn(posterior: Posterior) -> int:
    """The sweeps at the start of each chain that were thrown away."""
    return posterior.schedule.nburn


def thin(posterior: Posterior) -> int:
    """One sweep in this many was kept."""
    return posterior.schedule.thin


def nchains(posterior: Posterior) -> int:
    """The number of chains, whose draws are stacked one after another."""
    return posterior.schedule.nchains


def tot_time(posterior: Posterior) -> float:
    """Seconds spent sampling."""
    return posterior.run.seconds


# The draws.


def clust(posterior: Posterior) -> Ints:
    """(T, n) labels, from 0 in each draw. Read-only. A large table's are drawn again from the mixtures."""
    labels = all_labels(posterior).view()
    labels.flags.writeable = False
    return labels


def n_clusters(posterior: Posterior) -> Ints:
    """(T,) the number of components that hold rows in each draw."""
    return posterior.draws.n_clusters


def chain(posterior: Posterior) -> Ints:
    """(T,) each draw's chain, from 0."""
    return posterior.draws.chain


def wvals(posterior: Posterior) -> Floats | None:
    """(T, groups) each group's weight on its own measure."""
    return posterior.draws.traces.get("w")


def group_log(posterior: Posterior) -> Ints | None:
    """(T, n) each row's measure: 0 for the common one, else its group's number, counted from 1."""
    if "group_log" in posterior.run.given or not posterior.grouped:
        return posterior.run.given.get("group_log")
    return row_measures(posterior.mixtures, posterior.draws.labels, len(posterior.data.levels))


def parameters(posterior: Posterior) -> dict[str, list[Floats]] | None:
    """With ``out_param``, each of the kernel's parameters as a list of T arrays, components first.

    A draw's first ``n_clusters`` components are its clusters. The rest carry the mass of those unseen.
    """
    return posterior.parameters or None


def _parameter(posterior: Posterior, name: str) -> list[Floats] | None:
    return posterior.run.given.get(name) or posterior.own_parameters.get(name)


def mean(posterior: Posterior) -> list[Floats] | None:
    """With ``out_param``, the means of each draw's K components: T arrays (K,) or (K, p)."""
    return _parameter(posterior, "mean")


def beta(posterior: Posterior) -> list[Floats] | None:
    """With ``out_param``, the coefficients of each draw's K components: T arrays (K, d)."""
    return _parameter(posterior, "beta")


def sigma2(posterior: Posterior) -> list[Floats] | None:
    """With ``out_param``, the variances: T arrays (K,), (K, p) for a diagonal kernel, or (K, p, p)."""
    return _parameter(posterior, "sigma2")


def probs(posterior: Posterior) -> list[Floats] | None:
    """With ``out_param``, the weights: T arrays (K,), or (K, groups).

    Weights that depend on covariates are averaged over the rows.
    """
    return _parameter(posterior, "probs")


# Densities on the grid.


def _grid(posterior: Posterior) -> Floats | None:
    grid = posterior.output.grid
    return grid[:, 0] if grid is not None and posterior.univariate else grid


def grideval(posterior: Posterior) -> Floats | None:
    """(G,) or (G, p) the points at which ``density`` is given."""
    return None if posterior.regression else _grid(posterior)


def grid_y(posterior: Posterior) -> Floats | None:
    """(G,) the values of a regression's response at which ``density`` is given."""
    return _grid(posterior) if posterior.regression else None


def grid_x(posterior: Posterior) -> Floats | None:
    """(H, d) design rows, with the intercept."""
    return posterior.output.grid_x


def density(posterior: Posterior) -> Floats | None:
    """Each draw's density on the grid: (T, G); (G, H, T) for a regression; (G, groups, T) for groups.

    ``out_type="MEAN"`` drops the T axis.
    """
    return posterior.grid_density
