"""What a fit made of its table's columns and gaps, in words."""

from collections import defaultdict

import numpy as np

from pybnpmix.columns.links import support_of
from pybnpmix.columns.screening import left_out_note
from pybnpmix.inputs.cells import is_censored, is_missing
from pybnpmix.inputs.messages import count, listing
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Bools, Floats
from pybnpmix.posterior.checks.replicates import modelled_columns
from pybnpmix.posterior.collapse import interval_steps
from pybnpmix.posterior.posterior import Posterior

_SHOWN = 8


def _some(items: list[str], separator: str = ", ", where: str = "") -> str:
    if len(items) <= _SHOWN + 1:
        return separator.join(items)
    return f"{separator.join(items[:_SHOWN])} and {len(items) - _SHOWN:,} more{where}"


def _logarithmic(kernel: Kernel) -> set[str]:
    if isinstance(kernel, Product):
        return set().union(*map(_logarithmic, kernel.parts.values()))
    return set(getattr(kernel, "log", None) or ())


def _kind(fit: Posterior, column: int, log: bool) -> str:
    assert fit.family is not None
    own = fit.family.of_column(column)
    words = own.kind
    if isinstance(words, tuple):
        low, high = support_of(words)
        words = f"from {low:g} to {high:g}".replace("from -inf", "up").replace("to inf", "up")
    if log:
        words += f", on a {'logit' if np.isfinite(own.support).all() else 'log'} scale"
    if own.masses:
        words += f", with a point mass at {' and at '.join(f'{mass:g}' for mass in own.masses)}"
    return words  # type: ignore[no-any-return]


def _kinds(fit: Posterior) -> dict[str, str]:
    """Columns of one kind are named together. Nothing is said where no kind but continuous was possible."""
    assert fit.model is not None
    logs, columns = _logarithmic(fit.model.kernel), defaultdict(list)
    for j, name in enumerate(fit.columns):
        columns[_kind(fit, j, name in logs)].append(name)
    if fit.run.goal is None and list(columns) == ["continuous"]:
        return {}
    kinds = [f"{listing(names, 6)}: {kind}" for kind, names in columns.items()]
    return {"Types": _some(kinds, "; ", " kinds, in fit.types")}


def _measurement(fit: Posterior) -> dict[str, str]:
    found, names, modelled = {}, fit.columns, modelled_columns(fit)
    steps = interval_steps(fit.run)
    if rounded := [f"{names[j]!r} to {steps[j]:g}" for j in modelled if steps[j] > 0]:
        how = "stands for its interval" if fit.run.total_rows is None else "is put at random in its interval"
        found["Rounded"] = f"{_some(rounded, where=', in fit.prior')}; a value {how}"
    elif fit.run.goal is not None:
        found["Rounded"] = "no column"
    if derived := [names[j] for j in np.setdiff1d(np.arange(len(names)), modelled)]:
        found["Derived"] = (
            f"{listing(derived)}: constant or linear in the other columns, whose density is given"
        )
    return found


def _by_column(marked: Bools, names: list[str]) -> str:
    """With the most affected first."""
    counts = marked.sum(axis=0)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return _some([f"{counts[j]:,} in {names[j]!r}" for j in order], where=" columns")


def _gaps(cells: Floats, names: list[str]) -> dict[str, str]:
    found, missing, censored = {}, is_missing(cells), is_censored(cells)
    if missing.any():
        found["Missing"] = (
            f"{count(missing.sum(), 'cell')} in {count(missing.any(axis=1).sum(), 'row')}, taken as missing "
            f"at random: {_by_column(missing, names)}"
        )
    if censored.any():
        left, right = np.isinf(cells[censored]).sum(axis=0)
        sides = {"on the right": right, "on the left": left, "to an interval": censored.sum() - left - right}
        how = ", ".join(f"{number:,} {side}" for side, number in sides.items() if number)
        found["Censored"] = f"{_by_column(censored, names)} ({how}), taken as censored at random"
    return found


def column_facts(fit: Posterior) -> dict[str, str]:
    data = fit.run.data
    found = {} if fit.model is None else _kinds(fit) | _measurement(fit)
    if data.cells is not None:
        among = "" if fit.run.total_rows is None else "among the watched rows, "
        found |= {name: among + text for name, text in _gaps(data.cells, fit.columns).items()}
    if data.form is not None and data.form.reasons:
        found["Left out"] = left_out_note(data.form.reasons).replace(" is left out:", ":").removesuffix(".")
    return found
