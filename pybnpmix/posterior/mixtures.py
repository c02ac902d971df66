"""Evaluating the stored mixtures at any points, in blocks of bounded size."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from pybnpmix.families.contract import Family, Likelihood, as_columns
from pybnpmix.families.laws import NormalLaw
from pybnpmix.families.mixed import MixedFamily
from pybnpmix.inputs.cells import exact_cells, exact_values, is_exact
from pybnpmix.kernels.mixed.kernel import OWN_COEFFICIENTS
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.lanes import LANES, TILE, exp, fill, if_above, load, log, maximum, store, tile_buffer
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, after, copy, submatrix
from pybnpmix.numerics.structs import Struct
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.stretch import Stretch
from pybnpmix.samplers.model import Model
from pybnpmix.weights.gates import Gates
from pybnpmix.weights.recognition import recognised

#: Entries in the largest temporary array.
BLOCK = 2**22


@dataclass(frozen=True, eq=False)
class Points:
    """m points: values (m, p), with their design rows (m, d) and group codes (m,) if the model has them."""

    y: Floats
    x: Floats | None = None
    group: Ints | None = None
    #: (m, p, 2) unless all values are exact. Where one is not, y is not to be read.
    cells: Floats | None = None
    #: (m, g, 2) the cells of other columns, for `Conditional` mixtures.
    given: Floats | None = None
    #: (m, candidates, d) if any row lacks a covariate: the design rows that each is equally likely to have.
    candidates: Floats | None = None
    #: (m,) the fitted subjects whose rows they are; or the standard errors with which they were measured.
    subject: Ints | None = None
    se: Floats | None = None

    @classmethod
    def of(cls, cells: Floats, x: Floats | None = None, group: Ints | None = None) -> "Points":
        return cls(exact_values(cells), x, group, None if is_exact(cells).all() else cells)

    def at_candidates(self) -> "Points":
        """Each point once for each of its candidates."""
        assert self.candidates is not None
        count, size, d = self.candidates.shape
        repeated = replace(self, candidates=None)[np.arange(count).repeat(size)]
        return replace(repeated, x=self.candidates.reshape(-1, d))

    @property
    def all_cells(self) -> Floats:
        return exact_cells(self.y) if self.cells is None else self.cells

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Any) -> "Points":
        return Points(**{name: values[rows] for name, values in vars(self).items() if values is not None})


#: Gives (segments, m) values for mixtures without groups.
Reading = Callable[["Mixtures", Points], Floats]


@dataclass(frozen=True, eq=False)
class Mixtures:
    """C components in segments. A segment is a draw, or after `pooled` the mean of all draws."""

    family: Family
    atoms: Floats
    weight: Floats
    place: Ints
    #: Each component's draw and segment, both ascending.
    draw: Ints
    segment: Ints
    segments: int
    #: What multiplies the weights at a point.
    gates: Gates = field(default_factory=Gates)
    stretch: Stretch = Stretch()
    #: By column, if any: the step to which its times were rounded up, which their quantiles and means follow.
    steps: tuple[float, ...] = ()
    #: (T, subjects, q) the fitted subjects' own coefficients, if there are any.
    coefficients: Floats | None = None

    @classmethod
    def of(cls, draws: Draws, family: Family, model: Model | None) -> "Mixtures":
        """A fit from R has no model."""
        draw = np.repeat(np.arange(len(draws)), draws.n_components)
        gates = recognised(draws.traces) if model is None else model.weights.gates(draws.traces)
        parts = draws.atoms, draws.weight, draws.place, draw, draw, len(draws), gates
        return cls(family, *parts, coefficients=draws.traces.get(OWN_COEFFICIENTS))

    @property
    def p(self) -> int:
        """The columns of a point."""
        return self.family.p

    @property
    def step(self) -> float:
        """That of the first column, or 0."""
        return self.steps[0] if self.steps else 0.0

    @cached_property
    def starts(self) -> Ints:
        """(segments + 1,) where each segment begins."""
        return np.searchsorted(self.segment, np.arange(self.segments + 1))

    def take(self, index: Any, factor: Floats | float = 1.0) -> "Mixtures":
        """Some of the components, their weights multiplied by ``factor``."""
        parts = {name: getattr(self, name)[index] for name in ("atoms", "place", "draw", "segment")}
        return replace(self, weight=self.weight[index] * factor, **parts)

    def thinned(self, most: int) -> "Mixtures":
        """At most ``most`` evenly spaced draws."""
        step = -(-self.segments // most)
        if step == 1:
            return self
        kept = self.take(self.segment % step == 0)
        return replace(kept, segment=kept.segment // step, segments=-(-self.segments // step))

    def pooled(self) -> "Mixtures":
        return replace(self, weight=self.weight / self.segments, segment=0 * self.segment, segments=1)

    def marginal(self, columns: list[int]) -> "Mixtures":
        if columns == list(range(self.family.p)):
            return self
        step = 1 + BLOCK // self.family.atom_size
        parts = [
            self.family.drawn_marginal(self.atoms[i : i + step], columns, self.draw[i : i + step])
            for i in range(0, len(self.atoms), step)
        ]
        atoms = np.concatenate([atoms for _, atoms in parts])
        steps = self.steps and tuple(self.steps[j] for j in columns)
        return replace(
            self, family=parts[0][0], atoms=atoms, stretch=self.stretch.select(columns), steps=steps
        )

    def stretched(self) -> "Mixtures":
        """With each draw's own speed of time past follow-up."""
        return replace(self, stretch=self.stretch.drawn(self.segments)) if self.stretch.limits else self

    @cached_property
    def behind(self) -> dict[int, Ints]:
        """By gate, its components."""
        order = np.argsort(self.place, kind="stable")
        gates, first = np.unique(self.place[order], return_index=True)
        found = zip(gates.tolist(), np.split(order, first[1:]), strict=False)
        return defaultdict(order[:0].copy, found)

    def of_group(self, code: int) -> "Mixtures":
        """The components that a group draws from, with its weights."""
        index = np.concatenate([self.behind[gate] for gate in self.gates.open_to(code)])
        index.sort(kind="stable")
        factor = self.gates.in_group(self.draw[index], self.place[index], code)
        return replace(self.take(index, factor), gates=Gates())

    @cached_property
    def _one_a_draw(self) -> "Mixtures":
        first = np.unique(self.draw, return_index=True)[1]
        return replace(self.take(first), weight=np.add.reduceat(self.weight, first))

    def of_subject(self, code: int) -> "Mixtures":
        """Gives the one component that a fitted subject has in each draw."""
        assert self.coefficients is not None
        own, family = self._one_a_draw, cast(MixedFamily, self.family.unlinked)
        return replace(own, atoms=family.of_subject(own.atoms, self.coefficients[own.draw, code]))

    def within(self, code: int) -> "Mixtures":
        """All components, with a group's weights."""
        return replace(
            self, weight=self.weight * self.gates.in_group(self.draw, self.place, code), gates=Gates()
        )

    def weights_at(self, points: Points) -> Floats:
        """(C, m), or (C, 1) where they are the same at all points."""
        log_gates = self.gates.log_at(self.draw, self.place, points.x)
        return self.weight[:, None] * (1.0 if log_gates is None else np.exp(log_gates))

    def law(self, points: Points) -> Any:
        """Of one column: the components' distributions, (C, m) or (C, 1)."""
        return self.stretch.law(self._plain_law(points), self.segment, points.group)

    def _plain_law(self, points: Points) -> Any:
        law = self.family.distribution(self.atoms[:, None], points.x)
        if points.se is None:
            return law
        return NormalLaw(*np.broadcast_arrays(law.centre, np.hypot(law.sd, points.se)))

    def draw_from(self, components: Ints, points: Points, rng: np.random.Generator) -> Floats:
        """(m, p) a value at each point, from its component."""
        return self.family.sample(self.atoms[components], points.x, rng)

    def log_terms(self, points: Points) -> Floats:
        """(C, m) the log of each weight times the density of what is known of a point."""
        with np.errstate(all="ignore"):  # empty components can be absurdly wide
            if points.se is None:
                logs = self.family.log_known(self.atoms, points.all_cells, points.x)
            else:
                logs = self._plain_law(points).logpdf(points.y[:, 0])
            logs = logs + np.log(self.weights_at(points))
        return np.where(np.isnan(logs), -np.inf, logs)

    def evaluate(self, points: Points, as_log: bool) -> Floats:
        """(segments, m) the density. Rows that are not points on the family's own scale take longer."""
        cells = points.all_cells
        plain, log_slope = self.family.at_points(cells)
        plain, exact = plain & (points.se is None), Points(exact_values(cells), points.x)
        if plain.all() and not log_slope.any():
            return _at_points(self, exact, as_log)
        logs, others = np.empty((self.segments, len(points))), np.flatnonzero(~plain)
        if plain.any():
            logs[:, plain] = _at_points(self, exact[plain], True) + log_slope[plain]
        step = 1 + BLOCK // max(len(self.weight), 1)
        for rows in (others[start : start + step] for start in range(0, len(others), step)):
            logs[:, rows] = self._log_totals(self.log_terms(points[rows]))
        return logs if as_log else np.exp(logs)

    def _log_totals(self, logs: Floats) -> Floats:
        """Over each segment's components, of which there may be none."""
        totals, used = np.full((self.segments, logs.shape[1]), -np.inf), np.flatnonzero(np.diff(self.starts))
        totals[used] = np.maximum.reduceat(logs, self.starts[used])
        top = np.where(np.isfinite(totals), totals, 0)[self.segment]
        with np.errstate(divide="ignore"):
            totals[used] += np.log(np.add.reduceat(np.exp(logs - top), self.starts[used]))
        return totals

    def average_weights(self, rows: Points) -> Floats:
        """(C,) the weights averaged over the groups or covariates of some rows."""
        return self.weight * self.gates.average(self.draw, self.place, rows.x, rows.group)

    def blocks(self, points: Points, by_component: bool = False) -> Iterator[tuple[Ints, "Mixtures"]]:
        """Rows of ``points`` with their mixtures; ``by_component`` leaves room for a (C, rows) array."""
        by, own = (points.group, self.of_group) if self.gates.groups else (points.subject, self.of_subject)
        if by is None:
            groups = iter([(np.arange(len(points)), self)])
        else:
            order = np.argsort(by, kind="stable")
            codes, first = np.unique(by[order], return_index=True)
            groups = zip(np.split(order, first[1:]), map(own, codes), strict=True)
        for rows, mixtures in groups:
            height = len(mixtures.weight) if by_component else mixtures.segments
            step = max(1, BLOCK // max(height, self.gates.cost, self.family.width))
            for start in range(0, len(rows), step):
                yield rows[start : start + step], mixtures

    def each(self, reading: Reading, points: Points) -> Iterator[tuple[Ints, Floats]]:
        """Rows of ``points`` with their (segments, rows) readings."""
        if points.candidates is not None:
            yield from self._each_averaged(reading, points, points.candidates)
            return
        for rows, mixtures in self.blocks(points, by_component=reading not in (density, log_density)):
            yield rows, reading(mixtures, points[rows])

    def _each_averaged(
        self, reading: Reading, points: Points, candidates: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """A reading that is linear in the distribution, or a log density, is averaged over the candidates."""
        varies, size = np.ptp(candidates, axis=1).any(axis=1), candidates.shape[1]
        complete, incomplete = np.flatnonzero(~varies), np.flatnonzero(varies)
        for rows, values in self.each(reading, replace(points, candidates=None)[complete]):
            yield complete[rows], values
        step = 1 + BLOCK // (self.segments * size)
        for rows in (incomplete[start : start + step] for start in range(0, len(incomplete), step)):
            values = self.read(reading, points[rows].at_candidates()).reshape(self.segments, len(rows), size)
            yield (
                rows,
                np.logaddexp.reduce(values, axis=2) - math.log(size)
                if reading is log_density
                else values.mean(axis=2),
            )

    def read(self, reading: Reading, points: Points) -> Floats:
        """(segments, m)"""
        values = np.empty((self.segments, len(points)))
        for rows, block in self.each(reading, points):
            contiguous = rows[-1] - rows[0] == len(rows) - 1
            values[:, slice(rows[0], rows[-1] + 1) if contiguous else rows] = block
        return values

    def mean(self, reading: Reading, points: Points) -> Floats:
        """(m,) the reading of the posterior mean distribution."""
        return self.pooled().read(reading, points)[0]


class _Task(Struct):
    likelihood: Likelihood
    atoms: Mat
    log_weight: Vec
    starts: IntVec
    segments: int
    has_gates: bool
    log_gates: Mat
    columns: Mat
    count: int
    as_log: bool
    scratch: Mat
    out: Mat


@native
def _evaluate(task: _Task) -> None:
    """A running log-sum-exp, which costs one exponential a term."""
    k, logs = task.likelihood, task.scratch[0]
    top, total = task.scratch[1], task.scratch[2]
    for segment in range(task.segments):
        for lo in range(0, task.count, TILE):
            count = min(TILE, task.count - lo)
            fill(top, -math.inf, count)
            fill(total, 0.0, count)
            for c in range(task.starts[segment], task.starts[segment + 1]):
                k.log_lik(k, task.atoms[c], submatrix(task.columns, 0, lo), count, logs)
                log_weight, has_gates = task.log_weight[c], task.has_gates
                for i in range(0, count, LANES):
                    term = load(logs, i) + log_weight
                    best, sums = load(top, i), load(total, i)
                    if has_gates:
                        term += load(task.log_gates[c], lo + i)
                    ratio = exp(if_above(term, best, best - term, term - best))
                    store(total, i, if_above(term, best, sums * ratio + 1.0, sums + ratio))
                    store(top, i, maximum(term, best))
            for i in range(0, count, LANES):
                best, sums = load(top, i), load(total, i)
                store(logs, i, best + log(sums) if task.as_log else exp(best) * sums)
            copy(logs, after(task.out[segment], lo), count)


def _at_points(mixtures: Mixtures, points: Points, as_log: bool) -> Floats:
    family, out = mixtures.family, np.empty((mixtures.segments, len(points)))
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = as_columns(family.standardise(points.y, points.x))
        task = _Task(log_weight=np.log(mixtures.weight) + family.log_jacobian, columns=columns, as_log=as_log)
    task.set(
        likelihood=Likelihood(**family.likelihood_fields()),
        atoms=np.ascontiguousarray(mixtures.atoms),
        starts=mixtures.starts,
    )
    task.set(segments=mixtures.segments, count=len(points), scratch=tile_buffer(3), out=out)
    log_gates = mixtures.gates.log_at(mixtures.draw, mixtures.place, points.x)
    if log_gates is not None:
        task.set(has_gates=True, log_gates=np.pad(log_gates, ((0, 0), (0, LANES))))
    _evaluate(task)
    return out


def _density(mixtures: Mixtures, points: Points, as_log: bool) -> Floats:
    found = mixtures.evaluate(points, as_log)
    if mixtures.stretch.active and mixtures.p == 1:
        rows = np.flatnonzero(mixtures.stretch.beyond(points.all_cells[:, 0], points.group))
        step = 1 + BLOCK // len(mixtures.weight)
        for some in (rows[start : start + step] for start in range(0, len(rows), step)):
            at = points[some]
            with np.errstate(all="ignore"):  # empty components can be absurdly wide
                terms = mixtures.weights_at(at) * mixtures.law(at).density_beyond(at.all_cells[:, 0])
                totals = np.add.reduceat(terms, mixtures.starts[:-1])
                found[:, some] = np.log(totals) if as_log else totals
    return found


def density(mixtures: Mixtures, points: Points) -> Floats:
    return _density(mixtures, points, False)


def log_density(mixtures: Mixtures, points: Points) -> Floats:
    return _density(mixtures, points, True)
