"""Logit stick-breaking on covariates (Rigon and Durante, 2021), updated through Pólya-Gamma variables."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pybnpmix.families.contract import as_columns
from pybnpmix.inputs import checks
from pybnpmix.inputs.dataset import Dataset
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.lanes import LANES, exp, load, log, maximum, splat, store
from pybnpmix.numerics.linalg import cholesky, draw_normal, solve_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, clear, copy, matrix, zeros
from pybnpmix.numerics.polya_gamma import polya_gamma
from pybnpmix.numerics.random import Rng
from pybnpmix.weights.contract import Mixing
from pybnpmix.weights.sticks import Ordered


@dataclass(frozen=True, eq=False, repr=False)
class LogitStickBreaking(Ordered):
    """``k`` components whose weights depend on the covariates: stick j has log odds x'α_j.

    Each coefficient of the standardised covariates, and the intercept, is N(0, ``variance``).

    >>> import pybnpmix as bnp
    >>> bnp.weights.LogitStickBreaking(8)
    LogitStickBreaking(k=8)
    """

    k: int = 10
    variance: float = 25.0

    gated: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._normalise(
            k=checks.integer("k", self.k, least=2), variance=checks.positive("variance", self.variance)
        )

    def state(self, data: Dataset, labels: Ints, capacity: int) -> Mixing:
        assert data.x is not None
        x, (n, d) = as_columns(Scaling.of_design(data.x)(data.x)), data.x.shape
        state = _State(
            capacity, ordered=True, gated=True, components=self.k, update=_update, break_off=_break_off
        )
        state.set(n=n, d=d, x=x, z=labels, variance=self.variance, latent=zeros((self.k - 1) * d))
        state.set(log_gates=zeros(self.k, x.shape[1]), precision=zeros(d, d), linear=zeros(d))
        return state

    def traces(self, data: Dataset, scalars: dict[str, Floats], latent: Floats) -> dict[str, Floats]:
        assert data.x is not None
        standardised = latent.reshape(len(latent), self.k - 1, data.x.shape[1])
        return {"stick_coefficients": standardised @ Scaling.of_design(data.x).coefficient_map().T}

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        assert data.x is not None
        x, found = Scaling.of_design(data.x)(data.x), []
        for _ in range(max(100, min(count, 20_000_000 // (self.k * len(x))))):
            odds = x @ rng.normal(0, math.sqrt(self.variance), (x.shape[1], self.k))
            odds[:, -1] = np.inf
            found.append(len(np.unique((odds > rng.logistic(size=odds.shape)).argmax(axis=1))))
        return np.array(found)


class _State(Mixing):
    """``latent`` holds the sticks' coefficients. Slots have weight 1: the weights are all in the gates."""

    n: int
    d: int
    x: Mat
    z: IntVec
    variance: float
    precision: Mat
    linear: Vec


@native
def _update(s: _State, rng: Rng) -> None:
    d, x, precision, linear = s.d, s.x, s.precision, s.linear
    for stick in range(s.components - 1):
        alpha = matrix(s.latent, d)[stick]
        clear(precision[0], d * d)
        clear(linear, d)
        for i in range(s.n):
            place, odds = s.place[s.z[i]], 0.0
            if place >= stick:
                for a in range(d):
                    odds += alpha[a] * x[a, i]
                omega = polya_gamma(rng, odds)
                for a in range(d):
                    linear[a] += (0.5 if place == stick else -0.5) * x[a, i]
                    for b in range(a + 1):
                        precision[a, b] += omega * x[a, i] * x[b, i]
        for a in range(d):
            precision[a, a] += 1.0 / s.variance
        cholesky(precision, d)
        solve_lower(precision, linear, d)
        draw_normal(precision, linear, d, 1.0, rng)
        copy(linear, alpha, d)
    for j in range(s.slots):
        s.weight[j] = 1.0
    s.rest[0], s.cursor = 1.0, 0


@helper
def _set_gates(s: _State) -> None:
    alphas = matrix(s.latent, s.d)
    for i in range(0, s.n, LANES):
        passed = splat(0.0)
        for stick in range(s.components - 1):
            odds = splat(0.0)
            for a in range(s.d):
                odds += alphas[stick, a] * load(s.x[a], i)
            passed -= maximum(odds, 0.0) + log(1.0 + exp(0.0 - maximum(odds, 0.0 - odds)))
            store(s.log_gates[stick], i, passed + odds)
        store(s.log_gates[s.components - 1], i, passed)


@native
def _break_off(s: _State, rng: Rng) -> float:
    """Goes through all positions; an occupied one has no weight to give."""
    if s.cursor == 0:
        _set_gates(s)
    s.last_place, weight = s.cursor, 1.0
    for j in range(s.slots):
        weight *= s.place[j] != s.cursor
    s.cursor += 1
    s.rest[0] = s.cursor < s.components
    return weight
