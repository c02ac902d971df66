"""Distribution functions, quantiles, means and random draws of stored mixtures."""

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.mixtures import BLOCK, Mixtures, Points


def _average(mixtures: Mixtures, points: Points, values: Floats) -> Floats:
    terms = np.broadcast_to(mixtures.weights_at(points) * values, (len(values), len(points)))
    return np.add.reduceat(terms, mixtures.starts[:-1], axis=0)


def cumulative(mixtures: Mixtures, points: Points) -> Floats:
    law = mixtures.family.distribution(mixtures.atoms[:, None], points.x)
    return np.minimum(_average(mixtures, points, law.cdf(points.y[:, 0])), 1.0)


def expectation(mixtures: Mixtures, points: Points) -> Floats:
    return _average(mixtures, points, mixtures.family.distribution(mixtures.atoms[:, None], points.x).mean())


def quantiles(mixtures: Mixtures, points: Points) -> Floats:
    """``points.y`` holds the probabilities. A mixture's quantile lies between those of its components."""
    from scipy.optimize.elementwise import find_root

    family, starts, q = mixtures.family, mixtures.starts, points.y[:, 0]
    law = family.distribution(mixtures.atoms[:, None], points.x)
    weights, ends = mixtures.weights_at(points), np.clip(law.ppf(q), -1e150, 1e150)
    low, high = np.minimum.reduceat(ends, starts[:-1]), np.maximum.reduceat(ends, starts[:-1])
    margin = 1.0 if family.discrete else 1e-9 * (np.abs(low) + np.abs(high))
    values = low.copy()

    # The search is on a scale that is logarithmic far out, since empty components can be very wide.
    def excess(at: Floats, cell: Ints) -> Floats:
        values.flat[cell] = family.scaling.undo(np.sinh(at))
        total = np.add.reduceat(weights * law.cdf(values[mixtures.segment]), starts[:-1])
        return (total - q).flat[cell]

    bracket = [np.arcsinh(family.scaling(end)).ravel() for end in (low - margin, high + margin)]
    found = find_root(
        excess, bracket, args=(np.arange(low.size),), tolerances={"xatol": 1e-12, "xrtol": 1e-10}
    )
    roots = family.scaling.undo(np.sinh(found.x)).reshape(low.shape)
    roots = np.where(np.isnan(roots), low, roots)
    return np.round(roots) + 0.0 if family.discrete else roots


def sample(mixtures: Mixtures, points: Points, rng: np.random.Generator) -> Floats:
    """(m, p) one value at each point, from a mixture of one segment. ``points.y`` is not read."""
    values = np.empty((len(points), mixtures.family.p))
    for rows, part in mixtures.blocks(points):
        totals = part.weights_at(points[rows]).cumsum(axis=0)
        targets = rng.random(len(rows)) * totals[-1]
        picks = (
            np.searchsorted(totals[:, 0], targets) if totals.shape[1] == 1 else (totals < targets).sum(axis=0)
        )
        step = 1 + BLOCK // part.family.atom_size
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            values[some] = part.family.sample(part.atoms[picks[start : start + step]], points[some].x, rng)
    return values
