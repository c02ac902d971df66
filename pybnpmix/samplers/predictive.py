"""Each row's prior predictive density, which only a change of the shared parameters can alter."""

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.native import Struct, native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, clear, corner, zeros
from pybnpmix.samplers.chain import Chain, Step


class _Predictive(Struct):
    out: Vec
    stats: Mat
    label: IntVec


def predictive_steps(chain: Chain, out: Floats) -> list[Step]:
    """Steps that keep ``out`` up to date; none if it is filled here once and for all."""
    state = _Predictive(out=out, stats=zeros(1, chain.kernel.stats_size), label=np.zeros(1, np.int64))
    vectorised = chain.has("log_predictive")
    chain.link(*(["log_predictive"] if vectorised else ["gather", "log_evidence"]))
    run = _by_tile if vectorised else _by_row
    if chain.has("update_shared"):
        return [Step(run, state)]
    run(state, chain, 0)
    return []


@native
def _by_tile(state: _Predictive, chain: Chain, part: int) -> None:
    chain.kernel.log_predictive(chain.kernel, chain.columns, chain.n, state.out)


@native
def _by_row(state: _Predictive, chain: Chain, part: int) -> None:
    kernel = chain.kernel
    for i in range(chain.n):
        clear(state.stats[0], kernel.stats_size)
        kernel.gather(kernel, corner(chain.rows, i, 0), state.label, 1, state.stats)
        state.out[i] = kernel.log_evidence(kernel, state.stats[0], chain.atoms[0])
