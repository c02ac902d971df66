"""Centring and scaling columns."""

from dataclasses import dataclass

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints

#: A longer column is summarised by this many of its values, which fix its spread to about 0.5%.
_VALUES = 20_000
#: A value counts as no farther from the median than this many times the 90% quantile of such distances.
#: That is 5 standard deviations of a normal, whose spread it therefore leaves as it is.
_REACH = 3.0
#: In standardised units, a value beyond this is far.
FAR = 20.0
#: A column whose spread is less than this share of its size is a constant, but for floating point.
_NOISE = 1e-15


@dataclass(frozen=True, eq=False)
class Scaling:
    """The map from the data's units to the samplers': ``(value - centre) / scale``."""

    centre: Floats
    scale: Floats

    @classmethod
    def identity(cls, size: int) -> "Scaling":
        return cls(np.zeros(size), np.ones(size))

    @classmethod
    def of(cls, values: Floats) -> "Scaling":
        # About the median, a far outlier leaves the other rows their precision.
        centre = np.median(values, axis=0)
        scale = (values - centre).std(axis=0)
        return cls(centre, np.where(scale > 0, scale, 1.0))

    @classmethod
    def of_design(cls, x: Floats) -> "Scaling":
        """Covariates are centred only if column 0 is an intercept that can absorb the shift."""
        centre = x.mean(axis=0) if (x[:, 0] == 1).all() else np.zeros(x.shape[1])
        centre[0] = 0
        return cls(centre, np.sqrt(np.mean((x - centre) ** 2, axis=0)))

    def __call__(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale

    def undo(self, values: Floats) -> Floats:
        return values * self.scale + self.centre

    @property
    def square(self) -> Floats:
        """What a covariance matrix is divided by."""
        return np.outer(self.scale, self.scale)

    def select(self, columns: list[int]) -> "Scaling":
        return Scaling(self.centre[columns], self.scale[columns])

    def coefficient_map(self) -> Floats:
        """A with ``x @ (A @ b) == self(x) @ b``, for a design matrix x."""
        matrix = np.diag(1 / self.scale)
        matrix[0] -= self.centre / self.scale
        return matrix


def order_statistics(values: Floats, most: int = _VALUES) -> Floats:
    """Sorts one column, and keeps at most ``most`` evenly spaced values. Row order changes none of them."""
    values = np.sort(values)
    return (
        values if len(values) <= most else values[np.linspace(0, len(values) - 1, most).round().astype(int)]
    )


def some_rows(n: int, most: int = 2000) -> Ints:
    """Picks at most ``most`` of n rows at random, since a stride could fall in step with their order."""
    return np.sort(np.random.default_rng(0).choice(n, min(n, most), replace=False))


def _spread(gaps: Floats) -> float:
    """Gives the sd of distances from the median, once the far ones are pulled in.

    Where nine values in ten are tied, or over one in ten are far, the median distance sets the reach.
    """
    distances, last = np.sort(np.abs(gaps)), len(gaps) - 1
    if not distances[last]:
        return 0.0
    typical = distances[(distances.searchsorted(0, "right") + last) // 2]
    reach = _REACH * min(distances[int(0.9 * last)] or typical, 1000 * typical)
    return float(gaps.clip(-reach, reach).std())


def levelled(y: Floats, scaling: Scaling) -> tuple[Floats, Floats]:
    """Standardises rows, and gives their intercepts. A far row is shrunk whole, to keep its relations."""
    values = scaling(y)
    intercept = 1 / np.maximum(np.abs(values).max(axis=1) / FAR, 1)
    return values * intercept[:, None], intercept


def robust_scaling(y: Floats) -> Scaling:
    """Finds the mean without far rows, and the sd once far values are pulled in. A constant is its own scale.

    The centre is an average of whole rows, and so lies in any plane that they do. The columns' medians need
    not, and a prior centred off the plane would take every cluster for a far one.
    """
    some = y.T if len(y) <= _VALUES else [order_statistics(column) for column in y.T]
    centre = np.median(some, axis=1)
    scale = np.array(
        [_spread(few - c) or _spread(v - c) for few, v, c in zip(some, y.T, centre, strict=True)]
    )
    rough = Scaling(centre, np.where(scale > _NOISE * np.abs(centre), scale, np.abs(centre) + (centre == 0)))
    values, intercept = levelled(y if len(y) <= _VALUES else y[some_rows(len(y), _VALUES)], rough)
    near = intercept >= np.median(intercept)
    return Scaling(rough.undo(values[near].sum(axis=0) / intercept[near].sum()), rough.scale)
