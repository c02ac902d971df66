"""How `fit` begins a regression: with as many components as predict best, each chain's from its own climb."""

import math
from dataclasses import replace

from pybnpmix.fitting.mcmc import starting_states
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.running.starts.experts import climbed, held_out
from pybnpmix.running.starts.kmeans import most_pieces

#: The numbers of components that are tried are this many times apart.
_LADDER = 3


def best_pieces(run: Run) -> tuple[int, int]:
    """Gives the number of components that predicts best after a climb, and twice that if it may be.

    Among many rows a component is seldom born, and a needless one takes hundreds of sweeps to die. A climb
    has no prior on the lines, and so affords fewer of them than the posterior does.
    """
    assert run.model is not None
    most = min(math.ceil(most_pieces(len(run.data.own_rows))), run.model.weights.most_clusters)
    ladder = sorted({math.ceil(most / _LADDER**step) for step in range(5)})
    trial = replace(run, schedule=Schedule(1))
    best = max(ladder, key=lambda pieces: held_out(replace(trial, states=starting_states(trial, [pieces]))))
    return best, min(2 * best, most)


def begin_regression(run: Run, pieces: tuple[int, int]) -> Run:
    """Gives the chains their first states, half of them from either number of pieces."""
    run = replace(run, states=starting_states(run, pieces))
    return replace(run, states=tuple(climbed(run, number) for number in range(run.schedule.nchains)))
