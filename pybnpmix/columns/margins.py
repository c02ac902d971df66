"""One column's own distribution on a latent scale, as a mixture of a few normals that EM fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.kinds import LEAST_VALUES
from pybnpmix.columns.latent import latent_interval
from pybnpmix.columns.links import with_normal_scores
from pybnpmix.inputs.cells import is_exact, is_missing
from pybnpmix.inputs.scaling import robust_scaling, some_rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.within import normal_within

#: The values that are looked at. Skew that these do not show takes no further component.
ROWS = 1000
#: The steps of EM. It need not converge, since the scores only rank the fits.
STEPS = 25
#: The simpler model is left only on strong evidence: this log Bayes factor (Kass and Raftery, 1995).
STRONG = 3.0
#: The numbers of normals that are tried for a column's normal scores, until two in a row gain nothing.
#: They grow by about half, since one more normal among many changes little.
_NORMALS = (2, 3, 4, 6, 9, 13)


class Margins(NamedTuple):
    #: (L,) -BIC / 2, and (L, normals) each.
    evidence: Floats
    weights: Floats
    means: Floats
    sds: Floats


def middles(bounds: Floats) -> Floats:
    """Gives each interval's middle, or its finite end."""
    finite = np.isfinite(bounds)
    return np.where(finite, bounds, 0).sum(axis=-1) / np.maximum(finite.sum(axis=-1), 1)  # type: ignore[no-any-return]


def fit_margins(bounds: Floats, counts: Floats, normals: int) -> Margins:
    """Fits so many normals, and a Cauchy of one row's weight, to each column of (L, m, 2) cells by EM."""
    n, points = counts.sum(), middles(bounds)
    scaling = robust_scaling(np.repeat(points, counts.astype(int), axis=1).T)
    bounds = (bounds - scaling.centre[:, None, None]) / scaling.scale[:, None, None]
    values, exact = middles(bounds)[:, None], is_exact(bounds)
    cauchy = np.where(exact, 1 / (1 + values[:, 0] ** 2), np.diff(np.arctan(bounds))[..., 0])
    stray = np.log(cauchy / (np.pi * n) + 1e-300)
    order = points.argsort(axis=1)
    places = np.take_along_axis(counts[order].cumsum(axis=1) - counts[order] / 2, order.argsort(axis=1), 1)
    share = counts * ((places * normals // n)[:, None] == np.arange(normals)[:, None])
    values, spread = np.clip(values, -5, 5), np.zeros(1)
    for _ in range(STEPS if normals > 1 else STEPS // 5):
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
    centre, scale = scaling.centre[:, None], scaling.scale[:, None]
    fitted = size[..., 0] / size.sum(axis=1), centre + scale * mean[..., 0], scale * sd[..., 0]
    return Margins(likelihood - (3 * normals - 1) / 2 * np.log(n), *fitted)


def sample_cells(cells: Floats, design: Floats | None) -> tuple[Floats, Floats, Floats | None]:
    """Keeps some observed cells, with their counts and design. Without one, they are order statistics."""
    rows = np.flatnonzero(~is_missing(cells))
    if design is not None:
        rows = rows[some_rows(len(rows), ROWS)]
        return cells[rows], np.ones(len(rows)), design[rows]
    rows = rows[np.argsort(middles(cells[rows]))]
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), ROWS)).round().astype(int)]
    distinct, counts = np.unique(cells[rows], axis=0, return_counts=True)
    return distinct, counts.astype(float), None


def normalised(column: Column, cells: Floats) -> tuple[Column, float]:
    """Puts a column on the scale of its normal scores, if BIC strongly prefers several normals to one.

    It gives what they gain too, or else 0.
    """
    cells, counts, _ = sample_cells(cells, None)
    if column.levels is not None or counts.sum() < LEAST_VALUES or len(cells) < 3:
        return column, 0.0
    bounds = latent_interval(column, cells)[None]
    fits = [best := fit_margins(bounds, counts, 1)]
    for normals in (normals for normals in _NORMALS if 3 * normals <= len(cells)):
        fits.append(fit_margins(bounds, counts, normals))
        if (best := max(fits, key=lambda fit: fit.evidence[0])) is not fits[-1] and best is not fits[-2]:
            break
    if (gain := float(best.evidence[0] - fits[0].evidence[0])) < STRONG:
        return column, 0.0
    # One row's weight goes to a wide normal, so that no stretch is left without density.
    wide = 1 / counts.sum(), fits[0].means[0, 0], max(fits[0].sds[0, 0], np.ptp(middles(bounds)) / 2)
    weights, means, sds = (np.append(own[0], one) for own, one in zip(best[1:], wide, strict=True))
    return replace(column, link=with_normal_scores(column.link, weights / weights.sum(), means, sds)), gain
