"""Laplace, gamma, beta and Poisson components. Each takes the path that a user's own kernel does."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pybnpmix.families.parametric import ParametricFamily
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.contract import parameter, positive, real
from pybnpmix.kernels.parametric import Definition, Parametric
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.special import expit, logit
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import Moments

Pair = tuple[float, float]
_family = partial(ParametricFamily, Scaling.identity(1))


def _on_scale(transform: Callable[[Floats], Floats], s: Moments) -> Moments:
    return Moments(replace(s.data, y=transform(s.data.y)))


def _logits(y: Floats) -> Floats:
    return np.log(y) - np.log1p(-y)


def _stats() -> Any:
    from scipy import stats

    return stats


def _laplace_density(y: float, location: float, scale: float) -> float:
    return -abs(y - location) * (1.0 / scale) - math.log(2.0 * scale)


def _laplace_prior(location: float, scale: float, m0: float, s20: float, a0: float, b0: float) -> float:
    return -0.5 * (location - m0) ** 2 / s20 - (a0 + 1.0) * math.log(scale) - b0 / scale


def _laplace_draw(rng: Any, m0: float, s20: float, a0: float, b0: float) -> Pair:
    return rng.normal(m0, math.sqrt(s20)), b0 / (rng.gamma(a0) + 1e-300)


def _laplace_law(location: Floats, scale: Floats) -> Any:
    return _stats().laplace(location, scale)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Laplace(Parametric):
    """Laplace components, with location ~ N(m0, s20) and scale ~ IGa(a0, b0).

    ``update`` is "random_walk" or "mala", here and in `Gamma` and `Beta`.

    >>> import pybnpmix as bnp
    >>> bnp.kernels.Laplace(update="mala")
    Laplace(update='mala')
    """

    m0: Any = parameter(real, lambda s: s.mean)
    s20: Any = parameter(positive, lambda s: s.var)
    a0: Any = parameter(positive, lambda s: 2.0)
    b0: Any = parameter(positive, lambda s: np.sqrt(s.var / 8))
    update: str = "random_walk"

    univariate: ClassVar[bool] = True

    @property
    def definition(self) -> Definition:
        return Definition(("real", "positive"), 4, _laplace_draw, _laplace_prior)

    def family(self, data: Dataset) -> ParametricFamily:
        return _family(("location", "scale"), _laplace_density, _laplace_law)


def _gamma_features(y: Floats) -> Floats:
    return np.column_stack([y, np.log(y)])


def _gamma_density(y: Pair, mean: float, shape: float) -> float:
    return shape * math.log(shape / mean) - math.lgamma(shape) + (shape - 1.0) * y[1] - shape / mean * y[0]


def _gamma_prior(mean: float, shape: float, m0: float, s20: float, a0: float, b0: float) -> float:
    return (
        -0.5 * (math.log(mean) - m0) ** 2 / s20 - math.log(mean) + (a0 - 1.0) * math.log(shape) - b0 * shape
    )


def _gamma_draw(rng: Any, m0: float, s20: float, a0: float, b0: float) -> Pair:
    return rng.lognormal(m0, math.sqrt(s20)), rng.gamma(a0) / b0


def _gamma_law(mean: Floats, shape: Floats) -> Any:
    return _stats().gamma(shape, scale=mean / shape)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Gamma(Parametric):
    """Gamma components for positive data, with log mean ~ N(m0, s20) and shape ~ Ga(a0, b0).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.Gamma(a0=2, b0=0.1)
    Gamma(a0=2, b0=0.1)
    """

    m0: Any = parameter(real, lambda s: _on_scale(np.log, s).mean)
    s20: Any = parameter(positive, lambda s: _on_scale(np.log, s).var)
    a0: Any = parameter(positive, lambda s: 2.0)
    b0: Any = parameter(positive, lambda s: _on_scale(np.log, s).var / 4)
    update: str = "random_walk"

    univariate: ClassVar[bool] = True

    @property
    def definition(self) -> Definition:
        return Definition(("positive", "positive"), 4, _gamma_draw, _gamma_prior)

    def family(self, data: Dataset) -> ParametricFamily:
        return _family(("mean", "shape"), _gamma_density, _gamma_law, _gamma_features, (0, np.inf))


def _beta_features(y: Floats) -> Floats:
    return np.column_stack([np.log(y), np.log1p(-y)])


def _beta_density(y: Pair, mean: float, precision: float) -> float:
    a, b = mean * precision, (1.0 - mean) * precision
    return math.lgamma(precision) - math.lgamma(a) - math.lgamma(b) + (a - 1.0) * y[0] + (b - 1.0) * y[1]


def _beta_prior(mean: float, precision: float, m0: float, s20: float, a0: float, b0: float) -> float:
    of_mean = -0.5 * (logit(mean) - m0) ** 2 / s20 - math.log(mean * (1.0 - mean))
    return of_mean + (a0 - 1.0) * math.log(precision) - b0 * precision


def _beta_draw(rng: Any, m0: float, s20: float, a0: float, b0: float) -> Pair:
    return expit(min(max(rng.normal(m0, math.sqrt(s20)), -700.0), 36.0)), rng.gamma(a0) / b0


def _beta_law(mean: Floats, precision: Floats) -> Any:
    return _stats().beta(mean * precision, (1 - mean) * precision)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Beta(Parametric):
    """Beta components for data strictly between 0 and 1: logit mean ~ N(m0, s20), precision ~ Ga(a0, b0).

    The precision is the sum of the beta's two shapes.

    >>> import pybnpmix as bnp
    >>> bnp.kernels.Beta(m0=0, s20=2)
    Beta(m0=0, s20=2)
    """

    m0: Any = parameter(real, lambda s: _on_scale(_logits, s).mean)
    s20: Any = parameter(positive, lambda s: _on_scale(_logits, s).var)
    a0: Any = parameter(positive, lambda s: 2.0)
    b0: Any = parameter(positive, lambda s: s.var / (4 * s.mean * (1 - s.mean)))
    update: str = "random_walk"

    univariate: ClassVar[bool] = True

    @property
    def definition(self) -> Definition:
        return Definition(("unit", "positive"), 4, _beta_draw, _beta_prior)

    def family(self, data: Dataset) -> ParametricFamily:
        return _family(("mean", "precision"), _beta_density, _beta_law, _beta_features, (0, 1))


def _poisson_features(y: Floats) -> Floats:
    from scipy.special import gammaln

    return np.column_stack([y, gammaln(y + 1)])


def _poisson_density(y: Pair, mean: float) -> float:
    return y[0] * math.log(mean) - mean - y[1]


def _poisson_draw(rng: Any, a0: float, b0: float) -> float:
    return float(rng.gamma(a0) / b0)


def _poisson_statistics(y: Pair) -> Pair:
    return y


def _poisson_posterior(rng: Any, n: float, total: float, factorials: float, a0: float, b0: float) -> float:
    return float(rng.gamma(a0 + total) / (b0 + n))


def _poisson_marginal(n: float, total: float, factorials: float, a0: float, b0: float) -> float:
    return (
        math.lgamma(a0 + total)
        - math.lgamma(a0)
        + a0 * math.log(b0)
        - (a0 + total) * math.log(b0 + n)
        - factorials
    )


def _poisson_law(mean: Floats) -> Any:
    return _stats().poisson(mean)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Poisson(Parametric):
    """Poisson components for counts, with mean ~ Ga(a0, b0). A fit's ``pdf`` is a probability.

    >>> import pybnpmix as bnp
    >>> bnp.kernels.Poisson(a0=1, b0=0.2)
    Poisson(a0=1, b0=0.2)
    """

    a0: Any = parameter(positive, lambda s: 1.0)
    b0: Any = parameter(positive, lambda s: 1 / np.maximum(s.mean, 1 / s.n))

    univariate: ClassVar[bool] = True

    @property
    def definition(self) -> Definition:
        conjugate = _poisson_statistics, _poisson_posterior, _poisson_marginal
        return Definition(("positive",), 2, _poisson_draw, None, *conjugate)

    def family(self, data: Dataset) -> ParametricFamily:
        return _family(("mean",), _poisson_density, _poisson_law, _poisson_features, (0, np.inf), True)
