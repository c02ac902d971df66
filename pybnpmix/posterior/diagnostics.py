"""A fit's chains: their traces, whether they have converged, how well the model fits, and export."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.posterior.cluster_table import named_columns
from pybnpmix.posterior.clustering import Clustering
from pybnpmix.posterior.convergence import by_chain, rank_diagnostics, spectral_ess, verdict
from pybnpmix.posterior.criteria import log_likelihoods, pointwise_criteria
from pybnpmix.posterior.mixtures import log_density


class Diagnostics(Clustering):
    @cached_property
    def _log_likelihood(self) -> Floats:
        return log_likelihoods(self._mixtures, self._observed)

    @cached_property
    def _group_clusters(self) -> Ints:
        """(T, groups) the clusters that hold rows of each group."""
        codes, groups = self._run.data.group, len(self._run.data.levels)
        assert codes is not None
        counts = np.empty((len(self.clust), groups), np.int64)
        for g in range(groups):
            labels = np.sort(self.clust[:, codes == g], axis=1, kind="stable")
            counts[:, g] = 1 + np.count_nonzero(np.diff(labels, axis=1), axis=1)
        return counts

    @cached_property
    def _traces(self) -> pd.DataFrame:
        self._require_draws()
        data = self._run.data
        columns: dict[str, Any] = {"n_clusters": self.n_clusters}
        if self._has_mixtures:
            columns["log_likelihood"] = self._log_likelihood
        regression = self._run.family is not None and self._run.family.regression
        for name, values in self._run.draws.traces.items():
            labels = data.levels if name == "w" else data.x_names if regression else data.y_names
            if name != "stick_coefficients":  # a component's position, and so its coefficients, can switch
                columns |= named_columns(name, values, list(map(str, labels)))
        return pd.DataFrame(columns)

    def to_frame(self) -> pd.DataFrame:
        """A row for each draw: chain, iteration, n_clusters, log_likelihood and the random hyperparameters.

        The log likelihood is that of the draw's whole mixture. Iterations count sweeps from 1.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).to_frame().columns.tolist()
        ['chain', 'iteration', 'n_clusters', 'log_likelihood', 'm0', 'k0', 'b0']
        """
        within = np.arange(len(self.chain)) - np.searchsorted(self.chain, self.chain)
        position = pd.DataFrame({"chain": self.chain, "iteration": self.nburn + 1 + self.thin * within})
        return pd.concat([position, self._traces], axis=1)

    @cached_property
    def _rank_diagnostics(self) -> pd.DataFrame:
        return rank_diagnostics(self._traces, self.chain)

    @property
    def _verdict(self) -> tuple[bool, str]:
        """Whether the fit can be relied on, and why."""
        if self.approximate:
            method = self._run.model and self._run.model.method
            stopped = bool(np.size(self._run.given["elbo"]) >= getattr(method, "max_iter", np.inf))
            ending = " It had not converged: raise max_iter." if stopped else ""
            return not stopped, f"This is a variational approximation, which understates uncertainty.{ending}"
        return verdict(self._rank_diagnostics, len(self.chain))

    def diagnostics(self) -> pd.DataFrame:
        """A row for each column of `to_frame`, with its mean, sd and the mean's Monte Carlo error (mcse).

        ``ess`` is coda's effective size, summed over chains. ``ess_bulk``, ``ess_tail`` and ``rhat`` are
        the rank-normalised ones of Stan and ArviZ, and are NaN for a trace that never changes.

        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), {"nchains": 2}, seed=1)
        >>> fit.diagnostics().columns.tolist()
        ['mean', 'sd', 'mcse', 'ess', 'ess_bulk', 'ess_tail', 'rhat']
        """
        if self.approximate:
            raise ValueError(
                "A variational fit has no chains to diagnose. Look at fit.elbo, or sample with fit_mixture."
            )
        table, chains = self._rank_diagnostics.copy(), self._traces.groupby(self.chain)
        table.insert(3, "ess", chains.agg(lambda trace: spectral_ess(trace.to_numpy(float))).sum())
        return table

    @cached_property
    def _criteria(self) -> tuple[Floats, Floats, Floats]:
        return pointwise_criteria(self._mixtures, self._observed)

    def waic(self) -> float:
        """The widely applicable information criterion, on the deviance scale: smaller is better.

        >>> import pybnpmix as bnp
        >>> 400 < bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).waic() < 460
        True
        """
        log_mean, variance, _ = self._criteria
        return float(-2 * (log_mean - variance).sum())

    def lpml(self) -> float:
        """The log pseudo-marginal likelihood, a sum of leave-one-out log densities: larger is better.

        >>> import pybnpmix as bnp
        >>> -240 < bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).lpml() < -200
        True
        """
        return float(self._criteria[2].sum())

    def to_arviz(self) -> Any:
        """The traces of `to_frame` and the (chain, draw, row) log likelihood, for ArviZ (extra ``arviz``).

        The total log likelihood is the sample statistic ``total_log_likelihood``.

        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), {"niter": 300, "nchains": 2}, seed=1)
        >>> fit.to_arviz().log_likelihood["y"].shape
        (2, 300, 82)
        """
        try:
            import arviz
        except ImportError:
            raise ImportError("to_arviz needs ArviZ. Install it with: pip install arviz") from None
        traces = {name: by_chain(column.to_numpy(), self.chain) for name, column in self._traces.items()}
        groups = {"posterior": traces}
        if self._has_mixtures:
            what, size = "The log likelihood of every row in every draw", 16 * self.clust.size
            require_memory(size, what, "Thin the fit, or use waic() and lpml(), which work in blocks.")
            groups["sample_stats"] = {"total_log_likelihood": traces.pop("log_likelihood")}
            groups["log_likelihood"] = {
                "y": by_chain(self._mixtures.read(log_density, self._observed), self.chain)
            }
        rows = self.index.to_flat_index() if self.index.is_unique else np.arange(len(self.index))
        labels = {"coords": {"row": rows}, "dims": {"y": ["row"]}}
        # Each of ArviZ's two major versions misreads the other's form.
        return (
            arviz.from_dict(**groups, **labels)
            if arviz.__version__.startswith("0.")
            else arviz.from_dict(groups, **labels)
        )
