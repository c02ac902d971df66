"""What an effect is an effect on: a response's mean, a quantile, or a chance."""

from typing import Any, NamedTuple

import numpy as np

from pybnpmix.inputs import remedies, validate
from pybnpmix.posterior import functionals
from pybnpmix.posterior.follow_up import EVERYTHING, needed_until, range_words
from pybnpmix.posterior.mixtures import Reading, density
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.restricted import mean_within


class Measure(NamedTuple):
    column: int
    #: As a sentence has it, and as a table does.
    words: str
    label: str
    reading: Reading
    #: The value at which ``reading`` is taken.
    at: float = 0.0
    is_chance: bool = False
    #: Whether each reading takes an integral or a search.
    costly: bool = False


def _levels(posterior: Posterior, j: int) -> dict[float, str]:
    """Names a column's levels if it has two, or if they are labels. Numbers in an order have a mean."""
    column, labels = posterior.data.columns[j], posterior.data.level_labels[j]
    if column.levels is None or not (labels or column.categorical or len(column.levels) == 2):
        return {}
    return {level: labels[int(level)] if labels else f"{level:g}" for level in column.levels.tolist()}


def _usual(posterior: Posterior, j: int) -> list[Measure]:
    name, ends = posterior.columns[j], posterior.follow_up.restriction(j)
    if levels := list(_levels(posterior, j).items()):
        return [
            Measure(j, f"the chance that {name} is {label}", f"{name} = {label}", density, level, True)
            for level, label in levels[len(levels) == 2 :]
        ]
    if ends == EVERYTHING:
        return [Measure(j, f"the mean of {name}", name, functionals.expectation)]
    words = f"the restricted mean of {name} {range_words(ends)}"
    return [Measure(j, words, name, mean_within(ends), costly=True)]


def _chosen(posterior: Posterior, j: int, option: str, value: Any) -> Measure:
    name, follow_up = posterior.columns[j], posterior.follow_up
    if _levels(posterior, j):
        raise ValueError(
            f"{name!r} holds levels, so its effects are on their chances. Leave out "
            f"{remedies.argument(option)}."
        )
    if option == "quantile":
        q = validate.number(option, value, 0, 1)
        return Measure(j, f"the {q:g} quantile of {name}", name, functionals.quantiles, q, costly=True)
    time = validate.number(option, value)
    if option == "survival":
        follow_up.warn("the effect on survival", {j: np.array([[time]])}, None)
        return Measure(j, f"the chance that {name} is above {time:g}", name, functionals.survival, time, True)
    follow_up.warn("the effect on the restricted mean", {j: needed_until(np.array([time]))}, None)
    ends = -np.inf, time
    return Measure(
        j, f"the restricted mean of {name} {range_words(ends)}", name, mean_within(ends), costly=True
    )


def read_measures(posterior: Posterior, **options: Any) -> list[Measure]:
    """Gives those of each response, by the one of ``quantile``, ``survival`` and ``until`` that is given."""
    given, columns = {name: v for name, v in options.items() if v is not None}, range(len(posterior.columns))
    if len(given) > 1:
        raise ValueError(f"Effects are on one thing at a time. Give only one of {' and '.join(given)}.")
    if given:
        return [_chosen(posterior, j, *next(iter(given.items()))) for j in columns]
    return [measure for j in columns for measure in _usual(posterior, j)]
