"""Plots stop where censored data ends, or mark that place."""

import pytest
from numpy.testing import assert_allclose

from tests.plots.test_layers import layer
from tests.plots.test_rendering import render
from tests.support.follow_up import ENDS, LIMIT, fitted

pytestmark = pytest.mark.filterwarnings("error::pybnpmix.warnings.FollowUpWarning")


def caption(plot):
    return " ".join(" ".join(render(plot)).split())


@pytest.mark.parametrize(("kind", "name"), [("survival", "survival"), ("overlay", "density")])
def test_each_group_stops_at_its_own_end_unless_limits_go_past_it(kind, name):
    fit = fitted("groups")
    assert layer(name, fit, kind=kind).groupby("curve", observed=True)["x"].max().to_dict() == ENDS
    assert "40 in group 'short'; later times are not drawn" in caption(fit.plot(kind=kind))
    assert layer("follow-up", fit, kind=kind, limits=(0, 90)).set_index("curve")["x"].to_dict() == ENDS
    assert "later times rest on the prior. A dashed" in caption(fit.plot(kind=kind, limits=(0, 90)))


@pytest.mark.parametrize("options", [{"kind": "cdf"}, {"kind": "density"}, {"kind": "density", "log": True}])
def test_curves_start_at_the_limit_of_detection(options):
    assert_allclose(layer(options["kind"], fitted("detection"), **options)["x"].min(), LIMIT)


def test_regions_and_censored_rows_keep_within_follow_up():
    for name in ("region", "imputed"):
        assert_allclose(layer(name, fitted("table"), kind="contour", show_points=True)["x"].max(), 60)


def test_a_regression_has_its_restricted_mean_and_the_quantiles_that_were_reached():
    fit = fitted("regression")
    mean, quantiles = layer("mean", fit, kind="regression"), layer("quantile", fit, kind="regression")
    width = (mean["high"] - mean["low"]).min()  # the plot reads fewer draws
    assert_allclose(mean["y"], fit.restricted_mean(60, x=mean["x"].to_numpy()), atol=width / 5)
    assert quantiles["y"].max() <= 60 and "95%" not in set(quantiles["curve"])
    plot = fit.plot(kind="regression")
    assert "restricted mean up to 60" in caption(plot) and "95%" not in render(plot)
