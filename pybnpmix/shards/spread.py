"""A collection that is spread over workers: sampling its rows, and making its shards."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.dtypes import as_floats
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.shards.chain import ShardedRows
from pybnpmix.shards.collection import joined, partitions, some_rows
from pybnpmix.shards.encoding import Encoding, Misfits, encode, first_few
from pybnpmix.shards.sweep import Shard, sorted_by
from pybnpmix.shards.workers import Call, Workers


def _size(found: Shard | Misfits) -> int | Misfits:
    return found.n if isinstance(found, Shard) else found


def _itself(partition: Any) -> Any:
    return partition


def _leading(partition: Any, rows: int, column: int) -> Floats:
    return as_floats(pd.DataFrame(some_rows(partition, slice(rows), 0)).iloc[:, column].dropna())


class Spread:
    """The partitions are computed once, and held until `rows` takes their place. Empty ones are left out."""

    def __init__(self, collection: Any, workers: Workers) -> None:
        held = workers.load(partitions(collection))
        sizes = workers.each(repeat(len), held)
        self.workers, self.held = workers, [handle for handle, n in zip(held, sizes, strict=True) if n]
        self.sizes = [n for n in sizes if n]
        self.firsts, self.n = np.cumsum([0, *self.sizes])[:-1].tolist(), sum(sizes)
        #: Once there are shards, their handles and their numbers of rows.
        self.shards: list[Any] = []
        self.kept: list[int] = []
        if self.n == 0:
            raise ValueError("y is empty: none of its partitions has a row.")

    def _by_partition(self, positions: Ints) -> list[Ints]:
        return np.split(positions, np.searchsorted(positions, self.firsts[1:]))

    def take(self, positions: Ints) -> Any:
        """The rows at these rising positions, with those as their index."""
        pairs = zip(self._by_partition(positions), self.firsts, strict=True)
        takes = (partial(some_rows, rows=own - first, first=first) for own, first in pairs)
        return joined(self.workers.each(takes, self.held))

    def leading(self, column: int, rows: int) -> Floats:
        """Gives the numbers that the column at this position has in the first rows."""
        takes = [partial(_leading, rows=rows - first, column=column) for first in self.firsts if first < rows]
        return np.concatenate(self.workers.each(takes, self.held[: len(takes)]))

    def whole(self) -> Any:
        """All the rows, in this process."""
        pieces = self.workers.each(repeat(_itself), self.held)
        return joined(pieces) if hasattr(pieces[0], "iloc") else self.take(np.arange(self.n)).to_numpy()

    def _evenly(self, functions: Iterable[Callable[[Any], Any]], handles: list[Any]) -> list[Any]:
        """Handles of each one's function, whose values are spread evenly over the workers."""
        at = {part: worker for worker, parts in self.workers.lanes(handles, self.sizes) for part in parts}
        pairs = enumerate(zip(functions, handles, strict=False))
        return self.workers.submit([Call(at[part], function, [handle]) for part, (function, handle) in pairs])

    def shard(self, encoding: Encoding, watched: Ints) -> Misfits:
        """Make the shards, unless there are rows that the model cannot take."""
        pairs = zip(self._by_partition(watched), self.firsts, strict=True)
        encodings = (partial(encode, first=first, watched=own, encoding=encoding) for own, first in pairs)
        self.shards = self._evenly(encodings, self.held)
        found = self.workers.each(repeat(_size), self.shards)
        self.kept = [size for size in found if not isinstance(size, dict)]
        return first_few([each for each in found if isinstance(each, dict)])

    def rows(self, atoms: Floats, weights: Floats) -> ShardedRows:
        """The shards, each sorted by the components of this mixture. Nothing else is held any longer."""
        self.held, shards, self.shards = [], self.shards, []
        shards = self._evenly(repeat(partial(sorted_by, atoms=atoms, weights=weights)), shards)
        return self.workers.rows(shards, self.kept, self.workers.each(repeat(attrgetter("digest")), shards))
