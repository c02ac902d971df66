"""Checks of single values and arrays."""

import math
from typing import Any

import numpy as np

#: What rounding may add to a weight or a share of 1.
ROUNDING = 1e-6


def require(holds: Any, fault: str) -> None:
    if not np.all(holds):
        raise ValueError(fault)


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    require(type(value) is int and least <= value <= most, f"its {name} is {value!r:.40}")
    return int(value)


def shaped(name: str, array: Any, kind: str, shape: tuple[int | None, ...]) -> None:
    """``kind`` is a dtype, or "signed" for integers of any width. None in ``shape`` is any length."""
    suits = array.dtype.kind == "i" if kind == "signed" else array.dtype == kind
    require(suits, f"{name} holds {array.dtype}, not {kind} numbers")
    same = array.ndim == len(shape) and all(n in (None, m) for n, m in zip(shape, array.shape, strict=True))
    require(same, f"{name} has shape {array.shape}, not {shape}".replace("None", "any"))


def within(name: str, array: Any, low: float = -np.inf, high: float = np.inf) -> None:
    """NaN is within no bounds."""
    holds = array.size == 0 or low <= array.min() <= array.max() <= high
    require(holds, f"{name} holds NaN, or a value that is out of range")


def finite(name: str, array: Any) -> None:
    within(name, array, -np.finfo(float).max, np.finfo(float).max)
