"""BNPmix's helper functions on matrices of labels, under their own names."""

from typing import Any

import numpy as np

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.partitions.draws import blocks, read_draws
from pybnpmix.partitions.losses import Loss
from pybnpmix.partitions.similarity import score_partitions, similarity_matrix


def BNPmix_psm(M: Any) -> Floats:
    """The posterior similarity matrix: how often each pair of observations shares a cluster.

    Parameters
    ----------
    M : array_like, shape (T, n)
        Labels of any kind, a row for each draw.

    Returns
    -------
    ndarray, shape (n, n)

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.BNPmix_psm([[1, 1, 2], [1, 2, 2]])
    array([[1. , 0.5, 0. ],
           [0.5, 1. , 0.5],
           [0. , 0.5, 1. ]])
    """
    return similarity_matrix(read_draws(M, "M"))


def BNPmix_VI_LB(C_mat: Any, psm_mat: Any) -> Floats:
    """Wade and Ghahramani's lower bound on the expected variation of information, in bits.

    Parameters
    ----------
    C_mat : array_like, shape (m, n) or (n,)
        The partitions to score, one in each row.
    psm_mat : array_like, shape (n, n)
        The posterior similarity matrix.

    Returns
    -------
    ndarray, shape (m,)

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> psm = bnp.BNPmix_psm([[1, 1, 2], [1, 2, 2]])
    >>> bnp.BNPmix_VI_LB([[1, 1, 2], [1, 1, 1]], psm).round(3)
    array([0.61 , 0.862])
    """
    return _score(C_mat, psm_mat, Loss("VI"))


def BNPmix_BIN(C_mat: Any, psm_mat: Any) -> Floats:
    """The expected Binder loss: the sum of ``|same cluster - psm|`` over pairs of observations.

    Parameters
    ----------
    C_mat : array_like, shape (m, n) or (n,)
        The partitions to score, one in each row.
    psm_mat : array_like, shape (n, n)
        The posterior similarity matrix.

    Returns
    -------
    ndarray, shape (m,)

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> psm = bnp.BNPmix_psm([[1, 1, 2], [1, 2, 2]])
    >>> bnp.BNPmix_BIN([[1, 1, 2], [1, 1, 1]], psm)
    array([1., 2.])
    """
    return _score(C_mat, psm_mat, Loss("Binder"))


def clean_partition(M: Any) -> Ints:
    """Renumber each draw's labels without gaps, keeping their order.

    As in BNPmix, a draw whose labels are all positive numbers counts from 1. Any other counts from 0.

    Parameters
    ----------
    M : array_like, shape (T, n)
        Labels of any kind, a row for each draw.

    Returns
    -------
    ndarray of int, shape (T, n)

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> bnp.clean_partition([[7, 7, 0], [1, 9, 4]])
    array([[1, 1, 0],
           [1, 3, 2]])
    """
    by_row = read_draws(M, "M").by_row
    require_memory(8 * by_row.size, "The renumbered labels", "Pass a part of the draws at a time.")
    cleaned, given = by_row.T.astype(np.int64, order="C"), np.asarray(M)
    if given.dtype.kind in "iuf":
        cleaned += given.min(axis=1, keepdims=True) > 0
    return cleaned


def read_psm(psm: Any, n: int, name: str) -> Floats:
    """Check a similarity matrix that the user supplies."""
    remedy = "BNPmix_psm(draws) makes one."
    try:
        matrix = np.ascontiguousarray(psm, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a similarity matrix, of numbers. {remedy}") from None
    if matrix.shape != (n, n):
        raise ValueError(
            f"The partitions have {n} columns, so {name} must have shape {(n, n)}, not {matrix.shape}. "
            "Each partition is a row, with a column for each observation."
        )
    probabilities = matrix.min() >= 0 and matrix.max() <= 1 + 1e-6 and np.allclose(matrix.diagonal(), 1)
    if not (probabilities and all(np.allclose(matrix[rows], matrix.T[rows]) for rows in blocks(n, n))):
        raise ValueError(
            f"{name} must be a similarity matrix: symmetric, from 0 to 1, with 1 on the diagonal. {remedy}"
        )
    return matrix


def _score(partitions: Any, psm: Any, loss: Loss) -> Floats:
    if isinstance(partitions, list | tuple):  # it may be ragged, which read_draws explains
        single = np.ndim(partitions[:1]) == 1
    else:
        single = np.ndim(partitions) == 1
    read = read_draws([partitions] if single else partitions, "C_mat")
    return score_partitions(read, read_psm(psm, read.n_rows, "psm_mat"), loss)
