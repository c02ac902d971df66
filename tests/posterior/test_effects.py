"""`effects()`, what reads its table, and regressions of unordered levels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, logit, ndtri, softmax

import pybnpmix as bnp
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.report.findings import sentences

pytestmark = pytest.mark.filterwarnings("ignore::pybnpmix.warnings.FitWarning")


def fit(*args, **options):
    return bnp.fit(*args, **{"seed": 1, "ess": 25, "max_sweeps": 300, "progress": False} | options)


def near(row, truth):
    """Within four posterior deviations."""
    return abs(row["estimate"] - truth) < row["high"] - row["low"]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.uniform(20, 80, 400), "idle": rng.normal(size=400)})
    table["arm"] = rng.choice(["a", "b", "c"], 400)
    return table.assign(y=rng.normal(10 + table["age"] / 10 + (table["arm"] == "c")))


@pytest.fixture(scope="module")
def linear(table):
    return fit("y ~ .", data=table, ess=100)


def test_the_default_contrasts_are_quartiles_and_levels(linear, table):
    found = linear.effects()
    assert found.columns.tolist() == ["term", "contrast", "estimate", "low", "high"]
    assert found["term"].tolist() == ["age", "idle", "arm", "arm"]
    assert found["contrast"].tolist()[2:] == ["a to b", "a to c"]
    ends = [float(end) for end in found["contrast"][0].split(" to ")]
    np.testing.assert_allclose(ends, table["age"].quantile([0.25, 0.75]), atol=0.5)
    pd.testing.assert_frame_equal(linear.effects(["age"]), found[:1])


def test_on_linear_data_they_are_those_of_least_squares(linear, table):
    found = linear.effects({"age": (40, 60), "idle": (0, 1), "arm": ("a", "c")})
    peer = smf.ols("y ~ I(age / 20) + idle + arm", table).fit()
    terms = ["I(age / 20)", "idle", "arm[T.c]"]
    assert (np.abs(found["estimate"] - peer.params[terms].to_numpy()) < peer.bse[terms].to_numpy()).all()
    assert ((found["high"] - found["low"]) / (3.92 * peer.bse[terms].to_numpy())).between(0.8, 1.3).all()


def test_a_contrast_can_be_reversed_listed_or_outside_the_data(linear):
    there, back, beyond = (
        row for _, row in linear.effects({"age": [(40, 60), (60, 40), (90, 100)]}).iterrows()
    )
    np.testing.assert_allclose(back[["estimate", "low"]].tolist(), (-there[["estimate", "high"]]).tolist())
    assert near(beyond, 1) and beyond["contrast"] == "90 to 100"
    assert linear.effects("age", level=0.5)["low"][0] > linear.effects("age")["low"][0]


def test_ratios_and_quantiles(rng):
    x = rng.integers(2, size=1000)
    made = fit(pd.Series(rng.normal(10 + 5 * x, 1 + 2 * x)), pd.DataFrame({"x": x}))
    assert near(made.effects(scale="ratio").iloc[0], 1.5)
    assert near(upper := made.effects(quantile=0.9).iloc[0], 5 + 2 * ndtri(0.9)) and upper["low"] > 6


def test_an_uneven_effect_is_averaged_over_all_rows(rng):
    x = pd.DataFrame({"treated": rng.random(1500) < 0.5, "z": rng.normal(size=1500)})
    found = fit(rng.normal(3 * x["treated"] * x["z"], 0.2), x).effects("treated").iloc[0]
    assert found["contrast"] == "False to True" and near(found, 3 * x["z"].mean())
    assert found["high"] - found["low"] < 0.2, "a sample of 120 rows would be off by more"


def test_two_levels_give_chances_and_odds(rng):
    rows = pd.DataFrame({"x": rng.integers(2, size=800)})
    rows["ill"] = np.where(rng.random(800) < expit(rows["x"] - 1), "yes", "no")
    made, shares = fit("ill ~ x", data=rows), (rows["ill"] == "yes").groupby(rows["x"]).mean().to_numpy()
    assert near(made.effects().iloc[0], np.diff(shares)[0])
    assert near(made.effects(scale="odds").iloc[0], np.exp(np.diff(logit(shares))[0]))
    np.testing.assert_allclose(made.conditional_mean({"x": [0, 1]}), made.pdf("yes", x={"x": [0, 1]}))
    with pytest.warns(bnp.warnings.SettingWarning, match="cluster, and not its response.*conditional_mean"):
        assert made.predict(rows).name == "cluster"
    for method in (made.predict, made.predict_proba):
        with pytest.raises(ValueError, match="depends on its response, 'ill'.*conditional_mean"):
            method(rows[["x"]])


def test_censored_times(rng):
    x = rng.integers(2, size=600)
    times = rng.exponential(1 + x)
    made = fit(bnp.censored(np.minimum(times, 2), times < 2), pd.DataFrame({"x": x}))
    for until, options in ((2, {}), (1, {"until": 1})):
        assert near(made.effects(**options).iloc[0], 2 * -np.expm1(-until / 2) + np.expm1(-until))
    assert near(made.effects(survival=1, scale="ratio").iloc[0], np.exp(0.5))
    for options in ({"survival": 5}, {"until": 5}, {"quantile": 0.95}):
        with pytest.warns(bnp.warnings.FollowUpWarning):
            made.effects(**options)


def test_unordered_levels(rng, tmp_path):
    rows = pd.DataFrame({"x": rng.normal(size=900)})

    def chances(x):
        return softmax(np.outer(x, [2, -2, 0]) + [0, 0, 1], axis=1)

    picks = (chances(rows["x"]).cumsum(axis=1)[:, :2] < rng.random((900, 1))).sum(axis=1)
    rows["party"] = pd.Series(np.array(["right", "left", "centre"])[picks]).mask(rows.index < 5)
    made, levels = fit("party ~ x", data=rows), ["right", "left", "centre"]
    assert made.types == {"party": "categorical"} and made.kernel.order[1] == 0, "the centre lies between"
    found = np.column_stack([made.pdf(level, x={"x": [-1, 0, 1]}) for level in levels])
    np.testing.assert_allclose(found.sum(axis=1), 1)
    np.testing.assert_allclose(found, chances([-1, 0, 1]), atol=0.1)
    effects = made.effects({"x": (0, 1)}).set_index("response")
    for level, truth in zip(levels, np.diff(chances([0, 1]), axis=0)[0], strict=True):
        assert near(effects.loc[f"party = {level}"], truth)
    assert (made.sample(500, x={"x": 3}, seed=1) == "right").mean() > 0.9
    assert made.impute(pd.DataFrame({"x": [-3, 3]}))["party"].tolist() == ["left", "right"]
    assert made.impute(draws=1)[0].notna().all(axis=None)
    made.save(tmp_path / "fit.bnp")
    pd.testing.assert_frame_equal(bnp.load(tmp_path / "fit.bnp").effects(), made.effects())
    with pytest.raises(ValueError, match="must be the only one"):
        fit("party + x ~ z", data=rows.assign(z=rng.normal(size=900)))


def test_few_rows_for_each_covariate_are_shrunk_and_say_so(rng, linear):
    made = fit(rng.normal(size=30), rng.normal(size=(30, 10)), max_sweeps=20)
    assert made.kernel.shrink and "pulled towards 0" in made.summary()
    assert not linear.kernel.shrink and "pulled" not in linear.summary()


def test_the_summary_the_report_and_the_plot_have_that_table(linear, tmp_path):
    found, page = linear.effects(), linear.report(tmp_path / "report.html").read_text()
    for row in found.itertuples():
        (line,) = (
            line for line in linear.summary().splitlines() if f"{row.term} from {row.contrast}" in line
        )
        assert line.split()[-3:] == [f"{value:.4g}" for value in row[-3:]]
        assert f"{row.term} from {row.contrast}" in page
    np.testing.assert_array_equal(linear.plot_data(kind="effects")[["x", "low", "high"]], found.iloc[:, 2:])
    assert "Clusters" not in linear.summary() and 'id="clusters"' not in page and 'id="checks"' in page


def test_an_interval_that_holds_zero_is_worded_as_what_it_allows(linear):
    (told,) = (text for text in sentences(posterior_of(linear)) if "idle" in text)
    assert "allows anything from a fall of" in told and "no clear" not in told


def test_branches_are_clusters_and_separate_covariates_are_not(rng):
    x, side = rng.uniform(1, 3, 300), rng.choice([-1, 1], 300)
    assert "Clusters:   2 clusters" in fit(rng.normal(side * x, 0.2), x).summary()
    apart = fit(rng.normal(20 * side - 3 * x, 0.2), x + 2 * side)
    assert apart.partition().n_clusters > 1 and "Clusters" not in apart.summary()


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"contrasts": {"agee": (1, 2)}}, "not a column. Did you mean 'age'"),
        ({"contrasts": {"age": 40}}, "must be two values"),
        ({"contrasts": {"age": (40, 40)}}, "Give two that differ"),
        ({"contrasts": {"age": (40, np.nan)}}, "finite"),
        ({"contrasts": {"arm": ("a", "d")}}, "'d', which is no level"),
        ({"scale": "odds"}, "Only a chance has odds"),
        ({"scale": "log"}, "scale must be"),
        ({"quantile": 0.5, "until": 3}, "only one of quantile and until"),
        ({"quantile": 50}, "quantile"),
    ],
)
def test_mistakes(linear, arguments, message):
    with pytest.raises(ValueError, match=message):
        linear.effects(**arguments)


def test_what_has_no_such_effect(rng):
    with pytest.raises(ValueError, match="this fit has none"):
        fit(rng.normal(size=30), max_sweeps=4).effects()
    with pytest.raises(ValueError, match="A ratio needs positive values"):
        fit(rng.normal(size=30), rng.normal(size=30), max_sweeps=20).effects(scale="ratio")
