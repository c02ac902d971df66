"""Data that suits a model. What is known of a column is a pattern, whose signs repeat down the rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

import pybnpmix as bnp
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.parametric import Parametric
from pybnpmix.observations.preparing import prepare
from pybnpmix.observations.study import Study

#: From a value to its cell: exact, missing, known to one side of a point, or in a wide interval.
SIGNS = {
    ".": lambda value: (value, value),
    "?": lambda value: (-np.inf, np.inf),
    ">": lambda value: (0.2, np.inf) if value > 0.2 else (-np.inf, 0.2),
    "[": lambda value: (np.floor(value), np.floor(value) + 1),
}


def as_table(cells):
    """As a user would give them."""

    def column(low, high):
        if ((low == high) | np.isinf([low, high]).all(axis=0)).all():
            return np.where(low == high, low, np.nan)
        return bnp.censored(left=low, right=high)

    return pd.DataFrame({name: column(*cells[:, j].T) for j, name in enumerate("abcdef"[: cells.shape[1]])})


def _cells(values, patterns):
    return np.array(
        [
            [SIGNS[signs[i % len(signs)]](value) for value, signs in zip(row, patterns, strict=True)]
            for i, row in enumerate(values)
        ]
    )


def _response(joint, n, rng):
    if joint.parts:
        return np.hstack([_response(part, n, rng) for part in joint.parts])
    if isinstance(joint.kernel, bnp.kernels.Categorical):
        return np.column_stack([rng.permutation(n) % (3 - a % 2) for a in range(joint.columns)])
    if isinstance(joint.kernel, bnp.kernels.AdaptiveMultinomial):
        return rng.permutation(n) % 3
    y = rng.normal(size=(n, joint.columns))
    if isinstance(joint.kernel, bnp.kernels.AdaptiveProbit):
        return np.column_stack([Scaling.of(y)(y)[:, 0], rng.permutation(n) % 3])
    if not isinstance(joint.kernel, Parametric):
        return Scaling.of(y)(y)
    return rng.poisson(4, y.shape) if joint.kernel.family(prepare(y)).discrete else expit(2 * y)


def example(joint, weights, n):
    """With two groups and covariates where they are used, and standardised columns. Subjects have 3 rows."""
    rng, study = np.random.default_rng(n), Study()
    if joint.kernel.study == "subject":
        study, n = Study(np.arange(3 * n) % n, pd.RangeIndex(n)), 3 * n
    elif joint.kernel.study == "se":
        study = Study(se=rng.uniform(0.05, 1, n))
    x = rng.normal(size=(n, len(joint.covariates)))
    x = as_table(_cells((x - x.mean(axis=0)) / x.std(axis=0), joint.covariates))
    data = prepare(
        _response(joint, n, rng),
        x if joint.kernel.uses_covariates() or weights.gated else None,
        np.arange(n) * 2 // n if weights.grouped else None,
        na="impute",
    )
    return replace(data, cells=_cells(data.y, joint.known) if joint.known else data.cells, study=study)
