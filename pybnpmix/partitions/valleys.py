"""The criterion of the default cut: two groups of rows are two clusters if a valley lies between them.

One cluster has a density f whose 1 / √f is convex (Koenker and Mizera, 2010). That allows flat and skewed
shapes, and tails as long as Cauchy's. A valley is where the density along a line falls below what that shape
would give between two other points. So it is not measured from the lower peak, which would hide a small group
on the shoulder of a large one.

The constants were set on benchmarks/simulated.py, and docs/performance.md has the ablation of each.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.partitions.pieces import FEW
from pybnpmix.partitions.space import Space

#: The density in a valley is under this share of the least that one cluster could have there.
#: In many rows, any real cluster departs a little from the shape.
DEPTH = 0.9
#: The bandwidth of the density, in the groups' standard deviations. With less, chance makes valleys.
BANDWIDTH = 0.4
#: The standard errors by which each height is moved against a valley, where one parameter chose the line.
#: It grows as the fourth root of their number, since the chain picked its components for being apart.
ERRORS = 0.65

#: The points between the groups at which the density is read, and the bins from each of them to the next.
#: For groups that are near enough to be in doubt, the points are about half a bandwidth apart.
_POINTS, _BINS = 17, 3
_FIRST, _BETWEEN, _LAST = np.array(list(combinations(range(_POINTS), 3))).T
_SHARE = (_BETWEEN - _FIRST) / (_LAST - _FIRST)


@dataclass(frozen=True, eq=False)
class Group:
    #: (m, p)
    values: Floats

    @cached_property
    def mean(self) -> Floats:
        return self.values.mean(axis=0)  # type: ignore[no-any-return]

    @cached_property
    def gaps(self) -> Floats:
        return self.values - self.mean

    @cached_property
    def scatter(self) -> Floats:
        return self.gaps.T @ self.gaps

    @property
    def size(self) -> int:
        return len(self.values)


def _centre_and_sd(scores: Floats) -> tuple[float, float]:
    """Gives the median, and the standard deviation of a normal with the same mean distance from it."""
    centre = float(np.partition(scores, len(scores) // 2)[len(scores) // 2])
    return centre, float(np.abs(scores - centre).sum()) / len(scores) * (np.pi / 2) ** 0.5


def has_valley(low: Floats, high: Floats, parameters: float, blur: float = 0.0) -> bool:
    """Tells whether the kernel density of two groups' scores has a valley between their medians.

    The line was chosen by so many ``parameters``. ``blur`` widens the kernel, for scores that are discrete.
    """
    (start, first_sd), (stop, second_sd) = _centre_and_sd(low), _centre_and_sd(high)
    if stop <= start:
        return False
    width = (stop - start) / ((_POINTS - 1) * _BINS)
    bandwidth = max(np.hypot(BANDWIDTH * (first_sd + second_sd) / 2, blur) / width, 1.0)  # in bins
    reach = int(4 * min(bandwidth, 100))  # a wider kernel leaves no valley
    places = np.arange(-reach, (_POINTS - 1) * _BINS + reach + 1)
    bins = np.clip((np.concatenate([low, high]) - start) / width - places[0] + 0.5, 0, len(places) - 1)
    counts = np.bincount(bins.astype(np.intp), minlength=len(places))
    kernel = np.exp(-0.5 * ((places - _BINS * np.arange(_POINTS)[:, None]) / bandwidth) ** 2)
    # These are √f, in standard errors of Poisson counts.
    heights, margin = 2 * np.sqrt(2**0.5 * (kernel @ counts)), ERRORS * parameters**0.25
    inverse = 1 / np.maximum(heights - margin, 1e-9)
    chord = inverse[_FIRST] + _SHARE * (inverse[_LAST] - inverse[_FIRST])
    return bool((((heights + margin)[_BETWEEN] * chord) ** 2 < DEPTH).any())


def _held_out(group: Group, precision: Floats, gap: Floats, weight: float) -> Floats:
    """Gives each row's score on the discriminant that is fitted without it (Lachenbruch and Mickey, 1968).

    ``gap`` runs from the other group's mean to its own, and ``weight`` is that of its scatter in the matrix
    whose inverse is ``precision``. A score is 0 midway between the means.
    """
    direction, shift = precision @ gap, 1 / (group.size - 1)
    along = group.gaps @ direction
    leverage = np.einsum("ia,ia->i", group.gaps @ precision, group.gaps)
    own, other = along / 2 + (1 + shift / 2) * leverage, along - shift * leverage
    plain = (gap @ direction - shift * along) / 2 + (1 + shift / 2) * other
    lost = weight * (1 + shift)  # by Sherman and Morrison's formula
    return plain + lost * own * other / (1 - lost * leverage)  # type: ignore[no-any-return]


def _apart(a: Group, b: Group, prior: Floats, space: Space) -> bool:
    """Looks for a valley on Fisher's discriminant, in which the two covariances count alike.

    The label that tells most of a split is the split, and so is left out of the evidence for it. If it tells
    more than the numbers and the other labels together, the split is no more than that label.
    """
    rows, gap, p = a.size + b.size, b.mean - a.mean, space.numbers
    weights = rows / 2 / a.size, rows / 2 / b.size
    within = weights[0] * a.scatter + weights[1] * b.scatter + prior + np.diag(rows * space.rounding)
    precision: Floats = np.linalg.inv(within).astype(float)
    if len(space.label):
        terms = gap * (precision @ gap)
        told = np.bincount(space.label, terms[p:])
        most = min(told.max(), 1 / (rows * space.rounding[-1]))  # as if it had two levels
        if space.columns == 1 or (p and most > terms.sum() - told.max()):
            return False
        out = p + np.flatnonzero(space.label == told.argmax())
        precision -= precision[:, out] @ np.linalg.solve(precision[np.ix_(out, out)], precision[out])
    low, high = -_held_out(a, precision, -gap, weights[0]), _held_out(b, precision, gap, weights[1])
    # Half a step is the least blur that leaves no valley between a number's possible values.
    blur = np.abs(space.steps * (precision @ gap))[:p].max(initial=0) / 2
    return has_valley(low, high, space.columns, blur)


def _crossed(a: Group, b: Group, prior: Floats, space: Space) -> bool:
    """Looks for a valley in the log ratio of a row's distances from the planes near which each group lies.

    That parts the arms of a cross. In one elliptical cloud the ratio is Cauchy, whose log has no valley.
    """
    from scipy.linalg import eigh

    p = space.numbers
    blur = np.diag(3 * space.rounding[:p])  # half a step
    first, second = ((own.scatter + prior / 2)[:p, :p] / own.size + blur for own in (a, b))
    shares, directions = eigh(first, first + second, check_finite=False)
    values = np.vstack([a.values[:, :p], b.values[:, :p]])
    from_a = ((values - a.mean[:p]) @ directions[:, 0]) ** 2 + shares[0] * BANDWIDTH**2
    from_b = ((values - b.mean[:p]) @ directions[:, -1]) ** 2 + (1 - shares[-1]) * BANDWIDTH**2
    scores = np.log(np.maximum(from_a, 1e-300) / np.maximum(from_b, 1e-300))
    return has_valley(scores[: a.size], scores[a.size :], space.columns**2)


def distinct(a: Group, b: Group, pooled: Floats, space: Space) -> bool:
    """Tells whether two groups are two clusters. ``pooled`` is the covariance within all the components."""
    if min(a.size, b.size) < FEW:
        return False
    prior = len(pooled) * (pooled + np.diag(np.diag(pooled))) / 2  # a row's worth for each column
    return _apart(a, b, prior, space) or (space.numbers > 1 and _crossed(a, b, prior, space))
