"""The components of one draw as pieces of the data, each known by the moments of its rows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, fdtri

from pybnpmix.numerics.arrays import Bools, Floats, Ints

#: Every piece has this many more rows' worth of the pooled covariance, so that a single row has a spread too.
_PRIOR_ROWS = 2.0
#: Two peaks are distinct if the density between them falls below this share of the lower.
_DISTINCT = 0.6
#: The chance that a sample with no outliers has a row called one.
_FALSE_OUTLIER = 0.01
_BETWEEN = np.linspace(0.1, 0.9, 9)[:, None]


def least_size(n: int) -> float:
    """A piece of fewer rows than this is small."""
    return min(20.0, 0.6 * math.sqrt(n))


def shrunk(size: Floats, scatter: Floats, prior: Floats) -> Floats:
    """Gives the covariances of sets of rows, each with the prior's rows added."""
    return (scatter + prior) / (size + _PRIOR_ROWS)[..., None, None]


@dataclass(frozen=True, eq=False)
class Pieces:
    #: (K,), (K, p) and (K, p, p): the rows, their mean, and their sum of squares and products about it.
    size: Floats
    mean: Floats
    scatter: Floats
    #: (p, p) what is added to every scatter, for `_PRIOR_ROWS`.
    prior: Floats

    @classmethod
    def of(cls, values: Floats, labels: Ints, rounding: Floats) -> "Pieces":
        """``rounding`` (p,) is the variance that rounding has taken from each column."""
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
        return cls(size.astype(float), mean, scatter, _PRIOR_ROWS * prior)

    @cached_property
    def covariances(self) -> Floats:
        return shrunk(self.size, self.scatter, self.prior)

    @cached_property
    def small(self) -> Bools:
        return self.size < min(least_size(int(self.size.sum())), self.size.max())

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.covariances)).swapaxes(1, 2)

    def distances(self, points: Floats) -> Floats:
        """(K, m) squared Mahalanobis distances."""
        return (((points - self.mean[:, None]) @ self._whitening) ** 2).sum(axis=2)

    def log_terms(self, points: Floats) -> Floats:
        """(K, m) the log of each piece's size times its normal density, up to a constant."""
        log_peak = np.log(self.size) + np.log(np.einsum("kaa->ka", self._whitening)).sum(axis=1)
        return log_peak[:, None] - self.distances(points) / 2

    def backgrounds(self) -> dict[int, list[int]]:
        """The wide pieces that lie under several distinct peaks, each with the pieces at those peaks."""
        terms = self.log_terms(self.mean)
        height = np.logaddexp.reduce(terms)
        inside = self.distances(self.mean) < chdtri(self.mean.shape[1], 0.05)
        under = inside & (np.diag(terms) > terms) & ~self.small
        found = {}
        for wide in np.flatnonzero(under.sum(axis=1) > 1):
            peaks: list[int] = []
            for k in sorted(np.flatnonzero(under[wide]).tolist(), key=lambda k: -height[k]):
                paths = (self.mean[k] + _BETWEEN * (self.mean[peak] - self.mean[k]) for peak in peaks)
                lows = (np.logaddexp.reduce(self.log_terms(path)).min() for path in paths)
                if all(low < height[k] + math.log(_DISTINCT) for low in lows):
                    peaks.append(k)
            if len(peaks) > 1:
                found[int(wide)] = peaks
        return found

    def nearest(self, points: Floats, among: list[int], metric: int) -> Ints:
        """(m,) the piece whose mean is nearest, by the covariance of piece ``metric``."""
        centres = (self.mean[among] - self.mean[metric]) @ self._whitening[metric]
        whitened = (points - self.mean[metric]) @ self._whitening[metric]
        return np.array(among)[((centres**2).sum(axis=1) - 2 * whitened @ centres.T).argmin(axis=1)]

    def beyond(self, points: Floats, among: Bools) -> Bools:
        """(m,) whether each point is outside the prediction region of every one of some pieces."""
        p, rows = self.mean.shape[1], self.size[among] + _PRIOR_ROWS
        df = np.maximum(rows - p, 3.0)
        reach = (rows + 1) * p / df * fdtri(p, df, 1 - _FALSE_OUTLIER / self.size.sum())  # Hotelling's T²
        return (self.distances(points)[among] > reach[:, None]).all(axis=0)
