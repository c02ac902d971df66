"""A fit's clusters: the estimated partition, what its clusters are, and where new rows belong."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import checks
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.partitions.estimate import BNPpart, estimate_partition
from pybnpmix.partitions.spectral import spectral_consensus
from pybnpmix.posterior.cluster_table import Overlap, cluster_table, overlaps
from pybnpmix.posterior.densities import Densities
from pybnpmix.posterior.mixtures import Mixtures, Points, log_density

#: Predictions average over at most this many evenly spaced draws.
_PREDICTION_DRAWS = 1000


class Clustering(Densities):
    @cached_property
    def _partitions(self) -> dict[Any, BNPpart]:
        return {}

    def partition(self, dist: str = "VI", max_k: int | None = None, *, costs: Any = (1, 1)) -> BNPpart:
        """The partition that minimises the posterior expected loss, with its uncertainty.

        Parameters
        ----------
        dist : {"VI", "Binder"}
            The variation of information, or Binder's count of misplaced pairs.
        max_k : int, optional
            The most clusters it may have.
        costs : (float, float)
            For Binder's loss, the costs of wrongly parting and of wrongly joining a pair of rows.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).partition().labels.shape
        (82,)
        """
        self._require_draws()
        key = repr((dist, max_k, costs))
        if key not in self._partitions:
            self._partitions[key] = estimate_partition(self.clust, dist, max_k, costs=costs, index=self.index)
        return self._partitions[key]

    def spectral_labels(self, n_clusters: int) -> Ints:
        """(n,) labels from spectral clustering of the posterior similarity matrix, as pyrichlet has it.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).spectral_labels(2).shape
        (272,)
        """
        self._require_draws()
        return spectral_consensus(self.clust, n_clusters)

    def _labels(self, partition: Any) -> Ints:
        if partition is None or isinstance(partition, BNPpart):
            partition = (partition or self.partition()).labels
        labels, n = np.asarray(partition), len(self.index)
        if (
            labels.shape != (n,)
            or labels.dtype.kind not in "iu"
            or labels.min() < 0
            or not np.bincount(labels).all()
        ):
            raise ValueError(
                f"partition must be a BNPpart of this fit, or {n} labels numbered from 0 without gaps."
            )
        return labels.astype(np.int64)

    @cached_property
    def _default_overlaps(self) -> list[Overlap]:
        return overlaps(self._mixtures, self.clust, self._labels(None))

    def _overlaps(self, partition: Any = None) -> list[Overlap]:
        if partition is None:
            return self._default_overlaps
        return overlaps(self._mixtures, self.clust, self._labels(partition))

    def _cluster_mixtures(self, partition: Any = None, draws: int = _PREDICTION_DRAWS) -> list[Mixtures]:
        """Each estimated cluster's part of the mixtures. Only the mass of unseen clusters is in none."""
        return [
            self._mixtures.take(o.component, o.of_component).thinned(draws) for o in self._overlaps(partition)
        ]

    def clusters(self, partition: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The estimated clusters: a row each, with size, weight and parameters.

        Each posterior mean has its credible interval beside it, as ``name_low`` and ``name_high``.
        ``partition`` is a BNPpart or labels (n,); by default, ``fit.partition()``.

        >>> import pybnpmix as bnp
        >>> table = bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).clusters()
        >>> table["mean[eruptions]"].round().tolist()[:2]
        [4.0, 2.0]
        """
        level, found = checks.number("level", level, 0, 1), self._overlaps(partition)
        return cluster_table(self._mixtures, found, self._run.data, self._labels(partition), level)

    def _membership(self, points: Points, partition: Any) -> Floats:
        logs = np.column_stack([part.mean(log_density, points) for part in self._cluster_mixtures(partition)])
        impossible = np.isneginf(logs).all(axis=1)
        if impossible.any():
            raise ValueError(
                f"No cluster can have produced row {int(impossible.argmax())} of points. Check its values."
            )
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)

    def predict_proba(self, points: Any, *, x: Any = None, group: Any = None, partition: Any = None) -> Any:
        """(m, k) each new row's probability of being in each estimated cluster, given that it is in one.

        Columns follow the numbering of ``partition().labels``. Rows with an index give a DataFrame on it.
        The arguments are those of `pdf` and `clusters`.

        >>> import pybnpmix as bnp
        >>> fit = bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1)
        >>> fit.predict_proba([[4.5, 80]]).round(1)[0, :2]
        array([1., 0.])
        """
        self._mixtures  # noqa: B018
        located, index = self._locate(points, x, group)
        values = self._membership(located, partition)
        return values if index is None else pd.DataFrame(values, index=index).rename_axis(columns="cluster")

    def predict(self, points: Any, *, x: Any = None, group: Any = None, partition: Any = None) -> Any:
        """(m,) each new row's most probable cluster; a Series if the rows have an index.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).predict([[4.5, 80], [2, 55]])
        array([0, 1])
        """
        values = self.predict_proba(points, x=x, group=group, partition=partition)
        return (
            values.idxmax(axis=1).rename("cluster")
            if isinstance(values, pd.DataFrame)
            else values.argmax(axis=1)
        )
