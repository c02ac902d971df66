"""The one harness that holds a chain against an exact posterior."""

import json
from pathlib import Path

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix.kernel_check.enumeration import MOST_ERRORS, chain_estimates, quantities
from pybnpmix.posterior.points import locate
from pybnpmix.posterior.posterior import posterior_of

CASES = {
    case["name"]: case
    for case in json.loads((Path(__file__).parents[1] / "reference/exact.json").read_text())
}
METHODS = {
    "MAR": {"method": "MAR"},
    "ICS": {"method": "ICS"},
    "DEP": {"method": "SLI", "slice_type": "DEP"},
    "INDEP": {"method": "SLI", "slice_type": "INDEP"},
}


def fit_case(case, niter, seed=0, **mcmc):
    mcmc = {"niter": niter, "nburn": 1000, "hyper": case["hyper"], "model": case["model"], **mcmc}
    extra = [case[name] for name in ("x", "group") if name in case]
    options = {"output": {"out_type": "CLUST"}, "seed": seed, "threads": 1}
    return getattr(bnp, case["function"])(
        case["y"], *extra, mcmc | {"print_message": False}, case["prior"], **options
    )


def disagreements(fit, exact, grid, slack, x=None, group=None):
    """What is outside the fixed limits of tests/reference/README.md, or outside Monte Carlo error.

    ``slack`` is the error of ``exact`` itself, as a probability.
    """
    limits = {"p_k": 0.02, "psm": 0.02, "mean_k": 0.06, "density": 0.06 * exact["density"]}
    # A rare event can be missed by every batch, which shows no error at all.
    floor = slack + 10 / len(fit.clust)
    floors = {"p_k": floor, "psm": floor, "mean_k": 3 * floor, "density": 4 * floor * exact["density"]}
    found = {}
    for name, (mean, error) in chain_estimates(
        fit, locate(posterior_of(fit).data, grid, x, group)[0]
    ).items():
        gap = np.abs(mean - exact[name])
        if not (gap <= np.minimum(limits[name], MOST_ERRORS * error + floors[name])).all():
            found[name] = {"gap": gap.round(4), "error": error.round(4)}
    return found


def case_disagreements(name, niter=200_000, **mcmc):
    case = CASES[name]
    exact = quantities(*(np.array(case["exact"][part]) for part in ("p_k", "psm", "density")))
    fit = fit_case(case, niter, **mcmc)
    return disagreements(fit, exact, case["grid"], 0.004, case.get("grid_x"), case.get("grid_group"))


def slow(turn, in_ci):
    """The marks of an exhaustive test, of which CI has time for one in ``in_ci``."""
    return [pytest.mark.exhaustive, *[pytest.mark.beyond_ci] * (turn % in_ci > 0)]


def rotation(rows, columns_of, in_ci=1):
    """Parameters for every pair; all but one of each row, in rotation, are marked exhaustive."""
    for number, row in enumerate(rows):
        columns = list(columns_of(row))
        for position, column in enumerate(columns):
            quick = position == 11 * number % len(columns)
            marks = () if quick else slow(number + position, in_ci)
            yield pytest.param(row, column, marks=marks, id=f"{row}-{column}")
