"""Choosing among a table's models by short chains of the model itself, scored on rows they have not seen."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pybnpmix.columns.kinds import LEAST_VALUES
from pybnpmix.columns.margins import ROWS
from pybnpmix.fitting.mcmc import starting_states
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.study import Study
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.mixtures import Points, log_density
from pybnpmix.posterior.output import Output
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.running.chains import Execution, Stopped, complete
from pybnpmix.samplers.model import Model

_T = TypeVar("_T")

#: Each half of the rows gets one such chain. Three proposals then cost about a tenth of the fit that follows.
_SCHEDULE = Schedule(100, nburn=50, thin=6)
#: The first proposal stands unless another beats it by this many standard errors of their difference.
_ERRORS = 2.0


def trial_rows(data: Dataset) -> Dataset | None:
    """Keeps some rows that have their covariates, as independent ones, and the columns that vary in them.

    It gives none where too little is left for a trial.
    """
    usable = np.arange(len(data.y)) if data.x_gaps is None else np.flatnonzero(~data.x_gaps.any(axis=1))
    some = replace(data, group=None, levels=(), x_gaps=None, form=None, study=Study()).take(
        usable[some_rows(len(usable), ROWS)]
    )
    cells = some.all_cells
    some = some.select(
        [j for j in range(cells.shape[1]) if len(np.unique(cells[:, j][np.isfinite(cells[:, j])])) > 1]
    )
    varied = some.y_names and (some.x is None or np.ptp(some.x[:, 1:], axis=0).all())
    return some if len(some.y) >= 2 * LEAST_VALUES and varied else None


def held_out(data: Dataset, model: Model) -> Floats:
    """Gives (n,) each row's log predictive density under a short chain on the half that it is not in."""
    family, logs = model.kernel.family(data), np.empty(len(data.y))
    halves = np.array_split(np.random.default_rng(0).permutation(len(logs)), 2)
    for fitted, scored in (halves, halves[::-1]):
        nothing, other = Draws.of_labels(np.zeros((0, len(fitted)), np.int8)), data.take(scored)
        run = Run(data.take(fitted), model, family, _SCHEDULE, Output(), nothing, seed=0)
        try:
            run = complete(replace(run, states=starting_states(run)), Execution(1, None, None, None))
        except Stopped:
            raise KeyboardInterrupt from None
        logs[scored] = Posterior(run).mixtures.mean(log_density, Points(other.y, other.x, cells=other.cells))
    return logs


def clear_gain(logs: Floats, others: Floats, errors: float = _ERRORS) -> float:
    """Gives by how much some rows' log densities beat the others' in all, or 0 if chance may explain it."""
    gains = (logs - others)[np.isfinite(logs) & np.isfinite(others)]
    return float(gains.sum()) * bool(gains.sum() > errors * gains.std() * np.sqrt(len(gains)))


def best_proposal(
    data: Dataset,
    described: Callable[[Dataset, _T], tuple[Dataset, Model]],
    proposals: list[_T],
    errors: float = _ERRORS,
) -> _T:
    """Picks the proposal whose model predicts best, by two-fold cross-validation (Vehtari et al., 2017)."""
    if len(proposals) == 1 or (some := trial_rows(data)) is None:
        return proposals[0]
    logs = [held_out(*described(some, each)) for each in proposals]
    return proposals[int(np.argmax([clear_gain(own, logs[0], errors) for own in logs]))]
