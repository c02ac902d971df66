"""Ranges that follow the mass, log scales, and marks for modes and outliers."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy import stats

import pybnpmix as bnp
from pybnpmix.plots.axes import EVERYTHING, bulk
from tests.plots.test_layers import layer
from tests.plots.test_rendering import made, noise, quick_fit, render, sample


def wages():
    return pd.Series(np.exp(6 + noise(1500)), name="wage")


@cache
def skewed():
    return quick_fit(wages())


def caption(plot):
    return plot.labels.caption.replace("\n", " ")


def test_ordinary_columns_keep_all_their_rows():
    rng = np.random.default_rng(0)
    for values in (noise(30), noise(100_000), rng.random(500), bnp.datasets.load_galaxy().to_numpy()):
        assert bulk(values) == EVERYTHING
    assert bulk(np.append(np.zeros(999), 5)) == EVERYTHING


def test_the_range_follows_the_mass_and_counts_the_rest():
    y = np.append(wages(), 1e5)
    fit = sample(y, kernel=bnp.kernels.Normal(b0=1e5))
    plot, x = fit.plot(show_hist=True, show_points=True), layer("density", fit)["x"]
    beyond = np.flatnonzero(y > x.max())
    assert x.min() == 0 and 0 < len(beyond) < 15 and f"{len(beyond)} rows in y" in caption(plot)
    assert list(plot.data.query("layer == 'outside'")["row"]) == list(beyond)
    bars = plot.data.query("layer == 'histogram'")
    assert (bars["y"] * (bars["xmax"] - bars["xmin"])).sum() == pytest.approx(1 - len(beyond) / len(y))
    assert f"{fit.cdf([0])[0]:.0%} of y below zero" in caption(plot)
    assert layer("density", fit, limits="all")["x"].max() > 1e5 and "Beyond" not in caption(
        fit.plot(limits="all")
    )
    assert f"{(y > 1000).sum()} rows" in caption(fit.plot(limits=(0, 1000)))
    render(plot)


def test_a_small_far_group_stays_in_range():
    y, group = np.append(noise(1000), 100 + noise(6)), np.repeat(["a", "b"], [1000, 6])
    assert bulk(y)[1] < 10 and layer("density", sample(y, group=group))["x"].max() > 100


def test_on_a_log_scale_the_density_and_the_histogram_are_those_of_the_log():
    plot = skewed().plot(log=True, show_hist=True)
    curve, bars = (plot.data[plot.data["layer"] == name] for name in ("density", "histogram"))
    assert np.trapezoid(curve["y"], np.log10(curve["x"])) == pytest.approx(1, abs=0.005)
    assert_allclose(curve["y"], skewed().pdf(curve["x"].to_numpy()) * curve["x"] * np.log(10), atol=0.01)
    edges = np.log10(np.append(bars["xmin"], bars["xmax"].iloc[-1]))
    assert_allclose(bars["y"], np.histogram(np.log10(wages()), edges, density=True)[0], atol=0.01)
    assert {"100", "1,000", "density of log₁₀"} <= set(render(plot))


def test_counts_on_a_log_scale_have_a_density_too():
    y = np.random.default_rng(0).poisson([8, 60] * 80)
    frame = sample(y, kernel=bnp.kernels.Poisson()).plot_data(log=True, show_hist=True)
    curve, bars = (frame[frame["layer"] == name] for name in ("density", "histogram"))
    assert np.trapezoid(curve["y"], np.log10(curve["x"])) == pytest.approx(1, abs=0.02)
    assert (bars["y"] * np.log10(bars["xmax"] / bars["xmin"])).sum() == pytest.approx(1)


def test_regions_hold_their_probability_on_a_log_scale():
    fit = made("faithful")
    drawn, regions = (
        np.asarray(fit.sample(4000, seed=1)),
        layer("contour", fit, log="eruptions", levels=[0.8]),
    )
    inside = sum(Path(own[["x", "y"]]).contains_points(drawn) for _, own in regions.groupby("piece"))
    assert inside.mean() == pytest.approx(0.8, abs=0.025)


def test_spikes_at_heaped_values_are_smoothed():
    y = 50 + 10 * noise(600)
    y[:300] = 5 * np.round(y[:300] / 5) + 0.0
    start = np.append(np.unique(y[:300], return_inverse=True)[1] + 1, np.zeros(300, int))
    kernel = bnp.kernels.Normal(a0=0.5, b0=1e-4, k0=1e-6)
    with warnings.catch_warnings(action="ignore"):  # of the ties
        fit = sample(y, kernel=kernel, init=start)
    curve = layer("density", fit)
    assert fit.pdf([50])[0] > 1 and "drawn smoothed" in caption(fit.plot())
    assert_allclose(curve["y"], stats.norm.pdf(curve["x"], 50, 10), atol=0.007)
    assert np.trapezoid(curve["y"], curve["x"]) == pytest.approx(1, abs=0.01)
    assert "smoothed" not in caption(made("faithful").plot(kind="density"))


def test_modes_are_marked_where_modes_finds_them():
    one, two = made("galaxy"), made("faithful")
    assert_allclose(layer("mode", one, show_modes=True)[["x", "y", "probability"]], one.modes())
    assert_allclose(layer("mode", two, show_modes=True)[["x", "y"]], two.modes()[["eruptions", "waiting"]])
    peaks = layer("mode", made("groups"), show_modes=True).set_index("panel")
    assert_allclose(peaks.loc[["Gentoo"], "x"], made("groups").modes(group="Gentoo").iloc[:, 0])


def test_outliers_are_ringed_and_named_for_any_fit():
    fit = made("outlier")
    assert list(layer("outliers", fit, show_outliers=True)["row"]) == [200]
    assert "200" in render(fit.plot(show_outliers=True))
    merged = {"show_clust": True, "partition": fit.partition("merged")}
    assert (
        len(layer("outliers", fit, **merged))
        == 1
        > len(layer("outliers", fit, show_outliers=False, **merged))
    )


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("outlier", {"log": True}, "all above zero"),
        ("outlier", {"log": "y"}, "'y' has values at or below zero"),
        ("galaxy", {"log": "speed"}, "log: the fit has no column"),
        ("galaxy", {"log": True, "limits": (0, 40)}, "above zero"),
        ("galaxy", {"log": True, "show_modes": True}, "moves the peaks"),
        ("galaxy", {"limits": "some"}, "limits must be"),
        ("faithful", {"kind": "density", "log": "waiting"}, "Panels share their scale"),
    ],
)
def test_what_cannot_be_drawn_is_explained(name, options, words):
    with pytest.raises(ValueError, match=words):
        made(name).plot(**options)
