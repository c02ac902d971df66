"""Factor analysers with Dirichlet-Laplace loadings (Bhattacharya, Pati, Pillai and Dunson, 2015).

That prior is the same as independent λ | δ ~ Laplace(0, δ) with δ ~ Ga(alpha, 1/2), and a Laplace is a
normal whose variance is exponential. Given the rows' factor scores, each column is then a regression.
"""

import math
from dataclasses import dataclass
from typing import Any

from pybnpmix.families.low_rank import LowRankFamily, factor_parts, finish_low_rank
from pybnpmix.families.normal import diagonal_parts
from pybnpmix.inputs import limits, validate
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.contract import Kernel, KernelState, parameter, positive, positives
from pybnpmix.kernels.statistics import COUNT, gather_counts
from pybnpmix.numerics.linalg import ROUNDING, cholesky, draw_normal, multiply, solve_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, add, clear, copy, onward, zeros
from pybnpmix.numerics.random import Rng, gamma, inverse_gaussian, log_gamma, normal
from pybnpmix.numerics.slice_step import slice_step
from pybnpmix.observations.dataset import Dataset

#: Prior scales are kept above e to this power, where a loading is 0 to any precision that matters.
_LEAST_LOG_SCALE = -100.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FactorAnalyzer(Kernel):
    """Normal components with covariance Λ Λ' + diag(noise), for many columns; Λ is (p, ``factors``).

    In each column the mean ~ N(m0, s20) and the noise variance ~ IGa(a0, b0), each a number or a vector (p,).
    Loadings, in units of their column's standard deviation, are Dirichlet-Laplace: a smaller ``alpha``
    makes them sparser.

    >>> import pybnpmix as bnp
    >>> bnp.kernels.FactorAnalyzer(factors=3)
    FactorAnalyzer(factors=3)
    """

    factors: int = 2
    m0: Any = parameter(validate.vector, lambda s: s.mean)
    s20: Any = parameter(positives, lambda s: s.var)
    a0: Any = parameter(positives, lambda s: 2.0)
    b0: Any = parameter(positives, lambda s: s.var / 4)
    alpha: Any = parameter(positive, lambda s: 0.5)

    @property
    def needs_members(self) -> bool:
        return True

    def __post_init__(self) -> None:
        self._normalise(factors=limits.count("factors", self.factors, limits.FACTORS))

    def family(self, data: Dataset) -> LowRankFamily:
        return LowRankFamily(Scaling.of(data.y), self.factors)

    def routines(self, family: Any) -> dict[str, Any]:
        return {"gather": gather_counts, "draw": _draw, "update": _update}

    def state(self, family: LowRankFamily, prior: dict[str, Any]) -> KernelState:
        scaling, p = family.scaling, family.p
        size = self.factors + 1
        state = State(family, COUNT, size, m0=scaling(prior["m0"]), s20=prior["s20"] / scaling.scale**2)
        state.set(a0=prior["a0"], b0=prior["b0"] / scaling.scale**2, alpha=prior["alpha"], scores=zeros(size))
        state.set(root=zeros(size, size), gram=zeros(size, size), cross=zeros(p, size), squares=zeros(p))
        state.set(coefficients=zeros(size), precision=zeros(size, size))
        return state


class State(KernelState):
    m0: Vec
    s20: Vec
    a0: Vec
    b0: Vec
    alpha: float
    # The rest is scratch.
    #: The Cholesky factor of the scores' precision.
    root: Mat
    #: s, a row's scores followed by 1; and the sums of s s', of y s' and of y².
    scores: Vec
    gram: Mat
    cross: Mat
    squares: Vec
    #: One column's loadings followed by its mean, and their precision.
    coefficients: Vec
    precision: Mat


@native
def _draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """From the base measure, whatever the statistics."""
    mean, inverse_sd = diagonal_parts(atom, k.p)
    loadings, log_scales, _ = factor_parts(atom, k.p, k.q)
    for a in range(k.p):
        mean[a] = k.m0[a] + math.sqrt(k.s20[a]) * normal(rng)
        inverse_sd[a] = math.sqrt(gamma(rng, k.a0[a]) / k.b0[a])
        for h in range(k.q):
            log_scales[a, h] = max(math.log(2.0) + log_gamma(rng, k.alpha), _LEAST_LOG_SCALE)
            loadings[a, h] = math.exp(log_scales[a, h]) * math.sqrt(2.0 * gamma(rng, 1.0)) * normal(rng)
    finish_low_rank(atom, k.p, k.q, k.root)


@helper
def _sum_scores(k: State, members: Mat, n: int, atom: Vec, rng: Rng) -> None:
    """Draw each row's scores from N(M⁻¹ Λ' Ψ⁻¹ (y - mean), M⁻¹), where M = I + Λ' Ψ⁻¹ Λ, and sum them."""
    p, q = k.p, k.q
    scores = k.scores
    mean, projection = diagonal_parts(atom, p)[0], factor_parts(atom, p, q)[2]
    finish_low_rank(atom, p, q, k.root)
    clear(onward(k.gram, 0), (q + 1) * (q + 1))
    clear(onward(k.cross, 0), p * (q + 1))
    clear(k.squares, p)
    for i in range(n):
        clear(scores, q)
        for a in range(p):
            add(projection[a], members[a, i] - mean[a], scores, q)
        draw_normal(k.root, scores, q, 1.0, rng)
        scores[q] = 1.0
        for h in range(q + 1):
            add(scores, scores[h], k.gram[h], h + 1)
        for a in range(p):
            add(scores, members[a, i], k.cross[a], q + 1)
            k.squares[a] += members[a, i] * members[a, i]


@helper
def _log_scale_density(x: float, given: tuple[float, float]) -> float:
    """Of x = log δ given |λ|, with the variance integrated out."""
    alpha, magnitude = given
    log_density = (alpha - 1.0) * x - 0.5 * math.exp(x) - magnitude * math.exp(-x)
    return log_density if x >= _LEAST_LOG_SCALE else -math.inf


_step_scale = slice_step(_log_scale_density)


@helper
def _draw_coefficients(k: State, atom: Vec, a: int, rng: Rng) -> None:
    """Column a's loadings and mean given the scores and its noise: a normal regression.

    First each δ takes a slice step, and δ² over the loading's variance is inverse Gaussian with mean δ / |λ|
    (Park and Casella, 2008).
    """
    q = k.q
    precision, coefficients = k.precision, k.coefficients
    mean, inverse_sd = diagonal_parts(atom, k.p)
    loadings, log_scales, _ = factor_parts(atom, k.p, q)
    noise_precision = inverse_sd[a] * inverse_sd[a]
    for h in range(q + 1):
        coefficients[h] = noise_precision * k.cross[a, h]
        for g in range(h + 1):
            precision[h, g] = noise_precision * k.gram[h, g]
    for h in range(q):
        magnitude = abs(loadings[a, h]) + 1e-60
        log_scales[a, h] = _step_scale(log_scales[a, h], (k.alpha, magnitude), 3.0, rng)
        delta = math.exp(log_scales[a, h])
        precision[h, h] += inverse_gaussian(rng, delta / magnitude) / (delta * delta)
    precision[q, q] += 1.0 / k.s20[a]
    coefficients[q] += k.m0[a] / k.s20[a]
    cholesky(precision, q + 1)
    solve_lower(precision, coefficients, q + 1)
    draw_normal(precision, coefficients, q + 1, 1.0, rng)
    copy(coefficients, loadings[a], q)
    mean[a] = coefficients[q]


@helper
def _squared_error(k: State, a: int) -> float:
    """Of column a's regression on the scores, at ``coefficients``."""
    error = k.squares[a] + multiply(k.gram, k.coefficients, k.work, k.q + 1)
    for h in range(k.q + 1):
        error -= 2.0 * k.coefficients[h] * k.cross[a, h]
    return max(error, ROUNDING * k.squares[a])


@native
def _update(k: State, stats: Vec, members: Mat, atom: Vec, rng: Rng) -> None:
    """Target: the atom given its rows. A Gibbs scan draws the rows' scores, and then in each column the
    loadings with the mean, and the noise variance from IGa(a0 + n / 2, b0 + squared error / 2)."""
    inverse_sd = diagonal_parts(atom, k.p)[1]
    _sum_scores(k, members, int(stats[0]), atom, rng)
    for a in range(k.p):
        _draw_coefficients(k, atom, a, rng)
        rate = k.b0[a] + 0.5 * _squared_error(k, a)
        inverse_sd[a] = math.sqrt(gamma(rng, k.a0[a] + 0.5 * stats[0]) / rate)
    finish_low_rank(atom, k.p, k.q, k.root)
