"""A first guess at a split, from 2-means on some of a cluster's rows: a launch state (Jain and Neal, 2004).

In many columns one row says too little about an atom for sequential allocation to begin well, and distance is
what finds two clusters that lie apart. Two thin clusters side by side are near by distance, but far apart
once their rows are whitened. The guess reads only the rows and their order, so a split and its merge share
it.
"""

import math

from pybnpmix.numerics.lanes import LANES, fill, if_above, load, splat, store
from pybnpmix.numerics.native import helper
from pybnpmix.numerics.pointers import Mat, Vec, add, copy, dot

_ROUNDS = 4


@helper
def centre(values: Mat, points: Mat, columns: int, count: int, whiten: bool, ones: Vec) -> None:
    """Set ``points`` to ``values``, centred and perhaps whitened by Gram-Schmidt. A row is a column."""
    fill(ones, 1.0, count)
    for a in range(columns):
        column = points[a]
        copy(values[a], column, count)
        add(ones, -dot(ones, column, count) / count, column, count)
        if whiten:
            for b in range(a):
                add(points[b], -dot(points[b], column, count), column, count)
            add(column, 1.0 / math.sqrt(dot(column, column, count) + 1e-12) - 1.0, column, count)


@helper
def two_means(points: Mat, columns: int, count: int, direction: Vec, side: Vec) -> None:
    """Lloyd's algorithm on centred points, from the first two. ``side`` is 1 for those of the second."""
    cut = 0.0
    for a in range(columns):
        direction[a] = points[a, 1] - points[a, 0]
        cut += 0.5 * direction[a] * (points[a, 1] + points[a, 0])
    for _ in range(_ROUNDS):
        for i in range(0, count, LANES):
            score = splat(0.0)
            for a in range(columns):
                score += direction[a] * load(points[a], i)
            store(side, i, if_above(score, cut, 1.0, 0.0))
        side[0], side[1] = 0.0, 1.0
        second = dot(side, side, count)
        cut = 0.0
        for a in range(columns):
            total = dot(side, points[a], count)  # and that of the first side is minus this
            first_mean, second_mean = -total / (count - second), total / second
            direction[a] = second_mean - first_mean
            cut += 0.5 * direction[a] * (second_mean + first_mean)
