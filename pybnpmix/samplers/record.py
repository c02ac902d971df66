"""Storing a kept sweep: its labels, and a finite mixture that stands for the whole measure.

The mass that no cluster has goes, in equal shares, to atoms from the base measure, so the mean density
is unbiased. There are about as many as that mass is really spread over, and fewer when it is small.
These draws have their own stream, so burn-in and thinning never change the chain.
"""

import math

import numpy as np

from pybnpmix.numerics.native import Struct, helper, native
from pybnpmix.numerics.pointers import Int32Vec, IntVec, Mat, Vec, after, copy
from pybnpmix.numerics.random import Rng
from pybnpmix.samplers.chain import Chain, Step
from pybnpmix.weights.contract import BUFFER_FULL, leftover

MOST_SPARES = 32
SCALARS = ("clusters", "end", "strength", "discount", "components")
_SCALARS = len(SCALARS)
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
    shared_size: int
    latent_size: int
    labels: Int32Vec
    #: By draw: SCALARS, the kernel's shared parameters, and the weights' latent variables.
    values: Mat
    #: By component.
    weight: Vec
    place: IntVec
    atoms: Mat

    def __init__(self, chain: Chain, nburn: int, thin: int, rng: Rng) -> None:
        kernel, mix = chain.kernel, chain.mix
        shared = len(kernel.shared) * chain.has("update_shared")
        super().__init__(nburn=nburn, thin=thin, rng=rng, shared_size=shared, latent_size=len(mix.latent))
        width = _SCALARS + shared + len(mix.latent)
        self.most_draws = 1 + _BUFFER_BYTES // (4 * chain.n + 8 * width)
        self.most_components = 1 + _BUFFER_BYTES // (8 * kernel.atom_size + 16)
        size = self.most_components + mix.capacity + MOST_SPARES * (mix.groups + 1)
        size += mix.components if mix.gated else 0
        self.set(
            labels=np.empty(self.most_draws * chain.n, np.int32), values=np.empty((self.most_draws, width))
        )
        self.set(
            weight=np.empty(size), place=np.empty(size, np.int64), atoms=np.zeros((size, kernel.atom_size))
        )

    def step(self) -> Step:
        return Step(_record, self)


@helper
def _add_spare(out: Recorder, chain: Chain, weight: float, place: int) -> None:
    at = out.components
    out.weight[at], out.place[at] = weight, place
    chain.kernel.draw(chain.kernel, chain.kernel.no_stats, out.atoms[at], out.rng)
    out.components += 1


@helper
def _add_spares(out: Recorder, chain: Chain) -> None:
    mix = chain.mix
    for place in range(mix.components if mix.gated else mix.groups + 1):
        if mix.gated:
            count, mass = 1, 1.0
            for j in range(mix.slots):
                count -= mix.place[j] == place
        else:
            mass = mix.rest[place]
            spread = 4.0 if mix.ordered else (1.0 + leftover(mix, place, mix.slots)) / (1.0 - mix.discount)
            count = int(math.ceil(min(spread, 1.0 + 100.0 * mass, MOST_SPARES))) if mass > 1e-200 else 0
        for _ in range(count):
            _add_spare(out, chain, mass / count, place)


@native
def _record(out: Recorder, chain: Chain, part: int) -> None:
    if chain.sweep < out.nburn or (chain.sweep - out.nburn) % out.thin != 0:
        return
    mix, z, at, values = chain.mix, chain.z, out.components, out.values[out.draws]
    labels = after(out.labels, out.draws * chain.n)
    for i in range(chain.n):
        labels[i] = z[i]
    copy(mix.weight, after(out.weight, at), mix.slots)
    copy(mix.place, after(out.place, at), mix.slots)
    copy(chain.atoms[0], out.atoms[at], mix.slots * chain.kernel.atom_size)
    out.components += mix.slots
    _add_spares(out, chain)
    values[0], values[1], values[2] = mix.slots, out.components, mix.strength
    values[3], values[4] = mix.discount, mix.components
    copy(chain.kernel.shared, after(values, _SCALARS), out.shared_size)
    copy(mix.latent, after(values, _SCALARS + out.shared_size), out.latent_size)
    out.draws += 1
    if out.draws == out.most_draws or out.components >= out.most_components:
        mix.status = BUFFER_FULL
