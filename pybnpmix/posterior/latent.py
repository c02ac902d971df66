"""A fit on the scale on which its components are normal, and the way back to the data's units."""

from dataclasses import replace

import numpy as np

from pybnpmix.columns.links import IDENTITY, Link
from pybnpmix.families.contract import Family
from pybnpmix.families.linked import LinkedFamily
from pybnpmix.families.product import ProductFamily
from pybnpmix.kernels.latent_scale import latent_bounds
from pybnpmix.numerics.arrays import Ints
from pybnpmix.posterior.collapse import interval_steps
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.posterior import Posterior


def link_of(family: Family, column: int) -> Link:
    own = family.of_column(column)
    return own.links[0] if isinstance(own, LinkedFamily) else IDENTITY


def unlinked(family: Family) -> Family:
    """The family of the latent values, which has the same atoms."""
    if isinstance(family, ProductFamily):
        return replace(family, families=tuple(map(unlinked, family.families)))
    return family.inner if isinstance(family, LinkedFamily) else family


def latent_points(posterior: Posterior, rows: Ints) -> Points:
    """Fitted rows as the chain knew them. Behind a link, a count, a level or a point mass is an interval."""
    points, family = posterior.observed[rows], posterior.mixtures.family
    linked = [j for j in range(family.p) if link_of(family, j) is not IDENTITY]
    if not linked:
        return points
    data, steps = replace(posterior.data, y=points.y, cells=points.cells), interval_steps(posterior.run)
    cells = np.array(points.all_cells)
    for j in linked:
        own = family.of_column(j)
        cells[:, j] = own.scaling.undo(latent_bounds(own, data.select([j]), steps[[j]])[:, 0])
    return Points.of(cells, points.x, points.group)
