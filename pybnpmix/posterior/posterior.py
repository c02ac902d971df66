"""The posterior of a fit, as the rest of the package reads it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial, singledispatch
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.abbreviating import abbreviated
from pybnpmix.inputs.messages import count, warn
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.alignment import aligned
from pybnpmix.partitions.estimate import (
    BNPpart,
    EstimatedPartition,
    MergedPartition,
    label_order,
    row_index,
)
from pybnpmix.partitions.extended import ExtendedPartition
from pybnpmix.partitions.losses import read_loss
from pybnpmix.partitions.merged import MergedDraws
from pybnpmix.partitions.tree import Tree, consensus
from pybnpmix.posterior import imputation, weighting
from pybnpmix.posterior.cluster_table import Overlap, overlaps
from pybnpmix.posterior.collapse import collapsed_columns
from pybnpmix.posterior.convergence import rank_diagnostics
from pybnpmix.posterior.criteria import Criteria, log_likelihoods, pointwise_criteria
from pybnpmix.posterior.draw_trees import draw_trees
from pybnpmix.posterior.follow_up import FollowUp
from pybnpmix.posterior.geometry import Geometry, ScoreGeometry, geometry_of
from pybnpmix.posterior.given_labels import read_labels
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.run import Run, SavedPartition
from pybnpmix.posterior.stretch import Stretch
from pybnpmix.posterior.subjects import run_of_subjects
from pybnpmix.posterior.traces import scalar_traces, shared_parameters
from pybnpmix.warnings import FitWarning

#: Predictions average over at most this many evenly spaced draws.
PREDICTION_DRAWS = 1000
#: The trace of the log likelihood reads so many rows of a large table; and in a result of `fit`, no more
#: rows with intervals than so many times the `affordable_rows`, since it is read only when asked for.
_LIKELIHOOD_ROWS, _PATIENCE = 4000, 25
#: A row with intervals costs a component about its squared width, and this much of that takes half a second.
_INTERVAL_WORK = 4e7
#: The draws that choose among the levels of many labels.
_LEVEL_DRAWS = 8
#: A cluster's rows have at least this mean probability of being in it, if the components tell it apart. It is
#: 0.5 for the halves of one normal, and 0.84 for two that are two standard deviations apart.
_TOLD_APART = 0.65

_CUT_ANEW = (
    "This fit was saved by pybnpmix 0.2.0, which did not store its clusters, and this release may cut them "
    "differently. To keep the old labels, pass them as partition=. Saving the fit again stores today's."
)


class Posterior:
    """A `Run`, with what several readers need of it, computed once and when first asked for.

    Whatever only one reader needs is a function of a Posterior, in `densities`, `clustering`, `diagnostics`,
    `summary` or `fields`. Users hold a `BNPdens`, so the names here are not part of the released interface.
    """

    def __init__(self, run: Run, unit: str = "row") -> None:
        self.run = run
        #: What a message calls one of its rows.
        self.unit = unit
        #: The rows whose labels the draws have. Of a large table they are a sample, which stands for it.
        self.data = run.data if run.watched is None else run.data.take(run.watched)
        self.draws, self.output, self.schedule = run.draws, run.output, run.schedule
        #: None in a fit from R, and so is ``family`` if that has no parameters.
        self.model = run.model
        self.family = run.family
        #: The evidence lower bound after each iteration of a variational fit; otherwise None.
        self.elbo: Floats | None = run.given.get("elbo")
        #: What `labelling` has found for all rows in every draw.
        self.all_labels = None if run.large else run.draws.labels
        #: What the checks found, and the measures of Monte Carlo error, once they have been made.
        self.findings: dict[str, Any] = {}
        self.monte_carlo: dict[str, float] = {}
        #: Those that have been estimated, by their arguments.
        self.partitions: dict[str, BNPpart] = {}
        #: What `labelling` has found for all rows, by the id of one of those partitions.
        self.extensions: dict[int, BNPpart] = {}
        #: What `relevance` has measured, by the labels of each partition.
        self.relevance: dict[bytes, tuple[Floats, Floats]] = {}
        #: The draws of each effect that has been asked for.
        self.effects: dict[Any, Floats] = {}
        #: By covariate, what `importance` has measured.
        self.importance: pd.Series | None = None

    # What was fitted.

    @property
    def n_rows(self) -> int:
        """Of ``data``; ``run.n_rows`` were fitted."""
        return len(self.data.index)

    @cached_property
    def columns(self) -> list[str]:
        return list(self.data.y_names)

    @cached_property
    def short_columns(self) -> list[str]:
        return abbreviated(self.columns)

    @property
    def univariate(self) -> bool:
        return self.data.y.shape[1] <= 1

    @property
    def wide(self) -> bool:
        """Whether it has too many columns for any reader to go through all their pairs."""
        return self.family is not None and self.family.wide

    @property
    def regression(self) -> bool:
        """Whether there are covariates, be they in the components or in the weights."""
        return self.data.x is not None

    @property
    def grouped(self) -> bool:
        return self.data.group is not None

    @property
    def approximate(self) -> bool:
        return self.elbo is not None

    @cached_property
    def observed(self) -> Points:
        """The rows of ``data``."""
        data, candidates = self.data, None
        if data.x is not None and data.x_gaps is not None:
            rows, designs = data.candidates
            candidates = np.repeat(data.x[:, None], designs.shape[1], axis=1)
            candidates[rows] = designs
        return Points(
            data.y, data.x, data.group, data.cells, None, candidates, data.study.subject, data.study.se
        )

    @property
    def units(self) -> "Posterior":
        """The posterior of whatever has a label: this one, or with repeated measures that of the subjects."""
        return self if self.data.study.subject is None else self._subjects

    @cached_property
    def _subjects(self) -> "Posterior":
        self.require_draws()
        return Posterior(run_of_subjects(self.run), "subject")

    @cached_property
    def table(self) -> Points:
        """All the rows that the run holds, whether watched or not."""
        data = self.run.data
        return Points(data.y, cells=data.cells) if self.run.large else self.observed

    @cached_property
    def filled(self) -> Floats:
        """(n, p) the fitted values, with the best guess in each gap."""
        if self.data.cells is None:
            return self.data.y
        return imputation.best_guesses(self.occupied, self.observed, imputation.seen_ranges(self.run.data))

    def completed(self, draw: int, rows: Any = slice(None)) -> Floats:
        """Some of the fitted rows, with their gaps drawn as they might have been in one draw."""
        points, labels = self.observed[rows], self.draws.labels[draw, rows]
        if points.cells is None:
            return points.y
        return imputation.completed(self.mixtures, draw, labels, points, np.random.default_rng(draw))

    @cached_property
    def resolution(self) -> Floats:
        """(p,) the step between a column's possible values, which is 1 for counts and levels."""
        return np.array([1.0 if column.discrete else column.step for column in self.data.columns])

    @cached_property
    def follow_up(self) -> FollowUp:
        return FollowUp.of(self.run.data)

    def some_rows(self, most: int) -> Ints:
        """Picks at most so many of the rows that are not copies."""
        return self.data.own_rows[some_rows(len(self.data.own_rows), most)]

    def population_rows(self, most: int) -> Ints:
        """Picks rows that are a sample of the population, keeping each as its survey weight allows."""
        if (weights := self.data.study.survey_weights) is None:
            return self.some_rows(most)
        kept = np.flatnonzero(np.random.default_rng(0).random(len(weights)) * weights.max() <= weights)
        return kept[some_rows(len(kept), most)]

    # The mixtures.

    def require_draws(self) -> None:
        if len(self.draws) == 0:
            raise ValueError(
                "This fit was stopped during its burn-in and has no draws. Go on with "
                f"{remedies.phrase('resume')}."
            )

    @property
    def has_mixtures(self) -> bool:
        return self.family is not None

    @cached_property
    def mixtures(self) -> Mixtures:
        """Each draw's mixture, or an error that says why there is none."""
        self.require_draws()
        if self.family is None:
            remedy = "DDPdensity keeps none" if self.grouped else "in R, set out_param = TRUE"
            if self.parameters:
                remedy = "an R object does not say what its kernel is; fit.save does"
            raise ValueError(
                f"This needs the components' parameters, which this fit from R lacks ({remedy}). "
                "Fit the data with pybnpmix to have them."
            )
        mixtures = Mixtures.of(self.draws, self.family, self.model)
        steps = tuple(column.interval * column.rounded_up for column in self.data.columns)
        return replace(mixtures, stretch=Stretch.of(self.follow_up), steps=steps)

    @cached_property
    def occupied(self) -> Mixtures:
        """Without the empty components, which are draws from the prior."""
        mixtures = self.mixtures
        position = np.arange(len(mixtures.draw)) - mixtures.starts[mixtures.draw]
        return mixtures.take(position < self.draws.n_clusters[mixtures.draw])

    @cached_property
    def parameters(self) -> dict[str, list[Floats]]:
        """With ``out_param``, the kernel's parameters and ``probs``, T arrays each; from R, as given."""
        given = {n.removeprefix("_parameter."): v for n, v in self.run.given.items() if isinstance(v, list)}
        return given or self.own_parameters

    @cached_property
    def own_parameters(self) -> dict[str, list[Floats]]:
        """The same, read off the mixtures."""
        if not (self.output.out_param and self.has_mixtures):
            return {}
        mixtures = self.mixtures
        values = mixtures.family.parameters(mixtures.atoms)
        values = values | {"probs": weighting.probabilities(mixtures, self.observed)}
        return {name: np.split(value, mixtures.starts[1:-1]) for name, value in values.items()}

    @cached_property
    def grid_density(self) -> Floats | None:
        """The density on the grid of ``output``, in BNPmix's shapes."""
        if "density" in self.run.given:
            return self.run.given["density"]  # type: ignore[no-any-return]
        if self.output.grid is None or self.output.out_type == "CLUST":
            return None
        return self.output.density(self.mixtures, self.data)

    # The clusters.

    @cached_property
    def geometry(self) -> Geometry | ScoreGeometry:
        some = self.draws.labels[:: -(-len(self.draws) // _LEVEL_DRAWS), self.data.own_rows]
        return geometry_of(replace(self.run, data=self.data.distinct), some)

    @cached_property
    def merged(self) -> MergedDraws:
        """Some of the draws, with their components merged into clusters."""
        self.require_draws()
        whole = replace(self.observed, y=self.completed(0))
        own = self.observed if self.data.originals is None else self.observed[self.data.own_rows]
        rows = self.geometry.in_draws(own, lambda: self.mixtures)
        return draw_trees(self.run, self.data, self.geometry.space, rows, self.geometry(whole))

    @property
    def _saved_cut(self) -> SavedPartition | None:
        """The saved partition, if it is a cut of the tree. Only a result of `fit` has that as its default."""
        return self.run.partition if self.run.automatic else None

    @cached_property
    def tree(self) -> Tree:
        """The tree of clusters. It is grown from any saved ones, so that every cut is nested with those."""
        saved = self._saved_cut
        return Tree(self.merged, saved.labels if saved else consensus(self.merged, self.run.asked_clusters))

    @property
    def default_loss(self) -> str:
        return "merged" if self.run.automatic else "VI"

    def partition(
        self,
        dist: str | None = None,
        max_k: int | None = None,
        costs: Any = (1, 1),
        progress: bool = True,
        n_clusters: int | None = None,
    ) -> BNPpart:
        self.require_draws()
        dist = (self.default_loss if n_clusters is None else "merged") if dist is None else dist
        shown = validate.flag("progress", progress) and not self.run.quiet
        merged = isinstance(dist, str) and dist.lower() == "merged"
        if n_clusters is not None and (max_k is not None or not merged):
            raise ValueError(
                f"{remedies.argument('n_clusters')} cuts the tree at exactly so many clusters. Leave out "
                f"{remedies.argument('dist' if max_k is None else 'max_k')}, or else "
                f"{remedies.argument('n_clusters')}."
            )
        if merged:
            read_loss("VI", costs)
            if n_clusters is not None:
                return self.cut(validate.integer("n_clusters", n_clusters))
            most = np.inf if max_k is None else validate.integer("max_k", max_k)
            return self.cut(int(min(most, self.tree.default)))
        if (key := repr((dist, max_k, costs))) not in self.partitions:
            saved = self.run.partition if key == self._default_key else None
            make = partial(
                EstimatedPartition,
                self.draws.labels,
                dist,
                max_k,
                costs=costs,
                index=self.data.index,
                progress=shown,
            )
            part = make(labels=saved and saved.labels)
            self.partitions.setdefault(key, part if saved else self._by_weight(part, make))
        return self.partitions[key]

    @property
    def most_clusters(self) -> int:
        """The finest cut of the tree: as many as any draw has components."""
        return max(min(int(self.draws.n_clusters.max()), self.n_rows), self.tree.default)

    def cut(self, k: int) -> BNPpart:
        """Cuts the tree at k clusters."""
        default = k == self.tree.default
        if (key := "merged" if default else f"cut {k}") not in self.partitions:
            if k > self.most_clusters:
                raise ValueError(
                    f"This fit has at most {count(self.most_clusters, 'component')}, too few to cut into "
                    f"{k:,} clusters. For exactly that many, use {remedies.phrase('fit_into', k)}."
                )
            if default and self.run.partition_lost:
                warn(_CUT_ANEW, FitWarning)
            saved = self._saved_cut
            outliers = saved.outliers if saved else self.merged.outliers
            make = partial(MergedPartition, self._merged_draws(k), outliers=outliers, index=self.data.index)
            part = make(labels=self.tree.cut(k))
            self.partitions.setdefault(key, part if default and saved else self._by_weight(part, make))
        return self.partitions[key]

    @property
    def _default_key(self) -> str:
        return "merged" if self.run.automatic else repr(("VI", None, (1, 1)))

    def _by_weight(self, part: BNPpart, make: Callable[..., BNPpart]) -> BNPpart:
        """Renumbers the clusters of a large table, whose sizes the weights know better than a sample does."""
        if not self.run.partly_labelled:
            return part
        segments = self.is_segmented(part)
        found = overlaps(self.mixtures, None, self.draws.labels, part.labels, part.outliers, segments)
        weights = self.cluster_weights(found)
        return make(labels=np.argsort(np.argsort(-weights, kind="stable"))[part.labels])

    @property
    def to_save(self) -> Run:
        """The run with its default partition: always for a result of `fit`, and otherwise if it was used."""
        used = len(self.draws) and self._default_key in self.units.partitions
        wanted = (self.run.automatic and not self.run.partition_lost) or used
        if self.run.partition is not None or not (wanted and len(self.draws)):
            return self.run
        part, subject = self.units.partition(progress=False), self.data.study.subject
        rows = slice(None) if subject is None else subject
        saved = SavedPartition(part.labels[rows], part.outliers[rows])
        return replace(self.run, partition=saved, partition_lost=False)

    def cluster_weights(self, found: list[Overlap]) -> Floats:
        """(k,) posterior means, where all rows have the same weights."""
        return np.array([self.draws.weight[o.component] @ o.of_component for o in found]) / len(self.draws)

    def watched(self, partition: Any) -> Any:
        """A user's ``partition=``, or the fit's own; for an extended one, what it was extended from."""
        if isinstance(partition, ExtendedPartition) and row_index(partition.watched) is self.data.index:
            return partition.watched
        return self.partition() if partition is None else partition

    def labels(self, partition: Any = None) -> Ints:
        """(n,) the labels of a user's ``partition=``; by default, of the fit's own estimate."""
        if partition is None:
            return self.partition().labels
        partition, index = self.watched(partition), self.run.data.index
        if any(partition is own for own in self.partitions.values()):
            return partition.labels  # type: ignore[no-any-return]
        if isinstance(partition, BNPpart):
            partition = partition.labels[label_order(partition, index)]
        return read_labels(aligned(partition, index, "partition"), self.run)

    def is_merged(self, partition: Any = None) -> bool:
        """Whether the clusters of a ``partition=`` are merged ones. Plain labels are like the fit's own."""
        return (partition.dist if isinstance(partition, BNPpart) else self.default_loss) == "merged"

    def label_draws(self, partition: Any = None) -> Ints:
        """(T, n) the draws whose clusters are of the same sort as those of a ``partition=``."""
        if not self.is_merged(partition):
            return self.draws.labels
        return self._merged_draws(int(self.labels(partition).max()) + 1)

    def _merged_draws(self, k: int) -> Ints:
        """Only the default cut is uncertain of its number of clusters."""
        own = k == self.tree.default and not self.run.asked_clusters
        return self.merged.labels if own else self.merged.reaching(k)

    def is_segmented(self, partition: Any = None) -> bool:
        """Whether a ``partition=`` is a cut so fine that the components do not tell its clusters apart."""
        part = self.watched(partition)
        if not isinstance(part, MergedPartition) or self.run.latent_classes:
            return False
        natural = np.median(self.merged.n_clusters) if self.run.asked_clusters else self.tree.default
        if part.n_clusters <= natural:
            return False
        return bool(part.to_frame().groupby("cluster")["probability"].mean().min() < _TOLD_APART)

    def cluster_counts(self, merged: bool) -> Ints:
        """In each draw that was merged, its clusters; or in every draw, its components."""
        return self.merged.n_clusters if merged else self.draws.n_clusters

    def outliers(self, partition: Any = None) -> Bools:
        """(n,) which rows a ``partition=`` calls outliers. Plain labels have none."""
        part = self.watched(partition)
        if not isinstance(part, BNPpart):
            return np.zeros(self.n_rows, bool)
        return part.outliers[label_order(part, self.data.index)]

    @cached_property
    def _default_overlaps(self) -> list[Overlap]:
        return self.overlaps(self.units.partition())

    def overlaps(self, partition: Any = None) -> list[Overlap]:
        """For each estimated cluster, the components that go with it."""
        if partition is None:
            return self._default_overlaps
        units = self.units
        labels, outliers = units.labels(partition), units.outliers(partition)
        gated = weighting.follow_covariates(self.mixtures)  # then a component has no one weight
        weights = None if gated else self.mixtures.average_weights(self.observed)
        return overlaps(
            self.mixtures, weights, units.draws.labels, labels, outliers, units.is_segmented(partition)
        )

    def cluster_mixtures(self, partition: Any = None, draws: int = PREDICTION_DRAWS) -> list[Mixtures]:
        """Each estimated cluster's part of the mixtures. Only the mass of unseen clusters is in none."""
        found = self.overlaps(partition)
        return [self.mixtures.take(o.component, o.of_component).thinned(draws) for o in found]

    @cached_property
    def collapsed_columns(self) -> list[int]:
        """Those in which a cluster has collapsed onto tied values."""
        return collapsed_columns(self.run)

    @cached_property
    def group_clusters(self) -> Ints:
        """(T, groups) the clusters that hold rows of each group."""
        counts = np.empty((len(self.draws), len(self.data.levels)), np.int64)
        for g in range(counts.shape[1]):
            labels = np.sort(self.draws.labels[:, self.data.group == g], axis=1, kind="stable")
            counts[:, g] = 1 + np.count_nonzero(np.diff(labels, axis=1), axis=1)
        return counts

    # The chains.

    @cached_property
    def affordable_rows(self) -> int:
        """The rows at which every draw's density can be read in half a second, if any has an interval."""
        family = self.mixtures.family
        costly = 1 - family.at_points(self.observed[self.some_rows(1000)].all_cells)[0].mean()
        work = costly * len(self.mixtures.weight) * (10 + family.width**2)
        return 1 + int(_INTERVAL_WORK / work) if work else self.n_rows

    @cached_property
    def log_likelihood(self) -> Floats:
        """(T,) of all rows, under each draw's whole mixture. Where costly, it is estimated from some."""
        most = _LIKELIHOOD_ROWS if self.run.partly_labelled else self.n_rows
        most = min(most, _PATIENCE * self.affordable_rows) if self.run.automatic else most
        if most == self.n_rows and not self.run.partly_labelled:
            return log_likelihoods(self.mixtures, self.observed)
        some = self.observed[np.random.default_rng(0).permutation(self.n_rows)[:most]]
        return log_likelihoods(self.mixtures, some) * self.run.n_rows / len(some)

    @cached_property
    def criteria(self) -> Criteria:
        """Of a run that holds only a sample of its rows, they are estimated from it."""
        weights, times = self.run.data.study.survey_weights, self.run.n_rows / len(self.table)
        found = pointwise_criteria(
            self.mixtures, self.table, 1.0 if weights is None else weights / weights.mean()
        )
        return Criteria(found.waic * times, found.lpml * times)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """A row for each draw, and a column for each number that is monitored."""
        self.require_draws()
        columns: dict[str, Any] = {"n_clusters": self.draws.n_clusters}
        if self.has_mixtures:
            columns["log_likelihood"] = self.log_likelihood
        return pd.DataFrame(columns | scalar_traces(shared_parameters(self.run)))

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """A row for each trace, with its effective sizes and R-hat."""
        return rank_diagnostics(self.traces, self.draws.chain)


@singledispatch
def posterior_of(fit: Any) -> Posterior:
    """The Posterior behind a user's fit. `BNPdens` registers itself, since it lies above this module."""
    raise TypeError(f"Expected a BNPdens, as PYdensity and fit_mixture return, not {type(fit).__name__}.")


@posterior_of.register
def _itself(fit: Posterior) -> Posterior:
    return fit
