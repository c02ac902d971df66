"""Whether a component holds groups of rows that are plainly apart."""

import math
from typing import NamedTuple

import numpy as np

from pybnpmix.numerics.arrays import Floats
from pybnpmix.partitions.pieces import least_size
from pybnpmix.posterior.checks.finding import Finding, fewer_columns, learns_prior, other_prior
from pybnpmix.posterior.checks.replicates import Pair, Replicates

#: The fewest rows in a group.
_FEW = 5
#: Two groups' means must be this many times their two standard deviations apart. Halves of a uniform are √3.
_APART = 1.8
#: The log likelihood by which the rows' best cut must beat every replicate's, and the least gain for a row.
_MARGIN, _GAIN_A_ROW = 6.0, 0.03
#: Each group has one more row, with this share of the whole variance, so that ties gain little.
_BLEND = 0.05


class Cut(NamedTuple):
    gain: float = 0.0
    #: The rows on either side, and the position of the view.
    sizes: tuple[int, int] = (0, 0)
    view: int = 0


def _views(rows: Floats) -> Floats:
    """(2, m, views) centred rows along their columns, their principal axes, and their invariant coordinates.

    The last are the axes of the whitened rows' fourth moments (Tyler et al., 2009), and need many rows.
    """
    m, q = rows.shape[1:]
    if q == 1:
        return rows
    whitened = np.linalg.svd(rows, full_matrices=False).U[:, :, : m // 2]
    if m < 5 * q:
        return np.concatenate([rows, whitened], axis=2)
    weighted = whitened * (whitened**2).sum(axis=2, keepdims=True)
    axes = np.linalg.eigh(weighted.swapaxes(1, 2) @ whitened).eigenvectors
    return np.concatenate([rows, whitened, whitened @ axes], axis=2)


def best_cut(views: Floats, few: int) -> Cut:
    """Of (m, views) values, by the classification log likelihood that two normals gain over one."""
    m = len(views)
    values = np.sort((views - views.mean(axis=0)) / (views.std(axis=0) + 1e-300), axis=0)
    cuts = slice(few - 1, m - few)
    left = np.arange(1.0, m + 1)[cuts, None]
    sums, squares = values.cumsum(axis=0)[cuts], (values**2).cumsum(axis=0)[cuts]
    gain, widths = np.zeros_like(sums), np.zeros_like(sums)
    for size, scatter in ((left, squares), (m - left, m - squares)):
        variance = (np.maximum(scatter - sums**2 / size, 0) + _BLEND) / size
        gain += size * (np.log(size / m) - np.log(variance) / 2)
        widths += np.sqrt(variance)
    gain[(-sums * (1 / left + 1 / (m - left)) < _APART * widths) | (gain < _GAIN_A_ROW * m)] = 0
    at, view = divmod(int(gain.argmax()), gain.shape[1])
    return Cut(float(gain[at, view]), (at + few, m - at - few), view)


def _best_cuts(pair: Pair, few: int) -> tuple[Cut, Cut]:
    """Over all components: in the rows, and in their replicate."""
    observed = replicated = Cut()
    for rows in pair.components(2 * few):
        views = _views(rows)
        observed, replicated = (
            max(observed, best_cut(views[0], few)),
            max(replicated, best_cut(views[1], few)),
        )
    return observed, replicated


def check_hidden(replicates: Replicates) -> Finding:
    """Two thirds of the draws must show it, since a chain may join two clusters for a while."""
    posterior = replicates.posterior
    # A group that `fit` would not report as a cluster is not one that it has missed.
    few = max(math.ceil(least_size(len(replicates.rows))) * posterior.run.automatic, _FEW)
    observed, replicated = zip(*(_best_cuts(pair, few) for pair in replicates.pairs), strict=True)
    cut = sorted(observed)[len(observed) // 3]
    if cut.gain < max(replicated).gain + _MARGIN:
        return Finding(True, "No component holds groups of rows that are plainly apart.")
    names, scale = replicates.names, posterior.run.n_rows / len(replicates.rows)
    place = f"in {names[cut.view]!r}" if cut.view < len(names) else "in a combination of the columns"
    sizes = " and ".join(f"{round(size * scale):,}" for size in sorted(cut.sizes, reverse=True))
    if posterior.run.automatic:
        cause = fewer_columns(posterior, names[cut.view] if cut.view < len(names) else None)
    elif learns_prior(posterior):
        cause = "The chains have not found them. Run longer, or fit that cluster's rows on their own."
    else:
        cause = f"The prior forbids clusters so small, or the chain is stuck. {other_prior(posterior)}"
    return Finding(
        False,
        f"The fit misses clusters that the data has: one component holds groups of about {sizes} rows that "
        f"are plainly apart {place}, so the partition joins them and the density fills the gap. {cause}",
    )
