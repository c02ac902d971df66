"""`fit_mixture`: any kernel, weights and sampler."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.chain.snapshot import State
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.inputs import validate
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.mixed.kernel import MixedModel
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.preparing import prepare
from pybnpmix.partitions.alignment import aligned, find_rows
from pybnpmix.partitions.estimate import BNPpart, row_index
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.labelling import redrawn
from pybnpmix.posterior.output import read_output
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.posterior.subjects import subject_table
from pybnpmix.result import BNPdens, finish
from pybnpmix.running.chains import Execution
from pybnpmix.running.limits import check_size
from pybnpmix.running.starts.labels import read_seed, start_state, starting_labels, with_covariates
from pybnpmix.samplers.model import Model, choose_model
from pybnpmix.weights.kernel.kernel_weights import KernelWeights


def fit_mixture(
    y: Any,
    x: Any = None,
    *,
    group: Any = None,
    data: Any = None,
    subject: Any = None,
    se: Any = None,
    survey_weights: Any = None,
    kernel: Any = None,
    weights: Any = None,
    sampler: Any = None,
    niter: int | None = None,
    nburn: int | None = None,
    thin: int = 1,
    nchains: int = 1,
    init: Any = None,
    output: dict[str, Any] | None = None,
    seed: Any = None,
    na: str = "raise",
    threads: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> BNPdens:
    """Sample the posterior of a mixture model.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, p), or a formula
    x : array_like, shape (n,) or (n, d - 1), optional
        Covariates, without an intercept, for a regression kernel or for logit stick-breaking weights.
    group : array_like, shape (n,), optional
        Labels of groups, for Griffiths-Milne weights.
    data : DataFrame, optional
        Where a formula, or column names given as ``y``, ``x`` and ``group``, are looked up.
    subject, se, survey_weights : optional
        As for `fit`. The first needs `kernels.MixedModel` and the second `kernels.KnownErrors`, which are
        then the defaults. The third needs a conjugate kernel.
    kernel, weights, sampler : optional
        From `pybnpmix.kernels`, `pybnpmix.weights` and `pybnpmix.samplers`. By default: normal components,
        a Dirichlet process, and the fastest sampler that suits them.
    niter, nburn : int
        Sweeps of each chain with the burn-in, and the burn-in. 5000 and 1000; ``niter`` alone has none.
    thin, nchains : int
        Every ``thin``-th sweep is kept. Chains are stacked along the draw axis.
    init : "single", int, labels (n,) or a fit, optional
        Where chains start. By default from k-means++; a number says with how many clusters.
    output : dict, optional
        ``out_type``, ``out_param`` and the grids, as for `PYdensity` and `PYregression`.
    seed : int or numpy Generator, optional
        Reproduces the draws bit for bit on one machine, however they are run.
    na : {"raise", "omit", "impute"}
        What to do with rows that have a missing value. "impute" makes the gaps in ``y`` unknowns of the
        model.
    threads : int, optional
        How many to use, by default one a core: for chains first, then within a chain of 100,000 rows or more.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run each chain there.
    checkpoint : path, optional
        A folder that the draws stream to. The same call goes on from it if the run was killed.
    progress : bool
        Show a bar on standard error during long runs. False also silences all that follows from the fit.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> y = bnp.datasets.load_galaxy()
    >>> fit = bnp.fit_mixture(y, weights=bnp.weights.Geometric(), sampler=bnp.samplers.Slice(), seed=1)
    >>> fit.n_clusters.shape
    (4000,)
    """
    kinds = kernel.kinds if isinstance(kernel, Kernel) else None
    study = {"subject": subject, "se": se, "survey_weights": survey_weights}
    dataset = prepare(y, x, group, data=data, na=na, kinds=kinds, study=study)
    how = Execution(threads, executor, checkpoint, 1 if validate.flag("progress", progress) else None)
    dataset, model = choose_model(dataset, kernel, weights, sampler)
    return sample(dataset, model, Schedule.read(niter, nburn, thin, nchains), init, output, seed, how)


def labels_of(init: Any, data: Dataset, chain: int) -> Any:
    """Turn a fit, a partition or a Series into labels in the order of the rows; leave anything else."""
    if isinstance(init, pd.Series):
        with_omitted = len(init) == len(data.index) + len(data.omitted)
        return aligned(init[~init.index.isin(data.omitted)] if with_omitted else init, data.index, "init")
    if isinstance(init, BNPpart):
        labels, index = init.labels, row_index(init)
    elif isinstance(init, BNPdens):
        posterior_of(init).require_draws()
        earlier = posterior_of(init).units
        if len(earlier.table) != len(data.y) and earlier.has_mixtures and not (init.regression or init.dep):
            return init.predict(data.table(data.known) if data.coded else data.known)
        chains = np.unique(init.chain)
        last = np.searchsorted(init.chain, chains[chain % len(chains)], "right") - 1
        labels, index = redrawn(earlier, int(last)), earlier.run.data.index
    else:
        return init
    # An earlier result may be of other rows, and is still a start.
    order = None if index is None else find_rows(index, data.index)
    return labels if order is None else labels[order]


def sample(
    data: Dataset, model: Model, schedule: Schedule, init: Any, output: Any, seed: Any, how: Execution
) -> BNPdens:
    """Start the chains and run them."""
    return finish(started(unstarted(data, model, schedule, output, seed, how), [init], how), how)


def unstarted(data: Dataset, model: Model, schedule: Schedule, output: Any, seed: Any, how: Execution) -> Run:
    """Makes a run that has no chains yet."""
    family = model.kernel.family(data.distinct)
    wanted = read_output(output, data, family)
    if seed is None and how.checkpoint is not None:
        seed = Checkpoint(Path(how.checkpoint).expanduser()).saved_seed()
    nothing = Draws.of_labels(np.zeros((0, len(data.y)), np.int8))
    return Run(data, model, family, schedule, wanted, nothing, read_seed(seed))


def started(run: Run, inits: Sequence[Any], how: Execution) -> Run:
    """Gives the chains their starting labels."""
    check_size(run, on_disk=how.checkpoint)  # the starts of many chains take long
    return replace(run, states=starting_states(run, inits))


def starting_states(run: Run, inits: Sequence[Any] = (None,)) -> tuple[State, ...]:
    """Finds each chain's starting labels, from each ``init`` in turn."""
    data, model, seed, states = run.data.distinct, run.model, run.seed, []
    assert run.family is not None and model is not None and seed is not None
    points = coordinates = replace(data, y=run.family.coordinates(data.y))
    if isinstance(model.kernel, MixedModel):
        data = points = subject_table(data, model.kernel.leading_coefficients(run.family, data))
    for chain in range(run.schedule.nchains):
        if data.x is not None and isinstance(model.weights, KernelWeights):
            points = replace(
                data, y=with_covariates(coordinates.y, data.x, np.random.default_rng([seed, chain]))
            )
        given, most = labels_of(inits[chain % len(inits)], data, chain), model.weights.most_clusters
        fine = model.kernel.learns_scale or run.data.study.subject is not None
        labels = starting_labels(given, points, most, seed, chain, fine, run.family.wide)
        states.append(start_state(labels))
    return tuple(states)
