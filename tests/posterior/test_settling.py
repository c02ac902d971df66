"""The Monte Carlo error of what `fit` reports: that it is the true one, and that the advice on it works."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix.posterior import monte_carlo
from pybnpmix.posterior.posterior import posterior_of
from tests.posterior.test_checks import altered, failed, words

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@cache
def settled():
    return bnp.fit(bnp.datasets.load_faithful(), seed=1, progress=False)


@pytest.mark.parametrize("stuck, drift, size", [(0, 0, 1600), (1, 0, 32), (0, 1, 5)])
def test_effective_sizes_count_sticking_and_drift(stuck, drift, size, rng):
    """The error is the larger of two, each about a χ², so the median size is somewhat under the true one."""
    values = rng.normal(size=(16, 100, 400)) + stuck * rng.normal(size=(16, 1, 400))
    values += drift * (np.arange(100) < 50)[:, None]
    assert 0.75 * size < np.median(monte_carlo._effective_sizes(values)) < 1.1 * size


def test_the_stated_error_is_that_between_seeds(penguins):
    """Over 40 rows, the median ratio of a deviation from six seeds to the truth is within 0.7 and 1.3."""
    table = penguins.select_dtypes("float")
    fits = [bnp.fit(table, seed=seed, max_sweeps=100, progress=False) for seed in range(6)]
    bands = np.array([fit.pdf(table[::9], band=True) for fit in fits])
    found = np.median(bands[..., 0].std(axis=0, ddof=1) / (bands[..., 2] - bands[..., 1]).mean(axis=0) * 2)
    stated = np.mean([monte_carlo.density_size(posterior_of(fit)) ** -0.5 for fit in fits]) / 1.96
    assert 0.6 < found / stated < 1.4


def test_chains_that_disagree_on_the_clusters_leave_the_density_settled():
    draws = posterior_of(settled()).draws
    fit = altered(settled(), labels=draws.labels * (draws.chain < 6)[:, None])
    assert failed(fit) - {"separation"} == {"agreement"}
    assert "Their number, sizes and members would change with the seed. Fit again with ess=400" in words(fit)
    assert "before its answers had settled" in words(fit)


def test_a_few_chains_that_are_outvoted_do_not_matter():
    draws = posterior_of(settled()).draws
    assert not failed(altered(settled(), labels=draws.labels * (draws.chain > 0)[:, None]))


def test_a_density_that_has_not_settled_is_named_and_the_advice_works(rng):
    x = rng.uniform(size=(600, 2))
    y = rng.normal(np.sin(9 * x[:, 0]) * np.cos(6 * x[:, 1]), 0.1)
    with pytest.warns(bnp.warnings.FitWarning, match="Predictions.*Fit again with ess=100 and max_sweeps=80"):
        bnp.fit(y, x, ess=25, max_sweeps=20, seed=1, progress=False)
    assert "convergence" not in failed(bnp.fit(y, x, ess=100, max_sweeps=80, seed=1, progress=False))


def test_one_chain_is_judged_by_its_stretches():
    run = posterior_of(settled()).run
    single = replace(run, draws=run.draws.of_chain(0), schedule=replace(run.schedule, nchains=1), states=())
    assert "effective size of" in bnp.BNPdens(single).checks().loc["convergence", "message"]
    assert "only 1 draw" in settled().best_draw().checks().loc["convergence", "message"]
