"""Options that BNPmix lets pass, by ignoring or rounding them. Each is taken here too, with a warning."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import warn
from pybnpmix.warnings import SettingWarning

#: Keys that BNPmix's help pages and paper pass, and that its functions never read.
_IGNORED = {
    "mcmc": dict.fromkeys(("napprox", "napprox_unif"), "The number of auxiliary atoms is m_imp."),
    "prior": {"hyper": "Put it in mcmc."},
}
#: What `DDPdensity` never reads: the one value that is run, and the others that BNPmix knows.
_GROUPED = {"method": ("ICS", "MAR", "SLI"), "model": ("LS", "L", "DLS")}
_COUNTS = ("niter", "nburn", "m_imp", "m_marginal")
_MARGIN = 1e-6


def tolerate(mcmc: Any, prior: Any, output: Any, kind: str, columns: int) -> tuple[Any, Any, Any]:
    """Copies of the three lists with only what BNPmix would act on. Other faults are left to be refused."""
    lists = {"mcmc": mcmc, "prior": prior, "output": output}
    copies = {name: dict(given) if isinstance(given, Mapping) else {} for name, given in lists.items()}
    for name, keys in _IGNORED.items():
        for key, advice in keys.items():
            if copies[name].pop(key, None) is not None:
                warn(f"{remedies.entry(name, key)} is ignored, as it is in BNPmix. {advice}", SettingWarning)
    if kind != "regression" and copies["output"].pop("out", None) is not None:
        warn(
            f"{remedies.entry('output', 'out')} is ignored, as it is in BNPmix. Use out_type.", SettingWarning
        )
    _round_counts(copies["mcmc"])
    if kind == "grouped":
        _for_groups(copies["mcmc"], copies["prior"], columns)
    first, second, third = (
        copies[name] if isinstance(given, Mapping) else given for name, given in lists.items()
    )
    return first, second, third


def _round_counts(mcmc: dict[str, Any]) -> None:
    for key in _COUNTS:
        value: Any = mcmc.get(key)
        if isinstance(value, Real) and 0 < float(value) < math.inf and value % 1:
            mcmc[key] = math.floor(value)
            warn(
                f"{key} is {float(value):.15g}, and is rounded down to {mcmc[key]}, as it is in BNPmix.",
                SettingWarning,
            )


def _for_groups(mcmc: dict[str, Any], prior: dict[str, Any], columns: int) -> None:
    for key, (used, *others) in _GROUPED.items():
        if isinstance(mcmc.get(key), str) and mcmc[key] in others and (key == "method" or columns == 1):
            warn(
                f"{key} {mcmc.pop(key)!r} is ignored, as it is in BNPmix: DDPdensity has only {used!r}.",
                SettingWarning,
            )
    wei = prior.get("wei")
    if isinstance(wei, Real) and not isinstance(wei, bool) and wei in (0, 1):
        prior["wei"] = abs(float(wei) - _MARGIN)
        advice = (
            " Groups that are alike still share clusters there, and the chain mixes slowly. "
            "For independent groups, fit each with PYdensity."
        )
        warn(f"wei = {float(wei):g} is taken as {prior['wei']:g}." + (advice if wei else ""), SettingWarning)
