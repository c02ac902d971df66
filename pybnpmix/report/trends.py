"""How a response changes with each covariate, in words, from its accumulated local effects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix.inputs.cells import is_censored
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior import functionals, weighting
from pybnpmix.posterior.contrasts import at_levels, level_words, positions, read_contrasts
from pybnpmix.posterior.effects import COVARIATES, effect_table
from pybnpmix.posterior.importance import leading_covariates
from pybnpmix.posterior.measures import Measure, read_measures
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.report.local_effects import accumulated, shadowed
from pybnpmix.report.wording import about, joined, percent

_ROWS, _DRAWS, _STEPS = 300, 200, 25
#: As few as half the draws are read, if they hold so many components.
_COMPONENTS = 3000
#: The most covariates that get a sentence, and the most responses and turns.
_TOLD, _RESPONSES, _TURNS = 4, 2, 4
#: A rise or a fall is told if it is this share of the curve's range, and has this probability.
_SHARE, _SURE = 0.15, 0.99
#: A plateau is so many steps within this share of the range.
_PLATEAU, _LEVEL = 5, 0.04


@dataclass(frozen=True)
class _Measure:
    """What is said of the response."""

    words: str
    mixtures: Mixtures
    reading: Any
    at: float
    #: The size of a change that is large.
    scale: float
    is_chance: bool = False

    def read(self, x: Floats) -> Floats:
        """(draws, m)"""
        return self.mixtures.read(self.reading, Points(np.full((len(x), 1), self.at), x))

    def show(self, value: float, spread: float) -> str:
        return percent(min(max(value, 0.001), 0.999)) if self.is_chance else about(value, spread / 3)


def _measure(fit: Posterior, column: int) -> _Measure | None:
    """The mean, or a chance where there are two levels or the mean would rest on tails that are not seen."""
    name, labels, cells = fit.columns[column], fit.data.level_labels[column], fit.data.all_cells[:, column]
    some = fit.mixtures.thinned(int(np.clip(_COMPONENTS / fit.draws.n_components.mean(), _DRAWS / 2, _DRAWS)))
    mixtures = weighting.averaged(some, fit.observed, keep_covariates=True).marginal([column])
    if (levels := fit.data.columns[column].levels) is not None and len(levels) == 2:
        chance = next(measure for measure in read_measures(fit) if measure.column == column)
        return _Measure(chance.words, mixtures, chance.reading, chance.at, 0.5, True)
    if labels or is_censored(cells).any():
        at = float(np.quantile(cells[np.isfinite(cells)], 0.5, method="lower"))
        if labels:
            at = min(at, len(labels) - 2)
        elif (limits := fit.follow_up.limits(column))[0] <= float(f"{at:.2g}") <= limits[1]:
            at = float(f"{at:.2g}")
        words = f"the chance that {name} is above {labels[int(at)] if labels else about(at, abs(at) / 1e3)}"
        return _Measure(words, mixtures, functionals.survival, at, 0.5, True)
    scale = float(np.nanstd(fit.data.known[:, column]))
    return _Measure(f"the average of {name}", mixtures, functionals.expectation, 0, scale) if scale else None


@dataclass(frozen=True)
class _Effect:
    name: str
    #: Where the curve is read: numbers without their sparse ends, or levels.
    values: Any
    ordered: bool
    #: (draws, values), whose average over the rows is 0.
    curve: Floats
    #: (n,) its posterior mean at each row.
    at_rows: Floats
    #: How much the rows differ in their own steps, summed over the steps.
    unevenness: float


def _effect(fit: Posterior, measure: _Measure, name: str, shadows: list[str]) -> _Effect:
    """Reads a covariate's curve without its sparse ends. The ``shadows`` move with it."""
    at = positions(fit.data.known_covariates[name], np.linspace(0.02, 0.98, _STEPS))
    curve, unevenness = accumulated(fit, measure.read, name, shadows, at, _ROWS)
    at_rows = np.interp(at.rows, at.cuts, curve.mean(axis=0))
    centre, ordered = np.nanmean(at_rows), not at_levels(fit.data.known_covariates[name])
    values = at.values if ordered else list(map(level_words, at.values))
    return _Effect(name, values, ordered, curve - centre, np.nan_to_num(at_rows - centre), unevenness)


def _turns(mean: Floats, is_clear: Callable[[int, int], bool]) -> list[int]:
    """The ends of the curve's clear rises and falls, which take turns."""
    low = high = 0
    found: list[int] = []
    for i in range(1, len(mean)):
        if not found:
            low, high = min(low, i, key=mean.__getitem__), max(high, i, key=mean.__getitem__)
            found = sorted((low, high)) if is_clear(low, high) else []
        elif (mean[i] - mean[found[-1]]) * (mean[found[-1]] - mean[found[-2]]) > 0:
            found[-1] = i
        elif is_clear(found[-1], i):
            found.append(i)
    return found


def _course(measure: _Measure, effect: _Effect, average: float) -> str | None:
    name, values, draws = effect.name, effect.values, average + effect.curve
    mean = draws.mean(axis=0)
    span = float(np.ptp(mean))

    def is_clear(a: int, b: int) -> bool:
        gaps = np.sign(mean[b] - mean[a]) * (draws[:, b] - draws[:, a])
        large = abs(mean[b] - mean[a]) > max(_SHARE * span, 0.02 * measure.scale)
        return bool(large and np.mean(gaps > 0) >= _SURE)

    shown = [measure.show(value, span) for value in mean]
    low, high = int(mean.argmin()), int(mean.argmax())
    if not effect.ordered:
        ends = f"{shown[high]} where {name} is {values[high]}, and {shown[low]} where it is {values[low]}"
        among = f", the highest and lowest of {len(values)} levels" * (len(values) > 2)
        return f"{measure.words} is {ends}{among}" if is_clear(low, high) else None
    if not (turns := _turns(mean, is_clear)):
        return None
    places = [about(value, np.ptp(values) / 3) for value in values]
    if len(turns) > _TURNS + 1:
        between = f"between {shown[low]} and {shown[high]}"
        return f"as {name} grows, {measure.words} rises and falls several times, {between}"
    # A curve's extreme may lie anywhere on a plateau, so the words take the plateau's edge.
    near = [np.flatnonzero(np.abs(mean - mean[i]) < _LEVEL * span) for i in (turns[0], turns[-1])]
    first, last = near[0][near[0] < turns[1]], near[1][near[1] > turns[-2]]
    before, after = len(first) >= _PLATEAU, len(last) >= _PLATEAU
    turns[0], turns[-1] = first[-1] if before else turns[0], last[0] if after else turns[-1]
    start, *rest = turns
    verbs = ["rises" if mean[b] > mean[a] else "falls" for a, b in zip(turns, rest, strict=False)]
    legs = [f"{verbs[0]} from {shown[start]} (at {places[start]}) to {shown[rest[0]]} (at {places[rest[0]]})"]
    legs += [f"{verb} to {shown[i]} (at {places[i]})" for verb, i in zip(verbs[1:], rest[1:], strict=True)]
    legs = ["stays level"] * before + legs + ["levels off"] * after
    return f"as {name} grows, {measure.words} {', then '.join(legs)}"


def _spread(fit: Posterior, measure: _Measure, name: str) -> list[str]:
    assert fit.data.x is not None
    x = fit.data.x[some_rows(fit.n_rows, 60)]
    low, high = (
        measure.mixtures.mean(functionals.quantiles, Points(np.full((len(x), 1), q), x)) for q in (0.1, 0.9)
    )
    least, usual, most = np.quantile(high - low, [0.1, 0.5, 0.9])
    if most > 2 * least > 0:
        return [
            f"The scatter of {name} changes too. The range that holds 8 in 10 of its values is about "
            f"{about(least, least)} wide at some values of the covariates, and {about(most, most)} at others."
        ]
    return [f"At given covariates, 8 in 10 values of {name} lie in a range about {about(usual, usual)} wide."]


def _together(
    measure: _Measure, effects: list[_Effect], fitted: Floats, rows: Ints
) -> tuple[list[str], float]:
    """The covariates that interact, and the share of the fitted variance that no sum of curves explains."""
    left = (fitted - sum(effect.at_rows[rows] for effect in effects)).std()
    if len(effects) < 2 or left < 0.2 * measure.scale or left < 0.3 * fitted.std():
        return [], 0.0
    most = max(effect.unevenness for effect in effects)
    return [effect.name for effect in effects if effect.unevenness > 0.3 * most], float(
        left**2 / fitted.var()
    )


def _allowed(measure: Measure, row: Any) -> str:
    """Words a row of the table of effects. An interval that holds zero is told as what it allows."""
    times, unit = (100, " percentage points") if measure.is_chance else (1, "")
    estimate, low, high = (about(times * abs(v), times * (row.high - row.low)) for v in row[-3:])
    change = f"As {row.term} goes from {row.contrast},"
    if row.low <= 0 <= row.high:
        allowed = f"from a fall of {low} to a rise of {high}{unit}"
        return f"{change} the data allows anything {allowed} in {measure.words}."
    verb, ends = ("rises", (low, high)) if row.low > 0 else ("falls", (high, low))
    return f"{change} {measure.words} {verb} by {estimate}{unit} (95% interval {' to '.join(ends)})."


def _from_table(fit: Posterior, column: int, names: list[str]) -> list[str]:
    """Tells the clearest effect of each of these covariates, with the clearest of them first."""
    measures = {measure.label: measure for measure in read_measures(fit) if measure.column == column}
    contrasts = read_contrasts(fit.data.known_covariates, names)
    table = effect_table(fit, contrasts, list(measures.values()), "difference", 0.95)
    clarity = (table["estimate"] / (table["high"] - table["low"])).abs()
    table = table.loc[clarity.sort_values(ascending=False, kind="stable").index].drop_duplicates("term")
    found = [_allowed(measures[row.response], row) for row in table[:_TOLD].itertuples()]
    rest = table["term"][_TOLD:].tolist()
    return found + [f"The table of effects has the intervals for {joined(rest)}." for _ in rest[:1]]


def _of_response(fit: Posterior, column: int, measure: _Measure) -> list[str]:
    assert fit.data.x is not None
    names, rows = fit.data.known_covariates.columns, some_rows(fit.n_rows, 2000)
    fitted = measure.read(fit.data.x[rows]).mean(axis=0)
    shadows = shadowed(fit)
    effects = [
        _effect(fit, measure, name, [shadow for shadow, leader in shadows.items() if leader == name])
        for name in leading_covariates(fit, COVARIATES)
        if name not in shadows
    ]
    effects.sort(key=lambda effect: -effect.at_rows.std())
    tangled, share = _together(measure, effects, fitted, rows) if len(names) <= COVARIATES else ([], 0.0)
    courses = {
        e.name: _course(measure, e, fitted.mean()) for e in effects if share < 0.5 or e.name not in tangled
    }
    told = [(name, text) for name, text in courses.items() if text]
    found = [f"{text[0].upper()}{text[1:]}." for _, text in told[:_TOLD]]
    if told[_TOLD:]:
        found.append(f"It changes less with {joined([name for name, _ in told[_TOLD:]])}.")
    if tangled:
        low, high = (measure.show(end, np.ptp(fitted)) for end in np.quantile(fitted, [0.02, 0.98]))
        text = f"The effect of {tangled[0]} depends on the other covariates, so no single curve describes it."
        if len(tangled) > 1:
            text = f"The covariates {joined(tangled)} act together, so none has one effect in all rows."
        text += f" Over the rows, {measure.words} ranges from {low} to {high}."
        found.insert(len(found) if share < 0.5 else 0, text)
    if others := [name for name, text in courses.items() if not text and name not in tangled]:
        found += _from_table(fit, column, others)
    for leader in dict.fromkeys(shadows.values()):
        own = joined([name for name in shadows if shadows[name] == leader])
        found.append(f"The effect of {leader} includes that of {own}, which it all but determines.")
    if told and len(effects) > 1:
        found.append(
            "Each effect compares rows that are alike in the other covariates, and need not be a cause."
        )
    if len(names) > COVARIATES:
        found.append(
            f"These findings cover the {COVARIATES} of the {len(names)} covariates that matter most."
        )
    return found + ([] if measure.is_chance else _spread(fit, measure, fit.columns[column]))


def trends(fit: Posterior) -> list[str]:
    if fit.data.columns[0].categorical:  # no one curve describes its levels
        return _from_table(fit, 0, leading_covariates(fit, COVARIATES))
    measures = {j: _measure(fit, j) for j in range(min(len(fit.columns), _RESPONSES))}
    return [text for j, measure in measures.items() if measure for text in _of_response(fit, j, measure)]
