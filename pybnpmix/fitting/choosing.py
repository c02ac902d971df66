"""How `fit` chooses a table's model: its copies, each column's kind and scale, the kernel and weights."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pybnpmix.columns.column import LEVELLED, Kind
from pybnpmix.columns.copies import find_originals
from pybnpmix.columns.scales import Scale
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.fitting.aside import find_aside
from pybnpmix.fitting.plan import Plan, as_response, has_few_rows
from pybnpmix.fitting.trials import best_proposal
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import NARROW, is_censored, is_missing, open_ends
from pybnpmix.inputs.messages import count, listing, rows, warn
from pybnpmix.kernels.adaptive import AdaptiveNormal
from pybnpmix.kernels.adaptive.known_errors import KnownErrors
from pybnpmix.kernels.alike import Alike
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.linked import read_resolution, steps_by_name
from pybnpmix.kernels.mixed.kernel import MixedModel
from pybnpmix.kernels.product import Product
from pybnpmix.observations.dataset import Dataset
from pybnpmix.running.chains import Execution
from pybnpmix.samplers.methods import Neal3, Sampler
from pybnpmix.samplers.model import Model, choose_model
from pybnpmix.warnings import DataWarning
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.finite import Dirichlet
from pybnpmix.weights.hdp.hierarchical import GROUP_WEIGHTS
from pybnpmix.weights.kernel.kernel_weights import KernelWeights
from pybnpmix.weights.pitman_yor import DirichletProcess

#: The strength is near 0 but has a long tail: a component has to earn its place, yet there may be dozens.
WEIGHTS = DirichletProcess(strength_prior=(0.1, 8.0))
#: A share of the rows that is few. Fewer copies move no estimate by much, and only the summary tells of them.
#: Fewer negative values among times look like mistakes.
_NOTABLE = 0.05
#: Up to this many columns `Neal3` mixes no faster than `Neal2`, and takes half as long again.
_FEW_COLUMNS = 3
#: The most columns of a whole covariance matrix. With this many, a few thousand rows take half a minute.
_FULL = 50
#: The standard errors by which setting columns aside must gain. They leave out the error of the trial's short
#: chains, which about doubles them, and a false gain would cost a real association.
_ASIDE_ERRORS = 4.0
#: The rows' worth of prior weight that keeps a latent class from emptying (Frühwirth-Schnatter, 2011).
_CLASS_ROWS = 4.0

Scales = dict[str, Scale]


def choose_weights(data: Dataset) -> Weights:
    """Chooses the weights. One column, censored values or subjects get a fixed strength.

    They seldom demand a second component, and the bands of a single one would be too narrow.
    """
    if data.study.subject is not None:
        return DirichletProcess()
    if data.x is not None:
        return KernelWeights()
    if data.group is not None:
        return GROUP_WEIGHTS
    censored = data.cells is not None and is_censored(data.cells).any()
    return DirichletProcess() if censored or len(data.y_names) == 1 else WEIGHTS


def _sampler(data: Dataset, kernel: Kernel) -> Sampler | None:
    """Integrates the atoms out where that is cheap, since in many columns a row is held by its own atom."""
    parts = kernel.parts if isinstance(kernel, Product) else {data.y_names: kernel}
    own = {names: part for names, part in parts.items() if not isinstance(part, Alike)}
    cheap = all(isinstance(part, AdaptiveNormal) for part in own.values())
    return (
        Neal3()
        if cheap and data.x is None and data.group is None and sum(map(len, own)) > _FEW_COLUMNS
        else None
    )


def with_copies(data: Dataset, resolution: Any) -> Dataset:
    """Marks the rows that are copies, unless a declared resolution says that ties come from rounding.

    Rows that have subjects, errors or weights are each an observation by design.
    """
    if resolution is not None or data.study.given:
        return data
    others: list[np.ndarray] = [np.zeros((len(data.y), 0))]
    others += [] if data.cells is None else [data.cells[:, is_censored(data.cells).any(axis=0)]]
    others += [part for part in (data.known_x, data.group) if part is not None]
    flat = np.hstack([part.reshape(len(data.y), part.size // len(data.y)) for part in others])
    data = replace(data, originals=find_originals(data.known, flat))
    if (copies := len(data.y) - len(data.distinct.y)) >= _NOTABLE * len(data.y):
        warn(
            f"{copies:,} of {count(len(data.y), 'row')} are copies of others, and share their clusters "
            "without counting as further observations. If they are separate ones that were rounded, give "
            f"the step with {remedies.argument('resolution')}.",
            DataWarning,
        )
    return data


def _warn_of_negative_times(data: Dataset, declared: Mapping[str, Kind]) -> None:
    """Names a few values below zero in a right-censored column, which would put part of its mass there."""
    for j in () if data.cells is None else np.flatnonzero(open_ends(data.cells)[:, 1]):
        name, negative = data.y_names[j], (data.y[:, j] < 0) & ~is_missing(data.all_cells[:, j])
        if name not in declared and 0 < negative.mean() < _NOTABLE:
            warn(
                f"The censored column {name!r} is negative in {rows(data.index[negative])}, with "
                f"{listing(data.y[negative, j].tolist(), 3)}, so it is not fitted as times. Correct those "
                f"values, or give {remedies.argument('types', {name: 'continuous'})} if they are right.",
                DataWarning,
            )


def _described(plan: Plan, sampler: Sampler | None, rows: Dataset, scales: Scales) -> tuple[Dataset, Model]:
    kernel = plan.kernel(rows, scales)
    return choose_model(rows, kernel, choose_weights(rows), sampler or _sampler(rows, kernel))


def _in_normal(plan: Plan) -> int:
    """Counts the columns that a component's covariance matrix would have."""
    names = {name for name, kind in plan.kinds.items() if kind != "categorical"}.union(plan.probits)
    return len(names.difference(*plan.aside))


def _can_widen(data: Dataset, plan: Plan) -> bool:
    """Tells whether every label has two levels, as a probit needs."""
    labels = [plan.kinds[name] == "categorical" for name in data.y_names]
    return bool(np.ptp(data.y[:, labels], axis=0).all())


def _shaped(
    data: Dataset, plan: Plan, declared: Mapping[str, Kind], sampler: Sampler | None
) -> tuple[Plan, list[Scales]]:
    """Sets aside the columns that do not matter, or takes the table as wide. Gives the proposed scales too.

    A weak association with such columns is lost. So they must make room for a fuller model of the others, or
    else give a clear gain.
    """
    if data.study.given:  # a column that is set aside, or a direction, would not follow the weights
        if _in_normal(plan) > _FULL:
            raise ValueError(
                f"{remedies.argument('survey_weights')} takes at most {_FULL} columns of numbers, and this "
                f"table has {_in_normal(plan):,}. Fit those that your question needs."
            )
        return plan, plan.proposals(data)
    if len(data.y_names) <= NARROW:
        proposals = plan.proposals(data)

        def model(rows: Dataset, own: Plan = plan) -> tuple[Dataset, Model]:
            return _described(own, sampler, rows, proposals[0])

        split = plan.setting_aside(data, find_aside(model(data)[0], model), large=sampler is not None)
        if _in_normal(plan) <= _FULL and set(split.probits) <= set(plan.probits):
            return best_proposal(
                data, model, [plan, split][: 1 + bool(split.aside)], _ASIDE_ERRORS
            ), proposals
        if _in_normal(split) <= _FULL:
            return split, proposals
    plan = plan.widened(data, declared) if _can_widen(data, plan) else plan
    return plan, plan.proposals(data)


def _with_errors(data: Dataset, declared: Mapping[str, Kind], resolution: Any) -> tuple[Dataset, Model]:
    """Chooses the model of values that have standard errors, which are normal on the values' own scale."""
    if resolution is not None or any(
        declared.get(name, "continuous") != "continuous" for name in data.y_names
    ):
        raise ValueError(
            f"With {remedies.argument('se')}, the values are normal about the true ones, and have no bounds "
            f"or rounding. Leave out {remedies.argument('types' if resolution is None else 'resolution')}; "
            "take logs of ratios first, with the standard errors of those logs."
        )
    return choose_model(data, KnownErrors(shrink=has_few_rows(data)), choose_weights(data), None)


def automatic_model(
    data: Dataset,
    declared: Mapping[str, Kind],
    resolution: Any,
    sampler: Sampler | None,
    sharded: bool = False,
) -> tuple[Dataset, Model]:
    """Chooses the model, and describes the columns with what was guessed of each."""
    if data.study.se is not None:
        return _with_errors(data, declared, resolution)
    if data.study.subject is not None:
        MixedModel().check_data(data)
    distinct = data.distinct
    _warn_of_negative_times(distinct, declared)
    plan = Plan.of(distinct, declared, resolution, large=sampler is not None)
    if sharded or data.x is not None:
        proposals = plan.proposals(distinct)
    else:
        plan, proposals = _shaped(distinct, plan, declared, sampler)
    described, free = partial(_described, plan, sampler), set(plan.free)
    data, model = described(data, best_proposal(distinct, described, proposals))
    columns = []
    for column in data.columns:
        guessed = {"kind": column.name not in declared, "link": column.name in free}
        columns.append(replace(column, guessed=column.guessed.union(filter(guessed.get, guessed))))
    return replace(data, columns=tuple(columns)), model


def latent_classes(
    data: Dataset, declared: Mapping[str, Kind], resolution: Any, k: int | None
) -> tuple[Dataset, Model] | None:
    """Gives the model of k latent classes (Goodman, 1974), if the table has only labels and ratings."""
    if k is None or data.x is not None or data.group is not None or set(declared.values()) - {"categorical"}:
        return None
    if data.study.given in ("subject", "se"):
        return None
    if not all(kind in LEVELLED for kind in Plan.of(data, declared, resolution).kinds.values()):
        return None
    data, model = choose_model(data, Categorical(), Dirichlet(k, _CLASS_ROWS), None)
    guessed = [
        replace(c, guessed=frozenset({"kind"} if c.name not in declared else ())) for c in data.columns
    ]
    return replace(data, columns=tuple(guessed)), model


def saved_model(
    data: Dataset, declared: Mapping[str, Kind], resolution: Any, how: Execution
) -> tuple[Dataset, Model] | None:
    """Gives what a checkpoint of the same data has chosen, unless this call declares otherwise."""
    saved = (
        None if how.checkpoint is None else Checkpoint(Path(how.checkpoint).expanduser()).saved_choice(data)
    )
    if saved is None or saved.model is None or saved.latent_classes:
        return None
    steps = steps_by_name(read_resolution(resolution), data.y_names)
    for column in saved.data.columns:
        kind = declared.get(column.name, column.kind)
        if column.kind != (kind if data.x is None else as_response(data, column.name, kind, True)):
            return None
        if not column.discrete and steps.get(column.name, column.step) != column.step:
            return None
    return saved.data, saved.model
