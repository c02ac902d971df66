"""Proposing a column's scale, by short fits of the model's margin on each of several.

On the latent scale, that margin is a mixture of normals, with a heavy tail from the components that no row
has yet. So each scale is scored by the BIC of such a mixture, with its Jacobian. A censored or rounded value
counts by the probability of its interval.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import log_ndtr

from pybnpmix.columns.column import Column
from pybnpmix.columns.kinds import LEAST_VALUES
from pybnpmix.columns.latent import latent_interval
from pybnpmix.columns.links import Link, make_link, with_asinh
from pybnpmix.inputs.cells import exact_values, is_exact, is_missing
from pybnpmix.inputs.scaling import robust_scaling, some_rows
from pybnpmix.numerics.arrays import Floats

#: None for the linear scale, "log" for a log of the distances from the bounds, or an asinh's centre and
#: width.
Scale = None | Literal["log"] | tuple[float, float]

#: The values that are looked at. Skew that these do not show takes no further component.
ROWS = 1000
#: The most normals in a mixture. With several, a column of a few groups is not taken for a skewed one.
_NORMALS = 4
#: The steps of EM. It need not converge, since the scores only rank the scales.
_STEPS = 25
#: The best scales under one normal, which alone get more. The mixtures are most of the search's cost.
_FINALISTS = 3
#: The grid of asinh scales. A centre is at one of these quantiles, with these quantiles of its distances as
#: widths; or else beyond the first by these multiples of its gap to the second, which are the poles of
#: lognormals whose σ is from 2 to 1/4.
_CENTRES, _WIDTHS, _POLES = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98), (0.03, 0.15, 0.5), (0.25, 0.5, 1, 2, 4)
#: The linear scale is left only on strong evidence: this log Bayes factor (Kass and Raftery, 1995).
_STRONG = 3.0
#: Where a density bends less than this across a cell, a series gives its log probability to 0.001.
_FLAT = 0.05


def _middles(bounds: Floats) -> Floats:
    """Gives each interval's middle, or its finite end."""
    finite = np.isfinite(bounds)
    return np.where(finite, bounds, 0).sum(axis=-1) / np.maximum(finite.sum(axis=-1), 1)  # type: ignore[no-any-return]


def _asinh_grid(bounds: Floats) -> list[tuple[float, float]]:
    """Lists centres and widths, which follow any change of the column's units or sign."""
    values, widths = _middles(bounds), np.diff(bounds)[:, 0]
    least = float(np.median(widths[np.isfinite(widths)])) if np.isfinite(widths).any() else 0.0
    centres, found = np.quantile(values, _CENTRES), []
    for centre in np.unique(centres):
        distances = np.abs(values - centre)
        found += [(centre, width) for width in np.quantile(distances[distances > 0], _WIDTHS)]
    for end, inner in (centres[:2], centres[:-3:-1]):
        found += [(end + t * (end - inner), t * abs(end - inner) / 2) for t in _POLES if end != inner]
    return list(dict.fromkeys((float(centre), max(float(width), least)) for centre, width in found))


def normal_within(bounds: Floats, mean: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
    """Gives a normal's log density or log probability at each cell, and its mean and variance within it."""
    a, b = (bounds[..., 0] - mean) / sd, (bounds[..., 1] - mean) / sd
    log_peak, step = -0.5 * np.log(2 * np.pi), bounds[..., 1] - bounds[..., 0]
    with np.errstate(invalid="ignore"):  # of the open cells, which are worked out below
        middle, second = (a + b) / 2, (b - a) ** 2 / 12
        curve = second * (middle**2 - 1)
        logs = log_peak + (curve - middle**2) / 2 + (np.log(np.where(step > 0, step, 1)) - np.log(sd))
        first, wide = middle * (1 - second), ~(curve + 2 * second < _FLAT)
    if not wide.any():
        return logs, mean + sd * first, sd**2 * second
    sign = np.where(a[wide] > 0, -1.0, 1.0)  # the lower tail is the accurate one
    low, high = np.sort(np.clip([sign * a[wide], sign * b[wide]], -1e4, 1e4), axis=0)
    upper = log_ndtr(high)
    logs[wide] = mass = upper + np.log(-np.expm1(np.minimum(log_ndtr(low) - upper, -1e-300)))
    at_low, at_high = (np.exp(np.minimum(log_peak - end**2 / 2 - mass, 50)) for end in (low, high))
    shift = np.clip(at_low - at_high, low, high)
    first[wide], second[wide] = sign * shift, np.clip(1 + low * at_low - high * at_high - shift**2, 0, 1)
    return logs, mean + sd * first, sd**2 * second


def _residuals(bounds: Floats, design: Floats) -> Floats:
    """Takes from (L, m, 2) cells their linear regression on the design, which EM finds (Aitkin, 1981)."""
    inverse, values, spread = np.linalg.pinv(design), _middles(bounds), np.zeros(1)
    line = np.zeros(1)
    for _ in range(_STEPS):
        former, line = line, values @ inverse.T @ design.T
        sd = np.sqrt(((values - line) ** 2 + spread).mean(axis=1, keepdims=True)) + 1e-12 * np.abs(line).max()
        if (np.abs(line - former) < sd / 100).all():
            break
        _, values, spread = normal_within(bounds, line, sd)
    return bounds - line[..., None]  # type: ignore[no-any-return]


def _evidence(bounds: Floats, counts: Floats, normals: int) -> Floats:
    """Gives (L,) -BIC / 2 of so many normals and a Cauchy of one row's weight, by EM from the quantiles."""
    n, middles = counts.sum(), _middles(bounds)
    scaling = robust_scaling(np.repeat(middles, counts.astype(int), axis=1).T)
    bounds = (bounds - scaling.centre[:, None, None]) / scaling.scale[:, None, None]
    values, exact = _middles(bounds)[:, None], is_exact(bounds)
    cauchy = np.where(exact, 1 / (1 + values[:, 0] ** 2), np.diff(np.arctan(bounds))[..., 0])
    stray = np.log(cauchy / (np.pi * n) + 1e-300)
    order = middles.argsort(axis=1)
    places = np.take_along_axis(counts[order].cumsum(axis=1) - counts[order] / 2, order.argsort(axis=1), 1)
    share = counts * ((places * normals // n)[:, None] == np.arange(normals)[:, None])
    values, spread = np.clip(values, -5, 5), np.zeros(1)
    for _ in range(_STEPS if normals > 1 else _STEPS // 5):
        size = share.sum(axis=2, keepdims=True) + 1e-9
        mean = (share * values).sum(axis=2, keepdims=True) / size
        scatter = (share * ((values - mean) ** 2 + spread)).sum(axis=2, keepdims=True)
        # One more row of the pooled variance keeps a component from closing on a point.
        sd = np.sqrt((scatter + scatter.sum(axis=1, keepdims=True) / n) / (size + 1) + 1e-8)
        logs, values, spread = normal_within(bounds[:, None], mean, sd)
        logs += np.log(size / size.sum(axis=1, keepdims=True) * (1 - 1 / n))
        top = np.maximum(logs.max(axis=1), stray)
        terms = np.exp(logs - top[:, None])
        total = terms.sum(axis=1) + np.exp(stray - top)
        share = counts * terms / total[:, None]
    likelihood = (top + np.log(total) - exact * np.log(scaling.scale)[:, None]) @ counts
    return likelihood - (3 * normals - 1) / 2 * np.log(n)  # type: ignore[no-any-return]


def _sample(cells: Floats, design: Floats | None) -> tuple[Floats, Floats, Floats | None]:
    """Keeps some observed cells, with their counts and design. Without one, they are order statistics."""
    rows = np.flatnonzero(~is_missing(cells))
    if design is not None:
        rows = rows[some_rows(len(rows), ROWS)]
        return cells[rows], np.ones(len(rows)), design[rows]
    rows = rows[np.argsort(_middles(cells[rows]))]
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), ROWS)).round().astype(int)]
    distinct, counts = np.unique(cells[rows], axis=0, return_counts=True)
    return distinct, counts.astype(float), None


def propose_scale(column: Column, cells: Floats, design: Floats | None = None) -> Scale:
    """Finds the scale that best explains a column's (n, 2) cells, given a design if there is one.

    The column is described on the linear scale. BIC charges for a centre and a width that were searched for.
    """
    cells, counts, design = _sample(cells, design)
    values, linear = _middles(cells), latent_interval(column, cells)
    few = counts.sum() < LEAST_VALUES + (0 if design is None else 2 * design.shape[1])
    if few or len(np.unique(_middles(linear))) < 3:
        return None
    links: dict[Scale, Link] = {None: column.link}
    grid = _asinh_grid(np.repeat(linear, counts.astype(int), axis=0))
    links |= {scale: with_asinh(column.link, *scale, values) for scale in grid}
    if np.isfinite(column.support).any() and not (column.masses or column.discrete):
        links["log"] = make_link(column.kind, True, values, exact_values(cells))
    elif values.min() > 0 or values.max() < 0:  # a log of the size, which yet sets no bound at 0
        width = float(np.abs(values).min()) / 4
        links[0.0, width] = with_asinh(column.link, 0.0, width, values)
    scales: list[Scale] = list(links)
    bounds = np.stack([latent_interval(replace(column, link=link), cells) for link in links.values()])
    exact = is_exact(linear)
    scores = np.array([link.log_slope(values[exact]) @ counts[exact] for link in links.values()])
    scores[1 : 1 + len(grid)] -= np.log(counts.sum())
    bounds = bounds if design is None else _residuals(bounds, design)
    single = scores + _evidence(bounds, counts, 1)
    if single.max() < single[0] + _STRONG:
        return None
    finalists = np.unique([0, len(scales) - 1, *np.argsort(-single)[:_FINALISTS]])
    several = [scores[finalists] + _evidence(bounds[finalists], counts, k) for k in range(2, _NORMALS + 1)]
    best = np.max([single[finalists], *several], axis=0)
    return scales[finalists[best.argmax()]] if best.max() > best[0] + _STRONG else None
