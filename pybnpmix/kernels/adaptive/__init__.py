"""The kernels whose prior is learnt from the data."""

from pybnpmix.kernels.adaptive.factors import AdaptiveFactor
from pybnpmix.kernels.adaptive.normals import AdaptiveNormal, StudentT
from pybnpmix.kernels.adaptive.probits import AdaptiveProbit
from pybnpmix.kernels.adaptive.regressions import AdaptiveRegression

__all__ = ["AdaptiveFactor", "AdaptiveNormal", "AdaptiveProbit", "AdaptiveRegression", "StudentT"]
