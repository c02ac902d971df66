"""What missing cells add to the cost of a sweep."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

import pybnpmix as bnp
from benchmarks.measure import blobs, selected, show, timed

ONE_CORE = {"threads": 1, "progress": False}


def _missing(n: int, clusters: int, repeats: int) -> dict[str, Any]:
    """Both chains start from the true clusters, and are timed in turns from where a first run ended."""
    y, sweeps = blobs(n, 10, clusters), 1_000_000 // n
    gapped = np.where(np.random.default_rng(1).random(y.shape) < 0.1, np.nan, y)
    model = {"kernel": bnp.kernels.AdaptiveNormal(), "sampler": bnp.samplers.Neal2(), "na": "impute"}
    start = {"init": np.round(y.mean(axis=1) / 4 + (clusters - 1) / 2).astype(int), "seed": 1}
    schedule = {"niter": 100, "nburn": 99, "thin": 10}
    fits = [bnp.fit_mixture(table, **model, **start, **schedule, **ONE_CORE) for table in (y, gapped)]
    runs = [[timed(partial(fit.resume, sweeps, **ONE_CORE)) for fit in fits] for _ in range(repeats)]
    complete, missing = np.median([[spent for spent, _ in pair] for pair in runs], axis=0) / sweeps * 1e6
    return {
        "Rows": n,
        "Clusters, complete and with gaps": ", ".join(f"{fit.n_clusters.mean():.1f}" for _, fit in runs[0]),
        "Complete, µs": complete,
        "With gaps, µs": missing,
        "Ratio": missing / complete,
    }


def run(options: Namespace) -> None:
    sizes = [(n, clusters) for n in (1000, 10_000, 100_000) for clusters in (2, 5)]
    rows = [_missing(*size, options.seeds) for size in sizes if selected(f"missing {size[0]}", options)]
    show("A sweep with a tenth of the cells missing: AdaptiveNormal, Neal2, p = 10", rows)
