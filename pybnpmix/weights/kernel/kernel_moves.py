"""The moves of `KernelWeights`, with the labels summed out, since labels would hold the kernels in place.

Target: the kernels, their number and the atoms of those that open or close, under the likelihood
Π_i N_i / D_i, where N_i = Σ_j g_ij f_ij and D_i = Σ_j g_ij for the kernels g and the atoms' densities f. The
labels are then drawn afresh. Sums are made again, and never by subtraction, since one term can be all of one.
"""

import math
from typing import ClassVar

import numpy as np

from pybnpmix.chain.mixing import OUT_OF_ROOM
from pybnpmix.chain.state import Chain
from pybnpmix.kernels.rows import set_value
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.lanes import LANES, exp, fill, lane_sum, load, log, maximum, splat, store
from pybnpmix.numerics.native import helper, native
from pybnpmix.numerics.parts import count_move
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, clear, copy, matrix, onward, zeros
from pybnpmix.numerics.random import TINY, Rng, accept, below, normal, uniform
from pybnpmix.numerics.structs import Struct
from pybnpmix.weights.kernel.kernel_gates import FLOOR
from pybnpmix.weights.kernel.kernel_state import DECAY, LEVEL, REACH, KernelMixing, draw_kernel

#: In a sweep: the moves of each kernel, of the levels, and the births or deaths.
_NUDGES, _RESCALINGS, _JUMPS = 4, 2, 6


class Moves(Struct):
    mix: KernelMixing
    n: int
    #: 1 for each row, and 0 for the padding.
    real: Vec
    #: By position and row: g, and f over the largest f of the row, whose log is ``top``.
    gate: Mat
    lik: Mat
    top: Vec
    #: Σ_i log(N_i / D_i), in the present state.
    score: float
    # Scratch: N and D over the positions before one, and those after each; a kernel; two short vectors.
    before: Mat
    after_n: Mat
    after_d: Mat
    trial: Mat
    atoms: Mat
    terms: Vec
    halves: Vec

    #: The rows that lack a covariate, and by row their candidates' ranks and standardised design rows.
    incomplete: int
    rows: IntVec
    candidates: int
    ranks: Mat
    designs: Mat
    former: IntVec

    nudges: IntVec
    rescalings: IntVec
    births: IntVec
    deaths: IntVec
    fills: IntVec

    counted: ClassVar = {
        "nudges": "one kernel",
        "rescalings": "widths of the kernels",
        "births": "birth",
        "deaths": "death",
        "fills": "missing covariate",
    }

    def __init__(self, chain: Chain, rows: Ints, ranks: Floats, designs: Floats) -> None:
        mix, n = chain.mix, chain.rows.n
        assert isinstance(mix, KernelMixing)
        chain.kernel.link("draw")
        most, length = mix.log_kernel.shape
        super().__init__(
            mix=mix, n=n, real=1.0 * (np.arange(length) < n), top=zeros(length), terms=zeros(most)
        )
        self.set(**{name: zeros(most + 1, length) for name in ("gate", "lik", "after_n", "after_d")})
        self.halves = zeros(mix.d)
        self.set(before=zeros(2, length), trial=zeros(2, length), atoms=zeros(most, chain.kernel.atom_size))
        self.set(
            incomplete=len(rows), rows=rows, candidates=ranks.shape[1], former=np.zeros(len(rows), np.int64)
        )
        self.set(
            ranks=ranks.reshape(len(rows), ranks.shape[1] * mix.d),
            designs=designs.reshape(len(rows), designs.shape[1] * designs.shape[2]),
        )


@helper
def _step(rng: Rng) -> float:
    """A symmetric step of random size, from 0.02 to 1, so that nothing needs tuning."""
    return math.exp(-4.0 * uniform(rng)) * normal(rng)


@helper
def _set_gate(m: Moves, j: int) -> None:
    s, log_kernel = m.mix, m.mix.log_kernel[j]
    for a in range(s.d):
        m.halves[a] = 0.5 * math.exp(s.log_precision[j, a])
    for i in range(0, m.n, LANES):
        total = splat(s.log_height[j])
        for a in range(s.d):
            gap = load(s.ranks[a], i) - s.centre[j, a]
            total -= m.halves[a] * gap * gap
        store(log_kernel, i, total)
        store(m.gate[j], i, exp(maximum(total, FLOOR)))


@helper
def _scale_lik(m: Moves, j: int) -> None:
    for i in range(0, m.n, LANES):
        store(m.lik[j], i, exp(load(m.lik[j], i) - load(m.top, i)))


@helper
def _score(m: Moves, count: int, without: int) -> float:
    """Of the first ``count`` positions but one. Each row's term is left in ``trial[0]``."""
    total = splat(0.0)
    for i in range(0, m.n, LANES):
        numerator, denominator = splat(0.0), splat(0.0)
        for j in range(count):
            if j != without:
                numerator += load(m.gate[j], i) * load(m.lik[j], i)
                denominator += load(m.gate[j], i)
        term = log(maximum(numerator / denominator, TINY))
        store(m.trial[0], i, term)
        total += load(m.real, i) * term
    return lane_sum(total)


@native
def list_all(m: Moves, chain: Chain, part: int) -> None:
    """Give position j the slot j, and the empty ones atoms from the prior. The labels then mean nothing."""
    s, kernel = m.mix, chain.kernel
    if s.components + _JUMPS + 1 >= s.capacity and s.capacity <= s.gates + 1:
        s.status = OUT_OF_ROOM
        return
    clear(m.terms, s.components)
    for j in range(s.slots):
        copy(chain.atoms[j], m.atoms[s.position[j]], kernel.atom_size)
        m.terms[s.position[j]] = 1.0
    for j in range(s.components):
        if m.terms[j] == 0.0:
            kernel.draw(kernel, kernel.no_stats, m.atoms[j], chain.rng)
    copy(onward(m.atoms, 0), onward(chain.atoms, 0), s.components * kernel.atom_size)


@native
def evaluate(m: Moves, chain: Chain, part: int) -> None:
    """g, f and the score, from the parameters."""
    k = m.mix.components
    fill(m.top, -math.inf, m.n)
    for j in range(k):
        _set_gate(m, j)
        chain.kernel.log_lik(chain.kernel, chain.atoms[j], chain.rows.by_column, m.n, m.lik[j])
        for i in range(0, m.n, LANES):
            store(m.top, i, maximum(load(m.lik[j], i), load(m.top, i)))
    for j in range(k):
        _scale_lik(m, j)
    m.score = _score(m, k, -1)


# Missing covariates. A row's are one of its candidates, each as likely as another a priori.


@helper
def _install(m: Moves, chain: Chain, r: int) -> None:
    s, kernel, i = m.mix, chain.kernel, m.rows[r]
    for a in range(s.d):
        s.ranks[a, i] = matrix(m.ranks[r], s.d)[s.choice[r], a]
    for a in range(kernel.d):
        set_value(chain.rows, i, kernel.p + a, matrix(m.designs[r], kernel.d)[s.choice[r], a])


@native
def install_candidates(m: Moves, chain: Chain, part: int) -> None:
    """The rows are not saved with their candidates, so a sweep begins by writing them."""
    for r in range(m.incomplete):
        _install(m, chain, r)


@native
def propose_candidates(m: Moves, chain: Chain, part: int) -> None:
    """From the prior, for all rows at once. Their log densities are kept in ``trial[1]``."""
    for r in range(m.incomplete):
        m.trial[1, r] = m.trial[0, m.rows[r]] + m.top[m.rows[r]]
        m.former[r] = m.mix.choice[r]
        m.mix.choice[r] = below(chain.rng, m.candidates)
        _install(m, chain, r)


@native
def accept_candidates(m: Moves, chain: Chain, part: int) -> None:
    """Each row's by itself, after `evaluate`."""
    for r in range(m.incomplete):
        log_ratio = m.trial[0, m.rows[r]] + m.top[m.rows[r]] - m.trial[1, r]
        if not count_move(m.fills, accept(chain.rng, log_ratio)):
            m.mix.choice[r] = m.former[r]
            _install(m, chain, r)


# One kernel at a time.


@helper
def _pick_covariate(s: KernelMixing, rng: Rng) -> int:
    """Mostly one that the weights follow."""
    while True:
        a = below(rng, s.d)
        if uniform(rng) < 0.05 + math.exp(s.level[a]):
            return a


@helper
def _nudge(m: Moves, j: int, rng: Rng) -> None:
    """A random walk in the height, or in one centre or precision."""
    s, a, choice = m.mix, _pick_covariate(m.mix, rng), uniform(rng)
    height, centre, log_precision = s.log_height[j], s.centre[j, a], s.log_precision[j, a]
    log_prior_ratio = 0.0
    if choice < 0.25:
        height += 3.0 * _step(rng)
        log_prior_ratio = height - math.exp(height) - s.log_height[j] + math.exp(s.log_height[j])
    elif choice < 0.75:
        centre += 0.7 * _step(rng)
        log_prior_ratio = 0.0 if abs(centre) < REACH else -math.inf
    else:
        log_precision += 2.0 * s.spread[0] * _step(rng)
        gap, former_gap = log_precision - s.level[a], s.log_precision[j, a] - s.level[a]
        log_prior_ratio = 0.5 * (former_gap * former_gap - gap * gap) / (s.spread[0] * s.spread[0])
    rise, total = height - s.log_height[j], splat(0.0)
    half, former_half = 0.5 * math.exp(log_precision), 0.5 * math.exp(s.log_precision[j, a])
    for i in range(0, m.n, LANES):
        distance, former = load(s.ranks[a], i) - centre, load(s.ranks[a], i) - s.centre[j, a]
        log_kernel = (
            load(s.log_kernel[j], i) + rise + former_half * former * former - half * distance * distance
        )
        gate = exp(maximum(log_kernel, FLOOR))
        store(m.trial[0], i, log_kernel)
        store(m.trial[1], i, gate)
        numerator = load(m.before[0], i) + gate * load(m.lik[j], i) + load(m.after_n[j + 1], i)
        denominator = load(m.before[1], i) + gate + load(m.after_d[j + 1], i)
        total += load(m.real, i) * log(maximum(numerator / denominator, TINY))
    if count_move(m.nudges, accept(rng, lane_sum(total) - m.score + log_prior_ratio)):
        m.score = lane_sum(total)
        s.log_height[j], s.centre[j, a], s.log_precision[j, a] = height, centre, log_precision
        copy(m.trial[0], s.log_kernel[j], m.n)
        copy(m.trial[1], m.gate[j], m.n)


@native
def nudge_kernels(m: Moves, chain: Chain, part: int) -> None:
    """In the order of the positions, which the jumps shuffle."""
    k = m.mix.components
    for i in range(0, m.n, LANES):
        numerator, denominator = splat(0.0), splat(0.0)
        store(m.before[0], i, numerator)
        store(m.before[1], i, denominator)
        for back in range(k):
            store(m.after_n[k - back], i, numerator)
            store(m.after_d[k - back], i, denominator)
            numerator += load(m.gate[k - 1 - back], i) * load(m.lik[k - 1 - back], i)
            denominator += load(m.gate[k - 1 - back], i)
    for j in range(k):
        for _ in range(_NUDGES):
            _nudge(m, j, chain.rng)
        for i in range(0, m.n, LANES):
            store(m.before[0], i, load(m.before[0], i) + load(m.gate[j], i) * load(m.lik[j], i))
            store(m.before[1], i, load(m.before[1], i) + load(m.gate[j], i))


# All kernels together.


@helper
def _rescaled_score(m: Moves, first: int, last: int, change: float) -> float:
    """Gives the score if some covariates' log precisions had that change. Nothing is changed."""
    s, total, growth = m.mix, splat(0.0), math.expm1(change)
    for j in range(s.components):
        m.terms[j] = 0.5 * growth * math.exp(s.log_precision[j, first])
    for i in range(0, m.n, LANES):
        numerator, denominator = splat(0.0), splat(0.0)
        for j in range(s.components):
            log_kernel, gap = load(s.log_kernel[j], i), load(s.ranks[first], i) - s.centre[j, first]
            if last - first == 1:
                log_kernel -= m.terms[j] * gap * gap
            else:
                log_kernel += growth * (log_kernel - s.log_height[j])
            gate = exp(maximum(log_kernel, FLOOR))
            numerator += gate * load(m.lik[j], i)
            denominator += gate
        total += load(m.real, i) * log(maximum(numerator / denominator, TINY))
    return lane_sum(total)


@native
def rescale_kernels(m: Moves, chain: Chain, part: int) -> None:
    """Add one number to ℓ_a and to every log λ_ja, for one covariate or for all. That keeps the prior."""
    s, rng = m.mix, chain.rng
    for _ in range(_RESCALINGS):
        first, last, change = 0, s.d, 0.5 * _step(rng)
        if uniform(rng) < 0.75:
            first = below(rng, s.d)
            last, change = first + 1, 4.0 * _step(rng)
        allowed = True
        for a in range(first, last):
            allowed &= abs(s.level[a] + change) < LEVEL
        if not allowed:
            continue
        score = _rescaled_score(m, first, last, change)
        if count_move(m.rescalings, accept(rng, score - m.score)):
            m.score = score
            for a in range(first, last):
                s.level[a] += change
                for j in range(s.components):
                    s.log_precision[j, a] += change
            for j in range(s.components):
                _set_gate(m, j)


# Births and deaths.


@helper
def _swap(first: Vec, second: Vec, count: int) -> None:
    for i in range(count):
        first[i], second[i] = second[i], first[i]


@helper
def _exchange(m: Moves, chain: Chain, j: int, other: int) -> None:
    s = m.mix
    s.log_height[j], s.log_height[other] = s.log_height[other], s.log_height[j]
    _swap(s.centre[j], s.centre[other], s.d)
    _swap(s.log_precision[j], s.log_precision[other], s.d)
    _swap(chain.atoms[j], chain.atoms[other], chain.kernel.atom_size)
    _swap(s.log_kernel[j], s.log_kernel[other], m.n)
    _swap(m.gate[j], m.gate[other], m.n)
    _swap(m.lik[j], m.lik[other], m.n)


@native
def jump(m: Moves, chain: Chain, part: int) -> None:
    """A component from the prior enters at a random position, or a random one leaves (Green, 1995)."""
    s, kernel, rng = m.mix, chain.kernel, chain.rng
    for _ in range(_JUMPS):
        k, birth = s.components, uniform(rng) < 0.5
        if k == (s.gates if birth else 1):
            continue
        j = below(rng, k + birth)
        if birth:
            draw_kernel(s, k, rng)
            kernel.draw(kernel, kernel.no_stats, chain.atoms[k], rng)
            kernel.log_lik(kernel, chain.atoms[k], chain.rows.by_column, m.n, m.lik[k])
            _set_gate(m, k)
            _scale_lik(m, k)
        score = _score(m, k + birth, -1 if birth else j)
        log_ratio = score - m.score + (2 * birth - 1) * math.log(DECAY)
        if count_move(m.births if birth else m.deaths, accept(rng, log_ratio)):
            m.score = score
            s.components += 2 * birth - 1
            _exchange(m, chain, j, k if birth else k - 1)


@native
def draw_labels(m: Moves, chain: Chain, part: int) -> None:
    """Row i takes position j with probability ∝ g_ij f_ij."""
    s, k = m.mix, m.mix.components
    s.slots = k
    for j in range(k):
        s.size[j], s.weight[j], s.measure[j], s.position[j] = 0.0, 1.0, 0, j
    for i in range(m.n):
        total = 0.0
        for j in range(k):
            total += m.gate[j, i] * m.lik[j, i]
            m.terms[j] = total
        target, pick = uniform(chain.rng) * total, 0
        for j in range(k - 1):
            pick += m.terms[j] <= target
        chain.z[i] = pick
        s.size[pick] += 1.0


@native
def start(s: KernelMixing, chain: Chain, part: int) -> None:
    """Once, before the first sweep: a kernel on each starting cluster, as wide as the clusters are."""
    if s.components > 0:
        return
    s.components, n = s.slots, chain.rows.n
    for j in range(s.slots):
        s.position[j] = j
    for a in range(s.d):
        for i in range(n):
            s.centre[chain.z[i], a] += s.ranks[a, i] / s.size[chain.z[i]]
        within = 0.0
        for i in range(n):
            within += (s.ranks[a, i] - s.centre[chain.z[i], a]) ** 2 / n
        # Ranks have the precision 3 to begin with, and only what the clusters add to that is a gate.
        s.level[a] = math.log(max(1.0 / (within + 0.005) - 3.0, 0.01))
        for j in range(s.slots):
            s.log_precision[j, a] = s.level[a] + s.spread[0] * normal(chain.rng)
