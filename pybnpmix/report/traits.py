"""What sets a cluster's rows apart from the other rows, in words. Only values that were observed count."""

from typing import NamedTuple

import numpy as np

from pybnpmix.inputs.cells import is_censored
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Bools, Floats
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.relevance import told_columns
from pybnpmix.posterior.traits import Trait, bin_cuts, column_traits
from pybnpmix.report.wording import about, percent

#: The rows that are looked at, and the least strength that is worth a mention.
_ROWS, _WEAKEST = 20_000, 0.3
#: A gap between medians that is no more than this share of the column's spread is not told.
_SLIGHT = 0.05


class Phrase(NamedTuple):
    #: From 0 to 1: Somers' D, which for a level or a range is the difference of two shares.
    strength: float
    column: int
    words: str

    @property
    def compares(self) -> bool:
        """Whether it ends with the value in the other rows."""
        return ", against " in self.words.rpartition("(")[2]


def _of_levels(name: str, labels: tuple[str, ...], found: list[Trait]) -> tuple[float, str]:
    best = max(found, key=lambda trait: trait.draws[0, 0])
    assert best.level is not None and best.shares is not None
    label, (here, there) = labels[int(best.level)] if labels else f"{best.level:.12g}", best.shares
    return best.draws[0, 0], f"{name} = {label} ({percent(here)}, against {percent(there)})"


def _of_numbers(name: str, own: Floats, rest: Floats, higher: float) -> tuple[float, str]:
    low, middle, high = np.quantile(own, [0.1, 0.5, 0.9], method="nearest")
    other = float(np.quantile(rest, 0.5, method="nearest"))
    below, above = np.mean(rest < low), np.mean(rest > high)
    between = np.mean((low <= own) & (own <= high)) - (1 - below - above)
    if min(below, above) > 0.2:
        words = "middling" if abs(higher) < 0.4 else "fairly high" if higher > 0 else "fairly low"
        span = about(low, high - low) + f" to {about(high, high - low)}" * bool(low < high)
        return between, f"{words} {name} (mostly {span})"
    if abs(middle - other) <= _SLIGHT * np.ptp(np.quantile(np.append(own, rest), [0.1, 0.9])):
        return 0.0, ""
    gap = min(abs(middle - other), max(abs(middle), high - low) or np.inf)
    words = f"{'high' if middle > other else 'low'} {name}"
    return abs(higher), f"{words} (typically {about(middle, gap)}, against {about(other, gap)})"


def traits(fit: Posterior, members: Bools) -> list[Phrase]:
    """Words a cluster's traits, the strongest first. The exact values of a censored column would mislead."""
    data, found = fit.data, []
    rows = np.concatenate(
        [each[some_rows(len(each), _ROWS)] for each in map(np.flatnonzero, (members, ~members))]
    )
    level_labels, names = data.level_labels, fit.short_columns
    for j in (j for j in told_columns(fit) if not data.columns[j].alike):
        name, labels, values = names[j], level_labels[j], data.known[rows, j]
        own, rest = (values[side & ~np.isnan(values)] for side in (members[rows], ~members[rows]))
        if (data.cells is not None and is_censored(data.cells[:, j]).any()) or not (len(own) and len(rest)):
            continue
        cuts = bin_cuts(data.columns[j], np.append(own, rest))
        cuts = (
            np.unique(np.append(own, rest)) if (levelled := labels or data.columns[j].categorical) else cuts
        )
        shares = [
            np.bincount(np.searchsorted(cuts, v), minlength=len(cuts) + 1) / len(v) for v in (own, rest)
        ]
        measured = list(column_traits(np.array(shares)[:, None], np.ones(2, int), cuts if levelled else None))
        if levelled:
            strength, words = _of_levels(name, labels, measured)
        else:
            strength, words = _of_numbers(name, own, rest, measured[0].draws[0, 0])
        found += [Phrase(strength, j, words)] * bool(strength >= _WEAKEST)
    return sorted(found, key=lambda trait: -trait.strength)
