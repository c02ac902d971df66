"""The components of one draw as pieces of the data, each known by the moments of its rows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtri

from pybnpmix.numerics.arrays import Bools, Floats, Ints

#: Every piece has this many more rows' worth of the pooled covariance, so that a single row has a spread too.
_PRIOR_ROWS = 2.0
#: The fewest rows of a cluster. Two or three rows that lie close together are too often chance.
FEW = 4
#: The chance that a sample with no outliers has a row called one.
_FALSE_OUTLIER = 0.01


def least_size(n: int) -> float:
    """A piece of fewer rows than this is small."""
    return min(20.0, 0.6 * math.sqrt(n))


@dataclass(frozen=True, eq=False)
class Pieces:
    #: (n, p) the rows, and (n,) their pieces.
    values: Floats
    labels: Ints
    #: (K,), (K, p) and (K, p, p): the rows, their mean, and their sum of squares and products about it.
    size: Floats
    mean: Floats
    scatter: Floats
    #: (p, p) what is added to every scatter, for `_PRIOR_ROWS`.
    prior: Floats

    @classmethod
    def of(cls, values: Floats, labels: Ints, rounding: Floats) -> "Pieces":
        """``rounding`` (p,) is the variance that rounding has taken from each column."""
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        size = np.bincount(labels)
        parts = np.split(values[np.argsort(labels, kind="stable")], size.cumsum()[:-1])
        mean = np.stack([part.mean(axis=0) for part in parts])
        scatter = np.stack(
            [(gaps := part - centre).T @ gaps for part, centre in zip(parts, mean, strict=True)]
        )
        scatter += size[:, None, None] * np.diag(rounding)
        # Small pieces can be wild, and with few rows the correlations are noise.
        large = size >= min(least_size(len(values)), size.max())
        pooled, p = scatter[large].sum(axis=0) / size[large].sum(), len(rounding)
        prior = pooled + p / (size[large].sum() + p) * (np.diag(np.diag(pooled)) - pooled)
        return cls(values, labels, size.astype(float), mean, scatter, _PRIOR_ROWS * prior)

    @cached_property
    def covariances(self) -> Floats:
        return (self.scatter + self.prior) / (self.size + _PRIOR_ROWS)[:, None, None]

    @cached_property
    def small(self) -> Bools:
        return self.size < min(least_size(int(self.size.sum())), self.size.max())

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.covariances)).swapaxes(1, 2)

    @cached_property
    def _log_heights(self) -> Floats:
        return np.log(np.einsum("kaa->ka", self._whitening)).sum(axis=1)  # type: ignore[no-any-return]

    def distances(self, points: Floats) -> Floats:
        """(K, m) squared Mahalanobis distances."""
        return (((points - self.mean[:, None]) @ self._whitening) ** 2).sum(axis=2)

    def log_terms(self, points: Floats) -> Floats:
        """(K, m) the log of each piece's size times its normal density, up to a constant."""
        return (np.log(self.size) + self._log_heights)[:, None] - self.distances(points) / 2

    def without_backgrounds(self, rounding: Floats) -> "Pieces":
        """Shares out each piece most of whose rows are nearer to the means of narrower ones than to its own.

        It lies beneath those, and would join them all to each other.
        """
        labels = self.labels.copy()
        for k in np.flatnonzero(self.size >= FEW):
            rows, whitening = self.labels == k, self._whitening[k]
            narrower = np.flatnonzero((self._log_heights > self._log_heights[k]) & (self.size >= FEW))
            centres = (self.mean[narrower] - self.mean[k]) @ whitening
            pulls = (self.values[rows] - self.mean[k]) @ (whitening @ centres.T)
            farther = (centres**2).sum(axis=1) - 2 * pulls  # than from its own mean
            if (farther < 0).any(axis=1).mean() > 0.5:
                labels[rows] = narrower[farther.argmin(axis=1)]
        return self if (labels == self.labels).all() else Pieces.of(self.values, labels, rounding)

    @cached_property
    def _reach(self) -> Floats:
        """(K, 1) the squared distance at which each piece's prediction region ends, by Hotelling's T²."""
        p, rows = self.mean.shape[1], self.size[:, None] + _PRIOR_ROWS
        df = np.maximum(rows - p, 3.0)
        return (rows + 1) * p / df * fdtri(p, df, 1 - _FALSE_OUTLIER / self.size.sum())  # type: ignore[no-any-return]

    def strays(self) -> Bools:
        """(K,) whether a piece has too few rows to be a cluster, or is small and too scattered.

        It is if its rows would not fit in any large piece, even were it moved there.
        """
        stray, large = self.size < min(FEW, self.size.max()), ~self.small
        for k in np.flatnonzero(self.small & ~stray):
            distances = (((self.values[self.labels == k] - self.mean[k]) @ self._whitening[large]) ** 2).sum(
                axis=2
            )
            stray[k] = (distances > self._reach[large]).any(axis=1).all()
        return stray

    def beyond(self, points: Floats, among: Bools) -> Bools:
        """(m,) whether each point is outside the prediction region of every one of some pieces."""
        return np.asarray((self.distances(points) > self._reach)[among].all(axis=0))
