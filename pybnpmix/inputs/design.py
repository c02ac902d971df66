"""The design matrix of plain covariates, and the check that any design can be estimated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pybnpmix.inputs import limits, remedies
from pybnpmix.inputs.dtypes import as_factor, as_floats, kind_of, plain_values, require_numeric
from pybnpmix.inputs.messages import count, listing
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory

INTERCEPT = "Intercept"
_COLLINEAR = 1e-7  # the tolerance of R's lm
_BLOCK = 2**15


def plain_covariates(table: Table) -> pd.DataFrame:
    """A copy of complete covariates: categoricals and booleans as factors, the rest as floats."""
    columns = {}
    for name, column in table.frame.items():
        if kind_of(column) in ("categories", "booleans"):
            columns[name] = as_factor(column)
        else:
            factor, numbers = remedies.phrase("to_factor"), remedies.phrase("to_numbers")
            require_numeric(table, name, f"If it is a factor, {factor}; otherwise {numbers}.")
            columns[name] = as_floats(column)
    return pd.DataFrame(columns, index=table.frame.index)


def plain_design(covariates: pd.DataFrame) -> tuple[Floats, tuple[str, ...]]:
    """An intercept, each numeric column, and a dummy for each level of a factor but its first."""
    names, columns = [INTERCEPT], []
    for name, column in covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            for code, level in enumerate(plain_values(column.cat.categories)[1:], start=1):
                names.append(name if level is True else f"{name}[T.{level}]")
                columns.append(column.array.codes == code)
        else:
            names.append(name)
            columns.append(column.to_numpy())
    return np.column_stack([np.ones(len(covariates)), *columns]), tuple(names)


def require_usable_factors(covariates: pd.DataFrame, n: int) -> None:
    """Refuse a factor with one level, which has no dummy, with too many, or with one for each of n rows."""
    for name, dtype in covariates.dtypes.items():
        if not isinstance(dtype, pd.CategoricalDtype):
            continue
        levels = dtype.categories
        if len(levels) == 1:
            raise ValueError(f"The covariate {name!r} is constant (always {listing(levels)}). Leave it out.")
        require_levels(len(levels), name)
        if len(levels) == n > 2:
            raise ValueError(
                f"The factor {name!r} has a different level in every row ({listing(levels, 3)}). "
                f"Leave it out, or if it holds numbers, {remedies.phrase('to_numbers')}."
            )


def require_levels(levels: int, name: str) -> None:
    remedy = (
        f"Merge its rare levels or leave it out, or if it holds numbers, {remedies.phrase('to_numbers')}."
    )
    limits.require_within(limits.LEVELS, levels, f"The factor {name!r}", "levels", remedy)


def require_width(width: float, n: int, what: str) -> None:
    """Before a design matrix of n rows is made."""
    remedy = "Use fewer covariates, levels or interactions."
    limits.require_within(limits.COEFFICIENTS, width, what, "coefficients", remedy)
    require_memory(2 * 8 * width * n, f"The design matrix of {n:,} rows", remedy)


def require_full_rank(x: Floats, names: Sequence[str], collinear: bool = False) -> None:
    """Raise if a column is constant or, unless ``collinear`` is allowed, a combination of earlier ones."""
    if len(x) < len(names) and not collinear:
        raise ValueError(
            f"There are {count(len(names), 'coefficient')} ({listing(names)}) but only "
            f"{count(len(x), 'row')}, so the covariates are collinear. Use fewer covariates or more rows."
        )
    if INTERCEPT in names[1:]:
        raise ValueError(
            f"A covariate is called {INTERCEPT!r}. Leave it out: the intercept is added for you."
        )
    first = int(names[0] == INTERCEPT)
    x, names = x[:, first:], names[first:]
    low, high = x.min(axis=0), x.max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    spread = high - low if first else size
    for j in np.flatnonzero(spread <= 4 * np.finfo(float).eps * size).tolist():
        reason = ": the intercept is added for you" if first else ""
        raise ValueError(f"The covariate {names[j]!r} is constant (always {low[j]:g}). Leave it out{reason}.")
    if collinear:
        return
    triangle = _unit_triangle(x, x.mean(axis=0) * first, spread)
    for j in np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR).tolist():
        weights = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j]))
        partners = [names[i] for i in np.flatnonzero(weights > 1e-6 * weights.max()).tolist()]
        raise ValueError(f"The covariate {names[j]!r} is collinear with {listing(partners)}. Leave one out.")


def _unit_triangle(x: Floats, centre: Floats, spread: Floats) -> Floats:
    """R of the QR factorisation of the centred columns at unit length, a block of rows at a time."""
    triangle = np.empty((0, x.shape[1]))
    for start in range(0, len(x), _BLOCK):
        block = (x[start : start + _BLOCK] - centre) / spread
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    return triangle / np.linalg.norm(triangle, axis=0)
