"""Components that are linear mixed models, as the distribution of one row of a new subject."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybnpmix.families.contract import Likelihood
from pybnpmix.families.laws import NormalLaw
from pybnpmix.families.regression import RegressionFamily, residuals
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import LANES, load, log, splat, store
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.linalg import LOG_2PI
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Mat, Vec, after, matrix

#: The prior deviation of an effect, which is too wide to shrink any.
EFFECT_SD = 5.0


@native
def _log_lik(k: Likelihood, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    """log N(y; x'γ, σ² + |R'z|²), where z is the first q terms of x."""
    q, root = k.q, matrix(after(atom, k.d), k.q)
    for i in range(0, count, LANES):
        variance = splat(atom[k.d + q * q] ** 2)
        for b in range(q):
            term = splat(0.0)
            for a in range(b, q):
                term += root[a, b] * load(tile[1 + a], i)
            variance += term * term
        residual = residuals(atom, tile, i, k.d)
        store(out, i, -0.5 * (LOG_2PI + log(variance) + residual * residual / variance))


@dataclass(frozen=True, eq=False)
class MixedFamily(RegressionFamily):
    """Its terms are the design's ``random`` columns, the curves in time, the other columns, and then the
    curves times each of the ``curved`` columns.

    The first q of them have random effects, whose covariance is R R'.
    """

    #: Positions in the design, starting with the intercept and then any ``knots``' time.
    random: tuple[int, ...]
    #: In the data's units, and rising. Fewer than three make no curve.
    knots: Floats
    #: Positions in the design.
    curved: tuple[int, ...] = ()

    @property
    def curves(self) -> int:
        return max(len(self.knots) - 2, 0)

    @property
    def decay(self) -> Floats:
        """The prior size of each curve, which falls as its roughness grows."""
        return (2 / np.arange(2, 2 + self.curves)) ** 2

    @property
    def q(self) -> int:
        return len(self.random) + self.curves

    @property
    def d(self) -> int:
        return len(self.design.scale) + self.curves * (1 + len(self.curved))

    @property
    def layout(self) -> Layout:
        return Layout(gamma=(self.d,), root=(self.q, self.q), sd=())

    @property
    def log_lik(self) -> Callable[..., None]:
        return _log_lik

    def likelihood_fields(self) -> dict[str, Any]:
        return super().likelihood_fields() | {"q": self.q, "peaked": False}

    @cached_property
    def _spline(self) -> Any:
        """Natural splines through ever faster cosines. At the knots, they and a line are orthonormal."""
        from scipy.interpolate import CubicSpline

        size = len(self.knots)
        cosines = np.cos(np.pi * np.outer(np.arange(size) + 0.5, np.arange(size)) / size)
        cosines[:, 1] = (self.knots - self.knots[0]) / np.ptp(self.knots)
        values, triangle = np.linalg.qr(cosines)
        values *= np.sign(np.diag(triangle)) * np.sqrt(size)
        return CubicSpline(self.knots, values[:, 2:], bc_type="natural")

    @cached_property
    def _columns(self) -> list[int]:
        """The design's columns, in the order of the terms."""
        return [*self.random, *(a for a in range(len(self.design.scale)) if a not in self.random)]

    def terms(self, x: Floats) -> Floats:
        """Gives (..., d) the terms of design rows. Beyond the knots, the curves go on as lines."""
        design, split = self.design(x), len(self.random)
        lines = design[..., self._columns]
        if not self.curves:
            return lines
        time = x[..., self.random[1]]
        within = np.clip(time, self.knots[0], self.knots[-1])
        curves = self._spline(within) + (time - within)[..., None] * self._spline(within, 1)
        products = [design[..., [a]] * curves * self.decay / EFFECT_SD for a in self.curved]
        return np.concatenate([lines[..., :split], curves, lines[..., split:], *products], axis=-1)

    def standardise(self, y: Floats, x: Floats | None) -> Floats:
        assert x is not None
        return np.column_stack([self.scaling(y), self.terms(x)])

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        """Gives the coefficients of the design, without the curves, and the variance within a subject."""
        (linear, shift), parts = self.coefficient_map, self.layout.parts(atoms)
        lines = np.delete(parts["gamma"], range(len(self.random), self.q), axis=1)[:, : len(self._columns)]
        return {
            "beta": shift[: len(linear)] + lines @ linear[:, self._columns].T,
            "sigma2": (self.scaling.scale * parts["sd"]) ** 2,
        }

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        return {}

    def scales(self, atoms: Floats) -> Floats:
        return self.scaling.scale * self.layout.part(atoms, "sd")[:, None]

    def table(
        self, values: dict[str, Floats], responses: Sequence[str], terms: Sequence[str]
    ) -> dict[str, Floats]:
        """Gives none, since a cluster's curve is not its coefficients of the design."""
        return {}

    def distribution(self, atoms: Floats, x: Floats | None = None) -> NormalLaw:
        assert x is not None
        parts, terms = self.layout.parts(atoms), self.terms(x)
        root, z = np.tril(parts["root"]), terms[..., : self.q]
        covariance, products = root @ root.swapaxes(-1, -2), z[..., None] * z[..., None, :]
        between = np.einsum("...ab,...ab->...", covariance, products, optimize=True)
        mean = self.scaling.undo(np.einsum("...a,...a->...", parts["gamma"], terms, optimize=True))
        return NormalLaw(mean, self.scaling.scale * np.sqrt(np.maximum(between, 0) + parts["sd"] ** 2))

    def of_subject(self, atoms: Floats, coefficients: Floats, root: Floats | float = 0.0) -> Floats:
        """Gives the atoms of subjects whose random terms have these (C, q) means and this (C, q, q) R."""
        atoms = atoms.copy()
        atoms[:, : self.q], self.layout.part(atoms, "root")[:] = coefficients, root
        return atoms

    def joint(self, atoms: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Gives the standardised (C, m) means and (C, m, m) covariances of one subject's m rows."""
        parts, terms = self.layout.parts(atoms), self.terms(x)
        spread = terms[:, : self.q] @ np.tril(parts["root"])
        noise = parts["sd"][:, None, None] ** 2 * np.eye(len(x))
        return parts["gamma"] @ terms.T, spread @ spread.swapaxes(1, 2) + noise
