"""Interrupts, checkpoints, and first fits in other processes."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import pytest

import pybnpmix as bnp
from pybnpmix.fit_files import checkpoint
from pybnpmix.running import engine
from tests.support.kinds import KINDS, WAITING, assert_same_draws

ROOT = Path(__file__).parents[2]


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("blocks", [1, 3])
def test_ctrl_c_keeps_the_draws_and_the_run_goes_on(on_disk, blocks, tmp_path, monkeypatch):
    advance, calls = engine.Engine.advance, []

    def interrupting(self, sweeps):
        calls.append(sweeps)
        if len(calls) == blocks:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.05)
        return advance(self, 4)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as stop:
        patch.setattr(engine.Engine, "advance", interrupting)
        KINDS["grouped"](40_000, nchains=2, threads=1, checkpoint=tmp_path if on_disk else None)
    partial = stop.value.fit
    assert partial is bnp.Interrupted.fit and "stopped before 40,000" in partial.summary()
    assert len(calls) < 1000 and len(partial.clust) == max(partial.niter - 5, 0)
    partial.save(tmp_path / "partial.bnp")
    assert_same_draws(
        bnp.load(tmp_path / "partial.bnp").resume(30), KINDS["grouped"](partial.niter + 30, nchains=2)
    )


def test_a_killed_run_goes_on_from_its_checkpoint(tmp_path):
    call = {"niter": 150_000, "thin": 50, "nchains": 2}
    code = "from pybnpmix.fit_files import checkpoint; checkpoint._SEGMENT_SECONDS = 0; "
    code += "from tests.support.kinds import KINDS; "
    process = subprocess.Popen(
        [sys.executable, "-c", f"{code}KINDS['univariate'](**{call}, checkpoint={str(tmp_path)!r})"], cwd=ROOT
    )
    try:
        wait_for(lambda: len(list(tmp_path.glob("chain0-*"))) >= 2)
    finally:
        process.kill()
        process.wait()
    partial, expected = bnp.load(tmp_path), KINDS["univariate"](**call)
    assert 0 < len(partial.clust) < len(expected.clust)
    assert_same_draws(partial.resume(), expected)
    assert_same_draws(KINDS["univariate"](**call, checkpoint=tmp_path), expected)
    assert_same_draws(bnp.load(tmp_path), expected)


def test_a_checkpoint_can_be_started_late_and_extended(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SEGMENT_SECONDS", 0)
    fit = KINDS["logit"](20, nchains=2, thin=2).resume(20, checkpoint=tmp_path)
    longer = fit.resume(11).resume(19, checkpoint=tmp_path)
    assert_same_draws(longer, KINDS["logit"](70, nchains=2, thin=2))
    assert_same_draws(KINDS["logit"](90, nchains=2, thin=2, checkpoint=tmp_path), longer.resume(20))
    sorted(tmp_path.glob("chain0-*"))[-2].unlink()
    with pytest.raises(ValueError, match="lacks the file"):
        bnp.load(tmp_path)


def test_a_checkpoint_refuses_another_run(tmp_path):
    first = bnp.fit_mixture(WAITING, niter=20, checkpoint=tmp_path)
    assert_same_draws(bnp.fit_mixture(WAITING, niter=20, checkpoint=tmp_path), first)
    changes = {
        "data": {"y": WAITING + 1},
        "seed": {"seed": 1},
        "thin": {"thin": 2},
        "init": {"init": 9},
        "more than niter": {"niter": 9},
    }
    for cause, change in changes.items():
        with pytest.raises(ValueError, match=cause):
            bnp.fit_mixture(**{"y": WAITING, "niter": 20, **change}, checkpoint=tmp_path)
    with pytest.raises(FileExistsError, match="not a checkpoint"):
        bnp.fit_mixture(WAITING, niter=20, checkpoint=tmp_path.parent)


def test_a_checkpoint_bounds_memory(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SEGMENT_BYTES", 2**20)
    y = rng.normal(size=10_000)
    bnp.fit_mixture(y, niter=2, sampler=bnp.samplers.Slice())
    tracemalloc.start()
    try:
        fit = bnp.fit_mixture(
            y, niter=6000, sampler=bnp.samplers.Slice(), checkpoint=tmp_path, progress=False
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert fit.clust.nbytes == 60e6 and peak < 30e6


def test_two_first_fits_at_once_from_a_read_only_install(tmp_path):
    """Root may write anywhere, so the install is also checked to be untouched."""
    site = tmp_path / "site"
    shutil.copytree(ROOT / "pybnpmix", site / "pybnpmix", ignore=shutil.ignore_patterns("__pycache__"))
    before = sorted(site.rglob("*"))
    for path in [site, *before]:
        path.chmod(0o555)
    code = "import pybnpmix as bnp; fit = bnp.fit_mixture([1, 2, 9.0], niter=99, seed=1); "
    code += "print(bnp.__file__, fit.n_clusters.sum())"
    env = os.environ | {
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYBNPMIX_CACHE_DIR": str(tmp_path / "cache"),
    }

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, env=env, text=True, **pipes)

    outputs = [process.communicate() for process in [start(), start()]] + [start().communicate()]
    total = bnp.fit_mixture([1, 2, 9.0], niter=99, seed=1).n_clusters.sum()
    assert {out for out, _ in outputs} == {f"{site}/pybnpmix/__init__.py {total}\n"}
    assert any("compiling" in err for _, err in outputs[:2]) and outputs[2][1] == ""
    assert sorted(site.rglob("*")) == before
    for path in [site, *before]:
        path.chmod(0o755)
