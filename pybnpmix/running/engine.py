"""One chain: assembling its compiled state, running a block of sweeps, and pausing it exactly."""

from typing import Any

import numpy as np

from pybnpmix.families.contract import as_columns
from pybnpmix.numerics.arrays import Ints
from pybnpmix.numerics.lanes import BLOCK
from pybnpmix.numerics.memory import require_memory
from pybnpmix.numerics.native import Struct
from pybnpmix.numerics.pointers import zeros
from pybnpmix.numerics.random import make_rng
from pybnpmix.posterior.draws import Draws, label_type
from pybnpmix.posterior.run import Run, State
from pybnpmix.running.starts import stream
from pybnpmix.running.team import Team
from pybnpmix.samplers.chain import Chain, Step, count_parts, run_sweeps
from pybnpmix.samplers.clusters import compact_steps, tally_steps, update_steps
from pybnpmix.samplers.methods import Sampler
from pybnpmix.samplers.record import SCALARS, Recorder
from pybnpmix.samplers.slices import MAX_ATOMS, MAX_STICKS
from pybnpmix.weights.contract import BUFFER_FULL, OUT_OF_ROOM, RUNNING, TOO_MANY_STICKS

#: Below this many rows, handing a sweep to several threads costs more than it saves.
_THREADED_ROWS = 100_000
_BY_SLOT = ("chain.atoms", "chain.stats", "mix.size", "mix.weight", "mix.place")


def _linked(steps: list[Step]) -> list[Step]:
    for step, following in zip(steps, steps[1:], strict=False):
        step.next = following
    return steps


class Engine:
    """Arrays have room for ``capacity`` slots. A block that needs more is run again, from the state before
    it, with more room; so the result depends neither on the capacity nor on where the blocks end."""

    def __init__(self, run: Run, number: int, threads: int = 1) -> None:
        assert run.model is not None and run.family is not None and isinstance(run.model.method, Sampler)
        self.run, self.number, self.model, self.family = run, number, run.model, run.family
        self.sampler, self.state, data = run.model.method, run.states[number], run.data
        threaded = threads > 1 and len(data.y) >= _THREADED_ROWS
        self._team = Team(min(threads, count_parts(len(data.y)))) if threaded else None
        # Each group's rows must lie together.
        self.order: Any = slice(None) if data.group is None else np.argsort(data.group, kind="stable")
        values = self.model.kernel.rows(self.family, data)[self.order]
        self.columns, self.rows = as_columns(values), zeros(len(values) + BLOCK, 1 + values.shape[1])
        self.rows[:, 0], self.rows[: len(values), 1:] = 1.0, values
        start = self.state.get("start")
        self._assemble(int(self.state["capacity"]) if start is None else 32 + 2 * int(start.max()))

    @property
    def sweep(self) -> int:
        return int(self.state.get("chain.sweep", 0))

    def _assemble(self, capacity: int) -> None:
        data, model, n = self.run.data, self.model, len(self.run.data.y)
        kernel, z = model.kernel.state(self.family, model.prior), np.zeros(n, np.int64)
        size = 8 * capacity * (2 * kernel.atom_size + count_parts(n) * (kernel.stats_size + 600))
        require_memory(size, f"Room for {capacity:,} components", "Use fewer columns, or a diagonal kernel.")
        chain = self.chain = Chain(n=n, parts=count_parts(n), rows=self.rows, columns=self.columns, z=z)
        chain.set(kernel=kernel, mix=model.weights.state(data, z, capacity), conjugate=model.kernel.conjugate)
        chain.set(atoms=zeros(capacity, kernel.atom_size), stats=zeros(capacity, kernel.stats_size))
        sizes = [n] if data.group is None else np.bincount(data.group + 1)
        chain.set(group_start=np.append(0, np.cumsum(sizes)), rng=self._rng("sweeps"))
        chain.offer(model.kernel.routines(self.family))
        self.recorder = Recorder(chain, self.run.schedule.nburn, self.run.schedule.thin, self._rng("record"))
        self.steps = _linked([*self.sampler.steps(chain, model.kernel, model.weights), self.recorder.step()])
        if "start" in self.state:
            self._start(self.state["start"][self.order])
        else:
            for prefix, struct in self._structs().items():
                struct.restore({name: self.state[f"{prefix}.{name}"] for name in struct.carried})

    def _rng(self, purpose: str) -> Any:
        return make_rng(stream(self.run.seed, self.number, purpose))

    def _structs(self) -> dict[str, Struct]:
        chain = self.chain
        return {
            "chain": chain,
            "kernel": chain.kernel,
            "mix": chain.mix,
            "rng": chain.rng,
            "record": self.recorder.rng,
        }

    def _start(self, labels: Ints) -> None:
        """Bring the atoms, the shared parameters and the weights into line with the starting labels."""
        chain, kernel = self.chain, self.model.kernel
        chain.z[:], chain.mix.slots = labels, int(labels.max()) + 1
        if chain.mix.ordered:
            chain.mix.place[:] = np.arange(chain.mix.capacity)
        for atom in chain.atoms[: chain.mix.slots]:
            chain.kernel.draw(chain.kernel, chain.kernel.no_stats, atom, chain.rng)
        counting, updating = (
            tally_steps(chain) + compact_steps(chain),
            update_steps(chain, kernel.needs_members),
        )
        for steps, rounds in ((counting, 1), (updating, 30 if kernel.needs_members else 5)):
            run_sweeps(chain, _linked(steps)[0], len(steps), rounds)
            chain.sweep = 0
        if chain.mix.status == OUT_OF_ROOM:
            self._grow()
        else:
            self._keep_state()

    def _keep_state(self) -> None:
        structs, slots = self._structs().items(), self.chain.mix.slots
        state: State = {
            f"{prefix}.{k}": v for prefix, struct in structs for k, v in struct.snapshot().items()
        }
        state |= {name: state[name][:slots].copy() for name in _BY_SLOT}
        state["chain.z"] = state["chain.z"].astype(label_type(slots))
        self.state = state | {"capacity": np.array(self.chain.mix.capacity)}

    def _grow(self) -> None:
        mix, limit = self.chain.mix, 2 * self.chain.n + MAX_ATOMS
        if mix.status == TOO_MANY_STICKS or mix.capacity >= limit:
            remedy = (
                "Use weights that fall off faster."
                if mix.ordered or self.model.weights.finite
                else 'Use ICS (method="ICS", or samplers.ICS()), which has no such limit.'
            )
            raise RuntimeError(
                f"One sweep of {self.sampler!r} needed more than {MAX_STICKS:,} sticks or {MAX_ATOMS:,} "
                f"empty atoms under {self.model.weights!r}, as a large discount or strength does. {remedy}"
            )
        self._assemble(min(4 * mix.capacity, limit))

    def advance(self, sweeps: int) -> Draws:
        """Run up to ``sweeps`` more, fewer if the buffers fill, and return the draws kept."""
        while True:
            chain = self.chain
            chain.mix.status = RUNNING
            self.recorder.set(draws=0, components=0)
            if self._team is not None:
                self._team.run(chain, self.steps, self.sweep + sweeps)
            else:
                run_sweeps(chain, self.steps[0], len(self.steps), self.sweep + sweeps)
            if chain.mix.status in (RUNNING, BUFFER_FULL):
                self._keep_state()
                return self.recorded()
            self._grow()

    def recorded(self) -> Draws:
        """A copy of what the recorder holds."""
        out, model, n = self.recorder, self.model, self.chain.n
        cuts = [len(SCALARS), len(SCALARS) + out.shared_size]
        values, shared, latent = np.split(out.values[: out.draws].copy(), cuts, axis=1)
        scalars = dict(zip(SCALARS, values.T, strict=True))
        clusters, ends = scalars["clusters"].astype(np.int64), scalars["end"].astype(np.int64)
        labels = np.empty((out.draws, n), label_type(int(clusters.max(initial=1))))
        labels[:, self.order] = out.labels[: out.draws * n].reshape(-1, n)
        traces = model.weights.traces(self.run.data, scalars, latent)
        if out.shared_size:
            traces |= model.kernel.traces(self.family, self.chain.kernel.unpack(shared))
        used, sizes = out.components, np.diff(ends, prepend=0)
        components = out.weight[:used].copy(), out.place[:used].copy(), out.atoms[:used].copy()
        return Draws(labels, clusters, np.full(out.draws, self.number), sizes, *components, traces)
