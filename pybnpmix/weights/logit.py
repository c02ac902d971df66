"""Logit stick-breaking on covariates (Rigon and Durante, 2021), updated through Pólya-Gamma variables."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, Workspaces, over_rows, workspace
from pybnpmix.families.contract import as_columns
from pybnpmix.inputs import limits, validate
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.rows import count_parts, part_bounds
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.lanes import LANES, exp, load, log, maximum, splat, store
from pybnpmix.numerics.linalg import cholesky, draw_normal, solve_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, add, clear, copy, matrix, onward, zeros
from pybnpmix.numerics.polya_gamma import polya_gamma
from pybnpmix.numerics.random import Rng
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.gates import STICK_COEFFICIENTS, Gates, LogitSticks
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
            k=limits.count("k", self.k, limits.GATED_COMPONENTS, least=2),
            variance=validate.positive("variance", self.variance),
        )

    def state(self, data: Dataset, capacity: int) -> Mixing:
        assert data.x is not None
        x = as_columns(Scaling.of_design(data.x)(data.x))
        d, parts = len(x), count_parts(len(data.y))
        state = _State(capacity, components=self.k, gates=self.k, d=d, x=x, variance=self.variance)
        state.set(gate=state.position, log_gates=zeros(self.k, x.shape[1]), parts=parts)
        state.sums = zeros(parts * (self.k - 1), d * (d + 1))
        state.share(alpha=np.zeros((self.k - 1, d)))
        state.offer(update=_update, break_off=_break_off, add_log_gates=_add_log_gates)
        state.offer(unseen=_unseen, unseen_atoms=_unseen_atoms)
        return state

    def before_allocation(self, chain: Chain) -> list[Step]:
        return [over_rows(_set_gates, chain.mix, chain)]

    def before_update(self, chain: Chain) -> list[Step]:
        state = _Augmentation(chain, 0)
        state.mix = chain.mix  # type: ignore[assignment]
        return [state.seeding(), over_rows(_augment, state, chain)]

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        assert data.x is not None
        return {STICK_COEFFICIENTS: values["alpha"] @ Scaling.of_design(data.x).coefficient_map().T}

    def gates(self, traces: dict[str, Floats]) -> Gates:
        return LogitSticks(traces[STICK_COEFFICIENTS])

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        assert data.x is not None
        x, found = Scaling.of_design(data.x)(data.x), []
        for _ in range(max(100, min(count, 20_000_000 // (self.k * len(x))))):
            odds = x @ rng.normal(0, math.sqrt(self.variance), (x.shape[1], self.k))
            odds[:, -1] = np.inf
            found.append(len(np.unique((odds > rng.logistic(size=odds.shape)).argmax(axis=1))))
        return np.array(found)


class _State(Mixing):
    """Slots have weight 1: the weights are all in the gates."""

    d: int
    #: The standardised design, column by column.
    x: Mat
    #: By stick.
    alpha: Mat
    variance: float
    #: By position and row.
    log_gates: Mat
    #: By part of the rows and stick: X'ΩX, and in a last row X'κ.
    parts: int
    sums: Mat


class _Augmentation(Workspaces):
    mix: _State


@helper
def _sums(s: _State, part: int, stick: int) -> Mat:
    return matrix(s.sums[part * (s.components - 1) + stick], s.d)


@native
def _augment(state: _Augmentation, chain: Chain, part: int) -> None:
    """ω ~ PG(1, x'α) for each stick that a row reached, and κ = ±1/2 as it stopped there or went on."""
    s, rng = state.mix, workspace(state, part).rng
    d, x = s.d, s.x
    start, stop = part_bounds(chain.rows, part)
    for stick in range(s.components - 1):
        alpha, sums = s.alpha[stick], _sums(s, part, stick)
        clear(onward(sums, 0), d * (d + 1))
        for i in range(start, stop):
            position = s.position[chain.z[i]]
            if position >= stick:
                log_odds = 0.0
                for a in range(d):
                    log_odds += alpha[a] * x[a, i]
                omega = polya_gamma(rng, log_odds)
                kappa = 0.5 if position == stick else -0.5
                for a in range(d):
                    sums[d, a] += kappa * x[a, i]
                    for b in range(a + 1):
                        sums[a, b] += omega * x[a, i] * x[b, i]


@native
def _update(s: _State, rng: Rng) -> None:
    """α | ω ~ N(Q⁻¹ X'κ, Q⁻¹), where Q = X'ΩX + I / variance (Polson, Scott and Windle, 2013)."""
    d = s.d
    for stick in range(s.components - 1):
        precision, alpha = _sums(s, 0, stick), s.alpha[stick]
        for part in range(1, s.parts):
            add(onward(_sums(s, part, stick), 0), 1.0, onward(precision, 0), d * (d + 1))
        copy(precision[d], alpha, d)
        for a in range(d):
            precision[a, a] += 1.0 / s.variance
        cholesky(precision, d)
        solve_lower(precision, alpha, d)
        draw_normal(precision, alpha, d, 1.0, rng)
    for j in range(s.slots):
        s.weight[j] = 1.0
    s.rest[0] = 1.0
    s.cursor = 0


@native
def _set_gates(s: _State, chain: Chain, part: int) -> None:
    """log(v_j (1 - v_0) ... (1 - v_{j-1})) for each row, where logit v_j = x'α_j."""
    start, stop = part_bounds(chain.rows, part)
    for i in range(start, stop, LANES):
        log_passed = splat(0.0)
        for stick in range(s.components - 1):
            log_odds = splat(0.0)
            for a in range(s.d):
                log_odds += s.alpha[stick, a] * load(s.x[a], i)
            magnitude = maximum(log_odds, 0.0 - log_odds)
            log_passed -= maximum(log_odds, 0.0) + log(1.0 + exp(0.0 - magnitude))
            store(s.log_gates[stick], i, log_passed + log_odds)
        store(s.log_gates[s.components - 1], i, log_passed)


@native
def _add_log_gates(s: _State, slot: int, start: int, count: int, logs: Vec) -> None:
    """A row's log weight for a slot is that of the slot's position."""
    log_gates = s.log_gates[s.position[slot]]
    for i in range(0, count, LANES):
        store(logs, i, load(logs, i) + load(log_gates, start + i))


@helper
def _vacancy(s: _State, position: int) -> float:
    """1 if no slot has the position, and otherwise 0."""
    for j in range(s.slots):
        if s.position[j] == position:
            return 0.0
    return 1.0


@native
def _break_off(s: _State, rng: Rng) -> float:
    """Goes through all positions; an occupied one has no weight to give."""
    s.last_position = s.cursor
    s.cursor += 1
    s.rest[0] = s.cursor < s.components
    return _vacancy(s, s.last_position)


@native
def _unseen(s: _State, position: int) -> float:
    """A position that no cluster has is one atom, with all of its gate."""
    return _vacancy(s, position)


@native
def _unseen_atoms(s: _State, position: int) -> float:
    """A position is one atom."""
    return 1.0
