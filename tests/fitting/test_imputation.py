"""What bnp.fit's imputed values keep: the labels' associations, and the range of the data."""

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.columns.splits import Splits
from pybnpmix.posterior.posterior import posterior_of
from tests.fitting.test_tables import fit

LEVELS = np.array(list("abcd"))


@pytest.fixture(scope="module")
def survey():
    rng, n = np.random.default_rng(0), 600
    level, treated = rng.choice(4, n, p=[0.4, 0.3, 0.2, 0.1]), rng.random(n) < 0.5
    y = pd.Series(rng.normal(0.4 * treated + 0.6 * (level == 1))).mask(rng.random(n) < 0.5)
    owner = rng.random(n) < np.where(treated, 0.65, 0.35)
    table = pd.DataFrame({"g": LEVELS[level], "y": y, "treated": treated, "owner": owner})
    return table, fit(table)


def test_imputed_values_keep_a_weak_effect(survey):
    table, made = survey

    def effects(t):
        return [t["y"][rows].mean() - t["y"][~rows].mean() for rows in (t["treated"], t["g"] == "b")]

    # Independent labels keep half. The mean of 100 tables has an error of 0.01, or 3%.
    pooled = np.mean([effects(t) for t in made.impute(draws=100)], axis=0)
    np.testing.assert_allclose(pooled, effects(table), rtol=0.15)


def test_labels_go_with_each_other(survey):
    table, made = survey
    chances = made.pdf([True, True], dimension="owner", given={"treated": [False, True]})
    np.testing.assert_allclose(chances, table.groupby("treated")["owner"].mean(), atol=0.03)


def test_the_levels_chances_sum_to_one_and_are_those_of_samples(survey):
    made, given = survey[1], {"y": 2.0, "treated": True}
    chances = made.pdf(LEVELS, dimension="g", given=given)
    drawn = made.sample(4000, dimension="g", given=given, seed=1)
    assert chances.sum() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose((np.asarray(drawn).reshape(-1, 1) == LEVELS).mean(axis=0), chances, atol=0.03)
    assert made.impute(pd.DataFrame({"y": [3.5, -2.0]}))["g"].tolist() == ["b", "a"]


def test_the_boxes_of_levels_divide_the_latent_space_by_their_shares(rng):
    shares, latent = np.array([0.1, 0.45, 0.05, 0.25, 0.15]), rng.normal(size=(40_000, 4))
    splits = Splits.of(shares)
    inside = ((splits.boxes[:-1, None, :, 0] < latent) & (latent < splits.boxes[:-1, None, :, 1])).all(axis=2)
    assert (inside == (splits.level(latent) == np.arange(5)[:, None])).all()
    np.testing.assert_allclose(inside.mean(axis=1), shares, atol=0.01)


def test_with_many_levels_only_two_level_labels_are_probits_and_the_summary_says_so(rng):
    table = pd.DataFrame(
        {"state": np.arange(300) % 30, "y": rng.normal(size=300), "sex": rng.random(300) < 0.5}
    )
    made = fit(table, 10, types={"state": "categorical"})
    assert posterior_of(made).family.probits == {2: 1}
    assert "Labels: 'state': independent" in " ".join(str(made.summary()).split())


def test_the_summary_of_a_large_table_says_that_its_labels_are_independent(rng):
    table = pd.DataFrame({"y": rng.normal(size=26_000), "sex": rng.random(26_000) < 0.5})
    assert "too many rows for probits" in " ".join(str(fit(table, 4).summary()).split())


@pytest.mark.parametrize(
    "labels, columns, message",
    [
        (None, "ab", "needs labels"),
        (["z"], "ab", "'z'"),
        (["b"], "b", "two columns"),
        (["c"], "ac", "two levels"),
    ],
)
def test_bad_labels_are_refused(labels, columns, message):
    table = pd.DataFrame({"a": np.arange(8.0), "b": list("xyxyxyxy"), "c": "k"})[list(columns)]
    with pytest.raises(ValueError, match=message):
        bnp.fit_mixture(table, kernel=bnp.kernels.AdaptiveProbit(labels=labels), niter=2, progress=False)


def test_a_long_latent_tail_gives_no_wild_value_but_other_cells_can_extrapolate(rng):
    x = rng.normal(size=120)
    table = pd.DataFrame({"x": x, "y": np.exp(1.5 * x + 0.1 * rng.normal(size=120))})
    table.loc[:39] = np.nan
    kernel = bnp.kernels.AdaptiveNormal(types={"y": "positive"}, log=["y"])
    made = bnp.fit_mixture(table, kernel=kernel, na="impute", niter=400, seed=1, progress=False)
    top = table["y"].max()
    assert top < max(t["y"].max() for t in made.impute(draws=100)) <= 1.25 * top
    assert made.impute({"x": [(np.log(top) + 1) / 1.5]})["y"].item() > 1.8 * top
