"""`BNPdens.modes`: the modes that are worth reporting, with their probabilities."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.families.contract import Family
from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import listing, unquoted
from pybnpmix.posterior.densities import Query
from pybnpmix.posterior.mixtures import Mixtures, Points, density
from pybnpmix.posterior.modes.climbing import by_climbing
from pybnpmix.posterior.modes.grid import on_grid
from pybnpmix.posterior.points import pair, read_columns
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.weights.gates import Gates

#: In rows' worth of probability: the least under a mode that counts in a draw, and on average to be listed.
_IN_A_DRAW, _ON_AVERAGE = 0.5, 2.0
_LEAST_PROBABILITY = 0.2


def _occupied(posterior: Posterior, at: Points) -> Mixtures:
    """With their weights at a point. Empty components are draws from the prior, whose peaks are noise."""
    mixtures = posterior.occupied
    mixtures = replace(mixtures, weight=mixtures.average_weights(at), gates=Gates())
    return mixtures.take(mixtures.weight > 0)


def _has_slope(column: Family) -> bool:
    """Whether a density can be climbed along it."""
    return column.levels is None and not column.masses


def _columns(posterior: Posterior, dimension: Any) -> list[int]:
    """By default, those that can be climbed along."""
    family, names = posterior.mixtures.family, posterior.columns
    columns = read_columns(posterior.data, dimension)
    smooth = [j for j in columns if _has_slope(family.of_column(j))]
    if dimension is None and smooth:
        return smooth
    if len(columns) > 1 and smooth != columns:
        raise ValueError(
            "Modes in several columns are for those without levels or point masses, which leaves out "
            f"{listing([names[j] for j in columns if j not in smooth])}. Choose one column with "
            f"{remedies.argument('dimension')}."
        )
    if family.of_column(columns[0]).kind == "categorical":
        raise ValueError(
            f"The levels of {names[columns[0]]!r} have no order, so it has no modes. Their probabilities are "
            f"given by {remedies.phrase('level_chances', names[columns[0]])}."
        )
    return columns


def mode_table(posterior: Posterior, query: Query) -> pd.DataFrame:
    whole, data = posterior.mixtures, posterior.data
    columns = _columns(posterior, query.dimension)
    at = pair(data, np.zeros((1, len(columns))), None, query.x, query.group)[0]
    if len(at) > 1:
        raise ValueError(f"modes is for one density, and x or group gives {len(at)}. Give one at a time.")
    mixtures = _occupied(posterior, at).marginal(columns)
    if len(columns) == 1:
        location, mass = on_grid(mixtures, data.y[:, columns[0]], at.x)
    elif mixtures.family.unlinked.elliptical:
        location, mass = by_climbing(mixtures)
    else:
        need = "fewer columns than this" if mixtures.family.wide else "normal or t components"
        raise ValueError(
            f"Modes in several columns need {need}. Choose one column with "
            f"{remedies.argument('dimension')}, from {unquoted(data.y_names)}."
        )
    rows = mass * (posterior.run.n_rows if at.group is None else np.count_nonzero(data.group == at.group[0]))
    probability, size = (rows >= np.minimum(_IN_A_DRAW, 0.1 * rows.max())).mean(axis=0), rows.mean(axis=0)
    listed = ((probability >= _LEAST_PROBABILITY) & (size >= _ON_AVERAGE)) | (size == size.max())
    points = replace(at[np.zeros(listed.sum(), int)], y=location[listed])
    if not query.quiet:
        posterior.follow_up.warn("a mode", {j: points.y[:, [i]] for i, j in enumerate(columns)}, points.group)
    found = {"density": whole.marginal(columns).mean(density, points), "probability": probability[listed]}
    names = [f"{name} (location)" if name in found else name for name in (data.y_names[j] for j in columns)]
    table = data.select(columns).table(points.y).set_axis(names, axis=1).assign(**found)
    return table.sort_values("density", ascending=False, ignore_index=True).rename_axis("mode")
