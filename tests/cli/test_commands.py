import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.cli.main import main
from pybnpmix.running import engine
from tests.support.kinds import assert_same_draws

SHORT = ["--niter", "200", "--seed", "1"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
        shown = capsys.readouterr()
        assert code == status, shown.err
        return shown

    return run


def test_density_writes_what_the_library_gives(run, faithful, tmp_path):
    files = [
        "--out",
        "f.bnp",
        "--labels",
        "l.csv",
        "--density",
        "d.csv",
        "--trace",
        "t.csv",
        "--report",
        "r.html",
        "--plot",
        "p.png",
    ]
    shown = run("density", "faithful", *SHORT, *files)
    fit = bnp.PYdensity(faithful, {"niter": 200, "nburn": 40, "hyper": False}, {"defaults": "scaled"}, seed=1)
    assert_same_draws(bnp.load("f.bnp"), fit)
    assert "272 rows" in shown.out and run("summary", "f.bnp").out == shown.out
    labels = pd.read_csv("l.csv")
    assert (
        labels["row"].tolist() == list(range(1, 273))
        and labels["cluster"].tolist() == fit.partition().labels.tolist()
    )
    np.testing.assert_allclose(pd.read_csv("d.csv")["density"], fit.pdf(pd.read_csv("d.csv")))
    assert pd.read_csv("t.csv")["n_clusters"].tolist() == fit.n_clusters.tolist()
    run("plot", "f.bnp", "--out", "q.png", "--columns", "waiting")
    assert (tmp_path / "q.png").read_bytes()[1:4] == (tmp_path / "p.png").read_bytes()[1:4] == b"PNG"
    assert "eruptions" in (tmp_path / "r.html").read_text(encoding="utf-8")
    faithful.iloc[:5, ::-1].to_csv("new.csv", index=False)
    predicted = pd.read_csv(io.StringIO(run("predict", "f.bnp", "new.csv").out))
    np.testing.assert_allclose(predicted["density"], fit.pdf(faithful[:5]))
    run("resume", "f.bnp", "--niter", "30")
    assert_same_draws(bnp.load("f.bnp"), fit.resume(30))


def test_regression_by_columns_or_formula(run):
    run(
        "regression",
        "faithful",
        "--columns",
        "waiting,eruptions",
        *SHORT,
        "--out",
        "a.bnp",
        "--density",
        "d.csv",
    )
    run("regression", "faithful", "--formula", "waiting ~ eruptions", *SHORT, "--out", "b.bnp")
    assert_same_draws(bnp.load("a.bnp"), bnp.load("b.bnp"))
    assert list(pd.read_csv("d.csv")) == ["waiting", "eruptions", "density", "low", "high"]
    pd.DataFrame({"eruptions": [2.0, 4.5]}).to_csv("new.csv", index=False)
    run("predict", "b.bnp", "new.csv", "--out", "p.csv")
    np.testing.assert_allclose(pd.read_csv("p.csv")["mean"], bnp.load("b.bnp").conditional_mean([2.0, 4.5]))


def test_groups_stay_text_in_a_spreadsheet(run, rng, tmp_path):
    pd.DataFrame({"=y": rng.normal(size=30), "site": ["=1+1", "@b", "c"] * 10}).to_csv("in.csv", index=False)
    run(
        "ddp",
        "in.csv",
        "--group",
        "site",
        *SHORT,
        "--labels",
        "l.csv",
        "--density",
        "d.csv",
        "--out",
        "f.bnp",
    )
    assert set(pd.read_csv("l.csv")["group"]) == set(pd.read_csv("d.csv")["group"]) == {"'=1+1", "'@b", "c"}
    assert pd.read_csv("d.csv").columns[0] == "'=y"
    assert (
        run("predict", "f.bnp", "in.csv").out.splitlines()[0]
        == '"row","cluster","probability","density","mean"'
    )


def test_a_messy_file_gives_the_clean_files_fit(run, faithful, tmp_path):
    text = faithful.assign(note="ok").to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "messy.csv").write_text(f"Old Faithful\n\n{text}3,5;;gap\n", encoding="utf-16")
    assert "--na" in run("density", "messy.csv", status=1).err
    shown = run("density", "messy.csv", "--na", "omit", *SHORT, "--out", "a.bnp")
    run("density", "faithful", *SHORT, "--out", "b.bnp")
    assert "leaving out 'note'" in shown.err and "pybnpmix: warning:" in shown.err
    assert_same_draws(bnp.load("a.bnp"), bnp.load("b.bnp"))


@pytest.mark.parametrize(
    "words, message",
    [
        ("density nothing.csv", "no file nothing.csv.*galaxy"),
        ("density faithful --columns wating", "Did you mean 'waiting'"),
        ("density penguins --columns species", "species"),
        ("density stray.csv", "'b'.*row 3"),
        ("density galaxy --niter 10 --nburn 20", "nburn"),
        ("density galaxy --prior k0=1", "JSON"),
        ("density galaxy --labels no/l.csv", "cannot be written"),
        ("density stray.csv --labels stray.csv", "would overwrite DATA"),
        ("density galaxy --plot p.txt", "must end in"),
        ("density galaxy --niter ten", "--niter"),
        ("regression faithful", "--formula"),
        ("ddp penguins", "--group"),
        ("summary stray.csv", "damaged"),
        ("", "COMMAND"),
    ],
)
def test_errors_are_one_line(run, words, message, tmp_path):
    (tmp_path / "stray.csv").write_text("a,b\n1,2\n2,3\n3,oops\n4,6\n5,1\n")
    shown = run(*words.split(), status=2 if words.endswith("ten") or not words else 1)
    assert len(shown.err.splitlines()) == 1 and not shown.out
    assert pd.Series([shown.err]).str.contains(f"^pybnpmix: error: .*{message}").item()


def test_an_interrupt_saves_the_draws(run, monkeypatch):
    advance = engine.Engine.advance

    def interrupted(self, sweeps):
        if self.sweep > 50:
            raise KeyboardInterrupt
        return advance(self, 30)

    with monkeypatch.context() as patch:
        patch.setattr(engine.Engine, "advance", interrupted)
        assert "resume f.bnp" in run("density", "galaxy", *SHORT, "--out", "f.bnp", status=130).err
    run("resume", "f.bnp")
    run("density", "galaxy", *SHORT, "--out", "whole.bnp")
    assert_same_draws(bnp.load("f.bnp"), bnp.load("whole.bnp"))


def test_it_runs_as_a_module():
    assert (
        subprocess.check_output([sys.executable, "-m", "pybnpmix", "--version"], text=True)
        == f"pybnpmix {bnp.__version__}\n"
    )
