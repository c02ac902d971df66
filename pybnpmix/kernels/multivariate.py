"""Normal components with a full covariance matrix and a normal-inverse-Wishart base measure.

The model and its hyperpriors are those of Müller, Erkanli and West (1996) and Corradin, Canale and Nipoti
(2021). The conjugate formulas are in Gelman et al. (2013, section 3.6).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix.families.normal import FullFamily, finish_full, full_distance, full_parts
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.inputs.validate import covariance, vector
from pybnpmix.kernels.contract import Kernel, KernelState, degrees_of_freedom, parameter, positive
from pybnpmix.kernels.statistics import gather_moments, moments, moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import LANES, log, store
from pybnpmix.numerics.linalg import (
    ROUNDING,
    add_gram,
    cholesky,
    draw_normal,
    draw_precision_factor,
    invert_lower,
    log_diagonal,
    solve_lower,
    symmetrise,
)
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, clear, copy, onward, zeros
from pybnpmix.numerics.random import Rng, gamma, normal
from pybnpmix.observations.dataset import Dataset

#: Added to the diagonal of a random Sigma0, which tied or collinear values would make singular.
_RIDGE, _SMALLEST = 1e-12, 1e-30


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultivariateNormal(Kernel):
    """Normal components with a full covariance matrix: BNPmix's multivariate "LS".

    Σ ~ IW(n0, Sigma0) and μ | Σ ~ N(m0, Σ / k0). With ``hyper=True``, m0 ~ N(m1, S1),
    k0 ~ Ga(tau1, zeta1) and Sigma0 ~ W(n1, Sigma1). Means are (p,) and matrices (p, p).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.MultivariateNormal(n0=6, hyper=True)
    MultivariateNormal(n0=6, hyper=True)
    """

    m0: Any = parameter(vector, lambda s: s.mean, "fixed")
    k0: Any = parameter(positive, lambda s: 0.1, "fixed")
    n0: Any = parameter(degrees_of_freedom, lambda s: s.p + 2)
    Sigma0: Any = parameter(covariance, lambda s: s.diagonal / 4, "fixed")
    hyper: bool = False
    m1: Any = parameter(vector, lambda s: s.mean, "hyper")
    S1: Any = parameter(covariance, lambda s: s.diagonal, "hyper")
    tau1: Any = parameter(positive, lambda s: 2.0, "hyper")
    zeta1: Any = parameter(positive, lambda s: 20.0, "hyper")
    n1: Any = parameter(degrees_of_freedom, lambda s: s.p + 2, "hyper")
    Sigma1: Any = parameter(covariance, lambda s: s.diagonal / (4 * (s.p + 2)), "hyper")

    def family(self, data: Dataset) -> FullFamily:
        return FullFamily(Scaling.of(data.y))

    def routines(self, family: Any) -> dict[str, Any]:
        found = {
            "gather": gather_moments,
            "draw": _draw,
            "log_evidence": _log_evidence,
            "log_predictive": _predictive,
        }
        return found | ({"update_shared": _update_shared} if self.hyper else {})

    def state(self, family: FullFamily, prior: dict[str, Any]) -> KernelState:
        scaling, p = family.scaling, family.p
        state = State(family, moments_layout(p), family.atom_size, n0=prior["n0"])
        state.set(**{name: zeros(p, p) for name in ("Sigma_n", "precisions", "m0_precision", "factor")})
        sigma0 = prior["Sigma0"] / scaling.square
        state.share(m0=scaling(prior["m0"]), k0=prior["k0"], Sigma0=sigma0, root=np.linalg.cholesky(sigma0))
        if self.hyper:
            inverse = np.linalg.inv(prior["S1"] / scaling.square)
            state.set(S1_inverse=inverse, S1_inverse_m1=inverse @ scaling(prior["m1"]))
            state.set(Sigma1_inverse=np.linalg.inv(prior["Sigma1"] / scaling.square))
            state.set(tau1=prior["tau1"], zeta1=prior["zeta1"], n1=prior["n1"])
        return state

    def traces(self, family: FullFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        sigma0 = symmetrise(shared["Sigma0"]) * family.scaling.square
        return {"m0": family.scaling.undo(shared["m0"]), "k0": shared["k0"], "Sigma0": sigma0}


class State(KernelState):
    m0: Vec
    k0: Vec
    n0: float
    Sigma0: Mat
    #: The Cholesky factor of Sigma0.
    root: Mat
    S1_inverse: Mat
    S1_inverse_m1: Vec
    tau1: float
    zeta1: float
    n1: float
    Sigma1_inverse: Mat
    # Scratch: a cluster's posterior scale matrix, the sum of the atoms' precisions, the precision of m0's
    # full conditional, and a factor of the new Sigma0.
    Sigma_n: Mat
    precisions: Mat
    m0_precision: Mat
    factor: Mat


@helper
def _posterior_root(k: State, stats: Vec, m_n: Vec) -> Mat:
    """Sets m_n, and returns the Cholesky factor of Sigma_n. With S the scatter about the mean ȳ,

    m_n = m0 + n (ȳ - m0) / (k0 + n) and Sigma_n = Sigma0 + S + k0 n (ȳ - m0)(ȳ - m0)' / (k0 + n).
    """
    n, p = stats[0], k.p
    if n == 0.0:
        copy(k.m0, m_n, p)
        return k.root
    total, scale = moments(stats, p), k.Sigma_n
    share = n / (k.k0[0] + n)
    gap = m_n  # until the last loop, its place holds ȳ - m0
    for a in range(p):
        mean = total[1 + a, 0] / n
        gap[a] = mean - k.m0[a]
        for b in range(a + 1):
            scatter = total[1 + a, 1 + b] - mean * total[1 + b, 0] if n > 1.0 else 0.0
            scale[a, b] = k.Sigma0[a, b] + scatter + k.k0[0] * share * gap[a] * gap[b]
        scale[a, a] += ROUNDING * total[1 + a, 1 + a] * (n > 1.0)
    for a in range(p):
        m_n[a] = k.m0[a] + share * gap[a]
    cholesky(scale, p)
    return scale


@native
def _draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """Target: Σ ~ IW(n0 + n, Sigma_n), and then μ ~ N(m_n, Σ / (k0 + n))."""
    n, p = stats[0], k.p
    mean, noise, factor = full_parts(atom, p)  # `finish_full` puts U mean where the noise was
    draw_precision_factor(_posterior_root(k, stats, mean), k.n0 + n, factor, p, rng)
    sd = 1.0 / math.sqrt(k.k0[0] + n)
    for a in range(p):
        noise[a] = sd * normal(rng)
    solve_lower(factor, noise, p)
    for a in range(p):
        mean[a] += noise[a]
    finish_full(atom, p)


@native
def _log_evidence(k: State, stats: Vec, atom: Vec) -> float:
    """With ν = n0 + n, the marginal likelihood is

    π^(-np/2) (k0 / (k0 + n))^(p/2) Γ_p(ν/2) |Sigma0|^(n0/2) / (Γ_p(n0/2) |Sigma_n|^(ν/2)).
    """
    n, p = stats[0], k.p
    total = 0.5 * p * (math.log(k.k0[0] / (k.k0[0] + n)) - n * math.log(math.pi))
    for a in range(p):
        total += math.lgamma(0.5 * (k.n0 + n - a)) - math.lgamma(0.5 * (k.n0 - a))
    root = _posterior_root(k, stats, k.work)
    return total + k.n0 * log_diagonal(k.root, p) - (k.n0 + n) * log_diagonal(root, p)


@native
def _predictive(k: State, tile: Mat, count: int, out: Vec) -> None:
    """A multivariate t with n0 - p + 1 degrees of freedom.

    Its distances are those of the atom N(m0, Sigma0 (1 + k0) / k0).
    """
    p, atom = k.p, k.work
    mean, _, factor = full_parts(atom, p)
    copy(k.m0, mean, p)
    invert_lower(k.root, math.sqrt(k.k0[0] / (1.0 + k.k0[0])), factor, p)
    finish_full(atom, p)
    power = 0.5 * (k.n0 + 1.0)
    constant = atom[0] + 0.5 * p * math.log(2.0) + math.lgamma(power) - math.lgamma(power - 0.5 * p)
    for i in range(0, count, LANES):
        store(out, i, constant - power * log(1.0 + full_distance(atom, tile, i, p)))


@helper
def _sum_atoms(k: State, atoms: Mat, clusters: int, weighted_means: Vec) -> float:
    """With P_j the precisions: sets ``precisions`` to Σ P_j and ``weighted_means`` to Σ P_j μ_j.

    Returns Σ (μ_j - m0)' P_j (μ_j - m0).
    """
    p, distances = k.p, 0.0
    clear(onward(k.precisions, 0), p * p)
    clear(weighted_means, p)
    for j in range(clusters):
        _, shift, factor = full_parts(atoms[j], p)
        add_gram(k.precisions, factor, p)
        for a in range(p):
            gap = shift[a]
            for b in range(a + 1):
                gap -= factor[a, b] * k.m0[b]
                weighted_means[b] += factor[a, b] * shift[a]
            distances += gap * gap
    return distances


@helper
def _draw_m0(k: State, weighted_means: Vec, rng: Rng) -> None:
    """m0 ~ N(Q⁻¹ (S1⁻¹ m1 + k0 Σ P_j μ_j), Q⁻¹), where Q = S1⁻¹ + k0 Σ P_j."""
    for a in range(k.p):
        k.m0[a] = k.S1_inverse_m1[a] + k.k0[0] * weighted_means[a]
        for b in range(a + 1):
            k.m0_precision[a, b] = k.S1_inverse[a, b] + k.k0[0] * k.precisions[a, b]
    cholesky(k.m0_precision, k.p)
    solve_lower(k.m0_precision, k.m0, k.p)
    draw_normal(k.m0_precision, k.m0, k.p, 1.0, rng)


@helper
def _draw_sigma0(k: State, clusters: int, rng: Rng) -> None:
    """Sigma0 ~ W(n1 + K n0, (Sigma1⁻¹ + Σ P_j)⁻¹). Overwrites ``precisions``."""
    p, inverse_scale = k.p, k.precisions
    for a in range(p):
        for b in range(a + 1):
            inverse_scale[a, b] += k.Sigma1_inverse[a, b]
    cholesky(inverse_scale, p)
    draw_precision_factor(inverse_scale, k.n1 + clusters * k.n0, k.factor, p, rng)
    clear(onward(k.Sigma0, 0), p * p)
    add_gram(k.Sigma0, k.factor, p)
    for a in range(p):
        k.Sigma0[a, a] += _RIDGE * k.Sigma0[a, a] + _SMALLEST
    copy(onward(k.Sigma0, 0), onward(k.root, 0), p * p)
    cholesky(k.root, p)


@native
def _update_shared(k: State, atoms: Mat, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: k0, m0 and Sigma0 in turn, given the K atoms.

    k0 ~ Ga(tau1 + Kp / 2, zeta1 + Σ (μ_j - m0)' P_j (μ_j - m0) / 2).
    """
    weighted_means = k.work
    distances = _sum_atoms(k, atoms, clusters, weighted_means)
    k.k0[0] = gamma(rng, k.tau1 + 0.5 * clusters * k.p) / (k.zeta1 + 0.5 * distances) + _SMALLEST
    _draw_m0(k, weighted_means, rng)
    _draw_sigma0(k, clusters, rng)
