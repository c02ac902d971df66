"""Curves in panels that each have their own, which a key in a corner of the panel names."""

import pandas as pd
import plotnine as p9

from pybnpmix.inputs.abbreviating import abbreviated
from pybnpmix.plots.labels import Text
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import cluster_colours

#: The inches of a line of a key.
_LINE = 0.16


def add_keys(sheet: Sheet, frames: list[pd.DataFrame]) -> None:
    """Colours curves by their order in a panel, and names them where they leave room."""
    firsts = pd.concat([frame.iloc[:1].assign(end=frame["y"].iloc[-1]) for frame in frames])
    place = firsts.groupby("panel").cumcount()
    ends_high = (firsts.groupby("panel")["end"].transform("mean") > 0.5).to_numpy()
    step, count = _LINE / sheet.panel_inches[1], firsts.groupby("panel")["x"].transform("size").to_numpy()
    keys = firsts[["panel", "curve"]].assign(
        x=max(frame["x"].max() for frame in frames),
        y=0.97 - step * place.to_numpy() - ends_high * (0.94 - step * (count - 1)),
        label=abbreviated(
            c.removeprefix(f"{p} = ") for p, c in zip(firsts["panel"], firsts["curve"], strict=True)
        ),
    )
    colours = dict(zip(firsts["curve"], (cluster_colours(i + 1)[i] for i in place), strict=True))
    mapping = p9.aes("x", "y", label="label", color="curve")
    sheet.add(
        Text(mapping, sheet.rows("key", [keys]), ha="right", size=8, fontweight="bold"),
        p9.scale_color_manual(colours, guide=None),
        p9.scale_fill_manual(colours, guide=None),
    )
