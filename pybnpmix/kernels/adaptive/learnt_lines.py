"""The base measure of `AdaptiveRegression`, and the learning of its parameters. All is standardised.

Response r is regressed on the design and on the responses before it, which makes their covariance free. In a
component, each such regression has the coefficients γ_a and the variance σ²:

    γ_a ~ N(m_a, τ_a²)        τ_a near 0 gives all components one coefficient
    m_a ~ N(0, ω_a²)          and ω_a near 0 as well makes the covariate irrelevant
    σ² ~ IGa(ν / 2, ν s / 2)  a large ν gives all components one variance

log τ_a, log ω_a and log ν are uniform, and p(log s) ∝ exp(-floor / s - s) is flat from the rounding error up
to the variance of the whole column. Where effects are not to be shrunk, ω_a is at least 1.
"""

import math

from pybnpmix.families.multiple import regression_parts
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.statistics import moments
from pybnpmix.numerics.linalg import LOG_2PI, ROUNDING, cholesky, draw_normal, solve_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, clear, dot
from pybnpmix.numerics.random import Rng, accept, gamma, normal, uniform

#: The range of τ and ω, and that of ν.
LEAST_SD, MOST_SD = 1e-3, 20.0
LEAST_DF, MOST_DF = 2.0, 200.0
#: The least ω of an effect that is not shrunk: about one row's information (Kass and Wasserman, 1995).
UNIT_SD = 1.0


class State(KernelState):
    #: By response and coefficient: m, τ and ω.
    mean: Mat
    spread: Mat
    relevance: Mat
    #: By response: ν, s, and about the least s.
    df: Vec
    scale: Vec
    floor: Vec
    #: The least ω of a column of the design.
    least_relevance: float
    #: Whether a response is regressed on those before it. If not, they are independent within a component.
    chained: bool
    #: p(log s) is multiplied by s to this power.
    scale_power: float
    # Scratch: a cluster's moments, with the responses last, and the precision of its γ.
    gram: Mat
    precision: Mat


@helper
def _size(k: State, r: int) -> int:
    """Counts the coefficients of response r."""
    return k.d + r * k.chained


@helper
def _coefficient(k: State, atom: Vec, r: int, a: int) -> float:
    slopes, factor = regression_parts(atom, k.p, k.d)
    return slopes[r, a] if a < k.d else -factor[r, a - k.d] / factor[r, r]


@helper
def _set_coefficient(k: State, atom: Vec, r: int, a: int, value: float) -> None:
    slopes, factor = regression_parts(atom, k.p, k.d)
    if a < k.d:
        slopes[r, a] = value
    else:
        factor[r, a - k.d] = -value * factor[r, r]


@helper
def _precision(k: State, atom: Vec, r: int) -> float:
    """1 / σ²"""
    return regression_parts(atom, k.p, k.d)[1][r, r] ** 2


@helper
def _pack(k: State, atom: Vec, r: int, coefficients: Vec, variance: float) -> None:
    """Responses are packed in their order, and together make the log peak."""
    regression_parts(atom, k.p, k.d)[1][r, r] = 1.0 / math.sqrt(variance)
    for a in range(_size(k, r)):
        _set_coefficient(k, atom, r, a, coefficients[a])
    atom[0] = (atom[0] if r else 0.0) - 0.5 * (math.log(variance) + LOG_2PI)


@helper
def _moment(k: State, stats: Vec, a: int, b: int) -> float:
    """Counting the design's columns and then the responses. A row has them the other way round."""
    i, j = (a + k.p if a < k.d else a - k.d), (b + k.p if b < k.d else b - k.d)
    return moments(stats, k.width)[1 + max(i, j), 1 + min(i, j)]


@helper
def _draw_variance(k: State, r: int, count: float, coefficients: Vec, rng: Rng) -> float:
    """σ² | γ ~ IGa((ν + n) / 2, (ν s + the residual sum of squares) / 2)"""
    size, own = _size(k, r), k.d + r
    squares = k.gram[own, own] - 2.0 * dot(k.gram[own], coefficients, size)
    for a in range(size):
        squares += coefficients[a] * dot(k.gram[a], coefficients, size)
    squares = max(squares, ROUNDING * k.gram[own, own])
    return 0.5 * (k.df[r] * k.scale[r] + squares) / gamma(rng, 0.5 * (k.df[r] + count))


@helper
def _draw_coefficients(k: State, r: int, variance: float, out: Vec, rng: Rng) -> None:
    """γ | σ² ~ N(Q⁻¹ (X'y / σ² + m / τ²), Q⁻¹), where Q = X'X / σ² + diag(τ⁻²)."""
    size = _size(k, r)
    for a in range(size):
        prior = 1.0 / (k.spread[r, a] * k.spread[r, a])
        for b in range(a + 1):
            k.precision[a, b] = k.gram[a, b] / variance
        k.precision[a, a] += prior
        out[a] = k.gram[k.d + r, a] / variance + prior * k.mean[r, a]
    cholesky(k.precision, size)
    solve_lower(k.precision, out, size)
    draw_normal(k.precision, out, size, 1.0, rng)


@native
def draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """From the base measure, whatever the rows."""
    for r in range(k.p):
        for a in range(_size(k, r)):
            k.work[a] = k.mean[r, a] + k.spread[r, a] * normal(rng)
        _pack(k, atom, r, k.work, 0.5 * k.df[r] * k.scale[r] / gamma(rng, 0.5 * k.df[r]))


@helper
def _take_moments(k: State, stats: Vec) -> None:
    for a in range(k.d + k.p):
        for b in range(k.d + k.p):
            k.gram[a, b] = _moment(k, stats, a, b)


@native
def update(k: State, stats: Vec, members: Mat, atom: Vec, rng: Rng) -> None:
    """For each response, γ given σ² and then σ² given γ."""
    _take_moments(k, stats)
    for r in range(k.p):
        _draw_coefficients(k, r, 1.0 / _precision(k, atom, r), k.work, rng)
        _pack(k, atom, r, k.work, _draw_variance(k, r, stats[0], k.work, rng))


@native
def update_line(k: State, stats: Vec, members: Mat, atom: Vec, rng: Rng) -> None:
    """Draws γ given σ², for one response whose σ² is drawn elsewhere."""
    _take_moments(k, stats)
    variance = 1.0 / _precision(k, atom, 0)
    _draw_coefficients(k, 0, variance, k.work, rng)
    _pack(k, atom, 0, k.work, variance)


@helper
def _evidence(k: State, atom: Vec, stats: Vec, r: int, a: int) -> tuple[float, float]:
    """b and q, where the cluster's likelihood of γ_a given its other parameters is exp(b γ - q γ² / 2)."""
    residual = _moment(k, stats, a, k.d + r)
    for other in range(_size(k, r)):
        residual -= (other != a) * _moment(k, stats, a, other) * _coefficient(k, atom, r, other)
    return residual * _precision(k, atom, r), _moment(k, stats, a, a) * _precision(k, atom, r)


@helper
def _random_effects(
    k: State, atoms: Mat, stats: Mat, clusters: int, r: int, a: int, spread: float, relevance: float
) -> tuple[float, float, float]:
    """With each γ_a and m_a integrated out, the log likelihood of τ and ω; and m_a's mean and precision."""
    total, weighted, weight = 0.0, 0.0, 1.0 / (relevance * relevance)
    for j in range(clusters):
        b, q = _evidence(k, atoms[j], stats[j], r, a)
        share = 1.0 / (1.0 + spread * spread * q)
        total += 0.5 * (math.log(share) + share * spread * spread * b * b)
        weighted += share * b
        weight += share * q
    total += 0.5 * (weighted * weighted / weight - math.log(weight)) - math.log(relevance)
    return total, weighted / weight, weight


@helper
def _update_coefficient(k: State, atoms: Mat, stats: Mat, clusters: int, r: int, a: int, rng: Rng) -> None:
    """τ or ω by a random walk, then m_a, then every γ_a. Given the γ_a, a small τ could never grow."""
    spread, relevance = k.spread[r, a], k.relevance[r, a]
    log_lik, mean, precision = _random_effects(k, atoms, stats, clusters, r, a, spread, relevance)
    if uniform(rng) < 0.6:
        spread *= math.exp(1.2 * normal(rng))
    else:
        relevance *= math.exp(2.0 * normal(rng))
    least = k.least_relevance if a < k.d else LEAST_SD
    if spread >= LEAST_SD and relevance >= least and max(spread, relevance) <= MOST_SD:
        proposed = _random_effects(k, atoms, stats, clusters, r, a, spread, relevance)
        if accept(rng, proposed[0] - log_lik):
            k.spread[r, a], k.relevance[r, a] = spread, relevance
            mean, precision = proposed[1], proposed[2]
    k.mean[r, a] = mean + normal(rng) / math.sqrt(precision)
    prior = 1.0 / (k.spread[r, a] * k.spread[r, a])
    for j in range(clusters):
        b, q = _evidence(k, atoms[j], stats[j], r, a)
        value = (b + prior * k.mean[r, a]) / (q + prior) + normal(rng) / math.sqrt(q + prior)
        _set_coefficient(k, atoms[j], r, a, value)


@helper
def _shift_lines(k: State, atoms: Mat, stats: Mat, clusters: int, r: int, rng: Rng) -> None:
    """Adds one vector to m and to every γ, drawn from its full conditional (Liu and Sabatti, 2000).

    The coefficients of correlated covariates would otherwise move only in small steps, one at a time.
    """
    size, shift = _size(k, r), k.work
    for a in range(size):
        clear(k.precision[a], a)
        k.precision[a, a] = 1.0 / (k.relevance[r, a] * k.relevance[r, a])
        shift[a] = -k.mean[r, a] * k.precision[a, a]
    for j in range(clusters):
        precision = _precision(k, atoms[j], r)
        for a in range(size):
            b, q = _evidence(k, atoms[j], stats[j], r, a)
            shift[a] += b - q * _coefficient(k, atoms[j], r, a)
            for other in range(a + 1):
                k.precision[a, other] += precision * _moment(k, stats[j], a, other)
    cholesky(k.precision, size)
    solve_lower(k.precision, shift, size)
    draw_normal(k.precision, shift, size, 1.0, rng)
    for a in range(size):
        k.mean[r, a] += shift[a]
        for j in range(clusters):
            _set_coefficient(k, atoms[j], r, a, _coefficient(k, atoms[j], r, a) + shift[a])


@helper
def _update_variances(k: State, atoms: Mat, clusters: int, r: int, rng: Rng) -> None:
    """ν by a random walk. s is proposed from its target but for exp(-floor / s)."""
    total, log_total = 0.0, 0.0
    for j in range(clusters):
        total += _precision(k, atoms[j], r)
        log_total += math.log(_precision(k, atoms[j], r))
    df, log_ratio = k.df[r] * math.exp(normal(rng)), 0.0
    for turn in range(2):
        half = 0.5 * (df if turn else k.df[r])
        log_prior = clusters * (half * math.log(half * k.scale[r]) - math.lgamma(half))
        log_ratio += (2 * turn - 1) * (log_prior + half * (log_total - k.scale[r] * total))
    if LEAST_DF <= df <= MOST_DF and accept(rng, log_ratio):
        k.df[r] = df
    scale = gamma(rng, 0.5 * clusters * k.df[r] + k.scale_power) / (0.5 * k.df[r] * total + 1.0)
    if accept(rng, k.floor[r] / k.scale[r] - k.floor[r] / scale):
        k.scale[r] = scale


@native
def update_shared(k: State, atoms: Mat, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: the shared parameters and the coefficients, given the labels and the variances."""
    for r in range(k.p):
        for a in range(_size(k, r)):
            _update_coefficient(k, atoms, stats, clusters, r, a, rng)
        if k.least_relevance > LEAST_SD:  # a saved chain of the shrinking prior resumes draw for draw
            _shift_lines(k, atoms, stats, clusters, r, rng)
        _update_variances(k, atoms, clusters, r, rng)
