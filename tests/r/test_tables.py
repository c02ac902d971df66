"""Fits of tables with gaps, levels and censoring, on their way to R and back."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.inputs import remedies
from pybnpmix.r.files import read_value
from pybnpmix.r.remedies import R
from pybnpmix.r.serial import serialize
from pybnpmix.r.values import RValue, strings
from tests.r.test_files import trip  # noqa: F401
from tests.support.real_r import assert_same_fit, need, run_r

BIRDS = bnp.datasets.load_penguins()[::5].reset_index(drop=True)
BIRDS.loc[[1, 7], "body_mass_g"] = BIRDS.loc[[2, 7], "bill_length_mm"] = BIRDS.loc[3, "sex"] = np.nan
BIRDS["size"] = pd.cut(BIRDS["flipper_length_mm"], 3, labels=["small", "middle", "large"])
BIRDS["days"] = bnp.censored(BIRDS["bill_depth_mm"], BIRDS.index % 3 > 0)
BIRDS["span"] = bnp.censored(
    left=np.resize([1, 2, np.nan, 4, np.nan], 69), right=np.resize([1, 3, 3, np.nan, np.nan], 69)
)
TABLE = BIRDS[["body_mass_g", "sex", "size", "days", "span"]].rename(index="b{}".format)
NUMBERS = BIRDS[["body_mass_g", "bill_length_mm"]]
QUICK = {"seed": 1, "progress": False, "threads": 1}
BY_HAND = QUICK | {"niter": 20, "na": "impute", "output": {"out_param": True}}
_AUTOMATIC = QUICK | {"max_sweeps": 10}
MAKERS = {
    "table": lambda: bnp.fit(TABLE, **_AUTOMATIC),
    "levels": lambda: bnp.fit(BIRDS["sex"], **_AUTOMATIC),
    "times": lambda: bnp.fit(BIRDS["days"], group=BIRDS["island"], **_AUTOMATIC),
    "regression": lambda: bnp.fit("body_mass_g ~ bill_length_mm + sex + year", data=BIRDS, **_AUTOMATIC),
    "no intercept": lambda: bnp.fit("days ~ 0 + sex + year", data=BIRDS, **_AUTOMATIC),
    "gaps": lambda: bnp.fit_mixture(NUMBERS, kernel=bnp.kernels.AdaptiveNormal(), **BY_HAND),
    "hierarchical": lambda: bnp.fit_mixture(
        NUMBERS,
        group=BIRDS["island"],
        kernel=bnp.kernels.AdaptiveNormal(),
        weights=bnp.weights.HierarchicalDirichlet(),
        **BY_HAND,
    ),
    "kernel weights": lambda: bnp.fit_mixture(
        "body_mass_g ~ flipper_length_mm",
        data=BIRDS,
        kernel=bnp.kernels.AdaptiveRegression(),
        weights=bnp.weights.KernelWeights(),
        **BY_HAND,
    ),
}


@functools.cache
def made(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "fit stopped at its limit")
        return MAKERS[name]()


@pytest.mark.parametrize("name", MAKERS)
def test_a_fit_comes_back_with_its_gaps_and_its_answers(name, trip):  # noqa: F811
    fit = made(name)
    back = trip(fit)
    assert_same_fit(back, fit)
    pd.testing.assert_frame_equal(back.to_frame(), fit.to_frame())
    pd.testing.assert_frame_equal(pd.DataFrame(back.impute()), pd.DataFrame(fit.impute()))
    np.testing.assert_equal(back.partition().labels, fit.partition().labels)


@pytest.mark.parametrize("name", ["table", "regression"])
def test_what_was_changed_in_r_is_believed(name, tmp_path):
    fit, path = made(name), tmp_path / "fit.rds"
    bnp.r.write_rds(fit, path)
    value = read_value(path)
    data, names = value["data"], ["mass", *(fit.coefficients or fit.columns)[1:]]
    renamed = {"names": strings(names)} if data.is_list else {"dimnames": RValue([None, strings(names)])}
    value.values[value.text("names").index("data")] = data.having(renamed)
    path.write_bytes(serialize(value))
    back = bnp.r.read_rds(path)
    assert back.columns[0] == "mass" and back.kernel is None
    np.testing.assert_equal(back.data, fit.data)


def test_r_sees_factors_surv_and_na(tmp_path):
    need("survival")
    names = ["table", "levels", "regression", "no intercept", "gaps"]
    for name in names:
        bnp.r.write_rds(made(name), tmp_path / name)
    bnp.r.write_rds(BIRDS.drop(columns=["days", "span"]), tmp_path / "birds")
    code = """
    library(survival); setwd(args[1])
    birds <- readRDS("birds"); n <- nrow(birds); fit <- readRDS("table"); data <- fit$data
    span <- Surv(rep_len(c(1, 2, NA, 4, NA), n), rep_len(c(1, 3, 3, NA, NA), n), type = "interval2")
    x <- readRDS("regression"); gaps <- function(v) unname(which(is.na(v)))
    stopifnot(
      identical(data$body_mass_g, birds$body_mass_g), identical(data$size, birds$size), is.ordered(data$size),
      identical(as.character(data$sex), as.character(birds$sex)), rownames(data)[2] == "b1",
      identical(data$days, Surv(birds$bill_depth_mm, (1:n - 1) %% 3 > 0)),
      identical(format(data$span[1:4]), format(span[1:4])), identical(is.na(data$span), is.na(span)),
      attr(fit, "pybnpmix")$types$size == "ordinal",
      identical(levels(readRDS("levels")$grideval$sex), c("female", "male")),
      identical(gaps(x$data[, "sex[T.male]"]), gaps(birds$sex)), !anyNA(x$data[, "year"]),
      identical(gaps(x$data[, "bill_length_mm"]), c(3L, 8L)),
      identical(gaps(attr(x, "pybnpmix")$covariates$sex), gaps(birds$sex)),
      identical(gaps(readRDS("no intercept")$data[["sex[female]"]]), gaps(birds$sex)),
      identical(readRDS("gaps")$data[, "body_mass_g"], birds$body_mass_g)
    )
    saveRDS(fit, "table")
    """
    run_r(code, tmp_path)
    assert bnp.r.read_rds(tmp_path / "table").types == made("table").types


def test_a_merged_partition_keeps_its_outliers(trip):  # noqa: F811
    y = np.append(np.random.default_rng(0).normal(size=60), 40)
    part = bnp.fit_mixture(y, kernel=bnp.kernels.AdaptiveNormal(), niter=200, **QUICK).partition("merged")
    back = trip(part)
    assert back.dist == "merged" and np.flatnonzero(back.outliers).tolist() == [60]


def test_a_cross_check_is_not_run_on_stand_ins():
    with pytest.raises(ValueError, match="no missing cells"):
        bnp.r.crosscheck(made("gaps"), "mclust")


def test_remedies_are_in_r():
    with remedies.spoken_by(R()):
        assert remedies.argument("types", {"id": "continuous"}) == 'types = list(id = "continuous")'
        assert remedies.argument("types", {"a b": (0, None)}) == "types = list('a b' = c(0, Inf))"
        assert remedies.argument("mcmc", {"hyper": False}) == "mcmc = list(hyper = FALSE)"
        with pytest.raises(
            ValueError, match="'True bnp.fit' of y is infinite.*survival::Surv, or make it NA"
        ):
            bnp.fit({"True bnp.fit": [1.0, 2.0, np.inf]})
    assert set(R.phrases) <= set(remedies.Python.phrases)
