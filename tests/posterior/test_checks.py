"""The verdict: each check fails on its kind of trouble, its remedy works, and sound fits pass."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybnpmix as bnp
from pybnpmix import kernels, weights
from pybnpmix.posterior import headline
from pybnpmix.posterior.checks.agreement import disagreement
from pybnpmix.posterior.posterior import posterior_of
from tests.support.kinds import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = {"niter": 600, "nburn": 300, "seed": 1, "progress": False}
OF_THE_MODEL = {"prior", "separation", "ties", "predictive"}


def failed(fit):
    table = fit.checks()
    return set(table.index[~table["ok"]])


def words(fit):
    return " ".join(fit.summary().split())


def altered(fit, **changes):
    run = posterior_of(fit).run
    return bnp.BNPdens(replace(run, draws=replace(run.draws, **changes)))


def far_value(rng):
    return np.append(rng.normal(np.repeat([0, 5], 150)), -2000)


def lumps_on_a_line(rng):
    return rng.normal(np.repeat(12.0 * np.arange(10), 25))


def lumps_in_a_plane(rng):
    return rng.normal(np.repeat(rng.uniform(0, 200, (40, 2)), 20, axis=0))


def many_columns(rng):
    return rng.normal(size=(160, 25)) + np.outer(np.arange(160) % 2, rng.normal(0, 2, 25))


def thin_and_tilted(rng):
    return rng.normal(size=(200, 2)) @ [[10, 10], [-0.05, 0.05]]


def rounded(rng):
    return 5 * rng.normal(30, 1.2, 600).round()


HARD = {
    far_value: "predictive",
    lumps_on_a_line: "separation",
    lumps_in_a_plane: "separation",
    many_columns: "separation",
    thin_and_tilted: "prior",
    rounded: "ties",
}


@pytest.mark.parametrize("case", HARD, ids=lambda case: case.__name__)
def test_a_wrong_answer_is_noticed_and_the_remedy_works(case, rng):
    y = case(rng)
    fit = bnp.fit_mixture(y, niter=2000, nburn=1500, seed=1, progress=False)
    assert "bnp.fit" in fit.checks().loc[HARD[case], "message"] and HARD[case] in failed(fit)
    assert "No sign of trouble" not in words(fit)
    assert not failed(bnp.fit_mixture(y, kernel=kernels.AdaptiveNormal(), **SHORT)) & OF_THE_MODEL


def from_the_prior(rng, p):
    """Of 150 rows, under a Dirichlet process and the conjugate base measure of the kernel returned."""
    sticks = rng.beta(1, 1, 30)
    shares = sticks * np.append(1, np.cumprod(1 - sticks)[:-1])
    labels = rng.choice(30, 150, p=shares / shares.sum())
    roots = np.linalg.inv(np.linalg.cholesky([z.T @ z for z in rng.normal(size=(30, p + 2, p))]))
    noise = rng.normal(size=(30, p))[labels] / np.sqrt(0.1) + rng.normal(size=(150, p))
    kernel = kernels.MultivariateNormal(m0=np.zeros(p), k0=0.1, n0=p + 2, Sigma0=np.eye(p))
    return np.einsum("ia,iab->ib", noise, roots[labels]), kernel


def plain_mixture(rng, p):
    return rng.normal(size=(300, p)) + 5 * rng.integers(2, size=(300, 1)) / np.sqrt(p), None


@pytest.mark.parametrize("source", [from_the_prior, plain_mixture])
def test_false_alarms_are_rare(source, rng):
    """At a true rate of 2%, three or more in 20 have a chance of 0.007."""
    alarms = 0
    for p in [2, 3] * 10:
        y, kernel = source(rng, p)
        alarms += bool(failed(bnp.fit_mixture(y, kernel=kernel, **SHORT)) & OF_THE_MODEL)
    assert alarms <= 2


@pytest.mark.parametrize("kernel", [None, kernels.AdaptiveNormal()], ids=["exact", "intervals"])
def test_a_point_mass_is_named(kernel, rng):
    y = pd.Series(np.append(np.zeros(400), rng.gamma(4, 2, 100)), name="dose")
    message = bnp.fit_mixture(y, kernel=kernel, **SHORT).checks().loc["ties", "message"]
    assert "80% of the rows are tied at exactly 0 in 'dose'" in message


def test_a_prior_that_scatters_the_rows(rng):
    kernel = kernels.Normal(a0=1000, b0=1e-3, k0=1e-6)
    fit = bnp.fit_mixture(rng.normal(size=60), kernel=kernel, **SHORT)
    assert "prior" in failed(fit)


def test_a_regression_whose_weights_should_follow_its_covariate(rng):
    x = rng.uniform(-1, 1, 400)
    y = rng.normal(3 * np.abs(x), 0.2)
    message = bnp.fit_mixture(y, x, **SHORT).checks().loc["predictive", "message"]
    assert "the rows where" in message and "do not follow the covariates. Use bnp.fit" in message
    assert "predictive" not in failed(bnp.fit_mixture(y, x, weights=weights.LogitStickBreaking(), **SHORT))


def test_disagreement_is_judged_against_that_within_chains(rng):
    three, two = np.arange(300) % 3, np.arange(300) % 3 // 2

    def chain(share_of_three):
        return np.where(rng.random((40, 1)) < share_of_three, three, two)

    assert disagreement([chain(1), chain(1), chain(0)]) == pytest.approx(0.25, abs=0.02)
    assert sum(disagreement([chain(0.5) for _ in range(4)]) > 0 for _ in range(20)) <= 1


@cache
def automatic():
    table = bnp.datasets.load_faithful()
    return bnp.fit(table.assign(total=table.sum(axis=1)), seed=1, progress=False)


def test_the_summary_of_fit_leads_with_clusters_and_says_what_was_chosen():
    fit = automatic()
    sizes = fit.partition().sizes
    assert f"2 clusters, of {sizes[0]} and {sizes[1]} rows" in fit.summary().splitlines()[1]
    for phrase in (
        "more components",
        "'waiting' to 1",
        "Derived: 'total'",
        " chains of ",
        "No sign of trouble",
    ):
        assert phrase in words(fit)
    assert "when its answers had settled" in words(fit)


def test_slow_hyperparameters_do_not_fail_a_result_of_fit():
    draws = posterior_of(automatic()).draws
    fit = altered(automatic(), traces=draws.traces | {"k0": np.sort(draws.traces["k0"], axis=0)})
    assert fit.diagnostics().loc["k0", "rhat"] > 1.5 and not failed(fit)


def test_sensitivity_counts_the_clusters_of_fit_and_not_its_components(faithful):
    table = bnp.sensitivity(bnp.fit, {"max_sweeps": [400]}, y=faithful, seed=1, progress=False)
    assert table["clusters_mean"].item() == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_has_checks_that_repeat(kind):
    fit = KINDS[kind](30)
    repr(fit)
    assert not posterior_of(fit).findings and not posterior_of(fit).partitions
    table = fit.checks()
    assert table["ok"].dtype == bool and {"prior", "predictive"} <= set(table.index)
    assert ("agreement" in table.index) == (kind != "curve")
    assert ("ties" in table.index) == (kind != "counts")
    pd.testing.assert_frame_equal(table, bnp.BNPdens(posterior_of(fit).run).checks())
    assert all(" ".join(message.split()) in words(fit) for message in table["message"])


@pytest.mark.parametrize("n", [2, 3, 11])
def test_a_few_rows(n, rng):
    assert not failed(bnp.fit_mixture(rng.normal(size=(n, 2)), **SHORT)) & OF_THE_MODEL


def test_a_large_fit_is_summarised_from_a_sample(faithful, monkeypatch):
    monkeypatch.setattr(headline, "_LABELS", 100)
    fit = bnp.fit_mixture(faithful, **SHORT)
    assert "from a sample" in words(fit) and not posterior_of(fit).partitions


def test_checks_that_do_not_apply_are_left_out(faithful):
    approximate = bnp.fit_variational(faithful, seed=1)
    assert set(approximate.checks().index) == OF_THE_MODEL | {"convergence"}
    assert "No sign of trouble. This is a variational approximation" in words(approximate)
    from_r = bnp.r.read_rds(Path(__file__).parents[1] / "reference/bnpmix/univariate_clust.rds")
    assert list(from_r.checks().index) == ["ties", "agreement", "convergence"]
    assert "are not checked" in words(from_r)
