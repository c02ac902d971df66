"""How groups differ: in their shares of the clusters, and in their whole distributions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.posterior import weighting
from pybnpmix.posterior.checks.replicates import evenly
from pybnpmix.posterior.mixtures import Mixtures, Points, log_density
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.weights.gates import Gates

#: The draws that groups are compared in, and the most rows of each group that are looked at.
_DRAWS, _ROWS = 400, 4000
#: The points of a draw's integral: as many as this many evaluations for all pairs allow, within these bounds.
_WORK, _POINTS = 1e6, (400, 2000)
_FEW = 4


def _grouped_mixtures(posterior: Posterior, method: str) -> Mixtures:
    if not posterior.grouped:
        raise ValueError(
            f"{method} needs groups, and this fit has none. Fit again with {remedies.argument('group')}."
        )
    return posterior.mixtures


def share_draws(posterior: Posterior, partition: Any) -> Floats:
    """(T, groups, k) each estimated cluster's part of the weight that a group gives to all of them.

    Outliers count with their nearest cluster, as they do in the labels.
    """
    mixtures = _grouped_mixtures(posterior, "shares")
    weights = weighting.probabilities(mixtures, posterior.observed)
    found = posterior.overlaps(posterior.labels(partition))
    shape = mixtures.segments, weights.shape[1], len(found)
    require_memory(16 * int(np.prod(shape)), "The shares in every draw", "Thin the fit.")
    masses = np.zeros(shape)
    for cluster, overlap in enumerate(found):
        parts = weights[overlap.component] * overlap.of_component[:, None]
        np.add.at(masses[:, :, cluster], mixtures.draw[overlap.component], parts)
    return masses / masses.sum(axis=2, keepdims=True)


def share_table(posterior: Posterior, partition: Any, tails: tuple[float, float]) -> pd.DataFrame:
    draws = share_draws(posterior, partition)
    groups, k = draws.shape[1:]
    low, high = np.quantile(draws, tails, axis=0).reshape(2, -1)
    names = pd.Index(posterior.data.levels, tupleize_cols=False)
    columns = {"group": names.repeat(k), "cluster": np.tile(np.arange(k), groups)}
    return pd.DataFrame(columns | {"estimate": draws.mean(axis=0).ravel(), "low": low, "high": high})


def _tails(level: Any) -> tuple[float, float]:
    level = validate.number("level", level, 0, 1)
    return (1 - level) / 2, (1 + level) / 2


def shares(posterior: Posterior, partition: Any = None, level: float = 0.95) -> pd.DataFrame:
    return share_table(posterior, partition, _tails(level))


class _Draw:
    """One draw's mixture for each of some groups."""

    def __init__(self, mixture: Mixtures, weights: Floats) -> None:
        #: Of its K components; the weights are (K, groups).
        self.family, self.atoms, self.weights = mixture.family, mixture.atoms, weights
        # A segment is a group, or with many groups a component, which is then evaluated only once.
        k, groups = weights.shape
        terms = weights if groups <= _FEW else np.eye(k)
        self._sums: Floats = np.eye(groups) if groups <= _FEW else weights.T
        segment, component = np.nonzero(terms.T)
        parts = replace(mixture.take(component), weight=terms[component, segment], segment=segment)
        self._parts = replace(parts, segments=terms.shape[1], gates=Gates())

    def densities(self, points: Points) -> Floats:
        """(groups, m), each point on a scale of its own, and never 0."""
        logs = np.fmax(self._parts.read(log_density, points), -1e300)
        return self._sums @ np.exp(np.maximum(logs - logs.max(axis=0), -300)) + 1e-200


def _draws(posterior: Posterior, mixtures: Mixtures, codes: list[int]) -> Iterator[_Draw]:
    """Without the empty components of infinite variance that a vague prior gives."""
    for t in evenly(mixtures.segments, _DRAWS):
        own = np.arange(*mixtures.starts[t : t + 2])
        draw = mixtures.take(own[np.isfinite(mixtures.atoms[own]).all(axis=1)])
        yield _Draw(draw, weighting.probabilities(draw, posterior.observed)[:, codes])


def _shared_limits(posterior: Posterior, codes: list[int]) -> list[tuple[Floats, Ints]]:
    """Gives each (p, 2) range that both groups of a pair were followed over, with the pairs that have it."""
    columns = range(len(posterior.columns))
    limits = np.array([[posterior.follow_up.limits(j, code) for j in columns] for code in codes])
    first, second = (limits[each] for each in np.triu_indices(len(codes), 1))
    shared = np.where([True, False], np.maximum(first, second), np.minimum(first, second))
    ranges, which = np.unique(shared, axis=0, return_inverse=True)
    return [(own, np.flatnonzero(which.ravel() == i)) for i, own in enumerate(ranges)]


def _censored(draw: _Draw, points: Points, f: Floats, limits: Floats) -> Floats:
    """Changes the densities f to those of the points as they would be recorded within the limits."""
    y, (start, end) = points.y[..., None], limits.T[..., None]
    rows = np.flatnonzero(((y < start) | (y > end)).any(axis=(1, 2)))
    if len(rows) == 0:
        return f
    # Both cells are open at the limit, which a count can equal.
    below = np.where([True, False], -np.inf, np.nextafter(start, -np.inf))
    above = np.where([True, False], np.nextafter(end, np.inf), np.inf)
    cells, f = np.where(y > end, above, np.where(y < start, below, y))[rows], f.copy()
    if points.x is None and len(limits) == 1:  # there are then only two such cells
        cells, which = np.unique(cells, axis=0, return_inverse=True)
        f[:, rows] = draw.densities(Points.of(cells))[:, which.ravel()]
    else:
        f[:, rows] = draw.densities(Points.of(cells, points[rows].x))
    return f


def _distances(
    draw: _Draw, x: Floats | None, count: int, ranges: list[tuple[Floats, Ints]], rng: np.random.Generator
) -> Floats:
    """(pairs,) total variation: the mean of |f - g| / (f + g) under (f + g) / 2, by stratified sampling.

    Beyond a pair's range, only the total probability is compared.
    """
    largest = draw.weights.max(axis=1)
    sizes = np.ceil(count * largest / largest.sum()).astype(np.int64)
    source = np.repeat(np.arange(len(sizes)), sizes)
    at = None if x is None else x[rng.integers(len(x), size=len(source))]
    with np.errstate(all="ignore"):
        y = draw.family.sample(draw.atoms[source], at, rng)
    whole, mass = draw.densities(Points(y, at)), draw.weights[source].T / sizes[source]
    first, second = np.triu_indices(len(whole), 1)
    found = np.empty(len(first))
    for limits, pairs in ranges:
        f = _censored(draw, Points(y, at), whole, limits)
        for own in np.array_split(pairs, 1 + len(pairs) // len(f)):  # all at once might not fit in memory
            a, b = first[own], second[own]
            found[own] = (np.abs(f[a] - f[b]) / (f[a] + f[b]) * (mass[a] + mass[b])).sum(axis=1) / 2
    return found


def _contrasts(draw: _Draw, rows: Points, group: Ints, sizes: Ints) -> Floats:
    """(groups, m) the chance that a row is of its own group and not of another, less that from the sizes."""
    masses = sizes[:, None] * draw.densities(rows)
    own = masses[group, np.arange(len(rows))]
    return own / (own + masses) - sizes[group] / (sizes[group] + sizes[:, None])


def _signal(posterior: Posterior, draws: list[_Draw], codes: list[int], tail: float) -> Floats:
    """(pairs,) the part of a difference that is surely not noise: √(1 - R² / D²), or else 0.

    D is the size of the mean contrasts, and R the quantile ``tail`` of the size of a draw's departure from
    them. A squared size is a sum over the two groups' rows, as in Pearson's test of homogeneity.
    """
    members = [np.flatnonzero(posterior.data.group == code) for code in codes]
    sizes = np.array([len(each) for each in members])
    counts = np.minimum(sizes, _ROWS)
    rows = posterior.observed[np.concatenate([each[some_rows(len(each), _ROWS)] for each in members])]
    group = np.repeat(np.arange(len(codes)), counts)

    def squares(contrasts: Floats) -> Floats:
        sums = np.add.reduceat(contrasts**2, counts.cumsum() - counts, axis=1) * sizes / counts
        return (sums + sums.T)[np.triu_indices(len(sizes), 1)]

    mean = sum((_contrasts(draw, rows, group, sizes) for draw in draws), np.zeros(1)) / len(draws)
    radii = [squares(_contrasts(draw, rows, group, sizes) - mean) for draw in draws]
    noise = np.quantile(radii, tail, axis=0) + 1e-12
    return np.sqrt(1 - noise / np.maximum(squares(mean), noise))


def comparison_table(
    posterior: Posterior, tails: tuple[float, float], groups: dict[int, Any]
) -> pd.DataFrame:
    """``groups`` has the codes of those to compare, with their names."""
    mixtures = _grouped_mixtures(posterior, "compare_groups")
    codes, names = list(groups), pd.Index(list(groups.values()), tupleize_cols=False)
    if len(names) < 2:
        raise ValueError(f"A comparison needs two groups or more, and there is only {groups[codes[0]]!r}.")
    require_memory(8 * _DRAWS * len(names) ** 2, f"Comparing {len(names):,} groups", "Fit fewer at a time.")
    first, second = np.triu_indices(len(names), 1)
    draws, rng = list(_draws(posterior, mixtures, codes)), np.random.default_rng(0)
    count, ranges = int(np.clip(_WORK / len(first), *_POINTS)), _shared_limits(posterior, codes)
    distances = np.minimum([_distances(draw, posterior.data.x, count, ranges, rng) for draw in draws], 1)
    low, estimate, high = np.quantile(distances, [tails[0], 0.5, tails[1]], axis=0)
    # A distance is never negative, so noise alone would keep its lower quantile above 0.
    low *= _signal(posterior, draws, codes, tails[1])
    columns = {"first": names[first], "second": names[second], "estimate": estimate}
    return pd.DataFrame(columns | {"low": low, "high": high, "different": low > 0})


def compare_groups(posterior: Posterior, level: float = 0.95) -> pd.DataFrame:
    return comparison_table(posterior, _tails(level), dict(enumerate(posterior.data.levels)))
