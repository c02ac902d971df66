"""Estimating the few directions in which a wide table's columns vary together, and each column's own noise.

The model is a factor analysis, x = m + Λ f + ε. The factors are principal components of the columns, each
weighted by how much it shares with them (Johnstone and Lu, 2009; Wang and Stephens, 2021). They are taken
until one is no larger than noise would give (Dobriban and Owen, 2019). All of it is linear in the columns.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from pybnpmix.inputs.cells import is_exact, is_missing
from pybnpmix.inputs.scaling import FAR
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.within import normal_within

#: The most directions that are learnt. A sweep costs their square, and the smaller ones seldom part clusters.
_MOST = 20
#: The length of the one direction that stands in where none is found, in units of the noise.
FAINT = 1e-3
#: The chance that a table of pure noise passes any one of the tests.
_FALSE_ALARM = 0.01
#: In the search for directions a value is at most so many standard deviations, so that one cell makes none.
_TAME = 4.0
#: Every column is correlated with at most so many others, which keeps that cost linear.
_SEEDS = 1000
#: The ratios of a column's shared variance to chance's, among which their distribution is estimated.
_RATIOS = np.append(0, 4.0 ** np.arange(11))[:, None]
#: The rounds of weighting, and of EM where there are intervals. More change the scores little.
_ROUNDS = 6
#: A column's noise is at least this share of its standard deviation, as it is where others determine it.
_LEAST_NOISE = 1e-3
#: A weight counts at least this share of a column's variance as noise, or a pair of copies would lead.
_LEAST_LEFT = 0.01
#: No weight is quite 0, so that a given number of directions can be found in noise.
_TINY = 1e-6


def _most(n: int) -> int:
    """Gives the most directions for n rows: a covariance matrix then has at most one entry for each.

    The weaker ones follow single rows, and would cut the clusters into pieces of two or three.
    """
    return min(_MOST, math.isqrt(n), n // 3)


def _leading(x: Floats, start: Floats, steps: int) -> tuple[Floats, Floats]:
    """Gives leading left singular vectors and their x'u, by subspace iteration (Halko et al., 2011)."""
    for _ in range(steps):
        start = np.linalg.qr(x @ (x.T @ start))[0]
    products = x.T @ start
    rotation = np.linalg.eigh(products.T @ products)[1][:, ::-1]
    return start @ rotation, products @ rotation


def components(x: Floats, count: int | None = None, start: Floats | None = None) -> Floats:
    """Gives (n, q) the principal components of centred columns that stand out, or else ``count`` of them.

    Each is tested against the largest that the remaining variance would give were it noise (Johnstone, 2001).
    """
    n, wanted = len(x), count or min(_most(len(x)), x.shape[1] - 1)
    block = np.random.default_rng(0).normal(size=(n, min(wanted + 10, *x.shape)))
    if start is not None:
        block[:, : start.shape[1]] = start[:, : block.shape[1]]
    u, products = _leading(x, block, 6 if start is None else 2)
    squares = x**2
    left = [squares.sum(axis=1), squares.sum(axis=0)]
    least = [_LEAST_NOISE**2 * own + 1e-100 for own in left]
    for q in range(0 if count else wanted):
        # Rows or columns of unequal variance count as fewer of equal variance.
        a, b = (own.sum() / np.linalg.norm(own) for own in map(np.maximum, left, least))
        a, size = a * math.sqrt(1 - (1 + q) / n), products[:, q] @ products[:, q]
        edge = (a + b) ** 2 + 3 * (a + b) * (1 / a + 1 / b) ** (1 / 3)  # Tracy and Widom's 99.8% point
        if size < edge * max(left[1].sum(), least[1].sum()) / (a * b) ** 2:
            return u[:, :q]
        left = [left[0] - size * u[:, q] ** 2, left[1] - products[:, q] ** 2]
    return u[:, :wanted]


def _correlated(x: Floats) -> Floats:
    """Gives each standardised column's largest correlation with another, or 0 if chance explains it.

    Two groups lower a column's kurtosis, so the columns of least kurtosis are the ones that all others meet.
    """
    (n, p), x = x.shape, x.astype(np.float32)
    seeds, largest = np.argsort((x**4).sum(axis=0) / ((x**2).sum(axis=0) ** 2 + 1e-9))[:_SEEDS], np.zeros(p)
    for some in np.array_split(seeds, 1 + len(seeds) // 100):
        r = np.abs(x[:, some].T @ x) / n
        r[np.arange(len(some)), some] = 0
        largest = np.maximum(largest, r.max(axis=0))
        largest[some] = np.maximum(largest[some], r.max(axis=1))
    t = -stdtrit(n - 2, _FALSE_ALARM / (2 * p * len(seeds)))
    return largest * (largest > t / np.sqrt(n - 2 + t**2))  # type: ignore[no-any-return]


def _weigh(x: Floats, factors: Floats, weights: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Gives the shrinkage of each column's regression on the factors, and that over the spread left by them.

    The shrinkage is the posterior mean of g / (1 + g) (Zellner, 1986). The distribution of g over the columns
    is estimated by EM, and has a mass at 0 for those that share nothing. A column's own part in the factors,
    which its ``weights`` gave it, is no evidence and is taken out.
    """
    (n, q), products, squares = factors.shape, factors.T @ x, (x**2).sum(axis=0) + 1e-100
    own = weights**2 * squares / (((products * weights) ** 2).sum(axis=1, keepdims=True) + 1e-100)
    explained = np.minimum(((products * np.maximum(1 - own, 0)) ** 2).sum(axis=0) / squares, 1)
    logs = (n - 1 - q) / 2 * np.log1p(_RATIOS) - (n - 1) / 2 * np.log1p(_RATIOS * (1 - explained))
    odds, shares = np.exp(logs - logs.max(axis=0)), np.ones(len(_RATIOS))
    for _ in range(100):
        shares = shares * (odds @ (1 / (shares @ odds))) / x.shape[1] + 1e-100
    shrinkage = (shares * (_RATIOS / (1 + _RATIOS))[:, 0]) @ odds / (shares @ odds) + _TINY
    return shrinkage, shrinkage / np.sqrt(np.maximum(1 - explained * shrinkage, _LEAST_LEFT))


def _factors(x: Floats, count: int | None) -> tuple[Floats, Floats, Floats]:
    """Gives the (n, q) factors with what `_weigh` gives. A few related columns would be lost among all."""
    factors, related = components(x, count), _correlated(x) > 0
    if 1 < related.sum() < len(related) / 2:
        factors = np.linalg.qr(np.hstack([factors, components(x[:, related])]))[0]
    shrinkage, weights = _weigh(x, factors)
    for _ in range(_ROUNDS):
        if factors.shape[1]:
            factors = components(x * weights, count, factors)
            shrinkage, weights = _weigh(x, factors, weights)
    return factors, shrinkage * bool(factors.shape[1]), weights


def pearson_gap(x: Floats) -> Floats:
    """Gives each column's kurtosis - skewness² - 1, which is 2 for a normal and 0 for two points."""
    x = (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-100)
    return np.maximum((x**4).mean(axis=0) - (x**3).mean(axis=0) ** 2 - 1, 1e-9)  # type: ignore[no-any-return]


def _two_peaked(x: Floats) -> Floats:
    """Scores the columns that lie far nearer to two points than the others do."""
    gaps = np.log(pearson_gap(x))
    below = np.median(gaps) - gaps
    limit = -ndtri(_FALSE_ALARM / len(gaps)) * np.median(np.abs(below)) / ndtri(0.75)
    return below * (below > limit)  # type: ignore[no-any-return]


def _own_directions(x: Floats, seen: Bools, shrinkage: Floats, smooth: Bools, room: int) -> Ints:
    """Picks the columns that no factor explains but that depend on others, as principal components do.

    Their distances from their centres go together. Where nothing depends on anything, it picks the columns
    that have two peaks.
    """
    free = np.flatnonzero(smooth & (shrinkage < 0.5))
    if len(free) < 2 or room < 1:
        return free[:0]
    ranks = pd.DataFrame(np.abs(x[:, free])).where(seen[:, free]).rank()
    scores = _correlated(np.nan_to_num(ndtri(((ranks - 0.5) / ranks.count()).to_numpy())))
    if not (scores.any() or shrinkage.any()):
        scores = _two_peaked(x[:, free])
    return free[np.argsort(-scores, kind="stable")[: min(np.count_nonzero(scores), room)]]


def _regress(
    bounds: Floats, factors: Floats, shrinkage: Floats, weights: Floats, centre: Floats, sd: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Fits the columns on the factors by EM. Gives the centres, noise, loadings and the expected values."""
    (n, q), widths = factors.shape, np.diff(bounds)[..., 0]
    finite = np.isfinite(widths)
    grain = np.where(finite, widths, 0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
    least, noise, fitted = np.maximum(_LEAST_NOISE * sd, grain / math.sqrt(12)), sd, np.zeros((n, 1))
    for _ in range(1 if is_exact(bounds).all() else _ROUNDS):
        _, values, variances = normal_within(bounds, centre + fitted, noise)
        shift, lost = values.mean(axis=0) - centre, variances.sum(axis=0)
        gaps = values - (centre + shift)
        # Newton's step for the centre, since EM's would creep where most cells are open.
        centre = centre + np.clip(shift / np.maximum(1 - lost / (n * noise**2), 1e-3), -noise, noise)
        if q:
            tame = np.clip(gaps / sd, -_TAME, _TAME) * weights
            factors = np.linalg.qr(tame @ (tame.T @ factors))[0]
        loadings = factors.T @ gaps * shrinkage
        fitted = factors @ loadings
        squares = ((gaps - fitted) ** 2).sum(axis=0) + lost
        noise = np.maximum(np.sqrt(squares / np.maximum(n - 1 - q * shrinkage, 1)), least)
    return centre, noise, loadings.T / math.sqrt(n), gaps


def find_directions(bounds: Floats, count: int | None = None) -> Floats:
    """Gives (p, 2 + q) each column's centre, noise and loadings, from (n, p, 2) roughly standardised cells.

    In units of the noise, the directions are orthogonal. ``count`` sets q, which is otherwise learnt.
    """
    n, p = bounds.shape[:2]
    bounds, seen = np.where(np.isinf(bounds), bounds, bounds.clip(-FAR, FAR)), ~is_missing(bounds)
    centre, sd, _, gaps = _regress(bounds, np.zeros((n, 0)), none := np.zeros(p), none, none, np.ones(p))
    x = np.clip(gaps / sd, -_TAME, _TAME)
    x -= x.mean(axis=0)
    factors, shrinkage, weights = _factors(x, count)
    widest = np.where(seen, np.diff(bounds)[..., 0], 0).max(axis=0)
    own, smooth = np.zeros(0, np.int64), widest < sd
    if count is None:
        # Factors of very few columns would lose what sets those apart, so each is then a direction itself.
        shared = (factors.T @ (x * shrinkage)) ** 2
        few = np.flatnonzero(shrinkage > 0.5)
        if len(few) <= _MOST // 2 and smooth[few].all() and shared[:, few].sum() > 0.9 * shared.sum():
            own, factors = few, factors[:, :0]
        own = np.append(
            own, _own_directions(x, seen, shrinkage, smooth, _most(n) - factors.shape[1] - len(own))
        )
    shrinkage[own] = weights[own] = 0
    centre, noise, loadings, _ = _regress(bounds, factors, shrinkage, weights, centre, sd)
    alone = np.zeros((p, len(own)))
    alone[own, np.arange(len(own))], loadings[own] = noise[own], 0
    noise[own] = np.maximum(_LEAST_NOISE * noise[own], widest[own] / math.sqrt(12))
    basis, lengths, _ = np.linalg.svd(loadings / noise[:, None], full_matrices=False)
    loadings = np.hstack([basis * np.maximum(lengths, FAINT) * noise[:, None], alone])
    return np.column_stack([centre, noise, loadings if loadings.size else FAINT * noise / math.sqrt(p)])
