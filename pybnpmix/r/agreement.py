"""How far apart two fits of the same data are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Floats
from pybnpmix.partitions.merged import adjusted_rand
from pybnpmix.posterior.convergence import rank_diagnostics
from pybnpmix.posterior.output import Output, expand_grid, read_output, widened
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.result import BNPdens

#: Points along each axis of the grid, by dimension. With more dimensions, rows of the data take its place.
_GRID_POINTS = {1: 200, 2: 40}
_ROWS = 500


def meeting_points(fit: BNPdens) -> Output:
    """Where the densities are compared."""
    run, y = posterior_of(fit).run, posterior_of(fit).data.y
    if not posterior_of(fit).has_mixtures:
        if fit.density is None or run.output.grid is None:
            raise ValueError(
                "This fit has neither a density nor parameters to compare. Make it with out_param."
            )
        return replace(run.output, out_type="MEAN")
    p = y.shape[1]
    if p in _GRID_POINTS:
        grid = expand_grid([widened(column, _GRID_POINTS[p]) for column in y.T])
    else:
        grid = y[:: 1 + len(y) // _ROWS]
    grid_x = run.output.grid_x
    if fit.regression and grid_x is None:
        grid_x = read_output(None, run.data).grid_x
    return Output("MEAN", False, grid, grid_x)


def _mean_density(fit: BNPdens, where: Output) -> Floats:
    """(G,) or (G, curves). A density that came from R is taken as it is, since that is what R's users see."""
    run = posterior_of(fit).run
    if "density" in run.given and np.array_equal(run.output.grid, where.grid):  # type: ignore[arg-type]
        values = run.given["density"]
        return values if run.output.out_type == "MEAN" else values.mean(axis=-1 if values.ndim == 3 else 0)  # type: ignore[no-any-return]
    return BNPdens(replace(run, output=where, given={})).density  # type: ignore[return-value]


def density_distance(ours: BNPdens, theirs: BNPdens, where: Output) -> float:
    """The total variation distance of the mean densities, averaged over groups or covariate values."""
    p, q = _mean_density(ours, where), _mean_density(theirs, where)
    gap, both = np.abs(p - q), p + q
    if posterior_of(ours).has_mixtures and len(ours.columns) not in _GRID_POINTS:
        # The rows are roughly a sample from (p + q) / 2, under which this has that distance as its mean.
        return float(np.mean(gap / both))
    return float(np.mean(gap.sum(axis=0) / both.sum(axis=0)))


def _describe(fit: BNPdens) -> dict[str, float]:
    trace = rank_diagnostics(pd.DataFrame({"k": fit.n_clusters}), fit.chain).loc["k"]
    return {
        "n_clusters": trace["mean"],
        "n_clusters_mcse": 0.0 if np.ptp(fit.n_clusters) == 0 else trace["mcse"],
        "partition_clusters": fit.partition().n_clusters,
        "seconds": fit.tot_time,
    }


def comparison_table(ours: BNPdens, theirs: BNPdens, package: str, where: Output) -> pd.DataFrame:
    a, b = _describe(ours), _describe(theirs)
    between = {name: a[name] - b[name] for name in a} | {
        "n_clusters_mcse": float(np.hypot(a["n_clusters_mcse"], b["n_clusters_mcse"])),
        "density_distance": density_distance(ours, theirs, where),
        "adjusted_rand": adjusted_rand(ours.partition().labels, theirs.partition().labels),
    }
    return pd.DataFrame({"pybnpmix": a, package: b, "between": between}, index=list(between))
