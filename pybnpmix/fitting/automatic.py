"""`fit`: the package chooses the model, and runs in rounds until the answers have settled.

Each round doubles the length of the chains and keeps only its own draws, so the first half is always burn-in
and memory does not grow. No clock is read, so a seed reproduces the run.
"""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pybnpmix.columns.column import Kind, read_types
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.fitting.choosing import automatic_model, saved_model, with_copies
from pybnpmix.fitting.large import LARGE, SAMPLER, begin_large, is_large
from pybnpmix.fitting.mcmc import begin, unstarted
from pybnpmix.fitting.sharded import begin_sharded, spread_rows
from pybnpmix.inputs import validate
from pybnpmix.inputs.messages import warn
from pybnpmix.kernels.rows import LOOSE
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.run import Goal, Run, Schedule
from pybnpmix.posterior.settling import in_words, unsettled
from pybnpmix.result import BNPdens, finish, interruption
from pybnpmix.running.chains import Execution
from pybnpmix.samplers.model import Model
from pybnpmix.warnings import FitWarning

#: The chains for a table of up to so many cells. In a larger table a chain keeps to one of many ways of
#: cutting up the same clusters. More chains average over those, and longer ones do not.
_CHAINS = {1500: 8, 100_000: 16, 2_000_000: 8, math.inf: 4}
#: A chain's sweeps in the first round: as many as this much work allows, within these bounds.
_FIRST_WORK, _FIRST_SWEEPS = 4e8, (200, 1000)
#: The chains of a large table start near the posterior.
_FIRST_OF_A_LARGE_TABLE = 100, 1000
#: The same for the last round, unless max_sweeps is given.
_LAST_WORK, _LAST_SWEEPS = 5e9, (400, 20_000)
_LAST_OF_A_REGRESSION = 3e9, (1000, 5000)
#: The draws that are kept for each effective one that is wanted, and about the most memory they may take.
_DRAWS, _BYTES = 8, 2**28
#: A small table keeps more, since its components are the least certain: up to so many cells and draws.
_SMALL_CELLS, _SMALL_DRAWS = 2e6, 4000


class _Cost:
    """Roughly the nanoseconds on one core of one sweep of every chain."""

    def __init__(self, run: Run) -> None:
        assert run.model is not None
        data = run.data.distinct
        bounds = run.model.kernel.bounds(run.family, data, run.model.prior)
        self.loose = 0 if bounds is None else np.count_nonzero(bounds[1] - bounds[0] > LOOSE)
        self.data, self.n, self.chains = (
            data,
            run.n_rows if run.sharded else len(data.y),
            run.schedule.nchains,
        )

    def work(self, components: float) -> float:
        """Adds up the work for the rows, for their latent values and for the matrices."""
        n, p = self.n, self.data.y.shape[1]
        if self.data.x is None:
            rows = n * (50 + p**2 / 2 + components * (2 + p**2 / 30))
        else:
            p, evaluations = p + self.data.x.shape[1], 1 + (self.data.x_gaps is not None)
            rows = n * (60 + p**2 / 2 + components * (30 + 2 * p) * evaluations)
        matrices = (components + 10) * (2000 + 40 * p**2 + p**3 / 3)
        return self.chains * (rows + 200 * self.loose + matrices)

    def sweeps(self, components: float, work: float, bounds: tuple[int, int]) -> int:
        return min(max(int(work / self.work(components)), bounds[0]), bounds[1])


def _schedule(run: Run, goal: Goal, sweeps: int, components: float) -> Schedule:
    """Keeps the second half of ``sweeps``, thinned to what the goal needs and memory allows."""
    assert run.family is not None
    chains = run.schedule.nchains
    bytes_a_draw = run.n_labelled + 8 * (components + 2) * run.family.atom_size
    small = min(_SMALL_CELLS / run.data.distinct.y.size, _SMALL_DRAWS) if run.data.x is None else 0
    wanted = max(_DRAWS * max(goal.ess, 100), small)
    room = _BYTES / bytes_a_draw
    if run.partly_labelled:  # its draws are nearly independent, so a few more may reach the goal
        room = max(room, min(2 * goal.ess, 2 * room))
    draws = max(min(wanted, room) / chains, 4)
    nburn = sweeps // 2
    return Schedule(sweeps, nburn, max(round((sweeps - nburn) / draws), min(2, sweeps // 100), 1), chains)


def _first_schedule(run: Run, goal: Goal) -> Schedule:
    counts = [state["start"].max() + 1.0 if "start" in state else state["mix.slots"] for state in run.states]
    components = float(np.mean(counts))
    bounds = _FIRST_OF_A_LARGE_TABLE if run.partly_labelled else _FIRST_SWEEPS
    sweeps = _Cost(run).sweeps(components, _FIRST_WORK, bounds)
    if goal.max_sweeps is not None:  # so that doubling ends at it
        sweeps = goal.max_sweeps >> max((goal.max_sweeps // sweeps).bit_length() - 1, 0)
    return _schedule(run, goal, sweeps, components)


def _next_schedule(run: Run, goal: Goal) -> Schedule | None:
    """Doubles the length, or gives None at the limit."""
    components, sweeps = float(run.draws.n_clusters.mean()), 2 * run.schedule.niter
    work, bounds = (_LAST_WORK, _LAST_SWEEPS) if run.data.x is None else _LAST_OF_A_REGRESSION
    limit = goal.max_sweeps or _Cost(run).sweeps(components, work * goal.ess / 100, bounds)
    return _schedule(run, goal, sweeps, components) if sweeps <= limit else None


def choose(
    data: Dataset, declared: dict[str, Kind], resolution: Any, how: Execution
) -> tuple[Dataset, Model]:
    """Chooses the model of a table in memory."""
    data = with_copies(data, resolution)
    return automatic_model(data, declared, resolution, SAMPLER if is_large(data) else None, how)


def fit(
    y: Any,
    x: Any = None,
    *,
    group: Any = None,
    data: Any = None,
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
    mixture of `kernels.AdaptiveNormal`, or `kernels.AdaptiveProbit` if there are labels; with covariates, of
    `kernels.AdaptiveRegression` under `weights.KernelWeights`. Several chains run from different starts until
    they agree. The result's ``summary()`` says what was chosen and whether to trust it, and its
    ``partition()`` is the merged one.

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
    types : dict by column, optional
        "continuous", "positive", "count", "ordinal", "categorical", or bounds such as ``(0, 1)``. What is not
        given is worked out, and the result's ``types`` is the dict used.
    resolution : number, vector (p,) or dict by column, optional
        The step to which a column was rounded, or 0 if it was not. What is not given is worked out.
    na : {"impute", "omit", "raise"}
        Whether gaps are unknowns of the model, their rows are dropped, or they are an error. The first
        assumes that they are missing at random.
    ess : float
        The effective number of draws to reach.
    max_sweeps : int, optional
        The most sweeps of each chain. By default, as many as take a few seconds, and at least 400.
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
    declared = read_types(types)
    most = None if max_sweeps is None else validate.integer("max_sweeps", max_sweeps, least=2)
    goal = Goal(validate.positive("ess", ess), most)
    how = Execution(threads, executor, checkpoint, 1 if validate.flag("progress", progress) else None)
    if (spread := spread_rows(y, x, group, data, how)) is not None:
        if spread.n > LARGE:
            return _settle(*begin_sharded(spread, declared, resolution, na, seed, how), goal)
        y, data = spread.whole(), None
    dataset = prepare(y, x, group, data=data, na=na, types=declared)
    if dataset.x is not None and dataset.group is not None:
        raise ValueError("A regression takes its groups as a covariate. Add them to x or to the formula.")
    dataset, model = saved_model(dataset, declared, resolution, how) or choose(
        dataset, declared, resolution, how
    )
    large = is_large(dataset)
    chains = next(count for cells, count in _CHAINS.items() if dataset.distinct.y.size <= cells)
    chains = min(chains, 8) if large or dataset.x is not None else chains
    if large:
        run = begin_large(unstarted(dataset, model, Schedule(1, nchains=chains), None, seed, how), how)
    else:
        run = begin(dataset, model, Schedule(1, nchains=chains), None, None, seed, how)
    return _settle(run, how, goal)


def _settle(run: Run, how: Execution, goal: Goal) -> BNPdens:
    """Runs round after round, until the answers have settled or the limit is reached."""
    run, checkpoint = replace(run, goal=goal), how.checkpoint
    folder = None if checkpoint is None else Checkpoint(Path(checkpoint).expanduser())
    run = replace(run, schedule=(folder and folder.saved_round()) or _first_schedule(run, goal))
    while True:
        result = finish(run, how)
        run = posterior_of(result).run
        schedule = _next_schedule(run, goal)
        try:
            if not unsettled(posterior_of(result)):
                return result
            if schedule is None:
                warn(f"fit stopped at its limit. {in_words(posterior_of(result))}", FitWarning)
                return result
        except KeyboardInterrupt:
            raise interruption(run) from None
        run = replace(run, schedule=schedule, draws=run.draws.emptied())
        del result
        if folder is not None:
            folder.next_round(run)
