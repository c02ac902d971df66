"""A folder to which a run streams its draws, and from which it goes on after being killed.

It holds the run without its draws, and for each chain a series of segments: some draws with the state
after them. Each file is written atomically, so whatever is there is a consistent prefix of every chain.
"""

import hashlib
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from pybnpmix.chain.snapshot import SHARDS, State
from pybnpmix.fit_files.archive import (
    VERSION,
    FormatError,
    prefixed,
    read_archive,
    reporting_damage,
    under,
    write_archive,
)
from pybnpmix.fit_files.codec import decode, encode, save_run, todays_model
from pybnpmix.fit_files.soundness.arrays import require, whole
from pybnpmix.fit_files.soundness.runs import Inspector
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.samplers.model import Model

_T = TypeVar("_T")

HEADER = "run.bnp"
#: A segment is written when it has this many bytes or this many seconds of work.
_SEGMENT_BYTES, _SEGMENT_SECONDS = 2**25, 2.0
_IDENTITY = {"data", "model", "seed", "nburn", "thin", "nchains"}


def _digest(arrays: dict[str, Any]) -> str:
    digest = hashlib.sha256()
    for _, array in sorted(arrays.items()):
        digest.update(np.ascontiguousarray(array).view(np.uint8).data)
    return digest.hexdigest()


def _identity(document: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    """What must be equal for a run to be the continuation of another."""
    schedule = {name: value for name, value in document["schedule"].items() if name != "niter"}
    found = {
        "data": _digest(under("data", arrays)),
        "model": todays_model(document),
        "seed": document["seed"],
    }
    found |= schedule
    return json.loads(json.dumps(found))  # type: ignore[no-any-return]


def _sweeps(segment: Path) -> int:
    return int(segment.stem.rpartition("-")[2])


class Writer:
    """Collects one chain's blocks of draws into segments."""

    def __init__(self, checkpoint: "Checkpoint", chain: int) -> None:
        self.checkpoint, self.chain = checkpoint, chain
        self.pending: list[Draws] = []
        self.state: State = {}
        self.written = time.monotonic()

    def add(self, draws: Draws, state: State) -> None:
        self.pending.append(draws)
        self.state = state
        size = sum(part.nbytes for part in self.pending)
        if size > _SEGMENT_BYTES or time.monotonic() - self.written > _SEGMENT_SECONDS:
            self.flush()

    def flush(self) -> None:
        pending, self.pending = self.pending, []
        if pending:
            self.checkpoint.write(self.chain, Draws.join(pending), self.state)
        self.written = time.monotonic()


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._inspecting: Inspector | None = None

    def _inspector(self, run: Run) -> Inspector:
        """Made once: a folder holds one run."""
        self._inspecting = self._inspecting or Inspector(run)
        return self._inspecting

    def _saved(self, read: Callable[[dict[str, Any]], _T]) -> _T | None:
        """Something of the header's document, if there is one yet."""
        header = self.folder / HEADER
        if not header.is_file():
            return None
        document = read_archive(header, "none")[0]
        with reporting_damage(header):
            return read(document)

    def saved_seed(self) -> int | None:
        return self._saved(lambda document: whole("seed", document["seed"], 0))

    def saved_round(self) -> Schedule | None:
        """The round that a run of `fit` had reached."""
        return self._saved(lambda saved: Schedule.read(**saved["schedule"]) if "goal" in saved else None)

    def _as_saved(
        self, data: Dataset, model: Model | None, document: dict[str, Any], arrays: dict[str, Any]
    ) -> Run:
        """Reads the header of a run on these data, with the columns and the prior that it began with."""
        own = {} if model is None else {"kernel": model.kernel, "weights": model.weights}
        saved = decode(
            self.folder / HEADER,
            document,
            arrays,
            False,
            {"data": replace(data, form=None, columns=()), **own},
        )
        saved = replace(saved, data=replace(saved.data, form=data.form))
        Inspector(saved).settings(self.folder / HEADER)
        return saved

    def saved_choice(self, data: Dataset) -> Run | None:
        """Gives the run in which `fit` chose a model for these data, whatever it would choose now."""
        if self.saved_round() is None:
            return None
        document, arrays = read_archive(self.folder / HEADER)
        with reporting_damage(self.folder / HEADER):
            same = tuple(document["data"]["y_names"]) == data.y_names
        same = same and _digest(under("data", arrays)) == _digest(data.to_state()[1])
        return self._as_saved(data, None, document, arrays) if same else None

    def next_round(self, run: Run) -> None:
        """Go on under a schedule whose burn-in is all that has been run. Only the latest states are kept."""
        document, arrays = read_archive(self.folder / HEADER)
        starts = tuple(under(f"state/{chain}", arrays) for chain in range(document["states"]))
        save_run(replace(run, states=starts), self.folder / HEADER)
        for chain in range(run.schedule.nchains):
            for path in self._segments(chain)[:-1]:
                path.unlink()

    def begin(self, run: Run) -> Run:
        """Make the folder, or go on from it. Returns the run with each chain's latest state."""
        header = self.folder / HEADER
        if self.folder.is_file() or (not header.exists() and any(self.folder.glob("[!.]*"))):
            raise FileExistsError(
                f"{self.folder} exists and is not a checkpoint. Name a new or empty folder."
            )
        starts = run.states
        if header.exists():
            document, arrays = read_archive(header)
            with reporting_damage(header):
                saved = _identity(document, arrays)
                require(saved.keys() == _IDENTITY, "its schedule is incomplete")
            self._require_same(
                [name for name, value in _identity(*encode(run)).items() if saved[name] != value]
            )
            if tuple(document["data"]["y_names"]) == run.data.y_names:
                first = self._as_saved(run.data, run.model, document, arrays)
                run = replace(run, data=first.data, model=first.model, family=first.family)
            starts = tuple(under(f"state/{chain}", arrays) for chain in range(len(starts)))
            # Default starts are a guess too, which `fit` or a later format need not repeat.
            self._require_same_starts(run, starts, not run.automatic and document["version"] == VERSION)
        self.folder.mkdir(parents=True, exist_ok=True)
        on_disk = self.with_latest_states(replace(run, states=({},) * len(starts))).sweeps
        if max(on_disk) > run.schedule.niter:
            raise ValueError(
                f"The checkpoint {self.folder} already has {max(on_disk):,} sweeps, more than niter. "
                "Open it with bnp.load, or name another folder."
            )
        for chain, state in enumerate(run.states):
            if run.sweeps[chain] > on_disk[chain]:  # a fit that ran in memory brings its draws along
                self.write(chain, run.draws.of_chain(chain), state)
        save_run(replace(run, draws=run.draws.between(0, 0), states=starts), header)
        return self.with_latest_states(run)

    def _require_same_starts(self, run: Run, starts: tuple[State, ...], labels: bool) -> None:
        for state in starts:
            self._inspector(run).state(self.folder / HEADER, state)
        digest = f"{SHARDS}.digest"
        for own, saved in zip(run.states, starts, strict=False):
            if (
                labels
                and "start" in own
                and "start" in saved
                and not np.array_equal(own["start"], saved["start"])
            ):
                self._require_same(["init"])
            if own.get(digest) != saved.get(digest):
                self._require_same(["its rows or their partitions"])

    def _require_same(self, differences: list[str]) -> None:
        if differences:
            raise ValueError(
                f"The checkpoint {self.folder} belongs to a run that differs in {', '.join(differences)}. "
                "Repeat that run's call, or name another folder."
            )

    def writer(self, chain: int) -> Writer:
        return Writer(self, chain)

    def write(self, chain: int, draws: Draws, state: State) -> None:
        path = self.folder / f"chain{chain}-{int(state['chain.sweep']):012d}.zip"
        write_archive(path, {}, prefixed("draws", draws.arrays()) | prefixed("state", state))

    def _segments(self, chain: int) -> list[Path]:
        return sorted(self.folder.glob(f"chain{chain}-{'[0-9]' * 12}.zip"))

    def _latest_state(self, run: Run, chain: int) -> State:
        for path in self._segments(chain)[-1:]:
            state = under("state", read_archive(path, "state")[1])
            self._inspector(run).state(path, state)
            with reporting_damage(path):
                require(state["chain.sweep"] == _sweeps(path), "its state is of another sweep than its name")
            return state
        return run.states[chain]

    def with_latest_states(self, run: Run) -> Run:
        return replace(run, states=tuple(self._latest_state(run, c) for c in range(run.schedule.nchains)))

    def _parts(self, run: Run) -> Iterator[dict[str, Any]]:
        """The arrays of each segment up to the run's states, without what overlaps an earlier one."""
        for chain, sweeps in enumerate(run.sweeps):
            have = 0
            for path in self._segments(chain):
                end = _sweeps(path)
                if end > sweeps:
                    break
                arrays = under("draws", read_archive(path, "draws")[1])
                with reporting_damage(path):
                    draws = Draws.from_arrays(arrays)
                    require(draws.chain == chain, "it has the draws of another chain")
                self._inspector(run).draws(path, draws)
                due = len(range(run.schedule.nburn, end, run.schedule.thin)) - have
                if due > len(draws):
                    raise FormatError(
                        f"The checkpoint lacks the file before {path}. Restore it, or fit again."
                    )
                if due:
                    yield draws.between(len(draws) - due, len(draws)).arrays()
                have += due
            if have < len(range(run.schedule.nburn, sweeps, run.schedule.thin)):
                raise FormatError(f"The checkpoint {self.folder} lacks draws. Restore it, or fit again.")

    def gather(self, run: Run) -> Run:
        """The run with all of the folder's draws, mapped from disk rather than held in memory."""
        run = self.with_latest_states(run)
        files: dict[str, _Spool] = {}
        for part in self._parts(run):
            for name, array in part.items():
                files[name] = (files.get(name) or _Spool(self.folder, array)).extended(array)
        if not files:
            return replace(run, draws=run.draws.between(0, 0))
        return replace(run, draws=Draws.from_arrays({name: spool.mapped() for name, spool in files.items()}))

    def load(self, trust_formula: bool, **own: Any) -> Run:
        if not (self.folder / HEADER).is_file():
            raise FormatError(
                f"{self.folder} is a folder, but not a checkpoint. Name a saved fit or a checkpoint."
            )
        header = self.folder / HEADER
        run = decode(header, *read_archive(header), trust_formula, own)
        self._inspector(run).settings(header)
        with reporting_damage(header):
            require(run.states, "it has no chains")
        self._inspector(run).draws(header, run.draws)
        for state in run.states:
            self._inspector(run).state(header, state)
        run = self.gather(run)
        with reporting_damage(header):
            require(max(run.sweeps) <= run.schedule.niter, "a chain has more sweeps than its niter")
        return run


class _Spool:
    """An array that grows along its first axis in a nameless file."""

    def __init__(self, folder: Path, like: Any) -> None:
        self.folder, self.dtype, self.shape, self.rows = folder, like.dtype, like.shape[1:], 0
        try:
            self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        except OSError:  # a checkpoint that can only be read
            self.file = tempfile.TemporaryFile()  # noqa: SIM115

    def extended(self, array: Any) -> "_Spool":
        if array.dtype.itemsize > self.dtype.itemsize:  # labels that have outgrown their type
            wider, old = _Spool(self.folder, array), self.mapped()
            for row in old:
                wider.extended(row[None])
            return wider.extended(array)
        self.file.write(np.ascontiguousarray(array, self.dtype).tobytes())
        self.rows += len(array)
        return self

    def mapped(self) -> Any:
        shape = (self.rows, *self.shape)
        with self.file as file:
            file.flush()
            return (
                np.asarray(np.memmap(file, self.dtype, "r", shape=shape))
                if np.prod(shape)
                else np.zeros(shape)
            )
