"""What the R tests share: running real R, and the rule for when it is absent."""

import functools
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pybnpmix.r.rscript import find_rscript

REFERENCE = Path(__file__).parents[1] / "reference" / "bnpmix"
SIX = ("univariate", "univariate_clust", "multivariate", "multivariate_mean", "regression", "ddp")
SHORT = {"niter": 60, "nburn": 20, "print_message": False}
FIELDS = (
    *("clust", "density", "data", "grideval", "grid_x", "grid_y", "mean", "beta", "sigma2", "probs", "niter"),
    *("nburn", "tot_time", "univariate", "regression", "dep", "group_log", "group", "wvals", "n_clusters"),
    *("chain", "thin", "nchains", "seed", "columns", "coefficients", "groups", "elbo"),
)


def absent(what):
    if os.environ.get("PYBNPMIX_REQUIRE_R") == "1":
        pytest.fail(f"{what} is missing, and PYBNPMIX_REQUIRE_R is set.")
    pytest.skip(f"{what} is missing")


@functools.cache
def _installed():
    return set(run_r("cat(.packages(all.available = TRUE))").split()) if find_rscript() else set()


def need(*packages):
    """BNPmix is not in Debian, so its absence is never a failure."""
    for package in ("base", *packages):
        if package not in _installed():
            pytest.skip("BNPmix is missing") if package == "BNPmix" else absent(f"R's {package}")


def run_r(code, *arguments, **environment):
    """Run R code that finds the arguments in ``args``, and return what it prints."""
    done = subprocess.run(
        [find_rscript(), "-", *map(str, arguments)],
        input=f"args <- commandArgs(trailingOnly = TRUE)\n{code}\n",
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"LC_ALL": "C.UTF-8", **environment},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_with_rpy2(code, *arguments):
    """In a process of its own, since an embedded R takes over Ctrl-C and the library path for good."""
    need()
    if importlib.util.find_spec("rpy2") is None:
        absent("rpy2")
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr


def assert_same_fit(a, b):
    for name in FIELDS:
        np.testing.assert_equal(getattr(a, name), getattr(b, name), err_msg=name)
        assert _shape(getattr(a, name)) == _shape(getattr(b, name)), name
    assert a.index.equals(b.index)


def _shape(value):
    return [np.shape(item) for item in value] if isinstance(value, list) else np.shape(value)
