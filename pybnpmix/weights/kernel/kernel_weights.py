"""Normalised kernel weights (Antoniano-Villalobos, Wade and Walker, 2014)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import Mixing
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn
from pybnpmix.inputs import limits
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.weights.gates import Gates
from pybnpmix.weights.kernel import kernel_moves as moves
from pybnpmix.weights.kernel.kernel_gates import KERNELS, KNOTS, KernelGates, find_knots, ranked
from pybnpmix.weights.kernel.kernel_state import DECAY, LEAST_SPREAD, LEVEL, MOST_SPREAD, REACH, KernelMixing
from pybnpmix.weights.sticks import Ordered


def _varying(x: Floats) -> Ints:
    """The design's columns but its intercept; that alone, if there is no other."""
    varies = np.ptp(x, axis=0) > 0
    return np.flatnonzero(varies) if varies.any() else np.zeros(1, np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class KernelWeights(Ordered):
    """Weights that follow the covariates: a component's is ∝ w_j times a normal kernel about its own centre.

    The number of components, up to ``k``, the kernels, and which covariates they follow are all learnt. The
    kernels see each covariate by its rank, so its units and its skewness do not matter. These are the weights
    that `fit` gives a regression, and the only ones that take missing covariates. docs/regression.md has the
    model.

    >>> import pybnpmix as bnp
    >>> bnp.weights.KernelWeights(k=20)
    KernelWeights(k=20)
    """

    k: int = 40

    gated: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._normalise(k=limits.count("k", self.k, limits.GATED_COMPONENTS, least=2))

    def state(self, data: Dataset, capacity: int) -> Mixing:
        assert data.x is not None
        used, knots, (rows, candidates) = _varying(data.x), find_knots(data.x), data.candidates
        state = KernelMixing(capacity, self.k, ranked(data.x, knots)[:, used], len(rows))
        state._candidates = rows, ranked(candidates, knots)[..., used], Scaling.of_design(data.x)(candidates)
        return state

    def before_allocation(self, chain: Chain) -> list[Step]:
        state = moves.Moves(chain, *chain.mix._candidates)  # type: ignore[attr-defined]
        filling = [
            moves.install_candidates,
            moves.evaluate,
            moves.propose_candidates,
            moves.evaluate,
            moves.accept_candidates,
        ]
        kernels = [moves.evaluate, moves.nudge_kernels, moves.rescale_kernels, moves.jump, moves.draw_labels]
        return [
            in_turn(run, state) for run in (moves.list_all, *(filling if state.incomplete else ()), *kernels)
        ]

    def before_update(self, chain: Chain) -> list[Step]:
        return [in_turn(moves.start, chain.mix)]

    def traces(self, data: Dataset, values: dict[str, Floats]) -> dict[str, Floats]:
        assert data.x is not None
        (count, k), used, knots = values["log_height"].shape, _varying(data.x), find_knots(data.x)
        centre, precision = np.zeros((2, count, k, data.x.shape[1]))
        centre[..., used], precision[..., used] = values["centre"], np.exp(values["log_precision"])
        kernels = np.concatenate([values["log_height"][..., None], centre, precision], axis=2)
        kernels[np.arange(k) >= values["components"][:, None]] = 0
        return {"components": values["components"], KERNELS: kernels, KNOTS: np.tile(knots, (count, 1, 1))}

    def gates(self, traces: dict[str, Floats]) -> Gates:
        return KernelGates(traces[KERNELS], traces["components"].astype(np.int64), traces[KNOTS][0])

    def simulate_clusters(self, data: Dataset, count: int, rng: np.random.Generator) -> Ints:
        assert data.x is not None
        r, found = ranked(data.x, find_knots(data.x))[:, _varying(data.x)], []
        chances = DECAY ** np.arange(self.k)
        for k in 1 + rng.choice(self.k, max(100, min(count, 4_000_000 // r.size)), p=chances / chances.sum()):
            spread = np.exp(rng.uniform(np.log(LEAST_SPREAD), np.log(MOST_SPREAD)))
            precision = np.exp(rng.normal(rng.uniform(-LEVEL, LEVEL, r.shape[1]), spread, (k, r.shape[1])))
            gaps = r[:, None] - rng.uniform(-REACH, REACH, precision.shape)
            logs = np.log(rng.exponential(size=k)) - (precision * gaps**2).sum(axis=2) / 2
            found.append(len(np.unique((logs + rng.gumbel(size=logs.shape)).argmax(axis=1))))
        return np.array(found)
