"""What the plots' layers hold, against the fit's own methods and against known answers."""

import subprocess
import sys
from copy import deepcopy
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import plotnine as p9
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pybnpmix as bnp
from pybnpmix.plots import regions, regression
from pybnpmix.plots.style import cluster_colours
from pybnpmix.posterior import posterior
from pybnpmix.posterior.posterior import posterior_of
from tests.plots.test_rendering import made, noise, render, sample, stripped


def layer(name, fit, *args, **options):
    frame = bnp.plot_data(fit, *args, **options)
    return frame[frame["layer"] == name].dropna(axis=1, how="all")


def drawn(plot, geom):
    """The data of the first layer of this geom, after the scales have mapped it."""
    plot = deepcopy(plot)
    plot._setup()
    plot._build()
    return next(each.data for each in plot.layers if type(each.geom) is geom)


def assert_curve(rows, expected):
    assert_allclose(rows[["y", "low", "high"]], expected, rtol=1e-9)


def test_the_density_is_smooth_whatever_the_grid():
    fit = made("galaxy")
    rows = layer("density", fit)
    assert len(fit.grideval) == 3 and len(rows) >= 400
    assert rows["x"].min() < fit.data.min() and rows["x"].max() > fit.data.max()
    assert_curve(rows, fit.pdf(rows["x"].to_numpy(), band=True))
    assert_allclose(drawn(fit.plot(), p9.geom_ribbon)["ymax"], rows["high"])


def test_bands():
    fit = made("galaxy")
    rows = layer("density", fit, conf_level=0.5)
    assert_curve(rows, fit.pdf(rows["x"].to_numpy(), band=True, level=0.5))
    pd.testing.assert_frame_equal(rows, layer("density", fit, conf_level=(0.25, 0.75)))
    rows = layer("density", fit, band="simultaneous", limits=(15, 25))
    assert rows["x"].iloc[[0, -1]].tolist() == [15, 25]
    assert_curve(rows, fit.pdf(rows["x"].to_numpy(), band="simultaneous"))
    assert "low" not in fit.plot_data(band=False) and "low" not in fit.best_draw().plot_data()


def test_bnpmix_arguments_in_their_order():
    fit = made("galaxy")
    plot = bnp.plot(fit, None, "#ff0000", True, True, True, 2.0, None, "speed", "f", False)
    bars, points = (plot.data[plot.data["layer"] == name] for name in ("histogram", "points"))
    assert_allclose(bars["xmax"] - bars["xmin"], 2)
    assert_allclose(2 * bars["y"].sum(), 1)
    assert_array_equal(points["cluster"], fit.partition().labels[points["row"].to_numpy(int)])
    assert_array_equal(points.sort_values("row")["x"], fit.data)
    assert set(drawn(plot, p9.geom_line)["color"]) == {"#ff0000"}
    assert (plot.labels.x, plot.labels.y) == ("speed", "f")


def test_rounded_data_has_whole_bins():
    bars = layer("histogram", made("faithful"), dim="waiting", show_hist=True)
    assert_allclose(bars["xmin"] % 1, 0.5)


@pytest.mark.parametrize("dimension", [2, (2, 2), "bill_depth_mm"])
def test_marginals(dimension):
    fit = made("penguins")
    rows = layer("density", fit, dim=dimension)
    assert_curve(rows, fit.pdf(rows["x"].to_numpy(), dimension=2, band=True))


def test_regions_hold_their_probability():
    fit, size = made("penguins"), 20_000
    values = fit.sample(size, seed=1).to_numpy()[:, [2, 0]]
    plot = fit.plot(dimension=(3, 1))
    assert (plot.labels.x, plot.labels.y) == ("flipper_length_mm", "bill_length_mm")
    for level, rows in layer("contour", fit, (3, 1)).groupby("level"):
        inside = sum(Path(ring[["x", "y"]]).contains_points(values) for _, ring in rows.groupby("piece")) % 2
        assert abs(inside.mean() - float(level[:-1]) / 100) < 4 * np.sqrt(0.25 / size)
        heights = fit.pdf(rows[["x", "y"]].to_numpy(), dimension=(3, 1))
        assert heights.std() < 0.01 * heights.mean()


def test_a_region_with_a_hole_has_the_area_of_a_ring():
    x = np.linspace(-3, 3, 301)
    z = np.exp(-((np.hypot(x[:, None], x) - 1.5) ** 2) / 0.25)
    (area,), borders = regions.outlines((x, x, z), {0.5: np.exp(-1)})
    a, b = area["x"].to_numpy(), area["y"].to_numpy()
    assert len(borders) == 2
    assert_allclose(abs(a @ np.roll(b, 1) - b @ np.roll(a, 1)) / 2, np.pi * (2**2 - 1**2), rtol=1e-3)


def test_pairs():
    fit = made("penguins")
    frame = fit.plot_data(kind="pairs")
    assert len(frame.groupby(["x_name", "y_name"], observed=True)) == 9
    for name, rows in frame[frame["layer"] == "density"].groupby("x_name"):
        assert_allclose(rows["density"], fit.pdf(rows["x"].to_numpy(), dimension=name))
    for (a, b), rows in frame[frame["layer"] == "points"].groupby(["x_name", "y_name"], observed=True):
        assert_array_equal(rows[["x", "y"]], fit.data[:, [fit.columns.index(a), fit.columns.index(b)]])


@pytest.mark.parametrize("kind", ["density", "overlay", "ridges"])
def test_groups(kind):
    fit = made("groups")
    parts = layer("density", fit, kind=kind).groupby("panel" if kind == "density" else "curve")
    assert list(parts.groups) == fit.groups
    for group, rows in parts:
        heights = rows["density" if kind == "ridges" else "y"]
        assert_allclose(heights, fit.pdf(rows["x"].to_numpy(), group=group))


def test_wrap_dim_and_a_choice_of_groups():
    figure = made("groups").plot(wrap_dim=(2, 1), groups=["Gentoo", "Adelie"]).draw()
    assert [ax.get_subplotspec().get_geometry()[:2] for ax in figure.axes] == [(2, 1)] * 2


def test_conditional_densities_hold_other_covariates():
    fit = made("formula")
    plot = fit.plot(kind="conditional", at={"flipper_length_mm": [190, 220], "sex": "female"})
    assert "year = 2008" in plot.labels.caption.replace("\n", " ")
    rows = plot.data[plot.data["panel"] == "flipper_length_mm = 220, sex = female"]
    at = {"flipper_length_mm": [220], "sex": ["female"], "year": [2008]}
    assert_curve(rows, fit.pdf(rows["x"].to_numpy(), x=at, band=True))


def test_regression_curves():
    fit = made("regression")
    run = posterior_of(fit).run
    fit = bnp.BNPdens(replace(run, draws=run.draws.between(0, 100)))  # few enough to be used whole
    layers = dict(list(fit.plot_data(kind="regression", quantiles=[0.1]).groupby("layer")))
    mean, quantile, heat = layers["mean"], layers["quantile"], layers["heat"][::97]
    assert_curve(mean, fit.conditional_mean(mean["x"].to_numpy(), band=True))
    assert_allclose(fit.cdf(quantile["y"].to_numpy(), x=quantile["x"].to_numpy()), 0.1)
    assert_allclose(heat["density"], fit.pdf(heat["y"].to_numpy(), x=heat["x"].to_numpy()))


def test_cluster_lines_and_ellipses_are_those_of_the_table():
    fit = made("regression")
    line, row = layer("cluster", fit, kind="clusters").query("cluster == 0"), fit.clusters().loc[0]
    assert_allclose(line["y"], row["beta[Intercept]"] + row["beta[eruptions]"] * line["x"])
    fit = made("faithful")
    ring = layer("cluster", fit, (2, 1), kind="clusters").query("cluster == 1 and level == '95%'")
    row = fit.clusters().loc[1]
    gap = ring[["y", "x"]].to_numpy() - [row["mean[eruptions]"], row["mean[waiting]"]]
    a, b, c = row[["sigma2[eruptions, eruptions]", "sigma2[eruptions, waiting]", "sigma2[waiting, waiting]"]]
    assert_allclose((gap @ np.linalg.inv([[a, b], [b, c]]) * gap).sum(axis=1), stats.chi2.ppf(0.95, 2))


def test_the_clusters_parts_add_up_to_the_density():
    frame = made("galaxy").plot_data(kind="clusters")
    total, parts = (frame[frame["layer"] == name].groupby("x")["y"].sum() for name in ("density", "cluster"))
    # Only the unseen clusters are missing: under a Dirichlet process, 1 / (n + 1) on average.
    assert (parts <= total).all() and 0 < np.trapezoid(total - parts, total.index) < 2 / 83


def test_sizes_similarity_and_uncertainty():
    fit = made("clust")
    part = fit.partition()
    assert_array_equal(layer("size", fit)["y"], part.sizes)
    cells = layer("similarity", fit, kind="similarity")
    assert_allclose(
        cells["probability"], part.psm[cells["row"].to_numpy(int), cells["other_row"].to_numpy(int)]
    )
    assert (np.diff(part.labels[cells["other_row"][:82].to_numpy(int)]) >= 0).all()
    for given in (None, part, part.labels):
        points = layer("points", fit, kind="uncertainty", partition=given).sort_values("row")
        assert_allclose(points["uncertainty"], 1 - part.to_frame()["probability"], atol=1e-12)
    assert layer("size", fit, partition=np.arange(82) % 2)["y"].tolist() == [41, 41]


def test_a_cluster_has_one_colour():
    fit = made("galaxy")
    colours = np.array(cluster_colours(fit.partition().n_clusters))
    assert_array_equal(drawn(fit.plot(kind="sizes"), p9.geom_col)["fill"], colours)
    for options in ({"show_clust": True}, {"kind": "uncertainty"}, {"kind": "clusters"}):
        points = drawn(fit.plot(**options), p9.geom_point).sort_values("x")
        assert_array_equal(points["fill"], colours[fit.partition().labels[fit.data.argsort()]])
    assert len(set(cluster_colours(30))) == 30 and cluster_colours(40)[:30] == cluster_colours(30)


def test_number_of_clusters():
    fit = made("galaxy")
    prior, posterior = (layer(name, fit, kind="n_clusters") for name in ("prior", "posterior"))
    assert_allclose(prior["y"].iloc[0], 1 / 82)
    assert_allclose(prior["x"] @ prior["y"], (1 / np.arange(1, 83)).sum(), rtol=1e-3)
    assert_allclose(posterior["x"] @ posterior["y"], fit.n_clusters.mean())


def test_traces_and_autocorrelations_by_chain():
    fit = made("galaxy")
    values = fit.to_frame().query("chain == 1")["log_likelihood"].to_numpy()
    trace = layer("trace", fit, kind="trace", traces="log_likelihood").query("chain == 1")
    assert_array_equal(trace[["x", "y"]].T, [np.arange(201, 401), values])
    found = layer("autocorrelation", fit, kind="autocorrelation", traces=["log_likelihood"]).query(
        "chain == 1"
    )
    values = values - values.mean()
    assert_allclose(found["y"].iloc[3], values[3:] @ values[:-3] / (values @ values))


def test_the_predictive_check_is_centred_on_the_posterior_mean():
    fit = made("galaxy")
    bars, ranges = (layer(name, fit, kind="predictive", bin_size=3) for name in ("histogram", "replicates"))
    mass = fit.cdf(bars["xmax"].to_numpy()) - fit.cdf(bars["xmin"].to_numpy())
    # A replicate's share of a bin varies twice as much as a binomial one, since the density varies too.
    assert (np.abs(3 * ranges["y"] - mass) < 5 * np.sqrt(2 * mass / 82 / 200)).all()


def test_comparison_with_a_kde():
    fits = {"a": made("galaxy"), "b": made("clust")}
    rows = dict(list(layer("density", fits, kde=True).groupby("fit")))
    assert list(rows) == ["a", "b", "KDE"]
    assert_allclose(rows["b"]["y"], fits["b"].pdf(rows["b"]["x"].to_numpy()))
    y = fits["a"].data
    width = 1.0592 * min(y.std(ddof=1), stats.iqr(y) / 1.349) * len(y) ** -0.2
    expected = stats.norm(y, width).pdf(rows["KDE"][["x"]].to_numpy()).mean(axis=1)
    assert_allclose(rows["KDE"]["y"], expected, atol=5e-4)
    assert {"fit 1", "fit 2", "KDE"} <= set(render(bnp.plot(list(fits.values()), kde=True, show_hist=True)))


@pytest.mark.parametrize("name", ["groups", "regression"])
def test_a_fit_without_parameters_agrees_with_its_source(name):
    plot = bnp.plot({"R": stripped(made(name)), "ours": made(name)})
    for _, rows in plot.data.groupby("panel"):
        theirs, ours = (rows[rows["fit"] == fit] for fit in ("R", "ours"))
        assert_allclose(
            np.interp(ours["x"], theirs["x"], theirs["y"]), ours["y"], atol=0.04 * ours["y"].max()
        )
    assert "R" in render(plot)


def test_a_grid_in_any_order_gives_marginals_and_regions():
    fit = made("faithful")
    order = np.random.default_rng(0).permutation(len(fit.grideval))
    run = posterior_of(stripped(fit)).run
    output = replace(run.output, grid=fit.grideval[order])
    bare = bnp.BNPdens(replace(run, output=output, given={"density": fit.density[:, order]}))
    rows = layer("density", bare, dim=2)
    assert_allclose(rows["y"], fit.pdf(rows["x"].to_numpy(), dimension=2), atol=1e-3)
    theirs, ours = (layer("contour", each, (2, 1), levels=0.5)[["x", "y"]] for each in (bare, fit))
    assert_allclose(theirs.agg(["min", "max"]), ours.agg(["min", "max"]), rtol=0.02)


def test_a_variational_fit_says_so():
    fit = made("variational")
    assert "approximation" in fit.plot().labels.subtitle
    assert_array_equal(layer("trace", fit, kind="trace")["y"], fit.elbo)


def test_counts_are_drawn_at_whole_numbers():
    rows = layer("density", made("poisson"))
    assert_array_equal(rows["x"], np.arange(len(rows)))


def test_the_partition_is_computed_once_and_only_if_shown(monkeypatch):
    calls, estimate = [], posterior.EstimatedPartition
    monkeypatch.setattr(posterior, "EstimatedPartition", lambda *a, **k: calls.append(1) or estimate(*a, **k))
    fit = bnp.BNPdens(posterior_of(made("faithful")).run)
    for kind in (None, "density", "pairs", "n_clusters", "trace", "predictive"):
        fit.plot(kind=kind)
    assert not calls
    for kind in ("clusters", "sizes", "similarity", "uncertainty", "scatter"):
        fit.plot(kind=kind)
    assert len(calls) == 1


def test_a_large_fit_thins_its_points_and_needs_no_partition():
    fit = sample(*noise(2, 12_000), niter=12, nburn=2)
    plot = fit.plot()
    assert (plot.data["layer"] == "points").sum() == regression.POINTS_ON_HEAT and not posterior_of(
        fit
    ).partitions
    assert "12,000" in plot.labels.caption
    labels = (np.arange(12_000) == 7).astype(int)
    assert 7 in layer("points", fit, show_clust=True, partition=labels)["row"].to_numpy()


def test_plots_extend_and_leave_global_settings_alone(tmp_path):
    before = p9.theme_get(), dict(mpl.rcParams) | {"backend": None}
    plot = made("groups").plot() + p9.geom_vline(xintercept=200) + p9.labs(title="Mine") + p9.theme_minimal()
    assert "Mine" in render(plot)
    plot.save(tmp_path / "plot.pdf", verbose=False)
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")
    assert before == (p9.theme_get(), dict(mpl.rcParams) | {"backend": None})


def test_plotnine_is_imported_only_to_plot():
    code = "import sys, pybnpmix as b, pybnpmix.report.page; b.plot; sys.exit('plotnine' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("galaxy", {"kind": "contour"}, "two or more columns.*suit this fit are: density, clusters"),
        ("galaxy", {"kind": "traec"}, "Did you mean 'trace'.*density"),
        ("galaxy", {"wrap_dim": (1, 2)}, "wrap_dim does not suit.*are: dimension, col, show_points"),
        ("galaxy", {"show_hits": True}, "Did you mean 'show_hist'"),
        ("galaxy", {"col": "bleu"}, "one colour"),
        ("galaxy", {"conf_level": 95}, "between 0 and 1"),
        ("galaxy", {"conf_level": (0.9, 0.1)}, "rising"),
        ("galaxy", {"bin_size": 1e-9}, "too small"),
        ("galaxy", {"show_hist": "yes"}, "True or False"),
        ("galaxy", {"kind": "trace", "traces": "n_cluster"}, "Did you mean 'n_clusters'"),
        ("galaxy", {"partition": [0] * 82}, "show_clust=True"),
        ("faithful", {"dim": 0}, "from 1"),
        ("faithful", {"dim": 1, "dimension": 1}, "Give one"),
        ("faithful", {"show_hist": True}, "These kinds take what you gave: density, pairs"),
        ("faithful", {"kind": "contour", "dim": 1}, "two different columns"),
        ("groups", {"wrap_dim": (1, 2)}, "no room for 3 panels"),
        ("groups", {"groups": "Emperor"}, "Emperor"),
        ("regression", {"covariate": "eruption"}, "Did you mean 'eruptions'"),
        ("regression", {"kind": "density"}, "not a regression.*scatter, conditional, regression"),
        ("formula", {"at": {"year": [1, 2], "sex": ["male"] * 3}}, "equally many"),
        ("one draw", {"kind": "autocorrelation"}, "4 draws"),
        ("bare regression", {"kind": "regression"}, "out_param = TRUE"),
        ("bare regression", {"at": [2]}, "only at its grid_x"),
        ("bare groups", {"show_hist": True}, "show_hist does not suit"),
        ("bare groups", {"kind": "uncertainty"}, "does not keep"),
    ],
)
def test_what_does_not_suit_is_refused(name, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        made(name).plot(**options)


def test_comparisons_that_make_no_sense_are_refused():
    for fits, options, message in [
        ([], {}, "nothing to plot"),
        ([1.0, 2.0], {}, "takes a BNPdens"),
        ([made("galaxy")] * 2, {"kind": "trace"}, "a single fit.*density, n_clusters"),
        ([made("galaxy"), made("faithful")], {}, "no column 'velocity'"),
        ([made("galaxy"), made("groups")], {}, "different sorts"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            bnp.plot(fits, **options)
