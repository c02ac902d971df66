"""Five rows with gaps, censoring, counts, point masses and labels, against enumeration.

A reference draws atoms from the prior, and gives each row's likelihood under them with numpy and scipy alone.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln, ndtr, ndtri

import pybnpmix as bnp
from benchmarks.calibration.survival import TRIALS
from pybnpmix import kernels, samplers
from pybnpmix.kernel_check.enumeration import block_marginals, exact_posterior
from pybnpmix.kernels.adaptive.learnt_base import XI, XI_PRIOR
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.latent_values import propose_normal_row
from pybnpmix.kernels.rows import Rows
from pybnpmix.numerics.native import helper
from pybnpmix.numerics.pointers import Vec
from pybnpmix.numerics.random import Rng
from pybnpmix.observations.preparing import prepare
from pybnpmix.samplers.latents import relocation_steps
from tests.exact.harness import disagreements
from tests.exact.invariance.examples import as_table
from tests.exact.invariance.kernels import gaussian, inverse_wishart
from tests.exact.invariance.replay import compiled
from tests.exact.test_models import (
    GROUP,
    SLACK,
    WEIGHTS,
    S,
    X,
    partition_prior,
    weights_for,
)

INF = np.inf
GAP = (-INF, INF)


def cells_of(*columns):
    return np.array([[np.broadcast_to(cell, 2) for cell in column] for column in columns], float).swapaxes(
        0, 1
    )


def log_box(mean, covariance, row, rng):
    """The log of an unbiased estimate of a row's likelihood under normals (S, p) and (S, p, p).

    It takes the exact values and then the intervals, each given a draw of those before (Keane, 1994).
    """
    total = np.zeros(len(mean))
    known = sorted(np.flatnonzero(np.isfinite(row).any(axis=1)), key=lambda a: row[a, 0] < row[a, 1])
    mean, covariance = mean[:, known], covariance[:, known][:, :, known]
    for low, high in row[known]:
        sd = np.sqrt(covariance[:, 0, 0])
        z = (low - mean[:, 0]) / sd
        if low == high:
            total += -(z**2) / 2 - np.log(np.sqrt(2 * np.pi) * sd)
        else:
            below, mass = ndtr(z), ndtr((high - mean[:, 0]) / sd) - ndtr(z)
            total += np.log(mass + 1e-300)
            z = ndtri(below + mass * rng.random(len(z))).clip(-40, 40)
        slope = covariance[:, 1:, 0] / sd[:, None]
        mean = mean[:, 1:] + slope * z[:, None]
        covariance = covariance[:, 1:, 1:] - slope[:, :, None] * slope[:, None]
    return total


def boxes(mean, covariance, cells, rng):
    return block_marginals(np.column_stack([log_box(mean, covariance, row, rng) for row in cells]), 5)


SIGMA0 = np.array([[2.0, -1.3], [-1.3, 1.5]])
FULL = kernels.MultivariateNormal(m0=[0.2, 0], k0=0.3, n0=5, Sigma0=SIGMA0)
DIAGONAL = kernels.DiagonalNormal(m0=[0.3, 0.3], k0=[0.2, 0.2], a0=[2.5, 2.5], b0=[0.8, 0.8])
NORMAL = kernels.Normal(m0=0.3, k0=0.2, a0=2.5, b0=0.8)


def full(cells, data, kernel, rng):
    sigma = inverse_wishart(5, SIGMA0, S, rng)
    return boxes(gaussian(np.array([0.2, 0]), sigma / 0.3, S, rng), sigma, cells, rng)


def diagonal(cells, data, kernel, rng):
    def column(own):
        variance = 0.8 / rng.gamma(2.5, size=(S, 1))
        return boxes(rng.normal(0.3, np.sqrt(variance / 0.2)), variance[..., None], own[:, None], rng)

    return np.prod([column(own) for own in cells.swapaxes(0, 1)], axis=0)


def regression(cells, data, kernel, rng):
    variance = 1.2 / rng.gamma(3, size=(S, 1))
    beta = kernel.m0 + np.sqrt(variance) * rng.multivariate_normal([0, 0], kernel.V0, S)
    rows = zip(X, cells, strict=True)
    logs = [log_box(beta @ [[1], [x]], variance[..., None], row, rng) for x, row in rows]
    return block_marginals(np.column_stack(logs), 5)


def factor(cells, data, kernel, rng):
    """Loadings are in units of each column's sd, which counts the stand-ins."""
    scale = data.y.std(axis=0)
    loadings = rng.laplace(0, rng.gamma(0.6, 2, (S, 3))) * scale
    covariance = loadings[:, :, None] * loadings[:, None] + np.eye(3) * 1.5 / rng.gamma(4, size=(S, 3, 1))
    return boxes(rng.normal(0.1, 1, (S, 3)), covariance, cells, rng)


class Frozen:
    """With the hyperparameters held where a chain starts them. tests/exact/invariance lets them move."""

    def routines(self, family):
        moves = ("update_marginal", "update_shared")
        return {name: routine for name, routine in super().routines(family).items() if name not in moves}


class FrozenNormal(Frozen, kernels.AdaptiveNormal):
    pass


class FrozenT(Frozen, kernels.StudentT):
    pass


class FrozenProbit(Frozen, kernels.AdaptiveProbit):
    pass


def on_the_latent_scale(cells, kind):
    """One column, by the links of docs/tables.md."""
    low, high = cells.T
    if kind == "count":
        return np.column_stack([np.where(low > 0, low - 0.5, -INF), high + 0.5])
    if kind == "positive":  # with zeros
        return np.column_stack([np.where(low > 0, low, -INF), high])
    if kind == "ordinal":
        seen = low[:5][low[:5] == high[:5], None]
        return ndtri(np.column_stack([(seen < low).mean(axis=0), (seen <= high).mean(axis=0)]))
    return cells


def frozen(cells, data, kernel, rng):
    """The chain gives the constants of the prior, which come from the data."""
    family, p = kernel.family(data), cells.shape[1]
    start, scaling = kernel.state(family, kernel.prior(data)), family.scaling
    sigma = inverse_wishart(start.n0[0], start.scale * scaling.square, S, rng)
    mean = gaussian(scaling.centre, sigma / (start.k0[0] * rng.choice(XI, (S, 1, 1), p=XI_PRIOR)), S, rng)
    kinds = [(kernel.types or {}).get(name) for name in data.y_names]
    latent = np.stack([on_the_latent_scale(cells[:, j], kinds[j]) for j in range(p)], axis=1)
    df = getattr(kernel, "df", None)
    weights = rng.gamma(df / 2, 2 / df, (7, S, 1, 1)) if df else np.ones(7)
    logs = [log_box(mean, sigma / u, row, rng) for u, row in zip(weights, latent, strict=True)]
    return block_marginals(np.column_stack(logs), 5)


def probits(cells, data, kernel, rng):
    """Of a number, and a label whose levels have 3, 1 and 1 rows, by the tree of docs/tables.md."""
    root = ndtri(3 / 5)
    splits = np.array([[GAP, (-INF, root)], [(-INF, 0), (root, INF)], [(0, INF), (root, INF)]])
    family = kernel.family(data)
    start, scaling = kernel.state(family, kernel.prior(data)), family.inner.scaling
    sigma = inverse_wishart(start.n0[0], start.scale * scaling.square, S, rng)
    mean = gaussian(scaling.centre, sigma / (start.k0[0] * rng.choice(XI, (S, 1, 1), p=XI_PRIOR)), S, rng)
    return boxes(mean, sigma, np.hstack([cells[:, :1], splits[cells[:, 1, 0].astype(int)]]), rng)


def linked(reference):
    """Of the wrapped kernel, whose prior is fixed, on the latent scale."""

    def on_it(cells, data, kernel, rng):
        kinds = [(kernel.types or {}).get(name) for name in data.y_names]
        latent = np.stack([on_the_latent_scale(cells[:, j], kind) for j, kind in enumerate(kinds)], axis=1)
        return reference(latent, data, kernel.kernel, rng)

    return on_it


def labels(cells, concentrations):
    """(concentrations, 32, 3) one column's Dirichlet-multinomial marginals, about its shares of the rows."""
    seen = cells[:, :1] == np.unique(cells[:5, 0][np.isfinite(cells[:5, 0])])
    blocks = (np.arange(32)[:, None] >> np.arange(5) & 1) @ seen[:5]
    counts = blocks[:, None] + np.vstack([0 * seen[0], seen[5:]])
    alpha = concentrations[:, None, None, None] * seen[:5].sum(axis=0) / seen[:5].sum()
    logs = (gammaln(alpha + counts) - gammaln(alpha)).sum(axis=3)
    return np.exp(logs + gammaln(alpha.sum(axis=3)) - gammaln((alpha + counts).sum(axis=3)))


def categorical(cells, data, kernel, rng):
    fixed = np.array([kernel.concentration])
    return np.prod([labels(own, fixed)[0] for own in cells.swapaxes(0, 1)], axis=0)


def product(*parts):
    """Of references, in the order of the kernel's parts."""

    def reference(cells, data, kernel, rng):
        each = zip(
            parts, kernel.parts.values(), (list(np.ravel(key) - 1) for key in kernel.parts), strict=True
        )
        return np.prod([part(cells[:, at], data.select(at), own, rng) for part, own, at in each], axis=0)

    return reference


# Five rows, then two points at which to read the density.
GAPPED = [-1.9, GAP, 0.2, 1.6, GAP, -1.5, 0.8], [1.0, 0.6, GAP, -1.3, -0.7, 0.9, 0.0]
CENSORED = [(-INF, -1), -1.4, (0, 0.3), (1, INF), (0.5, 2.5), -1.5, 0.8]
BOTH = [(0.5, INF), GAP, -0.2, (-INF, -0.5), GAP, 0.9, 0.0]
COUNT, ZEROS = [0, 1, GAP, 4, (3, INF), 0, 3], [0, 0, 0.7, GAP, 2.1, 0.4, 1.5]
LEVELS, LABELS = [1, 1, 2, 5, GAP, 1, 5], [0, 0, GAP, 1, 2, 0, 1]
LABELLED = kernels.Categorical(concentration=1.5)
CASES = {
    "missing": (FULL, cells_of(*GAPPED), full),
    "censored": (FULL, cells_of(CENSORED, BOTH), full),
    "censored-normal": (NORMAL, cells_of(CENSORED), diagonal),
    "diagonal": (DIAGONAL, cells_of(CENSORED, BOTH), diagonal),
    "regression": (
        kernels.ConjugateRegression(m0=[0.2, -0.4], V0=[[3, -0.6], [-0.6, 1.5]], a0=3, b0=1.2),
        cells_of(CENSORED),
        regression,
    ),
    "factor": (
        kernels.FactorAnalyzer(factors=1, m0=0.1, s20=1, a0=4, b0=1.5, alpha=0.6),
        cells_of(*GAPPED, CENSORED),
        factor,
    ),
    "t": (FrozenT(df=3, resolution=0), cells_of(*GAPPED), frozen),
    "count": (FrozenNormal(resolution=0, types={"a": "count"}), cells_of(COUNT, GAPPED[1]), frozen),
    "ordinal-and-zeros": (
        FrozenNormal(resolution=0, types={"a": "ordinal", "b": "positive"}),
        cells_of(LEVELS, ZEROS),
        frozen,
    ),
    "probit": (FrozenProbit(labels=["b"], resolution=0), cells_of(GAPPED[1], [0, 0, 1, 0, 2, 0, 2]), probits),
    "linked": (
        kernels.Linked(FULL, resolution=0, types={"a": "count", "b": "positive"}),
        cells_of(COUNT, ZEROS),
        linked(full),
    ),
    "categorical": (LABELLED, cells_of(LABELS, LEVELS), categorical),
    "labels-and-gaps": (
        kernels.Product({2: LABELLED, (3, 1): FULL}),
        cells_of(BOTH, LABELS, CENSORED),
        product(categorical, full),
    ),
    "three-parts": (
        kernels.Product({1: FrozenNormal(types={"a": "count"}), 2: LABELLED, 3: NORMAL}),
        cells_of(COUNT, LABELS, BOTH),
        product(frozen, categorical, diagonal),
    ),
}


@cache
def marginals(name):
    kernel, cells, reference = CASES[name]
    return reference(cells, prepare(as_table(cells[:5]), na="impute"), kernel, np.random.default_rng(1))


def faults_against(exact, kernel, table, prior, sampler):
    def around(rows):
        x = X[rows] if kernel.regression or prior.gated else None
        return {"x": x, "group": GROUP[rows] if prior.grouped else None}

    thin = 6 if isinstance(sampler, samplers.Slice) or prior.ordered else 2
    model = {"kernel": kernel, "weights": prior, "sampler": sampler, "na": "impute", **around(slice(5))}
    fit = bnp.fit_mixture(
        table[:5], **model, niter=100_000 * thin, nburn=1000, thin=thin, seed=3, progress=False
    )
    return disagreements(fit, exact, table[5:], SLACK, **around(slice(5, None)))


def faults(name, weights, sampler, kernel=None):
    exact = exact_posterior(marginals(name), partition_prior(weights))
    return faults_against(
        exact, kernel or CASES[name][0], as_table(CASES[name][1]), WEIGHTS[weights][0], sampler
    )


def pairs(quick, slow):
    marks = dict.fromkeys(quick, ()) | dict.fromkeys(slow, pytest.mark.exhaustive)
    return [pytest.param(*pair, marks=mark, id="-".join(map(str, pair))) for pair, mark in marks.items()]


@pytest.mark.parametrize(
    "name, sampler",
    pairs(
        [
            ("censored", samplers.Neal3()),
            ("categorical", samplers.Neal3()),
            ("probit", samplers.Neal2()),
        ],
        [
            ("missing", samplers.Neal2()),
            ("censored-normal", samplers.Neal2(split_merge=False)),
            ("regression", samplers.ICS()),
            ("t", samplers.Neal8()),
            ("ordinal-and-zeros", samplers.Neal2()),
            ("diagonal", samplers.SplitMerge()),
            ("factor", samplers.Neal8()),
            ("count", samplers.ICS()),
            ("labels-and-gaps", samplers.Slice()),
            ("three-parts", samplers.Neal2()),
        ],
    ),
)
def test_a_table_has_the_exact_posterior(name, sampler):
    assert not faults(name, weights_for(sampler), sampler)


@dataclass(frozen=True, eq=False, repr=False)
class Relocating:
    """Before a sampler: rows are then moved mostly by the relocation step."""

    def steps(self, chain, kernel, weights):
        (relocate,), sweep = relocation_steps(chain), super().steps(chain, kernel, weights)
        at = [step.run for step in sweep].index(relocate.run)
        return sweep[:at] + [relocation_steps(chain)[0] for _ in range(12)] + sweep[at:]


def relocating(sampler):
    return type(f"Relocating{sampler.__name__}", (Relocating, sampler), {})()


UNDER = {
    "process": samplers.Neal2,
    "grouped": samplers.ICS,
    "hierarchical": samplers.Neal2,
    "logit": samplers.BlockedGibbs,
    "kernel": samplers.BlockedGibbs,
    "geometric": samplers.Slice,
    "finite-mixtures": samplers.Neal3,
}


@pytest.mark.parametrize(
    "weights, name",
    pairs(
        [("process", "censored")],
        [
            ("hierarchical", "censored"),
            ("grouped", "censored-normal"),
            ("logit", "censored-normal"),
            ("finite-mixtures", "three-parts"),
            ("geometric", "censored"),
            ("kernel", "censored"),
        ],
    ),
)
def test_relocation_keeps_it_under_any_weights(weights, name):
    assert not faults(name, weights, relocating(UNDER[weights]))


@pytest.mark.exhaustive
def test_a_learnt_concentration_has_the_exact_posterior():
    """It is shared by the clusters, so a partition's likelihood in a column is a mean over its prior."""
    cells = cells_of(LABELS, LEVELS, [0, 0, 1, 1, 1, 0, 1])
    grid = 0.5 * 2000 ** ((np.arange(400) + 0.5) / 400)
    columns, prior = [labels(own, grid) for own in cells.swapaxes(0, 1)], partition_prior("process")

    def at(point):
        def joint(blocks):
            where = [block & 31 for block in blocks], [point * (block >> 5) for block in blocks]
            return prior(blocks) * np.prod([own[:, *where].prod(axis=1).mean() for own in columns])

        return exact_posterior(np.ones((32, 2)), joint)

    exact = at(1) | {"density": np.append(at(1)["density"], at(2)["density"])}
    model = as_table(cells), WEIGHTS["process"][0], samplers.Neal2()
    assert not faults_against(exact, kernels.Categorical(), *model)
    assert faults_against(exact, kernels.Categorical(concentration=5), *model), "where a chain starts it"


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:fit stopped", "ignore::pybnpmix.warnings.FollowUpWarning")
def test_the_bands_of_censored_times_cover_the_true_survival():
    """The error allowed is that of a set's points being all covered or all missed."""
    held = pd.DataFrame([trial(seed) for trial in TRIALS.values() for seed in range(2)]).astype(float)
    assert held.filter(regex="Within|Past").mean().min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(held))


# Controls.


_propose = helper(propose_normal_row.function)


@compiled
def without_its_ratio(k: KernelState, rows: Rows, i: int, old: Vec, new: Vec, work: Vec, rng: Rng) -> float:
    _propose(k, rows, i, old, new, work, rng)
    return 0.0


def test_control_a_relocation_without_the_hastings_ratio_is_rejected():
    class Wrong(kernels.MultivariateNormal):
        def build(self, family, prior):
            state = super().build(family, prior)
            state._for_latents["propose_row"] = without_its_ratio
            return state

    assert faults("censored", "process", relocating(samplers.Neal2), Wrong(**FULL.settings()))


@pytest.mark.exhaustive
def test_control_stand_ins_taken_for_data_are_told_apart():
    exact = exact_posterior(marginals("censored"), partition_prior("process"))
    filled = prepare(as_table(CASES["censored"][1]), na="impute").y
    assert faults_against(exact, FULL, filled, WEIGHTS["process"][0], samplers.Neal2())
