"""Value labels and missing codes, in the files of Stata, SPSS and R's haven."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import pybnpmix as bnp
from pybnpmix import read_table
from pybnpmix.warnings import DataWarning
from tests.support.real_r import need, run_r

pytestmark = pytest.mark.filterwarnings("error::pybnpmix.warnings.DataWarning")

AGREE = {1: "Strongly disagree", 2: "Disagree", 3: "Neutral", 4: "Agree", 5: "Strongly agree"}


def stata(folder, table, labels=None, **how):
    pd.DataFrame(table).to_stata(folder / "t.dta", write_index=False, value_labels=labels, **how)
    return folder / "t.dta"


def spss(folder, table, labels=None, **how):
    pyreadstat.write_sav(pd.DataFrame(table), folder / "t.sav", variable_value_labels=labels, **how)
    return folder / "t.sav"


both = pytest.mark.parametrize("write", [stata, spss])


@both
def test_levels_follow_their_codes_and_have_no_order(write, tmp_path):
    column = read_table(write(tmp_path, {"q": [5, 1, 4, 2]}, {"q": AGREE}))["q"]
    assert column.tolist() == [AGREE[code] for code in (5, 1, 4, 2)]
    assert column.dtype == pd.CategoricalDtype(AGREE.values()) and list(column.cat.categories) == [
        *AGREE.values()
    ]


@pytest.mark.parametrize("measure", ["ordinal", "nominal", "scale"])
def test_only_an_ordinal_measure_is_ordered(measure, tmp_path):
    path = spss(tmp_path, {"q": [1, 2]}, {"q": AGREE}, variable_measure={"q": measure})
    assert read_table(path)["q"].cat.ordered == (measure == "ordinal")


@both
def test_a_column_with_some_labels_keeps_its_codes_and_says_so(write, tmp_path):
    path = write(tmp_path, {"sex": [1, 2], "age": [30, 99]}, {"sex": {1: "m", 2: "f"}, "age": {99: "?"}})
    with pytest.warns(DataWarning, match="'age' have labels, such as '.' for 99"):
        assert read_table(path).to_dict("list") == {"sex": ["m", "f"], "age": [30, 99]}
    np.testing.assert_array_equal(read_table(path, missing={"age": 99})["age"], [30, np.nan])


@both
def test_codes_that_share_a_label_are_one_level(write, tmp_path):
    path = write(tmp_path, {"q": [1, 2, 3], "n": [0, 1, 2]}, {"q": AGREE, "n": {0: "no", 1: "no", 2: "yes"}})
    with pytest.warns(DataWarning, match="In 'n', several codes share a label such as 'no'"):
        table = read_table(path)
    assert table["n"].tolist() == ["no", "no", "yes"] and table["q"][2] == "Neutral"


@both
@pytest.mark.parametrize("missing", [9, "9", {"q": "Refused"}, [8, "Refused"]])
def test_a_labelled_value_is_missing_by_its_code_or_its_label(write, missing, tmp_path):
    column = read_table(write(tmp_path, {"q": [1, 9, 5]}, {"q": AGREE | {9: "Refused"}}), missing=missing)[
        "q"
    ]
    assert column.isna().tolist() == [False, True, False] and list(column.cat.categories) == [*AGREE.values()]


@both
def test_empty_text_is_missing(write, tmp_path):
    assert read_table(write(tmp_path, {"s": ["a", "", "b ", " "]}))["s"].fillna("?").tolist() == [*"a?b?"]


def test_spss_missing_values_and_ranges_are_gaps_and_no_levels(tmp_path):
    table = {"q": [1, 8, 9, 2], "pay": [-1, 20.5, 9998, 9999], "s": ["m", "x", "f", "m"]}
    labels = {"q": AGREE | {8: "Unsure", 9: "Refused"}, "pay": {-1: "None"}, "s": {"m": "Man", "f": "Woman"}}
    ranges = {"q": [8, 9], "pay": [{"lo": 9990, "hi": 9999}, -1], "s": ["x"]}
    read = read_table(spss(tmp_path, table, labels, missing_ranges=ranges))
    assert read["q"].cat.codes.tolist() == [0, -1, -1, 1] and len(read["q"].cat.categories) == 5
    np.testing.assert_array_equal(read["pay"], [np.nan, 20.5, np.nan, np.nan])
    assert read["s"].dropna().tolist() == ["Man", "Woman", "Man"]


def test_stata_has_shared_sets_of_labels_lettered_gaps_and_single_precision(tmp_path):
    table = pd.DataFrame({"a": [1, "a", 2], "b": [2, 1, 1]}, dtype=object).assign(b=[2, 1, 1])
    labels = {"a": {1: "no", 2: "yes", "a": "Refused"}, "b": {1: "no", 2: "yes"}}
    # This writer names its sets of labels otherwise than their columns.
    pyreadstat.write_dta(
        table, tmp_path / "t.dta", variable_value_labels=labels, missing_user_values={"a": ["a"]}
    )
    read = read_table(tmp_path / "t.dta")
    assert read["a"].cat.codes.tolist() == [0, -1, 1] and list(read["a"].cat.categories) == ["no", "yes"]
    assert read["b"].tolist() == ["yes", "no", "no"]
    assert read_table(stata(tmp_path, {"x": np.float32([3.6, 0.1])}))["x"].tolist() == [3.6, 0.1]


def test_havens_columns_are_read_as_r_sees_them(tmp_path):
    need("haven")
    code = """library(haven); d <- data.frame(x = 1:4)
    levels <- c(high = 2, low = 1, unsure = 8)
    d$q <- labelled_spss(c(2, 8, 1, 97), levels, na_values = 8, na_range = c(90, Inf))
    d$age <- labelled(c(30, tagged_na("a"), 41, 99), c(refused = tagged_na("a"), unknown = 99))
    d$sex <- labelled_spss(c("m", "f", "x", "m"), c(Man = "m", Woman = "f"), na_values = "x")
    saveRDS(d, args[1]); cat(as.integer(sapply(d, is.na)))"""
    gaps = np.array(run_r(code, tmp_path / "t.rds").split(), int).reshape(4, 4).T.astype(bool)
    gaps[3, 2] = True
    table = read_table(tmp_path / "t.rds", missing={"age": "unknown"})
    np.testing.assert_array_equal(table.isna(), gaps)
    assert list(table["q"].cat.categories) == ["low", "high"] and table["age"].sum() == 71
    assert table["sex"].dropna().tolist() == ["Man", "Woman", "Man"]


def test_one_labelled_table_gives_the_same_fit_from_each_format(tmp_path, penguins):
    table = penguins.drop(columns="year").iloc[::2].reset_index(drop=True)
    # The codes are not in the order of the alphabet.
    labels = {
        n: dict(enumerate(sorted(table[n].dropna().unique())[::-1], 1)) for n in ("species", "island", "sex")
    }
    coded = table.assign(
        **{n: table[n].astype(object).map({v: c for c, v in own.items()}) for n, own in labels.items()}
    )
    table.to_csv(tmp_path / "t.csv", index=False)
    table.to_excel(tmp_path / "t.xlsx", index=False)
    single = coded.astype({"bill_length_mm": np.float32, "bill_depth_mm": np.float32})
    paths = (
        tmp_path / "t.csv",
        tmp_path / "t.xlsx",
        stata(tmp_path, single, labels),
        spss(tmp_path, coded, labels),
    )
    first, *others = (bnp.fit(read_table(path), seed=1) for path in paths)
    for fit in others:
        assert fit.types == first.types
        np.testing.assert_array_equal(fit.clust, first.clust)
        np.testing.assert_allclose(fit.logpdf(table), first.logpdf(table), atol=0.01)
