"""The shares of the levels of ordinal and categorical columns, in each cluster."""

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.messages import listing
from pybnpmix.numerics.arrays import Ints
from pybnpmix.plots import reading, slices
from pybnpmix.plots.columns import ColumnView, level_columns
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet
from pybnpmix.plots.style import PALE
from pybnpmix.plots.ticks import Ticks
from pybnpmix.posterior import traits
from pybnpmix.posterior.posterior import Posterior

_MOST_COLUMNS, _MOST_LEVELS, _MOST_CLUSTERS = 12, 12, 8


def _counts(column: ColumnView, labels: Ints) -> Ints:
    """(clusters, levels) the rows whose level is known."""
    assert column.levels is not None
    counts, known = np.zeros((labels.max() + 1, len(column.levels)), np.int64), column.exact
    np.add.at(counts, (labels[known], np.searchsorted(column.levels, column.cells[known, 0])), 1)
    return counts


def _association(counts: Ints) -> float:
    """Pearson's χ², less what it would be by chance."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    terms = (counts - expected)[expected > 0] ** 2 / expected[expected > 0]
    return float(terms.sum() - np.prod(np.subtract(counts.shape, 1)))


def _columns(fit: Posterior, sheet: Sheet, labels: Ints) -> list[ColumnView]:
    found = level_columns(fit)
    if sheet.options.dimension is not None:
        asked = slices.columns(fit, sheet, _MOST_COLUMNS)
        if wrong := [fit.columns[j] for j in asked if j not in found]:
            raise ValueError(
                f"dimension: there are no levels in {listing(wrong)}. The ordinal and categorical columns "
                f"are {listing([fit.columns[j] for j in found], 20)}."
            )
        found = asked
    elif len(found) > _MOST_COLUMNS:
        which = "differ most between clusters" if labels.any() else "come first"
        sheet.note(f"These {_MOST_COLUMNS} of the {len(found)} columns of levels {which}.")
        ranked = sorted(found, key=lambda j: -_association(_counts(ColumnView(fit, j), labels)))
        found = sorted(ranked[:_MOST_COLUMNS])
    return [ColumnView(fit, j) for j in found]


def levels(fits: Fits, sheet: Sheet) -> None:
    """A panel for each column, with its levels down the side."""
    fit, options = reading.lead(fits), sheet.options
    labels = fit.labels(options.partition)
    columns, total = _columns(fit, sheet, labels), labels.max() + 1
    k, frames, bars, ticks = min(total, _MOST_CLUSTERS), [], [], {}
    if k < total:
        sheet.note(f"The first {k} of {total} clusters.")
    clusters = traits.Margins(fit, options.partition, k)
    for column in columns:
        assert column.levels is not None and column.ticks is not None
        name, counts = fit.columns[column.index], _counts(column, labels).sum(axis=0)
        kept = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LEVELS])
        if len(kept) < len(counts):
            sheet.note(f"Only a column's {_MOST_LEVELS} commonest levels are shown.")
        y, names = -np.arange(len(kept), dtype=float), [column.ticks.labels[i] for i in kept]
        place, ticks[name] = {"label": names, "panel": name}, Ticks(tuple(y), tuple(names))
        bars.append(pd.DataFrame({"x": counts[kept] / max(counts.sum(), 1), "y": y, **place}))
        shares = clusters.shares(column.index, column.levels)
        for cluster in range(k):
            draws = shares[cluster][:, kept]
            low, high = np.quantile(draws, options.tails, axis=0)
            own = {"x": draws.mean(axis=0), "y": y - min(0.2, 0.72 / k) * (cluster - (k - 1) / 2)}
            frames.append(pd.DataFrame({**own, "low": low, "high": high, "cluster": cluster, **place}))
    sheet.facet(list(ticks), "free_y", min(len(ticks), 2 if len(ticks) == 4 else 3))
    sheet.ticks["y"].update(ticks)
    lines = max(len(each.labels) for each in ticks.values())
    sheet.width = 0.5 + sheet.panel_columns * (max(each.depth for each in ticks.values()) + 0.2)
    sheet.width += max(4.0, 1.9 * sheet.panel_columns)
    sheet.height = 1.1 + sheet.panel_rows * (0.4 + max(1.0, lines * max(0.24, 0.07 * (k + 1))))
    bar = p9.aes(xmin=0, xmax="x", ymin="y - 0.43", ymax="y + 0.43")
    rows, size = sheet.rows("share", frames), 1.9 if k <= 3 else 1.4
    sheet.add(
        p9.geom_rect(bar, sheet.rows("histogram", bars), fill=PALE, alpha=0.7),
        p9.geom_segment(p9.aes("low", "y", xend="high", yend="y", color="cluster"), rows, size=0.7),
        p9.geom_point(p9.aes("x", "y", color="cluster", shape="cluster"), rows, size=size),
        p9.scale_x_continuous(breaks=[0, 0.5, 1], labels=["0", "50%", "100%"], expand=(0, 0.04, 0, 0.09)),
        p9.expand_limits(x=[0, 1]),
        p9.theme(panel_grid_major_y=p9.element_blank()),
    )
    sheet.clusters(k, "color", "shape")
    sheet.x, level = "share of the cluster", percent(options.tails[1] - options.tails[0])
    sheet.note(
        f"Posterior means, each with its {level} credible interval. Bars are the shares among all rows.",
        first=True,
    )
