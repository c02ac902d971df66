"""`fit` on many columns, and on columns that do not matter, beside principal components and scikit-learn."""

from argparse import Namespace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

import pybnpmix as bnp
from benchmarks.measure import in_new_process, peak_megabytes, selected, show, timed
from pybnpmix.partitions.merged import adjusted_rand

#: The rows, the columns, and how the values are recorded.
SHAPES = (
    (200, 20_000, "numbers"),
    (5000, 500, "numbers"),
    (100, 50_000, "numbers"),
    (5000, 500, "a tenth missing"),
    (1000, 2000, "counts"),
)


def simulate(n: int, p: int, form: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Gives four groups that differ in 60 columns, beside three factors that run through all of them."""
    rng, truth = np.random.default_rng(0), np.arange(n) % 4
    y = rng.normal(size=(n, p)) + rng.normal(size=(n, 3)) @ rng.normal(0, 0.3, (3, p))
    y[:, :60] += 3 * (np.arange(60) % 4 == truth[:, None])
    if form == "a tenth missing":
        y[rng.random(y.shape) < 0.1] = np.nan
    return pd.DataFrame(rng.poisson(np.exp(y / 2)) if form == "counts" else y).add_prefix("c"), truth


def _ours(table: pd.DataFrame) -> np.ndarray:
    return bnp.fit(table, seed=1, threads=1, progress=False).partition().labels


def _peer(table: pd.DataFrame) -> np.ndarray:
    """Fits up to nine normals to ten principal components, by BIC. A gap gets its column's mean."""
    from sklearn.decomposition import PCA
    from sklearn.mixture import GaussianMixture

    y = ((table - table.mean()) / table.std()).fillna(0).to_numpy()
    y = PCA(min(10, y.shape[1]), random_state=0).fit_transform(y)
    fits = [GaussianMixture(k, random_state=0).fit(y) for k in range(1, 10)]
    return min(fits, key=lambda fit: fit.bic(y)).predict(y)


def _measure(n: int, p: int, form: str) -> dict[str, Any]:
    _ours(simulate(80, 100, form)[0])  # loads the compiled code
    table, truth = simulate(n, p, form)
    seconds, labels = timed(lambda: _ours(table))
    found = {"s": seconds, "Peak MB": peak_megabytes(), "ARI": adjusted_rand(truth, labels)}
    theirs, labels = timed(lambda: _peer(table))
    return found | {"Peer's ARI": adjusted_rand(truth, labels), "Time over the peer's": seconds / theirs}


def _unrelated(name: str, table: pd.DataFrame, truth: np.ndarray) -> list[dict[str, Any]]:
    rng = np.random.default_rng(0)
    shuffled = pd.DataFrame(rng.permuted(table.to_numpy(), axis=0), table.index).add_prefix("shuffled")
    noise = pd.DataFrame(rng.normal(size=(len(table), 500)), table.index).add_prefix("noise")
    others = {
        "Alone": [],
        "Shuffled copies": shuffled,
        "20 of noise": noise.iloc[:, :20],
        "500 of noise": noise,
    }
    return [
        {"Table": name, "Method": method}
        | {added: adjusted_rand(truth, labels(table.join(more))) for added, more in others.items()}
        for method, labels in (("bnp.fit", _ours), ("peer", _peer))
    ]


def run(options: Namespace) -> None:
    if not find_spec("sklearn"):
        print("\nSkipped the wide tables, which need scikit-learn.")
        return
    from sklearn.datasets import load_iris, load_wine

    shapes = {f"{n:,} × {p:,}, {form}": (n, p, form) for n, p, form in SHAPES}
    rows = [
        {"Table": name} | in_new_process(_measure, *own)
        for name, own in shapes.items()
        if selected(name, options)
    ]
    show("Wide tables", rows)
    birds = bnp.datasets.load_penguins()
    tables = {
        name: load(return_X_y=True, as_frame=True)
        for name, load in (("iris", load_iris), ("wine", load_wine))
    }
    tables["penguins"] = birds.filter(regex="_mm|_g"), birds["species"]
    chosen = (
        (name, y, pd.factorize(truth)[0]) for name, (y, truth) in tables.items() if selected(name, options)
    )
    show("ARI with unrelated columns", [row for each in chosen for row in _unrelated(*each)], 2)
