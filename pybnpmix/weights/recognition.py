"""The gates of a fit from R, which has no `Weights` to ask."""

from pybnpmix.numerics.arrays import Floats
from pybnpmix.weights.gates import SHARES, STICK_COEFFICIENTS, Gates, GroupShares, GroupSticks, LogitSticks
from pybnpmix.weights.kernel.kernel_gates import KERNELS
from pybnpmix.weights.kernel.kernel_weights import KernelWeights


def recognised(traces: dict[str, Floats]) -> Gates:
    if KERNELS in traces:
        return KernelWeights().gates(traces)
    if SHARES in traces:
        return GroupShares(traces[SHARES])
    if (alpha := traces.get(STICK_COEFFICIENTS)) is None:
        return Gates()
    return GroupSticks(alpha) if alpha.ndim == 4 else LogitSticks(alpha)
