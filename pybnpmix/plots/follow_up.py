"""The end of follow-up in a plot: a sentence where curves stop at it, and a line where they go past it."""

import numpy as np
import plotnine as p9

from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import INK
from pybnpmix.posterior.follow_up import Range
from pybnpmix.posterior.posterior import Posterior

#: By side: how a sentence on a limit begins, and the words for what is outside it.
_WORDS = (("Detection of {} starts", "lower values"), ("Follow-up of {} ends", "later times"))


def passed(grid: Floats, limits: Range) -> dict[str, Floats]:
    """Gives a frame's column ``beyond``, if it needs one: the limit that each point has passed, or NaN."""
    found = np.select([grid < limits[0], grid > limits[1]], list(limits), np.nan)
    return {} if np.isnan(found).all() else {"beyond": found}


def note(sheet: Sheet, fit: Posterior, column: int, groups: list[int] | None = None) -> None:
    """Says where a column's data stops, in the groups that are drawn or else in all rows."""
    for side, (start, outside) in enumerate(_WORDS):
        codes = [code for code in groups or () if np.isfinite(fit.follow_up.limits(column, code)[side])]
        if codes or (not groups and np.isfinite(fit.follow_up.limits(column)[side])):
            rest = "are not drawn" if sheet.options.limits is None else "rest on the prior"
            places = fit.follow_up.places(column, side, codes)
            sheet.note(f"{start.format(fit.columns[column])} at {places}; {outside} {rest}.")


def add_lines(sheet: Sheet) -> None:
    """Marks the limits that the sheet's curves have passed, in each curve's panel and colour."""
    frame = sheet.frame()
    if "beyond" not in frame:
        return
    keys = frame.columns.intersection(["beyond", "panel", "curve", "base"])
    lines = frame.loc[frame["beyond"].notna(), keys].drop_duplicates().rename(columns={"beyond": "x"})
    own = sheet.has_legend("curve") and lines["x"].nunique() > 1
    rows, colour = sheet.rows("follow-up", [lines]), {"color": "curve"} if own else {}
    look = {"linetype": "dashed", "size": 0.5, "show_legend": False} | ({} if own else {"color": INK})
    if "base" in lines and lines["base"].notna().all():  # each ridge has its own
        sheet.add(p9.geom_segment(p9.aes("x", "base", xend="x", yend="base + 0.8"), rows, **look))
    else:
        sheet.add(p9.geom_vline(p9.aes(xintercept="x", **colour), rows, **look))
    sheet.note("A dashed upright line marks that limit.")
