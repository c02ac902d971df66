"""`fit` on a large table: its start, and a result whose draws keep the labels of only some rows."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp
from pybnpmix.fit_files.archive import FormatError
from pybnpmix.fit_files.codec import save_run
from pybnpmix.fitting.choosing import WEIGHTS
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior.labelling import Labeller, likeliest
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.running.starts.pilot import pilot_mixture
from pybnpmix.samplers.model import choose_model
from tests.support.classes import latent_classes

N, WATCHED = 4000, 800
OPTIONS = {"seed": 1, "max_sweeps": 40, "ess": 20, "threads": 1, "progress": False}


@pytest.fixture(scope="module")
def scaled_down():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pybnpmix.fitting.large.LARGE", 1000)
        patch.setattr("pybnpmix.running.watching.WATCHED", WATCHED)
        patch.setattr("pybnpmix.running.starts.pilot._SAMPLE", 800)
        patch.setattr("pybnpmix.running.starts.pilot._LEAST", 20)
        patch.setattr("pybnpmix.running.starts.pilot._PIECES", 20)
        patch.setattr("pybnpmix.running.effort._LEAST_CHAINS", 2)
        yield


def mixture(shares, n, p, apart, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.choice(len(shares), n, p=shares)
    return apart * rng.normal(size=(len(shares), p))[truth] + rng.normal(size=(n, p)), truth


@pytest.fixture(scope="module")
def case(scaled_down):
    """Four clusters, and three far rows that are not watched."""
    y, truth = mixture([0.5, 0.3, 0.15, 0.05], N, 3, 12)
    y[[5, 6, 7]] = 300 * np.eye(3)
    table = pd.DataFrame(y, [f"r{i}" for i in range(N)], ["a", "b", "c"])
    fit = bnp.fit(table, **OPTIONS)
    assert not np.isin([5, 6, 7], posterior_of(fit).run.watched).any()
    return table, truth, fit


def test_few_labels_are_kept_and_all_rows_are_answered_for(case):
    table, truth, fit = case
    assert posterior_of(fit).draws.labels.shape == (len(fit.chain), WATCHED)
    part = fit.partition()
    assert np.flatnonzero(part.outliers).tolist() == [5, 6, 7]
    np.testing.assert_array_equal(part.labels[~part.outliers], truth[~part.outliers])
    assert part.to_frame().index.equals(table.index) and fit.index.equals(table.index)
    assert part.to_frame()["probability"][~part.outliers].min() > 0.99
    np.testing.assert_array_equal(part.membership.to_numpy().argmax(axis=1), part.labels)
    np.testing.assert_array_equal(fit.predict(table[8:]), part.labels[8:])
    np.testing.assert_array_equal(fit.data, table)
    np.testing.assert_array_equal(fit.clusters()["size"], part.sizes)
    np.testing.assert_allclose(fit.clusters()["weight"], part.sizes / N, atol=0.01)
    assert f"{N:,} rows in 4 clusters" in repr(part) and part.credible_ball().radius == 0
    summary = " ".join(fit.summary().split())
    assert f"4 clusters, of {part.sizes[0]:,}, " in summary and "3 rows are outliers" in summary
    assert f"Data: {N:,} rows" in summary and fit.checks()["ok"].drop("convergence").all()
    with pytest.raises(ValueError, match=r"watched\.psm"):
        part.psm  # noqa: B018


def test_every_cut_answers_for_all_rows(case):
    table, truth, fit = case
    for k in (2, 5):
        cut = fit.partition(n_clusters=k)
        assert cut.sizes.sum() == N and cut.sizes.min() > 100
        assert fit.cuts().loc[k, "sizes"] == tuple(cut.sizes) == tuple(fit.clusters(cut)["size"])
        assert (fit.predict(table, partition=cut) == cut.labels).mean() > 0.95
        assert (pd.crosstab(fit.partition().labels, cut.labels) > 0).sum(axis=None) == max(k, 4)
    found = fit.compare_clusters(pd.Series(truth, table.index, name="truth"))
    np.testing.assert_allclose(found["estimate"], range(4), atol=0.01)


def test_latent_classes_of_many_rows(scaled_down, rng):
    codes, truth = latent_classes(rng, N, items=12, levels=4, shares=[0.6, 0.3, 0.1], concentration=0.5)
    fit = bnp.fit(codes.astype(str), n_clusters=3, **OPTIONS)
    assert posterior_of(fit).run.large and adjusted_rand_score(truth, fit.partition().labels) > 0.95


def test_labels_are_drawn_again_from_the_mixtures(case):
    _, truth, fit = case
    posterior = posterior_of(fit)
    np.testing.assert_array_equal(fit.clust[:, posterior.run.watched], posterior.draws.labels)
    assert fit.clust.shape == (len(fit.chain), N) and adjusted_rand_score(fit.clust[-1], truth) > 0.99
    assert not np.isin(fit.clust[-1, 5:8], posterior.draws.labels[-1]).any()


def test_the_log_likelihood_is_on_the_scale_of_all_rows(case):
    table, _, fit = case
    total = fit.logpdf(table).sum()
    assert fit.to_frame()["log_likelihood"].mean() == pytest.approx(total, rel=0.05)
    assert fit.waic() == pytest.approx(-2 * total, rel=0.01)


def test_a_users_partition_is_of_all_rows(case):
    table, truth, fit = case
    for given in (truth, pd.Series(truth, table.index)[::-1]):
        np.testing.assert_array_equal(fit.clusters(given)["size"], np.bincount(truth))
    pd.testing.assert_frame_equal(fit.clusters(fit.partition()), fit.clusters())
    assert len(fit.partition("VI").labels) == N and fit.partition("VI").dist == "VI"
    with pytest.raises(ValueError, match="Cluster 4 of partition has none"):
        fit.clusters(np.where(np.arange(N) == 5, 4, truth))


@pytest.mark.parametrize("kind", ["clusters", "sizes", "uncertainty", "similarity"])
def test_plots_take_the_partition(case, kind):
    fit = case[2]
    frame = fit.plot_data(kind=kind)
    pd.testing.assert_frame_equal(fit.plot_data(kind=kind, partition=fit.partition()), frame)
    if kind == "sizes":
        np.testing.assert_array_equal(frame["y"], fit.partition().sizes)
    if kind == "clusters":
        points = frame[frame["layer"] == "points"]
        assert len(points) == WATCHED and np.isin(points["x"], fit.data[points["row"].to_numpy(int)]).all()


def test_it_is_saved_resumed_and_checkpointed(case, tmp_path):
    table, _, fit = case
    fit.save(tmp_path / "fit.bnp")
    streamed = bnp.fit(table, checkpoint=tmp_path / "folder", **OPTIONS | {"threads": 2})
    others = bnp.load(tmp_path / "fit.bnp"), pickle.loads(pickle.dumps(fit)), bnp.load(tmp_path / "folder")
    longer = posterior_of(fit.resume(3, progress=False)).draws
    for other in (*others, streamed):
        np.testing.assert_array_equal(other.partition().labels, fit.partition().labels)
        np.testing.assert_array_equal(posterior_of(other.resume(3, progress=False)).draws.atoms, longer.atoms)


@pytest.mark.parametrize(
    "change",
    [
        lambda run: {"watched": run.watched[::-1]},
        lambda run: {"watched": run.watched + N},
        lambda run: {"watched": run.watched[1:]},
        lambda run: {"total_rows": 2 * N},
        lambda run: {"draws": replace(run.draws, labels=run.draws.labels + 9)},
    ],
)
def test_damage_to_the_watched_rows_is_noticed(case, change, tmp_path):
    run = posterior_of(case[2]).run
    save_run(replace(run, **change(run)), tmp_path / "fit.bnp")
    with pytest.raises(FormatError):
        bnp.load(tmp_path / "fit.bnp")


def test_a_result_that_holds_only_the_watched_rows(case, tmp_path):
    table, _, whole = case
    run = posterior_of(whole).run
    sample = replace(run, data=run.data.take(run.watched), watched=None, total_rows=N, states=())
    bnp.BNPdens(sample).save(tmp_path / "fit.bnp")
    fit = bnp.load(tmp_path / "fit.bnp")
    assert len(fit.partition().labels) == WATCHED and fit.clusters()["size"].sum() == N
    np.testing.assert_allclose(fit.clusters()["size"], whole.partition().sizes, atol=30)
    labels, _, outliers = pickle.loads(pickle.dumps(Labeller.of(posterior_of(fit))))(Points(table.to_numpy()))
    np.testing.assert_array_equal(labels, whole.partition().labels)
    np.testing.assert_array_equal(outliers, whole.partition().outliers)


def test_gaps_and_levels(scaled_down):
    y, truth = mixture([0.6, 0.4], 1500, 3, 12)
    table = pd.DataFrame(y, columns=["a", "b", "c"]).assign(level=np.array(["u", "v"])[truth], id="same")
    table.loc[::10, "a"] = np.nan
    with pytest.warns(UserWarning):
        fit = bnp.fit(table, **OPTIONS)
    np.testing.assert_array_equal(fit.partition().labels, truth)
    assert "150 cells" in fit.summary()
    for filled in (fit.impute(), *fit.impute(draws=2)):
        assert filled.shape == table.shape and np.abs(filled["a"] - y[:, 0]).max() < 7


def start(y):
    data, model = choose_model(prepare(y), bnp.kernels.AdaptiveNormal(), WEIGHTS, None)
    return pilot_mixture(data, model, model.kernel.family(data), 1, 0)


def test_the_start_parts_components_that_overlap():
    """The labels' own posterior would join a core and its rim, and two normals that are 2.5 apart."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(8000, 2)) * np.repeat([1, 3, 1, 1], 2000)[:, None]
    y[:, 0] += np.repeat([0, 0, 30, 32.5], 2000)
    found = start(y)
    centres = found.family.means(found.atoms)[found.weight > 0.05, 0]
    assert (centres < 15).sum() >= 2 and (centres > 15).sum() >= 2 and len(found.weight) <= 8


def test_the_start_finds_a_cluster_of_one_row_in_five_hundred():
    y, truth = mixture([0.002, 0.008, 0.04, 0.15, 0.8], 30_000, 6, 4)
    labels = likeliest(start(y), Points(y))
    assert len({np.bincount(labels[truth == k]).argmax() for k in range(5)}) == 5
    assert adjusted_rand_score(labels, truth) > 0.99
