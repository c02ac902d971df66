"""How far censored data reaches: to the end of follow-up, and down to the lowest limit of detection.

Outside those the data says only how much probability there is, and where it lies rests on the prior.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import is_censored, open_ends
from pybnpmix.inputs.messages import warn
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.warnings import FollowUpWarning

Range = tuple[float, float]
EVERYTHING = -np.inf, np.inf
#: A message names the limits of so many groups, which keeps it to a line or two.
_NAMED = 4
#: The significant digits of a limit in a message, as many as the format ``g`` has.
_DIGITS = 6


def _limits(cells: Floats) -> Floats:
    """Gives the least and largest finite bound of (n, 2) cells, on each side where any value is open-ended.

    The last time is a limit even if it is an event's, since the rows censored before it may outlast it.
    """
    finite, open_ended = cells[np.isfinite(cells)], open_ends(cells)
    return np.where(open_ended, [finite.min(initial=np.inf), finite.max(initial=-np.inf)], EVERYTHING)


@dataclass(frozen=True, eq=False)
class FollowUp:
    """For each column, its lowest limit of detection and its end of follow-up; infinite if it has none."""

    data: Dataset
    #: By censored column: the (2,) limits of all rows, and the (groups, 2) limits of each group.
    overall: dict[int, Floats]
    by_group: dict[int, Floats]

    @classmethod
    def of(cls, data: Dataset) -> "FollowUp":
        overall, by_group = {}, {}
        for j in [] if data.cells is None else np.flatnonzero(is_censored(data.cells).any(axis=0)).tolist():
            cells = data.all_cells[:, j]
            overall[j] = _limits(cells)
            groups = [_limits(cells[data.group == code]) for code in range(len(data.levels))]
            by_group[j] = np.reshape(groups, (-1, 2))
        return cls(data, overall, by_group)

    @property
    def censored(self) -> list[int]:
        """The columns that have censored values."""
        return list(self.overall)

    def limits(self, column: int, group: int | None = None) -> Range:
        if column not in self.overall:
            return EVERYTHING
        start, end = (self.overall[column] if group is None else self.by_group[column][group]).tolist()
        return start, end

    def restriction(self, column: int, groups: Iterable[int] = ()) -> Range:
        """Gives the range that a mean is restricted to: the part of the data's that these groups cover."""
        if column not in self.overall:
            return EVERYTHING
        whole = self.overall[column]
        starts, ends = np.vstack([whole, self.by_group[column][list(groups)]]).T
        start, end = (starts.max(), ends.min()) if starts.max() < ends.min() else whole
        return float(start), float(end)

    @property
    def restricted(self) -> dict[int, Range]:
        """The columns whose means are restricted, with their ranges."""
        return {j: ends for j in self.overall if (ends := self.restriction(j)) != EVERYTHING}

    def beyond(self, column: int, values: Floats, group: Ints | None) -> Bools:
        """(m, 2) whether any of each point's (m, k) values is below its limit, and whether any is above."""
        if column not in self.overall:
            return np.zeros((len(values), 2), bool)
        limits = self.overall[column][None] if group is None else self.by_group[column][group]
        return np.column_stack([(values < limits[:, :1]).any(axis=1), (values > limits[:, 1:]).any(axis=1)])

    def places(self, column: int, side: int, groups: list[int]) -> str:
        """Words where the data starts (side 0) or ends (side 1): in these groups, or else in all rows."""
        ends = [self.limits(column, code)[side] for code in groups] or [self.limits(column)[side]]
        if len(set(ends)) == 1 and len(groups) in (0, len(self.data.levels)):
            return shown(ends[0], side)
        if len(groups) > _NAMED:
            return f"{shown(min(ends), side)} to {shown(max(ends), side)} in {len(groups):,} groups"
        names = (self.data.levels[code] for code in groups)
        return " and ".join(f"{shown(e, side)} in group {n!r}" for e, n in zip(ends, names, strict=True))

    def places_of_all(self, column: int, side: int) -> str | None:
        """Words every limit of a column on one side, if it has any."""
        groups = np.flatnonzero(np.isfinite(self.by_group[column][:, side])).tolist()
        return (
            self.places(column, side, groups) if groups or np.isfinite(self.overall[column][side]) else None
        )

    def warn(self, answer: str, values: dict[int, Floats], group: Ints | None) -> None:
        """Warns once if an answer rests on values beyond the limits. By column, they are (m, k) or NaN."""
        notes = []
        for j, own in values.items():
            for side, rows in enumerate(self.beyond(j, own, group).T):
                if rows.any():
                    groups = [] if group is None else np.unique(group[rows]).tolist()
                    notes.append(self._note(answer, j, side, groups))
        if notes:
            warn(" ".join(notes), FollowUpWarning)

    def _note(self, answer: str, column: int, side: int, groups: list[int]) -> str:
        name, places = self.data.y_names[column], self.places(column, side, groups)
        limit = shown(self.restriction(column, groups)[side], side)
        if side == 0:
            return (
                f"The lowest limit of detection of {name!r} is {places}, and {answer} depends on the values "
                f"below it, where the fit rests on the prior. Report chances and quantiles from {limit} up."
            )
        return (
            f"Follow-up of {name!r} ends at {places}, and {answer} depends on the time past it, where the "
            f"fit rests on the prior. Keep to times up to {limit}, as the restricted mean does: "
            f"{remedies.phrase('restricted_mean', limit)}."
        )


def needed_after(times: Floats, after: float) -> Floats:
    """Gives (m, 2) what the survival at (m, 1) times depends on. Up to ``after``, it is nothing."""
    return np.where(times > after, np.column_stack([times, np.full(len(times), after)]), np.nan)


def needed_until(until: Floats) -> Floats:
    """Gives (m, 2) what the means that are restricted to (m, 1) times depend on: all up to those."""
    return np.column_stack([np.full(len(until), -np.inf), until])


def shown(limit: float, side: int = 1) -> str:
    """Writes a limit rounded inwards, so that whoever types it in stays within it."""
    exact = Decimal(repr(float(limit)))
    context = Context(max(_DIGITS, exact.adjusted() + 1), ROUND_FLOOR if side else ROUND_CEILING)
    return f"{float(context.plus(exact)):.15g}"


def within(ends: Range, limits: Range) -> Range:
    """Cuts a range to the limits, unless nothing would be left of it."""
    low, high = max(ends[0], limits[0]), min(ends[1], limits[1])
    return (low, high) if low < high else ends


def range_words(ends: Range) -> str:
    """Words what a mean is restricted to, such as "up to 1095"."""
    start, end = ends
    if np.isinf(start):
        return f"up to {shown(end)}"
    return f"from {shown(start, 0)} " + ("up" if np.isinf(end) else f"to {shown(end)}")
