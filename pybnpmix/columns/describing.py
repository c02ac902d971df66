"""Making the columns of a table that is modelled on a latent scale, from what is declared of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pybnpmix.columns.column import Column, Derivation, Kind
from pybnpmix.columns.latent import latent_scaling, latent_values
from pybnpmix.columns.links import Ordinal, make_link, support_of, with_asinh
from pybnpmix.columns.relations import find_relations, find_sources, line_between
from pybnpmix.columns.rounding import find_resolution
from pybnpmix.numerics.arrays import Floats


def linked_columns(
    names: Sequence[str],
    y: Floats,
    known: Floats,
    types: Mapping[str, Kind],
    logs: Collection[str],
    asinh: Mapping[str, tuple[float, float]],
    steps: Mapping[str, float],
) -> tuple[Column, ...]:
    """Gives each column its link and its step. ``y`` has stand-ins where ``known`` has NaN."""
    kinds = [types.get(name, "continuous") for name in names]
    floor, ceiling = np.transpose([support_of(kind) for kind in kinds])
    # Ties on a bound are no sign of rounding.
    found = find_resolution(np.where((floor < known) & (known < ceiling), known, np.nan) if types else known)
    shaping, columns = _shaping_values(y, known) if types or asinh else y.T, []
    for name, kind, values, exact, step in zip(names, kinds, shaping, known.T, found, strict=True):
        link = make_link(kind, name in logs, values, exact)
        link = with_asinh(link, *asinh[name], values) if name in asinh else link
        levels = link.levels if isinstance(link, Ordinal) else None
        step = 0.0 if link.discrete else float(steps.get(name, step))
        guessed = frozenset(() if name in steps or link.discrete else ["step"])
        columns.append(Column(name, kind, link.support, levels, link, step, True, guessed=guessed))
    return tuple(columns)


def _shaping_values(y: Floats, known: Floats) -> list[Floats]:
    """Gives the values that shape each link. A copy in other units gets its source's, so both bend alike."""
    values = list(y.T)
    for j, sources in find_sources(known).items() if np.isnan(known).any() else ():
        if len(sources) == 1:
            intercept, slope = line_between(known[:, sources[0]], known[:, j])
            values[j] = intercept + slope * values[sources[0]]
    return values


def with_derivations(columns: tuple[Column, ...], y: Floats, known: Floats) -> tuple[Column, ...]:
    """Marks the columns that are constant, or linear in others, on the latent scale."""
    latent = latent_values(columns, y)
    relations = find_relations(np.where(np.isnan(known), np.nan, latent), latent_scaling(columns, latent))
    found = list(columns)
    for j, (offset, weights) in relations.items():
        named = {columns[a].name: weight for a, weight in weights.items()}
        found[j] = replace(columns[j], derivation=Derivation(offset, named))
    return tuple(found)
