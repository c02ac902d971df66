"""Joining a draw's components into clusters, after Hennig (2010).

Pairs are taken in order of their overlap, as the entropy criterion of Baudry et al. (2010) has it. A pair is
joined unless the density has a valley between the two (Ray and Lindsay, 2005), or unless one normal would
describe them far worse than two. Overlap and valleys are read on Fisher's discriminant line, because in many
columns any two pieces of a cloud are apart in some direction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.classes import Classes
from pybnpmix.partitions.pieces import Pieces, least_size, shrunk

#: A valley is real if the density in it is under this share of the lower peak beside it, less this much over
#: the root of the smaller group's rows, for sampling noise. Under the last share it always is.
_VALLEY, _NOISE, _DEEP = 0.75, 1.5, 0.4
#: The chain chose its pieces because they are apart, so the distance of chance counts this many times.
_SELECTION = 12.0
#: With no valley, a pair stays apart if two normals gain this much for each row and column, and gain BIC's
#: penalty. That offsets the chain's choice among directions, so under this many columns it is less.
_GAIN, _MANY_COLUMNS = 0.035, 8
#: They must also lie this many standard deviations apart, or each have this many times the other's variance
#: in some direction, as the arms of a cross have.
_APART, _CROSSED = 1.8, 16.0
#: A small group is a cluster with this many rows, this many times the two standard deviations from any other.
_FEW, _FAR = 4, 4.0
#: This many standard deviations is far away.
_REMOTE = 10.0
#: Pairs that overlap less than this are not looked at.
_NEGLIGIBLE = 1e-9

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_ALONG = np.linspace(0, 1, 60)


def _entropy(share: Floats) -> Floats:
    return -share * np.log(share) - (1 - share) * np.log1p(-share)


@dataclass(frozen=True, eq=False)
class _Lines:
    """Fisher's discriminant of m pairs of groups, scaled so that their pooled variance along it is 1."""

    direction: Floats
    #: (m,) the squared Mahalanobis distance, and what chance alone adds to it on average.
    distance2: Floats
    chance: Floats
    #: (m,) what the categorical columns add to it.
    levels: Floats
    #: (2, m) each group's share of the pair's rows, and its standard deviation along the line.
    share: Floats
    sd: Floats

    @property
    def distance(self) -> Floats:
        return np.sqrt(np.maximum(self.distance2 - self.chance, 0) + self.levels)

    def overlap(self) -> Floats:
        """The entropy of a row's group given its place on the line, over that without: from 0 to 1."""
        left, t = np.zeros(len(self.distance2)), _NODES[:, None]
        for own, other in ((0, 1), (1, 0)):
            z = (self.sd[own] * t - self.distance) / self.sd[other]
            log_peak_ratio = np.log(self.share[other] * self.sd[own] / (self.share[own] * self.sd[other]))
            log_odds = log_peak_ratio + (t**2 - z**2) / 2
            left += self.share[own] * (_NODE_WEIGHTS @ np.logaddexp(0, log_odds))
        return left / _entropy(self.share[0])


class _Groups:
    """Sets of the pieces of several draws, which are merged in step. A group has the number of a piece of it.

    The methods take m pairs of groups, as two arrays. Those that change or judge pairs take one from a draw.
    """

    def __init__(self, draws: Sequence[Pieces], classes: Classes | None) -> None:
        self.classes, self.p = classes, draws[0].mean.shape[1]
        #: By draw, its first piece and its prior; by piece, its draw.
        self.first = np.cumsum([0, *(len(own.size) for own in draws)])
        self.prior = np.stack([own.prior for own in draws])
        self.draw = np.repeat(np.arange(len(draws)), np.diff(self.first))
        self.size, self.mean, self.scatter, covariances = (
            np.concatenate([getattr(own, name) for own in draws])
            for name in ("size", "mean", "scatter", "covariances")
        )
        self.pieces = self.size.copy(), self.mean.copy(), covariances
        self.of_piece = np.arange(len(self.size))

    def lines(self, a: Ints, b: Ints) -> _Lines:
        pair, p = np.stack([a, b]), self.p
        size, gap = self.size[pair], self.mean[b] - self.mean[a]
        rows, prior = size.sum(axis=0), self.prior[self.draw[a]]
        first, second = self.scatter[a] + prior, self.scatter[b]
        within = first + second
        np.einsum("maa->ma", within)[:] *= 1 + p / rows[:, None]  # shrunk towards its diagonal by p rows
        direction = np.linalg.solve(within, gap[..., None])[..., 0] * (rows + p)[:, None]
        distance2 = (direction * gap).sum(axis=1) + 1e-12
        direction = direction / np.sqrt(distance2)[:, None]
        spread = np.stack([_along(first, direction), _along(second, direction) + _along(prior, direction)])
        sd = np.sqrt(spread / (size + 1) + 1e-12)
        levels = np.zeros(len(a)) if self.classes is None else self.classes.distance2(a, b)
        return _Lines(direction, distance2, p * (1 / size).sum(axis=0), levels, size / rows, sd)

    def valley(self, a: Ints, b: Ints, direction: Floats, blur: Floats) -> Floats:
        """The ridgeline ratio: the least density between two peaks on the line, over the lower peak."""
        pair = np.full(len(self.size), -1)
        pair[a] = pair[b] = np.arange(len(a))
        own = np.flatnonzero(pair[self.of_piece] >= 0)
        pair, (size, mean, covariance) = pair[self.of_piece[own]], (part[own] for part in self.pieces)
        centre = (mean * direction[pair]).sum(axis=1)
        sd = blur[pair] * np.sqrt(_along(covariance, direction[pair]) + 1e-12)
        start, stop = (self.mean[a] * direction).sum(axis=1) - 1, (self.mean[b] * direction).sum(axis=1) + 1
        z = ((start + (stop - start) * _ALONG[:, None])[:, pair] - centre) / sd
        firsts = np.searchsorted(pair, np.arange(len(a)))
        density = np.add.reduceat(np.exp(-(z**2) / 2) * (size / sd), firsts, axis=1) + 1e-300
        peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        return (density / peaks).min(axis=0)  # type: ignore[no-any-return]

    def _union(self, a: Ints, b: Ints) -> Floats:
        gap = (self.mean[b] - self.mean[a]) / np.sqrt(1 / self.size[a] + 1 / self.size[b])[:, None]
        return self.scatter[a] + self.scatter[b] + gap[:, :, None] * gap[:, None]  # type: ignore[no-any-return]

    def _two_normals(self, a: Ints, b: Ints, distance2: Floats) -> Bools:
        """Whether a pair is far better described by two normals, neither of which is the other's halo."""
        size = np.array([self.size[a], self.size[b], self.size[a] + self.size[b]])
        scatter = np.stack([self.scatter[a], self.scatter[b], self._union(a, b)])
        covariance = shrunk(size, scatter, self.prior[self.draw[a]])
        log_lik = size * (np.log(size) - np.linalg.slogdet(covariance)[1] / 2)
        gain = log_lik[0] + log_lik[1] - log_lik[2]  # in the classification likelihood, as ICL has it
        penalty = self.p * (self.p + 3) / 4 * np.log(size[2])  # BIC's, for one more normal
        better = gain >= np.maximum(_GAIN * size[2] * self.p, min(self.p / _MANY_COLUMNS, 1) * penalty)
        near = better & (distance2 <= _APART**2)
        ratios = np.linalg.eigvals(np.linalg.solve(covariance[0, near], covariance[1, near])).real
        better[near] = (ratios.max(axis=1) > _CROSSED) & (ratios.min(axis=1) < 1 / _CROSSED)
        return better  # type: ignore[no-any-return]

    def distinct(self, a: Ints, b: Ints) -> Bools:
        """In one column only a valley counts: without one, a second group is the tail of the first."""
        lines = self.lines(a, b)
        real2 = np.maximum(lines.distance2 - _SELECTION * lines.chance, 1e-9)
        limit = np.maximum(_VALLEY - _NOISE / np.sqrt(np.minimum(self.size[a], self.size[b])), _DEEP)
        found = self.valley(a, b, lines.direction, np.sqrt(lines.distance2 / real2)) < limit
        if self.classes is not None:
            found |= self.classes.apart(a, b, np.maximum(lines.distance2 - lines.chance, 0))
        if self.p > 1:
            found[~found] = self._two_normals(a[~found], b[~found], real2[~found])
        return found

    def nearest(self, large: Ints, small: int, distance2: Floats, levels: Floats) -> int:
        """Which of the large groups. From afar the widest would seem so, and one metric serves for all."""
        if distance2.min() < _REMOTE**2:
            return int((distance2 + levels).argmin())
        gaps = self.mean[large] - self.mean[small]
        return int((gaps * np.linalg.solve(self.prior[self.draw[small]], gaps.T).T).sum(axis=1).argmin())

    def join(self, a: Ints, b: Ints) -> None:
        self.scatter[a] = self._union(a, b)
        self.size[a] += self.size[b]
        self.mean[a] += (self.mean[b] - self.mean[a]) * (self.size[b] / self.size[a])[:, None]
        self.size[b] = 0
        if self.classes is not None:
            self.classes.join(a, b)
        heir = np.arange(len(self.size))
        heir[b] = a
        self.of_piece = heir[self.of_piece]


def _along(matrices: Floats, direction: Floats) -> Floats:
    return ((matrices @ direction[..., None])[..., 0] * direction).sum(axis=1)  # type: ignore[no-any-return]


def _join_overlapping(groups: _Groups) -> None:
    first, most = groups.first[:-1], np.diff(groups.first).max()
    alive = np.arange(most) < np.diff(groups.first)[:, None]
    overlap = np.zeros((len(first), most, most))

    def measure(draw: Ints, a: Ints, b: Ints) -> None:
        for at in np.array_split(np.arange(len(a)), 1 + len(a) * (groups.p**2 + len(_NODES)) // 2**16):
            t, i, j = draw[at], a[at], b[at]
            overlap[t, i, j] = groups.lines(first[t] + i, first[t] + j).overlap()

    measure(*np.nonzero(np.triu(alive[:, :, None] & alive[:, None], 1)))
    while True:
        a, b = np.divmod(overlap.reshape(len(first), -1).argmax(axis=1), most)
        t = np.flatnonzero(overlap[np.arange(len(first)), a, b] > _NEGLIGIBLE)
        if not len(t):
            return
        overlap[t, a[t], b[t]] = 0
        t = t[~groups.distinct(first[t] + a[t], first[t] + b[t])]
        a, b = a[t], b[t]
        groups.join(first[t] + a, first[t] + b)
        overlap[t, b] = overlap[t, :, b] = alive[t, b] = 0
        pair, other = np.nonzero(alive[t] & (np.arange(most) != a[:, None]))
        measure(t[pair], np.minimum(a[pair], other), np.maximum(a[pair], other))


def _take_in(groups: _Groups, own: slice, stray: Bools) -> Ints:
    """Gives one draw's pieces their clusters, and unmarks in ``stray`` the small ones that are clusters."""
    of_piece, size = groups.of_piece[own], groups.size[own]
    cluster, is_large = of_piece.copy(), size >= min(least_size(int(size.sum())), size.max())
    large, smalls = (own.start + np.flatnonzero(which) for which in (is_large, ~is_large & (size > 0)))
    if len(smalls):
        lines = groups.lines(np.tile(large, len(smalls)), smalls.repeat(len(large)))
        found = np.stack([lines.distance / lines.sd.sum(axis=0), lines.distance2, lines.levels])
        for small, (apart, *distances) in zip(
            smalls, found.reshape(3, len(smalls), -1).swapaxes(0, 1), strict=True
        ):
            if groups.size[small] >= _FEW and apart.min() > _FAR:
                stray[of_piece == small] = False
            else:
                cluster[of_piece == small] = large[groups.nearest(large, small, *distances)]
    return np.unique(cluster, return_inverse=True)[1]


def merge(draws: Sequence[Pieces], classes: Classes | None = None) -> Iterator[tuple[Ints, Bools]]:
    """Gives for each draw its pieces' clusters, and whether each is a small one that is merely taken in.

    A small group is a cluster only if it has a few rows and is far from every large one.
    """
    groups = _Groups(draws, classes)
    _join_overlapping(groups)
    for pieces, (start, stop) in zip(draws, pairwise(groups.first), strict=True):
        stray = pieces.small.copy()
        yield _take_in(groups, slice(start, stop), stray), stray
