"""numba's and llvmlite's internals: one module uses them, and a release that changes them fails clearly."""

import ast
import runpy
import sys
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix.chain.state import Clusters
from pybnpmix.numerics import internals
from pybnpmix.numerics.native import Native
from pybnpmix.numerics.pointers import Vec, clear

PRIVATE = ("numba.core.", "numba.np.", "numba.cpython.", "numba.misc.", "llvmlite.")
REMEDY = rf"numba {numba.__version__} and llvmlite {llvmlite.__version__} .*pip install \"numba>="


def private_names(source):
    """What a module imports from them, or reaches as an attribute."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names |= {prefix + alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            names.add(ast.unparse(node))
    return {name for name in names if f"{name}.".startswith(PRIVATE)}


def test_one_module_uses_the_internals():
    sources = Path(bnp.__file__).parent.rglob("*.py")
    users = [path for path in sources if private_names(path.read_text(encoding="utf-8"))]
    assert users == [Path(internals.__file__)]


@pytest.mark.parametrize(
    "line", ["import llvmlite", "from numba import core", "from numba.np import linalg", "numba.core.types"]
)
def test_any_way_to_reach_them_is_seen(line):
    assert private_names(line)


def test_a_missing_module_is_an_import_error_with_a_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba.core.typeconv", None)
    with pytest.raises(ImportError, match=REMEDY) as caught:
        runpy.run_path(internals.__file__)
    assert "numba.core.typeconv" in str(caught.value)


@pytest.mark.parametrize(
    "name", ["numba.core.cgutils.raw_memmove", "numba.core.typing.templates.infer_getattr"]
)
def test_so_is_a_missing_name(monkeypatch, name):
    monkeypatch.delattr(name)
    with pytest.raises(ImportError, match=REMEDY) as caught:
        runpy.run_path(internals.__file__)
    assert name.rpartition(".")[2] in str(caught.value)


def clear_three(values: Vec) -> None:
    clear(values, 3)


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("PYBNPMIX_CACHE_DIR", str(tmp_path))


def test_code_compiles_where_the_unroller_cannot_be_turned_off(monkeypatch, empty_cache):
    # Hidden from us alone, since this numba needs it.
    monkeypatch.setattr(internals, "llvm", object())
    values = np.ones(4)
    Native(clear_three)(values)
    assert values.tolist() == [0, 0, 0, 1]


def test_numba_is_left_as_it_was_found():
    def settings():
        return numba.config.LOOP_VECTORIZE, llvmlite.binding.create_pipeline_tuning_options

    before = settings()
    with pytest.raises(KeyError), internals.loop_transforms(False):
        assert not numba.config.LOOP_VECTORIZE
        assert not llvmlite.binding.create_pipeline_tuning_options().loop_unrolling
        raise KeyError
    assert settings() == before


def test_a_function_of_ours_that_does_not_compile_gives_the_remedy(empty_cache):
    def reads_the_rows(chain: Clusters) -> int:
        return chain.z[0]

    with pytest.raises(RuntimeError, match=REMEDY.replace(".*", r"[\s\S]*")) as caught:
        Native(reads_the_rows).address  # noqa: B018
    assert "Unknown attribute 'z'" in str(caught.value.__cause__)


def test_so_does_an_internal_whose_signature_has_changed(monkeypatch, empty_cache):
    monkeypatch.setattr("pybnpmix.numerics.pointers.set_memory", lambda builder, pointer: None)
    with pytest.raises(RuntimeError, match=REMEDY):
        Native(clear_three).address  # noqa: B018
