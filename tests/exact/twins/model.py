"""The model that the twins share: y ~ N(μ, σ²), with σ² ~ IGa(a, b) and μ | σ² ~ N(m, σ² / k)."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln


class NormalInverseGamma(NamedTuple):
    """The base measure; or with arrays for fields, the posterior of each cluster's atom."""

    m: float
    k: float
    a: float
    b: float

    def given(self, n, total, squares):
        """The posterior after n rows with that sum and sum of squares."""
        k = self.k + n
        m = (self.k * self.m + total) / k
        a = self.a + n / 2
        b = self.b + (squares + self.k * self.m**2 - k * m**2) / 2
        return NormalInverseGamma(m, k, a, b)

    def draw(self, rng, count=None):
        """Atoms (count, 2): a mean and a variance."""
        variance = self.b / rng.gamma(self.a, size=count)
        mean = rng.normal(self.m, np.sqrt(variance / self.k))
        return np.column_stack([mean, variance])

    def predictive(self, y):
        """The kernel at y, averaged over the atom: Student's t with 2a degrees of freedom."""
        spread = 2 * self.b * (self.k + 1) / self.k
        constant = np.exp(gammaln(self.a + 0.5) - gammaln(self.a)) / np.sqrt(np.pi * spread)
        return constant * (1 + (y - self.m) ** 2 / spread) ** -(self.a + 0.5)


def kernel(y, atoms):
    """K(y; atom) for each atom: (atoms,) for one row, and (n, atoms) for a column (n, 1)."""
    mean, variance = atoms[:, 0], atoms[:, 1]
    return np.exp(-0.5 * (y - mean) ** 2 / variance) / np.sqrt(2 * np.pi * variance)


def sums(y, z, clusters=0):
    """(3, clusters): each cluster's count, sum and sum of squares."""
    return np.array([np.bincount(z, y**power, clusters) for power in range(3)])


def choose(rng, terms):
    """An index with probability proportional to its term; of a matrix, one for each row."""
    cumulative = terms.cumsum(axis=-1)
    if terms.ndim == 1:
        return cumulative.searchsorted(rng.random() * cumulative[-1], "right")
    return (cumulative <= rng.random((len(terms), 1)) * cumulative[:, -1:]).sum(axis=1)


def relabel(z):
    """The same partition, with no unused label."""
    return np.unique(z, return_inverse=True)[1]
