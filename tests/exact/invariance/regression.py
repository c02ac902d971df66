"""Exact draws from the priors of `KernelWeights` and `AdaptiveRegression`, as docs/regression.md has them."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import log_softmax

from pybnpmix.kernels.adaptive import learnt_lines
from pybnpmix.weights.kernel import kernel_state
from pybnpmix.weights.kernel.kernel_gates import FLOOR, find_knots, ranked


def log_uniform(low, high, shape, rng):
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def above_floors(floors, count, rng, power=0.0):
    """(count, floors) with p(log s) ∝ s^power exp(-floor / s - s)."""
    grid = np.linspace(-28, 4, 20_000)
    below = [
        cumulative_trapezoid(np.exp(power * grid - floor * np.exp(-grid) - np.exp(grid)), initial=0)
        for floor in floors
    ]
    return np.exp(np.column_stack([np.interp(rng.uniform(0, mass[-1], count), mass, grid) for mass in below]))


def designs(data, count, rng):
    """(count, n, d) with a candidate in each row that lacks a covariate, and which candidates those are."""
    (rows, candidates), x = data.candidates, np.tile(data.x, (count, 1, 1))
    choice = rng.integers(candidates.shape[1], size=(count, len(rows)))
    x[:, rows] = candidates[np.arange(len(rows)), choice]
    return x, choice


def draw_kernels(most, d, count, rng):
    """By the chain's names. Positions from ``components`` on are not in use."""
    chances = kernel_state.DECAY ** np.arange(most)
    level = rng.uniform(-kernel_state.LEVEL, kernel_state.LEVEL, (count, d))
    spread = log_uniform(kernel_state.LEAST_SPREAD, kernel_state.MOST_SPREAD, count, rng)
    return {
        "components": 1 + rng.choice(most, count, p=chances / chances.sum()),
        "log_height": np.log(rng.exponential(size=(count, most))),
        "centre": rng.uniform(-kernel_state.REACH, kernel_state.REACH, (count, most, d)),
        "log_precision": rng.normal(level[:, None], spread[:, None, None], (count, most, d)),
        "level": level,
        "spread": spread,
    }


def in_use(kernels):
    return np.arange(kernels["log_height"].shape[1]) < kernels["components"].reshape(-1, 1)


def log_gates(kernels, x, fitted):
    """(count, n, positions) at designs x (count, n, d), which are ranked among the ``fitted`` rows."""
    gaps = ranked(x, find_knots(fitted))[..., None, 1:] - kernels["centre"][:, None]
    logs = kernels["log_height"][:, None] - (np.exp(kernels["log_precision"])[:, None] * gaps**2).sum(3) / 2
    return log_softmax(np.where(in_use(kernels)[:, None], np.maximum(logs, FLOOR), -np.inf), axis=2)


def draw_positions(kernels, x, fitted, rng):
    below = np.exp(log_gates(kernels, x, fitted)).cumsum(axis=2)
    return (below < below[..., -1:] * rng.random((*x.shape[:2], 1))).sum(axis=2)


def draw_base(floors, d, count, rng, least=learnt_lines.LEAST_SD, power=0.0, chained=True):
    """The shared parameters, by the chain's names. Response r uses its first d + r coefficients."""
    shape = count, len(floors), d + len(floors)
    spread, relevance = log_uniform(learnt_lines.LEAST_SD, learnt_lines.MOST_SD, (2, *shape), rng)
    relevance[..., :d] = log_uniform(least, learnt_lines.MOST_SD, (*shape[:2], d), rng)
    used = np.arange(shape[2]) < d + chained * np.arange(shape[1])[:, None]
    return {
        "mean": used * rng.normal(0, relevance),
        "spread": np.where(used, spread, 1),
        "relevance": np.where(used, relevance, 1),
        "df": log_uniform(learnt_lines.LEAST_DF, learnt_lines.MOST_DF, shape[:2], rng),
        "scale": above_floors(floors, count, rng, power),
    }


def draw_lines(base, owner, rng, chained=True):
    """For each cluster: the slopes Γ (p, d) and the factor U (p, p). U y - diag(U) Γ x is standard normal."""
    mean, spread, df, scale = (base[name][owner] for name in ("mean", "spread", "df", "scale"))
    gamma, p = rng.normal(mean, spread), df.shape[1]
    inverse_sd = np.sqrt(rng.chisquare(df) / (df * scale))
    return gamma[..., :-p], inverse_sd[..., None] * (np.eye(p) - chained * np.tril(gamma[..., -p:], -1))
