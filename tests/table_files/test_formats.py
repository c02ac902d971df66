"""Labels, codes, amounts and quoting in tables, and the formats of other programs."""

import csv
import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from numpy.testing import assert_array_equal

from pybnpmix import read_table
from tests.support import tables

read = tables.read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAME = pd.DataFrame({"mass": [3.6, -1.234, 0.1 + 0.2], "n": [79, 54, 74], "site": ["é", "b c", "é"]})


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("labels", "loss"),
    [
        (["1.1", "1.10"] * 2, "'1.1' and '1.10' become one value"),
        (["1.1"] * 500 + ["1.10"] * 500, "become one value"),
        (["01", "1"], "'01' loses its leading zero"),
        (["10115", "08123"], "'08123' loses"),
    ],
)
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_labels_keep_their_text_or_the_loss_is_told(read, labels, loss, form):
    rows = [("plot", "y"), *((label, 0.5 + i) for i, label in enumerate(labels))]
    content = workbook(*rows) if form == "xlsx" else "".join(f"{a},{b}\n" for a, b in rows)
    with pytest.warns(UserWarning, match=f"{loss}.*text="):
        assert read(content)["plot"].tolist() == list(map(float, labels))
    assert read(content, text="plot")["plot"].tolist() == labels
    with pytest.raises(ValueError, match="no column 'plto'. Did you mean 'plot'"):
        read(content, text=["plot", "plto"])


def test_numbers_among_the_labels_of_a_sheet(read):
    content = workbook(("dose", "y"), (0.5, 1.234), ("control", 2), (1, 3), (2.5, 4), (1.234, 5))
    assert read(content).to_dict("list") == {
        "dose": ["0.5", "control", "1", "2.5", "1.234"],
        "y": [1.234, 2, 3, 4, 5],
    }


def test_a_formula_without_a_value_is_named(read):
    with pytest.warns(UserWarning, match="1 formula with no stored value.*'B3'"):
        frame = read(workbook(("a", "b"), (1, 2), (3, "=A3*2"), (5, None), (7, 8)))
    assert frame["b"].isna().tolist() == [False, True, True, False]


def test_codes_can_be_declared_missing(read):
    content = "a,b,g\n-999.0,99,x\n2,n.d.,?\n99,-999,y\n4,5,y\n6,7,y\n"
    frame = read(content, missing=[-999, "n.d.", "?"])
    assert_array_equal(frame[["a", "b"]][:3], [[np.nan, 99], [2, np.nan], [99, np.nan]])
    assert frame["g"].isna().sum() == 1
    assert read(content, missing={"a": 99})["a"].isna().tolist() == [False, False, True, False, False]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("names", [["a"], ["a", "b"], ["a", "b", "c"]])
@pytest.mark.parametrize("comments", ["# ", "#", ""])
def test_numpy_headers(read, rng, delimiter, names, comments):
    values, content = rng.normal(size=(9, len(names))), io.BytesIO()
    np.savetxt(content, values, delimiter=delimiter, header=delimiter.join(names), comments=comments)
    pd.testing.assert_frame_equal(read(content.getvalue()), pd.DataFrame(values, columns=names))


def test_names_are_never_shifted(read):
    assert list(read("# a b\n1 2\n3 4\n")) == ["a", "b"]
    assert list(read("# of eggs,mass\n1,2.5\n3,4.5\n")) == ["# of eggs", "mass"]
    with pytest.warns(UserWarning, match="does not name 2 columns"):
        assert list(read("# time (s) mass (g)\n1.5 2\n3.5 4\n")) == ["V1", "V2"]
    with pytest.warns(UserWarning, match="under the table"):
        assert read("# a b\n1.5 2\n3.5 4\n# 2 rows\n").shape == (2, 2)
    with pytest.raises(ValueError, match="3 names separated by blanks"):
        read("body mass height\n1.5 2\n3.5 4\n")


@pytest.mark.parametrize(
    "cell",
    [
        "a\n\nb",
        "a\n,\nb",
        'say ""\n"x"\n\n"\nend',
        "1;2\n3;4\n5;6\n7;8",
        "x 1\n" * 600 + "y",
        "a\nTotal,3",
        "x" * 140_000,
    ],
    ids=range(7),
)
def test_quoted_cells_are_read_whole(read, cell):
    text, limit = io.StringIO(), csv.field_size_limit()
    csv.writer(text).writerows([("v", "note"), (1.5, cell), (2.5, "plain"), (3.5, cell)])
    assert read(text.getvalue()).to_dict("list") == {"v": [1.5, 2.5, 3.5], "note": [cell, "plain", cell]}
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("v\n8.75%\n-18.5 %\n", [8.75, -18.5]),
        ("8.75%\n18.5%\n", [8.75, 18.5]),
        ("v\n8,75%\n18,5%\n", [8.75, 18.5]),
        ('v\n$875.00\n"$1,868.00"\n-$5\n($7.50)\nNA\n', [875, 1868, -5, -7.5, np.nan]),
        ('v\n£875\n"£1,868"\n', [875, 1868]),
        ("v;n\n875,50 €;1\n1.868,00 €;2\n", [875.5, 1868]),
    ],
)
def test_percent_and_currency(read, content, values):
    with pytest.warns(UserWarning, match="read without its"):
        assert_array_equal(read(content).iloc[:, 0], values)


def test_units_that_differ_stay_text_and_quantiles_stay_names(read):
    assert read("v\n$5\n€6\n")["v"].tolist() == ["$5", "€6"]
    assert list(read("2.5%,97.5%\n1.5,2\n3,4\n")) == ["2.5%", "97.5%"]


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, "A title")
    for i, row in enumerate([list(FRAME), *FRAME.to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i + 2, j, value)
    book.save(path)


WRITERS = {
    "parquet": FRAME.to_parquet,
    "feather": FRAME.to_feather,
    "dta": lambda path: FRAME.to_stata(path, write_index=False),
    "new.dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "xls": write_xls,
    "ods": lambda path: FRAME.to_excel(path, engine="odf", index=False),
    "json": lambda path: path.write_text(json.dumps(FRAME.to_dict("records"), indent=1)),
    "jsonl": lambda path: path.write_text("\n".join(map(json.dumps, FRAME.to_dict("records")))),
    **{
        f"{form}.json": lambda path, form=form: path.write_text(json.dumps(FRAME.to_dict(form)))
        for form in ("dict", "list", "split", "index")
    },
}


@pytest.mark.parametrize("ending", WRITERS)
def test_other_formats_are_known_by_their_content(ending, tmp_path, read):
    WRITERS[ending](path := tmp_path / f"table.{ending}")
    content = path.read_bytes()
    pd.testing.assert_frame_equal(read(content), FRAME, check_dtype=False, check_exact=True)
    assert read(content, text="n", missing=3.6).iloc[0].fillna("gap").tolist() == ["gap", "79", "é"]
    path.write_bytes(content[: len(content) // 2])
    with pytest.raises(ValueError, match="damaged|not valid JSON"):
        read_table(path)


@pytest.mark.parametrize(
    ("ending", "module", "extra"),
    [
        ("parquet", "pyarrow", "parquet"),
        ("sav", "pyreadstat", "spss"),
        ("ods", "python_calamine", "spreadsheets"),
    ],
)
def test_a_missing_extra_is_named(ending, module, extra, tmp_path, monkeypatch):
    WRITERS[ending](path := tmp_path / f"table.{ending}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"pybnpmix\[{extra}\]"):
        read_table(path)


def test_an_archive_is_not_called_damaged(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "a\n1\n")
    with pytest.raises(ValueError, match="zip archive of 'a.csv'"):
        read(content.getvalue())


@pytest.mark.parametrize(
    "content",
    ["```csv\na,b\n1,2\n3,4\n```\n", "a,b\n1,2\n3,4\n```", "| a | b |\n|---|--:|\n| 1 | 2 |\n| 3 | 4 |\n"],
)
def test_markdown(read, content):
    assert read(content).to_dict("list") == {"a": [1, 3], "b": [2, 4]}


def test_a_dash_under_the_header_may_be_a_unit(read):
    with pytest.warns(UserWarning, match="only dashes.*row of units"):
        assert_array_equal(read("v\n-\n1\n2\n")["v"], [np.nan, 1, 2])


def test_a_blank_cell_in_one_column_is_told(read):
    for content in ("v\n1\n\n2\n3\n", workbook(["v"], [1], [None], [2], [3])):
        with pytest.warns(UserWarning, match="Skipped 1 blank line"):
            assert read(content)["v"].tolist() == [1, 2, 3]
    assert read("v\n\n1\n\n2\n\n3\n\n")["v"].tolist() == [1, 2, 3]
