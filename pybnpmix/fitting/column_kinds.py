"""How `fit` chooses a kernel for a table: each column's kind, and whether its scale is logarithmic."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pybnpmix.columns.links import make_link, support_of
from pybnpmix.columns.measurement import derivation, find_resolution, free_columns, robust_scaling
from pybnpmix.inputs import validate
from pybnpmix.inputs.cells import is_censored
from pybnpmix.kernels.adaptive.normals import AdaptiveNormal
from pybnpmix.kernels.adaptive.regressions import AdaptiveRegression
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.latent_scale import interior_values, require_kinds
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset

#: With fewer values than this, nothing is concluded from them.
_LEAST_VALUES = 12
#: Levels have this many rows each on average. A rating has so many at most, or lies from 0 to 10.
_ROWS_A_LEVEL, _RATING_LEVELS = 4, 7
#: Whole numbers with no more levels than this are as often codes as ratings, and are given no order.
_CODE_LEVELS = 4
#: A rating's top level has this share of the rows, and more if it starts at 0; a count's tails off.
_TOP_SHARE, _TOP_SHARE_FROM_0 = 0.02, 0.05
#: A count has a median of at most this, and reaches down to 1; or to 10, unless it is stored as reals.
_COUNT_MEDIAN, _COUNT_REACH = 100, 10
#: An end is a point mass with this many rows, this share of all, and this many times those of its neighbours.
_MASS_ROWS, _MASS_SHARE, _MASS_TIMES = 5, 0.03, 5
#: A log is tried above this skewness, on so many values, and must gain this much in half of BIC.
_SKEWNESS, _TRIED_VALUES, _LOG_GAIN = 0.5, 1000, 3.0


def _discrete_kind(values: Floats, levels: Floats, counts: Ints, stored_whole: bool) -> str | None:
    few = len(values) >= _ROWS_A_LEVEL * len(levels)
    if few and len(levels) == 2:
        return "categorical"
    if (levels % 1).any() or len(levels) == 1:
        return None
    short = len(levels) <= _RATING_LEVELS or (levels[0] >= 0 and levels[-1] <= 10)
    if few and short and counts[-1] >= max(3, len(values) * (_TOP_SHARE if levels[0] else _TOP_SHARE_FROM_0)):
        return "ordinal" if len(levels) > _CODE_LEVELS else "categorical"
    near_zero = 0 <= levels[0] <= (_COUNT_REACH if stored_whole else 1)
    return "count" if near_zero and np.median(values) <= _COUNT_MEDIAN else None


def _has_mass(counts: Ints) -> bool:
    """At the first of the distinct values."""
    return bool(counts[0] >= max(_MASS_ROWS, _MASS_SHARE * counts.sum(), _MASS_TIMES * counts[1:4].max()))


def _kind(column: Dataset, stored_whole: bool) -> Any:
    """A bound counts if values pile up on it, or if it is 0 or 1 and they come within a deviation of it."""
    cells = column.all_cells[:, 0]
    values, ends = cells[cells[:, 0] == cells[:, 1], 0], cells[np.isfinite(cells)]
    levels, counts = np.unique(values, return_counts=True)
    censored = is_censored(cells).any()
    if censored and ends.min() >= 0:
        return "positive"
    if censored or len(values) < _LEAST_VALUES or len(levels) == 1:
        return "continuous"
    if discrete := _discrete_kind(values, levels, counts, stored_whole):
        return discrete
    sd = robust_scaling(values[:, None]).scale[0]
    low = levels[0] if _has_mass(counts) else 0.0 if 0 <= levels[0] < sd else None
    high = levels[-1] if _has_mass(counts[::-1]) else None
    if levels[0] >= 0 and 0 <= 1 - levels[-1] < sd and high is None:
        low, high = low or 0.0, 1.0
    if high is None and not low:
        return "continuous" if low is None else "positive"
    return tuple(None if end is None else float(end) for end in (low, high))


def _best_mixture(z: Floats) -> float:
    """The best -BIC / 2 among mixtures of up to four normals, each by EM from the quantiles."""
    best, least = -np.inf, 1e-6 * z.var()
    for k in range(1, 5):
        share = np.eye(k)[:, np.argsort(np.argsort(z)) * k // len(z)]
        for _ in range(1 if k == 1 else 30):
            size = share.sum(axis=1, keepdims=True) + 1e-9
            squares = (z - share @ z[:, None] / size) ** 2
            # One more row of the pooled variance keeps a component from closing on a point.
            scatter = (share * squares).sum(axis=1, keepdims=True)
            variance = (scatter + scatter.sum() / len(z)) / (size + 1) + least
            terms = size / len(z) * np.exp(-squares / (2 * variance)) / np.sqrt(variance) + 1e-300
            share = terms / terms.sum(axis=0)
        best = max(best, np.log(terms.sum(axis=0)).sum() - (3 * k - 1) / 2 * np.log(len(z)))
    return float(best)


def _log_fits_better(column: Dataset, kind: Any, other: Any) -> bool:
    """Whether a small mixture fits the values far better as ``kind`` on a log scale than as ``other``."""
    (low, high), rng = column.all_cells[:, 0].T, np.random.default_rng(0)
    floor, ceiling = support_of(kind)
    step = 1.0 if kind == "count" else find_resolution(interior_values(column, {column.y_names[0]: kind}))[0]
    kept = np.isfinite(high - low) & ((kind == "count") | ((high > floor) & (low < ceiling)))
    low, high = low[kept] - step / 2, high[kept] + step / 2
    y = rng.permutation(low + (high - low) * rng.random(len(low)))[:_TRIED_VALUES]
    y = y if kind == "count" else y[(y > floor) & (y < ceiling)]
    if len(y) < _LEAST_VALUES or not np.ptp(y):
        return bool(is_censored(column.all_cells).any())
    if np.isinf(ceiling) and np.mean((y - y.mean()) ** 3) < _SKEWNESS * y.std() ** 3:
        return False
    scores = []
    for declared, log in ((kind, True), (other, False)):
        link = make_link(declared, log, column.y[:, 0], column.known[:, 0])
        smooth = getattr(link, "smooth", link)
        scores.append(_best_mixture(smooth.latent(y)) + smooth.log_slope(y).sum())
    return bool(scores[0] > scores[1] + _LOG_GAIN)


def _related(data: Dataset, columns: list[int]) -> set[int]:
    """Those in an exact linear relation, which a link would bend."""
    whole = data.known[:, columns][~np.isnan(data.known[:, columns]).any(axis=1)]
    if len(columns) < 2 or len(whole) < len(columns) + 5 or len(free := free_columns(whole)) == len(columns):
        return set()
    derived = np.setdiff1d(np.arange(len(columns)), free)
    used = np.abs(derivation(whole, free, robust_scaling(whole))[0][derived]).max(axis=0) > 1e-4
    return {columns[j] for j in (*derived, *free[used])}


def _kinds(data: Dataset, declared: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Of every column, and the names of those on a log scale."""
    assert data.form is not None
    kinds, logs = {}, []
    for j, name in enumerate(data.y_names):
        if name in data.categories or name in declared:
            kinds[name] = declared.get(name) or (
                "ordinal" if data.categories[name].ordered else "categorical"
            )
        else:
            whole = name in data.form.like and data.form.like[name].dtype.kind in "iu"
            kinds[name] = _kind(data.select([j]), whole or bool(np.isnan(data.known[:, j]).any()))
    require_kinds(data, {name: kind for name, kind in declared.items() if kind != "categorical"})
    numeric = [j for j, name in enumerate(data.y_names) if kinds[name] != "categorical"]
    related = _related(data, numeric)
    for j in numeric:
        name, column = data.y_names[j], data.select([j])
        kind, free = kinds[name], name not in declared and name not in data.categories
        if j in related:
            kinds[name] = "continuous" if free else kind
        elif kind != "ordinal":
            tried = "positive" if kind == "continuous" and free and column.y.min() > 0 else kind
            if tried != "continuous" and _log_fits_better(column, tried, kind):
                kinds[name] = tried
                logs.append(name)
    return kinds, logs


def _as_response(data: Dataset, name: str, kind: Any, declared: bool) -> Any:
    """Numbers keep their order. Two levels are in order either way, and make a probit regression."""
    unordered = kind == "categorical" and (declared or name in data.categories)
    if unordered and (levels := len(np.unique(data.y[:, data.y_names.index(name)]))) > 2:
        raise ValueError(
            f"The response {name!r} has {levels} levels in no order, which a regression cannot take. "
            "Declare it ordinal, or fit the whole table with bnp.fit(table) and ask for it with given=."
        )
    return "ordinal" if kind == "categorical" else kind


def choose_kernel(data: Dataset, declared: Mapping[str, Any], resolution: Any) -> Kernel:
    """`AdaptiveNormal` for numeric and ordinal columns and `Categorical` for the rest; or a regression."""
    kinds, logs = _kinds(data, {name: kind for name, kind in declared.items() if name in data.y_names})
    if data.x is not None:
        kinds = {name: _as_response(data, name, kind, name in declared) for name, kind in kinds.items()}
    labels = tuple(name for name, kind in kinds.items() if kind == "categorical")
    numbers = {name: kind for name, kind in kinds.items() if name not in labels}
    steps = AdaptiveNormal(resolution=resolution).resolution
    if isinstance(steps, list):
        steps = dict(zip(kinds, validate.vector("resolution", steps, len(kinds)).tolist(), strict=True))
    if isinstance(steps, dict):
        steps = {
            name: step for name, step in validate.keys("resolution", steps, kinds).items() if name in numbers
        }
    normal = (AdaptiveNormal if data.x is None else AdaptiveRegression)(
        resolution=steps, types=numbers, log=logs
    )
    if numbers and labels:
        return Product({tuple(numbers): normal, labels: Categorical()})
    return normal if numbers else Categorical()
