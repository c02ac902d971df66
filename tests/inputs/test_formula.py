"""Formulas: their matrices, new data, and what a saved one may run."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import pybnpmix as bnp
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.preparing import prepare

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "y": RNG.gamma(3, size=30),
        "x": RNG.uniform(1, 5, 30),
        "body mass": RNG.normal(size=30),
        "k": np.tile([1, 2, 3], 10),
        "site": np.repeat(["b", "a"], 15),
        "ill": RNG.random(30) < 0.5,
    },
    index=range(100, 130),
)
FORMULAS = [
    "y ~ x",
    "y ~ .",
    "y ~ . - k",
    "y ~ 1",
    "y ~ 0 + site + x",
    "np.log(y) ~ sqrt(x) + C(k) * site",
    "scale(y) ~ scale(x) + center(`body mass`) + ill",
    "y + x ~ Q('body mass')",
    "y ~ bs(x, df=5) + poly(`body mass`, 2)",
    "y ~ 0 + cr(x, df=4)",
    "y ~ C(k, Treatment(reference=2)) + C(site, contr.sum)",
    "y ~ C(k, levels=[3, 2, 1]) + I(x**2) + {np.sin(2 * np.pi * x)}",
    "y ~ C(x > 3) + I(site == 'a') + I(~ill)",
    "y ~ C(k):x + np.log(k)",
]


def reloaded(dataset, **options):
    meta, arrays = dataset.to_state()
    return Dataset.from_state(json.loads(json.dumps(meta)), arrays, **options)


def halve(x):
    return x / 2


def test_matrix_names_and_raw_variables():
    dataset = prepare("np.log(y) ~ np.log(x) + C(k) + site", data=DATA)
    assert dataset.y_names == ("np.log(y)",)
    assert dataset.x_names == ("Intercept", "np.log(x)", "C(k)[T.2]", "C(k)[T.3]", "site[T.b]")
    assert_allclose(dataset.y[:, 0], np.log(DATA.y))
    assert_allclose(dataset.x.T, [np.ones(30), np.log(DATA.x), DATA.k == 2, DATA.k == 3, DATA.site == "b"])
    assert dataset.x.flags.c_contiguous and dataset.index.equals(DATA.index)
    assert dataset.covariates.dtypes.astype(str).to_dict() == {
        "x": "float64",
        "k": "category",
        "site": "category",
    }
    assert_allclose(dataset.new_x([np.e, 3, "a"])[0], [[1, 1, 0, 1, 0]])
    assert dataset.new_y([2.0])[0].tolist() == dataset.new_y({"np.log(y)": 2})[0].tolist() == [[2]]


@pytest.mark.parametrize("formula", FORMULAS)
def test_new_data_gets_the_fitted_transformation(formula):
    fitted = prepare(formula, data=DATA)
    for dataset in (fitted, reloaded(fitted), pickle.loads(pickle.dumps(fitted))):
        x, index = dataset.new_x(DATA.iloc[[20, 4], ::-1])
        assert_allclose(x, fitted.x[[20, 4]], atol=1e-12)
        assert list(index) == [120, 104]
        assert_allclose(dataset.new_y(DATA.iloc[[7]])[0], fitted.y[[7]])
        assert_allclose(dataset.new_x(dataset.covariates)[0], fitted.x, atol=1e-12)


@pytest.mark.parametrize(
    "data",
    [
        DATA.convert_dtypes(),
        DATA.convert_dtypes(dtype_backend="pyarrow"),
        DATA.astype(object),
        DATA.set_axis([0] * 30),
        DATA.to_dict("list"),
        pl.DataFrame(DATA.to_dict("list")),
        DATA.assign(site=pd.Categorical(DATA.site, ["a", "unused", "b"]), C=1, scale=2),
    ],
)
def test_every_kind_of_table_gives_the_same_design(data):
    formula = "y ~ scale(x) + C(k) + site + ill"
    dataset, expected = prepare(formula, data=data), prepare(formula, data=DATA)
    assert dataset.x_names == expected.x_names
    assert_allclose(dataset.x, expected.x)


def test_small_integers_do_not_overflow():
    data = {"y": [1, 2, 3], "x": np.array([10, 50, 100], dtype="int8")}
    assert prepare("y ~ I(x**2)", data=data).x[:, 1].tolist() == [100, 2500, 10000]


def test_splines_extend_past_the_data():
    dataset = prepare("I(x**3) ~ bs(x, df=4)", data=DATA)
    coefficients = np.linalg.lstsq(dataset.x, dataset.y)[0]
    assert_allclose(dataset.new_x([0.5, 6])[0] @ coefficients, [[0.125], [216]])


def test_transformations_learn_from_the_kept_rows_only():
    data = DATA.assign(y=DATA.y.where(DATA.k > 1), unused=np.nan)
    with pytest.raises(ValueError, match="'y' of data is missing in rows 100, 103"):
        prepare("y ~ center(x) + C(k)", data=data)
    with pytest.warns(UserWarning, match="Omitted 10 of 30"):
        dataset = prepare("y ~ center(x) + C(k)", group="site", data=data, na="omit")
    assert dataset.x_names == ("Intercept", "center(x)", "C(k)[T.3]")
    assert abs(dataset.x[:, 1].mean()) < 1e-12 and dataset.group.shape == (20,)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ sites", "'sites', which is not a column of data. Did you mean 'site'"),
        ("y ~ unknown(x)", "calls 'unknown'"),
        ("y ~ factor(k)", r"Write C\(...\)"),
        ("y ~ I(k^2)", r"Write \*\*"),
        ("y ~ x +", "cannot be read"),
        ("y ~ np.log(x", "cannot be read"),
        ("~ x", "response ~ covariates"),
        ("y ~ 0", "response ~ covariates"),
        ("y ~ x | k", "response ~ covariates"),
        ("site ~ x", "'site' of data holds text"),
        ("C(k) ~ x", "must hold numbers"),
        ("y ~ np.log(k - 1)", r"'np.log\(k - 1\)' gives NaN or infinity in rows 100, 103"),
        ("sqrt(2 - k) ~ x", r"'sqrt\(2 - k\)' gives NaN or infinity in rows 102"),
        ("y ~ np.log(site)", r"np.log\(site\)"),
        ("y ~ x + I(2 * x)", r"'I\(2 \* x\)' is collinear with 'x'"),
        ("y ~ 0 + x + I(0 * x)", r"'I\(0 \* x\)' is constant"),
        ("y ~ x + one", "'one' is constant"),
        ("y ~ x + C(one)", "'one' is constant"),
        ("y ~ x + C(x > 0)", r"'C\(x > 0\)' is constant"),
        ("y ~ day", "'day' of data holds dates"),
        ("y ~ C(x)", "'x' has a different level in every row"),
        ("y ~ I(x - x.mean())", r"x.mean\(\)\)' depends on other rows.*center\(\)"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises((ValueError, TypeError), match=message):
        prepare(formula, data=DATA.assign(one=1, day=pd.date_range("2020", periods=30)))


@pytest.mark.parametrize("arguments", [{}, {"x": "k", "data": DATA}])
def test_a_formula_takes_data_and_no_x(arguments):
    with pytest.raises(ValueError, match="pass data=, and not x"):
        prepare("y ~ x", **arguments)


@pytest.mark.parametrize(
    ("formula", "x", "message"),
    [
        ("y ~ C(k)", 4, "not seen 4 in column 'k'. The known labels are 1, 2, 3"),
        ("y ~ site", "c", "not seen 'c' in column 'site'"),
        ("y ~ C(np.floor(x))", 9, r"C\(np.floor\(x\)\) has no level"),
        ("y ~ np.log(x)", [1, 0], "NaN or infinity in row 1"),
        ("y ~ x + k", {"x": 1}, "no column 'k'"),
    ],
)
def test_bad_new_covariates(formula, x, message):
    dataset = prepare(formula, data=DATA)
    with pytest.raises(ValueError, match=message):
        dataset.new_x(x)


def test_the_callers_constants_are_remembered_and_saved():
    knots = [2.0, 3.0]
    dataset = prepare("y ~ bs(x, knots=knots)", data=DATA)
    knots[0] = 1.5
    assert_allclose(reloaded(dataset).new_x(DATA)[0], dataset.x)


def test_the_callers_functions_need_trust():
    dataset = prepare("y ~ halve(x)", data=DATA)
    with pytest.raises(ValueError, match=r"'halve\(x\)'.*trust_formula=True"):
        reloaded(dataset)
    assert reloaded(dataset, trust_formula=True).new_x(8)[0].tolist() == [[1, 4]]


def test_a_function_that_has_changed_is_noticed():
    def log(x):
        return np.log10(x)

    dataset = prepare("y ~ log(x)", data=DATA)
    assert dataset.new_x(100)[0].tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="'log'.*trust_formula=True"):
        reloaded(dataset)
    log = np.log2  # noqa: F811, F841
    with pytest.raises(ValueError, match="no longer gives the values"):
        reloaded(dataset, trust_formula=True)


def test_a_local_function_does_not_stop_pickling():
    def double(x):
        return 2 * x

    dataset = prepare("y ~ double(x)", data=DATA)
    assert copy.deepcopy(dataset).new_x(1)[0].tolist() == [[1, 2]]
    sent = pickle.loads(pickle.dumps(dataset))
    assert_allclose(sent.x, dataset.x)
    assert sent.to_state()[0] == dataset.to_state()[0]
    with pytest.raises(ValueError, match="'double', which could not be sent"):
        sent.new_x(1)


@pytest.mark.parametrize(
    "term",
    [
        "print(x)",
        "I(print(x))",
        "{print(x)}",
        "I(print)",
        "x.info()",
        "I(x.values)",
        "I(x.__class__)",
        "I(__name__)",
        "np.linalg.norm(x)",
        "np.info(x)",
        "I(x[0])",
        "I((lambda: print(x))())",
        "I([print(v) for v in x])",
        "I(f'{print(x)}')",
        "np.log(x, out=y)",
        "np.log(x, y)",
        "np.log(*[x, y])",
        "scale(x, **{'ddof': 0})",
        "scale(x, _state=y)",
        """scale(x, 'a "quoted" word')""",
        "I(x * 9**9**9)",
        "I('text' * 9)",
    ],
)
def test_a_saved_formula_runs_nothing_outside_the_list(term, capsys):
    meta, arrays = prepare("y ~ x", data=DATA).to_state()
    for text in (f"y ~ {term}", f"{term} ~ ."):
        meta["formula"]["text"] = text
        with pytest.raises(ValueError, match="trust_formula=True"):
            Dataset.from_state(meta, arrays)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    "response",
    ["bnp.censored(time, status == 2)", "Surv(time, event=status - 1)", "censored(Q('time'), `status` > 1)"],
)
def test_a_response_may_be_censored_in_the_formula(response):
    lung = bnp.datasets.load_lung()[["time", "status", "age"]]
    made = lung.assign(time=bnp.censored(lung["time"], lung["status"] == 2))
    wanted, found = prepare("time ~ age", data=made), prepare(f"{response} ~ .", data=lung)
    assert (found.y_names, found.x_names) == (wanted.y_names, wanted.x_names)
    np.testing.assert_array_equal(found.cells, wanted.cells)


def test_bounds_in_a_formula_name_their_response():
    table = pd.DataFrame({"low end": [1, 2, 3, None], "high": [2, 2, None, 1], "x": [1, 3, 2, 5]})
    found = prepare("censored(left=`low end`, right=high) ~ .", data=table)
    assert found.y_names == ("low end to high",) and found.cells[2, 0].tolist() == [3, np.inf]
    for wrong in ("np.log(censored(high, x > 2))", "Surv(high, x, x > 2)"):
        with pytest.raises(ValueError, match="Write censored.time, event. or"):
            prepare(f"{wrong} ~ x", data=table)
