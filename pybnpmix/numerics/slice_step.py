"""Neal's (2003) univariate slice sampler, for scalars whose full conditional has no standard form."""

import math
from collections.abc import Callable
from typing import Any

from pybnpmix.numerics.native import helper
from pybnpmix.numerics.random import Rng, below, uniform

_MAX_STEPS_OUT = 64


def slice_step(log_density: Callable[[float, Any], float]) -> Callable[[float, Any, float, Rng], float]:
    """A helper ``step(x, given, width, rng)`` that leaves ``log_density(x, given)`` invariant."""

    def step(x: float, given: Any, width: float, rng: Rng) -> float:
        level = log_density(x, given) + math.log(uniform(rng))
        low = x - width * uniform(rng)
        high = low + width
        left = below(rng, _MAX_STEPS_OUT)
        right = _MAX_STEPS_OUT - 1 - left
        while left > 0 and log_density(low, given) > level:
            low, left = low - width, left - 1
        while right > 0 and log_density(high, given) > level:
            high, right = high + width, right - 1
        while high - low > 1e-13 * (1.0 + abs(x)):
            proposal = low + uniform(rng) * (high - low)
            if log_density(proposal, given) > level:
                return proposal
            low, high = (proposal, high) if proposal < x else (low, proposal)
        return x

    step.__qualname__ += log_density.__name__  # compiled symbols are named after it
    return helper(step)
