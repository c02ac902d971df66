"""The pairs of values between which a covariate's effect is measured, and the rows that are moved."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.columns.column import require_columns
from pybnpmix.inputs import dtypes, remedies, validate
from pybnpmix.inputs.messages import listing
from pybnpmix.numerics.arrays import Floats, Ints

#: A number moves in at most so many steps, each of which reads the draws again. A step moves at least so
#: many rows, so that one in a gap of the data still averages over the other covariates.
_STEPS, _LEAST_ROWS = 3, 10


class Positions(NamedTuple):
    #: Where a curve is read: an array of numbers, or a list of levels.
    values: Any
    #: The rows and those values, along one axis.
    rows: Floats
    cuts: Floats


def at_levels(column: pd.Series) -> bool:
    """Tells whether a covariate has nothing between its values: it is a factor, or a number with only two."""
    return column.dtype.kind not in "iuf" or column.nunique() == 2


def level_words(level: Any) -> str:
    return f"{level:.12g}" if isinstance(level, float) else str(level)


def positions(column: pd.Series, shares: Floats) -> Positions:
    """Places a factor at its levels, and a number at these quantiles, or at its ends if they coincide."""
    if column.dtype.kind not in "iuf":
        factor = pd.Categorical(column).remove_unused_categories()
        cuts, levels = np.arange(len(factor.categories), dtype=float), dtypes.plain_values(factor.categories)
        return Positions(list(levels), np.where(factor.codes < 0, np.nan, factor.codes), cuts)
    rows = column.to_numpy(float)
    cuts = np.unique(np.nanquantile(rows, shares, method="nearest"))
    cuts = cuts if len(cuts) > 1 else np.array([np.nanmin(rows), np.nanmax(rows)])
    return Positions(cuts, rows, cuts)


class Contrast(NamedTuple):
    term: str
    start: Any
    end: Any

    @property
    def ends(self) -> tuple[str, str]:
        """Words the two values, and numbers with digits enough to differ."""
        for digits in range(4, 18):
            start, end = (
                np.format_float_positional(v, max(digits, len(f"{abs(v):.0f}")), fractional=False, trim="-")
                if isinstance(v, float)
                else str(v)
                for v in self[1:]
            )
            if start != end:
                break
        return start, end

    def steps(self, column: pd.Series) -> Iterator[tuple[Any, Any, Ints]]:
        """Gives each step's two values, with the rows that it moves.

        A factor moves all rows at once. A number moves the rows that lie at each step, or the nearest, so
        that correlated covariates are not read in combinations that the data lacks (Apley and Zhu, 2020).
        """
        if column.dtype.kind not in "iuf":
            yield self.start, self.end, np.arange(len(column))
            return
        values, (low, high) = column.to_numpy(float), sorted((self.start, self.end))
        within = np.append(values[(low <= values) & (values <= high)], [low, high])
        cuts = np.unique(np.quantile(within, np.linspace(0, 1, _STEPS + 1), method="nearest"))
        for start, end in pairwise(cuts if self.start < self.end else cuts[::-1]):
            distances = np.maximum(np.abs(values - (start + end) / 2) - abs(end - start) * (0.5 + 1e-9), 0)
            reach = np.sort(distances)[min(_LEAST_ROWS, column.count()) - 1]
            yield start, end, np.flatnonzero(distances <= reach)


def _usual(name: str, column: pd.Series) -> list[Contrast]:
    """Goes from a number's lower quartile to its upper, and from a factor's first level to each other."""
    start, *ends = list(positions(column, np.array([0.25, 0.75])).values)
    return [Contrast(name, start, end) for end in ends]


def _chosen(name: str, column: pd.Series, given: Any) -> list[Contrast]:
    entry, pairs = remedies.entry("contrasts", name), np.array(given, object)
    if pairs.shape[-1:] != (2,) or pairs.ndim > 2:
        raise ValueError(f"{entry} must be two values, from and to, or a list of such pairs, not {given!r}.")
    found, levels = [], positions(column, np.zeros(1)).values
    for pair in pairs.reshape(-1, 2).tolist():
        if not isinstance(levels, list):
            pair = [validate.number(entry, value) for value in pair]
        elif unknown := [value for value in pair if value not in levels]:
            raise ValueError(f"{entry} has {unknown[0]!r}, which is no level. Use {listing(levels, 20)}.")
        else:
            pair = [levels[levels.index(value)] for value in pair]
        if pair[0] == pair[1]:
            raise ValueError(f"{entry} goes from {pair[0]!r} to the same value. Give two that differ.")
        found.append(Contrast(name, *pair))
    return found


def read_contrasts(covariates: pd.DataFrame, given: Any = None) -> list[Contrast]:
    """Reads a user's ``contrasts=``: pairs by covariate, or the covariates whose usual ones are wanted."""
    if not isinstance(given, Mapping):
        names = covariates.columns if given is None else [given] if np.isscalar(given) else given
        given = dict.fromkeys(names)
    given = {str(name): pairs for name, pairs in given.items()}
    require_columns("contrasts", given, list(covariates.columns))
    return [
        contrast
        for name, pairs in given.items()
        for contrast in (
            _usual(name, covariates[name]) if pairs is None else _chosen(name, covariates[name], pairs)
        )
    ]
