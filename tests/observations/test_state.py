"""A Dataset survives JSON and plain arrays."""

import datetime
import io
import json

import numpy as np
import pandas as pd
import pytest

from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.preparing import prepare

DAYS = pd.date_range("2021-10-30", periods=4, name="day")


def through_files(dataset):
    meta, arrays = dataset.to_state()
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    buffer.seek(0)
    return Dataset.from_state(
        json.loads(json.dumps(meta, allow_nan=False)), np.load(buffer, allow_pickle=False)
    )


@pytest.mark.filterwarnings("ignore:Omitted")
@pytest.mark.parametrize("na", [0.0, np.nan])
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1, 9, 2, name="row"),
        pd.Index([4, 4, 1, 2], dtype="int32", name=("a", 1)),
        pd.Index(["é", "", None, "nan"]),
        pd.Index(list("abcd"), dtype="string"),
        pd.Index([1, None, 3, 4], dtype="Int64"),
        pd.Index([1, 2, 3, 4], dtype="int64[pyarrow]"),
        pd.Index([1, "1", (2, np.inf), datetime.date(2020, 1, 2)]),
        DAYS,
        DAYS.tz_localize("Europe/Rome"),
        DAYS.tz_localize("UTC"),
        DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
        pd.to_timedelta([1, 2, 4, 8], "s"),
        DAYS.to_period(),
        pd.interval_range(0, 4),
        pd.CategoricalIndex(list("baab"), ["z", "b", "a"], ordered=True, name="c"),
        pd.MultiIndex.from_arrays([list("aabb"), DAYS.tz_localize("Asia/Tokyo")], names=["site", None]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_indexes_survive(index, na):
    dataset = prepare(pd.Series([1, 2, na, 3], index=index), na="omit")
    loaded = through_files(dataset)
    pd.testing.assert_index_equal(loaded.index, dataset.index, exact=True)
    pd.testing.assert_index_equal(loaded.omitted, dataset.omitted, exact=True)


@pytest.mark.parametrize(
    "group",
    [list("baab"), [True, False] * 2, [2.5, 1] * 2, DAYS.tz_localize("Europe/Rome"), pd.cut([1, 2, 8, 9], 2)],
)
def test_covariates_and_groups_survive(group):
    x = pd.DataFrame({"u": [1, 5, 2, 3], "f": pd.Categorical(list("baab"), ["b", "a"])})
    dataset = prepare([1, 2, 4, 3], x, group)
    loaded = through_files(dataset)
    assert repr(loaded) == repr(dataset)
    pd.testing.assert_frame_equal(loaded.covariates, dataset.covariates)
    np.testing.assert_array_equal(loaded.new_x(x[["f", "u"]])[0], dataset.x)
    np.testing.assert_array_equal(loaded.new_group(group), dataset.group)


@pytest.mark.parametrize(
    "damage", [{"y": np.ones((2, 1))}, {"y": np.full((3, 1), np.nan)}, {"group": [0, 1, 2]}]
)
def test_arrays_that_do_not_match_are_refused(damage):
    meta, arrays = prepare([1, 2, 4], group=[0, 1, 1]).to_state()
    with pytest.raises(ValueError, match="damaged"):
        Dataset.from_state(meta, arrays | damage)
