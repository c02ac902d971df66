"""Whether a regression's held-out residuals still depend on its covariates."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pybnpmix.inputs import remedies
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior import weighting
from pybnpmix.posterior.checks.finding import FALSE_ALARM, Finding, learns_prior, longer
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.residuals import held_out

#: A bin has about this many rows or more. Only so many covariates are crossed with each other.
_ROWS_A_BIN, _CROSSED = 8, 6
#: The bins must explain this share of the variance, however many rows there are.
_NEGLIGIBLE = 0.02


class Pattern(NamedTuple):
    p_value: float
    explained: float
    #: "mean" or "spread"; the response; and the covariates, in words.
    what: str
    response: str
    where: str


def bins(values: pd.Series, count: int) -> Ints:
    """A factor's levels, or about ``count`` ranges with equally many rows."""
    if not pd.api.types.is_numeric_dtype(values) or values.nunique() <= count:
        return pd.factorize(values, sort=True)[0]  # type: ignore[no-any-return]
    return np.unique((values.rank() - 0.5) * count // len(values), return_inverse=True)[1]


def _views(covariates: pd.DataFrame) -> Iterator[tuple[Ints, str]]:
    """Coarse bins find a trend, fine ones a wave, and crossed ones an interaction."""
    most = len(covariates) // _ROWS_A_BIN
    for name, values in covariates.items():
        for count in sorted({min(3, most), min(10, most)}):
            yield bins(values, count), repr(name)
    if (side := min(int(np.sqrt(most)), 5)) > 1:
        for first, second in combinations(covariates.columns[:_CROSSED], 2):
            cell = bins(covariates[first], side) * len(covariates) + bins(covariates[second], side)
            yield np.unique(cell, return_inverse=True)[1], f"{first!r} and {second!r} together"


def _test(values: Floats, labels: Ints) -> tuple[float, float]:
    """Kruskal and Wallis's (1952) p-value, and the share of the ranks' variance explained beyond chance."""
    ranks, sizes = pd.Series(values).rank().to_numpy(), np.bincount(labels)
    between = (np.bincount(labels, ranks - ranks.mean()) ** 2 / sizes).sum() / (ranks.var(ddof=1) or np.inf)
    return float(chdtrc(max(len(sizes) - 1, 1), between)), (between - len(sizes) + 1) / len(values)


def _patterns(covariates: pd.DataFrame, residuals: Floats, response: str) -> Iterator[Pattern]:
    seen = ~np.isnan(residuals)
    covariates, residuals = covariates[seen], residuals[seen]
    for labels, where in _views(covariates) if len(residuals) >= 2 * _ROWS_A_BIN else ():
        yield Pattern(*_test(residuals, labels), "mean", response, where)
        yield Pattern(*_test(np.abs(residuals), labels), "spread", response, where)


def regression_remedy(posterior: Posterior) -> str:
    if posterior.data.study.subject is not None:
        return (
            "Add a term for a pattern in the mean. For one in the spread, transform the response if you can."
        )
    if posterior.run.automatic:
        return "Add a term for it, such as a spline or a product, or leave out covariates that do not matter."
    if learns_prior(posterior):
        return f"{longer()} If it stays, add a term for it, such as a spline or a product."
    fixed = not weighting.follow_covariates(posterior.mixtures)
    return (
        f"{'The weights do not follow the covariates. ' * fixed}Use {remedies.phrase('fit')} with the same "
        "formula, which lets the mean, the spread and the shape all change with them; or add terms to this "
        "one."
    )


def check_patterns(posterior: Posterior) -> Finding | None:
    """None where there are too few rows, or a kernel has no distribution function."""
    covariates, rows = posterior.data.covariates, posterior.some_rows(2000)
    if covariates is None or not posterior.has_mixtures:
        return None
    try:
        residuals = held_out(posterior, rows)
    except ValueError:
        return None
    columns = zip(residuals.T, posterior.columns, strict=True)
    found = [pattern for own, name in columns for pattern in _patterns(covariates.iloc[rows], own, name)]
    if not found:
        return None
    plain = [p for p in found if p.p_value < FALSE_ALARM / len(found) and p.explained > _NEGLIGIBLE]
    if not plain:
        return Finding(True, "The held-out residuals show no pattern along the covariates.")
    worst = min(plain, key=lambda pattern: (pattern.p_value, -pattern.explained))
    effect = (
        "The fitted curve misses the data" if worst.what == "mean" else "Quantiles and bands are too wide"
    )
    return Finding(
        False,
        f"A pattern is left: the {worst.what} of the held-out residuals of {worst.response!r} changes with "
        f"{worst.where}, as {remedies.argument('kind', 'residuals')} shows. {effect} in some places"
        f"{' and too narrow in others' * (worst.what == 'spread')}. {regression_remedy(posterior)}",
    )
