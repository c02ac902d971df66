"""A whole saved fit: its settings, and then its draws and states."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.chain.snapshot import State
from pybnpmix.columns.latent import latent_interval, modelled
from pybnpmix.columns.links import IDENTITY
from pybnpmix.columns.screening import REASONS
from pybnpmix.fit_files.archive import FilePath, reporting_damage
from pybnpmix.fit_files.soundness.arrays import finite, require, shaped, whole, within
from pybnpmix.fit_files.soundness.draws import check_draws
from pybnpmix.fit_files.soundness.states import check_state
from pybnpmix.fit_files.soundness.template import Template, require_taken
from pybnpmix.inputs import limits, validate
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.run import Run
from pybnpmix.samplers.methods import Sampler
from pybnpmix.samplers.model import choose_model, choose_parts


@contextmanager
def _inspecting(path: FilePath) -> Iterator[None]:
    """The data was warned of when it was fitted."""
    with reporting_damage(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class Inspector:
    """Checks the parts of a run as they are read from ``path``, and raises `FormatError`."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.sampled = run.model is not None and isinstance(run.model.method, Sampler)

    @cached_property
    def _template(self) -> Template:
        return Template(self.run)

    @cached_property
    def _traces(self) -> dict[str, Floats] | None:
        if self.sampled:
            return self._template.traces(self._template.state)
        return None if self.run.model is None else {}

    def settings(self, path: FilePath) -> None:
        """All but the draws and the states. The other checks rely on this one."""
        with _inspecting(path):
            for check in (
                _check_schedule,
                _check_data,
                _check_model,
                _check_family,
                _check_columns,
                _check_partition,
                _check_output,
                _check_given,
            ):
                check(self.run)
            most = self.run.schedule.nchains * self.sampled
            require(len(self.run.states) in (0, most), "its states are not one for each chain")

    def state(self, path: FilePath, state: State) -> None:
        with _inspecting(path):
            check_state(self.run, state, self._template)

    def draws(self, path: FilePath, draws: Draws) -> None:
        with _inspecting(path):
            check_draws(self.run, draws, self._traces)

    def whole(self, path: FilePath) -> None:
        run, schedule = self.run, self.run.schedule
        self.settings(path)
        for state in run.states:
            self.state(path, state)
        self.draws(path, run.draws)
        with _inspecting(path):
            require(max(run.sweeps, default=0) <= schedule.niter, "a chain has more sweeps than its niter")
            due = [len(range(schedule.nburn, done, schedule.thin)) for done in run.sweeps]
            have = np.bincount(run.draws.chain.astype(np.int64), minlength=len(due)).tolist()
            require(have == due if due else len(run.draws), "its draws are not those of its sweeps")


def _check_schedule(run: Run) -> None:
    whole("niter", run.schedule.niter, 1, limits.SWEEPS)
    whole("nburn", run.schedule.nburn, 0, run.schedule.niter)
    whole("thin", run.schedule.thin, 1, limits.SWEEPS)
    whole("nchains", run.schedule.nchains, 1, limits.CHAINS)
    if run.seed is not None or run.states:
        whole("seed", run.seed, 0)
    require(type(run.seconds) in (int, float) and not math.isinf(run.seconds), "its time is not a number")
    whole("limit", 1 if run.limit is None else run.limit, 1)
    if run.goal is not None:
        require(type(run.goal.ess) in (int, float) and 0 < run.goal.ess < math.inf, "its ess is not positive")
        whole("max_sweeps", 2 if run.goal.max_sweeps is None else run.goal.max_sweeps, 2)


def _check_data(run: Run) -> None:
    """`Dataset.from_state` has checked the arrays against the names."""
    data = run.data
    require(len(data.y) > 0 and len(data.omitted) <= limits.ROWS, "it has no rows, or too many are omitted")
    require([type(name) is str for name in (*data.y_names, *data.x_names)], "a column's name is not text")
    require(len(data.y_names) or (run.model is None and len(data.levels)), "it has no columns")
    require((data.x is None) != bool(data.x_names), "its covariates do not match their names")
    if run.watched is not None:
        shaped("watched", run.watched, "int64", (None,))
        within("watched", run.watched, 0, len(data.y) - 1)
        require(len(run.watched) and (np.diff(run.watched) > 0).all(), "its watched rows are not in order")
    if run.total_rows is not None:
        whole("total_rows", run.total_rows, len(data.y))
        require(run.watched is None, "it has watched rows among a sample")
    require(not run.partly_labelled or run.model is not None, "it has neither all labels nor a model")
    require(len(set(data.levels)) == len(data.levels), "two groups have one name")
    used = 0 if data.group is None else len(np.unique(data.group))
    require(used == len(data.levels), "a group has no rows")
    if data.covariates is not None and data.formula is None:
        assert data.x is not None
        require(data.new_x(data.covariates[:5])[0] == data.x[:5], "its covariates do not give its design")
    require(run.model is None or (data.x is None) == (data.covariates is None), "its covariates are missing")


def _check_model(run: Run) -> None:
    if (model := run.model) is None:
        return
    if isinstance(model.method, Sampler):
        usual = choose_model(run.data, model.kernel, model.weights, model.method)[1].prior
    else:
        usual = choose_parts(run.data, model.kernel, model.weights)[0].prior(run.data)
        require("elbo" in run.given, "its bound is missing")
    # The values may differ, since a later release may have other defaults.
    for name, value in model.prior.items():
        saved, like = np.asarray(value), np.asarray(usual.get(name, value))
        require(saved.shape == like.shape, f"its prior's {name} has shape {saved.shape}, not {like.shape}")
        if like.dtype.kind in "fi" and np.isfinite(like).all():
            require(saved.dtype.kind in "fi", f"its prior's {name} is not a number")
            finite(name, saved)
    require_taken(run, usual)


def _check_family(run: Run) -> None:
    if run.family is None:
        return
    require(run.data.x is not None or not run.family.regression, "its covariates are missing")
    for name, scaling in vars(run.family).items():
        if isinstance(scaling, Scaling):
            width = len(run.data.x_names if name == "design" else run.data.y_names)
            for values, low in ((scaling.centre, -1e100), (scaling.scale, 1e-150)):
                shaped(f"family/{name}", values, "float64", (width,))
                within(f"family/{name}", values, low, 1e100)


def _check_columns(run: Run) -> None:
    """Requires the stored columns to be those of the family, and to allow every fitted value."""
    data, family = run.data, run.family
    require(set(data.form.reasons.values() if data.form else ()) <= set(REASONS), "a reason is unknown")
    if family is None or run.model is None:
        return
    for j, column in enumerate(data.columns):
        own = family.of_column(j)
        same = (own.kind, own.support, own.link) == (column.kind, column.support, column.link)
        same = same and np.array_equal(np.asarray(own.levels), np.asarray(column.levels))
        require(same, f"{column.name!r} is not of its kernel's kind")
        if column.link is not IDENTITY or column.interval:
            low, high = latent_interval(column, data.column_cells(j)).T
            require(
                (low <= high) & (low < np.inf) & (high > -np.inf), f"{column.name!r} has impossible values"
            )
    require(family.modelled == modelled(data.columns), "its derived columns are not its kernel's")


def _check_partition(run: Run) -> None:
    if run.partition is not None:
        shaped("partition/labels", run.partition.labels, "int64", (run.n_labelled,))
        shaped("partition/outliers", run.partition.outliers, "bool", (run.n_labelled,))
        within("partition/labels", run.partition.labels, 0, run.n_labelled - 1)
        require(np.bincount(run.partition.labels) > 0, "its partition has an empty cluster")


def _check_output(run: Run) -> None:
    output, data = run.output, run.data
    validate.choice("out_type", output.out_type, ("FULL", "MEAN", "CLUST"))
    validate.flag("out_param", output.out_param)
    for name, width in {"grid": max(1, len(data.y_names)), "grid_x": len(data.x_names)}.items():
        if (grid := getattr(output, name)) is not None:
            shaped(name, grid, "float64", (None, width))
            require(grid.size and np.isfinite(grid).all(), f"its {name} is empty or not finite")
    require(output.grid is None or (output.grid_x is None) == (data.x is None), "its grid_x is missing")


def _check_given(run: Run) -> None:
    count, given = len(run.draws), run.given
    for name, value in given.items():
        if isinstance(value, list):
            require(len(value) == count, f"{name} does not have an array for each draw")
            for each in value:
                shaped(name, each, "float64", (None, *value[0].shape[1:]))
    forms: dict[str, Any] = {
        "elbo": ("float64", (None,)),
        "_sums": ("float64", (None, None)),
        "group_log": ("signed", (count, len(run.data.y))),
    }
    for name in forms.keys() & given.keys():
        shaped(name, given[name], *forms[name])
        require(given[name].size and np.isfinite(given[name]).all(), f"its {name} is empty or not finite")
    if "density" in given:
        size = run.output.size(run.data) * (count if run.output.out_type == "FULL" else 1)
        shaped("density", given["density"].ravel(), "float64", (size,))
