"""The progress bar, and the note that a pause is the compiler's."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pybnpmix.numerics.internals import when_compiling

#: Seconds before the bar appears.
DELAY = 1.0


class Bar:
    """One bar of sweeps for a whole call, moved at most each ``every`` sweeps; not shown if that is None."""

    def __init__(self, every: int | None = None) -> None:
        from tqdm import tqdm

        shown = {"disable": every is None, "miniters": 0, "delay": DELAY, "file": sys.stderr}
        self._tqdm, self._every = tqdm(unit=" sweeps", **shown), every or 1
        #: The most sweeps that the call may make, once that is known.
        self.total = 0

    def doing(self, stage: str) -> None:
        self._tqdm.set_description_str(stage, refresh=False)
        self._tqdm.update(0)

    def reach(self, sweeps: int) -> None:
        self._tqdm.total = self.total
        if sweeps - self._tqdm.n >= self._every or sweeps == self.total:
            self._tqdm.update(sweeps - self._tqdm.n)

    def close(self, finished: bool = True) -> None:
        """Ends the line. A call that has finished early has made all the sweeps that it needed."""
        if finished:
            self._tqdm.total = self._tqdm.n
        self._tqdm.close()


@contextmanager
def reporting(every: int | None) -> Iterator[Bar]:
    """Opens a bar, and says once if a pause is the compiler's."""
    unsaid, bar = ["pybnpmix: compiling this model's sampler; later runs reuse it."] * bool(every), Bar(every)

    def say() -> None:
        if unsaid:
            print(unsaid.pop(), file=sys.stderr, flush=True)

    try:
        with when_compiling(say):
            yield bar
        bar.close()
    finally:
        bar.close(finished=False)
