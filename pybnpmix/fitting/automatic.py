"""`fit`: the package chooses the model, and runs in rounds until the answers have settled."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pybnpmix.columns.column import Kind, read_types
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.fitting.beginning import begun, best_pieces
from pybnpmix.fitting.choosing import automatic_model, latent_classes, saved_model, with_copies
from pybnpmix.fitting.large import LARGE, SAMPLER, is_large, watching
from pybnpmix.fitting.mcmc import unstarted
from pybnpmix.fitting.sharded import begin_sharded, spread_rows
from pybnpmix.inputs import limits, remedies, validate
from pybnpmix.inputs.messages import count
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior.run import Goal, Run, Schedule
from pybnpmix.result import BNPdens, finish
from pybnpmix.running.chains import Execution
from pybnpmix.running.effort import Effort
from pybnpmix.samplers.model import Model
from pybnpmix.shards.collection import is_collection


def choose(data: Dataset, declared: dict[str, Kind], resolution: Any) -> tuple[Dataset, Model]:
    """Chooses the model of a table in memory."""
    data = with_copies(data, resolution)
    return automatic_model(data, declared, resolution, SAMPLER if is_large(data) else None)


def _require_rows(data: Dataset, clusters: int) -> None:
    rows = len(np.unique(data.y if data.x is None else np.hstack([data.y, data.x]), axis=0))
    rows, what = (
        (rows, "distinct row") if data.study.subjects is None else (len(data.study.subjects), "subject")
    )
    if clusters > rows:
        raise ValueError(
            f"{remedies.argument('n_clusters', clusters)} is too many, since the data has only "
            f"{count(rows, what)}. Ask for fewer."
        )


def fit(
    y: Any,
    x: Any = None,
    *,
    group: Any = None,
    data: Any = None,
    subject: Any = None,
    se: Any = None,
    survey_weights: Any = None,
    n_clusters: int | None = None,
    types: Any = None,
    resolution: Any = None,
    na: str = "impute",
    ess: float = 100,
    max_sweeps: int | None = None,
    seed: Any = None,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> BNPdens:
    """Estimate the density and the clusters of a table, or a regression, with nothing to tune.

    The table may have gaps, labels, counts, bounds and censored values. The model is a Dirichlet process
    mixture of `kernels.AdaptiveNormal`, or `kernels.AdaptiveProbit` if there are labels, or
    `kernels.AdaptiveFactor` if there are many columns; with covariates, of `kernels.AdaptiveRegression` under
    `weights.KernelWeights`. Columns that have nothing to do with the clusters are set aside. Several chains
    run from different starts until another seed would give much the same. The result's ``summary()`` says
    what was chosen and whether to trust it, and its ``partition()`` is a cut of its tree of clusters.

    Parameters
    ----------
    y : DataFrame, array_like of shape (n,) or (n, p), or a formula
        The table, or a regression's response. A formula such as ``"accel ~ times"`` gives ``x`` too. A column
        made by `censored` holds censored values.
    x : DataFrame or array_like of shape (n,) or (n, d), optional
        Covariates, without an intercept. They may be numbers, text or categories.
    group : array_like, shape (n,), optional
        Labels of groups, which share the clusters in proportions of their own. Not with covariates.
    data : DataFrame, optional
        Where a formula, or column names given as ``y``, ``x`` and ``group``, are looked up.
    subject : column name or labels (n,), optional
        For repeated measures, whose rows these are; a formula may say ``(1 | id)`` instead. The model is then
        a mixture of mixed models, whose clusters are of subjects.
    se : column name or array_like (n,), optional
        The known standard errors of one column. Densities are then those of the true values.
    survey_weights : column name or array_like (n,), optional
        The inverse chances with which the rows were sampled. Densities, quantiles, means and the clusters'
        weights are then the population's. Not with covariates or groups. docs/designs.md describes all three.
    n_clusters : int, optional
        Report exactly so many clusters, whatever the data asks for. On labels and ratings alone, the model is
        then that of so many latent classes.
    types : dict by column, optional
        "continuous", "positive", "count", "ordinal", "categorical", or bounds such as ``(0, 1)``. What is not
        given is worked out, and the result's ``types`` is the dict used.
    resolution : number, vector (p,) or dict by column, optional
        The step to which a column was rounded, or 0 if it was not. What is not given is worked out.
    na : {"impute", "omit", "raise"}
        Whether gaps are unknowns of the model, their rows are dropped, or they are an error. The first
        assumes that they are missing at random.
    ess : float
        The effective number of draws to aim for, in the density at a typical row. A larger one runs more
        chains, and allows longer ones.
    max_sweeps : int, optional
        The most sweeps of each chain. By default, as many as take a few seconds, and at least 100.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Run each chain there; or, if ``y`` is a Dask DataFrame or Array, leave its rows on those workers.
    seed, threads, checkpoint, progress
        As for `fit_mixture`.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.fit(bnp.datasets.load_faithful(), seed=1).partition().n_clusters
    2
    """
    declared, study = read_types(types), {"subject": subject, "se": se, "survey_weights": survey_weights}
    most = None if max_sweeps is None else validate.integer("max_sweeps", max_sweeps, least=2)
    asked = None if n_clusters is None else limits.count("n_clusters", n_clusters, limits.CLUSTERS)
    goal = Goal(validate.positive("ess", ess), most, asked)
    how = Execution(threads, executor, checkpoint, 1 if validate.flag("progress", progress) else None)
    saved = None if checkpoint is None else Checkpoint(Path(checkpoint).expanduser()).saved_round()

    def planned(run: Run, components: float | None = None) -> Run:
        effort = Effort.of(run, goal, components)
        schedule = saved or effort.schedule(run, effort.first)
        return replace(run, goal=goal, schedule=schedule, limit=effort.limit)

    with how.reporting("Choosing the model") as how:
        for name in (name for name, value in study.items() if value is not None and is_collection(y)):
            raise ValueError(
                f"{remedies.argument(name)} needs the rows in memory. Call .compute() on the table, or on a "
                "sample."
            )
        if (spread := spread_rows(y, x, group, data, how)) is not None:
            if spread.n > LARGE:
                return finish(*begin_sharded(spread, declared, resolution, na, seed, how, planned))
            y, data = spread.whole(), None
        dataset = prepare(y, x, group, data=data, na=na, types=declared, study=study)
        if dataset.x is not None and dataset.group is not None:
            raise ValueError("A regression takes its groups as a covariate. Add them to x or to the formula.")
        if asked is not None:
            _require_rows(dataset, asked)
        dataset, model = (
            latent_classes(dataset, declared, resolution, asked)
            or saved_model(dataset, declared, resolution, how)
            or choose(dataset, declared, resolution)
        )
        run = unstarted(dataset, model, Schedule(1), None, seed, how)
        how.bar.doing("Starting")
        if run.model is not None and run.model.weights.gated:
            run = planned(run, sum(pieces := best_pieces(run)) / 2)
            return finish(begun(run, pieces, how), how)
        run = planned(watching(run) if is_large(dataset) else run)
        return finish(begun(run, [None], how), how)
