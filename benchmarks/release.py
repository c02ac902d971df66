"""This checkout beside an earlier revision: the time of a sweep, the first compile, `fit` and a report."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import selected, show
from benchmarks.release_worker import FIRST_CALLS, FITS, SWEEPS

ROOT = Path(__file__).resolve().parent.parent
#: Release 0.2.0, unless the environment names another revision.
REVISION = os.environ.get("PYBNPMIX_BENCHMARK_REVISION", "38711f9")
#: The seconds that one timed chain should take, and how many are timed.
SECONDS, REPEATS = 0.15, 11
COMPILES = 5

Ask = Callable[..., Any]


def export(folder: Path) -> bool:
    """Write the revision's package and data there, or say why not."""
    archive = folder / "tree.tar"
    command = ["git", "archive", "--output", str(archive), "--end-of-options", REVISION, "pybnpmix", "data"]
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT).returncode:
        print(f"\nSkipped the part `release`: it needs git, and a clone whose history holds {REVISION}.")
        return False
    subprocess.run(["tar", "-xf", archive.name], cwd=folder, check=True)
    return True


@contextmanager
def worker(tree: Path, cache: Path) -> Iterator[Ask]:
    """A process that runs that tree's pybnpmix, as a function that sends it a request."""
    env = os.environ | {"PYTHONPATH": f"{tree}{os.pathsep}{ROOT}", "PYBNPMIX_CACHE_DIR": str(cache)}
    command = [sys.executable, "-P", "-m", "benchmarks.release_worker"]
    with subprocess.Popen(
        command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:

        def ask(*request: Any) -> Any:
            print(json.dumps(request), file=child.stdin, flush=True)
            if not (answer := child.stdout.readline()):
                raise RuntimeError(f"The package in {tree} failed on {request}; its error is above.")
            return json.loads(answer)

        if not Path(source := ask("source")).is_relative_to(tree):
            raise RuntimeError(f"The process for {tree} imported {source} instead.")
        yield ask


def _row(name: str, unit: str, times: np.ndarray) -> dict[str, Any]:
    """From (side, repeat) times. A shared machine's speed drifts, so the ratio is the median over pairs."""
    (ours, theirs), ratio = np.median(times, axis=1), np.median(times[0] / times[1])
    return {"Call": name, unit: ours, f"{REVISION}, {unit}": theirs, "Ratio": ratio}


def compile_row(name: str, trees: list[Path], caches: list[Path]) -> dict[str, Any]:
    times = np.empty((COMPILES, 2))
    for repeat, side in np.ndindex(times.shape):
        with tempfile.TemporaryDirectory() as empty:
            with worker(trees[side], Path(empty)) as ask:
                times[repeat, side] = ask("first_call", name)
            shutil.copytree(empty, caches[side], dirs_exist_ok=True)  # the sweeps need not compile it again
    return _row(name, "s", times.T)


def chain_length(name: str, ask: Ask) -> int:
    """Sweeps that take about SECONDS more than setting up does."""
    setup, niter = ask("sweeps", name, 1, 0)[0], 10
    while (seconds := ask("sweeps", name, niter, 0)[0] - setup) < SECONDS / 4:
        niter *= 4
    return max(10, round(niter * SECONDS / seconds))


def sweep_row(name: str, workers: list[Ask]) -> dict[str, Any]:
    """A chain of one sweep is subtracted, so that reading the data and finding a start do not count."""
    for ask in workers:
        ask("sweeps", name, 10, 0)
    niter = chain_length(name, workers[1])
    setup, seconds, clusters = np.empty((3, 2, REPEATS))
    for seed in range(REPEATS):
        for side in (0, 1) if seed % 2 else (1, 0):
            setup[side, seed] = workers[side]("sweeps", name, 1, seed)[0]
            seconds[side, seed], clusters[side, seed] = workers[side]("sweeps", name, 1 + niter, seed)
    micros = (seconds - setup) / niter * 1e6
    # A sweep costs more with more clusters, so a ratio means little if these differ.
    ours, theirs = clusters.mean(axis=1)
    return _row(name, "µs", micros) | {"Clusters": ours, f"{REVISION}, clusters": theirs}


def fit_rows(name: str, workers: list[Ask]) -> list[dict[str, Any]]:
    times = np.array([ask("fit_and_report", name) for ask in workers])
    return [_row(f"{step}, {name}", "s", times[:, [i]]) for i, step in enumerate(("fit", "report"))]


def run(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        if not export(folder):
            return
        trees, caches = [ROOT, folder], [folder / "our-cache", folder / "their-cache"]
        names = [name for name in FIRST_CALLS if selected(f"compile {name}", options)]
        show(f"First compile, as a ratio to {REVISION}", [compile_row(name, trees, caches) for name in names])
        names = [name for name in SWEEPS if selected(f"sweep {name}", options)]
        with worker(trees[0], caches[0]) as ours, worker(trees[1], caches[1]) as theirs:
            for name in names[:1]:  # whichever row comes first reads a quarter too high
                sweep_row(name, [ours, theirs])
            show(f"A sweep, as a ratio to {REVISION}", [sweep_row(name, [ours, theirs]) for name in names])
            rows = [row for n in FITS if selected(f"fit {n}", options) for row in fit_rows(n, [ours, theirs])]
            show(f"`fit` with its partition, and its report, as a ratio to {REVISION}", rows)
