"""The clusters of a Dask collection's rows, as another collection that is computed when it is asked for."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.families.contract import Family
from pybnpmix.inputs.dtypes import find_gaps
from pybnpmix.inputs.table import as_points, as_table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.clustering import shares_among
from pybnpmix.posterior.labelling import Labeller, cluster_densities
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.new_values import NewValues
from pybnpmix.posterior.points import locate
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.shards.collection import is_array, no_rows, whole_rows

#: Rows are weighed this many at a time.
_BLOCK = 2**16


@dataclass(frozen=True, eq=False)
class _Reader:
    """Turns a partition into the points of a fit."""

    data: Dataset
    family: Family
    group: Any = None

    def require_columns(self, points: Any) -> None:
        """Now, and not when the answer is computed."""
        if self.data.formula is None:
            flat = points.ndim == 1
            plain = flat or is_array(points)
            like = np.zeros((1, 1 if flat else points.shape[1])) if plain else no_rows(points).reindex([0])
            as_points(like, "points", self.data.y_names, self.data.named_y, self.data.width)

    def blocks(self, partition: Any) -> Iterator[Points]:
        for start in range(0, len(partition), _BLOCK):
            rows = getattr(partition, "iloc", partition)[start : start + _BLOCK]
            admit = NewValues(self.data, self.family).for_conditioning
            yield locate(self.data, rows, None, self.group, gaps=True, admit=admit)[0]


@dataclass(frozen=True, eq=False)
class _Predictor:
    reader: _Reader
    densities: Callable[[Points], Floats]
    collapsed: list[int]
    clusters: int
    #: Whether only the likeliest cluster is wanted.
    best: bool

    def of(self, partition: Any) -> Any:
        found = [np.zeros(0, np.int64) if self.best else np.zeros((0, self.clusters))]
        for points in self.reader.blocks(partition):
            shares = shares_among(self.densities, points, self.reader.data.y, self.collapsed)
            found.append(shares.argmax(axis=1) if self.best else shares)
        values = np.concatenate(found)
        if not hasattr(partition, "iloc"):
            return values
        if self.best:
            return pd.Series(values, partition.index, name="cluster")
        return pd.DataFrame(values, partition.index).rename_axis(columns="cluster")


@dataclass(frozen=True, eq=False)
class Tabulator:
    """Gives each row's cluster, its probability and whether it is an outlier."""

    reader: _Reader
    labeller: Labeller
    #: Whether incomplete rows are dropped.
    omit: bool

    @classmethod
    def reading(cls, posterior: Posterior, partition: Any, omit: bool) -> "Tabulator":
        return cls(
            _Reader(posterior.data, posterior.mixtures.family), Labeller.of(posterior, partition), omit
        )

    def of(self, partition: pd.DataFrame) -> pd.DataFrame:
        if self.omit and len(partition):
            table = as_table(partition, "DATA").select(self.reader.data.y_names)
            partition = partition[~find_gaps([table], partition.index)[0]]
        nothing = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool)
        columns = map(
            np.concatenate, zip(nothing, *map(self.labeller, self.reader.blocks(partition)), strict=True)
        )
        return pd.DataFrame(
            dict(zip(("cluster", "probability", "outlier"), columns, strict=True)), partition.index
        )


def _apply(partition: Any, job: _Predictor) -> Any:
    return job.of(partition)


def _mapped(points: Any, job: _Predictor) -> Any:
    """The job is a task of its own, so that it is sent to each worker once."""
    from dask.delayed import delayed

    job.reader.require_columns(points)
    task, meta = delayed(job, name=f"fit-{uuid.uuid4().hex}", traverse=False), job.of(no_rows(points))
    if not is_array(points):
        return points.map_partitions(_apply, task, meta=meta)
    chunks = (points.chunks[0], *((size,) for size in meta.shape[1:]))
    axes = {"drop_axis": 1} if points.ndim > meta.ndim else {"new_axis": 1} if points.ndim < meta.ndim else {}
    return points.map_blocks(_apply, task, chunks=chunks, meta=meta, **axes)


def predict_lazily(posterior: Posterior, points: Any, x: Any, group: Any, partition: Any, best: bool) -> Any:
    """A fit that has covariates finds them among the columns of ``points``."""
    if x is not None or not (group is None or pd.api.types.is_scalar(group)):
        raise ValueError(
            "With a Dask collection as points, the covariates must be among its columns, and group must be "
            "one label for all its rows."
        )
    reader, clusters = (
        _Reader(posterior.data, posterior.mixtures.family, group),
        posterior.labels(partition).max() + 1,
    )
    densities = cluster_densities(posterior, partition)
    job = _Predictor(reader, densities, posterior.collapsed_columns, int(clusters), best)
    found = _mapped(whole_rows(points, "points"), job)
    if not best and not is_array(found):  # the columns are numbered as in memory, but Parquet needs text
        found.to_parquet = found.rename(columns=str).to_parquet
    return found
