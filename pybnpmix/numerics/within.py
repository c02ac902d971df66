"""Normal values that are known only to lie within cells, for whole arrays at once."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.linalg import LOG_2PI
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Vec
from pybnpmix.numerics.structs import Struct
from pybnpmix.numerics.truncated import log_mass, truncated_moments


class _Cells(Struct):
    count: int
    #: Each cell's two bounds in turn.
    bounds: Vec
    #: The normals' means and standard deviations, which become the means and variances within the cells.
    mean: Vec
    spread: Vec
    logs: Vec


@native
def _restrict(task: _Cells) -> None:
    for i in range(task.count):
        low, mean, sd = task.bounds[2 * i], task.mean[i], task.spread[i]
        a, b = (low - mean) / sd, (task.bounds[2 * i + 1] - mean) / sd
        if a < b:
            task.logs[i] = log_mass(a, b)
            shift, variance = truncated_moments(a, b, task.logs[i])
            task.mean[i], task.spread[i] = mean + sd * shift, sd * sd * variance
        else:
            task.logs[i] = -0.5 * (a * a + LOG_2PI) - math.log(sd)
            task.mean[i], task.spread[i] = low, 0.0


def normal_within(bounds: Floats, mean: Floats, sd: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Gives a normal's log density or log probability at each cell, and its mean and variance within it."""
    shape = np.broadcast_shapes(bounds.shape[:-1], mean.shape, np.shape(sd))
    logs, means, spreads = np.empty(shape), np.full(shape, mean, float), np.full(shape, sd, float)
    task = _Cells(count=logs.size, bounds=np.broadcast_to(bounds, (*shape, 2)).ravel(), logs=logs.ravel())
    task.set(mean=means.ravel(), spread=spreads.ravel())
    _restrict(task)
    return logs, means, spreads


def draw_within(bounds: Floats, mean: Floats, rng: np.random.Generator) -> Floats:
    """Draws from a normal of variance 1 within each cell, by inversion in the lower tail, which is exact."""
    sign = np.where(bounds[..., 0] > mean, -1.0, 1.0)
    low, high = np.sort(log_ndtr(sign[..., None] * (bounds - mean[..., None])), axis=-1).T
    share = rng.random(low.shape)
    z = ndtri_exp(np.logaddexp(low + np.log(share), high + np.log1p(-share))).T
    return np.clip(mean + sign * z, bounds[..., 0], bounds[..., 1])  # type: ignore[no-any-return]
