"""Components for a table some of whose columns are constant, or linear functions of the others.

Such rows have no density in all their columns, and to pretend otherwise would reward whichever partition made
the clusters thinnest. So atoms and densities are of the free columns, and the derived ones follow from those.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.latent import modelled
from pybnpmix.families.normal import FullFamily, Gaussian
from pybnpmix.families.wrapping import Wrapping
from pybnpmix.inputs.cells import is_missing
from pybnpmix.numerics.arrays import Bools, Floats, Ints

#: A derived column's own variance, in standardised units, so that every marginal has a density.
_NUGGET = 1e-10
#: Its standard deviation in a row with gaps, where a smaller one would be lost to rounding.
_SLACK = 1e-4


@dataclass(frozen=True, eq=False)
class SubspaceFamily(Wrapping, Gaussian):
    #: The family that the components would have if no column were derived.
    whole: FullFamily
    free: Ints
    #: A standardised row is ``offset + basis @ its free values``.
    basis: Floats
    offset: Floats

    @classmethod
    def of(cls, whole: FullFamily, columns: Sequence[Column]) -> "SubspaceFamily":
        free = modelled(columns)
        basis, offset = np.eye(len(columns))[:, free], np.zeros(len(columns))
        for j, column in enumerate(columns):
            if (own := column.derivation) is not None:
                offset[j], basis[j] = own.offset, [own.weights.get(columns[a].name, 0) for a in free]
        return cls(whole.scaling, whole, np.array(free), basis, offset)

    @property
    def plane(self) -> tuple[Any, Floats, Floats]:
        return self.inner, self.offset, self.basis

    @cached_property
    def inner(self) -> Any:
        """The family of the free columns."""
        return replace(self.whole, scaling=self.scaling.select(list(self.free)))

    @property
    def log_jacobian(self) -> float:
        return self.inner.log_jacobian  # type: ignore[no-any-return]

    @property
    def modelled(self) -> list[int]:
        return self.free.tolist()  # type: ignore[no-any-return]

    @property
    def tail(self) -> float | None:
        return self.whole.tail

    def like(self, scaling: Any) -> Any:
        return self.whole.like(scaling)

    def standardise(self, y: Floats, x: Floats | None) -> Floats:
        return self.inner.scaling(y[:, self.free])  # type: ignore[no-any-return]

    def _embed(self, free_values: Floats) -> Floats:
        return self.scaling.undo(self.offset + self.inner.scaling(free_values) @ self.basis.T)

    def means(self, atoms: Floats) -> Floats:
        return self._embed(self.inner.means(atoms))

    def covariances(self, atoms: Floats, columns: list[int]) -> Floats:
        inner = self.inner.covariances(atoms, list(range(self.width))) / self.inner.scaling.square
        basis, nugget = self.basis[columns], _NUGGET * np.diag(~np.isin(columns, self.free))
        return (basis @ inner @ basis.T + nugget) * self.scaling.select(columns).square  # type: ignore[no-any-return]

    def precision_roots(self, atoms: Floats) -> Floats:
        """A derived column follows from those before it, so U stays lower triangular."""
        ties = np.eye(self.p)
        ties[:, self.free] -= self.basis
        factors = np.tile(np.tril(ties) / _SLACK, (len(atoms), 1, 1))
        factors[:, self.free[:, None], self.free] = self.inner.precision_roots(atoms)
        return factors

    def redundant(self, cells: Floats) -> Bools:
        found = np.zeros(cells.shape[:2], bool)
        patterns, pattern = np.unique(~is_missing(cells), axis=0, return_inverse=True)
        for number, known in enumerate(patterns):
            used = self.free[known[self.free]].tolist()
            for column in np.setdiff1d(np.flatnonzero(known), self.free):
                if np.linalg.matrix_rank(self.basis[[*used, column]], 1e-6) > len(used):
                    used.append(column)
                else:
                    found[pattern == number, column] = True
        return found

    def scales(self, atoms: Floats) -> Floats:
        scales = super().scales(atoms)
        scales[:, self.free] = self.inner.scales(atoms)
        return scales

    def ellipse(self, summaries: dict[str, Floats], level: float) -> tuple[Floats, Floats]:
        return self.whole.ellipse(summaries, level)

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        centre, spread = self.inner.parameters(atoms[:0])
        return {centre: self.means(atoms), spread: self.covariances(atoms, list(range(self.p)))}

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        return self.whole.between(gaps, x)

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        return self._embed(self.inner.sample(atoms, x, rng))
