"""What the package writes, it reads back."""

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix.table_files.writer import write_csv
from tests.support.real_r import need, run_r


def test_text_that_was_guarded_from_spreadsheets_comes_back(tmp_path):
    texts = ["-ve", "+ve", "=1+1", "@home", "'-ve", "'tis", "-1"]
    table = pd.DataFrame({"-log p": np.arange(7) - 0.5, "test": texts}, index=[f"-{c}" for c in "abcdefg"])
    write_csv(table, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(bnp.read_table(tmp_path / "t.csv"), table)


@pytest.mark.parametrize(
    "column",
    [
        bnp.censored([3, 5, np.nan, 8], [1, 0, 1, 0]),
        bnp.censored(left=[None, 2, 3, None], right=[1, 4, None, None]),
    ],
)
def test_a_censored_column_comes_back_from_r(column, tmp_path):
    table = pd.DataFrame({"t": column, "x": [1.5, 2, 3, 4]})
    bnp.r.write_rds(table, tmp_path / "t.rds")
    pd.testing.assert_frame_equal(bnp.read_table(tmp_path / "t.rds"), table)


def test_late_entry_is_kept_as_plain_columns_with_a_warning(tmp_path):
    need("survival")
    run_r("saveRDS(data.frame(t = survival::Surv(1:2, 3:4, 0:1)), args[1])", tmp_path / "t.rds")
    with pytest.warns(bnp.warnings.DataWarning, match="late entry"):
        assert list(bnp.read_table(tmp_path / "t.rds")) == ["t.start", "t.stop", "t.status"]


def test_durations_go_to_r_with_their_unit(tmp_path):
    need()
    bnp.r.write_rds(pd.DataFrame({"stay": pd.to_timedelta([42, None], "D")}), tmp_path / "t.rds")
    assert run_r('cat(as.numeric(readRDS(args[1])$stay, units = "weeks"))', tmp_path / "t.rds") == "6 NA"
