"""kernels.Linked as it is used. tests/exact holds it to its posterior."""

import numpy as np
import pytest

import pybnpmix as bnp
from pybnpmix import kernels

RNG = np.random.default_rng(0)
X = RNG.normal(size=60)
TABLE = {"visits": RNG.poisson(np.exp(1 + 0.5 * X)), "gain": np.sinh(RNG.normal(size=60))}
SEVERAL = [
    kernels.MultivariateNormal(hyper=True),
    kernels.DiagonalNormal(),
    kernels.MultivariateLocationNormal(),
    kernels.FactorAnalyzer(factors=1),
]
SINGLE = [kernels.Normal(), kernels.IndependentNormal(), kernels.LocationNormal(), kernels.Regression()]


@pytest.mark.parametrize("kernel", SEVERAL + SINGLE, ids=lambda kernel: type(kernel).__name__)
def test_any_normal_kernel_takes_counts_and_is_saved(kernel, tmp_path):
    y, asinh = (TABLE, {"gain": (0, 1)}) if kernel in SEVERAL else ({"visits": TABLE["visits"]}, None)
    linked, x = (
        kernels.Linked(kernel, types={"visits": "count"}, asinh=asinh),
        X if kernel.regression else None,
    )
    bnp.fit_mixture(y, x, kernel=linked, niter=300, nburn=100, seed=1).save(tmp_path / "fit.bnp")
    fit, at = (
        bnp.load(tmp_path / "fit.bnp").resume(10),
        {"x": None if x is None else 0, "dimension": "visits"},
    )
    assert repr(fit.kernel) == repr(linked) and "count" in fit.summary()
    chances = fit.pdf(np.arange(40), **at)
    assert chances.sum() == pytest.approx(fit.cdf([39], **at)[0]) and fit.pdf([0.5], **at) == 0
    assert fit.quantile([0.5], **at)[0] == pytest.approx(np.median(TABLE["visits"]), abs=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kernels.Linked(kernels.Poisson()), "needs normal components"),
        (lambda: kernels.Linked(kernels.Categorical()), "needs normal components"),
        (lambda: kernels.Linked(kernels.AdaptiveNormal()), "take its arguments themselves"),
        (lambda: kernels.Linked(kernels.Normal(), asinh={"y": (0, 0)}), "width"),
        (lambda: kernels.Linked(kernels.Normal(), asinh=["y"]), "a centre and a width"),
        (lambda: kernels.Linked(kernels.Normal(), asinh={"z": (0, 1)}), "'z', which is not a column"),
    ],
)
def test_a_wrong_setting_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bnp.fit_mixture(TABLE["visits"], kernel=make(), niter=2)
