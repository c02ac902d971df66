"""Each check of a result of `fit` fails where its answer is wrong, and its message puts it right."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(*args, **options):
    return bnp.fit(*args, **{"seed": 1, "progress": False} | options)


def complaint(fit, check):
    ok, message = fit.checks().loc[check]
    assert not ok and "bnp.fit, or kernel" not in message and "niter" not in message
    return message


def among_others(rng, column, share=0.4):
    """The others share a factor and a little of the column, so that none of them is set aside."""
    shared = rng.normal(size=len(column)) + share * column / column.std()
    table = pd.DataFrame(shared[:, None] + rng.normal(size=(len(column), 44)))
    return table.add_prefix("other").assign(dose=column)


def test_groups_that_are_apart_in_one_column_of_many(rng):
    truth = np.arange(400) % 2
    table = among_others(rng, rng.normal(5.0 * truth))
    fit = fitted(table)
    assert ari(truth, fit.partition().labels) < 0.5
    assert "fit 'dose' alone" in complaint(fit, "separation")
    alone = fitted(table["dose"])
    assert ari(truth, alone.partition().labels) > 0.9 and alone.checks()["ok"].all()


def test_a_peak_in_one_column_of_many(rng):
    table = among_others(rng, rng.normal(0, np.where(np.arange(300) % 2, 1, 0.1)), share=1)
    truth = stats.norm.pdf(0, scale=[1, 0.1]).mean()
    fit = fitted(table, types={"dose": "continuous"})
    assert fit.pdf([0.0], dimension="dose")[0] < 0.6 * truth
    assert "fit 'dose' alone" in complaint(fit, "predictive")
    assert fitted(table["dose"]).pdf([0.0])[0] == pytest.approx(truth, rel=0.3)


def test_a_cluster_that_is_narrow_in_one_column_of_many(rng):
    narrow = np.arange(400) < 40
    dose = np.where(narrow, rng.normal(0, 0.05, 400), rng.normal(size=400))
    table = pd.DataFrame(rng.normal(size=(400, 24))).add_prefix("other").assign(dose=dose)
    table += 6.0 * narrow[:, None]
    truth = stats.norm.pdf(0, scale=0.05)
    fit = fitted(table)
    assert fit.pdf([6.0], dimension="dose")[0] < 0.5 * truth * narrow.mean()
    assert "fit 'dose' alone" in complaint(fit, "prior")
    assert fitted(table["dose"]).pdf([6.0])[0] > 0.5 * truth * narrow.mean()


def test_a_code_for_missing_values(rng):
    score = pd.Series(np.append(rng.normal(1, 3, 300).round(1), np.zeros(60)), name="score")
    fit, truth = fitted(score), stats.norm.pdf(0, 1, 3)
    assert fit.pdf([0.0])[0] > 3 * truth and "make it NaN" in complaint(fit, "ties")
    blanked = fitted(score.replace(0.0, np.nan))
    assert blanked.pdf([0.0])[0] == pytest.approx(truth, rel=0.25) and blanked.checks()["ok"].all()


def test_rounded_values_that_were_declared_exact(rng):
    y = rng.normal(0.25, 0.6, 400).round() / 2
    fit = fitted(y, resolution=0, types={"y": "continuous"})
    assert fit.pdf([0.0])[0] > 10 and "resolution=" in complaint(fit, "ties")
    assert fitted(y, resolution=0.5, types={"y": "continuous"}).pdf([0.0])[0] < 2


def test_a_common_rounded_value_is_no_point_mass():
    assert fitted(load_iris(as_frame=True).data).checks().loc["ties", "ok"]


def test_a_wave_that_the_lines_do_not_follow(rng):
    table = pd.DataFrame(rng.uniform(size=(300, 12))).add_prefix("x")
    mean = np.sin(10 * np.pi * table["x0"] - np.pi) * 0.6
    table["y"] = mean + rng.normal(0, 0.6, 300)
    fit = fitted(table["y"], table.filter(like="x"))
    assert np.std(fit.conditional_mean(table) - mean) > 0.3
    assert "'x0'" in (message := complaint(fit, "residuals")) and "spline" in message
    mended = fitted("y ~ bs(x0, df=14)", data=table)
    assert np.std(mended.conditional_mean(table) - mean) < 0.25


def test_a_label_of_many_levels_that_goes_with_a_number(rng):
    site = np.where(rng.random(400) < 0.85, rng.integers(2, size=400), rng.integers(40, size=400))
    table = among_others(rng, rng.normal(site == 0, 0.6)).assign(site=[f"s{k}" for k in site])
    odds = 0.43 / 0.57 * stats.norm.pdf(1.2, 1, 0.6) / stats.norm.pdf(1.2, 0, 0.6)
    truth, fit = odds / (1 + odds), fitted(table, ess=25)
    question = {"points": ["s0"], "dimension": "site", "given": {"dose": 1.2}}
    assert fit.pdf(**question)[0] < truth - 0.15
    assert "these two columns with few others" in complaint(fit, "levels")
    assert fitted(table[["dose", "site"]]).pdf(**question)[0] == pytest.approx(truth, abs=0.12)
