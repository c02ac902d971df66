"""What `fit` does for a large table: its sampler and its watched rows. See docs/large.md."""

from dataclasses import replace

from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.run import Run
from pybnpmix.running.watching import watched_rows
from pybnpmix.samplers.methods import Slice

#: A table of more rows than this is large.
LARGE = 25_000
SAMPLER = Slice("CAPPED")


def is_large(data: Dataset) -> bool:
    """The weights of a regression or of groups differ from row to row, which the sampler does not allow.

    And every row that has a standard error needs its labels, for its true value.
    """
    return len(data.own_rows) > LARGE and data.x is None and data.group is None and data.study.se is None


def watching(run: Run) -> Run:
    """Gives a run that has no chains yet its watched rows."""
    assert run.seed is not None
    watched = watched_rows(run.n_rows, run.seed)
    return replace(run, watched=watched, draws=Draws.of_labels(run.draws.labels[:, watched]))
