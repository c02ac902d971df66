"""Links between a column's values and a latent normal scale (Kottas, Müller and Quintana, 2005; Canale and
Dunson, 2011). The value is a rising function of the latent, and is flat wherever it has a point mass.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy.special import factorial, ndtr, ndtri

from pybnpmix.numerics.arrays import Floats

#: The trapezoid rule for a standard normal.
NODES = np.linspace(-4.5, 4.5, 25)
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
#: Gauss's rule of five points, as the first five Hermite coefficients. It gives a narrow component's mean to
#: a thousandth of its deviation if the last two are under this share of the slope.
_FEW_NODES, _FEW_WEIGHTS = hermegauss(5)
_HERMITE = hermevander(_FEW_NODES, 4).T * _FEW_WEIGHTS / np.sqrt(2 * np.pi * factorial(range(5)))[:, None]
_NEARLY_QUADRATIC = 0.02
#: The mean of a count is summed exactly up to this value.
_SUMMED = 20
#: A log scale turns linear at this many times the range of the values, so that every mean is finite.
_REACH = 4.0
#: Any other scale bends within this share of a standard deviation of a bound.
_BEND = 0.2
#: Beyond this, sinh is half an exponential to the last digit.
_OVERFLOW = 40.0
#: The knots of normal scores in each normal of their mixture, in its standard deviations.
#: A normal has 2e-9 of its mass beyond them, and its scores are nearly straight between two.
_KNOTS = np.linspace(-6, 6, 241)


def expected(function: Callable[[Floats], Floats], centre: Floats, sd: Floats) -> Floats:
    """Gives the mean of a function of a normal."""
    return sum(w * function(centre + node * sd) for node, w in zip(NODES, WEIGHTS, strict=True))  # type: ignore[return-value]


class Link(ABC):
    #: As `types` has it.
    kind: Any
    discrete = False
    support: tuple[float, float] = (-np.inf, np.inf)

    @abstractmethod
    def value(self, latent: Floats) -> Floats: ...

    @abstractmethod
    def latent(self, y: Floats) -> Floats:
        """A latent value that gives y."""

    @abstractmethod
    def cut(self, y: Floats) -> Floats:
        """The value is at most y where the latent is at most this."""

    @abstractmethod
    def cut_below(self, y: Floats) -> Floats:
        """The value is under y where the latent is under this."""

    def log_slope(self, y: Floats) -> Floats:
        """The log Jacobian, where y has a density."""
        return np.zeros_like(y)

    def mean(self, centre: Floats, sd: Floats) -> Floats:
        """Gives the mean of the value, when the latent is normal."""
        if self.masses:
            return expected(self.value, centre, sd)
        centre, sd = np.broadcast_arrays(centre, sd)
        values = np.stack([self.value(centre + node * sd) for node in _FEW_NODES])
        mean, slope, _, *rest = np.tensordot(_HERMITE, values, 1)
        mean, bent = np.array(mean), ~(np.hypot(*rest) < _NEARLY_QUADRATIC * slope)
        mean[bent] = expected(self.value, centre[bent], sd[bent])
        return mean

    @property
    def scale(self) -> str | None:
        """The name of the scale, unless it is linear away from the bounds."""
        return None

    @property
    def log_unit(self) -> float | None:
        """On a log scale, the change of the latent value that multiplies the value by e."""
        return None

    @property
    def masses(self) -> tuple[float, ...]:
        """The bounds at which a column that is not discrete has a point mass."""
        return ()


@dataclass(frozen=True, eq=False)
class Smooth(Link):
    """z = y + c log(1 - exp(-(y - floor) / c)) - c log(1 - exp(-(ceiling - y) / c)), for the ``bend`` c.

    That is a log near a finite floor or ceiling, and linear farther than c from them. A bound of the support
    that lies inside those has a point mass, as in Tobin (1958).
    """

    kind: Any = "continuous"
    support: tuple[float, float] = (-np.inf, np.inf)
    floor: float = -np.inf
    ceiling: float = np.inf
    bend: float = 1.0
    #: Whether the bend is beyond all the values.
    logarithmic: bool = False

    @property
    def _ends(self) -> list[tuple[float, int]]:
        return [(end, sign) for end, sign in ((self.floor, 1), (self.ceiling, -1)) if np.isfinite(end)]

    @property
    def masses(self) -> tuple[float, ...]:
        return tuple(end for end in self.support if self.floor < end < self.ceiling)

    @property
    def scale(self) -> str | None:
        return None if not self.logarithmic else "logit" if len(self._ends) == 2 else "log"

    @property
    def log_unit(self) -> float | None:
        return self.bend if self.logarithmic else None

    def value(self, latent: Floats) -> Floats:
        y = np.clip(latent, self.floor, self.ceiling)
        for end, sign in self._ends:
            y = y + sign * self.bend * np.log1p(np.exp(-np.abs(latent - end) / self.bend))
        # Far out, a value would round to a bound that it cannot have.
        inside = np.nextafter(self.floor + 1e-200, np.inf), np.nextafter(self.ceiling - 1e-200, -np.inf)
        return np.clip(y, max(self.support[0], inside[0]), min(self.support[1], inside[1]))

    def latent(self, y: Floats) -> Floats:
        z = y = np.clip(y, self.floor, self.ceiling)
        with np.errstate(divide="ignore", invalid="ignore"):
            for end, sign in self._ends:
                z = z + sign * self.bend * np.log(-np.expm1(-np.abs(y - end) / self.bend))
        return z

    def cut(self, y: Floats) -> Floats:
        return np.where(y < self.support[0], -np.inf, np.where(y >= self.support[1], np.inf, self.latent(y)))

    def cut_below(self, y: Floats) -> Floats:
        return np.where(y <= self.support[0], -np.inf, np.where(y > self.support[1], np.inf, self.latent(y)))

    def log_slope(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            terms = (1 / np.expm1(np.abs(y - end) / self.bend) for end, _ in self._ends)
            return np.log1p(sum(terms, np.zeros_like(y)))

    def mean(self, centre: Floats, sd: Floats) -> Floats:
        return centre if self.kind == "continuous" else super().mean(centre, sd)


class _Bent(Link):
    """A smooth rising function of the latent value of an ``inner`` link."""

    inner: Any

    @property
    def kind(self) -> Any:  # type: ignore[override]
        return self.inner.kind

    @property
    def support(self) -> tuple[float, float]:  # type: ignore[override]
        return self.inner.support

    @property
    def masses(self) -> tuple[float, ...]:
        return self.inner.masses

    @abstractmethod
    def _forward(self, u: Floats) -> Floats: ...

    def latent(self, y: Floats) -> Floats:
        return self._forward(self.inner.latent(y))

    def cut(self, y: Floats) -> Floats:
        return self._forward(self.inner.cut(y))

    def cut_below(self, y: Floats) -> Floats:
        return self._forward(self.inner.cut_below(y))


@dataclass(frozen=True, eq=False)
class Asinh(_Bent):
    """z = h + asinh(sinh(h) 2 reach / width), with h = (u - centre) / (2 reach) and u the ``inner`` latent.

    Within ``reach`` of the centre, that is Johnson's (1949) asinh((u - centre) / width): linear near the
    centre, and a log far from it on either side. A centre at one end of the values suits skew towards the
    other. Beyond the reach it is linear again, so that every mean is finite.
    """

    inner: Smooth
    centre: float
    width: float
    reach: float

    scale = "asinh"

    def _forward(self, u: Floats) -> Floats:
        h = (u - self.centre) / (2 * self.reach)
        near = np.clip(h, -_OVERFLOW, _OVERFLOW)
        return 2 * h - near + np.arcsinh(np.sinh(near) * 2 * self.reach / self.width)  # type: ignore[no-any-return]

    def value(self, latent: Floats) -> Floats:
        """Inverts the link, as a difference of two softplus functions."""
        shift = np.log(self.width / (2 * self.reach))
        difference = np.logaddexp(0, shift + latent) - np.logaddexp(0, shift - latent)
        return self.inner.value(self.centre + self.reach * difference)

    def log_slope(self, y: Floats) -> Floats:
        h = np.clip((self.inner.latent(y) - self.centre) / (2 * self.reach), -_OVERFLOW, _OVERFLOW)
        slope = (1 + np.cosh(h) / np.hypot(self.width / (2 * self.reach), np.sinh(h))) / (2 * self.reach)
        return self.inner.log_slope(y) + np.log(slope)


@dataclass(frozen=True, eq=False)
class NormalScores(_Bent):
    """z = Φ⁻¹(F(u)), with u the ``inner`` latent and F a mixture of normals.

    It is taken as linear between closely spaced knots and beyond the last, so that it has an exact inverse.
    """

    inner: Smooth | Asinh
    weights: Floats
    means: Floats
    sds: Floats

    @property
    def scale(self) -> str | None:
        return self.inner.scale

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        u = np.unique(self.means + self.sds * _KNOTS[:, None])
        below, above = (ndtr(sign * (u[:, None] - self.means) / self.sds) @ self.weights for sign in (1, -1))
        z = np.where(below < above, ndtri(below), -ndtri(above))
        rising = np.diff(np.maximum.accumulate(z), prepend=-np.inf) > 1e-9
        return u[rising], z[rising]

    def _forward(self, u: Floats) -> Floats:
        return _along(u, *self._knots)[0]

    def value(self, latent: Floats) -> Floats:
        return self.inner.value(_along(latent, *self._knots[::-1])[0])

    def log_slope(self, y: Floats) -> Floats:
        return self.inner.log_slope(y) + np.log(_along(self.inner.latent(y), *self._knots)[1])

    def mean(self, centre: Floats, sd: Floats) -> Floats:
        """Averages over equally likely latent values, since the link all but jumps between two peaks."""
        scores = ndtri((np.arange(len(_KNOTS)) + 0.5) / len(_KNOTS))
        return sum(self.value(centre + score * sd) for score in scores) / len(scores)  # type: ignore[return-value]


def _along(x: Floats, knots: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Gives the broken line through these knots at x, and its slope."""
    at = np.searchsorted(knots[1:-1], x)
    slope = (np.diff(values) / np.diff(knots))[at]
    return values[at] + slope * (x - knots[at]), slope


@dataclass(frozen=True, eq=False)
class Count(Link):
    """A smooth value, rounded to the nearest whole number that is not negative."""

    smooth: Smooth | Asinh | NormalScores

    kind = "count"
    discrete = True
    support = (0.0, np.inf)

    @property
    def scale(self) -> str | None:
        return self.smooth.scale

    @property
    def log_unit(self) -> float | None:
        return self.smooth.log_unit

    def value(self, latent: Floats) -> Floats:
        return np.maximum(np.ceil(self.smooth.value(latent) - 0.5), 0) + 0.0

    def latent(self, y: Floats) -> Floats:
        return self.smooth.latent(y)

    def cut(self, y: Floats) -> Floats:
        return np.where(y < 0, -np.inf, self.smooth.latent(np.floor(y) + 0.5))

    def cut_below(self, y: Floats) -> Floats:
        return self.cut(np.ceil(y) - 1)

    def mean(self, centre: Floats, sd: Floats) -> Floats:
        """Sums P(Y > k) over k, where the smooth value stands in for the large k."""
        small = sum(ndtr((centre - cut) / sd) for cut in self.cut(np.arange(_SUMMED, dtype=float)))
        return small + expected(lambda z: np.maximum(self.smooth.value(z) - _SUMMED, 0), centre, sd)


@dataclass(frozen=True, eq=False)
class Ordinal(Link):
    """The cuts are fixed at the normal scores of the levels' shares; a mixture needs no others."""

    levels: Floats
    #: One more than the levels, from -inf to inf.
    cuts: Floats

    kind = "ordinal"
    discrete = True

    @property
    def support(self) -> tuple[float, float]:  # type: ignore[override]
        return float(self.levels[0]), float(self.levels[-1])

    def value(self, latent: Floats) -> Floats:
        return self.levels[np.searchsorted(self.cuts[1:-1], latent)]

    def latent(self, y: Floats) -> Floats:
        shares = ndtr(self.cuts)
        return np.interp(y, self.levels, ndtri((shares[:-1] + shares[1:]) / 2))

    def cut(self, y: Floats) -> Floats:
        return self.cuts[np.searchsorted(self.levels, y, "right")]

    def cut_below(self, y: Floats) -> Floats:
        return self.cuts[np.searchsorted(self.levels, y, "left")]

    def shares(self, centre: Floats, sd: Floats) -> Floats:
        """(..., levels)"""
        return np.diff(ndtr((self.cuts - centre[..., None]) / sd[..., None]))

    def mean(self, centre: Floats, sd: Floats) -> Floats:
        return self.shares(centre, sd) @ self.levels


IDENTITY = Smooth()


def support_of(kind: Any) -> tuple[float, float]:
    if isinstance(kind, tuple):
        return -np.inf if kind[0] is None else kind[0], np.inf if kind[1] is None else kind[1]
    return 0.0 if kind in ("positive", "count") else -np.inf, np.inf


def make_link(kind: Any, log: bool, values: Floats, known: Floats) -> Link:
    """Makes the link of a column with these values or stand-ins, of which ``known`` has the exact ones."""
    if kind == "continuous":
        return IDENTITY
    if kind == "ordinal":
        levels, counts = np.unique(
            values if np.isnan(known).all() else known[~np.isnan(known)], return_counts=True
        )
        return Ordinal(levels, ndtri(np.append(0, counts.cumsum() / counts.sum())))
    low, high = support = support_of(kind)
    reach = _REACH * (np.abs(values - (low if np.isfinite(low) else high)).max() or 1.0)
    if kind == "count":
        return Count(Smooth(floor=-1.0, bend=reach, logarithmic=True) if log else IDENTITY)
    floor, ceiling = -np.inf if (known == low).any() else low, np.inf if (known == high).any() else high
    if log and floor < low and (values > low).any():
        floor = low - np.quantile(values[values > low] - low, 0.05)
    spread = np.subtract(*np.quantile(values, [0.84, 0.16])) / 2 or values.std() or reach
    return Smooth(
        kind,
        support,
        floor,
        ceiling,
        reach if log else _BEND * spread,
        log and bool(np.isfinite([floor, ceiling]).any()),
    )


def with_asinh(link: Link, centre: float, width: float, values: Floats) -> Link:
    """Puts an asinh scale after a link that is linear away from its bounds."""
    if isinstance(link, Count):
        return Count(with_asinh(link.smooth, centre, width, values))  # type: ignore[arg-type]
    assert isinstance(link, Smooth)
    return Asinh(link, centre, width, _REACH * max(float(np.abs(values - centre).max()), width))


def with_normal_scores(link: Any, weights: Floats, means: Floats, sds: Floats) -> Link:
    """Puts after a link the normal scores of a mixture of its latent values."""
    if isinstance(link, Count):
        return Count(NormalScores(link.smooth, weights, means, sds))  # type: ignore[arg-type]
    return NormalScores(link, weights, means, sds)
