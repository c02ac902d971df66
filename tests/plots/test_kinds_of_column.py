"""Plots of fits with gaps, levels, counts, bounds and censoring."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import pybnpmix as bnp
from pybnpmix.plots import empirical
from pybnpmix.posterior.posterior import posterior_of
from tests.plots.test_layers import assert_curve, layer
from tests.plots.test_rendering import made, render, untidy


def test_kaplan_meier_by_hand():
    cells = np.array([[1, 1], [2, np.inf], [2, 2], [3, 3], [4, np.inf], [-np.inf, np.inf]])
    found = empirical.estimate(cells)
    assert found.name == "Kaplan–Meier"
    assert_allclose(1 - found.cdf(np.array([0.5, 1, 2, 3.5, 9])), [1, 0.8, 0.6, 0.3, 0.3])


def test_turnbull_maximises_the_likelihood():
    rng = np.random.default_rng(0)
    low = rng.integers(0, 6, 40).astype(float)
    high = np.where(rng.random(40) < 0.2, np.inf, low + rng.integers(1, 4, 40))
    inside = (low[:, None] < np.arange(1, 10)) & (np.arange(1, 10) <= high[:, None])
    # At the maximum of Σ log P(interval) - n Σ p over p ≥ 0, the p sum to 1.
    best = optimize.minimize(
        lambda p: 40 * p.sum() - np.log(inside @ p).sum(),
        np.full(9, 1 / 9),
        bounds=[(1e-12, 1)] * 9,
        tol=1e-14,
    )
    found = empirical.estimate(np.column_stack([low, high]))
    assert found.name == "Turnbull"
    assert_allclose(found.cdf(np.arange(1.0, 8)), best.x.cumsum()[:7], atol=1e-4)


def test_a_censored_column_is_drawn_as_its_survival_beside_the_data():
    fit = made("times")
    rows, thin = layer("survival", fit), layer("empirical", fit)
    assert_curve(rows, fit.survival(rows["x"].to_numpy(), band=True))
    times = untidy()["time"].array
    steps = thin.drop_duplicates("x", keep="last").set_index("x")["y"]
    deaths = np.sort(times.left[times.left == times.right])
    assert_allclose(steps[deaths], np.cumprod([1 - 1 / (times.left >= time).sum() for time in deaths]))
    assert len(layer("censored", fit)) == np.isinf(times.right.to_numpy()).sum()


@pytest.mark.parametrize(("kind", "method"), [("density", "pdf"), ("cdf", "cdf")])
def test_curves_given_other_columns(kind, method):
    fit = made("untidy")
    frame = layer(kind, fit, "size", kind=kind, given={"grade": ["low", "high"]}, band=False)
    for level in ("low", "high"):
        rows = frame[frame["curve"] == f"grade = {level}"]
        exact = getattr(fit, method)(rows["x"].to_numpy(), dimension="size", given={"grade": level})
        assert len(rows) > 100 and np.abs(rows["y"] - exact).max() < 0.01  # the plot has fewer draws


def test_a_gap_is_hollow_and_at_its_estimate():
    fit, columns = made("untidy"), ["size", "share"]
    seen, hollow = (layer(name, fit, columns, kind="scatter") for name in ("points", "imputed"))
    gaps = untidy()[columns].isna().any(axis=1)
    assert sorted(hollow["row"]) == list(gaps.index[gaps]) and len(seen) == (~gaps).sum()
    assert_allclose(hollow[["x", "y"]], fit.impute()[columns].iloc[hollow["row"]])


def moved_stand_ins(fit):
    run = posterior_of(fit).run
    data = replace(
        run.data, y=np.where(np.isinf(run.data.cells).all(axis=2), run.data.y.max(axis=0), run.data.y)
    )
    if data.x_gaps is not None:
        others = data.covariates.iloc[np.zeros(len(data.y), int)].set_axis(data.covariates.index)
        data = replace(data, covariates=data.covariates.mask(data.x_gaps, others))
    return bnp.BNPdens(replace(run, data=data))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("untidy", {"kind": "density", "dim": ("size", "grade"), "show_hist": True, "show_points": True}),
        ("untidy", {"kind": "contour", "dim": ("size", "share"), "show_points": True}),
        ("untidy groups", {"kind": "groups", "dim": ("size", "grade"), "show_clust": False}),
        ("untidy regression", {"kind": "scatter", "show_clust": False}),
        ("untidy regression", {"kind": "conditional"}),
    ],
)
def test_no_plot_depends_on_the_stand_ins(name, options):
    fit = made(name)
    pd.testing.assert_frame_equal(fit.plot_data(**options), moved_stand_ins(fit).plot_data(**options))


def test_a_point_mass_is_a_stem_and_is_in_no_bin():
    fit, cost = made("untidy"), untidy()["cost"].dropna()
    stem, bars = (layer(name, fit, "cost", show_hist=True) for name in ("mass", "histogram"))
    assert_allclose(stem["probability"], fit.cdf([0], dimension="cost"), atol=0.01)
    assert (bars["y"] * (bars["xmax"] - bars["xmin"])).sum() == pytest.approx((cost > 0).mean())
    assert bars["xmin"].min() >= 0 and layer("density", fit, "cost")["x"].min() >= 0


def test_level_shares_are_those_of_the_cluster_table():
    fit = made("untidy")
    rows = layer("share", fit, "town", kind="levels")
    table = fit.clusters().filter(like="town").filter(regex="]$")
    assert_allclose(rows["x"].to_numpy().reshape(table.shape), table, atol=0.02)  # it has fewer draws
    assert {"$a$", "_b", "<c>"} <= set(render(fit.plot("town", kind="levels")))


def test_residuals_are_drawn_against_every_covariate():
    fit = made("untidy regression")
    rows, residuals = layer("points", fit, kind="residuals"), fit.residuals().dropna()
    assert list(rows["panel"].unique()) == ["size", "town"]
    assert_allclose(rows["y"], np.tile(residuals, 2))
    assert_array_equal(rows["x"][: len(residuals)], untidy()["size"][residuals.index])
    assert "mean" in set(fit.plot_data(kind="regression")["layer"])


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("untidy", {"kind": "cdf", "dim": "town"}, "no order"),
        ("untidy", {"kind": "levels", "dim": "size"}, "no levels in 'size'"),
        ("untidy", {"kind": "residuals"}, "needs covariates"),
        ("untidy", {"dim": "time", "kde": True}, "censored values"),
        ("untidy", {"dim": "size", "given": {"twon": "Ely"}}, "no column 'twon'"),
        ("times", {"kind": "levels"}, "ordinal or categorical"),
    ],
)
def test_what_cannot_be_drawn_is_explained(name, options, words):
    with pytest.raises(ValueError, match=words):
        made(name).plot(**options)
