"""The arguments of a plot, checked. None means that the kind of plot decides."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pybnpmix.inputs import validate
from pybnpmix.inputs.messages import suggestion
from pybnpmix.plots.style import BLUE


@dataclass(frozen=True, eq=False)
class Options:
    dimension: Any = None
    col: Any = None
    show_points: bool | None = None
    show_hist: bool | None = None
    show_clust: bool | None = None
    bin_size: float | None = None
    wrap_dim: tuple[int, int] | None = None
    xlab: str | None = None
    ylab: str | None = None
    band: bool | str | None = None
    conf_level: tuple[float, float] | None = None
    limits: tuple[float, float] | None = None
    levels: list[float] | None = None
    quantiles: list[float] | None = None
    covariate: Any = None
    at: Any = None
    given: Any = None
    groups: Any = None
    partition: Any = None
    traces: Any = None
    kde: bool | None = None
    log: bool | list[Any] | None = None
    show_modes: bool | None = None
    show_outliers: bool | None = None
    #: What ``limits="all"`` sets.
    whole: bool = False

    @property
    def asked(self) -> list[str]:
        """The arguments that ask for something. Switching off what a plot lacks asks for nothing."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        names = [name for name, value in values.items() if value is not None and value is not False]
        return ['limits="all"' if name == "whole" else name for name in names]

    @property
    def colour(self) -> str:
        return self.col or BLUE

    @property
    def tails(self) -> tuple[float, float]:
        return self.conf_level or _tails("conf_level", 0.95)

    @property
    def wants_band(self) -> bool:
        return bool(self.band) or (self.band is None and self.conf_level is not None)

    def wants_points(self, default: bool = False) -> bool:
        return bool(self.show_clust or self.show_outliers) or (
            default if self.show_points is None else self.show_points
        )


def as_list(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def percent(probability: float) -> str:
    return f"{100 * probability:.6g}%"


def _colour(name: str, value: Any) -> str:
    from matplotlib.colors import is_color_like, to_hex

    if not is_color_like(value):
        raise ValueError(f"{name} must be one colour, such as 'firebrick' or '#0037c4', not {value!r}.")
    return value if isinstance(value, str) and value.startswith("#") else to_hex(value)


def _tails(name: str, value: Any) -> tuple[float, float]:
    if np.size(value) == 1:
        level = validate.number(name, value, 0, 1)
        return (1 - level) / 2, (1 + level) / 2
    low, high = validate.vector(name, value, 2).tolist()
    if not 0 <= low < high <= 1:
        raise ValueError(
            f"{name} must be a level such as 0.95, or rising probabilities such as (0.025, 0.975)."
        )
    return low, high


def _limits(name: str, value: Any) -> tuple[float, float]:
    low, high = validate.vector(name, value, 2).tolist()
    if low >= high:
        raise ValueError(f"{name} must be (low, high) with low below high, not {value!r}.")
    return low, high


def _wrap_dim(name: str, value: Any) -> tuple[int, int]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be (rows, columns), such as (3, 4), not {value!r}.")
    rows, columns = (validate.integer(name, item) for item in value)
    return rows, columns


def _probabilities(name: str, value: Any) -> list[float]:
    found = sorted({validate.number(name, item, 0, 1) for item in as_list(value)})
    if name == "levels" and not found:
        raise ValueError("levels is empty. Give the regions' probabilities, such as (0.5, 0.95).")
    return found


def _band(name: str, value: Any) -> bool | str:
    if isinstance(value, str):
        return validate.choice(name, value, ("pointwise", "simultaneous"))
    return validate.flag(name, value)


_READERS: dict[str, Any] = {
    **dict.fromkeys(
        ("show_points", "show_hist", "show_clust", "kde", "show_modes", "show_outliers"), validate.flag
    ),
    **dict.fromkeys(("levels", "quantiles"), _probabilities),
    **dict.fromkeys(("xlab", "ylab"), lambda name, value: str(value)),
    **dict.fromkeys(("dimension", "covariate", "groups", "traces"), lambda name, value: as_list(value)),
    "col": _colour,
    "bin_size": validate.positive,
    "wrap_dim": _wrap_dim,
    "band": _band,
    "conf_level": _tails,
    "limits": _limits,
    "log": lambda name, value: bool(value) if isinstance(value, bool | np.bool_) else as_list(value),
}


def read_options(given: dict[str, Any]) -> Options:
    given = {name: value for name, value in given.items() if value is not None}
    if "dim" in given:
        if "dimension" in given:
            raise TypeError("dim is another name for dimension. Give one of them.")
        given["dimension"] = given.pop("dim")
    known = [field.name for field in fields(Options) if field.name != "whole"]
    whole = isinstance(given.get("limits"), str) and validate.choice("limits", given.pop("limits"), ("all",))
    for name, value in given.items():
        if name not in known:
            raise TypeError(f"plot has no argument {name!r}. {suggestion(name, [*known, 'kind'])}")
        given[name] = _READERS[name](name, value) if name in _READERS else value
        if name in ("dimension", "covariate", "groups", "traces", "log") and given[name] == []:
            raise ValueError(f"{name} is empty. Name at least one, or leave it out.")
    options = Options(**given, whole=bool(whole))
    # An argument that refines a layer asks for that layer.
    if options.bin_size is not None and options.show_hist is None:
        options = replace(options, show_hist=True)
    return options
