"""The bands of a density, of quantiles and of a regression's mean."""

from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.calibration.study import fit, holds, repeat
from benchmarks.measure import selected, show

ROWS = 200
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
LAWS = {
    "gamma, shape 2": stats.make_distribution(stats.gamma)(a=2),
    "t, 4 degrees": stats.make_distribution(stats.t)(df=4),
    "two modes": stats.Mixture(
        [stats.Normal(mu=0, sigma=1), stats.Normal(mu=4, sigma=0.7)], weights=[0.6, 0.4]
    ),
}
#: The mean and the standard deviation, at x between -2 and 2.
CURVES = {
    "a line": (lambda x: x, np.ones_like),
    "a sine, with growing noise": (lambda x: np.sin(2 * x), lambda x: 0.5 + x / 8),
}


def density_trial(name: str, seed: int) -> dict[str, float]:
    law = LAWS[name]
    made, at = fit(law.sample(ROWS, rng=np.random.default_rng(seed)), seed=seed), law.icdf(LEVELS)
    return {
        "Density": holds(made.pdf(at, band=True), law.pdf(at)).mean(),
        "Quantiles": holds(made.quantile(LEVELS, band=True), at).mean(),
    }


def regression_trial(name: str, seed: int) -> dict[str, float]:
    rng, (mean, sd), at = np.random.default_rng(seed), CURVES[name], 4 * LEVELS - 2
    x = rng.uniform(-2, 2, ROWS)
    made = fit("y ~ x", data=pd.DataFrame({"y": rng.normal(mean(x), sd(x)), "x": x}), seed=seed)
    return {"Mean": holds(made.conditional_mean(x={"x": at}, band=True), mean(at)).mean()}


def run(options: Namespace, sets: int) -> None:
    rows = [
        {"Data": name, **pd.DataFrame(repeat(partial(trial, name), sets)).mean()}
        for trial, names in ((density_trial, LAWS), (regression_trial, CURVES))
        for name in names
        if selected(f"curves {name}", options)
    ]
    show(f"Coverage of 95% bands at five points: {sets} sets of {ROWS} rows", rows, 2)
