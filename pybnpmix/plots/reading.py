"""What plots read off a fit's mixtures, at a cost that the number of rows and draws does not raise."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pybnpmix.inputs.messages import listing
from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots.options import Options, percent
from pybnpmix.posterior import bands, weighting
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading
from pybnpmix.posterior.posterior import Posterior

#: Fits by name; a lone fit's name is empty.
Fits = dict[str, Posterior]

#: Evaluations of a component at a point that one plot may spend, and the fewest draws it averages over.
_BUDGET, _LEAST_DRAWS = 1.5e8, 100
#: The tails of a band need more.
_LEAST_FOR_BAND = 500
#: Evaluating a distribution function, or the probability of a count, costs this many compiled densities.
SLOW = 40


def lead(fits: Fits) -> Posterior:
    """The fit whose data and names a comparison shows: the first of ours, or else the first with data."""
    return min(fits.values(), key=lambda fit: (fit.model is None, not has_data(fit)))


def has_data(fit: Posterior) -> bool:
    return bool(fit.data.y_names)


def names(fit: Posterior) -> list[str]:
    return fit.columns or ["y"]


def is_discrete(fit: Posterior, *columns: int) -> bool:
    """Whether these columns, by default all, hold counts or levels."""
    flags = [False] * len(names(fit)) if fit.family is None else fit.family.discrete_columns
    return all([flags[column] for column in columns] or flags)


def has_regressions(fit: Posterior) -> bool:
    """Whether the components themselves depend on covariates."""
    return fit.regression and (fit.family is None or fit.family.regression)


def can(fit: Posterior, attempt: Callable[[Any, Floats, Floats | None], Any]) -> bool:
    """Whether the family has a method, which it tells only by raising; tried on one atom."""
    if not fit.has_mixtures:
        return False
    x = fit.data.x
    try:
        attempt(fit.family, fit.draws.atoms[:1], None if x is None else x[:1])
    except (ValueError, NotImplementedError):
        return False
    return True


def has_marginals(fit: Posterior) -> bool:
    return fit.has_mixtures and (fit.univariate or can(fit, lambda f, atoms, x: f.marginal(atoms, [0])))


def has_distributions(fit: Posterior) -> bool:
    def attempt(family: Any, atoms: Floats, x: Floats | None) -> None:
        family, atoms = (family, atoms) if family.p == 1 else family.marginal(atoms, [0])
        family.distribution(atoms, x)

    return can(fit, attempt)


def require_plane(fit: Posterior, columns: list[int]) -> None:
    if (
        fit.family is not None
        and not fit.wide
        and np.linalg.matrix_rank(fit.family.unlinked.plane[2][columns], 1e-6) < 2
    ):
        raise ValueError(
            f"In columns {listing([fit.columns[j] for j in columns])} the rows lie on a line, so there are "
            'no contours. Give another dimension, or kind="scatter".'
        )


def can_sample(fit: Posterior) -> bool:
    return can(fit, lambda family, atoms, x: family.sample(atoms, x, np.random.default_rng(0)))


def affordable(mixtures: Mixtures, points: float, band: bool = False) -> Mixtures:
    """As many evenly spaced draws as the budget allows for so many points."""
    at_point = 20 if weighting.follow_covariates(mixtures) else 1
    cost = (points * at_point + 30 * mixtures.family.atom_size) * weighting.components_read(mixtures)
    least = _LEAST_FOR_BAND if band else _LEAST_DRAWS
    return mixtures.thinned(max(least, int(mixtures.segments * _BUDGET / max(cost, 1))))


def estimate(mixtures: Mixtures, reading: Reading, points: Points, options: Options) -> dict[str, Floats]:
    """The posterior mean ``y``, and unless the band is off or there is one draw, its ``low`` and ``high``."""
    found = {"y": mixtures.mean(reading, points)}
    if options.band is False or mixtures.segments == 1:
        return found
    if options.band == "simultaneous":
        low, high = bands.simultaneous(mixtures, reading, points, options.tails[1] - options.tails[0])
    else:
        low, high = bands.pointwise(mixtures, reading, points, options.tails)
    return found | {"low": low, "high": high}


def band_words(options: Options) -> str:
    kind = "simultaneous" if options.band == "simultaneous" else "pointwise"
    return f"{percent(options.tails[1] - options.tails[0])} {kind} credible band"


def matching_column(first: Posterior, fit: Posterior, column: int) -> int:
    """Where a compared fit has a column of the first: by name, or else by position."""
    name = names(first)[column]
    if name in fit.columns:
        return fit.columns.index(name)
    if len(names(fit)) != len(names(first)):
        raise ValueError(f"One of the fits has no column {name!r}. Compare fits of the same columns.")
    return column


def matching_options(first: Posterior, fit: Posterior, options: Options) -> Options:
    """With the names that a compared fit has for the columns on a log scale."""
    if not isinstance(options.log, list):
        return options
    return replace(
        options, log=[fit.columns[matching_column(first, fit, first.columns.index(n))] for n in options.log]
    )


def matching_group(first: Posterior, fit: Posterior, code: int) -> int:
    """Where a compared fit has a group of the first. R may have kept only the groups' numbers."""
    ours, theirs = ([str(level) for level in each.data.levels] for each in (first, fit))
    if ours == theirs:
        return code
    if set(ours) <= set(theirs):
        return theirs.index(ours[code])
    if len(ours) == len(theirs) and fit.model is None:
        return code
    raise ValueError("The fits have different groups. Compare fits of the same groups.")
