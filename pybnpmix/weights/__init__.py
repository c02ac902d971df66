"""Priors on the mixing weights, for `fit_mixture`."""

from pybnpmix.weights.custom import Custom
from pybnpmix.weights.ddp.griffiths_milne import GriffithsMilne
from pybnpmix.weights.dependent_sticks import BetaBinomial, BetaInBeta, BetaInDirichlet, Geometric
from pybnpmix.weights.finite import Dirichlet, Frequency, MixtureOfFinite
from pybnpmix.weights.hdp.hierarchical import HierarchicalDirichlet
from pybnpmix.weights.kernel.kernel_weights import KernelWeights
from pybnpmix.weights.logit import LogitStickBreaking
from pybnpmix.weights.pitman_yor import DirichletProcess, PitmanYor
from pybnpmix.weights.sticks import Equal, TruncatedStickBreaking

__all__ = [
    "DirichletProcess",
    "PitmanYor",
    "MixtureOfFinite",
    "Dirichlet",
    "Frequency",
    "Equal",
    "TruncatedStickBreaking",
    "Geometric",
    "BetaInBeta",
    "BetaInDirichlet",
    "BetaBinomial",
    "LogitStickBreaking",
    "KernelWeights",
    "GriffithsMilne",
    "HierarchicalDirichlet",
    "Custom",
]
