"""Codes among measurements, containers that we do not know, and the options that BNPmix lets pass."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.observations.preparing import prepare

SHORT = {"niter": 60, "nburn": 10, "print_message": False}
RNG = np.random.default_rng(3)
MASS, AGES = RNG.normal(15, 5, 120), RNG.integers(18, 85, 500)


@pytest.mark.parametrize(
    ("values", "codes", "told"),
    [
        (MASS, [-999] * 4, "-999 in 4 rows"),
        (MASS, [9999], "9999 in 1 row"),
        (MASS, [99.9] * 3, "99.9 in 3 rows"),
        (MASS, [-99, -99, 999, 999], "-99 in 2 rows and 999 in 2 rows"),
        (MASS, [998] * 2 + [999] * 50, "998 in 2 rows and 999 in 50 rows"),
        (AGES, [99] * 20, "99 in 20 rows"),
        (np.exp(MASS), [-9] * 3, "-9 in 3 rows"),
        (MASS + 100, [-1] * 6, "-1 in 6 rows"),
    ],
)
def test_a_code_is_named_with_its_column(values, codes, told):
    table = pd.DataFrame({"v": [*values, *codes]})
    with pytest.warns(UserWarning, match=f"column 'v' of y holds {told}.*missing="):
        prepare(table)
    with pytest.warns(UserWarning, match="column 'v' of x"):
        prepare(np.arange(len(table)), table)


def test_ordinary_data_raises_no_alarm():
    tables = [bnp.datasets.load(name).select_dtypes("number").dropna() for name in bnp.datasets.names()]
    with warnings.catch_warnings(action="error"):
        for values in (*tables, RNG.integers(0, 100, 999), RNG.integers(-1, 2, 99), RNG.integers(1, 10, 99)):
            assert len(prepare(values).y) == len(values)


class Container:
    def __init__(self, items):
        self.items = items

    def __len__(self):
        return len(self.items)

    def __getitem__(self, i):
        return self.items[i]


def test_an_unknown_container_is_not_guessed_at():
    assert prepare(Container([1.0, 2.0, 4.0])).y.shape == (3, 1)
    with pytest.raises(TypeError, match="Container, whose items could be rows or columns"):
        prepare(Container([[1.0, 2.0, 4.0], [3.0, 5.0, 6.0]]))


@pytest.mark.parametrize(
    ("mcmc", "prior", "message"),
    [
        ({"napprox": 10}, {}, "'napprox'.* ignored"),
        ({"napprox_unif": 50}, {}, "'napprox_unif'.* ignored"),
        ({}, {"hyper": True}, "'hyper'.* ignored"),
        ({"nburn": 32 / 3}, {}, "rounded down to 10"),
        ({"method": "MAR"}, {}, "only 'ICS'"),
        ({"model": "L"}, {}, "only 'LS'"),
        ({"var_MH_step": 0}, {}, "var_MH_step is ignored"),
    ],
)
def test_what_bnpmix_lets_pass_changes_nothing(mcmc, prior, message):
    group = np.arange(120) % 2
    with pytest.warns(UserWarning, match=message):
        fit = bnp.DDPdensity(MASS, group, SHORT | mcmc, prior, seed=1)
    np.testing.assert_array_equal(fit.clust, bnp.DDPdensity(MASS, group, SHORT, seed=1).clust)


@pytest.mark.parametrize("wei", [0, 1])
def test_the_ends_of_wei_are_taken(wei):
    with pytest.warns(UserWarning, match=f"wei = {wei} is taken as"):
        fit = bnp.DDPdensity(MASS, np.arange(120) % 2, SHORT, {"wei": wei}, seed=1)
    assert np.isfinite(fit.density).all()
    assert fit.weights.wei == pytest.approx(wei, abs=1e-5)


def test_a_grid_goes_by_name_and_another_order_is_pointed_out(faithful):
    grid = pd.DataFrame({"waiting": [50.0, 80.0], "eruptions": [2.0, 4.0]})
    with pytest.warns(UserWarning, match="matched by name, where BNPmix"):
        assert bnp.PYdensity(faithful, SHORT, output={"grid": grid}).grideval.tolist() == [[2, 50], [4, 80]]


@pytest.mark.parametrize("other", ["ADÉLIE", "Adélie.", "Ade\u0301lie", "Ａdélie", "Adélie "])
def test_two_spellings_of_a_label_are_pointed_out(other):
    labels = ["Adélie", other, "Gentoo"] * 40
    with pytest.warns(UserWarning, match="look alike.*of group"):
        assert len(prepare(MASS, group=labels).levels) == 3
    with pytest.warns(UserWarning, match="look alike.*of 'g'"):
        prepare("y ~ g", data={"y": MASS, "g": labels})
    with warnings.catch_warnings(action="error"):
        prepare(MASS, group=["AA", "Aa", "aa", "AABB", "AaBb", "aabb"] * 20)
