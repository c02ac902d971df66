"""How a BNPdens is laid out in R. docs/r.md describes it."""

from typing import Any

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.r.values import RValue

#: The attribute that holds what BNPmix's list has no place for.
EXTRA = "pybnpmix"
#: The entry of a run's ``given`` with the R object it came from, serialised, less its `BULKY` values.
SHELL = "_r_shell"
#: The entry of ``given`` that names the package that made the fit.
ORIGIN = "_origin"
#: Before its name, marks in ``given`` a parameter that BNPmix has no field for.
OTHER = "_parameter."

PARAMETERS = ("mean", "beta", "sigma2", "probs")
BULKY = ("density", "clust", "group_log", *PARAMETERS)


def first_label(univariate: bool, grouped: bool) -> int:
    """BNPmix counts clusters from 0 in a univariate density or a regression, and from 1 elsewhere."""
    return int(grouped or not univariate)


def component_to_r(values: Floats) -> Floats:
    """One draw's parameter: a matrix with a row a component, or matrices stacked along the last axis."""
    return values.reshape(len(values), -1) if values.ndim <= 2 else np.moveaxis(values, 0, -1)


def component_from_r(values: Floats, keep_column: bool) -> Floats:
    if values.ndim > 2:
        return np.moveaxis(values, -1, 0)
    return values[:, 0] if values.shape[1:] == (1,) and not keep_column else values


class Malformed(ValueError):
    """An R object that has the class of a result but not its contents."""


class Reader:
    """Checked access to the elements of an R list."""

    def __init__(self, value: RValue | None) -> None:
        self.items = value.items() if value else {}

    def __contains__(self, name: str) -> bool:
        return self.items.get(name) is not None

    def __getitem__(self, name: str) -> RValue:
        if (found := self.items.get(name)) is None:
            raise Malformed(f"it has no {name}")
        return found

    def numbers(self, name: str, shape: tuple[int | None, ...] | None = None, finite: bool = True) -> Floats:
        """In ``shape``, None stands for any length."""
        array = as_numbers(self[name], name)
        if shape is not None:
            require_shape(name, array, shape)
        if finite and not np.isfinite(array).all():
            raise Malformed(f"{name} has missing or infinite values")
        return array

    def whole(self, name: str, shape: tuple[int | None, ...]) -> Any:
        array = self.numbers(name, shape)
        if array.size == 0 or (array % 1).any() or not 0 <= array.min() <= array.max() < 2**31:
            raise Malformed(f"{name} must hold whole numbers from 0")
        return array.astype(np.int64)

    def number(self, name: str, default: float = 0) -> float:
        return float(self.numbers(name, (1,))[0]) if name in self else default

    def text(self, name: str) -> list[str]:
        return self[name].strings() if name in self else []


def as_numbers(value: RValue | None, name: str) -> Floats:
    if value is None or not isinstance(value.values, np.ndarray) or value.values.dtype.kind not in "bif":
        raise Malformed(f"{name} must be numeric")
    return np.array(value.array(), dtype=np.float64, order="C")


def require_shape(name: str, array: np.ndarray, shape: tuple[int | None, ...]) -> None:
    if array.ndim != len(shape) or any(s not in (None, a) for s, a in zip(shape, array.shape, strict=True)):
        have, want = (
            " x ".join("any" if s is None else str(s) for s in each) for each in (array.shape, shape)
        )
        raise Malformed(f"{name} has size {have}, where {want} is expected")
