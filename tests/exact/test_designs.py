"""The models of subjects, of known errors, of unordered responses and of surveys, on five rows.

The reference draws each model's random parameters from its prior, with the labels, and weighs each draw by
its likelihood. All that is normal is integrated out, as in test_regression.py.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.families.mixed import EFFECT_SD
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE
from pybnpmix.posterior.functionals import expectation
from pybnpmix.posterior.mixtures import Points, density
from pybnpmix.posterior.posterior import posterior_of
from tests.exact.harness import CASES as REFERENCE
from tests.exact.harness import disagreements
from tests.exact.invariance.examples import as_table
from tests.exact.invariance.regression import draw_base
from tests.exact.invariance.subjects import draw_shared
from tests.exact.test_models import SLACK
from tests.exact.test_regression import BATCH, X, by_sampling, labels_from, lines_covariance, one_response
from tests.exact.test_tables import GAP, INF, cells_of

FINITE = weights.Dirichlet(4, 0.7)
Y, SE = np.array([-2, -1, 2, 0, 3, -1.0, 1.0]), np.array([0.3, 1.5, 0.5, 2.0, 0.8])
VISITS = pd.DataFrame({"t": [0, 2, 1, 3, 2, 0.5, 2.5], "v": X["v"]})
#: The two points are of new subjects.
SUBJECT = np.array([0, 0, 1, 1, 2, 3, 4])


def known_errors(fit, case, rng):
    family, prior = posterior_of(fit).family, fit.weights
    design = np.ones((7, 1)) if case.x is None else posterior_of(fit).data.new_x(case.x)[0]
    z = labels_from(prior, x := np.tile(design, (BATCH, 1, 1)), design[:5], rng)
    base = draw_base([LEAST_VARIANCE], design.shape[1], BATCH, rng, least=1.0, power=0.5)
    covariance = lines_covariance(base, 0, x if case.x is None else family.design(x), z, prior.k, rng)
    covariance += np.diag(np.append(SE, [0, 0]) / family.scaling.scale) ** 2
    weight, _, law = one_response(covariance, cells := family.scaling(cells_of(Y)[:, 0]), rng)
    return z, weight, law.pdf(cells[5:, 0]) / family.scaling.scale


def levels(fit, case, rng):
    family, design = posterior_of(fit).family, posterior_of(fit).data.new_x(case.x)[0]
    z = labels_from(fit.weights, x := np.tile(design, (BATCH, 1, 1)), design[:5], rng)
    boxes = family.splits.boxes[np.nan_to_num(case.y["a"], nan=3).astype(int)]
    base, weight, chance = draw_base([0.5**2 / 4] * 2, 2, BATCH, rng, least=1.0), 0, 1
    for r in range(2):
        covariance = lines_covariance(base, r, family.inner.design(x), z, fit.weights.k, rng)
        own, _, law = one_response(covariance, boxes[:, r], rng)
        weight, chance = weight + own, chance * (law.cdf(boxes[5:, r, 1]) - law.cdf(boxes[5:, r, 0]))
    return z, weight, chance


def subjects(fit, case, rng):
    posterior = posterior_of(fit)
    family, terms = posterior.family, posterior.family.terms(posterior.data.new_x(case.x)[0])
    shared, n, root, deviations = draw_shared(posterior.model.prior, family, BATCH, rng)
    z = labels_from(fit.weights, np.zeros((BATCH, 5, 1)), None, rng)[:, SUBJECT]
    random, fixed, r = terms[:, : family.q], terms[:, family.q :], shared["scales"].shape[1] - 1
    kept = random * (np.arange(family.q) < shared["kept"][..., None])
    parts = [
        (kept * deviations[:, None], 1),
        (EFFECT_SD * fixed[None], 1),
        (kept @ n[..., :r] * shared["scales"][:, None, :r], z[..., None] == z[:, None]),
        (random @ root, SUBJECT[:, None] == SUBJECT),
    ]
    covariance = sum(same * (part @ part.swapaxes(1, 2)) for part, same in parts)
    cells = case.cells[:, 0].copy()
    cells[:5] += (cells[:5, :1] == cells[:5, 1:]) * [-0.5, 0.5]
    noise = shared["variance"][..., None] * np.eye(7)
    weight, _, law = one_response(covariance + noise, cells := family.scaling(cells), rng)
    return z, weight, law.pdf(cells[5:, 0]) / family.scaling.scale


@dataclass(frozen=True, eq=False)
class Case:
    draw: object
    cells: np.ndarray
    x: object
    model: dict
    sweeps: int = 150_000

    @property
    def y(self):
        return as_table(self.cells)

    def fit(self, niter, **changes):
        options = {"weights": FINITE, "na": "impute", "seed": 3, "progress": False} | self.model | changes
        x = None if self.x is None else self.x[:5]
        return bnp.fit_mixture(
            self.y[:5], x, niter=niter, nburn=niter // 100, thin=1 + niter // 35_000, **options
        )


CURVED = {
    "subject": SUBJECT[:5],
    "kernel": kernels.MixedModel(slopes=["t"], knots=[0, 1, 2, 3], resolution=1),
}
CASES = {
    "errors": Case(known_errors, cells_of(Y), None, {"se": SE}),
    "errors-and-lines": Case(
        known_errors, cells_of(Y), X[["u"]], {"se": SE, "weights": weights.KernelWeights(4)}
    ),
    "levels": Case(
        levels,
        cells_of([0, 1, GAP, 2, 2, 0, 1]),
        X[["u"]],
        {
            "kernel": kernels.AdaptiveMultinomial(order=[1, 0, 2], shrink=False),
            "weights": weights.KernelWeights(4),
        },
        sweeps=2_000_000,  # five rows can be separated, and the latent scale then drifts slowly
    ),
    "curves": Case(subjects, cells_of(Y), VISITS, CURVED),
    "censored-levels": Case(
        subjects,
        cells_of([(-INF, -1), -1, 2, GAP, (2, INF), -1.0, 1.0]),
        VISITS[["v"]],
        {"subject": SUBJECT[:5], "kernel": kernels.MixedModel(resolution=1)},
    ),
}


@cache
def posterior(name):
    case = CASES[name]
    return by_sampling(partial(case.draw, case.fit(5), case))


def faults(name, **changes):
    case = CASES[name]
    fit = case.fit(case.sweeps, **changes)
    return disagreements(fit, posterior(name), case.y[5:], 2 * SLACK, None if case.x is None else case.x[5:])


@pytest.mark.parametrize(
    "name, sampler",
    [
        ("errors", samplers.Neal8()),
        ("curves", samplers.Neal2()),
        *(
            pytest.param(*pair, marks=pytest.mark.exhaustive)
            for pair in [
                ("errors-and-lines", None),
                ("levels", None),
                ("censored-levels", samplers.Neal3()),
                ("curves", samplers.BlockedGibbs()),
            ]
        ),
    ],
    ids=str,
)
def test_a_design_has_the_exact_posterior(name, sampler):
    assert not faults(name, sampler=sampler)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "name, changes", [("errors", {"se": SE / 2}), ("curves", {"subject": [0, 1, 0, 1, 2]})]
)
def test_control_other_errors_or_subjects_are_told_apart(name, changes):
    assert faults(name, **changes)


# Survey weights leave the chain alone, and reweight what is stored.


def test_weights_change_no_label_and_equal_ones_no_density():
    case = next(case for case in REFERENCE.values() if np.ndim(case["y"]) == 1 and "x" not in case)
    y, grid = case["y"], case["grid"]
    plain, equal, unequal = (
        bnp.fit_mixture(y, survey_weights=w, niter=40_000, seed=1)
        for w in (None, np.full(len(y), 7), 1 + np.arange(len(y)))
    )
    np.testing.assert_array_equal(plain.clust, unequal.clust)
    draws = [posterior_of(fit).mixtures.read(density, Points(np.c_[grid])) for fit in (plain, equal, unequal)]
    same, other = (np.abs(stats.ttest_rel(draws[0], own).statistic).max() for own in draws[1:])
    assert same < 4.5 < other


def test_a_weighted_mean_has_the_variance_of_the_design(rng):
    y = rng.normal(size=2000)
    u = np.exp(-y / 2) / np.exp(-y / 2).mean()
    fit = bnp.fit_mixture(y, survey_weights=u, weights=weights.Equal(1), niter=4000, seed=1)
    means = posterior_of(fit).mixtures.read(expectation, Points(np.zeros((1, 1))))[:, 0]
    centre = u @ y / len(y)
    variance = np.maximum(u**2, u) @ (y - centre) ** 2 / len(y) ** 2
    assert abs(means.mean() - centre) < 4.5 * np.sqrt(variance / len(means))
    assert abs(means.var() / variance - 1) < 4.5 * np.sqrt(2 / len(means))
