"""Restricted means, survival after a time, and what is said of answers that rest on times past follow-up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import pybnpmix as bnp
from pybnpmix.posterior.follow_up import shown
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.summary_tables import tables
from pybnpmix.warnings import FollowUpWarning
from tests.support.follow_up import LIMIT, TRIAL, fitted

pytestmark = pytest.mark.filterwarnings("error::pybnpmix.warnings.FollowUpWarning", "ignore:fit stopped")

WHERE = {"alone": {}, "groups": {"group": "long"}, "table": {"given": {"x": 0.5}}, "regression": {"x": [0.5]}}


def area(fit, start, until, **where):
    """The integral of the survival function, plus a ``start`` that every value exceeds."""
    return start + quad(lambda t: fit.survival(t, **where)[0], start, until, epsrel=1e-6, limit=200)[0]


@pytest.mark.parametrize("name", WHERE)
def test_the_restricted_mean_is_the_area_under_the_survival(name):
    fit, where = fitted(name), WHERE[name]
    assert_allclose(fit.restricted_mean(50, **where), area(fit, 0, 50, **where), rtol=1e-4)


@pytest.mark.parametrize("kernel", ["Normal", "StudentT", "Gamma"])
def test_restricted_means_of_other_kernels(kernel, rng):
    fit = bnp.fit_mixture(rng.gamma(30, size=80), kernel=getattr(bnp.kernels, kernel)(), niter=60, seed=1)
    assert_allclose(np.diff(fit.restricted_mean([22, 31])), area(fit, 22, 31) - 22, rtol=1e-4)
    assert_allclose(fit.restricted_mean(1e6), fit.conditional_mean(), rtol=1e-3)


@pytest.mark.parametrize(("kind", "mean"), [("count", 4), ("count", 300), ("ordinal", 2)])
def test_restricted_means_of_whole_numbers_are_sums(kind, mean, rng):
    y = pd.Series(rng.negative_binomial(5, 5 / (5 + mean), 150), name="y")
    fit = bnp.fit(y, types={"y": kind}, max_sweeps=40, seed=1, progress=False)
    steps = fit.survival(np.arange(mean + 1))
    # Past its first values, a wide component is integrated, which misses far less than one step.
    assert_allclose(fit.restricted_mean(mean + 0.25), steps[:-1].sum() + steps[-1] / 4, rtol=3e-4)


def test_the_restricted_mean_with_a_point_mass(rng):
    fit = bnp.fit(rng.normal(1, 2, 200).clip(min=0), max_sweeps=40, seed=1, progress=False)
    assert fit.cdf(0)[0] > 0.2
    assert_allclose(fit.restricted_mean([0, 2]), [0, area(fit, 0, 2)], rtol=1e-4)


def test_the_interval_of_a_restricted_mean_is_that_of_the_capped_times():
    capped = TRIAL["times"].clip(upper=40)
    estimate, low, high = fitted("alone").restricted_mean(40, band=True).iloc[0]
    assert abs(estimate - capped.mean()) < capped.sem()
    # The ends of an interval from some 50 effective draws are each off by about a tenth of its width.
    assert 0.6 < (high - low) / (3.92 * capped.sem()) < 1.4


@pytest.mark.parametrize("name", WHERE)
def test_survival_after_a_time_is_a_ratio(name):
    fit, where = fitted(name), WHERE[name]
    plain, later = fit.survival([20, 50], **where), fit.survival([5, 20, 50], after=20, band=True, **where)
    assert_allclose(later["estimate"], [1, 1, plain[1] / plain[0]])
    assert later["low"].iloc[1] == 1 and later.iloc[2].argsort().tolist() == [1, 0, 2]


@pytest.mark.parametrize("name", WHERE)
@pytest.mark.parametrize("method", ["survival", "hazard", "cdf", "pdf", "restricted_mean", "quantile"])
def test_an_answer_warns_only_past_follow_up(name, method):
    ask, (inside, past) = getattr(fitted(name), method), (0.05, 0.9) if method == "quantile" else (60, 60.1)
    ask(inside, dimension="days", band=True, **WHERE[name])
    with pytest.warns(FollowUpWarning, match=r"'days' ends at 60\b.*fit.restricted_mean\(60\)") as caught:
        ask([inside, past], dimension="days", **WHERE[name])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("name", "ask", "words"),
    [
        ("alone", lambda fit: fit.conditional_mean(), "the mean depends"),
        ("alone", lambda fit: fit.sample(50, seed=1), "the sample depends"),
        ("alone", lambda fit: fit.survival(70, after=10), "the survival depends"),
        ("alone", lambda fit: fit.quantile(fit.cdf(59), band=True), "or its band"),
        ("groups", lambda fit: fit.survival(50, group=["long", "short"]), "ends at 40 in group 'short', and"),
        ("table", lambda fit: fit.conditional_mean(dimension="x", given={"days": 70}), "'days' ends at 60"),
        ("detection", lambda fit: fit.cdf(0.5), "limit of detection of 'dose' is 0.6"),
        ("detection", lambda fit: fit.quantile(0.1), "from 0.6 up"),
    ],
)
def test_other_answers_that_rest_on_the_prior(name, ask, words):
    with pytest.warns(FollowUpWarning, match=words):
        ask(fitted(name))


def test_answers_that_the_data_gives_do_not_warn():
    fitted("table").conditional_mean(dimension="x")
    fitted("detection").cdf([LIMIT, 1e3])
    fit = fitted("uncensored")
    fit.survival(1e4), fit.conditional_mean()
    assert "restricted" not in str(fit.summary()) and fit.clusters()["sigma2"].notna().all()


@pytest.mark.parametrize("name", [*WHERE, "detection"])
def test_summaries_and_reports_name_the_limit_and_do_not_warn(name, tmp_path):
    fit, words = fitted(name), "starts at 0.6" if name == "detection" else "ends at 60"
    fit.report(tmp_path / "report.html")
    for text in (str(fit.summary()), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert words in text and "restricted mean" in text


def test_summaries_have_restricted_means():
    def last(name):
        return list(tables(posterior_of(fitted(name))).values())[-1]

    groups = last("groups")
    assert groups["median"].tolist() == ["not reached by 60", "not reached by 40"]
    assert_allclose(groups["mean"], fitted("groups").restricted_mean(40, group=["long", "short"]))
    dose = fitted("detection")
    with pytest.warns(FollowUpWarning):
        raised = dose.conditional_mean() + LIMIT - area(dose, 0, LIMIT)
    assert_allclose(last("detection")["mean"], raised, rtol=1e-4)
    ends = fitted("regression").restricted_mean(60, x=TRIAL["x"].quantile([0.25, 0.75]).to_numpy())
    effect, low, high = last("regression").iloc[0]
    assert abs(effect - np.diff(ends)[0]) < (high - low) / 10  # a median of fewer draws, against a mean


def test_clusters_have_restricted_means():
    fit = fitted("table")
    table = fit.clusters(np.zeros(len(TRIAL), int)).iloc[0]
    # The components without rows, which are in no cluster, have a weight of about 1 / n.
    assert_allclose(table["mean[days]"], fit.restricted_mean(60), rtol=0.01)
    assert table["restricted_to[days]"] == 60 and table["sigma2[x, x]"] > 0
    assert table[["sigma2[days, days]", "sigma2[days, x]"]].isna().all()


def test_groups_are_compared_within_their_shorter_follow_up(rng):
    """Half of each group fails by 1. Only the first is followed further, to where the rest fail at once."""
    early, first = rng.random(400) < 0.5, np.arange(400) < 200
    times = np.where(early, rng.uniform(0.1, 1, 400), np.where(first, rng.normal(5, 0.1, 400), 2))
    fit = bnp.fit(bnp.censored(times, early | first), group=first, max_sweeps=100, seed=1, progress=False)
    # Two samples of 200 differ in their early shares by 0.05, and by about as much within those.
    assert fit.compare_groups()["high"].item() < 0.25


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.restricted_mean(np.inf), "until must be finite"),
        (lambda fit: fit.survival(5, after=[1, 2]), "after must be a single number"),
        (lambda fit: fit.survival(1e300, after=1e299), "nothing to condition on"),
    ],
)
def test_bad_times_are_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(fitted("uncensored"))


def test_a_limit_is_rounded_inwards():
    assert [shown(2 / 3), shown(1 / 3, 0), shown(12345678.9)] == ["0.666666", "0.333334", "12345678"]
