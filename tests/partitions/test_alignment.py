"""Values that come with an index are matched to rows by it, or refused."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import pybnpmix as bnp
from pybnpmix.fitting.mcmc import labels_of
from pybnpmix.observations.preparing import prepare

FAITHFUL = bnp.datasets.load_faithful()
INDEXES = {
    "count": FAITHFUL.index,
    "gaps": 3 * FAITHFUL.index + 1,
    "text": pd.Index([f"r{i}" for i in range(272)]),
    "pairs": pd.MultiIndex.from_product([["a", "b"], range(136)]),
}


def fitted(table, **more):
    return bnp.fit_mixture(table, niter=60, nburn=20, seed=1, **more)


def long_eruptions(table):
    return (table["eruptions"] > 3).astype(int)


@pytest.mark.parametrize("index", INDEXES)
def test_a_series_in_any_order_is_the_same_partition(index):
    table = FAITHFUL.set_axis(INDEXES[index])
    fit, labels = fitted(table), long_eruptions(table)
    shuffled, plain = labels.sort_values(), labels.to_numpy()
    assert fit.clusters(shuffled)["mean[eruptions]"].tolist() == pytest.approx([2.04, 4.29], abs=0.1)
    assert_frame_equal(fit.clusters(shuffled), fit.clusters(plain))
    assert_frame_equal(*(fit.predict_proba(table, partition=given) for given in (shuffled, plain)))
    assert_frame_equal(*(fit.plot_data(kind="scatter", partition=given) for given in (shuffled, plain)))
    assert_array_equal(fitted(table, init=shuffled).clust, fitted(table, init=plain).clust)
    balls = [fit.partition().credible_ball(center=given) for given in (shuffled, plain)]
    assert balls[0].radius == balls[1].radius


def test_results_of_the_rows_in_another_order_are_aligned():
    table = FAITHFUL.set_axis(INDEXES["text"])
    fit, other = fitted(table), fitted(table.sort_values("waiting"))
    part = other.partition()
    rows = part.to_frame().loc[table.index]
    assert_frame_equal(fit.clusters(part), fit.clusters(rows["cluster"].to_numpy()))
    points = fit.plot_data(kind="uncertainty", partition=part).sort_values("row")
    assert_allclose(points["uncertainty"], 1 - rows["probability"], atol=1e-12)
    assert_array_equal(labels_of(part, prepare(table), 0), rows["cluster"])
    last = pd.Series(other.clust[-1], other.index)
    assert_array_equal(labels_of(other, prepare(table), 0), last[table.index])


def test_labels_may_cover_more_rows_or_have_no_index_of_their_own():
    table = FAITHFUL.set_axis(INDEXES["text"])
    labels, fit = long_eruptions(table), fitted(table[50:])
    expected = fit.clusters(labels[50:].to_numpy())
    assert_frame_equal(fit.clusters(labels.sort_values()), expected)
    assert_frame_equal(fit.clusters(labels[50:].reset_index(drop=True)), expected)


def test_a_start_leaves_out_the_omitted_rows():
    table, labels = FAITHFUL.mask(FAITHFUL.max() == FAITHFUL), long_eruptions(FAITHFUL)
    with pytest.warns(UserWarning, match="Omitted"):
        data = prepare(table, na="omit")
    for given in (labels.sort_values(), labels[data.index].reset_index(drop=True)):
        assert_array_equal(labels_of(given, data, 0), labels[data.index])


def test_indexes_that_cannot_be_matched_are_refused():
    fit, labels = fitted(FAITHFUL), long_eruptions(FAITHFUL)
    with pytest.raises(ValueError, match="partition lacks row 0.*to_numpy"):
        fit.clusters(labels.set_axis(labels.index + 1))
    with pytest.raises(ValueError, match="init lacks row 0"):
        fitted(FAITHFUL, init=labels.set_axis(labels.index + 1))
    with pytest.raises(ValueError, match="repeated"):
        fit.clusters(pd.concat([labels, labels[:1]]))
    with pytest.raises(ValueError, match="may or may not be meant"):
        fitted(FAITHFUL[::-1]).clusters(labels)


def test_covariates_and_groups_follow_the_points(penguins):
    rows = penguins.dropna()[::6]
    y = rows["bill_length_mm"]
    for name, given in (("x", rows["bill_depth_mm"]), ("group", rows["species"])):
        fit = fitted(y, **{name: given})
        for method in (fit.pdf, fit.cdf, fit.predict_proba):
            assert_allclose(method(y, **{name: given.sort_values()}), method(y, **{name: given.to_numpy()}))
        by_position = fit.pdf(y.reset_index(drop=True), **{name: given})
        assert_allclose(by_position, fit.pdf(y, **{name: given}))
        with pytest.raises(ValueError, match=f"indexes of {name} and points disagree"):
            fit.pdf(y[:5], **{name: given[5:10]})


def test_huge_labels_get_an_answer_or_a_refusal():
    huge, small = [[1, 10**9, 10**9], [10**9, 10**9, 5]], [[1, 2, 2], [2, 2, 1]]
    psm = bnp.BNPmix_psm(huge)
    assert_array_equal(psm, bnp.BNPmix_psm(small))
    assert_array_equal(bnp.clean_partition(huge), small)
    for score in (bnp.BNPmix_VI_LB, bnp.BNPmix_BIN):
        assert_array_equal(score(huge, psm), score(small, psm))
    part = bnp.partition(huge, max_k=10**9)
    assert_array_equal(part.labels, bnp.partition(small, max_k=3).labels)
    assert part.credible_ball(center=huge[0]).radius == part.credible_ball(center=small[0]).radius
    assert bnp.BNPpart(huge, [2, 1], psm).labels.tolist() == [0, 0, 1]
    fit = fitted(FAITHFUL)
    for label in (10**9, 10**15):
        with pytest.raises(ValueError, match="272 labels numbered from 0 without gaps"):
            fit.clusters(label * long_eruptions(FAITHFUL))
    with pytest.raises(ValueError, match="n_clusters"):
        fit.spectral_labels(10**9)
