"""A fit of repeated measures as a table with a row for each subject, which is what its clusters divide."""

from dataclasses import replace
from typing import Any

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.kernels.mixed.kernel import OWN_COEFFICIENTS
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.run import Run, SavedPartition


def subject_table(data: Dataset, values: Floats) -> Dataset:
    """Makes a table of (subjects, p) values."""
    subjects, names = data.study.subjects, tuple(f"\0{a}" for a in range(values.shape[1]))  # no column's name
    assert subjects is not None
    return Dataset(
        np.ascontiguousarray(values), names, subjects, subjects[:0], columns=tuple(map(Column, names))
    )


def _curves(run: Run) -> Floats:
    """Gives each subject's posterior mean curve at the knots, and then any other slopes."""
    assert run.family is not None and run.data.x is not None
    family: Any = run.family.unlinked
    coefficients = run.draws.traces[OWN_COEFFICIENTS].mean(axis=0)
    if not family.curves:
        return coefficients  # type: ignore[no-any-return]
    x = np.tile(run.data.x.mean(axis=0), (len(family.knots), 1))
    x[:, family.random[1]] = family.knots
    return np.hstack(
        [coefficients @ family.terms(x)[:, : family.q].T, coefficients[:, 2 : len(family.random)]]
    )


def run_of_subjects(run: Run) -> Run:
    """Gives a run whose rows are the subjects, at their posterior mean curves. It has no mixtures."""
    first, draws, saved = run.data.study.first_rows, run.draws, run.partition
    return replace(
        run,
        data=subject_table(run.data, _curves(run)),
        family=None,
        draws=replace(draws, labels=draws.labels[:, first], traces={}),
        partition=saved and SavedPartition(saved.labels[first], saved.outliers[first]),
    )
