"""Whether states have the same distribution after a step as before it.

Replicates are independent, so under a right step any function's paired differences have mean zero. The
functions are bounded summaries of each field, their squares and all their products, which see a fault in how
one field depends on another as well as in its own law.
"""

import numpy as np
from scipy import stats

#: The chance that a right step fails one case, by Bonferroni's inequality.
LEVEL = 1e-6
#: A difference this small is rounding.
ROUNDING = 1e-9


def _quantities(read):
    """By name, (replicates, columns) or (replicates, rows, columns); none depends on the slots' order."""
    found = {path.removeprefix("mix.") if path != "mix.shared" else path: read[path] for path in read}
    z, size = found.pop("z"), found["size"]
    found["clusters"] = (1 / size).sum(axis=1)
    found["together"] = z[:, :1] == z[:, [1, -1]]
    # Finite weights hold the number of components a second time, as their strength.
    found["strength"] = found["strength"] * (found["discount"] >= 0)
    found["components"] = np.minimum(found["components"], 1000)
    return found


def _varying(*states):
    """Which columns are not the same throughout."""
    spread = np.ptp(np.concatenate([values[:500] for values in states], dtype=float), axis=0)
    return (spread.max(axis=0) if spread.ndim == 2 else spread) > ROUNDING


def _least_change(before, after):
    """Among the columns that are random, the least share of the replicates in which one has changed."""
    moved = np.abs(after[:2000].astype(float) - before[:2000])[..., _varying(before)] > ROUNDING
    return (moved.any(axis=1) if moved.ndim == 3 else moved).mean(axis=0).min(initial=1)


def _bounded(pair):
    """Both, through one map of each column into (-1, 1); by way of the logarithm if it is positive."""
    columns = pair[0].shape[-1]
    positive = (pair[0] > 0).reshape(-1, columns).all(axis=0)
    for values in pair:
        values[..., positive] = np.log(np.maximum(values[..., positive], 1e-300))
    low, centre, high = np.quantile(pair[0].reshape(-1, columns)[:8000], [0.05, 0.5, 0.95], axis=0)
    scale = np.where(high - low > ROUNDING, (high - low) / 2, 1.0)
    return [np.tanh((values - centre) / scale) for values in pair]


def _summaries(name, columns, values, share):
    if values.ndim == 2:
        return [f"{name}[{a}]" for a in columns], values
    by_cluster = share[:, None] @ values, share[:, None] @ values**2
    kinds = ("first row", "mean by row", "mean by cluster", "square by cluster")
    table = np.column_stack(
        [values[:, 0], np.einsum("rna->ra", values) / values.shape[1], *(t[:, 0] for t in by_cluster)]
    )
    return [f"{name}[{a}], {kind}" for kind in kinds for a in columns], table


class Comparison:
    """``stale`` names the fields that the steps integrate out, and so leave out of date."""

    def __init__(self, before, after, stale=()):
        before, after = _quantities(before), _quantities(after)
        self.changed = {
            name: _least_change(before[name], after[name]) for name in before if name not in stale
        }
        self.names, tables = ["1"], [[np.ones((len(state["size"]), 1))] for state in (before, after)]
        shares = [1 / (state["size"][..., 0] * state["clusters"]) for state in (before, after)]
        for name in self.changed:
            varying = _varying(before[name], after[name])
            if not varying.any():
                continue
            pair = _bounded([state[name][..., varying].astype(float) for state in (before, after)])
            for values, share, table in zip(pair, shares, tables, strict=True):
                names, summaries = _summaries(name, np.flatnonzero(varying), values, share)
                table.append(summaries)
            self.names += names
        self.z = _z_scores(*map(np.column_stack, tables))

    @property
    def bound(self):
        return stats.norm.isf(LEVEL / (len(self.z) * (len(self.z) + 1)))

    def faults(self):
        """The worst few of the functions that are outside Monte Carlo error, with their z-scores."""
        outside = sorted(
            np.argwhere(np.triu(~(np.abs(self.z) < self.bound))), key=lambda at: -abs(self.z[*at])
        )
        return {f"({self.names[a]}) ({self.names[b]})": round(self.z[a, b], 1) for a, b in outside[:6]}


def _z_scores(before, after):
    """Of the paired differences of every product of two columns; the first column is 1."""
    centre = np.append(0, before[:, 1:].mean(axis=0))
    old, new, count = before - centre, after - centre, len(before)
    mean = (new.T @ new - old.T @ old) / count
    new_squared, both, old_squared = new**2, new * old, old**2
    square = (new_squared.T @ new_squared - 2 * both.T @ both + old_squared.T @ old_squared) / count
    # The variance is taken about 0, its value under a right step: a few rare changes then prove nothing.
    return mean / (np.sqrt(np.abs(square) / count) + ROUNDING)
