"""The projection, the profile, and many clusters."""

from functools import cache

import numpy as np
import plotnine as p9
import pytest
from numpy.testing import assert_allclose
from plotnine.scales.scale_shape import FILLED_SHAPES
from scipy import optimize, stats
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import pybnpmix as bnp
from pybnpmix.plots.style import cluster_shapes
from pybnpmix.posterior import separation
from tests.plots.test_layers import drawn, layer
from tests.plots.test_rendering import made, noise, render, sample, untidy

LABELS = np.repeat(np.arange(4), 60)


@cache
def hidden_plane():
    """Fisher's plane is that of y1 and y2, in which the first two clusters coincide."""
    y = noise(240, 6)
    y[:, :3] += np.array([[0, 0, -3], [0, 0, 3], [30, 0, 0], [-30, 14, 0]])[LABELS]
    return y


def test_the_gradient_of_the_overlap():
    rng = np.random.default_rng(0)
    given = rng.normal(size=(4, 5)), rng.normal(size=(240, 5)) * (1 + LABELS[:, None]), LABELS
    at = rng.normal(size=10)
    numeric = optimize.approx_fprime(at, lambda flat: separation._overlap(flat, *given)[0])
    assert_allclose(separation._overlap(at, *given)[1], numeric, atol=1e-5)


def test_the_projection_separates_clusters_that_fishers_plane_does_not():
    fit = sample(hidden_plane(), kernel=bnp.kernels.DiagonalNormal(), init=LABELS)
    rows = layer("points", fit, kind="projection", partition=LABELS).sort_values("row")
    assert cross_val_score(KNeighborsClassifier(), rows[["x", "y"]], LABELS).mean() > 0.98
    # It is linear in the columns, and an arrow is the regression of the plane on its column.
    design, z = np.column_stack([np.ones(240), hidden_plane()]), rows[["x", "y"]].to_numpy()
    assert_allclose(design @ np.linalg.lstsq(design, z)[0], z, atol=1e-9)
    arrows = layer("direction", fit, kind="projection", partition=LABELS).set_index("label")
    assert set(arrows.index[:3]) == {"y1", "y2", "y3"}
    slopes = stats.zscore(hidden_plane()[:, :3]).T @ (z - z.mean(axis=0))
    stretch = (arrows.loc[["y1", "y2", "y3"], ["x", "y"]].to_numpy() - z.mean(axis=0)) / slopes
    assert stretch.min() > 0 and np.ptp(stretch) < 1e-6 * stretch.min()


def test_one_cluster_has_principal_components_and_a_flat_profile():
    fit, one = made("penguins"), np.zeros(333, int)
    assert "one cluster" in fit.plot(kind="projection", partition=one).labels.caption
    assert_allclose(layer("profile", fit, kind="profile", partition=one)["x"], 0, atol=1e-9)


def test_many_columns_are_projected_by_default_with_their_levels_and_gaps():
    fit = made("untidy")
    assert len(layer("points", fit)) + len(layer("imputed", fit)) == 160
    assert set(layer("imputed", fit)["row"]) >= set(np.flatnonzero(untidy().isna().any(axis=1)))
    assert "town = $a$" in render(fit.plot(("size", "town"), kind="projection"))
    assert fit.plot().labels.x == "first direction" != fit.plot(show_clust=False).labels.x


def test_the_profile_is_somers_d_for_every_kind_of_column():
    fit, first, table = made("untidy"), np.arange(160) % 2, untidy()
    rows = layer("profile", fit, kind="profile", partition=first)
    rows = rows[rows["cluster"] == 1].set_index("column")
    values = {name: table[name] for name in ("size", "cost", "visits", "share")}
    values["grade"] = table["grade"].cat.codes.mask(table["grade"].isna())
    values["town = <c>"] = (table["town"] == "<c>").mask(table["town"].isna()).astype(float)
    for name, own in values.items():
        seen = stats.somersd(first[own.notna()], own.dropna()).statistic
        assert rows.loc[name, "low"] - 0.01 < seen < rows.loc[name, "high"] + 0.01, name
    assert (rows["high"] - rows["low"]).max() < 0.45 and rows.index[0] == "size"
    assert rows.loc["time", "low"] < 2 * stats.beta.sf(0.25, 3, 3) - 1 < rows.loc["time", "high"]
    assert rows.loc["grade", "label"] == "high" and float(rows.loc["size", "label"]) == pytest.approx(
        6, abs=0.35
    )


def test_many_clusters_are_numbered_on_the_plot():
    fit = made("35 clusters")
    plot, names = fit.plot(show_clust=True), layer("name", fit, show_clust=True)
    points = layer("points", fit, show_clust=True)
    centres = points.groupby("cluster", observed=True)[["x", "y"]].mean().to_numpy()
    nearest = np.linalg.norm(names[["x", "y"]].to_numpy()[:, None] - centres, axis=2).argmin(axis=1)
    assert sorted(nearest) == list(range(35)) and list(names["label"]) == list(map(str, nearest))
    assert "cluster" not in render(plot) and drawn(plot, p9.geom_point)["fill"].nunique() == 30
    assert set(cluster_shapes(35)) <= FILLED_SHAPES
