"""Kernels made of plain functions of numbers: the users' own, and the built-in ones that are not normal."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from pybnpmix.families.parametric import ParametricFamily
from pybnpmix.inputs import validate
from pybnpmix.inputs.messages import rows
from pybnpmix.kernels import metropolis
from pybnpmix.kernels.contract import Kernel, KernelState
from pybnpmix.kernels.metropolis import DOMAINS, State
from pybnpmix.kernels.statistics import gather_counts
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import tile_buffer
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import native
from pybnpmix.numerics.plain import Wrapper, add_values, as_tuple, callable_inside, observation
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, clear, matrix, zeros
from pybnpmix.numerics.random import Rng
from pybnpmix.observations.dataset import Dataset

Function = Callable[..., Any]
UPDATES = {"random_walk": metropolis.random_walk, "mala": metropolis.mala}
_PRIOR_DRAWS = 200


@dataclass(frozen=True)
class Definition:
    """The functions of `kernels.Custom`. All but the first two take the prior's constants last."""

    domains: tuple[str, ...]
    constants: int
    draw_prior: Function
    log_prior: Function | None = None
    statistics: Function | None = None
    draw_posterior: Function | None = None
    log_marginal: Function | None = None


@cache
def _log_prior(function: Function, size: int, constants: int) -> Any:
    inner = callable_inside(function)

    def log_prior(k: State, atom: Vec) -> float:
        return float(inner(*(as_tuple(atom, size) + as_tuple(k.constants, constants))))

    return Wrapper(log_prior, function)


@cache
def _draw(function: Function, size: int, constants: int, sums: int) -> Any:
    """Of the prior if ``sums`` is 0, and otherwise of the posterior given that many statistics."""
    inner = callable_inside(function)

    def draw(k: State, stats: Vec, atom: Vec, rng: Rng) -> None:
        clear(atom, size)
        add_values(atom, inner(rng, *(as_tuple(stats, sums) + as_tuple(k.constants, constants))), size)

    return Wrapper(draw, function)


@cache
def _gather(function: Function, width: int, sums: int) -> Any:
    inner = callable_inside(function)

    def gather(k: State, rows: Mat, labels: IntVec, count: int, stats: Mat) -> None:
        for i in range(count):
            stats[labels[i], 0] += 1.0
            tile = matrix(after(rows[i], 1), 1)  # of this one row
            add_values(after(stats[labels[i]], 1), inner(observation(tile, 0, width)), sums)

    return Wrapper(gather, function)


@cache
def _log_evidence(function: Function, constants: int, sums: int) -> Any:
    inner = callable_inside(function)

    def log_evidence(k: State, stats: Vec, atom: Vec) -> float:
        return float(inner(*(as_tuple(stats, sums) + as_tuple(k.constants, constants))))

    return Wrapper(log_evidence, function)


class _Exact(State):
    draw_prior: Callable[[State, Vec, Vec, Rng], None]
    draw_posterior: Callable[[State, Vec, Vec, Rng], None]


@native
def _draw_either(k: _Exact, stats: Vec, atom: Vec, rng: Rng) -> None:
    """From the posterior, or from the base measure given no rows."""
    if stats[0] > 0.0:
        k.draw_posterior(k, stats, atom, rng)
    else:
        k.draw_prior(k, stats, atom, rng)


@native
def _gibbs(k: _Exact, stats: Vec, members: Mat, atom: Vec, rng: Rng) -> None:
    """Target: the atom given its rows. An exact draw, for a kernel that has no marginal likelihood."""
    k.draw_posterior(k, stats, atom, rng)


def unbounded(values: Floats, domains: tuple[str, ...]) -> Floats:
    """(..., parameters) on the scale that Metropolis moves on; NaN outside a domain."""
    with np.errstate(all="ignore"):
        forms = {"real": values, "positive": np.log(values), "unit": np.log(values) - np.log1p(-values)}
    return np.stack([forms[domain][..., a] for a, domain in enumerate(domains)], axis=-1)


class Parametric(Kernel):
    """The data is used as it is, without standardising."""

    takes_gaps: ClassVar[bool] = False

    @property
    @abstractmethod
    def definition(self) -> Definition: ...

    @abstractmethod
    def family(self, data: Dataset) -> ParametricFamily: ...

    def __post_init__(self) -> None:
        validate.choice("update", getattr(self, "update", "mala"), UPDATES)

    @property
    def needs_members(self) -> bool:
        return self.definition.draw_posterior is None

    @property
    def conjugate(self) -> bool:
        return self.definition.log_marginal is not None

    @property
    def splits(self) -> bool:
        return self.conjugate

    def check_data(self, data: Dataset) -> None:
        super().check_data(data)
        family = self.family(data)
        bad = ~np.isfinite(family.standardise(data.y, None)).all(axis=1)
        if bad.any():
            low, high = family.bounds
            wanted = f"{'whole numbers' if family.discrete else 'values'} between {low:g} and {high:g}"
            if ends := [f"{end:g} itself" for end in family.bounds if (data.y[bad] == end).all(axis=1).any()]:
                wanted += f", with {' and '.join(ends)} excluded"
            raise ValueError(
                f"kernels.{type(self).__name__} is for {wanted}, but {rows(data.index[bad])} of "
                f"{data.y_names[0]!r} {'is' if bad.sum() == 1 else 'are'} not. "
                "Transform the data, or choose another kernel."
            )

    def _sums(self, family: ParametricFamily) -> int:
        """The length of the statistics, with the count."""
        statistics = self.definition.statistics
        return 1 if statistics is None else 1 + np.size(statistics(self._example(family)))

    def _example(self, family: ParametricFamily) -> Any:
        """A row that the functions accept."""
        low, high = family.bounds
        value = (low + high) / 2 if np.isfinite([low, high]).all() else np.clip(1.0, low + 1, high - 1)
        value = np.floor(value) if family.discrete else value
        (row,) = family.standardise(np.full((1, family.p), value), None)
        return row[0] if len(row) == 1 else tuple(row)

    def routines(self, family: Any) -> dict[str, Any]:
        parts = self.definition
        if parts.draw_posterior is None:
            draw = _draw(parts.draw_prior, len(parts.domains), parts.constants, 0)
            return {"gather": gather_counts, "draw": draw, "update": UPDATES[self.update]}  # type: ignore[attr-defined]
        found = {
            "gather": _gather(parts.statistics, family.width, self._sums(family) - 1),
            "draw": _draw_either,
        }
        if parts.log_marginal is None:
            return found | {"update": _gibbs}
        return found | {
            "log_evidence": _log_evidence(parts.log_marginal, parts.constants, self._sums(family))
        }

    def state(self, family: ParametricFamily, prior: dict[str, Any]) -> KernelState:
        parts, size = self.definition, family.atom_size
        constants = np.array(list(prior.values()), float)
        if len(constants) != parts.constants:  # the compiled functions read that many
            raise ValueError(f"the prior needs {parts.constants} constants, and has {len(constants)}")
        state = _Exact(family, Layout(count=(), sums=(self._sums(family) - 1,)), constants=constants)
        if parts.draw_posterior is not None:
            state.draw_prior = _draw(parts.draw_prior, size, parts.constants, 0)
            state.draw_posterior = _draw(parts.draw_posterior, size, parts.constants, state.stats_size)
            return state
        state.set(log_prior=_log_prior(parts.log_prior, size, parts.constants), logs=tile_buffer(1)[0])
        state.set(
            domain=np.array([DOMAINS.index(domain) for domain in parts.domains]),
            spread=self._spread(constants),
        )
        state.set(**{name: zeros(size) for name in ("theta", "current", "proposal", "drift")})
        return state

    def prior_draws(self, *constants: float) -> Floats:
        """(_PRIOR_DRAWS, parameters), in Python and always the same."""
        rng, draw = np.random.default_rng(0), self.definition.draw_prior
        with np.errstate(all="ignore"):
            draws = [draw(rng, *constants) for _ in range(_PRIOR_DRAWS)]
        return np.array(draws, float).reshape(_PRIOR_DRAWS, -1)

    def _spread(self, constants: Floats) -> Floats:
        domains = self.definition.domains
        free = np.nan_to_num(unbounded(self.prior_draws(*constants), domains))
        low, high = np.quantile(free, [0.16, 0.84], axis=0)
        spread = np.where(high > low, high / 2 - low / 2, 1.0)
        # One row fixes a log or a logit to within about 1, however vague its prior.
        return np.where(np.array(domains) == "real", spread, np.minimum(spread, 2.0))
