"""Reading R's .rds and .RData files, without R."""

import contextlib
import math
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from pybnpmix.inputs import limits
from pybnpmix.inputs.rvalue import RValue

_WORKSPACE = re.compile(rb"RD[XA][23]\r?\n")
_SINGLE = re.compile(rb"X\n\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")  # binary or ASCII
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_DEPTH = 50_000  # rdata calls itself for each object of a workspace, and each statement of a function


def is_r(content: bytes) -> bool:
    """Whether a decompressed file was written by R."""
    return is_workspace(content) or bool(_SINGLE.match(content))


def is_workspace(content: bytes) -> bool:
    """Whether a decompressed file holds named objects, as .RData does."""
    return bool(_WORKSPACE.match(content))


@contextlib.contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put down to the file whatever goes wrong while its objects are taken apart."""
    try:
        yield
    except (MemoryError, limits.LimitError):
        raise
    except Exception as error:  # rdata meets damage with assertions, index errors and more
        raise ValueError(
            f"{source} is truncated or damaged, or holds an R object that cannot be read without R "
            f"({type(error).__name__}: {error}). Copy it again, or save plain vectors and data frames."
        ) from None


class RFile:
    """A decompressed file. Only the object that is asked for is converted."""

    def __init__(self, content: bytes, source: str) -> None:
        from pybnpmix.table_files.rparser import parse

        self._source, self._expanded = source, 0
        workspace, depth = _WORKSPACE.match(content), sys.getrecursionlimit()
        with blaming(source), warnings.catch_warnings(action="ignore"):
            sys.setrecursionlimit(max(depth, _DEPTH))
            try:
                tree = parse(memoryview(content)[workspace.end() if workspace else 0 :])
            finally:
                sys.setrecursionlimit(depth)
            self._encoding = tree.extra.encoding
            self._nodes = dict(self._pairs(tree.object)) if workspace else {"": tree.object}

    @property
    def names(self) -> list[str]:
        """Those of a workspace's objects."""
        return list(self._nodes)

    def is_frame(self, name: str) -> bool:
        with blaming(self._source):
            classes = self._value(dict(self._pairs(_attributes(self._nodes[name]))).get("class"))
            return classes is not None and "data.frame" in classes.strings()

    def read(self, name: str = "") -> RValue | None:
        """An object of a workspace, or the only one of an .rds file."""
        with blaming(self._source):
            return self._value(self._nodes[name])

    def _value(self, node: Any) -> RValue | None:
        if node is None or (node := node.referenced_object or node).info.type.name in ("NIL", "NILVALUE"):
            return None
        values = self._values(node)
        # Of code, only the class is wanted: its other attributes can refer back to it.
        pairs = (pair for pair in self._pairs(_attributes(node)) if values is not None or pair[0] == "class")
        return RValue(values, {name: value for name, item in pairs if (value := self._value(item))})

    def _values(self, node: Any) -> Any:
        match node.info.type.name:
            case "LGL" | "INT" | "REAL" | "CPLX":
                return node.value
            case "STR":
                return np.array([self._text(item) for item in node.value], dtype=object)
            case "VEC":
                return [self._value(item) for item in node.value]
            case "ALTREP":
                info, state, _ = node.value
                return self._expand(self._symbol(info.value[0]), state)
        return None

    def _expand(self, kind: str, state: Any) -> Any:
        """A vector that R stores in an alternative form. rdata's own expansions drop values and NA."""
        if kind in ("compact_intseq", "compact_realseq"):
            length, first, step = state.value
            self._expanded += 8 * int(length)
            remedy = "Save the object without its longest vectors."
            limits.require_within(limits.ROWS, length, f"A sequence in {self._source}", "values", remedy)
            limits.require_within(
                limits.EXPANDED_BYTES, self._expanded, self._source, "bytes of sequences", remedy
            )
            if length < 0 or abs(step) != 1 or not math.isfinite(first):
                raise ValueError("a sequence is malformed")
            return (first + step * np.arange(int(length))).astype(np.int32 if "int" in kind else float)
        if kind.startswith("wrap_"):
            return self._values(state.value[0])
        if kind == "deferred_string":
            numbers, penalty = self._values(state.value[0]), int(state.value[1].value[0])
            return _as_character(numbers, penalty)
        raise NotImplementedError(f"a vector of the class {kind}")

    def _pairs(self, pair: Any) -> Iterator[tuple[str, Any]]:
        while pair is not None and pair.info.type.name == "LIST":
            yield self._symbol(pair.tag), pair.value[0]
            pair = pair.value[1]

    def _symbol(self, node: Any) -> str:
        return str(self._text((node.referenced_object or node).value))

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        marked = "cp1252" if node.info.gp & _LATIN1 else "utf-8" if node.info.gp & _UTF8 else None
        try:
            return str(node.value.decode(marked or self._encoding or "utf-8"))
        except (UnicodeDecodeError, LookupError):  # such as UTF-8 bytes saved in the C locale
            return str(node.value.decode("utf-8", "backslashreplace"))


def _attributes(node: Any) -> Any:
    return node.value[2] if node.info.type.name == "ALTREP" else node.attributes


def _as_character(numbers: np.ndarray, penalty: int) -> np.ndarray:
    """R's ``as.character``, which R puts off until the text is used. ``penalty`` is its ``scipen``."""
    if numbers.dtype.kind == "i":
        return np.array([None if n is None else str(n) for n in numbers.tolist()], dtype=object)
    is_na = np.isnan(numbers) & (numbers.view(np.uint64) & 0xFFFFFFFF == 1954)
    return np.where(is_na, np.array(None), np.array([_digits(n, penalty) for n in numbers.tolist()], object))


def _digits(number: float, penalty: int) -> str:
    """Up to 15 significant digits, in fixed notation unless that is the wider."""
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Inf" if number > 0 else "-Inf"
    mantissa, exponent = f"{number + 0.0:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(len(mantissa.partition(".")[2]) - int(exponent), 0)
    fixed, scientific = f"{number + 0.0:.{decimals}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
