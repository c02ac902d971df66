"""Large tables in memory: the whole of `fit` beside scikit-learn, and a sweep of each sampler."""

import tempfile
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import pybnpmix as bnp
from benchmarks.measure import in_new_process, peak_megabytes, selected, show, timed, unequal_clusters

#: Rows, columns and clusters.
FITS, SWEEP = [(100_000, 32, 20), (1_000_000, 10, 50)], (200_000, 128, 20)
#: scikit-learn is stopped once it has taken this many times as long as `fit`.
PATIENCE = 2.5
#: It needs about 5 GB for a million rows, so it gets at most this many, and its time is scaled up to all.
PEER_ROWS = 250_000


def scores(labels: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    """A cluster is found if an estimated one has most of its rows, and they are most of that one's."""
    from sklearn.metrics import adjusted_rand_score
    from sklearn.metrics.cluster import contingency_matrix

    shared = contingency_matrix(truth, labels)
    found = (2 * shared > shared.sum(axis=0)) & (2 * shared > shared.sum(axis=1, keepdims=True))
    return {"ARI": adjusted_rand_score(truth, labels), "Clusters": shared.shape[1], "Found": int(found.sum())}


def _answers(y: np.ndarray, folder: str) -> tuple[np.ndarray, str]:
    fit = bnp.fit(y, seed=1, threads=1, progress=False)
    fit.summary(), fit.clusters(), fit.save(Path(folder, "fit.bnp"))
    fit.plot().save(Path(folder, "fit.png"), verbose=False)
    settled = fit.checks().loc[["agreement", "convergence"], "ok"].all()
    return fit.partition().labels, f"{'settled' if settled else 'not settled'} at {fit.niter} sweeps"


def ours(shape: tuple[int, int, int]) -> dict[str, Any]:
    """With the summary, the clusters, the saved file and a plot. The peak includes the table itself."""
    y, truth = unequal_clusters(*shape)
    with tempfile.TemporaryDirectory() as folder:
        seconds, (labels, stopped) = timed(lambda: _answers(y, folder))
    return {"s": seconds, "Peak MB": peak_megabytes(), "Stopped": stopped} | scores(labels, truth)


def theirs(shape: tuple[int, int, int], limit: float) -> dict[str, Any]:
    """With twice the components. It runs in legs, so that it can be stopped."""
    from sklearn.mixture import BayesianGaussianMixture

    warnings.simplefilter("ignore")
    y, truth = (values[:PEER_ROWS].copy() for values in unequal_clusters(*shape))
    model = BayesianGaussianMixture(n_components=2 * shape[2], max_iter=3, warm_start=True, random_state=0)
    seconds, iterations = 0.0, 0
    while seconds < limit and not getattr(model, "converged_", False):
        leg, labels = timed(lambda: model.fit_predict(y))
        leg *= shape[0] / len(y)
        seconds, iterations = seconds + leg, iterations + model.n_iter_
        model.max_iter = max(int((limit - seconds) / leg * model.n_iter_) + 1, 3)
    stopped = f"{'converged' if model.converged_ else 'not converged'} at {iterations} iterations"
    stopped += f", on {len(y):,} rows" * (len(y) < shape[0])
    return {"s": seconds, "Peak MB": peak_megabytes(), "Stopped": stopped} | scores(labels, truth)


def fit_rows(shape: tuple[int, int, int]) -> list[dict[str, Any]]:
    table, own = {"Table": "{:,} × {}, {} clusters".format(*shape)}, in_new_process(ours, shape)
    other = in_new_process(theirs, shape, PATIENCE * own["s"])
    return [table | {"Method": "bnp.fit"} | own, table | {"Method": "scikit-learn"} | other]


def from_the_truth(shape: tuple[int, ...], sampler: Any, niter: int) -> tuple[float, float]:
    """Gives the seconds of a chain that starts from the true clusters, and how many it ends with."""
    y, truth = unequal_clusters(*shape)
    model = {"kernel": bnp.kernels.MultivariateNormal(), "sampler": sampler, "init": truth}
    seconds, fit = timed(
        lambda: bnp.fit_mixture(y, **model, niter=niter, nburn=niter - 1, seed=1, threads=1, progress=False)
    )
    return seconds, float(fit.n_clusters.mean())


def sweep_row(sampler: Any, sweeps: int) -> dict[str, Any]:
    """A chain of one sweep is subtracted, and a small one compiles."""
    from_the_truth((2000, *SWEEP[1:]), sampler, 2)
    setup = from_the_truth(SWEEP, sampler, 1)[0]
    seconds, clusters = from_the_truth(SWEEP, sampler, 1 + sweeps)
    return {"Sampler": repr(sampler), "s": (seconds - setup) / sweeps, "Clusters": clusters}


def sweep_rows() -> list[dict[str, Any]]:
    rows = [sweep_row(bnp.samplers.Slice("CAPPED"), 30)]
    rows += [sweep_row(sampler, 6) for sampler in (bnp.samplers.Neal2(), bnp.samplers.Slice())]
    return [row | {"Ratio": row["s"] / rows[0]["s"]} for row in rows]


def run(options: Namespace) -> None:
    for shape in FITS:
        if selected(f"fit {shape[0]} rows", options):
            bnp.fit(unequal_clusters(26_000, 16, 3)[0], max_sweeps=20, progress=False).summary()  # compiles
            show("The whole of a large fit", fit_rows(shape), digits=4)
    if selected("sweep", options):
        show("A sweep of {:,} × {} from its {} true clusters".format(*SWEEP), sweep_rows())
