"""What `MixedModel` draws from the subjects' visits: B, β, the random effects, D, σ² and any latent value."""

import math

from pybnpmix.families.mixed import EFFECT_SD
from pybnpmix.kernels.mixed.components import follow_leading, times_n
from pybnpmix.kernels.mixed.state import State
from pybnpmix.kernels.mixed.woodbury import (
    factorise,
    project,
    residual,
    set_precision,
    sum_residuals,
    weigh_terms,
)
from pybnpmix.kernels.rows import Rows, set_value
from pybnpmix.numerics.linalg import cholesky, draw_normal, draw_precision_factor, solve_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, after, clear, copy, dot, onward, submatrix
from pybnpmix.numerics.random import Rng, accept, gamma
from pybnpmix.numerics.truncated import draw_between


@helper
def _begin(k: State, a: int, sd: float) -> None:
    """Gives coefficient a of a regression its prior. ``outer`` holds the precision, and ``linear`` X'y."""
    clear(k.outer[a], a)
    k.outer[a, a], k.linear[a] = 1.0 / (sd * sd), 0.0


@helper
def _finish(k: State, size: int, rng: Rng) -> None:
    """Draws that regression's coefficients into ``linear``."""
    cholesky(k.outer, size)
    solve_lower(k.outer, k.linear, size)
    draw_normal(k.outer, k.linear, size, 1.0, rng)


@helper
def _draw_eta(k: State, i: int, theta: Vec, rng: Rng) -> Vec:
    """Draws subject i's η into its row of ``own``."""
    factorise(k, i, k.alpha)
    copy(sum_residuals(k, i, theta, k.alpha), k.own[i], k.q)
    draw_normal(k.inner, k.own[i], k.q, 1.0, rng)
    return k.own[i]


@helper
def _draw_follows(k: State, n: int, labels: IntVec, atoms: Mat, rng: Rng) -> None:
    """Draws B given the subjects' leading coefficients, with their finer effects integrated out."""
    r, size = k.leading, k.leading * (k.q - k.leading)
    clear(k.finer, r)
    copy(after(k.alpha, r), after(k.finer, r), k.q - r)
    for at in range(size):
        _begin(k, at, k.decay[r + at // r])
    for i in range(n if size else 0):
        theta = atoms[labels[i]]
        own, centre = _draw_eta(k, i, theta, rng), k.mean if k.kept[0] == k.q else theta
        for a in range(k.q):
            own[a] = theta[a] + k.alpha[a] * own[a] if a < r else centre[a]
        weigh_terms(k, i, own, k.finer, r)
        add(centre, -1.0, own, r)
        for a in range(k.q - r):
            for b in range(r):
                k.linear[a * r + b] += k.work[r + a] * own[b]
                for other in range(a + 1):
                    add(own, k.square[r + a, r + other] * own[b], after(k.outer[a * r + b], other * r), r)
    _finish(k, size, rng)
    for at in range(size):
        k.follows[r + at // r, at % r] = k.linear[at]


@helper
def _draw_beta(k: State, n: int, labels: IntVec, atoms: Mat, rng: Rng) -> None:
    """Draws β given the θ, by generalised least squares, with the random effects integrated out."""
    q, size = k.q, k.d - k.q
    clear(k.beta, size)
    for a in range(size):
        _begin(k, a, EFFECT_SD)
        add(after(k.gram[q + a], q), 1.0 / k.variance[0], k.outer[a], a + 1)
    for i in range(n if size else 0):
        cross = factorise(k, i, k.alpha)
        own = sum_residuals(k, i, atoms[labels[i]], k.alpha)
        for a in range(size):
            project(k, cross[q + a], k.alpha, k.projected[a])
            k.linear[a] += k.work[q + a] / k.variance[0] - dot(k.projected[a], own, q)
            for b in range(a + 1):
                k.outer[a, b] -= dot(k.projected[a], k.projected[b], q)
    _finish(k, size, rng)
    copy(k.linear, k.beta, size)


@helper
def _draw_effects(k: State, n: int, labels: IntVec, atoms: Mat, rng: Rng) -> None:
    """Draws each η, and then α given them, as the coefficients of a regression.

    That step frees a variance that is near 0 (Meng and van Dyk, 1999).
    """
    for a in range(k.q):
        _begin(k, a, k.decay[a])
    for i in range(n):
        eta, sums = _draw_eta(k, i, atoms[labels[i]], rng), k.projected[0]
        times_n(k, k.work, sums, k.q)
        for a in range(k.q):
            scale = eta[a] / k.variance[0]
            k.linear[a] += scale * sums[a]
            for b in range(a + 1):
                k.outer[a, b] += scale * k.square[a, b] * eta[b]
    _finish(k, k.q, rng)
    copy(k.linear, k.alpha, k.q)


@helper
def _draw_block(k: State, n: int, first: int, size: int, rng: Rng) -> None:
    """Draws a block of (U'U)⁻¹ ~ IW(size + 1 + n, I + Σ η η')."""
    for a in range(size):
        _begin(k, a, 1.0)
    for i in range(n):
        eta = after(k.own[i], first)
        for a in range(size):
            add(eta, eta[a], k.outer[a], a + 1)
    cholesky(k.outer, size)
    draw_precision_factor(k.outer, size + 1.0 + n, submatrix(k.factor, first, first), size, rng)


@helper
def _rescale(k: State, rng: Rng) -> None:
    """Draws each α² given D. Where the η are well known, α could not move otherwise (Yu and Meng, 2011)."""
    set_precision(k)
    for a in range(k.q):
        size = k.leading if a < k.leading else k.q - k.leading
        rate = 0.5 * (k.precision[a, a] + (k.alpha[a] / k.decay[a]) ** 2)
        change = math.sqrt(gamma(rng, 0.5 * size + 1.0) / rate)
        k.alpha[a] *= change
        for b in range(a, k.q):
            k.factor[b, a] *= change


@helper
def _to_coefficients(k: State, eta: Vec, theta: Vec) -> None:
    """Turns η into θ + N A η."""
    for a in range(k.q):
        eta[a] *= k.alpha[a]
    for a in range(k.leading, k.q):
        eta[a] += dot(k.follows[a], eta, k.leading)
    add(theta, 1.0, eta, k.q)


@helper
def _draw_variance(k: State, n: int, rng: Rng) -> None:
    """Draws each latent value within its bounds; and then σ², proposed from its target but for exp(-σ²)."""
    squares, sd = 0.0, math.sqrt(k.variance[0])
    for i in range(n):
        for visit in range(k.start[i], k.start[i + 1]):
            error = residual(k, visit, k.own[i])
            if k.low[visit] < k.high[visit]:
                mean = k.y[visit] - error
                k.y[visit] = draw_between(rng, mean, sd, k.low[visit], k.high[visit])
                error = k.y[visit] - mean
            squares += error * error
    variance = (0.5 * squares + k.floor) / gamma(rng, 0.5 * k.start[n])
    if accept(rng, k.variance[0] - variance):
        k.variance[0] = variance


@helper
def write_rows(k: State, rows: Rows) -> None:
    """Gives each subject its h = Z'V⁻¹ (y - W β) and P = Z'V⁻¹Z."""
    set_precision(k)
    clear(k.linear, k.q)
    for i in range(rows.n):
        weigh_terms(k, i, k.linear, k.alpha, 0)
        for a in range(k.q):
            set_value(rows, i, a, k.work[a])
            for b in range(a + 1):
                set_value(rows, i, k.q + a * (a + 1) // 2 + b, k.square[a, b])


@native
def update_from_rows(
    k: State, rows: Rows, labels: IntVec, atoms: Mat, stats: Mat, clusters: int, rng: Rng
) -> None:
    """Target: all that the components share but their own prior, given the labels."""
    n = rows.n
    for j in range(clusters):
        k.draw(k, stats[j], atoms[j], rng)
    set_precision(k)
    _draw_follows(k, n, labels, atoms, rng)
    for j in range(clusters):
        follow_leading(k, atoms[j])
    _draw_beta(k, n, labels, atoms, rng)
    _draw_effects(k, n, labels, atoms, rng)
    _draw_block(k, n, 0, k.leading, rng)
    _draw_block(k, n, k.leading, k.q - k.leading, rng)
    for i in range(n):
        _to_coefficients(k, k.own[i], atoms[labels[i]])
    _rescale(k, rng)
    _draw_variance(k, n, rng)
    write_rows(k, rows)
    clear(onward(stats, 0), clusters * k.stats_size)
    k.gather(k, rows.by_row, labels, n, stats)
