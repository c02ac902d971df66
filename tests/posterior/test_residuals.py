"""Held-out quantile residuals, and the check that looks for patterns in them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybnpmix as bnp

QUICK = {"mcmc": {"niter": 400, "nburn": 100, "print_message": False}, "seed": 1}
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(-2, 2, (300, 2)), columns=["a", "b"]).assign(
    g=pd.Categorical(RNG.choice(["u", "v"], 300))
)
NOISE = RNG.normal(size=300)


def test_they_are_those_of_leaving_each_row_out():
    """One line with a known variance and a flat prior has them in closed form."""
    x, y = X["a"][:15].to_numpy(), X["a"][:15].to_numpy() + NOISE[:15]
    kernel = bnp.kernels.ConjugateRegression(V0=1e6 * np.eye(2), a0=1e6, b0=1e6)
    fit = bnp.fit_mixture(
        y, x, kernel=kernel, weights=bnp.weights.DirichletProcess(1e-12), init="single", niter=200, seed=1
    )
    design = np.column_stack([np.ones(15), x])
    hat = design @ np.linalg.pinv(design)
    in_sample, held_out = y - hat @ y, (y - hat @ y) / np.sqrt(1 - np.diag(hat))
    error = np.abs(fit.residuals() - held_out)
    assert (
        error.max() < 0.3 and error.mean() < np.abs(in_sample / np.sqrt(1 + np.diag(hat)) - held_out).mean()
    )


@pytest.mark.parametrize(
    ("y", "pattern"),
    [
        (np.sin(3 * X["a"]) + 0.3 * NOISE, "mean of the held-out residuals of 'y' changes with 'a',"),
        (
            np.where(X["b"].abs() < 1, 4, 1) * NOISE,
            "spread of the held-out residuals of 'y' changes with 'b',",
        ),
        (np.sign(X["a"] * X["b"]) + 0.3 * NOISE, "changes with 'a' and 'b' together"),
        (np.where(X["g"] == "u", 4, 1) * NOISE, "spread .* changes with 'g',"),
    ],
)
def test_a_pattern_is_named_with_its_remedy(y, pattern):
    found = bnp.PYregression(np.asarray(y), X, **QUICK).checks().loc["residuals"]
    assert not found["ok"] and "bnp.fit" in found["message"]
    assert pd.Series([found["message"]]).str.contains(pattern).item()


def test_a_right_model_seldom_gets_an_alarm():
    alarms = 0
    for seed in range(12):
        y = X["a"] + np.random.default_rng(seed).normal(size=300)
        alarms += not bnp.PYregression(y, X, **QUICK).checks().loc["residuals", "ok"]
    assert alarms <= stats.binom.isf(1e-3, 12, 0.02)


def test_a_straight_line_through_the_motorcycle_data_is_trouble():
    fit = bnp.PYregression("accel ~ times", data=bnp.datasets.load_mcycle(), **QUICK)
    assert not fit.checks().loc["residuals", "ok"] and "No sign of trouble" not in fit.summary()


@pytest.mark.filterwarnings("ignore:fit stopped at its limit")
def test_counts_censoring_and_gaps_give_normal_residuals():
    rng = np.random.default_rng(1)
    time, limit = np.exp(X["a"] / 2 + NOISE / 2), rng.exponential(3, 300)
    y = pd.DataFrame(
        {
            "count": rng.poisson(np.exp(X["b"] / 2)),
            "time": bnp.censored(np.minimum(time, limit), time < limit),
        }
    )
    y.loc[0, "time"] = np.nan
    fit = bnp.fit(y, X.assign(b=X["b"].mask(X.index == 1)), max_sweeps=300, seed=1, progress=False)
    residuals = fit.residuals()
    assert residuals.isna().to_numpy()[:3].tolist() == [[False, True], [True, True], [False, False]]
    assert all(stats.kstest(column.dropna(), "norm").pvalue > 1e-3 for _, column in residuals.items())
    assert fit.checks().loc["residuals", "ok"] and "time, a from" in fit.summary()


def test_a_density_has_none():
    with pytest.raises(ValueError, match="for a regression"):
        bnp.fit_mixture(NOISE, niter=10).residuals()
