"""Samplers for `fit_mixture`. They know kernels and weights only by their contracts."""

from pybnpmix.samplers.methods import ICS, BlockedGibbs, Neal2, Neal3, Neal8, Slice, SplitMerge

__all__ = ["ICS", "BlockedGibbs", "Neal2", "Neal3", "Neal8", "Slice", "SplitMerge"]
