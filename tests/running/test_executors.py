"""On any executor, chains give the serial draws, stop on Ctrl-C, and can be tried again after an error."""

import errno
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count
from multiprocessing import get_context

import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.fitting import mcmc
from pybnpmix.running import chains, executors
from tests.running.test_long_runs import wait_for
from tests.support import own_parts
from tests.support.kinds import KINDS, WAITING, assert_same_draws


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(1) as pool:
        yield pool


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**options, local_directory=tmp_path_factory.mktemp("dask")) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def short_legs(monkeypatch):
    monkeypatch.setattr(executors, "_LEG_SECONDS", 0)
    monkeypatch.setattr(executors, "_LEG_STARTS", 0)


def test_legs_give_the_serial_draws(executor, short_legs):
    assert_same_draws(KINDS["grouped"](50, nchains=3, executor=executor), KINDS["grouped"](50, nchains=3))


@pytest.mark.parametrize("on_disk", [False, True])
def test_ctrl_c_keeps_the_draws_and_frees_the_workers(executor, on_disk, short_legs, tmp_path, monkeypatch):
    legs, submit, futures = executors.Relay.legs, executors.submit, []

    def interrupting(self, number, stop):
        for turn, leg in enumerate(legs(self, number, stop)):
            yield leg
            if (number, turn) == (0, 2):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    for module in (mcmc, chains):  # a run that could never end would not fit either
        monkeypatch.setattr(module, "check_size", lambda run, on_disk: None)
    monkeypatch.setattr(executors.Relay, "legs", interrupting)
    monkeypatch.setattr(chains, "_GRACE", 30)  # a busy disk can take longer than a user waits
    monkeypatch.setattr(executors, "submit", lambda *args: futures.append(submit(*args)) or futures[-1])
    where = {"executor": executor, "checkpoint": tmp_path if on_disk else None}
    with pytest.raises(bnp.Interrupted) as stop:
        KINDS["grouped"](10**9, nchains=3, **where)
    wait_for(lambda: all(future.done() for future in futures))  # which a whole chain would not be
    partial = stop.value.fit
    assert len(partial.clust) >= 3 * 8 - 5
    assert_same_draws(partial.resume(30), KINDS["grouped"](partial.niter + 30, nchains=3))


def test_a_call_is_run_again_after_a_passing_error(executor, tmp_path):
    read = (executor, os.stat, str(tmp_path / "late"))
    first = executors.submit(*read)
    with pytest.raises(FileNotFoundError):
        first.result()
    (tmp_path / "late").write_text("here")
    assert executors.submit(*read).result().st_size == 4


def test_a_fit_goes_on_after_a_full_disk(executor, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space") as _held:
        patch.setattr(Checkpoint, "write", full)
        KINDS["grouped"](50, executor=executor, checkpoint=tmp_path)
    assert_same_draws(KINDS["grouped"](50, executor=executor, checkpoint=tmp_path), KINDS["grouped"](50))


def test_formulas_own_kernels_and_grids_reach_other_processes(processes):
    assert_same_draws(
        KINDS["regression"](50, nchains=2, executor=processes), KINDS["regression"](50, nchains=2)
    )
    call = {"y": WAITING / 70, "kernel": own_parts.exponential(), "niter": 30, "seed": 1}
    assert_same_draws(bnp.fit_mixture(**call, executor=processes), bnp.fit_mixture(**call))
    grid = {"prior": [{"strength": 0.1}, {"strength": 5}], "y": {"a": WAITING, "b": WAITING[:20]}}
    tables = [
        bnp.sensitivity(bnp.PYdensity, grid, mcmc={"niter": 400}, seed=1, executor=where)
        for where in (processes, None)
    ]
    pd.testing.assert_frame_equal(*tables)
    direct = bnp.PYdensity(WAITING[:20], {"niter": 400}, {"strength": 5}, seed=1)
    assert tables[0].loc[("{'strength': 5}", "b"), "clusters_mean"] == direct.n_clusters.mean()


def fatal_once(marker, function, *args):
    """The first worker to run this leaves its process id and dies with the task in hand."""
    if not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return function(*args)


def test_dask_gives_the_serial_result_even_if_a_worker_is_killed(dask, short_legs, tmp_path, monkeypatch):
    workers, marker, submit, tasks = dask.run(os.getpid), tmp_path / "killed", executors.submit, count()

    def with_a_fatal_leg(executor, *call):
        return submit(executor, *((fatal_once, marker) if next(tasks) == 4 else ()), *call)

    monkeypatch.setattr(executors, "submit", with_a_fatal_leg)
    fit = KINDS["univariate"](200, nchains=3, executor=dask)
    assert int(marker.read_text()) in set(workers.values()) - set(dask.run(os.getpid).values())
    assert_same_draws(fit, KINDS["univariate"](200, nchains=3))
