"""Values that were measured with known standard errors: y_i ~ N(x_i'γ, σ² + se_i²) in a component.

The true values are integrated out. Drawn, they would hold a narrow component where it is. The prior is that
of `learnt_lines`, but that √s is half-normal: a flat log s would leave few studies with no heterogeneity, and
their mean with too short an interval (Röver et al., 2021).
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.families.contract import Family
from pybnpmix.families.normal import DiagonalFamily
from pybnpmix.families.regression import RegressionFamily, residuals
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.cells import is_exact
from pybnpmix.inputs.messages import rows as named_rows
from pybnpmix.inputs.scaling import Scaling, robust_scaling
from pybnpmix.kernels.adaptive import learnt_lines
from pybnpmix.kernels.adaptive.learnt_lines import State
from pybnpmix.kernels.adaptive.regressions import with_lines
from pybnpmix.kernels.contract import Kernel, KernelState
from pybnpmix.kernels.rows import Rows
from pybnpmix.kernels.statistics import gather_counts, moments, moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import LANES, load, log, store
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.linalg import LOG_2PI
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, after, clear, dot
from pybnpmix.numerics.random import Rng, accept, normal, uniform
from pybnpmix.observations.dataset import Dataset

#: A step in a log variance is up to this long, and its length is random, to suit few rows and many.
_STEP = 3.0


@helper
def _variance(k: State, atom: Vec) -> float:
    return 1.0 / atom[1 + k.d] ** 2


@native
def _log_lik(k: State, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    """A tile holds y, the design and se²."""
    own = _variance(k, atom)
    for i in range(0, count, LANES):
        residual, variance = residuals(after(atom, 1), tile, i, k.d), own + load(tile[1 + k.d], i)
        store(out, i, -0.5 * (LOG_2PI + log(variance) + residual * residual / variance))


@helper
def _rescale(k: State, atom: Vec, factor: float) -> None:
    atom[0] -= 0.5 * math.log(factor)
    atom[1 + k.d] /= math.sqrt(factor)


@helper
def _factor(rng: Rng) -> float:
    return math.exp(_STEP * uniform(rng) ** 2 * normal(rng))


@helper
def _gain(k: State, row: Vec, atom: Vec, factor: float) -> float:
    """Gives the change in a row's log likelihood when σ² is multiplied by a factor."""
    square = (row[1] - dot(after(row, 2), after(atom, 1), k.d)) ** 2
    old, new = _variance(k, atom) + row[2 + k.d], factor * _variance(k, atom) + row[2 + k.d]
    return -0.5 * (math.log(new / old) + square / new - square / old)


@helper
def _move_each(k: State, rows: Rows, labels: IntVec, atoms: Mat, stats: Mat, clusters: int, rng: Rng) -> None:
    """Moves each log σ² by a random walk. A cluster's last two statistics hold its factor and log ratio."""
    factor, ratio, half = k.stats_size - 2, k.stats_size - 1, 0.5 * k.df[0]
    for j in range(clusters):
        stats[j, factor] = own = _factor(rng)
        stats[j, ratio] = -half * (math.log(own) + k.scale[0] / _variance(k, atoms[j]) * (1.0 / own - 1.0))
    for i in range(rows.n):
        j = labels[i]
        stats[j, ratio] += _gain(k, rows.by_row[i], atoms[j], stats[j, factor])
    for j in range(clusters):
        if accept(rng, stats[j, ratio]):
            _rescale(k, atoms[j], stats[j, factor])


@helper
def _move_all(k: State, rows: Rows, labels: IntVec, atoms: Mat, clusters: int, rng: Rng) -> None:
    """Multiplies s and every σ² by one factor. Where ν is large, none of them could move far alone."""
    factor, scale = _factor(rng), k.scale[0]
    ratio = (
        k.scale_power * math.log(factor) - scale * (factor - 1.0) - k.floor[0] / scale * (1.0 / factor - 1.0)
    )
    for i in range(rows.n):
        ratio += _gain(k, rows.by_row[i], atoms[labels[i]], factor)
    if accept(rng, ratio):
        k.scale[0] *= factor
        for j in range(clusters):
            _rescale(k, atoms[j], factor)


@native
def _update_from_rows(
    k: State, rows: Rows, labels: IntVec, atoms: Mat, stats: Mat, clusters: int, rng: Rng
) -> None:
    """Target: the variances given the lines. It leaves the moments of (y, x), weighted by σ² / (σ² + se²)."""
    _move_each(k, rows, labels, atoms, stats, clusters, rng)
    _move_all(k, rows, labels, atoms, clusters, rng)
    for j in range(clusters):
        clear(after(stats[j], 1), k.stats_size - 1)
    for i in range(rows.n):
        row, total = rows.by_row[i], moments(stats[labels[i]], k.width)
        weight = 1.0 / (1.0 + row[2 + k.d] / _variance(k, atoms[labels[i]]))
        for a in range(1, 2 + k.d):
            add(row, weight * row[a], total[a], a + 1)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KnownErrors(Kernel):
    """Normals or linear regressions of true values, which were measured with the standard errors ``se=``.

    It is the choice of `fit` for such data. The prior is that of `AdaptiveRegression`, as is ``shrink``, and
    docs/designs.md gives the model.

    >>> import pybnpmix as bnp
    >>> fit = bnp.fit_mixture([28, 8, -3, 7], se=[15, 10, 16, 11], kernel=bnp.kernels.KnownErrors(), seed=1)
    >>> bool(fit.true_values()["estimate"].max() < 20)
    True
    """

    shrink: bool = False

    univariate: ClassVar[bool] = True
    study: ClassVar[str] = "se"

    def __post_init__(self) -> None:
        self._normalise(shrink=validate.flag("shrink", self.shrink))

    @property
    def learns_scale(self) -> bool:
        return True

    @property
    def settling_rounds(self) -> int:
        return 20

    def uses_covariates(self) -> bool:
        return True

    def check_data(self, data: Dataset) -> None:
        se = remedies.argument("se")
        if data.study.se is not None and (len(data.y_names) > 1 or data.coded):
            raise ValueError(
                f"{se} is for one column of numbers. Give that column alone, and any others as covariates."
            )
        super().check_data(data)
        if data.cells is not None:
            raise ValueError(
                f"With {se}, each value must be a number, but {data.y_names[0]!r} is missing or censored in "
                f"{named_rows(data.index[~is_exact(data.cells)[:, 0]])}. Drop those rows."
            )

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        return (Column(data.y_names[0]),)

    def family(self, data: Dataset) -> Family:
        assert data.study.se is not None
        spread = robust_scaling(data.y)
        centre, scale = spread.centre, np.hypot(spread.scale * (np.ptp(data.y) > 0), np.median(data.study.se))
        if data.x is None:  # its atoms are laid out as those of a regression on a constant
            return DiagonalFamily(Scaling(centre, scale))
        if not (data.x[:, 0] == 1).all():  # nothing could absorb a shift
            centre, scale = 0 * centre, np.hypot(centre, scale)
        return RegressionFamily(Scaling(centre, scale), Scaling.of_design(data.x))

    def rows(self, family: Family, data: Dataset) -> Floats:
        constant = np.ones((len(data.y), int(data.x is None)))
        errors = (data.study.se / family.scaling.scale) ** 2  # type: ignore[operator]
        return np.column_stack([family.standardise(data.y, data.x), constant, errors])

    def routines(self, family: Any) -> dict[str, Any]:
        moves = {"update": learnt_lines.update_line, "update_shared": learnt_lines.update_shared}
        return {
            "gather": gather_counts,
            "draw": learnt_lines.draw,
            "update_from_rows": _update_from_rows,
            **moves,
        }

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        d = max(family.d, 1)
        state = State(family, Layout(**moments_layout(d + 2).shapes, factor=(), ratio=()), d + 1)
        state.set(d=d, width=d + 2, log_lik=_log_lik, scale_power=0.5)
        return with_lines(state, np.zeros(1), self.shrink)
