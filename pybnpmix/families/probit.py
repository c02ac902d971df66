"""Normal components in which labels are probits, and so are correlated with the numbers and each other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_softmax, softmax

from pybnpmix.columns.splits import Splits
from pybnpmix.families import partial
from pybnpmix.families.categorical import CategoricalFamily
from pybnpmix.families.contract import Family
from pybnpmix.families.laws import LevelLaw
from pybnpmix.families.linked import LatentFamily
from pybnpmix.families.normal import FullFamily, precision_factor
from pybnpmix.families.product import Columns, ProductFamily
from pybnpmix.inputs.cells import exact_values, is_exact
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints

#: Rows for each component's covariances. Over a thousand draws, a correlation's error is then under 0.01.
_SIMULATED = 16


def split_cells(levels: CategoricalFamily, cells: Floats) -> Floats:
    """Gives (m, splits, 2) the latent cells of (m, labels, 2) cells. What is no level counts as missing."""
    places = levels.standardise(exact_values(cells), None).astype(np.int64)
    each = zip(levels.shares, np.maximum(places - levels.starts[:-1], -1).T, strict=True)
    return np.hstack([Splits.of(shares).boxes[level] for shares, level in each])


@dataclass(frozen=True, eq=False)
class ProbitFamily(LatentFamily):
    """The columns of ``normal`` are the numbers, and then the `Splits` of each label in turn."""

    #: The labels' levels and their shares of the rows.
    levelled: CategoricalFamily
    numbers: Columns
    labels: Columns

    @cached_property
    def _splits(self) -> list[Splits]:
        return [Splits.of(shares) for shares in self.levelled.shares]

    @cached_property
    def _latents(self) -> dict[int, list[int]]:
        """By column of the data, its columns of `inner`."""
        widths = [1] * len(self.numbers.positions) + [len(splits.cuts) for splits in self._splits]
        parts = np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1])
        return {j: part.tolist() for j, part in zip(self._order, parts, strict=True)}

    @property
    def probits(self) -> dict[int, int]:
        return {j: len(self._latents[j]) for j in self.labels.positions}

    @property
    def _order(self) -> list[int]:
        return [*self.numbers.positions, *self.labels.positions]

    @cached_property
    def inner(self) -> Family:
        """The family of the numbers and the splits. A label's scaling is the identity."""
        sources = [j for j, own in self._latents.items() for _ in own]
        return replace(self.normal, scaling=self.scaling.select(sources))  # type: ignore[no-any-return]

    def inner_cells(self, cells: Floats) -> Floats:
        splits = split_cells(self.levelled, cells[:, self.labels.positions])
        return np.hstack([cells[:, list(self.numbers.positions)], splits])

    def _values(self, inner: Floats) -> Floats:
        y = inner[:, [self._latents[j][0] for j in range(self.p)]]
        for j, values, splits in zip(self.labels.positions, self.levelled.values, self._splits, strict=True):
            y[:, j] = values[splits.level(inner[:, self._latents[j]])]
        return y

    # The columns and the parameters are those of the margins: the numbers together, and each label alone.

    def _level_atoms(self, atoms: Floats) -> Floats:
        """Gives the atoms of `levelled` that have the same shares of the levels."""
        normal: Any = self.inner.unlinked
        mean, covariance = normal.means(atoms), normal.covariances(atoms, list(range(normal.p)))
        logs = [np.zeros((len(atoms), 1))]
        for j, splits in zip(self.labels.positions, self._splits, strict=True):
            own = self._latents[j]
            factor = precision_factor(covariance[:, own][:, :, own])
            logs.append(
                log_softmax(partial.condition(mean[:, own], factor, splits.boxes[:-1], [])[0], axis=1)
            )
        return np.hstack(logs)

    def _margins(self, atoms: Floats) -> tuple[Family, Floats]:
        if not self.numbers.positions:
            return self.levelled, self._level_atoms(atoms)
        family, own = self.inner.marginal(atoms, list(range(len(self.numbers.positions))))
        product = ProductFamily.of([family, self.levelled], [self.numbers, self.labels])
        return product, np.hstack([own, self._level_atoms(atoms)])

    @cached_property
    def _apart(self) -> Family:
        """The family of the margins, which is the same for any atoms."""
        standard = FullFamily(Scaling.identity(self.width)).atoms(np.zeros(self.width), np.eye(self.width))
        return self._margins(standard)[0]

    @property
    def discrete(self) -> bool:
        return self._apart.discrete

    @property
    def support(self) -> tuple[float, float]:
        return self._apart.support

    def of_column(self, column: int) -> Family:
        return self._apart.of_column(column)

    @property
    def unlinked(self) -> Family:
        return replace(self, normal=self.inner.unlinked)

    @property
    def modelled(self) -> list[int]:
        return sorted(j for j, own in self._latents.items() if own[0] in self.inner.modelled)

    def coordinates(self, y: Floats) -> Floats:
        return self._apart.coordinates(y)

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        return self._apart.parameters(self._margins(atoms)[1])

    def moments(self, atoms: Floats) -> tuple[Floats, Floats]:
        """Gives those of the margins, with a label's covariances with the other columns by simulation."""
        found, rng = self._apart.moments(self._margins(atoms)[1]), np.random.default_rng(0)
        assert found is not None
        gaps = np.stack([self.sample(atoms, None, rng) - found[0] for _ in range(_SIMULATED)], axis=2)
        labelled = np.isin(range(self.p), self.labels.positions)
        crossed = (labelled | labelled[:, None]) & ~np.eye(self.p, dtype=bool)
        return found[0], np.where(crossed, gaps @ gaps.swapaxes(1, 2) / _SIMULATED, found[1])

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        return self._apart.between(gaps, x)

    def scalars(self, values: dict[str, Floats], labels: Sequence[str]) -> dict[str, Floats]:
        return self._apart.scalars(values, labels)

    def scales(self, atoms: Floats) -> Floats:
        scales = self.inner.scales(atoms)[:, [self._latents[j][0] for j in range(self.p)]]
        scales[:, self.labels.positions] = np.inf
        return scales

    def marginal(self, atoms: Floats, columns: list[int]) -> tuple[Family, Floats]:
        def kept(own: Columns) -> tuple[Columns, list[int]]:
            within = [own.positions.index(j) for j in columns if j in own.positions]
            positions = tuple(columns.index(own.positions[a]) for a in within)
            return Columns(positions, tuple(own.names[a] for a in within)), within

        (numbers, _), (labels, within) = kept(self.numbers), kept(self.labels)
        latents = [a for j in (*numbers.positions, *labels.positions) for a in self._latents[columns[j]]]
        normal, atoms = self.inner.marginal(atoms, latents)
        if not within:
            return normal, atoms
        family = ProbitFamily(
            self.scaling.select(columns), normal, self.levelled.select(within), numbers, labels
        )
        return family._margins(atoms) if len(columns) == 1 else (family, atoms)

    def distribution(self, atoms: Floats, x: Floats | None = None) -> Any:
        raise ValueError("A table has a distribution function for one column at a time. Choose one.")

    # Rows. A label is always an interval of the latent values.

    def at_points(self, cells: Floats) -> tuple[Bools, Floats]:
        return np.zeros(len(cells), bool), np.zeros(len(cells))

    def impossible(self, cells: Floats) -> Bools:
        return self._apart.impossible(cells)

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        unseen = self.levelled.impossible(cells[:, self.labels.positions]).any(axis=1)
        return np.where(unseen, -np.inf, self.inner.log_known(atoms, self.inner_cells(cells), x))

    def _level_law(self, atoms: Floats, cells: Floats, column: int) -> LevelLaw:
        """Weighs each level by the density of the row that has it."""
        levels = self.levelled.values[self.labels.positions.index(column)]
        gaps = ~is_exact(cells[:, column])
        rows = np.repeat(cells[gaps], len(levels), axis=0)
        rows[:, column] = np.tile(levels, gaps.sum())[:, None]
        shares = np.zeros((len(atoms), len(cells), len(levels)))
        shares[:, gaps] = softmax(self.log_known(atoms, rows, None).reshape(len(atoms), -1, len(levels)), 2)
        return LevelLaw(levels, shares)

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        numbers = [self._latents[j][0] for j in columns if j in self.numbers.positions]
        laws = iter(self.inner.laws(atoms, self.inner_cells(cells), x, numbers) if numbers else ())
        return [
            next(laws) if j in self.numbers.positions else self._level_law(atoms, cells, j) for j in columns
        ]

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        return self._values(self.inner.sample(atoms, x, rng))

    def sample_from(
        self, atoms: Floats, component: Ints, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return self._values(self.inner.sample_from(atoms, component, x, rng))

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return self._values(self.inner.complete(atoms, component, self.inner_cells(cells), x, rng))
