"""Tables on which a guess about a column could change the answer of `fit`."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp

pytestmark = pytest.mark.filterwarnings("ignore::pybnpmix.warnings.BNPWarning")

N = 300
RNG = np.random.default_rng(0)
Z = RNG.integers(2, size=N)
#: Two groups, six standard deviations apart in both columns.
TABLE = pd.DataFrame({"a": RNG.normal(50 + 6 * Z), "b": RNG.normal(50 - 6 * Z)})
SKEWED = RNG.lognormal(0, 1.2, N)
DAYS = pd.Timestamp("2021-01-01") + pd.to_timedelta(RNG.integers(0, 1000, N), "D")


def fit(*data, sweeps=400, **options):
    return bnp.fit(*data, seed=1, max_sweeps=sweeps, progress=False, **options)


def assert_finds(table, truth):
    part = fit(table).partition()
    assert part.n_clusters == 2 and adjusted_rand_score(truth, part.labels) > 0.95


UNRELATED = {
    "doses": {"dose": RNG.choice([0.5, 1, 2], N)},
    "many doses": {"dose": RNG.choice(2.0 ** np.arange(-3, 5), N)},
    "dates as numbers": {"date": DAYS.strftime("%Y%m%d").astype(int)},
    "skewed, with one negative": {"s": np.append(-0.01, SKEWED[1:])},
    "skewed and negated": {"s": -SKEWED},
    "skewed and shifted": {"s": 5 - SKEWED},
    "skewed and in cents": {"s": SKEWED, "cents": 100 * SKEWED},
    "skewed, in other units and with gaps": {
        "s": np.where(np.arange(N) < 9, np.nan, SKEWED),
        "f": 32 - 1.8 * SKEWED,
    },
}


@pytest.mark.parametrize("name", UNRELATED)
def test_an_unrelated_column_leaves_two_clusters(name):
    assert_finds(TABLE.assign(**UNRELATED[name]), Z)


def test_a_skewed_copy_in_other_units_is_derived_and_fills_its_source():
    table = TABLE.assign(**UNRELATED["skewed, in other units and with gaps"])
    result = fit(table, sweeps=40)
    assert "Derived:" in repr(result) and "'s': positive, on a log scale" in " ".join(repr(result).split())
    np.testing.assert_allclose(result.impute()["s"], SKEWED, rtol=1e-2)


def test_repeated_rows_give_the_fit_of_the_rows_themselves():
    with pytest.warns(bnp.warnings.DataWarning, match="200 of 300 rows are copies.*resolution="):
        thrice = fit(pd.concat([TABLE[:100]] * 3, ignore_index=True))
    once = fit(TABLE[:100])
    np.testing.assert_array_equal(thrice.clust, np.tile(once.clust, 3))
    np.testing.assert_array_equal(thrice.logpdf(TABLE), once.logpdf(TABLE))
    assert adjusted_rand_score(np.tile(Z[:100], 3), thrice.partition().labels) == 1
    assert thrice.checks()["ok"].all() and "Copies:" in thrice.summary() and len(thrice.impute()) == 300


def test_a_resample_with_a_gap_has_two_clusters():
    rows = np.random.default_rng(2).integers(150, size=400)
    table = TABLE.iloc[rows].reset_index(drop=True)
    table.iloc[0, 0] = np.nan
    assert_finds(table, Z[rows])


@pytest.mark.parametrize(
    "how", [{"group": np.tile(Z[:100], 2)}, {"x": np.tile(SKEWED[:100], 2)}], ids=["groups", "regression"]
)
def test_copies_are_saved_and_resumed(how, tmp_path):
    result = fit(pd.concat([TABLE[:100]] * 2, ignore_index=True), sweeps=20, **how)
    result.save(tmp_path / "fit.bnp")
    longer = bnp.load(tmp_path / "fit.bnp").resume(10)
    np.testing.assert_array_equal(longer.clust, result.resume(10).clust)
    np.testing.assert_array_equal(longer.clust[:, :100], longer.clust[:, 100:])
    assert "100 rows, counted once" in longer.summary()


def test_a_declared_resolution_keeps_every_row():
    assert "Copies" not in repr(fit(pd.concat([TABLE[:50]] * 2), sweeps=4, resolution=0.01))


def test_a_straight_line_stays_straight():
    x = SKEWED
    y = 1 + 3 * x + 0.3 * np.random.default_rng(1).normal(size=N)
    assert fit(y, x).conditional_mean(x=[x.max()])[0] == pytest.approx(1 + 3 * x.max(), rel=0.02)
    table = fit({"x": x, "y": y, "other": np.random.default_rng(2).lognormal(0, 1.2, N)})
    top = table.conditional_mean(dimension="y", given={"x": x.max()})[0]
    assert top == pytest.approx(1 + 3 * x.max(), rel=0.02) and "'other': positive, on a log" in " ".join(
        repr(table).split()
    )


def test_a_curve_is_followed_whether_its_noise_is_even_or_grows():
    x, noise = np.linspace(0, 4, N), np.random.default_rng(1).normal(size=N)
    at = np.array([0.5, 1.5, 2.5, 3.5])
    even, growing = fit(5 + np.exp(x) + 0.3 * noise, x), fit(-np.exp(x + 0.5 * noise), x)
    # Each point has 30 rows or more near it, and the tolerances are 4 standard errors of their mean.
    error = 4 / np.sqrt(30)
    np.testing.assert_allclose(np.ravel(even.conditional_mean(x=at)), 5 + np.exp(at), atol=0.3 * error)
    np.testing.assert_allclose(
        np.ravel(growing.conditional_mean(x=at)), -np.exp(at + 0.125), rtol=0.5 * error
    )
    assert "scale" in repr(growing)


@pytest.mark.parametrize("times", [0.01, -60])
def test_units_change_no_density(faithful, times):
    minutes, other = fit(faithful["waiting"]), fit(faithful["waiting"] * times)
    points = np.array([50.0, 67, 80, 101])
    bands = minutes.logpdf(points, band=True)
    found = other.logpdf(points * times) + np.log(abs(times))
    assert ((bands["low"] < found) & (found < bands["high"])).all()


def test_heaped_scores_stay_in_their_range():
    rng = np.random.default_rng(7)
    v = np.clip(np.round(6.5 + 2.1 * (rng.normal(size=(400, 1)) + rng.normal(size=(400, 3)))), 1, 12)
    heaps = np.array([1, 6, 12])
    scores = np.where(rng.random(v.shape) < 0.6, heaps[np.abs(v[..., None] - heaps).argmin(axis=-1)], v)
    drawn = fit(scores.astype(int), sweeps=20).sample(3000, seed=1)
    assert drawn.min() == 1 and drawn.max() == 12


def test_groups_that_are_made_from_a_column_do_not_remove_it():
    assert fit(TABLE, group=TABLE["a"] > 53, sweeps=4).columns == ["a", "b"]


def test_a_year_that_counts_the_rows_is_used_as_a_covariate():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"year": np.arange(1900, 2020), "u": rng.normal(size=120)})
    result = fit(pd.Series(rng.normal(0.1 * (x["year"] - 1900)), name="y"), x)
    # The standard error of the rise is 0.32.
    assert np.ptp(result.conditional_mean({"year": [1900, 2019], "u": 0})) == pytest.approx(11.9, abs=1.3)


def test_the_estimator_finds_the_same_kinds_and_takes_arrays_of_objects(penguins):
    table, model = TABLE.assign(visits=RNG.poisson(2, N), s=SKEWED), bnp.estimator.BNPMixture(niter=20)
    assert model.fit(table).fit_.types == fit(table, sweeps=4).types
    mixed = penguins[["body_mass_g", "island"]].to_numpy()
    assert list(model.fit(mixed).fit_.types.values()) == ["continuous", "categorical"]
    np.testing.assert_array_equal(model.predict(mixed), model.labels_)


@pytest.mark.parametrize("dtype", ["str", "category"])
def test_a_formula_takes_labels_as_its_response(dtype, tmp_path):
    table = TABLE.assign(answer=pd.Series(np.where(Z, "yes", "no"), dtype=dtype).mask(np.arange(N) < 3))
    fit("answer ~ a", data=table, sweeps=100).save(tmp_path / "fit.bnp")
    result = bnp.load(tmp_path / "fit.bnp")
    assert result.pdf({"answer": ["no", "yes"], "a": [50, 56]}).min() > 0.9
    assert result.impute()["answer"].tolist() == np.where(Z, "yes", "no").tolist()


@pytest.mark.parametrize("dtype", ["int64", "Int64", "object"])
def test_observed_cells_are_imputed_as_they_are(dtype, tmp_path):
    account = pd.Series(1234567890123456789 + 1001 * np.arange(N) ** 2).astype(dtype)
    table = TABLE.assign(account=account if dtype == "int64" else account.mask(np.arange(N) == 0))
    fit(table, sweeps=4).save(tmp_path / "fit.bnp")
    result = bnp.load(tmp_path / "fit.bnp")
    for filled in (result.impute(), result.impute(table), *result.impute(draws=1)):
        assert filled["account"][1:].tolist() == account[1:].tolist() and filled.notna().all(axis=None)


def test_other_storage_types(tmp_path):
    sizes = pd.Categorical.from_codes(RNG.integers(3, size=N), ["low", "mid", "high"], ordered=True)
    pd.DataFrame({"size": sizes}).to_parquet(tmp_path / "t.parquet")
    arrow = pd.read_parquet(tmp_path / "t.parquet", dtype_backend="pyarrow")
    table = TABLE.astype("float16").join([pd.get_dummies(Z, sparse=True, dtype=int, prefix="z"), arrow])
    fit(table, sweeps=4).save(tmp_path / "fit.bnp")
    result = bnp.load(tmp_path / "fit.bnp")
    assert result.types["size"] == "ordinal" and result.quantile([0.1], dimension="size")[0] == "low"
    assert result.impute().astype(object).equals(table.astype(object))


@pytest.mark.parametrize("labels", [[0, 1], [1, 0]])
def test_numbered_columns_are_matched_by_their_numbers(labels):
    table = pd.DataFrame(TABLE.to_numpy(), columns=labels)
    result = fit(table, sweeps=20)
    np.testing.assert_array_equal(result.logpdf(table[:2]), result.logpdf(table[:2][labels[::-1]]))


def test_new_rows_of_an_array_may_have_the_column_that_was_left_out():
    array = np.insert(TABLE.to_numpy(), 1, 7.0, axis=1)
    result = fit(array, sweeps=20)
    np.testing.assert_array_equal(result.predict(array), result.predict(TABLE.to_numpy()))
    np.testing.assert_array_equal(result.impute(array[:3]), array[:3])
