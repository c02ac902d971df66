"""Normal components of many columns, which differ only in a few directions that all of them share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import log_ndtr

from pybnpmix.columns.column import Column
from pybnpmix.columns.latent import latent_interval
from pybnpmix.columns.links import IDENTITY
from pybnpmix.columns.splits import Splits
from pybnpmix.families.categorical import CategoricalFamily
from pybnpmix.families.contract import Family
from pybnpmix.families.laws import LevelLaw, LinkedLaw, NormalLaw
from pybnpmix.families.linked import LinkedFamily
from pybnpmix.families.normal import DiagonalFamily, FullFamily
from pybnpmix.families.probit import ProbitFamily, split_cells
from pybnpmix.families.product import Columns
from pybnpmix.families.scores import Directions, Evidence
from pybnpmix.families.wrapping import Wrapping
from pybnpmix.inputs.cells import exact_cells, is_censored, is_exact
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.within import draw_within, normal_within

#: A marginal of up to this many columns has a whole covariance matrix, as plots and modes need.
FEW = 10
#: The pairs of a component and a row that are conditioned at once, and the least weight that counts.
#: The first bounds the memory. A lighter component moves a mean by under that share of its distance.
_PAIRS, _NEGLIGIBLE = 4096, 1e-4


def fitted_bounds(columns: Sequence[Column], labels: dict[int, CategoricalFamily], cells: Floats) -> Floats:
    """Gives (m, latent columns, 2) the intervals of fitted cells, with a latent column for each split."""
    if not labels and all(column.link is IDENTITY and not column.interval for column in columns):
        return cells
    return np.hstack(
        [
            split_cells(labels[j], cells[:, [j]]) if j in labels else latent_interval(c, cells[:, j])[:, None]
            for j, c in enumerate(columns)
        ]
    )


@dataclass(frozen=True, eq=False)
class WideFamily(Wrapping):
    """An atom is that of the scores of `Directions`. A label has a latent column for each of its `Splits`."""

    columns: tuple[Column, ...]
    #: By column, the labels of its codes; and for each categorical one, its levels and their shares.
    level_labels: tuple[tuple[str, ...], ...]
    labels: dict[int, CategoricalFamily]
    directions: Directions
    #: By column, the values from which its loadings were estimated.
    seen: Floats

    wide: ClassVar[bool] = True

    @cached_property
    def inner(self) -> FullFamily:
        """The family of the scores."""
        return FullFamily(Scaling.identity(self.directions.q))

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        return {f"score_{name}": values for name, values in self.inner.parameters(atoms).items()}

    def summaries(self, atoms: Floats) -> dict[str, Floats]:
        """Gives none, since none is in the data's units."""
        return {}

    def distribution(self, atoms: Floats, x: Floats | None = None) -> Any:
        raise ValueError("A table has a distribution function for one column at a time. Choose one.")

    # The columns.

    @cached_property
    def _starts(self) -> Ints:
        """(p + 1,) where each column's latent columns start."""
        return np.cumsum([0, *(self.probits.get(j, 1) for j in range(self.p))])

    def _latents(self, columns: Sequence[int]) -> list[int]:
        return [a for j in columns for a in range(self._starts[j], self._starts[j + 1])]

    @cached_property
    def _splits(self) -> dict[int, Splits]:
        return {j: Splits.of(own.shares[0]) for j, own in self.labels.items()}

    @cached_property
    def probits(self) -> dict[int, int]:  # type: ignore[override]
        return {j: len(own.levels) - 1 for j, own in self.labels.items()}

    @cached_property
    def _linked(self) -> dict[int, LinkedFamily]:
        """The columns that have links, each as a family of its own."""
        unit = DiagonalFamily(Scaling.identity(1))
        return {
            j: LinkedFamily(unit.scaling, unit, (column.link,), (self.level_labels[j],))
            for j, column in enumerate(self.columns)
            if column.link is not IDENTITY
        }

    def of_column(self, column: int) -> Family:
        return self.labels.get(column) or self._linked.get(column) or DiagonalFamily(Scaling.identity(1))

    @cached_property
    def discrete_columns(self) -> list[bool]:  # type: ignore[override]
        return [column.categorical or column.link.discrete for column in self.columns]

    @property
    def discrete(self) -> bool:
        return all(self.discrete_columns)

    @property
    def unlinked(self) -> Family:
        return replace(self, columns=tuple(replace(column, link=IDENTITY) for column in self.columns))

    def select(self, columns: list[int]) -> "WideFamily":
        """Gives the family of some columns, which has the same atoms."""
        kept: dict[str, Any] = {
            name: tuple(getattr(self, name)[j] for j in columns) for name in ("columns", "level_labels")
        }
        kept["labels"] = {a: self.labels[j] for a, j in enumerate(columns) if j in self.labels}
        kept["directions"] = self.directions.select(self._latents(columns))
        return replace(self, scaling=self.scaling.select(columns), seen=self.seen[columns], **kept)

    def marginal(self, atoms: Floats, columns: list[int]) -> tuple[Family, Floats]:
        return self.drawn_marginal(atoms, columns, None)

    def drawn_marginal(self, atoms: Floats, columns: list[int], draw: Ints | None) -> tuple[Family, Floats]:
        """Gives the usual family of a few columns, in which each draw has its own error of their estimates.

        That error is the one of a column's regression on the scores, by the normal approximation.
        """
        if len(columns) > FEW:
            return self.select(columns), atoms
        numbers, labels = ([j for j in columns if (j in self.labels) == which] for which in (False, True))
        sources = [j for j in numbers + labels for _ in self._latents([j])]
        latents, q = self._latents(numbers + labels), self.directions.q
        own, errors = self.directions.select(latents), np.zeros((1, len(latents), 2 + q))
        if draw is not None:
            errors = np.stack(
                [np.random.default_rng(a).normal(size=(draw.max() + 1, 2 + q)) for a in latents]
            )
            errors = errors.swapaxes(0, 1)[draw] / np.sqrt(self.seen[sources])[:, None]
        loadings, noise = own.loadings + errors[..., 2:], np.exp(errors[..., 1] / np.sqrt(2))
        mean = errors[..., 0] + (loadings @ self.inner.means(atoms)[..., None])[..., 0]
        roots = np.linalg.solve(self.inner.precision_roots(atoms).swapaxes(1, 2), loadings.swapaxes(1, 2))
        rest = np.eye(len(latents)) - own.loadings * own.floor @ own.loadings.T
        covariance = roots.swapaxes(1, 2) @ roots + rest * noise[:, None] * noise[..., None]
        scaling = self.scaling.select(sources)
        normal = self.inner.like(scaling)
        atoms, family = normal.atoms(own.scaling.undo(mean), covariance * own.scaling.square), normal
        if any(j in self._linked for j in numbers):
            names = tuple(self.level_labels[j] if j in numbers else () for j in sources)
            family = LinkedFamily(scaling, normal, tuple(self.columns[j].link for j in sources), names)
        if not labels:
            return family, atoms
        parts = (
            Columns(tuple(map(columns.index, part)), tuple(self.columns[j].name for j in part))
            for part in (numbers, labels)
        )
        levelled = CategoricalFamily.joined([self.labels[j] for j in labels])
        family = ProbitFamily(self.scaling.select(columns), family, levelled, *parts)
        return family.marginal(atoms, list(range(len(columns))))  # type: ignore[no-any-return]

    # Rows.

    def _latent_cells(self, cells: Floats) -> tuple[Floats, Floats]:
        """Gives the latent columns' cells, and (m, p) the log Jacobians: -inf for what cannot be."""
        bounds, logs = np.repeat(cells, np.diff(self._starts), axis=1), np.zeros(cells.shape[:2])
        for j, linked in self._linked.items():
            bounds[:, [self._starts[j]]], logs[:, [j]] = linked.latent_cells(cells[:, [j]])
        for j, own in self.labels.items():
            bounds[:, self._latents([j])] = split_cells(own, cells[:, [j]])
            logs[own.impossible(cells[:, [j]])[:, 0], j] = -np.inf
        return bounds, logs

    def _values(self, whitened: Floats) -> Floats:
        latent = self.directions.scaling.undo(whitened)
        y = latent[:, self._starts[:-1]]
        for j, linked in self._linked.items():
            y[:, j] = linked.link.value(y[:, j])
        for j, splits in self._splits.items():
            y[:, j] = self.labels[j].levels[splits.level(latent[:, self._latents([j])])]
        return y

    def evidence(self, cells: Floats) -> Evidence:
        bounds, logs = self._latent_cells(cells)
        found = self.directions.evidence(bounds)
        return found._replace(log_rest=found.log_rest + logs.sum(axis=1))

    def coordinates(self, y: Floats) -> Floats:
        return self.evidence(exact_cells(y)).shrunk

    def at_points(self, cells: Floats) -> tuple[Bools, Floats]:
        return np.zeros(len(cells), bool), np.zeros(len(cells))

    def impossible(self, cells: Floats) -> Bools:
        return np.isneginf(self._latent_cells(cells)[1])

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        return self.evidence(cells).log_densities(atoms)

    def _factors(self, atoms: Floats) -> tuple[Floats, Floats]:
        """Gives the components' means and covariances of the scores."""
        return self.inner.means(atoms), self.inner.covariances(atoms, list(range(self.width)))

    def _given(self, mean: Floats, total: Floats, scores: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Conditions f on a row's scores, where the scores have this mean and ``total`` covariance."""
        shared = total - np.diag(self.directions.floor)
        gain = np.linalg.solve(total + errors, shared).swapaxes(-1, -2)
        return mean + (gain @ (scores - mean)[..., None])[..., 0], shared - gain @ shared

    def _laws(self, mean: Floats, variance: Floats, cells: Floats, columns: list[int]) -> list[Any]:
        """Gives the columns' laws, from their (C, m, latent columns) moments in units of the noise."""
        own = self.select(columns)
        mean, sd = own.directions.scaling.undo(mean), np.sqrt(variance) * own.directions.scaling.scale
        laws: list[Any] = []
        for a, j in enumerate(columns):
            at = slice(*own._starts[a : a + 2])
            if j in self.labels:
                splits = self._splits[j]
                z = ((mean[..., at] - splits.cuts) / sd[..., at])[..., None, :] * splits.sides
                laws.append(LevelLaw(self.labels[j].levels, np.exp((log_ndtr(z) * splits.sides**2).sum(-1))))
                continue
            law = NormalLaw(mean[..., at.start], sd[..., at.start])
            if is_censored(cells[:, j]).any():
                _, centre, spread = normal_within(
                    latent_interval(self.columns[j], cells[:, j]), law.centre, law.sd
                )
                law = NormalLaw(centre, np.sqrt(np.maximum(spread, 1e-300)))
            laws.append(LinkedLaw(law, self.columns[j].link) if j in self._linked else law)
        return laws

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        found, own = self.evidence(cells), self.directions.select(self._latents(columns))
        (means, totals), errors = self._factors(atoms), found.errors
        mean, variance = np.empty((2, len(atoms), len(cells), len(own.loadings)))
        for i, scores in enumerate(found.scores):
            centre, covariance = self._given(means, totals, scores, errors[i])
            mean[:, i], variance[:, i] = centre @ own.loadings.T, own.variances(covariance)
        return self._laws(mean, variance, cells, columns)

    def mixed_laws(
        self, atoms: Floats, weights: Floats, cells: Floats, x: Floats | None, columns: list[int]
    ) -> tuple[Floats, list[Any]]:
        """Gives one law for all components, with their mean and about their variance on the latent scale."""
        found, own = self.evidence(cells), self.directions.select(self._latents(columns))
        (means, totals), errors = self._factors(atoms), found.errors
        weights = weights * (weights >= np.minimum(_NEGLIGIBLE, weights.max(axis=0)))
        weights, pairs = weights / weights.sum(axis=0), np.argwhere(weights)
        centre, shared = np.zeros_like(found.scores), totals - np.diag(self.directions.floor)
        for c, i in (part.T for part in np.array_split(pairs, 1 + len(pairs) // _PAIRS)):
            pull = np.linalg.solve(totals[c] + errors[i], (found.scores[i] - means[c])[..., None])
            np.add.at(centre, i, weights[c, i, None] * (means[c] + (shared[c] @ pull)[..., 0]))
        overall = np.broadcast_to(np.eye(self.width), errors.shape)
        variance = own.variances(self._given(centre, overall, centre, errors)[1])
        return np.ones((1, len(cells))), self._laws(
            (centre @ own.loadings.T)[None], variance[None], cells, columns
        )

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        return self.sample_from(atoms, np.arange(len(atoms)), x, rng)

    def sample_from(
        self, atoms: Floats, component: Ints, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """Adds to the scores a noise whose covariance is I - V V'."""
        own = self.directions
        axes, lengths, _ = np.linalg.svd(own.loadings * np.sqrt(own.floor), full_matrices=False)
        noise = rng.standard_normal((len(component), len(axes)))
        noise -= noise @ axes * (1 - np.sqrt(np.maximum(1 - lengths**2, 0))) @ axes.T
        return self._values(self.inner.sample_from(atoms, component, None, rng) @ own.loadings.T + noise)

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        bounds, own = self._latent_cells(cells)[0], self.directions
        found, (means, totals) = own.evidence(bounds), self._factors(atoms)
        centre, covariance = self._given(means[component], totals[component], found.scores, found.errors)
        variances, axes = np.linalg.eigh(covariance)
        steps = np.sqrt(np.maximum(variances, 0)) * rng.standard_normal(centre.shape)
        mean, bounds = (centre + (axes @ steps[..., None])[..., 0]) @ own.loadings.T, own.whitened(bounds)
        values, loose = bounds[..., 0].copy(), ~is_exact(bounds)
        values[loose] = draw_within(bounds[loose], mean[loose], rng)
        return np.clip(self._values(values), cells[..., 0], cells[..., 1])
