"""One subject's likelihood with its random effects integrated out.

With N b = N A η and A = diag(α), η has the prior precision U'U, and its posterior precision is
L L' = U'U + A N'Z'Z N A / σ². By Woodbury's identity, two columns u and v of the subject then have
u'V⁻¹v = u'v / σ² - t_u't_v, where t_u = L⁻¹ A N'Z'u / σ².
"""

from pybnpmix.kernels.mixed.components import between_ns, times_n
from pybnpmix.kernels.mixed.state import State
from pybnpmix.numerics.linalg import add_gram, cholesky, solve_lower
from pybnpmix.numerics.native import helper
from pybnpmix.numerics.pointers import Mat, Vec, add, after, clear, dot, matrix


@helper
def set_precision(k: State) -> None:
    """Sets ``precision`` to U'U."""
    for a in range(k.q):
        clear(k.precision[a], k.q)
    add_gram(k.precision, k.factor, k.q)


@helper
def factorise(k: State, i: int, alpha: Vec) -> Mat:
    """Sets ``square`` to subject i's N'Z'Z N and ``inner`` to its L, and gives its X'Z."""
    cross = matrix(k.cross[i], k.q)
    between_ns(k, cross, k.square, k.q)
    for a in range(k.q):
        scale = alpha[a] / k.variance[0]
        for b in range(a + 1):
            k.inner[a, b] = k.precision[a, b] + scale * k.square[a, b] * alpha[b]
    cholesky(k.inner, k.q)
    return cross


@helper
def project(k: State, sums: Vec, alpha: Vec, out: Vec) -> None:
    """Turns Z'u into t_u."""
    times_n(k, sums, out, k.q)
    for a in range(k.q):
        out[a] *= alpha[a] / k.variance[0]
    solve_lower(k.inner, out, k.q)


@helper
def residual(k: State, visit: int, theta: Vec) -> float:
    return k.y[visit] - dot(k.x[visit], theta, k.q) - dot(after(k.x[visit], k.q), k.beta, k.d - k.q)


@helper
def sum_residuals(k: State, i: int, theta: Vec, alpha: Vec) -> Vec:
    """Sets ``work`` to X'(y - Z θ - W β), and gives the t of those residuals."""
    clear(k.work, k.d)
    for visit in range(k.start[i], k.start[i + 1]):
        add(k.x[visit], residual(k, visit, theta), k.work, k.d)
    project(k, k.work, alpha, k.projected[k.d])
    return k.projected[k.d]


@helper
def weigh_terms(k: State, i: int, theta: Vec, alpha: Vec, first: int) -> None:
    """Sets ``work`` to Z'V⁻¹ (y - Z θ - W β) and ``square`` to Z'V⁻¹Z, in the terms from ``first`` on."""
    cross = factorise(k, i, alpha)
    own = sum_residuals(k, i, theta, alpha)
    for a in range(first, k.q):
        project(k, cross[a], alpha, k.projected[a])
        k.work[a] = k.work[a] / k.variance[0] - dot(k.projected[a], own, k.q)
        for b in range(first, a + 1):
            both = dot(k.projected[a], k.projected[b], k.q)
            k.square[a, b] = k.square[b, a] = cross[a, b] / k.variance[0] - both
