"""Seeds, and the labels that a chain starts from."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.chain.snapshot import State
from pybnpmix.inputs import validate
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.partitions.draws import by_size
from pybnpmix.posterior.draws import label_type
from pybnpmix.running.starts.kmeans import default_labels, fine_labels, kmeans_labels
from pybnpmix.weights.kernel.kernel_gates import find_knots, ranked

_PURPOSES = ("start", "sweeps", "record")
#: An F statistic that chance seldom gives, and the most covariates that a start follows.
_PLAIN, _MOST_COVARIATES = 4.0, 4


def read_seed(seed: Any) -> int:
    """An integer that reproduces the run, whatever was given."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**53))
    if isinstance(seed, int | np.integer) and not isinstance(seed, bool) and seed >= 0:
        return int(seed)
    return validate.integer("seed", seed, least=0)


def stream(seed: int | None, chain: int, purpose: str) -> np.random.SeedSequence:
    """Independent of how many chains there are and of where they run."""
    return np.random.SeedSequence(seed, spawn_key=(chain, _PURPOSES.index(purpose)))


def start_state(labels: Ints) -> State:
    """Gives the state of a chain that has only its starting labels."""
    return {"start": labels.astype(label_type(int(labels.max()) + 1))}


def _dependence(y: Floats, x: Floats) -> float:
    """The largest F statistic of a response, or of its size about its means, between the sixths of x."""
    bins = np.unique(np.searchsorted(np.quantile(x, np.arange(1, 6) / 6), x), return_inverse=True)[1]
    sizes, largest = np.bincount(bins), 0.0
    for values in y.T:
        for _ in range(2):
            residuals = values - (np.bincount(bins, values) / sizes)[bins]
            ratio = values.var() / (residuals.var() + 1e-300) - 1
            largest, values = (
                max(largest, ratio * (len(x) - len(sizes)) / max(len(sizes) - 1, 1)),
                np.abs(residuals),
            )
    return largest


def with_covariates(y: Floats, x: Floats, rng: np.random.Generator) -> Floats:
    """Points for the start of a regression: the responses, with the covariates that they plainly depend on.

    A few others join at random, since a covariate may matter only together with another.
    """
    x = ranked(x, find_knots(x))
    scores = np.array([_dependence(y, column) if np.ptp(column) else -np.inf for column in x.T])
    plain = np.argsort(-scores)[: min(np.count_nonzero(scores > _PLAIN), _MOST_COVARIATES)]
    others = rng.permutation(np.setdiff1d(np.flatnonzero(np.isfinite(scores)), plain))
    return np.column_stack([y, x[:, plain], x[:, others[: rng.integers(2) if len(plain) else 2]]])


def starting_labels(
    init: Any, data: Dataset, most: int, seed: int, chain: int, fine: bool = False, scores: bool = False
) -> Ints:
    """Numbered from 0 by falling size, in at most ``most`` clusters. ``fine`` chooses the default."""
    n, rng = len(data.y), np.random.default_rng(stream(seed, chain, "start"))
    if init is None or isinstance(init, str):
        single = validate.choice("init", init or "kmeans++", ("kmeans++", "single")) == "single"
        if single:
            return np.zeros(n, np.int64)
        return fine_labels(data.y, most, chain, rng, scores) if fine else default_labels(data.y, most, rng)
    if np.isscalar(init):
        labels = kmeans_labels(data.y, validate.integer("init", init), rng)
    else:
        values = np.asarray(init)
        if values.ndim == 1 and len(data.omitted) and len(values) == n + len(data.omitted):
            rows = init.index if isinstance(init, pd.Series) else pd.RangeIndex(len(values))
            values = values[~rows.isin(data.omitted)]
        if values.shape != (n,) or pd.isna(values).any():
            raise ValueError(
                f'init must be "single", a number of clusters, an earlier fit of these {n} rows, or a label '
                f"for each of them with none missing; it has shape {values.shape}."
            )
        labels = by_size(pd.factorize(values)[0])
    if labels.max() >= most:
        raise ValueError(f"init has {labels.max() + 1} clusters, but the weights allow {most}. Give fewer.")
    return labels
