"""Filling the cache of compiled code, by a few sweeps of each model that the front ends offer."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from pybnpmix.bnpmix.fits import DDPdensity, PYdensity, PYregression
from pybnpmix.fitting.automatic import fit
from pybnpmix.fitting.large import LARGE
from pybnpmix.inputs.cells import NARROW
from pybnpmix.result import BNPdens

_ROWS, _SWEEPS = 60, 16


def _table(n: int) -> pd.DataFrame:
    """Simulates two clusters, with numbers, rounded numbers, gaps, and labels of few levels and of many."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, 4)) + 5 * rng.integers(2, size=(n, 1)), columns=list("abcd"))
    labels = {
        name: pd.Categorical(rng.integers(levels, size=n)) for name, levels in (("few", 2), ("many", 30))
    }
    return table.assign(rounded=table["a"].round(), gaps=table["b"].mask(table.index % 9 == 0), **labels)


def _calls() -> Iterator[tuple[str, Callable[[], BNPdens]]]:
    table, automatic = _table(5 * _ROWS), partial(fit, max_sweeps=_SWEEPS, seed=0, progress=False)
    sets = (
        ["rounded"],
        ["rounded", "gaps"],
        list("abcd"),
        ["rounded", "gaps", "c", "few"],
        ["c", "gaps", "many"],
    )
    for columns in (*sets, ["many"], ["few", "many"]):
        yield "tables", partial(automatic, table[columns])
    side = pd.Categorical(table["a"] > 2.5)  # a label that matters, beside one that is worth setting aside
    yield "tables", partial(automatic, table[[*"abcd", "gaps", "few"]].assign(side=side))
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(len(table), NARROW))).add_prefix("noise")
    for columns in ([*"abc"], ["a", "b", "gaps", "few"]):
        yield "tables", partial(automatic, table[columns].join(noise.iloc[:, :20].round(1)))
    yield "tables", partial(automatic, table.join(noise))
    for columns in sets[::4]:
        yield "groups", partial(automatic, table[columns], group=table["few"])
    for response in (["c"], ["rounded"], ["few"], ["c", "gaps"]):
        yield "regressions", partial(automatic, table[response], table[["d", "gaps"][: 3 - len(response)]])
    three = pd.Series(pd.Categorical(table.index % 3), name="three")
    yield "regressions", partial(automatic, three, table[["d"]])
    for name in ("c", "rounded", "few"):
        yield "studies", partial(automatic, table[name], table[["d"]], subject=table["many"])
    errors = 1 + table["d"].abs()
    for x in (None, table[["d"]]):
        yield "studies", partial(automatic, table["c"], x, se=errors)
    for columns in sets[2:4]:
        yield "studies", partial(automatic, table[columns], survey_weights=errors)
    yield "large tables", partial(automatic, _table(LARGE + 1)[["c", "d", "rounded", "gaps", "few"]])
    table, mcmc = table[:_ROWS], {"niter": _SWEEPS, "print_message": False}
    for method, hyper in product(("ICS", "MAR", "SLI"), (False, True)):
        settings = mcmc | {"method": method, "hyper": hyper}
        for model in ("LS", "L"):
            yield (
                "BNPmix's models",
                partial(PYregression, table["a"], table["b"], settings | {"model": model}),
            )
            yield "BNPmix's models", partial(PYdensity, table["a"], settings | {"model": model})
        for model in ("LS", "L", "DLS"):
            yield "BNPmix's models", partial(PYdensity, table[["a", "b"]], settings | {"model": model})
    yield "BNPmix's models", partial(DDPdensity, table["a"], table["few"], mcmc)


def compile_all() -> Iterator[str]:
    """Fits and reads each model, and names each set of them as it begins."""
    begun = None
    for name, call in _calls():
        if name != begun:
            yield (begun := name)
        with warnings.catch_warnings(action="ignore"):  # no run is long enough
            result = call()
            result.summary()
            result.impute()
