"""A formula fitted to data, so that new data goes through the same transformations."""

import contextlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning, FormulaicError

from pybnpmix.inputs import remedies
from pybnpmix.inputs.design import require_levels, require_usable_factors, require_width
from pybnpmix.inputs.dtypes import NUMERIC, as_factor, as_floats, kind_of, require_numeric
from pybnpmix.inputs.formulas import UntrustedFormula, syntax
from pybnpmix.inputs.formulas.scope import Scope, capture, is_constant
from pybnpmix.inputs.messages import listing, rows
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a formula, with what its transformations learnt from the data."""

    spec: Any
    context: Mapping[str, Any]
    like: pd.DataFrame  # no rows; the raw variables, factors as categoricals
    plain: Mapping[str, Any]  # the types of the factors that are computed with as numbers

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the matrix's columns."""
        return tuple(self.spec.column_names)

    def apply(self, variables: pd.DataFrame) -> Floats:
        """The matrix of raw variables that have the types of ``like``."""
        return _evaluate(self.spec, variables.astype(self.plain), self.context)[0]


class Formula:
    """A formula's text, the complete rows of its raw variables, and the caller's names that it uses."""

    def __init__(self, text: str, variables: pd.DataFrame, scope: Scope) -> None:
        self.text, self.variables, self.scope = text, variables, scope

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers seldom need the transformations, so these are learnt again on first use.
        return Formula, (self.text, self.variables, self.scope)

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The response's side and the covariates'."""
        return self._learn()[0]

    def fit(self) -> tuple[Floats, Floats]:
        """The response and the design matrix."""
        self.sides, matrices = self._learn()
        for side, matrix in zip(self.sides, matrices, strict=True):
            _require_rowwise(side, self.variables, matrix)
        return matrices

    def covariates(self) -> pd.DataFrame:
        """The raw variables of the right-hand side, factors as categoricals."""
        like = self.sides[1].like
        return self.variables[like.columns].astype(dict(like.dtypes))

    def _learn(self) -> tuple[tuple[Side, Side], tuple[Floats, Floats]]:
        parsed = syntax.parse(self.text, self.variables.columns)
        (left, y), (right, x) = self._learn_side(parsed.lhs), self._learn_side(parsed.rhs)
        for term, (kind, _) in left.spec.encoder_state.items():
            if kind.value == "categorical":
                raise TypeError(f"The response {term!r} holds text or categories, but it must hold numbers.")
        for term, (_, state) in right.spec.encoder_state.items():
            if len(state.get("categories", ())) == 1:
                raise ValueError(f"The covariate {term!r} is constant: it has one level. Leave it out.")
        return (left, right), (y, x)

    def _learn_side(self, terms: Any) -> tuple[Side, Floats]:
        names, context = syntax.names_in(terms), self.scope.context()
        variables = self.variables[[name for name in names.values if name in self.variables.columns]]
        plain = {
            name: dtype
            for name, dtype in variables.dtypes.items()
            if dtype.kind == "b" or (name in names.factors and dtype.kind in "if")
        }
        like = variables.iloc[:0].astype({name: as_factor(variables[name]).dtype for name in plain})
        require_usable_factors(like, len(variables))
        _require_room(terms, variables, context)
        matrix, spec = _evaluate(formulaic.ModelSpec(formula=terms, na_action="ignore"), variables, context)
        return Side(spec, context, like, plain), matrix


def read_formula(text: str, data: Table) -> tuple[Table, Scope]:
    """The columns of ``data`` that a formula uses, and the caller's names that it uses."""
    sides = _names(text, data.frame.columns)
    scope = capture(sides, data.frame.columns)
    used = {name for names in sides for name in names.values}
    if not set(sides[0].values) & set(data.frame.columns):
        raise ValueError(
            f"The response of {text!r} must use a column of data: {listing(data.frame.columns, 20)}."
        )
    return data.select([name for name in data.frame.columns if name in used]), scope


def response_variables(text: str, table: Table) -> list[str]:
    """The columns that a formula uses on its left-hand side alone."""
    left, right = _names(text, table.frame.columns)
    return [name for name in table.frame.columns if name in left.values and name not in right.values]


def plain_responses(text: str, table: Table) -> list[str]:
    """Lists the responses that are columns of labels as they stand, and not computed from any."""
    terms = {str(term) for term in syntax.parse(text, table.frame.columns).lhs}
    labelled = (
        name
        for name in response_variables(text, table)
        if kind_of(table.frame[name]) in ("text", "categories")
    )
    return [name for name in labelled if name in terms]


def dotted(text: str, table: Table) -> list[str]:
    """Lists the columns that a formula uses only through its dot."""
    named = {name for names in _names(text, ["."]) for name in names.values}
    return [name for name in table.frame.columns if name not in named]


def raw_variables(text: str, table: Table) -> pd.DataFrame:
    """A copy of a formula's complete columns, in the few types that formulaic handles well."""
    left, right = _names(text, table.frame.columns)
    columns = {}
    for name, column in table.frame.items():
        kind = kind_of(column)
        is_factor = kind in ("text", "categories") or (name in right.factors and kind not in NUMERIC)
        if is_factor and name not in left.values:
            columns[name] = as_factor(column)
            continue
        require_numeric(table, name)
        if kind == "booleans":
            columns[name] = column.to_numpy(dtype=bool)
        elif name in right.in_factors and pd.api.types.infer_dtype(column) == "integer":
            columns[name] = column.to_numpy(dtype=np.int64)  # so that a level reads 2, not 2.0
        else:
            columns[name] = as_floats(column)  # integers would overflow in powers
    return pd.DataFrame(columns, index=table.frame.index)


def restore_formula(saved: Mapping[str, Any], variables: pd.DataFrame, trust: bool) -> Formula:
    """A formula from a file. Without ``trust``, nothing outside the allow-list is run."""
    text, constants, own = saved["text"], dict(saved["constants"]), saved["objects"]
    if not all(map(is_constant, constants.values())):
        raise ValueError("The constants saved with the formula are damaged.")
    unsafe = syntax.first_unsafe(text, variables.columns, [*variables.columns, *constants])
    scope = Scope(constants)
    if unsafe is not None or own:
        if not trust:
            raise UntrustedFormula(
                f"The saved formula {text!r} uses {unsafe or own[0]!r}, which is outside the list of "
                "functions that a file may call. If you trust the file, load it with "
                f"{remedies.argument('trust_formula', True)}."
            )
        found = capture(_names(text, variables.columns), variables.columns, constants)
        scope = Scope(constants | found.constants, found.objects)
    return Formula(text, variables, scope)


def _names(text: str, columns: Sequence[str]) -> tuple[syntax.Names, syntax.Names]:
    parsed = syntax.parse(text, columns)
    return syntax.names_in(parsed.lhs), syntax.names_in(parsed.rhs)


def _require_room(terms: Any, variables: pd.DataFrame, context: Mapping[str, Any]) -> None:
    """Refuse terms that would give too many columns, from the least that each can give."""

    @cache
    def width(code: str) -> float:
        if code in variables:
            return variables[code].nunique() - 1 if variables[code].dtype == "category" else 1
        levels = 2
        if (inner := syntax.inside_factor(code)) is not None:
            # Whatever fails here is reported when the term itself is computed.
            with contextlib.suppress(Exception):
                numbers = variables.apply(lambda c: c.cat.codes if c.dtype == "category" else c)
                spec = formulaic.ModelSpec(formula=[f"I({inner})"], na_action="ignore")
                levels = len(np.unique(_evaluate(spec, numbers, context)[0]))
            require_levels(levels, code)
        return max([levels - 1, *syntax.basis_sizes(code, context)])

    total = sum(math.prod(width(factor.expr) for factor in term.factors) for term in terms)
    require_width(total, len(variables), "The formula")


def _evaluate(spec: Any, variables: pd.DataFrame, context: Mapping[str, Any]) -> tuple[Floats, Any]:
    """A finite matrix, and the specification with its learnt state."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            result = spec.get_model_matrix(variables.reset_index(drop=True), context=context, output="numpy")
            matrix = np.array(result.__wrapped__, dtype=np.float64, order="C")
        except DataMismatchWarning as warning:
            factors = [str(f) for term in spec.formula for f in term.factors if str(f).startswith("C(")]
            found = str(warning).partition("): ")[2].partition(". They")[0]
            raise ValueError(f"{' or '.join(factors)} has no level {found}. Use its known levels.") from None
        except (FormulaicError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            raise ValueError(
                f"The terms {str(spec.formula)!r} cannot be computed from the columns of data: {error}"
            ) from error
    _require_finite(matrix, result.model_spec.column_names, variables.index)
    return matrix, result.model_spec


def _require_finite(matrix: Floats, names: Sequence[str], index: pd.Index) -> None:
    finite = np.isfinite(matrix)
    for j in np.flatnonzero(~finite.all(axis=0)).tolist():
        raise ValueError(
            f"The term {names[j]!r} gives NaN or infinity in {rows(index[~finite[:, j]])}, as the log of "
            "zero or the scaling of a constant would. Drop those rows or change the term."
        )


def _require_rowwise(side: Side, variables: pd.DataFrame, matrix: Floats) -> None:
    """Refuse a term such as ``x - x.mean()``, which would mean something else on new data."""
    tolerance = 1e-8 * np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    for probe in (slice(0, 1), slice(-min(len(matrix) // 2, 100) or -1, None)):
        try:
            again = side.apply(variables.iloc[probe][side.like.columns])
            same = (np.abs(again - matrix[probe]) <= tolerance).all(axis=0)
            culprits = [side.names[j] for j in np.flatnonzero(~same)]
        except ValueError:
            culprits = [str(side.spec.formula)]
        if culprits:
            raise ValueError(
                f"{listing(culprits)} depends on other rows or on values outside data, so it cannot be "
                "applied to new data. Use center() or scale(), or add it to data as a column."
            )
