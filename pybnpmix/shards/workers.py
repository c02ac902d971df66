"""Where the partitions are held: on the workers of a Dask cluster, or else in this process."""

import os
import threading
import time
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.shards.chain import ShardedRows
from pybnpmix.shards.sweep import Broadcast, Sums, sweep_shards

#: How often the client looks for workers that have come or gone, in seconds.
_ROLL_CALL = 2.0

#: A thread: the address of its worker, and the partitions that are its share.
Lane = tuple[Any, list[int]]


class Call(NamedTuple):
    #: Where it runs, if that is alive and not None.
    worker: Any
    function: Callable[..., Any]
    #: Of its arguments.
    handles: list[Any]


def share_out(sizes: Sequence[int], holders: Sequence[Any], threads: dict[Any, int]) -> list[Lane]:
    """About equal numbers of rows for each thread. A partition stays with its holder if that has room."""
    lanes: list[Lane] = [(worker, []) for worker, count in threads.items() for _ in range(count)]
    own = {worker: np.flatnonzero([lane[0] == worker for lane in lanes]).tolist() for worker in threads}
    loads, fair, moved = np.zeros(len(lanes)), sum(sizes) / len(lanes), []

    def give(part: int, lane: int) -> None:
        lanes[lane][1].append(part)
        loads[lane] += sizes[part]

    for part in np.argsort(sizes, kind="stable")[::-1].tolist():
        near = own.get(holders[part], ())
        lane = min(near, key=lambda lane: loads[lane], default=None)
        if lane is not None and (loads[lane] == 0 or loads[lane] + sizes[part] / 2 <= fair):
            give(part, lane)
        else:
            moved.append(part)
    for part in moved:
        give(part, int(loads.argmin()))
    return [lane for lane in lanes if lane[1]]


class Workers(ABC):
    """A handle stands for a value that they hold."""

    @abstractmethod
    def load(self, partitions: list[Any]) -> list[Any]:
        """Handles of Dask's delayed values."""

    @abstractmethod
    def submit(self, calls: list[Call]) -> list[Any]:
        """The handles of their values."""

    @abstractmethod
    def fetch(self, handles: list[Any]) -> list[Any]: ...

    @abstractmethod
    def threads(self) -> dict[Any, int]:
        """By worker."""

    def holders(self, handles: list[Any]) -> list[Any]:
        return [None] * len(handles)

    def lanes(self, handles: list[Any], sizes: Sequence[int]) -> list[Lane]:
        return share_out(sizes, self.holders(handles), self.threads() or {None: 1})

    def each(self, functions: Iterable[Callable[[Any], Any]], handles: list[Any]) -> list[Any]:
        """The value of each handle's function."""
        pairs = zip(functions, handles, strict=False)
        return self.fetch(self.submit([Call(None, function, [handle]) for function, handle in pairs]))

    def rows(self, shards: list[Any], sizes: list[int], digests: list[int]) -> ShardedRows:
        return ShardedRows(
            _Asker(self, shards, sizes, digests), zlib.crc32(np.array([sizes, digests]).tobytes())
        )


class _Asker:
    """A sweep is one task for each thread. Chains ask at once, so the workers do not wait for the client."""

    def __init__(self, workers: Workers, shards: list[Any], sizes: list[int], digests: list[int]) -> None:
        self.workers, self.shards, self.sizes, self.digests = workers, shards, sizes, digests
        self.firsts: list[int] = np.cumsum([0, *sizes]).tolist()
        self.lanes: list[Lane] = []
        self.threads: dict[Any, int] | None = None
        self.called, self.lock = -np.inf, threading.Lock()

    def _current_lanes(self) -> list[Lane]:
        with self.lock:
            if time.monotonic() - self.called > _ROLL_CALL:
                if (threads := self.workers.threads()) != self.threads:
                    self.threads, self.lanes = threads, self.workers.lanes(self.shards, self.sizes)
                self.called = time.monotonic()
            return self.lanes

    def __call__(self, message: Broadcast) -> list[Sums]:
        lanes, calls = self._current_lanes(), []
        for worker, parts in lanes:
            sweep = partial(sweep_shards, message, [self.firsts[part] for part in parts])
            calls.append(Call(worker, sweep, [self.shards[part] for part in parts]))
        found: dict[int, Sums] = {}
        for (_, parts), sums in zip(lanes, self.workers.fetch(self.workers.submit(calls)), strict=True):
            found |= zip(parts, sums, strict=True)
        answers = [found[part] for part in range(len(self.shards))]
        if [answer.digest for answer in answers] != self.digests:
            raise RuntimeError(
                "A lost partition was computed again, and its rows are not the same as before. Write the "
                "collection to Parquet and fit that, and leave the files as they are until the fit ends."
            )
        return answers


class OnCluster(Workers):
    """The scheduler knows how each value was made, and makes it again if its worker dies."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def load(self, partitions: list[Any]) -> list[Any]:
        return self.client.compute(partitions)  # type: ignore[no-any-return]

    def submit(self, calls: list[Call]) -> list[Any]:
        """As one graph, which costs the client less than half as much as a submission for each."""
        import dask

        tasks = []
        for worker, function, handles in calls:
            with dask.annotate(
                **{} if worker is None else {"workers": [worker], "allow_other_workers": True}
            ):
                tasks.append(dask.delayed(function, pure=False, traverse=False)(*handles))
        # First come, first served: or one chain falls behind, and ends alone with the workers waiting for it.
        return self.client.compute(tasks, optimize_graph=False, fifo_timeout=0)  # type: ignore[no-any-return]

    def fetch(self, handles: list[Any]) -> list[Any]:
        from distributed import KilledWorker

        try:
            return self.client.gather(handles)  # type: ignore[no-any-return]
        except KilledWorker as error:
            raise RuntimeError(
                "Workers died again and again on the same rows, most likely for lack of memory. Use smaller "
                "partitions or more workers, and see the workers' logs."
            ) from error
        except CancelledError as error:
            raise RuntimeError(
                f"The cluster lost rows that it cannot compute again, or was closed ({error}). With "
                f"{remedies.argument('checkpoint')}, the same call goes on from the last draws."
            ) from None

    def threads(self) -> dict[Any, int]:
        return self.client.nthreads()  # type: ignore[no-any-return]

    def holders(self, handles: list[Any]) -> list[Any]:
        found = self.client.who_has(handles)
        return [next(iter(found.get(handle.key, ())), None) for handle in handles]


class InProcess(Workers):
    def __init__(self, threads: int | None) -> None:
        self.count = threads or os.cpu_count() or 1
        self.pool = ThreadPoolExecutor(self.count)

    def load(self, partitions: list[Any]) -> list[Any]:
        import dask

        return list(dask.compute(*partitions, scheduler="threads", num_workers=self.count))

    def submit(self, calls: list[Call]) -> list[Any]:
        return [self.pool.submit(function, *self.fetch(handles)) for _, function, handles in calls]

    def fetch(self, handles: list[Any]) -> list[Any]:
        return [handle.result() if isinstance(handle, Future) else handle for handle in handles]

    def threads(self) -> dict[Any, int]:
        return {None: self.count}


def workers_of(executor: Any, threads: int | None) -> Workers:
    """Without an executor, Dask's current client, as for any collection; failing that, threads."""
    if executor is None:
        try:
            from distributed import get_client

            executor = get_client()
        except (ImportError, ValueError):
            return InProcess(threads)
    if not hasattr(executor, "who_has"):
        raise TypeError(
            f"The rows of a Dask collection need a dask.distributed.Client as executor, not {executor!r}. "
            "Give one, or leave it out."
        )
    return OnCluster(executor)
