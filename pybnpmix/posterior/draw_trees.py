"""The trees of a run's draws."""

from dataclasses import replace

from pybnpmix.numerics.arrays import Bools, Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.partitions.linkage import Linkage, link
from pybnpmix.partitions.merged import MergedDraws, merge_draws
from pybnpmix.partitions.space import Space
from pybnpmix.posterior.geometry import InDraws
from pybnpmix.posterior.run import Run


def draw_trees(run: Run, data: Dataset, space: Space, rows: InDraws, values: Floats) -> MergedDraws:
    """Links the components of some draws, from the ``rows`` of ``data`` that are not copies.

    A copy then goes with its original. ``values`` are all the rows, with any gaps filled.
    """

    def linked(draw: int) -> tuple[Linkage, Bools]:
        labels = run.draws.labels[draw, data.own_rows]
        linkage, outlying = link(rows(draw, labels), labels, space, run.latent_classes)
        return replace(linkage, leaf=data.with_copies(linkage.leaf)), data.with_copies(outlying)

    return merge_draws(linked, run.draws.n_clusters, run.schedule.nchains, space.places(values))
