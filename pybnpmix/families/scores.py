"""What a wide row says of its scores, which are its coordinates in a few directions.

In units of the noise, a row is x = V s + r, where V is orthonormal and r is standard normal in all other
directions. So s = V'x is sufficient for the row's component (Bartlett, 1937). A row with gaps gives an
estimate of s with a normal error of known covariance. For missing values that is exact, and for other
intervals it is Laplace's approximation. Scores are standardised, and an atom is a `FullFamily`'s.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pybnpmix.columns.directions import FAINT
from pybnpmix.families.normal import FullFamily, full_parts
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.linalg import LOG_2PI, add_gram, cholesky, draw_normal, log_diagonal, solve_lower
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, after, clear, copy, dot, onward, zeros
from pybnpmix.numerics.random import Rng, make_rng
from pybnpmix.numerics.structs import Struct
from pybnpmix.numerics.within import normal_within

#: In units of the noise, a narrower interval counts as its middle, which loses 2% of a value's information.
_NARROW = 0.5
#: An error's variance is kept between this and its inverse, where it is as good as 0 or as infinite.
_LEAST = 1e-5
#: The most steps of Newton's method, and the gain in log density at which it stops.
#: The density is log-concave, so few are needed, and that gain is a hundredth of a standard deviation.
_STEPS, _SETTLED = 12, 1e-4
#: The cells that are worked on at once.
_BLOCK = 2**21


@helper
def set_gram(atom: Vec, q: int, gram: Mat) -> None:
    """Sets the lower triangle of an atom's precision."""
    clear(onward(gram, 0), q * q)
    add_gram(gram, full_parts(atom, q)[2], q)


@helper
def condition(atom: Vec, gram: Mat, report: Vec, q: int, root: Mat, h: Vec) -> float:
    """Gives log N(ŝ; μ, Σ + P⁻¹) - log|P| / 2, where ``report`` has ŝ and then the lower triangle of P.

    It sets ``root`` to L with L L' = Σ⁻¹ + P, and h to L⁻¹ Σ⁻¹ (μ - ŝ).
    """
    _, shift, factor = full_parts(atom, q)
    distance = 0.0
    clear(h, q)
    for a in range(q):
        w = shift[a] - dot(factor[a], report, a + 1)
        distance += w * w
        add(factor[a], w, h, a + 1)
        copy(gram[a], root[a], a + 1)
        add(after(report, q + a * (a + 1) // 2), 1.0, root[a], a + 1)
    cholesky(root, q)
    return atom[0] - log_diagonal(root, q) - 0.5 * (distance - solve_lower(root, h, q))


@helper
def draw_scores(report: Vec, q: int, root: Mat, h: Vec, rng: Rng) -> None:
    """Replaces the h of `condition` by a draw of the scores."""
    draw_normal(root, h, q, 1.0, rng)
    add(report, 1.0, h, q)


class _Task(Struct):
    q: int
    components: int
    count: int
    atoms: Mat
    reports: Mat
    out: Mat
    #: Only for draws: each row's component.
    component: IntVec
    rng: Rng
    # Scratch.
    gram: Mat
    root: Mat
    h: Vec

    def __init__(self, atoms: Floats, reports: Floats, q: int, out: Floats) -> None:
        super().__init__(q=q, components=len(atoms), count=len(reports), atoms=np.ascontiguousarray(atoms))
        self.set(
            reports=np.ascontiguousarray(reports), out=out, gram=zeros(q, q), root=zeros(q, q), h=zeros(q)
        )


@native
def _evaluate(task: _Task) -> None:
    for c in range(task.components):
        set_gram(task.atoms[c], task.q, task.gram)
        for i in range(task.count):
            task.out[c, i] = condition(task.atoms[c], task.gram, task.reports[i], task.q, task.root, task.h)


@native
def _draw(task: _Task) -> None:
    for i in range(task.count):
        atom = task.atoms[task.component[i]]
        set_gram(atom, task.q, task.gram)
        condition(atom, task.gram, task.reports[i], task.q, task.root, task.out[i])
        draw_scores(task.reports[i], task.q, task.root, task.out[i], task.rng)


class Evidence(NamedTuple):
    """Under a component, the density of m rows is exp(``log_rest``) N(``scores``; μ, Σ + the error's)."""

    scores: Floats
    log_rest: Floats
    #: (m,) whether a row's scores have an error, and (r, q, q) the precision of each that has.
    noisy: Bools
    precision: Floats

    @property
    def reports(self) -> Floats:
        """The scores of the noisy rows, each followed by the lower triangle of its precision."""
        lower = np.tril_indices(self.scores.shape[1])
        return np.hstack([self.scores[self.noisy], self.precision[:, lower[0], lower[1]]])

    @property
    def errors(self) -> Floats:
        """(m, q, q) the covariances of the errors."""
        found = np.zeros((len(self.scores), *self.precision.shape[1:]))
        found[self.noisy] = np.linalg.inv(self.precision)
        return found

    @property
    def shrunk(self) -> Floats:
        """(m, q) the scores' means given the rows, were there one standard normal component."""
        found, precision = self.scores.copy(), self.precision
        pull = precision @ found[self.noisy, :, None]
        found[self.noisy] = np.linalg.solve(precision + np.eye(found.shape[1]), pull)[..., 0]
        return found

    def log_densities(self, atoms: Floats) -> Floats:
        """Gives (C, m) the rows' log densities."""
        (m, q), noisy = self.scores.shape, self.noisy
        logs = np.empty((len(atoms), m))
        if not noisy.all():
            logs[:, ~noisy] = FullFamily(Scaling.identity(q)).log_densities(atoms, self.scores[~noisy], None)
        if noisy.any():
            _evaluate(_Task(atoms, self.reports, q, out := np.empty((len(atoms), noisy.sum()))))
            logs[:, noisy] = out + np.linalg.slogdet(self.precision)[1] / 2
        return logs + self.log_rest

    def drawn(self, atoms: Floats, component: Ints, seed: int) -> Floats:
        """Draws (m, q) the scores that the rows would have were they complete, given their components."""
        scores = self.scores.copy()
        if self.noisy.any():
            task = _Task(atoms, self.reports, scores.shape[1], out := scores[self.noisy])
            task.set(component=component[self.noisy].astype(np.int64), rng=make_rng(seed))
            _draw(task)
            scores[self.noisy] = out
        return scores


@dataclass(frozen=True, eq=False)
class Directions:
    """In units of the noise, a row is ``loadings`` f + ε, and a complete row's scores are f + an error."""

    #: The latent columns' centres and noise.
    scaling: Scaling
    #: (columns, q), and (q,) the variance of that error.
    loadings: Floats
    floor: Floats
    #: Whether it has all the columns, so that a row without gaps gives its scores exactly.
    whole: bool = True

    @classmethod
    def of(cls, table: Floats) -> "Directions":
        """Reads each column's centre, noise and loadings."""
        loadings = table[:, 2:] / table[:, [1]]
        lengths = np.linalg.norm(loadings, axis=0)
        variances = 1 + lengths**2
        return cls(Scaling(*table[:, :2].T), loadings * np.sqrt(variances) / lengths, 1 / variances)

    @property
    def q(self) -> int:
        return len(self.floor)

    @property
    def faint(self) -> bool:
        """Whether it has only the direction that stands in where none was found."""
        return bool(self.floor.min() > 1 - 2 * FAINT**2)

    def select(self, columns: list[int]) -> "Directions":
        return Directions(self.scaling.select(columns), self.loadings[columns], self.floor, False)

    def whitened(self, bounds: Floats) -> Floats:
        """Puts (m, columns, 2) latent cells in units of the noise."""
        return (bounds - self.scaling.centre[:, None]) / self.scaling.scale[:, None]  # type: ignore[no-any-return]

    @cached_property
    def _products(self) -> Floats:
        return (self.loadings[:, :, None] * self.loadings[:, None]).reshape(len(self.loadings), -1)

    def variances(self, covariances: Floats) -> Floats:
        """Gives (m, columns) each column's variance, where f has these (m, q, q) covariances."""
        return np.maximum(1 + covariances.reshape(len(covariances), -1) @ self._products.T, _LEAST)

    def _of_exact(self, bounds: Floats) -> Evidence:
        x, widths, (m, p) = bounds.mean(axis=2), np.diff(bounds)[..., 0], bounds.shape[:2]
        scores = x @ self.loadings * self.floor
        squares = ((x - scores @ self.loadings.T) ** 2).sum(axis=1) + (p - self.q) * LOG_2PI
        logs = np.log(widths + (widths == 0)).sum(axis=1) + (np.log(self.floor).sum() - squares) / 2
        return Evidence(scores, logs, np.zeros(m, bool), np.zeros((0, self.q, self.q)))

    def _of_loose(self, bounds: Floats) -> Evidence:
        """Expands each row's log likelihood to second order, about the mode of f under N(0, I)."""
        m, q = len(bounds), self.q
        mode, step = np.zeros((2, m, q))
        for _ in range(_STEPS):
            mode = mode + step
            logs, values, variances = normal_within(bounds, fitted := mode @ self.loadings.T, 1.0)
            slope, curvature = (values - fitted) @ self.loadings, (1 - variances) @ self._products
            curvature = curvature.reshape(m, q, q)
            step[:] = np.linalg.solve(curvature + np.eye(q), (slope - mode)[..., None])[..., 0]
            if not ((step * (slope - mode)).sum(axis=1) > _SETTLED).any():
                break
        information, axes = np.linalg.eigh(curvature)
        information = np.maximum(information, 0) + _LEAST
        covariance = axes / information[:, None] @ axes.swapaxes(1, 2)
        step = (covariance @ slope[..., None])[..., 0]
        logs = logs.sum(axis=1) + ((step * slope).sum(axis=1) - np.log(information).sum(axis=1)) / 2
        errors, axes = np.linalg.eigh(covariance - np.diag(self.floor))
        precision = axes / np.maximum(errors, _LEAST)[:, None] @ axes.swapaxes(1, 2)
        return Evidence(mode + step, logs + q * LOG_2PI / 2, np.ones(m, bool), precision)

    def evidence(self, bounds: Floats) -> Evidence:
        """Reads (m, columns, 2) cells on the latent scale."""
        widths, m = np.diff(bounds)[..., 0], len(bounds)
        noisy = np.asarray((widths > _NARROW * self.scaling.scale).any(axis=1) | (not self.whole))
        scores, logs, precisions = np.empty((m, self.q)), np.empty(m), [np.zeros((0, self.q, self.q))]
        step = 1 + _BLOCK // (len(self.loadings) + self.q**2)
        for rows, read in ((np.flatnonzero(~noisy), self._of_exact), (np.flatnonzero(noisy), self._of_loose)):
            for some in (rows[start : start + step] for start in range(0, len(rows), step)):
                scores[some], logs[some], _, precision = read(self.whitened(bounds[some]))
                precisions.append(precision)
        return Evidence(
            scores, logs - (widths == 0) @ np.log(self.scaling.scale), noisy, np.vstack(precisions)
        )
