"""`fit_variational`: a quick approximation to the posterior."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from pybnpmix.fitting.mcmc import labels_of
from pybnpmix.inputs import limits
from pybnpmix.inputs.messages import warn
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior.output import read_output
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.result import BNPdens
from pybnpmix.running.starts.labels import read_seed, starting_labels, stream
from pybnpmix.samplers.model import Model, choose_parts, describe
from pybnpmix.variational.ascent import Problem
from pybnpmix.variational.components import kernel_objection
from pybnpmix.variational.settings import MeanField
from pybnpmix.variational.weights import weights_objection
from pybnpmix.warnings import FitWarning


def _starts(problem: Problem, data: Dataset, init: Any, seed: int) -> Iterator[Floats]:
    earlier = posterior_of(init).run.given.get("_sums") if isinstance(init, BNPdens) else None
    if (
        earlier is not None
        and earlier.shape == (problem.count, problem.width)
        and np.array_equal(posterior_of(init).data.y, data.y)
    ):
        yield earlier
        return
    # Left to itself, k-means starts with every component in use, then with ever fewer.
    counts = np.geomspace(problem.count, min(3, problem.count), problem.method.restarts).round().astype(int)
    for number, count in enumerate(
        counts if init is None or np.issubdtype(type(init), np.number) else counts[:1]
    ):
        chosen = count if init is None else labels_of(init, data, 0)
        yield problem.sums_of(starting_labels(chosen, data, problem.count, seed, number))


def fit_variational(
    y: Any,
    *,
    data: Any = None,
    kernel: Any = None,
    weights: Any = None,
    components: int = 20,
    restarts: int = 5,
    max_iter: int = 1000,
    tol: float = 1e-7,
    init: Any = None,
    ndraws: int = 200,
    output: dict[str, Any] | None = None,
    seed: Any = None,
    na: str = "raise",
) -> BNPdens:
    """Approximate the posterior of a normal mixture by mean-field variational inference.

    The result holds independent draws from the approximation, so it has the methods of any other fit, and
    can start a chain as ``init``. It understates uncertainty, above all about the number of clusters.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, p)
    components : int
        The most that can hold rows, where the weights have infinitely many.
    restarts : int
        Runs from different k-means starts; the one with the highest ``elbo`` is kept.
    max_iter, tol : int, float
        A run stops once an iteration adds less than ``tol`` a row to the bound.
    init : optional
        As for `fit_mixture`. From an earlier fit or from labels there is a single run: a warm start.
    ndraws : int
        How many draws the result holds.
    data, kernel, weights, output, seed, na
        As for `fit_mixture`; docs/combinations.md says which kernels and weights work.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> fit = bnp.fit_variational(bnp.datasets.load_faithful(), seed=1)
    >>> fit.approximate, fit.predict([[4.5, 80], [2, 55]])
    (True, array([0, 1]))
    """
    dataset, method = prepare(y, data=data, na=na), MeanField(components, restarts, max_iter, tol)
    if dataset.cells is not None:
        raise ValueError('fit_variational takes no missing or censored values. Use bnp.fit, or na="omit".')
    kernel, weights = choose_parts(dataset, kernel, weights)
    if objection := kernel_objection(kernel) or weights_objection(weights):
        raise ValueError(
            f"Variational inference needs {objection}. For {kernel!r} with {weights!r}, use fit_mixture."
        )
    dataset = describe(dataset, kernel)
    model, family, began = (
        Model(kernel, weights, method, kernel.prior(dataset)),
        kernel.family(dataset),
        time.perf_counter(),
    )
    wanted, seed = read_output(output, dataset), read_seed(seed)
    ndraws = limits.count("ndraws", ndraws, limits.DRAWS)
    problem = Problem(model, family, dataset.y)  # type: ignore[arg-type]
    size = ndraws * (len(dataset.y) + 64 * (problem.count + 1) * family.atom_size)
    require_memory(size, f"{ndraws:,} draws", "Lower ndraws or components, or use kernels.DiagonalNormal.")
    best, bounds = max(
        map(problem.ascend, _starts(problem, dataset, init, seed)), key=lambda run: run[0].elbo
    )
    if len(bounds) == method.max_iter and method.tol > 0:
        warn(
            f"The bound was still rising after {max_iter} iterations. Raise max_iter, or go on with "
            "init=fit.",
            FitWarning,
        )
    if not weights.finite and 1 < problem.count < len(dataset.y) and best.sums[:, 0].min() > 1:
        warn(
            f"All {problem.count} components hold rows, so there may be more clusters. Raise components.",
            FitWarning,
        )
    draws = problem.sample(best, ndraws, np.random.default_rng(stream(seed, 0, "record")))
    given, seconds = {"elbo": np.array(bounds), "_sums": best.sums}, time.perf_counter() - began
    return BNPdens(Run(dataset, model, family, Schedule(ndraws), wanted, draws, seed, (), seconds, given))
