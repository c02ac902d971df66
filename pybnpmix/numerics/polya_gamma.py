"""Pólya-Gamma(1, c) variates, by the alternating series method of Polson, Scott and Windle (2013)."""

import math

from pybnpmix.numerics.native import helper
from pybnpmix.numerics.random import Rng, inverse_gaussian, uniform

#: Where the two forms of the series, and so the two parts of the envelope, meet.
_CUT = 0.64


@helper
def _term(n: int, x: float) -> float:
    half = n + 0.5
    if x > _CUT:
        return math.pi * half * math.exp(-0.5 * half * half * math.pi * math.pi * x)
    return math.pi * half * math.exp(1.5 * math.log(2.0 / (math.pi * x)) - 2.0 * half * half / x)


@helper
def _left_part(rng: Rng, z: float) -> float:
    """An inverse Gaussian of mean 1 / z and shape 1, below the cut."""
    while True:
        if z * _CUT > 1.0:
            x = inverse_gaussian(rng, 1.0 / z)
            if x < _CUT:
                return x
        else:
            e = -math.log(uniform(rng))
            x = _CUT / ((1.0 + _CUT * e) * (1.0 + _CUT * e))
            if e * e * _CUT < -2.0 * math.log(uniform(rng)) and uniform(rng) < math.exp(-0.5 * z * z * x):
                return x


@helper
def polya_gamma(rng: Rng, c: float) -> float:
    z = 0.5 * abs(c)
    rate, right_share = math.pi * math.pi / 8.0 + 0.5 * z * z, 0.0
    if z < 30.0:  # beyond that the right part has less than e^-250 of the mass
        right, width = 0.5 * math.pi / rate * math.exp(-rate * _CUT), math.sqrt(2.0 * _CUT)
        left = math.exp(-z) * math.erfc((1.0 - _CUT * z) / width) + math.exp(z) * math.erfc(
            (1.0 + _CUT * z) / width
        )
        right_share = right / (right + left)
    while True:
        x = _CUT - math.log(uniform(rng)) / rate if uniform(rng) < right_share else _left_part(rng, z)
        total, n = _term(0, x), 0
        level = uniform(rng) * total
        while True:
            total -= _term(n + 1, x)
            if level <= total:
                return 0.25 * x
            total, n = total + _term(n + 2, x), n + 2
            if level > total:
                break
