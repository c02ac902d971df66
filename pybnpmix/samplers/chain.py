"""The state of one chain, and the loop that runs a sweep's steps on it."""

from collections.abc import Callable
from typing import Any, ClassVar

from pybnpmix.kernels.contract import KernelState
from pybnpmix.numerics.lanes import TILE
from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import IntVec, Mat
from pybnpmix.numerics.random import Rng
from pybnpmix.weights.contract import RUNNING, Mixing


class Chain(Struct):
    n: int
    #: The rows are cut into this many parts, by n alone, so that the number of threads changes nothing.
    parts: int
    #: The data twice: (1, values...) row by row for statistics, and column by column for tiles.
    rows: Mat
    columns: Mat
    #: Group g is rows ``group_start[g]`` to ``group_start[g + 1]``.
    group_start: IntVec
    #: Each row's slot.
    z: IntVec
    #: By slot.
    atoms: Mat
    stats: Mat
    #: Sweeps completed.
    sweep: int
    conjugate: bool
    kernel: KernelState
    mix: Mixing
    rng: Rng

    carried: ClassVar = ("z", "atoms", "stats", "sweep")

    def offer(self, routines: dict[str, Any]) -> None:
        """Tell the chain which compiled routines its kernel has."""
        vars(self)["routines"] = routines

    def link(self, *routines: str) -> None:
        """Compile the kernel's routines that a step will call; the others are never compiled."""
        self.kernel.set(**{name: vars(self)["routines"][name] for name in routines})

    def has(self, routine: str) -> bool:
        return routine in vars(self)["routines"]


class Step(Struct):
    """``run(state, chain, part)``. Parts have disjoint rows, and may run at once or ahead of each other."""

    run: Callable[[Struct, Chain, int], None]
    state: Struct
    parts: int
    next: "Step"

    def __init__(self, run: Any, state: Struct, parts: int = 1) -> None:
        super().__init__(run=run, state=state, parts=parts)


def count_parts(n: int) -> int:
    return min(32, 1 + n // 16384)


@helper
def part_bounds(chain: Chain, part: int) -> tuple[int, int]:
    length = (chain.n // (chain.parts * TILE) + 1) * TILE
    return min(part * length, chain.n), min((part + 1) * length, chain.n)


@native
def run_sweeps(chain: Chain, first: Step, steps: int, until: int) -> None:
    mix = chain.mix
    while chain.sweep < until and mix.status == RUNNING:
        step = first
        for _ in range(steps):
            for part in range(step.parts):
                step.run(step.state, chain, part)
            if mix.status != RUNNING:
                break
            step = step.next
        chain.sweep += 1
