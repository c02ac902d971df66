"""A column's kind follows from its values, and from nothing in how the table is kept."""

import numpy as np
import pandas as pd
import pytest

from pybnpmix.columns.kinds import guess_kind, point_masses
from pybnpmix.fitting.choosing import Plan
from pybnpmix.inputs.cells import exact_cells
from pybnpmix.observations.preparing import prepare

N = 300


def heaped(rng, top):
    values = np.clip(rng.normal(top / 2, top / 4, N).round(), 1, top)
    heaps = np.array([1, top // 2, top])
    return np.where(rng.random(N) < 0.6, heaps[np.abs(values[:, None] - heaps).argmin(axis=1)], values)


#: By name: how a column is drawn, and its kind.
COLUMNS = {
    "normal": (lambda rng: rng.normal(size=N), "continuous"),
    "heights": (lambda rng: rng.normal(170, 8, N), "continuous"),
    "rounded": (lambda rng: rng.normal(20, 2, N).round(), "continuous"),
    "just under 1": (lambda rng: 0.999 * (v := rng.normal(10, 1, N)) / v.max(), "continuous"),
    "lognormal": (lambda rng: rng.lognormal(0, 1.2, N), "positive"),
    "shifted lognormal": (lambda rng: rng.lognormal(0, 1.2, N) - 0.5, "continuous"),
    "many zeros": (lambda rng: rng.lognormal(0, 1, N) * (rng.random(N) < 0.6), "positive"),
    "capped": (lambda rng: rng.normal(90, 10, N).clip(max=100), (None, 100.0)),
    "floored": (lambda rng: rng.normal(1, 1, N).clip(min=0.5), (0.5, None)),
    "small counts": (lambda rng: rng.poisson(1.5, N), "count"),
    "skewed counts": (lambda rng: rng.negative_binomial(1, 0.1, N), "count"),
    "rating": (lambda rng: rng.integers(1, 8, N), "ordinal"),
    "heaped to 12": (lambda rng: heaped(rng, 12), "ordinal"),
    "heaped to 40": (lambda rng: heaped(rng, 40), (1.0, 40.0)),
    "three doses": (lambda rng: rng.choice([0.5, 1, 2], N), "categorical"),
    "fifteen doses": (lambda rng: rng.choice(1.5 ** np.arange(15), N), "ordinal"),
}


def kind_of(values):
    return guess_kind(exact_cells(np.asarray(values, float)))


@pytest.mark.parametrize("name", COLUMNS)
def test_a_kind_follows_the_values(name):
    """Now and then, chance gives a column an end that looks closed."""
    draw, kind = COLUMNS[name]
    found = [kind_of(draw(np.random.default_rng(seed))) for seed in range(20)]
    assert found.count(kind) >= 18, found


@pytest.mark.parametrize("whole", [1, 100, -1])
def test_shares_that_crowd_their_whole_are_bounded_by_it(whole, rng):
    assert kind_of(whole * rng.beta(0.8, 0.8, N)) == tuple(sorted((0, whole)))


def test_values_that_stay_far_from_zero_are_not_bounded_by_it(rng):
    assert kind_of(values := rng.normal(5, 1.5, 100)) == "continuous" and values.min() > 0


def test_a_point_mass_stands_clear_of_its_neighbours():
    assert np.flatnonzero(point_masses(np.array([30, 1, 1, 2, 1, 9, 1]))).tolist() == [0, 5]
    assert not point_masses(np.array([3, 30, 120, 190, 120, 30, 3])).any()


def described(table):
    data = prepare(table, na="impute", types={})
    plan = Plan.of(data, {}, None)
    return {column.name: column for column in plan.kernel(data, plan.proposals(data)[0]).columns(data)}


def assert_same_model(column, other, values, times=1.0):
    """The two give the same intervals on latent scales that are linear in each other."""
    np.testing.assert_allclose(sorted(np.multiply(column.support, times)), other.support, rtol=1e-6)
    assert (column.levels is None) == (other.levels is None) and column.categorical == other.categorical
    assert column.link.scale == other.link.scale
    steps = [1.0 if each.kind == "count" else each.step for each in (column, other)]
    assert steps[1] == pytest.approx(abs(times) * steps[0], rel=1e-3)
    assert abs(np.corrcoef(column.link.latent(values), other.link.latent(values * times))[0, 1]) > 0.9995


@pytest.fixture(scope="module", params=[0, 1])
def table(request):
    rng = np.random.default_rng(request.param)
    table = pd.DataFrame({name: draw(rng) for name, (draw, _) in COLUMNS.items()}).astype(float)
    return table, described(table)


@pytest.mark.parametrize("times", [1e-6, 0.01, 2.54, 1000, -1, -0.3])
def test_units_and_sign_change_no_column(table, times):
    values, columns = table
    for name, other in described(values * times).items():
        assert_same_model(columns[name], other, values[name].to_numpy(), times)


CHANGES = {
    "row order": lambda table: table.sample(frac=1, random_state=1),
    "sorted rows": lambda table: table.sort_values("lognormal"),
    "column order": lambda table: table.iloc[:, ::-1],
    "an empty row": lambda table: table.reindex(range(N + 1)),
    "integers": lambda table: table.convert_dtypes(),
    "objects": lambda table: table.astype(object),
    "single precision": lambda table: table.astype(np.float32),
    "arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "sparse": lambda table: table.astype(pd.SparseDtype(float, 0)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_how_a_table_is_kept_changes_no_column(table, change):
    values, columns = table
    for name, other in described(CHANGES[change](values)).items():
        assert other.kind == columns[name].kind
        assert_same_model(columns[name], other, values[name].to_numpy())


def test_one_gap_changes_no_kind_and_no_step(table):
    values, columns = table
    for name, other in described(values.mask(np.eye(*values.shape, dtype=bool))).items():
        assert (other.kind, other.step) == (columns[name].kind, pytest.approx(columns[name].step, rel=0.05))


def test_rows_from_two_sources_in_turn_have_the_step_that_they_have_shuffled(rng):
    values = np.where(np.arange(44_000) % 2, rng.normal(20.3, 0.02, 44_000), rng.normal(0, 3, 44_000).round())
    assert described({"y": values})["y"].step == described({"y": rng.permutation(values)})["y"].step < 0.01
