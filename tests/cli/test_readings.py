"""The files of cuts, effects, fitted and true values, and the command `compare`."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pybnpmix as bnp
from tests.cli import test_commands

run = test_commands.run
SHORT = ["--max-sweeps=100", "--seed=1", "--quiet", "--out=f.bnp"]


def printed(shown):
    return pd.read_csv(io.StringIO(shown.out))


def test_another_cut_is_written_predicted_drawn_and_compared(run, penguins):
    sizes = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]
    files = ["--cuts=c.csv", "--relevance=r.csv", "--labels=l.csv", "--cut=2"]
    run("fit", "penguins", "--columns", *sizes, *SHORT, *files)
    fit = bnp.load("f.bnp")
    two, cuts = fit.partition(n_clusters=2), pd.read_csv("c.csv", index_col="n_clusters")
    assert cuts["default"].idxmax() == 3 and cuts["sizes"][2] == "{} {}".format(*two.sizes)
    assert_array_equal(pd.read_csv("l.csv")["cluster"], two.labels)
    assert_allclose(pd.read_csv("r.csv")["relevance"], fit.relevance(two)["relevance"])
    assert_array_equal(printed(run("predict", "f.bnp", "penguins", "--cut=2"))["cluster"], two.labels)
    run("plot", "f.bnp", "--cut=2", "--out=p.png")
    found = printed(run("compare", "f.bnp", "penguins", "--columns=species", "--cut=2"))
    assert found.query("level == 'Gentoo'")["estimate"].round().tolist() == [0, 1]


def test_compare_matches_the_rows_of_a_fit_from_python(run, rng):
    table = pd.DataFrame({"y": rng.normal(size=60) + 20 * (np.arange(60) % 3 == 0)})
    table.assign(far=table["y"] > 10).to_csv("t.csv", index=False)
    bnp.fit(table.mask(table == table["y"][0]), na="omit", seed=1, max_sweeps=100).save("f.bnp")
    found = printed(run("compare", "f.bnp", "t.csv", "--columns=far"))
    assert found["estimate"].round().tolist() == [1, 0, 0, 1]


def test_a_censored_regression_has_effects_and_fitted_values(run):
    formula = ["--formula", "Surv(time, status == 2) ~ age + C(sex)"]
    run("fit", "lung", *formula, *SHORT, "--effects=e.csv", "--fitted=v.csv")
    fit, fitted = bnp.load("f.bnp"), pd.read_csv("v.csv")
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), fit.effects())
    assert_allclose(fitted["residual"], fit.residuals())
    assert_allclose(fitted["fitted"], fit.restricted_mean(1022, x=bnp.datasets.load_lung()), rtol=0.05)
    chosen = ["--contrast", "age", "50", "70", "--contrast", "sex", "2", "1", "--scale=odds"]
    run("summary", "f.bnp", "--effects=e.csv", *chosen, "--effects-on=survival=365")
    wanted = fit.effects({"age": (50, 70), "sex": (2, 1)}, scale="odds", survival=365)
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), wanted)
    run("plot", "f.bnp", "--covariates", "sex", "--out=p.png")
    assert "covariates are" in run("summary", "f.bnp", "--effects=e.csv", "--contrast", *"a12", status=1).err


def test_known_subjects_have_their_own_means(run):
    run("fit", "chicks", "--formula", "weight ~ day + (1 | chick)", *SHORT, "--fitted=v.csv")
    known, new = (
        printed(run("predict", "f.bnp", "chicks", *flag))["mean"] for flag in (["--subject=chick"], [])
    )
    weight = bnp.datasets.load_chicks()["weight"]
    assert (known - weight).std() < 0.3 * (new - weight).std()
    assert_allclose(pd.read_csv("v.csv")["fitted"], known)
    assert set(printed(run("compare", "f.bnp", "chicks", "--columns=diet"))["column"]) == {"diet"}
    assert "several values of 'day'" in run("compare", "f.bnp", "chicks", "--columns=day", status=1).err


def test_true_values_are_written(run):
    pd.DataFrame({"y": [28, 8, -3, 7, -1, 1, 18, 12], "s": [15, 10, 16, 11, 9, 11, 10, 18]}).to_csv("t.csv")
    run("fit", "t.csv", "--se=s", *SHORT, "--true-values=v.csv")
    assert_allclose(pd.read_csv("v.csv", index_col="row"), bnp.load("f.bnp").true_values())


def test_imputations_can_begin_with_the_incomplete_table(run):
    flags = ["--imputed=m.csv", "--imputations=2", "--with-incomplete"]
    lung = bnp.datasets.load_lung()
    fitting = ["fit", "lung", "--columns", "time", "wt.loss", "--censored", "time", "status=2", *SHORT]
    for words in (fitting, ["summary", "f.bnp"]):
        run(*words, *flags)
        tables = pd.read_csv("m.csv", index_col=["imputation", "row"])[["time", "wt.loss"]]
        assert_array_equal(
            tables.loc[0], lung.assign(time=lung["time"].where(lung["status"] == 2))[[*tables]]
        )
        assert len(tables) == 3 * len(lung) and tables.loc[1:].notna().all(axis=None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scale=ratio"], "--scale goes with --effects"),
        (["--cut=2"], "--cut goes with --labels or --relevance"),
        (["--effects=e.csv"], "with --formula"),
        (["--true-values=v.csv"], "with --se"),
        (["--effects=e.csv", "--effects-on=median"], "quantile=Q"),
        (["--imputed=m.csv", "--with-incomplete"], "goes with --imputations"),
    ],
)
def test_flags_that_cannot_work_are_refused_before_the_fit(run, flags, message):
    assert message in run("fit", "no such file", *flags, status=1).err
