"""The one description of a column, which the model, the saved file and every reader share."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.columns.links import IDENTITY, Link
from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import listing, suggestion
from pybnpmix.numerics.arrays import Floats

KINDS = ("continuous", "positive", "count", "ordinal", "categorical")
#: The kinds whose values are levels.
LEVELLED = ("ordinal", "categorical")
#: One of `KINDS`, or bounds as a pair in which None is infinite.
Kind = Any


class Derivation(NamedTuple):
    """A column is ``offset`` plus the weighted sum of others, on the standardised latent scale."""

    offset: float
    weights: dict[str, float]


@dataclass(frozen=True, eq=False)
class Column:
    """What a fit takes one column to be. A kernel makes it once, and a saved fit stores it."""

    name: str
    kind: Kind = "continuous"
    support: tuple[float, float] = (-np.inf, np.inf)
    #: The values of an ordinal or categorical column, in rising order.
    levels: Floats | None = None
    link: Link = IDENTITY
    #: The step to which the values were rounded; 0 if they were not, or are discrete.
    step: float = 0.0
    #: Whether the model takes a rounded value as its interval, and not as exact.
    by_interval: bool = False
    #: Whether the model takes it for censored below, as at a limit of detection, and above, as a time is.
    open_ends: tuple[bool, bool] = (False, False)
    derivation: Derivation | None = None
    #: Which of "kind", "link" and "step" the package guessed. The others were declared.
    guessed: frozenset[str] = frozenset()
    #: Whether the model gives it the same distribution in every component, apart from the other columns.
    alike: bool = False
    #: In a wide table, (latent columns, 2 + q) the centre, the noise and the loadings of each latent column.
    factors: Floats | None = None

    @property
    def discrete(self) -> bool:
        return self.kind in ("count", *LEVELLED)

    @property
    def categorical(self) -> bool:
        return bool(self.kind == "categorical")

    @property
    def masses(self) -> tuple[float, ...]:
        """The bounds that have a probability of their own, in a column that is not discrete."""
        return self.link.masses

    @property
    def rounded_up(self) -> bool:
        """Whether a value's interval ends at it, as a time's must if Kaplan-Meier's S(t) is P(T > t)."""
        return self.open_ends[1] and self.interval > 0

    @property
    def interval(self) -> float:
        """The width of the interval that a value stands for in the model; 0 if it is taken as exact."""
        return self.step if self.by_interval else 0.0

    @property
    def lenient(self) -> bool:
        """Whether a new value that the column cannot have is taken as unknown, and is not an error."""
        return "kind" in self.guessed or self.levels is not None


def bounded(low: float, high: float) -> Kind:
    """Names the kind of a column of numbers that has these bounds."""
    named = {(-np.inf, np.inf): "continuous", (0.0, np.inf): "positive"}
    return named.get((low, high)) or tuple(None if np.isinf(end) else float(end) + 0.0 for end in (low, high))


def read_kind(name: str, kind: Any) -> Kind:
    """Checks one entry of ``types=``."""
    if isinstance(kind, str) and kind in KINDS:
        return kind
    entry = remedies.entry("types", name)
    try:
        low, high = [kind] if isinstance(kind, str) else kind
        low, high = float(-np.inf if low is None else low), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        raise ValueError(
            f"{entry} must be one of {listing(KINDS)}, or bounds such as {remedies.literal((0, 1))}, not "
            f"{kind!r}."
        ) from None
    if not low < high:
        raise ValueError(f"{entry} must have its lower bound first and below the other: {kind!r}.")
    if np.isinf(low) and np.isinf(high):
        return "continuous"
    return tuple(None if np.isinf(end) else end for end in (low, high))


def read_types(types: Any) -> dict[str, Any]:
    """Checks a user's ``types=``, and returns it by the columns' names."""
    if isinstance(types, pd.Series):
        types = types.to_dict()
    if types is not None and not isinstance(types, Mapping):
        example = remedies.argument("types", {"income": "positive"})
        raise TypeError(
            f"types must be a {remedies.phrase('dict')} by column, as in {example}, not {types!r}."
        )
    return {str(name): read_kind(str(name), kind) for name, kind in (types or {}).items() if kind is not None}


def require_columns(what: str, names: Collection[str], known: Collection[str]) -> None:
    for name in sorted(set(names) - set(known)):
        raise ValueError(f"{what} names {name!r}, which is not a column. {suggestion(name, known)}")
