"""Which columns of a design get random slopes, and which of them is time."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.families.mixed import MixedFamily
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset

#: The most knots, and the most random slopes beside that of time. A subject costs the cube of their sum.
_KNOTS, _SLOPES = 12, 6
#: A column with less than this share of its spread within subjects is the same at all their visits.
_ROUNDING = 1e-7


def _within(values: Floats, subject: Ints) -> Floats:
    """Takes each subject's mean from its values."""
    return values - (np.bincount(subject, values) / np.bincount(subject))[subject]  # type: ignore[no-any-return]


def _is_time(values: Floats, covariates: pd.DataFrame) -> bool:
    """Tells whether a column of three values or more rises or falls with a covariate that is a number."""
    ranks, numbers = pd.Series(values).rank().to_numpy(), covariates.select_dtypes("number").rank()
    follows = ((ranks == numbers.T).all(axis=1) | (len(ranks) + 1 - ranks == numbers.T).all(axis=1)).any()
    return bool(follows and len(np.unique(values)) > 2)


def interacting(x: Floats, time: int) -> list[int]:
    """Finds the columns of a design whose product with that of time is in it too."""
    others = (a for a in range(1, x.shape[1]) if a != time)
    return [a for a in others if (x == x[:, [a]] * x[:, [time]]).all(axis=0).any()]


def rough_coefficients(family: Any, data: Dataset) -> Floats:
    """Fits each subject's residuals from least squares by a ridge regression, whose penalty is one row's."""
    assert data.study.subject is not None
    values, subject, q = family.standardise(data.y, data.x), data.study.subject, family.unlinked.q
    y, x = values[:, 0], values[:, 1:]
    columns = np.column_stack([x[:, :q], y - x @ np.linalg.lstsq(x, y)[0]])
    sums = np.array([[np.bincount(subject, u * v) for u in columns.T] for v in x[:, :q].T]).transpose(2, 0, 1)
    return np.linalg.solve(sums[..., :q] + np.eye(q), sums[..., q:])[..., 0]


def _bends(data: Dataset, slopes: list[str], knots: Floats) -> int:
    """Counts the curve's terms up to the one in which the subjects differ most."""
    assert data.x is not None
    random = 0, *map(data.x_names.index, slopes)
    family = MixedFamily(Scaling.of(data.y), Scaling.of_design(data.x), random, knots)
    return 1 + int(rough_coefficients(family, data)[:, len(random) :].var(axis=0).argmax())


def random_terms(data: Dataset) -> dict[str, Any]:
    """Chooses the settings of `MixedModel`.

    Time is the first number that changes within subjects. Any other column that does so, and not merely as a
    line in time, gets a slope too: one left out would make its interval too narrow (Barr et al., 2013).
    A column whose product with time is in the design gets a curve, as time itself does.
    """
    subject = data.study.subject
    if subject is None or data.x is None or data.covariates is None:
        return {}
    columns = dict(zip(data.x_names[1:], data.x.T[1:], strict=True))
    changes = {name: _within(values, subject) for name, values in columns.items()}

    def changing() -> list[str]:
        return [name for name, own in changes.items() if own.std() > _ROUNDING * columns[name].std()]

    if (
        time := next((name for name in changing() if _is_time(columns[name], data.covariates)), None)
    ) is None:
        return {"slopes": changing()[:_SLOPES]}
    t, knots = changes[time], np.unique(columns[time])
    squares = np.maximum(np.bincount(subject, t * t), np.finfo(float).tiny)
    for name, own in changes.items():
        changes[name] = own - (np.bincount(subject, own * t) / squares)[subject] * t
    if len(knots) > _KNOTS:
        knots = np.unique(np.quantile(columns[time], np.linspace(0, 1, _KNOTS), method="nearest"))
    slopes = [time, *changing()[:_SLOPES]]
    if len(knots) < 3:
        return {"slopes": slopes}
    curved = [data.x_names[a] for a in interacting(data.x, data.x_names.index(time))]
    return {"slopes": slopes, "knots": knots, "bends": _bends(data, slopes, knots), "curved": curved}
