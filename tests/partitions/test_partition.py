"""BNPpart, BNPmix's helpers, matching and spectral clustering."""

import json
import pickle
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
import rdata

from pybnpmix.partitions import draws as draws_module
from pybnpmix.partitions.draws import by_size, read_draws
from pybnpmix.partitions.estimate import BNPpart, EstimatedPartition
from pybnpmix.partitions.helpers import BNPmix_BIN, BNPmix_psm, BNPmix_VI_LB, clean_partition
from pybnpmix.partitions.losses import Distances, Loss
from pybnpmix.partitions.matching import overlap_counts
from pybnpmix.partitions.spectral import spectral_consensus

REFERENCE = Path(__file__).parents[1] / "reference" / "bnpmix"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
FITS = ["univariate", "multivariate", "regression"]
SMALL = np.array([[0, 0, 1, 1, 1], [1, 1, 0, 0, 0], [0, 0, 0, 1, 1], [0, 0, 2, 1, 1]])


@cache
def bnpmix_draws(name):
    plain = {**rdata.conversion.DEFAULT_CLASS_MAP, "BNPdens": lambda fields, attributes: fields}
    return np.asarray(rdata.read_rds(REFERENCE / f"{name}.rds", constructor_dict=plain)["clust"])


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize(("dist", "score"), [("VI", BNPmix_VI_LB), ("Binder", BNPmix_BIN)])
def test_reproduces_bnpmix(name, dist, score):
    expected, part = EXPECTED[name][dist], EstimatedPartition(bnpmix_draws(name), dist)
    np.testing.assert_allclose(part.psm[0], EXPECTED[name]["psm_first_row"], atol=1e-12)
    np.testing.assert_allclose(score(expected["partitions"], part.psm), expected["scores"], rtol=1e-9)
    np.testing.assert_array_equal(part.partitions[2] + 1, expected["partitions"][2])
    np.testing.assert_allclose(part.scores, score(part.partitions, part.psm), rtol=1e-9)
    distances = Distances(read_draws(bnpmix_draws(name)), Loss(dist))
    theirs = min(distances.expected(np.array(labels)) for labels in expected["partitions"])
    assert part.expected_loss <= theirs * (1 + 1e-12)


@pytest.mark.parametrize("name", FITS)
def test_reproduces_mcclust_ext(name):
    expected, draws = EXPECTED[name], bnpmix_draws(name)
    partitions = np.array(expected["VI"]["partitions"])
    distances = Distances(read_draws(draws), Loss("VI"))
    np.testing.assert_allclose(
        [distances.expected(p) for p in partitions], expected["expected_VI"], rtol=1e-9
    )
    ball = EstimatedPartition(draws).credible_ball(center=partitions[2])
    found = {"radius": ball.radius, "upper_k": ball.upper.max() + 1, "lower_k": ball.lower.max() + 1}
    assert found == pytest.approx(expected["ball_around_VI_row_3"])


@pytest.mark.parametrize(("dist", "score"), [("VI", BNPmix_VI_LB), ("Binder", BNPmix_BIN)])
@pytest.mark.parametrize("max_k", [None, 2])
def test_linkage_rows_are_the_best_cuts(dist, score, max_k):
    from scipy.cluster.hierarchy import DisjointSet, linkage

    part = EstimatedPartition(bnpmix_draws("univariate"), dist, max_k)
    for row, method in enumerate(["complete", "average"]):
        groups, cuts = DisjointSet(range(2 * 82)), []
        for step, merge in enumerate(linkage(1 - part.psm[np.triu_indices(82, 1)], method)):
            groups.merge(82 + step, int(merge[0]))
            groups.merge(82 + step, int(merge[1]))
            cuts.append([groups[i] for i in range(82)])
        assert part.scores[row] == pytest.approx(score(cuts[-(max_k or 11) :], part.psm).min())


def test_helpers_give_what_bnpmix_gives():
    labels = [[7, 7, 3, 0], [1, 4, 9, 2], [5, 2, 2, 5], [3, 2, 1, 0]]
    psm = BNPmix_psm(labels)
    assert clean_partition(labels).tolist() == [[2, 2, 1, 0], [1, 3, 4, 2], [2, 1, 1, 2], [3, 2, 1, 0]]
    assert (4 * psm).tolist() == [[4, 1, 0, 1], [1, 4, 1, 0], [0, 1, 4, 0], [1, 0, 0, 4]]
    bounds = [0.631517202917, 0.453445297804, 0.80958910803, 0.453445297804]
    assert BNPmix_VI_LB(labels, psm) == pytest.approx(bounds)
    assert BNPmix_BIN(labels, psm) == pytest.approx([1.25, 0.75, 1.75, 0.75])
    assert BNPmix_BIN(labels[2], psm) == pytest.approx([1.75])


def test_scores_share_the_scale_of_the_expected_loss_under_unequal_costs():
    part = EstimatedPartition(bnpmix_draws("univariate"), "Binder", costs=(2, 0.5))
    distances = Distances(read_draws(bnpmix_draws("univariate")), Loss("Binder", 2, 0.5))
    np.testing.assert_allclose(part.scores, [distances.expected(p) for p in part.partitions])


def test_blocks_do_not_change_the_answers(monkeypatch):
    def answers():
        draws = np.random.default_rng(0).integers(0, 3, (300, 30))
        part = EstimatedPartition(draws, "Binder")
        assert np.array_equal(part.psm, (draws[:, :, None] == draws[:, None, :]).mean(axis=0))
        return part.scores, part.labels, part.membership, overlap_counts(draws, part.labels)

    whole = answers()
    monkeypatch.setattr(draws_module, "_BLOCK", 100)
    for ours, theirs in zip(answers(), whole, strict=True):
        np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    "labels",
    [
        SMALL + 1,
        SMALL - 7,
        (SMALL * 100 - 100).astype(np.int64).astype(np.int8),
        SMALL * 10**15,
        SMALL.astype(np.uint64) + 2**63,
        SMALL.astype(np.float32),
        np.asfortranarray(SMALL),
        SMALL.tolist(),
        np.array(["a", "b", "c"])[SMALL],
        np.array([1, "b", "c"], dtype=object)[SMALL],
        pd.DataFrame(SMALL).astype("Int64"),
        pd.DataFrame(SMALL).astype(str).astype("category"),
    ],
)
def test_any_labels(labels):
    part = EstimatedPartition(labels)
    assert part.labels.tolist() == [1, 1, 0, 0, 0]
    np.testing.assert_array_equal(part.psm, BNPmix_psm(SMALL))


def test_read_only_memory_map(tmp_path):
    np.save(tmp_path / "draws.npy", SMALL.astype(np.uint8))
    mapped = np.load(tmp_path / "draws.npy", mmap_mode="r")
    labels = EstimatedPartition(mapped).labels
    assert overlap_counts(mapped, labels).argmax(axis=1).tolist() == [[1, 0], [0, 1], [1, 0], [1, 0]]
    assert overlap_counts(mapped[2:], labels).tolist() == [[[1, 2], [2, 0], [0, 0]], [[0, 2], [2, 0], [1, 0]]]


def test_uncertainty_by_row_keeps_the_names():
    names = pd.Index(list("vwxyz"), name="id")
    for part in (
        EstimatedPartition(SMALL, index=names),
        EstimatedPartition(pd.DataFrame(SMALL, columns=names)),
    ):
        assert part.membership.to_numpy().tolist() == [[0, 1], [0, 1], [0.75, 0.25], [1, 0], [1, 0]]
        assert part.membership.index.equals(names)
        assert part.to_frame().loc["x"].to_dict() == {"cluster": 0, "probability": 0.75}
        assert part.posterior_clusters.to_dict() == {1: 0, 2: 0.75, 3: 0.25}


def test_a_tie_shares_the_membership():
    part = EstimatedPartition([[0, 0, 1, 1]] * 3 + [[0, 0, 0, 0]])
    assert part.membership.to_numpy().tolist() == [[0.875, 0.125]] * 2 + [[0.125, 0.875]] * 2


def test_ball_keeps_every_distinct_tied_bound():
    draws = [[0, 0, 1, 1]] * 15 + [[0, 0, 1, 2], [2, 2, 1, 0], [0, 1, 2, 2], [0, 0, 0, 0], [0, 1, 0, 1]]
    part = EstimatedPartition(draws)
    assert part.credible_ball(0.75).radius == 0
    assert part.credible_ball(0.8).horizontal.tolist() == [[0, 0, 1, 2], [1, 2, 0, 0]]
    ball = part.credible_ball()
    assert (ball.radius, ball.upper_distance, ball.lower_distance) == (1, 1, 0.5)
    assert "upper vertical bound: 1 cluster, at distance 1" in repr(ball)
    assert part.credible_ball(1).horizontal.tolist() == [[0, 1, 0, 1]]


@pytest.mark.parametrize("dist", ["VI", "Binder"])
@pytest.mark.parametrize("draws", [[[4], [2]], [[3, 3, 3]], [[0, 1, 2]]])
def test_certain_partitions(dist, draws):
    part = EstimatedPartition(draws, dist)
    assert part.labels.tolist() == by_size(np.array(draws[0])).tolist()
    assert part.expected_loss == part.scores[2] == part.credible_ball().radius == 0
    assert (part.to_frame()["probability"] == 1).all()


def test_repr_pickling_and_editing_the_labels():
    part = EstimatedPartition(SMALL)
    part.labels[:] = 9
    copy = pickle.loads(pickle.dumps(part))
    assert repr(copy).splitlines()[:2] == ["BNPpart: 5 rows in 2 clusters", "  sizes: 3, 2"]


def test_from_bnpmix_fields_alone():
    expected, psm = EXPECTED["multivariate"]["VI"], BNPmix_psm(bnpmix_draws("multivariate"))
    part = BNPpart(np.array(expected["partitions"], float), expected["scores"], psm)
    np.testing.assert_array_equal(part.partitions + 1, expected["partitions"])
    np.testing.assert_array_equal(part.labels, by_size(part.partitions[2]))
    assert "scores: 0.2107, 0.2509, 0.1899" in repr(part)
    for name in ["expected_loss", "membership", "posterior_clusters", "to_frame", "credible_ball"]:
        with pytest.raises(ValueError, match="needs the posterior draws"):
            getattr(part, name)()


def test_square_matrices_that_cannot_fit_are_refused(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**6))
    part = EstimatedPartition(np.tile(np.arange(2000) % 2, (3, 1)))
    for name in ["psm", "partitions", "scores"]:
        with pytest.raises(MemoryError, match="2,000 rows.*labels, expected_loss, membership"):
            getattr(part, name)
    assert part.sizes.tolist() == [1000, 1000]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: EstimatedPartition([0, 1, 1]), r"Pass one partition as \[labels\]"),
        (lambda: EstimatedPartition([[0, 1], [0]]), "differ in length"),
        (lambda: EstimatedPartition(np.empty((0, 3))), r"shape is \(0, 3\)"),
        (lambda: EstimatedPartition([[0, np.nan]]), "missing labels"),
        (lambda: EstimatedPartition([["a", None]]), "missing labels"),
        (lambda: EstimatedPartition(np.ma.masked_equal(SMALL, 2)), "missing labels"),
        (lambda: EstimatedPartition([[0, 0.5]]), "0.5, which is not a cluster label"),
        (lambda: EstimatedPartition([[0, np.inf]]), "inf, which is not a cluster label"),
        (lambda: EstimatedPartition(SMALL, "rand"), '"VI" or "Binder"'),
        (lambda: EstimatedPartition(SMALL, max_k=0), "max_k must be a whole number"),
        (lambda: EstimatedPartition(SMALL, "Binder", costs=(1, 0)), "two positive numbers"),
        (lambda: EstimatedPartition(SMALL, costs=(2, 1)), "belong to Binder"),
        (lambda: EstimatedPartition(SMALL, index=range(4)), "index has 4 names"),
        (lambda: EstimatedPartition(SMALL).credible_ball(95), "such as 0.95"),
        (lambda: EstimatedPartition(SMALL).credible_ball(center=[0, 1]), "must be 5 labels"),
        (lambda: BNPmix_BIN(SMALL, np.eye(4)), r"must have shape \(5, 5\)"),
        (lambda: BNPmix_BIN(SMALL, 1 - BNPmix_psm(SMALL)), "1 on the diagonal"),
        (lambda: BNPmix_VI_LB(SMALL, np.tri(5)), "symmetric"),
        (lambda: BNPpart(SMALL, [1, 2], np.eye(5)), "scores must be 4 numbers"),
        (lambda: spectral_consensus([[0, 0, 1, 1]], 3), "only 2 groups"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_spectral_consensus_separates_disconnected_clusters():
    truth = by_size(np.random.default_rng(0).integers(0, 12, 400))
    np.testing.assert_array_equal(spectral_consensus([truth] * 5, 12), truth)
    assert spectral_consensus([[0, 0, 1, 1], [0, 1, 0, 1]], 4).tolist() == [0, 1, 2, 3]
    assert spectral_consensus([[5]], 1).tolist() == [0]


@pytest.mark.parametrize(("name", "k"), [("univariate", 3), ("multivariate", 2), ("multivariate", 3)])
def test_spectral_consensus_matches_the_dense_computation(name, k):
    from scipy.cluster.vq import kmeans, vq

    psm = BNPmix_psm(bnpmix_draws(name))
    scale = psm.sum(axis=1, keepdims=True) ** -0.5
    points = scale * np.linalg.eigh(scale * psm * scale.T)[1][:, -k:]
    dense = vq(points, kmeans(points, k, iter=200, thresh=1e-12, rng=0)[0])[0]
    np.testing.assert_array_equal(spectral_consensus(bnpmix_draws(name), k), by_size(dense))
