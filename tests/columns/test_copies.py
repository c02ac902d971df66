"""Copies of rows are told from rows that coincide by chance."""

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix.columns.copies import find_originals


def kept(y, x=None):
    y = np.asarray(y, float).reshape(len(y), -1)
    originals = find_originals(y, y[:, :0] if x is None else x)
    if originals is None:
        return len(y)
    np.testing.assert_array_equal(y[originals], y)
    return np.count_nonzero(originals == np.arange(len(y)))


@pytest.mark.parametrize("times", [2, 3, 10])
@pytest.mark.parametrize("columns", [["waiting"], ["eruptions", "waiting"]])
def test_a_table_that_is_repeated_counts_as_the_table(faithful, columns, times):
    once = kept(faithful[columns])
    assert once >= 0.95 * len(faithful) and kept(np.tile(faithful[columns], (times, 1))) == once


def test_a_resample_counts_about_as_its_distinct_rows(rng):
    for y in (rng.normal(size=(150, 2)), bnp.datasets.load_penguins().select_dtypes("float").to_numpy()):
        rows = rng.integers(len(y), size=3 * len(y))
        resample = y[rows]
        resample[0, 0] = np.nan
        assert kept(resample) == pytest.approx(len(np.unique(rows)), rel=0.1)


def test_one_row_that_is_entered_many_times_counts_once(rng):
    y = rng.normal(size=(200, 3))
    assert kept(np.vstack([y, np.tile(y[:1], (40, 1))])) == 200


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(0, 2, (500, 3)).round(),
        lambda rng: rng.integers(1, 6, (2000, 4)),
        lambda rng: np.log1p(rng.poisson(3, (500, 2))),
        lambda rng: rng.lognormal(size=(500, 3)) * (rng.random((500, 1)) < 0.6),
        lambda rng: (v := rng.normal(70, 12, 500).round())[:, None] * [1, 1.8] + [0, 32 + 0 * v[0]],
        lambda rng: np.where(rng.random((900, 1)) < 0.9, 5, 1) * rng.normal(30, 3, (900, 2)).round(),
    ],
    ids=["rounded", "ratings", "logs of counts", "rows of zeros", "two units", "two precisions"],
)
def test_rows_that_coincide_by_chance_are_kept(draw, rng):
    y = draw(rng)
    assert kept(y) >= 0.99 * len(y)


def test_rows_of_one_design_point_and_one_outcome_are_kept(rng):
    x = rng.normal(size=(40, 2)).repeat(rng.integers(5, 15, 40), axis=0)
    assert kept(rng.poisson(np.exp(x[:, 0])), x) >= 0.97 * len(x)
