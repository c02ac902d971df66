"""The one table from BNPmix's model names to kernels, with BNPmix 1.2.3's default priors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pybnpmix import kernels
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.regression import flat_coefficients
from pybnpmix.observations.moments import Moments

#: A default, given the data's moments and the values settled before it.
Default = Callable[[Moments, dict[str, object]], object]


@dataclass(frozen=True)
class Entry:
    kernel: type[Kernel]
    defaults: dict[str, Default | float]


def _mean(s: Moments, _: object) -> object:
    return s.mean


def _var(s: Moments, _: object) -> object:
    return s.var


def _cov(s: Moments, _: object) -> object:
    return s.cov


def _df(s: Moments, _: object) -> object:
    return (s.d or s.p) + 2


def _flat(s: Moments, _: object) -> object:
    return flat_coefficients(s)


def _wide(s: Moments, _: object) -> object:
    return 100 * np.eye(s.d)


_Defaults = dict[str, Default | float]
_NORMAL: _Defaults = {"a0": 2, "m0": _mean, "k0": 1, "b0": _var}
_NORMAL |= {"m1": _mean, "s21": _var, "tau1": 1, "zeta1": 1, "a1": _var, "b1": 1}
_LOCATION: _Defaults = {
    "a0": 2,
    "b0": _var,
    "m0": _mean,
    "s20": _var,
    "m1": _mean,
    "k1": 1,
    "a1": 2,
    "b1": _var,
}
_FULL: _Defaults = {"n0": _df, "m0": _mean, "k0": 1, "Sigma0": lambda s, values: s.cov / values["n0"]}  # type: ignore[operator]
_FULL |= {"m1": _mean, "S1": _cov, "tau1": 1, "zeta1": 1, "n1": _df, "Sigma1": _cov}
_FULL_LOCATION: _Defaults = {"n0": _df, "Sigma0": _cov, "m0": _mean, "S20": lambda s, _: np.eye(s.p)}
_FULL_LOCATION |= {"m1": _mean, "k1": 1, "lambda1": _df, "Lambda1": _cov}
_LINEAR: _Defaults = {
    "a0": 2,
    "b0": _var,
    "m0": _flat,
    "S0": _wide,
    "m1": _flat,
    "k1": 1,
    "n1": _df,
    "S1": _wide,
}

MODELS = {
    "univariate": {"LS": Entry(kernels.Normal, _NORMAL), "L": Entry(kernels.LocationNormal, _LOCATION)},
    "multivariate": {
        "LS": Entry(kernels.MultivariateNormal, _FULL),
        "L": Entry(kernels.MultivariateLocationNormal, _FULL_LOCATION),
        "DLS": Entry(kernels.DiagonalNormal, _NORMAL),
    },
    "regression": {
        "LS": Entry(kernels.Regression, _LINEAR | {"tau1": _var, "zeta1": 1}),
        "L": Entry(kernels.LocationRegression, _LINEAR),
    },
    "grouped": {"LS": Entry(kernels.Normal, _NORMAL)},
}
