"""Each check of a result of `fit` fails where its answer is wrong, and following the message puts it right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp
from pybnpmix.posterior.posterior import posterior_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(*args, **options):
    return bnp.fit(*args, **{"seed": 1, "progress": False} | options)


def complaint(fit, check):
    ok, message = fit.checks().loc[check]
    assert not ok and "bnp.fit, or kernel" not in message and "niter" not in message
    return message


def among_noise(rng, column, others=24):
    return pd.DataFrame(rng.normal(size=(len(column), others))).add_prefix("noise").assign(dose=column)


def test_groups_that_are_apart_in_one_column_of_many(rng):
    truth = np.arange(120) % 2
    table = among_noise(rng, rng.normal(5.0 * truth), 40)
    fit = fitted(table)
    assert ari(truth, fit.partition().labels) < 0.5
    assert "fit 'dose' alone" in complaint(fit, "separation")
    alone = fitted(table["dose"])
    assert ari(truth, alone.partition().labels) > 0.9 and alone.checks()["ok"].all()


def test_a_peak_in_one_column_of_many(rng):
    table = among_noise(rng, rng.normal(0, np.where(np.arange(300) % 2, 1, 0.1)))
    truth = stats.norm.pdf(0, scale=[1, 0.1]).mean()
    fit = fitted(table, types={"dose": "continuous"})
    assert fit.pdf([0.0], dimension="dose")[0] < 0.6 * truth
    assert "fit 'dose' alone" in complaint(fit, "predictive")
    assert fitted(table["dose"]).pdf([0.0])[0] == pytest.approx(truth, rel=0.3)


def test_a_cluster_that_is_narrow_in_one_column_of_many(rng):
    narrow = np.arange(240) < 30
    table = among_noise(rng, np.where(narrow, rng.normal(6, 0.05, 240), rng.normal(size=240)))
    truth = narrow.mean() * stats.norm.pdf(0, scale=0.05)
    fit = fitted(table)
    assert fit.pdf([6.0], dimension="dose")[0] < 0.5 * truth
    assert "fit 'dose' alone" in complaint(fit, "prior")
    assert fitted(table["dose"]).pdf([6.0])[0] > 0.5 * truth


def test_a_code_for_missing_values(rng):
    age = pd.Series(np.append(rng.normal(size=300).round(1), np.full(60, 4.0)), name="score")
    fit = fitted(age)
    assert fit.partition().n_clusters == 2 and "make it NaN" in complaint(fit, "ties")
    blanked = fitted(age.replace(4.0, np.nan))
    assert blanked.partition().n_clusters == 1 and blanked.checks()["ok"].all()


def test_rounded_values_that_were_declared_exact(rng):
    y = rng.normal(0.25, 0.6, 400).round() / 2
    fit = fitted(y, resolution=0, types={"y": "continuous"})
    assert fit.pdf([0.0])[0] > 10 and "resolution=" in complaint(fit, "ties")
    assert fitted(y, resolution=0.5, types={"y": "continuous"}).pdf([0.0])[0] < 2


def test_a_common_rounded_value_is_no_point_mass():
    from sklearn.datasets import load_iris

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
    site = rng.integers(30, size=300)
    table = among_noise(rng, rng.normal(site < 4, 0.4), 12).assign(site=[f"s{k}" for k in site])
    print(fitted(table).checks().loc["levels"].message)
