"""One small fit of each kind, and what it means for two fits to be the same."""

import numpy as np

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.posterior.posterior import posterior_of

FAITHFUL = bnp.datasets.load_faithful()[:40]
PENGUINS = bnp.datasets.load_penguins()[::8]
WAITING = FAITHFUL["waiting"]
UNTIDY = PENGUINS[["bill_length_mm", "bill_depth_mm", "year", "island"]].copy()
UNTIDY.iloc[[3, 20], 0] = np.nan


def mixture(y=WAITING, **model):
    return lambda niter, **more: bnp.fit_mixture(y, **model, niter=niter, nburn=5, seed=7, **more)


def bnpmix(function, *args, data=None, **mcmc):
    def fit(niter, nchains=1, thin=1, **more):
        options = {"niter": niter, "nburn": 5, "nchains": nchains, "thin": thin, **mcmc}
        return function(*args, mcmc=options, output={"out_param": True}, data=data, seed=7, **more)

    return fit


KINDS = {
    "univariate": bnpmix(bnp.PYdensity, WAITING),
    "location": bnpmix(bnp.PYdensity, FAITHFUL, model="L", method="MAR"),
    "multivariate": bnpmix(bnp.PYdensity, FAITHFUL, method="SLI", slice_type="INDEP"),
    "regression": bnpmix(
        bnp.PYregression, "bill_length_mm ~ np.log(bill_depth_mm) + C(species)", data=PENGUINS
    ),
    "grouped": bnpmix(bnp.DDPdensity, "bill_length_mm", "species", data=PENGUINS),
    "sticks": mixture(kernel=kernels.Laplace(), weights=weights.BetaBinomial()),
    "logit": mixture("waiting ~ eruptions", data=FAITHFUL, weights=weights.LogitStickBreaking(4)),
    "counts": mixture(kernel=kernels.Poisson(), weights=weights.MixtureOfFinite(), sampler=samplers.Neal3()),
    "factor": mixture(
        FAITHFUL, kernel=kernels.FactorAnalyzer(factors=1), weights=weights.PitmanYor(discount_prior=(1, 5))
    ),
    "adaptive": bnpmix(bnp.PYdensity, WAITING, model="adaptive"),
    "student": mixture(FAITHFUL, kernel=kernels.StudentT(resolution={"eruptions": 0.1})),
    "hierarchical": mixture(
        ["bill_length_mm", "bill_depth_mm"],
        group="island",
        data=PENGUINS,
        weights=weights.HierarchicalDirichlet(strength_prior=(1, 1), group_strength_prior=(1, 0.1)),
    ),
    "product": mixture(
        FAITHFUL.assign(again=WAITING),
        kernel=kernels.Product({1: kernels.Normal(), (2, 3): kernels.AdaptiveNormal()}),
    ),
    "untidy": mixture(
        UNTIDY,
        kernel=kernels.Product(
            {(1, 2, 3): kernels.AdaptiveNormal(types={"year": "ordinal"}), 4: kernels.Categorical()}
        ),
        na="impute",
    ),
    "probit": mixture(
        UNTIDY.assign(sex=PENGUINS["sex"]),
        kernel=kernels.AdaptiveProbit(labels=["island", "sex"], types={"year": "ordinal"}),
        na="impute",
    ),
    "linked": mixture(
        FAITHFUL,
        kernel=kernels.Linked(
            kernels.DiagonalNormal(), types={"waiting": "count"}, asinh={"eruptions": (2, 1)}
        ),
    ),
    "wide": mixture(
        UNTIDY.assign(mass=PENGUINS["body_mass_g"]),
        kernel=kernels.AdaptiveFactor(directions=2, labels=["island"], types={"year": "ordinal"}),
        na="impute",
    ),
    "alike": mixture(
        FAITHFUL.assign(other=np.tile([0.0, 9.0], 20) + np.sin(np.arange(40))),
        kernel=kernels.Product(
            {(1, 2): kernels.AdaptiveNormal(), 3: kernels.Alike(kernels.AdaptiveNormal())}
        ),
    ),
    "curve": mixture(
        "waiting ~ eruptions",
        data=FAITHFUL,
        kernel=kernels.AdaptiveRegression(),
        weights=weights.KernelWeights(),
    ),
}
#: Those whose kernels or weights are newer than version 1 of the file format.
LATER_KINDS = {"adaptive", "student", "hierarchical", "product", "untidy", "curve", "linked", "probit"}
LATER_KINDS |= {"wide", "alike"}


def where(fit):
    """The fit's own rows, as arguments to its methods."""
    data = posterior_of(fit).data
    return {
        "points": data.table(data.known) if data.coded else data.y,
        "x": data.covariates,
        "group": fit.group,
    }


def assert_same_draws(first, second):
    ours, theirs = posterior_of(first).draws.arrays(), posterior_of(second).draws.arrays()
    assert ours.keys() == theirs.keys()
    for name, values in ours.items():
        np.testing.assert_array_equal(values, theirs[name], err_msg=name)
