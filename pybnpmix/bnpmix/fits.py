"""PYdensity, PYregression and DDPdensity."""

import os
from typing import Any

from pybnpmix.bnpmix.grids import warn_of_order
from pybnpmix.bnpmix.lenience import tolerate
from pybnpmix.bnpmix.options import MCMC_KEYS, read_prior, read_sampler
from pybnpmix.fitting.mcmc import sample
from pybnpmix.inputs import remedies, validate
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import check_magnitude
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior.run import Schedule
from pybnpmix.result import BNPdens
from pybnpmix.running.chains import Execution
from pybnpmix.samplers.model import choose_model

Options = dict[str, Any] | None
Folder = str | os.PathLike[str] | None


def _fit(
    data: Dataset, kind: str, mcmc: Options, prior: Options, output: Options, seed: Any, *where: Any
) -> BNPdens:
    if kind == "regression" and data.y.shape[1] > 1:
        raise ValueError(f"y must be one column for a {kind} fit, but has {data.y.shape[1]}. Choose one.")
    check_magnitude(data)
    mcmc, prior, output = tolerate(mcmc, prior, output, kind, data.y.shape[1])
    warn_of_order(output, data)
    options = validate.keys("mcmc", mcmc, MCMC_KEYS)
    schedule = Schedule.read(
        **{key: options[key] for key in ("niter", "nburn", "thin", "nchains") if key in options}
    )
    every = max(1, int(validate.positive("nupd", options.get("nupd", schedule.niter / 10))))
    shown = validate.flag("print_message", options.get("print_message", True))
    threads, executor, checkpoint = where
    how = Execution(threads, executor, checkpoint, every if shown else None)
    kernel, weights = read_prior(prior, options, data, kind)
    data, model = choose_model(data, kernel, weights, read_sampler(options, kernel, weights.grouped))
    return sample(data, model, schedule, options.get("init"), output, seed, how)


def PYdensity(
    y: Any,
    mcmc: Options = None,
    prior: Options = None,
    output: Options = None,
    *,
    data: Any = None,
    seed: Any = None,
    na: str = "raise",
    threads: int | None = None,
    executor: Any = None,
    checkpoint: Folder = None,
) -> BNPdens:
    """Density estimation and clustering with a Pitman-Yor mixture of normals, as in BNPmix.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, p)
    mcmc : dict, optional
        ``niter`` (5000, with the burn-in) and ``nburn`` (1000; 0 if only ``niter`` is given); ``method``
        ("ICS", "MAR" or "SLI"); ``model`` ("LS", "L", "DLS" for several columns, or "adaptive" for
        `kernels.AdaptiveNormal`); ``hyper`` (True); ``nchains``, ``thin`` and ``init``; and the others in
        docs/bnpmix.md.
    prior : dict, optional
        ``strength`` (1), ``discount`` (0) and the base measure's parameters, listed in docs/models.md.
        ``{"defaults": "scaled"}`` replaces BNPmix's defaults by ones that do not depend on the data's units.
        The adaptive model learns its base measure, and takes ``resolution`` instead.
    output : dict, optional
        ``out_type`` ("FULL", "MEAN" or "CLUST"), ``out_param`` (False) and ``grid``, (G,) or (G, p).
    data, seed, na, threads, executor, checkpoint
        As for `fit_mixture`.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> y = bnp.datasets.load_galaxy()
    >>> fit = bnp.PYdensity(y, mcmc={"niter": 2000, "nburn": 500}, prior={"discount": 0.1}, seed=42)
    >>> fit.density.shape
    (1500, 30)
    """
    dataset = prepare(y, data=data, na=na)
    if dataset.x is not None:
        raise ValueError("PYdensity takes no formula. Use PYregression, or give the columns as y.")
    kind = "univariate" if dataset.y.shape[1] == 1 else "multivariate"
    return _fit(dataset, kind, mcmc, prior, output, seed, threads, executor, checkpoint)


def PYregression(
    y: Any,
    x: Any = None,
    mcmc: Options = None,
    prior: Options = None,
    output: Options = None,
    *,
    data: Any = None,
    seed: Any = None,
    na: str = "raise",
    threads: int | None = None,
    executor: Any = None,
    checkpoint: Folder = None,
) -> BNPdens:
    """Density regression with a Pitman-Yor mixture of linear regressions, as in BNPmix.

    Parameters
    ----------
    y : array_like, shape (n,), or a formula such as ``"gest ~ np.log(dde) + C(smoke)"``
    x : array_like, shape (n,) or (n, d - 1)
        Covariates without an intercept; left out with a formula, whose variables are in ``data``.
    output : dict, optional
        As for `PYdensity`, with ``grid_y`` (G,) and ``grid_x``, H rows of covariates given as ``x`` is.
    mcmc, prior, data, seed, na, threads, executor, checkpoint
        As for `PYdensity`; ``model`` is "LS" or "L".

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> fit = bnp.PYregression("waiting ~ np.log(eruptions)", data=bnp.datasets.load_faithful(), seed=1)
    >>> fit.coefficients, fit.density.shape
    (['Intercept', 'np.log(eruptions)'], (30, 4, 4000))
    """
    dataset = prepare(y, x, data=data, na=na)
    if dataset.x is None:
        raise ValueError(f"PYregression needs covariates. Give x{remedies.phrase('or_formula')}.")
    return _fit(dataset, "regression", mcmc, prior, output, seed, threads, executor, checkpoint)


def DDPdensity(
    y: Any,
    group: Any,
    mcmc: Options = None,
    prior: Options = None,
    output: Options = None,
    *,
    data: Any = None,
    seed: Any = None,
    na: str = "raise",
    threads: int | None = None,
    executor: Any = None,
    checkpoint: Folder = None,
) -> BNPdens:
    """A density for each group, sharing clusters through a Griffiths-Milne dependent Dirichlet process.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, p)
    group : array_like, shape (n,)
        Strings, integers or a categorical, whose order is kept. Other labels are sorted.
    prior : dict, optional
        ``strength`` (1), ``wei`` (0.5; near 0 the groups are alike, near 1 independent), ``m0``, ``k0``,
        ``a0``, ``b0`` and ``defaults``. Several columns have the models and priors of `PYdensity`.
    mcmc, output, data, seed, na, threads, executor, checkpoint
        As for `PYdensity`; the method is the exact ICS, and ``hyper`` is False unless given.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> fit = bnp.DDPdensity("body_mass_g", "species", data=bnp.datasets.load_penguins(), seed=1)
    >>> fit.groups, fit.density.shape
    (['Adelie', 'Chinstrap', 'Gentoo'], (30, 3, 4000))
    """
    dataset = prepare(y, group=group, data=data, na=na)
    if dataset.group is None or dataset.x is not None:
        raise ValueError("DDPdensity needs values as y and a label for each as group, and takes no formula.")
    return _fit(dataset, "grouped", mcmc, prior, output, seed, threads, executor, checkpoint)
