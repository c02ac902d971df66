"""Fits of times whose follow-up ends early, and of values with a limit of detection."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import pybnpmix as bnp

#: The ends of follow-up in the two arms, and the limit of detection of the dose.
ENDS, LIMIT = {"long": 60, "short": 40}, 0.6


def _trial():
    rng = np.random.default_rng(3)
    x, arm, dose = rng.uniform(-1, 1, 300), np.tile(list(ENDS), 150), rng.lognormal(size=300)
    times, ends = rng.exponential(120 * np.exp(x)), np.tile(list(ENDS.values()), 150)
    days = bnp.censored(np.minimum(times, ends), times < ends)
    seen = bnp.censored(left=np.where(dose < LIMIT, np.nan, dose), right=dose.clip(min=LIMIT))
    return pd.DataFrame({"days": days, "x": x, "arm": arm, "dose": seen, "times": times})


TRIAL = _trial()
_CALLS = {
    "alone": (TRIAL["days"], {}),
    "groups": ("days", {"group": "arm", "data": TRIAL}),
    "table": (TRIAL[["days", "x"]], {}),
    "regression": ("days ~ x", {"data": TRIAL}),
    "detection": (TRIAL["dose"], {}),
    "uncensored": (TRIAL["times"], {}),
}


@cache
def fitted(name):
    y, options = _CALLS[name]
    with warnings.catch_warnings(action="ignore", category=bnp.warnings.FitWarning):
        return bnp.fit(y, **options, max_sweeps=100, seed=1, threads=1, progress=False)
