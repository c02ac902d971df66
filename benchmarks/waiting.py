"""How the time and memory of `fit` grow with the rows."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import pybnpmix as bnp
from benchmarks.measure import in_new_process, peak_megabytes, selected, show, timed

#: The third is just over the size at which a table is large.
ROWS = 2000, 20_000, 26_000, 200_000


def simulate(kind: str, n: int) -> dict[str, Any]:
    """Gives the arguments of `fit`, for five columns in four clusters."""
    rng = np.random.default_rng(0)
    z = rng.choice(4, n, p=[0.4, 0.3, 0.2, 0.1])
    y = pd.DataFrame(rng.normal(size=(n, 5)) + 4 * np.eye(5)[z], columns=list("abcde"))
    if kind == "regression":
        return {"y": rng.normal(np.sin(2 * y["a"]) + y["b"] * y["c"] / 4, 0.5), "x": y}
    if kind == "groups":
        return {"y": y, "group": (z + rng.choice(5, n, p=[0.4, 0.2, 0.2, 0.1, 0.1])) % 5}
    region = np.where(rng.random(n) < 0.5, z, rng.integers(4, size=n))
    y = y.assign(e=np.exp(y["e"]), visits=rng.poisson(1 + z), region=np.array(list("NESW"))[region])
    y["sex"] = np.where(rng.random(n) < 0.3 + 0.1 * z, "female", "male")
    return {"y": y.mask(rng.random(y.shape) < 0.05)}


def _fit(kind: str, n: int) -> dict[str, Any]:
    """Times a fit, and its partition unless it is a regression."""
    bnp.fit(**simulate(kind, 300), max_sweeps=20, progress=False)  # loads the compiled code
    arguments = simulate(kind, n)
    seconds, fit = timed(lambda: bnp.fit(**arguments, seed=1, threads=1, progress=False))
    seconds += 0 if fit.regression else timed(fit.partition)[0]
    run = {"Chains × sweeps": f"{fit.nchains} × {fit.niter}", "s": seconds, "Peak MB": peak_megabytes()}
    return run | {"Settled": "yes" if fit.checks()["ok"].filter(["agreement", "convergence"]).all() else "no"}


def run(options: Namespace) -> None:
    rows = []
    for kind in ("mixed table with gaps", "groups", "regression"):
        sizes = ROWS if kind.startswith("mixed") else (*ROWS[:2], ROWS[3])
        for n in (n for n in sizes if selected(f"{kind} {n}", options)):
            rows.append({"Data": kind, "Rows": n} | in_new_process(_fit, kind, n))
    show("`fit` as the rows grow", rows)
