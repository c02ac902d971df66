"""Refusing a run whose output cannot fit, before it starts."""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pybnpmix.inputs import remedies
from pybnpmix.numerics.memory import format_bytes, require_memory
from pybnpmix.posterior.run import Run


def check_size(run: Run, on_disk: str | os.PathLike[str] | None) -> None:
    assert run.family is not None
    n, kept = run.n_labelled, run.schedule.kept
    components = 2 + math.log(n) / 2 + 2 * len(run.data.levels)
    # Blocks of draws are joined at the end, so for a moment they exist twice.
    draws = 2 * kept * (n + components * (8 * run.family.atom_size + 16) + 24)
    what = f"{kept:,} draws of {n:,} rows"
    if run.output.out_type == "FULL":
        size = run.output.size(run.data)
        remedy = 'Use out_type "MEAN" or "CLUST", a smaller grid, or thin.'
        require_memory(8 * kept * size, f"The densities of {kept:,} draws at {size:,} grid points", remedy)
    if on_disk is None:
        require_memory(draws, what, f"Keep fewer with thin{remedies.phrase('or_checkpoint')}.")
        return
    place = Path(on_disk).expanduser().resolve()
    free = shutil.disk_usage(next(folder for folder in (place, *place.parents) if folder.exists())).free
    if draws > free and not place.exists():
        raise OSError(
            f"{what} would take {format_bytes(draws)}, and {format_bytes(free)} is free at {place}. "
            "Keep fewer with thin, or put the checkpoint on another disk."
        )


@contextmanager
def naming_the_model(run: Run) -> Iterator[None]:
    """Settings that are each within their limits can together ask numpy for more memory than there is."""
    try:
        yield
    except MemoryError as error:
        if type(error) is MemoryError and error.args:  # ours, which says what it is for
            raise
        model = run.model
        assert model is not None
        raise MemoryError(
            f"A chain of {model.kernel!r} with {model.weights!r} and {model.method!r} needs more memory "
            f"than is available ({error}). Use fewer components, auxiliary atoms, rows or columns."
        ) from None
