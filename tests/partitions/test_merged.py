"""The merged partition: first the rule, on components that are made by hand, and then a fit's."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp
from pybnpmix.partitions import estimate
from pybnpmix.partitions.merged import Drawn, MergedDraws, merge_each
from pybnpmix.running.starts.kmeans import kmeans_labels
from tests.support import hard_cases

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")


def components(rng, *parts):
    """Each part is its rows, its mean and its standard deviations."""
    y = np.vstack([rng.normal(mean, sd, (rows, len(mean))) for rows, mean, sd in parts])
    return y, np.repeat(np.arange(len(parts)), [rows for rows, *_ in parts])


def merged(y, labels):
    return next(merge_each([Drawn(y, labels)], np.full(y.shape[1], 1e-10)))


@pytest.mark.parametrize(
    "parts, clusters",
    [
        ([(300, [0, 0], 1), (300, [4.5, 0], 1)], [0, 1]),
        ([(300, [0, 0], 1), (300, [1.8, 0], 1)], [0, 0]),
        ([(300, [0, 0, 0], 1), (100, [0, 0, 0], 6)], [0, 0]),
        ([(200, [0, 0], [4, 0.3]), (200, [0, 0], [0.3, 4])], [0, 1]),
        ([(200, [0, 0, 0], 0.4), (80, [5, 0, 0], [2.5, 2, 2])], [0, 1]),
        ([(400, [0], 0.4), (100, [1.5], 1), (30, [4], 2)], [0, 0, 0]),
        ([(1000, [0, 0], 1), (5, [12, 12], 0.3), (2, [-12, 0], 0.3)], [0, 1, 0]),
    ],
    ids=["valley", "no valley", "halo", "cross", "arm", "tail", "rare group and strays"],
)
def test_what_is_joined(parts, clusters, rng):
    y, labels = components(rng, *parts)
    assert ari(np.array(clusters)[labels], merged(y, labels)[0]) == 1


def test_draws_that_are_merged_in_step_get_what_each_would_alone(rng):
    y = components(rng, (90, [0, 0], 1), (60, [3, 1], 1), (50, [8, 0], 0.5), (2, [0, 30], 1))[0]
    levels, rounding = [(y[:, 0] + rng.normal(size=len(y)) > 2).astype(int)], np.full(2, 1e-10)
    draws = [Drawn(y, kmeans_labels(y, k, rng), levels) for k in (1, 12, 3, 25, 6)]
    together = list(merge_each(draws, rounding))
    assert len({labels.max() for labels, _ in together}) > 1
    np.testing.assert_equal(together, [next(merge_each([draw], rounding)) for draw in draws])


def test_halves_of_one_cloud_in_many_columns_are_joined(rng):
    y = rng.normal(size=(120, 25))
    along = y @ np.linalg.svd(y - y.mean(axis=0))[2][0]
    assert not merged(y, (along > 0).astype(int))[0].any()


def test_a_background_is_shared_among_its_peaks(rng):
    y, labels = components(rng, (150, [-2, 0], 0.2), (150, [2, 0], 0.2), (400, [0, 0], [2.5, 1]))
    assert ari(y[:, 0] > 0, merged(y, labels)[0]) > 0.95


def test_a_change_of_units_changes_nothing(rng):
    y, labels = components(rng, (60, [0, 0], 1), (40, [2, 1], 1), (50, [7, 0], 1), (1, [0, 30], 1))
    np.testing.assert_equal(merged(y * [1e3, 0.1] + 5, labels), merged(y, labels))


@pytest.mark.parametrize("splits, clusters", [(12, 2), (6, 1)])
def test_a_split_needs_a_third_of_the_draws(splits, clusters):
    labels = np.outer(np.arange(30) < splits, np.arange(40) % 2).astype(np.int8)
    draws = MergedDraws(np.arange(30), labels, np.zeros(40))
    part = estimate.MergedPartition(
        draws, estimate.consensus(draws, None, (1, 1), False), draws.outlying > 0, None, None, False
    )
    assert part.n_clusters == clusters
    assert part.posterior_clusters[2] == pytest.approx(splits / 30)


@pytest.fixture(scope="module")
def far():
    y = hard_cases.far_value(np.random.default_rng(0))[0]
    return y, bnp.fit(y, seed=1, max_sweeps=400)


def test_an_outlier_has_the_nearest_label_and_distorts_nothing(far):
    y, fit = far
    part, table = fit.partition(), fit.clusters()
    assert np.flatnonzero(part.outliers).tolist() == [400] and part.labels[400] == part.labels[399]
    np.testing.assert_allclose(sorted(table["mean"]), [y[:200].mean(), y[200:400].mean()], atol=0.05)
    np.testing.assert_allclose(table["sigma2"], 1, atol=0.25)
    assert "outliers: 1 row" in repr(part) and not fit.partition("VI").outliers.any()


def test_prediction_and_membership_follow_the_labels(far):
    y, fit = far
    part = fit.partition()
    assert (fit.predict(y[:400]) == part.labels[:400]).mean() > 0.99
    assert (part.membership.to_numpy().argmax(axis=1) == part.labels).mean() > 0.99
    np.testing.assert_allclose(fit.predict_proba([0, 3, 6, 999]).sum(axis=1), 1)
    assert fit.partition("merged", max_k=1).n_clusters == 1


def test_rows_of_a_shared_component_are_predicted_by_their_place(rng):
    y = components(rng, (150, [-2, 0], 0.15), (150, [2, 0], 0.15), (500, [0, 0], [2.5, 1]))[0]
    fit = bnp.fit(y, seed=1, max_sweeps=400)
    assert fit.partition().n_clusters == 2 and (fit.predict(y) == fit.partition().labels).mean() > 0.95


def test_it_needs_no_square_matrix(rng, monkeypatch):
    monkeypatch.delattr(estimate, "similarity_matrix")
    y, truth, _ = hard_cases.two_skewed(rng)
    fit = bnp.fit_mixture(y, niter=400, nburn=200, seed=1)
    assert fit.partition().n_clusters > 2 and ari(truth, fit.partition("merged").labels) > 0.95


def test_crossing_regressions_stay_apart(rng):
    x, slope = rng.uniform(-3, 3, 300), np.resize([-2, 2], 300)
    part = bnp.PYregression(
        slope * x + rng.normal(0, 0.3, 300), x, {"niter": 600, "nburn": 300}, seed=1
    ).partition("merged")
    assert part.n_clusters == 2 and ari(slope, part.labels) > 0.7


def test_labels_alone_cannot_be_merged():
    with pytest.raises(ValueError, match='for a fit "merged"'):
        bnp.partition([[0, 0, 1]], "merged")


def test_the_coarsest_draws_are_left_out_where_some_rows_lack_a_cluster():
    labels = np.array([[0, 0, 0, 0], [0, 0, 2, 2], [0, 2, 3, 3]])
    assert MergedDraws(np.arange(3), labels, np.zeros(4)).finer().tolist() == labels[1:].tolist()
