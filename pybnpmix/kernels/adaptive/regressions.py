"""Linear regressions whose prior is learnt from the data."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.families.contract import Family
from pybnpmix.families.multiple import regressions
from pybnpmix.inputs import validate
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive import learnt_lines
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE, AdaptiveNormal
from pybnpmix.kernels.statistics import gather_moments, moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.pointers import zeros
from pybnpmix.observations.dataset import Dataset


def with_lines(state: learnt_lines.State, steps: Floats, shrink: bool) -> learnt_lines.State:
    """Fills in a new state, whose responses were recorded to these ``steps``."""
    size, floor = state.p + state.d, steps**2 / 4 + LEAST_VARIANCE
    state.set(gram=zeros(size, size), precision=zeros(size, size), floor=floor, chained=True)
    state.least_relevance = learnt_lines.LEAST_SD if shrink else learnt_lines.UNIT_SD
    ones = np.ones((state.p, size))
    state.share(mean=0 * ones, spread=ones, relevance=ones, df=4.0 * ones[:, 0], scale=0.1 + floor)
    return state


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptiveRegression(AdaptiveNormal):
    """Linear regressions of one response or several, whose prior is learnt. It is the choice of `fit`.

    The chain learns which covariates matter, and how alike the components' coefficients and variances are. So
    on linear data they all share one line. The arguments are those of `AdaptiveNormal`, for the responses.
    With ``shrink=False``, no covariate's mean coefficient is pulled towards zero, so that effects have the
    intervals of least squares. docs/regression.md gives the model.

    >>> import pybnpmix as bnp
    >>> parts = {"kernel": bnp.kernels.AdaptiveRegression(), "weights": bnp.weights.KernelWeights()}
    >>> fit = bnp.fit_mixture("accel ~ times", data=bnp.datasets.load_mcycle(), **parts, niter=500, seed=1)
    >>> bool(fit.conditional_mean({"times": [21]})[0] < -100)
    True
    """

    shrink: bool = True

    regression: ClassVar[bool] = True
    several: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(shrink=validate.flag("shrink", self.shrink))

    def _normal_family(self, data: Dataset) -> Family:
        assert data.x is not None
        scaling = self._scaling(data)
        if not (data.x[:, 0] == 1).all():  # nothing could absorb a shift
            scaling = Scaling(0 * scaling.centre, np.hypot(scaling.centre, scaling.scale))
        return regressions(scaling, Scaling.of_design(data.x))

    def routines(self, family: Any) -> dict[str, Any]:
        moves = {"update": learnt_lines.update, "update_shared": learnt_lines.update_shared}
        return {"gather": gather_moments, "draw": learnt_lines.draw, **moves}

    def state(self, family: Family, prior: dict[str, Any]) -> learnt_lines.State:
        state = learnt_lines.State(family, moments_layout(family.width), family.width)
        return with_lines(state, self._steps(family, prior), self.shrink)

    def traces(self, family: Family, shared: dict[str, Floats]) -> dict[str, Floats]:
        return {}
