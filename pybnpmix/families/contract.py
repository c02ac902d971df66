"""What samplers and stored posteriors know of a family of components."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pybnpmix.columns.links import IDENTITY, Link
from pybnpmix.families.naming import named_columns
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import exact_values, is_censored, is_exact
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.lanes import LANES, column_length
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import native
from pybnpmix.numerics.parts import Part
from pybnpmix.numerics.pointers import Mat, Vec, zeros
from pybnpmix.numerics.structs import Struct


class Likelihood(Part):
    #: Columns of the response.
    p: int
    #: Coefficients of a regression.
    d: int
    #: Factors of a factor analyser.
    q: int
    #: Columns of a tile.
    width: int
    atom_size: int
    #: Whether an atom starts with the largest value of its log density.
    peaked: bool
    #: ``log_lik(self, atom, tile, count, out)``: the log density of ``tile[:, :count]``. Thread-safe.
    log_lik: Callable[["Likelihood", Vec, Mat, int, Vec], None]
    #: The children of a product: how many there are, and the first.
    children: int
    first: "Child"


class Child(Struct):
    """One factor of a product."""

    state: Likelihood
    next: "Child"
    #: Where its part of an atom starts, and where its values start among a row's.
    atom: int
    value: int


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """Atoms are flat vectors in standardised units; all that a method returns is in the data's units."""

    scaling: Scaling

    #: Whether the components are regressions on covariates.
    regression: ClassVar[bool] = False
    peaked: ClassVar[bool] = True
    #: Whether the contours of a component are ellipses, which `ellipse` then gives.
    elliptical: ClassVar[bool] = False
    #: Whether a component has a whole covariance matrix of its own, which few rows cannot determine.
    full: ClassVar[bool] = False
    #: Whether it has so many columns that no reader may form a matrix of them all.
    wide: ClassVar[bool] = False

    @property
    def p(self) -> int:
        return len(self.scaling.scale)

    @property
    def d(self) -> int:
        return 0

    @property
    def width(self) -> int:
        return self.p

    @property
    def probits(self) -> dict[int, int]:
        """The columns of labels that are probits, each with its number of latent columns."""
        return {}

    @property
    def discrete(self) -> bool:
        """Whether the density is a probability mass function."""
        return False

    @property
    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    @property
    def kind(self) -> Any:
        """As ``types`` has it."""
        if self.discrete:
            return "count"
        return {(-np.inf, np.inf): "continuous", (0, np.inf): "positive"}.get(self.support, self.support)

    @property
    def masses(self) -> tuple[float, ...]:
        """The bounds that have a point mass, in a column that is not discrete."""
        return ()

    @property
    def levels(self) -> Floats | None:
        """The values of an ordinal or categorical column."""
        return None

    @property
    def link(self) -> Link:
        return IDENTITY

    def of_column(self, column: int) -> "Family":
        """Gives a family whose ``kind``, ``support``, ``masses``, ``levels`` and ``link`` are a column's."""
        return self

    @property
    def unlinked(self) -> "Family":
        """The family of the latent values, which has the same atoms."""
        return self

    @property
    def plane(self) -> tuple["Family", Floats, Floats]:
        """The family of the `modelled` columns, and c and B such that a standardised row is c + B theirs."""
        return self, np.zeros(self.p), np.eye(self.p)

    @property
    def modelled(self) -> list[int]:
        """The columns that are not derived from others."""
        return list(range(self.p))

    def coordinates(self, y: Floats) -> Floats:
        """(m, q) rows as points among which a component is about normal."""
        return y

    @property
    def discrete_columns(self) -> list[bool]:
        return [self.of_column(column).discrete for column in range(self.p)]

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The parts of an atom."""

    @cached_property
    def atom_size(self) -> int:
        return self.layout.size

    @property
    @abstractmethod
    def log_lik(self) -> Callable[..., None]: ...

    @property
    def log_jacobian(self) -> float:
        """Added to a log density in standardised units."""
        return -float(np.log(self.scaling.scale).sum())

    def standardise(self, y: Floats, x: Floats | None) -> Floats:
        """The (m, width) values that compiled code reads."""
        return self.scaling(y)

    def likelihood_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("p", "d", "width", "atom_size", "peaked", "log_lik")}

    @abstractmethod
    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        """Named parameters, components first."""

    def summaries(self, atoms: Floats) -> dict[str, Floats]:
        """The parameters that it makes sense to average over draws."""
        return self.parameters(atoms)

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        """What components add to the spread of a cluster that they share, by lying off its centre.

        ``gaps`` are their `summaries` less the cluster's, and x the cluster's design rows.
        """
        return {}

    def scalars(self, values: dict[str, Floats], labels: Sequence[str]) -> dict[str, Floats]:
        """`summaries` as the columns of a table. ``labels`` name the coefficients, or else the columns."""
        found: dict[str, Floats] = {}
        for name, value in values.items():
            found |= named_columns(name, value, labels)
        return found

    def table(
        self, values: dict[str, Floats], responses: Sequence[str], terms: Sequence[str]
    ) -> dict[str, Floats]:
        """`scalars`, given the names of the data's columns and of the design's."""
        return self.scalars(values, responses)

    def scales(self, atoms: Floats) -> Floats:
        """(components, p) each column's scale; infinite where tied values cannot pull it to 0."""
        return np.full((len(atoms), self.p), np.inf)

    def ellipse(self, summaries: dict[str, Floats], level: float) -> tuple[Floats, Floats]:
        """For a component of two columns: c and M where (y - c)' M⁻¹ (y - c) ≤ 1 with chance ``level``."""
        raise NotImplementedError

    @abstractmethod
    def distribution(self, atoms: Floats, x: Floats | None = None) -> Any:
        """The components of a univariate family as one scipy distribution.

        Its parameters have the shape of ``atoms[..., 0]``, broadcast with ``x[..., 0]`` in a regression.
        """

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        """One (p,) draw from each atom, at the matching row of x."""
        return np.asarray(self.distribution(atoms, x).rvs(len(atoms), random_state=rng), float)[:, None]

    def sample_from(
        self, atoms: Floats, component: Ints, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """Draws (m, p) a row from the atom of each ``component``."""
        return self.sample(atoms[component], x, rng)

    def moments(self, atoms: Floats) -> tuple[Floats, Floats] | None:
        """Gives the components' (C, p) means and (C, p, p) covariances, or None if there is no formula."""
        return None

    def marginal(self, atoms: Floats, columns: list[int]) -> tuple["Family", Floats]:
        """The family and atoms of some of the columns."""
        raise ValueError("This kernel has no formula for its marginals. Use all of its columns.")

    def drawn_marginal(self, atoms: Floats, columns: list[int], draw: Ints) -> tuple["Family", Floats]:
        """Gives the `marginal`, with each atom's ``draw`` of the errors of whatever the chain held fixed."""
        return self.marginal(atoms, columns)

    # Rows that are only partly known, as the cells of `inputs.cells`. These defaults serve one column.

    def at_points(self, cells: Floats) -> tuple[Bools, Floats]:
        """(m,) whether ``log_lik`` gives a row's density, and what is then added to ``log_jacobian``."""
        return np.asarray(is_exact(cells).all(axis=1)), np.zeros(len(cells))

    def impossible(self, cells: Floats) -> Bools:
        """(m, p) which cells lie outside their columns' support."""
        low, high = cells[..., 0], cells[..., 1]
        fractional = self.discrete & (np.ceil(low) > np.floor(high))
        return (high < self.support[0]) | (low > self.support[1]) | fractional  # type: ignore[no-any-return]

    def log_densities(self, atoms: Floats, y: Floats, x: Floats | None) -> Floats:
        """(C, m) by ``log_lik``."""
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = as_columns(self.standardise(y, x))
        task = _Each(likelihood=Likelihood(**self.likelihood_fields()), atoms=np.ascontiguousarray(atoms))
        task.set(components=len(atoms), columns=columns, count=len(y), out=zeros(len(atoms), len(y) + LANES))
        _evaluate(task)
        return task.out[:, : len(y)] + self.log_jacobian

    def redundant(self, cells: Floats) -> Bools:
        """(m, p) which cells follow from the others of their row."""
        return np.zeros(cells.shape[:2], bool)

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        """(C, m) the log density of each row's exact values, times the probability of its intervals."""
        exact, censored = is_exact(cells).all(axis=1), is_censored(cells)[:, 0]
        if self.p > 1 and not exact.all():
            raise ValueError("This kernel has no formula for rows with gaps. Drop or fill those rows.")
        logs = np.where(exact, self.log_densities(atoms, exact_values(cells), x), 0.0)
        if censored.any():
            law = self.distribution(atoms[:, None], None if x is None else x[censored])
            low, high = cells[censored, 0].T
            low = np.ceil(low) - 1 if self.discrete else low
            with np.errstate(divide="ignore"):  # each difference cancels in one tail
                logs[:, censored] = np.log(
                    np.where(law.sf(low) > 0.5, law.cdf(high) - law.cdf(low), law.sf(low) - law.sf(high))
                )
        return logs

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        """For each column, its (C, m) distributions given each row's cells, where its own is not exact."""
        if self.p > 1 or is_censored(cells).any():
            raise ValueError(
                f"This kernel has no formula for a value given other cells. Use {remedies.phrase('fit')}."
            )
        return [self.distribution(atoms[:, None], x) for _ in columns]

    def mixed_laws(
        self, atoms: Floats, weights: Floats, cells: Floats, x: Floats | None, columns: list[int]
    ) -> tuple[Floats, list[Any]]:
        """Gives weights and `laws` whose mixtures are those under these (C, m) weights, or near to them."""
        return weights, self.laws(atoms, cells, x, columns)

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """(m, p) a draw within each row's cells, from the atom of its ``component``."""
        if self.p > 1 or is_censored(cells).any():
            raise ValueError(
                f"This kernel has no formula for a value given other cells. Use {remedies.phrase('fit')}."
            )
        return np.where(is_exact(cells), cells[..., 0], self.sample(atoms[component], x, rng))


class _Each(Struct):
    likelihood: Likelihood
    atoms: Mat
    components: int
    columns: Mat
    count: int
    out: Mat


@native
def _evaluate(task: _Each) -> None:
    for c in range(task.components):
        task.likelihood.log_lik(task.likelihood, task.atoms[c], task.columns, task.count, task.out[c])


def as_columns(values: Floats) -> Floats:
    """(m, width) values column by column, padded with the last row so that a tile can start anywhere."""
    m, width = values.shape
    columns = zeros(width, column_length(m))
    columns[:, :m], columns[:, m:] = values.T, values[-1, :, None]
    return columns
