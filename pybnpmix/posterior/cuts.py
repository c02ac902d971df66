"""The cuts of a fit's tree of clusters, and which of them are worth a look beside the default."""

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import count
from pybnpmix.partitions.merged import mean_index
from pybnpmix.posterior.labelling import cluster_sizes
from pybnpmix.posterior.posterior import Posterior

#: The cuts finer than the default that are listed. Each takes longer than all the coarser ones.
_FINER = 5
#: Another number of clusters is about as good with this share of the default's probability.
_LIKELY = 0.5
#: A cut is clearly better or worse with an index this much higher or lower, which seeds seldom differ by.
_CLEARLY = 0.1
#: The halves of a cluster are sure at this stability, which two normals have at two standard deviations.
_SURE = 0.5
#: The most clusters that a reader takes in one by one.
FEW = 9


def listed_cuts(posterior: Posterior) -> range:
    """Gives the numbers of clusters from 1 to a little beyond the default."""
    default, usual = posterior.tree.default, int(np.median(posterior.merged.n_leaves))
    return range(1, 1 + min(max(usual, default + 1), default + _FINER, posterior.most_clusters))


def cut_table(posterior: Posterior) -> pd.DataFrame:
    """Tabulates each cut's stability and sizes."""
    tree, listed = posterior.tree, listed_cuts(posterior)
    columns = {
        "stability": [tree.stability(k) for k in listed],
        "sizes": [tuple(cluster_sizes(posterior, posterior.cut(k))[0].tolist()) for k in listed],
        "default": [k == tree.default for k in listed],
    }
    return pd.DataFrame(columns, pd.RangeIndex(listed, name="n_clusters"))


def coarsest_good(posterior: Posterior) -> int | None:
    """Where `fit` found many clusters, gives the coarsest cut into few that is about as stable as any."""
    if not posterior.run.automatic or posterior.regression or posterior.tree.default <= FEW:
        return None
    stabilities = np.array([posterior.tree.stability(k) for k in range(2, FEW + 1)])
    return 2 + int((stabilities > stabilities.max() - _CLEARLY).argmax())


def _rival(posterior: Posterior) -> tuple[int, str] | None:
    """Finds the likeliest other number of clusters in the draws, if it is likely enough."""
    k, counts = posterior.tree.default, posterior.merged.n_clusters
    chances = np.bincount(counts, minlength=k + 1) / len(counts)
    other = int(np.where(np.arange(len(chances)) == k, -1, chances).argmax())
    if not chances[other] or chances[other] < _LIKELY * chances[k]:
        return None
    if min(k, other) > 1:  # the draws' further cluster may be in a different place in each
        own, its = (mean_index(posterior.tree.cut(j), posterior.merged.labels) for j in (k, other))
        if its < own - _CLEARLY:
            return None
    shares = f"{chances[other]:.0%} of the draws have {other:,}, and {chances[k]:.0%} have {k:,}"
    return other, f"A cut into {count(other, 'cluster')} is about as good: {shares}."


def _steadier(posterior: Posterior) -> tuple[int, str] | None:
    """Finds the finest of the coarser cuts that the draws reproduce clearly better."""
    tree = posterior.tree
    own = tree.stability(tree.default)
    for k in range(tree.default - 1, 1, -1) if own + _CLEARLY <= 1 else ():
        if (stability := tree.stability(k)) >= own + _CLEARLY:
            return k, f"A cut into {k:,} clusters is more stable, with {stability:.2f} against {own:.2f}."
    return None


def _hidden(posterior: Posterior, first: int) -> tuple[int, str] | None:
    """Finds the cluster that the next cut halves, if the draws agree on its halves."""
    tree, k = posterior.tree, posterior.tree.default
    if np.median(posterior.merged.n_leaves) <= k:
        return None
    labels, finer = posterior.cut(k).labels, tree.cut(k + 1)
    cluster = int(np.bincount(np.unique(labels * (k + 1) + finer) // (k + 1)).argmax())
    if tree.stability(k + 1, labels == cluster) < _SURE:
        return None
    which = f"Cluster {cluster + first}" if k > 1 else "The one cluster"
    doubt = "" if posterior.run.asked_clusters else ", though no sure valley lies between them"
    return k + 1, f"{which} has two parts that the draws agree on{doubt}."


def other_cuts(posterior: Posterior, first: int = 0) -> list[str]:
    """Says which other cuts `fit` supports, and how to get them. Clusters start at ``first``."""
    if not posterior.run.automatic or posterior.regression or len(posterior.draws) < 2:
        return []
    if posterior.is_segmented():
        return [
            "The draws do not tell all these clusters apart. They are segments that divide a cloud of rows, "
            "and are described by their own rows."
        ]
    found = [_hidden(posterior, first)]
    if not posterior.run.asked_clusters:
        found += [_steadier(posterior), _rival(posterior)]
    by_cut = dict(filter(None, found))
    return [f"{text} To get that cut, use {remedies.phrase('cut', k)}." for k, text in sorted(by_cut.items())]
