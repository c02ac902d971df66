"""Components that give each level of each column a probability. Columns are independent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pybnpmix.families.contract import Family, Likelihood
from pybnpmix.families.laws import LevelLaw
from pybnpmix.families.naming import share_names
from pybnpmix.inputs.cells import exact_values, is_exact, is_missing
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Mat, Vec, clear

#: Only this many of a column's levels are coordinates.
_COORDINATES = 12


@native
def _log_lik(k: Likelihood, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    """A row's values are positions in the atom."""
    clear(out, count)
    for a in range(k.width):
        for i in range(count):
            out[i] += atom[int(tile[a, i])]


@dataclass(frozen=True, eq=False)
class CategoricalFamily(Family):
    """An atom is 0, the log probability of a missing value, and then that of each level of each column."""

    #: By column: its values in rising order, their labels if they are codes, and their shares of the rows.
    values: tuple[Floats, ...]
    labels: tuple[tuple[str, ...], ...]
    shares: tuple[Floats, ...]

    peaked: ClassVar[bool] = False

    @cached_property
    def starts(self) -> Ints:
        """(p + 1,) where each column's levels start in an atom."""
        return 1 + np.cumsum([0, *map(len, self.values)])

    @property
    def layout(self) -> Layout:
        return Layout(missing=(), log_share=(int(self.starts[-1]) - 1,))

    @property
    def log_lik(self) -> Callable[..., None]:
        return _log_lik

    def likelihood_fields(self) -> dict[str, Any]:
        """No value is a number that distances could be measured by."""
        return super().likelihood_fields() | {"p": 0}

    def standardise(self, y: Floats, x: Floats | None) -> Floats:
        """A value that is no level counts as missing."""
        positions = np.zeros(y.shape)
        for a, values in enumerate(self.values):
            level = np.searchsorted(values, y[:, a]).clip(max=len(values) - 1)
            positions[:, a] = (values[level] == y[:, a]) * (self.starts[a] + level)
        return positions

    @property
    def discrete(self) -> bool:
        return True

    @property
    def support(self) -> tuple[float, float]:
        return min(values[0] for values in self.values), max(values[-1] for values in self.values)

    @property
    def kind(self) -> Any:
        return "categorical"

    @property
    def levels(self) -> Floats:
        return self.values[0]

    @classmethod
    def joined(cls, parts: Sequence["CategoricalFamily"]) -> "CategoricalFamily":
        """Puts families of one column each side by side."""
        each = ([getattr(part, name)[0] for part in parts] for name in ("values", "labels", "shares"))
        return cls(Scaling.identity(len(parts)), *map(tuple, each))

    def select(self, columns: list[int]) -> "CategoricalFamily":
        kept = {
            name: tuple(getattr(self, name)[a] for a in columns) for name in ("values", "labels", "shares")
        }
        return replace(self, scaling=self.scaling.select(columns), **kept)

    def of_column(self, column: int) -> Family:
        return self.select([column])

    def _log_shares(self, atoms: Floats, column: int) -> Floats:
        return atoms[..., self.starts[column] : self.starts[column + 1]]

    def marginal(self, atoms: Floats, columns: list[int]) -> tuple[Family, Floats]:
        return self.select(columns), np.hstack([atoms[:, :1], *(self._log_shares(atoms, a) for a in columns)])

    def coordinates(self, y: Floats) -> Floats:
        """Indicators of the commonest levels."""
        pairs = enumerate(zip(self.values, self.shares, strict=True))
        common = [
            y[:, [a]] == v[np.argsort(-shares, kind="stable")[:_COORDINATES]] for a, (v, shares) in pairs
        ]
        return np.hstack(common).astype(float)

    def impossible(self, cells: Floats) -> Bools:
        return (self.standardise(exact_values(cells), None) == 0) & ~is_missing(cells)

    def at_points(self, cells: Floats) -> tuple[Bools, Floats]:
        return np.asarray(~self.impossible(cells).any(axis=1)), np.zeros(len(cells))

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        logs = self.log_densities(atoms, exact_values(cells), x)
        return np.where(self.impossible(cells).any(axis=1), -np.inf, logs)

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        return [LevelLaw(self.values[a], np.exp(self._log_shares(atoms, a))[..., None, :]) for a in columns]

    def distribution(self, atoms: Floats, x: Floats | None = None) -> Any:
        return LevelLaw(self.values[0], np.exp(self._log_shares(atoms, 0)))

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        """The largest of the log shares plus Gumbel noise."""
        noisy = atoms + rng.gumbel(size=atoms.shape)
        return np.column_stack(
            [v[self._log_shares(noisy, a).argmax(axis=1)] for a, v in enumerate(self.values)]
        )

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return np.where(is_exact(cells), cells[..., 0], self.sample(atoms[component], x, rng))

    def moments(self, atoms: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, len(atoms), self.p))
        for a, values in enumerate(self.values):
            shares = np.exp(self._log_shares(atoms, a))
            mean[:, a] = shares @ values
            variance[:, a] = (shares * (values - mean[:, [a]]) ** 2).sum(axis=1)
        return mean, variance[:, :, None] * np.eye(self.p)

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        return {"share": np.exp(self.layout.part(atoms, "log_share"))}

    def scalars(self, values: dict[str, Floats], labels: Sequence[str]) -> dict[str, Floats]:
        each = zip(labels, self.values, self.labels, strict=True)
        return dict(zip([name for own in each for name in share_names(*own)], values["share"].T, strict=True))
