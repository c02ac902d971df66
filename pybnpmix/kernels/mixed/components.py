"""The components of `MixedModel`, given B, D, σ² and β. They are then conjugate.

A subject's likelihood is ∝ exp(h'θ - θ'Pθ / 2), with a constant that no label changes. Its row in the chain
is h and then the lower triangle of P, and a cluster's statistics are its count and the sum of those rows.
With θ = m + S ξ and S = N diag(τ), ξ is standard normal, and its posterior precision is L L' = I + S'P S.
The terms that G leaves out count as 0 in h and P.
"""

import math

from pybnpmix.families.mixed import EFFECT_SD
from pybnpmix.kernels.mixed.state import State
from pybnpmix.numerics.lanes import LANES, load, splat, store
from pybnpmix.numerics.linalg import cholesky, draw_normal, invert_lower, log_diagonal, multiply, solve_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, after, clear, copy, dot, matrix
from pybnpmix.numerics.random import Rng, accept, normal

#: The step in the log of τ or ω. Few components say little of either, so their posteriors are wide.
_STEP = 2.0


@native
def log_lik(k: State, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    """h'θ - θ'Pθ / 2"""
    for i in range(0, count, LANES):
        total, at = splat(0.0), k.q
        for a in range(k.q):
            term = load(tile[a], i) - 0.5 * atom[a] * load(tile[at + a], i)
            for b in range(a):
                term -= atom[b] * load(tile[at + b], i)
            total += atom[a] * term
            at += a + 1
        store(out, i, total)


@native
def gather(k: State, rows: Mat, labels: IntVec, count: int, stats: Mat) -> None:
    """Adds each row to its label's."""
    for i in range(count):
        add(rows[i], 1.0, stats[labels[i]], 1 + k.width)


@helper
def times_n(k: State, vector: Vec, out: Vec, size: int) -> None:
    """Sets ``out`` to the first entries of N'v."""
    copy(vector, out, size)
    for a in range(k.leading, k.q):
        add(k.follows[a], vector[a], out, k.leading)


@helper
def _project(k: State, vector: Vec, out: Vec) -> float:
    """Sets ``out`` to L⁻¹ S'v, and returns its squared length."""
    times_n(k, vector, out, k.leading)
    for a in range(k.leading):
        out[a] *= k.scales[a]
    return solve_lower(k.inner, out, k.leading)


@helper
def between_ns(k: State, square: Mat, out: Mat, size: int) -> None:
    """Sets ``out`` to the first rows and columns of N'C N, for a symmetric C."""
    for a in range(k.q):
        times_n(k, square[a], out[a], size)
    for a in range(k.leading, k.q):
        for b in range(k.leading):
            add(out[a], k.follows[a, b], out[b], size)


@helper
def _prepare(k: State, stats: Vec) -> float:
    """Sets ``sums`` to h, ``square`` to P and ``inner`` to L, and returns -log |L|."""
    at = 1 + k.q
    for a in range(k.q):
        k.sums[a] = stats[1 + a] * (a < k.kept[0])
        for b in range(a + 1):
            k.square[a, b] = k.square[b, a] = stats[at + b] * (a < k.kept[0])
        at += a + 1
    between_ns(k, k.square, k.inner, k.leading)
    for a in range(k.leading):
        for b in range(a + 1):
            k.inner[a, b] = k.scales[a] * k.inner[a, b] * k.scales[b] + (a == b)
    cholesky(k.inner, k.leading)
    return -log_diagonal(k.inner, k.leading)


@helper
def _about_mean(k: State, stats: Vec) -> float:
    """Sets ``work`` to L⁻¹ S'(h - P m), and returns the log marginal likelihood."""
    total, gap = _prepare(k, stats), k.projected[0]
    total += dot(k.sums, k.mean, k.q) - 0.5 * multiply(k.square, k.mean, gap, k.q)
    for a in range(k.q):
        gap[a] = k.sums[a] - gap[a]
    return total + 0.5 * _project(k, gap, k.work)


@native
def log_evidence(k: State, stats: Vec, atom: Vec) -> float:
    """The marginal likelihood, with θ integrated out."""
    return _about_mean(k, stats)


@helper
def follow_leading(k: State, theta: Vec) -> None:
    """Sets the finer entries of θ from its leading ones, and then applies G."""
    for a in range(k.leading, k.q):
        theta[a] = k.mean[a] + dot(k.follows[a], theta, k.leading) - dot(k.follows[a], k.mean, k.leading)
    clear(after(theta, int(k.kept[0])), k.q - int(k.kept[0]))


@native
def draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """Draws θ from its posterior. The rest of the atom is what all components share."""
    q = k.q
    _about_mean(k, stats)
    draw_normal(k.inner, k.work, k.leading, 1.0, rng)
    for a in range(k.leading):
        atom[a] = k.mean[a] + k.scales[a] * k.work[a]
    follow_leading(k, atom)
    copy(k.beta, after(atom, q), k.d - q)
    root = matrix(after(atom, k.d), q)
    invert_lower(k.factor, 1.0, root, q)
    for a in range(q):
        for b in range(q):
            root[a, b] = k.alpha[a] * root[a, b] if b <= a else 0.0
        for b in range(k.leading * (a >= k.leading)):
            add(root[b], k.follows[a, b], root[a], b + 1)
    atom[k.d + q * q] = math.sqrt(k.variance[0])


@helper
def _log_marginal(k: State, stats: Mat, clusters: int) -> float:
    """Gives the likelihood of τ, ω and G, with each θ and m integrated out. It prepares the draw of m."""
    q, r, total = k.q, k.leading, 0.0
    for a in range(q):
        sd = EFFECT_SD if a < k.lines else k.scales[r] * k.decay[a]
        clear(k.outer[a], a)
        k.outer[a, a], k.linear[a] = 1.0 / (sd * sd), 0.0
        total -= math.log(sd)
    for j in range(clusters):
        total += _prepare(k, stats[j])
        total += 0.5 * _project(k, k.sums, k.work)
        for a in range(q):
            _project(k, k.square[a], k.projected[a])
            k.linear[a] += k.sums[a] - dot(k.projected[a], k.work, r)
            for b in range(a + 1):
                k.outer[a, b] += k.square[a, b] - dot(k.projected[a], k.projected[b], r)
    cholesky(k.outer, q)
    return total + 0.5 * solve_lower(k.outer, k.linear, q) - log_diagonal(k.outer, q)


@native
def update_marginal(k: State, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: each τ and ω by a random walk, G by a flip, and then m, with the θ integrated out."""
    now = _log_marginal(k, stats, clusters)
    for a in range(k.leading + (k.q > k.lines)):
        former = k.scales[a]
        k.scales[a] = former * math.exp(_STEP * normal(rng))
        inside = k.least[a] < k.scales[a] < k.most[a]
        proposed = _log_marginal(k, stats, clusters) if inside else -math.inf
        if accept(rng, proposed - now):
            now = proposed
        else:
            k.scales[a] = former
    k.kept[0] = k.lines + k.q - k.kept[0]
    if not accept(rng, _log_marginal(k, stats, clusters) - now):
        k.kept[0] = k.lines + k.q - k.kept[0]
    _log_marginal(k, stats, clusters)
    draw_normal(k.outer, k.linear, k.q, 1.0, rng)
    copy(k.linear, k.mean, k.q)
