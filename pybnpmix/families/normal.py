"""Normal components, with a diagonal or a full covariance matrix."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaln

from pybnpmix.families import partial
from pybnpmix.families.contract import Family, Likelihood
from pybnpmix.families.laws import NormalLaw
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import MISSING, is_censored, is_exact
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.lanes import LANES, Lanes, load, splat, store
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.linalg import LOG_2PI, log_diagonal
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Mat, Vec, after, dot, matrix


class Gaussian(Family):
    """Atoms start with the log of the normalising constant and the mean."""

    elliptical: ClassVar[bool] = True

    def means(self, atoms: Floats) -> Floats:
        """(components, p)"""
        return self.scaling.undo(self.layout.part(atoms, "mean"))

    @abstractmethod
    def covariances(self, atoms: Floats, columns: list[int]) -> Floats:
        """(components, columns, columns)"""

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        """Adds the squared gaps of the means, by the law of total variance."""
        gap = gaps["mean"]
        return {"sigma2": gap[:, :, None] * gap[:, None] if gaps["sigma2"].ndim == 3 else gap**2}

    def ellipse(self, summaries: dict[str, Floats], level: float) -> tuple[Floats, Floats]:
        """The squared distance is χ² with 2 degrees of freedom."""
        sigma2 = summaries["sigma2"]
        covariance = sigma2 if sigma2.ndim == 2 else np.diag(sigma2)
        return summaries["mean"], -2 * np.log1p(-level) * covariance

    def moments(self, atoms: Floats) -> tuple[Floats, Floats] | None:
        """Gives none for a t, whose matrices are not covariances."""
        return (
            (self.means(atoms), self.covariances(atoms, list(range(self.p)))) if self.tail is None else None
        )

    def sample_from(
        self, atoms: Floats, component: Ints, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """Draws the rows a component at a time, where `sample` would invert a matrix for every row."""
        if not self.plane[0].full:
            return super().sample_from(atoms, component, x, rng)
        y, noise = np.empty((len(component), self.p)), rng.standard_normal((len(component), self.p))
        if self.tail is not None:
            noise /= np.sqrt(rng.chisquare(self.tail, (len(y), 1)) / self.tail)
        for c in np.unique(component):
            y[component == c] = noise[component == c] @ np.linalg.inv(self.precision_roots(atoms[[c]])[0]).T
        return self.means(atoms)[component] + self.scaling.scale * y

    def like(self, scaling: Scaling) -> Any:
        """A family of the same shape for other columns."""
        return (DiagonalFamily if len(scaling.scale) == 1 else FullFamily)(scaling)

    def marginal(self, atoms: Floats, columns: list[int]) -> tuple[Family, Floats]:
        family = self.like(self.scaling.select(columns))
        return family, family.atoms(self.means(atoms)[:, columns], self.covariances(atoms, columns))

    def distribution(self, atoms: Floats, x: Floats | None = None) -> Any:
        variance = self.covariances(atoms.reshape(-1, self.atom_size), [0]).reshape(atoms.shape[:-1])
        return NormalLaw(self.means(atoms)[..., 0], np.sqrt(variance), self.tail)

    @property
    def tail(self) -> float | None:
        """The degrees of freedom, if the components are t."""
        return None

    def precision_roots(self, atoms: Floats) -> Floats:
        """(components, p, p) the lower triangular U whose U'U is the precision, in standardised units."""
        return precision_factor(self.covariances(atoms, list(range(self.p))) / self.scaling.square)

    def _standardised(self, atoms: Floats, cells: Floats) -> tuple[Floats, Floats, Floats]:
        """The means, the `precision_roots` and the cells."""
        cells = np.where(self.redundant(cells)[..., None], MISSING, cells)
        if self.tail is not None and is_censored(cells).any():
            raise ValueError(
                "kernels.StudentT takes no intervals. Use kernels.AdaptiveNormal, or "
                f"{remedies.phrase('fit')}."
            )
        cells = self.scaling(cells.swapaxes(1, 2)).swapaxes(1, 2)
        return self.scaling(self.means(atoms)), self.precision_roots(atoms), cells

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        centre, factor, cells = self._standardised(atoms, cells)
        found, exact = partial.condition(centre, factor, cells, []), is_exact(cells)
        logs = found.log_rest - exact @ np.log(self.scaling.scale)
        if (df := self.tail) is None:
            return logs - found.distance / 2
        q = exact.sum(axis=1)
        return logs + log_peak_ratio(df, q) - (df + q) / 2 * np.log1p(found.distance / df)  # type: ignore[no-any-return]

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        """A t given q values has q more degrees of freedom, and a scale that follows their distance."""
        centre, factor, cells = self._standardised(atoms, cells)
        found, df = partial.condition(centre, factor, cells, columns), self.tail
        variance, left = found.variance, None
        if df is not None:
            left = df + is_exact(cells).sum(axis=1)
            variance = variance * ((df + found.distance) / left)[..., None]
        own = self.scaling.select(columns)
        mean, sd = own.undo(found.mean), own.scale * np.sqrt(np.maximum(variance, 1e-300))
        return [NormalLaw(mean[..., j], sd[..., j], left) for j in range(len(columns))]

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        centre, factor, standard = self._standardised(atoms, cells)
        values = self.scaling.undo(
            partial.complete(centre, factor, component, standard, self.tail or 0.0, rng)
        )
        return np.clip(values, cells[..., 0], cells[..., 1])


def log_peak_ratio(df: float, p: Any) -> Any:
    """The log density of a t at its centre, less that of a normal whose covariance is its scale matrix."""
    return gammaln((df + p) / 2) - gammaln(df / 2) - p / 2 * np.log(df / 2)


@helper
def diagonal_parts(atom: Vec, p: int) -> tuple[Vec, Vec]:
    """The means and the inverse standard deviations."""
    return after(atom, 1), after(atom, 1 + p)


@helper
def diagonal_distance(atom: Vec, tile: Mat, i: int, p: int) -> Lanes:
    """Σ (y - mean)² / σ² over the columns, for a vector of rows."""
    mean, inverse_sd = diagonal_parts(atom, p)
    distance = splat(0.0)
    for a in range(p):
        residual = (load(tile[a], i) - mean[a]) * inverse_sd[a]
        distance += residual * residual
    return distance


@native
def _diagonal_log_lik(k: Likelihood, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    """log N(y; mean, diag(σ²))"""
    p = k.p
    for i in range(0, count, LANES):
        store(out, i, atom[0] - 0.5 * diagonal_distance(atom, tile, i, p))


class DiagonalFamily(Gaussian):
    @property
    def layout(self) -> Layout:
        return Layout(log_peak=(), mean=(self.p,), inverse_sd=(self.p,))

    @property
    def log_lik(self) -> Callable[..., None]:
        return _diagonal_log_lik

    def variances(self, atoms: Floats) -> Floats:
        return (self.scaling.scale / self.layout.part(atoms, "inverse_sd")) ** 2

    def scales(self, atoms: Floats) -> Floats:
        return np.sqrt(self.variances(atoms))

    def precision_roots(self, atoms: Floats) -> Floats:
        return self.layout.part(atoms, "inverse_sd")[:, :, None] * np.eye(self.p)

    def covariances(self, atoms: Floats, columns: list[int]) -> Floats:
        return self.variances(atoms)[:, columns, None] * np.eye(len(columns))

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        mean, sigma2 = self.means(atoms), self.variances(atoms)
        return (
            {"mean": mean, "sigma2": sigma2} if self.p > 1 else {"mean": mean[:, 0], "sigma2": sigma2[:, 0]}
        )

    def atoms(self, mean: Floats, sigma2: Floats) -> Floats:
        """The inverse of `parameters`."""
        inverse_sd = self.scaling.scale / np.sqrt(sigma2.reshape(-1, self.p))
        constant = np.log(inverse_sd).sum(axis=1) - 0.5 * self.p * LOG_2PI
        return np.column_stack([constant, self.scaling(mean.reshape(-1, self.p)), inverse_sd])

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        return rng.normal(self.means(atoms), np.sqrt(self.variances(atoms)))


@helper
def full_parts(atom: Vec, p: int) -> tuple[Vec, Vec, Mat]:
    """The mean, U times the mean, and the lower triangular U whose U'U is the precision."""
    return after(atom, 1), after(atom, 1 + p), matrix(after(atom, 1 + 2 * p), p)


@helper
def finish_full(atom: Vec, p: int) -> None:
    """Derive the rest of an atom from its mean and U."""
    mean, shift, factor = full_parts(atom, p)
    for a in range(p):
        shift[a] = dot(factor[a], mean, a + 1)
    atom[0] = log_diagonal(factor, p) - 0.5 * p * LOG_2PI


@helper
def full_distance(atom: Vec, tile: Mat, i: int, p: int) -> Lanes:
    """|U y - U mean|², the squared Mahalanobis distance of a vector of rows."""
    _, shift, factor = full_parts(atom, p)
    distance = splat(0.0)
    if p % 2:
        residual = factor[0, 0] * load(tile[0], i) - shift[0]
        distance = residual * residual
    for a in range(p % 2, p, 2):  # two rows of U at a time share their loads, and do not wait for each other
        first = splat(-shift[a])
        second = factor[a + 1, a + 1] * load(tile[a + 1], i) - shift[a + 1]
        for b in range(a + 1):
            values = load(tile[b], i)
            first += factor[a, b] * values
            second += factor[a + 1, b] * values
        distance += first * first + second * second
    return distance


@native
def _full_log_lik(k: Likelihood, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    """log N(y; mean, (U'U)⁻¹)"""
    p = k.p
    for i in range(0, count, LANES):
        store(out, i, atom[0] - 0.5 * full_distance(atom, tile, i, p))


def precision_factor(covariance: Floats) -> Floats:
    """Lower triangular U with U'U the inverse of the covariance; batched."""
    return np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))


class FullFamily(Gaussian):
    """An atom's factor is the lower triangular U with U'U the precision, and its factor_mean is U mean."""

    full: ClassVar[bool] = True

    @property
    def layout(self) -> Layout:
        p = self.p
        return Layout(log_peak=(), mean=(p,), factor_mean=(p,), factor=(p, p))

    @property
    def log_lik(self) -> Callable[..., None]:
        return _full_log_lik

    def precision_roots(self, atoms: Floats) -> Floats:
        return np.tril(self.layout.part(atoms, "factor"))

    def _roots(self, atoms: Floats) -> Floats:
        """R with R R' the covariance, in the data's units."""
        return self.scaling.scale[:, None] * np.linalg.inv(self.precision_roots(atoms))

    def scales(self, atoms: Floats) -> Floats:
        return np.sqrt((self._roots(atoms) ** 2).sum(axis=2))

    def covariances(self, atoms: Floats, columns: list[int]) -> Floats:
        roots = self._roots(atoms)[:, columns]
        return roots @ roots.transpose(0, 2, 1)

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        mean, sigma2 = self.means(atoms), self.covariances(atoms, list(range(self.p)))
        return (
            {"mean": mean, "sigma2": sigma2} if self.p > 1 else {"mean": mean[:, 0], "sigma2": sigma2.ravel()}
        )

    def atoms(self, mean: Floats, sigma2: Floats) -> Floats:
        """The inverse of `parameters`."""
        centre = self.scaling(mean.reshape(-1, self.p))
        covariance = sigma2.reshape(-1, self.p, self.p) / self.scaling.square
        ridge = 1 + 1e-14 * np.eye(self.p)  # rounding may have left it singular
        factors = precision_factor(covariance * ridge)
        constant = np.log(np.einsum("kaa->ka", factors)).sum(axis=1) - 0.5 * self.p * LOG_2PI
        shift = np.einsum("kab,kb->ka", factors, centre)
        return np.column_stack([constant, centre, shift, factors.reshape(len(centre), -1)])

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((len(atoms), self.p))
        return self.means(atoms) + np.einsum("kab,kb->ka", self._roots(atoms), noise)
