"""What release 0.2.0 saved of `bnp.fit` opens with its own columns, whatever today's rules would guess."""

import json
import lzma
import pickle
import shutil
import warnings

import numpy as np
import pytest

import pybnpmix as bnp
from tests.fixtures.version2.record import HERE, measured, tables
from tests.support.kinds import assert_same_draws, where

EXPECTED = json.loads((HERE / "tables/expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_table_keeps_its_kinds_its_densities_and_its_chains(name, tmp_path):
    opened = bnp.load(HERE / f"tables/{name}.bnp")
    opened.save(tmp_path / "again.bnp")
    for fit in (opened, bnp.load(tmp_path / "again.bnp")):
        found = measured(fit)
        assert found["types"] == EXPECTED[name]["types"]
        np.testing.assert_allclose(found["logpdf"], EXPECTED[name]["logpdf"], rtol=1e-9)
        np.testing.assert_allclose(found["resumed"], EXPECTED[name]["resumed"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:fit stopped at its limit")
def test_the_same_call_goes_on_from_a_checkpoint(tmp_path):
    folder = shutil.copytree(HERE / "checkpoint", tmp_path / "run")
    saved = bnp.load(folder)
    again = bnp.fit(**tables()["declared"], max_sweeps=4, seed=7, checkpoint=folder)
    assert_same_draws(again, saved)
    np.testing.assert_array_equal(again.logpdf(**where(again)), saved.logpdf(**where(saved)))


@pytest.fixture(scope="module")
def pickled():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Trying to unpickle estimator")  # of another scikit-learn
        return pickle.loads(lzma.decompress((HERE / "pickles.xz").read_bytes()))


@pytest.mark.parametrize("name", ["kinds", "log_regression"])
def test_a_pickled_fit_keeps_its_densities(pickled, name):
    fit = pickled[name]
    np.testing.assert_allclose(fit.logpdf(**where(fit)), EXPECTED[name]["logpdf"], rtol=1e-9)


def test_a_pickled_formula_keeps_its_own_function(pickled):
    for fit in (pickled["own function"], pickle.loads(pickle.dumps(pickled["own function"]))):
        short, long = fit.conditional_mean({"eruptions": [2.0, 4.5]})
        assert 45 < short < 65 < long < 90


def test_pickled_classes_and_settings_are_todays(pickled):
    for path, found in pickled["classes"].items():
        module, name = path.split(".")
        assert found is getattr(getattr(bnp, module), name)
    assert repr(pickled["kernel"]) == repr(pickled["kinds"].kernel)
    assert repr(pickled["sampler"]) == repr(pickled["kinds"].sampler)
    assert isinstance(pickled["weights"], bnp.weights.HierarchicalDirichlet)


def test_pickled_partitions_keep_their_labels(pickled):
    model, part, large = pickled["estimator"], pickled["partition"], pickled["large partition"]
    assert part.dist == "merged" and part.n_clusters == model.n_clusters_ and "BNPpart" in repr(part)
    assert part.credible_ball().radius == pickled["ball"].radius and "Derived" in pickled["summary"]
    assert len(large.to_frame()) == 25_001 and large.sizes.sum() == 25_001
    assert (large.membership.to_numpy().argmax(axis=1) == large.labels).mean() > 0.99
    np.testing.assert_array_equal(model.predict(tables()["derived"]["y"]), model.labels_)
