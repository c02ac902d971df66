"""The clusters that a person would report, in each of some draws: their components, merged."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.partitions.classes import Classes
from pybnpmix.partitions.merging import merge
from pybnpmix.partitions.pieces import Pieces

#: Draws are merged until about this many components have been, within these numbers of draws.
_COMPONENTS, _LEAST_DRAWS, _MOST_DRAWS = 3000, 96, 160
#: A draw costs the square of its components. Past so many, there are fewer draws for the same cost.
_MANY = 60
#: With many chains, each has at least so many, so that more chains always steady the clusters.
_OF_A_CHAIN = 6
#: About how many numbers the draws that are merged in step may hold.
_BLOCK = 2**23
#: Splits that fall at random have a smaller index than this with any one partition.
_ALIKE = 0.4


@dataclass(frozen=True, eq=False)
class MergedDraws:
    #: (T,) which of the fit's draws were merged, and (T, n) their clusters.
    draws: Ints
    labels: Ints
    #: (n,) the share of them in which a row belongs to no cluster well.
    outlying: Floats

    def take(self, draws: Bools, rows: Ints) -> "MergedDraws":
        return MergedDraws(self.draws[draws], self.labels[draws][:, rows], self.outlying[rows])

    def finer(self) -> Ints:
        """The labels of all but the third of least entropy.

        One unlucky cut lets a draw join two real clusters, and the variation of information would follow such
        draws as soon as they were half. A false split is in another place in each draw, and gathers no
        support.
        """
        order = np.argsort([-entr(np.bincount(labels)).sum() for labels in self.labels], kind="stable")
        return self.labels[np.sort(order[: len(order) - len(order) // 3])]


def adjusted_rand(first: Ints, second: Ints) -> float:
    """Gives Hubert and Arabie's (1985) index of two partitions, which is 1 if they are the same."""
    pairs = max(len(first) * (len(first) - 1.0), 1.0)

    def together(codes: Ints) -> float:
        sizes = np.unique(codes, return_counts=True)[1]
        return float(sizes @ (sizes - 1.0) / pairs)

    own, other, both = map(together, (first, second, first.astype(np.int64) * len(first) + second))
    if both == own == other:
        return 1.0
    return (both - own * other) / ((own + other) / 2 - own * other)


def shared_split(draws: Ints, labels: Ints) -> bool:
    """Whether the draws are like the labels, by their mean adjusted Rand index."""
    return bool(np.mean([adjusted_rand(draw, labels) for draw in draws]) >= _ALIKE)


class Drawn(NamedTuple):
    """One draw's rows: their (n, p) standardised numbers, their components, and their columns of levels."""

    values: Floats
    labels: Ints
    levels: Sequence[Ints] = ()


def _pieces(draw: Drawn, rounding: Floats) -> tuple[Pieces, Ints]:
    """Gives the pieces and the rows' labels, once each background is shared among its peaks."""
    values, labels = draw.values, (np.cumsum(np.bincount(draw.labels) > 0) - 1)[draw.labels]
    pieces = Pieces.of(values, labels, rounding)
    if not draw.levels and (backgrounds := pieces.backgrounds()):
        shared = labels.copy()
        for wide, peaks in backgrounds.items():
            shared[labels == wide] = pieces.nearest(values[labels == wide], peaks, wide)
        labels = np.unique(shared, return_inverse=True)[1]
        pieces = Pieces.of(values, labels, rounding)
    return pieces, labels


def merge_each(draws: Sequence[Drawn], rounding: Floats) -> Iterator[tuple[Ints, Bools]]:
    """Gives for each draw (n,) each row's cluster, and whether it is an outlier."""
    pieces, labels = zip(*(_pieces(draw, rounding) for draw in draws), strict=True)
    classes = Classes.of([(draw.levels, own) for draw, own in zip(draws, labels, strict=True)])
    for t, (cluster, stray) in enumerate(merge(pieces, classes)):
        outlying = stray[labels[t]]
        if outlying.any():
            outlying[outlying] = pieces[t].beyond(draws[t].values[outlying], ~stray)
        yield cluster[labels[t]], outlying


def merge_draws(
    drawn: Callable[[int], Drawn], n_clusters: Ints, chains: int, rounding: Floats
) -> MergedDraws:
    """Merges evenly spaced draws, of which there is one for each of ``n_clusters``."""
    components = n_clusters.mean()
    count = np.clip(_COMPONENTS / components, _LEAST_DRAWS, _MOST_DRAWS) * min(_MANY / components, 1) ** 2
    count = int(max(count, _OF_A_CHAIN * chains))
    chosen = np.unique(((np.arange(count) + 0.5) * len(n_clusters) / count).astype(int))
    n, p = drawn(0).values.shape
    size = len(chosen) * (n * (p + 1) + n_clusters.max() * (n_clusters.max() + 4 * p**2))
    labels, outlying = [], np.zeros(n)
    for block in np.array_split(chosen, min(len(chosen), 1 + size // _BLOCK)):
        for clusters, found in merge_each([drawn(draw) for draw in block], rounding):
            labels.append(clusters.astype(np.min_scalar_type(-n_clusters.max() - 1)))
            outlying += found
    return MergedDraws(chosen, np.stack(labels), outlying / len(chosen))
