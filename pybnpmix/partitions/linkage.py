"""One draw's tree: its components, joined two at a time in the order of Ward's (1963) criterion.

It takes the distance between the means and not its square (compare Székely and Rizzo, 2005), so that a few
rows far away do not outweigh two large groups.

Pairs with no valley between them are joined first. What is left when there are none is the draw's clusters.
"""

from dataclasses import dataclass

import numpy as np

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.pieces import Pieces
from pybnpmix.partitions.space import Space
from pybnpmix.partitions.valleys import Group, distinct

#: Ward's distances are Mahalanobis's within the groups, with this share of each column's variance added.
#: Without it, a direction in which the groups are merely thin would outweigh one in which they lie far apart.
RIDGE = 0.3
#: A valley is looked for between a group and so many of the nearest. The others have a group in between.
_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Linkage:
    #: (n,) each row's leaf. A leaf is a component, with the strays that are nearest to it.
    leaf: Ints
    #: (K, K) the most clusters in a cut that keeps two leaves together.
    together: Ints
    #: How many have valleys between them.
    n_clusters: int

    def cut(self, k: int) -> Ints:
        """Gives (n,) the labels of k clusters, or of the leaves if those are fewer."""
        first = (self.together >= min(k, len(self.together))).argmax(axis=1)
        return np.unique(first, return_inverse=True)[1].astype(self.leaf.dtype)[self.leaf]  # type: ignore[no-any-return]


def _whitening(pooled: Floats, space: Space) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(pooled + np.diag(RIDGE * space.units**2))).T


def _squared_distances(first: Floats, second: Floats) -> Floats:
    return (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T  # type: ignore[no-any-return]


class _Forest:
    """The groups that are not yet joined. Each has the number of a leaf of it."""

    def __init__(self, groups: list[Group], space: Space) -> None:
        self.groups, self.space, self.rows = dict(enumerate(groups)), space, sum(g.size for g in groups)
        #: The covariance within the leaves, and within the present groups.
        self.in_leaves: Floats = np.sum([group.scatter for group in groups], axis=0) / self.rows
        self.pooled = self.in_leaves
        self.of_leaf = np.arange(len(groups))
        self.together = np.full((len(groups), len(groups)), len(groups), np.min_scalar_type(len(groups)))
        self.apart = np.zeros(self.together.shape, bool)

    def pairs(self) -> Ints:
        """Lists (m, 2) the pairs of neighbours that may have no valley, by Ward's criterion."""
        names, groups = np.array(list(self.groups)), self.groups.values()
        means = np.array([group.mean for group in groups]) @ _whitening(self.pooled, self.space)
        distances, inverse = _squared_distances(means, means), np.array([1 / group.size for group in groups])
        near = distances <= np.sort(distances)[:, min(_NEIGHBOURS, len(names) - 1), None]
        a, b = np.nonzero(np.triu((near | near.T) & ~self.apart[np.ix_(names, names)], 1))
        order = np.argsort(np.sqrt(np.abs(distances[a, b])) / (inverse[a] + inverse[b]), kind="stable")
        return np.column_stack([names[a], names[b]])[order]

    def join(self, a: int, b: int) -> None:
        first, second = self.groups[a], self.groups.pop(b)
        self.groups[a] = union = Group(np.vstack([first.values, second.values]))
        self.pooled = self.pooled + (union.scatter - first.scatter - second.scatter) / self.rows
        between = (self.of_leaf == a)[:, None] & (self.of_leaf == b)
        self.together[between | between.T] = len(self.groups)
        self.of_leaf[self.of_leaf == b] = a
        self.apart[a] = self.apart[:, a] = False

    def join_without_valley(self) -> bool:
        """Joins the first pair that has no valley, if there is one."""
        for a, b in self.pairs().tolist():
            if not distinct(self.groups[a], self.groups[b], self.in_leaves, self.space):
                self.join(a, b)
                return True
            self.apart[a, b] = True
        return False


def link(values: Floats, labels: Ints, space: Space, classes: bool = False) -> tuple[Linkage, Bools]:
    """Gives the tree of a draw's labels, and (n,) whether each row is an outlier.

    If the components are ``classes``, each is a cluster, however small or near to another.
    """
    pieces = Pieces.of(values, labels, space.rounding)
    if classes:
        stray, outlying = np.zeros(len(pieces.size), bool), np.zeros(len(labels), bool)
    else:
        pieces = pieces.without_backgrounds(space.rounding)
        stray = pieces.strays()
        outlying = stray[pieces.labels]
        outlying[outlying] = pieces.beyond(values[outlying], ~stray)
    forest = _Forest([Group(values[pieces.labels == j]) for j in np.flatnonzero(~stray)], space)
    means = pieces.mean @ _whitening(forest.pooled, space)
    leaf = np.where(stray, _squared_distances(means, means[~stray]).argmin(axis=1), np.cumsum(~stray) - 1)
    while not classes and len(forest.groups) > 1 and forest.join_without_valley():
        pass
    n_clusters = len(forest.groups)
    forest.apart[:] = False
    while len(forest.groups) > 1:
        forest.join(*forest.pairs()[0])
    leaf = leaf.astype(np.min_scalar_type(-len(leaf) - 1))
    return Linkage(leaf[pieces.labels], forest.together, n_clusters), outlying
