"""How time and memory grow with rows, columns, clusters and groups, and fall with threads."""

import io
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pybnpmix as bnp
from benchmarks.measure import blobs, in_new_process, peak_megabytes, seconds, show, timed

ONE_CORE = {"seed": 1, "threads": 1, "progress": False}


def _sweep(name: str, y: np.ndarray, **model: Any) -> dict[str, Any]:
    """Timed from where a first run ended, so that the start does not count."""
    sweeps = max(50, min(3000, 20_000_000 // y.size))
    schedule = {"niter": sweeps, "nburn": sweeps - 1, "thin": 10}
    start = bnp.fit_mixture(y, **model, sampler=bnp.samplers.ICS(), **schedule, **ONE_CORE)
    spent, fit = timed(partial(start.resume, sweeps, threads=1, progress=False))
    clusters = reached = fit.n_clusters.mean()
    if fit.dep:  # a row is weighed against the common clusters and its own group's
        common = np.mean(
            [len(set(labels[own == 0])) for labels, own in zip(fit.clust, fit.group_log, strict=True)]
        )
        reached = common + (clusters - common) / len(fit.groups)
    pairs = len(y) * reached
    return {
        "Case": name,
        "Clusters": float(clusters),
        "µs a sweep": spent / sweeps * 1e6,
        "ns a row": spent / sweeps / len(y) * 1e9,
        "ns a row and cluster": spent / sweeps / pairs * 1e9,
    }


def run(options: Namespace) -> None:
    rng = np.random.default_rng(0)
    rows = [_sweep(f"n = {n:,}, p = 2", blobs(n, 2)) for n in (1000, 10_000, 100_000, 1_000_000)]
    rows += [_sweep(f"n = 10,000, p = {p}", blobs(10_000, p)) for p in (4, 10, 30, 100)]
    for clusters in (10, 50):
        kernel = bnp.kernels.MultivariateNormal(Sigma0=np.eye(2), k0=1e-4)
        rows.append(
            _sweep(
                f"n = 10,000, p = 2, {clusters} clusters",
                2 * blobs(10_000, 2, clusters),
                kernel=kernel,
                init=2 * clusters,
            )
        )
    for n in (1000, 10_000, 100_000):
        x = rng.normal(size=n)
        rows.append(_sweep(f"regression, n = {n:,}", blobs(n, 1)[:, 0] + x, x=x))
    for groups, size in ((10, 100), (10, 1000), (10, 10_000), (200, 50)):
        group = np.arange(groups).repeat(size)
        rows.append(
            _sweep(
                f"{groups} groups of {size:,}",
                blobs(len(group), 1)[:, 0] + rng.normal(size=groups)[group],
                group=group,
            )
        )
    show("Growth of an ICS sweep", rows)


def _whole(n: int, draws: int) -> dict[str, Any]:
    call = partial(bnp.PYdensity, mcmc={"niter": draws, "print_message": False}, seed=1, threads=1)
    call(blobs(200, 2)).partition().labels  # noqa: B018
    before, (sampling, fit) = peak_megabytes(), timed(partial(call, blobs(n, 2)))
    partition = timed(lambda: fit.partition().labels)[0]
    row = {"Rows": n, "Sweeps": draws, "Sampling, s": sampling, "Partition, s": partition}
    return row | {"Peak MB": peak_megabytes(), "Of that, before the fit": before}


def run_memory(options: Namespace) -> None:
    sizes = ((100_000, 200), (1_000_000, 200), (25_000, 500), (100_000, 500))
    show("PYdensity and its partition, p = 2", [in_new_process(_whole, *size) for size in sizes])


def _in_turns(first: Callable[[], Any], second: Callable[[], Any], repeats: int) -> tuple[float, float]:
    """Median wall times, taken alternately so that a busy spell slows both."""
    times = [[timed(call, time.perf_counter)[0] for call in (first, second)] for _ in range(1 + repeats)]
    return tuple(np.median(times[1:], axis=0).tolist())


def run_threads(options: Namespace) -> None:
    rows, y, repeats = [], blobs(1_000_000, 2), 1 + 2 * options.seeds
    models = {"slice": {"sampler": bnp.samplers.Slice()}}
    models["blocked Gibbs"] = {"weights": bnp.weights.TruncatedStickBreaking(10)}
    for name, model in models.items():
        resume = partial(
            bnp.fit_mixture(y, **model, niter=5, thin=50, **ONE_CORE).resume, 200, progress=False
        )
        one, two = _in_turns(partial(resume, threads=1), partial(resume, threads=2), repeats)
        rows.append(
            {"200 sweeps of 1,000,000 rows": name, "One thread, s": one, "Two, s": two, "Ratio": one / two}
        )
    fit = partial(bnp.PYdensity, blobs(10_000, 4), seed=1, threads=2)
    one, two = _in_turns(
        *(partial(fit, {"nchains": chains, "print_message": False}) for chains in (1, 2)), repeats
    )
    show("Threads, by the wall clock", rows)
    show("Chains on two threads", [{"One chain, s": one, "Two chains, s": two, "Ratio": two / one}])


def run_plots(options: Namespace) -> None:
    def draw(fit: Any, **arguments: Any) -> None:
        fit.plot(**arguments).save(io.BytesIO(), format="png", verbose=False)

    rows = []
    for name, p, arguments in (
        ("density", 1, {}),
        ("density with rows", 1, {"show_hist": True, "show_points": True}),
        ("contour", 2, {}),
    ):
        fits = [bnp.fit_mixture(blobs(n, p), niter=600, nburn=100, **ONE_CORE) for n in (1000, 100_000)]
        small, large = (seconds(partial(draw, fit, **arguments)) for fit in fits)
        rows.append({"Plot": name, "1,000 rows, s": small, "100,000 rows, s": large, "Ratio": large / small})
    show("Plots, rendered", rows)
