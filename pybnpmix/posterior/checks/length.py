"""Whether the run was long enough, by effective sizes and R-hat."""

import math

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.checks.finding import Finding, longer
from pybnpmix.posterior.checks.settling import check_density
from pybnpmix.posterior.convergence import LEAST_ESS, MOST_RHAT, ess_and_rhat
from pybnpmix.posterior.posterior import Posterior


def _judge(found: dict[str, tuple[float, float]]) -> Finding:
    """Of effective sizes and R-hats. A failure's message is only the faults, which need a sentence."""
    found = {name: pair for name, pair in found.items() if not math.isnan(pair[0])}
    if not found:
        return Finding(
            True, "Nothing that is monitored varies between draws, so convergence cannot be judged."
        )
    slowest, farthest = (
        min(found, key=lambda name: found[name][0]),
        max(found, key=lambda name: found[name][1]),
    )
    ess, rhat = found[slowest][0], found[farthest][1]
    faults = [f"{slowest} has an effective size of {int(ess)} (under {LEAST_ESS})"] if ess < LEAST_ESS else []
    if rhat > MOST_RHAT:
        subject = "" if faults and farthest == slowest else f"{farthest} has "
        faults.append(f"{subject}an R-hat of {rhat:.3f} (over {MOST_RHAT})")
    if faults:
        return Finding(False, " and ".join(faults))
    if len(found) == 1:
        return Finding(True, f"{slowest} has an effective size of {ess:.0f}, and an R-hat of {rhat:.2f}.")
    return Finding(True, f"Effective sizes are {ess:.0f} or more, and R-hat at most {rhat:.2f}.")


def _ascent(posterior: Posterior, elbo: Floats) -> Finding:
    method = posterior.model and posterior.model.method
    if len(elbo) >= getattr(method, "max_iter", np.inf):
        return Finding(False, "The approximation had not converged: raise max_iter.")
    return Finding(True, "The evidence lower bound has stopped rising.")


def check_length(posterior: Posterior) -> Finding:
    if posterior.elbo is not None:
        return _ascent(posterior, posterior.elbo)
    if posterior.run.automatic:
        return check_density(posterior)
    if len(posterior.draws) < LEAST_ESS:
        ok, text = False, f"it has only {len(posterior.draws)} draws"
    else:
        chain, traces = posterior.draws.chain, posterior.traces
        found = {str(name): ess_and_rhat(traces[name].to_numpy(float), chain) for name in traces}
        ok, text = _judge(found)
    effect = "Estimates and intervals would change with the seed."
    return Finding(ok, text if ok else f"The run is too short: {text}. {effect} {longer()}")
