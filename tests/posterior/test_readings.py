"""What is read off a fit, against plain computations on its parameters."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import integrate, stats

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.posterior import mixtures
from pybnpmix.posterior.convergence import spectral_ess
from pybnpmix.posterior.posterior import posterior_of
from tests.support.kinds import KINDS, where

PARAMETERS = {"niter": 600, "nburn": 200, "seed": 1, "output": {"out_param": True}}
REFERENCE = Path(__file__).parents[1] / "reference/bnpmix"


@pytest.fixture(scope="module")
def line(galaxy):
    return bnp.fit_mixture(galaxy, **PARAMETERS, nchains=2)


@pytest.fixture(scope="module")
def space(penguins):
    return bnp.fit_mixture(
        penguins.select_dtypes("float").set_axis(penguins.index.map("bird {}".format)), **PARAMETERS
    )


def by_draw(fit, method, points):
    draws = zip(fit.probs, fit.mean, fit.sigma2, strict=True)
    return np.array(
        [getattr(stats.norm(m, np.sqrt(s)), method)(np.array(points)[:, None]) @ w for w, m, s in draws]
    )


def test_density_and_distribution_function(line):
    points = [5.0, 10.0, 21.5, 33.0]
    for ours, theirs in ((line.pdf, by_draw(line, "pdf", points)), (line.cdf, by_draw(line, "cdf", points))):
        np.testing.assert_allclose(ours(points), theirs.mean(axis=0), rtol=1e-10)
        expected = np.quantile(theirs, [0.1, 0.9], axis=0, method="inverted_cdf").T
        np.testing.assert_allclose(ours(points, band=True, level=0.8)[["low", "high"]], expected, rtol=1e-9)
    np.testing.assert_allclose(line.logpdf(points), np.log(line.pdf(points)))
    np.testing.assert_array_equal(bnp.dBNPdens(line, points), line.pdf(points))
    assert line.pdf([1e5]) == 0 and -1e12 < line.logpdf([1e5]) < -700


def test_blocks_change_nothing(line, monkeypatch):
    points = np.linspace(5, 40, 300)
    expected = [method(points, band="simultaneous") for method in (line.pdf, line.cdf)]
    monkeypatch.setattr(mixtures, "BLOCK", 30_000)
    for method, frame in zip((line.pdf, line.cdf), expected, strict=True):
        pd.testing.assert_frame_equal(method(points, band="simultaneous"), frame)


def test_a_simultaneous_band_holds_whole_curves(line):
    points = np.linspace(15, 25, 12)
    curves, band = by_draw(line, "pdf", points), line.pdf(points, band="simultaneous", level=0.9)
    inside = (
        (curves >= band["low"].to_numpy() * (1 - 1e-9)) & (curves <= band["high"].to_numpy() * (1 + 1e-9))
    ).all(axis=1)
    assert 0.9 <= inside.mean() < 0.93
    assert (band["high"] > line.pdf(points, band=True, level=0.9)["high"]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_quantiles_means_and_samples_agree_with_the_distribution_function(kind):
    fit, q = KINDS[kind](60), np.array([0.02, 0.3, 0.5, 0.97])
    at = {
        name: None if values is None else values[:1]
        for name, values in where(fit).items()
        if name != "points"
    }
    one = at | {"dimension": None if fit.univariate else 2}
    quantiles, band = fit.quantile(q, **one), fit.quantile(q, **one, band=True, level=0.99)
    reached = fit.cdf(quantiles, **one)
    if counts := kind in ("counts", "linked"):
        assert (fit.cdf(quantiles - 1, **one) < q).all() and (reached >= q).all()
    else:
        np.testing.assert_allclose(reached, q, atol=1e-8)
    assert ((band["low"] <= quantiles) & (quantiles <= band["high"])).all()
    values = pd.DataFrame(fit.sample(20_000, **at, seed=1)).iloc[:, 0 if fit.univariate else 1].to_numpy()
    np.testing.assert_allclose(
        (values[:, None] <= quantiles).mean(axis=0), reached, atol=4.5 * 0.5 / np.sqrt(20_000)
    )
    assert abs(values.mean() - fit.conditional_mean(**one)[0]) < 4.5 * values.std() / np.sqrt(20_000)
    grid = (
        np.arange(quantiles[0] + 1, quantiles[-1] + 1) if counts else np.linspace(*quantiles[[0, -1]], 4000)
    )
    mass = fit.pdf(grid, **one).sum() if counts else np.trapezoid(fit.pdf(grid, **one), grid)
    assert mass == pytest.approx(reached[-1] - reached[0], abs=1e-4)


@pytest.mark.parametrize(
    "kernel",
    [kernels.MultivariateNormal(), kernels.DiagonalNormal(), kernels.FactorAnalyzer(factors=1)],
    ids=repr,
)
def test_marginals_are_the_joint_density_integrated(kernel, penguins):
    table = penguins[["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]]
    fit, depths = bnp.fit_mixture(table, kernel=kernel, niter=20, seed=1), np.linspace(-60, 100, 8001)
    joint = fit.pdf(np.column_stack([0 * depths + 45, depths, 0 * depths + 200]))
    named = fit.pdf(
        {"flipper_length_mm": [200], "bill_length_mm": [45]},
        dimension=["bill_length_mm", "flipper_length_mm"],
    )
    assert named == pytest.approx(integrate.simpson(joint, x=depths), rel=1e-6)
    assert fit.pdf([200, 45], dimension=[3, 1]) == pytest.approx(named)


def test_wide_data_has_the_right_statistics(rng):
    """More columns than one vector holds. One component and many rows give back the sample's moments."""
    y = rng.normal(size=(5000, 19)) @ rng.normal(size=(19, 19)) + 100
    fit = bnp.fit_mixture(y, weights=weights.Equal(1), niter=200, seed=1, output={"out_param": True})
    scale = np.outer(y.std(axis=0), y.std(axis=0))
    np.testing.assert_allclose(
        np.mean(fit.sigma2, axis=0)[0] / scale, np.cov(y.T) / scale, atol=5 * np.sqrt(2 / 5000 / 200)
    )
    expected = stats.multivariate_normal(fit.mean[0][0], fit.sigma2[0][0]).logpdf(y).sum()
    assert fit.to_frame()["log_likelihood"][0] == pytest.approx(expected)


@pytest.mark.parametrize("sampler", [samplers.Neal2(), samplers.ICS()], ids=repr)
def test_bands_cover_the_truth_at_the_nominal_rate(sampler, rng):
    runs, points, hits = 400, np.array([-2.0, -0.5, 0.0, 1.0, 2.5]), []
    for run in range(runs):
        sticks = rng.beta(1, 1, 40)
        probs, sd = sticks * np.cumprod(np.append(1, 1 - sticks[:-1])), np.sqrt(1 / rng.gamma(3, size=40))
        mean, z = rng.normal(0, sd / np.sqrt(0.2)), rng.choice(40, 40, p=probs / probs.sum())
        kernel = kernels.Normal(m0=0, k0=0.2, a0=3, b0=1)
        fit = bnp.fit_mixture(
            rng.normal(mean[z], sd[z]), kernel=kernel, sampler=sampler, niter=2200, nburn=200, seed=run
        )
        truth, inside = stats.norm(mean, sd).pdf(points[:, None]) @ probs, []
        for kind in ("pointwise", "simultaneous"):
            band = fit.pdf(points, band=kind)
            inside.append(((band["low"] <= truth) & (truth <= band["high"])).to_numpy())
        hits.append([inside[0].mean(), inside[1].all()])
    np.testing.assert_array_less(
        np.abs(np.mean(hits, axis=0) - 0.95), 4 * np.std(hits, axis=0) / np.sqrt(runs)
    )


def test_clusters_describe_the_rows_whatever_the_labels(space, penguins, rng):
    table, labels = space.clusters(), space.partition().labels
    assert table["size"].tolist() == np.bincount(labels).tolist() and 0.98 < table["weight"].sum() <= 1
    for cluster in range(3):
        rows, row = penguins[labels == cluster], table.loc[cluster]
        name = "mean[body_mass_g]"
        assert row[f"{name}_low"] < rows["body_mass_g"].mean() < row[f"{name}_high"]
        name = "sigma2[bill_length_mm, body_mass_g]"
        assert row[f"{name}_low"] < rows["bill_length_mm"].cov(rows["body_mass_g"]) < row[f"{name}_high"]
    draws, order = posterior_of(space).draws, np.arange(len(posterior_of(space).draws.weight))
    switched = np.array(draws.labels)
    for t, (start, k) in enumerate(zip(posterior_of(space).mixtures.starts, draws.n_clusters, strict=False)):
        new = rng.permutation(k)
        switched[t], order[start + new] = new[switched[t]], start + np.arange(k)
    other = replace(draws, labels=switched, weight=draws.weight[order], atoms=draws.atoms[order])
    pd.testing.assert_frame_equal(
        bnp.BNPdens(replace(posterior_of(space).run, draws=other)).clusters(labels), table
    )


@pytest.mark.parametrize("formula", ["waiting ~ 1", None])
def test_a_cluster_that_the_draws_split_has_the_spread_of_its_parts(formula, faithful):
    fit = bnp.fit_mixture(formula or "waiting", data=faithful, niter=600, nburn=200, seed=1)
    whole = fit.clusters(np.zeros(272, int)).loc[0]
    assert whole["sigma2_low"] < faithful["waiting"].var() < whole["sigma2_high"] < 250


def test_prediction_keeps_the_index_and_matches_columns_by_name(space, penguins):
    new = penguins.iloc[::5, ::-1].set_axis(space.index[::5])
    shares, labels = space.predict_proba(new), space.predict(new)
    assert (
        shares.index.equals(new.index)
        and labels.index.equals(new.index)
        and space.partition().to_frame().index.equals(space.index)
    )
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert (labels == space.partition().labels[::5]).mean() > 0.95
    np.testing.assert_array_equal(space.predict(new[space.columns].to_numpy()), labels)
    assert space.pdf(new, band=True).index.equals(new.index) and list(space.sample(3)) == space.columns
    with pytest.raises(ValueError, match="body_mass_g"):
        space.predict(new.drop(columns="body_mass_g"))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_can_be_read(kind):
    fit = KINDS[kind](300, nchains=2)
    labels = fit.partition().labels
    assert (np.asarray(fit.predict(**where(fit))) == labels).mean() > 0.6
    assert np.isfinite(fit.clusters().select_dtypes("number")).all(axis=None)
    assert fit.clusters()["weight"].sum() <= 1 + 1e-9
    assert np.isfinite(fit.diagnostics().loc["log_likelihood"]).all() and "Clusters" in fit.summary()
    best = fit.best_draw()
    assert best.logpdf(**where(fit)).sum() == pytest.approx(fit.to_frame()["log_likelihood"].max())


def test_logit_weights_follow_the_covariate(faithful):
    fit = bnp.fit_mixture(
        faithful["waiting"],
        faithful["eruptions"],
        kernel=kernels.Normal(),
        weights=weights.LogitStickBreaking(4),
        niter=600,
        nburn=300,
        seed=1,
    )
    short, long = (
        faithful["waiting"][rows].mean() for rows in (faithful["eruptions"] < 2.5, faithful["eruptions"] > 4)
    )
    np.testing.assert_allclose(fit.conditional_mean([2.0, 4.5]), [short, long], atol=2)


def test_model_comparison(line, galaxy):
    densities = by_draw(line, "pdf", galaxy)
    logs = np.log(densities)
    assert line.waic() == pytest.approx(
        -2 * (np.log(densities.mean(axis=0)) - logs.var(axis=0, ddof=1)).sum()
    )
    assert line.lpml() == pytest.approx(-np.log((1 / densities).mean(axis=0)).sum())
    single = bnp.fit_mixture(galaxy, weights=weights.Equal(1), niter=500, seed=1)
    assert single.waic() > line.waic() + 20 and single.lpml() < line.lpml() - 10
    exported = line.to_arviz()
    np.testing.assert_allclose(exported.log_likelihood["y"], logs.reshape(2, 400, 82))
    np.testing.assert_array_equal(exported.posterior["n_clusters"], line.n_clusters.reshape(2, 400))


@pytest.mark.filterwarnings("ignore:Missing constructor")
@pytest.mark.parametrize("name", ["univariate", "multivariate", "regression"])
def test_effective_size_is_codas(name):
    counts = np.array([len(set(row)) for row in rdata.read_rds(REFERENCE / f"{name}.rds")["clust"]], float)
    assert spectral_ess(counts) == pytest.approx(
        json.loads((REFERENCE / "expected.json").read_text())[name]["ess_of_k"]
    )


def test_the_summary_says_when_a_run_is_too_short(galaxy):
    long = bnp.PYdensity(galaxy, {"niter": 30_000, "nburn": 1000, "nchains": 2}, seed=1)
    assert "too short" not in long.summary()
    assert list(long.diagnostics().index) == ["n_clusters", "log_likelihood", "m0", "k0", "b0"]
    assert "too short" in bnp.PYdensity(galaxy, {"niter": 150, "method": "SLI"}, seed=1).summary()
    apart = replace(posterior_of(long).draws, n_clusters=long.n_clusters + 3 * long.chain)
    words = " ".join(bnp.BNPdens(replace(posterior_of(long).run, draws=apart)).summary().split())
    assert re.search(r"n_clusters has (an effective size of \d+ \(under 100\) and )?an R-hat", words)


def test_frames(line):
    frame = line.to_frame()
    assert (
        frame["iteration"].tolist() == 2 * list(range(201, 601))
        and frame["chain"].tolist() == line.chain.tolist()
    )
    coda = bnp.BNPdens2coda(line, dens=True)
    np.testing.assert_array_equal(coda, np.column_stack([line.n_clusters, line.density]))


def test_misuse_is_explained(line, space):
    regression = KINDS["regression"](20)
    for call, message in [
        (lambda: space.cdf([1.0]), "dimension="),
        (lambda: space.pdf([1.0], dimension=0), "from 1"),
        (lambda: line.quantile(95), "between 0 and 1"),
        (lambda: line.pdf([1.0], band="wide"), "pointwise"),
        (lambda: line.pdf([1.0], x=[2.0]), "no covariates"),
        (lambda: line.pdf([np.nan]), "missing"),
        (lambda: regression.pdf([40.0]), "Give x="),
        (lambda: regression.pdf([40.0, 41], x=where(regression)["x"]), "equally many"),
        (lambda: line.clusters([0, 1]), "82 labels"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_cluster_of_far_components_has_the_uncertainty_of_their_weights(rng):
    y = rng.normal(size=400) + 20 * (np.arange(400) % 2)
    fit = bnp.fit_mixture(y, kernel=bnp.kernels.AdaptiveNormal(), niter=1500, nburn=300, seed=1)
    whole = fit.clusters(np.zeros(400, int)).filter(regex="^mean.*_(low|high)$").to_numpy()
    assert np.ptp(whole) == pytest.approx(2 * 1.96 * y.std() / 20, rel=0.15)
