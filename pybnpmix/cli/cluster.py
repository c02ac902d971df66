"""With --scheduler: Parquet files that the workers of a Dask cluster read, and the labels that they write."""

import copy
import glob
import os
import posixpath
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from pybnpmix.cli import declaring
from pybnpmix.cli.tables import cut_of
from pybnpmix.inputs import remedies
from pybnpmix.observations.study import ARGUMENTS
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.result import BNPdens
from pybnpmix.shards.predicting import Tabulator

#: The flags that need the table in one place.
_IN_MEMORY = (
    *("sep", "decimal", "encoding", "header", "skip", "sheet", "name", "text", "missing"),
    *("censored", "interval", "group", "formula", "imputed"),
)
_FIRST_ROWS = 1000
_ENDINGS = (".parquet", ".parq", ".pq")


def _absolute(path: str) -> str:
    """The workers have other working directories. A URL stays as it is."""
    return path if "://" in path else os.path.abspath(os.path.expanduser(path))


@contextmanager
def connected(args: Namespace, folder: str | None) -> Iterator[tuple[Any, Any]]:
    """A client, and DATA as a Dask DataFrame. ``folder`` is where the labels are to go, if anywhere."""
    if given := [
        remedies.argument(flag) for flag in (*ARGUMENTS, *_IN_MEMORY) if getattr(args, flag, None) is not None
    ]:
        raise ValueError(
            f"{' and '.join(given)} cannot go with --scheduler, which takes Parquet files as they are. "
            "Prepare the files first, or leave --scheduler out."
        )
    if folder is not None and os.path.exists(_absolute(folder)):
        raise ValueError(
            f"With --scheduler the labels go to a new folder, but {folder} exists. Name another."
        )
    path = _absolute(args.data)
    if "://" not in path and not (os.path.exists(path) or glob.glob(path)):
        raise FileNotFoundError(f"There is no Parquet file or folder {args.data}.")
    try:
        import dask.dataframe as dd
        from distributed import Client
    except ImportError as error:
        raise ImportError(f'--scheduler needs Dask: pip install "pybnpmix[dask]" ({error}).') from None
    try:
        frame = dd.read_parquet(path)
    except (ValueError, OSError) as error:
        raise ValueError(f"With --scheduler, DATA must be Parquet, but {args.data} is not: {error}") from None
    if not len(frame.columns):
        raise ValueError(f"{args.data} holds no file that ends in {' or '.join(_ENDINGS)}.")
    try:
        client = Client(args.scheduler)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {args.scheduler} ({error}). Give the address that it printed."
        ) from None
    with client:
        yield client, frame


def first_rows(frame: Any) -> pd.DataFrame:
    """From which the columns are chosen."""
    return frame.partitions[0].map_partitions(pd.DataFrame.head, _FIRST_ROWS).compute()


def _with_types(partition: pd.DataFrame, words: list[str]) -> pd.DataFrame:
    return declaring.read_types(words, partition)[0]


def with_types(frame: Any, words: list[str], like: pd.DataFrame) -> Any:
    """With the columns of ``like``, and the levels that --types puts in order."""
    frame = frame[list(like)]
    return frame.map_partitions(_with_types, words, meta=like.iloc[:0]) if words else frame


def _files(path: str) -> tuple[Any, list[str]]:
    """Lists DATA's files as pandas does: in alphabetical order, without those that begin with _ or a dot."""
    from fsspec.core import get_fs_token_paths

    system, _, found = get_fs_token_paths(_absolute(path))
    return system, sorted(
        file
        for place in found
        for file in system.find(place)
        if (file == place and len(found) == 1)
        or (file.endswith(_ENDINGS) and not re.search(r"/[._]", file.removeprefix(place)))
    )


def _label(
    piece: Any, schema: Any, job: Tabulator, words: list[str], key: tuple[str, int], path: str
) -> None:
    """Writes the labels of one row group. ``key`` is its file's name, and the number of its first row."""
    rows = _with_types(piece.to_table(schema=schema).to_pandas(), words)
    labels = job.of(rows.set_axis(pd.RangeIndex(key[1], key[1] + len(rows))))
    labels = labels.assign(file=key[0], row=labels.index).set_axis(rows.index[labels.index - key[1]])
    if len(rows):
        labels.astype({"file": "string"}).to_parquet(path, index=not isinstance(rows.index, pd.RangeIndex))


def write_labels(fit: BNPdens, client: Any, args: Namespace, folder: str) -> None:
    """Writes the labels in files that are named after those of DATA.

    Dask reads part.2 before part.10, and pandas after it. Either then reads both folders in one order.
    """
    import pyarrow.dataset
    from fsspec.core import url_to_fs

    system, files = _files(args.data)
    source = pyarrow.dataset.dataset(files, filesystem=system, partitioning="hive")
    job = Tabulator.reading(posterior_of(fit), cut_of(fit, args.cut), args.na == "omit")
    job.reader.require_columns(source.schema.empty_table().to_pandas())
    target, place = url_to_fs(_absolute(folder))
    target.makedirs(place)
    sent = client.submit(copy.copy, job, pure=False)  # so that it goes to each worker once
    root, first, tasks = posixpath.commonpath([posixpath.dirname(f) for f in files]), 1, []
    for fragment in source.get_fragments():
        name = posixpath.relpath(fragment.path, root)
        for number, piece in enumerate(fragment.split_by_row_group()):
            path = f"{_absolute(folder)}/{name.replace('/', '.')}.{number:06d}.parquet"
            words = getattr(args, "types", [])
            tasks.append(
                client.submit(_label, piece, source.schema, sent, words, (name, first), path, pure=False)
            )
            first += piece.row_groups[0].num_rows
    client.gather(tasks)
