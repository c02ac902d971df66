"""The model against the prior and against the data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.inputs.cells import is_missing
from pybnpmix.numerics.arrays import Floats
from pybnpmix.partitions.prior import cluster_distribution
from pybnpmix.plots import curves, histograms, marks, observations, reading, slices
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.options import percent
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Rows, Sheet, whole_breaks
from pybnpmix.plots.style import GREY
from pybnpmix.posterior import functionals
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.weights.pitman_yor import PitmanYor

_REPLICATES = 200


def _frequencies(counts: np.ndarray) -> Floats:
    return np.bincount(counts)[1:] / len(counts)


def _prior(fit: Posterior) -> Floats:
    """P(K = 1), P(K = 2), ..., exact where a formula is known."""
    weights = fit.model and fit.model.weights
    if isinstance(weights, PitmanYor) and not (weights.strength_prior or weights.discount_prior):
        return cluster_distribution(fit.run.n_rows, weights.strength, weights.discount)
    from pybnpmix.running.prior import simulate_cluster_counts

    return _frequencies(simulate_cluster_counts(fit.run))


def _counts(probabilities: Floats) -> pd.DataFrame:
    """Without the far tails, which would squeeze the rest."""
    first, last = np.searchsorted(probabilities.cumsum(), [2e-4, 1 - 2e-4])
    return pd.DataFrame({"x": 1 + np.arange(len(probabilities)), "y": probabilities})[first : last + 1]


def _beside_components(sheet: Sheet, fit: Posterior, clusters: Rows) -> None:
    """The prior is on components, and says nothing of merged clusters, so it is left out."""
    components = sheet.rows("components", [_counts(_frequencies(fit.draws.n_clusters))])
    mapping, keys = p9.aes("x", "y", fill="layer"), ["posterior", "components"]
    sheet.add(
        p9.geom_col(mapping, components, width=0.8),
        p9.geom_col(mapping, clusters, width=0.5),
        p9.scale_fill_manual(
            [sheet.options.colour, "#C4C8CF"], limits=keys, labels=["clusters", "components"], name=" "
        ),
    )
    sheet.x, sheet.y, sheet.width = "number in a draw", "posterior probability", sheet.width + 0.6


def n_clusters(fits: Fits, sheet: Sheet) -> None:
    first, colour = reading.lead(fits), sheet.options.colour
    partition = sheet.options.partition
    merged = all(fit.is_merged(partition) for fit in fits.values())
    sheet.x, sheet.y = f"number of {'clusters' if merged else 'components'}", "probability"
    counts = {name: fit.cluster_counts(merged) for name, fit in fits.items()}
    if merged:
        sheet.note("In each draw, components that overlap are merged into clusters.")
    sheet.add(p9.scale_x_continuous(breaks=whole_breaks), p9.scale_y_continuous(expand=(0, 0, 0.05, 0)))
    if len(fits) > 1:
        frames = [_counts(_frequencies(own)).assign(fit=name) for name, own in counts.items()]
        dodge = p9.position_dodge(0.8, preserve="single")
        sheet.add(
            p9.geom_col(
                p9.aes("x", "y", fill="fit"), sheet.rows("posterior", frames), position=dodge, width=0.8
            )
        )
        sheet.palette("fit", list(fits), "fit", "fill")
        sheet.y = "posterior probability"
        return
    (own,) = counts.values()
    rows = sheet.rows("posterior", [_counts(_frequencies(own))])
    if merged:
        return _beside_components(sheet, first, rows)
    sheet.add(p9.geom_col(p9.aes("x", "y", fill="layer"), rows, width=0.8, alpha=0.8))
    sheet.add(p9.scale_fill_manual([colour], name=" "))
    if first.model is None:
        sheet.note("A fit from R does not record its prior.")
        return
    prior = _counts(_prior(first))
    rows, mapping = sheet.rows("prior", [prior]), p9.aes("x", "y", color="layer")
    if len(prior) > 1:
        sheet.add(p9.geom_line(mapping, rows, size=0.6))
    if len(prior) <= 60:
        sheet.add(p9.geom_point(mapping, rows, size=2))
    sheet.add(p9.scale_color_manual(["#D55E00"], name=" "), p9.theme(legend_title=p9.element_blank()))
    sheet.width += 0.6


def _replicates(mixtures: Mixtures, rows: Points, rng: np.random.Generator) -> Floats:
    """(replicates, rows, p) new data at the rows' covariates and groups, each set from one draw."""
    draws, starts = np.arange(_REPLICATES) * mixtures.segments // _REPLICATES, mixtures.starts
    parts = (mixtures.take(slice(starts[t], starts[t + 1])) for t in draws)
    return np.array(
        [functionals.sample(replace(p, segment=0 * p.segment, segments=1), rows, rng) for p in parts]
    )


def _extended(column: Axis, edges: Floats) -> Floats:
    """Two more bins each side, within its bounds, show what the model puts beyond the data."""
    if column.levels is not None or (column.log and column.discrete):
        return edges
    places, (floor, ceiling) = column.forward(edges), column.bounds
    steps, half = (places[1] - places[0]) * np.array([1, 2]), 0.5 * column.discrete
    below, above = column.back(places[0] - steps[::-1]), column.back(places[-1] + steps)
    return np.concatenate([below[below >= floor - half], edges, above[above <= ceiling + half]])


def _range(sheet: Sheet, x: Any, replicates: Any) -> pd.DataFrame:
    low, high = np.quantile(replicates, sheet.options.tails, axis=0, method="inverted_cdf")
    return pd.DataFrame({"x": x, "y": np.mean(replicates, axis=0), "low": low, "high": high})


def _compared(sheet: Sheet, column: Axis, cells: Floats, drawn: Floats, small: bool) -> list[pd.DataFrame]:
    """The data's bars, the replicates' ranges for the same bins and rows, and the data's point masses."""
    size = min(column.fit.n_rows, 500)
    edges = _extended(column, histograms.bin_edges(column, column.cells, sheet.options.bin_size, size, small))
    bars, known = histograms.histogram(sheet, column, cells, edges), ~is_missing(cells)
    drawn = drawn[:, known] if known.any() else drawn
    heights = [histograms.heights(column, np.column_stack([values, values]), edges) for values in drawn]
    ranges = _range(sheet, bars["x"], heights).assign(mark="bin")
    if column.masses:
        shares = _range(sheet, column.masses, (drawn[..., None] == column.masses).mean(axis=1))
        ranges = pd.concat([ranges, shares.assign(mark="mass")], ignore_index=True)
    own = [(cells == mass).all(axis=1).sum() / max(known.sum(), 1) for mass in column.masses]
    seen = pd.DataFrame({"x": column.masses, "y": own, "mark": "mass"})
    marks.scale_masses([ranges, seen], marks.top([bars, ranges[~marks.is_mass(ranges)]]))
    return [frame.assign(panel=column.fit.columns[column.index]) for frame in (bars, ranges, seen)]


def predictive(fits: Fits, sheet: Sheet) -> None:
    fit, options, rng = reading.lead(fits), sheet.options, np.random.default_rng(0)
    columns, n = slices.columns(fit, sheet, 6), fit.n_rows
    rows, mixtures, found = (
        fit.observed[observations.shown_rows(Sheet(options), n)],
        fit.mixtures.thinned(_REPLICATES),
        [],
    )
    joint = None if reading.has_marginals(fit) else _replicates(mixtures, rows, rng)
    for j in columns:
        drawn = _replicates(mixtures.marginal([j]), rows, rng)[..., 0] if joint is None else joint[..., j]
        found.append(_compared(sheet, Axis(fit, j, options), rows.all_cells[:, j], drawn, len(columns) > 1))
    bars, ranges, seen = map(list, zip(*found, strict=True))
    curves.label_axes(sheet, fit, *columns)
    if len(columns) > 1:
        sheet.facet([fit.columns[j] for j in columns], "free")
        sheet.x = ""
    histograms.add_histograms(sheet, bars)
    if any(map(len, seen)):
        data = sheet.rows("observed mass", [frame.drop(columns="mark") for frame in seen])
        sheet.add(p9.geom_segment(p9.aes("x", 0, xend="x", yend="y"), data, color=GREY, size=4.5, alpha=0.6))
    ranges = [frame.drop(columns="mark") for frame in marks.add_masses(sheet, ranges)]
    data, thin = sheet.rows("replicates", ranges), 1 if len(columns) == 1 else 0.6
    sheet.add(
        p9.geom_linerange(p9.aes("x", ymin="low", ymax="high"), data, color=options.colour, size=0.6 * thin),
        p9.geom_point(p9.aes("x", "y"), data, fill=options.colour, size=2.2 * thin, stroke=0),
    )
    sample = f" (a sample of {len(rows):,} rows)" * (len(rows) < n)
    share = percent(options.tails[1] - options.tails[0])
    sheet.note(
        f"Bars are the data{sample}. Points and lines are the mean and {share} range of "
        f"{_REPLICATES} data sets simulated from the posterior.",
        first=True,
    )
    if any(ColumnView(fit, j).censored for j in columns):
        sheet.note('The simulated data is not censored, so it varies less. kind="survival" compares better.')
