"""kernels.Product: reading, saving and forwarding. tests/exact/test_models.py holds it to enumeration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pybnpmix as bnp
from pybnpmix import kernels, samplers
from pybnpmix.kernels.diagonal import State
from pybnpmix.kernels.rows import Rows, set_value
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec
from pybnpmix.numerics.random import Rng, uniform
from pybnpmix.posterior.posterior import posterior_of
from tests.support import own_parts
from tests.support.kinds import assert_same_draws

_RNG, SIDE = np.random.default_rng(0), np.arange(30) % 2
TABLE = pd.DataFrame(
    {
        "age": _RNG.normal(30 + 30 * SIDE, 3),
        "visits": _RNG.poisson(1 + 9 * SIDE),
        "bmi": _RNG.normal(22 + 8 * SIDE, 1),
        "cost": _RNG.gamma(8, 1 + 5 * SIDE),
    }
)
# The parts are not in the order of the columns, and one of them lists its own backwards.
PARTS = {
    "cost": kernels.Gamma(),
    ("bmi", "age"): kernels.MultivariateNormal(hyper=True),
    2: kernels.Poisson(),
}


def sample(parts=PARTS, y=TABLE, niter=20, **more):
    return bnp.fit_mixture(y, kernel=kernels.Product(parts), niter=niter, init=SIDE, seed=1, **more)


@pytest.fixture(scope="module")
def fit():
    return sample(output={"out_param": True})


def components(fit):
    """Each stored component's weight in the posterior mean, and its laws by scipy."""
    found = {name: np.concatenate(values) for name, values in fit.parameters.items()}
    pairs = list(zip(found["mean[bmi, age]"], found["sigma2[bmi, age]"], strict=True))
    mean, sigma2, shape = found["mean[bmi, age]"], found["sigma2[bmi, age]"], found["shape[cost]"][:, None]
    return found["probs"] / len(fit.clust), {
        "both": lambda y: np.array([stats.multivariate_normal(*pair).pdf(y) for pair in pairs]),
        "age": stats.norm(mean[:, 1:], np.sqrt(sigma2[:, 1, 1:])),
        "visits": stats.poisson(found["mean[visits]"][:, None]),
        "cost": stats.gamma(shape, scale=found["mean[cost]"][:, None] / shape),
    }


def test_densities_are_products_of_the_parts(fit):
    weight, law = components(fit)
    visits, age = law["visits"].pmf(TABLE["visits"]), law["age"].pdf(TABLE["age"])
    joint = law["both"](TABLE[["bmi", "age"]]) * visits * law["cost"].pdf(TABLE["cost"])
    np.testing.assert_allclose(fit.pdf(TABLE), weight @ joint, rtol=1e-8)
    for columns in (["visits", "age"], ["age", "visits"]):
        np.testing.assert_allclose(fit.pdf(TABLE[columns], dimension=columns), weight @ (visits * age), 1e-8)
    for name in ("age", "visits", "cost"):
        np.testing.assert_allclose(fit.cdf(TABLE[name], dimension=name), weight @ law[name].cdf(TABLE[name]))
    assert fit.pdf([1.5], dimension="visits") == 0
    assert fit.quantile(0.6, dimension="visits") % 1 == 0


def test_samples_keep_each_column_in_its_place(fit):
    drawn = fit.sample(4000, seed=1)
    assert (drawn["visits"] % 1 == 0).all() and (drawn["cost"] > 0).all()
    for name, middle in TABLE.mean().items():
        chance = np.ravel(fit.cdf([middle], dimension=name))[0]
        assert abs((drawn[name] <= middle).mean() - chance) < 4.5 * 0.5 / np.sqrt(len(drawn))


def test_results_are_named_by_column(fit):
    table = fit.clusters(SIDE)
    for name, means in TABLE.groupby(SIDE).mean().items():
        assert (table[f"mean[{name}]_low"] < means).all() and (means < table[f"mean[{name}]_high"]).all()
    assert {"sigma2[bmi, age]", "sigma2[age, age]", "shape[cost]"} <= set(table)
    assert {"m0[age]", "k0[bmi, age]", "Sigma0[bmi, age]"} <= set(fit.to_frame())
    np.testing.assert_allclose(fit.prior["m1[bmi, age]"], TABLE[["bmi", "age"]].mean())
    np.testing.assert_array_equal(fit.predict(TABLE, partition=SIDE), SIDE)
    assert "Product of Gamma for 'cost'; MultivariateNormal with hyperpriors" in fit.summary()
    assert "Metropolis step of an atom[cost]" in fit.diagnostics(moves=True).index


def test_a_split_cluster_has_the_spread_of_its_components(fit):
    whole = fit.clusters(0 * SIDE)
    assert whole.loc[0, "sigma2[age, age]"] > 0.5 * TABLE["age"].var()


def test_a_saved_product_resumes_exactly(fit, tmp_path):
    fit.save(tmp_path / "fit.bnp")
    again = bnp.load(tmp_path / "fit.bnp")
    assert repr(again.kernel) == repr(fit.kernel)
    np.testing.assert_equal(again.prior, fit.prior)
    assert_same_draws(again.resume(5), sample(niter=25))


def test_a_users_part_must_be_supplied_again(tmp_path):
    parts = {"cost": own_parts.exponential(), "age": kernels.Normal()}
    fit = sample(parts, TABLE[["age", "cost"]], 5)
    fit.save(tmp_path / "fit.bnp")
    for wrong in (None, parts["cost"], kernels.Product(parts | {"age": kernels.Normal(k0=1)})):
        with pytest.raises(ValueError, match="your own kernel.*exponential.*the whole Product"):
            bnp.load(tmp_path / "fit.bnp", kernel=wrong)
    assert_same_draws(bnp.load(tmp_path / "fit.bnp", kernel=kernels.Product(parts)), fit)


@pytest.mark.parametrize("sampler", [samplers.Neal2(), samplers.Slice()], ids=repr)
def test_a_product_of_normals_is_the_diagonal_kernel_draw_for_draw(sampler, rng):
    """On more rows than a tile holds."""
    y = rng.normal(3 * (np.arange(300) % 2)[:, None], [1, 2], (300, 2))
    product = kernels.Product(dict.fromkeys((1, 2), kernels.Normal(hyper=True)))
    ours, whole = (
        bnp.fit_mixture(y, kernel=kernel, sampler=replace(sampler, split_merge=False), niter=10, seed=1)
        for kernel in (product, kernels.DiagonalNormal(hyper=True))
    )
    np.testing.assert_array_equal(ours.clust, whole.clust)
    np.testing.assert_allclose(ours.pdf(y), whole.pdf(y), rtol=1e-8)
    pd.testing.assert_frame_equal(ours.to_frame(), whole.to_frame(), check_like=True)


def test_a_part_with_its_own_row_layout():
    """IndependentNormal has a second value a row in a chain, and none when it is read."""
    fit = sample({"age": kernels.IndependentNormal(), "bmi": kernels.Normal()}, TABLE[["age", "bmi"]])
    table = fit.clusters(SIDE)
    np.testing.assert_allclose(table["mean[bmi]"], TABLE["bmi"].groupby(SIDE).mean(), atol=1)
    np.testing.assert_array_equal(fit.predict(TABLE[["age", "bmi"]], partition=SIDE), SIDE)


@native
def _jitter(
    k: State, rows: Rows, labels: IntVec, atoms: Mat, start: int, stop: int, work: Vec, rng: Rng
) -> None:
    for i in range(start, stop):
        set_value(rows, i, 0, rows.low[i, 0] + uniform(rng) * (rows.high[i, 0] - rows.low[i, 0]))


@native
def _follow_mean(k: State, stats: Mat, clusters: int, rng: Rng) -> None:
    k.m0[0] = 0.0
    for j in range(clusters):
        k.m0[0] += stats[j, 1] / 30


class Latent(kernels.Normal):
    """No model: its values wander in the unit above the data, and m0 follows their mean."""

    def routines(self, family):
        return super().routines(family) | {"update_rows": _jitter, "update_marginal": _follow_mean}

    def bounds(self, family, data, prior):
        return family.scaling(data.y), family.scaling(data.y + 1)


@pytest.mark.parametrize("sampler", [samplers.Neal2(), samplers.Slice()], ids=repr)
def test_latent_values_and_marginal_moves_reach_their_part(sampler):
    parts, y = {"age": kernels.Normal(hyper=True), "bmi": Latent()}, TABLE[["age", "bmi"]]
    fit = sample(parts, y, 6, sampler=sampler)
    posterior = posterior_of(fit)
    (latent,) = posterior.run.states[0]["rows.latent"]
    values = posterior.family.of_column(1).scaling.undo(latent)
    assert (values > y["bmi"]).all() and (values < y["bmi"] + 1).all()
    assert fit.to_frame()["m0[bmi]"].iloc[-1] == pytest.approx(values.mean())
    assert_same_draws(sample(parts, y, 3, sampler=sampler).resume(3), fit)


def test_plots_give_each_column_its_own_support(fit):
    counts, ages = (fit.plot_data(dimension=name) for name in ("visits", "age"))
    assert (counts["x"].dropna() % 1 == 0).all() and counts["x"].min() == 0
    assert (ages["x"].dropna() % 1 != 0).any()


NORMAL = kernels.Normal()


@pytest.mark.parametrize(
    "parts, message",
    [
        ([NORMAL], "a dict from columns to kernels"),
        ({"age": kernels.Normal}, "Add the parentheses"),
        ({1.5: NORMAL}, "name, its position from 1"),
        ({("age", "bmi"): NORMAL}, "models one column.*a part of its own"),
        ({"age": kernels.Regression()}, "is a regression"),
        ({"age": kernels.Product({"age": NORMAL})}, "itself a Product"),
        ({"aeg": NORMAL}, "not a column of y. Did you mean 'age'"),
        ({0: NORMAL}, "counts columns from 1"),
        (PARTS | {1: NORMAL}, "'age' more than once"),
        ({"age": NORMAL, "bmi": NORMAL}, "no kernel for 'visits', 'cost'"),
        (PARTS | {"cost": kernels.Poisson()}, "part for 'cost'.*whole numbers"),
        (PARTS | {"cost": kernels.Gamma(a0=-1)}, "part for 'cost'.*a0"),
    ],
)
def test_bad_products_are_refused(parts, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sample(parts)
