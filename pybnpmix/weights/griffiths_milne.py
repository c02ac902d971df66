"""The Griffiths-Milne dependent Dirichlet process (Lijoi, Nipoti and Prünster, 2014).

Group g draws from w_g q_g + (1 - w_g) q_0, where q_g ~ DP(ϑz), q_0 ~ DP(ϑ(1 - z)) and the odds of w_g are
G_g / G_0, for independent G_g ~ Gamma(ϑz) and G_0 ~ Gamma(ϑ(1 - z)). The chain holds the log odds and
log G_0. The data says nothing of G_0 given the odds, so neither slows the other down as n grows.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pybnpmix.inputs import checks
from pybnpmix.inputs.dataset import Dataset
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Vec, clear, zeros
from pybnpmix.numerics.random import Rng, log_gamma
from pybnpmix.numerics.slice_step import slice_step
from pybnpmix.numerics.special import expit, softplus
from pybnpmix.weights.contract import Mixing, Weights
from pybnpmix.weights.pitman_yor import draw_weights, urn_clusters


@dataclass(frozen=True, eq=False, repr=False)
class GriffithsMilne(Weights):
    """Dependent Dirichlet processes for grouped data, each of the given strength.

    ``wei`` near 0 makes the groups alike, and near 1 independent.

    >>> import pybnpmix as bnp
    >>> bnp.weights.GriffithsMilne(wei=0.3)
    GriffithsMilne(wei=0.3)
    """

    strength: float = 1.0
    wei: float = 0.5

    grouped: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._normalise(strength=checks.positive("strength", self.strength))
        self._normalise(wei=checks.number("wei", self.wei, 0, 1))

    def state(self, data: Dataset, labels: Ints, capacity: int) -> Mixing:
        assert data.group is not None
        groups = len(data.levels)
        state = Groups(capacity, groups, update=_update, latent=zeros(groups + 1), own_rows=zeros(groups + 1))
        state.set(strength=self.strength * (1 - self.wei), own_strength=self.strength * self.wei)
        state.rows = np.bincount(data.group + 1).astype(float)
        return state

    def traces(self, data: Dataset, scalars: dict[str, Floats], latent: Floats) -> dict[str, Floats]:
        return {"w": np.exp(-np.logaddexp(0, -latent[:, 1:]))}

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        assert data.group is not None
        sizes = np.bincount(data.group)
        shapes = np.tile(self.strength * np.append(1 - self.wei, np.full(len(sizes), self.wei)), (count, 1))
        logs = np.log(rng.gamma(shapes + 1)) + np.log(rng.random(shapes.shape)) / shapes
        own = rng.binomial(sizes, np.exp(-np.logaddexp(0, logs[:, :1] - logs[:, 1:])))
        rows = np.column_stack([sizes.sum() - own.sum(axis=1), own]).ravel()
        return urn_clusters(rows, shapes.ravel(), np.zeros(len(rows)), rng).reshape(count, -1).sum(axis=1)


class Groups(Mixing):
    """``latent`` holds log G_0, then each group's log odds."""

    #: By group: its rows, and those of them in its own measure (at 0, all rows in the common one).
    rows: Vec
    own_rows: Vec


@helper
def count_own_rows(mix: Groups) -> None:
    clear(mix.own_rows, mix.groups + 1)
    for j in range(mix.slots):
        mix.own_rows[mix.place[j]] += mix.size[j]


@helper
def _log_odds_density(x: float, given: tuple[float, float, float]) -> float:
    shape, rows, log_common = given
    return shape * x - rows * softplus(x) - math.exp(x + log_common)


_step_odds = slice_step(_log_odds_density)


@native
def _update(mix: Groups, rng: Rng) -> None:
    count_own_rows(mix)
    log_total = 0.0
    for g in range(1, mix.groups + 1):
        log_total += softplus(mix.latent[g] - log_total)
    mix.latent[0] = log_gamma(rng, mix.strength + mix.groups * mix.own_strength) - log_total
    for g in range(1, mix.groups + 1):
        shape = mix.own_strength + mix.own_rows[g]
        width = 3.0 / shape + 3.0 / math.sqrt(shape) + 3.0 / math.sqrt(1.0 + mix.rows[g] - mix.own_rows[g])
        mix.latent[g] = _step_odds(mix.latent[g], (shape, mix.rows[g], mix.latent[0]), width, rng)
        mix.own_share[g], mix.common_share[g] = expit(mix.latent[g]), expit(-mix.latent[g])
    draw_weights(mix, rng)
