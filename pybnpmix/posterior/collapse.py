"""Noticing clusters that have collapsed onto tied values."""

import numpy as np

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import warn
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.posterior.mixtures import Mixtures
from pybnpmix.posterior.run import Run
from pybnpmix.warnings import FitWarning

_DRAWS = 10


def rounding_remedy(run: Run) -> str:
    """Says how to keep components, or regressions, off tied values."""
    if run.automatic:
        return f"Give the step to which the values were rounded, with {remedies.argument('resolution')}."
    if run.family is not None and run.family.regression:
        fixed = remedies.argument("hyper", False)
        return (
            f"Jitter the response by its rounding step, or bound its variance with {fixed} and a larger b0."
        )
    return (
        f"Use {remedies.phrase('learnt_prior')}, which takes a rounded value as an interval; "
        f"{remedies.argument('resolution')} gives it the step."
    )


def collapsed_columns(run: Run) -> list[int]:
    """Those in which, in the last draws, a cluster is far narrower than the spacing of the values."""
    family, draws = run.family, run.draws.between(max(0, len(run.draws) - _DRAWS), len(run.draws))
    if family is None or len(draws) == 0:
        return []
    mixtures = Mixtures.of(draws, family, run.model)
    occupied = (
        np.arange(len(mixtures.draw)) - mixtures.starts[mixtures.draw] < draws.n_clusters[mixtures.draw]
    )
    scales = family.scales(mixtures.atoms[occupied])
    found = []
    for j in np.flatnonzero(np.isfinite(scales).any(axis=0)).tolist():
        column, scale = run.data.known[:, j], scales[:, j]
        values = column[~np.isnan(column)]
        values = values[some_rows(len(values), 5000)]
        gaps = np.diff(np.unique(values))
        if len(gaps) + 1 >= len(values):
            continue
        narrow = scale < (0.1 * np.median(gaps) if len(gaps) else 1e-6)
        if len(np.unique(mixtures.draw[occupied][narrow])) > len(draws) / 2:
            found.append(j)
    return found


def warn_of_collapse(run: Run) -> None:
    """A narrow component inside an interval is no fault of a kernel that models the rounding."""
    steps = [column.interval for column in run.data.columns]
    if not all(steps) and (columns := [j for j in collapsed_columns(run) if steps[j] == 0]):
        warn(
            "A cluster's variance has collapsed onto tied values in column "
            f"{run.data.y_names[columns[0]]!r}, so the density has spikes there. "
            f"{rounding_remedy(run)}",
            FitWarning,
        )
