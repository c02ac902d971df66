"""Learning the parameters of `learnt_base`.

    k0 ~ Ga(1/2, 2)                          how far apart the clusters are, in units of their own spread
    log(n0 - p + 1) ~ uniform                how alike their covariances are
    Ψ ~ W(n1, diag(d) / n1)                  the covariance that they resemble
    log(n1 - p + 1) ~ uniform                how near to diagonal that is
    p(log d_a) ∝ exp(-floor_a / d_a - d_a)   how large the clusters are in column a

The last is flat from the rounding error up to the variance of the whole column. Hierarchies of this kind are
due to Richardson and Green (1997), and to Bouriga and Féron (2013) for the degrees of freedom.

Rounded values cannot tell a narrow component from a far narrower one, and a chain would wander among those.
So the joint prior has one more factor, exp(-r_a² / (2 v_a)) for each column rounded to the step r_a, where
v_a is the column's variance under Ψ given the later columns. With Ψ = U'U and U lower triangular, v_a =
U_aa².
"""

import math

from pybnpmix.families.normal import full_parts
from pybnpmix.kernels.adaptive.learnt_base import LEVELS, State, log_marginal
from pybnpmix.numerics.linalg import add_gram, cholesky, draw_precision_factor, log_diagonal
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import Mat, clear, copy, dot, onward
from pybnpmix.numerics.random import Rng, accept, gamma, normal, pick_by_logs, uniform
from pybnpmix.numerics.special import log_multigamma, log_sum_exp

K0_SHAPE, K0_RATE = 0.5, 2.0
#: Keeps Ψ positive definite in floating point.
_RIDGE = 1e-13
#: `update_marginal` factorises three matrices a cluster. With more columns than this it is made ever less
#: often, but in at least this share of the sweeps.
_CHEAP_COLUMNS, _LEAST_RATE = 4.0, 0.2


@helper
def _step(rng: Rng) -> float:
    """A symmetric step of random size, from 0.02 to 1.6, so that nothing needs tuning."""
    return math.exp(0.5 - 4.4 * uniform(rng)) * normal(rng)


@helper
def _propose_df(k: State, df: float, most: float, rng: Rng) -> float:
    """A random walk on log(df - p + 1), whose prior is flat; NaN if it leaves the range."""
    proposed = k.p - 1.0 + (df - k.p + 1.0) * math.exp(_step(rng))
    return proposed if k.least_df <= proposed <= most else math.nan


@helper
def _log_rounding_factor(k: State, a: int, variance: float) -> float:
    return -0.5 * k.step[a] * k.step[a] / variance


@helper
def _log_size_prior(k: State, size: float) -> float:
    """The factors of the prior that change when Ψ and d are multiplied by ``size``."""
    total = 0.0
    for a in range(k.p):
        total -= k.floor[a] / (size * k.diagonal[a]) + size * k.diagonal[a]
        total += _log_rounding_factor(k, a, size * k.psi_factor[a, a] * k.psi_factor[a, a])
    return total


@native
def update_marginal(k: State, stats: Mat, clusters: int, rng: Rng) -> None:
    """Two Metropolis steps, with the atoms integrated out, which would otherwise hold these in place.

    One moves n0, and half the time rescales Ψ so as to keep about the mean of Σ rather than that of Σ⁻¹. The
    other multiplies Ψ and d by one number, which leaves the density of Ψ given d and its Jacobian as they
    were.
    """
    p = k.p
    if uniform(rng) * p > _CHEAP_COLUMNS and uniform(rng) > _LEAST_RATE:
        return
    n0, size, log_target = k.n0[0], 1.0, -math.inf
    for turn in range(3):  # the first only evaluates the present state
        new_n0, new_size = n0, size
        if turn == 1:
            new_n0 = _propose_df(k, n0, k.most_df, rng)
            if math.isnan(new_n0):
                count_move(k.n0_moves, False)
                continue
            if uniform(rng) < 0.5:
                new_size *= (1.0 - p / new_n0) / (1.0 - p / n0)
        elif turn == 2:
            new_size *= math.exp(_step(rng) / math.sqrt(p))
        proposed = _log_size_prior(k, new_size)
        for j in range(clusters):
            proposed += log_marginal(k, stats[j], new_n0, new_size * new_n0 / k.n0[0])
        counts = k.n0_moves if turn == 1 else k.size_moves
        if turn == 0 or count_move(counts, accept(rng, proposed - log_target)):
            n0, size = new_n0, new_size
            log_target = proposed
    multiple = size * n0 / k.n0[0]
    k.n0[0] = n0
    for a in range(p):
        k.diagonal[a] *= size
        for b in range(a + 1):
            k.psi_factor[a, b] *= math.sqrt(size)
            k.scale[a, b] *= multiple
            k.root[a, b] *= math.sqrt(multiple)


@helper
def _weigh_levels(k: State, atoms: Mat, j: int, k0: float) -> float:
    """Set ``logs`` to the log of p(ξ) N(μ; 0, Σ / (k0 ξ)), up to a constant; return μ' Σ⁻¹ μ."""
    shift = full_parts(atoms[j], k.p)[1]
    distance = dot(shift, shift, k.p)
    for level in range(LEVELS):
        kappa = k0 * k.xi[level]
        k.logs[level] = k.log_xi_prior[level] + 0.5 * k.p * math.log(kappa) - 0.5 * kappa * distance
    return distance


@helper
def _log_k0_density(k: State, atoms: Mat, clusters: int, k0: float) -> float:
    """Of log k0 given the atoms, with each ξ summed out."""
    total = K0_SHAPE * math.log(k0) - K0_RATE * k0
    for j in range(clusters):
        _weigh_levels(k, atoms, j, k0)
        total += log_sum_exp(k.logs, LEVELS)
    return total


@helper
def _update_k0(k: State, atoms: Mat, clusters: int, rng: Rng) -> None:
    """A jump by one step of ξ, which Gibbs steps could not make; then ξ, and k0 from its gamma."""
    jump = k.k0[0] * (k.xi[1] if uniform(rng) < 0.5 else 1.0 / k.xi[1])
    if accept(rng, _log_k0_density(k, atoms, clusters, jump) - _log_k0_density(k, atoms, clusters, k.k0[0])):
        k.k0[0] = jump
    rate = K0_RATE
    for j in range(clusters):
        distance = _weigh_levels(k, atoms, j, k.k0[0])
        rate += 0.5 * k.xi[pick_by_logs(rng, k.logs, LEVELS)] * distance
    k.k0[0] = gamma(rng, K0_SHAPE + 0.5 * clusters * k.p) / rate


@helper
def _log_n1_density(k: State, n1: float, evidence: float, out: Mat) -> float:
    """Given the Σs, with Ψ integrated out. out is set to L, where Ψ ~ W(n1 + evidence, (L L')⁻¹)."""
    p = k.p
    total = log_multigamma(0.5 * (n1 + evidence), p) - log_multigamma(0.5 * n1, p)
    for a in range(p):
        for b in range(a + 1):
            out[a, b] = k.n0[0] * k.precisions[a, b]
        out[a, a] += n1 / k.diagonal[a]
        total += 0.5 * n1 * math.log(n1 / k.diagonal[a])
    cholesky(out, p)
    return total - (n1 + evidence) * log_diagonal(out, p)


@helper
def _log_rounding_ratio(k: State, a: int) -> float:
    """Of the proposed row of U, in ``factor``, against the present one."""
    proposed, present = k.factor[a, a], k.psi_factor[a, a]
    return _log_rounding_factor(k, a, proposed * proposed) - _log_rounding_factor(k, a, present * present)


@helper
def _update_psi(k: State, atoms: Mat, clusters: int, rng: Rng) -> None:
    """n1 by a Metropolis step, then Ψ ~ W(n1 + K n0, (n1 diag(d)⁻¹ + n0 Σ_j Σ_j⁻¹)⁻¹).

    That is exact without the rounding factor, which then decides whether to keep the pair. Given n1 the rows
    of U are independent, so if n1 has not moved each row is kept or not by itself.
    """
    p, evidence = k.p, clusters * k.n0[0]
    clear(onward(k.precisions, 0), p * p)
    for j in range(clusters):
        add_gram(k.precisions, full_parts(atoms[j], p)[2], p)
    present = _log_n1_density(k, k.n1[0], evidence, k.posterior)
    n1 = _propose_df(k, k.n1[0], k.most_n1, rng)
    moved = not math.isnan(n1) and accept(rng, _log_n1_density(k, n1, evidence, k.factor) - present)
    if moved:
        copy(onward(k.factor, 0), onward(k.posterior, 0), p * p)
    draw_precision_factor(k.posterior, (n1 if moved else k.n1[0]) + evidence, k.factor, p, rng)
    log_ratio = 0.0
    for a in range(p):
        log_ratio += _log_rounding_ratio(k, a)
    kept = count_move(k.n1_moves, moved and accept(rng, log_ratio))
    if kept:
        k.n1[0] = n1
    for a in range(p):
        if kept or (not moved and accept(rng, _log_rounding_ratio(k, a))):
            copy(k.factor[a], k.psi_factor[a], a + 1)
    clear(onward(k.scale, 0), p * p)
    add_gram(k.scale, k.psi_factor, p)
    for a in range(p):
        for b in range(a + 1):
            k.scale[a, b] *= k.n0[0]
        k.scale[a, a] *= 1.0 + _RIDGE
    copy(onward(k.scale, 0), onward(k.root, 0), p * p)
    cholesky(k.root, p)


@helper
def _update_diagonal(k: State, rng: Rng) -> None:
    """d_a is proposed from IGa(n1 / 2, n1 Ψ_aa / 2 + floor_a), which is its target but for exp(-d_a)."""
    for a in range(k.p):
        proposed = (0.5 * k.n1[0] * k.scale[a, a] / k.n0[0] + k.floor[a]) / gamma(rng, 0.5 * k.n1[0])
        if accept(rng, k.diagonal[a] - proposed):
            k.diagonal[a] = proposed


@native
def update_shared(k: State, atoms: Mat, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: k0, n1, Ψ and d given the atoms."""
    _update_k0(k, atoms, clusters, rng)
    _update_psi(k, atoms, clusters, rng)
    _update_diagonal(k, rng)
