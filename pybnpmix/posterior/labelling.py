"""Labels from the stored mixtures: for new rows, and for the rows of a large table that were not watched."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import softmax

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.partitions.estimate import BNPpart
from pybnpmix.partitions.extended import ExtendedPartition
from pybnpmix.partitions.matching import overlap_counts
from pybnpmix.partitions.pieces import Pieces, least_size
from pybnpmix.posterior.cluster_table import set_apart
from pybnpmix.posterior.geometry import Geometry, ScoreGeometry
from pybnpmix.posterior.imputation import best_guesses
from pybnpmix.posterior.mixtures import BLOCK, Mixtures, Points, log_density
from pybnpmix.posterior.posterior import PREDICTION_DRAWS, Posterior

#: Every row is weighed by a few draws, and by more if those leave it less sure than this.
_FEW_DRAWS, _MORE_DRAWS, _SURE = 4, 32, 0.99


def _blocks(count: int, width: int) -> Iterator[slice]:
    step = 1 + BLOCK // (4 * width)
    return (slice(start, start + step) for start in range(0, count, step))


def log_terms(mixtures: Mixtures, points: Points) -> Iterator[tuple[slice, Floats]]:
    """Rows, with the (C, rows) log of each component's weight times its density."""
    count = len(mixtures.weight)
    apart = replace(mixtures, segment=np.arange(count), segments=count)
    for rows in _blocks(len(points), max(count, mixtures.p)):
        yield rows, apart.read(log_density, points[rows])


def likeliest(mixtures: Mixtures, points: Points) -> Ints:
    """(m,) each point's likeliest component."""
    return np.concatenate([logs.argmax(axis=0) for _, logs in log_terms(mixtures, points)])


def redrawn(posterior: Posterior, draw: int) -> Ints:
    """(n,) one draw's labels. Those that were not kept are drawn again, given its weights and atoms."""
    kept, watched = posterior.draws.labels[draw], posterior.run.watched
    if watched is None:
        return kept  # type: ignore[no-any-return]
    rng, labels = np.random.default_rng(draw), np.empty(len(posterior.table), kept.dtype)
    own = posterior.mixtures.starts[draw] + np.arange(posterior.draws.n_clusters[draw])
    for rows, logs in log_terms(posterior.mixtures.take(own), posterior.table):
        totals = softmax(logs, axis=0).cumsum(axis=0)
        labels[rows] = (totals < rng.random(totals.shape[1]) * totals[-1]).sum(axis=0)
    labels[watched] = kept
    return labels


def all_labels(posterior: Posterior) -> Ints:
    """(T, n)"""
    if posterior.all_labels is None:
        count, n, kept = len(posterior.draws), len(posterior.table), posterior.draws.labels
        what = f"The labels of {n:,} rows in {count:,} draws"
        require_memory(count * n * kept.itemsize, what, "Use fit.partition(), or fit.best_draw().clust.")
        labels = np.empty((count, n), kept.dtype)
        for draw in range(count):
            labels[draw] = redrawn(posterior, draw)
        posterior.all_labels = labels
    return posterior.all_labels


def _log_parts(parts: list[Mixtures], points: Points) -> Floats:
    """(m, k). Where no weight depends on the point, one pass reads all the parts."""
    if points.x is None and points.group is None:
        pooled = [part.pooled() for part in parts]
        names = ("atoms", "weight", "place", "draw")
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in pooled]) for name in names
        }
        segment = np.repeat(np.arange(len(parts)), [len(part.weight) for part in parts])
        together = replace(parts[0], segment=segment, segments=len(parts), **joined)
        return np.ascontiguousarray(together.read(log_density, points).T)
    return np.column_stack(
        [
            part.mean(log_density, points) if len(part.weight) else np.full(len(points), -np.inf)
            for part in parts
        ]
    )


@dataclass(frozen=True, eq=False)
class _Outline:
    """Normals fitted to the rows of each cluster."""

    normals: Pieces
    geometry: Geometry | ScoreGeometry
    #: These fill the gaps of a point.
    occupied: Mixtures

    @classmethod
    def of(cls, posterior: Posterior, partition: Any, draws: int, rows: Any = slice(None)) -> "_Outline":
        geometry, whole = posterior.geometry, replace(posterior.observed, y=posterior.completed(0))
        normals = Pieces.of(geometry(whole)[rows], posterior.labels(partition)[rows], geometry.space.rounding)
        occupied = posterior.occupied
        return cls(normals, geometry, occupied if draws == PREDICTION_DRAWS else occupied.thinned(draws))

    def each(self, points: Points) -> Iterator[Floats]:
        """The points in the normals' coordinates, a block at a time."""
        values = self.geometry(replace(points, y=best_guesses(self.occupied, points)))
        return (values[rows] for rows in _blocks(len(values), self.normals.mean.size))


def _log_divided(own: list[Mixtures], common: Mixtures, outline: _Outline, points: Points) -> Floats:
    terms = np.hstack([outline.normals.log_terms(values) for values in outline.each(points)]).T
    shares = terms - np.logaddexp.reduce(terms, axis=1, keepdims=True)
    return np.logaddexp(_log_parts(own, points), _log_parts([common], points) + shares)


def cluster_densities(posterior: Posterior, partition: Any, draws: int = 0) -> Callable[[Points], Floats]:
    """The function that gives each cluster's part of the log density.

    Under a merged partition one wide component can lie beneath several clusters. Its density at a point is
    then divided among them as normals fitted to their rows would divide it.
    """
    draws = draws or (_MORE_DRAWS if posterior.run.partly_labelled else PREDICTION_DRAWS)
    part = posterior.partition() if partition is None else partition
    if not (isinstance(part, BNPpart) and part.dist == "merged"):
        return partial(_log_parts, posterior.cluster_mixtures(partition, draws))
    found, mixtures = posterior.overlaps(partition), posterior.mixtures
    own = [mixtures.take(o.component[o.of_component == 1]).thinned(draws) for o in found]
    shared = np.unique(np.concatenate([o.component[o.of_component < 1] for o in found]))
    common = mixtures.take(shared).thinned(draws)
    if not len(common.weight):
        return partial(_log_parts, own)
    return partial(_log_divided, own, common, _Outline.of(posterior, partition, draws))


@dataclass(frozen=True, eq=False)
class Labeller:
    """Gives any rows their cluster, its probability, and whether they are outliers. It can be pickled."""

    few: Callable[[Points], Floats]
    more: Callable[[Points], Floats]
    #: The clusters, and for a merged partition the components too light to be one.
    outline: _Outline
    light: Mixtures | None

    @classmethod
    def of(cls, posterior: Posterior, partition: Any = None) -> "Labeller":
        labels, outliers = posterior.labels(partition), posterior.outliers(partition)
        inside = ~set_apart(labels, outliers)
        some = posterior.occupied.thinned(_FEW_DRAWS)
        light = some.take(some.weight < least_size(len(labels)) / len(labels))
        return cls(
            cluster_densities(posterior, partition, _FEW_DRAWS),
            cluster_densities(posterior, partition, _MORE_DRAWS),
            _Outline.of(posterior, partition, _FEW_DRAWS, inside),
            light if posterior.is_merged(partition) and len(light.weight) else None,
        )

    def _weigh(self, points: Points) -> Iterator[tuple[slice, Floats, Floats]]:
        """Rows, with their (rows, k) shares and the log of their density."""
        for rows in _blocks(len(points), max(len(self.outline.normals.size), points.y.shape[1])):
            logs = self.few(points[rows])
            shares = softmax(logs, axis=1)
            if len(unsure := np.flatnonzero(~(shares.max(axis=1) > _SURE))):
                logs[unsure] = self.more(points[rows][unsure])
                shares[unsure] = softmax(logs[unsure], axis=1)
            yield rows, shares, logs.max(axis=1) - np.log(shares.max(axis=1))

    def shares(self, points: Points) -> Floats:
        """(m, k)"""
        m, k = len(points), len(self.outline.normals.size)
        require_memory(16 * m * k, f"The membership of {m:,} rows in {k:,} clusters", "Use to_frame().")
        return np.concatenate([shares for _, shares, _ in self._weigh(points)])

    def _outlying(self, points: Points, log_total: Floats) -> Bools:
        """A row is an outlier if light components explain it, and it is beyond every cluster."""
        if self.light is None:
            return np.zeros(len(points), bool)
        found = self.light.mean(log_density, points) > log_total - np.log(2)
        if found.any():
            normals, every = self.outline.normals, np.ones(len(self.outline.normals.size), bool)
            found[found] = np.hstack([normals.beyond(v, every) for v in self.outline.each(points[found])])
        return found

    def __call__(self, points: Points) -> tuple[Ints, Floats, Bools]:
        m = len(points)
        labels, probability, outlying = np.empty(m, np.int64), np.empty(m), np.empty(m, bool)
        for rows, shares, log_total in self._weigh(points):
            labels[rows], probability[rows] = shares.argmax(axis=1), shares.max(axis=1)
            outlying[rows] = self._outlying(points[rows], log_total)
        return labels, probability, outlying


def _nested(posterior: Posterior, part: BNPpart, labeller: Labeller) -> tuple[Ints, Floats, Bools]:
    """Labels all rows for a cut so that it nests with the next coarser one, or else with the default."""
    other = posterior.cut(max(part.n_clusters - 1, posterior.tree.default))
    known, allowed = extended(posterior, other), overlap_counts(other.labels[None], part.labels)[0] > 0
    before, probability = known.labels, known.to_frame()["probability"].to_numpy(copy=True)
    labels = allowed.argmax(axis=1)[before]
    if len(rows := np.flatnonzero((allowed.sum(axis=1) > 1)[before] | (probability < _SURE))):
        shares = labeller.shares(posterior.table[rows])
        labels[rows] = np.where(allowed[before[rows]], shares, -1).argmax(axis=1)
        probability[rows] = shares[np.arange(len(rows)), labels[rows]]
    return labels, probability, known.outliers


def extended(posterior: Posterior, part: BNPpart) -> BNPpart:
    """One of the posterior's own partitions, with a label for every row that the run holds."""
    if (watched := posterior.run.watched) is None:
        return part
    if id(part) not in posterior.extensions:
        labeller = Labeller.of(posterior, part)
        nested = part.dist == "merged" and part.n_clusters != posterior.tree.default
        rows = _nested(posterior, part, labeller) if nested else labeller(posterior.table)
        labels, probability, outliers = rows
        labels[watched], outliers[watched] = part.labels, part.outliers
        probability[watched] = part.to_frame()["probability"]
        shares = partial(_all_shares, labeller, posterior.table, part, watched)
        posterior.extensions[id(part)] = ExtendedPartition(part, posterior.run.data.index, rows, shares)
    return posterior.extensions[id(part)]


def _all_shares(labeller: Labeller, table: Points, part: BNPpart, watched: Ints) -> Floats:
    shares = labeller.shares(table)
    shares[watched] = part.membership
    return shares


def cluster_sizes(posterior: Posterior, partition: Any = None) -> tuple[Ints, int]:
    """Among all the rows that were fitted: those of each cluster, and the outliers.

    A run that holds only a sample of them estimates both.
    """
    run, labels, outliers = posterior.run, posterior.labels(partition), posterior.outliers(partition)
    if run.sharded:
        weights = posterior.cluster_weights(posterior.overlaps(partition))
        ends = np.round(run.n_rows * weights.cumsum() / weights.sum()).astype(np.int64)
        return np.diff(ends, prepend=0), round(outliers.mean() * run.n_rows)
    if run.large:
        part = posterior.partition() if partition is None else partition
        if any(part is own for own in posterior.partitions.values()):
            part = extended(posterior, part)
        if isinstance(part, BNPpart):
            return part.sizes, int(part.outliers.sum())
        labels = np.asarray(part)
    return np.bincount(labels), int(outliers.sum())
