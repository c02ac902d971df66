"""Components for columns of labels: a latent class model (Dunson and Xing, 2009)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.columns import screening
from pybnpmix.families.categorical import CategoricalFamily
from pybnpmix.families.contract import Family
from pybnpmix.inputs import validate
from pybnpmix.inputs.cells import is_censored
from pybnpmix.inputs.messages import rows
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.contract import Kernel, KernelState
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after
from pybnpmix.numerics.random import Rng, accept, log_gamma, normal, uniform
from pybnpmix.numerics.special import log_sum_exp
from pybnpmix.observations.dataset import Dataset

#: The range of a concentration that is learnt, and the share of sweeps in which each is moved.
LEAST, MOST, _RATE = 0.5, 1000.0, 0.4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Categorical(Kernel):
    """Components that give each level of each column a probability; the columns are independent within one.

    A column may hold text, categories, booleans or numbers. In a component its probabilities are Dirichlet,
    about the levels' shares of all the rows. A missing value is integrated out.

    Parameters
    ----------
    concentration : float, optional
        The sum of that Dirichlet's parameters. By default each column learns its own, which is log-uniform
        from 0.5 to 1,000, so a column that is the same in every cluster does not disturb them.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> birds = bnp.datasets.load_penguins()[["species", "island"]]
    >>> fit = bnp.fit_mixture(birds, kernel=bnp.kernels.Categorical(), niter=200, seed=1)
    >>> fit.pdf(["Gentoo"], dimension="species").round(1)
    array([0.4])
    """

    concentration: float | None = None

    def __post_init__(self) -> None:
        if self.concentration is not None:
            self._normalise(concentration=validate.positive("concentration", self.concentration))

    @property
    def learns_scale(self) -> bool:
        return self.concentration is None

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        return dict.fromkeys(names, "categorical")

    def check_data(self, data: Dataset) -> None:
        for name, values, censored in zip(data.y_names, data.y.T, is_censored(data.all_cells).T, strict=True):
            screening.require_levels(len(np.unique(values)), name)
            if censored.any():
                raise ValueError(
                    f"Column {name!r} is categorical, so it cannot be censored as it is in "
                    f"{rows(data.index[censored])}. Make those values missing, or the column ordinal."
                )

    def family(self, data: Dataset) -> CategoricalFamily:
        found = [np.unique(column[~np.isnan(column)], return_counts=True) for column in data.known.T]
        values, shares = tuple(v for v, _ in found), tuple(counts / counts.sum() for _, counts in found)
        return CategoricalFamily(Scaling.identity(len(found)), values, data.level_labels, shares)

    def rows(self, family: Family, data: Dataset) -> Floats:
        return family.standardise(data.known, None)

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> None:
        return None

    def routines(self, family: Any) -> dict[str, Any]:
        found = {
            "gather": _gather,
            "draw": _draw,
            "log_evidence": _log_evidence,
            "log_predictive": _log_predictive,
        }
        return found | ({"update_marginal": _update_marginal} if self.concentration is None else {})

    def state(self, family: CategoricalFamily, prior: dict[str, Any]) -> KernelState:
        base = np.concatenate([[1.0], *family.shares])
        state = _State(family, Layout(count=(), levels=base.shape), starts=family.starts, base=base)
        state.log_base = np.log(base)
        state.share(concentration=np.full(family.p, self.concentration or 5.0))
        return state


class _State(KernelState):
    """After the count, statistics are laid out as an atom is, and count each level."""

    #: By column.
    starts: IntVec
    concentration: Vec
    #: Laid out as an atom: the mean of the base measure, and its log.
    base: Vec
    log_base: Vec
    moves: IntVec

    counted: ClassVar = {"moves": "concentration"}


@native
def _gather(k: _State, values: Mat, labels: IntVec, count: int, stats: Mat) -> None:
    for i in range(count):
        total = stats[labels[i]]
        total[0] += 1.0
        for a in range(k.width):
            total[1 + int(values[i, 1 + a])] += 1.0


@native
def _draw(k: _State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """θ ~ Dirichlet(concentration base + counts), as the logs of normalised gammas."""
    atom[0] = 0.0
    for a in range(k.width):
        first, last = k.starts[a], k.starts[a + 1]
        for level in range(first, last):
            atom[level] = log_gamma(rng, k.concentration[a] * k.base[level] + stats[1 + level])
        log_total = log_sum_exp(after(atom, first), last - first)
        for level in range(first, last):
            atom[level] -= log_total


@helper
def _log_column(k: _State, stats: Vec, a: int, concentration: float) -> float:
    """The Dirichlet-multinomial probability of a cluster's values in one column."""
    total, seen = 0.0, 0.0
    for level in range(k.starts[a], k.starts[a + 1]):
        if stats[1 + level] > 0.0:
            prior = concentration * k.base[level]
            total += math.lgamma(prior + stats[1 + level]) - math.lgamma(prior)
            seen += stats[1 + level]
    return total + math.lgamma(concentration) - math.lgamma(concentration + seen)


@native
def _log_evidence(k: _State, stats: Vec, atom: Vec) -> float:
    total = 0.0
    for a in range(k.width):
        total += _log_column(k, stats, a, k.concentration[a])
    return total


@native
def _log_predictive(k: _State, tile: Mat, count: int, out: Vec) -> None:
    """A level's prior predictive probability is its mean."""
    k.log_lik(k, k.log_base, tile, count, out)


@native
def _update_marginal(k: _State, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: each concentration given the labels, by a random walk on its log."""
    for a in range(k.width):
        present, proposed = k.concentration[a], k.concentration[a] * math.exp(1.5 * normal(rng))
        if uniform(rng) < _RATE and LEAST <= proposed <= MOST:
            log_ratio = 0.0
            for j in range(clusters):
                log_ratio += _log_column(k, stats[j], a, proposed) - _log_column(k, stats[j], a, present)
            if count_move(k.moves, accept(rng, log_ratio)):
                k.concentration[a] = proposed
