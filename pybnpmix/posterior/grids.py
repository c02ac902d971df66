"""Grids that resolve a density: wide enough to hold its mass, and close where it bends."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory
from pybnpmix.posterior import functionals
from pybnpmix.posterior.follow_up import within
from pybnpmix.posterior.mixtures import Mixtures, density
from pybnpmix.posterior.output import Output, expand_grid, widened
from pybnpmix.posterior.posterior import Posterior

#: Points along each axis, by dimension.
POINTS = {1: 200, 2: 60, 3: 30}
#: The draws that a grid is fitted to, and the mass that it may leave beyond each end.
_DRAWS, _TAIL = 100, 5e-4


def _refined(axis: Floats, curves: Callable[[Floats], Floats], size: int, whole: bool) -> Floats:
    """Halve the intervals where the trapezoid rule errs most, until there are ``size`` points."""
    while len(axis) < size:
        middle = (axis[:-1] + axis[1:]) / 2
        middle = np.floor(middle) if whole else middle
        divisible = np.flatnonzero((axis[:-1] < middle) & (middle < axis[1:]))
        if len(divisible) == 0:
            break
        ends = curves(axis)
        error = np.diff(axis) * np.abs((ends[:, :-1] + ends[:, 1:]) / 2 - curves(middle)).max(axis=0)
        worst = divisible[np.argsort(-error[divisible], kind="stable")]
        axis = np.union1d(axis, middle[worst[: min(size - len(axis), 1 + len(axis) // 10)]])
    return axis


def _axis(posterior: Posterior, mixtures: Mixtures, where: Output, column: int, size: int) -> Floats:
    data, family, values = posterior.data, mixtures.family.of_column(column), posterior.data.y[:, column]
    if family.levels is not None:
        return family.levels

    def curves(axis: Floats) -> Floats:
        """(curves, points): one for each group or row of covariates."""
        points = replace(where, grid=axis[:, None]).points(data)
        return marginal.mean(density, points).reshape(-1, len(axis))

    ends = widened(values, 2)
    try:
        marginal = mixtures.marginal([column])
    except ValueError:  # a user's kernel need not have marginals, and then even points must do
        return widened(values, size)
    with suppress(ValueError):  # nor a distribution function
        tails = replace(where, grid=np.array([[_TAIL], [1 - _TAIL]])).points(data)
        ends = np.append(ends, marginal.mean(functionals.quantiles, tails))
    low, high = within(
        tuple(np.clip([ends.min(), ends.max()], *family.support)), posterior.follow_up.limits(column)
    )
    # A narrow peak could hide between even points, but the rows lie on it.
    on_rows = np.quantile(values, np.linspace(0, 1, size // 5), method="nearest")
    axis = np.union1d(np.linspace(low, high, max(2, size // 5)), on_rows)
    if family.discrete:
        axis = np.unique(axis.round()) + 0.0
    else:  # a density may be infinite at its bounds
        inset = 1e-3 * np.abs(np.subtract([low, high], [values.min(), values.max()]))
        axis = np.unique(axis.clip(family.support[0] + inset[0], family.support[1] - inset[1]))
    return _refined(axis, curves, size, family.discrete)


def resolving_grid(posterior: Posterior, grid_x: Floats | None, size: int | None = None) -> Output:
    """A grid with up to ``size`` uneven points along each axis, for each group or each row of ``grid_x``."""
    data, where = posterior.data, Output(grid_x=grid_x)
    p = len(data.y_names)
    size = POINTS[p] if size is None else size
    curves = replace(where, grid=np.zeros((1, p))).size(data)
    require_memory(64 * (p + 4) * curves * size**p, f"A grid of {size:,} points a column", "Ask for fewer.")
    mixtures = posterior.mixtures.thinned(_DRAWS)
    axes = [_axis(posterior, mixtures, where, column, size) for column in range(p)]
    return replace(where, grid=expand_grid(axes))
