"""A Dask collection as partitions of rows. Dask itself is imported only once there is one."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Ints


def is_collection(values: Any) -> bool:
    return hasattr(type(values), "__dask_graph__")


def is_array(collection: Any) -> bool:
    return hasattr(type(collection), "rechunk")


def whole_rows(collection: Any, argument: str) -> Any:
    """The collection, with each of its rows in one partition."""
    if is_array(collection):
        if collection.ndim not in (1, 2):
            raise ValueError(
                f"{argument} has {collection.ndim} dimensions (shape {collection.shape}). "
                "Reshape it to one row an observation and one column a variable."
            )
        return collection.rechunk({1: -1}) if collection.ndim == 2 else collection
    if not hasattr(type(collection), "iloc") and not hasattr(type(collection), "to_frame"):
        raise TypeError(
            f"{argument} is a Dask {type(collection).__name__}, which has no rows and columns. "
            "Give a Dask DataFrame, Series or Array."
        )
    return collection


def no_rows(collection: Any) -> Any:
    """Gives an empty array or table with the collection's columns."""
    if is_array(collection):
        return np.zeros((0, *collection.shape[1:]), collection.dtype)
    from dask.dataframe.utils import make_meta

    return make_meta(collection)


def partitions(collection: Any) -> list[Any]:
    """As Dask's delayed values."""
    found = whole_rows(collection, "y").to_delayed()
    return found if isinstance(found, list) else found.ravel().tolist()


def some_rows(partition: Any, rows: Ints | slice, first: int) -> Any:
    """As a DataFrame or Series whose index is their position among all rows, for a partition at ``first``."""
    index = pd.RangeIndex(first, first + len(partition))[rows]
    if isinstance(partition, pd.DataFrame | pd.Series):
        return partition.iloc[rows].set_axis(index)
    values = partition[rows]
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
    return (pd.Series if values.ndim == 1 and not values.dtype.names else pd.DataFrame)(values, index)


def joined(pieces: list[Any]) -> Any:
    """Each partition may have categories of its own."""
    pieces = [piece for piece in pieces if len(piece)]
    table, first = pd.concat(pieces), pieces[0]
    if isinstance(first, pd.Series):
        return table.astype("category") if first.dtype == "category" else table
    return table.astype({name: "category" for name, dtype in first.dtypes.items() if dtype == "category"})
