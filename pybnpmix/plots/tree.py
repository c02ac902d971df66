"""The tree of clusters, with a row for each cut."""

from itertools import pairwise
from string import ascii_uppercase

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.numerics.arrays import Ints
from pybnpmix.partitions.matching import overlap_counts
from pybnpmix.plots import reading
from pybnpmix.plots.labels import Text
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import IN_LEGEND, Sheet
from pybnpmix.plots.style import INK, PALE
from pybnpmix.plots.ticks import Ticks
from pybnpmix.posterior.cuts import coarsest_good, cut_table

#: The inches of a cut, and of all of them together.
_ROW, _ALL_ROWS = 0.34, 9.0
#: The share of the width that one character of a label takes.
_CHARACTER = 0.014


def _orders(cuts: list[Ints]) -> list[Ints]:
    """Orders each cut's clusters so that they lie beneath the one that they came from."""
    orders: list[Ints] = [np.zeros(1, np.int64)]
    for coarse, fine in pairwise(cuts):
        parent = overlap_counts(fine[None], coarse)[0].argmax(axis=1)
        orders.append(np.argsort(np.argsort(orders[-1])[parent], kind="stable"))
    return orders


def tree(fits: Fits, sheet: Sheet) -> None:
    """Draws each cut as a bar that is divided among its clusters, beside its stability."""
    fit = reading.lead(fits)
    table, given = cut_table(fit), sheet.options.partition
    labels = fit.labels(fit.partition("merged") if given is None else given)
    cuts = [fit.cut(k).labels for k in table.index]
    blocks, written = [], []
    shown, coarse = int(labels.max()) + 1, coarsest_good(fit) if given is None else None
    for k, sizes, own, order in zip(table.index, table["sizes"], cuts, _orders(cuts), strict=True):
        counts, sizes = overlap_counts(own[None], labels)[0][order], np.array(sizes)[order]
        ends = sizes.cumsum() / sizes.sum()
        within = np.where(np.count_nonzero(counts, axis=1) == 1, counts.argmax(axis=1), np.nan)
        block = {"x": (ends + (starts := np.append(0, ends[:-1]))) / 2, "y": -k, "low": starts, "high": ends}
        blocks.append(pd.DataFrame(block | {"cluster": within, "label": [f"{size:,}" for size in sizes]}))
        texts = blocks[-1]["label"].tolist()
        if k == coarse:
            texts = [f"{ascii_uppercase[j]}: {text}" for j, text in zip(order, texts, strict=True)]
        elif k == shown > IN_LEGEND:  # there is no legend
            texts = [str(cluster) for cluster in counts.argmax(axis=1)]
        written.append(blocks[-1].assign(label=texts))
    frame, names, inches = pd.concat(blocks), pd.concat(written), min(_ROW, _ALL_ROWS / len(table))
    roomy = names["high"] - names["low"] > _CHARACTER * (names["label"].str.len() + 0.5)
    steady = pd.DataFrame(
        {"x": table["stability"], "y": -table.index, "label": table["stability"].map("{:.2f}".format)}
    )
    box = {"xmin": "low", "xmax": "high", "ymin": "y - 0.42", "ymax": "y + 0.42"}
    edge, size = {"color": "white", "size": 0.7}, min(8, 48 * inches)
    if len(unions := frame[frame["cluster"].isna()]):
        sheet.add(p9.geom_rect(p9.aes(**box), sheet.rows("union", [unions]), fill=PALE, **edge))
    sheet.add(
        p9.geom_rect(
            p9.aes(**box, fill="cluster"),
            sheet.rows("cut", [frame.dropna().astype({"cluster": int})]),
            alpha=0.55,
            **edge,
        ),
        Text(p9.aes("x", "y", label="label"), sheet.rows("size", [names[roomy]]), size=size, color=INK),
        Text(p9.aes(y="y", label="label"), sheet.rows("stability", [steady]), x=1.06, size=size, color=INK),
        p9.annotate(
            "rect", xmin=-0.01, xmax=1.11, ymin=-shown - 0.5, ymax=-shown + 0.5, fill=None, color=INK
        ),
        p9.scale_x_continuous(breaks=[0, 0.5, 1.06], labels=["0", "50%", "stability"], expand=(0, 0.01)),
        p9.theme(panel_grid_major=p9.element_blank()),
    )
    sheet.name_levels("y", Ticks(tuple(-1.0 * table.index), tuple(map(str, table.index))))
    sheet.clusters(shown, "fill", named=shown > IN_LEGEND)
    sheet.x, sheet.y, sheet.height = (
        "share of the rows",
        "clusters",
        1.1 + inches * max(len(table), 3),
    )
    sheet.note(
        "Each bar is a cut of the tree, with its clusters' rows. The box and the colours mark the cut that "
        "is reported. A cut's stability is its mean adjusted Rand index with the same cut of each draw.",
        first=True,
    )
    if shown > IN_LEGEND:
        sheet.note("In the box are the clusters' numbers.")
    if coarse:
        ends = {"xmin": -0.01, "xmax": 1.11, "ymin": -coarse - 0.5, "ymax": -coarse + 0.5}
        sheet.add(p9.annotate("rect", **ends, fill=None, color=INK, linetype="dashed"))
        sheet.note("The dashed box is the coarsest stable cut, whose branches have letters.")
