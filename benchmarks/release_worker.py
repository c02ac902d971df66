"""The calls that benchmarks/release.py times. They use only public names, so they run under any revision.

As a program it reads requests from standard input, and answers each with a line of JSON.
"""

import json
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pybnpmix as bnp
from benchmarks.measure import blobs, timed

SAMPLERS = {
    "Neal2": lambda: {"sampler": bnp.samplers.Neal2()},
    "Neal3": lambda: {"sampler": bnp.samplers.Neal3()},
    "Neal8": lambda: {"sampler": bnp.samplers.Neal8()},
    "ICS": lambda: {"sampler": bnp.samplers.ICS()},
    "ICS SIR": lambda: {"sampler": bnp.samplers.ICS(kind="SIR")},
    "Slice DEP": lambda: {"sampler": bnp.samplers.Slice()},
    "Slice INDEP": lambda: {"sampler": bnp.samplers.Slice("INDEP")},
    "BlockedGibbs": lambda: {
        "sampler": bnp.samplers.BlockedGibbs(),
        "weights": bnp.weights.TruncatedStickBreaking(),
    },
    "SplitMerge": lambda: {"sampler": bnp.samplers.SplitMerge()},
}


def load(name: str) -> Any:
    return blobs(10_000, 4) if name == "highdim" else bnp.datasets.load(name)


def _density(data: str, sampler: str) -> dict[str, Any]:
    # The kernel is named so that a change of default cannot pass for a change of speed.
    kernel = bnp.kernels.Normal() if data == "galaxy" else bnp.kernels.MultivariateNormal()
    return {"y": load(data), "kernel": kernel, **SAMPLERS[sampler]()}


def _regression(**more: Any) -> dict[str, Any]:
    return {"y": "accel", "x": "times", "data": load("mcycle"), "kernel": bnp.kernels.Regression(), **more}


#: The arguments of `fit_mixture`.
SWEEPS = {
    **{
        f"{data}, {sampler}": partial(_density, data, sampler)
        for data in ("galaxy", "faithful", "highdim")
        for sampler in SAMPLERS
    },
    "mcycle, regression": _regression,
    "mcycle, logit weights": lambda: _regression(weights=bnp.weights.LogitStickBreaking()),
    "penguins, groups": lambda: {
        "y": "bill_length_mm",
        "group": "species",
        "data": load("penguins"),
        "kernel": bnp.kernels.Normal(),
        "weights": bnp.weights.GriffithsMilne(),
    },
    "galaxy, Metropolis kernel": lambda: {"y": load("galaxy"), "kernel": bnp.kernels.Laplace()},
}
_BRIEF = {"niter": 20, "nburn": 10, "print_message": False}
FIRST_CALLS = {
    "PYdensity, one column": lambda: partial(bnp.PYdensity, load("galaxy"), _BRIEF),
    "PYdensity, two columns": lambda: partial(bnp.PYdensity, load("faithful"), _BRIEF),
    "PYregression": lambda: partial(bnp.PYregression, "accel", "times", _BRIEF, data=load("mcycle")),
    "DDPdensity": lambda: partial(bnp.DDPdensity, "bill_length_mm", "species", _BRIEF, data=load("penguins")),
    "fit_mixture": lambda: partial(bnp.fit_mixture, load("faithful"), niter=20, progress=False),
    "fit, penguins": lambda: partial(bnp.fit, load("penguins"), progress=False),
}


def _ratings(rng: np.random.Generator) -> dict[str, Any]:
    """Simulates 25 answers on a scale of six, which five traits drive."""
    latent = rng.normal(size=(1000, 5)).repeat(5, axis=1) + rng.normal(size=(1000, 25))
    return {"y": np.clip(np.round(latent + 4), 1, 6)}


def _surface(rng: np.random.Generator) -> dict[str, Any]:
    x = rng.uniform(-1, 1, (7000, 8))
    return {"y": rng.normal(np.sin(3 * x[:, 0] + 2 * x[:, 1] * x[:, 2]) + x[:, 3] * x[:, 4], 0.2), "x": x}


#: The arguments of `fit`.
FITS = {
    "penguins": lambda _: {"y": load("penguins")},
    "1,000 × 25 ratings": _ratings,
    "a regression of 7,000 rows on 8 covariates": _surface,
}


def fit_and_report(name: str) -> tuple[float, float]:
    """CPU seconds of each, once a brief fit and its report have loaded what they need."""
    arguments, common = FITS[name](np.random.default_rng(0)), {"seed": 1, "threads": 1, "progress": False}
    with tempfile.TemporaryDirectory() as folder:
        some = {key: values[:: len(values) // 100] for key, values in arguments.items()}
        bnp.fit(**some, max_sweeps=20, **common).report(Path(folder, "brief.html"))
        seconds, fit = timed(lambda: bnp.fit(**arguments, **common))
        seconds += 0 if fit.regression else timed(lambda: fit.partition(progress=False).labels)[0]
        return seconds, timed(lambda: fit.report(Path(folder, "report.html")))[0]


def sweeps(name: str, niter: int, seed: int) -> tuple[float, float]:
    """CPU seconds, and the mean number of clusters."""
    seconds, fit = timed(
        partial(bnp.fit_mixture, **SWEEPS[name](), niter=niter, seed=seed, threads=1, progress=False)
    )
    return seconds, float(fit.n_clusters.mean())


def first_call(name: str) -> float:
    """CPU seconds of a few sweeps and their density, which with an empty cache is nearly all compiling."""
    call = FIRST_CALLS[name]()
    return timed(lambda: call(seed=1, threads=1).density)[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    requests = {"sweeps": sweeps, "first_call": first_call, "source": lambda: bnp.__file__}
    requests["fit_and_report"] = fit_and_report
    for line in sys.stdin:
        request, *arguments = json.loads(line)
        print(json.dumps(requests[request](*arguments)), flush=True)
