"""A formula's response that is written as ``censored(time, event)``, or as R's ``Surv(time, event)``."""

import ast
import re

import pandas as pd

from pybnpmix.inputs.cells import censored
from pybnpmix.inputs.formulas import syntax
from pybnpmix.inputs.formulas.scope import capture

_CALL = re.compile(r"\b(?:censored|Surv)\(")


def with_censored(text: str, frame: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Makes such a response a column, which is named after its times and replaces those it is made of."""
    if not _CALL.search(text):  # which spares most formulas a parse
        return text, frame
    columns = list(frame.columns)
    parsed = syntax.parse(text, columns)
    codes = [factor.expr for term in parsed.lhs for factor in term.factors]
    calls = [code for code in codes if code not in columns and _CALL.search(code)]
    if not calls:
        return text, frame
    made, used, responses = {}, set[str](), []
    for code in codes:
        if code in calls:
            name, column, variables = _evaluate(syntax.tree(code), frame)
            made[name], code = column, name
            used.update(variables)
        responses.append(f"`{code}`" if code in (*made, *columns) and not code.isidentifier() else code)
    used -= {*syntax.names_in(syntax.parse(text, ["."]).rhs).values, *codes}
    rest = frame.drop(columns=[name for name in columns if name in used and name not in made])
    return f"{' + '.join(responses)} ~{text.partition('~')[2]}", rest.assign(**made)


def _evaluate(call: ast.expr, frame: pd.DataFrame) -> tuple[str, pd.Series, list[str]]:
    """Gives the column's name, its values, and the variables that it is made of."""
    if not (
        isinstance(call, ast.Call) and _CALL.search(f"{ast.unparse(call.func)}(") and len(call.args) <= 2
    ):
        raise ValueError(
            f"The response {ast.unparse(call)!r} cannot be fitted. Write censored(time, event) or "
            "censored(left=low, right=high), with any transformation inside. Late entry is not modelled."
        )
    names = syntax.names_of([*call.args, *call.keywords])
    visible = capture([names], frame.columns).context() | dict(frame.items()) | {"Q": frame.__getitem__}

    def value(node: ast.expr) -> pd.Series:
        return eval(compile(ast.Expression(node), "<formula>", "eval"), visible)

    column = censored(*map(value, call.args), **{str(k.arg): value(k.value) for k in call.keywords})
    times = [*call.args[:1], *(keyword.value for keyword in call.keywords if keyword.arg != "event")]
    return " to ".join(syntax.variable(time) or ast.unparse(time) for time in times), column, names.values
