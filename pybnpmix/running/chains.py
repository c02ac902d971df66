"""Running a fit's chains to their end: on threads or on an executor, and stopping well on Ctrl-C."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from pybnpmix.chain.snapshot import State
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.inputs import limits
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.run import Run
from pybnpmix.running.engine import Engine
from pybnpmix.running.executors import Relay, check_executor
from pybnpmix.running.limits import check_size
from pybnpmix.running.progress import Bar, reporting

#: The most chains that wait on an executor at once; a thread waits for each.
_MOST_WAITING = 512
#: A running chain has its own copies of the rows. With this many, so many threads share one chain instead.
_SHARED_ROWS, _TEAM = 250_000, 16

#: Runs the chain of that number, and gives its draws a block at a time, each with the state after it.
Blocks = Callable[[int], Iterator[tuple[Draws, State]]]
#: The seconds that Ctrl-C waits for the chains. A sweep that takes longer is abandoned.
_GRACE = 0.5


class Stopped(KeyboardInterrupt):
    """Ctrl-C, with the run as far as it got."""

    def __init__(self, run: Run) -> None:
        self.run = run


@dataclass(frozen=True)
class Execution:
    """Where and how visibly chains run. None of it changes the draws."""

    threads: int | None = None
    executor: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    #: The fewest sweeps between moves of the progress bar; None for silence.
    progress: int | None = 1
    #: If the rows are sharded, what runs a chain over them.
    sharded: Callable[[Run, int], Iterator[tuple[Draws, State]]] | None = None
    #: The bar of the call that is under way.
    opened: Bar | None = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            object.__setattr__(self, "threads", limits.count("threads", self.threads, limits.THREADS))
        check_executor(self.executor)

    @property
    def cores(self) -> int:
        return self.threads or _cores()

    @property
    def bar(self) -> Bar:
        return self.opened or Bar()

    @contextmanager
    def reporting(self, stage: str) -> Iterator["Execution"]:
        """Opens the bar for a call, unless this is a stage of one that has it."""
        with reporting(self.progress) if self.opened is None else nullcontext(self.opened) as bar:
            bar.doing(stage)
            yield replace(self, opened=bar)


@dataclass
class _Progress:
    """What one chain has done. ``latest`` is replaced whole, so another thread may read it at any time."""

    latest: tuple[State, tuple[Draws, ...]]
    error: BaseException | None = None


def _drive(
    number: int, blocks: Blocks, folder: Path | None, progress: _Progress, stop: threading.Event
) -> None:
    writer = None if folder is None else Checkpoint(folder).writer(number)
    try:
        for draws, state in blocks(number):
            progress.latest = state, (*progress.latest[1], draws) if writer is None else ()
            if writer is not None:
                writer.add(draws, state)
            if stop.is_set():
                return
    finally:
        if writer is not None:
            writer.flush()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _here(run: Run, how: Execution, numbers: list[int]) -> tuple[Blocks, int]:
    """How chains run in this process, and how many at once."""
    at_once = how.cores
    if run.large and run.n_rows >= _SHARED_ROWS:
        at_once = 1 + (how.cores - 1) // _TEAM
    each = max(1, how.cores // min(len(numbers), at_once))
    # The first engine is built here, so that compiling can be interrupted.
    engines = {numbers[0]: Engine(run, numbers[0], each)}

    def blocks(number: int) -> Iterator[tuple[Draws, State]]:
        engine = engines.pop(number) if number in engines else Engine(run, number, each)
        for draws in engine.blocks():
            yield draws, engine.state

    return blocks, at_once


def _on_executor(run: Run, how: Execution, stop: threading.Event) -> tuple[Blocks, int]:
    relay = Relay(how.executor, run, how.threads or 1)
    return lambda number: relay.legs(number, stop), _MOST_WAITING


def _blocks(run: Run, how: Execution, numbers: list[int], stop: threading.Event) -> tuple[Blocks, int]:
    if how.sharded is not None:
        return partial(how.sharded, run), _MOST_WAITING
    return _here(run, how, numbers) if how.executor is None else _on_executor(run, how, stop)


def _drive_all(
    drive: Callable[[int], None],
    at_once: int,
    chains: dict[int, _Progress],
    stop: threading.Event,
    report: Callable[[int], None],
) -> None:
    """Threads do the work and keep the books, so Ctrl-C finds this one doing nothing that matters."""
    waiting = list(chains)[::-1]

    def work() -> None:
        while not stop.is_set():
            try:
                number = waiting.pop()
            except IndexError:
                return
            try:
                drive(number)
            except BaseException as error:
                chains[number].error = error
                stop.set()

    def sweeps() -> int:
        return sum(int(chain.latest[0].get("chain.sweep", 0)) for chain in chains.values())

    workers = [threading.Thread(target=work, daemon=True) for _ in range(min(at_once, len(chains)))]
    try:
        for worker in workers:
            worker.start()
        alive = workers
        while alive and not stop.is_set():
            alive[0].join(0.1)
            alive = [worker for worker in workers if worker.is_alive()]
            report(sweeps())
    finally:
        stop.set()
        deadline = time.monotonic() + _GRACE
        while any(worker.is_alive() for worker in workers) and time.monotonic() < deadline:
            time.sleep(0.005)
    for chain in chains.values():
        if chain.error:
            raise chain.error


def _assemble(run: Run, folder: Path | None, chains: dict[int, _Progress], seconds: float) -> Run:
    run = replace(run, seconds=run.seconds + seconds)
    if folder is not None:
        return Checkpoint(folder).gather(run)
    states, parts = list(run.states), []
    for number in range(run.schedule.nchains):
        parts.append(run.draws.of_chain(number))
        if number in chains:
            states[number], fresh = chains[number].latest
            parts += fresh
    return replace(run, states=tuple(states), draws=Draws.join(parts))


def complete(run: Run, how: Execution) -> Run:
    """Take every chain to ``niter`` sweeps. On Ctrl-C, raise `Stopped`."""
    check_size(run, on_disk=how.checkpoint)
    run = replace(run, quiet=how.progress is None)
    began, folder, stop = time.perf_counter(), None, threading.Event()
    if how.checkpoint is not None:
        folder = Path(how.checkpoint).expanduser().resolve()
        run = Checkpoint(folder).begin(run)
    niter = run.schedule.niter
    chains = {c: _Progress((run.states[c], ())) for c, done in enumerate(run.sweeps) if done < niter}
    try:
        if chains:
            with how.reporting("Sampling") as how:
                blocks, at_once = _blocks(run, how, list(chains), stop)
                began, bar = time.perf_counter(), how.bar  # compiling is not sampling
                bar.total = bar.total or max(niter, run.limit or 0) * run.schedule.nchains
                finished = sum(done for done in run.sweeps if done >= niter)
                _drive_all(
                    lambda c: _drive(c, blocks, folder, chains[c], stop),
                    at_once,
                    chains,
                    stop,
                    lambda sweeps: bar.reach(finished + sweeps),
                )
    except KeyboardInterrupt:
        raise Stopped(_assemble(run, folder, chains, time.perf_counter() - began)) from None
    return _assemble(run, folder, chains, time.perf_counter() - began)
