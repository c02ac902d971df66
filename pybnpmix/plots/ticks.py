"""Axes that name a column's levels, also in panels that each have a column of their own."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.abbreviating import abbreviated

#: The inches of a letter and of a line of a label, and the most lines that one may have.
_LETTER, LINE, _MOST_LINES = 0.078, 0.16, 3


@dataclass(frozen=True)
class Ticks:
    """Evenly spaced positions, and their labels."""

    positions: tuple[float, ...]
    labels: tuple[str, ...]
    #: Whether the labels have been shortened already.
    whole: bool = False

    @property
    def step(self) -> float:
        return abs(self.positions[1] - self.positions[0]) if len(self.positions) > 1 else 1.0

    @property
    def short(self) -> list[str]:
        return list(self.labels) if self.whole else abbreviated(self.labels)

    @property
    def depth(self) -> float:
        """The inches of the longest label."""
        return _LETTER * max(map(len, self.short))

    def side_by_side(self, inches: float) -> list[str] | None:
        """The labels, wrapped to stand upright along so many inches; None if they cannot."""
        letters = max(1, int(inches / len(self.labels) / _LETTER - 0.7))
        wrapped = [textwrap.wrap(text, letters, break_long_words=False) for text in self.labels]
        fit = all(len(lines) <= _MOST_LINES and all(len(n) <= letters for n in lines) for lines in wrapped)
        return ["\n".join(lines) for lines in wrapped] if fit else None

    def settings(self, inches: float, stacked: bool) -> dict[str, Any]:
        """For a scale of so many inches. ``stacked`` labels take a line each, as far as there is room."""
        labels = None if stacked else self.side_by_side(inches)
        every = 1 if labels else 1 + int(len(self.labels) * LINE / inches)
        ends = min(self.positions) - self.step / 2, max(self.positions) + self.step / 2
        breaks, labels = list(self.positions[::every]), (labels or self.short)[::every]
        return {"breaks": breaks, "labels": labels, "ends": ends}


def plain_numbers(values: Any) -> list[str]:
    return [f"{value:,.12g}" if 1e-4 <= value < 1e7 else f"{value:.3g}" for value in values]


@dataclass(frozen=True)
class LogBreaks:
    """The finest round ticks whose labels fit along so many inches of a log scale."""

    inches: float

    def __call__(self, limits: tuple[float, float]) -> Any:
        from matplotlib.ticker import MaxNLocator

        ends = np.log10(limits)
        powers = np.arange(np.floor(ends[0]), ends[1] + 1)
        choices: list[Any] = [
            MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(*limits) for bins in (6, 3)
        ] * bool(np.ptp(ends) < 1)
        choices += [np.outer(10**powers, steps).ravel() for steps in ([1, 2, 5], [1, 3])]
        choices += [10 ** powers[powers % every == 0] for every in (1, 2, 3, 5, 10, 50)]
        for ticks in (ticks[ticks > 0] for ticks in choices):
            places = (np.log10(ticks) - ends[0]) / np.ptp(ends) * self.inches
            halves = _LETTER * np.array([len(text) + 1.5 for text in plain_numbers(ticks)]) / 2
            inside = (places > 0.6 * halves) & (places < self.inches - 0.6 * halves)
            if (
                inside.sum() <= 9
                and (np.diff(places[inside]) > halves[inside][1:] + halves[inside][:-1]).all()
            ):
                break
        return ticks[inside] if inside.any() else [float(f"{10 ** ends.mean():.2g}")]


def set_scale(scale: Any, breaks: list[float], labels: list[str], ends: tuple[float, float]) -> Any:
    scale.breaks, scale.labels, scale.minor_breaks = breaks, labels, False
    scale.train(pd.Series(ends))  # a level that nothing is drawn at keeps its place
    return scale


class _OwnTicks:
    """plotnine gives each free panel a copy of one scale. These copies then get their panels' ticks."""

    #: By axis: the frame's column that tells its scales apart, and the settings for some of its values.
    own: dict[str, tuple[str, dict[str, dict[str, Any]]]]

    def init_scales(self, layout: pd.DataFrame, x_scale: Any = None, y_scale: Any = None) -> Any:
        scales = super().init_scales(layout, x_scale, y_scale)  # type: ignore[misc]
        for axis in vars(scales).keys() & self.own.keys():
            column, settings = self.own[axis]
            for name, number in zip(layout[column], layout[f"SCALE_{axis.upper()}"], strict=True):
                if name in settings:
                    set_scale(getattr(scales, axis)[number - 1], **settings[name])
        return scales


class Panels(_OwnTicks, p9.facet_wrap):
    pass


class Matrix(_OwnTicks, p9.facet_grid):
    pass
