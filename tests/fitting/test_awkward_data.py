"""Awkward data gives finite results or an error that names the cause."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from tests.exact.harness import METHODS


def with_column(values, column):
    return np.column_stack([values[:, :-1], column])


DATA = {
    "rounded": lambda y, rng: y.round(),
    "heavy ties": lambda y, rng: np.where(rng.random((len(y), 1)) < 0.7, y[0], y),
    "two values": lambda y, rng: (y > y.mean(axis=0)) * 1.0,
    "duplicated rows": lambda y, rng: np.tile(y[:6], (10, 1)),
    "constant": lambda y, rng: with_column(y, 0 * y[:, 0] + 0.1),
    "collinear": lambda y, rng: with_column(y, 2 * y[:, 0] - y[:, 1]),
    "nearly collinear": lambda y, rng: with_column(y, y[:, 0] + 1e-6 * y[:, -1]),
    "wide": lambda y, rng: rng.normal(size=(6, 12)),
    "one row": lambda y, rng: y[:1],
    "two rows": lambda y, rng: y[:2],
    "three rows": lambda y, rng: y[:3],
    "tiny": lambda y, rng: y * 1e-9,
    "huge": lambda y, rng: y * 1e12,
    "offset": lambda y, rng: y + 1e12,
    "mixed units": lambda y, rng: y * [1e-9, 1, 1e12],
    "outlier": lambda y, rng: np.vstack([y, y[0] + 10.0 ** rng.integers(3, 13)]),
    "beyond range": lambda y, rng: y * 1e200,
    "ordinary": lambda y, rng: y,
}
CAUSES = "constant|collinear|single row|no covariance|fewer rows|rows.*coefficients|Change its units|Use ICS"
SHAPES = ["univariate", "multivariate", "regression", "grouped"]


def attempt(shape, y, rng):
    mcmc = {"niter": 300, "nburn": 250, "hyper": bool(rng.integers(2)), "print_message": False}
    prior = {"strength": 10.0 ** rng.choice([-5, 0, 0, 5]), "defaults": str(rng.choice(["BNPmix", "scaled"]))}
    options = {"prior": prior, "output": {"out_param": True}, "seed": rng}
    if shape == "grouped":
        return bnp.DDPdensity(y[:, -1], rng.integers(3, size=len(y)), mcmc, **options)
    mcmc |= METHODS[rng.choice(list(METHODS))]
    mcmc["model"] = str(rng.choice(["LS", "L", "DLS"][: 2 + (shape == "multivariate")]))
    if shape == "regression":
        return bnp.PYregression(y[:, -1], y[:, :-1], mcmc, **options)
    return bnp.PYdensity(y if shape == "multivariate" else y[:, -1], mcmc, **options)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 8))]
)
@pytest.mark.parametrize("kind, shape", list(itertools.product(DATA, SHAPES)))
def test_finite_or_explained(kind, shape, seed):
    rng = np.random.default_rng([seed, list(DATA).index(kind), SHAPES.index(shape)])
    y = DATA[kind](rng.normal(size=(60, 3)) + 3 * rng.integers(2, size=(60, 1)), rng)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        try:
            fit = attempt(shape, y, rng)
        except (ValueError, RuntimeError) as error:
            assert pd.Series([str(error)]).str.contains(CAUSES).item(), error
            assert kind not in ("rounded", "tiny", "huge", "offset", "ordinary") or "ICS" in str(error)
            return
        results = [
            fit.density,
            fit.to_frame(),
            fit.clusters(),
            fit.waic(),
            *fit.sigma2,
            *fit.probs,
            *(fit.mean or fit.beta),
        ]
        assert all(np.isfinite(np.asarray(values, float)).all() for values in results if values is not None)
        assert "nan" not in fit.summary().lower().split()


@pytest.mark.parametrize("model, niter", [("DLS", 200), ("LS", 10)])
def test_hundreds_of_columns(model, niter, rng):
    truth = np.arange(80) % 2
    y = rng.normal(size=(80, 200)) + 3 * truth[:, None]
    fit = bnp.PYdensity(y, {"niter": niter, "model": model, "hyper": False}, {"defaults": "scaled"}, seed=1)
    assert np.isfinite(fit.logpdf(y)).all()
    assert (pd.crosstab(fit.partition().labels, truth) > 0).sum(axis=1).max() == 1


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_few_rows_with_a_given_prior(n):
    fit = bnp.PYdensity(
        [1.0, 2.0, 4.0][:n], {"hyper": False}, {"b0": 1, "strength": -0.1, "discount": 0.3}, seed=1
    )
    assert (
        set(fit.n_clusters) == set(range(1, n + 1))
        and np.isfinite(fit.density).all()
        and len(fit.partition().labels) == n
    )


def test_a_collapsed_cluster_is_reported(rng):
    y = pd.Series(np.append(np.zeros(150), rng.normal(5, 1, 100)), name="dose")
    with pytest.warns(UserWarning, match="collapsed onto tied values in column 'dose'"):
        bnp.PYdensity(y, prior={"defaults": "scaled"}, seed=1)


def test_a_far_outlier_costs_the_other_rows_no_accuracy(rng):
    y = np.append(rng.normal(size=200) + np.repeat([-5, 5], 100), 1e12)
    fit = bnp.fit_mixture(y, kernel=bnp.kernels.Normal(m0=0, b0=1, k0=0.01), niter=1500, nburn=1000, seed=1)
    np.testing.assert_allclose(np.sort(fit.clusters()["mean"][:2]), [-5, 5], atol=0.45)


def test_omitted_rows_leave_results_aligned(faithful):
    table = faithful.set_axis(faithful.index + 1000).astype(float)
    table.iloc[[3, 10], 0] = np.nan
    with pytest.raises(ValueError, match="eruptions.*1003, 1010"):
        bnp.PYdensity(table)
    with pytest.warns(UserWarning, match="2 rows"):
        fit = bnp.PYdensity(table, {"niter": 50, "init": table["waiting"] > 70}, na="omit")
    assert fit.partition().to_frame().index.equals(table.dropna().index) and "2 omitted" in repr(fit)
