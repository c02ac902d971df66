"""The kernels whose prior is learnt from the data."""

from pybnpmix.kernels.adaptive.normals import AdaptiveNormal, StudentT
from pybnpmix.kernels.adaptive.regressions import AdaptiveRegression

__all__ = ["AdaptiveNormal", "AdaptiveRegression", "StudentT"]
