"""The modes of a mixture of normals or t's in several columns.

They are reached from the components' means (Carreira-Perpiñán, 2000) by modal EM (Li, Ray and Lindsay, 2007).
The climb is on the latent scale of any links, with their Jacobian, so the modes are those in the data's
units.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri, logsumexp, softmax

from pybnpmix.columns.links import IDENTITY, Link
from pybnpmix.families.linked import by_column
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.mixtures import BLOCK, Mixtures
from pybnpmix.posterior.modes.found import DIP, Modes

#: Draws are used until their precision matrices have this many entries, within these numbers of draws.
_ENTRIES, _LEAST_DRAWS, _MOST_DRAWS = 1_000_000, 25, 100
#: The mean density is climbed from the components of this many draws.
_STARTING_DRAWS = 6
#: A climb ends at a step of this squared length, in standard deviations.
_STEPS, _TOLERANCE = 300, 1e-7
#: A draw's mode can match only within this much of the probability of the components at a mode.
_NEAR = 0.99
_BETWEEN = np.linspace(0.1, 0.9, 9)[:, None, None]
#: Half the step of a central difference, in standardised units.
_DELTA = 1e-4


@dataclass(frozen=True, eq=False)
class _Jacobian:
    """What the links add to the log density, at standardised latent values. It is convex in them."""

    links: list[Link]
    scaling: Scaling

    def logs(self, points: Floats) -> Floats:
        """(m, q) by column."""
        logs, latent = np.zeros_like(points), self.scaling.undo(points)
        for j, link in enumerate(self.links):
            if link is not IDENTITY:
                logs[:, j] = link.log_slope(link.value(latent[:, j]))
        return np.minimum(logs, 700)  # a value may be the smallest that a double can hold

    def gradient(self, points: Floats) -> Floats:
        return (self.logs(points + _DELTA) - self.logs(points - _DELTA)) / (2 * _DELTA)


@dataclass(frozen=True, eq=False)
class _Surface:
    """The density of C components, in standardised units and up to a constant."""

    weight: Floats
    mean: Floats
    #: (C, q, q) each precision P, and (C,) the log of the weight times √det P.
    precision: Floats
    log_peak: Floats
    #: None for normal components.
    df: float | None
    jacobian: _Jacobian

    def __getitem__(self, own: Any) -> "_Surface":
        parts = ("weight", "mean", "precision", "log_peak")
        return replace(self, **{name: getattr(self, name)[own] for name in parts})

    def _terms(self, points: Floats) -> tuple[Floats, Floats]:
        """(C, m) the log of each weighted density, and the factor by which a t's precision counts there."""
        blocks = np.array_split(points, min(len(points), 1 + len(points) * self.mean.size // BLOCK))
        gaps = (block - self.mean[:, None] for block in blocks)
        distance2 = np.hstack([np.einsum("cma,cma->cm", gap @ self.precision, gap) for gap in gaps])
        if self.df is None:
            return self.log_peak[:, None] - distance2 / 2, np.ones(1)
        power = self.df + points.shape[1]
        return self.log_peak[:, None] - power / 2 * np.log1p(distance2 / self.df), power / (
            self.df + distance2
        )

    def log_height(self, points: Floats) -> Floats:
        return logsumexp(self._terms(points)[0], axis=0) + self.jacobian.logs(points).sum(axis=1)  # type: ignore[no-any-return]

    def pull(self, points: Floats) -> tuple[Floats, Floats]:
        """With r the responsibilities at each point: (m, q, q) Σ r P, and (m, q) Σ r P mean."""
        logs, factor = self._terms(points)
        shares = (softmax(logs, axis=0) * factor).T
        return np.tensordot(shares, self.precision, 1), shares @ np.einsum(
            "cab,cb->ca", self.precision, self.mean
        )

    def climb(self, points: Floats) -> Floats:
        """Repeat y ← (Σ r P)⁻¹ (Σ r P mean + the Jacobian's gradient), which never goes down."""
        points, moving = points.copy(), np.arange(len(points))
        for _ in range(_STEPS):
            precision, target = self.pull(points[moving])
            target += self.jacobian.gradient(points[moving])
            step = np.linalg.solve(precision, target[..., None])[..., 0] - points[moving]
            points[moving] += step
            moving = moving[np.einsum("ma,mab,mb->m", step, precision, step) > _TOLERANCE]
            if len(moving) == 0:
                break
        return points

    def distances(self, centres: Floats, points: Floats) -> Floats:
        """(centres, points) squared, each by the precision at its centre."""
        gaps = points - centres[:, None]
        return ((gaps @ self.pull(centres)[0]) * gaps).sum(axis=2)  # type: ignore[no-any-return]

    def modes(self, starts: Floats) -> tuple[Floats, Ints]:
        """(M, q) those that are reached from (m, q) starts, and (m,) the one that each start reaches.

        A summit belongs to the nearest higher one, unless the density dips between the two.
        """
        summits = self.climb(starts)
        heights = self.log_height(summits)
        order = np.argsort(-heights, kind="stable")
        summits, heights, own = summits[order], heights[order], np.arange(len(order))
        parent = np.where(own < own[:, None], self.distances(summits, summits), np.inf).argmin(axis=1)
        paths = summits + _BETWEEN * (summits[parent] - summits)
        lows = self.log_height(paths.reshape(-1, summits.shape[1])).reshape(len(paths), -1).min(axis=0)
        parent = np.where(lows < heights + np.log(DIP), own, parent)
        for summit in own:
            parent[summit] = parent[parent[summit]]
        roots, reached = np.unique(parent, return_inverse=True)
        return summits[roots], reached[np.argsort(order)]


def _surface(mixtures: Mixtures, family: Any, links: list[Link]) -> _Surface:
    """A count is taken as the smooth value that it rounds."""
    covariance = family.covariances(mixtures.atoms, list(range(family.p))) / family.scaling.square
    precision = np.linalg.inv(covariance * (1 + 1e-12 * np.eye(family.p)))
    log_peak = np.log(mixtures.weight) + np.linalg.slogdet(precision)[1] / 2
    mean = family.scaling(family.means(mixtures.atoms))
    jacobian = _Jacobian([getattr(link, "smooth", link) for link in links], family.scaling)
    return _Surface(mixtures.weight, mean, precision, log_peak, family.tail, jacobian)


def by_climbing(mixtures: Mixtures) -> Modes:
    """A draw's mode matches the nearest mode of the mean density, if that is near."""
    whole = mixtures.family.unlinked
    links = [mixtures.family.of_column(j).link for j in range(whole.p)]
    family, offset, basis = whole.plane
    entries = len(mixtures.weight) / mixtures.segments * family.p**2
    mixtures = mixtures.thinned(int(np.clip(_ENTRIES / entries, _LEAST_DRAWS, _MOST_DRAWS)))
    surface = _surface(mixtures, family, [links[j] for j in whole.modelled])
    starting = mixtures.segment % -(-mixtures.segments // _STARTING_DRAWS) == 0
    location = surface.modes(surface.mean[starting])[0]
    precision, reach = surface.pull(location)[0], chdtri(family.p, 1 - _NEAR)
    mass = np.zeros((mixtures.segments, len(location)))
    for draw in np.unique(mixtures.segment):
        own = surface[mixtures.segment == draw]
        modes, reached = own.modes(own.mean)
        gaps = modes - location[:, None]
        distances = ((gaps @ precision) * gaps).sum(axis=2)
        masses = np.bincount(reached, own.weight) * (distances.min(axis=0) < reach)
        np.add.at(mass[draw], distances.argmin(axis=0), masses)
    location = offset + location @ basis.T
    values = by_column([link.value for link in links], whole.scaling.undo(location))
    values, same = np.unique(values, axis=0, return_inverse=True)  # several can round to the same counts
    return Modes(values, mass @ np.eye(len(values))[same])
