"""The base of kernels, weights and samplers: frozen dataclasses of plain settings."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """Prints as the call that made it."""

    def settings(self) -> dict[str, Any]:
        """The arguments that would make this object again."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init}

    def _normalise(self, **values: Any) -> None:
        """Replace arguments by their checked forms, in ``__post_init__``."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        defaults = {f.name: f.default for f in fields(self)}
        given = {name: value for name, value in self.settings().items() if _differs(value, defaults[name])}
        return (
            f"{type(self).__name__}({', '.join(f'{name}={_show(value)}' for name, value in given.items())})"
        )


def _differs(value: Any, default: Any) -> bool:
    return not (value is default or (np.isscalar(value) and value == default))


def function_name(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _show(value: Any) -> str:
    if callable(value):
        return function_name(value)
    return repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
