"""A fit's distribution at any points: density, distribution function, quantiles, mean and samples."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.families.wide import FEW
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.messages import warn
from pybnpmix.inputs.table import as_points
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory
from pybnpmix.observations.candidates import CANDIDATES
from pybnpmix.observations.form import decoded
from pybnpmix.posterior import bands, functionals, restricted
from pybnpmix.posterior.conditional import Conditional
from pybnpmix.posterior.follow_up import EVERYTHING, needed_after, needed_until
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading, density, log_density
from pybnpmix.posterior.new_values import NewValues
from pybnpmix.posterior.points import Given, Located, locate, pair, read_columns, read_given
from pybnpmix.posterior.posterior import PREDICTION_DRAWS, Posterior
from pybnpmix.warnings import FitWarning

_HELD = (
    "This band is too narrow: in so many columns it leaves out the error of the directions, which were "
    f"estimated once. Ask about at most {FEW} columns, with those that are given, for a band that has it."
)


@dataclass(frozen=True, eq=False)
class Query:
    """The arguments that all curves share, as the user gave them; `BNPdens.pdf` describes them."""

    x: Any = None
    group: Any = None
    dimension: Any = None
    band: Any = False
    level: float = 0.95
    given: Any = None
    subject: Any = None
    #: For the package's own readers, which have their own words for an answer past follow-up.
    quiet: bool = False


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
    if dtype is not None and method == "conditional_mean" and posterior.regression:
        labelled &= len(dtype.categories) != 2  # the mean of the codes is the chance of the second level
    unordered = posterior.data.columns[column].categorical
    if (labelled and (unordered or method.endswith("_mean"))) or (unordered and method == "quantile"):
        method = remedies.phrase(method) if method == "conditional_mean" else method
        raise ValueError(
            f"{name!r} holds levels, for which {method} has no meaning. Their probabilities are given by "
            f"{remedies.phrase('level_chances', name)}."
        )


def _bounds(cells: Floats) -> Floats:
    """An open end says nothing of where a value lies, and is NaN."""
    return np.where(np.isfinite(cells), cells, np.nan)


def _warn_of_follow_up(
    posterior: Posterior, query: Query, answer: str, asked: _Question, points: Points, values: Floats
) -> None:
    """Warns if the (m, columns, k) values that an answer depends on, or those given, are beyond the data."""
    by_column = {j: values[:, i] for i, j in enumerate(asked.columns)}
    if asked.given is not None and points.given is not None:
        by_column |= {j: _bounds(points.given[:, i]) for i, j in enumerate(asked.given.columns)}
    if not query.quiet:
        posterior.follow_up.warn(answer, by_column, points.group)


def _report(mixtures: Mixtures, reading: Reading, located: Located, query: Query) -> Any:
    points, index = located
    if query.band is False or query.band is None:
        return mixtures.mean(reading, points)
    band = "pointwise" if query.band is True else query.band
    kind = validate.choice("band", band, ("pointwise", "simultaneous"))
    if mixtures.family.wide:
        warn(_HELD, FitWarning)
    level = validate.number("level", query.level, 0, 1)
    if kind == "pointwise":
        low, high = bands.pointwise(mixtures, reading, points, ((1 - level) / 2, (1 + level) / 2))
    else:
        low, high = bands.simultaneous(mixtures, reading, points, level)
    return pd.DataFrame({"estimate": mixtures.mean(reading, points), "low": low, "high": high}, index=index)


def _pair(
    posterior: Posterior, y: Floats, index: pd.Index | None, query: Query, given: Given | None, **options: Any
) -> Located:
    return pair(posterior.data, y, index, query.x, query.group, given, subject=query.subject, **options)


def _locate(
    posterior: Posterior, points: Any, query: Query, single: str | None, x_gaps: bool
) -> tuple[_Question, Located]:
    asked = _ask(posterior, query, single, PREDICTION_DRAWS if single else None)
    if single:
        _require_order(posterior, asked.columns[0], single)
    return asked, locate(
        posterior.data,
        points,
        query.x,
        query.group,
        query.dimension,
        asked.given,
        gaps=not single,
        x_gaps=x_gaps,
        subject=query.subject,
        admit=None if single else NewValues(posterior.data, posterior.mixtures.family).for_density,
    )


def _curve(
    posterior: Posterior, reading: Reading, points: Any, query: Query, single: str | None = None
) -> Any:
    asked, located = _locate(posterior, points, query, single, x_gaps=single != "hazard")
    found, at = _report(asked.mixtures, reading, located, query), located[0]
    _warn_of_follow_up(posterior, query, f"the {single or 'density'}", asked, at, _bounds(at.all_cells))
    return found


def pdf(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, density, points, query)


def logpdf(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, log_density, points, query)


def cdf(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, functionals.cumulative, points, query, "cdf")


def _of_times(posterior: Posterior, query: Query) -> Query:
    """By default, about the one column that is censored."""
    data, censored = posterior.data, posterior.follow_up.censored
    if query.dimension is None and len(censored) == 1 < len(data.y_names):
        return replace(query, dimension=data.y_names[censored[0]])
    return query


def _read_after(posterior: Posterior, column: int, after: Any) -> float:
    """Reads a number, or one of the column's levels if they have labels."""
    name = posterior.columns[column]
    if name not in posterior.data.categories:
        return validate.number("after", after)
    cells = posterior.data.read(as_points(np.atleast_1d(after).tolist(), "after", [name], by_name=False))
    return validate.number("after", cells[:, 0, 0])


def survival(posterior: Posterior, points: Any, query: Query, after: Any = None) -> Any:
    query = _of_times(posterior, query)
    if after is None:
        return _curve(posterior, functionals.survival, points, query, "survival")
    asked, located = _locate(posterior, points, query, "survival", x_gaps=False)
    after, at = _read_after(posterior, asked.columns[0], after), located[0]
    found = _report(asked.mixtures, partial(functionals.survival_after, after), located, query)
    _warn_of_follow_up(posterior, query, "the survival", asked, at, needed_after(at.y, after)[:, None])
    return found


def hazard(posterior: Posterior, points: Any, query: Query) -> Any:
    return _curve(posterior, functionals.hazard, points, _of_times(posterior, query), "hazard")


def quantile(posterior: Posterior, q: Any, query: Query) -> Any:
    mixtures, (column,), given = asked = _ask(posterior, query, "quantile", PREDICTION_DRAWS)
    _require_order(posterior, column, "quantile")
    values = validate.vector("q", q, max(np.size(q), 1))
    if values.min() <= 0 or values.max() >= 1:
        raise ValueError("q must hold probabilities strictly between 0 and 1, such as 0.95 for 95%.")
    index, data = q.index if isinstance(q, pd.Series) else None, posterior.data
    located = _pair(posterior, values[:, None], index, query, given)
    found, at = _report(mixtures, functionals.quantiles, located, query), located[0]
    answer = "the quantile" + " or its band" * isinstance(found, pd.DataFrame)
    _warn_of_follow_up(posterior, query, answer, asked, at, np.asarray(found).reshape(len(at), 1, -1))
    if (name := data.y_names[column]) not in data.categories:
        return found
    label = partial(decoded, name=name, categories=data.categories)
    return found.apply(label) if isinstance(found, pd.DataFrame) else label(found)


def conditional_mean(posterior: Posterior, query: Query) -> Any:
    mixtures, (column,), given = asked = _ask(posterior, query, "conditional_mean", PREDICTION_DRAWS)
    _require_order(posterior, column, "conditional_mean")
    located = _pair(posterior, np.zeros((1, 1)), None, query, given, x_gaps=True)
    found, at = _report(mixtures, functionals.expectation, located, query), located[0]
    _warn_of_follow_up(posterior, query, "the mean", asked, at, np.tile(EVERYTHING, (len(at), 1, 1)))
    return found


def restricted_mean(posterior: Posterior, until: Any, query: Query) -> Any:
    query = _of_times(posterior, query)
    mixtures, (column,), given = asked = _ask(posterior, query, "restricted_mean", PREDICTION_DRAWS)
    _require_order(posterior, column, "restricted_mean")
    values = validate.vector("until", until, max(np.size(until), 1))[:, None]
    index = until.index if isinstance(until, pd.Series) else None
    located = _pair(posterior, values, index, query, given, x_gaps=True, argument="until")
    found, at = _report(mixtures, restricted.restricted_mean, located, query), located[0]
    _warn_of_follow_up(posterior, query, "the restricted mean", asked, at, needed_until(at.y)[:, None])
    return found


def sample(posterior: Posterior, size: int | None, query: Query, seed: Any) -> Any:
    mixtures, columns, given = asked = _ask(posterior, query, draws=PREDICTION_DRAWS)
    data = posterior.data
    size = validate.integer("size", 1 if size is None else size)
    require_memory(32 * size * mixtures.family.p, f"A sample of size {size:,}", "Ask for fewer.")
    points, index = _pair(posterior, np.zeros((size, 1)), None, query, given, x_gaps=True)
    rng = np.random.default_rng(seed)
    if points.candidates is not None:
        points = replace(
            points, x=points.candidates[np.arange(len(points)), rng.integers(CANDIDATES, size=len(points))]
        )
    values = functionals.sample(mixtures.pooled(), points, rng)
    _warn_of_follow_up(posterior, query, "the sample", asked, points, values[..., None])
    if index is None and not (data.named_y or data.coded):
        return values[:, 0] if len(columns) == 1 else values
    frame = data.select(columns).table(values, index)
    return frame.iloc[:, 0] if len(columns) == 1 else frame
