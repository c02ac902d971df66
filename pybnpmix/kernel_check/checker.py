"""`check_kernel`: whether a kernel's functions agree with each other, and give the right posterior."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.families.contract import Family
from pybnpmix.fitting.mcmc import fit_mixture
from pybnpmix.inputs import validate
from pybnpmix.kernel_check.enumeration import (
    BATCHES,
    MOST_ERRORS,
    Partition,
    block_marginals,
    chain_estimates,
    exact_posterior,
)
from pybnpmix.kernels.contract import KernelState
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Vec, matrix
from pybnpmix.numerics.random import Rng, make_rng
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior.mixtures import Mixtures, Points, density, log_density
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.running.starts.labels import read_seed
from pybnpmix.samplers.methods import suitable_samplers
from pybnpmix.samplers.model import Model, choose_model

_ROWS = 5
_ADVICE = {
    "normalisation": "log_density does not integrate to 1. Include its constant, or give support.",
    "distribution": "distribution is not the law of log_density. Check its parametrisation.",
    "sampler": "The posterior is wrong. Check that log_prior, draw_posterior and log_marginal all follow "
    "from the prior of draw_prior, in the parameters of log_density, and that log_marginal is complete.",
}


@dataclass(frozen=True, eq=False)
class KernelCheck:
    """True if the kernel passed. ``table`` has a row for each check, with its worst error and the limit.

    A sampler's is in Monte Carlo standard errors; the others are relative errors.
    """

    table: pd.DataFrame

    @property
    def passed(self) -> bool:
        return bool(self.table["passed"].all())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        failed = self.table.index[~self.table["passed"]]
        advice = dict.fromkeys(_ADVICE.get(name, _ADVICE["sampler"]) for name in failed)
        verdict = "The kernel passed." if self.passed else "The kernel FAILED."
        verdict += " A sampler's error is in Monte Carlo standard errors."
        return "\n".join([verdict, self.table.to_string(float_format="{:.3g}".format), *advice])


@native
def _draw_many(kernel: KernelState, atoms: Vec, count: int, rng: Rng) -> None:
    for j in range(count):
        kernel.draw(kernel, kernel.no_stats, matrix(atoms, kernel.atom_size)[j], rng)


def _singly(family: Family, atoms: Floats) -> Mixtures:
    each = np.arange(len(atoms))
    return Mixtures(family, atoms, np.ones(len(atoms)), 0 * each, each, each, len(atoms))


def _restaurant(blocks: Partition) -> float:
    """A Dirichlet process of strength 1."""
    sizes = [block.bit_count() for block in blocks]
    return math.prod(math.factorial(size - 1) for size in sizes) / math.factorial(sum(sizes))


def _reference(
    model: Model, family: Family, y: Floats, draws: int, seed: int
) -> dict[str, tuple[Floats, Floats]]:
    """The exact posterior with its own error, from nothing but the prior's draws and the density."""
    state, rng, marginals = model.kernel.build(family, model.prior), make_rng(seed), []
    state.link("draw")
    atoms = np.zeros((1 + draws // BATCHES, family.atom_size))
    for _ in range(BATCHES):
        _draw_many(state, atoms.reshape(-1), len(atoms), rng)
        marginals.append(
            block_marginals(_singly(family, atoms).read(log_density, Points(np.vstack([y, y]))), len(y))
        )
    whole, parts = (
        exact_posterior(np.mean(marginals, axis=0), _restaurant),
        [exact_posterior(m, _restaurant) for m in marginals],
    )
    return {
        name: (whole[name], np.std([part[name] for part in parts], axis=0) / math.sqrt(BATCHES))
        for name in whole
    }


def _grid(family: Family, y: Floats) -> Floats:
    """Fine near the data and the ends of the support, and reaching far into the tails."""
    low, high = family.support
    centre, spread = np.median(y), np.ptp(y) or 1.0
    if family.discrete:
        return np.arange(max(np.ceil(low), int(centre) - 50_000), min(high, centre + 50_000) + 1.0)
    steps = spread * np.sinh(np.linspace(-25, 25, 40_001)) * 1e-6
    points = np.concatenate([anchor + steps for anchor in (*y.ravel(), low, high) if np.isfinite(anchor)])
    return np.unique(points[(points > low) & (points < high)])


def _density_checks(family: Family, atoms: Floats, y: Floats) -> dict[str, tuple[float, float]]:
    """Medians over atoms from the posterior, since a grid cannot do justice to every one."""
    grid = _grid(family, y)
    values = _singly(family, atoms).read(density, Points(grid[:, None]))
    mass = values.sum(axis=1) if family.discrete else np.trapezoid(values, grid)
    found = {"normalisation": (float(np.median(np.abs(mass - 1))), 0.01)}
    if getattr(family, "law", True) is not None:
        law, ours = family.distribution(atoms[:, None]), _singly(family, atoms).read(density, Points(y))
        theirs = (law.pmf if family.discrete else law.pdf)(y[:, 0])
        found["distribution"] = float(np.max(np.abs(theirs - ours)) / ours.max()), 1e-4
    return found


def check_kernel(kernel: Any, y: Any, *, niter: int = 100_000, seed: Any = None) -> KernelCheck:
    """Test a kernel, such as a `kernels.Custom`, for a correct posterior.

    The posterior of five of the rows is worked out over all their partitions, from the density and draws of
    the prior alone. Every sampler that suits the kernel must match it to within Monte Carlo error. For one
    column, the density must also integrate to 1 and agree with ``distribution``.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, p)
        Values that the prior finds plausible, such as your data.
    niter : int
        Sweeps of each sampler. More find smaller faults.

    Returns
    -------
    An object that is true if the kernel passed, prints what failed, and has the results as ``table``.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.check_kernel(bnp.kernels.Poisson(), [0, 1, 4, 5, 12], niter=20_000, seed=1).passed
    True
    """
    given = prepare(y)
    values, niter, seed = given.y, validate.integer("niter", niter, least=2000), read_seed(seed)
    if len(values) < 3:
        raise ValueError(f"check_kernel needs at least 3 rows, and y has {len(values)}. Give more.")
    spread_out = np.argsort(values[:, 0], kind="stable")[
        (np.linspace(0.1, 0.9, _ROWS) * len(values)).astype(int)
    ]
    table = pd.DataFrame(values if len(values) <= _ROWS else values[spread_out], columns=list(given.y_names))
    data, model = choose_model(prepare(table), kernel, None, None)
    family = model.kernel.family(data)
    if "update_shared" in model.kernel.routines(family):
        remedy = (
            "A kernel that learns its prior cannot be checked."
            if model.kernel.learns_scale
            else "Use hyper=False."
        )
        raise ValueError(f"check_kernel is for kernels whose clusters share nothing random. {remedy}")
    exact, results = _reference(model, family, data.y, 10 * niter, seed), {}
    for sampler in suitable_samplers(model.kernel, model.weights):
        alone = replace(sampler, split_merge=hasattr(sampler, "moves"))
        fit = fit_mixture(
            table, kernel=kernel, sampler=alone, niter=niter, nburn=niter // 20, seed=seed, progress=False
        )
        worst = 0.0
        for name, (mean, error) in chain_estimates(fit, Points(data.y)).items():
            truth, own_error = exact[name]
            floor = (
                10 / niter * (truth if name == "density" else 1.0)
            )  # an event too rare to be seen has no error
            worst = np.max([worst, *np.abs(mean - truth) / (np.hypot(error, own_error) + floor)])
        results[type(sampler).__name__] = worst, MOST_ERRORS
    if family.p == 1:
        mixtures = posterior_of(fit).mixtures
        occupied = mixtures.atoms[mixtures.starts[:-1]]
        results = _density_checks(family, occupied[:: 1 + len(occupied) // 15], data.y) | results
    table = pd.DataFrame.from_dict(results, orient="index", columns=["error", "limit"])
    return KernelCheck(table.assign(passed=table["error"] <= table["limit"]))
