"""Planted faults, with the errors that the checked mode must raise. Compiled, they would corrupt memory."""

from functools import partial

import numpy as np

from pybnpmix.chain.state import Chain, Clusters
from pybnpmix.chain.steps import in_turn, over_clusters, run_steps
from pybnpmix.numerics.lanes import LANES, TILE, add_scaled, load, store
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Mat, Vec, after, clear, copy, matrix, onward, submatrix, zeros
from pybnpmix.numerics.structs import Struct
from pybnpmix.samplers.clusters import tally_steps
from pybnpmix.samplers.marginal import neal8_steps
from tests.exact.invariance.cases import Case

#: Each writes or reads as far as it may with ``over=0``, and one entry further with ``over=1``.
ACCESSES = {
    "past the end": lambda s, over: s.vector.__setitem__(19 + over, 1.0),
    "read past the end": lambda s, over: s.vector[19 + over],
    "negative index": lambda s, over: s.vector.__setitem__(-over, 1.0),
    "before a view's start": lambda s, over: after(s.vector, 5).__setitem__(-over, 1.0),
    "past a row's end": lambda s, over: s.table.__setitem__((0, 19 + over), 1.0),
    "past the end of a row taken alone": lambda s, over: s.table[1].__setitem__(19 + over, 1.0),
    "past the last row": lambda s, over: s.table.__setitem__((2 + over, 0), 1.0),
    "negative row": lambda s, over: s.table.__setitem__((-over, 0), 1.0),
    "past a submatrix's row": lambda s, over: submatrix(s.table, 1, 5).__setitem__((0, 14 + over), 1.0),
    "past a reshaped row": lambda s, over: matrix(s.vector, 4).__setitem__((1, 3 + over), 1.0),
    "vector store": lambda s, over: store(s.vector, 20 - LANES + over, 1.0),
    "vector store into the next row": lambda s, over: store(s.table[0], 20 - LANES + over, 1.0),
    "vector load": lambda s, over: load(s.vector, 20 - LANES + over),
    "block": lambda s, over: add_scaled(s.vector, 1.0, onward(s.table, 0), 12 + over),
    "copy": lambda s, over: copy(onward(s.table, 0), s.vector, 20 + over),
    "clear": lambda s, over: clear(onward(s.table, 1), 40 + over),
}


class Arrays(Struct):
    vector: Vec
    table: Mat


def access(name, over):
    @native
    def planted(s: Arrays) -> None:
        ACCESSES[name](s, over)

    planted(Arrays(vector=zeros(20), table=zeros(3, 20)))


def small_chain():
    chain = Case("neal8").assemble()[0].chain
    chain.mix.slots = 1
    chain.kernel.draw(chain.kernel, chain.kernel.no_stats, chain.atoms[0], chain.rng)
    run_steps(chain, tally_steps(chain), 1)
    return chain


@native
def relabel_one_row_too_many(state: Struct, chain: Chain, part: int) -> None:
    for i in range(chain.rows.n + 1):
        chain.z[i] = 0


@native
def call_what_nobody_linked(state: Struct, chain: Chain, part: int) -> None:
    chain.kernel.log_evidence(chain.kernel, chain.stats[0], chain.atoms[0])


@native
def read_a_label(state: Struct, chain: Clusters, part: int) -> None:
    chain.sweep = chain.z[0]


@native
def read_a_row(state: Struct, chain: Clusters, part: int) -> None:
    chain.atoms[0, 0] = chain.rows.by_row[0, 1]


def run(kind, step):
    run_steps(small_chain(), [kind(step, Struct())], 1)


def urn_with(length):
    """A real step, one of whose buffers has the given length."""
    chain = small_chain()
    (step,) = neal8_steps(chain, 2)
    step.state.top = np.zeros(length)
    run_steps(chain, [step], 1)


PLANTED = {
    **{name: (partial(access, name, 1), IndexError, " of a ") for name in ACCESSES},
    "in a step": (partial(run, in_turn, relabel_one_row_too_many), IndexError, "8 to 8 of a vector of 8"),
    "buffer without padding": (partial(urn_with, 8), IndexError, "0 to 15 of a vector of 8"),
    "unlinked": (
        partial(run, in_turn, call_what_nobody_linked),
        RuntimeError,
        "log_evidence was never linked",
    ),
    "labels from clusters": (partial(run, over_clusters, read_a_label), AttributeError, "no field 'z'"),
    "rows from clusters": (partial(run, over_clusters, read_a_row), AttributeError, "no field 'rows'"),
}
#: The same, but in bounds.
SOUND = {f"{name}, in bounds": partial(access, name, 0) for name in ACCESSES}
SOUND["padded buffer"] = partial(urn_with, TILE)
CASES = SOUND | {name: case for name, (case, _, _) in PLANTED.items()}
