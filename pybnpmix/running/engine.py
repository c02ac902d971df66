"""Running one chain a block of sweeps at a time, and pausing it exactly."""

import time
from collections.abc import Iterator

from pybnpmix.chain.mixing import BUFFER_FULL, OUT_OF_ROOM, RUNNING, TOO_MANY_STICKS
from pybnpmix.chain.snapshot import State
from pybnpmix.chain.steps import run_steps
from pybnpmix.kernels.rows import count_parts
from pybnpmix.numerics.arrays import Ints
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.run import Run
from pybnpmix.running.assembly import Assembly
from pybnpmix.running.limits import naming_the_model
from pybnpmix.running.team import Team
from pybnpmix.samplers.blank import most_slots
from pybnpmix.samplers.methods import ICS
from pybnpmix.samplers.slices import MAX_ATOMS, MAX_STICKS

#: Below this many rows, handing a sweep to several threads costs more than it saves.
_THREADED_ROWS = 100_000
#: About how long a block of sweeps lasts, in seconds.
_BLOCK_SECONDS = 0.1


class Engine:
    """Arrays have room for ``capacity`` slots. A block that needs more is run again, from the state before
    it, with more room; so the result depends neither on the capacity nor on where the blocks end."""

    def __init__(self, run: Run, number: int, threads: int = 1, state: State | None = None) -> None:
        self.run, self.number = run, number
        self.state = run.states[number] if state is None else state
        threaded = threads > 1 and len(run.data.own_rows) >= _THREADED_ROWS
        self._team = Team(min(threads, count_parts(len(run.data.own_rows)))) if threaded else None
        start = self.state.get("start")
        self._assemble(int(self.state["capacity"]) if start is None else 32 + 2 * int(start.max()))

    @property
    def sweep(self) -> int:
        return int(self.state.get("chain.sweep", 0))

    def _build(self, capacity: int) -> Assembly:
        return Assembly(self.run, self.number, capacity)

    def _sweep(self, sweeps: int) -> None:
        (run_steps if self._team is None else self._team.run)(
            self.assembly.chain, self.assembly.steps, sweeps
        )

    def _assemble(self, capacity: int) -> None:
        with naming_the_model(self.run):
            self.assembly = assembly = self._build(capacity)
        if "start" not in self.state:
            assembly.snapshots.restore(self.state)
            return
        assembly.start(self.state["start"])
        if assembly.chain.mix.status == OUT_OF_ROOM:
            self._grow()
        else:
            self.state = assembly.snapshots.take()

    def restart(self, labels: Ints) -> None:
        """From other labels, with the shared parameters as they are."""
        if labels.max() + 2 >= self.assembly.chain.mix.capacity:
            self._assemble(32 + 2 * int(labels.max()))
        self.assembly.start(labels)
        self.state = self.assembly.snapshots.take()

    def _grow(self) -> None:
        mix, model = self.assembly.chain.mix, self.assembly.model
        limit = most_slots(self.assembly.data)
        if mix.status == TOO_MANY_STICKS or mix.capacity >= limit:
            remedy = (
                "Use weights that fall off faster."
                if ICS().objection(model.kernel, model.weights) or model.weights.finite
                else 'Use ICS (method="ICS", or samplers.ICS()), which has no such limit.'
            )
            raise RuntimeError(
                f"One sweep of {model.method!r} needed more than {MAX_STICKS:,} sticks or {MAX_ATOMS:,} "
                f"empty atoms under {model.weights!r}, as a large discount or strength does. {remedy}"
            )
        self._assemble(min(4 * mix.capacity, limit))

    def advance(self, sweeps: int) -> Draws:
        """Run up to ``sweeps`` more, fewer if the buffers fill, and return the draws kept."""
        while True:
            assembly, mix = self.assembly, self.assembly.chain.mix
            mix.status = RUNNING
            assembly.recorder.set(draws=0, components=0)
            self._sweep(sweeps)
            if mix.status in (RUNNING, BUFFER_FULL):
                self.state = assembly.snapshots.take()
                return assembly.recorded()
            self._grow()

    def blocks(self) -> Iterator[Draws]:
        """The draws of one block after another, to the end of the schedule."""
        sweeps, end = 8, self.run.schedule.niter
        if self.run.n_rows * self.assembly.family.atom_size > 1e6:
            sweeps = 1
        while self.sweep < end:
            began, before = time.perf_counter(), self.sweep
            draws = self.advance(min(sweeps, end - before))
            speed = (self.sweep - before) / max(time.perf_counter() - began, 1e-6)
            sweeps = max(1, min(16 * sweeps, int(speed * _BLOCK_SECONDS)))
            yield draws
