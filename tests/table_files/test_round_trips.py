"""What other programs write is read back the same, and any other input gets one of our own errors.

PYBNPMIX_FUZZ=50 runs 50 times as many examples.
"""

import csv
import gzip
import io
import json
import os
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import pybnpmix as bnp
from pybnpmix.observations.preparing import prepare
from pybnpmix.table_files import numerals
from tests.support.real_r import REFERENCE, SHORT, assert_same_fit, need, run_r

pytestmark = pytest.mark.filterwarnings("ignore")

TABLES = Path(__file__).parents[1] / "fixtures" / "tables"


def examples(count):
    return settings(
        max_examples=count * int(os.environ.get("PYBNPMIX_FUZZ", "1")),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def through_file(content, read=bnp.read_table, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(content)
        return read(path, **options)


def is_label(text):
    return text == text.strip() and not numerals.is_amount(text) and not numerals.is_missing(text)


NAMES = st.text("xyzé_ ", min_size=1, max_size=5).map(lambda text: f"v{text}v")
LABELS = st.text(st.sampled_from("ab1é名 ,;|\t\n\"'#\\"), min_size=1, max_size=8).filter(is_label)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
CELLS = [NUMBERS, NUMBERS | st.just(np.nan), st.integers(-(2**31) + 1, 2**31 - 1), LABELS]


@st.composite
def frames(draw):
    """With a complete column of numbers, as any table to be fitted has."""
    n, names = draw(st.integers(2, 8)), draw(st.lists(NAMES, min_size=1, max_size=4, unique=True))
    kinds = draw(st.permutations([NUMBERS, *(draw(st.sampled_from(CELLS)) for _ in names[1:])]))
    columns = [draw(st.lists(kind, min_size=n, max_size=n)) for kind in kinds]
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def assert_same(read, frame, rtol=0):
    pd.testing.assert_frame_equal(read, frame, check_dtype=False, rtol=rtol, atol=0, check_exact=not rtol)


@examples(150)
@given(frames(), st.sampled_from(",;\t|"), st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
def test_what_csv_writes(frame, sep, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=sep, quoting=quoting).writerows(
        [list(frame), *frame.astype(object).to_numpy()]
    )
    assert_same(through_file(text.getvalue().encode(), decimal="."), frame)


@examples(150)
@given(frames(), st.sampled_from([",.", ";,", "\t."]), st.booleans(), st.sampled_from(["utf-8", "utf-16"]))
def test_what_pandas_writes(frame, marks, index, encoding):
    text = frame.to_csv(sep=marks[0], decimal=marks[1], index=index)
    assert_same(through_file(text.encode(encoding), decimal=marks[1]), frame)


def as_xlsx(frame):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@examples(30)
@given(frames().filter(lambda frame: frame.select_dtypes("number").abs().max(axis=None) < 1e300))
def test_what_openpyxl_writes(frame):
    assert_same(through_file(as_xlsx(frame)), frame, rtol=1e-15)  # it writes 16 digits


def test_what_r_writes(tmp_path):
    need()
    drawn = []

    @examples(40)
    @given(frames().filter(lambda frame: frame.select_dtypes("number").abs().max(axis=None) < 1e300))
    def draw(frame):
        bnp.r.write_rds(frame, tmp_path / f"{len(drawn)}.rds")
        drawn.append(frame)

    draw()
    code = """for (file in Sys.glob(file.path(args[1], "*.rds"))) {
      table <- readRDS(file)
      saveRDS(table, file)
      save(table, file = paste0(file, ".RData"))
      write.csv(table, paste0(file, ".csv"))
      write.csv2(table, paste0(file, ".csv2"), row.names = FALSE)
    }"""
    run_r(code, tmp_path)
    for i, frame in enumerate(drawn):
        for ending in ("", ".RData"):
            assert_same(bnp.read_table(tmp_path / f"{i}.rds{ending}"), frame)
        assert_same(bnp.read_table(tmp_path / f"{i}.rds.csv"), frame, rtol=1e-14)
        assert_same(bnp.read_table(tmp_path / f"{i}.rds.csv2", decimal=","), frame, rtol=1e-14)


@examples(15)
@given(
    st.lists(LABELS | st.integers(), min_size=2, max_size=3, unique_by=str),
    NAMES,
    st.sampled_from(["FULL", "MEAN", "CLUST"]),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_a_fit_survives_rds(labels, name, out_type, out_param, seed):
    y = pd.Series(np.random.default_rng(seed).normal(size=12), name=name)
    output = {"out_type": out_type, "out_param": out_param}
    with tempfile.TemporaryDirectory() as folder:
        for fit in (
            bnp.PYdensity(y, SHORT, output=output, seed=seed),
            bnp.DDPdensity(y, (labels * 6)[:12], SHORT, output=output, seed=seed),
        ):
            bnp.r.write_rds(fit, path := Path(folder, "fit.rds"))
            assert_same_fit(bnp.r.read_rds(path), fit)


def assert_result_or_our_error(call):
    """Our errors are raised by a `raise` of ours, and say something."""
    try:
        with warnings.catch_warnings(action="ignore"):
            call()
    except (ValueError, TypeError) as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        if not (last.filename.startswith(bnp.__path__[0]) and last.line.startswith("raise") and str(error)):
            raise


@st.composite
def damaged(draw, samples):
    content = bytearray(draw(st.sampled_from(samples)))
    words = st.sampled_from([b"\xff" * 4, b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\0", b"\0\0\0\xfe"])
    for _ in range(draw(st.integers(1, 3))):
        start = (
            draw(st.integers(0, min(len(content), 2**16) - 1)) * draw(st.sampled_from([1, -1])) % len(content)
        )
        new = draw(words | st.binary(min_size=1, max_size=1) | st.binary(max_size=6))
        content[start : start + draw(st.sampled_from([len(new), len(new), 0, 8]))] = new
    return bytes(content)


PIECES = [
    *',;\t| \n\n\n"#%$-.(){}[]:`\r\0\xa0é',
    "1",
    "23",
    "4.5",
    "a",
    "NA",
    "Total",
    "mm",
    "1e999",
    "sep=",
    "9" * 25,
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "sep": st.sampled_from(",; .\\-^a"),
        "decimal": st.sampled_from(".,"),
        "header": st.booleans(),
        "skip": st.integers(0, 3),
        "text": st.just("a"),
        "missing": st.sampled_from([1, "a"]),
    },
)


@examples(400)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join), st.just({}) | OPTIONS)
def test_any_text(text, options):
    assert_result_or_our_error(lambda: through_file(text.encode(), **options))


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.just("a"),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "0", "data", "columns"]), inner)
    ),
    max_leaves=8,
)


@examples(60)
@given(JSON)
@example({"columns": [{}], "data": None})
def test_any_json(value):
    assert_result_or_our_error(lambda: prepare(through_file(json.dumps(value).encode())))


@examples(30)
@given(
    st.lists(
        st.lists(st.sampled_from([None, 1, 2.5, True, "a", "Total", "5%", "=A1", "#", "mm"]), max_size=3),
        max_size=6,
    )
)
def test_any_sheet(rows):
    assert_result_or_our_error(lambda: through_file(as_xlsx(pd.DataFrame(rows, dtype=object))))


@examples(200)
@given(
    damaged([gzip.decompress((TABLES / "frame.rds").read_bytes()), (TABLES / "no_frame.RData").read_bytes()])
)
def test_any_damage_to_an_r_table(content):
    assert_result_or_our_error(lambda: prepare(through_file(content), na="omit"))


@examples(100)
@given(damaged([gzip.decompress(path.read_bytes()) for path in sorted(REFERENCE.glob("*.rds"))]))
def test_any_damage_to_an_r_fit(content):
    assert_result_or_our_error(lambda: through_file(content, bnp.r.read_rds))


DATA = pd.DataFrame(
    {"y": np.sin(range(12)), "x": np.arange(12.0), "g": list("abc") * 4, "a b": np.cos(range(12))}
)
ATOMS = st.sampled_from(
    ["y", "x", "g", "`a b`", "0", "1", "2", ".", "z", "'a'", "np", "", "[1]", "df=4", "1.5"]
)
TERMS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from([*"+-*/:^|~,`(){}", "**", " %in% ", ">"]), inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from(["", "C", "I", "Q", "log", "poly", "bs", "cr", "scale", "x", "lag"]),
            inner,
        )
    ),
    max_leaves=5,
)


@examples(300)
@given(st.just("y") | TERMS, TERMS)
def test_any_formula(left, right):
    assert_result_or_our_error(lambda: prepare(f"{left} ~ {right}", data=DATA))
