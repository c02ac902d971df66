"""`pybnpmix fit`, and the other commands on what it saves."""

import io

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from tests.cli import test_commands
from tests.support.kinds import assert_same_draws

run = test_commands.run


def test_fit_writes_what_the_library_gives(run, faithful, tmp_path):
    table = faithful.copy()
    table.loc[9, "waiting"] = 400
    table.assign(note="a").to_csv("data.csv", index=False)
    files = ["--out=f.bnp", "--labels=l.csv", "--density=d.csv", "--grid-points=9", "--plot=p.png"]
    goal = ["--seed", "1", "--ess", "30", "--max-sweeps", "200", "--resolution", "eruptions=0.1"]
    shown = run("fit", "data.csv", *goal, "--threads", "1", "--checkpoint", "folder", *files)
    fit = bnp.fit(table, seed=1, ess=30, max_sweeps=200, resolution={"eruptions": 0.1})
    assert_same_draws(bnp.load("f.bnp"), fit)
    assert "'note' is left out" in shown.err and "2 clusters" in shown.out
    assert len(pd.read_csv("d.csv")) == 81 and (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    labels = pd.read_csv("l.csv", index_col="row")
    np.testing.assert_array_equal(labels["cluster"], fit.partition().labels)
    assert labels.columns.tolist() == ["cluster", "probability", "outlier"]
    assert labels["outlier"].tolist() == fit.partition().outliers.tolist() and labels["outlier"][10]

    predicted = pd.read_csv(io.StringIO(run("predict", "f.bnp", "faithful").out))
    np.testing.assert_array_equal(predicted["cluster"], fit.predict(faithful))
    run("summary", "folder", "--labels", "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again.csv", index_col="row"), labels)
    run("resume", "f.bnp", "--niter", "20", "--labels", "longer.csv")
    assert_same_draws(bnp.load("f.bnp"), fit.resume(20))
    assert set(pd.read_csv("longer.csv").query("not outlier")["cluster"]) == {0, 1}


def test_a_number_of_clusters_can_be_asked_for(run):
    shown = run(
        "fit", "faithful", "--n-clusters", "3", "--seed", "1", "--max-sweeps", "100", "--labels=l.csv"
    )
    assert "3 clusters" in shown.out and pd.read_csv("l.csv")["cluster"].nunique() == 3


@pytest.mark.parametrize(
    "flags", [["--formula=weight ~ day", "--subject=chick"], ["--formula=weight ~ day + (1 | chick)"]]
)
def test_subjects_are_labelled_and_their_rows_predicted(run, flags):
    chicks = bnp.datasets.load_chicks()
    run("fit", "chicks", *flags, "--seed=1", "--max-sweeps=60", "--out=f.bnp", "--labels=l.csv")
    fit = bnp.fit("weight ~ day", data=chicks, subject="chick", seed=1, max_sweeps=60)
    assert_same_draws(bnp.load("f.bnp"), fit)
    assert pd.read_csv("l.csv")["chick"].tolist() == list(range(1, 51))
    predicted = pd.read_csv(io.StringIO(run("predict", "f.bnp", "chicks").out))
    np.testing.assert_allclose(predicted["mean"], fit.conditional_mean(chicks), rtol=1e-5)
    assert predicted["cluster"].tolist() == fit.predict(chicks)[chicks["chick"]].tolist()


@pytest.mark.parametrize("name", ["se", "survey_weights"])
def test_errors_and_weights_are_those_of_the_library(run, rng, name):
    pd.DataFrame({"y": rng.normal(size=30), "w": rng.uniform(0.5, 1, 30)}).round(3).to_csv(
        "d.csv", index=False
    )
    run("fit", "d.csv", f"--{name.replace('_', '-')}=w", "--seed=1", "--max-sweeps=60", "--out=f.bnp")
    assert_same_draws(bnp.load("f.bnp"), bnp.fit(pd.read_csv("d.csv"), **{name: "w"}, seed=1, max_sweeps=60))


def test_a_response_of_labels_is_predicted_by_their_chances(run):
    run("fit", "penguins", "--formula=species ~ flipper_length_mm", "--seed=1", "--out=f.bnp")
    pd.DataFrame({"flipper_length_mm": [180, 225]}).to_csv("new.csv", index=False)
    chances = pd.read_csv(io.StringIO(run("predict", "f.bnp", "new.csv").out), index_col=0)
    assert chances.idxmax(axis=1).tolist() == ["chance[Adelie]", "chance[Gentoo]"]
    np.testing.assert_allclose(chances.sum(axis=1), 1)


def test_a_formula_gives_the_regression_of_the_library(run, tmp_path):
    table = bnp.datasets.load_mcycle().assign(helmet=np.resize(["1.1", "1.10"], 133))
    table.assign(note="a").to_csv("data.csv", index=False)
    formula, short = "accel ~ times + C(helmet)", ["--seed", "1", "--max-sweeps", "40"]
    files = ["--out=f.bnp", "--plot=p.png", "--report=r.html", "--density=d.csv", "--grid-points=5"]
    shown = run("fit", "data.csv", "--formula", formula, *short, *files)
    fit = bnp.fit(formula, data=table, seed=1, max_sweeps=40)
    assert_same_draws(bnp.load("f.bnp"), fit)
    assert "BNPdens: regression" in shown.out and "note" not in shown.err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert formula in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert {"accel", "times", "density"} <= set(pd.read_csv("d.csv"))
    predicted = pd.read_csv(io.StringIO(run("predict", "f.bnp", "data.csv").out))
    np.testing.assert_allclose(predicted["mean"], fit.conditional_mean(table), rtol=1e-5)

    table[["accel", "times"]].to_csv("numbered.csv")
    run("fit", "numbered.csv", "--formula", "accel ~ .", *short, "--out=dot.bnp")
    assert bnp.load("dot.bnp").coefficients == ["Intercept", "times"]


def test_a_bare_resolution_and_remedies_as_flags(run):
    shown = run("fit", "faithful", "--max-sweeps", "8", "--resolution", "waiting=2", "0", "--out", "f.bnp")
    assert "--ess 400 and --max-sweeps 32" in " ".join(shown.out.split())
    assert bnp.load("f.bnp").prior["resolution"].tolist() == [0, 2]


@pytest.mark.parametrize(
    "words, message",
    [
        (["--resolution", "fine"], "a step such as 0.1"),
        (["--resolution", "0.1", "1"], "two steps for all columns"),
        (["--resolution", "wating=1"], "Did you mean 'waiting'"),
        (["--formula", "waiting"], "a ~ and the covariates"),
        (["--formula", "waiting ~ eruption"], "'eruptions'"),
        (["--formula", "waiting ~ eruptions", "--group", "waiting"], "Leave out --columns and --group"),
        (["--ess", "0"], "ess must be positive"),
    ],
)
def test_errors_are_one_line(run, words, message):
    error = run("fit", "faithful", *words, status=1).err
    assert message in error and error.count("\n") == 1


def test_density_has_the_adaptive_model(run, faithful):
    options = ["--model", "adaptive", "--niter", "50", "--seed", "1", "--prior", '{"resolution": 0}']
    assert run("density", "faithful", *options, "--out", "f.bnp").err == ""
    fit = bnp.PYdensity(faithful, {"model": "adaptive", "niter": 50, "nburn": 10}, {"resolution": 0}, seed=1)
    assert_same_draws(bnp.load("f.bnp"), fit)
