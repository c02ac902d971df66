"""Distribution functions, quantiles, means and random draws of stored mixtures."""

from dataclasses import replace
from typing import Any

import numpy as np

from pybnpmix.families.laws import LinkedLaw, NormalLaw
from pybnpmix.inputs import remedies
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.mixtures import BLOCK, Mixtures, Points, density

#: A weight under this share of the largest moves no mean that is printed.
_FELT = 1e-9


def average(mixtures: Mixtures, points: Points, values: Floats) -> Floats:
    """Weighs the components' values within each segment."""
    terms = np.broadcast_to(mixtures.weights_at(points) * values, (len(values), len(points)))
    return np.add.reduceat(terms, mixtures.starts[:-1], axis=0)


def cumulative(mixtures: Mixtures, points: Points) -> Floats:
    return np.minimum(average(mixtures, points, mixtures.law(points).cdf(points.y[:, 0])), 1.0)


def survival(mixtures: Mixtures, points: Points) -> Floats:
    return np.minimum(average(mixtures, points, mixtures.law(points).sf(points.y[:, 0])), 1.0)


def survival_after(after: float, mixtures: Mixtures, points: Points) -> Floats:
    """Reads P(T > t | T > after)."""
    reached = survival(mixtures, replace(points, y=np.full_like(points.y, after)))
    if (reached == 0).any():
        raise ValueError(
            f"The fit leaves no chance of a value above {remedies.argument('after', after)}, so there "
            "is nothing to condition on. Give a smaller one."
        )
    return np.where(points.y[:, 0] > after, np.minimum(survival(mixtures, points) / reached, 1.0), 1.0)


def hazard(mixtures: Mixtures, points: Points) -> Floats:
    """The density over the chance of at least that value; NaN where there is no such chance."""
    mass, at_risk, column = (
        density(mixtures, points),
        survival(mixtures, points),
        mixtures.family.of_column(0),
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return mass / (at_risk + mass * (column.discrete | np.isin(points.y[:, 0], column.masses)))  # type: ignore[no-any-return]


def expectation(mixtures: Mixtures, points: Points) -> Floats:
    law, weights = mixtures.law(points), mixtures.weights_at(points)
    terms = np.zeros((len(weights), len(points)))
    plain = isinstance(law, LinkedLaw) and isinstance(law.latent, NormalLaw)
    if plain and weights.shape == law.latent.centre.shape == terms.shape:
        felt = np.nonzero(weights > _FELT * weights.max(axis=0))  # each mean is an integral
        terms[felt] = weights[felt] * law[felt].mean()
    else:
        terms += weights * law.mean()
    return np.add.reduceat(terms, mixtures.starts[:-1], axis=0) + mixtures.step / 2


def quantiles(mixtures: Mixtures, points: Points) -> Floats:
    """``points.y`` holds the probabilities. A mixture's quantile lies between those of its components."""
    law = mixtures.law(points)
    if isinstance(law, LinkedLaw):
        found = law.link.value(_roots(mixtures, points, law.latent, False))
    else:
        found = _roots(mixtures, points, law, mixtures.family.of_column(0).discrete)
    return np.ceil(found / step) * step if (step := mixtures.step) else found


def _roots(mixtures: Mixtures, points: Points, law: Any, discrete: bool) -> Floats:
    from scipy.optimize.elementwise import find_root

    scaling, starts, q = mixtures.family.scaling.select([0]), mixtures.starts, points.y[:, 0]
    weights, ends = mixtures.weights_at(points), np.clip(law.ppf(q), -1e150, 1e150)
    low, high = np.minimum.reduceat(ends, starts[:-1]), np.maximum.reduceat(ends, starts[:-1])
    margin = 1.0 if discrete else 1e-9 * (np.abs(low) + np.abs(high))
    values = low.copy()

    # The search is on a scale that is logarithmic far out, since empty components can be very wide.
    def excess(at: Floats, cell: Ints) -> Floats:
        values.flat[cell] = scaling.undo(np.sinh(at))
        total = np.add.reduceat(weights * law.cdf(values[mixtures.segment]), starts[:-1])
        return (total - q).flat[cell]

    bracket = [np.arcsinh(scaling(end)).ravel() for end in (low - margin, high + margin)]
    found = find_root(
        excess, bracket, args=(np.arange(low.size),), tolerances={"xatol": 1e-12, "xrtol": 1e-10}
    )
    roots = scaling.undo(np.sinh(found.x)).reshape(low.shape)
    roots = np.where(np.isnan(roots), low, roots)
    return np.round(roots) + 0.0 if discrete else roots


def sample(mixtures: Mixtures, points: Points, rng: np.random.Generator) -> Floats:
    """(m, p) one value at each point, from a mixture of one segment. ``points.y`` is not read."""
    values = np.empty((len(points), mixtures.p))
    for rows, part in mixtures.blocks(points, by_component=points.given is not None):
        totals = part.weights_at(points[rows]).cumsum(axis=0)
        targets = rng.random(len(rows)) * totals[-1]
        picks = (
            np.searchsorted(totals[:, 0], targets) if totals.shape[1] == 1 else (totals < targets).sum(axis=0)
        )
        step = 1 + BLOCK // part.family.atom_size
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            values[some] = part.draw_from(picks[start : start + step], points[some], rng)
    return values
