"""Modes, ArviZ and the other readers, on fits with gaps, levels, counts, bounds and point masses."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

import pybnpmix as bnp
from pybnpmix import kernels
from tests.posterior.test_checks_of_tables import GRADES, QUICK, hidden, untidy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = {"niter": 300, "nburn": 100, "seed": 1, "na": "impute", "progress": False}


@cache
def fitted():
    table = untidy(np.random.default_rng(1), 150)
    return table, bnp.fit(table, **QUICK)


def test_modes_are_summits_of_the_density_in_the_datas_units(rng):
    z = rng.normal(np.repeat([[0, -1.5], [4, 1.5]], 300, axis=0), 0.6)
    y = hidden(rng, {"income": np.exp(z[:, 0]), "share": expit(z[:, 1])}, 0.1)
    kernel = kernels.AdaptiveNormal(types={"income": "positive", "share": (0, 1)}, log=["income", "share"])
    fit = bnp.fit_mixture(y, kernel=kernel, **SHORT)
    modes = fit.modes()
    assert len(modes) == 2 and (modes["probability"] > 0.9).all()
    np.testing.assert_allclose(modes["density"], fit.pdf(modes[["income", "share"]]))
    for start in modes[["income", "share"]].to_numpy():
        best = minimize(lambda log: -fit.logpdf([np.exp(log)])[0], np.log(start), method="Nelder-Mead")
        np.testing.assert_allclose(start, np.exp(best.x), rtol=0.02)  # the median is 43% higher


def test_modes_of_counts_are_whole(rng):
    y = pd.DataFrame(rng.poisson(np.repeat([[0.3, 30], [20, 4.5]], 200, axis=0)), columns=["a", "b"])
    fit = bnp.fit_mixture(y, kernel=kernels.AdaptiveNormal(types=dict.fromkeys(y, "count")), **SHORT)
    found = fit.modes()[["a", "b"]].sort_values("a")
    assert (found % 1 == 0).all(axis=None) and found["a"].iloc[0] == 0
    np.testing.assert_allclose(found, [[0, 30], [20, 4]], atol=2)


def test_a_point_mass_is_a_mode(rng):
    y = np.append(np.zeros(200), rng.normal(10, 1, 200))
    modes = bnp.fit(y, **QUICK).modes().sort_values("y")
    np.testing.assert_allclose(modes["y"], [0, 10], atol=0.3)
    assert modes["density"].iloc[0] == pytest.approx(0.5, abs=0.03) and modes["probability"].iloc[0] == 1
    falling = np.maximum(rng.normal(-1, 1, 400), 0)
    kernel, weights = kernels.AdaptiveNormal(types={"y": "positive"}), bnp.weights.Equal(1)
    assert bnp.fit_mixture(falling, kernel=kernel, weights=weights, **SHORT).modes()["y"].tolist() == [0]


def test_modes_of_ordered_levels_have_their_labels(rng):
    grade = pd.Categorical.from_codes(rng.choice(3, 400, p=[0.55, 0.1, 0.35]), dtype=GRADES)
    assert bnp.fit(pd.DataFrame({"grade": grade}), **QUICK).modes()["grade"].tolist() == ["low", "high"]


def test_modes_leave_out_levels_and_point_masses_or_refuse_them():
    fit = fitted()[1]
    assert list(fit.modes()) == ["level", "share", "visits", "days", "density", "probability"]
    with pytest.raises(ValueError, match="leaves out 'dose', 'grade'"):
        fit.modes(dimension=["level", "dose", "grade"])
    with pytest.raises(ValueError, match="'colour' have no order"):
        fit.modes(dimension="colour")


def test_arviz_has_the_likelihood_of_what_is_known():
    table, fit = fitted()
    pointwise = fit.to_arviz().log_likelihood["y"].to_numpy().reshape(-1, len(table))
    np.testing.assert_allclose(logsumexp(pointwise, axis=0, b=1 / len(pointwise)), fit.logpdf(table))
    np.testing.assert_allclose(pointwise.sum(axis=1), fit.to_frame()["log_likelihood"])


def test_the_best_draw_and_bnpmixs_generics():
    table, fit = fitted()
    best = fit.best_draw()
    assert best.logpdf(table).sum() == pytest.approx(fit.to_frame()["log_likelihood"].max())
    assert not best.impute().isna().any(axis=None) and best.predict(table).shape == (150,)
    assert "Missing" in best.summary() and len(best.modes()) > 0
    np.testing.assert_allclose(bnp.dBNPdens(fit, table), fit.pdf(table))
    assert bnp.BNPdens2coda(fit, dens=True)["n_clusters"].tolist() == fit.n_clusters.tolist()


def test_sensitivity_to_a_columns_type():
    table = fitted()[0][["visits", "colour", "days"]]
    grid = {"types": {"count": {"visits": "count"}, "levels": {"visits": "ordinal"}}}
    found = bnp.sensitivity(bnp.fit, grid, y=table, **QUICK)
    assert np.isfinite(found).all(axis=None)
    assert found.loc["count", "waic"] == bnp.fit(table, types={"visits": "count"}, **QUICK).waic()
