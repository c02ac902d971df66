"""Linear regressions whose prior is learnt from the data."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.families.contract import Family
from pybnpmix.families.multiple import regressions
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive import learnt_lines
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE, AdaptiveNormal
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.statistics import gather_moments, moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.pointers import zeros
from pybnpmix.observations.dataset import Dataset


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptiveRegression(AdaptiveNormal):
    """Linear regressions of one response or several, whose prior is learnt. It is the choice of `fit`.

    The chain learns which covariates matter, and how alike the components' coefficients and variances are. So
    on linear data they all share one line. The arguments are those of `AdaptiveNormal`, for the responses.
    docs/regression.md gives the model.

    >>> import pybnpmix as bnp
    >>> parts = {"kernel": bnp.kernels.AdaptiveRegression(), "weights": bnp.weights.KernelWeights()}
    >>> fit = bnp.fit_mixture("accel ~ times", data=bnp.datasets.load_mcycle(), **parts, niter=500, seed=1)
    >>> bool(fit.conditional_mean({"times": [21]})[0] < -100)
    True
    """

    regression: ClassVar[bool] = True
    several: ClassVar[bool] = True

    def _normal_family(self, data: Dataset) -> Family:
        assert data.x is not None
        scaling = self._scaling(data)
        if not (data.x[:, 0] == 1).all():  # nothing could absorb a shift
            scaling = Scaling(0 * scaling.centre, np.hypot(scaling.centre, scaling.scale))
        return regressions(scaling, Scaling.of_design(data.x))

    def routines(self, family: Any) -> dict[str, Any]:
        moves = {"update": learnt_lines.update, "update_shared": learnt_lines.update_shared}
        return {"gather": gather_moments, "draw": learnt_lines.draw, **moves}

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        p, width, floor = family.p, family.width, self._steps(family, prior) ** 2 / 4 + LEAST_VARIANCE
        state = learnt_lines.State(family, moments_layout(width), width, floor=floor)
        state.set(gram=zeros(width, width), precision=zeros(width, width))
        ones = np.ones((p, width))
        state.share(mean=0 * ones, spread=ones, relevance=ones, df=np.full(p, 4.0), scale=0.1 + floor)
        return state

    def traces(self, family: Family, shared: dict[str, Floats]) -> dict[str, Floats]:
        return {}
