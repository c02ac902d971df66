"""The base measure of `AdaptiveNormal` and `StudentT`, given its parameters: draws and marginal likelihoods.

In standardised units, Σ ~ IW(n0, n0 Ψ) and μ | Σ ~ N(0, Σ / (k0 ξ)). The factor ξ is 1 for all but one
cluster in a hundred, and otherwise 10⁻², 10⁻⁴, ... with falling probability. So the prior of μ has heavy
tails, and a cluster far from the rest does not change what is learnt of k0. A finite mixture of conjugate
priors is conjugate (Diaconis and Ylvisaker, 1985); the formulas for each are those of Murphy (2007, section
9).

A row may have a weight u, being N(μ, Σ / u). Statistics are the count, then the weighted moments.
"""

import math
from typing import ClassVar

import numpy as np

from pybnpmix.families.normal import finish_full, full_distance, full_parts
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.statistics import moments
from pybnpmix.numerics.lanes import BLOCK, LANES, add_scaled, exp, load, log, maximum, splat, store
from pybnpmix.numerics.linalg import (
    ROUNDING,
    add_to_cholesky,
    cholesky,
    draw_precision_factor,
    invert_lower,
    log_diagonal,
    solve_lower,
)
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, copy, onward
from pybnpmix.numerics.random import Rng, gamma, normal, pick_by_logs
from pybnpmix.numerics.special import log_multigamma, log_sum_exp

XI = 10.0 ** -np.array([0, 2, 4, 6, 9, 12, 16, 20, 26])
LEVELS = len(XI)
XI_PRIOR = 0.1 * np.sqrt(XI)
XI_PRIOR[0] = 1 - XI_PRIOR[1:].sum()


class State(KernelState):
    k0: Vec
    n0: Vec
    #: The lower triangular U with U'U = Ψ; then n0 Ψ, and its Cholesky factor.
    psi_factor: Mat
    scale: Mat
    root: Mat
    n1: Vec
    diagonal: Vec
    #: The range of n0, and of n1 up to its own limit.
    least_df: float
    most_df: float
    most_n1: float
    #: By column: the step of its rounding, and about the least value that the prior allows of ``diagonal``.
    step: Vec
    floor: Vec
    xi: Vec
    log_xi_prior: Vec
    #: The components' degrees of freedom, and what that adds to a normal's log peak; 0 for normals.
    df: float
    log_peak_ratio: float
    #: Where the moments start in the statistics.
    moments_at: int

    # Scratch: a cluster's mean; by ξ, a log probability, k0 ξ / (k0 ξ + 1) and a vector of terms; matrices.
    mean: Vec
    logs: Vec
    shares: Vec
    terms: Mat
    posterior: Mat
    precisions: Mat
    factor: Mat

    n0_moves: IntVec
    size_moves: IntVec
    n1_moves: IntVec

    counted: ClassVar = {"n0_moves": "n0", "size_moves": "size of the clusters", "n1_moves": "n1"}


@native
def gather_weighted(k: State, rows: Mat, labels: IntVec, count: int, stats: Mat) -> None:
    """For rows whose last value is their weight u: the count, and the sum of u r r' over r = (1, y)."""
    p = k.p
    for i in range(count):
        row, total = onward(rows, i), moments(after(stats[labels[i]], k.moments_at), p)
        stats[labels[i], 0] += 1.0
        for start in range(0, p + 1, BLOCK):
            for a in range(start, p + 1):
                add_scaled(total[a], row[1 + p] * row[a], row, start)


@helper
def _condition(k: State, stats: Vec, n0: float, multiple: float) -> None:
    """Under the prior scale ``multiple`` n0 Ψ, set ``mean`` to ȳ and ``posterior`` to the Cholesky factor of
    that scale plus the scatter. ``logs`` gets the factors of the marginal likelihood that depend on ξ.
    """
    n, p = stats[0], k.p
    total, posterior = moments(after(stats, k.moments_at), p), k.posterior
    weight = total[0, 0]
    for a in range(p):
        k.mean[a] = total[1 + a, 0] / weight
    if n == 1.0:  # no scatter, so the factor is known
        times = math.sqrt(multiple)
        for a in range(p):
            for b in range(a + 1):
                posterior[a, b] = times * k.root[a, b]
    else:
        for a in range(p):
            for b in range(a + 1):
                scatter = total[1 + a, 1 + b] - total[1 + a, 0] * k.mean[b]
                posterior[a, b] = multiple * k.scale[a, b] + scatter
            posterior[a, a] += ROUNDING * total[1 + a, 1 + a]
        cholesky(posterior, p)
    copy(k.mean, k.work, p)
    distance = solve_lower(posterior, k.work, p)
    for j in range(LEVELS):
        share = k.k0[0] * k.xi[j] / (k.k0[0] * k.xi[j] + weight)
        log_growth = math.log(1.0 + share * weight * distance)  # of the determinant, by its rank-one lemma
        k.logs[j] = k.log_xi_prior[j] + 0.5 * p * math.log(share) - 0.5 * (n0 + n) * log_growth


@helper
def log_marginal(k: State, stats: Vec, n0: float, multiple: float) -> float:
    """The marginal likelihood of a cluster's rows, but for the factors u^(p/2) of their weights."""
    n, p = stats[0], k.p
    _condition(k, stats, n0, multiple)
    gammas = log_multigamma(0.5 * (n0 + n), p) - log_multigamma(0.5 * n0, p)
    prior = n0 * (log_diagonal(k.root, p) + 0.5 * p * math.log(multiple))
    posterior = (n0 + n) * log_diagonal(k.posterior, p)
    return gammas + prior - posterior - 0.5 * n * p * math.log(math.pi) + log_sum_exp(k.logs, LEVELS)


@native
def log_evidence(k: State, stats: Vec, atom: Vec) -> float:
    return log_marginal(k, stats, k.n0[0], 1.0)


@helper
def draw_level(k: State, stats: Vec, rng: Rng) -> float:
    """Draws k0 ξ given the rows. If there are any, ``posterior`` is then the factor of Σ's scale."""
    n, p, weight = stats[0], k.p, stats[k.moments_at]
    if n == 0.0:
        copy(k.log_xi_prior, k.logs, LEVELS)
        clear(k.mean, p)
    else:
        _condition(k, stats, k.n0[0], 1.0)
    kappa = k.k0[0] * k.xi[pick_by_logs(rng, k.logs, LEVELS)]
    if n > 0.0:
        for a in range(p):
            k.work[a] = math.sqrt(kappa * weight / (kappa + weight)) * k.mean[a]
        add_to_cholesky(k.posterior, k.work, p)
    return kappa


@native
def draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """ξ, then Σ, then μ, each from its posterior given the rows and those before it."""
    n, p, weight = stats[0], k.p, stats[k.moments_at]
    mean, noise, factor = full_parts(atom, p)
    kappa = draw_level(k, stats, rng)
    draw_precision_factor(k.posterior if n > 0.0 else k.root, k.n0[0] + n, factor, p, rng)
    for a in range(p):
        noise[a] = normal(rng) / math.sqrt(kappa + weight)
    solve_lower(factor, noise, p)
    for a in range(p):
        mean[a] = weight / (kappa + weight) * k.mean[a] + noise[a]
    finish_full(atom, p)
    if k.df > 0.0:
        atom[0] += k.log_peak_ratio
        atom[k.atom_size - 1] = k.df


@native
def draw_unseen(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """N(0, n0 Ψ (1 + 1 / (k0 ξ)) / g) with g ~ χ²(n0 - p + 1), whose mean is the prior predictive t.

    In many columns the mean of a few thousand atoms from the base measure would miss that density's tails.
    """
    p = k.p
    mean, _, factor = full_parts(atom, p)
    copy(k.log_xi_prior, k.logs, LEVELS)
    kappa = k.k0[0] * k.xi[pick_by_logs(rng, k.logs, LEVELS)]
    g = 2.0 * gamma(rng, 0.5 * (k.n0[0] - p + 1.0))
    clear(mean, p)
    invert_lower(k.root, math.sqrt(g * kappa / (1.0 + kappa)), factor, p)
    finish_full(atom, p)


@native
def redraw(k: State, stats: Vec, members: Mat, atom: Vec, rng: Rng) -> None:
    """Given the rows' weights, a t's atom has a normal's posterior (Liu and Rubin, 1995)."""
    k.draw(k, stats, atom, rng)


@native
def log_predictive(k: State, tile: Mat, count: int, out: Vec) -> None:
    """A mixture over ξ of multivariate t densities, which share one Mahalanobis distance."""
    p, atom = k.p, k.work
    power = 0.5 * (k.n0[0] + 1.0)
    mean, shift, factor = full_parts(atom, p)
    clear(shift, p)
    invert_lower(k.root, 1.0, factor, p)
    constant = math.lgamma(power) - math.lgamma(power - 0.5 * p) - log_diagonal(k.root, p)
    shares = k.shares
    for j in range(LEVELS):
        shares[j] = k.k0[0] * k.xi[j] / (k.k0[0] * k.xi[j] + 1.0)
        k.logs[j] = k.log_xi_prior[j] + constant + 0.5 * p * math.log(shares[j] / math.pi)
    for i in range(0, count, LANES):
        distance = full_distance(atom, tile, i, p)
        top, total = splat(-math.inf), splat(0.0)
        for j in range(LEVELS):
            term = k.logs[j] - power * log(1.0 + shares[j] * distance)
            store(k.terms[j], 0, term)
            top = maximum(term, top)
        for j in range(LEVELS):
            total += exp(load(k.terms[j], 0) - top)
        store(out, i, top + log(total))
