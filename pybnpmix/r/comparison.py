"""crosscheck: a second opinion from an R package."""

import html
import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import validate
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.run import Schedule
from pybnpmix.r.agreement import comparison_table, meeting_points
from pybnpmix.r.import_fit import import_fit
from pybnpmix.r.layout import EXTRA, SHELL, Reader
from pybnpmix.r.peers import JOBS
from pybnpmix.r.rscript import run_peer
from pybnpmix.result import BNPdens


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """What `crosscheck` found. It prints as its table and notes.

    Attributes
    ----------
    table : DataFrame, shape (6, 3)
        Columns: ``pybnpmix``, the package, and ``between``, in the first four rows their difference.
        Rows: ``n_clusters``, the posterior mean; ``n_clusters_mcse``, its Monte Carlo error;
        ``partition_clusters``, the clusters of ``partition()``; ``seconds``; ``density_distance``, the total
        variation distance of the mean densities (0 to 1); and ``adjusted_rand``, of the two partitions.
    notes : tuple of str
        What was run, and where the package is known to be off.
    fit, peer : BNPdens
        The fit that was checked, and the package's.
    package : str

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> fit = bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1)
    >>> bnp.r.crosscheck(fit, "mclust").table.columns.tolist()  # doctest: +SKIP
    ['pybnpmix', 'mclust', 'between']
    """

    package: str
    fit: BNPdens
    peer: BNPdens
    table: pd.DataFrame
    notes: tuple[str, ...]

    def plot(self, *args: Any, **options: Any) -> Any:
        """The two densities in one plotnine plot; the arguments are those of `pybnpmix.plot`."""
        from pybnpmix.plots.api import plot

        return plot({"pybnpmix": self.fit, self.package: self.peer}, *args, **options)

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.3g}".format, na_rep="")
        notes = (textwrap.fill(note, 100) for note in self.notes)
        return "\n\n".join([f"Cross-check with {self.package}", table, *notes])

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.3g}".format, na_rep="")
        return table + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)  # type: ignore[no-any-return]


def crosscheck(
    fit: BNPdens,
    package: str = "BNPmix",
    *,
    niter: int | None = None,
    nburn: int | None = None,
    method: str | None = None,
    seed: Any = None,
    timeout: float = 600,
) -> CrossCheck:
    """Run an R package on the fit's data, and compare the results. It needs R, but not rpy2.

    Parameters
    ----------
    fit : BNPdens
    package : {"BNPmix", "mclust", "bayesm"}
        BNPmix is given the same model and prior. The other two fit a single density.
    niter, nburn : int, optional
        The length of the package's one chain; by default, the fit's burn-in and as many draws as it has.
    method : {"ICS", "MAR", "SLI"}, optional
        BNPmix's sampler; by default, the one nearest to the fit's.
    seed : int, optional
        For R's random numbers; by default, the fit's.
    timeout : float
        Seconds after which R is stopped.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), {"method": "MAR", "hyper": False}, seed=1)
    >>> check = bnp.r.crosscheck(fit, package="BNPmix")  # doctest: +SKIP
    >>> bool(check.table.loc["density_distance", "between"] < 0.02)  # doctest: +SKIP
    True
    """
    posterior_of(fit).require_draws()
    data = posterior_of(fit).data
    if data.cells is not None or data.x_gaps is not None or data.categories:
        raise ValueError(
            "The R packages take no missing cells, censored values or labels, and this fit has some. "
            "Cross-check a fit of the complete rows of its numeric columns."
        )
    package, timeout = validate.choice("package", package, JOBS), validate.positive("timeout", timeout)
    method = None if method is None else validate.choice("method", method, ("ICS", "MAR", "SLI"))
    where = meeting_points(fit)
    job = JOBS[package](fit, _schedule(fit, niter, nburn), where, method)
    r_seed = int(np.random.default_rng(fit.seed if seed is None else seed).integers(2**31 - 1))
    try:
        reply = run_peer(package, job.request | {"seed": r_seed}, timeout)
    except (ValueError, TimeoutError) as error:
        raise type(error)(" ".join([str(error), *job.notes])) from None
    theirs = posterior_of(import_fit(reply)).run
    # With our data, the peer has the names that R was not told, and a grouped fit has its values.
    given = {name: value for name, value in theirs.given.items() if name != SHELL}
    peer = BNPdens(replace(theirs, data=posterior_of(fit).data, given=given))
    notes = [*job.notes, *Reader(reply.attributes.get(EXTRA)).text("note")]
    return CrossCheck(package, fit, peer, comparison_table(fit, peer, package, where), tuple(notes))


def _schedule(fit: BNPdens, niter: Any, nburn: Any) -> Schedule:
    if niter is not None or fit.elbo is not None:
        return Schedule.read(niter, nburn)
    nburn = fit.nburn if nburn is None else validate.integer("nburn", nburn, least=0)
    return Schedule(nburn + len(fit.chain), nburn)
