"""`AdaptiveNormal` and `StudentT` as they are used. tests/exact/test_learnt.py holds them to enumeration."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from sklearn.metrics import adjusted_rand_score

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.posterior.posterior import posterior_of
from tests.support.kinds import FAITHFUL, WAITING, assert_same_draws

pytestmark = pytest.mark.filterwarnings("ignore:Far from its other values")
both = pytest.mark.parametrize("kernel", [kernels.AdaptiveNormal(), kernels.StudentT()], ids=repr)

TRUTH = np.repeat([0, 1, 2], [80, 70, 50])
BLOBS = (
    np.random.default_rng(1).normal(size=(200, 4))
    + np.array([[0, 0, 0, 0], [7, 4, 0, 0], [0, 7, 7, 0]])[TRUTH]
)


def fit(y, kernel, niter=400, **more):
    return bnp.fit_mixture(y, kernel=kernel, niter=niter, nburn=niter // 2, seed=1, progress=False, **more)


def with_cells(y, rows, column, value):
    y = y.copy()
    y[rows, column] = value
    return y


@both
@pytest.mark.parametrize("times, plus", [([1e-8, 1e8], 0), (1, [1e6, -1e7])])
def test_units_change_no_draw(kernel, times, plus):
    plain, moved = fit(FAITHFUL, kernel, 20), fit(FAITHFUL * times + plus, kernel, 20)
    np.testing.assert_array_equal(moved.clust, plain.clust)
    np.testing.assert_allclose(moved.prior["resolution"], plain.prior["resolution"] * times, rtol=1e-4)
    np.testing.assert_allclose(moved.logpdf(FAITHFUL * times + plus), plain.logpdf(FAITHFUL), atol=1e-3)


AWKWARD = {
    **{f"{far:g}": with_cells(BLOBS, [3, 90, 91, 160], 1, far) for far in (999, 1e6, 1e12)},
    "derived": np.column_stack([BLOBS, BLOBS[:, 0], BLOBS.sum(axis=1), np.full(200, 3.0)]),
    "nearly derived": np.column_stack([BLOBS, BLOBS.sum(axis=1).round(3)]),
    "copy with a slip": with_cells(BLOBS[:, [0, 1, 2, 3, 0]], 3, 4, 999),
    "binary": np.column_stack([BLOBS, np.arange(200) % 3 == 0]),
    "float32": BLOBS.round(1).astype(np.float32),
    "copied rows": BLOBS[np.arange(200) // 2 * 2],
}


@both
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_tables_keep_their_clusters(name, kernel):
    result = fit(AWKWARD[name], kernel)
    assert adjusted_rand_score(TRUTH, result.partition("merged").labels) > 0.9
    assert result.n_clusters.mean() < 15 and result.to_frame()["k0"].median() > 1e-3


@pytest.mark.parametrize("far", ["999", "1e+06"])
def test_far_values_leave_equal_covariances_pooled(far):
    assert fit(AWKWARD[far][:90], kernels.AdaptiveNormal(), 1000).to_frame()["n0"].median() > 15


@both
def test_more_columns_than_rows(kernel, rng):
    y = rng.normal(size=(25, 40)) + 2 * rng.normal(size=(3, 40))[TRUTH[::8]]
    assert adjusted_rand_score(TRUTH[::8], fit(y, kernel, 100).partition().labels) > 0.9


@both
@pytest.mark.filterwarnings("ignore:.*tied values")
@pytest.mark.parametrize("y", [[1.0], [1, 2], [1, 2, 4], [0.0] * 9, [[1, 2]], [[1, 2], [3, 5]], [[1, 2]] * 9])
def test_hardly_any_data(y, kernel):
    result = fit(y, kernel, 40)
    assert np.isfinite(result.logpdf(y)).all() and np.isfinite(result.clusters()).all(axis=None)


@pytest.mark.parametrize(
    "given, used",
    [
        (0, [0, 0]),
        (np.array([0.5, 2]), [0.5, 2]),
        ({"eruptions": 0.1, "waiting": None}, [0.1, 1]),
        (pd.Series({"waiting": 5, "eruptions": 0}), [0, 5]),
    ],
)
def test_resolution_is_given_and_saved(given, used, tmp_path):
    result = fit(FAITHFUL, kernels.AdaptiveNormal(resolution=given), 4)
    result.save(tmp_path / "fit.bnp")
    copy = bnp.load(tmp_path / "fit.bnp")
    assert copy.prior["resolution"].tolist() == used and repr(copy) == repr(result)
    assert_same_draws(copy.resume(5), result.resume(5))


@pytest.mark.parametrize(
    "given, message",
    [
        (-1, "cannot be -1.*0 for none"),
        ({"waiting": -1}, r"resolution\['waiting'\] cannot be -1"),
        ({"wating": 1}, "Did you mean 'waiting'"),
        ([1, 1, 1], "vector of length 2"),
        ([1, np.nan], "must be finite"),
        ("auto", "leave it out"),
        (False, "0 for none"),
        (10, "'eruptions' spans only"),
    ],
)
def test_a_bad_resolution_is_refused(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(FAITHFUL, kernels.StudentT(resolution=given))


def test_a_t_fit_is_the_mixture_that_its_parameters_name():
    draw = fit(FAITHFUL, kernels.StudentT(df=3), 40, output={"out_param": True}).best_draw()
    parts = list(zip(*(draw.parameters[name][0] for name in ("probs", "location", "scale2")), strict=True))
    joint = sum(w * stats.multivariate_t(centre, scale, df=3).pdf(FAITHFUL) for w, centre, scale in parts)
    below = sum(w * stats.t(3, centre[1], scale[1, 1] ** 0.5).cdf(WAITING) for w, centre, scale in parts)
    np.testing.assert_allclose(draw.pdf(FAITHFUL), joint, rtol=1e-8)
    np.testing.assert_allclose(draw.cdf(WAITING, dimension="waiting"), below, rtol=1e-8)
    assert draw.sigma2 is None


@both
def test_the_density_integrates_to_one(kernel):
    angles = np.linspace(-1.5707, 1.5707, 4001)
    values = fit(WAITING, kernel, 40).pdf(70 + 20 * np.tan(angles)) * 20 / np.cos(angles) ** 2
    assert integrate.simpson(values, x=angles) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("columns", [[1], [1, 1]])
def test_a_cluster_of_several_t_components_has_their_variance(columns, rng):
    y = (rng.standard_t(5, 4000) + 20 * (np.arange(4000) % 2))[:, None] * columns
    table = fit(y, kernels.StudentT(df=5), 60).clusters(np.zeros(4000, int))
    assert table.filter(like="scale2").iloc[0, 0] * 5 / 3 == pytest.approx(100 + 5 / 3, rel=0.03)


@both
def test_derived_columns_follow_the_free_ones(kernel):
    table = FAITHFUL.assign(cycle=FAITHFUL.sum(axis=1), site=7.0)
    whole, free = fit(table, kernel, 40), fit(FAITHFUL, kernel, 40)
    rows = whole.sample(4000, seed=1)
    np.testing.assert_allclose(rows["cycle"], rows["eruptions"] + rows["waiting"], atol=1e-6)
    np.testing.assert_allclose(rows["site"], 7)
    assert stats.kstest(rows["cycle"], lambda at: whole.cdf(at, dimension="cycle")).pvalue > 1e-4
    np.testing.assert_allclose(whole.pdf(table), whole.pdf(FAITHFUL, dimension=list(FAITHFUL)), rtol=1e-6)
    assert whole.quantile(0.3, dimension="site") == pytest.approx(7, rel=1e-4)
    assert {name.partition("[")[0] for name in whole.clusters()} == {
        n.partition("[")[0] for n in free.clusters()
    }


def test_plots_pass_over_derived_columns():
    line = fit(
        pd.DataFrame({"site": 7.0, "waiting": WAITING, "seconds": 60 * WAITING}), kernels.StudentT(), 40
    )
    pd.testing.assert_frame_equal(line.plot_data(), line.plot_data(dimension="waiting"))
    assert len(line.plot_data(kind="scatter")) == len(WAITING)
    with pytest.raises(ValueError, match="'waiting', 'seconds' the rows lie on a line"):
        line.plot(dimension=[2, 3])
    copied = bnp.fit(BLOBS[:150, [0, 0, 2, 3]], max_sweeps=100, seed=1)
    assert "y2" not in (copied.plot().labels.x, copied.plot().labels.y)


@pytest.mark.parametrize(
    "y, kernel, exact",
    [
        (WAITING, kernels.AdaptiveNormal(), True),
        (FAITHFUL, kernels.AdaptiveNormal(), True),
        (WAITING, kernels.StudentT(), False),
        (FAITHFUL.assign(site=7.0), kernels.AdaptiveNormal(), False),
    ],
)
def test_back_from_r_the_density_is_right_or_refused(y, kernel, exact, tmp_path):
    result = fit(y, kernel, 20, output={"out_param": True})
    bnp.r.write_rds(result, tmp_path / "fit.rds")
    copy = bnp.r.read_rds(tmp_path / "fit.rds")
    np.testing.assert_array_equal(copy.clust, result.clust)
    assert copy.parameters.keys() == result.parameters.keys()
    if exact:
        np.testing.assert_allclose(copy.pdf(y), result.pdf(y), rtol=1e-8)
    else:
        with pytest.raises(ValueError, match="from R"):
            copy.pdf(y)


@both
@pytest.mark.parametrize(
    "model",
    [
        {"group": np.arange(200) % 2},
        {"x": BLOBS[:, :1], "weights": weights.LogitStickBreaking(6)},
        {"sampler": samplers.Slice()},
        {"weights": weights.TruncatedStickBreaking(10), "sampler": samplers.BlockedGibbs()},
    ],
    ids=["groups", "logit", "slice", "blocked"],
)
def test_other_weights_and_samplers(kernel, model):
    labels = fit(BLOBS.round(), kernel, **model).partition("merged").labels
    assert adjusted_rand_score(TRUTH, labels) > 0.9


@both
def test_threads_change_no_draw(kernel, rng):
    y = (rng.normal(size=(100_000, 2)) + 6 * rng.integers(2, size=(100_000, 1))).round(1)
    assert_same_draws(*(fit(y, kernel, 4, init=2, threads=threads) for threads in (1, 3)))


@both
def test_in_a_product_rounded_values_move_within_their_intervals(kernel):
    y = FAITHFUL.assign(seconds=60 * WAITING, site=7.0)
    result = fit(y, kernels.Product({1: kernels.Normal(), (2, 3, 4): kernel}), 20)
    posterior, later = posterior_of(result), posterior_of(result.resume(20))
    first, second = (
        next(v for k, v in p.run.states[0].items() if "latent" in k)[0] for p in (posterior, later)
    )
    assert (first != second).mean() > 0.9
    assert np.abs(posterior.family.scaling.select([1]).undo(second) - WAITING).max() <= 0.5


@both
def test_what_cannot_use_them_says_so(kernel):
    with pytest.raises(ValueError, match="MultivariateNormal"):
        bnp.fit_variational(FAITHFUL, kernel=kernel)
    with pytest.raises(ValueError, match="share nothing random.*learns its prior"):
        bnp.check_kernel(kernel, WAITING)


@pytest.mark.parametrize("y", [WAITING, FAITHFUL], ids=["one", "two"])
@pytest.mark.parametrize(
    "method, sampler", [("ICS", samplers.ICS), ("MAR", samplers.Neal2), ("SLI", samplers.Slice)]
)
def test_pydensity_has_the_adaptive_model(y, method, sampler):
    mcmc = {"model": "adaptive", "method": method, "niter": 20, "nburn": 10}
    result = bnp.PYdensity(y, mcmc, {"discount": 0.1, "resolution": {"waiting": 2}}, seed=1)
    model = {"weights": weights.PitmanYor(1, 0.1), "sampler": sampler()}
    assert_same_draws(result, fit(y, kernels.AdaptiveNormal(resolution={"waiting": 2}), 20, **model))


@pytest.mark.parametrize(
    "mcmc, prior, message",
    [
        ({"model": "adaptive"}, {"k0": 1, "defaults": "BNPmix"}, "k0, defaults is not used by the adaptive"),
        ({"model": "adaptive", "hyper": False}, {}, "hyper=False is ignored"),
        ({"model": "LS"}, {"resolution": 1}, "resolution is not used by the univariate model LS"),
    ],
)
def test_pydensity_warns_of_what_it_does_not_use(mcmc, prior, message):
    with pytest.warns(UserWarning, match=message):
        bnp.PYdensity(WAITING, mcmc | {"niter": 2}, prior)
