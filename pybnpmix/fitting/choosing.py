"""How `fit` chooses a table's model: its copies, each column's kind and scale, the kernel and weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pybnpmix.columns.column import LEVELLED, Kind, bounded
from pybnpmix.columns.copies import find_originals
from pybnpmix.columns.kinds import LEAST_VALUES, guess_kind
from pybnpmix.columns.links import support_of
from pybnpmix.columns.relations import find_sources, line_between
from pybnpmix.columns.scales import ROWS, Scale, propose_scale
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.fitting.trials import best_proposal
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import is_censored, is_missing, open_ends
from pybnpmix.inputs.messages import count, listing, rows, warn
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive import AdaptiveNormal, AdaptiveProbit, AdaptiveRegression
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.linked import read_resolution, require_kinds, steps_by_name
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import check_magnitude
from pybnpmix.running.chains import Execution
from pybnpmix.samplers.methods import Neal3, Sampler
from pybnpmix.samplers.model import Model, choose_model
from pybnpmix.warnings import DataWarning
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.hdp.hierarchical import GROUP_WEIGHTS
from pybnpmix.weights.kernel.kernel_weights import KernelWeights
from pybnpmix.weights.pitman_yor import DirichletProcess

#: The strength is near 0 but has a long tail: a component has to earn its place, yet there may be dozens.
WEIGHTS = DirichletProcess(strength_prior=(0.1, 8.0))
#: A share of the rows that is few. Fewer copies move no estimate by much, and only the summary tells of them.
#: Fewer negative values among times look like mistakes.
_NOTABLE = 0.05
#: The most latent columns for labels. With about this many, a fit takes up to eight times as long.
_SPLITS = 24
#: Up to this many columns `Neal3` mixes no faster than `Neal2`, and takes half as long again.
_FEW_COLUMNS = 3


def choose_weights(data: Dataset) -> Weights:
    """Chooses the weights. One column, or censored values, get a fixed strength.

    They seldom demand a second component, and the bands of a single one would be too narrow.
    """
    if data.x is not None:
        return KernelWeights()
    if data.group is not None:
        return GROUP_WEIGHTS
    censored = data.cells is not None and is_censored(data.cells).any()
    return DirichletProcess() if censored or len(data.y_names) == 1 else WEIGHTS


def _sampler(data: Dataset, kernel: Kernel) -> Sampler | None:
    """Integrates the atoms out where that is cheap, since in many columns a row is held by its own atom."""
    cheap = isinstance(kernel, AdaptiveNormal) and data.x is None and data.group is None
    return Neal3() if cheap and len(data.y_names) > _FEW_COLUMNS else None


def with_copies(data: Dataset, resolution: Any) -> Dataset:
    """Marks the rows that are copies, unless a declared resolution says that ties come from rounding."""
    if resolution is not None:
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


def _as_response(data: Dataset, name: str, kind: Kind, declared: bool) -> Kind:
    """Orders the levels of a response. Two are in order either way, and make a probit regression."""
    unordered = kind == "categorical" and (declared or name in data.categories)
    if unordered and (levels := len(np.unique(data.y[:, data.y_names.index(name)]))) > 2:
        raise ValueError(
            f"The response {name!r} has {levels} levels in no order, which a regression cannot take. "
            f"Declare it ordinal, or fit the whole table with {remedies.phrase('fit')} and ask for it with "
            f"{remedies.argument('given')}."
        )
    return "ordinal" if kind == "categorical" else kind


def _image(kind: Kind, source: Floats, multiple: Floats) -> Kind:
    """Gives the kind of a copy in other units. A count has a bound only where some value is on it."""
    intercept, slope = line_between(source, multiple)
    ends = []
    for end in support_of(kind):
        if len(held := multiple[(source == end) & ~np.isnan(multiple)]):
            ends.append(held[0])
        else:
            ends.append(intercept + slope * (np.copysign(np.inf, end - 0.5) if kind == "count" else end))
    low, high = sorted(ends)
    return bounded(min(low, np.nanmin(multiple)), max(high, np.nanmax(multiple)))


def _design(data: Dataset) -> Floats | None:
    """Gives the standardised covariates, or the indicators of the groups if each has enough rows."""
    if data.x is not None:
        return Scaling.of_design(data.x)(data.x)
    few = data.group is not None and len(data.levels) * LEAST_VALUES <= min(len(data.y), ROWS)
    return np.eye(len(data.levels))[data.group] if few else None


def _probits(data: Dataset, kinds: Mapping[str, Kind]) -> list[str]:
    """Chooses the labels that become probits: all if `_SPLITS` allows, or else those of two levels."""
    columns = zip(data.y_names, data.y.T, strict=True)
    splits = {name: len(np.unique(values)) - 1 for name, values in columns if kinds[name] == "categorical"}
    every, binary = [n for n in splits if splits[n] > 0], [n for n in splits if splits[n] == 1]
    return every if sum(splits.values()) <= _SPLITS else binary if len(binary) <= _SPLITS else []


@dataclass(frozen=True, eq=False)
class Plan:
    """The kinds of a table's columns, from which a kernel is made for any choice of scales."""

    kinds: dict[str, Kind]
    steps: float | dict[str, float] | None
    #: The columns whose scale can be chosen. A link would bend a sum, so its terms are not among them.
    free: list[str]
    #: For each copy in other units: its source, and the intercept and slope between them.
    multiples: dict[str, tuple[str, float, float]]
    #: The columns with values that are known only to lie beyond some limit.
    censored: list[str]
    #: The categorical columns that are probits. Any others are independent within a component.
    probits: list[str]

    @classmethod
    def of(cls, data: Dataset, declared: Mapping[str, Kind], resolution: Any, large: bool = False) -> "Plan":
        """Guesses each kind that is not declared."""
        check_magnitude(data)
        require_kinds(data, declared)
        names, kinds = data.y_names, {}
        for j, name in enumerate(names):
            labels = data.categories.get(name)
            kind = declared.get(name) or (labels is not None and LEVELLED[not labels.ordered])
            kinds[name] = kind or guess_kind(data.select([j]).all_cells[:, 0])
        numeric = [name for name in names if kinds[name] != "categorical"]
        known = dict(zip(names, data.known.T, strict=True))
        related = find_sources(data.known[:, [names.index(name) for name in numeric]])
        sources = {numeric[j]: [numeric[a] for a in own] for j, own in related.items()}
        sums = {name for total, terms in sources.items() if len(terms) != 1 for name in (total, *terms)}
        kinds |= dict.fromkeys(sums - {*declared, *data.categories}, "continuous")
        multiples = {}
        for name, (source,) in ((name, own) for name, own in sources.items() if len(own) == 1):
            if "ordinal" not in (kinds[name], kinds[source]):
                multiples[name] = (source, *line_between(known[source], known[name]))
                kinds[name] = declared.get(name) or _image(kinds[source], known[source], known[name])
        if data.x is not None:
            kinds = {name: _as_response(data, name, kind, name in declared) for name, kind in kinds.items()}
        steps = read_resolution(resolution)
        free = [name for name in numeric if kinds[name] != "ordinal" and name not in {*sums, *multiples}]
        steps = steps_by_name(steps, names) if isinstance(steps, list | dict) else steps
        cells = data.cells
        censored = [
            name for name in free if cells is not None and open_ends(cells[:, names.index(name)]).any()
        ]
        return cls(kinds, steps, free, multiples, censored, [] if large else _probits(data, kinds))

    @property
    def logs(self) -> list[str]:
        """The censored columns with one bound. They take a log scale, since no trial sees their tail."""
        return [name for name in self.censored if np.isfinite(support_of(self.kinds[name])).sum() == 1]

    def kernel(self, data: Dataset, scales: Mapping[str, Scale]) -> Kernel:
        """Makes a normal of the numbers and the probits, times `Categorical` for any other labels."""
        scales = {**scales, **dict.fromkeys(self.logs, "log")}
        for name, (source, intercept, slope) in self.multiples.items():
            if isinstance(scale := scales.get(source), tuple):
                scales[name] = intercept + slope * scale[0], abs(slope) * scale[1]
            elif self.kinds[name] != "continuous":
                scales[name] = scale
        numbers = {name: self.kinds[name] for name in data.y_names if self.kinds[name] != "categorical"}
        steps = self.steps
        settings: dict[str, Any] = {
            "resolution": {n: steps[n] for n in numbers if n in steps} if isinstance(steps, dict) else steps,
            "types": numbers,
            "log": [name for name in numbers if scales.get(name) == "log"],
            "asinh": {name: scales[name] for name in numbers if isinstance(scales.get(name), tuple)},
            "censored": [name for name in numbers if name in self.censored],
        }
        if data.x is not None:
            return AdaptiveRegression(**settings)
        joint = tuple(name for name in data.y_names if name in numbers or name in self.probits)
        if (probits := [name for name in joint if name not in numbers]) and len(joint) > 1:
            normal: Kernel = AdaptiveProbit(labels=probits, **settings)
        elif numbers:
            normal = AdaptiveNormal(**settings)
        else:
            return Categorical()
        others = tuple(name for name in data.y_names if name not in joint)
        return Product({joint: normal, others: Categorical()}) if others else normal

    def proposals(self, data: Dataset) -> list[dict[str, Scale]]:
        """Lists the different choices of scales that are worth a trial, with the likeliest first.

        They are the best for each column alone, the best given what it may depend on, and the linear ones.
        """
        columns = {column.name: column for column in self.kernel(data, {}).described(data).columns}

        def best(name: str, design: Floats | None) -> dict[str, Scale]:
            cells = data.select([data.y_names.index(name)]).all_cells[:, 0]
            return {name: scale} if (scale := propose_scale(columns[name], cells, design)) else {}

        alone, given, design = dict[str, Scale](), dict[str, Scale](), _design(data)
        for name in (name for name in self.free if name not in self.logs):
            alone |= best(name, None)
            if design is not None:
                given |= best(name, design)
            elif name in alone and len(self.free) > 1:
                others = data.y[:, [data.y_names.index(other) for other in self.free if other != name]]
                others = np.column_stack([np.ones(len(others)), Scaling.of(others)(others)])
                given |= {name: alone[name]} if best(name, others) else {}
        found = [alone, given, {}] if design is None else [given, alone, {}]
        return [scales for i, scales in enumerate(found) if scales not in found[:i]]


def automatic_model(
    data: Dataset, declared: Mapping[str, Kind], resolution: Any, sampler: Sampler | None
) -> tuple[Dataset, Model]:
    """Chooses the model, and describes the columns with what was guessed of each."""
    distinct = data.distinct
    _warn_of_negative_times(distinct, declared)
    plan = Plan.of(distinct, declared, resolution, large=sampler is not None)

    def described(rows: Dataset, scales: Mapping[str, Scale]) -> tuple[Dataset, Model]:
        kernel = plan.kernel(rows, scales)
        return choose_model(rows, kernel, choose_weights(rows), sampler or _sampler(rows, kernel))

    data, model = described(data, best_proposal(distinct, described, plan.proposals(distinct)))
    columns = []
    for column in data.columns:
        guessed = {"kind": column.name not in declared, "link": column.name in plan.free}
        columns.append(replace(column, guessed=column.guessed.union(filter(guessed.get, guessed))))
    return replace(data, columns=tuple(columns)), model


def saved_model(
    data: Dataset, declared: Mapping[str, Kind], resolution: Any, how: Execution
) -> tuple[Dataset, Model] | None:
    """Gives what a checkpoint of the same data has chosen, unless this call declares otherwise."""
    saved = (
        None if how.checkpoint is None else Checkpoint(Path(how.checkpoint).expanduser()).saved_choice(data)
    )
    if saved is None or saved.model is None:
        return None
    steps = steps_by_name(read_resolution(resolution), data.y_names)
    for column in saved.data.columns:
        kind = declared.get(column.name, column.kind)
        if column.kind != (kind if data.x is None else _as_response(data, column.name, kind, True)):
            return None
        if not column.discrete and steps.get(column.name, column.step) != column.step:
            return None
    return saved.data, saved.model
