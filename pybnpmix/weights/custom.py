"""A user's own stick-breaking weights."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count as counting
from typing import Any

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.inputs import limits, validate
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.plain import Wrapper, callable_inside
from pybnpmix.numerics.random import Rng
from pybnpmix.numerics.slice_step import slice_step
from pybnpmix.numerics.special import expit, logit, softplus
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.sticks import Ordered, Sticks, inside


@dataclass(frozen=True, eq=False, repr=False)
class Custom(Ordered):
    """Your own sticks, independent or Markov, from plain functions of numbers that numba compiles.

    Parameters
    ----------
    draw : function ``(rng, j, previous)``
        Stick j, counted from 1, given the one before it (0 for the first). It lies between 0 and 1.
    log_density : function ``(v, j, previous)``
        The log density of that draw. Terms that involve neither ``v`` nor ``previous`` may be left out.
    k : int, optional
        Stop at k components, the last taking what is left.

    Examples
    --------
    >>> import numpy as np, pybnpmix as bnp
    >>> sticks = bnp.weights.Custom(
    ...     draw=lambda rng, j, previous: rng.beta(2.0, 3.0),
    ...     log_density=lambda v, j, previous: np.log(v) + 2 * np.log1p(-v),
    ... )
    >>> bnp.fit_mixture(bnp.datasets.load_galaxy(), weights=sticks, niter=100, seed=1).clust.shape
    (100, 82)
    """

    draw: Callable[..., float]
    log_density: Callable[..., float]
    k: int | None = None

    def __post_init__(self) -> None:
        for name in ("draw", "log_density"):
            validate.function(name, getattr(self, name))
        self._normalise(k=None if self.k is None else limits.count("k", self.k, limits.COMPONENTS))
        first = next(self.sticks(50, np.random.default_rng(0)))
        if not ((first >= 0) & (first <= 1)).all():
            raise ValueError("draw must return a stick between 0 and 1, such as rng.beta(a, b).")

    def prior(self) -> dict[str, Any]:
        return {} if self.k is None else {"k": self.k}

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        sticks = np.zeros(count)
        for j in counting(1):
            sticks = np.array([self.draw(rng, j, previous) for previous in sticks], float)
            yield sticks

    def state(self, data: Dataset, capacity: int) -> Mixing:
        prior, log_density = _compile(self.draw, self.log_density)
        return _State(
            capacity,
            components=self.most_clusters,
            posterior=_posterior,
            prior=prior,
            log_density=log_density,
        )


class _State(Sticks):
    #: ``log_density(v, j, previous)``
    log_density: Callable[[float, int, float], float]
    #: The stick being updated, and how many there are.
    at: int
    count: int


@cache
def _compile(draw: Callable[..., float], log_density: Callable[..., float]) -> tuple[Any, Any]:
    inner_draw, inner_density = callable_inside(draw), callable_inside(log_density)

    def prior(s: Sticks, j: int, rng: Rng) -> float:
        return inside(float(inner_draw(rng, j + 1, s.stick[j - 1] if j > 0 else 0.0)))

    def density(v: float, j: int, previous: float) -> float:
        return float(inner_density(v, j, previous))

    return Wrapper(prior, draw), Wrapper(density, log_density)


@helper
def _logit_stick_density(x: float, s: _State) -> float:
    """Of x = logit v: its prior, the next stick's, v^here (1 - v)^later, and the Jacobian v (1 - v)."""
    j, v = s.at, expit(x)
    total = s.log_density(v, j + 1, s.stick[j - 1] if j > 0 else 0.0)
    if j + 1 < s.count:
        total += s.log_density(s.stick[j + 1], j + 2, v)
    total = total + (s.here[j] + 1.0) * x - (s.here[j] + s.later[j] + 2.0) * softplus(x)
    return total if 0.0 < v < 1.0 else -math.inf


_step_stick = slice_step(_logit_stick_density)


@native
def _posterior(s: _State, count: int, rng: Rng) -> None:
    """Target: each stick given its neighbours and the rows, by a slice step (Neal, 2003)."""
    s.count = count
    for j in range(count):
        s.at = j
        s.stick[j] = inside(expit(_step_stick(logit(s.stick[j]), s, 2.0, rng)))
