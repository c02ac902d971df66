"""`fit` on wide tables: its directions, its clusters, and its answers in the data's own columns."""

import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp
from pybnpmix import kernels
from pybnpmix.columns.directions import find_directions
from pybnpmix.estimator import BNPMixture
from pybnpmix.inputs.cells import exact_cells

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(y, **options):
    return bnp.fit(y, **{"seed": 1, "progress": False, "ess": 25} | options)


def marked(rng, n=120, p=400, markers=24):
    """Three groups, each of which is high in a third of the first few columns."""
    truth, y = np.arange(n) % 3, rng.normal(size=(n, p))
    y[:, :markers] += 2.5 * (np.arange(markers) % 3 == truth[:, None])
    return pd.DataFrame(y).add_prefix("gene"), truth


@pytest.mark.parametrize("count", [1, 4, 12])
def test_the_number_of_directions_is_learnt_with_each_columns_noise(count, rng):
    noise = rng.uniform(0.3, 1, 300)
    y = rng.normal(size=(400, count)) @ rng.normal(0, 0.3, (count, 300)) + noise * rng.normal(size=(400, 300))
    table = find_directions(exact_cells(y))
    assert table.shape[1] - 2 in (count, count + 1)
    assert np.abs(np.log(table[:, 1] / noise)).max() < 5 / np.sqrt(2 * 400)


def test_noise_alone_seldom_has_a_direction(rng):
    tables = [find_directions(exact_cells(rng.normal(size=(50, 300)))) for _ in range(100)]
    # Each of four tests has a level of at most 1%, and 12 in 100 would then be a chance of under 0.001.
    assert sum(np.abs(table[:, 2:]).max() > 0.01 for table in tables) < 12


def test_few_columns_among_many_are_found_named_and_described(rng):
    table, truth = marked(rng)
    fit = fitted(table[:90])
    assert ari(truth[:90], fit.partition().labels) == ari(truth[90:], fit.predict(table[90:])) == 1
    assert set(fit.relevance().index[:24]) == set(table.columns[:24])
    assert fit.relevance()["relevance"][24:].max() < 0.25
    rows, described = table[:90].groupby(fit.partition().labels), fit.clusters()
    np.testing.assert_allclose(described[[f"mean[{name}]" for name in table]], rows.mean())
    assert "estimated once" in " ".join(fit.summary().split()) and fit.checks()["ok"].all()


@pytest.mark.parametrize(
    "cloud",
    [
        lambda rng: rng.normal(size=(80, 600)),
        lambda rng: rng.normal(size=(120, 5)) @ rng.normal(size=(5, 300)) + rng.normal(size=(120, 300)),
        lambda rng: rng.normal(size=(120, 200)).cumsum(axis=1),
        lambda rng: rng.lognormal(rng.normal(size=(120, 2)) @ rng.normal(0, 0.5, (2, 200))),
        lambda rng: rng.poisson(rng.lognormal(-2, 1, 300), (150, 300)),
    ],
    ids=["independent", "factors", "curves", "skewed", "rare counts"],
)
def test_one_cloud_is_one_cluster(cloud, rng):
    assert fitted(cloud(rng)).partition().n_clusters == 1


def test_two_groups_among_many_factors_are_found_in_few_rows(rng):
    truth = np.arange(100) % 2
    y = rng.normal(size=(100, 1000)) + rng.normal(size=(100, 18)) @ rng.normal(0, 0.35, (18, 1000))
    y[:, :125] += 4 * truth[:, None] * rng.choice([-1, 1], 125)
    fit = fitted(y)
    assert ari(truth, fit.partition().labels) == 1 and "Directions: 10" in " ".join(fit.summary().split())


def test_a_lone_column_with_two_peaks_is_a_direction(rng):
    y, truth = rng.normal(size=(200, 150)), np.arange(200) % 2
    y[:, 7] += 7 * truth
    assert ari(truth, fitted(y).partition().labels) > 0.95


def test_principal_components_are_uncorrelated_and_yet_have_directions(rng):
    truth = np.arange(600) % 4
    y = rng.normal(size=(600, 80)) + rng.normal(size=(4, 80))[truth]
    assert (
        ari(truth, fitted(np.linalg.svd(y - y.mean(axis=0), full_matrices=False).U).partition().labels) > 0.95
    )


@cache
def untidy():
    """Every kind of column, the table before a tenth of it was blanked, and the groups."""
    rng, truth = np.random.default_rng(0), np.arange(180) % 3
    x = (rng.normal(0, 0.8, (3, 90))[truth] + rng.normal(size=(180, 90))).T
    kinds = (
        np.positive,
        lambda v: np.round(2 * v) / 2,
        np.exp,
        lambda v: rng.poisson(np.exp(0.7 * v + 0.5)),
        lambda v: np.where(v > 0, "yes", "no"),
        lambda v: np.array(["b", "a", "c"])[np.digitize(v, [-0.5, 0.6])],
    )
    whole = pd.DataFrame({f"c{j}": kinds[j % 6](v) for j, v in enumerate(x)})
    table = whole.mask(rng.random(whole.shape) < 0.1)
    return (
        fitted(table.assign(c0=bnp.censored(whole["c0"].clip(upper=1), whole["c0"] < 1))),
        table,
        whole,
        truth,
    )


def test_every_kind_of_column_with_gaps():
    fit, table, whole, truth = untidy()
    assert isinstance(fit.kernel, kernels.AdaptiveFactor) and ari(truth, fit.partition().labels) > 0.95
    filled, drawn, gaps = fit.impute(), fit.impute(draws=1)[0], table.isna()
    numbers, labels = list(whole.columns[6::6]), list(whole.columns[5::6])
    errors = [
        (guess - whole[numbers])[gaps[numbers]].stack().std()
        for guess in (filled[numbers], table[numbers].mean())
    ]
    assert errors[0] < 0.93 * errors[1]
    assert (filled[labels] == whole[labels])[gaps[labels]].stack().dropna().mean() > 0.45
    for completed in (filled, drawn, fit.sample(50, seed=1)):
        assert (
            completed.notna().all(axis=None)
            and (completed["c2"] > 0).all()
            and not (completed["c3"] % 1).any()
        )
        assert set(completed["c5"]) <= set("abc")
    assert (drawn["c0"][whole["c0"] > 1] >= 1).all()
    assert fit.clusters().filter(regex=r"^share\[c5=.\]$").sum(axis=1).tolist() == pytest.approx([1, 1, 1])


def test_a_band_in_many_columns_says_that_it_is_too_narrow():
    fit, _, whole, _ = untidy()
    with pytest.warns(bnp.warnings.FitWarning, match="too narrow"):
        fit.quantile([0.5], dimension="c6", given=whole[:1], band=True)


def test_a_columns_bands_and_intervals_cover_though_its_loadings_were_held(rng):
    truth, centres = np.arange(150) % 3, rng.normal(0, 0.5, (3, 200))
    fit = fitted(pd.DataFrame(centres[truth] + rng.normal(size=(150, 200))).add_prefix("c"))
    labels, table = fit.partition().labels, fit.clusters()
    assert ari(truth, labels) == 1
    low, high = (
        table[[f"mean[c{j}]{end}" for j in range(200)]].to_numpy()[labels[:3]] for end in ("_low", "_high")
    )
    assert np.mean((low < centres) & (centres < high)) > 0.95 - 4 * np.sqrt(0.05 / 600)
    bands = pd.concat([fit.conditional_mean(dimension=f"c{j}", band=True) for j in range(200)])
    assert np.mean(
        (bands["low"] < centres.mean(axis=0)) & (centres.mean(axis=0) < bands["high"])
    ) > 0.95 - 4 * np.sqrt(0.05 / 200)


@pytest.mark.exhaustive
def test_no_step_forms_a_matrix_of_all_columns(rng, tmp_path):
    table = marked(rng, 24, 4000, 300)[0]
    table.iloc[0, :5] = np.nan
    fitted(table.iloc[:, :100]).summary()  # compiles
    tracemalloc.start()
    fit = fitted(table)
    (
        fit.summary(),
        fit.clusters(),
        fit.relevance(),
        fit.impute(),
        fit.predict(table[:2]),
        fit.logpdf(table[:2]),
    )
    fit.plot(), fit.plot(kind="profile"), fit.save(tmp_path / "fit.bnp"), bnp.load(tmp_path / "fit.bnp")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 2


def test_groups_and_the_estimator_take_a_wide_table(rng):
    table, truth = marked(rng, 60, 100)
    assert ari(truth, fitted(table, group=np.arange(60) % 2).partition().labels) == 1
    model = BNPMixture(random_state=1).fit(table)
    np.testing.assert_allclose(model.means_, table.groupby(model.labels_).mean())


def test_what_the_kernel_refuses(rng):
    y = rng.normal(size=(8, 30))
    with pytest.raises(ValueError, match="directions is 7, but 8 rows of 30 columns allow 6"):
        bnp.fit_mixture(y, kernel=kernels.AdaptiveFactor(directions=7))
    with pytest.raises(ValueError, match="needs two columns"):
        bnp.fit_mixture(y[:, :1], kernel=kernels.AdaptiveFactor())
    with pytest.raises(ValueError, match="cannot be part of a Product"):
        kernels.Product({(1, 2): kernels.AdaptiveFactor(), 3: kernels.Normal()})
