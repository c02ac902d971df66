"""bnp.fit on tables as they are: gaps, kinds of column, censoring and `given=`."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp

PENGUINS = bnp.datasets.load_penguins()
SIZES = PENGUINS.select_dtypes("float")


def fit(y, sweeps=400, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "fit stopped at its limit")
        return bnp.fit(y, seed=1, max_sweeps=sweeps, progress=False, **options)


@pytest.fixture(scope="module")
def untidy():
    rng, n = np.random.default_rng(0), 240
    z = np.arange(n) % 2
    table = pd.DataFrame(
        {
            "id": np.arange(n) + 100,
            "height": rng.normal(160 + 20 * z, 4),
            "income": rng.lognormal(1 + z, 0.8),
            "visits": pd.array(rng.poisson(1 + 3 * z), "Int64"),
            "rating": pd.Categorical.from_codes(rng.binomial(2, 0.2 + 0.6 * z), ["low", "mid", "high"], True),
            "town": np.where(rng.random(n) < 0.1 + 0.8 * z, "Ely", "Ayr"),
            "smoker": rng.random(n) < 0.3,
            "seen": pd.date_range("2020-01-01", periods=n),
        },
        pd.Index([f"p{i}" for i in range(n)], name="person"),
    )
    hidden = table.copy()
    for name in ("height", "income", "visits", "rating", "town"):
        hidden[name] = hidden[name].mask(rng.random(n) < 0.1)
    with pytest.warns(UserWarning, match="'id' is left out.*identifier.*types=.*'seen' is left out.*dates"):
        return table, hidden, z, fit(hidden)


def test_the_kinds_are_worked_out_and_can_be_given_back(untidy):
    _, hidden, z, result = untidy
    kinds = ["continuous", "positive", "count", "ordinal", "categorical", "categorical"]
    assert result.types == dict(zip(hidden.columns[1:-1], kinds, strict=True))
    assert adjusted_rand_score(z, result.partition().labels) > 0.85
    parts = {"kernel": result.kernel, "weights": result.weights, "na": "impute", "niter": 5}
    assert bnp.fit_mixture(hidden[result.columns], **parts).types == result.types
    assert fit(hidden[result.columns], 4, types=result.types).types == result.types


def test_a_completed_table_keeps_its_form_and_what_was_observed(untidy):
    table, hidden, _, result = untidy
    for filled in (result.impute(), *result.impute(draws=3)):
        assert filled.index.equals(hidden.index) and filled.dtypes.equals(hidden.dtypes)
        assert filled.notna().all(axis=None)
        pd.testing.assert_frame_equal(filled.where(hidden.notna()), hidden.where(hidden.notna()))
        assert filled["income"].min() > 0 and filled["visits"].min() >= 0
    gaps, filled = hidden.isna(), result.impute()
    assert (filled["height"] - table["height"])[gaps["height"]].std() < 0.7 * table["height"].std()
    assert (filled["town"] == table["town"])[gaps["town"]].mean() > 0.7
    first, second = result.impute(draws=2)
    assert not first.equals(second) and first.equals(result.impute(draws=2)[0])


def test_new_rows_are_filled_and_gain_the_columns_that_they_lack(untidy):
    rows = pd.DataFrame({"note": ["a", "b"], "height": [158.0, 183.0]}, index=[7, 3])
    filled = untidy[3].impute(rows)
    assert filled.index.tolist() == [7, 3] and filled.columns[:2].tolist() == ["note", "height"]
    assert filled["town"].tolist() == ["Ayr", "Ely"] and filled["rating"].tolist() == ["low", "high"]
    assert len(untidy[3].impute(rows, draws=4)) == 4


@pytest.mark.parametrize("town", [np.nan, pd.Categorical(["Ayr", None])], ids=["floats", "fewer levels"])
def test_new_rows_get_levels_that_their_own_type_cannot_hold(untidy, town):
    filled = untidy[3].impute(pd.DataFrame({"height": [158.0, 183.0], "town": town}))
    assert filled["town"].tolist() == ["Ayr", "Ely"]


def test_arrays_come_back_as_arrays():
    values = np.random.default_rng(0).normal(size=(40, 2))
    values[0, 1] = np.nan
    assert fit(values, 20).impute().shape == (40, 2) and fit(values[:, 1], 20).impute().shape == (40,)


def test_a_row_with_gaps_has_its_marginal_density(untidy):
    table, _, _, result = untidy
    rows = table[result.columns].iloc[:5]
    known = ["income", "visits", "town"]
    expected = result.logpdf(rows[known], dimension=known)
    np.testing.assert_allclose(
        result.logpdf(rows[known].reindex(columns=result.columns)), expected, atol=1e-6
    )
    nothing = rows.iloc[:1, :0].reindex(columns=result.columns)
    assert result.logpdf(nothing) == pytest.approx(0, abs=1e-9)
    sizes = result.partition().sizes
    np.testing.assert_allclose(result.predict_proba(nothing).iloc[0], sizes / sizes.sum(), atol=0.05)
    assert np.isfinite(result.waic())


def test_no_mass_lies_outside_a_columns_support(untidy):
    result = untidy[3]
    assert result.cdf([0], dimension="income") == 0 and result.pdf([-1], dimension="income") == 0
    assert result.pdf([-1, 0.5], dimension="visits").tolist() == [0, 0]
    assert result.pdf(np.arange(200), dimension="visits").sum() == pytest.approx(
        result.cdf([199], dimension="visits")
    )
    assert result.pdf(["low", "mid", "high"], dimension="rating").sum() == pytest.approx(1)
    drawn = result.sample(2000, seed=1)
    assert (
        drawn["income"].min() > 0
        and (drawn["visits"] % 1 == 0).all()
        and set(drawn["town"]) == {"Ayr", "Ely"}
    )


def test_given_is_the_joint_over_the_marginal_and_its_readings_agree(untidy):
    result, given = untidy[3], {"income": 5.0, "town": "Ely"}
    grid = np.linspace(120, 220, 401)
    density = result.pdf(grid, dimension="height", given=given)
    joint = result.pdf({"height": grid, **given}, dimension=["height", *given])
    np.testing.assert_allclose(density, joint / result.pdf(given, dimension=list(given)), rtol=1e-8)
    ask = {"dimension": "height", "given": given}
    assert result.cdf([175], **ask)[0] == pytest.approx(
        integrate.trapezoid(density[:221], grid[:221]), abs=0.005
    )
    mean = result.conditional_mean(**ask)[0]
    assert mean == pytest.approx(integrate.trapezoid(grid * density, grid), rel=0.002)
    assert result.cdf(result.quantile([0.3], **ask), **ask)[0] == pytest.approx(0.3, abs=1e-6)
    drawn = result.sample(4000, **ask, seed=1)
    assert abs(drawn.mean() - mean) < 5 * drawn.std() / np.sqrt(len(drawn))
    assert result.quantile([0.5], dimension="rating", given={"height": [158, 182]}).tolist() == [
        "low",
        "high",
    ]
    assert result.conditional_mean(dimension="smoker", given={"height": 160}) == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f, rows: f.pdf([1], dimension="height", given={"incme": 1}), "Did you mean 'income'"),
        (lambda f, rows: f.pdf([1], dimension="height", given={"height": 1}), "both given and the dimension"),
        (lambda f, rows: f.cdf(["top"], dimension="rating"), "not seen 'top'.*'low', 'mid', 'high'"),
        (lambda f, rows: f.cdf(["Ely"], dimension="town"), "'town' holds levels.*pdf"),
        (lambda f, rows: f.conditional_mean(dimension="rating"), "'rating' holds levels"),
        (lambda f, rows: f.cdf([np.nan], dimension="height"), "must be present"),
    ],
)
def test_a_bad_question_is_named(untidy, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(untidy[3], untidy[0].iloc[:2])


def test_penguins_are_found_with_a_fifth_of_their_cells_hidden():
    hidden = SIZES.mask(np.random.default_rng(0).random(SIZES.shape) < 0.2)
    hidden.iloc[0] = np.nan
    result = fit(hidden)
    assert adjusted_rand_score(PENGUINS["species"], result.partition().labels) > 0.8
    np.testing.assert_allclose(result.impute().iloc[0], SIZES.mean(), rtol=0.02)
    gaps, truth = hidden.isna().to_numpy(), SIZES.to_numpy()
    low, high = np.quantile(result.impute(draws=200), [0.05, 0.95], axis=0)
    held = ((low <= truth) & (truth <= high))[gaps]
    assert abs(held.mean() - 0.9) < 4 * np.sqrt(0.09 / len(held))
    assert np.isnan(result.data).sum() == gaps.sum()


def test_a_split_that_only_restates_a_label_is_not_a_cluster():
    result = fit(PENGUINS[[*SIZES.columns, "sex"]])
    assert result.partition("VI").n_clusters > 4 and result.partition().n_clusters == 3


def test_latent_classes_are_clusters_and_independent_labels_are_not():
    rng = np.random.default_rng(0)
    z = rng.integers(3, size=300)
    noise = pd.DataFrame(rng.integers(3, size=(300, 8))).astype("category")
    classes = noise.mask(rng.random(noise.shape) < 0.65, np.tile(z[:, None], 8))
    assert adjusted_rand_score(z, fit(classes).partition().labels) > 0.8
    assert fit(noise).partition().n_clusters == 1


def test_many_zeros_are_a_point_mass():
    rng = np.random.default_rng(0)
    y = np.where(np.arange(400) < 240, 0, rng.lognormal(1, 1, 400))
    result = fit(y)
    assert result.types == {"y": "positive"} and result.prior["resolution"] == 0
    np.testing.assert_allclose(result.cdf([-1e-9, 0]), [0, 0.6], atol=0.03)
    assert result.pdf([0]) == pytest.approx(result.cdf([0])) and result.quantile([0.5]) == 0
    assert result.conditional_mean()[0] == pytest.approx(y.mean(), rel=0.15)


def test_columns_in_an_exact_relation_are_not_bent_and_fill_each_other():
    parts = pd.DataFrame(np.random.default_rng(0).lognormal(size=(80, 2)), columns=["a", "b"])
    table = parts.assign(total=parts.sum(axis=1))
    hidden = table.assign(a=table["a"].mask(table.index < 5))
    result = fit(hidden, 100)
    assert set(result.types.values()) == {"continuous"}
    np.testing.assert_allclose(result.impute(), table, atol=1e-3)


@pytest.mark.parametrize(
    ("column", "note"),
    [
        (np.full(60, np.nan), "nothing in it is observed"),
        (np.full(60, 3.0), 'constant.*"continuous"'),
        ([f"note {i}" for i in range(60)], 'free text.*"categorical"'),
        ([f"2020-03-{i % 28 + 1:02}" for i in range(60)], "dates"),
        (["n/a", *map(str, np.arange(59) / 7)], "numbers as text, with 'n/a' in row 0.*pd.to_numeric"),
    ],
)
def test_a_useless_column_is_left_out_with_a_note(column, note):
    table = pd.DataFrame({"a": np.random.default_rng(0).normal(size=60), "odd": column})
    with pytest.warns(UserWarning, match=f"'odd' is left out: .*{note}"):
        result = fit(table, 10)
    assert result.columns == ["a"]
    pd.testing.assert_frame_equal(result.impute(), table)


def test_the_column_of_the_groups_is_not_fitted():
    table = PENGUINS[["bill_depth_mm", "island"]]
    for group in ("island", table["island"]):
        assert fit(table, 10, group=group).columns == ["bill_depth_mm"]


TABLE = pd.DataFrame({"a": [0.5, -1, 2.5, 3], "b": ["x", "y", "x", "y"], "c": np.nan}, list("pqrs"))


@pytest.mark.parametrize(
    ("types", "message"),
    [
        ({"a": "positive"}, "'a' is declared 'positive'.*row 'q'"),
        ({"a": (-1, 1)}, "from -1 to 1.*rows 'r', 's'"),
        ({"a": "count"}, "whole numbers.*rows 'p', 'q', 'r'"),
        ({"a": "postive"}, "must be one of"),
        ({"a": (1, 0)}, "lower bound first"),
        ({"d": "count"}, "'d', which is not a column"),
        ({"b": "ordinal"}, "order of the text in column 'b'"),
        ({"b": "continuous"}, "column 'b' of y holds text"),
        ({"c": "continuous"}, "Nothing is observed in column 'c'"),
        (["a"], "must be a dict"),
    ],
)
@pytest.mark.filterwarnings("ignore:'c' is left out")
def test_a_wrong_declaration_is_named(types, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(TABLE, 4, types=types)


def test_only_some_fits_take_gaps():
    y = [1.0, 2.0, np.nan, 4.0, 3.5]
    with pytest.raises(ValueError, match="fit_variational takes no missing"):
        bnp.fit_variational(y, na="impute")
    with pytest.raises(ValueError, match="infinite in row 2"):
        fit([1.0, 2.0, np.inf, 4.0])
    with pytest.raises(ValueError, match="covariate 'x' is missing in row 2.*bnp.fit"):
        bnp.PYregression([1.0, 2, 3, 4, 6], y, na="impute")
    quick = {"mcmc": {"niter": 20}, "na": "impute", "seed": 1}
    for result in (
        bnp.PYdensity(y, **quick),
        bnp.PYregression(y, np.arange(5), **quick),
        bnp.DDPdensity(y, [1, 1, 1, 2, 2], **quick),
    ):
        assert result.clust.shape == (20, 5) and np.isfinite(result.impute()).all()


def test_censored_makes_closed_intervals():
    time = pd.Series([2.0, 3, np.nan], list("abc"), name="days")
    column = bnp.censored(time, [True, False, True])
    assert column.name == "days" and column.index.equals(time.index) and pd.isna(column["c"])
    assert column[:2].tolist() == [pd.Interval(2.0, 2.0, "both"), pd.Interval(3.0, np.inf, "both")]
    with pytest.raises(ValueError, match="from 'low' and 'high' is reversed.* row 1"):
        bnp.censored(left=pd.Series([1, 5], name="low"), right=pd.Series([2, 4], name="high"))
    with pytest.raises(ValueError, match="it is 2.0 in row 'b'.*status == 2"):
        bnp.censored(time, [1, 2, 1])
    with pytest.raises(TypeError, match=r"censored\(time, event\)"):
        bnp.censored(time)


def test_survival_follows_kaplan_meier_and_not_the_recorded_times():
    rng, law = np.random.default_rng(0), stats.weibull_min(1.5, scale=10)
    event, limit = law.rvs(300, rng), rng.exponential(16, 300)
    table = pd.DataFrame({"time": bnp.censored(np.minimum(event, limit), event <= limit)})
    result, points = fit(table.assign(size=rng.normal(size=300))), np.array([3.0, 8, 15])
    band = result.survival(points, band=True)
    seen = stats.ecdf(stats.CensoredData.right_censored(np.minimum(event, limit), event > limit)).sf
    # Kaplan-Meier's standard error is 0.03 here, and the recorded times are 0.15 or more below it.
    np.testing.assert_allclose(band["estimate"], seen.evaluate(points), atol=0.03)
    assert (band["high"] - band["low"]).max() < 0.3
    np.testing.assert_allclose(band["estimate"], 1 - result.cdf(points, dimension="time"))
    np.testing.assert_allclose(result.hazard(points), result.pdf(points, dimension="time") / band["estimate"])
    later = pd.Series([pd.Interval(8.0, np.inf, "both")])
    assert result.pdf(later, dimension="time")[0] == pytest.approx(band["estimate"][1])
    for filled in (result.impute(), *result.impute(draws=2)):
        assert (filled["time"] >= np.minimum(event, limit)).all()


def test_any_column_of_intervals_is_censored():
    ages = np.random.default_rng(0).normal(40, 10, 400)
    result = fit(pd.Series(pd.cut(ages, np.arange(-10, 100, 10))))
    assert result.conditional_mean()[0] == pytest.approx(ages.mean(), abs=1)
    assert result.cdf([45])[0] == pytest.approx(stats.norm.cdf(0.5), abs=0.08)
