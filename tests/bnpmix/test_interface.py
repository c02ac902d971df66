"""BNPmix's three functions: defaults, fields, and what they refuse."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.running import chains
from tests.support.kinds import FAITHFUL, PENGUINS, WAITING

SHORT, SCALED = {"niter": 30, "nburn": 10}, {"defaults": "scaled"}
Y, X, TABLE = WAITING.to_numpy(float), FAITHFUL["eruptions"].to_numpy(), FAITHFUL.to_numpy()
MEAN, V, COV, I2 = Y.mean(), Y.var(ddof=1), np.cov(TABLE.T), np.eye(2)
CALLS = {
    "univariate": lambda *a, **k: bnp.PYdensity(Y, *a, **k),
    "multivariate": lambda *a, **k: bnp.PYdensity(TABLE, *a, **k),
    "regression": lambda *a, **k: bnp.PYregression(Y, X, *a, **k),
    "grouped": lambda *a, **k: bnp.DDPdensity(Y, np.arange(40) % 3, *a, **k),
}
CENTRE, VARIANCES, FLAT = TABLE.mean(axis=0), np.diag(COV), [MEAN, 0]
DEFAULTS = [
    ("univariate", "LS", False, {"a0": 2, "m0": MEAN, "k0": 1, "b0": V}),
    ("univariate", "LS", True, {"a0": 2, "m1": MEAN, "s21": V, "tau1": 1, "zeta1": 1, "a1": V, "b1": 1}),
    ("univariate", "L", False, {"a0": 2, "b0": V, "m0": MEAN, "s20": V}),
    ("univariate", "L", True, {"a0": 2, "b0": V, "m1": MEAN, "k1": 1, "a1": 2, "b1": V}),
    ("multivariate", "LS", False, {"n0": 4, "m0": CENTRE, "k0": 1, "Sigma0": COV / 4}),
    (
        "multivariate",
        "LS",
        True,
        {"n0": 4, "m1": CENTRE, "S1": COV, "tau1": 1, "zeta1": 1, "n1": 4, "Sigma1": COV},
    ),
    ("multivariate", "L", False, {"n0": 4, "Sigma0": COV, "m0": CENTRE, "S20": I2}),
    (
        "multivariate",
        "L",
        True,
        {"n0": 4, "Sigma0": COV, "m1": CENTRE, "k1": 1, "lambda1": 4, "Lambda1": COV},
    ),
    ("multivariate", "DLS", False, {"a0": 2, "m0": CENTRE, "k0": 1, "b0": VARIANCES}),
    ("multivariate", "DLS", True, {"a0": 2, "m1": CENTRE, "s21": VARIANCES, "a1": VARIANCES, "b1": 1}),
    ("regression", "LS", False, {"a0": 2, "m0": FLAT, "S0": 100 * I2, "b0": V}),
    ("regression", "LS", True, {"m1": FLAT, "k1": 1, "n1": 4, "S1": 100 * I2, "tau1": V, "zeta1": 1}),
    ("regression", "L", False, {"a0": 2, "b0": V, "m0": FLAT, "S0": 100 * I2}),
    ("regression", "L", True, {"a0": 2, "b0": V, "m1": FLAT, "k1": 1, "n1": 4, "S1": 100 * I2}),
    ("grouped", "LS", None, {"m0": MEAN, "k0": 1, "a0": 2, "b0": V, "wei": 0.5, "strength": 1}),
]


@pytest.mark.filterwarnings("ignore:BNPmix's default prior")
@pytest.mark.parametrize("kind, model, hyper, expected", DEFAULTS)
def test_default_priors_are_bnpmixs(kind, model, hyper, expected):
    prior = CALLS[kind]({**SHORT, "model": model, "hyper": hyper}).prior
    for name, value in expected.items():
        np.testing.assert_allclose(prior[name], value, err_msg=name)


def test_default_run():
    fit = bnp.PYdensity(Y)
    assert (fit.niter, fit.nburn, repr(fit.sampler), fit.kernel.hyper) == (5000, 1000, "ICS()", True)
    assert bnp.PYdensity(Y, {"niter": 20}).nburn == 0
    np.testing.assert_allclose(
        fit.grideval, np.linspace(Y.min() - 0.1 * np.ptp(Y), Y.max() + 0.1 * np.ptp(Y), 30)
    )
    assert repr(bnp.PYregression(Y, X, {**SHORT, "method": "MAR"}).sampler) == "Neal8(m=100)"


@pytest.mark.parametrize("p, size", [(2, 900), (3, 8000), (4, None)])
def test_default_grids(p, size, rng):
    fit = bnp.PYdensity(rng.normal(size=(30, p)), SHORT)
    if size is None:
        assert fit.grideval is None and fit.density is None
    else:
        assert fit.grideval.shape == (size, p) and fit.grideval[0, 0] < fit.grideval[1, 0]


@pytest.mark.parametrize(
    "kind, out_type, out_param", list(itertools.product(CALLS, ["FULL", "MEAN", "CLUST"], [True, False]))
)
def test_every_output_combination(kind, out_type, out_param):
    fit = CALLS[kind](SHORT, None, {"out_type": out_type, "out_param": out_param}, seed=1)
    full = {
        "univariate": (20, 30),
        "multivariate": (20, 900),
        "regression": (30, 4, 20),
        "grouped": (30, 3, 20),
    }[kind]
    axis, reference = full.index(20), CALLS[kind](SHORT, seed=1).density
    assert fit.clust.shape == (20, 40) and reference.shape == full
    assert all(set(labels) == set(range(k)) for labels, k in zip(fit.clust, fit.n_clusters, strict=True))
    assert (fit.univariate, fit.regression, fit.dep) == (
        kind != "multivariate",
        kind == "regression",
        kind == "grouped",
    )
    if out_type == "CLUST":
        assert fit.density is None
    else:
        np.testing.assert_allclose(fit.density, reference if out_type == "FULL" else reference.mean(axis))
    location = fit.beta if kind == "regression" else fit.mean
    assert (fit.mean if kind == "regression" else fit.beta) is None
    if not out_param:
        assert location is None and fit.sigma2 is None and fit.probs is None
        return
    assert len(location) == len(fit.sigma2) == len(fit.probs) == 20
    probs, sigma2 = fit.probs[3], fit.sigma2[3]
    np.testing.assert_allclose(probs.sum(axis=0), 1)
    if out_type == "FULL":
        if kind == "multivariate":
            terms = [
                stats.multivariate_normal(m, s).pdf(fit.grideval)
                for m, s in zip(location[3], sigma2, strict=True)
            ]
            expected = probs @ terms
        elif kind == "regression":
            expected = (
                stats.norm(fit.grid_x @ location[3].T, np.sqrt(sigma2)).pdf(fit.grid_y[:, None, None]) @ probs
            )
        else:
            expected = stats.norm(location[3], np.sqrt(sigma2)).pdf(fit.grideval[:, None]) @ probs
        np.testing.assert_allclose(fit.density.take(3, axis), expected, rtol=1e-8, atol=1e-200)


@pytest.mark.parametrize("kind, model, hyper", [case[:3] for case in DEFAULTS])
def test_scaled_defaults_ignore_location_and_scale(kind, model, hyper):
    """Standardised inside, the chain is the very same, up to rounding."""

    def fit(y, x):
        columns = {
            "multivariate": (np.column_stack([x, y]),),
            "regression": (y, x),
            "grouped": (y, np.arange(40) % 3),
        }
        function = {"regression": bnp.PYregression, "grouped": bnp.DDPdensity}.get(kind, bnp.PYdensity)
        with warnings.catch_warnings(action="error"):
            return function(
                *columns.get(kind, (y,)), {**SHORT, "model": model, "hyper": hyper}, SCALED, seed=1
            )

    y = Y + np.linspace(0, 0.9, 40)  # without ties, which rounding would break differently
    np.testing.assert_array_equal(fit(y * 1024 + 1e9, X / 4096 - 7).clust, fit(y, X).clust)


@pytest.mark.parametrize("kind", ["univariate", "regression"])
def test_grams_get_the_warning_that_names_scaled_defaults(kind, rng):
    weight, x = rng.normal(3000, 500, 80), rng.normal(size=80)
    with pytest.warns(UserWarning, match='"defaults": "scaled"'):
        bnp.PYdensity(weight, SHORT) if kind == "univariate" else bnp.PYregression(weight, x, SHORT)


@pytest.mark.filterwarnings("error")
def test_ordinary_data_gets_no_warning(galaxy, faithful):
    fits = [bnp.PYdensity(galaxy, seed=1), bnp.PYdensity(faithful, seed=1)]
    fits.append(bnp.PYregression(faithful["waiting"], faithful["eruptions"], seed=1))
    assert all("BNPdens" in repr(fit) and "Clusters" in fit.summary() for fit in fits)


@pytest.mark.parametrize(
    "mcmc, prior, message",
    [
        ({}, {"k0": 2}, "k0 only starts the chain"),
        ({"hyper": False}, {"m1": 0}, "m1 is not used"),
        ({}, {"s20": 1}, "s20 is not used"),
    ],
)
def test_keys_without_effect_warn(mcmc, prior, message):
    with pytest.warns(UserWarning, match=message) as caught:
        bnp.PYdensity(Y, SHORT | mcmc, prior)
    assert caught[0].filename == __file__


def test_other_spellings():
    assert bnp.PYdensity(TABLE, {**SHORT, "hyper": False}, {"S0": 2 * I2}).prior["Sigma0"][0, 0] == 2
    assert bnp.PYregression(
        Y, X, SHORT, output={"out": "MEAN", "grid_x": [2, 3], "grid_y": [50]}
    ).density.shape == (1, 2)
    grid = pd.DataFrame({"Var1": [2.0, 4], "Var2": [50.0, 80]})
    assert bnp.PYdensity(
        TABLE, {"niter": 2e1}, bnp.PYcalibrate(3, 40, 0.1), {"grid": grid}
    ).density.shape == (20, 2)
    assert CALLS["grouped"]({**SHORT, "var_MH_step": 0.25}, bnp.PYcalibrate(3, 40)).wvals.shape == (20, 3)
    assert (
        bnp.PYdensity(Y, SHORT, {"strength_prior": (2, 1), "discount_prior": (1, 4)})
        .to_frame()["discount"]
        .nunique()
        == 20
    )


BAD = [
    ("univariate", {"nburn": 50, "niter": 50}, {}, {}, r"nburn \(50\) must be less than niter"),
    ("univariate", {"nitr": 50}, {}, {}, "no key 'nitr'.*'niter'"),
    ("univariate", {"niter": -10.5}, {}, {}, "niter must be a whole number"),
    ("univariate", {"method": "mar"}, {}, {}, "method must be one of 'ICS', 'MAR', 'SLI'"),
    ("univariate", {"model": "DLS"}, {}, {}, "model, for univariate data, must be one of"),
    ("univariate", {"hyper": "no"}, {}, {}, "hyper must be True or False"),
    ("univariate", {"m_imp": 0}, {}, {}, "m_imp must be a whole number of at least 1"),
    ("univariate", {"wei_slice": (1, 1)}, {}, {}, "wei_slice's discount"),
    ("univariate", {"init": [0, 1]}, {}, {}, "init must be"),
    ("univariate", {}, {"strenght": 1}, {}, "no key 'strenght'.*'strength'"),
    ("univariate", {}, {"s21": -1}, {}, "s21 must be positive"),
    ("univariate", {}, {"b0": float("nan")}, {}, "b0 must be finite"),
    ("univariate", {}, {"m1": [1, 2]}, {}, "m1 must be a number"),
    ("univariate", {}, {"discount": 1}, {}, "discount must be at least 0 and less than 1"),
    (
        "univariate",
        {},
        {"strength": -0.3, "discount": 0.2},
        {},
        "strength must be greater than minus the discount",
    ),
    ("univariate", {}, [1], {}, "prior must be a dict"),
    ("univariate", {}, {}, {"out_type": "ALL"}, "out_type must be one of"),
    ("multivariate", {}, {"S1": np.eye(3)}, {}, "S1 must be a 2 x 2 matrix"),
    ("multivariate", {}, {"Sigma1": [[1, 2], [2, 1]]}, {}, "Sigma1 must be positive definite"),
    ("multivariate", {}, {"Sigma1": [[1, 0.5], [0, 1]]}, {}, "Sigma1 must be symmetric"),
    ("multivariate", {}, {"n0": 1}, {}, "n0 must be greater than 1"),
    ("multivariate", {}, {}, {"grid": np.zeros((5, 3))}, "grid.*does not suit"),
    ("regression", {}, {"m1": [0, 0, 0]}, {}, "m1 must be a number or a vector of length 2"),
    ("grouped", {"method": "other"}, {}, {}, "method must be one of 'ICS'"),
    ("grouped", {}, {"wei": 1.5}, {}, "wei must be strictly between 0 and 1"),
]


@pytest.mark.parametrize("kind, mcmc, prior, output, message", BAD)
def test_bad_arguments_raise_before_sampling(kind, mcmc, prior, output, message, monkeypatch):
    monkeypatch.setattr(chains, "Engine", lambda *args: pytest.fail("sampling began"))
    with pytest.raises((ValueError, TypeError), match=message):
        CALLS[kind](mcmc, prior, output)


@pytest.mark.parametrize(
    "model, message",
    [
        (
            {"kernel": kernels.Laplace(), "sampler": samplers.Neal3()},
            r"conjugate.*can: Neal8\(\), ICS\(\), Slice\(\)\.",
        ),
        ({"weights": weights.Geometric(), "sampler": samplers.ICS()}, r"These samplers can: Slice\(\)\."),
        ({"sampler": samplers.BlockedGibbs()}, "finitely many"),
        ({"kernel": kernels.Laplace}, "Add the parentheses"),
        ({"kernel": kernels.Beta()}, "between 0 and 1.*rows 0, 1"),
        ({"kernel": kernels.Regression()}, "needs covariates"),
        ({"kernel": kernels.Normal(), "x": X}, "uses the covariates"),
        ({"weights": weights.GriffithsMilne()}, "go together"),
        ({"weights": weights.Equal(2), "init": 5}, "weights allow 2"),
    ],
)
def test_combinations_that_cannot_work_are_refused(model, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bnp.fit_mixture(Y, **model)


def test_output_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"would take [\d,.]+ TB.*thin.*checkpoint"):
        bnp.PYdensity(Y, {"niter": 1e11}, output={"out_type": "CLUST"})
    with pytest.raises(MemoryError, match="would take 8.0 TB.*out_type"):
        bnp.PYdensity(Y, {"niter": 1e6}, output={"grid": np.arange(1e6)})


@pytest.mark.parametrize("method, model", list(itertools.product(["MAR", "ICS", "SLI"], ["LS", "L"])))
def test_two_crossing_lines_are_recovered(method, model, rng):
    x, line = rng.uniform(-3, 3, 400), rng.integers(2, size=400)
    y = 1 + np.where(line, 2, -2) * x + rng.normal(0, 0.3, 400)
    output = {"grid_y": np.linspace(-60, 60, 4001), "grid_x": [-2, 0, 2], "out_type": "MEAN"}
    fit = bnp.PYregression(
        y, x, {"niter": 1500, "nburn": 500, "method": method, "model": model}, SCALED, output, seed=1
    )
    lines = fit.clusters().iloc[:2].filter(regex=r"^beta.*\]$").to_numpy()
    np.testing.assert_allclose(lines[lines[:, 1].argsort()], [[1, -2], [1, 2]], atol=4.5 * 0.3 / np.sqrt(200))
    assert adjusted_rand_score(line[abs(x) > 0.4], fit.partition().labels[abs(x) > 0.4]) > 0.95
    np.testing.assert_allclose(np.trapezoid(fit.density, fit.grid_y, axis=0), 1, atol=1e-3)


def test_a_formula_keeps_names_and_transforms_new_data():
    new = pd.DataFrame({"bill_depth_mm": [15.0, 19.0], "species": ["Gentoo", "Adelie"]})
    formula, output = (
        "bill_length_mm ~ np.log(bill_depth_mm) + C(species)",
        {"grid_x": new, "out_type": "MEAN"},
    )
    fit = bnp.PYregression(formula, None, SHORT, SCALED, output, data=PENGUINS, seed=1)
    assert fit.coefficients == [
        "Intercept",
        "np.log(bill_depth_mm)",
        "C(species)[T.Chinstrap]",
        "C(species)[T.Gentoo]",
    ]
    np.testing.assert_allclose(fit.grid_x, [[1, np.log(15), 0, 1], [1, np.log(19), 0, 0]])
    np.testing.assert_allclose(fit.pdf(fit.grid_y, x=new[:1]), fit.density[:, 0])
    assert "beta[np.log(bill_depth_mm)]" in fit.clusters() and "C(species)[T.Gentoo]" in fit.summary()
    with pytest.raises(ValueError, match="species"):
        fit.pdf([40], x={"bill_depth_mm": [15], "species": ["Emperor"]})


def test_the_default_grid_stays_where_a_formula_is_defined():
    table = pd.DataFrame({"y": Y, "dose": np.geomspace(0.01, 100, 40)})
    assert np.isfinite(bnp.PYregression("y ~ np.log(dose)", None, SHORT, SCALED, data=table).density).all()


def test_groups_keep_their_names_and_order(rng):
    names = pd.Categorical(["z", "a"] * 40 + ["alone"], categories=["z", "unused", "alone", "a"])
    y = rng.normal(size=81) + 8 * (names == "a")
    fit = bnp.DDPdensity(y, names, {"niter": 500, "nburn": 100}, SCALED, {"grid": [0.0, 8.0]}, seed=1)
    assert fit.groups == ["z", "alone", "a"] and list(fit.group) == list(names)
    assert fit.density.mean(axis=2).argmax(axis=0).tolist() == [0, 0, 1]
    assert [
        line.split()[0] for line in fit.summary().splitlines()[-6:] if line[:2] in ("z ", "al", "a ")
    ] == fit.groups
    assert list(bnp.BNPdens2coda(fit))[1:3] == ["n_clusters[z]", "w[z]"]
    codes = np.array([fit.groups.index(name) + 1 for name in names])
    assert ((fit.group_log == 0) | (fit.group_log == codes)).all()
    for labels, measures in zip(fit.clust, fit.group_log, strict=True):
        assert len(set(zip(labels, measures, strict=True))) == len(set(labels))


def test_grouped_sampling_returns_the_prior_under_a_flat_likelihood(rng):
    """Many rows and groups, where the moves on tables and on large clusters do most of the work."""
    flat, prior = kernels.Normal(a0=1e9, b0=1e19, k0=1e12), weights.GriffithsMilne(1.5, 0.4)
    fit = bnp.fit_mixture(
        rng.normal(size=500),
        group=rng.integers(4, size=500) ** 2,
        kernel=flat,
        weights=prior,
        niter=40_000,
        thin=4,
        seed=1,
        progress=False,
    )
    simulated = prior.simulate_clusters(posterior_of(fit).data, 40_000, rng)
    for trace, truth in (
        (fit.n_clusters, simulated.mean()),
        (fit.wvals.mean(axis=1), 0.4),
        ((fit.wvals**2).mean(axis=1), 0.4 * 1.6 / 2.5),
    ):
        means = [batch.mean() for batch in np.array_split(trace, 30)]
        assert abs(np.mean(means) - truth) < 4.5 * np.std(means) / np.sqrt(29) + 0.003 * truth
