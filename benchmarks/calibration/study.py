"""Repeating a trial on many data sets, on all cores."""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

import pybnpmix as bnp

fit = partial(bnp.fit, threads=1, progress=False)


def holds(band: pd.DataFrame, truth: Any) -> np.ndarray:
    return np.asarray((band["low"] <= truth) & (truth <= band["high"]))


def repeat(trial: Callable[[int], Any], sets: int) -> list[Any]:
    """Runs a trial with each seed."""
    quiet = partial(warnings.simplefilter, "ignore", UserWarning)
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=quiet) as pool:
        return list(pool.map(trial, range(sets)))
