"""Unordered levels as a tree of binary probits (Albert and Chib, 2001)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pybnpmix.numerics.arrays import Floats, Ints


def _divide(levels: Ints, shares: Floats) -> list[Floats]:
    """Halves some levels by their shares, again and again. A split comes after those that follow from it."""
    if len(levels) == 1:
        return []
    totals = shares[levels].cumsum()
    first, second = np.split(levels, [1 + np.abs(totals[:-1] - totals[-1] / 2).argmin()])
    sides = np.zeros(len(shares))
    sides[first], sides[second] = -1, 1
    return [*_divide(first, shares), *_divide(second, shares), sides]


@dataclass(frozen=True, eq=False)
class Splits:
    """L levels have L - 1 latent values. Each sends a row to one side of its cut, until one level is left.

    So a level is a box, which is open along the splits that are not on its path.
    """

    #: (L, L - 1) the side that each level takes at each split: -1 or 1, or 0 off its path.
    sides: Floats
    #: (L - 1,) each at the normal score of its lower side's share.
    cuts: Floats

    @classmethod
    def of(cls, shares: Floats, order: Ints | None = None) -> "Splits":
        """Makes the tree in which neighbours in ``order`` part last; by default, that of the shares."""
        order = np.argsort(-shares, kind="stable") if order is None else order
        sides = np.column_stack(_divide(order, shares))
        return cls(sides, ndtri(shares @ (sides < 0) / (shares @ (sides != 0))))

    @property
    def boxes(self) -> Floats:
        """(L + 1, L - 1, 2) the latent cells of each level, and last those of a missing value."""
        sides = np.vstack([self.sides, np.zeros(len(self.cuts))])
        return np.stack([np.where(sides > 0, self.cuts, -np.inf), np.where(sides < 0, self.cuts, np.inf)], 2)

    def level(self, latent: Floats) -> Ints:
        """Finds (m,) the level whose box holds each row of latent values."""
        agreeing = np.where(latent > self.cuts, 1.0, -1.0) @ self.sides.T
        return (agreeing - np.abs(self.sides).sum(axis=1)).argmax(axis=1)  # type: ignore[no-any-return]
