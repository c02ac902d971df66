"""Storing a kept sweep: its labels, and a finite mixture that stands for the whole measure.

The mass that no cluster has goes, in equal shares, to atoms from the base measure, so the mean density
is unbiased. There are about as many as that mass is really spread over, and fewer when it is small.
These draws have their own stream, so burn-in and thinning never change the chain.
"""

import math

import numpy as np

from pybnpmix.chain.mixing import BUFFER_FULL
from pybnpmix.chain.state import Chain, Clusters
from pybnpmix.chain.steps import Step, over_clusters, over_rows
from pybnpmix.kernels.rows import part_bounds
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.pointers import Int32Vec, IntVec, Mat, Vec, after, copy, onward
from pybnpmix.numerics.random import Rng
from pybnpmix.numerics.structs import Struct

#: The most atoms that stand for the unseen mass behind one gate.
_MOST_UNSEEN = 32
_SCALARS = ("clusters", "end", "strength", "discount", "components")
_SCALAR_COUNT = len(_SCALARS)
#: About how large a buffer is, which bounds the memory of a block of sweeps.
_BUFFER_BYTES = 2**22


class Recorder(Struct):
    nburn: int
    thin: int
    rng: Rng
    #: How much of the buffers is filled, and how much there is room for.
    draws: int
    components: int
    most_draws: int
    most_components: int
    #: How many shared parameters of the kernel and of the weights are kept.
    kernel_size: int
    mix_size: int
    #: By slot, the atoms and the weights that are stored: the chain's own, unless a step makes others.
    kept_atoms: Mat
    kept_weight: Vec
    labels: Int32Vec
    #: By draw: the scalars, then those shared parameters.
    values: Mat
    #: By component.
    weight: Vec
    gate: IntVec
    atoms: Mat

    def __init__(self, chain: Chain, nburn: int, thin: int, rng: Rng) -> None:
        kernel, mix = chain.kernel, chain.mix
        kernel.link("draw_unseen")
        mix.link("unseen", "unseen_atoms")
        super().__init__(nburn=nburn, thin=thin, rng=rng, mix_size=len(mix.shared))
        self.kernel_size = len(kernel.shared) * kernel.learns
        self.set(kept_atoms=chain.atoms, kept_weight=mix.stored)
        self._layout = Layout(**dict.fromkeys(_SCALARS, ()), kernel=(self.kernel_size,), mix=(self.mix_size,))
        self.most_draws = 1 + _BUFFER_BYTES // (4 * chain.rows.n + 8 * self._layout.size)
        self.most_components = 1 + _BUFFER_BYTES // (8 * kernel.atom_size + 16)
        size = self.most_components + mix.capacity + _MOST_UNSEEN * mix.gates
        self.labels = np.empty(self.most_draws * chain.rows.n, np.int32)
        self.values = np.empty((self.most_draws, self._layout.size))
        self.set(
            weight=np.empty(size), gate=np.empty(size, np.int64), atoms=np.zeros((size, kernel.atom_size))
        )

    def steps(self, chain: Chain) -> list[Step]:
        return [over_rows(_record_labels, self, chain), over_clusters(_record_mixture, self)]

    def by_draw(self) -> dict[str, Floats]:
        """Copies of the scalars, and of the shared parameters under "kernel" and "mix"."""
        return self._layout.parts(self.values[: self.draws].copy())


@helper
def is_kept(out: Recorder, sweep: int) -> bool:
    return sweep >= out.nburn and (sweep - out.nburn) % out.thin == 0


@native
def _record_labels(out: Recorder, chain: Chain, part: int) -> None:
    """Changes nothing in the chain, and nor does the next."""
    if is_kept(out, chain.sweep):
        start, stop = part_bounds(chain.rows, part)
        labels, z = after(out.labels, out.draws * chain.rows.n), chain.z
        for i in range(start, stop):
            labels[i] = z[i]


@helper
def _add_unseen(out: Recorder, chain: Clusters, gate: int) -> None:
    kernel, mix = chain.kernel, chain.mix
    mass = mix.unseen(mix, gate)
    atoms = min(mix.unseen_atoms(mix, gate), 1.0 + 100.0 * mass, _MOST_UNSEEN)
    count = int(math.ceil(atoms - 1e-9)) if mass > 1e-200 else 0
    for at in range(out.components, out.components + count):
        out.weight[at] = mass / count
        out.gate[at] = gate
        kernel.draw_unseen(kernel, kernel.no_stats, out.atoms[at], out.rng)
    out.components += count


@native
def _record_mixture(out: Recorder, chain: Clusters, part: int) -> None:
    """The clusters, then the atoms for the unseen mass."""
    if not is_kept(out, chain.sweep):
        return
    mix, at = chain.mix, out.components
    copy(out.kept_weight, after(out.weight, at), mix.slots)
    copy(mix.gate, after(out.gate, at), mix.slots)
    copy(onward(out.kept_atoms, 0), onward(out.atoms, at), mix.slots * chain.kernel.atom_size)
    out.components += mix.slots
    for gate in range(mix.gates):
        _add_unseen(out, chain, gate)
    values = out.values[out.draws]
    values[0] = mix.slots
    values[1] = out.components
    values[2] = mix.strength
    values[3] = mix.discount
    values[4] = mix.components
    copy(chain.kernel.shared, after(values, _SCALAR_COUNT), out.kernel_size)
    copy(mix.shared, after(values, _SCALAR_COUNT + out.kernel_size), out.mix_size)
    out.draws += 1
    if out.draws == out.most_draws or out.components >= out.most_components:
        mix.status = BUFFER_FULL
