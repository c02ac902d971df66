"""Centring and scaling columns."""

from dataclasses import dataclass

import numpy as np

from pybnpmix.numerics.arrays import Floats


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
