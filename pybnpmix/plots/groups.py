"""Groups side by side: in several columns, in their shares of the clusters, and in their distances."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.plots import contours, curves, observations, reading, regions, slices
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import MOST_INCHES, FewBreaks, Sheet, distinct
from pybnpmix.plots.slices import Slice
from pybnpmix.plots.style import GREY, INK
from pybnpmix.posterior.group_comparison import comparison_table, share_table
from pybnpmix.posterior.posterior import Posterior

#: The most groups that have a colour or a panel each, and that a list of pairs or a matrix has room for.
FEW, _LISTED, _IN_MATRIX = 12, 8, 70
_MOST_CLUSTERS = 24
#: The inches of a line of labels.
_LINE = 0.19
_VERDICTS = ["different", "not told apart"]


def _groups(fit: Posterior, sheet: Sheet, most: int) -> dict[int, str]:
    """The codes and labels of those that ``groups`` names, or else of all, as far as there is room."""
    labels, wanted = distinct(fit.data.levels), sheet.options.groups
    codes = list(range(len(labels)) if wanted is None else dict.fromkeys(fit.data.new_group(wanted).tolist()))
    if len(codes) > most:
        sheet.note(f"The first {most} of {len(codes)} groups; choose others with groups=.")
    return {code: labels[code] for code in codes[:most]}


def _label_inches(labels: list[str]) -> float:
    return 0.08 * max(map(len, labels))


def overlay(fits: Fits, sheet: Sheet) -> None:
    """With several columns, a panel for each."""
    fit = reading.lead(fits)
    if fit.regression or len(columns := slices.columns(fit, sheet, 12)) == 1:
        curves.overlay(fits, sheet)
        return
    groups = _groups(fit, sheet, len(fit.data.levels))
    if len(groups) > 4 and not sheet.options.wants_band:
        sheet.options = replace(sheet.options, band=False)
    pieces = [Slice(label, column, code) for column in columns for code, label in groups.items()]
    (frames,) = slices.curves(fits, pieces, sheet).values()
    frames = [
        f.assign(curve=p.label, panel=fit.columns[p.column]) for f, p in zip(frames, pieces, strict=True)
    ]
    curves.label_axes(sheet, fit, *columns)
    sheet.x = ""
    sheet.facet([fit.columns[column] for column in columns], "free")
    curves.add_series(sheet, list(groups.values()), frames, "group")


def planes(fits: Fits, sheet: Sheet) -> None:
    """A panel for each group, with its highest-density regions in two columns, and its rows."""
    fit, options = reading.lead(fits), sheet.options
    columns, groups = slices.exactly(2, fit, sheet), _groups(fit, sheet, 2 * FEW)
    reading.require_plane(fit, columns)
    top, size = max(options.levels or regions.LEVELS), 110 if len(groups) <= 4 else 80
    mixtures = reading.affordable(fit.mixtures, 2 * len(groups) * size**2)
    labels, with_points = observations.cluster_labels(fit, options), options.wants_points(True)
    shown = observations.shown_rows(sheet if with_points else Sheet(options), fit.n_rows, labels)
    observations.label_plane(sheet, fit, columns)
    areas, borders, points = [], [], []
    for code, name in groups.items():
        surface = regions.of_mixtures(fit, mixtures.of_group(code), columns, options, top, size, group=code)
        filled, lines = contours.outlines(sheet, surface)
        areas += [frame.assign(panel=name) for frame in filled]
        borders += [frame.assign(panel=name) for frame in lines]
        rows = Slice(name, group=code).rows(fit, shown)
        points.append(observations.row_frame(sheet, fit, rows, columns[0], columns[1], labels, panel=name))
    regions.note_edges(sheet, fit, columns, list(groups))
    sheet.note("Each region is the smallest that holds its share of a group's probability.", first=True)
    sheet.facet(list(groups.values()))
    sheet.width += 1.1
    sheet.height = max(sheet.height + 0.3, 4.4)
    contours.add_regions(sheet, areas, borders, faint=with_points)
    if with_points:
        observations.add_points(sheet, points, labels, 0.8)
        observations.ring_outliers(sheet, fit, points, 0.8)
    if labels is not None:
        sheet.height = max(sheet.height, 2.9 + 0.25 * min(labels.max() + 1, 10))


def _interval_words(sheet: Sheet) -> str:
    low, high = sheet.options.tails
    return f"{percent(high - low)} credible interval"


def shares(fits: Fits, sheet: Sheet) -> None:
    """A panel for each cluster, on its own scale, so that a rare cluster's differences show too."""
    fit, options = reading.lead(fits), sheet.options
    table = share_table(fit, options.partition, options.tails)
    total = int(table["cluster"].max()) + 1
    k = min(total, _MOST_CLUSTERS)
    across = min(k, options.wrap_dim[1] if options.wrap_dim else k if k <= 4 else 3 if k <= 9 else 4)
    down = math.ceil(k / across)
    groups = _groups(fit, sheet, max(2, int(((MOST_INCHES - 2) / down - 0.65) / _LINE)))
    names, panels = list(groups.values()), [f"cluster {cluster}" for cluster in range(k)]
    frames: list[pd.DataFrame] = []
    for code, name in groups.items():
        part = table.iloc[code * total : code * total + k].rename(columns={"estimate": "x"})
        frames.append(part.assign(y=-len(frames), group=name, panel=panels))
    sheet.facet(panels, "free_x", across)
    sheet.width = min(max(1.9 * across, 4) + 0.6 + _label_inches(names), MOST_INCHES)
    sheet.height = 1.0 + down * (0.65 + max(_LINE * len(names), min(0.3 * len(names), 1.5)))
    rows = sheet.rows("share", frames)
    colour = {} if options.col else {"color": "cluster"}
    look = {"show_legend": False} | ({"color": options.col} if options.col else {})
    sheet.add(
        p9.geom_segment(p9.aes("low", "y", xend="high", yend="y", **colour), rows, size=0.9, **look),
        p9.geom_point(p9.aes("x", "y", **colour), rows, size=1.8, **look),
        p9.expand_limits(x=0),
        p9.scale_x_continuous(breaks=FewBreaks(max(2.3, 4 / across))),
        p9.scale_y_continuous(breaks=[-i for i in range(len(names))], labels=names, expand=(0, 0.7)),
    )
    if not options.col:
        sheet.clusters(k, "color", named=True)
    sheet.order["group"] = names
    sheet.x, sheet.y = "share of the group", "group"
    sheet.note(f"Posterior means, each with its {_interval_words(sheet)}.", first=True)
    if k < total:
        sheet.note(f"The first {k} of {total} clusters.")


def _list_pairs(sheet: Sheet, table: pd.DataFrame) -> None:
    table = table.sort_values("estimate", ascending=False, kind="stable")
    pairs = (table["first"] + " – " + table["second"]).tolist()
    frame = table.rename(columns={"estimate": "x"}).assign(y=-np.arange(len(table)))
    rows, colours = sheet.rows("distance", [frame]), [sheet.options.colour, GREY]
    sheet.add(
        p9.geom_segment(p9.aes("low", "y", xend="high", yend="y", color="verdict"), rows, size=0.9),
        p9.geom_point(p9.aes("x", "y", color="verdict", shape="verdict"), rows, size=2.2),
        p9.scale_color_manual(colours, limits=_VERDICTS, name=" "),
        p9.scale_shape_manual(["o", "s"], limits=_VERDICTS, name=" "),
        p9.expand_limits(x=0),
        p9.scale_y_continuous(breaks=frame["y"].tolist(), labels=pairs, expand=(0, 0.7)),
    )
    sheet.x, sheet.width = "total variation distance", 6 + _label_inches(pairs)
    sheet.height = 1.6 + max(_LINE * len(pairs), min(0.3 * len(pairs), 2))
    sheet.note(f"Posterior medians, each with its {_interval_words(sheet)}.", first=True)


def _matrix_of_pairs(sheet: Sheet, table: pd.DataFrame, names: list[str]) -> None:
    from scipy.cluster.hierarchy import leaves_list, linkage

    names = [names[i] for i in leaves_list(linkage(table["estimate"], "average", optimal_ordering=True))]
    both = pd.concat([table, table.rename(columns={"first": "second", "second": "first"})])
    place = {name: i for i, name in enumerate(names)}
    cells = both.assign(x=both["first"].map(place), y=-both["second"].map(place))
    tiles = sheet.rows("distance", [cells.rename(columns={"estimate": "distance"})])
    sheet.add(
        p9.geom_tile(p9.aes("x", "y", fill="distance"), tiles),
        p9.scale_fill_gradientn(
            ["#FFFFFF", sheet.options.col or "#4F83CC"], limits=(0, table["estimate"].max() or 1)
        ),
        p9.scale_x_continuous(breaks=list(place.values()), labels=names, expand=(0, 0)),
        p9.scale_y_continuous(breaks=[-i for i in place.values()], labels=names, expand=(0, 0)),
        p9.theme(axis_text_x=p9.element_text(rotation=90), panel_grid=p9.element_blank()),
    )
    if len(different := cells[cells["verdict"] == _VERDICTS[0]]):
        marks = sheet.rows("different", [different[["x", "y", "first", "second"]]])
        sheet.add(p9.geom_point(p9.aes("x", "y"), marks, size=0.6, color=INK))
    side = max(3.5, 0.17 * len(names)) + _label_inches(names)
    sheet.width, sheet.height = side + 1.8, side + 0.9
    sheet.note("Total variation distances, with groups that are alike together. Dots mark those that differ.")


def distances(fits: Fits, sheet: Sheet) -> None:
    fit = reading.lead(fits)
    groups = _groups(fit, sheet, _IN_MATRIX)
    table = comparison_table(fit, sheet.options.tails, groups)
    table["verdict"] = np.where(table.pop("different"), *_VERDICTS)
    if len(groups) <= _LISTED:
        _list_pairs(sheet, table)
    else:
        _matrix_of_pairs(sheet, table, list(groups.values()))
    if fit.follow_up.restricted:
        sheet.note("Censored values are compared as far as both groups were observed.")
