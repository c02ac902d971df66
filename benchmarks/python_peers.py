"""Beside pyrichlet and scikit-learn, and a user's kernel beside the same one built in."""

import math
from argparse import Namespace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import pybnpmix as bnp
from benchmarks.measure import blobs, seconds, show
from benchmarks.samplers import data


def _row(task: str, peer: str, ours: float, theirs: float, **more: Any) -> dict[str, Any]:
    return {
        "Task": task,
        "Peer": peer,
        "Seconds": ours,
        "Peer's seconds": theirs,
        "Times as fast": theirs / ours,
        **more,
    }


def _gibbs(repeats: int) -> dict[str, Any]:
    from pyrichlet import DirichletProcessMixture

    y = data("penguins")
    theirs = seconds(
        lambda: DirichletProcessMixture(rng=1, total_iter=1000, burn_in=100).fit_gibbs(y, init_groups=3),
        repeats,
    )
    ours = seconds(lambda: bnp.fit_mixture(y, niter=1000, nburn=100, init=3, seed=1), 4 * repeats)
    return _row("Penguins, 1,000 Gibbs sweeps", "pyrichlet", ours, theirs)


def _variational() -> dict[str, Any]:
    """An iteration is the difference between two run lengths, so that neither side's start counts."""
    from sklearn.mixture import BayesianGaussianMixture

    rng = np.random.default_rng(0)
    mixing, centres, z = (
        rng.normal(size=(8, 10, 10)) / 3,
        rng.normal(0, 1.5, (8, 10)),
        rng.integers(8, size=120_000),
    )
    y = (
        centres[z]
        + np.einsum("iab,ib->ia", mixing[z], rng.normal(size=(len(z), 10)))
        + 0.3 * rng.normal(size=(len(z), 10))
    )
    train, test = y[:100_000], y[100_000:]
    ours = partial(bnp.fit_variational, train, components=20, restarts=1, seed=1)

    def theirs(**options: Any) -> Any:
        return BayesianGaussianMixture(n_components=20, random_state=1, **options).fit(train)

    def an_iteration(fit: Any) -> float:
        return (seconds(lambda: fit(max_iter=25, tol=0), 1) - seconds(lambda: fit(max_iter=5, tol=0), 1)) / 20

    scores = f"held-out log density {ours().logpdf(test).mean():.4f} against {theirs().score(test):.4f}"
    task = "A variational iteration, n = 100,000, p = 10, 20 components"
    return _row(
        task, "scikit-learn", an_iteration(partial(ours, ndraws=1)), an_iteration(theirs), Note=scores
    )


def _own_kernels() -> list[dict[str, Any]]:
    laplace = bnp.kernels.Custom(
        lambda y, location, scale: -abs(y - location) / scale - np.log(2 * scale),
        lambda location, scale: -(location**2) / 50 - 3 * np.log(scale) - 1 / scale,
        lambda rng: (rng.normal(0, 5), 1 / rng.gamma(2)),
        {"scale": "positive"},
    )

    def posterior(rng: Any, n: float, total: float, squares: float) -> tuple[float, float]:
        variance = (1 + (squares - total**2 / (n + 0.1)) / 2) / rng.gamma(2 + n / 2)
        return rng.normal(total / (n + 0.1), math.sqrt(variance / (n + 0.1))), variance

    def prior(rng: Any) -> tuple[float, float]:
        variance = 1 / rng.gamma(2)
        return rng.normal(0, math.sqrt(variance / 0.1)), variance

    normal = bnp.kernels.Custom(
        lambda y, mean, variance: -0.5 * (y - mean) ** 2 / variance - 0.5 * np.log(2 * np.pi * variance),
        None,
        prior,
        {"variance": "positive"},
        statistics=lambda y: (y, y * y),
        draw_posterior=posterior,
    )
    built_in = bnp.kernels.Laplace(m0=0, s20=25, a0=2, b0=1), bnp.kernels.Normal(m0=0, k0=0.1, a0=2, b0=1)
    rows, fit = (
        [],
        partial(
            bnp.fit_mixture,
            blobs(1000, 1),
            sampler=bnp.samplers.ICS(split_merge=False),
            seed=1,
            progress=False,
        ),
    )
    for own, kernel in zip((laplace, normal), built_in, strict=True):
        times = [seconds(partial(fit, kernel=which, niter=10_000)) for which in (own, kernel)]
        rows.append(
            _row(
                f"A user's {type(kernel).__name__} kernel, 10,000 ICS sweeps of 1,000 rows",
                "built in",
                *times,
            )
        )
    return rows


def run(options: Namespace) -> None:
    rows = [_gibbs(options.seeds)] if find_spec("pyrichlet") else []
    rows += [_variational()] if find_spec("sklearn") else []
    show("Python peers", rows + _own_kernels())
