"""Restricted means of stored mixtures: the mean of min(T, until), component by component."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from pybnpmix.families.laws import NormalLaw
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.follow_up import EVERYTHING, Range
from pybnpmix.posterior.functionals import average, expectation
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading

#: The tanh-sinh rule on (0, 1) (Takahasi and Mori, 1974), whose nodes crowd at the ends, where a quantile
#: function is singular. They stop 2e-14 short of each, which is about what a probability near 1 resolves.
_STEPS = np.linspace(-3, 3, 31)
_NODES = expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.cosh(_STEPS) * _NODES * _NODES[::-1]
_WEIGHTS /= _WEIGHTS.sum()
#: So many values of a count are summed one by one. A component that has more is smooth enough to integrate.
_SUMMED = 32


def _integral(quantile: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """Integrates a quantile function between two probabilities."""
    width, inside = np.maximum(high - low, 0), (np.finfo(float).tiny, np.nextafter(1, 0))
    total = sum(
        w * quantile(np.clip(low + at * width, *inside)) for at, w in zip(_NODES, _WEIGHTS, strict=True)
    )
    return np.where(width > 0, width * total, 0.0)


def _of_normal(law: NormalLaw, until: Floats) -> Floats:
    """Uses the closed form, for a t too. With one degree of freedom or fewer, the lower tail has no mean."""
    from scipy import stats

    z = (until - law.centre) / law.sd
    if law.df is None:
        tail = stats.norm.pdf(z)
    else:
        tail = np.where(law.df > 1, stats.t.pdf(z, law.df) * (law.df + z**2) / np.subtract(law.df, 1), np.inf)
    return law.centre * law.cdf(until) + until * law.sf(until) - law.sd * tail  # type: ignore[no-any-return]


def _of_levels(law: Any, until: Floats, levels: Floats) -> Floats:
    capped = np.minimum(levels[:, None], until)
    steps = zip(levels[:-1], np.diff(capped, axis=0), strict=True)
    return capped[0] + sum(step * law.sf(np.array([level])) for level, step in steps)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class _InSteps:
    """The law of the number of steps to which a time is rounded up."""

    law: Any
    step: float

    def cdf(self, k: Floats) -> Floats:
        return self.law.cdf(k * self.step)  # type: ignore[no-any-return]

    def sf(self, k: Floats) -> Floats:
        return self.law.sf(k * self.step)  # type: ignore[no-any-return]

    def ppf(self, q: Floats) -> Floats:
        return np.ceil(self.law.ppf(q) / self.step)  # type: ignore[no-any-return]


def _of_count(law: Any, until: Floats) -> Floats:
    """Sums P(T > k) over the component's first values, and integrates the rest."""

    def spread(p: Floats) -> Floats:
        """The quantiles of T plus a uniform, which unlike those of T have no steps."""
        k = law.ppf(p)
        below, upto = law.cdf(k - 1), law.cdf(k)
        return k + np.where(upto > below, np.clip((p - below) / (upto - below), 0, 1), 0.5)

    first, whole = law.ppf(_NODES[:1]), np.floor(until)
    total = np.minimum(first, until)
    for step in range(_SUMMED):
        total = total + np.clip(until - first - step, 0, 1) * law.sf(first + step)
    start = first + _SUMMED
    low, high = law.cdf(start), law.cdf(whole)
    between = _integral(lambda p: np.minimum(spread(p), whole + 1) - 0.5 - start, low, high)
    return total + between + np.maximum(until - start, 0) * law.sf(whole)  # type: ignore[no-any-return]


def _of_continuous(law: Any, until: Floats, support: Range, masses: tuple[float, ...]) -> Floats:
    """Integrates the quantile function between the point masses, where it has no corner."""
    floor, top = np.array(support[:1]), np.minimum(until, support[1])
    under = np.where(np.isin(top, masses), np.nextafter(top, -np.inf), top)
    high, low, total = law.cdf(under), np.zeros(1), top * law.sf(under)
    if floor[0] in masses:
        low = np.minimum(law.cdf(floor), high)
        total = total + floor * low
    return total + _integral(lambda p: np.minimum(law.ppf(p), top), low, high)  # type: ignore[no-any-return]


def restricted_mean(mixtures: Mixtures, points: Points) -> Floats:
    """Reads the mean of min(T, until), where ``points.y`` holds each until."""
    law, until, column = mixtures.law(points), points.y[:, 0], mixtures.family.of_column(0)
    with np.errstate(all="ignore"):  # empty components can be absurdly wide
        if column.levels is not None:
            values = _of_levels(law, until, column.levels)
        elif column.discrete:
            values = _of_count(law, until)
        elif step := mixtures.step:
            values = step * _of_count(_InSteps(law, step), until / step)
        elif isinstance(law, NormalLaw):
            values = _of_normal(law, until)
        else:
            values = _of_continuous(law, until, column.support, column.masses)
    return average(mixtures, points, values)


def _clipped_mean(ends: Range, mixtures: Mixtures, points: Points) -> Floats:
    def up_to(end: float) -> Floats:
        reading = expectation if np.isposinf(end) else restricted_mean
        return reading(mixtures, replace(points, y=np.full((len(points), 1), end)))

    start, end = ends
    return up_to(end) if np.isinf(start) else up_to(end) - up_to(start) + start


def mean_within(ends: Range) -> Reading:
    """Makes the reading of a mean in which a value beyond either end counts as that end."""
    return expectation if ends == EVERYTHING else partial(_clipped_mean, ends)
