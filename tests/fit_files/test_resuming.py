"""Chains with latent values, labels, kernel weights and missing covariates go on exactly from a file."""

import pickle
from functools import partial

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix.fit_files.archive import FormatError
from pybnpmix.observations.candidates import CANDIDATES
from pybnpmix.posterior.posterior import posterior_of
from tests.exact.invariance.kernels import JOINTS
from tests.fit_files import test_soundness
from tests.fit_files.test_soundness import altered, entry
from tests.numerics.checked_mode.fits import BY_KERNELS, HIERARCHY, PROCESS, fit
from tests.support.kinds import assert_same_draws

MODELS = {
    "table": PROCESS,
    "lines-incomplete": BY_KERNELS,
    "several-lines-censored": BY_KERNELS,
    "student-gaps": HIERARCHY,
    "categorical": PROCESS,
}


def fitter(name):
    return partial(fit, JOINTS[name], MODELS[name], nburn=5, nchains=2)


@pytest.mark.parametrize("name", MODELS)
def test_a_file_a_pickle_and_a_checkpoint_resume_as_one_long_run(name, tmp_path):
    whole, start = fitter(name)(niter=40), fitter(name)(niter=15, checkpoint=tmp_path / "run")
    start.save(tmp_path / "fit.bnp")
    for copy in (
        bnp.load(tmp_path / "fit.bnp"),
        bnp.load(tmp_path / "run"),
        pickle.loads(pickle.dumps(start)),
    ):
        longer = copy.resume(25, threads=1, progress=False)
        assert_same_draws(longer, whole)
        np.testing.assert_equal(posterior_of(longer).run.states, posterior_of(whole).run.states)
    np.testing.assert_array_equal(longer.impute(), whole.impute())
    assert_same_draws(fitter(name)(niter=40, checkpoint=tmp_path / "run"), whole)


@pytest.mark.parametrize("name", ["table", "lines-incomplete"])
def test_every_array_is_checked(name, tmp_path, rng):
    fitter(name)(niter=8).save(tmp_path / "fit.bnp")
    test_soundness.test_every_array_of_the_draws_and_the_state_is_checked(tmp_path / "fit.bnp", rng)


@pytest.mark.parametrize(
    "name, change, cause",
    [
        ("lines-incomplete", entry("state/0/mix.choice", CANDIDATES), "mix.choice"),
        ("lines-incomplete", entry("state/0/mix.components", BY_KERNELS.k + 1), "mix.components"),
        ("lines-incomplete", entry("state/0/mix.shared", -1, at=-1), "spread"),
        ("lines-incomplete", entry("state/0/kernel.shared", -1, at=-2), "df is negative"),
        ("categorical", entry("state/0/kernel.shared", -1), "concentration is negative"),
        ("table", entry("state/0/rows.latent", 1e6, at=1), "outside its bounds"),
    ],
)
def test_the_cause_is_named(name, change, cause, tmp_path):
    fitter(name)(niter=8).save(path := tmp_path / "fit.bnp")
    with pytest.raises(FormatError, match=f"damaged.*{cause}"):
        bnp.load(altered(path, path, change))


@pytest.mark.parametrize("kernel", ["Poisson", "Gamma", "Beta", "Laplace"])
def test_a_kernel_that_takes_no_gaps_names_remedies_that_work(kernel):
    y = np.array([1, 3, np.nan, 2, 7, 4]) / (10 if kernel == "Beta" else 1)
    options = {"kernel": getattr(bnp.kernels, kernel)(), "niter": 4, "seed": 1}
    with pytest.raises(ValueError, match=r"only exact values.*row 2.*Drop those rows, or use bnp\.fit"):
        bnp.fit_mixture(y, na="impute", **options)
    with pytest.warns(UserWarning):
        assert len(bnp.fit_mixture(y, na="omit", **options).index) == 5
