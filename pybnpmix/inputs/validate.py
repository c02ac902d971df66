"""Checks of single arguments. Each returns the value in its normal form, or names what is wrong with it."""

import inspect
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import suggestion
from pybnpmix.numerics.arrays import Floats


def _floats(name: str, value: Any, wanted: str) -> Floats:
    try:
        if np.asarray(value).dtype.kind in "USbc" or value is None:
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be {wanted}, not {value!r}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity. Give {wanted}.")
    return array


def number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """A finite number strictly between the bounds."""
    array = _floats(name, value, "a number")
    if array.size != 1:
        raise ValueError(f"{name} must be a single number, but has {array.size} values.")
    result = float(array.item())
    if not above < result < below:
        low = "positive" if above == 0 else f"greater than {above:g}"
        wanted = low if below == math.inf else f"strictly between {above:g} and {below:g}"
        raise ValueError(f"{name} must be {wanted}, but is {result:g}.")
    return result


def positive(name: str, value: Any) -> float:
    return number(name, value, above=0)


def fraction(name: str, value: Any) -> float:
    """A number in [0, 1)."""
    result = number(name, value)
    if not 0 <= result < 1:
        raise ValueError(f"{name} must be at least 0 and less than 1, but is {result:g}.")
    return result


def integer(name: str, value: Any, least: int = 1) -> int:
    """A whole number; 1e4 counts as one, as it does in R."""
    result = number(name, value)
    if result != int(result) or result < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, but is {result:g}.")
    return int(result)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise TypeError(
            f"{name} must be {remedies.literal(True)} or {remedies.literal(False)}, not {value!r}."
        )
    return bool(value)


def function(name: str, value: Any) -> None:
    """One that numba can compile, which rules out other callables."""
    if not inspect.isfunction(inspect.unwrap(value)):
        raise TypeError(f"{name} must be a function, written with def or lambda, not {value!r}.")


def vector(name: str, value: Any, size: int, above: float = -math.inf) -> Floats:
    """``size`` numbers; a single one is repeated."""
    wanted = "a number" if size == 1 else f"a number or a vector of length {size}"
    array = _floats(name, value, wanted)
    if array.size not in (1, size) or array.squeeze().ndim > 1:
        raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}.")
    number(name, array.min(), above)
    return np.broadcast_to(array.ravel(), size).copy()


def is_positive_definite(matrix: Floats) -> bool:
    """Judged on the correlations, so that the columns' units do not matter."""
    if not (np.diag(matrix) > 0).all():
        return False
    scale = np.sqrt(np.diag(matrix))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] > 1e-13)


def covariance(name: str, value: Any, size: int) -> Floats:
    """A symmetric positive definite matrix."""
    wanted = f"a {size} x {size} matrix"
    array = _floats(name, value, wanted)
    if size == array.size == 1:
        return np.full((1, 1), positive(name, array))
    if array.shape != (size, size):
        raise ValueError(
            f"{name} must be {wanted}, such as {remedies.phrase('identity', size)}, but has shape "
            f"{array.shape}."
        )
    scale = np.sqrt(np.abs(np.diag(array)))
    if (np.abs(array - array.T) > 1e-8 * np.outer(scale, scale)).any():
        raise ValueError(f"{name} must be symmetric. Give a covariance matrix.")
    if not is_positive_definite(array):
        raise ValueError(
            f"{name} must be positive definite. Give a covariance matrix with positive variances "
            "and no perfect correlation."
        )
    return (array + array.T) / 2


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}.")
    return value


def keys(name: str, given: Any, known: Iterable[str]) -> dict[str, Any]:
    """A copy of a dict of options, without those that are None."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a dict, where R has list(...), not {given!r}.")
    known = list(known)
    for key in given:
        if key not in known:
            alike = [option for option in known if option.lower() == str(key).lower()]
            raise ValueError(
                f"{name} has no key {key!r}. {suggestion(alike[0] if alike else str(key), known)}"
            )
    return {key: value for key, value in given.items() if value is not None}
