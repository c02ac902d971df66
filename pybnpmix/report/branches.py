"""Many clusters, told as the few branches of a coarse cut of their tree."""

from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import count
from pybnpmix.partitions.estimate import BNPpart
from pybnpmix.posterior.cuts import FEW, coarsest_good
from pybnpmix.posterior.labelling import cluster_sizes
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.report.traits import traits
from pybnpmix.report.wording import joined, percent

#: The most clusters in their table, and the most traits of each.
_LISTED, _TRAITS = 60, 2


class Branches(NamedTuple):
    cut: BNPpart
    #: The letter of each cluster's branch.
    letters: list[str]


def branches(fit: Posterior) -> Branches | None:
    """Gives the branches, if `fit` found too many clusters to tell one by one."""
    if (k := coarsest_good(fit)) is None:
        return None
    cut, labels = fit.cut(k), fit.labels()
    return Branches(cut, [ascii_uppercase[cut.labels[labels == j][0]] for j in range(labels.max() + 1)])


def _traits(fit: Posterior, members: np.ndarray) -> str:
    return joined([trait.words for trait in traits(fit, members)[:_TRAITS]] or ["no trait of one column"])


def each_branch(fit: Posterior, first: int) -> list[str]:
    """Words the coarse cut, and each of its branches. Clusters are numbered from ``first``."""
    if (found := branches(fit)) is None:
        return []
    k, letters = found.cut.n_clusters, np.array(found.letters)
    told = [
        f"They lie on {k} branches of their tree, in a cut with a stability of {fit.tree.stability(k):.2f}. "
        f"To get that cut, use {remedies.phrase('cut', k)}."
    ]
    for j, size in enumerate(cluster_sizes(fit, found.cut)[0]):
        own = [str(cluster + first) for cluster in np.flatnonzero(letters == ascii_uppercase[j])]
        held = f"cluster{'s' * (len(own) > 1)} {joined(own, most=FEW)}; {count(size, fit.unit)}"
        told.append(f"Branch {ascii_uppercase[j]} ({held}) has {_traits(fit, found.cut.labels == j)}.")
    return told


def cluster_lines(fit: Posterior) -> pd.DataFrame:
    """Tabulates many clusters in a line each: any branch, the size, and what sets it apart from the rest."""
    sizes, labels, found = cluster_sizes(fit)[0][:_LISTED], fit.labels(), branches(fit)
    columns = {
        **({} if found is None else {"branch": found.letters[:_LISTED]}),
        "rows": sizes,
        "share": [percent(size / fit.run.n_rows) for size in sizes],
    }
    if fit.columns:
        columns["what sets it apart"] = [_traits(fit, labels == j) for j in range(len(sizes))]
    return pd.DataFrame(columns).rename_axis("cluster")
