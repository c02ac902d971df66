"""Where the chains of `fit` begin. They are exact whatever their starts, but short only from good ones."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pybnpmix.chain.snapshot import State
from pybnpmix.fitting.mcmc import started, starting_states
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.running.chains import Execution
from pybnpmix.running.starts.classes import best_mode
from pybnpmix.running.starts.experts import climbed, held_out
from pybnpmix.running.starts.joining import coarsened
from pybnpmix.running.starts.kmeans import most_pieces
from pybnpmix.running.starts.labels import start_state
from pybnpmix.running.starts.pilot import pilot_labels

#: A regression's numbers of components that are tried are this many times apart.
_LADDER = 3
#: With more rows than this, pieces of one cluster take a chain too long to merge, and are joined beforehand.
#: With fewer, joining takes half as long as the sweeps do, and the density is no better for it.
_JOINED = 1000


def best_pieces(run: Run) -> tuple[int, int]:
    """Gives the number of a regression's components that predicts best after a climb, and twice that.

    Among many rows a component is seldom born, and a needless one takes hundreds of sweeps to die. A climb
    has no prior on the lines, and so affords fewer of them than the posterior does.
    """
    assert run.model is not None
    most = min(math.ceil(most_pieces(len(run.data.own_rows))), run.model.weights.most_clusters)
    ladder = sorted({math.ceil(most / _LADDER**step) for step in range(5)})
    trial = replace(run, schedule=Schedule(1))
    best = max(ladder, key=lambda pieces: held_out(replace(trial, states=starting_states(trial, [pieces]))))
    return best, min(2 * best, most)


def _start(run: Run, number: int, how: Execution) -> State:
    """Improves a chain's starting labels."""
    assert run.model is not None and run.family is not None and run.seed is not None
    how.bar.doing(f"Starting chain {number + 1} of {run.schedule.nchains}")
    if run.latent_classes:
        return best_mode(run, number)
    if run.large:
        return start_state(
            pilot_labels(run.data.distinct, run.model, run.family, run.seed, number, how.cores)
        )
    if run.model.weights.gated:
        return climbed(run, number)
    many = len(run.data.own_rows) > _JOINED and run.model.kernel.study is None  # its rows are no points
    return coarsened(run, number) if many else run.states[number]


def begun(run: Run, pieces: Sequence[int | None], how: Execution) -> Run:
    """Gives the chains their first states, from each number of pieces in turn or from the default ones."""
    run = run if run.large or run.latent_classes else started(run, pieces, how)
    return replace(run, states=tuple(_start(run, number, how) for number in range(run.schedule.nchains)))
