"""The columns of a fit as JSON, and back. With them stored, no guess is made again when a fit is opened."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from pybnpmix.columns.column import KINDS, Column, Derivation
from pybnpmix.columns.links import IDENTITY, Asinh, Count, Link, NormalScores, Ordinal, Smooth
from pybnpmix.fit_files.soundness.arrays import require, shaped, within

_LINKS: dict[str, Any] = {cls.__name__: cls for cls in (Smooth, Asinh, NormalScores, Count, Ordinal)}


def _encoded(value: Any) -> Any:
    """Writes a field. JSON has no infinity, so that is text."""
    if value is IDENTITY:
        return None
    if isinstance(value, Link):
        own = {field.name: _encoded(getattr(value, field.name)) for field in fields(value)}  # type: ignore[arg-type]
        return {"class": type(value).__name__, **own}
    if isinstance(value, tuple | np.ndarray):
        return [_encoded(item) for item in value]
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else str(float(value))
    return value


def encode_column(column: Column) -> dict[str, Any]:
    plain = {
        name: _encoded(getattr(column, name))
        for name in ("name", "kind", "support", "levels", "link", "step")
    }
    derivation = column.derivation and column.derivation._asdict()
    return plain | {
        "by_interval": column.by_interval,
        "open_ends": list(column.open_ends),
        "derivation": derivation,
        "guessed": sorted(column.guessed),
        "alike": column.alike,
    }


def _number(value: Any) -> float:
    require(type(value) in (int, float) or value in ("inf", "-inf"), "a column has a number that is none")
    require(not np.isnan(float(value)), "a column has a number that is NaN")
    return float(value)


def _finite(value: Any, least: float = -1e100) -> float:
    require(least <= _number(value) <= 1e100, "a column has a number that is out of range")
    return float(value)


def _rising(values: Any) -> np.ndarray:
    array = np.array([_number(value) for value in values])
    require(len(array) and (array[:-1] < array[1:]).all(), "a column's levels or bounds are not in order")
    return array


def _numbers(values: Any, least: float = -1e100) -> np.ndarray:
    return np.array([_finite(value, least) for value in values])


def _kind(saved: Any) -> Any:
    if isinstance(saved, str):
        require(saved in KINDS, f"a column is of the kind {saved!r}")
        return saved
    low, high = saved
    return tuple(None if end is None else _number(end) for end in (low, high))


def _support(saved: Any) -> tuple[float, float]:
    low, high = map(_number, saved)
    require(low <= high, "a column's bounds are not in order")
    return low, high


def _link(saved: Any) -> Any:
    if saved is None:
        return IDENTITY
    positive = dict.fromkeys(("bend", "width", "reach"), lambda value: _finite(value, 1e-150))
    readers: dict[str, Any] = {
        **{"kind": _kind, "support": _support, "floor": _number, "ceiling": _number, "centre": _finite},
        **{
            "inner": _link,
            "smooth": _link,
            "levels": _rising,
            "cuts": _rising,
            "logarithmic": bool,
            "means": _numbers,
            **dict.fromkeys(("weights", "sds"), lambda values: _numbers(values, 1e-150)),
            **positive,
        },
    }
    link = _LINKS[saved["class"]]
    return link(**{field.name: readers[field.name](saved[field.name]) for field in fields(link)})


def decode_column(saved: dict[str, Any]) -> Column:
    derivation = saved["derivation"]
    if derivation is not None:
        weights = {name: _finite(weight) for name, weight in derivation["weights"].items()}
        derivation = Derivation(_finite(derivation["offset"]), weights)
    below, above = saved.get("open_ends", (False, False))
    return Column(
        name=saved["name"],
        kind=_kind(saved["kind"]),
        support=_support(saved["support"]),
        levels=None if saved["levels"] is None else _rising(saved["levels"]),
        link=_link(saved["link"]),
        step=_finite(saved["step"], 0),
        by_interval=bool(saved["by_interval"]),
        open_ends=(bool(below), bool(above)),
        derivation=derivation,
        guessed=frozenset(map(str, saved["guessed"])),
        alike=bool(saved.get("alike", False)),
    )


def with_factors(columns: tuple[Column, ...], table: Any) -> tuple[Column, ...]:
    """Gives a wide table's columns their rows of the one array in which `Column.factors` are stored."""
    widths = [len(c.levels) - 1 if c.categorical and c.levels is not None else 1 for c in columns]
    shaped("factors", table, "float64", (sum(widths), None))
    within("factors", table, -1e100, 1e100)
    require(table.shape[1] > 2 and table[:, 2:].any(axis=0).all(), "its columns lack a direction")
    require(table[:, 1] > 0, "a column has no noise")
    parts = np.split(np.array(table), np.cumsum(widths)[:-1])
    return tuple(replace(column, factors=part) for column, part in zip(columns, parts, strict=True))
