"""Kernels whose components are normal linear models. Coefficients start with the intercept."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.families.contract import Family
from pybnpmix.families.normal import DiagonalFamily, precision_factor
from pybnpmix.families.regression import RegressionFamily
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.inputs.validate import covariance, vector
from pybnpmix.kernels import linear
from pybnpmix.kernels.contract import Kernel, KernelState, degrees_of_freedom, parameter, positive, real
from pybnpmix.kernels.normal_base import covariance_of
from pybnpmix.kernels.statistics import gather_moments, moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import Moments

#: The default prior variance of each coefficient once y and x are standardised.
_SPREAD = 4.0


def _family(data: Dataset) -> RegressionFamily:
    assert data.x is not None
    return RegressionFamily.of(data.y, data.x)


def flat_coefficients(s: Moments) -> Floats:
    """The mean of y as the intercept, and no slopes."""
    assert s.data.x is not None
    return s.mean * np.eye(s.d)[0] * (s.data.x[:, 0] == 1).all()


def _spread(s: Moments) -> Floats:
    assert s.var.all()
    matrix = _family(s.data).coefficient_map[0]
    return _SPREAD * matrix @ matrix.T


def _lower_factor(root_inverse: Floats) -> Floats:
    """Lower triangular U with U'U = R'R, by QR: forming R'R would square its condition number."""
    factor = np.linalg.qr(root_inverse[:, ::-1]).R[::-1, ::-1]
    return np.ascontiguousarray(np.sign(np.diag(factor))[:, None] * factor)


class _Linear(Kernel):
    regression: ClassVar[bool] = True

    def family(self, data: Dataset) -> Family:
        return _family(data)

    def _factor(self, family: RegressionFamily, prior: dict[str, Any], name: str) -> Floats:
        """The precision factor of a covariance of the coefficients, in standardised units."""
        if getattr(self, name) is None:  # mapped there and back, an offset in x would cost accuracy
            return np.eye(family.d) / np.sqrt(_SPREAD)
        return _lower_factor(precision_factor(prior[name]) @ family.coefficient_map[0])

    def state(self, family: RegressionFamily, prior: dict[str, Any]) -> linear.State:
        matrix, shift = family.coefficient_map
        square = family.scaling.scale[0] ** 2
        state = linear.State(
            family, moments_layout(family.width), family.d, a0=prior["a0"], hyper="m1" in prior
        )
        m0, factor = np.linalg.solve(matrix, prior["m0"] - shift), self._factor(family, prior, "S0")
        state.share_base(m0, factor, b0=prior["b0"] / square, common_precision=1.0)
        if state.hyper:
            state.set(m1=np.linalg.solve(matrix, prior["m1"] - shift), k1=prior["k1"], n1=prior["n1"])
            state.set(S1=covariance_of(self._factor(family, prior, "S1")))
        if "tau1" in prior:
            state.set(tau1=prior["tau1"], zeta1=prior["zeta1"] * square)
        return state


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Hierarchical(_Linear):
    m0: Any = parameter(vector, flat_coefficients, "fixed")
    S0: Any = parameter(covariance, _spread, "fixed")
    a0: Any = parameter(positive, lambda s: 2.0)
    hyper: bool = False
    m1: Any = parameter(vector, flat_coefficients, "hyper")
    k1: Any = parameter(positive, lambda s: 1.0, "hyper")
    n1: Any = parameter(degrees_of_freedom, lambda s: s.d + 2, "hyper")
    S1: Any = parameter(covariance, _spread, "hyper")

    def traces(self, family: RegressionFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        if not self.hyper:
            return {}
        matrix, shift = family.coefficient_map
        spread = matrix @ covariance_of(shared["base_factor"]) @ matrix.T
        # Draw by draw: the rounding of one large product would depend on how many draws there are.
        return {"m0": shift + (matrix @ shared["m0"][..., None])[..., 0], "S0": spread}


_INDEPENDENT = {
    "gather": gather_moments,
    "draw": linear.independent_draw,
    "update": linear.independent_update,
    "log_evidence": linear.independent_log_evidence,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Regression(_Hierarchical):
    """Linear regressions, each with its own variance: PYregression's "LS".

    β ~ N(m0, S0) and, independently, σ² ~ IGa(a0, b0). With ``hyper=True``, S0 ~ IW(n1, S1),
    m0 | S0 ~ N(m1, S0 / k1) and b0 ~ Ga(tau1, zeta1). Means are (d,) and matrices (d, d).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.Regression(hyper=True)
    Regression(hyper=True)
    """

    b0: Any = parameter(positive, lambda s: s.residual_var / 4, "fixed")
    tau1: Any = parameter(positive, lambda s: 2.0, "hyper")
    zeta1: Any = parameter(positive, lambda s: 8 / s.residual_var, "hyper")

    def routines(self, family: Any) -> dict[str, Any]:
        return _INDEPENDENT | ({"update_shared": linear.independent_update_shared} if self.hyper else {})

    def traces(self, family: RegressionFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        return super().traces(family, shared) | {"b0": shared["b0"] * family.scaling.scale**2}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LocationRegression(_Hierarchical):
    """Linear regressions with a common variance: PYregression's "L".

    β ~ N(m0, S0) and the common σ² ~ IGa(a0, b0). With ``hyper=True``, S0 ~ IW(n1, S1) and
    m0 | S0 ~ N(m1, S0 / k1). Means are (d,) and matrices (d, d).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.LocationRegression(a0=3)
    LocationRegression(a0=3)
    """

    b0: Any = parameter(positive, lambda s: s.residual_var / 4)

    def routines(self, family: Any) -> dict[str, Any]:
        return {
            "gather": gather_moments,
            "draw": linear.common_draw,
            "log_predictive": linear.common_predictive,
            "log_evidence": linear.common_log_evidence,
            "update_shared": linear.common_update_shared,
        }

    def traces(self, family: RegressionFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        sigma2 = family.scaling.scale**2 / shared["common_precision"]
        return {"sigma2": sigma2} | super().traces(family, shared)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ConjugateRegression(_Linear):
    """Linear regressions with σ² ~ IGa(a0, b0) and β | σ² ~ N(m0, σ² V0); m0 is (d,) and V0 is (d, d).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.ConjugateRegression(m0=[0, 1])
    ConjugateRegression(m0=[0, 1])
    """

    m0: Any = parameter(vector, flat_coefficients)
    V0: Any = parameter(covariance, lambda s: _spread(s) * 4 / s.residual_var)
    a0: Any = parameter(positive, lambda s: 2.0)
    b0: Any = parameter(positive, lambda s: s.residual_var / 4)

    def routines(self, family: Any) -> dict[str, Any]:
        found = {"gather": gather_moments, "draw": linear.conjugate_draw}
        return found | {"log_evidence": linear.conjugate_log_evidence}

    def _factor(self, family: RegressionFamily, prior: dict[str, Any], name: str) -> Floats:
        matrix = family.design.coefficient_map()
        if self.V0 is None:
            return np.eye(family.d) * np.sqrt((matrix @ matrix.T)[0, 0] / prior["V0"][0, 0])
        return _lower_factor(precision_factor(prior["V0"]) @ matrix)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndependentNormal(Kernel):
    """Univariate normal components with μ ~ N(m0, s20) and, independently, σ² ~ IGa(a0, b0).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.IndependentNormal(s20=100)
    IndependentNormal(s20=100)
    """

    m0: Any = parameter(real, lambda s: s.mean)
    s20: Any = parameter(positive, lambda s: s.var)
    a0: Any = parameter(positive, lambda s: 2.0)
    b0: Any = parameter(positive, lambda s: s.var / 4)

    univariate: ClassVar[bool] = True

    # A regression on a constant, whose atoms are laid out as a normal's are.

    def family(self, data: Dataset) -> DiagonalFamily:
        return DiagonalFamily(Scaling.of(data.y))

    def rows(self, family: Family, data: Dataset) -> Floats:
        return np.column_stack([family.scaling(data.y), np.ones(len(data.y))])

    def routines(self, family: Any) -> dict[str, Any]:
        return _INDEPENDENT

    def state(self, family: DiagonalFamily, prior: dict[str, Any]) -> KernelState:
        scaling = family.scaling
        state = linear.State(family, moments_layout(2), 1, a0=prior["a0"], width=2)
        factor = precision_factor(prior["s20"] / scaling.square)
        state.share_base(scaling(prior["m0"]), factor, b0=prior["b0"] / scaling.square[0])
        return state
