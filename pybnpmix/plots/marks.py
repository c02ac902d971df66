"""How a distribution of one column is marked: as a curve, as points at its values, or with stems.

A frame's ``mark`` says which each row is: "curve", "count", "level", or "mass" for a point mass.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.follow_up import passed
from pybnpmix.plots.sheet import Rows, Sheet
from pybnpmix.plots.style import INK

#: With more values, a mass function of counts is drawn as a curve.
MOST_COUNTS = 80
#: The most stems at one value that are labelled.
_LABELLED = 6
HEIGHTS = ["y", "low", "high"]


def marked(column: Axis, grid: Floats, values: dict[str, Floats]) -> pd.DataFrame:
    """Densities or probabilities at a grid of the column's values, as a frame to be drawn."""
    values = {name: value * column.jacobian(grid) for name, value in values.items()}
    few = column.by_value and len(grid) <= MOST_COUNTS
    mark = "level" if column.levels is not None else "count" if few else "curve"
    marks = np.where(np.isin(grid, column.masses), "mass", mark)
    return pd.DataFrame({"x": column.place(grid), **values, "mark": marks, **passed(grid, column.followed)})


def is_mass(frame: pd.DataFrame) -> pd.Series:
    return frame["mark"] == "mass" if "mark" in frame else pd.Series(False, frame.index)


def top(frames: list[pd.DataFrame]) -> float:
    return float(max(f[f.columns.intersection(["y", "high"])].to_numpy().max(initial=0) for f in frames))


def scale_masses(frames: list[pd.DataFrame], height: float | None = None) -> None:
    """In frames that share an axis, a mass of 1 gets a ``height``: by default, the highest density's."""
    height = height or top([frame[~is_mass(frame)] for frame in frames]) or 1.0
    for frame in frames:
        if (mass := is_mass(frame)).any():
            frame["probability"] = frame["y"].where(mass)
            frame.loc[mass, frame.columns.intersection(HEIGHTS)] *= height


def steps(frame: pd.DataFrame) -> pd.DataFrame:
    """A mass function as bars that touch."""
    half = 0.499 * (np.diff(frame["x"]).min() if len(frame) > 1 else 1)
    return pd.concat([frame.assign(x=frame["x"] + side) for side in (-half, half)]).sort_values("x")


def _labels(stems: pd.DataFrame) -> pd.DataFrame:
    """For the stems at one value: on the side that has no curves, and kept apart from each other."""
    stems, room = stems.sort_values("y"), 0.075 * stems["room"].max() * np.arange(len(stems))
    share = stems["probability"]
    texts = np.select([share < 0.005, share > 0.995], ["<1%", ">99%"], share.map("{:.0%}".format))
    return stems.assign(y=np.maximum.accumulate(stems["y"] - room) + room, label=texts)


def add_masses(sheet: Sheet, frames: list[pd.DataFrame], by: str | None = None) -> list[pd.DataFrame]:
    """Draw the frames' point masses as stems, and return the rest of each frame."""
    stems = []
    for frame in (frame for frame in frames if is_mass(frame).any()):
        own, (low, high) = frame[is_mass(frame)].drop(columns="mark"), frame["x"].agg(["min", "max"])
        base = own.get("base", 0.0)
        outward = np.where(own["x"] == low, -1, 1) * (high - low) * 0.3 / sheet.panel_inches[0]
        room = (own["y"] - base) / own["probability"] * 2 / min(sheet.panel_inches[1], 3)
        stems.append(own.assign(base=base, outward=outward, room=room))
    if not stems:
        return frames
    table = pd.concat(stems, ignore_index=True)
    places = table.groupby(list(table.columns.intersection(["panel", "x_name", "base", "x"])))
    labels = [_labels(own) for _, own in places if len(own) <= _LABELLED]
    colour, look = ({"color": by}, {}) if by else ({}, {"color": sheet.options.colour})
    style: dict[str, Any] = {"show_legend": False, **look}
    rows = sheet.rows("mass", [table.drop(columns=["outward", "room"])])
    sheet.add(p9.geom_segment(p9.aes("x", "base", xend="x", yend="y", **colour), rows, size=0.6, **style))
    if "low" in table:
        mapping = p9.aes("x", ymin="low", ymax="high", **colour)
        sheet.add(p9.geom_linerange(mapping, replace(rows, having="low"), size=2.4, alpha=0.3, **style))
    sheet.add(p9.geom_point(p9.aes("x", "y", **colour), rows, size=2, **style))
    if labels:
        texts = pd.concat(labels)
        texts = texts.assign(x=texts["x"] + 0.8 * texts["outward"], xend=texts["x"] + 1.2 * texts["outward"])
        unused = ["outward", "room", "base", "low", "high", "probability", "density"]
        rows = sheet.rows("label", [texts.drop(columns=unused, errors="ignore")])
        style |= {"color": INK} if look else {}
        sheet.add(
            p9.geom_text(p9.aes("x", "y", label="label", **colour), rows, size=8, **style),
            p9.geom_blank(p9.aes("xend", "y"), rows),
        )
    sheet.note("A stem is a point mass, whose probability is not on the scale of the density.")
    return [frame[~is_mass(frame)].drop(columns="probability", errors="ignore") for frame in frames]


def _side_by_side(frames: list[pd.DataFrame], by: str) -> list[pd.DataFrame]:
    """Points at the same level are moved apart."""
    order = {name: i for i, name in enumerate(dict.fromkeys(frame[by].iloc[0] for frame in frames))}

    def moved(frame: pd.DataFrame) -> pd.DataFrame:
        gap = min(0.16, 0.7 / len(order)) * (np.diff(frame["x"]).min() if len(frame) > 1 else 1)
        return frame.assign(x=frame["x"] + gap * (order[frame[by].iloc[0]] - (len(order) - 1) / 2))

    return [moved(frame) if frame["mark"].iloc[0] == "level" else frame for frame in frames]


def add_marks(sheet: Sheet, frames: list[pd.DataFrame], by: str | None = None) -> None:
    """Distributions with their bands, coloured by the column ``by``."""
    frames = add_masses(sheet, frames, by)
    frames = _side_by_side(frames, by) if by else frames
    found = {frame["mark"].iloc[0] for frame in frames}
    banded = {frame["mark"].iloc[0] for frame in frames if "low" in frame}
    sheet.rows("density", frames if len(found) > 1 else [frame.drop(columns="mark") for frame in frames])

    def rows(*marks: str, having: str | None = None) -> Rows:
        return Rows("density", having=having, marks=marks if len(found) > 1 else ())

    fixed: dict[str, Any] = {} if by else {"color": sheet.options.colour}
    colour = {"color": by} if by else {}
    if banded - {"curve"}:
        mapping, data = p9.aes("x", ymin="low", ymax="high", **colour), rows("count", "level", having="low")
        sheet.add(p9.geom_linerange(mapping, data, size=1.3, alpha=0.4, **fixed))
    if "count" in found:
        sheet.add(p9.geom_line(p9.aes("x", "y", **colour), rows("count"), size=0.3, alpha=0.5, **fixed))
        sheet.add(p9.geom_point(p9.aes("x", "y", **colour), rows("count"), size=1.2, **fixed))
    if "level" in found:
        sheet.add(p9.geom_point(p9.aes("x", "y", **colour), rows("level"), size=1.9, **fixed))
    if "curve" in banded:
        fill: dict[str, Any] = {} if by else {"fill": sheet.options.colour}
        mapping = p9.aes("x", ymin="low", ymax="high", **({"fill": by} if by else {}))
        data = rows("curve", having="low")
        sheet.add(p9.geom_ribbon(mapping, data, alpha=0.15 if by else 0.22, show_legend=False, **fill))
    if "curve" in found:
        dashes, size = {"linetype": by} if by == "fit" else {}, 0.8 if len(frames) <= 12 else 0.55
        sheet.add(p9.geom_line(p9.aes("x", "y", **colour, **dashes), rows("curve"), size=size, **fixed))
