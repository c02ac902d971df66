"""Hierarchical weights as they are stored, and what `shares` and `compare_groups` read off grouped fits."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.posterior import weighting
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.weights.hdp import hierarchical
from tests.support.kinds import FAITHFUL, KINDS, where

CENTRES = np.array([[0.0, 0], [9, 0], [0, 9]])
SHARES = {"a": [0.5, 0.3, 0.2], "b": [0.5, 0.3, 0.2], "c": [0.1, 0.9, 0.0]}
LEARNT = hierarchical.GROUP_WEIGHTS


def sample(shares, rows, seed):
    """The rows, their groups and their true clusters."""
    rng = np.random.default_rng(seed)
    truth = np.concatenate([rng.choice(len(p), rows, p=p) for p in shares.values()])
    return CENTRES[truth] + rng.normal(size=(len(truth), 2)), np.repeat(list(shares), rows), truth


def quick(y, group, weights=LEARNT, **options):
    options = {"niter": 700, "nburn": 300, "seed": 1, "kernel": kernels.AdaptiveNormal()} | options
    return bnp.fit_mixture(y, group=group, weights=weights, **options)


@cache
def three_groups(model):
    y, group, truth = sample(SHARES, 300, 1)
    fit = (
        bnp.fit(y, group=group, seed=1) if model == "automatic" else quick(y, group, weights.GriffithsMilne())
    )
    return fit, group, truth


@pytest.mark.parametrize("model", ["automatic", "griffiths-milne"])
def test_shares_are_those_of_the_sample(model):
    fit, group, truth = three_groups(model)
    table = fit.shares(truth)
    assert table.columns.tolist() == ["group", "cluster", "estimate", "low", "high"]
    seen = pd.crosstab(group, truth, normalize="index").stack()
    assert list(zip(table["group"], table["cluster"], strict=True)) == seen.index.tolist()
    np.testing.assert_allclose(table["estimate"], seen, atol=0.05)
    np.testing.assert_allclose(table.groupby("group")["estimate"].sum(), 1)
    assert (table["high"] - table["low"]).between(0, 0.13).all()
    assert (fit.shares(truth, level=0.5)["low"] >= table["low"]).all()


def test_an_automatic_fit_has_shares_of_its_merged_clusters():
    fit, _, truth = three_groups("automatic")
    assert isinstance(fit.weights, weights.HierarchicalDirichlet) and isinstance(fit.sampler, samplers.Neal2)
    assert len(set(zip(fit.partition().labels, truth, strict=True))) == 3 == fit.shares()["cluster"].nunique()
    assert "compare_groups" in fit.summary() and fit.wvals is None and not fit.group_log.any()


@pytest.mark.parametrize("model", ["automatic", "griffiths-milne"])
def test_only_the_group_that_differs_is_told_apart(model):
    table = three_groups(model)[0].compare_groups()
    assert table[["first", "second"]].to_numpy().tolist() == [["a", "b"], ["a", "c"], ["b", "c"]]
    assert table["different"].tolist() == [False, True, True]
    assert (table["low"] <= [0, 0.6, 0.6]).all() and (table["high"] >= [0, 0.6, 0.6]).all()
    assert (table["high"] - table["low"] < 0.2).all()


def test_a_shift_within_one_cluster_has_its_total_variation():
    y = np.random.default_rng(2).normal(size=1200) + np.repeat([0, 0.6], 600)
    (row,) = quick(y, np.repeat([0, 1], 600), niter=2000).compare_groups().itertuples()
    assert row.different and row.low < 2 * stats.norm.cdf(0.3) - 1 < row.high < row.low + 0.12


def short(y, group, seed):
    return quick(y, group, niter=1500, thin=15, seed=seed)


def test_the_shares_cover_at_their_level():
    """One share of each group, so that the intervals are nearly independent."""
    shares, covered = {"a": [0.6, 0.3, 0.1], "b": [0.3, 0.3, 0.4]}, []
    for seed in range(50):
        y, group, truth = sample(shares, 40, seed)
        table = short(y, group, seed).shares(truth, level=0.7).query("cluster == 0")
        covered += list((table["low"] < [0.6, 0.3]) & (table["high"] > [0.6, 0.3]))
    assert stats.binomtest(sum(covered), len(covered), 0.7).pvalue > 0.001


def test_groups_from_one_distribution_are_not_called_different():
    same = dict.fromkeys("ab", SHARES["a"])
    calls = [short(*sample(same, 50, seed)[:2], seed).compare_groups()["different"][0] for seed in range(20)]
    assert sum(calls) <= stats.binom.isf(0.001, len(calls), 0.05)


def test_a_slight_shift_is_not_pooled_away():
    """With an overall strength near 0, nearly half of these intervals end below the true distance."""
    group, distance, missed = np.repeat([0, 1], 100), 2 * stats.norm.cdf(0.25) - 1, 0
    for seed in range(25):
        y = np.random.default_rng(seed).normal(0.5 * group)
        missed += short(y, group, seed).compare_groups()["high"][0] < distance
    assert missed <= stats.binom.isf(0.001, 25, 0.05)


def test_groups_that_start_with_copies_of_one_cluster_merge_them():
    y, group = np.random.default_rng(3).normal(size=(2000, 5)), np.repeat([0, 1], 1000)
    assert np.median(quick(y, group, init=group, niter=100, nburn=50).n_clusters) == 1


@pytest.mark.parametrize("kernel", [kernels.Poisson(), kernels.Laplace(), kernels.Regression()], ids=repr)
def test_any_kernel_can_be_compared(kernel):
    rng, group = np.random.default_rng(4), np.repeat([0, 1], 80)
    y, x = rng.poisson(np.where(group, 40, 5)), rng.normal(size=160) if kernel.regression else None
    (row,) = quick(y, group, x=x, kernel=kernel).compare_groups().itertuples()
    assert row.different and 0.85 < row.low <= row.estimate <= row.high <= 1


@pytest.mark.parametrize("positions", [3, 60])
def test_a_stored_draw_has_the_chains_weights(positions, monkeypatch):
    """Clusters beyond the positions keep their total weight in each group."""
    monkeypatch.setattr(hierarchical, "stored_positions", lambda *_: positions)
    fit = posterior_of(quick(*sample(SHARES, 30, 5)[:2], weights.HierarchicalDirichlet(30, 5), niter=301))
    stored, chain = weighting.probabilities(fit.mixtures, fit.observed), fit.run.states[0]["mix.group_weight"]
    placed = np.flatnonzero(fit.draws.place > 0)
    assert len(placed) == min(positions - 1, len(chain)) and len(chain) > 2
    np.testing.assert_allclose(stored[placed], chain[placed], atol=1e-12)
    np.testing.assert_allclose(stored.sum(axis=0), 1)


def test_a_hierarchical_fit_goes_to_r_and_back(tmp_path):
    fit = KINDS["hierarchical"](30, output={"out_param": True})
    bnp.r.write_rds(fit, tmp_path / "fit.rds")
    copy = bnp.r.read_rds(tmp_path / "fit.rds")
    np.testing.assert_allclose(copy.pdf(**where(fit)), fit.pdf(**where(fit)))
    pd.testing.assert_frame_equal(copy.shares(), fit.shares())
    copy.save(tmp_path / "fit.bnp")
    assert "Groups" in bnp.load(tmp_path / "fit.bnp").summary()
    assert "n_clusters[Dream]" in bnp.BNPdens2coda(fit)


@pytest.mark.parametrize(
    ("model", "kernel"), [("LS", kernels.MultivariateNormal), ("DLS", kernels.DiagonalNormal)]
)
def test_ddpdensity_takes_several_columns(model, kernel):
    y, group, _ = sample(SHARES, 100, 6)
    fit = bnp.DDPdensity(y, group, {"niter": 300, "nburn": 200, "model": model}, seed=1)
    assert type(fit.kernel) is kernel and not fit.kernel.hyper and fit.density.shape == (900, 3, 100)
    in_a, in_c = (fit.pdf(CENTRES, group=name) for name in "ac")
    # Group c has no rows in the last cluster, but takes some of it with the common measure.
    assert in_a[2] > 3 * in_c[2] and in_c[1] > 2 * in_a[1]


def test_the_default_plot_shows_more_than_one_column():
    frame = three_groups("automatic")[0].plot_data()
    points = frame[frame["layer"] == "points"]
    assert points.groupby("panel", observed=True)["cluster"].nunique().to_dict() == {"a": 3, "b": 3, "c": 2}
    wide = quick(FAITHFUL.assign(third=np.arange(40.0) % 7), np.arange(40) % 2).plot_data()
    assert wide.groupby(["panel", "curve"], observed=True).ngroups == 6


def test_the_plots_draw_the_tables():
    fit = three_groups("automatic")[0]
    for kind, table in {"shares": fit.shares(level=0.8), "distances": fit.compare_groups(level=0.8)}.items():
        frame = fit.plot_data(kind=kind, conf_level=0.8).sort_values("x")
        expected = table.sort_values("estimate")[["estimate", "low", "high"]]
        np.testing.assert_allclose(frame[["x", "low", "high"]], expected)
    (pair,) = fit.plot_data(kind="distances", groups=["c", "a"]).itertuples()
    assert (pair.first, pair.second, pair.verdict) == ("c", "a", "different") and pair.low < 0.6 < pair.high
    with pytest.raises(ValueError, match="two groups or more"):
        fit.plot(kind="distances", groups="a")


def test_mistakes_are_named():
    ungrouped = KINDS["univariate"](10)
    for method in (ungrouped.shares, ungrouped.compare_groups):
        with pytest.raises(ValueError, match="needs groups"):
            method()
    with pytest.raises(ValueError, match="level"):
        KINDS["grouped"](10).compare_groups(level=95)
    with pytest.raises(ValueError, match="HierarchicalDirichlet go together"):
        bnp.fit_mixture(FAITHFUL, weights=LEARNT)
    with pytest.raises(ValueError, match="These samplers can: Neal2"):
        quick(FAITHFUL, np.arange(40) % 2, sampler=samplers.ICS())
    with pytest.raises(ValueError, match="group_strength"):
        weights.HierarchicalDirichlet(group_strength=0)
    with pytest.raises(ValueError, match="group_strength_prior must be two"):
        weights.HierarchicalDirichlet(group_strength_prior=2)
