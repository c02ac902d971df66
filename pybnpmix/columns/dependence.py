"""Dividing a table's columns into blocks that show no dependence on each other.

Each pair has the smooth test of Kallenberg and Ledwina (1999), on cosines of the ranks or on a label's
levels. It sees curves and clumps as well as correlations.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from pybnpmix.columns.directions import components
from pybnpmix.numerics.arrays import Floats

#: The chance that an unrelated column is joined to another. One such column can hide most clusters.
_FALSE_LINK = 0.001
#: The numbers of terms of each column in the tests. The last is also the most levels that are kept apart.
_TERMS = (1, 2, 4, 8)


def _terms(values: Floats, labelled: bool) -> Floats:
    """Gives (n, terms) orthonormal functions of a column. They are 0 in its gaps, and past its last."""
    seen, found = ~np.isnan(values), np.zeros((len(values), _TERMS[-1]))
    _, level, counts = np.unique(values[seen], return_inverse=True, return_counts=True)
    terms = min(len(counts) - 1, _TERMS[-1])
    if terms > 0:
        angles = np.pi * (counts.cumsum() - counts / 2) / counts.sum()
        basis = np.cos(np.outer(angles[level], np.arange(terms + 1)))
        if labelled:
            basis[:, 1:] = level[:, None] == np.argsort(-counts, kind="stable")[:terms]
        found[seen, :terms] = np.linalg.qr(basis)[0][:, 1:]
    return found


def independent_blocks(known: Floats, labelled: Sequence[bool]) -> list[list[int]]:
    """Lists the sets of columns that tests link, directly or through others. NaN is unknown."""
    from scipy.sparse.csgraph import connected_components

    p, most = known.shape[1], _TERMS[-1]
    terms = np.hstack([_terms(*column) for column in zip(known.T, labelled, strict=True)])
    # Each sum is scaled by its own terms, so that gaps and rare levels raise no false alarm.
    squares = ((terms.T @ terms) ** 2 / ((terms**2).T @ terms**2 + 1e-300)).reshape(p, most, p, most)
    chance = np.ones((p, p))
    for count in _TERMS:
        used = terms.any(axis=0).reshape(p, most) & ((np.arange(most) < count) | np.array(labelled)[:, None])
        df = np.maximum(np.outer(used.sum(axis=1), used.sum(axis=1)), 1)
        chance = np.minimum(chance, chdtrc(df, np.einsum("aibj,ai,bj->ab", squares, used, used)))
    block = connected_components(chance < _FALSE_LINK / (len(_TERMS) * max(p - 1, 1)))[1]
    alone = np.flatnonzero(np.bincount(block)[block] == 1)
    if len(alone) > 2 and components(terms[:, alone * most]).size:  # many weak correlations add up
        block[alone] = block[alone[0]]
    return [np.flatnonzero(block == b).tolist() for b in np.unique(block)]
