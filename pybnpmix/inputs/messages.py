"""Wording errors and warnings about data, and finding the code that called the package."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType
from typing import Any

import pandas as pd

from pybnpmix.warnings import BNPWarning


def count(number: int, noun: str) -> str:
    """Such as ``1 row`` or ``2,000 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(values: Sequence[Any] | pd.Index, most: int = 8) -> str:
    """The first few values, and how many more there are."""
    shown = [repr(v) if isinstance(v, str) else str(v) for v in values[:most]]
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(shown) + more


def rows(labels: pd.Index) -> str:
    """Such as ``row 3`` or ``rows 'a', 'b'``."""
    return f"row{'' if len(labels) == 1 else 's'} {listing(labels, 5)}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or else listing them."""
    names = list(known)
    near = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"There are: {listing(names, 20)}."


def caller() -> tuple[FrameType, int]:
    """The nearest frame outside the package, and its stack level as seen from whoever asks."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "pybnpmix":
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str, category: type[BNPWarning]) -> None:
    """Warns, pointing at the user's own line."""
    warnings.warn(message, category, stacklevel=caller()[1])


def unquoted(names: Sequence[str], most: int = 20) -> str:
    """Lists the first of some names, and counts the rest."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
