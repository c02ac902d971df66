"""Whether the components' spread is set by their own rows, or by the prior."""

import math

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.checks.finding import Finding, learns_prior, other_prior
from pybnpmix.posterior.checks.replicates import Pair, Replicates
from pybnpmix.posterior.posterior import Posterior

#: A variance that is wrong by this factor moves the peak of a density by a quarter.
_RATIO = 16 / 9
#: The standard errors by which it must be wrong.
_ERRORS = 3.5
#: Single components count if their variance is this many times too large, and they hold this share of rows.
_OWN_RATIO, _OWN_ERRORS, _OWN_SHARE = 4.0, 4.5, 0.05
#: With fewer rows than this, small components are no surprise.
_LEAST_ROWS = 20


def _log_ratios(pair: Pair) -> tuple[Floats, Floats]:
    """(K,) the components' rows, and (K, q + 1) the log of the replicate's variance over theirs.

    It is in each column, and then in the narrowest direction if there are rows enough to find one.
    """
    q = pair.observed.shape[1]
    sizes, ratios = [], []
    for rows in pair.components(3):
        squares = np.column_stack([(rows**2).sum(axis=1), np.ones(2)])
        if q > 1 and rows.shape[1] > 2 * q:
            squares[:, -1] = np.linalg.eigvalsh(rows.swapaxes(1, 2) @ rows)[:, 0]
        logs = np.log(np.maximum(squares, 1e-14))
        sizes.append(rows.shape[1])
        ratios.append(logs[1] - logs[0])
    return np.array(sizes, float), np.reshape(ratios, (-1, q + 1))


def _fragments(posterior: Posterior) -> str | None:
    """Most rows may be in components too small to say anything of their own spread. `fit` merges those."""
    if posterior.n_rows < _LEAST_ROWS or posterior.run.automatic:
        return None
    full = posterior.family is not None and posterior.family.full and not learns_prior(posterior)
    few = max(2, len(posterior.columns)) if full else 2
    labels = posterior.draws.labels[:: 1 + len(posterior.draws) // 20]
    share = np.mean([sizes[sizes <= few].sum() for sizes in map(np.bincount, labels)]) / posterior.n_rows
    if share <= 0.5:
        return None
    return (
        f"{share:.0%} of the rows are in components of at most {few} rows, too few to show their own spread, "
        "so the prior decides the size and the number of the clusters"
    )


def _mismatch(replicates: Replicates) -> tuple[str, int] | None:
    """Gives the fault, and the column that has it or else one more than the last."""
    tables = [table for table in map(_log_ratios, replicates.pairs) if len(table[0])]
    if len(tables) < len(replicates.pairs):
        return None
    places = [f"in {name!r}" for name in replicates.names] + ["in their narrowest direction"]
    if replicates.posterior.univariate:
        places[0] = "about their lines" if replicates.mixtures.family.regression else places[0]
    effect = "The density is too {}, and clusters may be {}"
    means = np.array([sizes @ ratios / sizes.sum() for sizes, ratios in tables])
    mean, error = means.mean(axis=0), means.std(axis=0, ddof=1)
    wrong = (np.abs(mean) > math.log(_RATIO)) & (np.abs(mean) > _ERRORS * error)
    if wrong.any():
        j = int((np.abs(mean) * wrong).argmax())
        wide, times = mean[j] > 0, math.exp(abs(mean[j]) / 2)
        return (
            f"the components are {_times(times)} {'wider' if wide else 'narrower'} than their own rows "
            f"{places[j]}. {effect.format(*(('flat', 'joined') if wide else ('peaked', 'split')))}"
        ), j
    shares = []
    for sizes, ratios in tables:
        limit = np.maximum(math.log(_OWN_RATIO), _OWN_ERRORS * np.sqrt(4 / (sizes - 1)))
        shares.append(sizes @ (ratios > limit[:, None]) / len(replicates.rows))
    share = np.quantile(shares, 0.25, axis=0)
    if share.max() < _OWN_SHARE:
        return None
    return (
        f"components that hold {share.max():.0%} of the rows are over twice as wide as those rows "
        f"{places[int(share.argmax())]}. {effect.format('flat there', 'joined')}"
    ), int(share.argmax())


def _times(factor: float) -> str:
    return "over 100 times" if factor > 100 else f"{factor:.{int(factor < 10)}f} times"


def check_spread(replicates: Replicates) -> Finding:
    posterior = replicates.posterior
    fault, column = _mismatch(replicates) or (_fragments(posterior), len(replicates.names))
    if fault:
        remedy = other_prior(posterior, [*replicates.names, None][column])
        return Finding(False, f"The prior overrides the data: {fault}. {remedy}")
    return Finding(True, "The components' spread agrees with that of their own rows.")
