"""R's objects as tables, from files that R writes here and now, and through rpy2."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pybnpmix import datasets, read_table
from pybnpmix.observations.preparing import prepare
from tests.support.real_r import need, run_r, run_with_rpy2

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

#: Each is stored in one of R's alternative forms, and is compared with a plain copy.
COMPACT = [
    *("10:1", "1:10", "-3:-9", "2:1", "as.numeric(60:1)", "3e9:(3e9 - 4)", "seq_len(7)"),
    *("sort(c(3, 1, 2))", "sort(c(3L, 1L, 2L), decreasing = TRUE)"),
    *(
        f".Internal(wrap_meta({x}, 0L, 0L))"
        for x in ("c(TRUE, NA)", "c('b', NA)", "5:1", "c(1i, 2)", "as.raw(1:3)")
    ),
    *("as.character(c(1, 1, 2, 2, NA, NA))", "as.character(c(1L, NA, 123456L))", "as.character(9:1)"),
    "as.character(c(0.1, 1/3, 1e5, 110000, 1e-4, 0.00011, 1e15, 123456.7, -2.5, 0, NaN, Inf, -Inf, 1e-300))",
    "{options(scipen = 9); x <- as.character(c(1e5, 1e-7)); options(scipen = 0); x}",
    "as.character(c(100000L, 2000000L, -100000L))",
]
OBJECTS = r"""
frame <- data.frame(a = c(1, 2, 6), g = addNA(factor(c("u", NA, "u"))))
frame$z <- scale(frame$a)
frame$m <- cbind(p = 3:1, q = 4:6)
frame$notes <- list(1, "two", NULL)
frame$day <- as.Date("2020-01-01") + c(0, NA, 2)
frame$big <- structure(c(1, 2, 3) * 2^-1074, class = "integer64")
saveRDS(frame, "frame.rds")
saveRDS(setNames(faithful, c("a", "a")), "repeated.rds")
saveRDS(EuStockMarkets, "stocks.rds")
saveRDS(Nile, "nile.rds")
saveRDS(1:1e9, "long.rds")
saveRDS(faithful$waiting, "plain.rds", compress = FALSE)
drawn <- ggplot2::ggplot(faithful, ggplot2::aes(waiting)) + ggplot2::geom_histogram()
beside <- list(
  counts = table(iris$Species, iris$Sepal.Length > 5), bytes = as.raw(0:255),
  model = lm(mpg ~ wt, mtcars), empty = NULL,
  compiled = compiler::cmpfun(function(x = 1) for (i in x) print(i)), base = lapply, long = 1:1e9,
  formal = getClass("numeric"), package = as.environment("package:stats"), call = quote(x[, 1]),
  cube = Titanic
)
space <- list2env(c(beside, geyser = list(faithful), setNames(as.list(1:2000), paste0("v", 1:2000))))
suppressWarnings(save(list = ls(space), envir = space, file = "ascii.RData", ascii = TRUE))
space$drawn <- drawn
suppressWarnings(save(list = ls(space), envir = space, file = "binary.RData"))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    need("ggplot2")
    folder = tmp_path_factory.mktemp("r")
    pairs = "".join(
        f'x <- {code}; saveRDS(x, "compact{i}.rds", compress = FALSE)\n'
        f'saveRDS(x, "full{i}.rds", version = 2)\n'
        for i, code in enumerate(COMPACT)
    )
    run_r(f"setwd(args[1])\n{pairs}{OBJECTS}", folder)
    return folder


@pytest.mark.parametrize("i", range(len(COMPACT)), ids=[code[:30] for code in COMPACT])
def test_alternative_forms_equal_the_plain_vector(folder, i):
    assert b"base" in (folder / f"compact{i}.rds").read_bytes()
    compact, full = (read_table(folder / f"{form}{i}.rds") for form in ("compact", "full"))
    pd.testing.assert_frame_equal(compact, full)


def test_every_kind_of_column(folder):
    frame = read_table(folder / "frame.rds")
    assert list(frame) == ["a", "g", "z", "m.p", "m.q", "notes", "day", "big"]
    assert frame["g"].tolist() == ["u", "NA", "u"]
    np.testing.assert_allclose(frame["z"], np.array([-2, -1, 3]) / np.sqrt(7))
    assert_array_equal(frame[["m.p", "m.q", "big"]], [[3, 4, 1], [2, 5, 2], [1, 6, 3]])
    assert frame["day"].isna().tolist() == [False, True, False]


def test_a_repeated_name_keeps_both_columns(folder, faithful):
    with pytest.warns(UserWarning, match="called 'a'"):
        frame = read_table(folder / "repeated.rds")
    assert list(frame) == ["a", "a.1"]
    assert_array_equal(frame, faithful)


def test_time_series(folder):
    stocks = read_table(folder / "stocks.rds")
    assert (stocks.shape, list(stocks)) == ((1860, 4), ["DAX", "SMI", "CAC", "FTSE"])
    assert stocks.iloc[0].tolist() == [1628.75, 1678.1, 1772.8, 2443.6]
    assert read_table(folder / "nile.rds").loc[1871, "V1"] == 1120


@pytest.mark.parametrize("file", ["binary.RData", "ascii.RData"])
def test_a_frame_is_found_beside_any_other_object(folder, file, faithful):
    assert_array_equal(read_table(folder / file), faithful)


def test_what_is_too_long_or_cut_short_is_refused(folder):
    with pytest.raises(ValueError, match="1,000,000,000 values, and the limit is"):
        read_table(folder / "long.rds")
    (folder / "cut.rds").write_bytes((folder / "plain.rds").read_bytes()[:-16])
    with pytest.raises(ValueError, match="truncated"):
        read_table(folder / "cut.rds")


def test_rpy2_objects_are_read_as_r_has_them():
    run_with_rpy2("from tests.table_files.test_r_objects import read_rpy2_objects; read_rpy2_objects()")


def read_rpy2_objects():
    from rpy2.robjects import r

    faithful = datasets.load_faithful()
    for code in ("faithful[1:30, ]", "as.matrix(faithful[1:30, ])"):
        data = prepare(r(code))
        assert data.y_names == ("eruptions", "waiting")
        assert_array_equal(data.y, faithful[:30])
    assert_array_equal(prepare(r("matrix(6:1, 3)")).y, [[6, 3], [5, 2], [4, 1]])
    assert prepare("Sepal.Length", group="Species", data=r("iris")).levels[0] == "setosa"
    assert prepare(r("c(1, 2)"), group=r("factor(c('b', 'a'), c('b', 'a'))")).levels == ("b", "a")
    for code in ("c(1L, NA)", "c(TRUE, NA)", "c('a', NA)"):
        with pytest.raises(ValueError, match="missing in row 1"):
            prepare([1.0, 2.0], group=r(code))
    with pytest.raises(TypeError, match="class list"):
        prepare(r("list(1:3, 4:6)"))
