"""Normal components whose columns are independent, each with a normal-inverse-gamma base measure.

The model and its hyperpriors are those of Escobar and West (1995) and Corradin, Canale and Nipoti (2021). The
conjugate formulas are in Gelman et al. (2013, section 3.3).
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from pybnpmix.families.normal import DiagonalFamily, diagonal_parts
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.inputs.validate import vector
from pybnpmix.kernels.contract import Kernel, KernelState, parameter, positives
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import LANES, fill, load, log, store
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.linalg import LOG_2PI, ROUNDING
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec
from pybnpmix.numerics.random import Rng, gamma, normal
from pybnpmix.observations.dataset import Dataset

#: Tied values make the posterior of a random scale improper; it stops here, in standardised units.
SMALLEST_SCALE = 1e-100


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DiagonalNormal(Kernel):
    """Normal components with a diagonal covariance matrix: BNPmix's "DLS".

    In each column, σ² ~ IGa(a0, b0) and μ | σ² ~ N(m0, σ² / k0). With ``hyper=True``, m0 ~ N(m1, s21),
    k0 ~ Ga(tau1, zeta1) and b0 ~ Ga(a1, b1). Each parameter is a number or a vector (p,).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.DiagonalNormal(k0=[0.1, 0.5])
    DiagonalNormal(k0=[0.1, 0.5])
    """

    m0: Any = parameter(vector, lambda s: s.mean, "fixed")
    k0: Any = parameter(positives, lambda s: 0.1, "fixed")
    a0: Any = parameter(positives, lambda s: 2.0)
    b0: Any = parameter(positives, lambda s: s.var / 4, "fixed")
    hyper: bool = False
    m1: Any = parameter(vector, lambda s: s.mean, "hyper")
    s21: Any = parameter(positives, lambda s: s.var, "hyper")
    tau1: Any = parameter(positives, lambda s: 2.0, "hyper")
    zeta1: Any = parameter(positives, lambda s: 20.0, "hyper")
    a1: Any = parameter(positives, lambda s: 2.0, "hyper")
    b1: Any = parameter(positives, lambda s: 8 / s.var, "hyper")

    def family(self, data: Dataset) -> DiagonalFamily:
        return DiagonalFamily(Scaling.of(data.y))

    def routines(self, family: Any) -> dict[str, Any]:
        found = {
            "gather": _gather,
            "draw": _draw,
            "log_evidence": _log_evidence,
            "log_predictive": _predictive,
            "perturb": _perturb,
        }
        return found | ({"update_shared": _update_shared} if self.hyper else {})

    def state(self, family: DiagonalFamily, prior: dict[str, Any]) -> KernelState:
        scaling, square = family.scaling, family.scaling.scale**2
        state = State(family, Layout(count=(), sum_and_squares=(family.p, 2)), a0=prior["a0"])
        state.share(m0=scaling(prior["m0"]), k0=prior["k0"], b0=prior["b0"] / square)
        if self.hyper:
            state.set(m1=scaling(prior["m1"]), s21=prior["s21"] / square, b1=prior["b1"] * square)
            state.set(tau1=prior["tau1"], zeta1=prior["zeta1"], a1=prior["a1"])
        return state

    def traces(self, family: DiagonalFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        scaling = family.scaling
        return {"m0": scaling.undo(shared["m0"]), "k0": shared["k0"], "b0": shared["b0"] * scaling.scale**2}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Normal(DiagonalNormal):
    """Univariate normal components with a conjugate base measure: BNPmix's "LS".

    σ² ~ IGa(a0, b0) and μ | σ² ~ N(m0, σ² / k0). With ``hyper=True``, m0 ~ N(m1, s21),
    k0 ~ Ga(tau1, zeta1) and b0 ~ Ga(a1, b1).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.Normal(m0=20, k0=0.05)
    Normal(m0=20, k0=0.05)
    """

    univariate: ClassVar[bool] = True


class State(KernelState):
    m0: Vec
    k0: Vec
    a0: Vec
    b0: Vec
    m1: Vec
    s21: Vec
    tau1: Vec
    zeta1: Vec
    a1: Vec
    b1: Vec


@native
def _gather(k: State, rows: Mat, labels: IntVec, count: int, stats: Mat) -> None:
    """The count, and each column's sum and sum of squares."""
    p = k.p
    for i in range(count):
        total = stats[labels[i]]
        total[0] += 1.0
        for a in range(p):
            value = rows[i, 1 + a]
            total[1 + 2 * a] += value
            total[2 + 2 * a] += value * value


@helper
def _posterior_normal(k: State, stats: Vec, a: int) -> tuple[float, float]:
    """m_n and k_n of column a, in which μ | σ², y ~ N(m_n, σ² / k_n)."""
    n, total = stats[0], stats[1 + 2 * a]
    if n == 0.0:
        return k.m0[a], k.k0[a]
    k_n = k.k0[a] + n
    m_n = k.m0[a] + n / k_n * (total / n - k.m0[a])
    return m_n, k_n


@helper
def _posterior_inverse_gamma(k: State, stats: Vec, a: int) -> tuple[float, float]:
    """a_n and b_n of column a, in which σ² | y ~ IGa(a_n, b_n)."""
    n = stats[0]
    if n == 0.0:
        return k.a0[a], k.b0[a]
    total, squares = stats[1 + 2 * a], stats[2 + 2 * a]
    gap = total / n - k.m0[a]
    scatter = squares - total * total / n
    floor = ROUNDING * squares * (n > 1.0)
    a_n = k.a0[a] + 0.5 * n
    b_n = k.b0[a] + 0.5 * ((scatter if scatter > floor else floor) + k.k0[a] * n / (k.k0[a] + n) * gap * gap)
    return a_n, b_n


@native
def _draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """Target: in each column, σ² ~ IGa(a_n, b_n) and then μ ~ N(m_n, σ² / k_n)."""
    mean, inverse_sd = diagonal_parts(atom, k.p)
    atom[0] = -0.5 * k.p * LOG_2PI
    for a in range(k.p):
        m_n, k_n = _posterior_normal(k, stats, a)
        a_n, b_n = _posterior_inverse_gamma(k, stats, a)
        inverse_sd[a] = math.sqrt(gamma(rng, a_n)) / math.sqrt(b_n)
        mean[a] = m_n + normal(rng) / (inverse_sd[a] * math.sqrt(k_n))
        atom[0] += math.log(inverse_sd[a])


@native
def _log_evidence(k: State, stats: Vec, atom: Vec) -> float:
    """Each column gives (2π)^(-n/2) √(k0 / k_n) Γ(a_n) b0^a0 / (Γ(a0) b_n^a_n)."""
    total = -0.5 * stats[0] * k.p * LOG_2PI
    for a in range(k.p):
        k_n = k.k0[a] + stats[0]
        a_n, b_n = _posterior_inverse_gamma(k, stats, a)
        total += math.lgamma(a_n) - math.lgamma(k.a0[a]) + 0.5 * math.log(k.k0[a] / k_n)
        total += k.a0[a] * math.log(k.b0[a]) - a_n * math.log(b_n)
    return total


@native
def _predictive(k: State, tile: Mat, count: int, out: Vec) -> None:
    """In each column, Student's t with 2 a0 degrees of freedom and squared scale b0 (1 + k0) / (a0 k0)."""
    fill(out, 0.0, count)
    for a in range(k.p):
        power = k.a0[a] + 0.5
        precision = k.k0[a] / (2.0 * k.b0[a] * (1.0 + k.k0[a]))
        constant = math.lgamma(power) - math.lgamma(k.a0[a]) + 0.5 * math.log(precision / math.pi)
        for i in range(0, count, LANES):
            gap = load(tile[a], i) - k.m0[a]
            store(out, i, load(out, i) + constant - power * log(1.0 + precision * gap * gap))


@helper
def _log_base(k: State, a: int, mean: float, inverse_sd: float) -> float:
    """The base measure's log density of the mean and of log σ, up to a constant."""
    rate = k.b0[a] + 0.5 * k.k0[a] * (mean - k.m0[a]) * (mean - k.m0[a])
    return (2.0 * k.a0[a] + 1.0) * math.log(inverse_sd) - rate * inverse_sd * inverse_sd


@native
def _perturb(k: State, atom: Vec, size: float, rng: Rng) -> float:
    """A symmetric normal step in μ and log σ."""
    mean, inverse_sd = diagonal_parts(atom, k.p)
    log_prior_ratio = 0.0
    for a in range(k.p):
        log_prior_ratio -= _log_base(k, a, mean[a], inverse_sd[a])
        log_change = 0.7 * size * normal(rng)
        # The geometric mean of the two standard deviations is the same both ways.
        mean[a] += size * normal(rng) / (inverse_sd[a] * math.exp(0.5 * log_change))
        inverse_sd[a] *= math.exp(log_change)
        atom[0] += log_change
        log_prior_ratio += _log_base(k, a, mean[a], inverse_sd[a])
    return log_prior_ratio


@native
def _update_shared(k: State, atoms: Mat, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: in each column, given the K atoms, with τ_j = 1 / σ_j²,

    k0 ~ Ga(tau1 + K / 2, zeta1 + Σ τ_j (μ_j - m0)² / 2),
    b0 ~ Ga(a1 + K a0, b1 + Σ τ_j), and
    m0 ~ N((m1 / s21 + k0 Σ τ_j μ_j) / P, 1 / P), where P = 1 / s21 + k0 Σ τ_j.
    """
    for a in range(k.p):
        sum_tau = sum_tau_mean = sum_tau_squares = 0.0
        for j in range(clusters):
            mean, inverse_sd = diagonal_parts(atoms[j], k.p)
            tau = inverse_sd[a] * inverse_sd[a]
            sum_tau += tau
            sum_tau_mean += tau * mean[a]
            sum_tau_squares += tau * (mean[a] - k.m0[a]) * (mean[a] - k.m0[a])
        rate = k.zeta1[a] + 0.5 * sum_tau_squares
        k.k0[a] = gamma(rng, k.tau1[a] + 0.5 * clusters) / rate + SMALLEST_SCALE
        k.b0[a] = gamma(rng, k.a1[a] + clusters * k.a0[a]) / (k.b1[a] + sum_tau) + SMALLEST_SCALE
        precision = 1.0 / k.s21[a] + k.k0[a] * sum_tau
        centre = (k.m1[a] / k.s21[a] + k.k0[a] * sum_tau_mean) / precision
        k.m0[a] = centre + normal(rng) / math.sqrt(precision)
