"""A fit's distribution at any points: density, distribution function, quantiles, mean and samples."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.cells import is_censored
from pybnpmix.numerics.memory import require_memory
from pybnpmix.observations.candidates import CANDIDATES
from pybnpmix.observations.form import decoded
from pybnpmix.posterior import bands, functionals
from pybnpmix.posterior.conditional import Conditional
from pybnpmix.posterior.mixtures import Mixtures, Reading, density, log_density
from pybnpmix.posterior.new_values import NewValues
from pybnpmix.posterior.points import Given, Located, locate, pair, read_columns, read_given
from pybnpmix.posterior.posterior import PREDICTION_DRAWS, Posterior


@dataclass(frozen=True, eq=False)
class Query:
    """The arguments that all curves share, as the user gave them; `BNPdens.pdf` describes them."""

    x: Any = None
    group: Any = None
    dimension: Any = None
    band: Any = False
    level: float = 0.95
    given: Any = None


class _Question(NamedTuple):
    """A query, read: the mixtures of the columns that it is about."""

    mixtures: Mixtures
    columns: list[int]
    given: Given | None


def _ask(
    posterior: Posterior, query: Query, single: str | None = None, draws: int | None = None
) -> _Question:
    """Given other columns, at most ``draws`` draws are used."""
    mixtures = posterior.mixtures
    given = read_given(posterior.data, mixtures.family, query.given, query.dimension)
    columns = read_columns(posterior.data, query.dimension, single, given)
    if given is None:
        return _Question(mixtures.marginal(columns), columns, None)
    thinned = mixtures if draws is None else mixtures.thinned(draws)
    return _Question(Conditional.given(thinned, columns, given.columns), columns, given)


def _require_order(posterior: Posterior, column: int, method: str) -> None:
    """Numbers have an order, and False is below True. Only a mean needs more than that."""
    name = posterior.columns[column]
    dtype = posterior.data.categories.get(name)
    labelled = dtype is not None and dtype.categories.inferred_type != "boolean"
    unordered = posterior.data.columns[column].categorical
    if (labelled and (unordered or method == "conditional_mean")) or (unordered and method == "quantile"):
        method = remedies.phrase(method) if method == "conditional_mean" else method
        raise ValueError(
            f"{name!r} holds levels, for which {method} has no meaning. Their probabilities are given by "
            f"{remedies.phrase('level_chances', name)}."
        )


def _report(mixtures: Mixtures, reading: Reading, located: Located, query: Query) -> Any:
    points, index = located
    if query.band is False or query.band is None:
        return mixtures.mean(reading, points)
    band = "pointwise" if query.band is True else query.band
    kind = validate.choice("band", band, ("pointwise", "simultaneous"))
    level = validate.number("level", query.level, 0, 1)
    if kind == "pointwise":
        low, high = bands.pointwise(mixtures, reading, points, ((1 - level) / 2, (1 + level) / 2))
    else:
        low, high = bands.simultaneous(mixtures, reading, points, level)
    return pd.DataFrame({"estimate": mixtures.mean(reading, points), "low": low, "high": high}, index=index)


def _curve(
    posterior: Posterior, reading: Reading, points: Any, query: Query, single: str | None = None
) -> Any:
    mixtures, columns, given = _ask(posterior, query, single, PREDICTION_DRAWS if single else None)
    if single:
        _require_order(posterior, columns[0], single)
    located = locate(
        posterior.data,
        points,
        query.x,
        query.group,
        query.dimension,
        given,
        gaps=not single,
        x_gaps=single != "hazard",
        admit=None if single else NewValues(posterior.data, posterior.mixtures.family).for_density,
    )
    return _report(mixtures, reading, located, query)


def pdf(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, density, points, query)


def logpdf(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, log_density, points, query)


def cdf(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, functionals.cumulative, points, query, "cdf")


def _of_times(posterior: Posterior, query: Query) -> Query:
    """By default, about the one column that is censored."""
    data = posterior.data
    censored = np.flatnonzero(is_censored(data.all_cells).any(axis=0))
    if query.dimension is None and len(censored) == 1 < len(data.y_names):
        return replace(query, dimension=data.y_names[censored[0]])
    return query


def survival(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, functionals.survival, points, _of_times(posterior, query), "survival")


def hazard(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, functionals.hazard, points, _of_times(posterior, query), "hazard")


def quantile(posterior: Posterior, q: Any, query: Query) -> Any:
    mixtures, (column,), given = _ask(posterior, query, "quantile", PREDICTION_DRAWS)
    _require_order(posterior, column, "quantile")
    values = validate.vector("q", q, max(np.size(q), 1))
    if values.min() <= 0 or values.max() >= 1:
        raise ValueError("q must hold probabilities strictly between 0 and 1, such as 0.95 for 95%.")
    index, data = q.index if isinstance(q, pd.Series) else None, posterior.data
    found = _report(
        mixtures,
        functionals.quantiles,
        pair(data, values[:, None], index, query.x, query.group, given),
        query,
    )
    if (name := data.y_names[column]) not in data.categories:
        return found
    label = partial(decoded, name=name, categories=data.categories)
    return found.apply(label) if isinstance(found, pd.DataFrame) else label(found)


def conditional_mean(posterior: Posterior, query: Query) -> Any:
    mixtures, (column,), given = _ask(posterior, query, "conditional_mean", PREDICTION_DRAWS)
    _require_order(posterior, column, "conditional_mean")
    located = pair(posterior.data, np.zeros((1, 1)), None, query.x, query.group, given, x_gaps=True)
    return _report(mixtures, functionals.expectation, located, query)


def sample(posterior: Posterior, size: int | None, query: Query, seed: Any) -> Any:
    (mixtures, columns, given), data = _ask(posterior, query, draws=PREDICTION_DRAWS), posterior.data
    size = validate.integer("size", 1 if size is None else size)
    require_memory(32 * size * mixtures.family.p, f"A sample of size {size:,}", "Ask for fewer.")
    points, index = pair(data, np.zeros((size, 1)), None, query.x, query.group, given, x_gaps=True)
    rng = np.random.default_rng(seed)
    if points.candidates is not None:
        points = replace(
            points, x=points.candidates[np.arange(len(points)), rng.integers(CANDIDATES, size=len(points))]
        )
    values = functionals.sample(mixtures.pooled(), points, rng)
    if index is None and not (data.named_y or data.coded):
        return values[:, 0] if len(columns) == 1 else values
    frame = data.select(columns).table(values, index)
    return frame.iloc[:, 0] if len(columns) == 1 else frame
