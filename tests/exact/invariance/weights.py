"""Exact draws of the weights, their shared parameters and the labels, from the prior.

Each function takes ``(weights, data, count, rng)`` and returns ``count`` states.
"""

from itertools import count as counting

import numpy as np
from scipy.special import expit

from pybnpmix import weights
from tests.exact.invariance.regression import designs, draw_kernels, draw_positions
from tests.support import own_parts


def seat(strength, discount, measure, rng):
    """Rows in Pitman-Yor processes, whose parameters are (count, measures), by size-biased stick-breaking.

    The first row with no cluster opens one, which takes a stick's share of the other rows of its measure.
    """
    each = np.arange(len(measure))
    z, weight = np.full(measure.shape, -1), np.zeros(measure.shape)
    rest, opened = np.ones(strength.shape), np.zeros(strength.shape)
    for slot in counting():
        live = each[(z < 0).any(axis=1)]
        if not len(live):
            break
        first = (z[live] < 0).argmax(axis=1)
        own = measure[live, first]
        opened[live, own] += 1
        later = strength[live, own] + opened[live, own] * discount[live, own]
        taken = rng.gamma(1 - discount[live, own])
        stick = taken / (taken + rng.gamma(np.where(later > 1e-12, later, 0)))
        joins = (rng.random((len(live), z.shape[1])) < stick[:, None]) & (measure[live] == own[:, None])
        joins &= z[live] < 0
        joins[np.arange(len(live)), first] = True
        z[live] = np.where(joins, slot, z[live])
        weight[live] += joins * (stick * rest[live, own])[:, None]
        rest[live, own] *= 1 - stick
    return {"z": z, "mix.weight": weight, "mix.measure": measure, "mix.rest": rest}


def exchangeable(strength, discount, data, count, rng):
    strength, discount = (np.broadcast_to(value, count).astype(float) for value in (strength, discount))
    state = seat(strength[:, None], discount[:, None], np.zeros((count, len(data.y)), np.int64), rng)
    return state | {"mix.strength": strength, "mix.discount": discount, "mix.cursor": state["z"].max(1) + 1}


def pitman_yor(w, data, count, rng):
    strength = rng.gamma(w.strength_prior[0], 1 / w.strength_prior[1], count) if w.strength_prior else None
    discount = rng.beta(*w.discount_prior, count) if w.discount_prior else w.discount
    return exchangeable(w.strength if strength is None else strength, discount, data, count, rng)


def symmetric(w, data, count, rng):
    return exchangeable(w.k * w.concentration, -w.concentration, data, count, rng)


def mixture_of_finite(w, data, count, rng):
    components = 1 + rng.poisson(w.rate, count)
    state = exchangeable(components * w.concentration, -w.concentration, data, count, rng)
    return state | {"mix.components": components}


def griffiths_milne(w, data, count, rng):
    strengths = np.tile(w.strength * np.append(1 - w.wei, np.full(len(data.levels), w.wei)), (count, 1))
    log_mass = np.log(rng.gamma(strengths))
    log_odds = log_mass[:, 1:] - log_mass[:, :1]
    own = rng.random((count, len(data.y))) < expit(log_odds)[:, data.group]
    state = seat(strengths, 0 * strengths, own * (1 + data.group), rng)
    state |= {"mix.log_common_mass": log_mass[:, 0], "mix.log_odds": log_odds}
    return state | {"mix.own_share": expit(log_odds), "mix.common_share": expit(-log_odds)}


def hierarchical(w, data, count, rng):
    """Rows sit at tables in each group, the tables are seated in the overall process, and that gives β."""

    def strengths(value, prior):
        return rng.gamma(prior[0], 1 / prior[1], (count, 1)) if prior else np.full((count, 1), value)

    strength, alpha = (
        strengths(w.strength, w.strength_prior),
        strengths(w.group_strength, w.group_strength_prior),
    )
    n, groups, each = len(data.y), len(data.levels), np.arange(count)[:, None]
    of_groups = np.tile(alpha, groups)
    table = seat(of_groups, 0 * of_groups, np.tile(data.group, (count, 1)), rng)["z"]
    # What is seated beyond a replicate's last table goes to a second process, which is not looked at.
    unused = np.arange(table.max() + 1) > table.max(axis=1, keepdims=True)
    top = seat(np.tile(strength, 2), np.zeros((count, 2)), unused.astype(np.int64), rng)
    z, beta, rest = top["z"][each, table], top["mix.weight"][each, table], top["mix.rest"][:, :1]
    shapes = np.zeros((count, z.max() + 2, groups))
    shapes[each, z], shapes[:, -1] = (alpha * beta)[..., None], alpha * rest
    np.add.at(shapes, (each, z, np.broadcast_to(data.group, (count, n))), 1)
    masses = rng.gamma(shapes) + 1e-300
    state = {"z": z, "mix.weight": beta, "mix.rest": rest}
    state |= {"mix.strength": strength, "mix.group_strength": alpha} if w.strength_prior else {}
    return state | {"mix.group_weight": (masses / masses.sum(axis=1, keepdims=True))[each, z]}


def at_positions(position):
    """Slots in the order of their positions."""
    here = np.zeros((len(position), position.max() + 1))
    np.add.at(here, (np.arange(len(position))[:, None], position), 1)
    z = np.take_along_axis((here > 0).cumsum(axis=1) - 1, position, axis=1)
    return {"z": z, "mix.position": position, "mix.cursor": np.zeros(len(z), np.int64)}, here


def break_sticks(next_stick, w, data, count, rng):
    """``next_stick(j, earlier)`` draws stick j, counted from 0, given the list of those before it."""
    sticks, position = [], np.full((count, len(data.y)), -1)
    while (waiting := np.nonzero(position < 0))[0].size:
        j = len(sticks)
        sticks.append(np.broadcast_to(1.0 if j == w.most_clusters - 1 else next_stick(j, sticks), count))
        position[waiting] = np.where(rng.random(len(waiting[0])) < sticks[j][waiting[0]], j, -1)
    (state, here), stick = at_positions(position), np.column_stack(sticks)
    mass = np.column_stack([np.ones(count), (1 - stick).cumprod(axis=1)])
    weight, known = stick * mass[:, :-1], position.max(axis=1) + 1
    rest = mass[np.arange(count), known] + (weight * (here == 0) * (np.arange(j + 1) < known[:, None])).sum(1)
    state |= {"mix.stick": stick, "mix.mass": mass, "mix.here": here, "mix.known": known}
    return state | {"mix.weight": np.take_along_axis(weight, position, axis=1), "mix.rest": rest}


def truncated(w, data, count, rng):
    def stick(j, earlier):
        return rng.beta(1 - w.discount, w.strength + (j + 1) * w.discount, count)

    return break_sticks(stick, w, data, count, rng)


def asymmetric(w, data, count, rng):
    p = rng.dirichlet(w.concentration, count)
    return break_sticks(lambda j, earlier: p[:, j] / p[:, j:].sum(axis=1), w, data, count, rng)


def equal(w, data, count, rng):
    return break_sticks(lambda j, earlier: 1 / (w.k - j), w, data, count, rng)


def geometric(w, data, count, rng):
    v = rng.beta(w.a, w.b, count)
    return break_sticks(lambda j, earlier: v, w, data, count, rng) | {"mix.v": v}


def beta_in_beta(w, data, count, rng):
    v, c = rng.beta(w.a, w.b, count), w.x / (1 - w.x)
    state = break_sticks(lambda j, earlier: rng.beta(w.a + c * v, w.b + c * (1 - v)), w, data, count, rng)
    return state | {"mix.v": v}


def beta_in_dirichlet(w, data, count, rng):
    def stick(j, earlier):
        pick = np.minimum(rng.uniform(0, w.mass + j, count).astype(int), j)
        return np.array([*earlier, rng.beta(w.a, w.b, count)])[pick, np.arange(count)]

    return break_sticks(stick, w, data, count, rng)


def beta_binomial(w, data, count, rng):
    def stick(j, earlier):
        trials = w.trials * (j > 0)
        successes = rng.binomial(trials, earlier[-1] if j else np.zeros(count))
        return rng.beta(w.a + successes, w.b + trials - successes)

    return break_sticks(stick, w, data, count, rng)


def custom(w, data, count, rng):
    return break_sticks(
        lambda j, earlier: w.draw(rng, j + 1, earlier[-1] if j else np.zeros(count)), w, data, count, rng
    )


def logit(w, data, count, rng):
    alpha = rng.normal(0, np.sqrt(w.variance), (count, w.k - 1, data.x.shape[1]))
    stops = rng.random((count, w.k - 1, len(data.y))) < expit(alpha @ data.x.T)
    position = np.where(stops.any(axis=1), stops.argmax(axis=1), w.k - 1)
    state = {"mix.alpha": alpha, "mix.weight": np.ones(position.shape), "mix.rest": np.ones(count)}
    return at_positions(position)[0] | state


def by_kernels(w, data, count, rng):
    """The state's "x" is the design that the rows then follow."""
    (x, choice), kernels = designs(data, count, rng), draw_kernels(w.k, data.x.shape[1] - 1, count, rng)
    position = draw_positions(kernels, x, data.x, rng)
    state = {f"mix.{name}": values for name, values in kernels.items()} | {"x": x}
    state |= {"mix.weight": np.ones(position.shape), "mix.rest": np.zeros(count)}
    return at_positions(position)[0] | state | ({"mix.choice": choice} if choice.size else {})


WEIGHTS = {
    "pitman-yor": (weights.PitmanYor(0.8, 0.2), pitman_yor),
    "negative-strength": (weights.PitmanYor(-0.1, 0.3), pitman_yor),
    "random-pitman-yor": (weights.PitmanYor(strength_prior=(3, 2), discount_prior=(3, 27)), pitman_yor),
    "random-dirichlet-process": (weights.DirichletProcess(strength_prior=(2, 1.5)), pitman_yor),
    "symmetric": (weights.Dirichlet(4, 0.7), symmetric),
    "mixture-of-finite": (weights.MixtureOfFinite(2.5, 0.8), mixture_of_finite),
    "griffiths-milne": (weights.GriffithsMilne(3, 0.2), griffiths_milne),
    "hierarchical": (weights.HierarchicalDirichlet(1.5, 2.5), hierarchical),
    "random-hierarchical": (
        weights.HierarchicalDirichlet(strength_prior=(3, 2), group_strength_prior=(2, 0.4)),
        hierarchical,
    ),
    "asymmetric": (weights.Dirichlet(4, [0.6, 2, 0.8, 1.5]), asymmetric),
    "truncated": (weights.TruncatedStickBreaking(5, 1.5, 0.2), truncated),
    "equal": (weights.Equal(4), equal),
    "geometric": (weights.Geometric(6, 5), geometric),
    "beta-in-beta": (weights.BetaInBeta(1.5, 2, x=0.8), beta_in_beta),
    "beta-in-dirichlet": (weights.BetaInDirichlet(4, 5, mass=1.2), beta_in_dirichlet),
    "beta-binomial": (weights.BetaBinomial(1.5, 2, trials=4), beta_binomial),
    "custom": (own_parts.markov_sticks(), custom),
    "logit": (weights.LogitStickBreaking(4, variance=1.5), logit),
    "kernel": (weights.KernelWeights(4), by_kernels),
}
