"""Plots and the report of a merged partition."""

from functools import cache

import numpy as np
import pytest
from matplotlib.path import Path
from numpy.testing import assert_allclose

import pybnpmix as bnp
from pybnpmix.plots.sheet import FewBreaks
from pybnpmix.report import figures
from tests.plots.test_layers import layer
from tests.plots.test_rendering import render


@cache
def table():
    """Two skewed groups, apart in the last two of four columns, and a far row."""
    y = np.random.default_rng(1).gamma(2, size=(401, 4))
    y[200:400, 2:] += 12
    y[400] = [2, 2, 40, -25]
    return y


@cache
def automatic():
    return bnp.fit(table(), max_sweeps=400, seed=1, progress=False)


def test_the_default_plot_shows_clusters_and_outliers_in_the_columns_that_separate_them():
    fit = automatic()
    plot, points = fit.plot(), layer("points", fit, limits="all").sort_values("row")
    assert (plot.labels.x, plot.labels.y) == ("y3", "y4") and "2 of the 4 columns" in plot.labels.caption
    assert points["cluster"].tolist() == fit.partition().labels.tolist()
    assert set(layer("outliers", fit)["row"]) == set(np.flatnonzero(fit.partition().outliers)) >= {400}
    assert "points" not in set(fit.plot_data(show_clust=False)["layer"])
    render(plot)


def test_a_merged_cluster_is_outlined_by_its_own_regions():
    fit = automatic()
    outlines, labels = layer("cluster", fit, kind="clusters", levels=[0.5]), fit.partition().labels
    for k in (0, 1):
        pieces = outlines[outlines["cluster"] == k].groupby("piece")
        inside = sum(Path(piece[["x", "y"]]).contains_points(table()[labels == k, 2:]) for _, piece in pieces)
        assert inside.mean() == pytest.approx(0.5, abs=0.14)  # four standard errors


def test_similarity_and_counts_follow_the_partition():
    fit = bnp.fit_mixture(table()[:400:2, 2:], niter=400, nburn=200, seed=1, progress=False)
    part = fit.partition("merged")
    cells = layer("similarity", fit, kind="similarity", partition=part)
    assert_allclose(cells["probability"], part.psm[cells["row"], cells["other_row"]])
    counts = layer("posterior", fit, kind="n_clusters", partition=part)
    assert_allclose(counts["y"], part.posterior_clusters[counts["x"]])
    components = layer("components", fit, kind="n_clusters", partition=part)
    assert_allclose(components["x"] @ components["y"], fit.n_clusters.mean())
    assert fit.plot(kind="n_clusters").labels.x == "number of components"


def test_the_report_leads_with_the_clusters(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_figure", lambda *args: "")
    page = automatic().report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("fall into 2 clusters") < page.index('<div class="verdict') < page.index("<h2>Model")
    assert "far from every cluster" in page


@pytest.mark.parametrize("limits", [(-0.05, 1.05), (0.02, 0.98), (2500, 6500), (1e6, 1e6 + 1)])
@pytest.mark.parametrize("inches", [0.8, 1.45, 2.4])
def test_an_axis_has_at_least_two_ticks(limits, inches):
    ticks = FewBreaks(inches)(limits)
    assert len(set(ticks)) >= 2 and limits[0] <= ticks.min() and ticks.max() <= limits[1]
