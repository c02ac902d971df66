"""Repeated measures, known standard errors and survey weights, as their users meet them."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp
from tests.posterior.test_effects import fit, near
from tests.support.kinds import assert_same_draws

pytestmark = pytest.mark.filterwarnings("ignore::pybnpmix.warnings.FitWarning")


def visits(curves, subjects=80, seed=0, noise=0.3):
    """Uneven visits in no order. A subject's class is its number, modulo that of the curves."""
    rng = np.random.default_rng(seed)
    who = rng.permutation(np.arange(subjects).repeat(rng.integers(4, 10, subjects)))
    time, (level, slope) = rng.random(len(who)), rng.normal(0, [[1], [0.3]], (2, subjects))
    mean = np.choose(who % len(curves), [curve(time) for curve in curves]) + level[who] + slope[who] * time
    table = pd.DataFrame({"id": [f"s{i}" for i in who], "time": time, "treated": who // len(curves) % 2})
    return table.assign(y=rng.normal(mean + table["treated"], noise))


def classes(subjects, count):
    return subjects.str[1:].astype(int) % count


WAVES = [lambda t: 1.5 * np.sin(2 * np.pi * t), lambda t: -1.5 * np.sin(2 * np.pi * t)]
FORMULA = "y ~ time + treated"


@cache
def waves():
    return fit(FORMULA, data=visits(WAVES), subject="id")


@cache
def measured():
    rng = np.random.default_rng(0)
    true, se = rng.choice([0.0, 2.0], 400), rng.uniform(0.2, 1, 400)
    table = pd.DataFrame({"y": rng.normal(true, se), "se": se}, index=[f"r{i}" for i in range(400)])
    return fit(table, se="se"), table, true


@cache
def survey():
    """The second mode is a fifth of the population, and half of the sample."""
    rng = np.random.default_rng(0)
    second = np.arange(600) % 2
    table = pd.DataFrame({"a": rng.normal(8 * second), "b": rng.normal(size=600), "w": 4 - 3 * second})
    return fit(
        table.assign(kind=np.where(rng.random(600) < 0.2 + 0.6 * second, "u", "v")), survey_weights="w"
    )


# Subjects.


def test_curved_clusters_are_found_and_indexed_by_subject():
    made, table = waves(), visits(WAVES)
    labels = made.partition().to_frame()["cluster"]
    assert labels.index.name == "id" and labels.index.tolist() == table["id"].unique().tolist()
    assert adjusted_rand_score(classes(labels.index, 2), labels) > 0.9
    assert made.clusters()["size"].sum() == 80 and made.cuts()["sizes"][1] == (80,)
    assert abs(made.clusters().filter(regex=r"^mean.*\]$").iloc[:, 1].diff().iloc[1]) > 2
    assert "2 clusters, of 40 and 40 subjects" in made.summary()
    outcome = pd.DataFrame({"class": classes(labels.index, 2)}, labels.index)[::-1]
    assert np.ptp(made.compare_clusters(outcome)["estimate"]) > 0.9


def test_a_treatment_whose_effect_levels_off_has_its_own_curve():
    table, times = visits([np.zeros_like], noise=0.1), np.array([0.05, 0.4, 0.95])
    rise = lambda t: 3 - 3 * np.exp(-8 * t)  # noqa: E731
    table["y"] += table["treated"] * rise(table["time"])
    made = fit("y ~ time * treated", data=table, subject="id")
    gaps = np.subtract(*(made.conditional_mean({"time": times, "treated": t}) for t in (1, 0)))
    np.testing.assert_allclose(np.diff(gaps), np.diff(rise(times)), atol=0.3)
    lacking = fit(FORMULA, data=table, subject="id").checks()["message"]["residuals"]
    assert "slopes in 'time' differ with 'treated'" in lacking
    assert not any("slopes" in each.checks()["message"]["residuals"] for each in (made, waves()))


def test_new_subjects_are_placed_by_all_their_rows():
    rows = visits(WAVES, 30, seed=1)
    labels = waves().predict(rows.assign(y=rows["y"].mask(rows.index < 3)))
    assert adjusted_rand_score(classes(labels.index, 2), labels) > 0.8
    with pytest.raises(ValueError, match="need their column 'id'"):
        waves().predict(rows.drop(columns="id"))


def test_a_known_subject_is_predicted_from_its_own_rows():
    made, table = waves(), visits(WAVES)
    known, new = (made.conditional_mean(table, subject=subject) for subject in ("id", None))
    assert np.std(table["y"] - known) < 0.3 < 1 < np.std(table["y"] - new)
    first = table["id"][0]
    assert made.conditional_mean(table[:1], subject=first) == pytest.approx(known[:1])
    assert made.cdf(
        made.quantile(0.9, x=table[:1], subject=first), x=table[:1], subject=first
    ) == pytest.approx(0.9)
    assert made.sample(2000, x=table[:1], subject=first, seed=1).std() < 0.6
    with pytest.raises(ValueError, match="no subject 'nobody'"):
        made.pdf(0, x=table[:1], subject="nobody")


def test_a_new_subjects_density_is_that_of_its_distribution_function():
    made, at, grid = waves(), {"time": 0.25, "treated": 0}, np.linspace(-9, 9, 901)
    np.testing.assert_allclose(np.gradient(made.cdf(grid, x=at), grid), made.pdf(grid, x=at), atol=1e-4)


def test_effects_are_those_of_the_mixed_model_and_without_subjects_a_check_fails():
    table = visits([lambda t: t]).sort_values("id")
    made = fit(FORMULA, data=table, subject="id", ess=100)
    found = made.effects({"time": (0.25, 0.75), "treated": (0, 1)})
    peer = smf.mixedlm(FORMULA, table, groups="id", re_formula="~time").fit(method="lbfgs")
    widths = 3.92 * peer.bse[["time", "treated"]].to_numpy() * [0.5, 1]
    assert ((found["high"] - found["low"]) / widths).between(0.75, 1.25).all()
    assert made.partition().n_clusters == 1 and made.checks()["ok"].all()
    ok, message = fit(FORMULA, data=table).checks().loc["independence"]
    assert not ok and "give subject=" in message
    assert fit(FORMULA, data=table.sample(frac=1, random_state=0)).checks().loc["independence", "ok"]


def test_gaps_and_yes_or_no_responses(rng):
    table = visits([lambda t: t])
    hidden = table.assign(y=table["y"].mask(table.index < 60))
    made = fit(FORMULA, data=hidden, subject="id")
    assert np.std((made.impute()["y"] - table["y"])[:60]) < 0.45
    assert np.std((made.impute(draws=1)[0]["y"] - table["y"])[:60]) < 0.65
    yes = fit(FORMULA, data=table.assign(y=np.where(table["y"] > 1, "yes", "no")), subject="id")
    assert near(yes.effects("treated").iloc[0], np.diff((table["y"] > 1).groupby(table["treated"]).mean())[0])


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ time + treated + (1 | id)",
        "y ~ time + (1 + time|id) + treated",
        "y ~ (time || `id`) + time + treated",
        "y ~ time + treated + cluster(id)",
        "y ~ . + (1 | id)",
    ],
)
def test_a_formula_can_name_the_subjects(formula):
    table = visits(WAVES, 10)
    assert_same_draws(
        *(fit(f, data=table, max_sweeps=4, **o) for f, o in ((formula, {}), (FORMULA, {"subject": "id"})))
    )


def test_other_models_point_to_subjects_and_a_bar_in_a_call_is_an_or():
    table = visits(WAVES, 10)
    with pytest.raises(ValueError, match=r'bnp.fit with the same formula, or with subject="id"'):
        bnp.PYregression("y ~ time + (1 | id)", data=table)
    made = fit("y ~ I(0 + ((time > 0.5) | (treated == 1)))", data=table, max_sweeps=4)
    assert "Subjects" not in repr(made)


def test_slopes_go_to_what_changes_within_subjects():
    table = visits(WAVES, 20).assign(dose=lambda own: np.cos(own.index))
    kernel = fit("y ~ treated * np.sqrt(time) + dose", data=table, subject="id", max_sweeps=4).kernel
    assert kernel.slopes == ["np.sqrt(time)", "dose"] and len(kernel.knots) == 12


# Known errors.


def test_densities_and_values_are_the_true_ones():
    made, table, true = measured()
    found = made.true_values()
    assert found.index.equals(table.index) and found.columns.tolist() == ["estimate", "low", "high"]
    assert np.mean((found["estimate"] - true) ** 2) < 0.5 * np.mean((table["y"] - true) ** 2)
    assert ((found["low"] < true) & (true < found["high"])).mean() > 0.9
    assert np.diff(made.cdf([0.6, 1.4]))[0] < 0.03 < 0.1 < table["y"].between(0.6, 1.4).mean()
    assert made.checks()["ok"].all() and "a new true value" in made.summary()
    assert made.lpml() < made.logpdf(true).sum(), "the criteria are of the measured values"


def test_variances_given_as_errors_fail_a_check(rng):
    se = np.resize([0.2, 5], 400)
    assert not fit(rng.normal(0, se), se=se**2).checks().loc["predictive", "ok"]


def test_a_meta_regression_weighs_its_rows(rng):
    table = pd.DataFrame({"x": rng.normal(size=60), "se": np.resize([0.05, 3], 60)})
    table["y"] = rng.normal(table["x"], table["se"])
    found = fit("y ~ .", data=table, se="se").effects({"x": (0, 1)}).iloc[0]
    assert near(found, 1) and found["high"] - found["low"] < 0.15


@pytest.mark.parametrize("y", [[0.4], [0.4, 0.4], [1e9, 1e9 + 1, 1e9 - 1]])
def test_very_few_studies(y):
    band = fit(y, se=[0.5] * len(y)).conditional_mean(band=True).iloc[0]
    assert band["low"] < y[0] - 0.5 < y[0] + 0.5 < band["high"] < y[0] + 10


# Survey weights.


def test_shares_means_and_levels_are_the_populations():
    made = survey()
    np.testing.assert_allclose(sorted(made.clusters()["weight"]), [0.2, 0.8], atol=0.02)
    assert near(made.conditional_mean(dimension="a", band=True).iloc[0], 1.6)
    assert near(made.pdf(["u"], dimension="kind", band=True).iloc[0], 0.32)
    assert made.columns == ["a", "b", "kind"] and "w" in made.impute() and made.checks()["ok"].all()


def test_selection_within_one_normal_is_undone(rng):
    y = rng.normal(size=30_000)
    chance = 0.05 * expit(2 * y) + 0.005
    sampled = rng.random(len(y)) < chance
    made, plain = (fit(y[sampled], survey_weights=w) for w in (1 / chance[sampled], None))
    for q, truth in ((0.1, -1.28), (0.5, 0), (0.9, 1.28)):
        assert near(made.quantile(q, band=True).iloc[0], truth)
        assert not near(plain.quantile(q, band=True).iloc[0], truth)


def test_segments_have_the_populations_shares(rng):
    y = rng.uniform(size=600)
    made = fit(y, survey_weights=(w := np.where(y < 0.5, 5, 1)), n_clusters=2)
    np.testing.assert_allclose(
        made.clusters()["weight"], np.bincount(made.partition().labels, w) / w.sum(), atol=0.06
    )


# All three.


@pytest.mark.parametrize(
    "make", [waves, lambda: measured()[0], survey], ids=["subjects", "errors", "weights"]
)
def test_they_save_resume_and_export(make, tmp_path):
    made = make()
    made.save(tmp_path / "fit.bnp")
    bnp.r.write_rds(made, tmp_path / "fit.rds")
    for back in (
        bnp.load(tmp_path / "fit.bnp"),
        bnp.r.read_rds(tmp_path / "fit.rds"),
        pickle.loads(pickle.dumps(made)),
    ):
        assert_same_draws(back, made)
        pd.testing.assert_frame_equal(back.clusters(), made.clusters())
        assert repr(back) == repr(made)
    assert_same_draws(back.resume(3).resume(3), made.resume(6))
    assert "Not drawn" not in made.report(tmp_path / "report.html").read_text()


@pytest.mark.parametrize("argument", ["subject", "se", "survey_weights"])
def test_a_checkpoint_goes_on_and_is_of_its_own_design(argument, tmp_path):
    table = visits(WAVES, 10).assign(given=lambda own: 1 + own.index % 7)
    y = "y ~ time" if argument == "subject" else "y"

    def run(niter, given=table["given"], **options):
        return bnp.fit_mixture(y, data=table, niter=niter, seed=1, **{argument: given}, **options)

    assert_same_draws(run(5, checkpoint=tmp_path).resume(5), run(10))
    with pytest.raises(ValueError, match="data"):
        run(5, 1 + table.index % 6, checkpoint=tmp_path)


TABLE = visits(WAVES, 6).assign(w=1.0)


@pytest.mark.parametrize("argument", ["se", "survey_weights"])
@pytest.mark.parametrize(
    "values, message",
    [
        (TABLE["w"].mask(TABLE.index == 2, -1), "must be positive, but is negative in row 2"),
        (TABLE["w"].mask(TABLE.index == 2, 0), "is zero in row 2"),
        (TABLE["w"].mask(TABLE.index == 2), 'missing in row 2. Pass na="omit"'),
        (TABLE["w"].mask(TABLE.index == 2, np.inf), "infinite in row 2"),
        (np.ones(3), "has 3. Give each one row"),
        (TABLE["w"][::-1], "indexes"),
        (TABLE[["w", "y"]], "must be one column"),
        ("ww", "Did you mean 'w'"),
        ("id", "Numbers"),
    ],
)
def test_bad_errors_and_weights(argument, values, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit("y", data=TABLE, **{argument: values})


def test_rows_that_lack_them_can_be_omitted():
    with pytest.warns(bnp.warnings.OmittedRowsWarning):
        made = fit(TABLE["y"], se=TABLE["w"].mask(TABLE.index == 2), na="omit", max_sweeps=4)
    assert 2 not in made.true_values().index


@pytest.mark.parametrize(
    "y, options, message",
    [
        (FORMULA, {"subject": "id", "se": "w"}, "cannot be combined"),
        (FORMULA, {"survey_weights": "w"}, "does not go with covariates.*given="),
        ("y", {"survey_weights": "w", "group": "treated"}, "does not go with groups"),
        ("y", {"se": "w", "group": "treated"}, "Make the groups a covariate"),
        (["y", "time"], {"se": "w"}, "one column of numbers"),
        ("y", {"se": "w", "types": {"y": "positive"}}, "Leave out types="),
        ("y", {"subject": "id"}, "such as y ~ time or y ~ 1"),
        ("y + time ~ treated", {"subject": "id"}, "one response"),
        (FORMULA, {"subject": TABLE.index}, "No subject has more than one row"),
        (FORMULA, {"subject": TABLE["id"].mask(TABLE.index == 2)}, "needs a value in every row"),
        (FORMULA, {"subject": "id", "n_clusters": 7}, "only 6 subjects"),
        ("y ~ gaps", {"subject": "id"}, 'cannot be imputed.*na="omit"'),
        ("y ~ time + (1 | id) + (1 | treated)", {}, "one level of subjects"),
        ("y ~ time + (1 | treated/id)", {}, "one level of subjects"),
        ("y ~ time + (1 | idd)", {}, "Did you mean 'id'"),
        ("y ~ time + (1 | id)", {"subject": "treated"}, "Leave out subject="),
    ],
)
def test_what_is_not_supported(y, options, message):
    with pytest.raises(ValueError, match=message):
        fit(y, data=TABLE.assign(gaps=TABLE["time"].mask(TABLE.index == 2)), **options)


def test_other_mismatches(rng):
    for options, message in [
        ({"se": "w", "kernel": bnp.kernels.Normal()}, "needs kernels.KnownErrors"),
        ({"kernel": bnp.kernels.KnownErrors()}, "needs se="),
        ({"survey_weights": "w", "kernel": bnp.kernels.Laplace()}, "needs a conjugate kernel"),
    ]:
        with pytest.raises(ValueError, match=message):
            bnp.fit_mixture("y", data=TABLE, **options)
    with pytest.raises(ValueError, match="at most 50 columns"):
        fit(rng.normal(size=(80, 51)), survey_weights=np.ones(80))
    with pytest.raises(ValueError, match="took its values as exact"):
        survey().true_values()
    with pytest.raises(ValueError, match="cannot allow for survey weights"):
        survey().compare_clusters(np.arange(600))
    with pytest.raises(ValueError, match="no subjects"):
        survey().pdf(0, dimension="a", subject=1)


def test_a_covariate_stays_when_the_errors_are_computed_from_it(rng):
    x = pd.DataFrame({"variance": rng.uniform(0.1, 1, 30), "dose": rng.normal(size=30)})
    y, short = rng.normal(size=30), {"max_sweeps": 200, "seed": 1}
    assert list(bnp.fit(y, x, se=np.sqrt(x["variance"]), **short).effects()["term"]) == ["variance", "dose"]
    assert list(bnp.fit(y, x, se="variance", **short).effects()["term"]) == ["dose"]
