"""Whether the run was long enough, by effective sizes and R-hat."""

import math

import numpy as np

from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.checks.agreement import longer
from pybnpmix.posterior.checks.finding import Finding
from pybnpmix.posterior.convergence import LEAST_ESS, MOST_RHAT, ess_and_rhat
from pybnpmix.posterior.mixtures import log_density
from pybnpmix.posterior.posterior import Posterior

_ROWS = 60


def _judge(found: dict[str, tuple[float, float]], least: float) -> Finding:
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
    faults = [f"{slowest} has an effective size of {int(ess)} (under {least:g})"] if ess < least else []
    if rhat > MOST_RHAT:
        subject = "" if faults and farthest == slowest else f"{farthest} has "
        faults.append(f"{subject}an R-hat of {rhat:.3f} (over {MOST_RHAT})")
    if faults:
        return Finding(False, " and ".join(faults))
    if len(found) == 1:
        subject = slowest.capitalize() if " " in slowest else slowest  # the name of a trace stays as it is
        return Finding(True, f"{subject} has an effective size of {ess:.0f}, and an R-hat of {rhat:.2f}.")
    return Finding(True, f"Effective sizes are {ess:.0f} or more, and R-hat at most {rhat:.2f}.")


def _at_a_typical_row(posterior: Posterior) -> tuple[float, float]:
    """The median effective size and R-hat of some rows' log densities."""
    logs = posterior.mixtures.read(log_density, posterior.observed[some_rows(posterior.n_rows, _ROWS)])
    found = np.array([ess_and_rhat(trace, posterior.draws.chain) for trace in logs.T])
    found = found[~np.isnan(found[:, 0])]
    return tuple(np.median(found, axis=0)) if len(found) else (np.nan, np.nan)


def judge_likelihood(posterior: Posterior) -> Finding:
    """For a result of `fit`. Its count of components and its hyperparameters matter to no answer.

    Nor does the way in which a chain cuts a curve into lines, which the sum over a regression's rows follows.
    """
    assert posterior.run.goal is not None
    if np.bincount(posterior.draws.chain).min() < 8:
        return Finding(False, f"there are only {len(posterior.draws)} draws")
    if posterior.regression:
        found = {"the density at a typical row": _at_a_typical_row(posterior)}
    else:
        found = {"log_likelihood": ess_and_rhat(posterior.log_likelihood, posterior.draws.chain)}
    return _judge(found, posterior.run.goal.ess)


def _ascent(posterior: Posterior, elbo: Floats) -> Finding:
    method = posterior.model and posterior.model.method
    if len(elbo) >= getattr(method, "max_iter", np.inf):
        return Finding(False, "The approximation had not converged: raise max_iter.")
    return Finding(True, "The evidence lower bound has stopped rising.")


def check_length(posterior: Posterior, agreement: Finding | None) -> Finding:
    if posterior.elbo is not None:
        return _ascent(posterior, posterior.elbo)
    if posterior.run.automatic:
        ok, text = judge_likelihood(posterior)
        effect = "This affects the density, its bands and the clusters."
        if posterior.regression:
            effect = "This affects the fine detail of the curves and their bands."
        elif agreement is not None and agreement.ok:
            effect = (
                "This affects the fine detail of the density and its bands, but not the clusters, on which "
                "the chains agree."
            )
        return Finding(
            ok, text if ok else f"The density has not settled: {text}. {effect} {longer(posterior)}"
        )
    if len(posterior.draws) < LEAST_ESS:
        ok, text = False, f"it has only {len(posterior.draws)} draws"
    else:
        chain, traces = posterior.draws.chain, posterior.traces
        found = {str(name): ess_and_rhat(traces[name].to_numpy(float), chain) for name in traces}
        ok, text = _judge(found, LEAST_ESS)
    effect = "Estimates and intervals would change with the seed."
    return Finding(ok, text if ok else f"The run is too short: {text}. {effect} {longer(posterior)}")
