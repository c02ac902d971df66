"""How good the default answers are, beside mclust, StepMix, scikit-learn and a kernel density estimate.

No method is shown the classes. Each finds their number, and is then given it.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import pybnpmix as bnp
from benchmarks import ablation, answers_r, labelled
from benchmarks.marron_wand import MARRON_WAND, marron_wand_pdf, marron_wand_sample
from benchmarks.measure import r_has, selected, show, timed
from pybnpmix.partitions.merged import adjusted_rand

GRID = np.linspace(-5, 5, 1001)
#: A table of more columns is wide, and the peers get so many of its principal components.
_WIDE, _COMPONENTS = 50, 10


class Method(NamedTuple):
    #: From the rows, a seed and perhaps the number of clusters: their labels, and the CPU seconds.
    cluster: Callable[[pd.DataFrame, int, int | None], tuple[np.ndarray, float]]
    #: From the rows to fit, the log density of other rows.
    logpdf: Callable[[pd.DataFrame, pd.DataFrame], np.ndarray] | None = None
    seeded: bool = True


def kind_of(y: pd.DataFrame) -> str:
    return (
        "wide" if y.shape[1] > _WIDE else "mixed" if y.select_dtypes(exclude="number").shape[1] else "numeric"
    )


def _as_numbers(y: pd.DataFrame) -> pd.DataFrame:
    """Standardises the columns, with indicators for labels, and takes a wide table's principal components."""
    numbers = pd.get_dummies(y, drop_first=True, dtype=float)
    numbers = (numbers - numbers.mean()) / numbers.std()
    if kind_of(y) != "wide":
        return numbers
    vectors, lengths, _ = np.linalg.svd(numbers, full_matrices=False)
    return pd.DataFrame((vectors * lengths)[:, :_COMPONENTS])


def ours(fit: Callable[..., Any]) -> Method:
    def cluster(y: pd.DataFrame, seed: int, k: int | None) -> np.ndarray:
        given = {"n_clusters": k} if fit.func is bnp.fit else {}
        return fit(y, seed=seed, **given).partition(n_clusters=k).labels

    return Method(
        lambda *given: timed(lambda: cluster(*given))[::-1],
        lambda y, points: np.asarray(fit(y, seed=1).logpdf(points)),
    )


def _scikit_learn(y: pd.DataFrame, seed: int, k: int | None) -> tuple[np.ndarray, float]:
    """Fits `BayesianGaussianMixture` with 10 components, or with k."""
    from sklearn.mixture import BayesianGaussianMixture

    model = BayesianGaussianMixture(n_components=k or 10, max_iter=1000, random_state=seed)
    return timed(lambda: model.fit_predict(_as_numbers(y).to_numpy()))[::-1]


def _stepmix(y: pd.DataFrame, k: int | None) -> np.ndarray:
    """Fits 1 to 9 latent classes by BIC, with normal numbers."""
    from stepmix import StepMix
    from stepmix.utils import get_mixed_descriptor

    numbers, labels = y.select_dtypes("number"), y.select_dtypes(exclude="number")
    coded = ((numbers - numbers.mean()) / numbers.std()).join(labels.apply(lambda c: pd.factorize(c)[0]))
    rows, parts = get_mixed_descriptor(coded, continuous=list(numbers), categorical=list(labels))
    quiet = {"n_init": 5, "random_state": 1, "verbose": 0, "progress_bar": 0}
    fits = [
        StepMix(n_components=j, measurement=parts, **quiet).fit(rows) for j in ([k] if k else range(1, 10))
    ]
    return min(fits, key=lambda fit: fit.bic(rows)).predict(rows)


def _usual(y: pd.DataFrame, seed: int, k: int | None) -> tuple[np.ndarray, float]:
    """Runs what a user would: StepMix if there are labels, and otherwise mclust."""
    if kind_of(y) == "mixed":
        return timed(lambda: _stepmix(y, k))[::-1]
    return answers_r.mclust_labels(_as_numbers(y) if kind_of(y) == "wide" else y, k)


def score(method: Method, y: pd.DataFrame, classes: np.ndarray, seeds: int) -> dict[str, float]:
    """Scores the clusters, and the density of every fourth row when it is fitted on the others.

    The density is not scored if one value fills a quarter of some column, since a spike on it would win.
    """
    runs = [method.cluster(y, seed, None) for seed in range(1, 1 + (seeds if method.seeded else 1))]
    held_out, density = np.arange(len(y)) % 4 == 0, np.nan
    tied = any(y[name].value_counts(normalize=True).max() > 0.25 for name in y)
    if method.logpdf is not None and kind_of(y) == "numeric" and not tied:
        density = method.logpdf(y[~held_out], y[held_out]).mean()
    return {
        "ARI": np.mean([adjusted_rand(classes, labels) for labels, _ in runs]),
        "Given k": adjusted_rand(classes, method.cluster(y, 1, int(classes.max()) + 1)[0]),
        "Clusters": np.median([len(set(labels)) for labels, _ in runs]),
        "Held-out log density": density,
        "CPU seconds": np.mean([seconds for _, seconds in runs]),
    }


def run_labelled(fit: Callable[..., Any], options: Namespace) -> None:
    methods = {"pybnpmix": ours(fit), "scikit-learn": Method(_scikit_learn)}
    if r_has("mclust"):
        methods["mclust or StepMix"] = Method(_usual, answers_r.mclust_logpdf, False)
    rows = []
    for source in labelled.SOURCES:
        if selected(f"labelled {source.name}", options):
            y, classes = labelled.load(source)
            methods["pybnpmix"].cluster(y, 0, None)  # compiles, and is not counted
            codes = np.unique(classes, return_inverse=True)[1]
            about = {"Data": source.name, "Kind": kind_of(y), "n": len(y), "p": y.shape[1]}
            about["Classes"] = classes.nunique()
            rows += [
                about | {"Method": key} | score(m, y, codes, options.seeds) for key, m in methods.items()
            ]
    show("Labelled data", rows, digits=4)
    if rows:
        show("Labelled data, over all sets", totals(pd.DataFrame(rows)))


def totals(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Sums up each method. A number of clusters is near if within 1, and a density worse if by over 0.02."""
    rows, density = [], table.pivot(index="Data", columns="Method", values="Held-out log density")
    for method, own in table.groupby("Method", sort=False):
        near = (own["Clusters"] - own["Classes"]).abs() <= 1
        row = {"Method": method, "Mean ARI": own["ARI"].mean()} | own.groupby("Kind")["ARI"].mean().to_dict()
        row |= {"Given k": own["Given k"].mean(), "Clusters near": f"{near.sum()} of {len(own)}"}
        if method == "pybnpmix" and "mclust or StepMix" in density:
            theirs = density["mclust or StepMix"].dropna()
            worse = ~(density[method][theirs.index] >= theirs - 0.02)
            row["Density worse than mclust's"] = f"{worse.sum()} of {len(worse)}"
        rows.append(row | {"CPU seconds": own["CPU seconds"].sum()})
    return rows


def run_densities(fit: Callable[..., Any], options: Namespace) -> None:
    """Every method sees the same samples."""
    methods = {"pybnpmix": lambda y: np.asarray(fit(y, seed=1).pdf(GRID))}
    if r_has("mclust"):
        methods["mclust"] = lambda y: np.exp(answers_r.mclust_logpdf(y, GRID))
    if r_has("stats"):
        methods["KDE"] = lambda y: answers_r.kde_pdf(y, GRID)
    rows, replicates = [], 4 * options.seeds
    for number, name in enumerate(MARRON_WAND, 1):
        if selected(f"density {name}", options):
            rng, truth = np.random.default_rng(number), marron_wand_pdf(name, GRID)
            samples = [marron_wand_sample(name, 1000, rng) for _ in range(replicates)]
            rows.append({"Density": f"{number}. {name}"})
            for key, pdf in methods.items():
                errors = [1e4 * np.trapezoid((pdf(y) - truth) ** 2, GRID) for y in samples]
                rows[-1] |= {key: np.mean(errors), f"{key}, standard error": stats.sem(errors)}
    show(
        f"Marron-Wand densities: 10,000 × mean integrated squared error, {replicates} samples of 1,000", rows
    )


def run(options: Namespace) -> None:
    if options.call not in bnp.__all__:
        print(f"\nSkipped the part `answers`: pybnpmix has no `{options.call}`. Choose another with --call.")
        return
    fit = partial(getattr(bnp, options.call), progress=False)
    if not r_has("mclust"):
        print("\nR or its package mclust is not installed, so what needs it is left out.")
    run_labelled(fit, options)
    run_densities(fit, options)
    ablation.run(fit, options)
