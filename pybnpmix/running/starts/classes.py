"""The start of a chain of latent classes, whose likelihood has many modes that a chain does not leave."""

import numpy as np
from scipy.special import logsumexp

from pybnpmix.chain.snapshot import State
from pybnpmix.numerics.arrays import Floats
from pybnpmix.partitions.draws import by_size
from pybnpmix.posterior.run import Run
from pybnpmix.running.starts.labels import start_state, stream

#: Each chain takes the best of so many runs of EM, of so many steps (Biernacki, Celeux and Govaert, 2003).
_RUNS, _STEPS = 10, 40
#: The rows that EM sees. They give a level's share of a small class to 0.03.
_ROWS = 3000


def _log_terms(found: Floats, seen: Floats, member: Floats, rows: Floats) -> Floats:
    """Takes a step of EM from (m, classes) memberships, and gives the log terms of other ``rows``.

    ``found`` marks each row's levels, and ``seen`` all the levels of each column that it has.
    """
    shares = (found.T @ member + found.mean(axis=0)[:, None] + 1e-9) / (seen.T @ member + 1)
    return rows @ np.log(shares) + np.log(member.sum(axis=0) + 1)  # type: ignore[no-any-return]


def best_mode(run: Run, number: int) -> State:
    """Gives a chain's start, from random classes of its own."""
    assert run.seed is not None and run.asked_clusters is not None
    rng = np.random.default_rng(stream(run.seed, number, "start"))
    known, k = run.data.known, run.asked_clusters
    levels = [column.levels for column in run.data.columns]
    column, level = np.repeat(np.arange(len(levels)), [np.size(own) for own in levels]), np.hstack(levels)  # type: ignore[arg-type]
    some = known[rng.permutation(len(known))[:_ROWS]][:, column]
    found, seen = 1.0 * (some == level), 1.0 * ~np.isnan(some)
    member = rng.dirichlet(np.ones(k), (len(some), _RUNS))
    for _ in range(_STEPS):
        terms = _log_terms(found, seen, member.reshape(len(some), -1), found).reshape(member.shape)
        totals = logsumexp(terms, axis=2, keepdims=True)
        member = np.exp(terms - totals)
    best = member[:, totals.sum(axis=0).argmax()]
    blocks = np.array_split(known, 1 + len(known) // _ROWS)
    terms = np.vstack([_log_terms(found, seen, best, 1.0 * (block[:, column] == level)) for block in blocks])
    return start_state(by_size((terms + rng.gumbel(size=terms.shape)).argmax(axis=1)))
