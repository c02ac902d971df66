"""A few sweeps of every kernel, weights and sampler in the lists of tests/exact/invariance."""

import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import pybnpmix as bnp
from pybnpmix import kernels, samplers, weights
from pybnpmix.posterior.posterior import posterior_of
from tests.exact.invariance.cases import SAMPLERS, suitable
from tests.exact.invariance.examples import as_table, example
from tests.exact.invariance.kernels import INCOMPLETE, KERNELS, OF_SUBJECTS, PARTLY_KNOWN, Joint
from tests.exact.invariance.weights import WEIGHTS

FEW, MANY = 19, 275
NORMAL, PROCESS = KERNELS["normal"], WEIGHTS["pitman-yor"][0]
FINITE, GROUPED, LOGIT = (WEIGHTS[name][0] for name in ("truncated", "griffiths-milne", "logit"))
WIDE = Joint(kernels.MultivariateNormal(), None, 17)
HIERARCHY, BY_KERNELS = WEIGHTS["random-hierarchical"][0], WEIGHTS["kernel"][0]
METHODS = {name: sampler for name, (sampler, _) in SAMPLERS.items()}


def fit(joint=NORMAL, weights=PROCESS, sampler=None, n=FEW, niter=4, **options):
    data = example(joint, weights, n)
    model = {"kernel": joint.kernel, "weights": weights, "sampler": sampler, "group": data.group}
    model |= {"subject": data.study.subject, "se": data.study.se}
    options = {"init": np.arange(n) % 3, "threads": 1, "seed": 3, "progress": False} | options
    y = data.y if data.cells is None else as_table(data.cells)
    x = None if data.x is None else data.known_covariates
    return bnp.fit_mixture(y, x, **model, na="impute", niter=niter, **options)


def draws(fitted):
    """Of the clusters alone: rounding can decide how many atoms stand for the unseen mass."""
    found = posterior_of(fitted).draws
    own = np.concatenate(
        [np.arange(m) < k for m, k in zip(found.n_components, found.n_clusters, strict=True)]
    )
    return {"labels": found.labels, "weight": found.weight[own], "atoms": found.atoms[own]}


def run(*model, **options):
    return draws(fit(*model, **options))


def in_parts(*model):
    """Three parts, the last of them empty, on two threads."""
    with (
        patch("pybnpmix.kernels.rows._ROWS_IN_A_PART", 100),
        patch("pybnpmix.running.engine._THREADED_ROWS", 0),
    ):
        return run(*model, n=MANY, niter=2, threads=2)


def skipping():
    with patch("pybnpmix.samplers.bounded.RARE", 1e3):
        return run(KERNELS["multivariate"], PROCESS, METHODS["capped-slice"])


def resumed():
    with tempfile.TemporaryDirectory() as folder:
        fit(weights=GROUPED, niter=2).save(path := Path(folder, "fit.npz"))
        return draws(bnp.load(path).resume(3, progress=False))


def derived():
    y = example(KERNELS["multivariate"], PROCESS, FEW).y @ [[1, 0, 2], [0, 1, -1]]
    return draws(bnp.fit_mixture(y, kernel=kernels.AdaptiveNormal(), niter=3, init="single", seed=1))


def read():
    fitted = fit(weights=weights.DirichletProcess(1.5), niter=12, init=None)
    return {"pdf": np.asarray(fitted.pdf([-1.0, 0.5])), "labels": np.asarray(fitted.partition().labels)}


def read_an_interval():
    fitted = fit(KERNELS["laplace"])
    return {"logpdf": np.asarray(fitted.logpdf(pd.DataFrame({"y": [pd.Interval(-1, 0), 0.5]})))}


def read_scores_with_gaps():
    fitted = fit(PARTLY_KNOWN["directions-gaps"], niter=2)
    return {
        "logpdf": np.asarray(fitted.logpdf([[0.3, np.nan, 0.1, np.nan, -1]])),
        "merged": posterior_of(fitted).merged.labels,
    }


def read_with_gaps():
    fitted = fit(PARTLY_KNOWN["multivariate-censored"], niter=2)
    return {
        "logpdf": np.asarray(fitted.logpdf([[0.3, np.nan], [0.1, 0.2]])),
        "imputed": np.asarray(fitted.impute(draws=1, seed=1)[0], float),
    }


CASES = {
    **{
        f"kernel:{name}": partial(run, joint, niter=6)
        for name, joint in (KERNELS | PARTLY_KNOWN | OF_SUBJECTS).items()
    },
    **{
        f"weights:{name}:{sampler}": partial(run, NORMAL, part, METHODS[sampler], niter=3)
        for name, (part, _) in WEIGHTS.items()
        for sampler in suitable("normal", name)
        if sampler in ("neal8", "ics", "independent-slice", "blocked")
    },
    **{
        f"sampler:{name}": partial(run, NORMAL, FINITE if name == "blocked" else PROCESS, method, MANY, 2)
        for name, method in METHODS.items()
    },
    "survey weights": partial(run, KERNELS["product-conjugate"], survey_weights=1 + np.arange(FEW)),
    "reading subjects": lambda: {"pdf": fit(OF_SUBJECTS["curves"]).pdf([0.5], x={"a": 0.3, "b": 0})},
    "published ics": partial(run, sampler=samplers.ICS(3, "SIR"), n=MANY, niter=2),
    "finite frequencies": partial(run, weights=weights.Frequency(3)),
    "groups of a product": partial(run, KERNELS["product-conjugate"], GROUPED),
    "groups of many rows": partial(run, KERNELS["diagonal-hyper"], GROUPED, n=2 * MANY, niter=1),
    "a hierarchy of many rows": partial(run, KERNELS["multivariate"], HIERARCHY, n=2 * MANY, niter=2),
    "splits in a hierarchy": partial(run, NORMAL, HIERARCHY, samplers.SplitMerge(), niter=3),
    "members of several tiles": partial(
        run, KERNELS["laplace"], weights.Equal(1), n=MANY, niter=1, init="single"
    ),
    "more columns than a block": partial(run, Joint(kernels.MultivariateNormal(), None, 9)),
    "launched splits": partial(run, KERNELS["multivariate"], sampler=samplers.SplitMerge(), n=60, niter=2),
    "t in more columns than a block": partial(run, Joint(kernels.StudentT(), None, 9), niter=2),
    "rank-one updates": partial(run, KERNELS["adaptive-rounded"], sampler=samplers.Neal3(), n=40, niter=2),
    "rank-one updates of a product": partial(
        run, KERNELS["product-alike"], sampler=samplers.Neal3(), niter=3
    ),
    "reading scores with gaps": read_scores_with_gaps,
    "a derived column": derived,
    "one row": partial(
        lambda: draws(bnp.fit_mixture([0.5], kernel=NORMAL.kernel, niter=4, seed=1, init="single"))
    ),
    "out of room": partial(run, weights=weights.DirichletProcess(20), sampler=samplers.Slice(), niter=2),
    "slices in parts": partial(in_parts, KERNELS["partly-seen"], PROCESS, samplers.Slice()),
    "bounds in parts": partial(in_parts, WIDE, PROCESS, METHODS["capped-slice"]),
    "rows that fall among the bounds": skipping,
    "gates in parts": partial(in_parts, NORMAL, LOGIT),
    **{name: partial(run, joint, BY_KERNELS) for name, joint in INCOMPLETE.items()},
    "kernels over several tiles": partial(run, INCOMPLETE["lines-incomplete"], BY_KERNELS, n=MANY, niter=1),
    "forty kernels": partial(run, PARTLY_KNOWN["several-lines-censored"], weights.KernelWeights()),
    "a table in groups": partial(run, PARTLY_KNOWN["table"], HIERARCHY),
    "gaps in parts": partial(in_parts, PARTLY_KNOWN["multivariate-censored"], PROCESS, samplers.Slice()),
    "resumed": resumed,
    "pdf and partition": read,
    "reading an interval beside a value": read_an_interval,
    "reading rows with gaps": read_with_gaps,
}
