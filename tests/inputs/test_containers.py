"""Data in the forms users have it, and bad data."""

import datetime
import decimal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from pybnpmix.observations.preparing import prepare

VALUES = [[1, 5], [2, 3], [4, 9], [7, 0]]
FRAME = pd.DataFrame(VALUES, columns=["a", "b"], index=list("wxyz"))
COLUMNS = FRAME.to_dict("list")
Y = [0.5, 1.5, 1.0, 4.0]


@pytest.mark.parametrize(
    "y",
    [
        VALUES,
        tuple(map(tuple, VALUES)),
        *(np.array(VALUES, dtype=t) for t in ("u1", "i8", "f2", "f4", "f8", ">f8", ">i4", "g", "O")),
        np.asfortranarray(VALUES, dtype=float),
        np.repeat(VALUES, 2, axis=0)[::2],
        np.ma.masked_array(VALUES),
        [[decimal.Decimal(v) for v in row] for row in VALUES],
        pd.DataFrame(VALUES),
    ],
)
def test_unnamed_forms_give_a_float_copy(y):
    dataset = prepare(y)
    assert_array_equal(dataset.y, VALUES)
    assert dataset.y.dtype == np.float64 and dataset.y.flags.c_contiguous and dataset.y.flags.owndata
    assert (dataset.y_names, list(dataset.index), len(dataset.omitted)) == (("y1", "y2"), [0, 1, 2, 3], 0)
    assert (dataset.x, dataset.x_names, dataset.group, dataset.levels) == (None, (), None, ())


@pytest.mark.parametrize(
    "y",
    [
        FRAME,
        *(
            FRAME.astype(t)
            for t in ("Int64", "Float32", "int64[pyarrow]", "double[pyarrow]", "O", "Sparse[int]")
        ),
        FRAME.astype(float).astype(pd.ArrowDtype(pa.decimal128(5, 1))),
        COLUMNS,
        FRAME.to_records(index=False),
        pl.DataFrame(COLUMNS),
        pl.LazyFrame(COLUMNS),
        pa.table(COLUMNS),
    ],
)
def test_tables_keep_their_names(y):
    dataset = prepare(y)
    assert_array_equal(dataset.y, VALUES)
    assert dataset.y_names == ("a", "b")


@pytest.mark.parametrize(
    ("y", "name"),
    [
        ([1, 0, 1], "y"),
        ([True, False, True], "y"),
        (np.array([[1], [0], [1]]), "y"),
        (pd.Series([1, 0, 1]), "y"),
        (pd.Series([True, False, True], dtype="boolean", name="v"), "v"),
        (pd.DataFrame({"v": [1, 0, 1]}), "v"),
        (pl.Series("v", [1, 0, 1]), "v"),
        (pl.Series([True, False, True]), "y"),
        (pa.array([1, 0, 1]), "y"),
    ],
)
def test_one_column(y, name):
    dataset = prepare(y)
    assert (dataset.y.tolist(), dataset.y_names) == ([[1], [0], [1]], (name,))


@pytest.mark.parametrize(
    "y",
    [
        [1, np.nan, 3],
        [1, None, 3],
        [1, pd.NA, 3],
        np.ma.masked_array([1, 2, 3], [0, 1, 0]),
        np.ma.masked_array([1.0, 2, 3], [0, 1, 0]),
        pd.array([1, None, 3], dtype="Int64"),
        pd.Series([1, None, 3], dtype="double[pyarrow]"),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array([1, np.nan, 3]))),
        pl.Series([1, None, 3]),
    ],
)
def test_every_spelling_of_missing(y):
    with pytest.raises(ValueError, match='y is missing in row 1. Pass na="omit"'):
        prepare(y)
    with pytest.warns(UserWarning, match="Omitted 1 of 3 rows"):
        dataset = prepare(y, na="omit")
    assert (dataset.y.tolist(), list(dataset.index), list(dataset.omitted)) == ([[1], [3]], [0, 2], [1])


def test_omit_spans_all_arguments_and_modifies_none():
    data = pd.DataFrame(
        {"y": [np.inf, 2, 3, 4, 5, 7], "x": [1, np.nan, 3, 4, 6, 5], "g": ["c", "a", None, "b", "a", "b"]},
        index=list("uvwxyz"),
    ).assign(unused=np.nan)
    before = data.copy()
    with pytest.raises(
        ValueError, match="'y' of data is infinite in row 'u'.*'x'.*'v'.*'g'.*missing in row 'w'"
    ):
        prepare("y", "x", "g", data=data)
    with pytest.warns(UserWarning, match="Omitted 3 of 6") as caught:
        dataset = prepare(data["y"], data[["x"]], data["g"].tolist(), na="omit")
    assert caught[0].filename == __file__
    assert (list(dataset.index), list(dataset.omitted)) == (list("xyz"), list("uvw"))
    assert dataset.x.tolist() == [[1, 4], [1, 6], [1, 5]]
    assert (dataset.levels, dataset.group.tolist()) == (("a", "b"), [1, 0, 1])
    pd.testing.assert_frame_equal(data, before)


def test_later_changes_to_the_input_do_not_reach_the_dataset():
    y, x = np.array(Y), np.array([1.0, 2, 4, 3])
    dataset = prepare(y, x)
    y[:], x[:] = 0, 0
    assert dataset.y[:, 0].tolist() == Y
    assert dataset.covariates["x"].tolist() == dataset.x[:, 1].tolist() == [1, 2, 4, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"y": FRAME.assign(c=["1", "2", "n/a", "4"])},
            "column 'c' of y holds text, such as 'n/a' in row 'y'",
        ),
        ({"y": [1, 2, "x"]}, "y holds text, such as 'x' in row 2"),
        ({"y": pl.DataFrame({"c": ["u", "v"]})}, "'c' of y holds text"),
        ({"y": FRAME.assign(c=pd.Timestamp("2020"))}, "'c' of y holds dates"),
        ({"y": FRAME.assign(c=datetime.date(2020, 1, 1))}, "'c' of y holds dates"),
        ({"y": FRAME.assign(c=pd.Timedelta(1))}, "'c' of y holds durations"),
        ({"y": FRAME.assign(c=1j)}, "'c' of y holds complex"),
        ({"y": pd.Categorical([1, 2])}, "y holds categories"),
        ({"y": []}, "y is empty"),
        ({"y": np.empty((3, 0))}, "y is empty"),
        ({"y": None}, "not NoneType"),
        ({"y": {1.0, 2.0}}, "not set"),
        ({"y": "galaxy.csv"}, "read_table"),
        ({"y": FRAME[["a", "a"]]}, "duplicate column names: 'a'"),
        ({"y": [[1, 2], [3]]}, "rows of y differ in length"),
        ({"y": np.ones((2, 2, 2))}, "3 dimensions"),
        ({"y": [np.nan], "na": "omit"}, "No complete row"),
        ({"y": Y, "na": "drop"}, '"raise" or "omit"'),
        ({"y": ["a", "bb"], "data": FRAME}, "no column 'bb'. Did you mean 'b'"),
        ({"y": "a", "data": np.ones((2, 2))}, "named columns"),
        ({"y": Y, "x": [1, 2, 3]}, "y has 4 rows but x has 3"),
        ({"y": Y, "group": [1, 2]}, "y has 4 rows but group has 2"),
        ({"y": FRAME["a"], "x": FRAME["b"][::-1]}, "indexes of y and x disagree"),
        ({"y": {"a": FRAME["a"], "b": FRAME["b"][::-1]}}, "indexes .* disagree"),
        ({"y": Y, "group": VALUES}, "one column of labels"),
        ({"y": Y, "group": ["a", np.nan, "b", "b"]}, "group is missing in row 1"),
        ({"y": Y, "x": FRAME.assign(c=0.1)}, "'c' is constant"),
        ({"y": Y, "x": FRAME.assign(c=pd.Categorical(list("uuuu"), ["u", "v"]))}, "'c' is constant"),
        ({"y": Y, "x": FRAME.assign(c=FRAME.a / 3 + 1e6)}, "'c' is collinear with 'a'\\."),
        ({"y": Y, "x": FRAME.assign(c=FRAME.a * 1e-9 - FRAME.b * 1e-8)}, "'c' is collinear with 'a', 'b'"),
        ({"y": Y[:2], "x": VALUES[:2]}, "3 coefficients .* only 2 rows"),
        ({"y": Y, "x": FRAME.assign(c=list("uvuv"))}, "'c' of x holds text.*astype"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        prepare(**arguments)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1, 1e12), (1e200, 0), (1e-200, 0)])
def test_units_do_not_make_covariates_collinear(scale, shift):
    assert prepare(Y, np.array(VALUES) * scale + shift).x_names == ("Intercept", "x1", "x2")


def test_factors_are_dummy_coded_and_reapplied():
    factor = pd.Categorical(list("mlhmlh"), ["none", "l", "m", "h"])
    dataset = prepare(range(6), {"dose": factor, "age": [3, 1, 4, 1, 5, 9], "ill": [True] * 2 + [False] * 4})
    assert dataset.x_names == ("Intercept", "dose[T.m]", "dose[T.h]", "age", "ill")
    assert dataset.x[:3].tolist() == [[1, 1, 0, 3, 1], [1, 0, 0, 1, 1], [1, 0, 1, 4, 0]]
    assert list(dataset.covariates["dose"].cat.categories) == ["l", "m", "h"]
    assert dataset.new_x({"ill": 1, "age": [7, 8], "dose": "h"})[0].tolist() == [
        [1, 0, 1, 7, 1],
        [1, 0, 1, 8, 1],
    ]
    assert dataset.new_x(["m", 2, False])[0].tolist() == [[1, 1, 0, 2, 0]]
    with pytest.raises(ValueError, match="not seen 'none' in column 'dose'.*'l', 'm', 'h'"):
        dataset.new_x({"dose": "none", "age": 1, "ill": True})


def test_new_x_takes_no_intercept():
    dataset = prepare(Y, [1, 2, 4, 3])
    assert dataset.new_x(5)[0].tolist() == [[1, 5]]
    matrix, index = dataset.new_x(FRAME["a"])
    assert (matrix[:, 1].tolist(), list(index)) == (COLUMNS["a"], list("wxyz"))
    with pytest.raises(ValueError, match="x must have 1 column"):
        dataset.new_x([[1, 5]])
    with pytest.raises(ValueError, match="no covariates"):
        prepare(Y).new_x(1)


@pytest.mark.parametrize(
    ("group", "levels", "codes"),
    [
        (["b", "a", "b", "c"], ("a", "b", "c"), [1, 0, 1, 2]),
        (np.array([10, 9, 10, 2]), (2, 9, 10), [2, 1, 2, 0]),
        (pd.array([10, 9, 10, 2], dtype="Int32"), (2, 9, 10), [2, 1, 2, 0]),
        ([True, False, True, True], (False, True), [1, 0, 1, 1]),
        (["a", 1, "a", 1], (1, "a"), [1, 0, 1, 0]),
        ([(1, "a"), (0, "b"), (1, "a"), (1, "a")], ((0, "b"), (1, "a")), [1, 0, 1, 1]),
        (pd.Categorical(list("baba"), ["z", "b", "a"]), ("b", "a"), [0, 1, 0, 1]),
        (pl.Series(list("baba"), dtype=pl.Enum(["z", "b", "a"])), ("b", "a"), [0, 1, 0, 1]),
        (pd.Series(list("baba"), dtype="string[pyarrow]"), ("a", "b"), [1, 0, 1, 0]),
    ],
)
def test_groups(group, levels, codes):
    dataset = prepare(Y, group=group)
    assert repr(dataset.levels) == repr(levels)
    assert dataset.group.tolist() == dataset.new_group(group).tolist() == codes
    assert dataset.new_group(levels[1]).tolist() == [1]
    with pytest.raises(ValueError, match="not seen 'other' in group. The known labels are"):
        dataset.new_group("other")


def test_new_y_matches_columns_by_name():
    dataset = prepare(FRAME)
    matrix, index = dataset.new_y(FRAME[["b", "a"]].assign(note="text"))
    assert (matrix.tolist(), list(index)) == (VALUES, list("wxyz"))
    for row in ([1, 5], np.array([[1, 5]]), {"b": 5, "a": 1}, FRAME.iloc[0][::-1]):
        matrix, index = dataset.new_y(row)
        assert matrix.tolist() == [[1, 5]] and index is None
    assert prepare(VALUES).new_y(FRAME[["b", "a"]])[0][0].tolist() == [5, 1]
    assert prepare(Y).new_y(2)[0].tolist() == [[2]]
    assert prepare(Y).new_y([2, 3])[0].tolist() == [[2], [3]]


@pytest.mark.parametrize(
    ("points", "message"),
    [(FRAME[["a"]], "no column 'b'"), ([1, 2, 3], "must have 2 columns"), ([1, np.nan], "'b' .* missing")],
)
def test_bad_points(points, message):
    with pytest.raises(ValueError, match=message):
        prepare(FRAME).new_y(points)


def test_plain_input_imports_nothing_heavy():
    code = (
        "import sys, pandas as pd; from pybnpmix.observations.dataset import Dataset\n"
        "from pybnpmix.observations.preparing import prepare\n"
        "before = set(sys.modules)\n"
        "d = prepare([1, 2, 4], pd.DataFrame({'x': [1, 3, 2]}), ['a', 'b', 'a'])\n"
        "Dataset.from_state(*d.to_state()).new_x(2)\n"
        "print({'formulaic', 'polars', 'rdata'} & set(sys.modules) | {'scipy'} & set(sys.modules) - before)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr


def test_many_rows_are_copied_only_once():
    y = np.random.default_rng(0).normal(size=(200_000, 2))
    tracemalloc.start()
    prepare(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * y.nbytes


def test_a_polars_enum_is_ordinal():
    polars = pytest.importorskip("polars")
    levels = ["low", "middle", "high"]
    table = polars.DataFrame({"dose": polars.Series(levels * 4, dtype=polars.Enum(levels))})
    assert prepare(table, types={}).categories["dose"] == pd.CategoricalDtype(levels, ordered=True)
