"""Finitely many exchangeable components: a Pitman-Yor process with a negative discount."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.inputs import limits, validate
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Mat, Vec
from pybnpmix.numerics.random import Rng, uniform
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.contract import Weights
from pybnpmix.weights.exchangeable import Exchangeable, draw_weights
from pybnpmix.weights.pitman_yor import urn_clusters
from pybnpmix.weights.sticks import beta_sticks


@dataclass(frozen=True, eq=False, repr=False)
class Dirichlet(Weights):
    """``k`` components with Dirichlet weights; ``concentration`` is a number or a vector (k,).

    >>> import pybnpmix as bnp
    >>> bnp.weights.Dirichlet(5, concentration=0.2)
    Dirichlet(k=5, concentration=0.2)
    """

    k: int
    concentration: Any = 1.0

    def __post_init__(self) -> None:
        self._normalise(
            k=limits.count("k", self.k, limits.COMPONENTS, remedy="DirichletProcess has infinitely many.")
        )
        values = validate.vector("concentration", self.concentration, self.k, above=0)
        self._normalise(concentration=values if np.ptp(values) else float(values[0]))

    @property
    def ordered(self) -> bool:
        return np.ndim(self.concentration) > 0

    @property
    def most_clusters(self) -> int:
        return self.k

    def state(self, data: Dataset, capacity: int) -> Mixing:
        if self.ordered:
            later = np.append(np.cumsum(self.concentration[::-1])[::-1][1:], 0.0)
            return beta_sticks(capacity, self.k, lambda j: (self.concentration[j - 1], later[j - 1]))
        strength = self.k * self.concentration
        return Exchangeable(capacity, components=self.k, strength=strength, discount=-self.concentration)

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        weights = rng.dirichlet(np.broadcast_to(self.concentration, self.k), count)
        return np.count_nonzero(rng.multinomial(len(data.y), weights), axis=1)  # type: ignore[no-any-return]


class Frequency(Dirichlet):
    """``k`` components whose weights follow the clusters' frequencies.

    This is the limit of `Dirichlet` as the concentration goes to 0, taken at 0.001 so that the model
    keeps a posterior. A component that empties is rarely used again.

    >>> import pybnpmix as bnp
    >>> bnp.weights.Frequency(3)
    Frequency(k=3)
    """

    def __init__(self, k: int) -> None:
        super().__init__(k, 1e-3)

    def settings(self) -> dict[str, Any]:
        return {"k": self.k}


@dataclass(frozen=True, eq=False, repr=False)
class MixtureOfFinite(Weights):
    """A mixture of finite mixtures (Miller and Harrison, 2018).

    There are 1 + Poisson(``rate``) components, with symmetric Dirichlet(``concentration``) weights.

    >>> import pybnpmix as bnp
    >>> bnp.weights.MixtureOfFinite(rate=3)
    MixtureOfFinite(rate=3.0)
    """

    rate: float = 2.0
    concentration: float = 1.0

    def __post_init__(self) -> None:
        self._normalise(rate=validate.number("rate", self.rate, 0, 1000))
        self._normalise(concentration=validate.positive("concentration", self.concentration))

    @property
    def finite(self) -> bool:
        return True

    def log_terms(self, n: int, most: int) -> Floats:
        """At [k, e], the log probability of k + e components and a partition into k, but for its sizes."""
        from scipy.special import gammaln

        clusters = np.arange(most + 1)[:, None]
        empty = np.arange(int(self.rate + 12 * math.sqrt(self.rate)) + 40)
        total = np.maximum(clusters + empty, 1)
        prior = (total - 1) * math.log(self.rate) - self.rate - gammaln(total)
        mass = self.concentration * total
        return prior + gammaln(total + 1) - gammaln(empty + 1) + gammaln(mass) - gammaln(mass + n)

    def state(self, data: Dataset, capacity: int) -> Mixing:
        terms = self.log_terms(len(data.y), capacity + 1)
        totals = np.logaddexp.reduce(terms, axis=1)
        state = _State(capacity, discount=-self.concentration)
        state.offer(update=_update, opening=_opening)
        state.set(openings=self.concentration * np.exp(np.diff(totals)), terms=terms.shape[1])
        state.cumulative = np.exp(terms - totals[:, None]).cumsum(axis=1)
        return state

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        return {"components": values["components"]}

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        strength = self.concentration * (1.0 + rng.poisson(self.rate, count).astype(np.float64))
        return urn_clusters(np.full(count, len(data.y)), strength, np.full(count, -self.concentration), rng)


class _State(Exchangeable):
    #: By the number of clusters t: γ V_n(t + 1) / V_n(t), in the notation of Miller and Harrison (2018).
    openings: Vec
    #: By the number of clusters, the distribution function of the number of empty components.
    cumulative: Mat
    terms: int


@native
def _opening(mix: _State, measure: int, clusters: int) -> float:
    """With the number of components integrated out too."""
    return mix.openings[clusters] if clusters > 0 else 1.0


@native
def _update(mix: _State, rng: Rng) -> None:
    """Target: the components' number given the clusters' (Miller and Harrison, 2018); then the weights."""
    target, empty = uniform(rng), 0
    while empty < mix.terms - 1 and mix.cumulative[mix.slots, empty] < target:
        empty += 1
    mix.components = mix.slots + empty
    mix.strength = -mix.discount * mix.components
    draw_weights(mix, rng)
