"""How `fit` begins on a large table: its sampler, its watched rows and its starts. See docs/large.md."""

from dataclasses import replace

from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.draws import Draws, label_type
from pybnpmix.posterior.run import Run
from pybnpmix.running.chains import Execution
from pybnpmix.running.starts.pilot import pilot_labels
from pybnpmix.running.watching import watched_rows
from pybnpmix.samplers.methods import Slice

#: A table of more rows than this is large.
LARGE = 25_000
SAMPLER = Slice("CAPPED")


def is_large(data: Dataset) -> bool:
    """The weights of a regression or of groups differ from row to row, which the sampler does not allow."""
    return len(data.own_rows) > LARGE and data.x is None and data.group is None


def watching(run: Run) -> Run:
    """Gives a run that has no chains yet its watched rows."""
    assert run.seed is not None
    watched = watched_rows(run.n_rows, run.seed)
    return replace(run, watched=watched, draws=Draws.of_labels(run.draws.labels[:, watched]))


def begin_large(run: Run, how: Execution) -> Run:
    """Gives each chain its start."""
    assert run.model is not None and run.family is not None and run.seed is not None
    states = []
    for chain in range(run.schedule.nchains):
        how.bar.doing(f"Starting chain {chain + 1} of {run.schedule.nchains}")
        labels = pilot_labels(run.data.distinct, run.model, run.family, run.seed, chain, how.cores)
        states.append({"start": labels.astype(label_type(int(labels.max()) + 1))})
    return replace(run, states=tuple(states))
