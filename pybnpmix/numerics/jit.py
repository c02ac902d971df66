"""numba's options and its disk cache, in one place. Nothing compiles until it is first called."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

from pybnpmix.numerics.checked import CHECKED
from pybnpmix.numerics.internals import cached_njit

F = TypeVar("F", bound=Callable[..., Any])

# No "nnan" or "ninf": a log density of minus infinity must stay one.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
_OF_ARRAYS = {**OPTIONS, "boundscheck": CHECKED, "no_cfunc_wrapper": True, "no_rewrites": True}

_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(r"^from (pybnpmix(?!\.(?:inputs|columns|observations))[\w.]*) import", re.MULTILINE)


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.exists() else ""


@cache
def fingerprint(module: str) -> str:
    """A hash of a module and of the modules with compiled code that it imports from, however indirectly."""
    seen, pending = {module}, [module]
    while pending:
        fresh = set(_IMPORT.findall(_source(pending.pop()))) - seen
        seen |= fresh
        pending += fresh
    text = "".join(_source(name) for name in sorted(seen)) + f"{numba.__version__} {sys.version} {CHECKED}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def cache_root() -> Path:
    given = os.environ.get("PYBNPMIX_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(given or platformdirs.user_cache_dir("pybnpmix")).absolute()


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """Named after the fingerprint, so that a change to a helper in another file is not missed.

    A function whose source cannot be read has none, and is compiled in each process.
    """
    return cache_root() / fingerprint(function.__module__) if _source(function.__module__) else None


def jit(function: F) -> F:
    """A compiled function of numpy arrays, called from Python, that releases the GIL."""
    return cast(F, cached_njit(function, cache_folder(function), {"nogil": True, **_OF_ARRAYS}))


def inner(function: F) -> F:
    """Lets a `jit` function call this one, which allocates nothing. It needs no wrapper for Python."""
    return cast(F, register_jitable(_nrt=False, **_OF_ARRAYS)(function))
