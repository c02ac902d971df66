"""Greedy joins of a pilot chain's clusters, by the model's own evidence. They serve starts alone."""

import math
from functools import partial

import numpy as np

from pybnpmix.chain.snapshot import State
from pybnpmix.chain.state import Chain
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.lanes import TILE, column_length
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Mat, Vec, after, submatrix, zeros
from pybnpmix.numerics.structs import Struct
from pybnpmix.partitions.draws import by_size
from pybnpmix.posterior.run import Run
from pybnpmix.running.engine import Engine
from pybnpmix.running.starts.kmeans import greedy_joins
from pybnpmix.running.starts.labels import start_state

#: A cluster is tried with so many of those that overlap it most.
_PARTNERS = 4
#: The sweeps in which the pieces take their shapes before they are joined.
_SWEEPS = 6


class _Table(Struct):
    logs: Mat


@native
def _evaluate(table: _Table, chain: Chain) -> None:
    kernel, n = chain.kernel, chain.rows.n
    for start in range(0, n, TILE):
        tile = submatrix(chain.rows.by_column, 0, start)
        for j in range(chain.mix.slots):
            kernel.log_lik(kernel, chain.atoms[j], tile, min(TILE, n - start), after(table.logs[j], start))


def log_masses(chain: Chain) -> Floats:
    """(slots, n) the log of each cluster's size times its density, at the rows' present latent values."""
    count, n = chain.mix.slots, chain.rows.n
    table = _Table(logs=zeros(count, column_length(n)))
    _evaluate(table, chain)
    return table.logs[:, :n] + np.log(chain.mix.size[:count, None])


class _Scores(Struct):
    count: int
    stats: Mat
    out: Vec


@native
def _score(task: _Scores, chain: Chain) -> None:
    for j in range(task.count):
        evidence = chain.kernel.log_evidence(chain.kernel, task.stats[j], chain.atoms[0])
        task.out[j] = evidence + math.lgamma(task.stats[j, 0])


def _scores(chain: Chain, stats: Floats) -> Floats:
    """Gives some clusters' terms in the log posterior of the partition, at a strength of 1."""
    task = _Scores(count=len(stats), stats=np.ascontiguousarray(stats), out=zeros(len(stats)))
    _score(task, chain)
    return task.out


def joined(chain: Chain, free: Bools) -> Ints:
    """Gives each slot's cluster after greedy joins. The score is that of the labels, so overlaps join."""
    return greedy_joins(chain.stats[: len(free)], partial(_scores, chain), free)


def coarsened(run: Run, number: int) -> State:
    """Gives a chain's start after a few sweeps from its starting labels, and then greedy joins."""
    engine = Engine(run, number)
    for _ in range(_SWEEPS):  # one at a time, so that Ctrl-C is heard
        engine.advance(1)
    chain, labels = engine.assembly.chain, np.empty(len(run.data.own_rows), np.int64)
    labels[engine.assembly.order] = joined(chain, np.ones(chain.mix.slots, bool))[chain.z]
    return start_state(by_size(np.unique(labels, return_inverse=True)[1]))


def paired(chain: Chain) -> Ints:
    """Each slot's cluster, after joining separate pairs that describe their rows no better than one would.

    By Chib's (1995) identity, the log evidence of a pair with its labels summed out is about that with them,
    plus the doubt: minus the log probability of those labels given the atoms.
    """
    count, z, stats, odds = chain.mix.slots, chain.z, chain.stats, log_masses(chain)
    odds -= odds[z, np.arange(len(z))]
    other, row = np.nonzero(odds > -8)
    doubt = np.bincount(other * count + z[row], np.logaddexp(0, odds[other, row]), count**2).reshape(
        count, -1
    )
    doubt = (doubt + doubt.T) * (1 - np.eye(count))
    nearest = np.argsort(-doubt / np.sqrt(stats[:count, 0]), axis=1)[:, :_PARTNERS].tolist()
    pairs = {(min(a, b), max(a, b)) for a in range(count) for b in nearest[a] if doubt[a, b] > 0}
    scores, (first, second) = _scores(chain, stats[:count]), np.array(list(pairs), int).reshape(-1, 2).T
    union = _scores(chain, stats[first] + stats[second]) - scores[first] - scores[second]
    gains = zip(union - doubt[first, second], first.tolist(), second.tolist(), strict=True)
    owner = np.arange(count)
    taken: set[int] = set()
    for gain, a, b in sorted(gains, reverse=True):
        if gain > 0 and not taken & {a, b}:
            owner[b] = a
            taken |= {a, b}
    return owner
