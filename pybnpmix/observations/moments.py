"""The sample moments from which default priors are made."""

from functools import cached_property

import numpy as np

from pybnpmix.inputs.scaling import Scaling
from pybnpmix.inputs.validate import is_positive_definite
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset


class NoSpread(ValueError):
    """The data has no spread from which to make a default prior."""


class Moments:
    """Sample moments of the response. With ``lenient``, a variance of 0 is replaced by 1."""

    def __init__(self, data: Dataset, lenient: bool = False) -> None:
        self.data, self.lenient = data, lenient
        self.n, self.p = data.y.shape
        self.d = 0 if data.x is None else data.x.shape[1]

    @cached_property
    def mean(self) -> Floats:
        return self.data.y.mean(axis=0)

    @cached_property
    def var(self) -> Floats:
        y = self.data.y
        var = (y - y[0]).var(axis=0, ddof=1) if self.n > 1 else np.zeros(self.p)
        if self.lenient or var.all():
            return np.where(var > 0, var, 1.0)
        if self.n == 1:
            raise NoSpread("a single row has no variance")
        raise NoSpread(f"column {self.data.y_names[int(np.argmin(var))]!r} is constant (drop it)")

    @cached_property
    def diagonal(self) -> Floats:
        return np.diag(self.var)

    @cached_property
    def cov(self) -> Floats:
        scale = np.sqrt(self.var)
        if self.n <= self.p:
            raise NoSpread(f"{self.n} rows give no covariance for {self.p} columns")
        cov = np.atleast_2d(np.cov(self.data.y - self.data.y[0], rowvar=False))
        if not is_positive_definite(cov):
            null = np.abs(np.linalg.eigh(cov / np.outer(scale, scale))[1][:, 0])
            names = [name for name, weight in zip(self.data.y_names, null, strict=True) if weight > 1e-6]
            raise NoSpread(f"columns {', '.join(map(repr, names))} are collinear (drop one)")
        return cov

    @cached_property
    def residual_var(self) -> float:
        """Of a least-squares fit, kept above a millionth of the variance."""
        assert self.data.x is not None
        x = Scaling.of_design(self.data.x)(self.data.x)
        y = self.data.y[:, 0] - self.mean[0] * (x[:, 0] == 1).all()
        if self.n <= self.d + 1:
            return float(self.var[0])
        residual = y - x @ np.linalg.lstsq(x, y)[0]
        return float(max(residual @ residual / (self.n - self.d), 1e-6 * self.var[0]))


def check_magnitude(data: Dataset) -> None:
    """Variances are kept in the data's units, so their squares must be representable."""
    for values, names in ((data.y, data.y_names), (data.x, data.x_names)):
        if values is None:
            continue
        for name, size in zip(names, np.maximum(values.max(axis=0), -values.min(axis=0)), strict=True):
            if size and not 1e-70 < size < 1e70:
                raise ValueError(
                    f"Column {name!r} has values of size {size:.0e}, beyond the range 1e-70 to 1e70. "
                    "Change its units."
                )
