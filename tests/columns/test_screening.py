"""The columns that are left out, which are the same in every front end."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.cli.main import main
from pybnpmix.columns.screening import screen
from pybnpmix.inputs.table import as_table

N = 120
RNG = np.random.default_rng(0)
DAYS = pd.Timestamp("2021-01-01") + pd.to_timedelta(RNG.integers(0, 1000, N), "D")
IDLE = {
    "id": (RNG.integers(1, 40, N), "identifier"),
    "subject": (RNG.permutation(900)[:N], "identifier"),
    "serial": (RNG.permutation(150)[:N] + 1000, "identifier"),
    "stacked": (np.append(np.arange(70), np.arange(50)), "identifier"),
    "day": (DAYS.strftime("%Y%m%d").astype(int), "dates"),
    "month": (DAYS.strftime("%Y%m").astype(float), "dates"),
    "site": (np.full(N, 3), "constant"),
    "note": ([f"note {i}" for i in range(N)], "free text"),
}
USED = {
    "mass": RNG.normal(size=N),
    "age": RNG.integers(18, 80, N),
    "price": RNG.integers(190_000, 210_000, N),
    "visits": RNG.geometric(0.2, N),
}
TABLE = pd.DataFrame(USED | {name: np.asarray(values) for name, (values, _) in IDLE.items()})


@pytest.mark.parametrize(
    "rows", [TABLE.index, RNG.permutation(N), [*range(N), N]], ids=["as given", "shuffled", "an empty row"]
)
def test_each_reason_is_found(rows):
    assert screen(as_table(TABLE.reindex(rows), "y"), ()) == {name: why for name, (_, why) in IDLE.items()}


@pytest.mark.filterwarnings("ignore::pybnpmix.warnings.BNPWarning")
def test_every_front_end_leaves_out_the_same_columns(tmp_path):
    TABLE.to_csv(table := tmp_path / "in.csv", index=False)
    short = ["--max-sweeps", "4", "--out", str(saved := tmp_path / "f.bnp")]
    assert main(["fit", str(table), *short]) == 0
    estimated = bnp.estimator.BNPMixture(niter=4).fit(TABLE).fit_
    assert bnp.load(saved).columns == estimated.columns == bnp.fit(TABLE, max_sweeps=4).columns == list(USED)
    assert main(["fit", str(table), "--formula", "mass ~ .", *short]) == 0
    dotted = bnp.fit("mass ~ .", data=TABLE, max_sweeps=4)
    assert bnp.load(saved).coefficients == dotted.coefficients == ["Intercept", *list(USED)[1:]]


def test_the_dot_says_what_it_leaves_out_and_keeps_what_is_named():
    with pytest.warns(bnp.warnings.LeftOutWarning, match="'serial' is left out.*identifier"):
        warnings.simplefilter("ignore", bnp.warnings.FitWarning)
        fit = bnp.fit("mass ~ id + .", data=TABLE[["mass", "id", "serial", "age"]], max_sweeps=4)
    assert fit.coefficients == ["Intercept", "id", "age"] and "'serial'" in repr(fit)


@pytest.mark.filterwarnings("ignore::pybnpmix.warnings.FitWarning", "error::pybnpmix.warnings.LeftOutWarning")
def test_a_covariate_that_is_given_is_used():
    x = TABLE[["id", "serial", "day"]].assign(state=[f"s{i % 40}" for i in range(N)])
    assert len(bnp.fit(TABLE["mass"], x, max_sweeps=2).coefficients) == 1 + 3 + 39


@pytest.mark.parametrize("form", ["({})", "{}-", "<{}"])
def test_numbers_with_marks_are_named_as_such(form, rng):
    texts = [form.format(-v) if v < 0 else str(v) for v in rng.normal(size=40).round(3)]
    with pytest.warns(
        bnp.warnings.LeftOutWarning, match="'score' is left out: it holds numbers as text, with"
    ):
        bnp.fit({"score": texts, "y": rng.normal(size=40)}, max_sweeps=200, seed=1)
