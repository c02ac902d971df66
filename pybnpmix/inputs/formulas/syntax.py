"""Reading a formula without running it: the names it uses, and whether it is safe to run."""

import ast
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import formulaic
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.sanitize_tokens import sanitize_python_code
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import ASTNode, Factor, Token
from formulaic.utils.code import sanitize_variable_names

from pybnpmix.inputs import limits

ELEMENTWISE = (
    *("abs", "sign", "floor", "ceil", "sqrt", "cbrt", "square"),
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p"),
    *(arc + name + h for name in ("sin", "cos", "tan") for arc in ("", "arc") for h in ("", "h")),
)
_SPLINE = "df knots lower_bound upper_bound extrapolation"
# Each function's most positional arguments, and its keywords. One more would be numpy's `out`.
_CALLS = {
    **{prefix + name: (1, "") for name in ELEMENTWISE for prefix in ("", "np.")},
    **dict.fromkeys(["np.power", "np.minimum", "np.maximum"], (2, "")),
    **dict.fromkeys(["np.clip", "np.where"], (3, "")),
    "np.round": (2, "decimals"),
    **dict.fromkeys(["I", "Q", "center"], (1, "")),
    "scale": (4, "center scale ddof"),
    "standardize": (4, "center rescale ddof"),
    "poly": (3, "degree raw"),
    "bs": (5, f"{_SPLINE} degree include_intercept"),
    **dict.fromkeys(["cr", "cs", "cc"], (3, f"{_SPLINE} constraints")),
    "C": (2, "contrasts levels"),
    "Treatment": (1, "reference"),
    "contr.treatment": (1, "base"),
    **dict.fromkeys(["Sum", "Helmert", "Diff", "Poly"], (0, "")),
    **dict.fromkeys(["contr.sum", "contr.helmert", "contr.diff", "contr.poly"], (0, "")),
}
_CONSTANTS = ("np.pi", "np.e")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
# formulaic pastes a call's text into code that it then runs, and these could break out of its quotes.
_QUOTING = re.compile(r"""['"`\\]""")


@dataclass
class Names:
    """The names on one side of a formula, in order of appearance."""

    values: list[str] = field(default_factory=list)
    called: list[str] = field(default_factory=list)  # functions, and modules that hold them
    factors: list[str] = field(default_factory=list)  # given straight to C()
    in_factors: list[str] = field(default_factory=list)  # anywhere inside C()


def parse(text: str, columns: Sequence[str]) -> Any:
    """formulaic's reading of ``response ~ covariates``, with ``.`` for the other columns."""
    context = {"__formulaic_variables_available__": list(columns)}
    try:
        terms = _count_terms(DefaultFormulaParser().get_ast(text, context=dict(context)), len(columns))
        remedy = "Use fewer products, or a lower power."
        limits.require_within(limits.TERMS, terms, f"The formula {text!r}", "terms or more", remedy)
        formula: Any = formulaic.Formula(text, _context=context)
    except (limits.LimitError, MemoryError):
        raise
    except Exception as error:  # formulaic lets index errors and the like through
        reason = str(error).partition("\n")[0].rstrip(".")
        if not isinstance(error, FormulaicError | SyntaxError):
            reason = "check its operators, brackets and quotes"
        raise ValueError(f"The formula {text!r} cannot be read: {reason}.") from None
    sides = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) and len(side) for side in sides):
        raise ValueError(f"The formula {text!r} must have the form 'response ~ covariates', without '|'.")
    return formula


def _count_terms(root: Any, columns: int) -> int:
    """A bound on the work of expanding a formula, which stops growing once it is past the limit."""
    nodes = [root]
    counts: dict[int, int] = {}
    for node in nodes:  # no recursion, since a long sum is a deep tree
        nodes += getattr(node, "args", ())
    for node in reversed(nodes):
        parts = [counts[id(part)] for part in getattr(node, "args", ())]
        symbol = node.operator.symbol if isinstance(node, ASTNode) else None
        if max(parts, default=0) > limits.TERMS:
            return max(parts)
        if symbol in ("**", "^"):
            power = min(max(map(int, re.findall(r"\d+", str(node.args[1]))), default=1), 10**12)
            terms = max(power, min(parts[0] ** min(power, 64), 10**12))
        elif symbol in ("*", ":", "/", "in"):
            terms = math.prod(parts) + sum(parts) * (symbol != ":")
        else:
            terms = columns if symbol == "." else sum(parts) or 1
        counts[id(node)] = terms
    return counts[id(root)]


def names_in(side: Any) -> Names:
    """The names that one side of a parsed formula uses."""
    names = Names()
    for factor in _factors(side):
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            names.values.append(factor.expr)
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            _collect(tree(factor.expr), names, in_factor=False)
    names.values = list(dict.fromkeys(names.values))
    return names


def names_of(nodes: Iterable[ast.AST]) -> Names:
    """Lists the names that some pieces of code use."""
    names = Names()
    for node in nodes:
        _collect(node, names, in_factor=False)
    return names


def basis_sizes(code: str, constants: Mapping[str, Any]) -> Iterator[float]:
    """The degrees and degrees of freedom that the polynomials and splines in a factor ask for."""
    for call in _calls(code):
        if ast.unparse(call.func) in ("poly", "bs", "cr", "cs", "cc"):
            for size in (*call.args[1:2], *(k.value for k in call.keywords if k.arg in ("df", "degree"))):
                yield _constant(size, constants)


def _constant(node: ast.expr, constants: Mapping[str, Any]) -> float:
    """The size of a number such as ``10**9``, or 1 if it is not plain."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow | ast.Mult):
        left, right = _constant(node.left, constants), _constant(node.right, constants)
        return min(left ** min(right, 16) if isinstance(node.op, ast.Pow) else left * right, 1e18)
    value = constants.get(node.id) if isinstance(node, ast.Name) else getattr(node, "value", None)
    return float(min(abs(value), 1e18)) if isinstance(value, int | float) else 1.0


def inside_factor(code: str) -> str | None:
    """The expression that a factor gives to C()."""
    for call in _calls(code):
        if ast.unparse(call.func) == "C" and call.args:
            for name in ast.walk(call.args[0]):
                if isinstance(name, ast.Name) and not name.id.isidentifier():
                    name.id = f"`{name.id}`"
            return ast.unparse(call.args[0])
    return None


def _calls(code: str) -> list[ast.Call]:
    try:
        return [node for node in ast.walk(tree(code)) if isinstance(node, ast.Call)]
    except (SyntaxError, IndexError, ValueError):  # a column's name, which need not be Python
        return []


def _factors(side: Any) -> Iterator[Factor]:
    return (factor for term in side for factor in term.factors)


def tree(code: str) -> ast.expr:
    """The syntax tree that formulaic will run, with `quoted names` as they are in the data."""
    aliases: dict[str, str] = {}
    parsed = ast.parse(sanitize_variable_names(code, {}, aliases, template="_quoted_{}"), mode="eval")
    for node in ast.walk(parsed):
        if isinstance(node, ast.Name):
            node.id = aliases.get(node.id, node.id)
    return parsed.body


def variable(node: ast.AST) -> str | None:
    """Gives the name that a node is, if it is one."""
    match node:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
            return name
    return None


def _collect(node: ast.AST, names: Names, in_factor: bool) -> None:
    if (name := variable(node)) is not None:
        names.values.append(name)
        names.in_factors += [name] * in_factor
        return
    children = list(ast.iter_child_nodes(node))
    match node:
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError(f"Inside a call, ^ is not a power. Write ** in {ast.unparse(node)!r}.")
        case ast.Call(ast.Name(function), arguments):
            names.called.append(function)
            children = children[1:]
            if function == "C" and arguments:
                in_factor = True
                names.factors += filter(None, [variable(arguments[0])])
    for child in children:
        _collect(child, names, in_factor)


def first_unsafe(text: str, columns: Sequence[str], known: Collection[str]) -> str | None:
    """The first piece of a formula that is outside the allow-list; ``known`` names hold plain data."""
    # Tokens come first, because formulaic may evaluate some of a call while it parses.
    try:
        pieces = [token.token for token in tokenize(text) if token.kind is Token.Kind.PYTHON]
    except FormulaicError:
        return text
    unsafe = _first_unsafe_code(pieces, None) or _first_unsafe_code(map(sanitize_python_code, pieces), None)
    if unsafe is not None:
        return unsafe
    formula = parse(text, columns)
    factors = [*_factors(formula.lhs), *_factors(formula.rhs)]
    return _first_unsafe_code([f.expr for f in factors if f.eval_method is Factor.EvalMethod.PYTHON], known)


def _first_unsafe_code(pieces: Iterable[str], known: Collection[str] | None) -> str | None:
    for code in pieces:
        try:
            parsed = tree(code)
        except (SyntaxError, IndexError):
            return code
        for node in _unsafe_nodes(parsed, known):
            return ast.unparse(node)
    return None


def _unsafe_nodes(node: ast.expr, known: Collection[str] | None) -> Iterator[ast.expr]:
    parts = _allowed_parts(node, known)
    if parts is None:
        yield node
    for part in parts or ():
        yield from _unsafe_nodes(part, known)


def _allowed_parts(node: ast.expr, known: Collection[str] | None) -> Sequence[ast.expr] | None:
    """What remains to be checked inside an allowed node; None if the node is not allowed."""
    match node:
        case ast.Constant(str(text)):
            return () if _is_plain(text) else None
        case ast.Constant(int() | float() | None):
            return ()
        case ast.Name(name):
            is_known = known is None or name in known or name in _CALLS
            return () if is_known and _is_plain(name) and not name.startswith("__") else None
        case ast.Attribute() if ast.unparse(node) in (*_CONSTANTS, *_CALLS):
            return ()
        case ast.List(items) | ast.Tuple(items):
            return items
        case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Invert(), operand):
            return [operand]
        case ast.BinOp(left, op, right) if isinstance(op, _ARITHMETIC):
            return None if _can_explode(node) else [left, right]
        case ast.Compare(left, [op], [right]) if isinstance(op, _COMPARISONS):
            return [left, right]
        case ast.Call(function, arguments, keywords) if ast.unparse(function) in _CALLS:
            most, allowed = _CALLS[ast.unparse(function)]
            if len(arguments) <= most and all(keyword.arg in allowed.split() for keyword in keywords):
                return [*arguments, *(keyword.value for keyword in keywords)]
    return None


def _can_explode(node: ast.BinOp) -> bool:
    """Whether arithmetic could fill the memory: it repeats a string or list, or is a tower of powers."""
    operands = [node.left, node.right]
    if any(isinstance(getattr(v, "value", v), str | ast.List | ast.Tuple) for v in operands):
        return True
    return isinstance(node.op, ast.Pow) and any(isinstance(v, ast.Pow) for v in ast.walk(node.right))


def _is_plain(text: str) -> bool:
    return text.isprintable() and not _QUOTING.search(text)
