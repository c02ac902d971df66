"""The progress bar, and the note that a pause is the compiler's."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

#: Seconds before the bar appears.
DELAY = 1.0


class _CompileNote(event.Listener):
    def __init__(self) -> None:
        self.said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            print(
                "pybnpmix: compiling this model's sampler; later runs reuse it.", file=sys.stderr, flush=True
            )

    def on_end(self, _: Any) -> None:
        """Only the start matters."""


@contextmanager
def announce_compiling(enabled: bool) -> Iterator[None]:
    note = _CompileNote()
    note.said = not enabled
    with event.install_listener("numba:run_pass", note):
        yield


def progress_bar(total: int, done: int, every: int | None) -> Any:
    """Shown on a long run, and moved at most each ``every`` sweeps; never shown if that is None."""
    from tqdm import tqdm

    shown = {"disable": every is None, "miniters": every or 1, "delay": DELAY, "file": sys.stderr}
    return tqdm(total=total, initial=done, desc="Sampling", unit=" sweeps", **shown)
