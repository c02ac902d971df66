"""The tree of clusters as users meet it: its cuts, what takes them, and what the summary says of them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")
QUIET = {"seed": 1, "progress": False, "threads": 1}


def nested_in(fine, coarse):
    return (pd.crosstab(fine, coarse) > 0).sum(axis=1).eq(1).all()


@pytest.fixture(scope="module")
def pairs():
    """Two pairs of clusters, and three rows that are far from all."""
    rng, z = np.random.default_rng(0), np.arange(400) % 4
    y = rng.normal(size=(400, 2)) + np.array([[0, 0], [7, 0], [0, 30], [7, 30]])[z]
    y = pd.DataFrame(np.vstack([y, [[300, 0], [-200, 900], [0, -500]]]), columns=["a", "b"])
    return y, z, bnp.fit(y, **QUIET)


def test_cuts_are_nested_and_outliers_use_none(pairs):
    _, z, fit = pairs
    cuts = [fit.partition(n_clusters=k) for k in range(1, 7)]
    assert [cut.n_clusters for cut in cuts] == [1, 2, 3, 4, 5, 6]
    assert all(nested_in(fine.labels, coarse.labels) for coarse, fine in zip(cuts, cuts[1:], strict=False))
    assert ari(z // 2, cuts[1].labels[:400]) == 1 and ari(z, cuts[3].labels[:400]) > 0.99
    assert cuts[3] is fit.partition() and min(cuts[4].sizes) > 3
    assert np.flatnonzero(cuts[1].outliers).tolist() == [400, 401, 402]
    np.testing.assert_allclose(cuts[2].membership.sum(axis=1), 1)


def test_the_table_of_cuts(pairs):
    fit = pairs[2]
    table = fit.cuts()
    assert table.columns.tolist() == ["stability", "sizes", "default"] and table.index[0] == 1
    assert table.index[table["default"]].tolist() == [4]
    assert all(sizes == tuple(fit.partition(n_clusters=k).sizes) for k, sizes in table["sizes"].items())
    assert table.loc[[2, 4], "stability"].min() > max(0.97, table.loc[3, "stability"])
    assert "Cuts:" not in fit.summary()


def test_what_takes_a_partition_takes_a_cut(pairs):
    y, _, fit = pairs
    cut = fit.partition(n_clusters=2)
    assert sorted(fit.clusters(cut)["mean[b]"].round(-1)) == [0, 30]
    assert (fit.predict(y[:400], partition=cut) == cut.labels[:400]).all()
    assert fit.relevance(cut)["relevance"].round().to_dict() == {"b": 1, "a": 0}
    assert fit.partition(max_k=2) is cut
    for kind in ("scatter", "profile", "sizes", "clusters", "tree"):
        assert fit.plot_data(kind=kind, partition=cut)["cluster"].nunique() == 2
    assert fit.plot_data(kind="uncertainty", partition=cut)["layer"].size


def test_the_plot_has_each_cut_beneath_the_last(pairs):
    fit = pairs[2]
    bars = fit.plot_data(kind="tree").query("layer in ('cut', 'union')")
    assert bars.groupby("y").size().tolist() == fit.cuts().index.tolist()[::-1]
    ends = [set(bars["high"][bars["y"] == -k].round(9)) for k in fit.cuts().index]
    assert all(coarse < fine for coarse, fine in zip(ends, ends[1:], strict=False))


def test_a_saved_fit_has_the_same_cuts(pairs, tmp_path):
    pairs[2].save(tmp_path / "fit.bnp")
    pd.testing.assert_frame_equal(bnp.load(tmp_path / "fit.bnp").cuts(), pairs[2].cuts())


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"n_clusters": 90}, r"too few to cut into 90 clusters.*bnp.fit\(table, n_clusters=90\)"),
        ({"n_clusters": 0}, "n_clusters"),
        ({"n_clusters": 2, "max_k": 3}, "Leave out max_k="),
        ({"n_clusters": 2, "dist": "VI"}, "Leave out dist="),
    ],
)
def test_what_cannot_be_cut(pairs, arguments, message):
    with pytest.raises(ValueError, match=message):
        pairs[2].partition(**arguments)


def test_two_rows_are_one_cluster_unless_two_are_asked_for():
    assert [bnp.fit([1.0, 2.0], n_clusters=k, **QUIET).partition().n_clusters for k in (None, 2)] == [1, 2]


def test_any_fit_that_has_its_data_can_be_cut():
    y = bnp.datasets.load_faithful()
    fit = bnp.PYdensity(y, {"niter": 400, "nburn": 200, "print_message": False}, seed=1)
    assert ari(y["eruptions"] > 3, fit.partition(n_clusters=2).labels) > 0.95 and fit.partition().dist == "VI"


def test_the_summary_and_the_report_tell_of_sure_components_in_one_cluster(rng, tmp_path):
    z = np.arange(1500) % 2
    fit = bnp.fit(np.column_stack([rng.normal(0, 1 + 9 * z, 1500) for _ in range(4)]), **QUIET)
    advice = "fit.partition(n_clusters=2)"
    assert fit.partition().n_clusters == 1 and ari(z, fit.partition(n_clusters=2).labels) > 0.8
    assert "two parts that the draws agree on" in " ".join(fit.summary().split()) and advice in fit.summary()
    assert advice in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_summary_tells_of_a_cut_that_is_about_as_good(rng):
    noise, doubtful = rng.normal(size=(120, 2)), []
    for apart in np.arange(2.4, 4.1, 0.15):
        fit = bnp.fit(noise + [[apart, 0], [0, 0]] * 60, **QUIET)
        k, chances = fit.partition().n_clusters, fit.partition().posterior_clusters
        doubtful.append(chances.get(3 - k, 0) >= chances[k] / 2)
        text = " ".join(fit.summary().split())
        assert ("is about as good" in text and f"n_clusters={3 - k})" in text) == doubtful[-1]
    assert 0 < sum(doubtful) < len(doubtful)


HEAPS = {
    "zeros": lambda y: np.maximum(np.exp(y / 2) - 0.8, 0),
    "floor and ceiling": lambda y: (40 * y + 70).clip(0, 100),
    "censored": lambda y: bnp.censored(np.minimum(np.exp(y), 1.3), np.exp(y) <= 1.3),
}


@pytest.mark.parametrize("name", HEAPS)
def test_a_heap_is_not_a_cluster(name, rng):
    table = pd.DataFrame(rng.normal(size=(2000, 1)) + rng.normal(size=(2000, 2)), columns=["a", "b"]) / 1.4
    assert bnp.fit(table.assign(a=HEAPS[name](table["a"])), **QUIET).partition().n_clusters == 1
