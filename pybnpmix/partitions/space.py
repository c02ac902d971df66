"""The columns in which clusters are looked for."""

from dataclasses import dataclass

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints

#: Keeps a covariance positive definite where a cluster is constant in a column.
_LEAST_VARIANCE = 1e-10
#: A value further out than so many robust standard deviations counts as being there, so that outliers do not
#: set a column's unit or get a cluster to themselves.
FAR = 5.0


@dataclass(frozen=True, eq=False)
class Space:
    """Columns of numbers, followed by the indicators of the labels' levels."""

    #: (p,) the gap between a column's possible values, and the distance in it that counts as one.
    steps: Floats
    units: Floats
    #: For each indicator, which label it is of.
    label: Ints

    @property
    def numbers(self) -> int:
        return len(self.steps) - len(self.label)

    @property
    def columns(self) -> int:
        """How many of the table's columns it stands for."""
        return self.numbers + len(set(self.label.tolist()))

    @property
    def rounding(self) -> Floats:
        """(p,) the variance that rounding has taken from each column."""
        return self.steps**2 / 12 + _LEAST_VARIANCE

    def places(self, values: Floats) -> Floats:
        """Puts rows in these units, and scales them to a total variance of 1."""
        places = np.clip(values, -FAR, FAR) / self.units
        return (places - places.mean(axis=0)) / (np.sqrt(places.var(axis=0).sum()) or 1)  # type: ignore[no-any-return]
