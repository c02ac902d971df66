"""The credible ball of Wade and Ghahramani around a partition."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.partitions.draws import distinct
from pybnpmix.partitions.losses import Distances

_TIE = 1e-10  # equal distances differ by rounding, since their terms are added in another order


@dataclass(frozen=True, eq=False, repr=False)
class CredibleBall:
    """The smallest ball around a partition that holds a given share of the posterior.

    Each bound is a matrix of distinct draws, one in each row, numbered from 0 by falling size. It has
    more than one row only where draws tie.

    Attributes
    ----------
    level : float
        The least posterior probability of the ball.
    radius : float
        In the units of the loss. It is also the distance of the horizontal bounds.
    upper, lower : ndarray of int, shape (m, n)
        The vertical bounds: of the draws in the ball with the fewest (upper) or the most (lower)
        clusters, the farthest from the centre.
    horizontal : ndarray of int, shape (m, n)
        The farthest draws in the ball.
    upper_distance, lower_distance : float
        How far the vertical bounds are from the centre.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> draws = [[0, 0, 1, 1]] * 8 + [[0, 0, 0, 0], [0, 0, 1, 2]]
    >>> ball = bnp.partition(draws).credible_ball()
    >>> ball.radius, ball.upper, ball.lower
    (1.0, array([[0, 0, 0, 0]]), array([[0, 0, 1, 2]]))
    """

    level: float
    radius: float
    upper: Ints
    lower: Ints
    horizontal: Ints
    upper_distance: float
    lower_distance: float

    def __repr__(self) -> str:
        lines = [f"{100 * self.level:g}% credible ball of radius {self.radius:.4g}"]
        for name, bound, distance in [
            ("upper vertical", self.upper, self.upper_distance),
            ("lower vertical", self.lower, self.lower_distance),
            ("horizontal", self.horizontal, self.radius),
        ]:
            counts = " or ".join(map(str, np.unique(bound.max(axis=1) + 1)))
            noun = "cluster" if counts == "1" else "clusters"
            lines.append(f"  {name} bound: {counts} {noun}, at distance {distance:.4g}")
        return "\n".join(lines)


def credible_ball(distances: Distances, center: Ints, level: float) -> CredibleBall:
    """The ball around ``center`` (n,), numbered from 0."""
    if not isinstance(level, Real) or not 0 < level <= 1:
        raise ValueError(f"level must be a probability above 0, such as 0.95, not {level!r}.")
    draws, each = distances.draws, distances.each(center)
    needed = max(1, int(np.ceil(level * len(each) - 1e-9)))
    radius = float(np.sort(each)[needed - 1])
    inside = each <= radius * (1 + _TIE)
    k = draws.n_clusters
    upper, upper_distance = _farthest(draws.by_row, each, inside & (k == k[inside].min()))
    lower, lower_distance = _farthest(draws.by_row, each, inside & (k == k[inside].max()))
    horizontal, _ = _farthest(draws.by_row, each, inside)
    return CredibleBall(float(level), radius, upper, lower, horizontal, upper_distance, lower_distance)


def _farthest(by_row: Ints, each: Floats, among: np.ndarray) -> tuple[Ints, float]:
    distance = float(each[among].max())
    tied = np.flatnonzero(among & (each >= distance * (1 - _TIE)))
    return np.array(distinct(by_row[:, t] for t in tied)), distance
