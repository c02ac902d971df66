"""The steps that draw the rows' latent values, for a kernel that has them."""

from typing import ClassVar

from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, Workspaces, in_turn, over_rows, workspace
from pybnpmix.kernels.rows import part_bounds, proposal_room, set_value, update_room
from pybnpmix.numerics.lanes import LANES
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import IntVec, Vec, after, copy, submatrix, zeros
from pybnpmix.numerics.random import accept, below, uniform
from pybnpmix.numerics.structs import Struct

#: A sweep tries to relocate one row in this many.
_EVERY = 5
#: A row with more loose values than this is tried less often: they cost their cube, and are seldom accepted.
_FEW = 5


def latent_steps(chain: Chain) -> list[Step]:
    """They need every row's atom, and leave the statistics out of date."""
    if not chain.kernel.has("update_rows"):
        return []
    chain.kernel.link("update_rows")
    spaces = Workspaces(chain, update_room(chain.rows.width))
    return [spaces.seeding(), over_rows(_update_rows, spaces, chain)]


@native
def _update_rows(spaces: Workspaces, chain: Chain, part: int) -> None:
    """Target: each row's latent values given its atom (data augmentation; Tanner and Wong, 1987)."""
    kernel, space = chain.kernel, workspace(spaces, part)
    start, stop = part_bounds(chain.rows, part)
    kernel.update_rows(kernel, chain.rows, chain.z, chain.atoms, start, stop, space.work, space.rng)


class _Relocation(Struct):
    #: By slot, the running sum of the weights in one group.
    cumulative: Vec
    #: Scratch: the row as it was, a vector of log densities, and the kernel's own.
    former: Vec
    logs: Vec
    work: Vec
    moves: IntVec

    counted: ClassVar = {"moves": "row with gaps"}


def relocation_steps(chain: Chain) -> list[Step]:
    """They need the last sweep's weights and atoms, and leave the statistics out of date."""
    if not chain.kernel.has("propose_row"):
        return []
    chain.kernel.link("propose_row")
    chain.mix.link("weight_in", "add_log_gates")
    width = chain.rows.width
    state = _Relocation(cumulative=zeros(chain.mix.capacity), former=zeros(width), logs=zeros(LANES))
    state.work = zeros(proposal_room(width))
    return [in_turn(_relocate, state)]


@helper
def _log_term(state: _Relocation, chain: Chain, i: int, slot: int) -> float:
    """Row i's log density under a slot's atom, with the slot's gate."""
    row = submatrix(chain.rows.by_column, 0, i)
    chain.kernel.log_lik(chain.kernel, chain.atoms[slot], row, 1, state.logs)
    chain.mix.add_log_gates(chain.mix, slot, i, 1, state.logs)
    return state.logs[0]


@helper
def _try(state: _Relocation, chain: Chain, i: int) -> None:
    kernel, mix, rows = chain.kernel, chain.mix, chain.rows
    old, new = chain.z[i], 0
    target = uniform(chain.rng) * state.cumulative[mix.slots - 1]
    for j in range(mix.slots - 1):
        new += state.cumulative[j] <= target
    copy(after(rows.by_row[i], 1), state.former, rows.width)
    log_ratio = -_log_term(state, chain, i, old)
    log_ratio += kernel.propose_row(
        kernel, rows, i, chain.atoms[old], chain.atoms[new], state.work, chain.rng
    )
    log_ratio += _log_term(state, chain, i, new)
    if count_move(state.moves, accept(chain.rng, log_ratio)):
        mix.size[old] -= 1.0
        mix.size[new] += 1.0
        chain.z[i] = new
    else:
        for a in range(rows.width):
            set_value(rows, i, a, state.former[a])


@native
def _relocate(state: _Relocation, chain: Chain, part: int) -> None:
    """Target: a row's label and its loose values together, given the weights and the atoms.

    A value that was drawn to suit one cluster would hold its row there. So a cluster is proposed by its
    weight, and new values under its atom (Hastings, 1970). No cluster opens or closes.
    """
    mix, rows = chain.mix, chain.rows
    for group in range(rows.groups):
        total = 0.0
        for j in range(mix.slots):
            total += mix.weight_in(mix, j, group) if mix.size[j] > 0.0 else 0.0
            state.cumulative[j] = total
        for i in range(
            rows.group_start[group] + below(chain.rng, _EVERY), rows.group_start[group + 1], _EVERY
        ):
            loose = rows.loose[i]
            if loose and mix.size[chain.z[i]] > 1.0 and (loose <= _FEW or loose * uniform(chain.rng) < _FEW):
                _try(state, chain, i)
