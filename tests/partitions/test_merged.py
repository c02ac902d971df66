"""The merged partition: first the rule, on components that are made by hand, and then a fit's."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp
from pybnpmix.partitions import estimate, valleys
from pybnpmix.partitions.linkage import Linkage, link
from pybnpmix.partitions.merged import MergedDraws
from pybnpmix.partitions.space import Space
from pybnpmix.partitions.tree import consensus
from pybnpmix.running.starts.kmeans import kmeans_labels
from tests.support import hard_cases

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")


def components(rng, *parts):
    """Each part is its rows, its mean and its standard deviations."""
    y = np.vstack([rng.normal(mean, sd, (rows, len(mean))) for rows, mean, sd in parts])
    return y, np.repeat(np.arange(len(parts)), [rows for rows, *_ in parts])


def linked(y, labels, label=()):
    steps = np.append(np.zeros(y.shape[1] - len(label)), np.ones(len(label)))
    return link(y, labels, Space(steps, y.std(axis=0), np.array(label, int)))


def merged(y, labels, label=()):
    linkage, outlying = linked(y, labels, label)
    return linkage.cut(linkage.n_clusters), outlying


@pytest.mark.parametrize(
    "parts, clusters",
    [
        ([(300, [0, 0], 1), (300, [4.5, 0], 1)], [0, 1]),
        ([(4000, [0, 0], 1), (400, [3.3, 0], 1)], [0, 1]),
        ([(300, [0, 0], 1), (300, [1.8, 0], 1)], [0, 0]),
        ([(300, [0, 0, 0], 1), (100, [0, 0, 0], 6)], [0, 0]),
        ([(200, [0, 0], [4, 0.3]), (200, [0, 0], [0.3, 4])], [0, 1]),
        ([(200, [0, 0, 0], 0.4), (80, [5, 0, 0], [2.5, 2, 2])], [0, 1]),
        ([(400, [0], 0.4), (100, [1.5], 1), (30, [4], 2)], [0, 0, 0]),
        ([(1000, [0, 0], 1), (5, [12, 12], 0.3), (2, [-12, 0], 0.3)], [0, 1, 0]),
        ([(1000, [0, 0], 1), (8, [60, 0], [25, 1])], [0, 0]),
    ],
    ids=["valley", "shoulder", "no valley", "halo", "cross", "arm", "tail", "rare and strays", "errors"],
)
def test_what_is_joined(parts, clusters, rng):
    y, labels = components(rng, *parts)
    assert ari(np.array(clusters)[labels], merged(y, labels)[0]) == 1


def test_a_score_is_that_of_the_discriminant_fitted_without_its_row(rng):
    own, other_mean, prior = rng.normal(size=(12, 4)), np.full(4, 1.5), np.diag([1.0, 2, 3, 4])
    group = valleys.Group(own)
    found = valleys._held_out(group, np.linalg.inv(0.7 * group.scatter + prior), group.mean - other_mean, 0.7)
    for i, row in enumerate(own):
        rest = valleys.Group(np.delete(own, i, axis=0))
        direction = np.linalg.solve(0.7 * rest.scatter + prior, rest.mean - other_mean)
        assert found[i] == pytest.approx((row - (rest.mean + other_mean) / 2) @ direction)


@pytest.mark.parametrize(
    "shape", [("uniform", 0, 1), ("gamma", 2), ("standard_t", 3)], ids=lambda shape: shape[0]
)
def test_the_tiles_of_one_cloud_are_joined(shape, rng):
    y = getattr(rng, shape[0])(*shape[1:], size=(3000, 2))
    assert not merged(y, kmeans_labels(np.clip(y, -4, 8), 8, rng))[0].any()


@pytest.mark.parametrize("items, clusters", [(1, 1), (6, 2)])
def test_one_label_is_no_evidence_for_its_own_split(items, clusters, rng):
    labels = np.arange(400) % 2
    answers = labels[:, None] ^ (rng.random((400, items)) < 0.1 * (items > 1))
    y = np.column_stack([rng.normal(size=400), answers])
    assert merged(y, labels, range(items))[0].max() + 1 == clusters


def test_a_draws_cuts_join_the_nearest_first_and_give_a_stray_none(rng):
    y, labels = components(rng, (80, [0], 1), (80, [8], 1), (80, [40], 1), (80, [52], 1), (1, [900], 1))
    linkage, outlying = linked(np.hstack([y, rng.normal(size=y.shape)]), labels)
    cuts = [linkage.cut(k)[::80].tolist() for k in range(1, 6)]
    assert cuts == [[0] * 5, [0, 0, 1, 1, 1], [0, 0, 1, 2, 2], [0, 1, 2, 3, 3], [0, 1, 2, 3, 3]]
    assert np.flatnonzero(outlying).tolist() == [320]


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


def draws_of(labels):
    linkages = []
    for draw in labels:
        k = draw.max() + 1
        linkages.append(Linkage(draw, np.where(np.eye(k), k, k - 1), k))
    n = labels.shape[1]
    return MergedDraws(np.arange(len(labels)), linkages, np.zeros(n), np.zeros((n, 1)))


@pytest.mark.parametrize("splits, clusters", [(16, 2), (14, 1)])
def test_a_split_needs_most_of_the_draws(splits, clusters):
    assert consensus(draws_of(np.outer(np.arange(30) < splits, np.arange(40) % 2))).max() + 1 == clusters


def test_splits_in_different_places_gather_no_support():
    blocks = np.arange(120) // 30
    labels = np.array([np.where((blocks == t % 4) & (np.arange(120) % 3 == 0), 4, blocks) for t in range(40)])
    assert ari(consensus(draws_of(labels)), blocks) == 1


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
