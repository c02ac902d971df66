"""Normal components on a latent scale, each of whose columns reaches the data through a link."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.columns.links import IDENTITY, NODES, WEIGHTS, Link, Ordinal
from pybnpmix.families.contract import Family
from pybnpmix.families.laws import LinkedLaw
from pybnpmix.families.naming import share_names
from pybnpmix.families.normal import DiagonalFamily, Gaussian
from pybnpmix.families.wrapping import Wrapping
from pybnpmix.inputs.cells import MISSING, is_exact
from pybnpmix.numerics.arrays import Bools, Floats

#: The orders of the Hermite polynomials in Mehler's formula for a covariance.
_ORDERS = range(1, 5)


def by_column(functions: Sequence[Callable[[Floats], Floats]], values: Floats) -> Floats:
    return np.stack([function(values[..., j]) for j, function in enumerate(functions)], axis=-1)


@dataclass(frozen=True, eq=False)
class LatentFamily(Wrapping):
    """A family that is a normal one of latent values, and in a chain is no different from it."""

    normal: Any

    @cached_property
    def inner(self) -> Family:
        """The family of the latent values."""
        return replace(self.normal, scaling=self.scaling)  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class LinkedFamily(LatentFamily):
    """``scaling`` is that of the latent values."""

    links: tuple[Link, ...]
    #: By column: the labels of its levels if it has codes for them, and otherwise none.
    labels: tuple[tuple[str, ...], ...]

    @property
    def regression(self) -> bool:  # type: ignore[override]
        return self.inner.regression

    @property
    def d(self) -> int:
        return self.inner.d

    @property
    def log_jacobian(self) -> float:
        return self.inner.log_jacobian

    def standardise(self, y: Floats, x: Floats | None) -> Floats:
        return self.inner.standardise(self.coordinates(y), x)

    # The columns.

    @property
    def discrete(self) -> bool:
        return all(link.discrete for link in self.links)

    @property
    def support(self) -> tuple[float, float]:
        return min(link.support[0] for link in self.links), max(link.support[1] for link in self.links)

    @property
    def kind(self) -> Any:
        return self.links[0].kind

    @property
    def masses(self) -> tuple[float, ...]:
        return self.links[0].masses

    @property
    def levels(self) -> Floats | None:
        return getattr(self.links[0], "levels", None)

    @property
    def link(self) -> Link:
        return self.links[0]

    @property
    def unlinked(self) -> Family:
        return self.inner

    @property
    def modelled(self) -> list[int]:
        return self.inner.modelled

    def _select(self, inner: Any, columns: list[int]) -> Family:
        if all(self.links[j] is IDENTITY for j in columns):
            return inner  # type: ignore[no-any-return]
        links, labels = tuple(self.links[j] for j in columns), tuple(self.labels[j] for j in columns)
        return type(self)(inner.scaling, inner, links, labels)

    def of_column(self, column: int) -> Family:
        return self._select(DiagonalFamily(self.scaling.select([column])), [column])

    def marginal(self, atoms: Floats, columns: list[int]) -> tuple[Family, Floats]:
        inner, atoms = self.inner.marginal(atoms, columns)
        return self._select(inner, columns), atoms

    def coordinates(self, y: Floats) -> Floats:
        latent = by_column([link.latent for link in self.links], y)
        return np.where(np.isinf(latent), self.scaling.centre, latent)

    # Densities.

    def latent_cells(self, cells: Floats) -> tuple[Floats, Floats]:
        """The cells on the latent scale, and (m, p) their log Jacobians: -inf for what cannot be."""
        low = by_column([link.cut_below for link in self.links], cells[..., 0])
        high = by_column([link.cut for link in self.links], cells[..., 1])
        smooth = is_exact(cells) & (low == high) & np.isfinite(low) & ~np.array(self.discrete_columns)
        slopes = by_column([link.log_slope for link in self.links], cells[..., 0])
        logs = np.where(smooth, slopes, np.where(low < high, 0.0, -np.inf))
        return np.where(np.isneginf(logs)[..., None], MISSING, np.stack([low, high], axis=2)), logs

    @cached_property
    def discrete_columns(self) -> list[bool]:  # type: ignore[override]
        return [link.discrete for link in self.links]

    def at_points(self, cells: Floats) -> tuple[Bools, Floats]:
        latent, logs = self.latent_cells(cells)
        return np.asarray(is_exact(latent).all(axis=1)), logs[:, self.modelled].sum(axis=1)

    def impossible(self, cells: Floats) -> Bools:
        return np.isneginf(self.latent_cells(cells)[1])

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        latent, logs = self.latent_cells(cells)
        logs[self.inner.redundant(latent)] = 0.0
        return self.inner.log_known(atoms, latent, x) + logs.sum(axis=1)

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        laws = self.inner.laws(atoms, self.latent_cells(cells)[0], x, columns)
        return [LinkedLaw(law, self.links[j]) for law, j in zip(laws, columns, strict=True)]

    def distribution(self, atoms: Floats, x: Floats | None = None) -> Any:
        return LinkedLaw(self.inner.distribution(atoms, x), self.links[0])

    def _values(self, latent: Floats) -> Floats:
        return by_column([link.value for link in self.links], latent)

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        return self._values(self.inner.sample(atoms, x, rng))

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        latent = self.inner.complete(atoms, component, self.latent_cells(cells)[0], x, rng)
        return np.clip(self._values(latent), cells[..., 0], cells[..., 1])

    # Parameters, in the data's units.

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        """The mean and covariance of the values, and for each ordinal column the shares of its levels."""
        assert isinstance(self.inner, Gaussian)
        centre, covariance = self.inner.means(atoms), self.inner.covariances(atoms, list(range(self.p)))
        sd = np.sqrt(np.einsum("kaa->ka", covariance))
        mean = np.column_stack([link.mean(centre[:, j], sd[:, j]) for j, link in enumerate(self.links)])
        gaps = self._values(centre + NODES[:, None, None] * sd) - mean
        correlation, sigma2 = covariance / (sd[:, :, None] * sd[:, None]), np.zeros_like(covariance)
        for order in _ORDERS:
            hermite = np.polynomial.HermiteE.basis(order)(NODES) / math.sqrt(math.factorial(order))
            coefficient = np.tensordot(WEIGHTS * hermite, gaps, 1)
            sigma2 += correlation**order * coefficient[:, :, None] * coefficient[:, None]
        np.einsum("kaa->ka", sigma2)[:] = np.tensordot(WEIGHTS, gaps**2, 1)
        found = (
            {"mean": mean, "sigma2": sigma2} if self.p > 1 else {"mean": mean[:, 0], "sigma2": sigma2.ravel()}
        )
        shares = [link.shares(centre[:, j], sd[:, j]) for j, link in self._ordinals]
        return found | ({"share": np.hstack(shares)} if shares else {})

    def moments(self, atoms: Floats) -> tuple[Floats, Floats] | None:
        found = self.parameters(atoms)
        return found["mean"].reshape(-1, self.p), found["sigma2"].reshape(-1, self.p, self.p)

    @property
    def _ordinals(self) -> list[tuple[int, Ordinal]]:
        return [(j, link) for j, link in enumerate(self.links) if isinstance(link, Ordinal)]

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        return self.inner.between(gaps, x)

    def scalars(self, values: dict[str, Floats], labels: Sequence[str]) -> dict[str, Floats]:
        """A column of labels has only its shares."""
        found, kept = {}, [j for j in range(self.p) if not self.labels[j]]
        if kept:
            mean, sigma2 = values["mean"].reshape(-1, self.p), values["sigma2"].reshape(-1, self.p, self.p)
            moments = {"mean": mean[:, kept], "sigma2": sigma2[:, kept][:, :, kept]}
            found = super().scalars(moments, [labels[j] for j in kept])
            if len(kept) == 1 < self.p:
                found = {f"{name}[{labels[kept[0]]}]": value for name, value in found.items()}
        names = [
            name for j, link in self._ordinals for name in share_names(labels[j], link.levels, self.labels[j])
        ]
        return found | dict(zip(names, values["share"].T if names else (), strict=True))

    def scales(self, atoms: Floats) -> Floats:
        return np.where([link is IDENTITY for link in self.links], self.inner.scales(atoms), np.inf)


class OnlyLatentParameters(Wrapping):
    """A regression whose lines are straight only on the latent scale, so that is where its parameters are."""

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        return {f"latent_{name}": values for name, values in self.inner.parameters(atoms).items()}

    def moments(self, atoms: Floats) -> None:
        return None

    def summaries(self, atoms: Floats) -> dict[str, Floats]:
        """Gives none, since none is in the data's units."""
        return {}

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        return {}

    def scalars(self, values: dict[str, Floats], labels: Sequence[str]) -> dict[str, Floats]:
        return {}


class LinkedRegression(OnlyLatentParameters, LinkedFamily):
    """Normal regressions on a latent scale."""
