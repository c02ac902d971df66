"""What is worked out from a table's values: its scaling, its rounding and its derived columns."""

import numpy as np
import pytest

from pybnpmix.columns.relations import derivation, free_columns
from pybnpmix.columns.rounding import find_resolution
from pybnpmix.inputs.scaling import robust_scaling

UNITS = [(1e-8, 0), (1e8, 0), (1, 1e8), (-3, 7), (1e8, -1e12)]


def rounded(rng, step, n=300, steps_in_an_sd=6):
    return step * np.round(rng.normal(40, steps_in_an_sd, (n, 1)))


@pytest.mark.parametrize("step", [1, 0.1, 0.25, 5, 1 / 60])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_step_is_found(step, dtype, rng):
    assert find_resolution(rounded(rng, step).astype(dtype).astype(float)) == pytest.approx(step, rel=1e-4)


def test_steps_that_are_blurred(rng):
    assert find_resolution(rounded(rng, 1 / 3).round(2)) == pytest.approx(1 / 3, rel=0.02)
    assert find_resolution(rounded(rng, 1 / 60).round(4)) == pytest.approx(1 / 60, rel=0.01)
    values = rng.normal(0, 3, (400, 1))
    for finer, step in ((200, 0.1), (8, 1)):
        assert find_resolution(np.vstack([values[:finer].round(1), values[finer:].round()])) == step


def test_continuous_values_have_none(rng):
    values = rng.lognormal(size=(500, 3))
    for y in (values, values.astype(np.float32).astype(float), values.round(4), values[:1], np.ones((9, 3))):
        assert not find_resolution(y).any()


def test_binary_and_mostly_zero_columns(rng):
    binary = (rng.random((300, 1)) < 0.05).astype(float)
    assert find_resolution(binary) == 1 and find_resolution(np.vstack([binary, [[999], [9999]]])) == 1
    assert robust_scaling(np.vstack([binary, [[1e12]]])).scale < 0.4
    amounts = rng.gamma(2, size=(300, 1)) * (rng.random((300, 1)) < 0.2)
    assert find_resolution(amounts) == pytest.approx(np.median(np.diff(np.unique(amounts))), rel=0.2)


def test_rows_that_coincide_by_chance_are_not_copies(rng):
    assert find_resolution(rng.normal(0, 2, (300, 3)).round()).tolist() == [1, 1, 1]


@pytest.mark.parametrize("times, plus", UNITS)
def test_nothing_depends_on_units(times, plus, rng):
    a, b = rounded(rng, 0.1), rng.normal(size=(300, 1))
    y = np.hstack([a, b, a - 2 * b, 0 * a + 3])
    moved = y * times + plus
    np.testing.assert_allclose(find_resolution(moved), [abs(times) * 0.1, 0, 0, 0], rtol=1e-4)
    assert free_columns(moved).tolist() == [0, 1]
    np.testing.assert_allclose(robust_scaling(moved)(moved), np.sign(times) * robust_scaling(y)(y), atol=1e-6)


@pytest.mark.parametrize("far", [999, 1e6, 1e12])
def test_far_values_change_little(far, rng):
    y = np.hstack([rounded(rng, 0.1), rng.normal(size=(300, 1))])
    plain = robust_scaling(y)
    y[:3, 0] = far
    assert np.abs(plain(robust_scaling(y).centre)).max() < 0.05
    np.testing.assert_allclose(robust_scaling(y).scale, plain.scale, rtol=0.2)
    assert find_resolution(y).tolist() == [0.1, 0]
    assert free_columns(np.column_stack([y, 1.8 * y[:, 0] + 32])).tolist() == [0, 1]


def assert_derived(y, free):
    assert free_columns(y).tolist() == free
    values, (basis, offset) = robust_scaling(y)(y), derivation(y, np.array(free), robust_scaling(y))
    np.testing.assert_allclose(offset + values[:, free] @ basis.T, values, atol=1e-8)
    return basis


def test_shares_and_their_total(rng):
    shares = rng.dirichlet([2, 3, 4], 200)
    assert np.ptp(shares.sum(axis=1)) > 0
    assert_derived(np.column_stack([shares.sum(axis=1), shares]), [1, 2])


def test_among_more_columns_than_rows_only_copies_are_derived(rng):
    y = rng.normal(size=(12, 30))
    basis = assert_derived(np.column_stack([y, -2 * y[:, 20], np.ones(12)]), list(range(30)))
    np.testing.assert_allclose(basis[30:], [-np.eye(30)[20], np.zeros(30)], atol=1e-9)


def test_one_row_among_many_frees_its_column_and_no_other(rng):
    y = rng.normal(size=(50_000, 1)) * [1, 2, 3, 0]
    y[1, 1] += 1
    assert_derived(y, [0, 1])
