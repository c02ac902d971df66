"""The kinds of a table's columns, and the kernel that `fit` makes of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pybnpmix.columns.column import LEVELLED, Kind, bounded
from pybnpmix.columns.kinds import LEAST_VALUES, guess_kind
from pybnpmix.columns.links import support_of
from pybnpmix.columns.margins import ROWS
from pybnpmix.columns.relations import find_sources, line_between
from pybnpmix.columns.scales import Scale, prefers_logs, propose_scale
from pybnpmix.fitting.aside import Blocks
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import open_ends
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive import AdaptiveNormal, AdaptiveProbit, AdaptiveRegression
from pybnpmix.kernels.adaptive.factors import AdaptiveFactor
from pybnpmix.kernels.adaptive.multinomial import AdaptiveMultinomial, level_order
from pybnpmix.kernels.alike import Alike
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.diagonal import DiagonalNormal
from pybnpmix.kernels.linked import Linked, read_resolution, require_kinds, steps_by_name
from pybnpmix.kernels.mixed.kernel import MixedModel
from pybnpmix.kernels.mixed.terms import random_terms
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import check_magnitude

#: The most latent columns for labels. With about this many, a fit takes up to eight times as long.
_SPLITS = 24
#: The rows that each unshrunk coefficient needs. With fewer, estimating idle ones would add over a quarter to
#: the variance of a prediction.
_ROWS = 5


def as_response(data: Dataset, name: str, kind: Kind, declared: bool) -> Kind:
    """Orders the levels of a response, unless it has more than two that are labels. Two make a probit."""
    unordered = kind == "categorical" and (declared or name in data.categories)
    if unordered and (levels := len(np.unique(data.y[:, data.y_names.index(name)]))) > 2:
        if len(data.y_names) > 1 or data.study.given:
            raise ValueError(
                f"The response {name!r} has {levels} levels in no order, so it must be the only one, in "
                "rows that are independent. Fit it alone or one level at a time, or declare it ordinal "
                f"with {remedies.argument('types', {name: 'ordinal'})}."
            )
        return kind
    return "ordinal" if kind == "categorical" else kind


def has_few_rows(data: Dataset) -> bool:
    """Tells whether a regression has too few rows to leave its effects unshrunk."""
    return len(data.y) < _ROWS * (len(data.x_names) - 1)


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
    #: Whether the components differ only in a few directions.
    wide: bool = False
    #: The blocks of columns that are alike in all components.
    aside: Blocks = ()
    #: Whether a regression `has_few_rows`.
    shrink: bool = False

    @classmethod
    def of(cls, data: Dataset, declared: Mapping[str, Kind], resolution: Any, large: bool = False) -> "Plan":
        """Guesses each kind that is not declared."""
        check_magnitude(data)
        require_kinds(data, declared)
        names, kinds, cells = data.y_names, {}, data.all_cells
        for j, name in enumerate(names):
            labels = data.categories.get(name)
            kind = declared.get(name) or (labels is not None and LEVELLED[not labels.ordered])
            kinds[name] = kind or guess_kind(cells[:, j])
        numeric = [name for name in names if kinds[name] != "categorical"]
        known = dict(zip(names, data.known.T, strict=True))
        related = find_sources(data.known[:, [kinds[name] != "categorical" for name in names]])
        sources = {numeric[j]: [numeric[a] for a in own] for j, own in related.items()}
        sums = {name for total, terms in sources.items() if len(terms) != 1 for name in (total, *terms)}
        kinds |= dict.fromkeys(sums - {*declared, *data.categories}, "continuous")
        multiples = {}
        for name, (source,) in ((name, own) for name, own in sources.items() if len(own) == 1):
            if "ordinal" not in (kinds[name], kinds[source]):
                multiples[name] = (source, *line_between(known[source], known[name]))
                kinds[name] = declared.get(name) or _image(kinds[source], known[source], known[name])
        if data.x is not None:
            kinds = {name: as_response(data, name, kind, name in declared) for name, kind in kinds.items()}
        steps = read_resolution(resolution)
        free = [
            name
            for name in numeric
            if kinds[name] != "ordinal" and name not in sums and name not in multiples
        ]
        steps = steps_by_name(steps, names) if isinstance(steps, list | dict) else steps
        open_ended = dict(zip(names, np.asarray(open_ends(cells).any(axis=1)), strict=True))
        censored = [name for name in free if open_ended[name]]
        probits = [] if large else _probits(data, kinds)
        return cls(kinds, steps, free, multiples, censored, probits, shrink=has_few_rows(data))

    @property
    def logs(self) -> list[str]:
        """The censored columns with one bound. They take a log scale, since no trial sees their tail."""
        return [name for name in self.censored if np.isfinite(support_of(self.kinds[name])).sum() == 1]

    def setting_aside(self, data: Dataset, aside: Blocks, large: bool) -> "Plan":
        """Gives the plan with some blocks set aside, which may leave room for more probits."""
        kinds = self.kinds | {name: "continuous" for block in aside for name in block}
        return replace(self, aside=aside, probits=[] if large else _probits(data, kinds))

    def widened(self, data: Dataset, declared: Mapping[str, Kind]) -> "Plan":
        """Gives the plan of a wide table, where numbers with few values are likelier counts than codes."""
        codes = (n for n, kind in self.kinds.items() if kind == "categorical" and n not in data.categories)
        ordered = {name: "ordinal" for name in codes if name not in declared}
        return replace(self, kinds=self.kinds | ordered, wide=True)

    def _settings(self, names: Iterable[str], scales: Mapping[str, Scale]) -> dict[str, Any]:
        """Gives the arguments of a kernel on a latent scale, for those of these columns that are numbers."""
        numbers, steps = {n: self.kinds[n] for n in names if self.kinds[n] != "categorical"}, self.steps
        return {
            "resolution": {n: steps[n] for n in numbers if n in steps} if isinstance(steps, dict) else steps,
            "types": numbers,
            "log": [name for name in numbers if scales.get(name) == "log"],
            "asinh": {name: scales[name] for name in numbers if isinstance(scales.get(name), tuple)},
            "censored": [name for name in self.censored if name in numbers],
        }

    def _own_parts(self, names: list[str], scales: Mapping[str, Scale]) -> dict[tuple[str, ...], Kernel]:
        """Makes a normal of the numbers and the probits, and `Categorical` for any other labels."""
        settings, parts = self._settings(names, scales), dict[tuple[str, ...], Kernel]()
        joint = tuple(name for name in names if name in settings["types"] or name in self.probits)
        if (probits := [name for name in joint if name not in settings["types"]]) and len(joint) > 1:
            parts[joint] = AdaptiveProbit(labels=probits, **settings)
        elif settings["types"]:
            parts[joint] = AdaptiveNormal(**settings)
        others = tuple(name for name in names if not (parts and name in joint))
        return parts | ({others: Categorical()} if others else {})

    def _alike_parts(self, names: list[str], scales: Mapping[str, Scale]) -> dict[tuple[str, ...], Kernel]:
        """Makes a part for each block that is set aside, one for the lone numbers and one for the labels."""
        blocks = [own for block in self.aside if (own := tuple(name for name in block if name in names))]
        parts: dict[tuple[str, ...], Kernel] = {}
        for block in (block for block in blocks if len(block) > 1):
            parts |= self._own_parts(list(block), scales)
        settings = self._settings(lone := [block[0] for block in blocks if len(block) == 1], scales)
        del settings["censored"]
        parts[tuple(settings["types"])] = Linked(DiagonalNormal(), **settings)
        parts[tuple(name for name in lone if name not in settings["types"])] = Categorical(concentration=1)
        return {block: Alike(kernel) for block, kernel in parts.items() if block}

    def _regression(self, data: Dataset, scales: Mapping[str, Scale]) -> Kernel:
        if data.study.subject is not None:
            return MixedModel(**self._settings(data.y_names, scales), **random_terms(data))
        if self.kinds[data.y_names[0]] == "categorical":
            return AdaptiveMultinomial(order=level_order(data), shrink=self.shrink)
        return AdaptiveRegression(**self._settings(data.y_names, scales), shrink=self.shrink)

    def kernel(self, data: Dataset, scales: Mapping[str, Scale]) -> Kernel:
        """Makes the kernel of some of the columns, on these scales."""
        scales, names = {**scales, **dict.fromkeys(self.logs, "log")}, list(data.y_names)
        for name, (source, intercept, slope) in self.multiples.items():
            if isinstance(scale := scales.get(source), tuple):
                scales[name] = intercept + slope * scale[0], abs(slope) * scale[1]
            elif self.kinds[name] != "continuous":
                scales[name] = scale
        if data.x is not None:
            return self._regression(data, scales)
        if self.wide:
            labels = [name for name in names if self.kinds[name] == "categorical"]
            return AdaptiveFactor(labels=labels, **self._settings(names, scales))
        own = [name for name in names if not any(name in block for block in self.aside)]
        parts = self._own_parts(own, scales) | self._alike_parts(names, scales)
        return Product(parts) if len(parts) > 1 else next(iter(parts.values()))

    def proposals(self, data: Dataset) -> list[dict[str, Scale]]:
        """Lists the different choices of scales that are worth a trial, with the likeliest first.

        They are the best for each column alone, the best given what it may depend on, and the linear ones. A
        wide table has one choice: a log scale for all the columns that are bounded below, or for none.
        """
        # Its columns are mostly of one sort, and scales that differed would bend the directions.
        if self.wide:
            ends = {name: support_of(self.kinds[name]) for name in self.free if name not in self.censored}
            floors = {name: low for name, (low, high) in ends.items() if np.isfinite(low) and np.isinf(high)}
            above = data.known[:, [name in floors for name in data.y_names]] - list(floors.values())
            return [dict.fromkeys(floors, "log") if prefers_logs(above) else {}]
        columns = {column.name: column for column in self.kernel(data, {}).described(data).columns}

        def best(name: str, design: Floats | None) -> dict[str, Scale]:
            cells = data.column_cells(data.y_names.index(name))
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
