"""Turning a kept sweep's mixture, which is the sample's, into the population's by survey weights.

Kunihama, Herring, Halpern and Dunson (2016) reweight the components. Selection can also tilt the rows within
one, so here each atom is drawn again from its cluster's weighted statistics. A row whose weight is u times
its cluster's mean counts as a gamma number of rows, with mean u and variance u² - u, as in the Pólya
posterior of a finite population (Ghosh and Meeden, 1997). The draws of the atom and of the weights add the
variance u, and the total is the u² of a design-based interval. A row with u below 1 counts as u, which errs
on the wide side.
"""

import numpy as np

from pybnpmix.chain.state import Chain
from pybnpmix.chain.steps import Step, in_turn
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, clear, onward, submatrix, zeros
from pybnpmix.numerics.random import gamma
from pybnpmix.numerics.structs import Struct
from pybnpmix.samplers.record import Recorder, is_kept


class Population(Struct):
    out: Recorder
    #: By row.
    survey_weights: Vec
    #: By slot: the sum of those, and the weighted statistics.
    totals: Vec
    stats: Mat
    #: The statistics of one row, and its label among them.
    row: Mat
    label: IntVec


def population_steps(chain: Chain, out: Recorder, survey_weights: Floats) -> list[Step]:
    """Has the recorder keep the population's mixture. The step goes before its own, and uses its stream."""
    capacity, size = chain.mix.capacity, chain.kernel.stats_size
    state = Population(out=out, survey_weights=survey_weights / survey_weights.mean(), totals=zeros(capacity))
    state.set(stats=zeros(capacity, size), row=zeros(1, size), label=np.zeros(1, np.int64))
    out.set(kept_atoms=zeros(*chain.atoms.shape), kept_weight=zeros(capacity))
    return [in_turn(reweight, state)]


@native
def reweight(state: Population, chain: Chain, part: int) -> None:
    """Changes nothing in the chain. The clusters keep their total weight, and the unseen mass its own."""
    out, kernel, mix, z = state.out, chain.kernel, chain.mix, chain.z
    if not is_kept(out, chain.sweep):
        return
    clear(state.totals, mix.slots)
    clear(onward(state.stats, 0), mix.slots * kernel.stats_size)
    for i in range(chain.rows.n):
        state.totals[z[i]] += state.survey_weights[i]
    for i in range(chain.rows.n):
        u = state.survey_weights[i] * mix.size[z[i]] / state.totals[z[i]]
        count = (u - 1.0) * gamma(out.rng, u / (u - 1.0)) if u > 1.0 + 1e-9 else u
        clear(state.row[0], kernel.stats_size)
        kernel.gather(kernel, submatrix(chain.rows.by_row, i, 0), state.label, 1, state.row)
        add(state.row[0], count, state.stats[z[i]], kernel.stats_size)
    before, after = 0.0, 0.0
    for j in range(mix.slots):
        kernel.draw(kernel, state.stats[j], out.kept_atoms[j], out.rng)
        out.kept_weight[j] = mix.stored[j] * state.totals[j] * state.stats[j, 0] / mix.size[j] ** 2
        before += mix.stored[j]
        after += out.kept_weight[j]
    for j in range(mix.slots):
        out.kept_weight[j] *= before / after
