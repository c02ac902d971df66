"""Reading BNPmix's ``mcmc`` and ``prior`` lists."""

from functools import partial
from typing import Any

import numpy as np

from pybnpmix import kernels, samplers, weights
from pybnpmix.bnpmix.models import MODELS, Entry
from pybnpmix.inputs import limits, remedies, validate
from pybnpmix.inputs.messages import warn
from pybnpmix.kernels.contract import Kernel, from_data
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import Moments
from pybnpmix.samplers.methods import Sampler, check_levels
from pybnpmix.warnings import SettingWarning
from pybnpmix.weights.contract import Weights

MCMC_KEYS = (
    *("niter", "nburn", "nchains", "thin", "init", "method", "model", "hyper", "m_imp", "m_marginal"),
    *("slice_type", "wei_slice", "ics_type", "split_merge", "var_MH_step", "print_message", "nupd"),
)
_PROCESS_KEYS = ("strength", "discount", "strength_prior", "discount_prior")
_GROUPED_KEYS = ("strength", "wei")
PRIOR_KEYS = (
    *("defaults", "wei", "resolution", *_PROCESS_KEYS),
    *dict.fromkeys(key for models in MODELS.values() for entry in models.values() for key in entry.defaults),
)
_SCALED, _FIXED = {"defaults": "scaled"}, {"hyper": False}


def read_sampler(mcmc: dict[str, Any], kernel: Kernel, grouped: bool) -> Sampler:
    """Every key is checked, whether or not the chosen method reads it."""
    method = validate.choice(
        "method", mcmc.get("method", "ICS"), ("ICS",) if grouped else ("ICS", "MAR", "SLI")
    )
    ics_type = validate.choice(
        "ics_type", mcmc.get("ics_type", "EXACT"), ("EXACT",) if grouped else ("EXACT", "SIR")
    )
    slice_type = validate.choice("slice_type", mcmc.get("slice_type", "DEP"), ("DEP", "INDEP"))
    m_imp = limits.count("m_imp", mcmc.get("m_imp", 10), limits.AUXILIARY_ATOMS)
    m_marginal = limits.count("m_marginal", mcmc.get("m_marginal", 100), limits.AUXILIARY_ATOMS)
    levels = check_levels("wei_slice", mcmc.get("wei_slice"))
    if (step := validate.number("var_MH_step", mcmc.get("var_MH_step", 0.25))) < 0:
        raise ValueError(f"var_MH_step must be positive, but is {step:g}.")
    if step == 0:
        warn(
            "var_MH_step is ignored: where 0 would stop BNPmix's weights from moving, ours are sampled.",
            SettingWarning,
        )
    moves = mcmc.get("split_merge", True)
    if method == "MAR":
        return (
            samplers.Neal2(split_merge=moves)
            if kernel.conjugate
            else samplers.Neal8(m_marginal, split_merge=moves)
        )
    if method == "SLI":
        return samplers.Slice(slice_type, levels, split_merge=moves)
    return samplers.ICS(m_imp, ics_type, split_merge=moves)


def read_prior(prior: Any, mcmc: dict[str, Any], data: Dataset, kind: str) -> tuple[Kernel, Weights]:
    given, grouped = validate.keys("prior", prior, PRIOR_KEYS), kind == "grouped"
    kind = "multivariate" if grouped and data.y.shape[1] > 1 else kind
    names = [*MODELS[kind], *["adaptive"] * (not grouped and kind != "regression")]
    name = validate.choice(f"model, for {kind} data,", mcmc.get("model", "LS"), names)
    hyper = validate.flag("hyper", mcmc.get("hyper", not grouped))
    defaults = given.pop("defaults", "scaled" if name == "adaptive" else "BNPmix")
    scaled = validate.choice("defaults", defaults, ("BNPmix", "scaled")) == "scaled"
    if grouped and given.get("discount") == 0:  # as PYcalibrate returns it
        del given["discount"]
    process = {key: given.pop(key) for key in (_GROUPED_KEYS if grouped else _PROCESS_KEYS) if key in given}
    if name == "adaptive":
        return _adaptive(given if scaled else given | {"defaults": defaults}, hyper), weights.PitmanYor(
            **process
        )
    entry = MODELS[kind][name]
    if "S0" in given and (kind, name) == ("multivariate", "LS"):
        if "Sigma0" in given:
            raise ValueError("prior has both S0 and Sigma0, which are two names of one matrix. Give one.")
        given["Sigma0"] = validate.covariance("S0", given.pop("S0"), data.y.shape[1])
    roles = entry.kernel().roles()
    used = [key for key in entry.defaults if hyper or roles[key] != "hyper"]
    if unused := [key for key in given if key not in used]:
        warn(
            f"prior's {', '.join(unused)} is not used by the {kind} model {name} with "
            f"{remedies.argument('hyper', hyper)}.",
            SettingWarning,
        )
    values = {key: given[key] for key in used if key in given}
    entry.kernel(**values, hyper=hyper).check_given(data)  # type: ignore[call-arg]
    if starts := [key for key in values if hyper and roles[key] == "fixed"]:
        warn(
            f"With {remedies.argument('hyper', True)}, prior's {', '.join(starts)} only starts the chain, "
            f"and is then drawn from its hyperprior. To fix it, use {remedies.argument('mcmc', _FIXED)}.",
            SettingWarning,
        )
    if not scaled:
        defaulted = _fill(values, used, entry, data, hyper)
        if clash := _clash(values, defaulted, data, hyper):
            warn(
                f"BNPmix's default prior does not suit the scale of this data: {clash}. Use "
                f"{remedies.argument('prior', _SCALED)}.",
                SettingWarning,
            )
    mixing = weights.GriffithsMilne(**process) if grouped else weights.PitmanYor(**process)
    return entry.kernel(**values, hyper=hyper), mixing  # type: ignore[call-arg]


def _adaptive(given: dict[str, Any], hyper: bool) -> Kernel:
    if unused := [key for key in given if key != "resolution"]:
        warn(
            f"prior's {', '.join(unused)} is not used by the adaptive model, which learns its base measure.",
            SettingWarning,
        )
    if not hyper:
        warn(
            f"{remedies.argument('hyper', False)} is ignored: the adaptive model learns its base measure. "
            'To fix it, use model "LS".',
            SettingWarning,
        )
    return kernels.AdaptiveNormal(resolution=given.get("resolution"))


def _fill(values: dict[str, Any], used: list[str], entry: Entry, data: Dataset, hyper: bool) -> set[str]:
    """Add BNPmix's defaults, and return the names of those that shape the posterior."""
    moments, roles, defaulted = Moments(data), entry.kernel().roles(), set()
    for key in used:
        if key not in values and not (hyper and roles[key] == "fixed"):
            default = entry.defaults[key]
            remedy = (
                f", or use {remedies.argument('prior', _SCALED)}" if moments.p > 1 and moments.n > 1 else ""
            )
            values[key] = from_data(key, partial(_apply, default, values), moments, remedy)
            defaulted.add(key)
    return defaulted


def _apply(default: Any, values: dict[str, Any], moments: Moments) -> Any:
    return default(moments, values) if callable(default) else default


def _clash(values: dict[str, Any], defaulted: set[str], data: Dataset, hyper: bool) -> str | None:
    """The defaults that depend on units, where the data's units make them absurd."""
    moments = Moments(data, lenient=True)
    spread = "S1" if hyper else "S0"
    if data.x is not None and spread in defaulted:
        # The coefficient that would move the response by its sd when its covariate moves by its own.
        reach = np.sqrt(moments.var[0]) / np.where(np.ptp(data.x, axis=0) > 0, data.x.std(axis=0), 1.0)
        for name, size in zip(data.x_names, reach, strict=True):
            if not 1e-5 < size < 100:
                return f"{spread} gives the coefficient of {name!r} an sd of 10, where {size:.2g} would suit"
    # Ga(V, 1) has mean V in any units, but is a spike at V for large V, and a spike at 0 for small V.
    shape = "tau1" if data.x is not None else "a1" if "s21" in values else None
    for name, variance in zip(data.y_names, moments.var, strict=True):
        if shape in defaulted and not 1e-2 < variance < 1e4:
            return f"{shape}, the shape of b0's gamma prior, is the variance of {name!r}, here {variance:.2g}"
        if "S20" in defaulted and not 1e-3 < variance < 25:
            return (
                f"S20 gives the cluster means an sd of 1, and {name!r} has an sd of {np.sqrt(variance):.2g}"
            )
    return None
