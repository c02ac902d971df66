"""The command line on tables with gaps, labels and censored values."""

import io

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.cli.remedies import Flags
from pybnpmix.inputs import remedies
from tests.cli import test_commands
from tests.posterior.test_checks_of_tables import GRADES
from tests.support.kinds import assert_same_draws

pytestmark = pytest.mark.filterwarnings("default::UserWarning", "ignore:fit stopped")

run = test_commands.run
QUICK = ["--max-sweeps", "40", "--seed", "1"]
OPTIONS = {"max_sweeps": 40, "seed": 1, "progress": False}
CENSORED = ["--censored", "days", "status=dead"]


@pytest.fixture
def trial(run, rng):
    """As it is read from trial.csv."""
    n = 90
    days, ends = rng.lognormal(4, 0.6, n), rng.exponential(150, n)
    table = {
        "id": np.arange(1, n + 1),
        "seen": pd.date_range("2020-01-01", periods=n).astype(str),
        "arm": rng.choice(["placebo", "=drug"], n),
        "grade": pd.Series(rng.choice(GRADES.categories, n)).mask(rng.random(n) < 0.1),
        "ward": pd.Series(rng.choice(["01", "1", "2.10"], n)).mask(rng.random(n) < 0.1),
        "weight": pd.Series(rng.normal(70, 9, n).round(3)).mask(rng.random(n) < 0.2),
        "days": np.minimum(days, ends).round(3),
        "status": np.where(days < ends, "dead", "alive"),
    }
    pd.DataFrame(table).to_csv("trial.csv", index=False)
    return pd.DataFrame(table).set_axis(pd.RangeIndex(1, n + 1, name="row"))


def read(path, **options):
    return pd.read_csv(path, dtype={"ward": object}, **options)


def test_an_untidy_table_gives_what_the_library_gives(run, trial):
    types = ["--types", "grade=ordinal:low,middle,high", "ward=categorical", "weight=0:"]
    files = ["--out=f.bnp", "--imputed=i.csv", "--survival=s.csv", "--times", "30", "60"]
    shown = run("fit", "trial.csv", *QUICK, *CENSORED, *types, "--group", "arm", *files)
    days = bnp.censored(trial["days"], trial["status"] == "dead")
    table = trial[["grade", "ward", "weight"]].astype({"grade": GRADES}).assign(days=days)
    fit = bnp.fit(table, group=trial["arm"], types={"weight": (0, None)}, **OPTIONS)
    assert_same_draws(bnp.load("f.bnp"), fit)
    assert "'id' is left out" in shown.err and "'seen' is left out" in shown.err and "Censored" in shown.out

    filled, expected = read("i.csv", index_col="row"), fit.impute()
    assert list(filled) == list(trial)[:-1] and filled["id"].tolist() == trial["id"].tolist()
    assert filled[["grade", "ward"]].to_numpy().tolist() == expected[["grade", "ward"]].to_numpy().tolist()
    np.testing.assert_allclose(filled[["weight", "days"]], expected[["weight", "days"]])
    assert set(filled["arm"]) == {"placebo", "'=drug"}

    curve = read("s.csv").query("group == 'placebo'")
    for name, prefix, method in (("survival", "", fit.survival), ("hazard", "hazard_", fit.hazard)):
        found = curve[[name, f"{prefix}low", f"{prefix}high"]]
        np.testing.assert_allclose(found, method([30, 60], group="placebo", band=True))

    run("summary", "f.bnp", "--imputed=m.csv", "--imputations=3", "--survival=s.csv")
    stacked = read("m.csv", index_col=["imputation", "row"])
    np.testing.assert_allclose(stacked["days"], pd.concat(fit.impute(draws=3))["days"])
    assert stacked.index[-1] == (3, 90) and not stacked.isna().any(axis=None) and "group" in stacked
    assert read("s.csv")["days"].agg(["min", "max"]).tolist() == [0, trial["days"].max()]

    predicted = read(io.StringIO(run("predict", "f.bnp", "trial.csv", *CENSORED, "--imputed=p.csv").out))
    np.testing.assert_allclose(predicted["density"], fit.pdf(table, group=trial["arm"]))
    np.testing.assert_allclose(read("p.csv")["weight"], filled["weight"])
    assert "is taken as exact" in run("predict", "f.bnp", "trial.csv").err
    assert "'weight' of DATA is missing" in run("predict", "f.bnp", "trial.csv", "--na=raise", status=1).err


def test_tables_of_times_keep_to_follow_up_or_warn(run, trial):
    files = ["--out=f.bnp", "--survival=s.csv", "--after=30", "--restricted-mean=m.csv", "--density=d.csv"]
    shown = run("fit", "trial.csv", *QUICK, *CENSORED, "--columns=days", "--group=arm", *files)
    assert "Follow-up" not in shown.err
    fit, ends = bnp.load("f.bnp"), trial.groupby("arm")["days"].max()
    curve, means, density = (read(f"{name}.csv").query("group == 'placebo'") for name in "smd")
    assert curve["days"].min() == 30 and means["days"].item() == ends.min()
    assert max(curve["days"].max(), density["days"].max()) <= ends["placebo"]
    np.testing.assert_allclose(curve["survival"], fit.survival(curve["days"], after=30, group="placebo"))
    np.testing.assert_allclose(
        means[["restricted_mean", "low", "high"]], fit.restricted_mean(ends.min(), group="placebo", band=True)
    )
    for flag in ("--survival", "--restricted-mean"):
        assert "--restricted-mean CSV --times" in run("summary", "f.bnp", flag, "s.csv", "--times=999").err
    assert "Give an earlier one" in run("summary", "f.bnp", "--survival=s.csv", "--after=999", status=1).err
    predicted = run("predict", "f.bnp", "trial.csv", *CENSORED)
    assert "the mean depends on the time past it" in predicted.err
    np.testing.assert_allclose(
        read(io.StringIO(predicted.out))["restricted_mean"],
        fit.restricted_mean(ends.min(), group=trial["arm"]),
    )


def test_two_bounds(run, rng):
    low = rng.uniform(1, 5, 60).round(2)
    table = pd.DataFrame({"from": low, "to": np.where(rng.random(60) < 0.3, np.nan, low + 1)})
    table.to_csv("d.csv", index=False)
    run("fit", "d.csv", *QUICK, "--interval", "dose", "from", "to", "--out=f.bnp", "--imputed=i.csv")
    fit = bnp.fit(bnp.censored(left=table["from"], right=table["to"]), **OPTIONS)
    assert_same_draws(bnp.load("f.bnp"), fit)
    assert list(read("i.csv")) == ["row", "dose"] and (read("i.csv")["dose"] > low).all()


def test_the_density_of_levels_has_their_labels(run, trial):
    run("fit", "trial.csv", *QUICK, "--columns", "grade", "ward", "--text", "ward", "--density=d.csv")
    table = read("d.csv")
    assert set(table["grade"]) == set(GRADES.categories) and set(table["ward"]) == {"01", "1", "2.10"}
    assert len(table) == 9 and table["density"].sum() == pytest.approx(1)


def test_omitted_rows_are_not_imputed(run, trial):
    run("fit", "trial.csv", *QUICK, "--columns", "weight", "days", "--na=omit", "--imputed=i.csv")
    assert read("i.csv")["id"].tolist() == trial.dropna(subset="weight")["id"].tolist()


@pytest.mark.parametrize("command", ["density", "regression", "ddp"])
def test_the_other_commands_impute_when_asked(command, run, trial):
    # The row with the most days is imputed near 67, with a Monte Carlo error under 2 at this length.
    words = [command, "trial.csv", "--niter=4000", "--seed=1"]
    words += ["--columns", "weight", "arm" if command == "ddp" else "days"]
    assert "--na impute" in run(*words, status=1).err
    run(*words, "--na=impute", "--imputed=i.csv", "--out=f.bnp")
    weight, known = read("i.csv", index_col="row")["weight"], trial["weight"].notna()
    assert weight[known].equals(trial["weight"][known]) and weight[~known].between(55, 85).all()
    assert len(read(io.StringIO(run("predict", "f.bnp", "trial.csv").out))) == len(trial)


def test_predict_refuses_gaps_unless_the_fit_or_the_user_takes_them(run, trial):
    run("density", "trial.csv", "--niter=40", "--columns", "weight", "days", "--na=omit", "--out=f.bnp")
    assert "--na impute" in run("predict", "f.bnp", "trial.csv", status=1).err
    assert len(read(io.StringIO(run("predict", "f.bnp", "trial.csv", "--na=impute").out))) == len(trial)


@pytest.mark.parametrize(
    "words, message",
    [
        ("--types wieght=count", "Did you mean 'weight'"),
        ("--types weight=skewed", "bounds such as 0:1"),
        ("--types weight", "weight=KIND"),
        ("--types weight=count", "whole numbers from 0 up"),
        ("--types grade=ordinal", "--types NAME=ordinal:low,middle,high"),
        ("--types grade=ordinal:low,high", "has 'middle' in rows"),
        ("--types days=positive --columns weight", "not among the columns"),
        ("--censored days status", "--censored TIME status=CODE"),
        ("--censored days status=died", "which has 'alive', 'dead'"),
        ("--censored grade status=dead", "'grade' of time holds text"),
        ("--interval both weight days", "reversed or empty in rows"),
        ("--interval arm weight days", "a second column 'arm'"),
        ("--survival s.csv", "one column of times"),
        ("--imputations 5", "goes with --imputed"),
        ("--times 5", "goes with --survival"),
        ("--after 5", "goes with --survival"),
        ("--restricted-mean m.csv", "--restricted-mean is for one column of times"),
    ],
)
def test_errors_name_the_remedy(run, trial, words, message):
    assert message in run("fit", "trial.csv", *QUICK, *words.split(), status=1).err.splitlines()[-1]


def test_a_stray_word_does_not_turn_numbers_into_labels(run, trial):
    trial.assign(days=["lost", *trial["days"][1:]]).to_csv("d.csv", index=False)
    error = run("fit", "d.csv", status=1).err
    assert "'lost' in row 1" in error and "--types days=categorical" in error


def test_an_event_in_another_spelling_is_not_censored_silently(run, trial):
    trial.assign(status=["Dead", *trial["status"][1:]]).to_csv("d.csv", index=False)
    assert "'Dead' and 'dead' look alike" in run("fit", "d.csv", *QUICK, *CENSORED, "--columns", "days").err


def test_types_in_a_remedy_are_ready_for_a_shell():
    with remedies.spoken_by(Flags()):
        assert remedies.argument("types", {"body mass": (2.5, None)}) == "--types 'body mass=2.5:'"
        assert remedies.argument("types", {"it's $x": "count"}) == """--types 'it'"'"'s $x=count'"""
    assert remedies.argument("types", {"a": "count"}) == 'types={"a": "count"}'
    assert set(Flags.phrases) <= set(remedies.Python.phrases)
