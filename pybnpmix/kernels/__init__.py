"""Kernels for `fit_mixture`: a family of components, with a base measure for their parameters.

A parameter that is left out gets a weakly informative default that follows the data's location and scale.
"""

from pybnpmix.kernels.adaptive.factors import AdaptiveFactor
from pybnpmix.kernels.adaptive.known_errors import KnownErrors
from pybnpmix.kernels.adaptive.multinomial import AdaptiveMultinomial
from pybnpmix.kernels.adaptive.normals import AdaptiveNormal, StudentT
from pybnpmix.kernels.adaptive.probits import AdaptiveProbit
from pybnpmix.kernels.adaptive.regressions import AdaptiveRegression
from pybnpmix.kernels.alike import Alike
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.classical import Beta, Gamma, Laplace, Poisson
from pybnpmix.kernels.custom import Custom
from pybnpmix.kernels.diagonal import DiagonalNormal, Normal
from pybnpmix.kernels.factor import FactorAnalyzer
from pybnpmix.kernels.linked import Linked
from pybnpmix.kernels.location import KnownCovarianceNormal, LocationNormal, MultivariateLocationNormal
from pybnpmix.kernels.mixed.kernel import MixedModel
from pybnpmix.kernels.multivariate import MultivariateNormal
from pybnpmix.kernels.product import Product
from pybnpmix.kernels.regression import ConjugateRegression, IndependentNormal, LocationRegression, Regression

__all__ = [
    "AdaptiveNormal",
    "AdaptiveProbit",
    "AdaptiveFactor",
    "AdaptiveRegression",
    "AdaptiveMultinomial",
    "MixedModel",
    "KnownErrors",
    "StudentT",
    "Normal",
    "IndependentNormal",
    "LocationNormal",
    "MultivariateNormal",
    "DiagonalNormal",
    "MultivariateLocationNormal",
    "KnownCovarianceNormal",
    "Regression",
    "LocationRegression",
    "ConjugateRegression",
    "FactorAnalyzer",
    "Laplace",
    "Gamma",
    "Beta",
    "Poisson",
    "Categorical",
    "Product",
    "Linked",
    "Alike",
    "Custom",
]
