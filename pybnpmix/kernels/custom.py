"""A user's own kernel."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix.families.parametric import ParametricFamily
from pybnpmix.inputs import validate
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.metropolis import DOMAINS
from pybnpmix.kernels.parametric import Definition, Function, Parametric, unbounded
from pybnpmix.observations.dataset import Dataset


@dataclass(frozen=True, eq=False, repr=False)
class Custom(Parametric):
    """Your own kernel, from plain functions of numbers that numba compiles. `check_kernel` tests it.

    Parameters
    ----------
    log_density : function ``(y, *parameters)``
        With its normalising constant. y is a number, or a tuple if the data has several columns.
    log_prior : function ``(*parameters)``
        The base measure's log density, up to a constant. May be None if there is a ``draw_posterior``.
    draw_prior : function ``(rng)``
        One draw from it, as a tuple, by numpy's methods such as ``rng.normal`` and ``rng.gamma``.
    domains : dict, optional
        "positive" or "unit" for a parameter, by its name in ``log_density``, that is not on the whole line.
    update : {"random_walk", "mala"}
        The Metropolis update of a kernel that has no ``draw_posterior``.
    statistics, draw_posterior, log_marginal : functions, optional
        A conjugate update. ``statistics(y)`` is a tuple that is summed over a cluster's n rows, and
        ``draw_posterior(rng, n, *sums)`` draws its parameters. With ``log_marginal(n, *sums)``, the log
        probability of those rows with every constant, Neal2, Neal3 and split-merge moves work too.
    distribution : function ``(*parameters)``, optional
        The matching scipy.stats distribution, for ``cdf``, ``quantile`` and ``sample``.
    support : (low, high), discrete : bool
        The values that y can take.

    Examples
    --------
    >>> import numpy as np, pybnpmix as bnp
    >>> exponential = bnp.kernels.Custom(
    ...     log_density=lambda y, rate: np.log(rate) - rate * y,
    ...     log_prior=lambda rate: -rate,
    ...     draw_prior=lambda rng: rng.exponential(1.0),
    ...     domains={"rate": "positive"},
    ...     support=(0, np.inf),
    ... )
    >>> bnp.fit_mixture([0.1, 0.3, 2.0, 9.0], kernel=exponential, niter=100, seed=1).clust.shape
    (100, 4)
    """

    log_density: Function
    log_prior: Function | None
    draw_prior: Function
    domains: dict[str, str] | None = None
    update: str = "random_walk"
    statistics: Function | None = None
    draw_posterior: Function | None = None
    log_marginal: Function | None = None
    distribution: Function | None = None
    support: tuple[float, float] = (-np.inf, np.inf)
    discrete: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (
            "log_density",
            "draw_prior",
            "log_prior" if self.draw_posterior is None else "statistics",
        ):
            validate.function(name, getattr(self, name))
        if self.draw_posterior is None and (self.statistics or self.log_marginal):
            raise ValueError(
                "statistics and log_marginal belong to a conjugate update. Give draw_posterior too."
            )
        for name, domain in validate.keys("domains", self.domains, self.names).items():
            validate.choice(f"The domain of {name}", domain, DOMAINS)
        if np.shape(self.support) != (2,) or not self.support[0] < self.support[1]:
            raise ValueError(f"support must be (low, high), such as (0, np.inf), not {self.support!r}.")
        self._normalise(
            support=tuple(map(float, self.support)), discrete=validate.flag("discrete", self.discrete)
        )
        self._check_prior_draws()

    def _check_prior_draws(self) -> None:
        draws = self.prior_draws()
        if draws.shape[1] != len(self.names):
            raise ValueError(
                f"draw_prior returns {draws.shape[1]} values, but log_density has {len(self.names)} "
                f"parameters after y ({', '.join(self.names)}). Return one for each, in that order."
            )
        for name, free in zip(self.names, unbounded(draws, self.definition.domains).T, strict=True):
            if np.isnan(free).any():
                raise ValueError(
                    f"draw_prior gives {name} a value outside its domain. Correct one or the other."
                )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.log_density).parameters)[1:]

    @property
    def definition(self) -> Definition:
        domains = tuple((self.domains or {}).get(name, "real") for name in self.names)
        conjugate = self.statistics, self.draw_posterior, self.log_marginal
        return Definition(domains, 0, self.draw_prior, self.log_prior, *conjugate)

    def family(self, data: Dataset) -> ParametricFamily:
        scaling = Scaling.identity(data.y.shape[1])
        return ParametricFamily(
            scaling, self.names, self.log_density, self.distribution, None, self.support, self.discrete
        )

    def prior(self, data: Dataset) -> dict[str, Any]:
        """Also makes sure that every row has a chance, since a chain cannot start otherwise."""
        prior, draws = super().prior(data), self.prior_draws()
        for i in {*data.y.argmin(axis=0), *data.y.argmax(axis=0)}:
            row = data.y[i, 0] if data.y.shape[1] == 1 else tuple(data.y[i])
            if not any(self._possible(row, theta) for theta in draws):
                raise ValueError(
                    f"log_density is not finite at y = {np.array(row)} under any of {len(draws)} draws of "
                    "draw_prior. Check the function, or widen the prior."
                )
        return prior

    def _possible(self, row: Any, theta: Any) -> bool:
        try:
            with np.errstate(all="ignore"):
                return bool(np.isfinite(self.log_density(row, *theta)))
        except (ValueError, ArithmeticError):  # where compiled code gives NaN or infinity, math raises
            return False
