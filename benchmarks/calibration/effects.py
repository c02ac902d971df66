"""The intervals of `effects()`, beside those of the model that the data came from."""

import warnings
from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.special import expit, logit, softmax

from benchmarks.calibration.study import fit, judged, repeat, tabulated
from benchmarks.measure import selected, show

ROWS, SUBJECTS = 200, 60
Results = dict[str, dict[str, float]]


def _covariates(rng: np.random.Generator, rows: int = ROWS, correlation: float = 0.0) -> pd.DataFrame:
    """Draws eight normals, of which the first becomes a treatment."""
    x = rng.multivariate_normal(np.zeros(8), correlation + (1 - correlation) * np.eye(8), rows)
    return pd.DataFrame(x).add_prefix("x").assign(x0=(x[:, 0] > 0) * 1)


def linear(correlation: float, rng: np.random.Generator) -> Results:
    """Gives the treatment an effect of three standard errors, if the covariates are independent."""
    table, effect = _covariates(rng, correlation=correlation), 6 / ROWS**0.5
    table["y"] = effect * table["x0"] + table["x1"] + rng.normal(size=ROWS)
    found = fit("y ~ .", data=table, seed=rng).effects(dict.fromkeys(["x0", "x1", "x2"], (0, 1)))
    peer = smf.ols("y ~ " + " + ".join(table.columns[:8]), table).fit().conf_int()
    truths = {"the treatment": effect, "a strong covariate": 1, "an idle covariate": 0}
    return {name: judged(found.iloc[i], truths[name], peer.iloc[1 + i]) for i, name in enumerate(truths)}


def logistic(rng: np.random.Generator) -> Results:
    table = _covariates(rng, 2 * ROWS)
    chances = expit(table[["x1"]].to_numpy() + np.array([-0.5, 0.3]))
    table["y"] = rng.random(len(table)) < chances[np.arange(len(table)), table["x0"]]
    found = fit("y ~ .", data=table, seed=rng).effects("x0", scale="odds")
    return {"an odds ratio": judged(found.iloc[0], np.exp(np.diff(logit(chances.mean(axis=0))))[0], null=1)}


def multinomial(rng: np.random.Generator) -> Results:
    table, slopes = _covariates(rng, 2 * ROWS), np.array([[0, 0.8, -0.5, 0], [0, -0.5, 1, 0.5]])
    before, after = (softmax(table[["x1"]].to_numpy() * slopes[1] + t * slopes[0], axis=1) for t in (0, 1))
    below = np.where(table[["x0"]], after, before).cumsum(axis=1)
    table["y"] = np.array(list("abcd"))[(below[:, :3] < rng.random((len(table), 1))).sum(axis=1)]
    found, truths = fit("y ~ .", data=table, seed=rng).effects("x0"), (after - before).mean(axis=0)
    return {"the chance of a level": judged(found.iloc[(level := rng.integers(4))], truths[level])}


def mixed(slope: float, uneven: bool, classes: float, rng: np.random.Generator) -> Results:
    """Follows subjects up to time 1, with a treatment of each and a covariate that changes."""
    visits = rng.integers(1, 11, SUBJECTS) if uneven else np.full(SUBJECTS, 6)
    who = np.arange(SUBJECTS).repeat(visits)
    time = rng.random(len(who)) if uneven else np.tile(np.linspace(0, 1, 6), SUBJECTS)
    level, own = rng.normal(size=SUBJECTS), rng.normal(classes * rng.choice([-1, 1], SUBJECTS), slope)
    table = pd.DataFrame({"id": who, "time": time, "treated": who % 2, "dose": rng.normal(size=len(who))})
    table["y"] = rng.normal(level[who] + (1 + own[who]) * time + table["treated"] + table["dose"] / 2, 0.5)
    formula, contrasts = (
        "y ~ time + treated + dose",
        {"time": (0.25, 0.75), "treated": (0, 1), "dose": (0, 1)},
    )
    found = fit(formula, data=table, subject="id", seed=rng).effects(contrasts)
    with warnings.catch_warnings(action="ignore"):  # a variance may be estimated as 0
        peer = smf.mixedlm(formula, table, groups=who, re_formula="~time" if slope else None).fit().conf_int()
    truths = {"time": 0.5, "treated": 1, "dose": 0.5}
    return {
        name: judged(found.iloc[i], truths[name], peer.loc[name] * np.ptp(contrasts[name]))
        for i, name in enumerate(truths)
    }


def repeated_binary(rng: np.random.Generator) -> Results:
    who, levels = np.arange(2 * SUBJECTS).repeat(5), 1.5 * rng.normal(size=100_000)
    table = pd.DataFrame({"id": who, "time": np.tile(np.arange(5), 2 * SUBJECTS), "treated": who % 2})
    table["y"] = rng.random(len(who)) < expit(levels[who] + table["treated"] - 0.5)
    found = fit("y ~ time + treated", data=table, subject="id", seed=rng).effects("treated")
    return {"treated": judged(found.iloc[0], (expit(levels + 0.5) - expit(levels - 0.5)).mean())}


TRIALS = {
    "linear": partial(linear, 0.0),
    "linear, correlation 0.8": partial(linear, 0.8),
    "logistic": logistic,
    "multinomial logit": multinomial,
    "random levels": partial(mixed, 0, False, 0),
    "random slopes": partial(mixed, 1, False, 0),
    "random slopes, uneven visits": partial(mixed, 1, True, 0),
    "two classes of slopes, uneven": partial(mixed, 0.5, True, 2),
    "random levels, yes or no": repeated_binary,
}


def trial(name: str, seed: int) -> Results:
    return TRIALS[name](np.random.default_rng(seed))


def run(options: Namespace, sets: int) -> None:
    names = [name for name in TRIALS if selected(f"effects {name}", options)]
    rows = [row for name in names for row in tabulated(name, repeat(partial(trial, name), sets))]
    show(f"Effects: {sets} sets", rows)
