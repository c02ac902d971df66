"""`fit` with n_clusters: latent classes, cuts of mixed tables, and segments of one cloud."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari
from stepmix import StepMix

import pybnpmix as bnp
from tests.support.classes import latent_classes

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")
QUIET = {"seed": 1, "progress": False, "threads": 1}


@pytest.mark.parametrize("form", ["text", "ratings", "gaps"])
def test_latent_classes_agree_with_stepmix(form, rng):
    codes = latent_classes(rng, 1500, items=10, levels=5, shares=[0.5, 0.3, 0.2])[0]
    codes = codes.mask(rng.random(codes.shape) < 0.1 * (form == "gaps"))
    table = codes.map(lambda code: "abcde"[int(code)]) if form == "text" else codes + 1
    fit = bnp.fit(table, n_clusters=3, **QUIET)
    peer = StepMix(3, measurement="categorical_nan", n_init=3, random_state=0, verbose=0, progress_bar=0)
    theirs = peer.fit(codes).predict_proba(codes)[:, np.argsort(-peer.weights_)]
    # 96 draws give a probability to 0.05 at worst, and most are near 0 or 1.
    assert np.abs(fit.partition().membership - theirs).to_numpy().mean() < 0.03
    assert np.abs(fit.predict_proba(table) - theirs).to_numpy().mean() < 0.02
    np.testing.assert_allclose(fit.clusters()["weight"], np.sort(peer.weights_)[::-1], atol=0.015)
    assert fit.cuts().index.tolist() == [1, 2, 3] and "Their number was asked for" in fit.summary()


def test_the_number_is_kept_by_saving_and_resuming(rng, tmp_path):
    table = latent_classes(rng, 200, items=6, levels=3, shares=[0.5, 0.5])[0].astype(str)
    fit = bnp.fit(table, n_clusters=4, max_sweeps=100, checkpoint=tmp_path / "run", **QUIET)
    fit.save(tmp_path / "fit.bnp")
    loaded = bnp.load(tmp_path / "fit.bnp")
    assert loaded.partition().labels.tolist() == fit.partition().labels.tolist()
    assert fit.partition().n_clusters == loaded.resume(20).partition().n_clusters == 4
    for other in (3, None):
        with pytest.raises(ValueError, match="differs in .*model"):
            bnp.fit(table, n_clusters=other, max_sweeps=100, checkpoint=tmp_path / "run", **QUIET)


def test_a_declared_order_is_kept(rng):
    table = latent_classes(rng, 200, items=3, levels=5, shares=[0.5, 0.5])[0].add_prefix("q")
    fit = bnp.fit(table, n_clusters=2, types={"q0": "ordinal"}, max_sweeps=50, **QUIET)
    assert fit.types["q0"] == "ordinal" and fit.partition().n_clusters == 2


def test_a_mixed_table_is_cut_at_the_number():
    birds = bnp.datasets.load_penguins()
    fit = bnp.fit(birds.drop(columns=["species", "year"]), n_clusters=2, **QUIET)
    assert ari(birds["species"] == "Gentoo", fit.partition().labels) == 1
    assert ari(birds["species"], fit.partition(n_clusters=3).labels) > 0.9


@pytest.mark.parametrize("k", [3, 40])
def test_one_cloud_is_divided_into_segments_that_its_rows_describe(k, rng):
    table = pd.DataFrame(rng.normal(size=(600, 1)) + rng.normal(size=(600, 2)), columns=["a", "b"])
    fit = bnp.fit(table, n_clusters=k, **QUIET)
    labels, clusters = fit.partition().labels, fit.clusters()
    assert labels.max() + 1 == k and "segments" in fit.summary()
    np.testing.assert_allclose(clusters["mean[a]"], table["a"].groupby(labels).mean())
    np.testing.assert_allclose(clusters["weight"], np.bincount(labels) / 600, atol=0.02)
    assert (fit.predict(table) == labels).mean() > (0.85 if k == 3 else 0.6)
    assert fit.plot_data(kind="profile")["x"].abs().max() > 0.7


@pytest.mark.parametrize("k, message", [(0, "at least 1"), (2.5, "n_clusters"), (9, "only 8 distinct rows")])
def test_a_number_that_cannot_be_had(k, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bnp.fit(np.arange(8.0) ** 2, n_clusters=k, **QUIET)
