"""The prior number of clusters, against exact arithmetic, and its calibration."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from pybnpmix.bnpmix.calibrate import PYcalibrate, prior_clusters
from pybnpmix.partitions.prior import cluster_moments

EXPECTED = json.loads((Path(__file__).parents[1] / "reference" / "bnpmix" / "expected.json").read_text())
PRIORS = [(1, 0), (0.01, 0), (300, 0), (2, 1e-13), (0, 0.4), (-0.24, 0.25), (5, 0.7), (1e7, 0.1)]


def exact_distribution(n, strength, discount):
    strength, discount, chances = Fraction(strength), Fraction(discount), {1: Fraction(1)}
    for i in range(1, n):
        opens = {k: p * (strength + k * discount) / (strength + i) for k, p in chances.items()}
        chances = {k: chances.get(k, 0) - opens.get(k, 0) + opens.get(k - 1, 0) for k in range(1, i + 2)}
    return np.array([float(p) for p in chances.values()])


def plain_moments(n, strength, discount):
    """By the laws of total mean and variance, a row at a time."""
    mean, variance = 1.0, 0.0
    for i in range(1, n):
        opens = (strength + mean * discount) / (strength + i)
        variance = variance * (1 + 2 * discount / (strength + i)) + opens * (1 - opens)
        mean += opens
    return mean, variance


@pytest.mark.parametrize(("strength", "discount"), PRIORS)
@pytest.mark.parametrize("n", [1, 2, 30])
def test_distribution_is_exact(n, strength, discount):
    prior, exact = prior_clusters(n, strength, discount), exact_distribution(n, strength, discount)
    assert list(prior.index) == list(range(1, len(prior) + 1))
    np.testing.assert_allclose(prior, exact[: len(prior)], rtol=1e-9, atol=1e-22)
    assert exact[len(prior) :].sum() < 1e-15


@pytest.mark.parametrize(("strength", "discount"), PRIORS)
@pytest.mark.parametrize("n", [1, 50, 4097, 40_000])
def test_moments_agree_with_the_recursion_and_the_distribution(n, strength, discount):
    mean, variance = cluster_moments(n, strength, discount)
    assert (mean, variance) == pytest.approx(plain_moments(n, strength, discount), rel=1e-9)
    prior = prior_clusters(n, strength, discount)
    k = prior.index.to_numpy()
    assert (prior.sum(), prior @ k, prior @ (k - mean) ** 2) == pytest.approx((1, mean, variance), rel=1e-8)


@pytest.mark.parametrize("case", EXPECTED["PYcalibrate"])
def test_agrees_with_bnpmix(case):
    found = PYcalibrate(case["Ek"], case["n"], case["discount"])
    assert found == pytest.approx({key: case[key] for key in found}, abs=1e-4)


@pytest.mark.parametrize(("Ek", "discount"), [(5, 0), (5, 1e-12), (3, 0.5), (1.001, 0.1), (9e6, 0.01)])
def test_calibration_for_ten_million_rows(Ek, discount):
    strength = PYcalibrate(Ek, 1e7, discount)["strength"]
    rates = 1 / (strength + np.arange(1, 10**7))
    growth = np.expm1(np.log1p(discount * rates).sum()) / discount if discount else rates.sum()
    assert 1 + (strength + discount) * growth == pytest.approx(Ek, rel=1e-10)


def test_distribution_for_ten_million_rows():
    prior = prior_clusters(10**7)
    assert prior[1] == pytest.approx(1e-7, rel=1e-9, abs=0)
    assert prior @ prior.index.to_numpy() == pytest.approx(np.log(1e7) + np.euler_gamma + 0.5e-7, rel=1e-9)


@pytest.mark.parametrize(("Ek", "n", "variance"), [(5, 100, 10), (3, 2313, 400), (50, 20_000, 60)])
def test_calibrates_the_variance_too(Ek, n, variance):
    assert plain_moments(n, **PYcalibrate(Ek, n, variance=variance)) == pytest.approx((Ek, variance))


def test_the_least_variance_gives_a_dirichlet_process():
    dirichlet = PYcalibrate(5, 100)
    assert PYcalibrate(5, 100, variance=plain_moments(100, **dirichlet)[1]) == dirichlet


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PYcalibrate(1, 100), "strictly between 1 and 100"),
        (lambda: PYcalibrate(100, 5), "strictly between 1 and 5"),
        (lambda: PYcalibrate(1, 1), "n must be 2 or more"),
        (lambda: PYcalibrate("5", 100), "Ek must be one finite number"),
        (lambda: PYcalibrate(5, 10.5), "n must be a whole number"),
        (lambda: PYcalibrate(5, 100, 1), "at least 0 and below 1"),
        (lambda: PYcalibrate(5, 100, variance=1), r"between 3\.\d+ \(discount 0\) and 37\d"),
        (lambda: PYcalibrate(5, 100, variance=400), "variance must be between"),
        (lambda: PYcalibrate(5, 100, 0.2, variance=9), "not both"),
        (lambda: prior_clusters(10, 0), "above -discount, which is 0,"),
        (lambda: prior_clusters(10, np.nan), "strength must be one finite number"),
        (lambda: prior_clusters(10**7, 1, 0.9), "would take too long"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
