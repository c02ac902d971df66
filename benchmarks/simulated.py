"""Simulated tables whose clusters are known, on which the constants of the default cut are set.

A table is a kind of cloud, a layout of such clouds, and a size. Its number seeds all three.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group

Cloud = Callable[[np.random.Generator, int, int], np.ndarray]


def _lumpy(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """Mixes unequal normals of different shapes, about two standard deviations apart, as batches do."""
    lump = rng.choice(10, n, p=rng.dirichlet(np.ones(10)))
    shapes = np.eye(p) + 0.6 * rng.normal(size=(10, p, p)) / np.sqrt(p)
    rows = np.einsum("nab,nb->na", shapes[lump], rng.normal(size=(n, p)))
    return rows + rng.normal(0, 1.6 / np.sqrt(p), (10, p))[lump]


#: Each gives (n, p) rows of one cluster.
CLOUDS: dict[str, Cloud] = {
    "normal": lambda rng, n, p: rng.normal(size=(n, p)),
    "skewed": lambda rng, n, p: rng.normal(size=(n, p)) + 2 * np.abs(rng.normal(size=(n, 1))),
    "gamma": lambda rng, n, p: rng.gamma(2, size=(n, p)),
    "lognormal": lambda rng, n, p: rng.lognormal(size=(n, p)),
    "heavy-tailed": lambda rng, n, p: rng.normal(size=(n, p)) / np.sqrt(rng.chisquare(3, (n, 1)) / 3),
    "flat": lambda rng, n, p: rng.random((n, p)),
    "curved": lambda rng, n, p: (y := rng.normal(size=(n, p))) + 0.5 * y[:, :1] ** 2 * (np.arange(p) % 2),
    "lumpy": _lumpy,
    "with errors": lambda rng, n, p: rng.normal(size=(n, p)),
}
#: The clusters' shares, and the least distance between two of them in standard deviations.
LAYOUTS = {
    "one": ([1], 0.0),
    "overlapping": ([1, 1], 3.3),
    "unequal": ([8, 2, 1], 4.0),
    "nested": ([1, 1, 1, 1], 4.0),
    "many": ([3, 3, 2, 2, 2, 1, 1], 4.5),
}
#: How the numbers are recorded: as they are, or cut into so many ordered or unordered levels.
RECORDS = {"ratings": 5, "yes or no": 2, "labels": 3, "mixed": 3}
_ROWS = (100, 600, 3000)


class Simulated(NamedTuple):
    about: dict[str, str | int]
    table: pd.DataFrame
    classes: np.ndarray


def _centres(rng: np.random.Generator, layout: str, p: int) -> np.ndarray:
    """Places the clusters as evenly as the best of some random tries does."""
    shares, distance = LAYOUTS[layout]
    if len(shares) == 1:
        return np.zeros((1, p))
    centres = max(rng.normal(size=(30, len(shares), p)), key=lambda c: pdist(c).min() / pdist(c).max())
    if layout == "nested":
        centres[2:] += 4 * (centres[2:].mean(axis=0) - centres[:2].mean(axis=0))
    return centres * distance / pdist(centres).min()


def _numbers(rng: np.random.Generator, cloud: str, classes: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Gives each cluster a spread of its own, and correlates the columns of all."""
    n, p = len(classes), centres.shape[1]
    y = CLOUDS[cloud](rng, n, p)
    y = (y - y.mean(axis=0)) @ np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(y.T)))).T
    y = y * rng.lognormal(0, 0.2, centres.shape)[classes] + centres[classes]
    if cloud == "with errors":
        wrong = rng.integers(3, 4 + min(n // 30, 15))
        y[np.arange(wrong), rng.integers(min(p, 2), size=wrong)] += rng.lognormal(3.3, 0.8, wrong)
    return y @ (np.eye(p) + 0.5 * ortho_group.rvs(p, random_state=rng)) if p > 1 and rng.random() < 0.7 else y


def _levels(rng: np.random.Generator, record: str, classes: np.ndarray, centres: np.ndarray) -> pd.DataFrame:
    """Cuts items that share a trait within each class, as the answers to a questionnaire do."""
    n, p = len(classes), centres.shape[1]
    trait = rng.normal(size=(n, 1)) * rng.choice([0, 0.5, 1.0]) * rng.choice([-1, 1], p)
    table = pd.DataFrame(rng.normal(size=(n, p)) + trait + 1.4 * centres[classes])
    for j in range(p // 2 if record == "mixed" else p):
        cuts = table[j].quantile(np.cumsum(rng.dirichlet(np.full(RECORDS[record], 8)))[:-1])
        codes = np.searchsorted(cuts, table[j])
        table[j] = codes + 1 if record == "ratings" else rng.permutation(list("abc"))[codes]
    return table


#: A cloud alone is a control, so it counts twice.
DESIGNS = list(product(_ROWS, ["one", *LAYOUTS], [*CLOUDS, *RECORDS]))


def simulate(number: int) -> Simulated:
    """Gives a table of each of the `DESIGNS` in turn, and then others of the same designs."""
    rng, (n, layout, kind) = np.random.default_rng(number), DESIGNS[number % len(DESIGNS)]
    shares = np.array(LAYOUTS[layout][0])
    n = n * (1 + len(shares) // 4) if n == _ROWS[0] else n // 2 if kind in RECORDS and n == _ROWS[-1] else n
    p = int(rng.choice([6, 10, 16] if kind in RECORDS else [1, 2, 2, 3, 5, 8, 16, 24][layout == "many" :]))
    classes, centres = rng.choice(len(shares), n, p=shares / shares.sum()), _centres(rng, layout, p)
    if kind in RECORDS:
        table = _levels(rng, kind, classes, centres)
    else:
        table = pd.DataFrame(_numbers(rng, kind, classes, centres))
    return Simulated({"Kind": kind, "Layout": layout, "n": n, "p": p}, table.add_prefix("y"), classes)
