"""Normal components that differ in their means and share one covariance matrix.

This is the location model of Corradin, Canale and Nipoti (2021). Given Σ it is conjugate, with the formulas
of Gelman et al. (2013, section 3.5).
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pybnpmix.families.normal import FullFamily, finish_full, full_parts, precision_factor
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.inputs.validate import covariance, vector
from pybnpmix.kernels.contract import Kernel, KernelState, degrees_of_freedom, parameter, positive, real
from pybnpmix.kernels.normal_base import NormalBase, condition, covariance_of, update_base
from pybnpmix.kernels.statistics import gather_moments, moments, moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.linalg import (
    LOG_2PI,
    add_gram,
    cholesky,
    draw_normal,
    draw_precision_factor,
    invert_lower,
    log_diagonal,
    multiply,
    solve_lower,
)
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, after, clear, copy, onward, submatrix
from pybnpmix.numerics.random import Rng
from pybnpmix.observations.dataset import Dataset


class _Location(Kernel):
    def family(self, data: Dataset) -> FullFamily:
        return FullFamily(Scaling.of(data.y))

    def routines(self, family: Any) -> dict[str, Any]:
        found = {"gather": gather_moments, "draw": _draw, "log_evidence": _log_evidence}
        return found | {"log_predictive": _predictive, "update_shared": _update_shared}

    def state(self, family: FullFamily, prior: dict[str, Any]) -> KernelState:
        scaling, p = family.scaling, family.p
        state = State(family, moments_layout(p), family.atom_size + 2 * p, hyper="m1" in prior)
        if "Sigma0" in prior:
            state.set(n0=prior["n0"], Sigma0=prior["Sigma0"] / scaling.square)
        noise = precision_factor(prior["Sigma"] / scaling.square if "Sigma" in prior else np.eye(p))
        base = precision_factor(prior["S20"] / scaling.square)
        state.share_base(scaling(prior["m0"]), base, noise_factor=noise, noise_precision=noise.T @ noise)
        if state.hyper:
            state.set(m1=scaling(prior["m1"]), k1=prior["k1"], n1=prior["lambda1"])
            state.set(S1=prior["Lambda1"] / scaling.square)
        return state


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultivariateLocationNormal(_Location):
    """Normal components with a common covariance matrix: BNPmix's multivariate "L".

    μ ~ N(m0, S20) and the common Σ ~ IW(n0, Sigma0). With ``hyper=True``, S20 ~ IW(lambda1, Lambda1) and
    m0 | S20 ~ N(m1, S20 / k1). Means are (p,) and matrices (p, p).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.MultivariateLocationNormal(m0=[0, 0])
    MultivariateLocationNormal(m0=[0, 0])
    """

    m0: Any = parameter(vector, lambda s: s.mean, "fixed")
    S20: Any = parameter(covariance, lambda s: s.diagonal, "fixed")
    n0: Any = parameter(degrees_of_freedom, lambda s: s.p + 2)
    Sigma0: Any = parameter(covariance, lambda s: s.diagonal / 4)
    hyper: bool = False
    m1: Any = parameter(vector, lambda s: s.mean, "hyper")
    k1: Any = parameter(positive, lambda s: 1.0, "hyper")
    lambda1: Any = parameter(degrees_of_freedom, lambda s: s.p + 2, "hyper")
    Lambda1: Any = parameter(covariance, lambda s: s.diagonal, "hyper")

    def traces(self, family: FullFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        return _traces(family.scaling, shared, self.hyper, "Sigma", "S20")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LocationNormal(_Location):
    """Univariate normal components with a common variance: BNPmix's "L".

    μ ~ N(m0, s20) and the common σ² ~ IGa(a0, b0). With ``hyper=True``, s20 ~ IGa(a1, b1) and
    m0 | s20 ~ N(m1, s20 / k1).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.LocationNormal(s20=25)
    LocationNormal(s20=25)
    """

    m0: Any = parameter(real, lambda s: s.mean, "fixed")
    s20: Any = parameter(positive, lambda s: s.var, "fixed")
    a0: Any = parameter(positive, lambda s: 2.0)
    b0: Any = parameter(positive, lambda s: s.var / 4)
    hyper: bool = False
    m1: Any = parameter(real, lambda s: s.mean, "hyper")
    k1: Any = parameter(positive, lambda s: 1.0, "hyper")
    a1: Any = parameter(positive, lambda s: 2.0, "hyper")
    b1: Any = parameter(positive, lambda s: s.var, "hyper")

    univariate: ClassVar[bool] = True

    def state(self, family: FullFamily, prior: dict[str, Any]) -> KernelState:
        # IGa(a, b) is IW(2a, 2b) in one dimension.
        matrices = {"S20": prior["s20"], "n0": 2 * prior["a0"], "Sigma0": 2 * prior["b0"]}
        if self.hyper:
            matrices |= {"lambda1": 2 * prior["a1"], "Lambda1": 2 * prior["b1"]}
        return super().state(family, prior | matrices)

    def traces(self, family: FullFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        return _traces(family.scaling, shared, self.hyper, "sigma2", "s20")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KnownCovarianceNormal(_Location):
    """Normal components with the known covariance matrix ``Sigma`` (p, p), and μ ~ N(m0, S20).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.KnownCovarianceNormal(Sigma=[[1, 0], [0, 1]])
    KnownCovarianceNormal(Sigma=[[1, 0], [0, 1]])
    """

    Sigma: Any = field(metadata={"check": covariance, "role": "always"})
    m0: Any = parameter(vector, lambda s: s.mean)
    S20: Any = parameter(covariance, lambda s: s.diagonal)

    def routines(self, family: Any) -> dict[str, Any]:
        return {
            name: routine for name, routine in super().routines(family).items() if name != "update_shared"
        }


def _traces(scaling: Scaling, shared: dict[str, Floats], hyper: bool, *names: str) -> dict[str, Floats]:
    traces = {names[0]: covariance_of(shared["noise_factor"]) * scaling.square}
    if hyper:
        traces["m0"] = scaling.undo(shared["m0"])
        traces[names[1]] = covariance_of(shared["base_factor"]) * scaling.square
    return traces


class State(NormalBase):
    n0: float
    Sigma0: Mat
    #: Lower triangular U with U'U the inverse of the common covariance.
    noise_factor: Mat
    noise_precision: Mat


@helper
def _condition(k: State, stats: Vec, linear: Vec) -> float:
    """Multiply the base measure by the terms of a cluster's likelihood that involve μ; see `condition`."""
    total = moments(stats, k.p)
    for a in range(k.p):
        k.work[a] = total[1 + a, 0]
        for b in range(a + 1):
            k.posterior[a, b] = stats[0] * k.noise_precision[a, b]
    multiply(k.noise_precision, k.work, linear, k.p)
    return condition(k, linear)


@helper
def _set_covariance(k: State, atom: Vec) -> None:
    copy(onward(k.noise_factor, 0), onward(full_parts(atom, k.p)[2], 0), k.p * k.p)
    finish_full(atom, k.p)


@native
def _draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
    """Target: μ ~ N(Q⁻¹ (S20⁻¹ m0 + Σ⁻¹ n ȳ), Q⁻¹), where Q = S20⁻¹ + n Σ⁻¹."""
    mean = full_parts(atom, k.p)[0]
    _condition(k, stats, mean)
    draw_normal(k.posterior, mean, k.p, 1.0, rng)
    _set_covariance(k, atom)


@native
def _log_evidence(k: State, stats: Vec, atom: Vec) -> float:
    """Given Σ: the likelihood at μ = 0, times the integral that `_condition` returns."""
    p, squares = k.p, submatrix(moments(stats, k.p), 1, 1)
    total = stats[0] * (log_diagonal(k.noise_factor, p) - 0.5 * p * LOG_2PI)
    for a in range(p):
        for b in range(a + 1):
            total -= (0.5 if a == b else 1.0) * k.noise_precision[a, b] * squares[a, b]
    return total + _condition(k, stats, after(k.work, p))


@native
def _predictive(k: State, tile: Mat, count: int, out: Vec) -> None:
    """N(m0, Σ + S20)."""
    p, total = k.p, k.posterior
    column, atom = k.work, after(k.work, p)
    clear(onward(total, 0), p * p)
    for term in range(2 * p):  # (U'U)⁻¹ is the sum of c c' over the columns c of U⁻¹
        clear(column, p)
        column[term % p] = 1.0
        solve_lower(k.noise_factor if term < p else k.base_factor, column, p)
        for a in range(p):
            for b in range(a + 1):
                total[a, b] += column[a] * column[b]
    cholesky(total, p)
    mean, _, factor = full_parts(atom, p)
    copy(k.m0, mean, p)
    invert_lower(total, 1.0, factor, p)
    finish_full(atom, p)
    k.log_lik(k, atom, tile, count, out)


@native
def _update_shared(k: State, atoms: Mat, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: Σ ~ IW(n0 + n, Sigma0 + the rows' scatter about their atoms); then `update_base`."""
    p, scale = k.p, k.posterior
    n = 0.0
    copy(onward(k.Sigma0, 0), onward(scale, 0), p * p)
    for j in range(clusters):
        total, size = moments(stats[j], p), stats[j, 0]
        mean = full_parts(atoms[j], p)[0]
        n += size
        for a in range(p):
            for b in range(a + 1):
                cross = mean[a] * total[1 + b, 0] + mean[b] * total[1 + a, 0]
                scale[a, b] += total[1 + a, 1 + b] - cross + size * mean[a] * mean[b]
    cholesky(scale, p)
    draw_precision_factor(scale, k.n0 + n, k.noise_factor, p, rng)
    clear(onward(k.noise_precision, 0), p * p)
    add_gram(k.noise_precision, k.noise_factor, p)
    for j in range(clusters):
        _set_covariance(k, atoms[j])
    if k.hyper:
        update_base(k, submatrix(atoms, 0, 1), clusters, rng)
