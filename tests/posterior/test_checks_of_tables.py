"""The verdict and the summary of fits with gaps, censoring, levels, counts, bounds and point masses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import pybnpmix as bnp
from pybnpmix import kernels, weights
from pybnpmix.posterior.posterior import posterior_of
from tests.posterior.test_checks import SHORT, altered, failed, lumps_on_a_line, thin_and_tilted, words

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"max_sweeps": 100, "seed": 1, "progress": False}
OF_THE_CHAINS = {"agreement", "convergence"}
#: All rows stay in one component, which leaves the checks something to find.
ONE = SHORT | {"weights": weights.DirichletProcess(strength=1e-300), "niter": 100, "nburn": 50}
GRADES = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)


def hidden(rng, table, share=0.2):
    table = pd.DataFrame(table)
    return table.mask(rng.random(table.shape) < share)


def cut_off(times, ends):
    return bnp.censored(np.minimum(times, ends), times <= ends)


def untidy(rng, n=250):
    """A mixture of two correlated latent normals, seen through every link and every kind of gap."""
    cluster = rng.integers(2, size=n)
    z = 0.8 * rng.normal(size=(n, 6)) + 0.6 * rng.normal(size=(n, 1)) + np.outer(cluster, rng.normal(0, 2, 6))
    z -= z.mean(axis=0)
    table = {
        "level": z[:, 0],
        "dose": np.maximum(z[:, 1] - 0.3, 0),
        "share": expit(z[:, 2]),
        "visits": np.floor(np.exp(0.7 + z[:, 3] / 2)),
        "grade": pd.Categorical.from_codes(np.searchsorted([-0.5, 1], z[:, 4]), dtype=GRADES),
        "colour": np.array(["red", "green", "blue"])[(rng.random(n) * (2 + cluster)).astype(int)],
        "smoker": rng.random(n) < 0.2 + 0.5 * cluster,
    }
    return hidden(rng, table, 0.1).assign(days=cut_off(np.exp(z[:, 5] / 2), rng.exponential(2.5, n)))


def missing_when_large(rng, n=300):
    """At random, but far from completely: what is seen of the second column is unlike the whole."""
    y = rng.normal(size=(n, 2)) @ [[1, 0.8], [0, 0.6]]
    y[y[:, 0] > 0, 1] = np.nan
    return y


def mostly_censored(rng, n=300):
    return cut_off(rng.lognormal(size=n), np.minimum(rng.exponential(2, n), 1.5))


def mostly_zeros(rng, n=300):
    return np.maximum(rng.normal(-0.3, 1, n), 0)


def latent_classes(rng, n=300):
    shares = rng.dirichlet(np.ones(4), (3, 5)).cumsum(axis=2)[rng.integers(3, size=n)]
    return hidden(rng, np.array(list("abcd"))[(rng.random((n, 5, 1)) > shares).sum(axis=2)])


SOUND = [untidy, missing_when_large, mostly_censored, mostly_zeros, latent_classes]


@pytest.mark.parametrize("rounds", [1, pytest.param(6, marks=pytest.mark.exhaustive)])
def test_false_alarms_are_rare(rounds, rng):
    alarms = [failed(bnp.fit(source(rng), **QUICK)) - OF_THE_CHAINS for source in SOUND * rounds]
    assert sum(map(bool, alarms)) <= len(alarms) / 10, alarms


def test_a_prior_that_is_too_wide_shows_through_gaps(rng):
    assert "prior" in failed(bnp.fit_mixture(hidden(rng, thin_and_tilted(rng)), na="impute", **SHORT))


def test_groups_of_counts_in_one_component(rng):
    y = hidden(rng, {"visits": rng.poisson(np.repeat([5, 60], 150)), "age": rng.normal(size=300)})
    fit = bnp.fit_mixture(y, kernel=kernels.AdaptiveNormal(types={"visits": "count"}), na="impute", **SHORT)
    assert not failed(fit) - OF_THE_CHAINS
    joined = bnp.fit_mixture(y, kernel=fit.kernel, na="impute", init=np.zeros(300, int), **ONE)
    assert "plainly apart in 'visits'" in joined.checks().loc["separation", "message"]


def test_a_misfit_of_censored_times_is_told_in_their_units(rng):
    true = np.exp(rng.normal(np.repeat([5, 7], 200), 0.15))
    times = cut_off(true, rng.exponential(4000, 400))
    kernel = kernels.AdaptiveNormal(types={"y": "positive"}, log=["y"])
    message = bnp.fit_mixture(times, kernel=kernel, init=np.zeros(400, int), **ONE).checks()["message"]
    low, high = map(float, message["predictive"].split("'y' from ")[1].split(",")[0].split(" to "))
    share = float(message["predictive"].split("%")[0].split()[-1]) / 100
    assert 100 < low < 250 and 700 < high < 1500
    seen = np.isfinite(times.array.right.to_numpy())
    inside = np.mean(seen & (low <= true) & (true <= high))
    assert inside - 0.02 <= share <= inside + np.mean(~seen)


def test_lumps_are_still_found_among_gaps(rng):
    y = hidden(rng, lumps_on_a_line(rng))
    assert "separation" in failed(bnp.fit_mixture(y, na="impute", **SHORT))


@pytest.mark.parametrize("other", ["labels", "numbers"])
def test_an_association_that_the_fit_misses(other, rng):
    z = rng.normal(size=400)
    y = pd.DataFrame({"sex": np.where(z + rng.normal(size=400) > 0, "male", "female"), "size": z})
    kernel = kernels.Product(
        {"sex": kernels.Categorical(concentration=1e6), "size": kernels.AdaptiveNormal()}
    )
    if other == "labels":
        y, kernel = y.assign(size=np.where(z > 0, "large", "small")), kernels.Categorical(concentration=1e6)
    y = hidden(rng, y, 0.1)
    ok, message = bnp.fit_mixture(y, kernel=kernel, na="impute", **SHORT).checks().loc["levels"]
    assert not ok and "male' and 'size' " in message and 'types={"sex": "ordinal"}' in message
    y["sex"] = pd.Categorical(y["sex"], ordered=True)
    assert not failed(bnp.fit(y, **QUICK)) - OF_THE_CHAINS


def test_shares_that_the_fit_misses(rng):
    fit = bnp.fit(pd.DataFrame({"colour": rng.choice(["red", "green"], 300, p=[0.8, 0.2])}), **QUICK)
    assert list(fit.checks().index) == ["levels", "agreement", "convergence"]
    assert fit.checks().loc["levels", "ok"] and "not checked" not in words(fit)
    swapped = altered(fit, atoms=posterior_of(fit).draws.atoms[:, [0, 2, 1]])
    assert "misses the shares" in words(swapped) and "'colour' equal to 'red'" in words(swapped)


@pytest.mark.parametrize(
    ("sign", "shift", "kind"), [(1, 0, "positive"), (1, 2.5, (2.5, None)), (-1, 9, (None, 9.0))]
)
def test_a_point_mass_names_the_type_that_models_it(sign, shift, kind, rng):
    y = hidden(rng, {"dose": shift + sign * mostly_zeros(rng)})
    ok, message = bnp.fit(y, types={"dose": "continuous"}, **QUICK).checks().loc["ties"]
    assert not ok and f"types={{'dose': {kind!r}}}" in message.replace('"', "'")
    assert not failed(bnp.fit(y, types={"dose": kind}, **QUICK)) - OF_THE_CHAINS


def test_a_point_mass_inside_the_range(rng):
    y = np.where(rng.random(300) < 0.3, 0, rng.normal(size=300))
    assert "only at a bound" in bnp.fit(y, **QUICK).checks().loc["ties", "message"]


def test_no_check_reads_a_stand_in(rng):
    fit = bnp.fit(missing_when_large(rng), **QUICK)
    run = posterior_of(fit).run
    moved = replace(run, data=replace(run.data, y=np.nan_to_num(run.data.known, nan=7.0)))
    found, expected = (own.checks().drop("agreement") for own in (bnp.BNPdens(moved), fit))
    pd.testing.assert_frame_equal(found, expected)


def test_the_summary_says_what_became_of_each_column(rng):
    y = untidy(rng).assign(id=np.arange(250), income=rng.lognormal(0, 1.5, 250))
    text, gaps = words(bnp.fit(y, **QUICK)), y.isna()
    censored = int(np.isinf(y["days"].array.right.to_numpy()).sum())
    for phrase in (
        "'dose': positive, with a point mass at 0",
        "'visits': count",
        "'grade': ordinal",
        "'colour', 'smoker': categorical",
        "'income': positive, on a log scale",
        f"{gaps.sum().sum()} cells in {gaps.any(axis=1).sum()} rows, taken as missing at random",
        f"{gaps['grade'].sum()} in 'grade'",
        f"Censored: {censored} in 'days' ({censored} on the right)",
        "Left out: 'id': it looks like an identifier; to include it, give types=",
    ):
        assert phrase in text


def test_the_summary_of_many_columns_is_short(rng):
    y = hidden(rng, rng.normal(size=(60, 40)), 0.05).assign(**{f"same{j}": 1.0 for j in range(30)})
    text = repr(bnp.fit(y, max_sweeps=4, seed=1, progress=False))
    assert "and 34 more: continuous" in " ".join(text.split()) and len(text.splitlines()) < 25
