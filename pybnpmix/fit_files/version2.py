"""The columns of a file of version 1 or 2, which stored none: the rules by which release 0.2.0 made them.

Its atoms mean something only under these very links and relations. So this module is never changed, and takes
no rule from today's code, however alike they are.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from pybnpmix.columns.column import Column, Derivation
from pybnpmix.columns.links import IDENTITY, Count, Link, Ordinal, Smooth, support_of
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive import AdaptiveNormal
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.samplers.model import Model

#: Words of the reasons for leaving a column out, which were stored as sentences, with today's codes.
_REASONS = {
    "it holds the groups": "group",
    "nothing in it": "empty",
    "it is constant": "constant",
    "it looks like an identifier": "identifier",
    "it holds dates": "dates",
    "it holds durations": "durations",
    "it holds numbers as text": "numbers as text",
    "its ": "free text",
    "": "objects",
}


def _link(kind: Any, log: bool, values: Floats, known: Floats) -> Link:
    if kind == "continuous":
        return IDENTITY
    if kind == "ordinal":
        levels, counts = np.unique(
            values if np.isnan(known).all() else known[~np.isnan(known)], return_counts=True
        )
        return Ordinal(levels, ndtri(np.append(0, counts.cumsum() / counts.sum())))
    low, high = support = support_of(kind)
    reach = 4.0 * (np.abs(values - (low if np.isfinite(low) else high)).max() or 1.0)
    if kind == "count":
        return Count(Smooth(floor=-1.0, bend=reach, logarithmic=True) if log else IDENTITY)
    floor, ceiling = -np.inf if (known == low).any() else low, np.inf if (known == high).any() else high
    if log and floor < low and (values > low).any():
        floor = low - np.quantile(values[values > low] - low, 0.05)
    spread = np.subtract(*np.quantile(values, [0.84, 0.16])) / 2 or values.std() or reach
    return Smooth(kind, support, floor, ceiling, reach if log else 0.2 * spread, log)


def _spread(gaps: Floats) -> float:
    distances = np.abs(gaps)
    if not distances.any():
        return 0.0
    typical = np.quantile(distances[distances > 0], 0.5, method="lower")
    reach = 3.0 * min(np.quantile(distances, 0.9, method="lower") or typical, 1000 * typical)
    return float(np.clip(gaps, -reach, reach).std())


def _levelled(y: Floats, scaling: Scaling) -> tuple[Floats, Floats]:
    intercept = 1 / np.maximum(np.abs(scaling(y)).max(axis=1) / 20.0, 1)
    return scaling(y) * intercept[:, None], intercept


def _scaling(y: Floats) -> Scaling:
    some = y[:: 1 + len(y) // 20_000]
    centre = np.median(some, axis=0)
    scale = np.array([_spread(s - c) or _spread(v - c) for s, v, c in zip(some.T, y.T, centre, strict=True)])
    rough = Scaling(centre, np.where(scale > 1e-15 * np.abs(centre), scale, np.abs(centre) + (centre == 0)))
    values, intercept = _levelled(some, rough)
    near = intercept >= np.median(intercept)
    return Scaling(rough.undo(values[near].sum(axis=0) / intercept[near].sum()), rough.scale)


def _independent(values: Floats, intercept: Floats) -> Ints:
    room = len(np.unique(values, axis=0)) - 4
    values = values - np.outer(intercept, intercept @ values / (intercept @ intercept))
    basis = np.zeros((min(max(room, 0), values.shape[1]), len(values)))
    free: list[int] = []
    for a, column in enumerate(values.T):
        if len(free) < room:
            residual = column - (basis @ column) @ basis
            residual -= (basis @ residual) @ basis  # twice is enough (Giraud, Langou and Rozloznik, 2005)
        elif free and room > 0:
            others = values[:, free] / np.linalg.norm(values[:, free], axis=0)
            nearest = others[:, np.abs(column @ others).argmax()]
            residual = column - (column @ nearest) * nearest
        else:
            residual = column
        if np.abs(residual).max() > 1e-5:
            if len(free) < room:
                basis[len(free)] = residual / np.linalg.norm(residual)
            free.append(a)
    return np.array(free, int)


def _regress(values: Floats, intercept: Floats, free: Ints) -> tuple[Floats, Floats]:
    derived, basis = np.setdiff1d(np.arange(values.shape[1]), free), np.eye(values.shape[1])[:, free]
    offset = np.zeros(len(basis))
    design = np.column_stack([intercept, values[:, free]])
    if design.shape[1] < len(design) - 3:
        found = np.linalg.lstsq(design, values[:, derived])[0]
        offset[derived], basis[derived] = found[0], found[1:].T
        return basis, offset
    for a in derived:  # least squares would spread a copy over all the columns, so try the fewest first
        for used in (*([0, j] for j in range(1, design.shape[1])), list(range(design.shape[1]))):
            found = np.zeros(design.shape[1])
            found[used] = np.linalg.lstsq(design[:, used], values[:, a])[0]
            if np.abs(design @ found - values[:, a]).max() <= 1e-5:
                break
        offset[a], basis[a] = found[0], found[1:]
    return basis, offset


def _free(y: Floats) -> Ints:
    values, intercept = _levelled(y, _scaling(y))
    rows = np.arange(0, len(y), 1 + len(y) // 20_000)
    while len(free := _independent(values[rows], intercept[rows])) < y.shape[1] and len(rows) < len(y):
        # What was found in some of the rows must be true of all.
        basis, offset = _regress(values[rows], intercept[rows], free)
        misfit = np.abs(values - np.outer(intercept, offset) - values[:, free] @ basis.T)
        against = np.setdiff1d(misfit.argmax(axis=0)[misfit.max(axis=0) > 1e-4], rows)
        if not len(against):
            break
        rows = np.append(rows, against)
    return free if len(free) else np.arange(y.shape[1])


def _linked(kernel: AdaptiveNormal, data: Dataset, steps: Floats, scaling: Scaling) -> list[Column]:
    columns = []
    for name, y, known, step in zip(data.y_names, data.y.T, data.known.T, np.ravel(steps), strict=True):
        kind = (kernel.types or {}).get(name, "continuous")
        link = _link(kind, name in (kernel.log or ()), y, known)
        columns.append(
            Column(name, kind, link.support, getattr(link, "levels", None), link, float(step), True)
        )
    latent = np.column_stack([column.link.latent(y) for column, y in zip(columns, data.y.T, strict=True)])
    whole = latent[~np.isnan(data.known).any(axis=1)]
    if kernel.regression or len(whole) < min(len(latent), len(columns) + 5):
        return columns
    if len(free := _free(whole)) == len(columns):
        return columns
    basis, offset = _regress(*_levelled(whole, scaling), free)
    for j in np.setdiff1d(np.arange(len(columns)), free):
        weights = dict(zip([data.y_names[a] for a in free], basis[j].tolist(), strict=True))
        columns[j] = replace(columns[j], derivation=Derivation(float(offset[j]), weights))
    return columns


def _columns(kernel: Kernel, data: Dataset, prior: dict[str, Any], scaling: Scaling) -> Iterator[Column]:
    if isinstance(kernel, Product):
        for part, own in kernel.on_data(data):
            at = list(own.positions)
            yield from _columns(part, data.select(at), own.own(prior), scaling.select(at))
    elif isinstance(kernel, AdaptiveNormal):
        yield from _linked(kernel, data, prior["resolution"], scaling)
    else:  # no density depends on these
        yield from kernel.columns(data)


def with_columns(data: Dataset, model: Model, scaling: Scaling, automatic: bool) -> Dataset:
    """Describes the data as release 0.2.0 did. It did not store which kinds `fit` guessed, so all count."""
    found = {column.name: column for column in _columns(model.kernel, data, model.prior, scaling)}
    guessed = frozenset(["kind", "link", "step"] * automatic)
    data = replace(data, columns=tuple(replace(found[name], guessed=guessed) for name in data.y_names))
    if data.form is None:
        return data
    reasons: dict[str, Any] = {
        name: next(code for words, code in _REASONS.items() if why.startswith(words))
        for name, why in data.form.reasons.items()
    }
    return replace(data, form=replace(data.form, reasons=reasons))
