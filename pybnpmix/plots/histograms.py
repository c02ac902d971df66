"""Histograms of what is known of a column."""

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.cells import is_censored, is_exact, is_missing
from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots import empirical
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import PALE


def bin_edges(
    column: Axis, cells: Floats, bin_size: float | None, rows: int | None = None, small: bool = False
) -> Floats:
    """Bins for ``rows`` cells like these, fewer in a small panel. Rounded data gets whole steps."""
    if column.ticks is not None:
        return np.append(column.ticks.positions, column.ticks.positions[-1] + column.step) - column.step / 2
    exact = is_exact(cells)
    values = np.append(cells[exact, 0], cells[~exact])
    values = values[np.isfinite(column.forward(values))]
    shown = (values >= column.window[0]) & (values <= column.window[1]) & ~np.isin(values, column.masses)
    values = values[shown] if shown.any() else values
    low, high = column.forward((values.min(), values.max()))
    steps = np.diff(np.unique(values))
    unit = 1.0 if column.discrete or not len(steps) else steps.min()
    rounded = unit > np.ptp(values) / 1e4 and np.allclose(
        steps / unit, (steps / unit).round(), rtol=0, atol=0.01
    )
    if bin_size is None:
        n, spread = rows or len(values), np.subtract(*np.quantile(column.forward(values), [0.75, 0.25]))
        width = min(2 * spread / n ** (1 / 3) or np.inf, (high - low) / (1.6 * np.sqrt(n)))
        width *= 2 if column.censored else 1  # such data says less
        bin_size = max(width, (high - low) / (25 if small else 80))
        bin_size = unit * max(1, round(bin_size / unit)) if rounded and not column.log else bin_size or 1.0
    if (high - low) / bin_size > 5000:
        raise ValueError(f"bin_size={bin_size:g} is too small for a range of {high - low:g}. Raise it.")
    if column.log:
        edges = column.back(low + bin_size * np.arange(int((high - low) / bin_size) + 2))
        if rounded and values.min() > unit / 2:
            edges = np.unique(values.min() + unit * (np.ceil((edges - values.min()) / unit - 1e-9) - 0.5))
        edges[0] = min(edges[0], values.min())
        return np.unique(edges if column.discrete else edges.clip(*column.bounds))
    start = low - min(unit, bin_size) / 2 if rounded else low
    floor, ceiling = (-np.inf, np.inf) if column.discrete else column.bounds
    start = floor if start - bin_size < floor else start
    count = max(1, int(np.ceil((high - start) / bin_size - 1e-9)))
    edges = start + bin_size * np.arange(count + 1)
    edges[-1] = np.clip(edges[-1], high, ceiling)
    return edges


def heights(column: Axis, cells: Floats, edges: Floats) -> Floats:
    """The density in each bin, or a level's share. Point masses and missing cells are in no bin."""
    widths = np.diff(column.forward(edges)) / column.step
    if is_censored(cells).any():
        found = empirical.estimate(cells, column.discrete)
        assert found is not None
        mass = np.where(np.isin(found.high, column.masses) & (found.low == found.high), 0, found.mass)
        low, high = (np.where(np.isinf(end), end, column.place(end)) for end in (found.low, found.high))
        spread = empirical.Estimate("", low, high, mass)
        return np.diff(spread.cdf(np.append(np.nextafter(edges[:-1], -np.inf), edges[-1]))) / widths
    values = cells[is_exact(cells), 0]
    binned = column.place(values[~np.isin(values, column.masses)])
    return np.histogram(binned, edges)[0] / (max(len(values), 1) * widths)


def histogram(sheet: Sheet, column: Axis, cells: Floats, edges: Floats) -> pd.DataFrame:
    if is_censored(cells).any():
        sheet.note("With censored values, the bars are the Kaplan–Meier or Turnbull estimate.")
    elif is_missing(cells).any():
        sheet.note("The bars leave out missing cells.")
    x = column.back((column.forward(edges[:-1]) + column.forward(edges[1:])) / 2)
    gap = 0 if column.ticks is None else 0.08 * column.step
    return pd.DataFrame(
        {"x": x, "y": heights(column, cells, edges), "xmin": edges[:-1] + gap, "xmax": edges[1:] - gap}
    )


def add_histograms(sheet: Sheet, frames: list[pd.DataFrame]) -> None:
    rows = sheet.rows("histogram", [frame if "base" in frame else frame.assign(base=0.0) for frame in frames])
    mapping = p9.aes(xmin="xmin", xmax="xmax", ymin="base", ymax="y")
    sheet.add(p9.geom_rect(mapping, rows, fill=PALE, color="white", size=0.2))
