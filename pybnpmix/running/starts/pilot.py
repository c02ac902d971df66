"""The start of a chain on a large table, from short pilot chains.

On many rows the sampler seldom finds a small cluster, merges pieces or splits overlapping ones. So k-means
cuts a sample into many pieces, and those that the model's evidence prefers together are joined. Components
are then cut in two for as long as that improves the density. Last, the rows that this mixture explains worst
seed further clusters, which are kept if they earn their place. The chain that follows is exact, whatever its
start.
"""

import math
from dataclasses import replace

import numpy as np

from pybnpmix.chain.state import Chain
from pybnpmix.families.contract import Family
from pybnpmix.inputs.limits import SWEEPS
from pybnpmix.inputs.scaling import robust_scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.partitions.draws import by_size
from pybnpmix.partitions.matching import overlap_counts
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.labelling import log_terms
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.output import Output
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.running.engine import Engine
from pybnpmix.running.starts.joining import joined, log_masses, paired
from pybnpmix.running.starts.kmeans import covering_labels
from pybnpmix.running.starts.labels import stream
from pybnpmix.samplers.methods import Slice
from pybnpmix.samplers.model import Model

#: The rows that are cut into pieces. A cluster with 0.2% of the table has 200 of them.
PILOT_ROWS, _PIECES = 100_000, 100
#: The first pilot has about so many rows, and of each piece at least so many.
_SAMPLE, _LEAST = 8000, 60
#: The share of the rows that seed further clusters, and how many.
_WORST, _SEEDS = 0.02, 20
#: The rows on which components are cut in two, and the most times that they are.
_REFINED, _ATTEMPTS = 30_000, 8
#: The sweeps in which new components find their rows.
_SWEEPS = 16


class _Pilot:
    """A chain on some rows, which can be given new labels. It keeps what it has learnt of the prior."""

    def __init__(
        self, data: Dataset, model: Model, family: Family, labels: Ints, seed: int, threads: int = 1
    ) -> None:
        nothing, start = Draws.of_labels(np.zeros((0, len(labels)), np.int8)), {"start": _gapless(labels)}
        model, self.family = replace(model, method=Slice("CAPPED")), family
        endless = Schedule(SWEEPS, nburn=SWEEPS)
        self.engine = Engine(Run(data, model, family, endless, Output(), nothing, seed, (start,)), 0, threads)

    @property
    def chain(self) -> Chain:
        return self.engine.assembly.chain

    def sweep(self, sweeps: int) -> None:
        for _ in range(sweeps):  # one at a time, so that Ctrl-C is heard
            self.engine.advance(1)

    def restart(self, labels: Ints) -> None:
        self.engine.restart(_gapless(labels))

    def join(self, free: Bools) -> None:
        self.restart(joined(self.chain, free)[self.chain.z])

    def prune(self) -> None:
        """Join the pairs that the density does not need. A round at most halves the components."""
        for _ in range(_ATTEMPTS):
            owner = paired(self.chain)
            if (owner == np.arange(len(owner))).all():
                return
            self.restart(owner[self.chain.z])
            self.sweep(2)

    def mixture(self) -> Mixtures:
        count = self.chain.mix.slots
        first, weight = np.zeros(count, np.int64), self.chain.mix.size[:count] / self.chain.rows.n
        return Mixtures(self.family, self.chain.atoms[:count].copy(), weight, first, first, first, 1)


def _gapless(labels: Ints) -> Ints:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _pieces(y: Floats, family: Family, count: int, rng: np.random.Generator) -> Ints:
    """Far values are pulled in, so that they do not take all the centres."""
    values = family.coordinates(y)
    return covering_labels(3 * np.arcsinh(robust_scaling(values)(values) / 3), count, rng)


def _clusters(data: Dataset, model: Model, family: Family, rng: np.random.Generator) -> Mixtures:
    """One component for each cluster that lies apart."""
    rows = rng.choice(len(data.y), min(len(data.y), PILOT_ROWS), replace=False)
    pieces = _pieces(data.y[rows], family, _PIECES, rng)
    sizes = np.bincount(pieces)
    kept = rng.random(len(rows)) < np.maximum(_SAMPLE / len(rows), _LEAST / sizes)[pieces]
    pilot = _Pilot(data.take(rows[kept]), model, family, pieces[kept], int(rng.integers(2**53)))
    for _ in range(2):
        pilot.sweep(_SWEEPS // 2)
        pilot.join(np.ones(pilot.chain.mix.slots, bool))
    return pilot.mixture()


def _halves(pilot: _Pilot, across: bool, rng: np.random.Generator) -> Ints:
    """Labels that cut the largest components in two: ``across`` their longest axis, or into core and rim."""
    labels, sizes = pilot.chain.z.copy(), np.bincount(pilot.chain.z)
    values = pilot.chain.rows.by_row[: len(labels), 1 : 1 + pilot.chain.kernel.width]
    depth = None if across else log_masses(pilot.chain)[labels, np.arange(len(labels))]
    for k in np.argsort(-sizes)[: min(max(_PIECES - len(sizes), 0), np.count_nonzero(sizes > _LEAST))]:
        rows = np.flatnonzero(labels == k)
        if depth is None:
            gaps, axis = values[rows] - values[rows].mean(axis=0), rng.normal(size=values.shape[1])
            for _ in range(3):  # of the power method; what is left of chance makes the rounds differ
                axis = gaps.T @ (gaps @ axis)
                axis /= np.abs(axis).max() or 1.0
        score = gaps @ axis if depth is None else -depth[rows]
        labels[rows[score > np.quantile(score, 0.7)]] = len(sizes) + k
    return labels


def _refined(
    clusters: Mixtures, data: Dataset, model: Model, family: Family, rng: np.random.Generator
) -> Mixtures:
    """Components are cut in two, and the halves that improve the density are kept, until few do."""
    some = data.take(rng.choice(len(data.y), min(len(data.y), _REFINED), replace=False))
    labels = _explained(clusters, Points(some.y, cells=some.cells))[0]
    pilot, counts = _Pilot(some, model, family, labels, int(rng.integers(2**53))), []
    for attempt in range(_ATTEMPTS):
        counts.append(pilot.chain.mix.slots)
        if attempt > 1 and counts[-1] <= 1.05 * counts[-3]:
            break
        pilot.restart(_halves(pilot, attempt % 2 == 0, rng))
        pilot.sweep(_SWEEPS)
        pilot.prune()
    return pilot.mixture()


def _explained(mixture: Mixtures, points: Points) -> tuple[Ints, Floats]:
    """Each row's likeliest component, and how far its log density falls short of the usual one there."""
    labels, best = np.empty(len(points), np.int64), np.empty(len(points))
    for rows, logs in log_terms(mixture, points):
        labels[rows], best[rows] = logs.argmax(axis=0), logs.max(axis=0)
    found = _gapless(labels)
    usual = np.array([np.median(best[found == k]) for k in range(found.max() + 1)])
    return found, usual[found] - best


def _pilot(data: Dataset, model: Model, family: Family, seed: int, chain: int, threads: int = 1) -> _Pilot:
    rng = np.random.default_rng(stream(seed, chain, "start"))
    mixture = _refined(_clusters(data, model, family, rng), data, model, family, rng)
    found, shortfall = _explained(mixture, Points(data.y, cells=data.cells))
    worst, seeded = np.argsort(-shortfall)[: math.ceil(_WORST * len(found))], found.copy()
    seeded[worst] = found.max() + 1 + _pieces(data.y[worst], family, _SEEDS, rng)
    pilot = _Pilot(data, model, family, seeded, int(rng.integers(2**53)), threads)
    pilot.sweep(_SWEEPS)
    heirs = overlap_counts(found[None], pilot.chain.z)[0].argmax(axis=1)
    pilot.join(~np.isin(np.arange(pilot.chain.mix.slots), heirs))
    return pilot


def pilot_labels(
    data: Dataset, model: Model, family: Family, seed: int, chain: int, threads: int = 1
) -> Ints:
    """(n,) from 0 by falling size. The kernel must be conjugate, with no covariates and no groups."""
    return by_size(_pilot(data, model, family, seed, chain, threads).chain.z)


def pilot_mixture(data: Dataset, model: Model, family: Family, seed: int, chain: int) -> Mixtures:
    """The same start as one mixture, which can label rows that ``data`` is only a sample of."""
    return _pilot(data, model, family, seed, chain).mixture()
