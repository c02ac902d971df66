"""A column's axis in one plot: its range, which follows the mass of the rows, and its scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pybnpmix.inputs.messages import listing
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.plots import reading
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.options import Options
from pybnpmix.plots.sheet import Sheet
from pybnpmix.posterior import functionals, weighting
from pybnpmix.posterior.follow_up import EVERYTHING, Range, within
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.output import widened

#: So few rows say little of the density's width. With under twice as many, none is left out of a range.
_FEW_ROWS = 10
#: The share of the rows in a tail, and how far past the others such a row may lie, as a part of their range.
_TAIL, _FENCE = 0.01, 0.25


def quartiles(values: Floats, labels: Ints) -> Floats:
    """Of each part with more than a few rows."""
    parts = pd.Series(values).groupby(labels)
    found = parts.quantile(np.array([0.25, 0.75])).unstack()[parts.count() >= _FEW_ROWS / 2]
    return np.ravel(found)


def bulk(values: Floats, kept: Floats | Sequence[float] = ()) -> Range:
    """The range that leaves out far values, if they would take half of the axis, but holds the ``kept``.

    It is infinite on a side that leaves nothing out.
    """
    values = values[np.isfinite(values)]
    if len(values) < 2 * _FEW_ROWS:
        return EVERYTHING
    ends = [
        np.quantile(values, _TAIL, method="higher"),
        np.quantile(values, 1 - _TAIL, method="lower"),
        *kept,
    ]
    reach = _FENCE * np.ptp(ends)
    near = np.append(values[(values >= min(ends) - reach) & (values <= max(ends) + reach)], kept)
    if reach == 0 or np.ptp(near) > np.ptp(values) / 2:
        return EVERYTHING
    low, high = widened(near, 2)
    return low if values.min() < low else -np.inf, high if values.max() > high else np.inf


@dataclass(frozen=True, eq=False)
class Axis(ColumnView):
    options: Options
    #: The group whose follow-up it keeps to; by default, that of all rows.
    group: int | None = None

    @property
    def name(self) -> str:
        return reading.names(self.fit)[self.index]

    @property
    def support(self) -> Range:
        return self.described.support

    @property
    def followed(self) -> Range:
        """From the lowest limit of detection to the end of follow-up."""
        return self.fit.follow_up.limits(self.index, self.group)

    @property
    def bounds(self) -> Range:
        """As far as both the support and follow-up go."""
        return within(self.support, self.followed)

    # The scale.

    @property
    def no_log(self) -> str | None:
        """Why it cannot have a log scale."""
        if self.levels is not None:
            return "levels"
        return (
            "values at or below zero"
            if self.cells[:, 1].min() <= 0
            else "a point mass"
            if self.masses
            else None
        )

    @cached_property
    def log(self) -> bool:
        asked = self.options.log
        if not isinstance(asked, list):
            return bool(asked) and self.no_log is None
        if self.name in asked and self.no_log:
            raise ValueError(
                f"{self.name!r} has {self.no_log}, which a log scale cannot show. Leave it out of log."
            )
        return self.name in asked

    @property
    def by_value(self) -> bool:
        """Whether heights are the probabilities of single values. On a log scale, a count has a density."""
        return self.discrete and not self.log

    def forward(self, values: Floats | Range) -> Floats:
        """Along the drawn axis."""
        with np.errstate(divide="ignore"):
            return np.log10(np.maximum(values, 0)) if self.log else np.asarray(values)

    def back(self, places: Floats | Range) -> Floats:
        return 10.0 ** np.asarray(places) if self.log else np.asarray(places)

    def jacobian(self, grid: Floats) -> Floats:
        """What makes a density, or a count's probability, the density along the drawn axis."""
        if not self.log:
            return np.ones(len(grid))
        return 1 / np.log10((grid + 0.5) / (grid - 0.5)) if self.discrete else grid * np.log(10)

    # The range.

    def _kept(self) -> Floats:
        """The point masses, and the middle of every group and of every cluster that is drawn."""
        fit, parts = self.fit, [self.fit.data.group]
        values = np.where(self.exact, self.cells[:, 0], np.nan)
        if self.options.show_clust:
            parts.append(fit.labels(self.options.partition))
            values = np.where(fit.outliers(self.options.partition), np.nan, values)
        return np.concatenate([self.masses, *(quartiles(values, part) for part in parts if part is not None)])

    @cached_property
    def window(self) -> Range:
        """Rows beyond it are not drawn in their places."""
        if self.options.limits is not None:
            return self.options.limits
        if self.options.whole or self.levels is not None:
            return EVERYTHING
        values = self.seen[~np.isin(self.seen, self.masses)]
        low, high = self.back(bulk(self.forward(values), self.forward(self._kept())))
        return low, high

    @property
    def outside(self) -> int:
        """The rows that are known to lie beyond the window."""
        return int(
            np.count_nonzero((self.cells[:, 1] < self.window[0]) | (self.cells[:, 0] > self.window[1]))
        )

    def around(self, values: Floats) -> Range:
        """A little more than the values within the window, as far as the support and follow-up go."""
        places, window = self.forward(values), self.forward(self.window)
        inside = places[np.isfinite(places) & (places >= window[0]) & (places <= window[1])]
        ends = np.where(np.isfinite(window), window, widened(inside if len(inside) else places, 2))
        low, high = np.clip(self.back(ends), *self.support)
        return within((low, high), self.followed)

    @cached_property
    def span(self) -> Range:
        """The range over which its density is drawn."""
        fit, values = self.fit, self.seen
        if self.options.limits is not None or self.levels is not None:
            return self.options.limits or self.support
        if len(values) < _FEW_ROWS and reading.can_sample(fit):
            rows = fit.observed[np.arange(2000) % fit.n_rows]
            drawn = functionals.sample(fit.mixtures.thinned(100).pooled(), rows, np.random.default_rng(0))
            values = np.append(values, np.quantile(drawn[:, self.index], [0.025, 0.975]))
        low, high = self.around(values)
        piled = len(self.seen) >= 2 * _FEW_ROWS and values.min() >= 0 and np.median(values) < high / 4
        return max(low, 0) if piled and not self.options.whole else low, high

    @property
    def negative_mass(self) -> float:
        """Where the axis stops at zero and the model does not."""
        fit = self.fit
        if self.support[0] >= 0 or fit.regression or not reading.has_distributions(fit):
            return 0.0
        if not (self.log or (self.options.limits is None and self.span[0] == 0)):
            return 0.0
        mixtures = weighting.averaged(fit.mixtures.thinned(200), fit.observed).marginal([self.index])
        return float(mixtures.mean(functionals.cumulative, Points(np.zeros((1, 1))))[0])

    def points(self, limits: Range, size: int) -> Floats:
        """About ``size`` within the limits, with more among the rows if outliers stretch the range."""
        floor, ceiling = self.support
        low, high = max(limits[0], floor), min(limits[1], ceiling)
        if self.levels is not None and (inside := (self.levels >= low) & (self.levels <= high)).any():
            return self.levels[inside]
        if low >= high or self.levels is not None:
            raise ValueError(
                f"limits lie outside this kernel's support, {floor:g} to {ceiling:g}. Move them in."
            )
        if self.log and low <= 0:
            raise ValueError("On a log scale, limits must be above zero. Raise the lower one.")
        start, end = self.forward((low, high))
        inset = 0 if self.discrete else 0.002 * (end - start)  # a density may be infinite at its bounds
        places = np.linspace(start + inset * (low == floor), end - inset * (high == ceiling), size)
        rows = self.forward(self.seen[:: 1 + self.fit.n_rows // 5000])
        first, last = np.quantile(rows := rows[np.isfinite(rows)], [0.05, 0.95])
        if 0 < last - first < 0.2 * (end - start):
            extra = np.linspace(1.5 * first - 0.5 * last, 1.5 * last - 0.5 * first, size // 2)
            extra = np.append(extra, np.quantile(rows, np.linspace(0, 1, size // 4), method="nearest"))
            places = np.union1d(places, extra[(extra > places[0]) & (extra < places[-1])])
        points = self.back(places).clip(low, high)  # the way back from a log scale may round past a limit
        return np.unique(points.round().clip(1 if self.log else -np.inf)) + 0.0 if self.discrete else points

    def density_grid(self, size: int, limits: Range | None = None) -> Floats:
        """With the point masses that lie within the limits."""
        low, high = limits or self.span
        return np.union1d(self.points((low, high), size), [m for m in self.masses if low <= m <= high])


def set_axis(sheet: Sheet, side: str, axes: list[Axis]) -> None:
    """Give one side of the panels the scale of these columns, which have a panel each."""
    logs = [axis for axis in axes if axis.log]
    if logs and len(logs) < len(axes):
        raise ValueError(
            "Panels share their scale, so all of their columns or none must be on a log scale, and "
            f"{listing([axis.name for axis in axes if not axis.log])} would not be. Choose with dimension."
        )
    if logs:
        sheet.logs.add(side)
    for axis in axes:
        sheet.name_levels(side, axis.ticks, axis.name if len(axes) > 1 else None)
        if reading.has_data(axis.fit):
            sheet.outside[axis.name] = axis.outside
