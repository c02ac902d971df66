"""Which columns and labels the command line takes from a file."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.cli.reading import measurements
from tests.cli import test_commands

run, SHORT = test_commands.run, test_commands.SHORT

RNG = np.random.default_rng(1)
MASS = RNG.permutation(np.repeat([10.0, 20.0], 60) + RNG.normal(size=120)).round(2)
TABLE = pd.DataFrame({"mass": MASS})
SAVED = {
    "id": TABLE.assign(id=range(1, 121)).to_csv(index=False),
    "serial numbers": TABLE.assign(bird=range(1001, 1121)).to_csv(index=False),
    "joined": pd.concat([TABLE[:60], TABLE[60:].reset_index(drop=True)]).to_csv(),
    "saved twice": TABLE.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "saved twice in R": TABLE.assign(X=range(1, 121)).set_axis(range(1, 121)).to_csv(),
    "filtered and sorted": TABLE.assign(SubjectID=RNG.permutation(900)[:120]).to_csv(index=False),
    "dates": TABLE.assign(day=pd.date_range("2020", periods=120)).to_csv(index=False),
    "ranges and codes": TABLE.assign(age="18-25", seat=["1A", "2B"] * 60).to_csv(index=False),
    "empty": TABLE.assign(notes=np.nan).to_csv(index=False),
}


@pytest.mark.parametrize("form", SAVED)
def test_what_is_no_measurement_is_left_out_with_a_note(run, form, tmp_path):
    (tmp_path / "in.csv").write_text(SAVED[form])
    assert "leaving out" in run("density", "in.csv", *SHORT, "--out", "f.bnp").err
    fit = bnp.load("f.bnp")
    assert (fit.columns, np.bincount(fit.partition().labels).tolist()) == (["mass"], [60, 60])


def test_whole_measurements_are_not_taken_for_row_numbers(rng):
    table = pd.DataFrame(
        {"height": range(58, 73), "X": rng.permutation(200)[:15], "rank": 3 + rng.permutation(15)}
    )
    assert measurements(table) == list(table)
    assert measurements(pd.DataFrame({"v": range(60)})) == ["v"]
    with pytest.raises(ValueError, match="'id'.*row numbers.*'12 kg'.*not numeric"):
        measurements(pd.DataFrame({"id": range(9), "mass": "12 kg"}))


@pytest.mark.parametrize(
    ("written", "groups"),
    [
        (["1.2", "1.10", "1.1", "1.20"], ["1.1", "1.10", "1.2", "1.20"]),
        (["10", "1", "01", "08123"], ["01", "1", "10", "08123"]),
        (["10", "9", "1", "2"], [1, 2, 9, 10]),
        (["10%", "5%", "0%", "20%"], ["0%", "10%", "20%", "5%"]),
    ],
)
def test_groups_keep_their_text(run, written, groups, tmp_path):
    TABLE.assign(plot=written * 30).to_csv("in.csv", index=False)
    TABLE[:1].assign(plot=written[:1]).to_csv("new.csv", index=False)
    for chosen in (["--group", "plot"], ["--columns", "mass,plot"]):
        assert "warning" not in run("ddp", "in.csv", *chosen, *SHORT, "--out", "f.bnp").err
        assert bnp.load("f.bnp").groups == groups
    assert run("predict", "f.bnp", "new.csv").out == run("predict", "f.bnp", "new.csv", "--group", "plot").out


def test_factors_keep_their_text(run):
    TABLE.assign(plot=["1.1", "1.10", "01"] * 40).to_csv("in.csv", index=False)
    TABLE[:1].assign(plot="1.1").to_csv("new.csv", index=False)
    for words in (["mass ~ C(plot)"], ["mass ~ plot", "--text", "plot"]):
        run("regression", "in.csv", "--formula", *words, *SHORT, "--out", "f.bnp")
        assert len(bnp.load("f.bnp").coefficients) == 3
        assert len(run("predict", "f.bnp", "new.csv").out.splitlines()) == 2


def test_a_code_is_pointed_out_and_can_be_declared(run):
    pd.DataFrame({"mass": [*MASS, -999, -999, -9999, -9999]}).to_csv("in.csv", index=False)
    warning = run("density", "in.csv", *SHORT).err
    assert "column 'mass'" in warning and "--missing -999 -9999 and --na omit" in warning
    for codes in (["-999", "-9999"], ["mass=-999", "mass=-9999"]):
        shown = run("density", "in.csv", "--missing", *codes, "--na", "omit", *SHORT)
        assert "120 rows" in shown.out and "code" not in shown.err


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TABLE.to_csv(index=False).encode())))
    assert "120 rows" in run("density", "-", *SHORT).out


def test_remedies_are_flags(run, tmp_path):
    run("density", "galaxy", *SHORT, "--out", "f.bnp")
    assert "resume FIT --niter N" in run("resume", "f.bnp", status=1).err
    (tmp_path / "in.csv").write_text("a,b\n1,2\n2,3\n3,oops\n4,6\n5,1\n")
    for words in (["density"], ["regression", "--columns", "a,b"]):
        error = run(words[0], "in.csv", *words[1:], status=1).err
        assert "--missing" in error and "pd." not in error


def test_the_points_of_the_density_can_be_chosen(run):
    run("density", "galaxy", *SHORT, "--density", "d.csv", "--grid-points", "57")
    assert len(pd.read_csv("d.csv")) == 57
    assert "--grid-points" in run("density", "galaxy", "--grid-points", "57", status=1).err
