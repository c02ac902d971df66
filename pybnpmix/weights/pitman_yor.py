"""The Pitman-Yor and Dirichlet processes, with optional priors on their parameters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.inputs import validate
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.jit import jit
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.random import Rng
from pybnpmix.numerics.slice_step import slice_step
from pybnpmix.numerics.special import expit, logit, softplus
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.exchangeable import Exchangeable, draw_weights


def check_process(strength: Any, discount: Any, names: str = "") -> tuple[float, float]:
    discount = validate.fraction(f"{names}discount", discount)
    strength = validate.number(f"{names}strength", strength)
    if strength <= -discount:
        raise ValueError(
            f"{names}strength must be greater than minus the discount ({0.0 - discount:g}), but is "
            f"{strength:g}. PYcalibrate finds the strength for an expected number of clusters."
        )
    return strength, discount


def _pair(name: str, value: Any, meaning: str) -> tuple[float, float] | None:
    if value is None:
        return None
    if not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"{name} must be two positive numbers, {meaning}, not {value!r}.")
    first, second = validate.vector(name, value, 2, above=0).tolist()
    return first, second


def gamma_prior(name: str, value: Any) -> tuple[float, float] | None:
    return _pair(name, value, "a gamma's shape and rate")


@dataclass(frozen=True, eq=False, repr=False)
class PitmanYor(Weights):
    """The Pitman-Yor process: stick j is Beta(1 - discount, strength + j discount).

    Parameters
    ----------
    strength : float
        Greater than ``-discount``.
    discount : float
        In [0, 1); 0 gives the Dirichlet process.
    strength_prior : (shape, rate), optional
        A gamma prior, under which ``strength`` only starts the chain.
    discount_prior : (a, b), optional
        A beta prior, under which ``discount`` only starts the chain.

    >>> import pybnpmix as bnp
    >>> bnp.weights.PitmanYor(0.5, discount_prior=(1, 4))
    PitmanYor(strength=0.5, discount_prior=(1.0, 4.0))
    """

    strength: float = 1.0
    discount: float = 0.0
    strength_prior: tuple[float, float] | None = None
    discount_prior: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        strength, discount = check_process(self.strength, self.discount)
        self._normalise(strength=strength, discount=discount)
        self._normalise(strength_prior=gamma_prior("strength_prior", self.strength_prior))
        self._normalise(discount_prior=_pair("discount_prior", self.discount_prior, "a beta's shapes"))
        if strength <= 0 and (self.strength_prior or self.discount_prior):
            raise ValueError(
                f"With strength_prior or discount_prior, strength must be positive, not {strength:g}."
            )

    @property
    def slice_levels(self) -> tuple[float, float]:
        return self.strength, self.discount

    def state(self, data: Dataset, capacity: int) -> Mixing:
        state = _State(capacity, strength=self.strength, discount=self.discount, n=len(data.y))
        if self.strength_prior:
            state.shape, state.rate = self.strength_prior
        if self.discount_prior:
            state.a, state.b = self.discount_prior
            state.discount = self.discount or state.a / (state.a + state.b)
        if self.strength_prior or self.discount_prior:
            state.offer(update=_update_parameters)
        return state

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        priors = {"strength": self.strength_prior, "discount": self.discount_prior}
        return {name: values[name] for name, prior in priors.items() if prior}

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        strength, discount = np.full(count, self.strength), np.full(count, self.discount)
        if self.strength_prior:
            strength = rng.gamma(self.strength_prior[0], 1 / self.strength_prior[1], count)
        if self.discount_prior:
            discount = rng.beta(*self.discount_prior, count)
        return urn_clusters(np.full(count, len(data.y)), strength, discount, rng)


@jit
def urn_clusters(rows: Ints, strength: Floats, discount: Floats, rng: np.random.Generator) -> Ints:
    """The number of clusters in each of several Pitman-Yor urns."""
    clusters = np.zeros(len(rows), np.int64)
    for urn in range(len(rows)):
        k = min(rows[urn], 1)
        for i in range(1, rows[urn]):
            k += rng.random() * (strength[urn] + i) < strength[urn] + k * discount[urn]
        clusters[urn] = k
    return clusters


class DirichletProcess(PitmanYor):
    """The Dirichlet process. ``strength_prior=(shape, rate)`` puts a gamma prior on its strength.

    >>> import pybnpmix as bnp
    >>> bnp.weights.DirichletProcess(strength_prior=(2, 4))
    DirichletProcess(strength_prior=(2.0, 4.0))
    """

    def __init__(self, strength: float = 1.0, strength_prior: tuple[float, float] | None = None) -> None:
        super().__init__(strength, 0.0, strength_prior)

    def settings(self) -> dict[str, Any]:
        return {"strength": self.strength, "strength_prior": self.strength_prior}


class _State(Exchangeable):
    """With strength ϑ and discount α, a partition of n rows into k clusters has probability (Pitman, 1995)

    (ϑ + α) ... (ϑ + (k - 1) α) × Γ(ϑ + 1) / Γ(ϑ + n) × Π Γ(n_j - α) / Γ(1 - α).
    """

    n: int
    #: The gamma prior of ϑ, and the beta prior of α; 0 where there is none.
    shape: float
    rate: float
    a: float
    b: float


@helper
def _log_openings(mix: _State, strength: float, discount: float) -> float:
    """The first of those three factors."""
    total = 0.0
    for j in range(1, mix.slots):
        total += math.log(strength + j * discount)
    return total


@helper
def _log_strength_density(x: float, mix: _State) -> float:
    """Of x = log ϑ, given the partition."""
    strength = math.exp(x)
    log_partition = _log_openings(mix, strength, mix.discount)
    log_partition += math.lgamma(strength + 1.0) - math.lgamma(strength + mix.n)
    log_prior = mix.shape * x - mix.rate * strength
    return log_partition + log_prior if x > -600.0 else -math.inf


@helper
def _logit_discount_density(x: float, mix: _State) -> float:
    """Of x = logit α, given the partition."""
    discount = expit(x)
    log_partition = _log_openings(mix, mix.strength, discount) - mix.slots * math.lgamma(1.0 - discount)
    for j in range(mix.slots):
        log_partition += math.lgamma(mix.size[j] - discount)
    log_prior = mix.a * x - (mix.a + mix.b) * softplus(x)
    return log_partition + log_prior if -600.0 < x < 30.0 else -math.inf


_step_strength, _step_discount = slice_step(_log_strength_density), slice_step(_logit_discount_density)


@native
def _update_parameters(mix: _State, rng: Rng) -> None:
    """Target: ϑ and α given the partition, by slice steps (Neal, 2003); then the weights given them."""
    if mix.shape > 0.0:
        mix.strength = math.exp(_step_strength(math.log(mix.strength), mix, 2.0, rng))
    if mix.a > 0.0:
        mix.discount = expit(_step_discount(logit(mix.discount), mix, 3.0, rng))
    draw_weights(mix, rng)
