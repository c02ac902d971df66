"""What a fit made of its table's columns and gaps, in words."""

from collections import defaultdict

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.columns.screening import left_out_note
from pybnpmix.families.wide import WideFamily
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import is_censored, is_missing
from pybnpmix.inputs.messages import count, listing
from pybnpmix.numerics.arrays import Bools, Floats
from pybnpmix.posterior.posterior import Posterior

_SHOWN = 8


def _some(items: list[str], separator: str = ", ", where: str = "") -> str:
    if len(items) <= _SHOWN + 1:
        return separator.join(items)
    return f"{separator.join(items[:_SHOWN])} and {len(items) - _SHOWN:,} more{where}"


def _kind(column: Column) -> str:
    words = column.kind
    if isinstance(words, tuple):
        low, high = column.support
        words = f"from {low:g} to {high:g}".replace("from -inf", "up").replace("to inf", "up")
    if scale := column.link.scale:
        words += f", on {'an' if scale == 'asinh' else 'a'} {scale} scale"
    if column.masses:
        words += f", with a point mass at {' and at '.join(f'{mass:g}' for mass in column.masses)}"
    return words  # type: ignore[no-any-return]


def _kinds(fit: Posterior) -> dict[str, str]:
    """Names the columns of each kind together, unless no kind but continuous was possible."""
    columns = defaultdict(list)
    for column in fit.data.columns:
        columns[_kind(column)].append(column.name)
    if not fit.run.automatic and list(columns) == ["continuous"]:
        return {}
    kinds = [f"{listing(names, 6)}: {kind}" for kind, names in columns.items()]
    return {"Types": _some(kinds, "; ", f" kinds, in {remedies.phrase('field', 'types')}")}


def _labels(fit: Posterior) -> dict[str, str]:
    """Names the labels that are not probits, whose weak associations `fit` may therefore lose."""
    probits, names = () if fit.family is None else fit.family.probits, fit.columns
    labels = [j for j, column in enumerate(fit.data.columns) if column.categorical and not column.alike]
    apart = [names[j] for j in labels if j not in probits]
    if not (fit.run.automatic and apart and len(names) > 1):
        return {}
    reason = ", since the table has too many rows for probits" * fit.run.partly_labelled
    return {
        "Labels": f"{listing(apart, 6)}: independent of the other columns within a component{reason}; "
        "weak associations fade in imputed values"
    }


def _held(fit: Posterior) -> dict[str, str]:
    """Says what was settled before the chains ran."""
    found, columns = {}, fit.data.columns
    if alike := [column.name for column in columns if column.alike]:
        found["Alike"] = (
            f"{listing(alike, 6)}: the same in every cluster, and independent of the other columns"
        )
    if isinstance(fit.family, WideFamily):
        number = f"{fit.family.width}, in which the clusters may differ"
        found["Directions"] = (
            f"{'none stands out from the noise' if fit.family.directions.faint else number}; the directions "
            "and each column's noise were estimated once, and then held"
        )
    return found


def _measurement(fit: Posterior) -> dict[str, str]:
    found, data = {}, fit.run.data
    if rounded := [f"{c.name!r} to {c.step:g}" for c in data.columns if c.interval and not c.derivation]:
        how = "is put at random in its interval" if fit.run.sharded else "stands for its interval"
        found["Rounded"] = f"{_some(rounded, where=remedies.phrase('in_prior'))}; a value {how}"
    elif fit.run.automatic:
        found["Rounded"] = "no column"
    if derived := [column.name for column in data.columns if column.derivation]:
        found["Derived"] = (
            f"{listing(derived)}: constant or linear in the other columns, whose density is given"
        )
    if copies := len(data.y) - len(data.own_rows):
        found["Copies"] = f"{count(copies, 'row')}, counted once with the rows that they repeat"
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


def limit_facts(fit: Posterior) -> dict[str, str]:
    """Says where the censored columns' data stops, in lines whose names begin their sentences."""
    found = {}
    for side, line, verb, rest in ((1, "Follow-up", "ends", "past"), (0, "Detection", "starts", "below")):
        places = {fit.columns[j]: fit.follow_up.places_of_all(j, side) for j in fit.follow_up.censored}
        if each := [f"of {name!r} {verb} at {place}" for name, place in places.items() if place]:
            found[line] = f"{_some(each, '; ')}; anything {rest} that rests on the prior"
    return found


def column_facts(fit: Posterior) -> dict[str, str]:
    data = fit.run.data
    found = {} if fit.model is None else _kinds(fit) | _labels(fit) | _held(fit) | _measurement(fit)
    if data.cells is not None:
        among = "among the watched rows, " if fit.run.sharded else ""
        found |= {name: among + text for name, text in _gaps(data.cells, fit.columns).items()}
        found |= limit_facts(fit)
    if data.form is not None and data.form.reasons:
        found["Left out"] = left_out_note(data.form.reasons, data.form.others, "").removesuffix(".")
    return found
