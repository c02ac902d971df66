"""The prior number of clusters K among n rows under a Pitman-Yor process.

Given k clusters among i rows, the next row opens another with probability
(strength + k discount) / (strength + i). The moments and the distribution both follow from that.
"""

from typing import TYPE_CHECKING

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.jit import jit
from pybnpmix.numerics.memory import require_memory

if TYPE_CHECKING:
    import pandas as pd

_EXACT_TERMS = 2048
_DROPPED, _TAIL = 1e-25, 1e-15  # probabilities ignored along the way, and left off the result
_MAX_STEPS = 3e11  # a few minutes


def count_series(probabilities: Floats) -> "pd.Series":
    """The probabilities of 1, 2, ... clusters, as a Series."""
    import pandas as pd

    index = pd.RangeIndex(1, len(probabilities) + 1, name="n_clusters")
    return pd.Series(probabilities, index, name="probability")


def _summation_rule(n: int) -> tuple[Floats, Floats]:
    """Points and weights that sum a smooth function over i = 1, ..., n - 1, at a cost that n does not raise.

    Late terms become an integral in log(i), with the Euler-Maclaurin correction at each end. Differences
    of log-gamma functions would lose every digit when the discount is tiny or the strength huge.
    """
    if n <= 2 * _EXACT_TERMS:
        return np.arange(1.0, n), np.ones(n - 1)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    low, high = np.log(_EXACT_TERMS + 0.5), np.log(n - 0.5)
    late = np.exp(low + (high - low) * (nodes + 1) / 2)
    ends, corrections = [_EXACT_TERMS, _EXACT_TERMS + 1, n - 1, n], np.array([-1, 1, 1, -1]) / 24
    return (
        np.concatenate([np.arange(1.0, _EXACT_TERMS + 1), late, np.array(ends, float)]),
        np.concatenate([np.ones(_EXACT_TERMS), late * weights * (high - low) / 2, corrections]),
    )


def _growth(rates: Floats, weights: Floats, step: float) -> float:
    """(prod(1 + step * rates) - 1) / step, or its limit as the step vanishes."""
    if abs(step) < 1e-100:
        return float(weights @ rates)
    return float(np.expm1(weights @ np.log1p(step * rates)) / step)


def cluster_moments(n: int, strength: float, discount: float) -> tuple[float, float]:
    """The prior mean and variance of K.

    With X = strength + K discount, row i + 1 multiplies E[X] by 1 + discount / (strength + i) and
    E[X (X + discount)] by 1 + 2 discount / (strength + i).
    """
    i, weights = _summation_rule(n)
    first = strength + discount
    opened = first * _growth(1 / (strength + i), weights, discount)
    mean_x, rates = first + discount * opened, 1 / (first + i)
    variance = mean_x * (
        _growth(rates, weights, discount) - mean_x * _growth(rates**2, weights, -(discount**2))
    )
    return 1 + opened, max(variance, 0.0)


@jit
def _seat(
    chances: Floats,
    moved: Floats,
    low: int,
    high: int,
    first: int,
    last: int,
    strength: float,
    discount: float,
) -> tuple[int, int]:
    """Go from ``first`` rows to ``last``. ``chances[k]`` is P(K = k), and is zero outside low to high."""
    for i in range(first, last):
        share = 1 / (strength + i)
        window, above = chances[low : high + 1], chances[low + 1 : high + 2]
        for j in range(len(window)):
            moved[j] = window[j] * (strength + (low + j) * discount) * share
            window[j] *= (i - (low + j) * discount) * share
        for j in range(len(above)):
            above[j] += moved[j]
        high += 1
        while chances[high] < _DROPPED:
            chances[high] = 0.0
            high -= 1
        while chances[low] < _DROPPED:
            chances[low] = 0.0
            low += 1
    return low, high


def cluster_distribution(n: int, strength: float, discount: float) -> Floats:
    """P(K = 1), P(K = 2), ..., up to where less than 1e-15 is left."""
    mean, variance = cluster_moments(n, strength, discount)
    width = 15 * np.sqrt(variance) + 30
    if n * width > _MAX_STEPS:
        raise ValueError(
            f"The number of clusters has prior mean {mean:,.0f} and standard deviation "
            f"{np.sqrt(variance):,.0f}, and so wide a distribution over {n:,} rows would take too long to "
            "tabulate. Use a smaller n, strength or discount."
        )
    require_memory(32 * (mean + width), "The prior of the number of clusters", "Use a smaller strength.")
    chances, low, high, seated = np.array([0.0, 1.0]), 1, 1, 1
    while seated < n:  # in stretches, so that Ctrl-C is heard and the array can grow
        stop = min(n, seated + 2**14)
        chances = np.concatenate([chances[: high + 1], np.zeros(stop - seated + 1)])
        moved = np.zeros(len(chances) - low + 1)
        low, high = _seat(chances, moved, low, high, seated, stop, float(strength), float(discount))
        seated = stop
    left = np.cumsum(chances[high:0:-1])[::-1]
    return chances[1 : high + 1][left >= _TAIL]
