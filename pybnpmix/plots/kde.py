"""Gaussian kernel density estimates, with statsmodels' normal reference bandwidths.

They are summed exactly. Binning on an even grid, as statsmodels does, loses them if one value lies far out.
"""

import numpy as np
from scipy.stats import norm

from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots.columns import ColumnView
from pybnpmix.posterior.posterior import Posterior

#: Bandwidths beyond which a value adds nothing, and those by which a surface reaches past the values.
_REACH, _MARGIN = 8, 4


def require_values(fit: Posterior, columns: list[int]) -> None:
    for column in (ColumnView(fit, j) for j in columns):
        faults = {"censored values": column.censored, "levels": column.ticks, "a point mass": column.masses}
        for fault in (fault for fault, found in faults.items() if found):
            raise ValueError(
                f"{fit.columns[column.index]!r} has {fault}, which a kernel density estimate cannot take. "
                "Leave kde out."
            )


def curve(values: Floats, grid: Floats) -> Floats:
    """The estimate at ``grid``."""
    from statsmodels.nonparametric.bandwidths import bw_normal_reference

    if len(values) == 0 or np.ptp(values) == 0:
        raise ValueError("A kernel density estimate needs two different values in each panel. Leave kde out.")
    width, ordered = bw_normal_reference(values), np.sort(values)
    first, last = (np.searchsorted(ordered, grid + side * _REACH * width) for side in (-1, 1))
    sums = [norm.pdf(ordered[a:b], x, width).sum() for x, a, b in zip(grid, first, last, strict=True)]
    return np.array(sums) / len(values)


def _bulk(values: Floats) -> Floats:
    """Without a few values that are so far out that they would set the bandwidth and the grid alone."""
    low, high = np.quantile(values, 0.02, method="higher"), np.quantile(values, 0.98, method="lower")
    fence = 3 * (high - low)
    return values[(values >= low - fence) & (values <= high + fence)] if fence > 0 else values


def surface(values: Floats, size: int = 200) -> tuple[Floats, Floats, Floats]:
    """Two axes, and on them the estimate (x, y) of (n, 2) values under a product kernel."""
    if len(values) == 0 or not np.ptp(values, axis=0).all():
        raise ValueError(
            "A kernel density estimate needs two different values in each column. Leave kde out."
        )
    axes, kernels = [], []
    for column in values.T:
        bulk = _bulk(column)
        width = 1.06 * bulk.std() * len(column) ** (-1 / 6)
        axes.append(np.linspace(bulk.min() - _MARGIN * width, bulk.max() + _MARGIN * width, size))
        kernels.append(norm.pdf(axes[-1][:, None], column, width))
    return axes[0], axes[1], kernels[0] @ kernels[1].T / len(values)
