"""A fit's model in BNPmix's terms, and what BNPmix is known to get wrong in it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix import samplers, weights
from pybnpmix.bnpmix.models import MODELS, Entry
from pybnpmix.observations.moments import Moments, NoSpread
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.r.rows import has_intercept
from pybnpmix.result import BNPdens

_OTHERS = 'Compare a density with package="mclust" or "bayesm" instead.'


@dataclass(frozen=True)
class Counterpart:
    #: A key of `MODELS`, and a key of its entry.
    kind: str
    model: str
    hyper: bool
    method: str
    #: Further entries of BNPmix's ``mcmc``, and its ``prior``.
    mcmc: dict[str, Any]
    prior: dict[str, Any]

    def known_faults(self) -> list[str]:
        return [text for applies, text in _FAULTS if applies(self)]


# The figures are BNPmix 1.2.3's errors in tests/reference/bnpmix/audit.csv.
_FAULTS: list[tuple[Callable[[Counterpart], bool], str]] = [
    (
        lambda c: c.kind == "grouped",
        "its DDPdensity finds 32% to 38% too few clusters, and its densities are off by 14% to 30%",
    ),
    (
        lambda c: c.method == "ICS" and c.kind != "grouped",
        "its ICS finds up to 4% too few clusters without a discount, and up to 18% with one",
    ),
    (
        lambda c: (c.kind, c.model, c.method) == ("univariate", "L", "MAR"),
        "its MAR finds 41% to 58% too many clusters in the univariate L model",
    ),
    (
        lambda c: (c.kind, c.model) == ("univariate", "L"),
        "its univariate L model has densities off by 6% to 24%, and similarities off by 0.03 or more",
    ),
    (
        lambda c: (c.kind, c.model, c.hyper) == ("univariate", "LS", True),
        "its univariate LS model with hyperpriors has densities off by 4% to 11%",
    ),
    (
        lambda c: (c.kind, c.model, c.hyper) == ("multivariate", "LS", True),
        "its multivariate LS model with hyperpriors has similarities off by 0.13 or more, and densities by "
        "over 50%",
    ),
    (
        lambda c: (c.kind, c.method) == ("multivariate", "MAR") and c.model != "L",
        "its multivariate MAR has densities off by 13% to 84%",
    ),
    (
        lambda c: (c.model, c.method) == ("DLS", "SLI"),
        "its SLI for the DLS model has similarities off by 0.07 to 0.08, and densities by 9% to 13%",
    ),
    (
        lambda c: c.kind == "regression" and (c.method != "SLI" or (c.model, c.hyper) == ("LS", True)),
        "this regression has similarities off by 0.02 to 0.12, and densities by up to 22%",
    ),
    (
        lambda c: c.method == "SLI" and c.prior.get("discount", 0) > 0,
        "its SLI may not finish when there is a discount",
    ),
    (
        lambda c: (c.kind, c.model) == ("multivariate", "L"),
        "its multivariate L model refuses any S20 or k1 that is given, so it has not been checked",
    ),
]


def counterpart(fit: BNPdens, method: str | None) -> Counterpart:
    if fit.kernel is None:
        raise ValueError(f"This fit is from R, and does not record its prior for BNPmix to use. {_OTHERS}")
    kind = _kind(fit)
    names = [name for name, entry in MODELS[kind].items() if type(fit.kernel) is entry.kernel]
    hyper = bool(getattr(fit.kernel, "hyper", False))
    if not names or (hyper and fit.dep):
        kernel = type(fit.kernel).__name__ + (" with hyperpriors" if names else "")
        raise _no_counterpart(f"kernels.{kernel} for {kind} data")
    process = fit.weights.prior()
    if not isinstance(fit.weights, weights.PitmanYor | weights.GriffithsMilne):
        raise _no_counterpart(f"weights.{type(fit.weights).__name__}")
    if {"strength_prior", "discount_prior"} & set(process):
        raise _no_counterpart("a random strength or discount")
    own, options = _method(fit.sampler)
    if fit.dep and method not in (None, "ICS"):
        raise _no_counterpart(f"method {method} for groups")
    prior = process | _base_measure(fit, MODELS[kind][names[0]], hyper)
    return Counterpart(kind, names[0], hyper, "ICS" if fit.dep else method or own, options, prior)


def _no_counterpart(what: str) -> ValueError:
    return ValueError(f"BNPmix has no counterpart of {what}. {_OTHERS}")


def _kind(fit: BNPdens) -> str:
    if fit.dep and (fit.regression or not fit.univariate):
        raise _no_counterpart("groups together with covariates or several columns")
    data = posterior_of(fit).data
    if fit.regression and not (has_intercept(data) and len(data.x_names) > 1):
        raise _no_counterpart("a regression that lacks an intercept or covariates")
    density = "univariate" if fit.univariate else "multivariate"
    return "grouped" if fit.dep else "regression" if fit.regression else density


def _method(sampler: Any) -> tuple[str, dict[str, Any]]:
    """A sampler that BNPmix lacks is met with its marginal one."""
    if isinstance(sampler, samplers.ICS):
        return "ICS", {"m_imp": sampler.m}
    if isinstance(sampler, samplers.Slice):
        return "SLI", {"slice_type": sampler.kind, "wei_slice": sampler.levels}
    return "MAR", {"m_marginal": sampler.m} if isinstance(sampler, samplers.Neal8) else {}


def _base_measure(fit: BNPdens, entry: Entry, hyper: bool) -> dict[str, Any]:
    """Defaults are left to BNPmix, whose checks refuse some of its own when they are spelled out."""
    prior, roles, moments = fit.prior or {}, fit.kernel.roles(), Moments(posterior_of(fit).data)
    values = {
        key: prior[key] for key in entry.defaults if key in prior and not (hyper and roles[key] == "fixed")
    }
    # Under hyperpriors, the L regression's b0 would be drawn at random if it were left out.
    always = {"b0"} if hyper and fit.regression else set()
    return {
        key: value
        for key, value in values.items()
        if key in always or not _is_default(value, entry.defaults[key], moments, values)
    }


def _is_default(value: Any, default: Any, moments: Moments, values: dict[str, Any]) -> bool:
    try:
        return np.allclose(value, default(moments, values) if callable(default) else default, 1e-12, 0)
    except NoSpread:
        return False
