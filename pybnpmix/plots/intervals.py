"""Estimates with their intervals, one to a line: the covariates' effects, and the rows' true values."""

import numpy as np
import pandas as pd
import plotnine as p9
from scipy.special import ndtri

from pybnpmix.inputs.abbreviating import abbreviated
from pybnpmix.plots import covariates, reading
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet, distinct
from pybnpmix.plots.style import GREY, INK
from pybnpmix.plots.ticks import Ticks
from pybnpmix.posterior.checks.replicates import evenly
from pybnpmix.posterior.contrasts import read_contrasts
from pybnpmix.posterior.effects import COVARIATES, effect_table
from pybnpmix.posterior.importance import leading_covariates
from pybnpmix.posterior.measures import read_measures
from pybnpmix.posterior.study_facts import pooled_table
from pybnpmix.posterior.true_values import true_values

#: The most lines, and the inches of each; the most panels.
LINES, _LINE, _PANELS = 40, 0.24, 12


def _level(sheet: Sheet) -> float:
    low, high = sheet.options.tails
    if not np.isclose(low, 1 - high):
        raise ValueError("These intervals have equal tails. Give conf_level one number, such as 0.9.")
    return high - low


def _add(sheet: Sheet, layer: str, frame: pd.DataFrame, colour: str, shape: str = "o") -> None:
    rows = sheet.rows(layer, [frame.rename(columns={"estimate": "x"})])
    sheet.add(
        p9.geom_segment(p9.aes("low", "y", xend="high", yend="y"), rows, size=0.8, color=colour),
        p9.geom_point(p9.aes("x", "y"), rows, size=2, color=colour, shape=shape),
    )


def _name_lines(sheet: Sheet, names: list[str], whole: bool = False) -> None:
    ticks = Ticks(tuple(-np.arange(len(names), dtype=float)), tuple(names), whole)
    sheet.name_levels("y", ticks)
    sheet.width = 2.4 + 2.2 * sheet.panel_columns + ticks.depth
    sheet.height = 0.9 + sheet.panel_rows * (0.4 + _LINE * max(len(names), 2))


def effects(fits: Fits, sheet: Sheet) -> None:
    """Draws the rows of the table of effects, with a panel for each response or level."""
    fit, level = reading.lead(fits), _level(sheet)
    table, named = covariates.table(fit), sheet.options.covariate
    names = leading_covariates(fit, COVARIATES) if named is None else covariates.chosen(fit, sheet)
    every, measures = read_contrasts(table, names), read_measures(fit)
    contrasts, panels = every[:LINES], measures[:_PANELS]
    frame = effect_table(fit, contrasts, panels, "difference", level).rename(columns={"response": "panel"})
    if len(panels) > 1:
        sheet.facet([measure.label for measure in panels], "fixed" if fit.univariate else "free_x")
    sheet.add(p9.geom_vline(xintercept=0, color=GREY, size=0.4))
    _add(sheet, "effect", frame.assign(y=-(frame.index % len(contrasts))), sheet.options.colour)
    terms, ends = abbreviated(c.term for c in contrasts), [abbreviated(c.ends) for c in contrasts]
    _name_lines(sheet, [f"{term}: {a} to {b}" for term, (a, b) in zip(terms, ends, strict=True)], True)
    what = "the chance of each level" if fit.univariate else "each response"
    sheet.x = f"change in {panels[0].words if len(panels) == 1 else what}"
    sheet.note(
        f"Effects with their {percent(level)} intervals, averaged over the other covariates.", first=True
    )
    if len(every) > LINES or len(measures) > _PANELS or (named is None and len(names) < table.shape[1]):
        sheet.note("Only some of the effects are drawn; fit.effects() has them all.")


def forest(fits: Fits, sheet: Sheet) -> None:
    """Draws each row's measured value and its true one, and then the mean and the range of a new one."""
    fit, level = reading.lead(fits), _level(sheet)
    true, y, se = true_values(fit, level), fit.data.y[:, 0], fit.data.study.se
    assert se is not None
    rows = np.arange(len(y))
    if len(rows) > LINES:
        rows = np.argsort(-true["estimate"].to_numpy(), kind="stable")[
            np.union1d(evenly(len(y), LINES - 2), [0, len(y) - 1])
        ]
        sheet.note(
            f"These {len(rows)} of the {len(y):,} rows are evenly spaced in the order of their true values."
        )
    reach, lines, names = (
        ndtri((1 + level) / 2) * se,
        -np.arange(len(rows)),
        distinct(fit.data.index[rows].tolist()),
    )
    measured = pd.DataFrame({"estimate": y, "low": y - reach, "high": y + reach})
    if not fit.regression:
        pooled = pooled_table(fit, level).drop("standard deviation")
        sheet.add(
            p9.geom_vline(xintercept=pooled["estimate"]["mean"], color=GREY, size=0.4, linetype="dashed")
        )
        _add(sheet, "pooled", pooled.assign(y=lines[-1] - np.array([1, 2])), INK, "D")
        names += list(pooled.index)
    _add(sheet, "measured", measured.iloc[rows].assign(y=lines + 0.17, row=rows), GREY, "s")
    _add(sheet, "true", true.iloc[rows].assign(y=lines - 0.17, row=rows), sheet.options.colour)
    _name_lines(sheet, names)
    sheet.x = fit.columns[0]
    sheet.note(
        f"Grey squares are the measured values, and coloured points the true ones, with {percent(level)} "
        "intervals.",
        first=True,
    )
