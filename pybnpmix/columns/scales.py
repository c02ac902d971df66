"""Proposing a column's scale, by short fits of the model's margin on each of several.

On the latent scale, that margin is a mixture of normals, with a heavy tail from the components that no row
has yet. So each scale is scored by the BIC of such a mixture, with its Jacobian. A censored or rounded value
counts by the probability of its interval.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.kinds import LEAST_VALUES
from pybnpmix.columns.latent import latent_interval
from pybnpmix.columns.links import Link, make_link, with_asinh
from pybnpmix.columns.margins import STEPS, STRONG, fit_margins, middles, sample_cells
from pybnpmix.inputs.cells import exact_values, is_exact
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.within import normal_within

#: None for the linear scale, "log" for a log of the distances from the bounds, or an asinh's centre and
#: width.
Scale = None | Literal["log"] | tuple[float, float]

#: The most normals in a mixture. With several, a column of a few groups is not taken for a skewed one.
_NORMALS = 4
#: The best scales under one normal, which alone get more. The mixtures are most of the search's cost.
_FINALISTS = 3
#: The grid of asinh scales. A centre is at one of these quantiles, with these quantiles of its distances as
#: widths; or else beyond the first by these multiples of its gap to the second, which are the poles of
#: lognormals whose σ is from 2 to 1/4.
_CENTRES, _WIDTHS, _POLES = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98), (0.03, 0.15, 0.5), (0.25, 0.5, 1, 2, 4)


def _asinh_grid(bounds: Floats) -> list[tuple[float, float]]:
    """Lists centres and widths, which follow any change of the column's units or sign."""
    values, widths = middles(bounds), np.diff(bounds)[:, 0]
    least = float(np.median(widths[np.isfinite(widths)])) if np.isfinite(widths).any() else 0.0
    centres, found = np.quantile(values, _CENTRES), []
    for centre in np.unique(centres):
        distances = np.abs(values - centre)
        found += [(centre, width) for width in np.quantile(distances[distances > 0], _WIDTHS)]
    for end, inner in (centres[:2], centres[:-3:-1]):
        found += [(end + t * (end - inner), t * abs(end - inner) / 2) for t in _POLES if end != inner]
    return list(dict.fromkeys((float(centre), max(float(width), least)) for centre, width in found))


def _residuals(bounds: Floats, design: Floats) -> Floats:
    """Takes from (L, m, 2) cells their linear regression on the design, which EM finds (Aitkin, 1981)."""
    inverse, values, spread = np.linalg.pinv(design), middles(bounds), np.zeros(1)
    line = np.zeros(1)
    for _ in range(STEPS):
        former, line = line, values @ inverse.T @ design.T
        sd = np.sqrt(((values - line) ** 2 + spread).mean(axis=1, keepdims=True)) + 1e-12 * np.abs(line).max()
        if (np.abs(line - former) < sd / 100).all():
            break
        _, values, spread = normal_within(bounds, line, sd)
    return bounds - line[..., None]  # type: ignore[no-any-return]


def propose_scale(column: Column, cells: Floats, design: Floats | None = None) -> Scale:
    """Finds the scale that best explains a column's (n, 2) cells, given a design if there is one.

    The column is described on the linear scale. BIC charges for a centre and a width that were searched for.
    """
    cells, counts, design = sample_cells(cells, design)
    values, linear = middles(cells), latent_interval(column, cells)
    few = counts.sum() < LEAST_VALUES + (0 if design is None else 2 * design.shape[1])
    if few or len(np.unique(middles(linear))) < 3:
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
    single = scores + fit_margins(bounds, counts, 1).evidence
    if single.max() < single[0] + STRONG:
        return None
    finalists = np.unique([0, len(scales) - 1, *np.argsort(-single)[:_FINALISTS]])
    several = [
        scores[finalists] + fit_margins(bounds[finalists], counts, k).evidence for k in range(2, _NORMALS + 1)
    ]
    best = np.max([single[finalists], *several], axis=0)
    return scales[finalists[best.argmax()]] if best.max() > best[0] + STRONG else None


def prefers_logs(above: Floats) -> bool:
    """Tells whether normals fit columns of distances better on a log scale (Box and Cox, 1964)."""
    values = np.ma.masked_where(~(above > 0), above)
    logs = np.ma.log(values)
    gains = values.count(axis=0) * (np.ma.log(values.std(axis=0) / logs.std(axis=0)) - logs.mean(axis=0))
    return bool(np.ma.filled(gains, 0).sum() > STRONG)
