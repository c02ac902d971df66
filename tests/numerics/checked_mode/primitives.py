"""A use of each primitive, whose results must not depend on the mode."""

from functools import partial

import numpy as np

from pybnpmix.numerics import lanes, plain, pointers
from pybnpmix.numerics.lanes import load, splat, store
from pybnpmix.numerics.native import Native, helper
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, matrix
from pybnpmix.numerics.structs import Struct

#: Where exp saturates, and a comparison with NaN.
EDGES = [-np.inf, -701, -699, 0, 699, 701, np.inf, np.nan]
NAMES = [
    *("after", "matrix", "onward", "submatrix", "copy", "add", "claim", "clear"),
    *("splat", "load", "store", "add_scaled", "if_above", "maximum", "exp", "exp_bound", "log", "lane_sum"),
    *("as_tuple", "observation", "add_values", "pure_lgamma", "dot"),
]


class Arrays(Struct):
    x: Vec
    #: ``EDGES``, and then ordinary numbers.
    edges: Vec
    #: Its rows are further apart than they are long.
    table: Mat
    flags: IntVec
    #: A row for each of ``NAMES``.
    out: Mat


@helper
def of_pointers(s, out):
    out[0, 0] = pointers.after(s.x, 5)[2]
    out[1, 0] = matrix(s.x, 5)[2, 3]
    out[2, 0] = pointers.onward(s.table, 1)[9]
    out[3, 0] = pointers.submatrix(s.table, 1, 2)[2, 1]
    pointers.copy(s.x, out[4], 9)
    pointers.copy(out[4], pointers.after(out[4], 2), 9)  # the two overlap
    pointers.add(s.x, -1.5, out[5], 19)
    for turn in range(3):
        out[6, turn] = pointers.claim(s.flags, turn // 2)
    pointers.clear(out[7], 5)
    for count in range(20):
        out[22, count] = pointers.dot(s.x, pointers.after(s.x, 3), count)


@helper
def of_lanes(s, out):
    x, edges = load(s.x, 3), load(s.edges, 0)
    store(out[8], 0, splat(3))
    store(out[9], 0, (x + 1.0) * x / (2.0 - x))
    store(out[10], 2, 0.25)
    lanes.add_scaled(out[11], 0.5, s.x, 3)
    store(out[12], 0, lanes.if_above(edges, 0.0, x, -1.0))
    store(out[13], 0, lanes.maximum(edges, x))
    store(out[14], 0, lanes.exp(edges))
    store(out[15], 0, lanes.exp_bound(edges))
    store(out[16], 0, lanes.log(lanes.exp(edges) + 1e-300))
    out[17, 0] = lanes.lane_sum(x)


@helper
def of_plain(s, out):
    out[18, 0], out[18, 1], out[18, 2] = plain.as_tuple(s.x, 3)
    out[19, 0], out[19, 1] = plain.observation(s.table, 2, 2)
    out[19, 2] = plain.observation(s.table, 3, 1)
    plain.add_values(out[20], (1.5, 2, True), 3)
    plain.add_values(out[20], 0.25, 1)
    out[21, 0], out[21, 1] = plain.pure_lgamma(3.7), plain.pure_lgamma(s.edges[3])


@partial(Native, users=True)
def use_all(s: Arrays) -> None:
    of_pointers(s, s.out)
    of_lanes(s, s.out)
    of_plain(s, s.out)


def results():
    rng, out = np.random.default_rng(0), np.full((len(NAMES), 20), UNTOUCHED)
    edges, table = np.append(EDGES, rng.normal(0, 30, 8)), rng.normal(size=(4, 8))[:, :5]
    use_all(Arrays(x=rng.normal(size=24), edges=edges, table=table, flags=np.zeros(2, np.int64), out=out))
    return dict(zip(NAMES, out, strict=True))


UNTOUCHED = 7.0
CASES = {"all": results}
