"""BNPpart: a point estimate of the partition, with its uncertainty."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import validate
from pybnpmix.inputs.messages import count, warn
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.alignment import aligned, counts_rows, find_rows, row_order
from pybnpmix.partitions.ball import CredibleBall, credible_ball
from pybnpmix.partitions.draws import Draws, by_size, read_draws
from pybnpmix.partitions.helpers import read_psm
from pybnpmix.partitions.losses import Distances, Loss, read_loss
from pybnpmix.partitions.matching import membership
from pybnpmix.partitions.prior import count_series
from pybnpmix.partitions.search import search
from pybnpmix.partitions.similarity import candidates, require_square, similarity_matrix
from pybnpmix.warnings import FitWarning

_SMALL = 500  # up to this many rows, BNPmix's estimates cost no more than the search, which starts from them
_SHOWN = 12


class BNPpart:
    """An estimate of the partition of n rows, with its uncertainty. Fields are computed when first read.

    ``bnp.partition`` and ``fit.partition`` make one. The constructor is BNPmix's, for results that come
    from R: these hold no draws, so ``labels`` is their best-scoring row and they say nothing of uncertainty.

    Parameters
    ----------
    partitions : array_like, shape (m, n)
        Labels of any kind, a row for each estimate.
    scores : array_like, shape (m,)
        The estimates' losses.
    psm : array_like, shape (n, n)
        The posterior similarity matrix.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> draws = [[1, 1, 2, 2, 2], [2, 2, 1, 1, 1], [1, 1, 1, 2, 2], [1, 1, 2, 2, 2]]
    >>> part = bnp.partition(draws)
    >>> part.labels
    array([1, 1, 0, 0, 0])
    >>> part.to_frame().loc[2, "probability"].item()
    0.75
    >>> bnp.BNPpart(part.partitions, part.scores, part.psm).sizes
    array([3, 2])
    """

    _draws: Draws | None = None
    _loss: Loss | None = None
    _max_k: int | None = None
    _index: Any = None
    _progress: bool = True
    _capped: bool = False
    #: Only of a merged partition.
    _outliers: Bools | None = None

    def __init__(self, partitions: Any, scores: Any, psm: Any) -> None:
        read = read_draws(partitions, "partitions")
        values = np.array(scores, dtype=float).ravel()
        if len(values) != read.n_draws or not np.isfinite(values).all():
            raise ValueError(f"scores must be {read.n_draws} numbers, one for each row of partitions.")
        self._candidates = (read.by_row.T.astype(np.int64, order="C"), values)
        self.psm = read_psm(psm, read.n_rows, "psm")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (merged := state.pop("_merged", None)) is not None:  # as release 0.2.0 pickled it
            state["_outliers"] = merged.outlying > 0.5
        vars(self).update(state)

    def _require_draws(self, what: str) -> tuple[Draws, Loss]:
        if self._draws is None or self._loss is None:
            raise ValueError(
                f"{what} needs the posterior draws, and this BNPpart has only partitions, scores and psm. "
                "Call bnp.partition on the fit, or on its matrix of labels."
            )
        return self._draws, self._loss

    @cached_property
    def _distances(self) -> Distances:
        return Distances(*self._require_draws("The expected loss"))

    @cached_property
    def _candidates(self) -> tuple[Ints, Floats]:
        draws, loss = self._require_draws("partitions")
        # Linkage holds two triangles beside the similarity matrix.
        require_square(draws.n_rows, 1 if "psm" in vars(self) else 2, "BNPmix's partitions and scores")
        return candidates(draws, self.psm, loss, self._max_k)

    @property
    def dist(self) -> str | None:
        """``"VI"``, ``"Binder"`` or ``"merged"``. ``None`` for a result from R, which does not record it."""
        if self._outliers is not None:
            return "merged"
        return self._loss.name if self._loss else None

    @cached_property
    def psm(self) -> Floats:
        """(n, n) the posterior probability that two rows share a cluster."""
        return similarity_matrix(self._require_draws("psm")[0])

    @property
    def partitions(self) -> Ints:
        """(3, n) BNPmix's estimates: the best cuts of complete and of average linkage, and the best draw."""
        return self._candidates[0]

    @property
    def scores(self) -> Floats:
        """(3,) for ``partitions``, a lower bound on the expected VI in bits, or the expected Binder loss."""
        return self._candidates[1]

    @cached_property
    def _labels(self) -> Ints:
        if self._draws is None:
            return by_size(self.partitions[self.scores.argmin()])
        starts = list(self.partitions) if self._draws.n_rows <= _SMALL else []
        labels, self._capped = search(self._distances, self._max_k, starts, self._progress)
        if self._capped:
            warn(
                f"The search stopped opening clusters at {labels.max() + 1:,}, its limit for so many rows, "
                "though more might lower the loss: they would hold a few doubtful rows each. Choose fewer "
                'with max_k, or for few clusters use dist="VI", or Binder\'s loss with costs=(2, 1).',
                FitWarning,
            )
        return labels

    @property
    def labels(self) -> Ints:
        """(n,) the estimate, from 0 by falling size. Unless merged, it has the least loss that was found."""
        return self._labels.copy()  # so that `labels += 1` cannot spoil the other fields

    @property
    def outliers(self) -> Bools:
        """(n,) whether a row belongs to no cluster well. Its label is still that of the nearest.

        Only a merged partition has outliers: the others give such a row a cluster of its own.
        """
        return np.zeros(len(self._labels), bool) if self._outliers is None else self._outliers.copy()

    @cached_property
    def expected_loss(self) -> float:
        """The exact posterior expected loss of ``labels``: bits for VI, weighted pairs of rows for Binder."""
        return self._distances.expected(self._labels)

    @property
    def sizes(self) -> Ints:
        """(k,) the number of rows in each cluster of ``labels``."""
        return np.bincount(self._labels)

    @property
    def n_clusters(self) -> int:
        """The number of clusters in ``labels``."""
        return len(self.sizes)

    @property
    def posterior_clusters(self) -> pd.Series:
        """The posterior probability of each number of clusters, from 1 to the most in any draw."""
        draws, _ = self._require_draws("posterior_clusters")
        return count_series(np.bincount(draws.n_clusters)[1:] / draws.n_draws)

    @cached_property
    def _membership(self) -> Floats:
        return membership(self._require_draws("membership")[0], self._labels)

    @property
    def membership(self) -> pd.DataFrame:
        """(n, k) each row's probability of being in each cluster of ``labels``. Rows sum to 1.

        In each draw, a cluster stands for the cluster of ``labels`` that most of its rows are in.
        """
        return pd.DataFrame(
            self._membership, self._index, pd.RangeIndex(self.n_clusters, name="cluster"), copy=True
        )

    def to_frame(self) -> pd.DataFrame:
        """Each row's cluster, and how sure that is.

        Returns
        -------
        DataFrame, shape (n, 2)
            ``cluster`` is the row's label, and ``probability`` its ``membership`` of that cluster.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> bnp.partition([[0, 0, 0, 1, 1]] * 3 + [[0, 0, 1, 1, 1]]).to_frame()
           cluster  probability
        0        0         1.00
        1        0         1.00
        2        0         0.75
        3        1         1.00
        4        1         1.00
        """
        self._require_draws("to_frame()")
        probability = self._membership[np.arange(len(self._labels)), self._labels]
        return pd.DataFrame({"cluster": self.labels, "probability": probability}, index=self._index)

    def credible_ball(self, level: float = 0.95, *, center: Any = None) -> CredibleBall:
        """Wade and Ghahramani's credible ball: how far from the estimate the true partition may be.

        Parameters
        ----------
        level : float
            The posterior probability that the ball must hold.
        center : array_like, shape (n,), optional
            A partition to use in place of ``labels``. A Series is matched to the rows by its index.

        Returns
        -------
        CredibleBall
            The ``radius``, and the bounds ``upper``, ``lower`` and ``horizontal``.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> draws = [[0, 0, 1, 1]] * 8 + [[0, 0, 0, 0], [0, 0, 1, 2]]
        >>> bnp.partition(draws).credible_ball(0.9)
        90% credible ball of radius 0.5
          upper vertical bound: 2 clusters, at distance 0
          lower vertical bound: 3 clusters, at distance 0.5
          horizontal bound: 3 clusters, at distance 0.5
        """
        n = self._require_draws("credible_ball()")[0].n_rows
        if center is None:
            return credible_ball(self._distances, self._labels, level)
        center = aligned(center, row_index(self), "center")
        if np.shape(center) != (n,):
            raise ValueError(f"center must be {n} labels, one for each row, not of shape {np.shape(center)}.")
        return credible_ball(self._distances, read_draws([center], "center").by_row[:, 0], level)

    def __repr__(self) -> str:
        sizes = self.sizes
        lines = [
            f"BNPpart: {count(sizes.sum(), 'row')} in {count(len(sizes), 'cluster')}",
            "  sizes: " + ", ".join(map(str, sizes[:_SHOWN])) + (", ..." if len(sizes) > _SHOWN else ""),
        ]
        if self._draws is None:
            lines.append("  scores: " + ", ".join(f"{score:.4g}" for score in self.scores))
        else:
            k = self._draws.n_clusters
            low, high = np.quantile(k, [0.025, 0.975], method="inverted_cdf")
            loss = self._require_draws("The loss")[1].name
            lines += [
                f"  expected {loss} loss: {self.expected_loss:.4g}, over {count(len(k), 'draw')}",
                f"  clusters in a draw: {k.mean():.3g} on average, 95% interval {low} to {high}",
            ]
        if self.outliers.any():
            lines.append(f"  outliers: {count(self.outliers.sum(), 'row')}")
        if self._capped:
            lines.append("  the number of clusters is the search's limit for so many rows")
        return "\n".join(lines)


class PartitionFromR(BNPpart):
    """BNPmix's fields with what R kept beside them: the rows' names, and perhaps our estimate."""

    def __init__(
        self, fields: tuple[Any, Any, Any], index: Any, estimate: tuple[Ints, str, float, Bools] | None
    ) -> None:
        """``estimate`` holds the labels, the loss, its mean, and the outliers."""
        super().__init__(*fields)
        self._index = index
        if estimate is not None:
            labels, dist, self.expected_loss, outliers = estimate
            self._labels, self._loss = by_size(labels), read_loss("VI" if dist == "merged" else dist)
            self._outliers = outliers if dist == "merged" else None


class EstimatedPartition(BNPpart):
    """The partition of least expected loss under draws of the labels, unless its ``labels`` are given."""

    def __init__(
        self,
        draws: Any,
        dist: str = "VI",
        max_k: int | None = None,
        *,
        costs: Any = (1, 1),
        index: Any = None,
        progress: bool = True,
        labels: Ints | None = None,
    ) -> None:
        """Takes the arguments of `pybnpmix.partition`. ``index`` is by default a DataFrame's columns."""
        self._loss = read_loss(dist, costs)
        self._max_k = None if max_k is None else validate.integer("max_k", max_k)
        self._progress = validate.flag("progress", progress)
        self._draws = read_draws(draws)
        self._index = getattr(draws, "columns", None) if index is None else index
        if self._index is not None and len(self._index) != self._draws.n_rows:
            raise ValueError(
                f"index has {len(self._index)} names, but the draws label {self._draws.n_rows} observations. "
                "Each draw is a row, with a column for each observation."
            )
        if labels is not None:
            self._labels = labels


class MergedPartition(EstimatedPartition):
    """Labels with their outliers, whose uncertainty is read from the merged draws."""

    def __init__(self, draws: Ints, labels: Ints, outliers: Bools, index: Any) -> None:
        super().__init__(draws, "VI", index=index, progress=False, labels=labels)
        self._outliers = outliers


def row_index(part: BNPpart) -> pd.Index | None:
    """The names of its rows, if it has any."""
    return part._index if part._index is None or isinstance(part._index, pd.Index) else pd.Index(part._index)


def label_order(part: BNPpart, index: pd.Index) -> Ints | slice:
    """Where the rows of a fit are among its own. If either has no names for them, they go by position."""
    own = row_index(part)
    if own is None or (counts_rows(index) and find_rows(own, index) is None):
        return slice(None)
    return row_order(own, index, "partition")


def has_draws(part: BNPpart) -> bool:
    """Whether it can tell its uncertainty, which one from R cannot."""
    return part._draws is not None
