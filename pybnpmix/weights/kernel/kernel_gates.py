"""Normalised kernel weights as a stored draw has them, and the scale on which they see the covariates."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.weights.gates import Gates

#: The traces. By draw and position: log w, the centres and the precisions. By draw: the design's quantiles.
KERNELS, KNOTS = "gate_kernels", "gate_knots"
#: No gate's log is below this, so that their sum never underflows.
FLOOR = -600.0
_QUANTILES = np.linspace(0, 1, 17)


def find_knots(x: Floats) -> Floats:
    """(d, 17)"""
    return np.quantile(x, _QUANTILES, axis=0).T


def ranked(x: Floats, knots: Floats) -> Floats:
    """(..., d) each column by its rank, from -1 to 1, and level beyond its range. A constant is 0."""
    columns = []
    for values, own in zip(np.moveaxis(x, -1, 0), knots, strict=True):
        distinct, which = np.unique(own, return_inverse=True)
        columns.append(
            np.interp(values, distinct, np.bincount(which, 2 * _QUANTILES - 1) / np.bincount(which))
        )
    return np.stack(columns, axis=-1)


@dataclass(frozen=True, eq=False)
class KernelGates(Gates):
    """Gate j is ∝ w_j exp(-Σ_a λ_ja (r_a - c_ja)² / 2) at the ranks r. A position not in use has w = 0."""

    #: (T, k, 1 + 2 d), and (T,) the positions in use.
    kernels: Floats
    used: Ints
    knots: Floats

    by_covariates: ClassVar[bool] = True

    @property
    def cost(self) -> int:
        return int(self.used.sum())

    def log_at(self, draw: Ints, place: Ints, x: Floats | None) -> Floats:
        assert x is not None
        draws, row = np.unique(draw, return_inverse=True)
        used = self.used[draws].astype(np.int64)
        if (place >= used[row]).any():
            raise IndexError("a position is not in use")
        kernels, starts = (
            self.kernels[draws][np.arange(self.kernels.shape[1]) < used[:, None]],
            used.cumsum() - used,
        )
        (centre, precision), r = np.split(kernels[:, 1:], 2, axis=1), ranked(x, self.knots)
        constant = kernels[:, 0] - (precision * centre**2).sum(axis=1) / 2
        logs = (
            np.column_stack([constant, precision * centre, -precision / 2])
            @ np.column_stack([np.ones(len(r)), r, r**2]).T
        )
        np.maximum(logs, FLOOR, out=logs)
        return logs[starts[row] + place] - np.log(np.add.reduceat(np.exp(logs), starts))[row]  # type: ignore[no-any-return]

    def average(self, draw: Ints, place: Ints, x: Floats | None, group: Ints | None) -> Floats:
        assert x is not None
        x = x[:: 1 + len(x) // 500]
        blocks = np.array_split(x, min(len(x), 1 + len(x) * self.cost // 2**22))
        return np.sum(
            [np.exp(self.log_at(draw, place, block)).sum(axis=1) for block in blocks], axis=0
        ) / len(x)  # type: ignore[no-any-return]
