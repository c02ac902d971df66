"""Putting many states, one after another, through the steps of one assembled chain."""

from operator import attrgetter

import numpy as np

from pybnpmix.chain.mixing import RUNNING
from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn, run_steps
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.rows import set_value
from pybnpmix.numerics.lanes import LANES
from pybnpmix.numerics.native import Native
from pybnpmix.numerics.pointers import Mat, Vec, after, copy, submatrix
from pybnpmix.numerics.random import Rng, make_rng
from pybnpmix.numerics.structs import Struct, fields_of
from pybnpmix.running.assembly import Assembly
from pybnpmix.samplers.blank import blank_chain
from pybnpmix.samplers.clusters import tally_steps
from pybnpmix.samplers.model import Model
from tests.exact.invariance.examples import example

BY_SLOT = ("atoms", "mix.size", "mix.weight", "mix.measure", "mix.position", "mix.group_weight")
CAPACITY = 2000


def compiled(function):
    return Native(function, users=True)


@compiled
def _no_move(k: KernelState, stats: Mat, clusters: int, rng: Rng) -> None:
    """Its presence tells a sampler to keep nothing that it has worked out from the rows."""


class Bare(Assembly):
    """A chain with no steps yet, so that only the routines of the steps under test get linked."""

    def __init__(self, joint, weights, n):
        kernel = joint.kernel
        self.data, self.order = example(joint, weights, n), slice(None)
        self.model, self.family = (
            Model(kernel, weights, None, kernel.prior(self.data)),
            kernel.family(self.data),
        )
        self.chain = blank_chain(self.model, self.family, self.data, CAPACITY)
        self.chain.rng = make_rng(0)
        if not self.chain.kernel.has("update_marginal"):
            self.chain.kernel.offer(update_marginal=_no_move)


class Port(Struct):
    """``size`` words of the chain, or of each row's slot, and their table by replicate."""

    live: Vec
    size: int
    by_slot: bool
    table: Mat
    at: int


@compiled
def _load(port: Port, chain: Chain, part: int) -> None:
    for i in range(chain.rows.n if port.by_slot else 1):
        live = after(port.live, port.by_slot * chain.z[i] * port.size)
        copy(after(port.table[port.at], i * port.size), live, port.size)
    port.at += 1


@compiled
def _read(port: Port, chain: Chain, part: int) -> None:
    for i in range(chain.rows.n if port.by_slot else 1):
        live = after(port.live, port.by_slot * chain.z[i] * port.size)
        copy(live, after(port.table[port.at], i * port.size), port.size)
    port.at += 1


@compiled
def _load_rows(port: Port, chain: Chain, part: int) -> None:
    rows = chain.rows
    for i in range(rows.n):
        for a in range(rows.width):
            set_value(rows, i, a, port.table[port.at, i * rows.width + a])
    port.at += 1


@compiled
def _read_log_lik(port: Port, chain: Chain, part: int) -> None:
    kernel = chain.kernel
    for i in range(chain.rows.n):
        kernel.log_lik(kernel, chain.atoms[chain.z[i]], submatrix(chain.rows.by_column, 0, i), 1, port.live)
        port.table[port.at, i] = port.live[0]
    port.at += 1


def _field(chain, path):
    """The chain's own memory, even of a number."""
    owner, _, name = path.rpartition(".")
    struct = attrgetter(owner)(chain) if owner else chain
    if name in vars(struct):
        return vars(struct)[name]
    word, kind = fields_of(type(struct))[name]
    return struct._words.view(kind.name)[word : word + 1]


def _port(run, chain, path, table):
    live, by_slot = _field(chain, path), path in BY_SLOT
    words = np.ascontiguousarray(table, live.dtype).reshape(len(table), -1).view(float)
    size = words.shape[1] // (chain.rows.n if by_slot else 1)
    assert size <= live.size and live.flags.c_contiguous, path
    return in_turn(run, Port(live=live.reshape(-1).view(float), size=size, by_slot=by_slot, table=words))


def _reading(chain, count):
    """Empty tables of all that is compared, and the steps that fill them."""
    n, tables = chain.rows.n, {}
    whole = ["z", "kernel.shared", "mix.shared", "mix.rest", "mix.strength", "mix.discount", "mix.components"]
    paths = [*BY_SLOT, *whole, "mix.own_share", "mix.choice", "rows.by_row"]
    if hasattr(chain.mix, "sticks"):  # they and their positions only repeat ``group_weight`` for the recorder
        paths.remove("mix.position")
        paths[paths.index("mix.shared")] = "mix.group_strength"
    for path in (path for path in paths if not path.startswith("mix.") or hasattr(chain.mix, path[4:])):
        live = _field(chain, path)
        shape = (n, live[0].size) if path in (*BY_SLOT, "rows.by_row") else (live.size,)
        tables[path] = np.empty((count, *shape), live.dtype)
    steps = [_port(_read, chain, path, table) for path, table in tables.items() if table.size]
    tables["log_lik"] = np.empty((count, n, 1))
    return tables, [
        *steps,
        in_turn(_read_log_lik, Port(live=np.zeros(LANES), table=tables["log_lik"][..., 0])),
    ]


def replay(chain, state, steps):
    """What is read from each replicate of the state before the steps, and after them."""
    count, state = len(state["z"]), dict(state)
    # Some moves are made on every third sweep, and others take the groups by turns.
    state |= {"mix.slots": state["z"].max(axis=1) + 1, "sweep": 3 * (np.arange(count) % 2)}
    load = [in_turn(_load_rows, Port(table=np.ascontiguousarray(state.pop("rows")).reshape(count, -1)))]
    load += [_port(_load, chain, path, state[path]) for path in sorted(state, key=lambda path: path != "z")]
    (before, read_before), (after, read_after) = _reading(chain, count), _reading(chain, count)
    steps = [Step(step.over, step.run, step.state, step.parts) for step in steps]  # a ring holds each once
    count_on = _port(_load, chain, "sweep", np.arange(count))
    run_steps(chain, [*load, *tally_steps(chain), *read_before, *steps, *read_after, count_on], count)
    assert (chain.mix.status, chain.sweep) == (RUNNING, count)
    if hasattr(chain.rows, "low"):
        latent = 1 + np.flatnonzero((chain.rows.low < chain.rows.high).any(axis=0))
        before["latent"], after["latent"] = (read["rows.by_row"][..., latent] for read in (before, after))
    return before, after
