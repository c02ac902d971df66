"""`fit` on a Dask collection: the model is chosen on a sample of its rows, and the chains run on all."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.columns.column import require_columns
from pybnpmix.columns.screening import is_identifier
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.fitting.choosing import automatic_model, saved_model
from pybnpmix.fitting.large import SAMPLER
from pybnpmix.fitting.mcmc import unstarted
from pybnpmix.fitting.plan import Plan
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import is_censored, stand_ins
from pybnpmix.inputs.dtypes import as_floats, kind_of
from pybnpmix.inputs.messages import count, listing, warn
from pybnpmix.inputs.table import as_table
from pybnpmix.numerics.arrays import Ints
from pybnpmix.observations.dataset import Dataset, unless_exact
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.running.chains import Execution
from pybnpmix.running.starts.labels import read_seed
from pybnpmix.running.starts.pilot import PILOT_ROWS, pilot_mixture
from pybnpmix.running.watching import watched_rows
from pybnpmix.samplers.model import Model
from pybnpmix.shards.collection import is_collection
from pybnpmix.shards.encoding import Encoding, interval_columns
from pybnpmix.shards.spread import Spread
from pybnpmix.shards.workers import workers_of
from pybnpmix.warnings import OmittedRowsWarning, SettingWarning

#: How often the model may be chosen again, after rows that it could not take have joined the sample.
_ATTEMPTS = 8
#: A counter shows in this many rows, even if they are shuffled: among 10^10, it gives no repeat where 50 are
#: due.
_COUNTED = 10**6
_ONE_INTERVAL = (
    "Sharded rows can have only one column that is censored, a count, ordinal or with a point mass"
)


def spread_rows(y: Any, x: Any, group: Any, data: Any, how: Execution) -> Spread | None:
    """The rows of `fit`'s arguments on the workers, if any of those is a Dask collection."""
    if not any(map(is_collection, (y, x, group, data))):
        return None
    is_formula = isinstance(y, str) and "~" in y and y not in getattr(data, "columns", ())
    if is_formula or x is not None or group is not None:
        manner = "as a regression" if group is None else "by group"
        raise ValueError(
            f"The rows of a Dask collection cannot be fitted {manner}. "
            "Fit all the columns together and condition on some with given=, or fit a sample in memory, "
            "such as frame.sample(frac=0.01).compute()."
        )
    if not is_collection(y):
        names = [y] if isinstance(y, str) else y
        if not (isinstance(names, list | tuple | pd.Index) and all(isinstance(name, str) for name in names)):
            raise TypeError("With a Dask collection as data, y must name some of its columns.")
        require_columns("y", names, list(map(str, getattr(data, "columns", ()))))
        y = data[list(names)]
    return Spread(y, workers_of(how.executor, how.threads))


def _choose(data: Dataset, declared: Mapping[str, Any], resolution: Any) -> tuple[Dataset, Model]:
    """Chooses a model with at most one column of intervals, which is all that a shard can integrate out."""
    described = Plan.of(data, declared, resolution, large=True).kernel(data, {}).described(data)
    plain = {}
    if len(names := interval_columns(described)) > 1:
        censored = dict(zip(data.y_names, map(np.any, is_censored(data.all_cells).T), strict=True))
        fixed = [name for name in names if name in declared or censored[name]]
        if len(fixed) > 1:
            raise ValueError(
                f"{_ONE_INTERVAL}, but there are {listing(fixed)}. Declare the others continuous or "
                "categorical, leave them out, or fit a sample in memory."
            )
        others = [column for column in described.columns if column.name in set(names) - set(fixed)]
        plain = {c.name: "categorical" if c.kind == "ordinal" else "continuous" for c in others}
        taken = f"{listing(list(plain))} will be taken as {' or '.join(sorted(set(plain.values())))}"
        remedy = f"To choose the one that keeps its kind, declare it with {remedies.argument('types')}."
        warn(f"{_ONE_INTERVAL}, so {taken}. {remedy}", SettingWarning)
    return automatic_model(
        data, {**declared, **plain}, resolution, replace(SAMPLER, split_merge=False), sharded=True
    )


def _identifiers(spread: Spread, sample: Any, declared: Mapping[str, Any]) -> list[str]:
    """Finds the columns that count the rows off, which a sample of them hides."""
    return [
        name
        for j, (name, column) in enumerate(as_table(sample, "y").frame.items())
        if name not in declared
        and kind_of(column) == "numbers"
        and not (as_floats(column.dropna()) % 1).any()
        and len(values := spread.leading(j, _COUNTED))
        and is_identifier(name, values)
    ]


def _pilot_data(spread: Spread, encoding: Encoding, watched: Ints, seed: int) -> Dataset:
    more = np.random.default_rng(seed).choice(spread.n, min(spread.n, PILOT_ROWS - len(watched)), False)
    table = encoding.complete_rows(as_table(spread.take(np.union1d(watched, more)), "y"))
    cells = encoding.data.read(table)
    return replace(encoding.data, y=stand_ins(cells), cells=unless_exact(cells), index=table.frame.index)


def begin_sharded(
    spread: Spread,
    declared: Mapping[str, Any],
    resolution: Any,
    na: str,
    seed: Any,
    how: Execution,
    planned: Callable[[Run], Run],
) -> tuple[Run, Execution]:
    """Makes a run whose chains have their first state, as ``planned`` gives them, and says how to run them.

    A row that the sample's model cannot take, such as one with a rare level, joins the sample. The model is
    then chosen again, or else the error is the one that a table in memory would get.
    """
    if seed is None and how.checkpoint is not None:
        seed = Checkpoint(Path(how.checkpoint).expanduser()).saved_seed()
    seed = read_seed(seed)
    positions = watched_rows(spread.n, seed)
    sample = spread.take(positions)
    identifiers = _identifiers(spread, sample, declared)
    for _ in range(_ATTEMPTS):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            data = prepare(sample, na=na, types=declared, identifiers=identifiers)
            data = replace(data, omitted=data.omitted[:0])
            data, model = saved_model(data, declared, resolution, how) or _choose(data, declared, resolution)
        run, watched = (
            unstarted(data, model, Schedule(1), None, seed, how),
            data.index.to_numpy(),
        )
        assert run.family is not None
        encoding = Encoding.of(data, model, run.family, na)
        if not (misfits := spread.shard(encoding, watched)):
            break
        positions = np.union1d(positions, list(misfits.values()))
        sample = spread.take(positions)
    else:
        raise ValueError(
            f"No sample of the rows shows all that is in {listing(sorted({name for name, _ in misfits}))}. "
            f"Declare their kinds with {remedies.argument('types')}, merge their rare levels, or leave them "
            "out."
        )
    for note in notes:
        if note.category is not OmittedRowsWarning:  # which is of the sample alone
            warn(str(note.message), note.category)  # type: ignore[arg-type]
    if omitted := spread.n - sum(spread.kept):
        warn(
            f"Omitted {omitted:,} of {count(spread.n, 'row')}, which have missing or infinite values.",
            OmittedRowsWarning,
        )
    run = planned(replace(run, total_rows=sum(spread.kept)))
    pilot, chains = _pilot_data(spread, encoding, watched, seed), range(run.schedule.nchains)
    how.bar.doing("Starting")
    starts = [pilot_mixture(pilot, model, encoding.parts.family, seed, chain) for chain in chains]
    rows = spread.rows(starts[0].atoms, starts[0].weight)
    states = tuple(rows.start(run, chain, start.atoms, start.weight) for chain, start in enumerate(starts))
    return replace(run, states=states), replace(how, sharded=rows.blocks)
