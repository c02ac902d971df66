"""Files as people, spreadsheets and R save them."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pybnpmix as bnp
from pybnpmix.table_files.reader import read_table
from tests.support import tables

read = tables.read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLES = Path(__file__).parents[1] / "fixtures" / "tables"
CLEAN = "größe,n\n3.6,79\n-1.25,54\n1234.5,74\n"
VALUES = [[3.6, 79], [-1.25, 54], [1234.5, 74]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(frame):
    assert (list(frame.columns), frame.to_numpy().tolist()) == (["größe", "n"], VALUES)
    assert frame.index.equals(pd.RangeIndex(3))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n", " \n")),
        *(CLEAN.replace(",", sep) for sep in ("\t", ";", "|", " , ", "   ")),
        CLEAN.rstrip(),
        GERMAN,
        GERMAN.replace(";", "\t"),
        GERMAN.replace("1234", "1.234"),
        GERMAN.replace("1234", "1\u00a0234").replace("-", "−"),
        "sep=;\n" + GERMAN,
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("79", "７９"),
        'größe,n\n"3,6",79\n"-1,25",54\n"1234,5",74\n',
        "Survey of 2024\n" + CLEAN,
        "Survey,\n,\n" + CLEAN,
        "Survey, spring\n\n" + CLEAN,
        "# made by a script, today\n" + CLEAN,
        "Survey, spring\nSecond line\n" + GERMAN,
        '"","größe","n"\n"1",3.6,79\n"2",-1.25,54\n"3",1234.5,74\n',
        '"größe" "n"\n"1" 3.6 79\n"2" -1.25 54\n"3" 1234.5 74\n',
        ",,\n,größe,n\n,3.6,79\n,-1.25,54\n,1234.5,74\n",
    ],
)
def test_same_table_in_other_forms(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252.*größe.*encoding="),
        (CLEAN.replace("n\n", "n\nmm,[count]\n"), "holds units"),
        (CLEAN + "Total,207\n", "holds totals"),
        (CLEAN + "\nSource: a survey\n", "under the table"),
        ("Survey, spring\n" + CLEAN, "as a title.*skip="),
    ],
)
def test_a_judgement_is_announced(read, content, message):
    with pytest.warns(UserWarning, match=message):
        assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("3.6,79\n1.8,54\n", {"V1": [3.6, 1.8], "V2": [79, 54]}),
        ("3,6;79\n1,8;54\n", {"V1": [3.6, 1.8], "V2": [79, 54]}),
        ("A title\n36;79\n18;54\n", {"V1": [36, 18], "V2": [79, 54]}),
        ("a,1.5\nb,2.5\n", {"V1": ["a", "b"], "V2": [1.5, 2.5]}),
        ("3.6,\n1.8,54\n2,3\n", {"V1": [3.6, 1.8, 2], "V2": [np.nan, 54, 3]}),
        ("NA\n1.5\n2\n", {"V1": [np.nan, 1.5, 2]}),
        ("7\n", {"V1": [7]}),
        ("body mass\n3,6\n1,25\n", {"body mass": [3.6, 1.25]}),
        ("v\n1 250\n2 500\n", {"v": [1250, 2500]}),
        ("A title\n\nv\n1.5\n", {"v": [1.5]}),
        ('"x"\n"1" 3.6\n"2" 1.8\n', {"x": [3.6, 1.8]}),
        ("a,b\n3,6\n1,8\n", {"a": [3, 1], "b": [6, 8]}),
        (",0,1\n0,1.5,2\n1,3,4\n", {"0": [1.5, 3], "1": [2, 4]}),
        ("a,b\nNA,NA\n.,None\n-,1\n2,2\n", {"a": [np.nan] * 3 + [2], "b": [np.nan] * 2 + [1, 2]}),
        ("g,v\nNone,1\nNA,2\n-,3\n", {"g": ["None", np.nan, "-"], "v": [1, 2, 3]}),
        ("a,b\nabout 3,1\n2,2\n3,3\n4,4\n", {"a": ["about 3", "2", "3", "4"], "b": [1, 2, 3, 4]}),
        ("v\n<5\n6\n7\n8\n", {"v": ["<5", "6", "7", "8"]}),
        ("Rows,2\ng,u,v\na,1,2\nb,3,4\n", {"g": ["a", "b"], "u": [1, 3], "v": [2, 4]}),
        ('g,v\n"a,\n""b""",1\nc,2\n', {"g": ['a,\n"b"', "c"], "v": [1, 2]}),
        ("g,h\nx,y\n", {"g": ["x"], "h": ["y"]}),
    ],
)
def test_layouts(read, content, expected):
    pd.testing.assert_frame_equal(read(content), pd.DataFrame(expected))


@pytest.mark.parametrize(
    ("content", "message", "options", "first_row"),
    [
        ("3,6\n1,8\n", "one number or two", {"sep": ","}, [3, 6]),
        ("3,6\n1,8\n", "one number or two", {"decimal": ","}, [3.6]),
        ("a;b\n1.234;5\n950;6\n", "'1.234', in column 'a'.*decimal=", {"decimal": ","}, [1234, 5]),
        ("a;b\n1.234;5\n950;6\n", "decimal=", {"decimal": "."}, [1.234, 5]),
        ('a,b\n"1,234",5\n950,6\n', "'1,234'.*decimal=", {"decimal": "."}, [1234, 5]),
        ("g,2019,2020\na,1,2\nb,3,4\n", "header=True", {"header": True}, ["a", 1, 2]),
        ("0,1\n1.5,2.5\n", "header=True", {"header": False}, [0, 1]),
        ("名前,v\n、あ,1\n".encode("shift_jis"), "encoding=", {"encoding": "shift_jis"}, ["、あ", 1]),
    ],
)
def test_an_option_settles_what_is_ambiguous(read, content, message, options, first_row):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options).iloc[0].tolist() == first_row


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no table"),
        ("a,b\n", {}, "no rows"),
        ("a;b\n1,5;1\n2.5;2\n", {}, "'a' mixes decimal marks"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "line 3 has 3 cells"),
        ("a,b\n" + "1,2\n" * 900 + "3,4,5\n", {}, "line 902 has 3 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', {}, "never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not text"),
        (b"\xd0\xcf\x11\xe0", {}, "damaged, has a password"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "truncated"),
        (CLEAN, {"decimal": ","}, "contradicts"),
        (CLEAN, {"encoding": "nonsense"}, "no encoding"),
        (CLEAN, {"header": 0}, "True or False"),
        (CLEAN, {"sheet": "a"}, "sheet= does not apply"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_files(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_table(tmp_path / "absent.csv")


def test_skip_and_row_names(read):
    assert read("1,2\n,u,v\nx,1,2\ny,3,4\n", skip=1).to_dict("index") == {
        "x": {"u": 1, "v": 2},
        "y": {"u": 3, "v": 4},
    }


def test_short_rows_and_repeated_names_warn(read):
    with pytest.warns(UserWarning, match="Line 3 has only 1 of 2"):
        assert read("a,b\n1,2\n3\n4,5\n")["b"].isna().tolist() == [False, True, False]
    with pytest.warns(UserWarning, match="called 'a'"):
        assert list(read("a,a\n1,2\n")) == ["a", "a.1"]


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", ",")])
def test_long_files_are_exact_even_when_decimals_come_late(read, sep, decimal):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 2)) * 10.0 ** rng.integers(-12, 12, (2000, 2))
    text = pd.DataFrame(values).to_csv(sep=sep, decimal=decimal, header=False, index=False)
    assert_array_equal(read(f"a{sep}b\n{text}"), values)
    assert_array_equal(read(f"a{sep}b\n" + f"1{sep}2\n" * 500 + text)[500:], values)


def test_workbooks(tmp_path):
    path, book = tmp_path / "book.xlsx", openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    page = book.create_sheet("Data")
    for row in [["Survey"], [], ["größe", "n"], VALUES[0], [], ["-1.25", 54], VALUES[2]]:
        page.append([None, *row])
    book.save(path)
    assert_clean(read_table(path))
    page = book.create_sheet("More")
    page.append(["a", "b"])
    page.append([1.234, "2,5"])
    book.save(path)
    with pytest.raises(ValueError, match="several sheets: 'Data', 'More'.*sheet="):
        read_table(path)
    with pytest.raises(ValueError, match="no sheet 'Less'"):
        read_table(path, sheet="Less")
    for decimal in (None, ","):
        assert read_table(path, sheet="More", decimal=decimal).iloc[0].tolist() == [1.234, 2.5]


@pytest.mark.parametrize("file", ["frame.rds", "workspace.RData"])
def test_r_data_frames(file):
    frame = read_table(TABLES / file)
    assert list(frame.index) == ["a", "b", "c"]
    assert_array_equal(
        frame[["depth", "fish", "year"]], [[3.5, 7, 2001], [np.nan, 2, 2002], [1250.125, np.nan, 2003]]
    )
    assert frame["name"].dropna().tolist() == ["Léman", "Ness"]
    assert (list(frame["size"].cat.categories), frame["size"].cat.codes.tolist()) == (
        ["small", "big"],
        [0, 1, -1],
    )
    assert frame["day"].iloc[2] == pd.Timestamp("2020-01-03")


def test_r_vectors_and_matrices():
    assert_array_equal(read_table(TABLES / "vector.rds")["V1"], [3.5, np.nan, 1250.125])
    assert list(read_table(TABLES / "workspace.RData", name="depths")) == ["depths"]
    assert read_table(TABLES / "no_frame.RData", name="grid").to_dict("list") == {
        "u": [1, 2, 3],
        "v": [4, 5, 6],
    }
    with pytest.raises(ValueError, match="'depths', 'grid'.*name="):
        read_table(TABLES / "no_frame.RData")
    with pytest.raises(ValueError, match="not a data frame"):
        read_table(TABLES / "list.rds")


def test_damaged_r_files(tmp_path):
    path, whole = tmp_path / "cut.rds", (TABLES / "frame.rds").read_bytes()
    plain = gzip.decompress(whole)
    for content in (whole[:-20], *(plain[:end] for end in range(5, len(plain), 7))):
        path.write_bytes(content)
        with (
            pytest.raises(ValueError, match="cut.rds is truncated"),
            warnings.catch_warnings(action="ignore"),
        ):
            read_table(path)
    path.write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match="not an R data file"):
        read_table(path)


def test_a_file_of_two_encodings_shows_how_it_was_read(read):
    with pytest.warns(bnp.warnings.DataWarning, match="Windows-1252, in which line 1 is 'Ã©,b'.*encoding="):
        read("é,b\n1,2\n".encode() + b"\xff,3\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["t °C ±", "v", "名前"])
def test_a_short_file_is_read_in_its_own_encoding(read, name, encoding):
    assert read(f"{name},n\n1,2\n".encode(encoding)).columns.tolist() == [name, "n"]
