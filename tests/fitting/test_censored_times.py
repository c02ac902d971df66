"""bnp.fit of censored times: its scale, its whole numbers, and its bands past follow-up."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pybnpmix as bnp
from pybnpmix.posterior import functionals
from pybnpmix.posterior.mixtures import Points, density
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.restricted import restricted_mean
from pybnpmix.warnings import DataWarning
from tests.fitting.test_tables import fit

pytestmark = pytest.mark.filterwarnings("ignore::pybnpmix.warnings.FollowUpWarning")


def followed(times, ends):
    return bnp.censored(pd.Series(np.minimum(times, ends), name="t"), times <= ends)


def holds(band, truth):
    return bool(((band["low"] <= truth) & (truth <= band["high"])).all())


@pytest.fixture(scope="module")
def cured():
    rng = np.random.default_rng(5)
    return fit(followed(np.where(rng.random(300) < 0.7, np.inf, rng.exponential(20, 300)), 60))


def test_a_share_that_never_fails_is_within_the_band_long_after_follow_up(cured):
    band = cured.survival([60, 600], band=True, level=0.99)
    assert holds(band, 0.7 + 0.3 * np.exp([-3, -30]))
    assert np.diff(band["high"] - band["low"]) > 0.3


def test_the_prior_does_not_take_its_scale_from_the_censoring_times(rng):
    times = fit(followed(rng.exponential(100, 300), rng.uniform(18, 26, 300)))
    assert holds(times.quantile(0.5, band=True), 100 * np.log(2))
    assert times.quantile(0.5) > 45, "the recorded times end at 26"
    assert times.partition().n_clusters == 1


def test_values_below_a_limit_of_detection_are_the_mirror_image(rng):
    values = 1 / rng.exponential(100, 300)
    low = fit(bnp.censored(left=np.where(values < 0.05, np.nan, values), right=np.maximum(values, 0.05)))
    band = low.cdf([0.05, 0.01], band=True, level=0.99)
    assert holds(band, np.exp([-0.2, -1]))
    assert np.diff(band["high"] - band["low"]) > 0.3


def test_each_group_has_its_own_end_of_follow_up(rng):
    group = np.arange(400) % 2
    times = fit(followed(rng.exponential(100, 400), np.where(group, 80, 20)), group=group)
    short, long = (times.survival([70], group=code, band=True) for code in (0, 1))
    assert (short["high"] - short["low"]).item() > 3 * (long["high"] - long["low"]).item()


def test_stretching_changes_nothing_within_follow_up_and_is_one_distribution_past_it(cured):
    plain = posterior_of(cured).mixtures.thinned(12)
    stretched = plain.stretched()

    def read(reading, at, mixtures=stretched):
        return mixtures.read(reading, Points(np.reshape(at, (-1, 1)).astype(float)))

    for reading in (functionals.survival, density):
        np.testing.assert_allclose(read(reading, [5, 59]), read(reading, [5, 59], plain))
    grid = np.linspace(60.0001, 200, 2001)
    left = read(functionals.survival, grid)
    assert np.abs(left - read(functionals.survival, grid, plain))[:, -1].max() > 0.02
    np.testing.assert_allclose(integrate.simpson(read(density, grid), x=grid), left[:, 0] - left[:, -1], 1e-4)
    area = np.diff(read(restricted_mean, grid[[0, -1]]))[:, 0]
    np.testing.assert_allclose(integrate.simpson(left, x=grid), area, 0.01)
    quantiles = read(functionals.quantiles, [0.4])[:, 0]
    np.testing.assert_allclose(np.diag(read(functionals.cumulative, quantiles)), 0.4, 1e-6)


def test_a_kernel_that_is_not_told_of_the_censoring_keeps_its_bands(rng):
    times = followed(rng.exponential(100, 100), 50)
    model = {"types": {"t": "positive"}, "log": ["t"]}
    for censored in (None, ["t"]):
        kernel = bnp.kernels.AdaptiveNormal(censored=censored, **model)
        mixtures = posterior_of(bnp.fit_mixture(times, kernel=kernel, niter=20, progress=False)).mixtures
        assert mixtures.stretched().stretch.active == bool(censored)


@pytest.mark.parametrize("types", [None, {"t": "count"}])
def test_whole_times_follow_kaplan_meier(types, rng):
    times, ends = rng.geometric(0.3, 600), rng.integers(1, 7, 600)
    made, at = fit(followed(times, ends), types=types), [1, 2, 5]
    curve = stats.ecdf(stats.CensoredData.right_censored(np.minimum(times, ends), times > ends)).sf
    # Kaplan-Meier's standard error is 0.02, and a step's difference is at least 0.07.
    np.testing.assert_allclose(made.survival(at), curve.evaluate(at), atol=0.03)
    assert made.quantile([0.2, 0.6]).tolist() == [1, 3]
    np.testing.assert_allclose(made.restricted_mean(5), made.survival(np.arange(5)).sum())
    beyond = made.pdf(pd.DataFrame({"t": bnp.censored([2], [0])}))
    np.testing.assert_allclose(beyond, made.survival([2]))
    assert (made.impute()[times > ends] > ends[times > ends]).all()


def test_a_negative_time_is_named(rng):
    times = followed(np.r_[-3, rng.exponential(100, 99)], 150)
    with pytest.warns(DataWarning, match="'t' is negative in row 0, with -3"):
        fit(times, 4)
    assert fit(times, 4, types={"t": "continuous"}).types == {"t": "continuous"}
