"""The intervals of fits that have known standard errors or survey weights."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.calibration.study import fit, holds, judged, repeat, tabulated
from benchmarks.measure import selected, show

#: By name: the studies, and how their true values are drawn. Each has the mean 0.
STUDIES: dict[str, tuple[int, Any]] = {
    "5 studies": (5, lambda rng, n: rng.normal(0, 0.3, n)),
    "20 studies": (20, lambda rng, n: rng.normal(0, 0.3, n)),
    "20 studies of one true value": (20, lambda rng, n: np.zeros(n)),
    "500 values, nine in ten the same": (500, lambda rng, n: (rng.random(n) < 0.1) - 0.1),
}
#: By name: how a population's values are drawn, and a row's chance of being sampled, up to a factor.
SURVEYS: dict[str, tuple[Any, Any]] = {
    "normal, chance rising": (lambda rng, n: rng.normal(size=n), expit),
    "normal, tails oversampled": (lambda rng, n: rng.normal(size=n), lambda y: 1 + y**2),
    "gamma, chance as the value": (lambda rng, n: rng.gamma(3, size=n), lambda y: 0.5 + y),
    "two modes, two strata": (
        lambda rng, n: rng.normal(4 * (rng.random(n) < 0.3)),
        lambda y: np.where(y > 1, 4, 1),
    ),
}
POPULATION, SAMPLE = 200_000, 500


def errors_trial(name: str, seed: int) -> dict[str, dict[str, float]]:
    rng, (n, law) = np.random.default_rng(seed), STUDIES[name]
    true, se = law(rng, n), rng.uniform(0.1, 0.5, n)
    made = fit(rng.normal(true, se), se=se, seed=seed)
    return {
        "the mean": {"Coverage": holds(made.conditional_mean(band=True), 0).mean()},
        "each true value": {"Coverage": holds(made.true_values(), true).mean()},
    }


def survey_trial(name: str, columns: int, seed: int) -> dict[str, dict[str, float]]:
    """With two ``columns``, the second is the first plus noise, and it is the one that is asked about."""
    rng, (law, chance) = np.random.default_rng(seed), SURVEYS[name]
    population = pd.DataFrame({"y": (y := law(rng, POPULATION))})
    population = population.assign(z=rng.normal(y, y.std())).iloc[:, :columns]
    chances, column = SAMPLE * chance(y) / chance(y).sum(), population.columns[-1]
    sampled, found = rng.random(POPULATION) < chances, {}
    fits = [fit(population[sampled], survey_weights=w, seed=seed) for w in (1 / chances[sampled], None)]
    for what, q in {"the mean": None, "the median": 0.5, "the 0.9 quantile": 0.9}.items():
        truth = population[column].mean() if q is None else population[column].quantile(q)
        read = (made.conditional_mean if q is None else partial(made.quantile, q) for made in fits)
        weighted, plain = (judged(each(dimension=column, band=True).iloc[0], truth) for each in read)
        found[what] = {"Coverage": weighted["Coverage"], "Without the weights": plain["Coverage"]}
    return found


def run(options: Namespace, sets: int) -> None:
    errors = {name: partial(errors_trial, name) for name in STUDIES}
    surveys = {name: partial(survey_trial, name, 1) for name in SURVEYS}
    surveys |= {f"{name}, in a table": partial(survey_trial, name, 2) for name in list(SURVEYS)[:2]}
    for title, trials in {"known errors": errors, "survey weights": surveys}.items():
        names = [name for name in trials if selected(f"{title} {name}", options)]
        rows = [row for name in names for row in tabulated(name, repeat(trials[name], sets))]
        show(f"With {title}: {sets} sets", rows)
