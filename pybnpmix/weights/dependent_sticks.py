"""Stick-breaking processes whose sticks depend on each other, from the geometric towards the Dirichlet."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.inputs import limits, validate
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Vec, clear, zeros
from pybnpmix.numerics.random import Rng, below, beta, pick_by_logs, uniform
from pybnpmix.numerics.slice_step import slice_step
from pybnpmix.numerics.special import expit, log_beta, logit, softplus
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.sticks import Ordered, Sticks, inside


class _State(Sticks):
    """Marginally or at the top of the hierarchy, a stick is Beta(shape_a, shape_b)."""

    shape_a: float
    shape_b: float
    #: The stick at the top of the hierarchy, in the processes that have one.
    v: Vec


@dataclass(frozen=True, eq=False, repr=False)
class _Dependent(Ordered):
    a: float = 1.0
    b: float = 1.0

    def __post_init__(self) -> None:
        self._normalise(a=validate.positive("a", self.a), b=validate.positive("b", self.b))

    def _state(self, kind: type[_State], capacity: int, posterior: Any, prior: Any) -> _State:
        state = kind(capacity, shape_a=self.a, shape_b=self.b, posterior=posterior, prior=prior)
        state.share(v=self.a / (self.a + self.b))
        return state


@dataclass(frozen=True, eq=False, repr=False)
class Geometric(_Dependent):
    """The geometric process: weights v (1 - v)^j with v ~ Beta(a, b).

    >>> import pybnpmix as bnp
    >>> bnp.weights.Geometric(2, 3)
    Geometric(a=2.0, b=3.0)
    """

    def state(self, data: Dataset, capacity: int) -> Mixing:
        return self._state(_State, capacity, _geometric_posterior, _geometric_prior)

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        return repeat(rng.beta(self.a, self.b, count))

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        return {"v": values["v"][:, 0]}


@native
def _geometric_posterior(s: _State, count: int, rng: Rng) -> None:
    """Target: v ~ Beta(a + n, b + the sum of the rows' positions) (Fuentes-García, Mena and Walker, 2010)."""
    rows, failures = s.here[0] + s.later[0], 0.0
    for j in range(count):
        failures += s.later[j]
    s.v[0] = inside(beta(rng, s.shape_a + rows, s.shape_b + failures))
    for j in range(count):
        s.stick[j] = s.v[0]


@native
def _geometric_prior(s: _State, j: int, rng: Rng) -> float:
    """Every stick is v."""
    return s.v[0]


@dataclass(frozen=True, eq=False, repr=False)
class BetaInBeta(_Dependent):
    """Sticks that are Beta(a + c v, b + c (1 - v)) given v ~ Beta(a, b), where c = x / (1 - x).

    ``x=0`` gives independent sticks, and x near 1 the geometric process.

    >>> import pybnpmix as bnp
    >>> bnp.weights.BetaInBeta(x=0.8)
    BetaInBeta(x=0.8)
    """

    x: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(x=validate.fraction("x", self.x))

    def state(self, data: Dataset, capacity: int) -> Mixing:
        state = self._state(_InBeta, capacity, _in_beta_posterior, _in_beta_prior)
        state.set(c=self.x / (1 - self.x))
        return state

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        v, c = rng.beta(self.a, self.b, count), self.x / (1 - self.x)
        while True:
            yield rng.beta(self.a + c * v, self.b + c * (1 - v))

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        return {"v": values["v"][:, 0]}


class _InBeta(_State):
    c: float


@helper
def _in_beta_shapes(s: _InBeta, v: float) -> tuple[float, float]:
    return s.shape_a + s.c * v, s.shape_b + s.c * (1.0 - v)


@helper
def _logit_v_density(x: float, s: _InBeta) -> float:
    """Of x = logit v, with the sticks integrated out."""
    a, b = _in_beta_shapes(s, expit(x))
    total = s.shape_a * x - (s.shape_a + s.shape_b) * softplus(x) - s.known * log_beta(a, b)
    for j in range(s.known):
        total += log_beta(a + s.here[j], b + s.later[j])
    return total


_step_v = slice_step(_logit_v_density)


@native
def _in_beta_posterior(s: _InBeta, count: int, rng: Rng) -> None:
    """Target: v by a slice step (Neal, 2003); then the sticks, which given v are independent betas."""
    s.v[0] = inside(expit(_step_v(logit(s.v[0]), s, 3.0, rng)))
    a, b = _in_beta_shapes(s, s.v[0])
    for j in range(count):
        s.stick[j] = inside(beta(rng, a + s.here[j], b + s.later[j]))


@native
def _in_beta_prior(s: _InBeta, j: int, rng: Rng) -> float:
    """Beta(a + c v, b + c (1 - v)), whatever came before."""
    a, b = _in_beta_shapes(s, s.v[0])
    return inside(beta(rng, a, b))


@dataclass(frozen=True, eq=False, repr=False)
class BetaInDirichlet(_Dependent):
    """Sticks drawn from a Dirichlet process of strength ``mass`` and base measure Beta(a, b).

    A mass near 0 gives the geometric process, and a large one independent sticks.

    >>> import pybnpmix as bnp
    >>> bnp.weights.BetaInDirichlet(mass=0.5)
    BetaInDirichlet(mass=0.5)
    """

    mass: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(mass=validate.positive("mass", self.mass))

    def state(self, data: Dataset, capacity: int) -> Mixing:
        state = self._state(_InDirichlet, capacity, _in_dirichlet_posterior, _in_dirichlet_prior)
        state.set(concentration=self.mass, logs=zeros(capacity + 1), redrawn=np.zeros(capacity + 1, np.int64))
        return state

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        earlier, j = np.zeros((1, count)), 0
        while True:
            picks = (rng.random(count) * (self.mass + j)).astype(int)
            old = earlier[np.minimum(picks, j), np.arange(count)]
            earlier = np.concatenate([earlier, earlier]) if j + 1 == len(earlier) else earlier
            earlier[j] = np.where(picks < j, old, rng.beta(self.a, self.b, count))
            yield earlier[j]
            j += 1


class _InDirichlet(_State):
    #: The strength of the sticks' own Dirichlet process.
    concentration: float
    # Scratch, by position: the log odds of taking its value, and whether its tie has been drawn again.
    logs: Vec
    redrawn: IntVec


@helper
def _retie(s: _InDirichlet, j: int, count: int, rng: Rng) -> None:
    """Stick j given the others: it takes one of their values, or a new one."""
    a = s.shape_a + s.here[j]
    b = s.shape_b + s.later[j]
    for i in range(count):
        s.logs[i] = s.here[j] * math.log(s.stick[i]) + s.later[j] * math.log1p(-s.stick[i])
    s.logs[j] = math.log(s.concentration) + log_beta(a, b) - log_beta(s.shape_a, s.shape_b)
    pick = pick_by_logs(rng, s.logs, count)
    s.stick[j] = inside(beta(rng, a, b)) if pick == j else s.stick[pick]


@helper
def _redraw_tie(s: _InDirichlet, j: int, count: int, rng: Rng) -> None:
    """The value that stick j shares with later ones, given the rows of them all."""
    old = s.stick[j]
    a, b = s.shape_a, s.shape_b
    for i in range(j, count):
        if not s.redrawn[i] and s.stick[i] == old:
            a += s.here[i]
            b += s.later[i]
    new = inside(beta(rng, a, b))
    for i in range(j, count):
        if not s.redrawn[i] and s.stick[i] == old:
            s.stick[i] = new
            s.redrawn[i] = 1


@native
def _in_dirichlet_posterior(s: _InDirichlet, count: int, rng: Rng) -> None:
    """Target: the sticks of Gil-Leyva and Mena (2023), by Neal's (2000) algorithm 2 with sticks for rows."""
    for j in range(count):
        _retie(s, j, count, rng)
    clear(s.redrawn, count)
    for j in range(count):
        if not s.redrawn[j]:
            _redraw_tie(s, j, count, rng)


@native
def _in_dirichlet_prior(s: _InDirichlet, j: int, rng: Rng) -> float:
    """The Pólya urn of Blackwell and MacQueen (1973)."""
    if uniform(rng) * (s.concentration + j) < j:
        return s.stick[below(rng, j)]
    return inside(beta(rng, s.shape_a, s.shape_b))


@dataclass(frozen=True, eq=False, repr=False)
class BetaBinomial(_Dependent):
    """Markov sticks: B ~ Binomial(trials, the stick before), then the stick is Beta(a + B, b + trials - B).

    No trials give independent Beta(a, b) sticks, and many the geometric process.

    >>> import pybnpmix as bnp
    >>> bnp.weights.BetaBinomial(trials=20)
    BetaBinomial(trials=20)
    """

    trials: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(
            trials=limits.count(
                "trials", self.trials, limits.TRIALS, 0, "Geometric is the limit of many trials."
            )
        )

    def state(self, data: Dataset, capacity: int) -> Mixing:
        state = self._state(_Binomial, capacity, _binomial_posterior, _binomial_prior)
        state.set(trials=self.trials, successes=zeros(capacity + 1), logs=zeros(self.trials + 1))
        return state

    def sticks(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        stick = rng.beta(self.a, self.b, count)
        while True:
            yield stick
            successes = rng.binomial(self.trials, stick)
            stick = rng.beta(self.a + successes, self.b + self.trials - successes)


class _Binomial(_State):
    trials: int
    #: By position j from 1, the binomial B that links stick j - 1 to stick j.
    successes: Vec
    #: Scratch: the log odds of each value of one B.
    logs: Vec


@native
def _binomial_posterior(s: _Binomial, count: int, rng: Rng) -> None:
    """Target: the sticks of Gil-Leyva, Mena and Nicoleris (2020).

    Each B is drawn given the sticks on either side of it. Given every B, the sticks are independent betas.
    """
    trials, logs = s.trials, s.logs
    for j in range(1, count):
        log_odds = logit(s.stick[j - 1]) + logit(s.stick[j])
        logs[0] = 0.0
        for i in range(trials):
            ratio = (trials - i) * (s.shape_b + trials - i - 1) / ((i + 1) * (s.shape_a + i))
            logs[i + 1] = logs[i] + log_odds + math.log(ratio)
        s.successes[j] = pick_by_logs(rng, logs, trials + 1)
    for j in range(count):
        a = s.shape_a + s.here[j]
        b = s.shape_b + s.later[j]
        for link in range(max(j, 1), min(j + 2, count)):
            a += s.successes[link]
            b = b + trials - s.successes[link]
        s.stick[j] = inside(beta(rng, a, b))


@native
def _binomial_prior(s: _Binomial, j: int, rng: Rng) -> float:
    """B given the stick before, then the stick. The first has no trials."""
    trials = s.trials if j > 0 else 0
    successes = 0
    for _ in range(trials):
        successes += uniform(rng) < s.stick[j - 1]
    return inside(beta(rng, s.shape_a + successes, s.shape_b + trials - successes))
