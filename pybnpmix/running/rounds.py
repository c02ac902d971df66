"""The rounds of `fit`, which go on until the answers have settled or the limit is reached.

Each round doubles the length of the chains and keeps only its own draws, so the first half is always burn-in
and memory does not grow.
"""

from dataclasses import replace
from pathlib import Path

from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import warn
from pybnpmix.posterior.checks.settling import faults, goal_reached
from pybnpmix.posterior.monte_carlo import density_size
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.run import Goal, Run
from pybnpmix.running.chains import Execution
from pybnpmix.running.effort import USUAL_ESS, Effort
from pybnpmix.warnings import FitWarning


def _shortfall(posterior: Posterior, goal: Goal) -> list[str]:
    """Says what has not settled; or else that the user's own limit came before the size that they set."""
    if (found := faults(posterior)) or goal.max_sweeps is None or goal.ess <= USUAL_ESS:
        return found
    return [
        f"The density has not settled to an effective size of {goal.ess:g}: it has "
        f"{density_size(posterior):.0f}. Raise {remedies.argument('max_sweeps')} or leave it out."
    ]


def next_round(run: Run, posterior: Posterior, how: Execution) -> Run | None:
    """Plans the round after a finished one, whose ``posterior`` this is. None if that was the last."""
    if run.goal is None or run.limit is None:
        return None
    how.bar.doing("Checking")
    if goal_reached(posterior):
        return None
    if (sweeps := 2 * run.schedule.niter) > run.limit:
        if shortfall := _shortfall(posterior, run.goal):
            how.bar.close()
            warn(" ".join(["fit stopped at its limit.", *shortfall]), FitWarning)
        return None
    effort = Effort(run.goal, run.draws.n_clusters.mean(), run.schedule.nchains, sweeps, run.limit)
    following = replace(run, schedule=effort.schedule(run, sweeps), draws=run.draws.emptied())
    if how.checkpoint is not None:
        Checkpoint(Path(how.checkpoint).expanduser()).next_round(following)
    return following
