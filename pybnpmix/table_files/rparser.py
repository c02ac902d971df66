"""rdata's parsers, with the types that they lack and with checks of every length.

The format is described in "R Internals", section 1.8, Serialization Formats.
"""

from typing import Any

import numpy as np
from rdata.parser import RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
from rdata.parser._xdr import ParserXDR

_WEAK_REFERENCE, _RAW = 23, 24
_ATTRIBUTED_LIST, _ATTRIBUTED_CALL = 239, 240
_PACKAGE, _NAMESPACE, _BASE_NAMESPACE, _UNBOUND, _GLOBAL = 248, 249, 250, 252, 253
#: Types that hold no data, and are written like one that rdata reads.
_ALIKE = {_PACKAGE: _NAMESPACE, _BASE_NAMESPACE: _GLOBAL, _UNBOUND: _GLOBAL}
_IN_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}


class _Complete:
    """What both the binary and the ASCII parser are given."""

    size: int
    _ahead: int | None = None

    def _parse_raw(self, length: int) -> np.ndarray:
        raise NotImplementedError

    def parse_int(self) -> int:
        if self._ahead is None:
            return super().parse_int()  # type: ignore[misc]
        value, self._ahead = self._ahead, None
        return value

    def _length(self) -> int:
        length = self.parse_int()
        if not 0 <= length <= self.size:
            raise ValueError(f"a length of {length:,}")
        return length

    def _parse_array(self, dtype: Any) -> np.ndarray:
        length = self._length()
        values = self._parse_array_values(dtype, length)  # type: ignore[attr-defined]
        if len(values) < length:
            raise EOFError("it ends within a vector")
        return values

    def parse_string(self, length: int) -> bytes:
        text = super().parse_string(length)  # type: ignore[misc]
        if len(text) != length:
            raise EOFError("it ends within a string")
        return text

    def _parse_vector_value(self, *context: Any) -> list[RObject]:
        return [self.parse_R_object(*context) for _ in range(self._length())]

    def _parse_bytecode(self, references: Any, repeated: Any = None) -> Any:
        if repeated is None:
            self._ahead = self._length()
        return super()._parse_bytecode(references, repeated)  # type: ignore[misc]

    def parse_R_object(
        self, references: Any = None, repeated: Any = None, info_int: int | None = None
    ) -> Any:
        references = [] if references is None else references
        if info_int in _IN_BYTECODE:
            info_int = _ATTRIBUTED_CALL if info_int == _ATTRIBUTED_LIST else info_int
            return super().parse_R_object(references, repeated, info_int)  # type: ignore[misc]
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind not in (_RAW, _WEAK_REFERENCE):
            self._ahead = flags - kind + _ALIKE.get(kind, kind)
            # Outside bytecode's own cells, nothing refers to its table of repeated cells.
            return super().parse_R_object(references)  # type: ignore[misc]
        node = RObject(parse_r_object_info(flags), None, None)
        if kind == _RAW:
            node.info.type, node.value = RObjectType.INT, self._parse_raw(self._length()).astype(np.int32)
        else:
            references.append(node)
        if node.info.attributes:
            node.attributes = self.parse_R_object(references)
        return node


class _Binary(_Complete, ParserXDR):  # type: ignore[misc]
    def _parse_raw(self, length: int) -> np.ndarray:
        return np.frombuffer(self.parse_string(length), np.uint8)


class _Ascii(_Complete, ParserASCII):  # type: ignore[misc]
    def _parse_raw(self, length: int) -> np.ndarray:
        return np.array([int(self._readline(), 16) for _ in range(length)], np.uint8)


def parse(content: memoryview) -> Any:
    """rdata's tree of a serialised object, with its compact vectors left as they are."""
    kind = _Binary if content[:1] == b"X" else _Ascii
    start = bytes(content[:3]).index(b"\n") + 1
    parser = kind(content[start:], expand_altrep=False, altrep_constructor_dict={})
    parser.size = len(content)
    tree = parser.parse_all()
    parser.check_complete()
    return tree
