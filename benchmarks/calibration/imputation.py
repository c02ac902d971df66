"""Coefficients pooled over completed tables, beside those of R's mice at its defaults."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from benchmarks.answers_r import evaluate
from benchmarks.calibration.study import fit, holds, repeat
from benchmarks.measure import r_has, selected, show

ROWS, TABLES = 400, 20
#: The share of y, x, the binary z and the four-level g that is missing. The auxiliary w is complete.
GAPS = 0.2
LEVELS = list("abcd")
#: The coefficients that are reported. The others are those of g's other levels, of w and of the constant.
TRUTH = {"numeric": 0.5, "binary": 0.6, "four-level": 0.8, "interaction": 0.8}
CASES = ("additive", "MCAR"), ("additive", "MAR"), ("interaction", "MAR"), ("clusters", "MAR")
_MICE = f"""
    table <- transform(data.frame(y), z = factor(z), g = factor(g))
    made <- mice::mice(table, m = {TABLES}, seed = 1, printFlag = FALSE)
    transform(mice::complete(made, "long"), z = as.integer(z) - 1, g = as.integer(g) - 1)
"""


def simulate(design: str, mechanism: str, rng: np.random.Generator) -> pd.DataFrame:
    """Gives a table with gaps, in which z and g are codes. The covariates depend on each other."""
    w, x = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], ROWS).T
    if design == "clusters":  # three, at the corners of a triangle, so that x is not linear in w
        corner = rng.integers(3, size=ROWS)
        w, x = 0.4 * w + np.array([-1.2, 0, 1.2])[corner], 0.4 * x + np.array([-0.7, 1.4, -0.7])[corner]
    z = (rng.random(ROWS) < special.expit(0.5 * x)).astype(float)
    g = (rng.gumbel(size=(ROWS, 4)) + np.outer(w, [0, 0.4, -0.4, 0.2])).argmax(axis=1)
    mean = (
        TRUTH["numeric"] * x
        + TRUTH["binary"] * z
        + np.array([0, 0.4, -0.3, TRUTH["four-level"]])[g]
        + 0.3 * w
    )
    y = rng.normal(mean + TRUTH["interaction"] * x * z * (design == "interaction"))
    chance = 2 * GAPS * special.expit(2 * w * (mechanism == "MAR"))
    table = pd.DataFrame({"y": y, "x": x, "z": z, "g": g})
    return table.mask(rng.random(table.shape) < chance[:, None]).assign(w=w)


def pooled(tables: list[pd.DataFrame], interaction: bool) -> pd.DataFrame:
    """Pools least squares by Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""
    estimates, variances = [], []
    for t in tables:
        terms = [t.x, t.z, t.g == 3, *[t.x * t.z] * interaction, t.g == 1, t.g == 2, t.w, np.ones(len(t))]
        design = np.column_stack(terms).astype(float)
        slopes, (squares,), *_ = np.linalg.lstsq(design, t.y)
        free = len(t) - len(terms)
        estimates.append(slopes)
        variances.append(squares / free * np.diag(np.linalg.inv(design.T @ design)))
    between = (1 + 1 / len(tables)) * np.var(estimates, axis=0, ddof=1)
    total = np.mean(variances, axis=0) + between
    lost = between / total
    df = 1 / (lost**2 / (len(tables) - 1) + (free + 3) / ((free + 1) * free * (1 - lost)))
    centre, half = np.mean(estimates, axis=0), stats.t.ppf(0.975, df) * np.sqrt(total)
    names = list(TRUTH)[: 3 + interaction]
    return pd.DataFrame({"estimate": centre, "low": centre - half, "high": centre + half})[
        : len(names)
    ].set_axis(names)


def ours(table: pd.DataFrame, seed: int) -> list[pd.DataFrame]:
    labelled = table.assign(z=table.z.map({0: "no", 1: "yes"}), g=table.g.map(dict(enumerate(LEVELS))))
    tables = fit(labelled, seed=seed).impute(draws=TABLES, seed=seed)
    return [t.assign(z=t.z == "yes", g=t.g.map(LEVELS.index)) for t in tables]


def mice(table: pd.DataFrame) -> list[pd.DataFrame]:
    return [t for _, t in evaluate(_MICE, y=table).groupby(".imp")]


def trial(design: str, mechanism: str, seed: int) -> pd.DataFrame:
    table = simulate(design, mechanism, np.random.default_rng(seed))
    found = {"ours": ours(table, seed)} | ({"mice": mice(table)} if r_has("mice") else {})
    return pd.concat({name: pooled(tables, design == "interaction") for name, tables in found.items()})


def _scores(bands: pd.DataFrame, truth: float) -> tuple[float, float, float, float]:
    """Gives the coverage, the bias over the truth, the mean width and the root mean squared error."""
    error = bands["estimate"] - truth
    return (
        holds(bands, truth).mean(),
        error.mean() / truth,
        (bands["high"] - bands["low"]).mean(),
        (error**2).mean() ** 0.5,
    )


def summary(name: str, trials: list[pd.DataFrame]) -> list[dict[str, Any]]:
    rows, bands = [], dict(list(pd.concat(trials).groupby(level=[0, 1])))
    for term in (term for term in TRUTH if ("ours", term) in bands):
        own = _scores(bands["ours", term], TRUTH[term])
        peer = _scores(bands["mice", term], TRUTH[term]) if ("mice", term) in bands else (np.nan,) * 4
        rows.append(
            {
                "Data": name,
                "Term": term,
                "Coverage": own[0],
                "mice's": peer[0],
                "Bias": f"{own[1]:+.0%}",
                "mice's bias": f"{peer[1]:+.0%}",
                "Width over mice's": f"{own[2] / peer[2]:.2f}",
                "Error over mice's": f"{own[3] / peer[3]:.2f}",
            }
        )
    return rows


def run(options: Namespace, sets: int) -> None:
    rows = []
    for design, mechanism in CASES:
        if selected(f"imputation {design}, {mechanism}", options):
            rows += summary(f"{design}, {mechanism}", repeat(partial(trial, design, mechanism), sets))
    show(f"Pooled coefficients: {sets} sets of {ROWS} rows, each completed {TABLES} times", rows, 2)
