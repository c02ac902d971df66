"""R's values as plain Python data: the form that files, rpy2 and the R package all go through."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class RValue:
    """A vector or a list, with its attributes. NULL is None."""

    #: A flat array in R's order (strings are objects; a missing integer or logical is masked), or a list.
    #: None for what is not data, such as a function.
    values: Any
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def __getitem__(self, name: str) -> "RValue | None":
        """An element of a named list; None if there is none, as in R."""
        return self.items().get(name)

    def items(self) -> dict[str, "RValue | None"]:
        return dict(zip(self.text("names"), self.values, strict=False)) if self.is_list else {}

    def text(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return [] if found is None else found.strings()

    def strings(self) -> list[str]:
        return ["NA" if value is None else str(value) for value in self.values]

    @property
    def is_list(self) -> bool:
        return isinstance(self.values, list)

    @property
    def classes(self) -> list[str]:
        """As R's ``class`` has them."""
        if self.values is None or self.is_list:
            return self.text("class") or ["list" if self.is_list else "function or other code"]
        kinds = {"b": "logical", "i": "integer", "f": "numeric", "c": "complex"}
        plain = "matrix" if "dim" in self.attributes else kinds.get(self.values.dtype.kind, "character")
        return self.text("class") or [plain]

    def dimnames(self, axis: int) -> list[str]:
        """The names along an axis, or none."""
        if "dimnames" not in self.attributes:
            return self.text("names") if axis == 0 else []
        names = self.attributes["dimnames"].values[axis : axis + 1]
        return names[0].strings() if names and names[0] else []

    def array(self) -> np.ndarray:
        """The values in their shape. A missing number is NaN."""
        values = self.values
        if np.ma.is_masked(values):
            values = values.astype(float).filled(np.nan)
        shape = self.attributes["dim"].values if "dim" in self.attributes else -1
        return np.asarray(values).reshape(shape, order="F")

    def having(self, attributes: Mapping[str, Any]) -> "RValue":
        """A copy with more attributes; those that are None are left out."""
        more = {name: vector(value) for name, value in attributes.items() if value is not None}
        return RValue(self.values, self.attributes | more)


def vector(values: Any) -> RValue:
    """A number, a string, or an array of either, keeping its shape."""
    if isinstance(values, RValue):
        return values
    array = np.asarray(values)
    if array.dtype.kind in "OU":
        array = np.asarray(values, dtype=object)
    elif array.dtype.kind != "b":
        whole = array.dtype.kind in "iu" and np.abs(array, dtype=float).max(initial=0) < 2**31
        array = array.astype(np.int32 if whole else np.float64, order="F", copy=False)
    shape = {"dim": RValue(np.array(array.shape, np.int32))} if array.ndim > 1 else {}
    return RValue(array.ravel(order="F"), shape)


def numbers(values: Any, *names: Iterable[Any] | None) -> RValue:
    """A double array, with the names along each of its first axes."""
    array = np.asarray(values, dtype=np.float64, order="F")
    labels = [None if axis is None else strings(axis) for axis in names[: array.ndim]]
    if not any(labels):
        return vector(array)
    padded = RValue(labels + [None] * (array.ndim - len(labels)))
    return vector(array).having({"names": labels[0]} if array.ndim == 1 else {"dimnames": padded})


def strings(values: Iterable[Any]) -> RValue:
    return RValue(np.array([str(value) for value in values], dtype=object))


def named_list(items: Mapping[str, Any]) -> RValue:
    """Elements that are None are NULL, and those that are dicts are lists in turn."""
    values = [
        None if item is None else named_list(item) if isinstance(item, Mapping) else vector(item)
        for item in items.values()
    ]
    return RValue(values, {"names": strings(items)})


def factor(codes: np.ndarray, levels: Iterable[Any], ordered: bool = False) -> RValue:
    """Codes count from 0, and are negative where missing."""
    values = np.ma.array(codes.astype(np.int32) + 1, mask=codes < 0)
    classes = ["ordered", "factor"] if ordered else ["factor"]
    return RValue(values).having({"levels": strings(distinct(levels)), "class": classes})


def distinct(labels: Iterable[Any]) -> list[str]:
    """Labels as text, with a suffix on each that would repeat an earlier one."""
    seen: dict[str, None] = {}
    for label in labels:
        text, repeats = str(label), 0
        while text in seen:
            repeats += 1
            text = f"{label}.{repeats}"
        seen[text] = None
    return list(seen)
