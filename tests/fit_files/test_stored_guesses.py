"""A saved fit holds its columns and its partition, so a later change of the rules moves neither."""

import shutil

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix.fit_files.archive import FormatError
from tests.fit_files.test_saving import rewritten
from tests.fixtures.version2.record import HERE, tables
from tests.support.kinds import assert_same_draws, where

pytestmark = pytest.mark.filterwarnings("ignore::pybnpmix.warnings.BNPWarning")


def change_the_rules(monkeypatch):
    for name, value in {
        "links._BEND": 0.9,
        "links._REACH": 40.0,
        "kinds._BEYOND": 1e9,
        "relations._EXACT": 0.0,
        "rounding._TIED": 1.0,
        "copies._LEAST_ROWS": 10**9,
    }.items():
        monkeypatch.setattr(f"pybnpmix.columns.{name}", value)
    monkeypatch.setattr("pybnpmix.inputs.scaling._REACH", 0.5)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", ["kinds", "derived", "copies", "log_regression"])
def test_other_rules_change_no_density_and_no_draw(name, version, monkeypatch, tmp_path):
    path = HERE / f"tables/{name}.bnp"
    if version == 3:
        bnp.fit(**tables()[name], max_sweeps=4, seed=1).save(path := tmp_path / "fit.bnp")
    before = bnp.load(path)
    logs, longer = before.logpdf(**where(before)), before.resume(3)
    change_the_rules(monkeypatch)
    after = bnp.load(path)
    np.testing.assert_array_equal(after.logpdf(**where(after)), logs)
    assert_same_draws(after.resume(3), longer)


def test_a_checkpoint_goes_on_with_its_own_columns(monkeypatch, tmp_path):
    call = {**tables()["kinds"], "seed": 1, "max_sweeps": 4}
    first = bnp.fit(**call, checkpoint=tmp_path / "run")
    change_the_rules(monkeypatch)
    assert_same_draws(bnp.fit(**call, checkpoint=tmp_path / "run"), first)
    assert bnp.fit(**call).types != first.types
    with pytest.raises(ValueError, match="differs in model"):
        bnp.fit(**call, types={"rating": "count"}, checkpoint=tmp_path / "run")


def test_the_default_partition_is_stored(faithful, monkeypatch, tmp_path):
    fit = bnp.fit(faithful, max_sweeps=40, seed=1)
    fit.save(tmp_path / "fit.bnp")
    monkeypatch.setattr("pybnpmix.posterior.posterior.consensus", lambda *_: np.zeros(len(faithful), int))
    opened = bnp.load(tmp_path / "fit.bnp")
    assert opened.predict(faithful).equals(fit.predict(faithful)) and opened.partition().n_clusters == 2
    assert opened.resume(2).partition().n_clusters == 1


def test_a_result_of_version_2_says_once_that_its_clusters_may_differ(tmp_path):
    bnp.load(HERE / "automatic.bnp").save(tmp_path / "again.bnp")
    for path in (HERE / "automatic.bnp", tmp_path / "again.bnp"):
        fit = bnp.load(path)
        with pytest.warns(bnp.warnings.FitWarning, match="may cut them differently.*partition=") as caught:
            fit.predict([[2.0, 55]]), fit.clusters(), fit.partition()
        assert len(caught) == 1


@pytest.mark.parametrize(
    "change",
    [
        lambda columns: columns.pop(),
        lambda columns: columns[1].update(kind="count"),
        lambda columns: columns[1]["link"].update(bend=-1),
        lambda columns: columns[1]["link"].update(floor=1e6),
        lambda columns: columns[0].update(step="wide"),
        lambda columns: columns[7]["link"]["cuts"].reverse(),
        lambda columns: columns[7]["link"]["cuts"].pop(),
    ],
)
def test_damaged_columns_are_refused(change, tmp_path):
    bnp.load(shutil.copy(HERE / "tables/kinds.bnp", tmp_path)).save(path := tmp_path / "fit.bnp")
    with pytest.raises(FormatError, match="is damaged"):
        bnp.load(rewritten(path, lambda document, _: change(document["columns"])))
