"""Whatever is wrong with the compile cache costs only compiling again."""

import errno
from pathlib import Path

import numpy as np
import pytest

from pybnpmix.numerics.internals import when_compiling
from pybnpmix.numerics.jit import jit
from pybnpmix.numerics.native import Native
from pybnpmix.numerics.pointers import Vec


def first_two(values: Vec) -> float:
    return values[0] + values[1]


@pytest.fixture(params=[Native, jit])
def compiles(request, monkeypatch, tmp_path):
    """Calls the function as a new process would, and says whether it had to be compiled."""
    monkeypatch.setenv("PYBNPMIX_CACHE_DIR", str(tmp_path / "cache"))

    def call():
        passes = []
        with when_compiling(lambda: passes.append(1)):
            assert request.param(first_two)(np.array([1.0, 2.0])) == 3
        return bool(passes)

    return call


def test_a_damaged_file_is_replaced(compiles, tmp_path):
    assert compiles() and not compiles()
    (path,) = tmp_path.glob("cache/*/*")
    whole = path.read_bytes()
    middle = len(whole) // 2
    for content in (b"", whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        path.write_bytes(content)
        assert compiles() and not compiles()


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_is_no_obstacle(compiles, code, monkeypatch):
    write = Path.write_bytes

    def fail(path, content):
        write(path, content[: 100 * (code == errno.ENOSPC)])
        raise OSError(code, "The disk refuses")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fail)
        assert compiles() and compiles()
    assert compiles()
    monkeypatch.setattr(Path, "write_bytes", fail)
    assert not compiles()


def test_nor_is_a_folder_that_cannot_be_made(compiles, tmp_path):
    (tmp_path / "cache").touch()
    assert compiles() and compiles()


def test_each_signature_has_its_own_code(monkeypatch, tmp_path):
    monkeypatch.setenv("PYBNPMIX_CACHE_DIR", str(tmp_path))
    for _ in range(2):
        sums = [jit(first_two)(np.array(values)) for values in ([1, 2], [0.5, 0.25])]
        assert sums == [3, 0.75] and len(list(tmp_path.glob("*/*"))) == 2
