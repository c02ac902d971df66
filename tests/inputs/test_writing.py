"""Atomic writes, and CSV that is safe in a spreadsheet."""

import csv
import errno
import os

import numpy as np
import pandas as pd
import pytest

from pybnpmix.inputs.atomic import atomic_write
from pybnpmix.table_files.reader import read_table
from pybnpmix.table_files.writer import write_csv

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "out.csv"
    path.write_bytes(b"before")
    return path


def test_an_interrupted_write_leaves_the_previous_file(path):
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"before" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_full_disk_leaves_the_previous_file(path, monkeypatch, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(OSError, match="out.csv: No space left") as caught:
        write_csv(pd.DataFrame({"a": [1]}), path)
    assert caught.value.errno == errno.ENOSPC
    assert path.read_bytes() == b"before" and list(path.parent.iterdir()) == [path]


def test_a_bad_destination_is_named(tmp_path):
    with (
        pytest.raises(FileNotFoundError, match="no folder .*absent"),
        atomic_write(tmp_path / "absent" / "a"),
    ):
        pass
    with pytest.raises(IsADirectoryError, match="is a folder"), atomic_write(tmp_path):
        pass


@posix
def test_permissions_and_links_are_those_of_an_ordinary_write(path):
    new, link = path.with_name("new"), path.with_name("link")
    usual = path.stat().st_mode
    path.chmod(0o600)
    link.symlink_to(path)
    for target in (new, link):
        with atomic_write(target) as file:
            file.write(b"after")
    assert new.stat().st_mode == usual and path.stat().st_mode & 0o777 == 0o600
    assert link.is_symlink() and path.read_bytes() == b"after"


def test_numbers_and_text_read_back(path):
    frame = pd.DataFrame(
        {"v": [-0.1 - 0.2, np.nan, 1e-300], "n": [-1, 2**60 + 1, 0], "é": ['a,"b"\nc', None, "東京"]},
        index=["p", "q", "r"],
    )
    write_csv(frame, path)
    pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)
    write_csv(pd.DataFrame({"n": pd.array([-1, None], dtype="Int64"), "o": [-2.5, True]}), path)
    assert path.read_text() == '"n","o"\n-1,-2.5\nNA,TRUE\n'


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1+1", "\r=1+1", " =1+1"])
def test_text_never_starts_a_formula(path, text):
    index = pd.MultiIndex.from_tuples([(text, -1)], names=[text, "i"])
    write_csv(pd.DataFrame({text: [text], "c": pd.Categorical([text]), "v": [-1.5]}, index=index), path)
    with path.open(newline="") as file:
        safe = "'" + text
        assert list(csv.reader(file)) == [[safe, "i", safe, "c", "v"], [safe, "-1", safe, safe, "-1.5"]]
