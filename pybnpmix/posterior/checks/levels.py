"""Whether the fit gives categorical columns their shares, and their associations with other columns.

Every two-way table of the rows is set beside that of simulated ones, by Pearson's χ². A numeric column is cut
into thirds. The table of a column with itself holds its shares.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pybnpmix.inputs import remedies
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.checks.finding import FALSE_ALARM, NEGLIGIBLE_SHARE, Finding
from pybnpmix.posterior.checks.replicates import Replicates, evenly

#: The most columns of either sort, and the levels of one that are kept apart.
_COLUMNS, _LEVELS = 40, 8


class Factor(NamedTuple):
    #: None for the groups.
    name: str | None
    #: (tables, m) the class of each row, in the completed tables and in the simulated ones.
    observed: Ints
    replicated: Ints
    #: What is said of the rows of each class.
    classes: list[str]


def _commonest(
    name: str | None, observed: np.ndarray, replicated: np.ndarray, labels: tuple[str, ...]
) -> Factor:
    values, counts = np.unique(observed, return_counts=True)
    kept = values[np.argsort(-counts, kind="stable")[:_LEVELS]]
    subject = "the group" if name is None else repr(name)
    words = [repr(labels[int(value)]) if labels else f"{value:.15g}" for value in kept]
    classes = [f"{subject} at a rarer level", *(f"{subject} equal to {word}" for word in words)]
    codes = ((table[..., None] == kept) @ np.arange(1, len(classes)) for table in (observed, replicated))
    return Factor(name, next(codes), next(codes), classes)


def _thirds(replicates: Replicates, column: int) -> Factor:
    name = replicates.names[column]
    observed, replicated = (
        replicates.in_units(tables[..., column], column)
        for tables in (replicates.observed, replicates.predictive)
    )
    edges = np.quantile(observed, [1 / 3, 2 / 3], method="lower")
    low, high = (replicates.word(edge, column) for edge in edges)
    classes = [f"{name!r} {words}" for words in (f"up to {low}", f"over {low} up to {high}", f"over {high}")]
    return Factor(name, np.searchsorted(edges, observed), np.searchsorted(edges, replicated), classes)


def _factors(replicates: Replicates) -> tuple[list[Factor], list[Factor]]:
    """The categorical columns, and what else they may be associated with."""
    data, group, columns = replicates.posterior.data, replicates.points.group, replicates.categorical
    labels = data.level_labels
    categorical = [
        _commonest(data.y_names[j], replicates.completed[..., j], replicates.simulated[..., j], labels[j])
        for j in columns[evenly(len(columns), _COLUMNS)]
    ]
    others = [_thirds(replicates, j) for j in evenly(len(replicates.names), _COLUMNS) if replicates.names]
    if group is not None:
        tables = (np.tile(group, (len(own), 1)) for own in (replicates.completed, replicates.simulated))
        others.append(_commonest(None, next(tables), next(tables), tuple(map(str, data.levels))))
    return categorical, others


def _shares(first: Ints, second: Ints, shape: tuple[int, int]) -> Floats:
    cells = np.bincount((first * shape[1] + second).ravel(), minlength=shape[0] * shape[1])
    return cells.reshape(shape) / first.size


class Misfit(NamedTuple):
    #: The p-value, and the share of the rows that would have to move for the tables to agree.
    chance: float
    distance: float
    words: str
    factors: tuple[Factor, Factor]


def _compare(a: Factor, b: Factor) -> Misfit:
    shape, (tables, m) = (len(a.classes), len(b.classes)), a.replicated.shape
    seen, expected = _shares(a.observed, b.observed, shape), _shares(a.replicated, b.replicated, shape)
    # One more row keeps a sparse cell from deciding, and the simulated shares have an error of their own.
    terms = m * (seen - expected) ** 2 / ((expected + 1 / m) * (1 + 1 / tables))
    chance = chdtrc(max(np.count_nonzero(seen + expected) - 1, 1), terms.sum())
    i, j = np.unravel_index(terms.argmax(), shape)
    cell = a.classes[i] if a is b else f"{a.classes[i]} and {b.classes[j]}"
    words = f"{seen[i, j]:.0%} of the rows have {cell}, to which the fit gives {expected[i, j]:.0%}"
    return Misfit(chance, np.abs(seen - expected).sum() / 2, words, (a, b))


def _message(misfit: Misfit, more: int, probits: list[str]) -> str:
    a, b = misfit.factors
    if a is b:
        return (
            f"The fit misses the shares of the levels: {misfit.words}. Probabilities and imputed values of "
            f"{a.name!r} are wrong. Use {remedies.phrase('fit')}, or weaken the prior of kernels.Categorical."
        )
    others = {0: "", 1: ", as in one more pair of columns"}.get(more, f", as in {more} more pairs of columns")
    remedy = "Fit the groups separately."
    if b.name is not None and a.name in probits:
        remedy = f"Give {a.name!r} as {remedies.argument('group')}, or fit these two columns with few others."
    elif b.name is not None:
        remedy = (
            "Within a component a categorical column is independent of the others. If it has two levels, or "
            f"levels in an order, give {remedies.argument('types', {a.name: 'ordinal'})}, which keeps its "
            f"correlations; {remedies.phrase('ordered_text')} for that. Otherwise give it as "
            f"{remedies.argument('group')}, or fit these two columns with few others."
        )
    return (
        f"The fit misses an association: {misfit.words}{others}. Imputed values, and one column's "
        f"distribution given the other, are wrong. {remedy}"
    )


def check_levels(replicates: Replicates) -> Finding | None:
    if not len(replicates.categorical):
        return None
    categorical, others = _factors(replicates)
    found = [_compare(a, b) for i, a in enumerate(categorical) for b in (*categorical[i:], *others)]
    wrong = [
        one for one in found if one.chance < FALSE_ALARM / len(found) and one.distance > NEGLIGIBLE_SHARE
    ]
    if not wrong:
        return Finding(True, "The levels' shares, and their associations, are like those in simulated data.")
    # Wrong shares spoil every table of their column.
    worst = max(wrong, key=lambda one: (one.factors[0] is one.factors[1], -one.chance))
    probits = [replicates.posterior.columns[j] for j in replicates.posterior.mixtures.family.probits]
    return Finding(False, _message(worst, len(wrong) - 1, probits))
