"""Choosing a Pitman-Yor prior by the number of clusters that it expects."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

from pybnpmix.inputs import validate
from pybnpmix.partitions.prior import cluster_distribution, cluster_moments, count_series

if TYPE_CHECKING:
    import pandas as pd

_MAX_DISCOUNT = 0.999  # beyond it, strength + discount is lost to rounding when n is large


def PYcalibrate(Ek: float, n: int, discount: float = 0, *, variance: float | None = None) -> dict[str, float]:
    """The Pitman-Yor prior that expects ``Ek`` clusters among ``n`` observations.

    Parameters
    ----------
    Ek : float
        The prior mean of the number of clusters, strictly between 1 and ``n``.
    n : int
        The sample size.
    discount : float
        From 0, a Dirichlet process, to below 1.
    variance : float, optional
        The prior variance of the number of clusters. If it is given, the discount is solved for too.

    Returns
    -------
    dict
        ``strength`` and ``discount``, to pass as ``prior``. The strength may be negative, and is always
        above ``-discount``.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> round(bnp.PYcalibrate(5, 100, discount=0.1)["strength"], 3)
    0.619
    >>> round(bnp.PYcalibrate(5, 100, variance=10)["discount"], 3)
    0.249
    """
    Ek, n, discount = _number(Ek, "Ek"), validate.integer("n", n), _check_discount(discount)
    if n == 1:
        raise ValueError("One observation makes one cluster under every prior. n must be 2 or more.")
    if not 1 < Ek < n:
        raise ValueError(
            f"No prior expects {Ek:g} clusters among {n:,} observations. "
            f"Ek must be strictly between 1 and {n:,}."
        )
    if variance is not None:
        if discount != 0:
            raise ValueError("The variance determines the discount. Give one of them, not both.")
        discount = _solve_discount(Ek, n, _number(variance, "variance"))
    return {"strength": _solve_strength(Ek, n, discount), "discount": discount}


def prior_clusters(n: int, strength: float = 1, discount: float = 0) -> "pd.Series":
    """The prior distribution of the number of clusters among ``n`` observations.

    Parameters
    ----------
    n : int
        The sample size. The time grows as ``n`` times the distribution's standard deviation.
    strength, discount : float
        The Pitman-Yor parameters, with ``0 <= discount < 1`` and ``strength > -discount``.

    Returns
    -------
    Series
        Probabilities, indexed by the number of clusters from 1. An upper tail below 1e-15 is left off.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.prior_clusters(3).round(3).to_dict()
    {1: 0.333, 2: 0.5, 3: 0.167}
    >>> prior = bnp.prior_clusters(100, **bnp.PYcalibrate(5, 100))
    >>> round(float(prior @ prior.index), 6)
    5.0
    """
    n, strength, discount = validate.integer("n", n), _number(strength, "strength"), _check_discount(discount)
    if strength <= -discount:
        raise ValueError(f"strength must be above -discount, which is {0 - discount:g}, not {strength:g}.")
    return count_series(cluster_distribution(n, strength, discount))


def _number(value: Any, name: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be one finite number, not {value!r}.")
    return float(value)


def _check_discount(value: Any) -> float:
    discount = _number(value, "discount")
    if not 0 <= discount < 1:
        raise ValueError(f"discount must be at least 0 and below 1, not {discount:g}.")
    return discount


def _solve_strength(Ek: float, n: int, discount: float) -> float:
    """The mean rises from 1 to n with log(strength + discount), so the root is sought on that scale."""
    from scipy.optimize import brentq

    def excess(log_sum: float) -> float:
        return cluster_moments(n, math.exp(log_sum) - discount, discount)[0] - Ek

    low, high = -100.0, 100.0
    if excess(high) <= 0:
        raise ValueError(f"Ek is too close to n to tell them apart. Ek must be below {n:,}.")
    strength = math.exp(brentq(excess, low, high, xtol=1e-14, maxiter=500)) - discount
    return max(strength, math.nextafter(-discount, 1))


def _solve_discount(Ek: float, n: int, variance: float) -> float:
    """With the mean held fixed, the variance rises with the discount."""
    from scipy.optimize import brentq

    def variance_at(discount: float) -> float:
        return cluster_moments(n, _solve_strength(Ek, n, discount), discount)[1]

    least, most = variance_at(0.0), variance_at(_MAX_DISCOUNT)
    if math.isclose(variance, least, rel_tol=1e-9):
        return 0.0
    if not least < variance <= most:
        raise ValueError(
            f"No prior with a mean of {Ek:g} clusters among {n:,} observations has variance {variance:g}. "
            f"variance must be between {least:.6g} (discount 0) and {most:.6g} (discount {_MAX_DISCOUNT})."
        )
    return float(brentq(lambda discount: variance_at(discount) - variance, 0, _MAX_DISCOUNT, xtol=1e-14))
