"""Reading a fit of awkward data: ties, far values, skew, overlap and odd names."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pybnpmix as bnp
from pybnpmix.cli.tables import density_table
from pybnpmix.partitions import search
from pybnpmix.plots import kde
from pybnpmix.posterior.convergence import rank_rhat

SHORT = {"niter": 300, "nburn": 100, "seed": 1}


def collapsed(y):
    with pytest.warns(UserWarning, match="collapsed"):
        return bnp.PYdensity(y, {"print_message": False}, seed=1)


@pytest.mark.parametrize("counts", [(50, 50), (70, 30)])
def test_probabilities_between_tied_values(counts):
    fit = collapsed(np.repeat([3.0, 7.0], counts))
    first = fit.predict_proba([-9, 3, 4, 5, 7, 30])[:, fit.partition().labels[0]]
    assert_allclose(first, [1, 1, 0.75, 0.5, 0, 0], atol=1e-6)


def test_a_spike_takes_nothing_from_a_cluster_beside_it(rng):
    y = np.append(np.zeros(60), rng.normal(3, 1, 60))
    fit = collapsed(y)
    spike = fit.predict_proba([0, y[y > 0].min() / 2, 3])[:, fit.partition().labels[0]]
    assert_allclose(spike, [1, 0, 0], atol=0.01)


def drifting(chains, draws):
    """Chains whose level and spread both grow."""
    t = np.arange(1, chains * draws + 1)
    return (np.sin(t**2.0) * (1 + t / 150) + t / 200).reshape(chains, draws)


def test_rhat_of_one_chain_compares_its_halves():
    one = drifting(1, 400)
    halves = one.reshape(2, 200)
    scores = [
        stats.norm.ppf((stats.rankdata(each) - 0.375) / 400.25).reshape(2, 200)
        for each in (halves, np.abs(halves - np.median(halves)))
    ]
    assert rank_rhat(one) == pytest.approx(max(array_stats.rhat(z, method="identity") for z in scores))
    assert rank_rhat(drifting(3, 100)) == pytest.approx(array_stats.rhat(drifting(3, 100)))
    fit = bnp.fit_mixture(bnp.datasets.load_galaxy(), **SHORT)
    assert fit.diagnostics().loc["n_clusters", "rhat"] == rank_rhat(fit.n_clusters[None].astype(float))


def test_the_kde_survives_a_far_value(galaxy):
    y = np.append(galaxy, 99999)
    rows = bnp.fit_mixture(y, **SHORT).plot_data(kde=True).query("fit == 'KDE'")
    width = 1.0592 * stats.iqr(y) / 1.349 * len(y) ** -0.2
    assert_allclose(rows["y"], stats.norm(y, width).pdf(rows[["x"]].to_numpy()).mean(axis=1), atol=1e-4)
    assert rows["y"].max() > 0.1


def test_so_does_that_of_two_columns(faithful):
    from statsmodels.nonparametric.kernel_density import KDEMultivariate

    values = faithful.to_numpy()
    x, y, z = kde.surface(values)
    theirs = KDEMultivariate(values, "cc", bw="normal_reference", rng=np.random.default_rng(0))
    assert_allclose(z.diagonal(), theirs.pdf(np.column_stack([x, y])))
    assert_allclose(kde.surface(np.vstack([values, [3, 99999]]))[2], z, atol=0.02 * z.max())


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([["a", "b"], range(20)]),
        pd.date_range("2020-01-01", periods=40, tz="Europe/Rome"),
        pd.period_range("2020-01", periods=40, freq="M"),
        pd.CategoricalIndex([f"r{i}" for i in range(40)]),
        pd.Index([1, "1", *range(2, 40)]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_arviz_has_vectors_and_saves_any_names(faithful, index, tmp_path):
    import arviz

    table = faithful[:40].set_axis(["km/h", "waiting"], axis=1).set_axis(index)
    fit = bnp.PYdensity(table, {"niter": 20, "nchains": 2}, seed=1)
    back, traces = arviz.from_netcdf(fit.to_arviz().to_netcdf(str(tmp_path / "a.nc"))), fit.to_frame()
    found = back.posterior
    assert found["m0"].dims == ("chain", "draw", "column") and back.log_likelihood["y"].shape == (2, 20, 40)
    assert_array_equal(found["m0"].sel(column="km/h").values.ravel(), traces["m0[km/h]"])
    assert_array_equal(found["m0[waiting]"], found["m0"].sel(column="waiting"))
    corner = found["Sigma0"].sel(column="km/h", other_column="waiting")
    assert_array_equal(corner.values.ravel(), traces["Sigma0[km/h, waiting]"])


@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda size: ProcessPoolExecutor(size, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_sensitivity_sends_a_formulas_variables_to_the_executor(faithful, pool):
    knot, call = 3.0, {"data": faithful[:60], "niter": 60, "seed": 1}
    grid = {"y": [f"waiting ~ np.abs(eruptions - {value})" for value in ("knot", knot)]}
    here = bnp.sensitivity(bnp.fit_mixture, grid, **call)
    with pool(1) as executor:
        pd.testing.assert_frame_equal(bnp.sensitivity(bnp.fit_mixture, grid, executor=executor, **call), here)
        with pytest.raises(ValueError, match="'knit', which is not a column"):
            bnp.sensitivity(bnp.fit_mixture, {"y": ["waiting ~ knit"]}, executor=executor, **call)
    assert here["waic"].iloc[0] == here["waic"].iloc[1]


def test_the_written_grid_resolves_a_skewed_density(rng):
    fit = bnp.fit_mixture(pd.Series(rng.lognormal(0, 1.5, 1000), name="y"), **SHORT)
    table, peak = density_table(fit), fit.pdf(np.linspace(-1, 3, 4001)).max()
    assert np.trapezoid(table["density"], table["y"]) == pytest.approx(1, abs=0.005)
    assert table["density"].max() == pytest.approx(peak, rel=0.005)
    assert_allclose(table["density"], fit.pdf(table["y"]))
    assert [len(density_table(fit, size)) for size in (None, 2, 7, 1000)] == [200, 2, 7, 1000]
    with pytest.raises(MemoryError, match="grid"):
        density_table(fit, 10**12)


def test_the_written_grid_holds_each_curve_and_each_plane(rng, faithful):
    group = np.repeat(["near", "far"], 100)
    y = pd.Series(np.append(rng.normal(0, 1, 100), rng.lognormal(3, 1, 100)), name="y")
    curves = list(density_table(bnp.fit_mixture(y, group=group, **SHORT)).groupby("group"))
    line = bnp.fit_mixture("waiting ~ eruptions", data=faithful, **SHORT)
    curves += list(density_table(line).groupby("eruptions"))
    areas = [np.trapezoid(rows["density"], rows.iloc[:, 0]) for _, rows in curves]
    assert areas == pytest.approx([1] * 6, abs=0.01)
    plane = density_table(
        bnp.fit_mixture(pd.DataFrame(rng.lognormal(size=(300, 2)), columns=["a", "b"]), **SHORT)
    )
    z = plane.pivot(index="a", columns="b", values="density")
    assert np.trapezoid(np.trapezoid(z, z.columns), z.index) == pytest.approx(1, abs=0.03)


def test_a_grid_that_was_given_is_written_and_counts_stay_whole(rng, galaxy):
    own = bnp.fit_mixture(galaxy, output={"grid": [10, 20, 30]}, **SHORT)
    assert density_table(own)["velocity"].tolist() == [10, 20, 30] and len(density_table(own, 50)) == 50
    table = density_table(bnp.fit_mixture(rng.poisson(30, 100), kernel=bnp.kernels.Poisson(), **SHORT))
    assert (np.diff(table.iloc[:, 0]) == 1).all() and table["density"].sum() == pytest.approx(1, abs=0.002)


def overlapping(rng, n, draws):
    """Four clusters along a line, whose borders move from draw to draw."""
    return np.digitize(rng.uniform(0, 4, n) + rng.normal(0, 0.6, (draws, n)), [1, 2, 3])


def test_a_cap_on_the_clusters_is_reported_and_thinning_costs_little(rng, monkeypatch, capsys):
    draws = overlapping(rng, 600, 400)
    with warnings.catch_warnings(action="error"):
        free = bnp.partition(draws, "Binder")
        assert free.n_clusters > 10 and "limit" not in repr(free) and capsys.readouterr().err == ""
    on_all_draws = bnp.partition(draws, "Binder", max_k=10).expected_loss
    budget = {"_BINDER_ROWS": 500, "_BINDER_LABELS": 120_000, "_BINDER_SWEEP": 1.2e6, "_LONG": 0, "_DELAY": 0}
    for name, value in budget.items():
        monkeypatch.setattr(search, name, value)
    with pytest.warns(UserWarning, match="stopped opening clusters at 10,.*max_k"):
        assert "limit" in repr(capped := bnp.partition(draws, "Binder"))
    assert capped.n_clusters == 10 and capped.expected_loss < 1.01 * on_all_draws
    assert "Partition: 100%" in capsys.readouterr().err
    with warnings.catch_warnings(action="error"):
        assert bnp.partition(draws, "Binder", max_k=10, progress=False).n_clusters == 10
    assert capsys.readouterr().err == ""
