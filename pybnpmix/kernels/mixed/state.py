"""The state of `MixedModel` in a chain, and the constants of its prior."""

from typing import ClassVar

from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.rows import Rows
from pybnpmix.numerics.pointers import IntVec, Mat, Vec

#: The range of ω. The terms are about orthonormal, so no coefficient is much above 1.
BENDING = 1e-3, 3.0
#: The range of τ, over the rough spread of the subjects in its term. Components that could be all but equal
#: would hold a chain for hundreds of sweeps in one cloud. Few visits make that spread too small.
SEPARATION = 0.3, 30.0


class State(KernelState):
    #: The random terms that are lines, which come before the curves; the leading ones; and c.
    lines: int
    leading: int
    decay: Vec
    #: The bounds of each of ``scales``, and about the least σ².
    least: Vec
    most: Vec
    floor: float

    #: Subject i's visits are ``start[i]`` to ``start[i + 1]``. By visit: the terms, and y with its bounds.
    start: IntVec
    x: Mat
    y: Vec
    low: Vec
    high: Vec
    #: X'Z of each subject, as (d, q); and X'X of all.
    cross: Mat
    gram: Mat

    #: m; the τ of each leading term, and then ω; and B, in the rows of the finer terms.
    mean: Vec
    scales: Vec
    follows: Mat
    #: How many terms G keeps: ``lines``, or q.
    kept: Vec
    beta: Vec
    #: α, and the lower triangular U with D = diag(α) (U'U)⁻¹ diag(α).
    alpha: Vec
    factor: Mat
    variance: Vec
    #: By subject, θ + N b.
    own: Mat

    # Scratch: three (q, q) matrices; a regression's precision and its X'y; a vector of q for each term and
    # for y; α with 0 for the leading terms; and a cluster's h.
    inner: Mat
    square: Mat
    precision: Mat
    outer: Mat
    linear: Vec
    projected: Mat
    finer: Vec
    sums: Vec

    carried: ClassVar = (*KernelState.carried, "y")

    def attach(self, rows: Rows) -> None:
        """The rows change with the shared parameters, and are not drawn one by one."""
