"""All that a fit consists of, as plain data."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pybnpmix.chain.snapshot import State
from pybnpmix.families.contract import Family
from pybnpmix.inputs import limits
from pybnpmix.numerics.arrays import Bools, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.output import Output
from pybnpmix.samplers.model import Model


@dataclass(frozen=True)
class Schedule:
    niter: int
    nburn: int = 0
    thin: int = 1
    nchains: int = 1

    @classmethod
    def read(cls, niter: Any = None, nburn: Any = None, thin: Any = 1, nchains: Any = 1) -> "Schedule":
        """As in BNPmix, ``niter`` given alone has no burn-in."""
        nburn = (1000 if niter is None else 0) if nburn is None else nburn
        nburn = limits.count("nburn", nburn, limits.SWEEPS, least=0)
        niter = limits.count("niter", 5000 if niter is None else niter, limits.SWEEPS)
        if nburn >= niter:
            raise ValueError(
                f"nburn ({nburn}) must be less than niter ({niter}), which includes the burn-in. "
                "Raise niter or lower nburn."
            )
        thin = limits.count("thin", thin, limits.SWEEPS)
        return cls(niter, nburn, thin, limits.count("nchains", nchains, limits.CHAINS))

    @property
    def kept(self) -> int:
        """Draws over all chains."""
        return self.nchains * len(range(self.nburn, self.niter, self.thin))


@dataclass(frozen=True)
class Goal:
    """What `fit` runs towards: an effective size, within a limit that is by default its own."""

    ess: float
    max_sweeps: int | None
    #: The number of clusters that the user has asked for.
    n_clusters: int | None = None


class SavedPartition(NamedTuple):
    """Of the rows whose labels the draws keep."""

    labels: Ints
    outliers: Bools


@dataclass(frozen=True, eq=False)
class Run:
    #: ``y`` has no columns in a grouped fit from BNPmix, which does not keep its data.
    data: Dataset
    #: None in a fit from BNPmix, and so is ``family`` if that has no parameters.
    model: Model | None
    family: Family | None
    schedule: Schedule
    output: Output
    draws: Draws
    seed: int | None = None
    #: By chain; none if the fit cannot be resumed.
    states: tuple[State, ...] = ()
    seconds: float = 0.0
    #: Fields of the fit that are given as they are rather than read off the draws, such as those from R.
    #: Values are arrays or lists of arrays.
    given: dict[str, Any] = field(default_factory=dict)
    #: Only in a result of `fit`.
    goal: Goal | None = None
    #: While the rounds of `fit` are under way, the most sweeps that they may take a chain to.
    limit: int | None = None
    #: In a large table, the positions of the rows whose labels the draws keep. They are a uniform sample.
    watched: Ints | None = None
    #: If ``data`` is itself only such a sample, the number of rows that were fitted.
    total_rows: int | None = None
    #: The default partition that a saved file held.
    partition: SavedPartition | None = None
    #: Whether it is a result of `fit` from a file that is too old to hold one.
    partition_lost: bool = False
    #: Whether it was fitted without a progress bar, so that nothing that follows shows one. It is not saved.
    quiet: bool = False

    @property
    def automatic(self) -> bool:
        """Whether `fit` chose the model, so that the run is partitioned and judged as its results are."""
        return self.goal is not None

    @property
    def asked_clusters(self) -> int | None:
        return None if self.goal is None else self.goal.n_clusters

    @property
    def latent_classes(self) -> bool:
        """Whether it has a component for each cluster that was asked for, and no more."""
        return self.model is not None and self.model.weights.most_clusters == self.asked_clusters

    @property
    def large(self) -> bool:
        """Whether it holds all its rows, but the labels of only the `watched` ones."""
        return self.watched is not None

    @property
    def sharded(self) -> bool:
        """Whether its rows stayed on a cluster, so that it holds only a sample of them."""
        return self.total_rows is not None

    @property
    def labelled(self) -> Ints | slice:
        """The positions of the rows whose labels the draws keep."""
        return slice(None) if self.watched is None else self.watched

    @cached_property
    def labelled_in_chain(self) -> Ints | slice:
        """The positions of those rows, or of their originals or subjects, among the rows of a chain."""
        if self.data.study.subject is not None:
            return self.data.study.subject
        if self.data.originals is None:
            return self.labelled
        return self.data.with_copies(np.arange(len(self.data.own_rows)))[self.labelled]

    def with_draws(self, draws: Draws, **changes: Any) -> "Run":
        """Gives the run other draws, of which any saved partition says nothing."""
        return replace(self, draws=draws, partition=None, partition_lost=False, **changes)

    @property
    def n_rows(self) -> int:
        return self.total_rows or len(self.data.y)

    @property
    def n_labelled(self) -> int:
        """The labels in a draw."""
        return len(self.data.y if self.watched is None else self.watched)

    @property
    def partly_labelled(self) -> bool:
        """If so, a draw's labels have gaps where a cluster has no watched row."""
        return self.n_labelled < self.n_rows

    @property
    def sweeps(self) -> list[int]:
        """How many each chain has done."""
        return [int(state.get("chain.sweep", 0)) for state in self.states]

    @property
    def finished(self) -> bool:
        return all(done >= self.schedule.niter for done in self.sweeps)
