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


def judged(interval: pd.Series, truth: float, peer: Any = None, null: float = 0) -> dict[str, float]:
    """Notes whether an interval holds the truth and leaves out no effect, and the same of a peer's."""
    low, high = interval["low"], interval["high"]
    found = {"Coverage": low <= truth <= high, "Found": not low <= null <= high}
    if peer is None:
        return found
    start, end = peer
    return found | {"Peer's": not start <= null <= end, "Width over the peer's": (high - low) / (end - start)}


def tabulated(name: str, results: list[dict[str, dict[str, float]]]) -> list[dict[str, Any]]:
    """Gives a row for each thing that the trials estimated, with its mean figures."""
    means = {what: pd.DataFrame([found[what] for found in results]).mean().round(2) for what in results[0]}
    return [{"Data": name, "Of": what, **figures} for what, figures in means.items()]


def repeat(trial: Callable[[int], Any], sets: int) -> list[Any]:
    """Runs a trial with each seed."""
    quiet = partial(warnings.simplefilter, "ignore", UserWarning)
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=quiet) as pool:
        return list(pool.map(trial, range(sets)))
