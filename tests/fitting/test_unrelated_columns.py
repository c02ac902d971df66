"""Columns that have nothing to do with the clusters neither hide them nor make them, and are named."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score as ari

import pybnpmix as bnp
from pybnpmix import kernels
from pybnpmix.columns.column import Column
from pybnpmix.columns.dependence import independent_blocks
from pybnpmix.columns.margins import normalised
from pybnpmix.inputs.cells import exact_cells
from pybnpmix.posterior.posterior import posterior_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(y, **options):
    return bnp.fit(y, **{"seed": 1, "progress": False, "ess": 25} | options)


def alike(fit):
    return {column.name for column in posterior_of(fit).data.columns if column.alike}


def noise(rng, n, p):
    return pd.DataFrame(rng.normal(size=(n, p))).add_prefix("noise")


@pytest.mark.parametrize("shared", [0, 1], ids=["independent", "correlated"])
def test_noise_beside_the_irises_changes_nothing(shared, rng):
    iris, others = load_iris(as_frame=True), noise(rng, 150, 20).add(shared * rng.normal(size=150), axis=0)
    fit = fitted(iris.data.join(others))
    assert alike(fit) == set(others) and ari(iris.target, fit.partition().labels) > 0.85
    assert "Alike:" in fit.summary()


def test_shuffled_numbers_and_labels_make_no_clusters_and_keep_their_distributions(rng):
    birds = bnp.datasets.load_penguins()
    table = birds.drop(columns=["species", "year", "sex"])
    shuffled = pd.DataFrame(
        {f"{name} 2": own.array[rng.permutation(len(own))] for name, own in table.items()}
    )
    fit = fitted(table.join(shuffled.set_axis(table.index)))
    assert alike(fit) == set(shuffled) and ari(birds["species"], fit.partition().labels) > 0.9
    relevance = fit.relevance()["relevance"]
    assert relevance[shuffled.columns].max() == 0 and relevance[table.columns].min() > 0.5
    assert len(fit.modes(dimension="flipper_length_mm 2")) == 2 and fit.checks()["ok"].all()
    with pytest.warns(bnp.warnings.FitWarning, match="took 'island 2'.* understate any weak association"):
        fit.impute(draws=2)


def test_a_lone_column_that_has_the_clusters_is_kept(rng):
    truth = np.arange(400) % 2
    table = noise(rng, 400, 24).assign(dose=rng.normal(5.0 * truth))
    table.iloc[:, :4] += rng.normal(size=(400, 1))
    fit = fitted(table)
    assert ari(truth, fit.partition().labels) > 0.9 and fit.relevance().index[0] == "dose"


def test_a_weak_association_among_few_columns_is_not_set_aside(rng):
    x = rng.normal(size=(200, 2)) + 4 * (np.arange(200) % 2)[:, None]
    assert not alike(fitted(np.column_stack([x, 0.08 * x[:, 0] + rng.normal(size=200)])))


def test_a_treatment_with_a_small_effect_on_an_outcome_with_gaps_is_seldom_set_aside(rng):
    def set_aside():
        x, treated = rng.normal(size=(400, 5)) + rng.normal(size=(400, 1)), rng.random(400) < 0.5
        y = pd.Series(rng.normal(x[:, 0] / 2 + 0.25 * treated)).mask(rng.random(400) < 0.3)
        return bool(alike(fitted(pd.DataFrame(x).add_prefix("x").assign(treated=treated, y=y), max_sweeps=4)))

    # At the rate of one in fifty, three of ten would be a chance of 0.001.
    assert sum(set_aside() for _ in range(10)) < 3


def test_a_column_that_goes_only_with_the_groups_is_kept(rng):
    group, table = np.arange(300) % 2, noise(rng, 300, 20)
    apart = 5.0 * (np.arange(300) % 3)
    fit = fitted(
        table.assign(dose=rng.normal(1.5 * group), a=rng.normal(apart), b=rng.normal(apart)), group=group
    )
    assert alike(fit) == set(table)


def test_blocks_see_curves_and_labels_and_seldom_join_unrelated_columns(rng):
    angle, level = rng.uniform(0, 2 * np.pi, 300), rng.integers(5, size=300)
    y = np.column_stack([np.cos(angle), np.sin(angle), level, rng.normal(level == 2), rng.random(300)])
    assert independent_blocks(y, [False, False, True, False, False]) == [[0, 1], [2, 3], [4]]
    tables = (np.where(rng.random((100, 10)) < 0.2, np.nan, rng.poisson(0.3, (100, 10))) for _ in range(200))
    # A table of ten is joined with a chance of under 1%, and then 9 in 200 are a chance of under 0.001.
    assert sum(len(independent_blocks(y, [j < 5 for j in range(10)])) < 10 for y in tables) < 9


def test_normal_scores_make_two_peaks_normal_and_have_an_inverse_and_a_slope(rng):
    y = rng.normal(8 * (rng.random(800) < 0.3))
    (column, gain), grid = normalised(Column("y"), exact_cells(y)), np.linspace(-60, 70, 400_001)
    link = column.link
    assert gain > 100 and stats.kstest(link.latent(y), "norm").pvalue > 0.01
    np.testing.assert_allclose(link.value(link.latent(grid)), grid, atol=1e-6)
    density = stats.norm.pdf(link.latent(grid)) * np.exp(link.log_slope(grid))
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=1e-4)
    assert link.mean(np.zeros(1), np.ones(1)) == pytest.approx(y.mean(), abs=0.05)
    assert normalised(Column("y"), exact_cells(rng.normal(size=800)))[1] == 0


def test_relevance_counts_level_spread_and_shares_of_any_partition(rng):
    labels = np.arange(600) % 2
    table = pd.DataFrame(
        {
            "apart": rng.normal(20 * labels),
            "label": np.array(["a", "b"])[labels],
            "shifted": rng.normal(labels),
            "spread": rng.normal(0, 1 + 3 * labels),
            "same": rng.normal(size=600),
            "same label": rng.choice(list("abcdef"), 600),
        }
    )
    fit = bnp.fit_mixture(
        table, kernel=kernels.AdaptiveProbit(labels=["label", "same label"]), niter=5, seed=1
    )
    found = fit.relevance(labels)["relevance"]
    assert found.is_monotonic_decreasing and found[["apart", "label"]].min() > 0.99
    assert (
        found[["shifted", "spread"]].between(0.15, 0.5).all() and found[["same", "same label"]].max() < 0.03
    )
    assert not fit.relevance(0 * labels)["relevance"].any()


def test_what_alike_refuses():
    with pytest.raises(ValueError, match="conjugate"):
        kernels.Alike(kernels.Laplace())
    with pytest.raises(TypeError, match="kernel of one part"):
        kernels.Alike(kernels.Normal)
