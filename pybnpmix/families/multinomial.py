"""Components that are regressions of a response whose levels have no order."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_ndtr

from pybnpmix.columns.splits import Splits
from pybnpmix.families.categorical import CategoricalFamily
from pybnpmix.families.contract import Family
from pybnpmix.families.laws import LevelLaw
from pybnpmix.families.linked import OnlyLatentParameters
from pybnpmix.inputs.cells import exact_values, is_exact
from pybnpmix.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class MultinomialFamily(OnlyLatentParameters):
    """Each of the `Splits` is a probit regression, and within a component they are independent."""

    #: The regression of the latent values.
    normal: Any
    levelled: CategoricalFamily
    splits: Splits

    regression: ClassVar[bool] = True

    @property
    def inner(self) -> Family:
        return self.normal  # type: ignore[no-any-return]

    @property
    def d(self) -> int:
        return self.inner.d

    @property
    def discrete(self) -> bool:
        return True

    @property
    def support(self) -> tuple[float, float]:
        return self.levelled.support

    def of_column(self, column: int) -> Family:
        return self.levelled.of_column(column)

    def coordinates(self, y: Floats) -> Floats:
        return self.levelled.coordinates(y)

    def at_points(self, cells: Floats) -> tuple[Bools, Floats]:
        return np.zeros(len(cells), bool), np.zeros(len(cells))

    def impossible(self, cells: Floats) -> Bools:
        return self.levelled.impossible(cells)

    def positions(self, cells: Floats) -> Ints:
        """Gives (m,) each value's place among the levels, or their number if it is missing or none."""
        matches = exact_values(cells) == self.levelled.values[0]
        return np.where(matches.any(axis=1), matches.argmax(axis=1), matches.shape[1])

    def _log_shares(self, atoms: Floats, x: Floats | None) -> Floats:
        """Gives (..., levels) log P(level) = Σ log Φ(± (x'γ - cut) / σ), over the splits on its path."""
        sides, d = self.splits.sides, self.d
        slopes = atoms[..., 1 : 1 + sides.shape[1] * d].reshape(*atoms.shape[:-1], -1, d)
        inverse_sd = atoms[..., 1 + sides.shape[1] * d :: sides.shape[1] + 1]
        z = (np.einsum("...sa,...a->...s", slopes, self.normal.design(x)) - self.splits.cuts) * inverse_sd
        return log_ndtr(z) @ (sides > 0).T + log_ndtr(-z) @ (sides < 0).T  # type: ignore[no-any-return]

    def distribution(self, atoms: Floats, x: Floats | None = None) -> LevelLaw:
        return LevelLaw(self.levelled.values[0], np.exp(self._log_shares(atoms, x)))

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        logs = np.pad(self._log_shares(atoms[:, None], x), ((0, 0), (0, 0), (0, 1)))
        return np.where(
            self.impossible(cells)[:, 0], -np.inf, logs[:, range(len(cells)), self.positions(cells)]
        )

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        return [self.distribution(atoms[:, None], x)]

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        return self.levelled.values[0][self.splits.level(self.inner.sample(atoms, x, rng)), None]

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return np.where(is_exact(cells), cells[..., 0], self.sample(atoms[component], x, rng))
