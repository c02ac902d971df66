"""The posterior of a fit, as the rest of the package reads it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial, singledispatch
from typing import Any

import numpy as np

from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.messages import count, warn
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
from pybnpmix.partitions.linkage import Linkage, link
from pybnpmix.partitions.losses import read_loss
from pybnpmix.partitions.merged import MergedDraws, merge_draws
from pybnpmix.partitions.tree import Tree, consensus
from pybnpmix.posterior.cluster_table import Overlap, overlaps
from pybnpmix.posterior.fitted import Fitted
from pybnpmix.posterior.geometry import Geometry, ScoreGeometry, geometry_of
from pybnpmix.posterior.mixtures import Mixtures
from pybnpmix.posterior.run import Run, SavedPartition
from pybnpmix.warnings import FitWarning

#: Predictions average over at most this many evenly spaced draws.
PREDICTION_DRAWS = 1000
#: The draws that choose among the levels of many labels.
_LEVEL_DRAWS = 8
#: A cluster's rows have at least this mean probability of being in it, if the components tell it apart. It is
#: 0.5 for the halves of one normal, and 0.84 for two that are two standard deviations apart.
_TOLD_APART = 0.65

_CUT_ANEW = (
    "This fit was saved by pybnpmix 0.2.0, which did not store its clusters, and this release may cut them "
    "differently. To keep the old labels, pass them as partition=. Saving the fit again stores today's."
)


class Posterior(Fitted):
    """A fit with its estimated clusters, each computed once and when first asked for.

    Whatever only one reader needs is a function of a Posterior, in `densities`, `clustering`, `diagnostics`,
    `summary` or `fields`. Users hold a `BNPdens`, so the names here are not part of the released interface.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        #: Those that have been estimated, by their arguments.
        self.partitions: dict[str, BNPpart] = {}
        #: What `labelling` has found for all rows, by the id of one of those partitions.
        self.extensions: dict[int, BNPpart] = {}
        #: What `relevance` has measured, by the labels of each partition.
        self.relevance: dict[bytes, tuple[Floats, Floats]] = {}

    @cached_property
    def geometry(self) -> Geometry | ScoreGeometry:
        some = self.draws.labels[:: -(-len(self.draws) // _LEVEL_DRAWS), self.data.own_rows]
        return geometry_of(replace(self.run, data=self.data.distinct), some)

    @cached_property
    def merged(self) -> MergedDraws:
        """Some of the draws, with their components merged into clusters."""
        self.require_draws()
        space, copied = self.geometry.space, self.data.with_copies
        own = slice(None) if self.data.originals is None else self.data.own_rows
        rows = self.geometry.in_draws(self.observed[own], lambda: self.mixtures)

        def linked(draw: int) -> tuple[Linkage, Bools]:
            labels = self.draws.labels[draw, own]
            linkage, outlying = link(rows(draw, labels), labels, space, self.run.latent_classes)
            return replace(linkage, leaf=copied(linkage.leaf)), copied(outlying)

        places = space.places(self.geometry(replace(self.observed, y=self.completed(0))))
        return merge_draws(linked, self.draws.n_clusters, self.schedule.nchains, places)

    @cached_property
    def tree(self) -> Tree:
        """The tree of clusters. It is grown from any saved ones, so that every cut is nested with those."""
        saved = self.run.partition if self.run.automatic else None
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
            saved = self.run.partition if self.run.automatic else None
            outliers = saved.outliers if saved else self.merged.outlying > 0.5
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
        found = overlaps(self.mixtures, self.draws.labels, part.labels, part.outliers, segments)
        weights = self.cluster_weights(found)
        return make(labels=np.argsort(np.argsort(-weights, kind="stable"))[part.labels])

    @property
    def to_save(self) -> Run:
        """The run with its default partition: always for a result of `fit`, and otherwise if it was used."""
        wanted = (self.run.automatic and not self.run.partition_lost) or self._default_key in self.partitions
        if self.run.partition is not None or not (wanted and len(self.draws)):
            return self.run
        part = self.partition(progress=False)
        return replace(self.run, partition=SavedPartition(part.labels, part.outliers), partition_lost=False)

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
        partition, index, n = self.watched(partition), self.run.data.index, len(self.run.data.y)
        if any(partition is own for own in self.partitions.values()):
            return partition.labels  # type: ignore[no-any-return]
        if isinstance(partition, BNPpart):
            partition = partition.labels[label_order(partition, index)]
        labels = np.asarray(aligned(partition, index, "partition"))
        if (
            labels.shape != (n,)
            or labels.dtype.kind not in "iu"
            or not 0 <= labels.min() <= labels.max() < n
            or not np.bincount(labels.astype(np.int64)).all()
        ):
            raise ValueError(
                f"partition must be a BNPpart of this fit, or {n} labels numbered from 0 without gaps."
            )
        labels, k = labels.astype(np.int64), int(labels.max()) + 1
        labels = labels[self.run.labelled]
        if not (sizes := np.bincount(labels, minlength=k)).all():
            raise ValueError(
                f"Cluster {sizes.argmin()} of partition has none of the {self.n_rows:,} rows whose labels "
                "this fit keeps, so its components are unknown. Join it to another cluster."
            )
        return labels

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
        return self.overlaps(self.partition())

    def overlaps(self, partition: Any = None) -> list[Overlap]:
        """For each estimated cluster, the components that go with it."""
        if partition is None:
            return self._default_overlaps
        labels, outliers = self.labels(partition), self.outliers(partition)
        return overlaps(self.mixtures, self.draws.labels, labels, outliers, self.is_segmented(partition))

    def cluster_mixtures(self, partition: Any = None, draws: int = PREDICTION_DRAWS) -> list[Mixtures]:
        """Each estimated cluster's part of the mixtures. Only the mass of unseen clusters is in none."""
        found = self.overlaps(partition)
        return [self.mixtures.take(o.component, o.of_component).thinned(draws) for o in found]


@singledispatch
def posterior_of(fit: Any) -> Posterior:
    """The Posterior behind a user's fit. `BNPdens` registers itself, since it lies above this module."""
    raise TypeError(f"Expected a BNPdens, as PYdensity and fit_mixture return, not {type(fit).__name__}.")


@posterior_of.register
def _itself(fit: Posterior) -> Posterior:
    return fit
