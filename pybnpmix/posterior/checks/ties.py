"""Whether clusters sit on tied values, which a continuous kernel takes for very dense ones."""

import numpy as np

from pybnpmix.columns.column import bounded
from pybnpmix.columns.kinds import point_masses
from pybnpmix.columns.latent import modelled
from pybnpmix.inputs import remedies
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior.checks.finding import Finding
from pybnpmix.posterior.checks.replicates import evenly
from pybnpmix.posterior.collapse import rounding_remedy
from pybnpmix.posterior.posterior import Posterior

_ROWS, _DRAWS = 5000, 12
#: A point mass matters if it has this share of the rows.
_MASS_SHARE = 0.1
#: A component sits on a value if it has this many rows, and this share of them have the value.
_FEW, _PURE = 5, 0.9
#: The share of the rows that such components must hold.
_SHARE = 0.05


def _share_on_ties(codes: Ints, labels: Ints) -> float:
    """Of the rows, on average. ``codes`` (m,) number the distinct values, and ``labels`` is (T, m)."""
    shares = []
    for draw in labels.astype(np.int64):
        cells, counts = np.unique(draw * len(codes) + codes, return_counts=True)
        on_ties = (counts >= _FEW) & (counts >= _PURE * np.bincount(draw)[cells // len(codes)])
        shares.append(counts[on_ties].sum() / len(codes))
    return float(np.mean(shares))


def _mass_remedy(posterior: Posterior, column: int, value: float) -> str:
    """Says how to model a point mass, which `AdaptiveNormal` gives to a bound that some value equals."""
    family, cells = posterior.family, posterior.data.column_cells(column)
    aside = "report their share and fit the other rows on their own, or leave the column out."
    if family is not None and family.regression and not posterior.run.automatic:
        return aside.capitalize()
    low, high = posterior.data.columns[column].support
    if value <= cells[:, 1].min():
        low = value
    elif value >= cells[:, 0].max():
        high = value
    else:
        return (
            f"With {remedies.argument('types')}, a point mass can be modelled only at a bound. If this "
            f"value stands for a missing one, {remedies.phrase('blank', 'it')}. Otherwise {aside}"
        )
    declaration = remedies.argument("types", {posterior.columns[column]: bounded(low, high)})
    return (
        f"Use {remedies.phrase('fit')} with {declaration}, which gives the bound a "
        f"probability of its own. If the value stands for a missing one, {remedies.phrase('blank', 'it')}."
    )


def _fault(posterior: Posterior, column: int, y: Floats, labels: Ints) -> str | None:
    """Among the exact values, without those on a point mass that the model has."""
    name, m = posterior.columns[column], len(y)
    described = posterior.data.columns[column]
    kept = ~(np.isnan(y) | np.isin(y, described.masses))
    values, codes, counts = np.unique(y[kept], return_inverse=True, return_counts=True)
    if len(values) in (1, len(codes)):
        return None
    masses = counts * point_masses(counts)
    share = _share_on_ties(codes, labels[:, kept]) * kept.mean()
    # A heap on a rounded value misleads `fit` only if it takes components of its own.
    harmless = posterior.run.automatic and described.interval and share < _SHARE
    if masses[at := masses.argmax()] >= _MASS_SHARE * len(codes) and not harmless:
        return (
            f"{counts[at] / m:.0%} of the rows are tied at exactly {values[at]:g} in {name!r}. No "
            "density describes such a point mass: the height of the spike there means nothing, and the "
            f"clusters may only tell these rows from the rest. {_mass_remedy(posterior, column, values[at])}"
        )
    if described.interval:
        return None
    if share >= _SHARE:
        found = f"{share:.0%} of the rows are in components that each hold a single value of {name!r}"
    elif column in posterior.collapsed_columns:
        found = f"a component has collapsed onto one value of {name!r}"
    else:
        return None
    return (
        f"Clusters sit on tied values: {found}. These clusters, and the spikes in the density, come from "
        f"the ties. {rounding_remedy(posterior.run)}"
    )


def check_ties(posterior: Posterior) -> Finding | None:
    columns = [j for j in modelled(posterior.data.columns) if not posterior.data.columns[j].discrete]
    if not columns:
        return None
    rows = posterior.some_rows(_ROWS)
    y, labels = (
        posterior.data.known[rows],
        posterior.draws.labels[evenly(len(posterior.draws), _DRAWS)][:, rows],
    )
    faults = [fault for j in columns if (fault := _fault(posterior, j, y[:, j], labels))]
    if not faults:
        return Finding(True, "No cluster sits on tied values.")
    others = {1: "", 2: " One more column has such ties."}.get(len(faults))
    return Finding(
        False, faults[0] + (f" {len(faults) - 1} more columns have such ties." if others is None else others)
    )
