"""BNPdens, the result of every fit."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pybnpmix.inputs import checks
from pybnpmix.posterior.collapse import warn_of_collapse
from pybnpmix.posterior.diagnostics import Diagnostics
from pybnpmix.posterior.run import Run
from pybnpmix.posterior.summary import Summary, heading, summarise
from pybnpmix.running.chains import Execution, Stopped, complete
from pybnpmix.storage.checkpoint import Checkpoint
from pybnpmix.storage.codec import load_run, save_run


class BNPdens(Diagnostics):
    """A fitted mixture: T draws for n rows. The fitting functions and `load` make one.

    It has BNPmix's fields (``clust``, ``density``, ``grideval``, ``mean``, ``sigma2``, ``probs``, ...), which
    are None where they do not apply, and methods that work at any points.

    >>> import pybnpmix as bnp
    >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1)
    >>> fit.clust.shape, fit.density.shape
    ((4000, 82), (4000, 30))
    """

    def __repr__(self) -> str:
        return heading(self)

    def _repr_html_(self) -> str:
        from pybnpmix.report.page import notebook_html

        return notebook_html(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return BNPdens, (self._run,)

    def summary(self) -> Summary:
        """The model, the number of clusters and whether the run was long enough, as text.

        >>> import pybnpmix as bnp
        >>> "too short" in bnp.PYdensity(bnp.datasets.load_galaxy(), {"niter": 50}, seed=1).summary()
        True
        """
        return summarise(self)

    def plot(self, *args: Any, **options: Any) -> Any:
        """A plotnine plot; see `pybnpmix.plot` for the kinds and their arguments.

        >>> import pybnpmix as bnp
        >>> type(bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).plot(show_hist=True)).__name__
        'ggplot'
        """
        from pybnpmix.plots.api import plot

        return plot(self, *args, **options)

    def plot_data(self, *args: Any, **options: Any) -> Any:
        """The tidy frame that `plot` would draw, given the same arguments.

        >>> import pybnpmix as bnp
        >>> set(bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).plot_data()["layer"])
        {'density'}
        """
        from pybnpmix.plots.api import plot_data

        return plot_data(self, *args, **options)

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write one self-contained HTML page about the fit, and return its path.

        >>> import pybnpmix as bnp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bnp.fit_mixture(bnp.datasets.load_galaxy(), niter=200).report(f"{folder}/galaxy.html").name
        'galaxy.html'
        """
        from pybnpmix.report.page import write_report

        return write_report(self, path, title)

    def best_draw(self) -> "BNPdens":
        """The draw of highest log likelihood as a fit of its own: pyrichlet's "MAP" estimate.

        Its ``pdf`` is that draw's density, and ``1 - predict_proba(rows).max(axis=1)`` the uncertainty of
        its clustering.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).best_draw().clust.shape
        (1, 82)
        """
        best = int(self._log_likelihood.argmax())
        draw = replace(self._run.draws.between(best, best + 1), chain=np.zeros(1, np.int64))
        given = {name: value for name, value in self._run.given.items() if name == "elbo"}
        schedule = replace(self._run.schedule, nchains=1)
        return BNPdens(replace(self._run, draws=draw, schedule=schedule, states=(), given=given))

    def resume(
        self,
        niter: int | None = None,
        *,
        threads: int | None = None,
        executor: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> "BNPdens":
        """A new fit whose chains are longer by ``niter`` sweeps, exactly as if they had never stopped.

        Without ``niter``, an interrupted fit is taken to its planned end. The other arguments are those of
        `fit_mixture`.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_galaxy(), niter=100, seed=1).resume(50).clust.shape
        (150, 82)
        """
        run = self._run
        if not run.states or self.approximate:
            raise ValueError("This fit has no chain to continue. Start a new one from it, with init=fit.")
        if niter is None and run.finished:
            raise ValueError("This fit has finished. Say how many more sweeps to run: fit.resume(niter).")
        if niter is not None:
            run = replace(
                run, schedule=replace(run.schedule, niter=self.niter + checks.integer("niter", niter))
            )
        return finish(run, Execution(threads, executor, checkpoint, 1 if progress else None))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, atomically; `pybnpmix.load` reads it. The usual ending is ``.bnp``.

        >>> import pybnpmix as bnp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).save(f"{folder}/galaxy.bnp")
        ...     bnp.load(f"{folder}/galaxy.bnp").seed
        1
        """
        save_run(self._run, path)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a fit. ``fit`` holds the draws so far, and ``fit.resume()`` finishes the run.

    At the prompt, where the exception is gone, the latest such fit is ``Interrupted.fit``.

    >>> import pybnpmix as bnp
    >>> try:
    ...     fit = bnp.PYdensity(bnp.datasets.load_galaxy())
    ... except bnp.Interrupted as stop:
    ...     fit = stop.fit
    """

    fit: BNPdens | None = None


def finish(run: Run, how: Execution) -> BNPdens:
    """Run the chains to their end."""
    try:
        run = complete(run, how)
    except Stopped as stop:
        interrupt = Interrupted(
            f"{len(stop.run.draws):,} draws are kept in pybnpmix.Interrupted.fit; resume() goes on."
        )
        interrupt.fit = Interrupted.fit = BNPdens(stop.run)
        raise interrupt from None
    warn_of_collapse(run)
    return BNPdens(run)


def load(
    path: str | os.PathLike[str], *, trust_formula: bool = False, kernel: Any = None, weights: Any = None
) -> BNPdens:
    """Read a saved fit, or a checkpoint folder as far as it got. No code in the file is run.

    Parameters
    ----------
    trust_formula : bool
        Consent to evaluating a formula that calls functions outside the list in docs/data.md.
    kernel, weights : optional
        Your own kernel or weights, if the fit used them.

    Examples
    --------
    >>> import pybnpmix as bnp, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit = bnp.fit_mixture(bnp.datasets.load_galaxy(), niter=100, checkpoint=folder)
    ...     bnp.load(folder).clust.shape
    (100, 82)
    """
    place = Path(path).expanduser()
    if place.is_dir():
        return BNPdens(Checkpoint(place).load(trust_formula, kernel=kernel, weights=weights))
    return BNPdens(load_run(place, trust_formula, kernel=kernel, weights=weights))
