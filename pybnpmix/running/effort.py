"""How much `fit` runs: its chains, the length of each round, and the draws that a round keeps.

All of it follows from a formula for the cost of a sweep. No clock is read, so a seed reproduces the run.
"""

import math
from dataclasses import dataclass

import numpy as np

from pybnpmix.families.mixed import MixedFamily
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.kernels.rows import LOOSE
from pybnpmix.posterior.monte_carlo import LEAST_DRAWS
from pybnpmix.posterior.run import Goal, Run, Schedule
from pybnpmix.running.starts.kmeans import most_pieces

#: The default effective size, which the time and the chains below are for.
USUAL_ESS = 100
#: A fit may take this many nanoseconds, if a sweep takes no more than the second. Beyond that its time grows
#: as this power of a sweep's cost, so that ten times the work in a sweep is four times the wait.
_TIME, _CHEAP, _POWER = 1.6e9, 4e5, 0.6
#: On real tables, a draw has about this share of the pieces that the finest start has.
_USUAL = 0.6
#: The fewest sweeps of a chain in a round.
_SWEEPS = 100
#: Among subjects a cluster parts only as the shared covariance shrinks, which takes some hundred sweeps. An
#: effect moves as slowly with the labels, so such a fit may take at least these nanoseconds.
_SUBJECT_SWEEPS, _SUBJECT_TIME = 500, 5e9
#: Chains stick in one of many ways of cutting up the same clusters, so the time goes to more of them first.
_LEAST_CHAINS, _CHAINS = 4, 16
#: A larger effective size has more chains, up to this many.
_MOST_CHAINS = 64
#: The first round is this share of the limit, if it can be.
_FIRST = 1 / 4
#: The draws that are kept for each effective one that is wanted, and about the most memory they may take.
_DRAWS, _BYTES = 8, 2**28
#: The bytes that a subject's coefficient counts as, so that they take under a tenth of that memory.
_DEAR = 80
#: A small table keeps more, since its components are the least certain: up to so many cells and draws.
_SMALL_CELLS, _SMALL_DRAWS = 2e6, 4000


def sweep_cost(run: Run, components: float) -> float:
    """Adds up the nanoseconds of one chain's sweep: for the rows, their latent values and the matrices."""
    # The coefficients are rounded from the timed steps of sweeps on real tables of 2 to 30 columns.
    assert run.model is not None and run.family is not None
    if isinstance(family := run.family.unlinked, MixedFamily):
        q, d = family.q, family.d
        return (len(run.data.units) + 3 * components) * (300 + 2 * q**3 + q * d**2 / 6) + 20 * run.n_rows
    data, p = run.data.distinct, run.family.width - sum(column.alike for column in run.data.columns)
    n, data = run.total_rows or len(data.y), data.take(some_rows(len(data.y)))
    bounds = run.model.kernel.bounds(run.family, data, run.model.prior)
    loose = 0 if bounds is None else np.count_nonzero(bounds[1] - bounds[0] > LOOSE) / len(data.y)
    each = 5 + p**2 / 30 if data.x is None else (28 + 2 * p) * (1 + (data.x_gaps is not None))
    row = 50 + 20 * p + p**2 / 2 + components * each + 300 * loose
    return n * row + (components + 10) * (2000 + 40 * p**2 + p**3 / 3)


@dataclass(frozen=True)
class Effort:
    goal: Goal
    #: About how many a draw has.
    components: float
    chains: int
    #: A chain's sweeps in the first round, and the most in any.
    first: int
    limit: int

    @classmethod
    def of(cls, run: Run, goal: Goal, components: float | None = None) -> "Effort":
        """Plans for a run that has its model. Four times the effective size has four times the chains."""
        components = components or _USUAL * most_pieces(run.total_rows or len(run.data.units))
        cost, more = sweep_cost(run, components), goal.ess / USUAL_ESS
        wanted, time = (_SWEEPS, 0) if run.data.study.subject is None else (_SUBJECT_SWEEPS, _SUBJECT_TIME)
        sweeps = max(_TIME * max(cost / _CHEAP, 1) ** _POWER, time) / cost
        chains = min(max(sweeps // wanted, _LEAST_CHAINS), _CHAINS)
        if run.partly_labelled:  # each start takes as long as a round does
            chains = _LEAST_CHAINS
        limit = max(int(sweeps / chains * math.sqrt(more)), _SWEEPS)
        first, limit = max(limit * _FIRST, wanted), goal.max_sweeps or limit
        halvings = max(int(math.log2(limit / first)), 0)  # so that doubling ends at the limit
        chains = min(max(round(chains * more), _LEAST_CHAINS), _MOST_CHAINS)
        return cls(goal, components, chains, limit >> halvings, limit >> halvings << halvings)

    def schedule(self, run: Run, sweeps: int) -> Schedule:
        """Keeps the second half of ``sweeps``, thinned to what the goal needs and memory allows."""
        assert run.family is not None
        ess, chains = self.goal.ess, self.chains
        components = run.draws.n_clusters.mean() if len(run.draws) else self.components
        family = run.family.unlinked
        own = len(run.data.units) * family.q if isinstance(family, MixedFamily) else 0
        room = _BYTES / (run.n_labelled + 8 * (components + 2) * run.family.atom_size + _DEAR * own)
        small = min(_SMALL_CELLS / run.data.distinct.y.size, _SMALL_DRAWS) if run.data.x is None else 0
        if run.partly_labelled:  # its draws are nearly independent, so a few more may reach the goal
            room = max(room, min(2 * ess, 2 * room))
        draws = max(min(max(_DRAWS * max(ess, USUAL_ESS), small), room) / chains, LEAST_DRAWS)
        nburn = sweeps // 2
        return Schedule(sweeps, nburn, max(round((sweeps - nburn) / draws), min(2, sweeps // 100), 1), chains)
