"""`compare_clusters`: columns that were not fitted, by cluster."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import pybnpmix as bnp
from tests.support.classes import latent_classes

pytestmark = pytest.mark.filterwarnings("ignore:fit stopped at its limit")
QUIET = {"seed": 1, "progress": False, "threads": 1}


@pytest.fixture(scope="module")
def birds():
    table = bnp.datasets.load_penguins()
    table.index = [f"bird {i}" for i in range(len(table))]
    return table, bnp.fit(table.select_dtypes("float"), **QUIET)


def test_sure_labels_give_the_plain_means_and_shares(birds):
    table, fit = birds
    cut = fit.partition(n_clusters=2)
    found = fit.compare_clusters(table.sample(frac=1, random_state=0), cut)
    assert found["column"].unique().tolist() == ["species", "island", "sex", "year"]
    year, groups = found[found["column"] == "year"], table.groupby(cut.labels)
    assert year["level"].isna().all()
    np.testing.assert_allclose(year["estimate"], groups["year"].mean(), atol=0.01)
    np.testing.assert_allclose(year["high"] - year["low"], 2 * 1.97 * groups["year"].sem(), rtol=0.05)
    shares = found[found["column"] == "sex"].pivot(index="cluster", columns="level", values="estimate")
    np.testing.assert_allclose(shares, groups["sex"].value_counts(normalize=True).unstack(), atol=0.01)
    levels = found.dropna(subset="level")
    assert levels.eval("0 <= low <= estimate <= high <= 1").all() and (levels["high"] > levels["low"]).all()


def overlapping(rng, labels_only):
    if labels_only:
        codes, z = latent_classes(rng, 800, items=7, levels=3, shares=[0.6, 0.4], concentration=3.0)
        return codes.astype(str), z
    z = (rng.random(800) < 0.4).astype(int)
    return pd.DataFrame(rng.normal(size=(800, 2)) + 2 * z[:, None]), z


@pytest.mark.parametrize("labels_only", [True, False], ids=["latent classes", "numbers"])
@pytest.mark.parametrize("samples", [8, pytest.param(40, marks=pytest.mark.exhaustive)])
def test_intervals_cover_where_means_by_label_do_not(labels_only, samples):
    held, plain = [], []
    for rng in map(np.random.default_rng, range(samples)):
        table, z = overlapping(rng, labels_only)
        outcomes = pd.DataFrame({"y": rng.normal(3 * z), "event": rng.random(len(z)) < 0.1 + 0.7 * z})
        fit = bnp.fit(table, n_clusters=2, **QUIET)
        labels = fit.partition().labels
        true = np.array([0, 1] if (labels == z).mean() > 0.5 else [1, 0])
        found = fit.compare_clusters(outcomes).query("level != False")
        truth = np.append(3 * true, 0.1 + 0.7 * true)
        held += ((found["low"] <= truth) & (truth <= found["high"])).tolist()
        groups = outcomes["y"].groupby(labels)
        plain += ((groups.mean() - 3 * true).abs() < 1.96 * groups.sem()).tolist()
    # The four intervals of a sample are taken as two independent ones.
    assert np.mean(held) >= binom.ppf(0.001, 2 * samples, 0.95) / (2 * samples) and np.mean(plain) < 0.5


def test_a_cluster_without_values_has_no_estimate(birds):
    table, fit = birds
    found = fit.compare_clusters(
        table["year"].where(table["species"] != "Gentoo"), fit.partition(n_clusters=2)
    )
    assert found["estimate"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda t: t[["body_mass_g"]], "only columns that were fitted"),
        (lambda t: t["year"][5:], "lacks"),
        (lambda t: t["year"].to_numpy()[5:], "337 rows, but 342 were fitted"),
        (lambda t: t["year"] * np.nan, "no value"),
        (lambda t: t["year"] * np.inf, "infinite"),
        (lambda t: pd.to_datetime(t["year"].astype(str), format="%Y"), "holds dates"),
    ],
)
def test_what_cannot_be_compared(birds, spoil, message):
    with pytest.raises((ValueError, TypeError), match=message):
        birds[1].compare_clusters(spoil(birds[0]))
