"""Which covariates a regression's plots choose, and how they draw levels, chances and times."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pybnpmix as bnp
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.report.findings import sentences

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")


def fit(formula, table):
    return bnp.fit(formula, data=table, max_sweeps=100, seed=1, threads=1, progress=False)


@pytest.fixture
def covariates(rng):
    table = pd.DataFrame(rng.normal(size=(300, 7))).add_prefix("x")
    return table.assign(treated=rng.integers(2, size=300), town=rng.choice(["Ely", "Rye"], 300))


def test_panels_have_the_covariates_that_matter_and_levels_are_no_curve(covariates, rng):
    y = 4 * covariates["treated"] + np.sin(2 * covariates["x6"]) + rng.normal(0, 0.3, 300)
    made = fit("y ~ .", covariates.assign(y=y))
    for kind in (None, "residuals"):
        assert list(made.plot_data(kind=kind)["panel"].cat.categories[:2]) == ["treated", "x6"]
    means = made.plot_data().query("layer == 'mean' and panel == 'treated'")
    assert means["y"].nunique() == 2 and abs(np.ptp(means["y"]) - 4) < 0.5
    assert made.plot_data(kind="conditional")["panel"].unique().tolist() == ["treated = 0", "treated = 1"]
    told = " ".join(sentences(posterior_of(made)))
    assert "where treated is 1" in told and "treated grows" not in told and "x6 grows" in told


def test_a_covariate_that_changes_only_the_spread_matters(covariates, rng):
    made = fit("y ~ .", covariates.assign(y=rng.normal(size=300) * np.exp(covariates["x5"])))
    assert made.plot_data()["panel"].cat.categories[0] == "x5"


def test_the_summary_of_many_covariates_has_those_that_matter(rng):
    table = pd.DataFrame(rng.normal(size=(200, 24))).add_prefix("x")
    made = fit("y ~ .", table.assign(y=3 * table["x23"] + rng.normal(size=200)))
    assert "x23 from" in made.summary() and "20 of 24 covariates that matter most" in made.summary()


def test_a_censored_response_opens_with_survival_curves(covariates, rng):
    times = rng.exponential(np.exp(2 * covariates["treated"] + 0.5 * covariates["x6"]))
    made = fit("censored(np.minimum(t, 8), t < 8) ~ .", covariates.assign(t=times))
    drawn = made.plot_data()
    assert list(drawn["panel"].cat.categories[:2]) == ["treated", "x6"]
    assert drawn.query("layer == 'key' and panel == 'treated'")["label"].tolist() == ["0", "1"]
    curve = drawn.query("layer == 'survival' and curve == 'treated = 1'")
    usual = covariates.filter(like="x").quantile(0.5, interpolation="nearest").to_dict()
    at = usual | {"treated": 1, "town": covariates["town"].mode()[0]}
    assert_allclose(curve["y"], made.survival(curve["x"].to_numpy(), x=at), atol=0.02)
    assert made.plot_data(covariate=["town", "x0"])["panel"].unique().tolist() == ["town", "x0"]


@pytest.mark.parametrize("levels", [["no", "yes"], ["bus", "car", "tram"]])
def test_a_response_of_few_levels_is_drawn_as_their_chances(levels, covariates, rng):
    y = pd.qcut(covariates["x0"] + rng.normal(size=300), len(levels), levels).astype(str)
    made = fit("y ~ x0", covariates.assign(y=y))
    means = made.plot_data().query("layer == 'mean'")
    at = means["curve"].astype(str) if len(levels) > 2 else ["yes"] * len(means)
    assert_allclose(means["y"], made.pdf(list(at), x={"x0": means["x"].to_numpy()}), atol=0.02)
    assert "heat" not in set(made.plot_data()["layer"])
