"""A row's density given the other rows of a cluster of `learnt_base`, with the atom integrated out.

Given ξ, the posterior of n rows is normal-inverse-Wishart with κ = k0 ξ + n, ν = n0 + n, a mean m and a scale
S, and the predictive density is a t (Murphy, 2007, section 9). A row that joins or leaves changes S by rank
one. A summary holds κ, ν and two log constants, and then a normal's atom whose mean is m and covariance S.
"""

import math

from pybnpmix.families.normal import finish_full, full_distance, full_parts
from pybnpmix.kernels.adaptive.learnt_base import State, draw_level
from pybnpmix.numerics.lanes import if_above, load, log, maximum, store
from pybnpmix.numerics.linalg import ROUNDING, invert_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, add, after, clear, dot
from pybnpmix.numerics.random import TINY, Rng

_KAPPA, _NU, _JOINING, _STAYING, HEAD = range(5)


@helper
def _finish(summary: Vec, p: int) -> None:
    """Sets the constants: that of a row that joins, and that of one of the cluster's own."""
    atom = after(summary, HEAD)
    finish_full(atom, p)
    for own in range(2):
        kappa, nu = max(summary[_KAPPA] - own, TINY), summary[_NU] - own
        gammas = math.lgamma(0.5 * (nu + 1.0)) - math.lgamma(0.5 * (nu + 1.0 - p))
        summary[_JOINING + own] = atom[0] + gammas + 0.5 * p * math.log(2.0 * kappa / (kappa + 1.0))


@native
def summarise(k: State, stats: Vec, summary: Vec, rng: Rng) -> None:
    """Draws ξ given the rows, and sets their posterior."""
    n, p = stats[0], k.p
    mean, _, factor = full_parts(after(summary, HEAD), p)
    summary[_KAPPA], summary[_NU] = draw_level(k, stats, rng) + n, k.n0[0] + n
    clear(mean, p)
    add(k.mean, n / summary[_KAPPA], mean, p)
    invert_lower(k.posterior, 1.0, factor, p)
    _finish(summary, p)


@native
def log_given_others(k: State, summary: Vec, tile: Mat, own: Vec, out: Vec) -> None:
    """Evaluates the t. With q = (y - m)' S⁻¹ (y - m), a row multiplies |S| by 1 ± q κ / (κ ± 1)."""
    kappa, nu, member = summary[_KAPPA], summary[_NU], load(own, 0)
    q = full_distance(after(summary, HEAD), tile, 0, k.p)
    growth = 1.0 + q * if_above(member, 0.0, -kappa / max(kappa - 1.0, ROUNDING), kappa / (kappa + 1.0))
    power = if_above(member, 0.0, 0.5 * (nu - 1.0), -0.5 * (nu + 1.0))
    constant = if_above(member, 0.0, summary[_STAYING], summary[_JOINING])
    store(out, 0, constant + power * log(maximum(growth, ROUNDING)))


@native
def count_row(k: State, summary: Vec, values: Vec, sign: float) -> None:
    """Adds a row, or takes one out, by a rank-one change of S's inverse factor (Gill et al., 1974)."""
    p, kappa = k.p, summary[_KAPPA] + sign
    mean, shift, factor = full_parts(after(summary, HEAD), p)
    c, running, before = sign * summary[_KAPPA] / kappa, k.work, 1.0
    clear(running, p)
    for a in range(p):
        w, row = dot(factor[a], values, a + 1) - shift[a], factor[a]
        growth = max(before + c * w * w, ROUNDING)
        add(row, w, running, a + 1)
        root = 1.0 / math.sqrt(before * growth)
        add(row, growth * root - 1.0, row, a + 1)
        add(running, -c * w * root, row, a + 1)
        mean[a] += sign * (values[a] - mean[a]) / kappa
        before = growth
    summary[_KAPPA], summary[_NU] = kappa, summary[_NU] + sign
    _finish(summary, p)
