"""What samplers know of a kernel: a family of components with a base measure for their parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.rounding import find_resolution
from pybnpmix.families.contract import Family, Likelihood
from pybnpmix.families.linked import LinkedFamily
from pybnpmix.families.normal import FullFamily, Gaussian
from pybnpmix.families.regression import RegressionFamily
from pybnpmix.families.subspace import SubspaceFamily
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.cells import is_exact
from pybnpmix.inputs.messages import rows, warn
from pybnpmix.inputs.settings import Settings
from pybnpmix.kernels import latent_values, parabola
from pybnpmix.kernels.rows import LOOSE, Rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, zeros
from pybnpmix.numerics.random import Rng
from pybnpmix.observations.dataset import Dataset
from pybnpmix.observations.moments import Moments, NoSpread
from pybnpmix.warnings import SettingWarning


class KernelState(Likelihood):
    """A kernel in one chain. Statistics are sums over a cluster's rows, and start with their count."""

    stats_size: int
    #: Whether the base measure's own parameters are random.
    hyper: bool
    #: Whether ``draw`` is from the posterior, and ``log_evidence`` the marginal likelihood.
    conjugate: bool
    #: The statistics of no rows.
    no_stats: Vec
    #: Scratch, for the routines that need not be thread-safe.
    work: Vec

    #: ``gather(self, rows, labels, count, stats)`` adds each row, (1, values...), to its label's statistics.
    gather: Callable[["KernelState", Mat, IntVec, int, Mat], None]
    #: ``draw(self, stats, atom, rng)``: from the base measure given no rows; otherwise from the posterior if
    #: the kernel is conjugate, and from an approximation to it if it has ``log_evidence``.
    draw: Callable[["KernelState", Vec, Vec, Rng], None]
    #: ``draw_unseen(self, no_stats, atom, rng)``: an atom whose mean density is the prior predictive one,
    #: to stand for empty components in a stored draw. By default ``draw``.
    draw_unseen: Callable[["KernelState", Vec, Vec, Rng], None]
    #: ``update(self, stats, members, atom, rng)``: a move that keeps the posterior. Only if not conjugate.
    update: Callable[["KernelState", Vec, Mat, Vec, Rng], None]
    #: ``update_marginal(self, stats, clusters, rng)``: a move of the shared parameters with the atoms
    #: integrated out. The atoms are then drawn afresh.
    update_marginal: Callable[["KernelState", Mat, int, Rng], None]
    #: ``update_shared(self, atoms, stats, clusters, rng)``: a move of the shared parameters given the atoms.
    update_shared: Callable[["KernelState", Mat, Mat, int, Rng], None]
    #: ``update_from_rows(self, rows, labels, atoms, stats, clusters, rng)``: a move of whatever needs all the
    #: rows. It comes before the other updates, and leaves them the statistics that they need.
    update_from_rows: Callable[["KernelState", Rows, IntVec, Mat, Mat, int, Rng], None]
    #: ``log_evidence(self, stats, atom)``: log of prior times likelihood over the density of ``draw``.
    #: For a conjugate kernel that is the marginal likelihood, whatever the atom.
    log_evidence: Callable[["KernelState", Vec, Vec], float]
    #: ``log_predictive(self, tile, count, out)``: ``log_evidence`` of each row alone, vectorised.
    log_predictive: Callable[["KernelState", Mat, int, Vec], None]
    #: ``summarise(self, stats, summary, rng)`` sets ``summary_size`` numbers to a cluster's posterior.
    summarise: Callable[["KernelState", Vec, Vec, Rng], None]
    summary_size: int
    #: ``log_given_others(self, summary, tile, own, out)``: the log predictive density of one vector of rows.
    #: A row whose ``own`` is 1 is in the cluster, and is left out of it.
    log_given_others: Callable[["KernelState", Vec, Mat, Vec, Vec], None]
    #: ``count_row(self, summary, values, sign)`` adds a row to a summary, or with the sign -1 takes it out.
    count_row: Callable[["KernelState", Vec, Vec, float], None]
    #: ``perturb(self, atom, size, rng)``: a symmetric random step, in units of the component's own spread.
    #: Returns the log ratio of the base measure's densities.
    perturb: Callable[["KernelState", Vec, float, Rng], float]
    #: ``update_rows(self, rows, labels, atoms, start, stop, work, rng)``: a move of some rows' latent values
    #: given their atoms. Thread-safe; ``work`` has `update_room` numbers.
    update_rows: Callable[["KernelState", Rows, IntVec, Mat, int, int, Vec, Rng], None]
    #: ``propose_row(self, rows, i, old, new, work, rng)`` draws row i's loose values under the atom ``new``.
    #: Returns the log density of proposing the former ones under ``old``, less that of these. ``work`` has
    #: `proposal_room` numbers.
    propose_row: Callable[["KernelState", Rows, int, Vec, Vec, Vec, Rng], float]

    def __init__(self, family: Family, statistics: Layout, work: int = 0, **values: Any) -> None:
        super().__init__(**family.likelihood_fields())
        self.set(stats_size=statistics.size, no_stats=zeros(statistics.size), work=zeros(work), **values)
        self._for_latents = latent_routines(family)

    @property
    def learns(self) -> bool:
        """Whether its shared parameters are drawn, and so are stored with each draw."""
        return self.has("update_shared") or self.has("update_from_rows")

    def draws_latents_by(self, **routines: Any) -> None:
        """Names ``update_rows`` and ``propose_row``, where the family's own would not do."""
        self._for_latents = routines

    def attach(self, rows: Rows) -> None:
        """Told once which rows the chain has, before any step runs; offers what their latent values need."""
        if rows.widest(self.width) > 0:
            self.offer(update_rows=self._for_latents["update_rows"])
        if rows.widest(self.p) > LOOSE:
            self.offer(propose_row=self._for_latents["propose_row"])


def latent_routines(family: Family) -> dict[str, Any]:
    """They depend on the components alone, and not on their prior."""
    if isinstance(family, LinkedFamily | SubspaceFamily):
        return latent_routines(family.inner)
    if isinstance(family, FullFamily):
        update = (
            latent_values.update_normal_rows if family.tail is None else latent_values.update_student_rows
        )
        return {"update_rows": update, "propose_row": latent_values.propose_normal_row}
    if isinstance(family, Gaussian | RegressionFamily):
        return {"update_rows": parabola.update_rows, "propose_row": parabola.propose_row}
    return {}


def plain_columns(data: Dataset, family: Family | None) -> tuple[Column, ...]:
    """Describes columns whose values are taken as exact. Their steps serve the checks and the merging."""
    columns, steps = [], find_resolution(data.known) if data.y_names else np.zeros(0)
    for j, (name, step) in enumerate(zip(data.y_names, steps, strict=True)):
        column = Column(name, step=float(step), guessed=frozenset(["step"]))
        if family is not None:
            own = family.of_column(j)
            column = replace(column, kind=own.kind, support=own.support, levels=own.levels)
        columns.append(replace(column, step=0.0, guessed=frozenset()) if column.discrete else column)
    return tuple(columns)


Check = Callable[[str, Any, int], Any]


def parameter(check: Check, default: Callable[[Moments], Any], role: str = "always") -> Any:
    """A field of a kernel's prior, whose default comes from the data.

    ``role`` is "fixed" for one that ``hyper=True`` makes random, and "hyper" for one that only it uses.
    """
    return field(default=None, metadata={"check": check, "default": default, "role": role})


def real(name: str, value: Any, size: int) -> float:
    return validate.number(name, value)


def positive(name: str, value: Any, size: int) -> float:
    return validate.positive(name, value)


def positives(name: str, value: Any, size: int) -> Floats:
    return validate.vector(name, value, size, above=0)


def degrees_of_freedom(name: str, value: Any, size: int) -> float:
    return validate.number(name, value, above=size - 1)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Kernel(Settings, ABC):
    """A parameter left out gets a weakly informative default that follows the data's location and scale."""

    #: Whether the response must be a single column.
    univariate: ClassVar[bool] = False
    #: Whether the components are regressions on covariates.
    regression: ClassVar[bool] = False
    #: Whether such a regression takes several responses.
    several: ClassVar[bool] = False
    #: Whether values may be missing or censored.
    takes_gaps: ClassVar[bool] = True
    #: Whether it must have all of a table's columns, and so cannot be a part of another kernel.
    whole_table: ClassVar[bool] = False
    #: The argument, "subject" or "se", that its data must have. No other kernel takes such data.
    study: ClassVar[str | None] = None

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        """Describes the data's columns, as this kernel takes them."""
        return plain_columns(data, self.family(data))

    def described(self, data: Dataset) -> Dataset:
        """Gives the data with its columns. Those that it has already, as from a saved fit, stay."""
        return data if data.columns else replace(data, columns=self.columns(data))

    @abstractmethod
    def family(self, data: Dataset) -> Family: ...

    @abstractmethod
    def routines(self, family: Any) -> dict[str, Any]:
        """The compiled functions of `KernelState` that this kernel has."""

    @abstractmethod
    def state(self, family: Any, prior: dict[str, Any]) -> KernelState:
        """A new chain's state, in standardised units, without its routines."""

    def build(self, family: Family, prior: dict[str, Any]) -> KernelState:
        """A new chain's state, whose routines are ready to be linked."""
        state = self.state(family, prior)
        routines = self.routines(family)
        state.offer(**{"draw_unseen": routines["draw"]} | routines)
        state.conjugate = self.conjugate
        return state

    def hold(self, state: Any, family: Family, data: Dataset) -> None:  # noqa: B027
        """Gives a new state whatever it reads of the data besides the chain's rows."""

    def traces(self, family: Any, shared: dict[str, Floats]) -> dict[str, Floats]:
        """The random shared parameters in the data's units, from draws of the shared fields."""
        return {}

    def rows(self, family: Family, data: Dataset) -> Floats:
        """The (n, width) values that a chain starts from."""
        return family.standardise(data.y, data.x)

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats] | None:
        """The (n, width) lower and upper bounds of those values, if ``update_rows`` draws any of them."""
        if data.cells is None:
            return None
        low, high = self.rows(family, data), self.rows(family, data)
        low[:, : family.p], high[:, : family.p] = family.scaling(np.moveaxis(data.cells, 2, 0))
        return low, high

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Of the columns that this kernel does not take as plain numbers, as ``types`` has them."""
        return {}

    @property
    def title(self) -> str:
        """For a fit's summary."""
        return type(self).__name__ + (" with hyperpriors" if getattr(self, "hyper", False) else "")

    @property
    def conjugate(self) -> bool:
        """Given the shared parameters."""
        return "update" not in self.routines(None)

    @property
    def splits(self) -> bool:
        """Whether split-merge moves can be made."""
        return "log_evidence" in self.routines(None)

    @property
    def needs_members(self) -> bool:
        """Whether ``update`` reads the cluster's rows, having no sufficient statistics."""
        return False

    @property
    def learns_scale(self) -> bool:
        """Whether the size of a cluster is learnt. There may then be many, and a chain starts from many."""
        return False

    @property
    def settling_rounds(self) -> int:
        """The updates of the parameters that a chain begins with, before any row moves."""
        return 30 if self.needs_members else 5

    def uses_covariates(self) -> bool:
        """Tells whether its components follow any covariates that the data has."""
        return self.regression

    def roles(self) -> dict[str, str]:
        return {f.name: f.metadata["role"] for f in fields(self) if "role" in f.metadata}

    def check_data(self, data: Dataset) -> None:
        name, p = type(self).__name__, data.y.shape[1]
        if self.study is not None and data.study.given != self.study:
            raise ValueError(
                f"kernels.{name} needs {remedies.argument(self.study)}. Give it, or use another."
            )
        if (self.univariate or (self.regression and not self.several)) and p > 1:
            raise ValueError(f"kernels.{name} models one column, but y has {p}. Give a single column.")
        if self.regression and data.x is None:
            raise ValueError(f"kernels.{name} needs covariates. Give x, or a formula as y.")
        if data.cells is not None and not self.takes_gaps:
            gaps = ~is_exact(data.cells)
            column = int(gaps.any(axis=0).argmax())
            raise ValueError(
                f"kernels.{name} takes only exact values, but {data.y_names[column]!r} is missing or "
                f"censored in {rows(data.index[gaps[:, column]])}. Drop those rows, or use "
                f"{remedies.phrase('fit')}."
            )

    def _checked(self, name: str, value: Any, data: Dataset) -> Any:
        size = len(data.x_names) if self.regression else data.y.shape[1]
        return self.__dataclass_fields__[name].metadata["check"](name, value, size)

    def check_given(self, data: Dataset) -> dict[str, Any]:
        """The parameters that were given, in their normal form."""
        self.check_data(data)
        given = {name: getattr(self, name) for name in self.roles()}
        return {name: self._checked(name, value, data) for name, value in given.items() if value is not None}

    def prior(self, data: Dataset) -> dict[str, Any]:
        """Every parameter that the model uses, in the data's units."""
        given, hyper = self.check_given(data), validate.flag("hyper", getattr(self, "hyper", False))
        strict, lenient = Moments(data), Moments(data, lenient=True)
        values = {}
        for name, role in self.roles().items():
            if role == "hyper" and not hyper:
                if name in given:
                    warn(f"{name} is not used, because hyper is {remedies.literal(False)}.", SettingWarning)
            elif name in given:
                values[name] = given[name]
            else:
                default = self.__dataclass_fields__[name].metadata["default"]
                value = from_data(name, default, lenient if hyper and role == "fixed" else strict)
                values[name] = value if np.ndim(value) == 2 else self._checked(name, value, data)
        return values


def from_data(name: str, default: Callable[[Moments], Any], moments: Moments, remedy: str = "") -> Any:
    try:
        return default(moments)
    except NoSpread as cause:
        message = f"The default of {name} comes from the data's spread, but {cause}. Or give {name}{remedy}."
        raise ValueError(message) from None
