"""BNPdens, the result of every fit."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from pybnpmix.fit_files.checkpoint import Checkpoint
from pybnpmix.fit_files.codec import load_run, save_run
from pybnpmix.fit_files.migration import upgrade_run
from pybnpmix.fit_files.pickling import pack, unpack
from pybnpmix.inputs import limits, remedies, validate
from pybnpmix.numerics.arrays import Ints
from pybnpmix.partitions.estimate import BNPpart
from pybnpmix.partitions.spectral import spectral_consensus
from pybnpmix.posterior import (
    clustering,
    cuts,
    densities,
    diagnostics,
    effects,
    fields,
    filling,
    group_comparison,
    labelling,
    outcomes,
)
from pybnpmix.posterior.checks.verdict import check_table
from pybnpmix.posterior.collapse import warn_of_collapse
from pybnpmix.posterior.densities import Query
from pybnpmix.posterior.inference_data import to_arviz
from pybnpmix.posterior.modes.table import mode_table
from pybnpmix.posterior.posterior import Posterior, posterior_of
from pybnpmix.posterior.relevance import relevance
from pybnpmix.posterior.residuals import residual_table
from pybnpmix.posterior.run import Run
from pybnpmix.posterior.summary import Summary, heading, summarise
from pybnpmix.posterior.true_values import true_values
from pybnpmix.running.chains import Execution, Stopped, complete
from pybnpmix.running.rounds import next_round
from pybnpmix.shards.collection import is_collection
from pybnpmix.shards.predicting import predict_lazily

_T = TypeVar("_T")


def _again() -> str:
    call, folder = remedies.phrase("fit"), remedies.argument("checkpoint", "path")
    return f"The same call of {call} with {folder} goes on from that folder, if the first call had it too."


def _field(read: Callable[[Posterior], _T], kind: Callable[..., Any] = property) -> _T:
    """An attribute that has the value and the docstring of a function of the posterior."""

    def get(fit: "BNPdens") -> _T:
        return read(fit._posterior)

    get.__doc__ = read.__doc__
    return cast(_T, kind(get))


def _cached(read: Callable[[Posterior], _T]) -> _T:
    return _field(read, cached_property)


class BNPdens:
    """A fitted mixture: T draws for n rows. The fitting functions and `load` make one.

    It has BNPmix's fields (``clust``, ``density``, ``grideval``, ``mean``, ``sigma2``, ``probs``, ...), which
    are None where they do not apply, and methods that work at any points.

    >>> import pybnpmix as bnp
    >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1)
    >>> fit.clust.shape, fit.density.shape
    ((4000, 82), (4000, 30))
    """

    data = _cached(fields.data)
    index = _field(fields.index)
    columns = _field(fields.columns)
    types = _field(fields.types)
    coefficients = _field(fields.coefficients)
    groups = _field(fields.groups)
    group = _cached(fields.group)
    univariate = _field(fields.univariate)
    regression = _field(fields.regression)
    dep = _field(fields.dep)
    kernel = _field(fields.kernel)
    weights = _field(fields.weights)
    sampler = _field(fields.sampler)
    prior = _field(fields.prior)
    approximate = _field(fields.approximate)
    elbo = _cached(fields.elbo)
    seed = _field(fields.seed)
    niter = _field(fields.niter)
    nburn = _field(fields.nburn)
    thin = _field(fields.thin)
    nchains = _field(fields.nchains)
    tot_time = _field(fields.tot_time)
    clust = _field(fields.clust)
    n_clusters = _field(fields.n_clusters)
    chain = _field(fields.chain)
    wvals = _cached(fields.wvals)
    group_log = _cached(fields.group_log)
    parameters = _field(fields.parameters)
    mean = _cached(fields.mean)
    beta = _cached(fields.beta)
    sigma2 = _cached(fields.sigma2)
    probs = _cached(fields.probs)
    grideval = _field(fields.grideval)
    grid_y = _field(fields.grid_y)
    grid_x = _field(fields.grid_x)
    density = _cached(fields.density)

    def __init__(self, run: Run) -> None:
        self._posterior = Posterior(upgrade_run(run))

    def __repr__(self) -> str:
        return heading(self._posterior)

    def _repr_html_(self) -> str:
        from pybnpmix.report.page import notebook_html

        return notebook_html(self._posterior)

    def __reduce__(self) -> tuple[Any, ...]:
        return BNPdens._unpickled, pack(self._posterior.to_save)

    @classmethod
    def _unpickled(cls, *packed: Any) -> "BNPdens":
        """Pickles call this by name, so it must stay."""
        return cls(unpack(*packed))

    # The distribution.

    def pdf(
        self,
        points: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The posterior mean density.

        Parameters
        ----------
        points : array_like, shape (m,) or (m, p)
            A DataFrame's columns are matched by name, and may include the covariates. A missing value is
            integrated out. A count, a level, a point mass or an interval has its probability.
        x, group : optional
            For a regression or a grouped fit: one for each point, or one for all. x has no intercept.
        dimension : name, position from 1, or a list of them, optional
            Take the exact marginal of these columns.
        given : dict or DataFrame, optional
            Condition on these values of other columns: one row for each point, or one for all.
        subject : optional
            For repeated measures, the fitted subject that each point is of, or one for all, or their column
            in ``x``. By default the point is of a new subject.
        band : bool, "pointwise" or "simultaneous"
            Add a credible band; a simultaneous one holds whole curves over these points.
        level : float
            The band's probability.

        Returns
        -------
        ndarray (m,), or with ``band`` a DataFrame of estimate, low and high on the points' index.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1)
        >>> fit.pdf([10, 20, 30], band=True).columns.tolist()
        ['estimate', 'low', 'high']
        """
        return densities.pdf(self._posterior, points, Query(x, group, dimension, band, level, given, subject))

    def logpdf(
        self,
        points: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The log of `pdf`, which stays finite far out in the tails.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).logpdf([20, 1e4]).shape
        (2,)
        """
        return densities.logpdf(
            self._posterior, points, Query(x, group, dimension, band, level, given, subject)
        )

    def cdf(
        self,
        points: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The posterior mean distribution function of one column; the arguments are those of `pdf`.

        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_faithful(), seed=1)
        >>> fit.cdf([3.0], dimension="eruptions").round(1)
        array([0.4])
        """
        return densities.cdf(self._posterior, points, Query(x, group, dimension, band, level, given, subject))

    def survival(
        self,
        points: Any,
        *,
        after: Any = None,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The probability of a value above each point: one less `cdf`, whose arguments these are.

        With ``after``, one time, it is P(T > t | T > after), which is 1 up to that time. In a table with one
        censored column, that is the default ``dimension``. A point past the end of follow-up gives a
        `FollowUpWarning`, here and in the other methods.

        >>> import pybnpmix as bnp
        >>> days = bnp.censored([3, 5, 6, 8, 9, 12, 14, 20], event=[1, 1, 0, 1, 1, 0, 1, 0])
        >>> bnp.fit(days, seed=1).survival([0, 10]).round(1)
        array([1. , 0.5])
        """
        query = Query(x, group, dimension, band, level, given, subject)
        return densities.survival(self._posterior, points, query, after)

    def restricted_mean(
        self,
        until: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The mean of min(T, until): for times, the area under the survival curve up to ``until``.

        Up to the end of follow-up the data determines it, which is not so for the mean. ``until`` is a number
        or (m,) of them, in the place of the points of `survival`, whose other arguments these are.

        >>> import pybnpmix as bnp
        >>> days = bnp.censored([3, 5, 6, 8, 9, 12, 14, 20], event=[1, 1, 0, 1, 1, 0, 1, 0])
        >>> bnp.fit(days, seed=1).restricted_mean([2, 20], band=True).shape
        (2, 3)
        """
        query = Query(x, group, dimension, band, level, given, subject)
        return densities.restricted_mean(self._posterior, until, query)

    def hazard(
        self,
        points: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The density at each point over the chance of reaching it, with the arguments of `survival`.

        >>> import pybnpmix as bnp
        >>> days = bnp.censored([3, 5, 6, 8, 9, 12, 14, 20], event=[1, 1, 0, 1, 1, 0, 1, 0])
        >>> bnp.fit(days, seed=1).hazard([5, 10], band=True).shape
        (2, 3)
        """
        return densities.hazard(
            self._posterior, points, Query(x, group, dimension, band, level, given, subject)
        )

    def quantile(
        self,
        q: Any,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The inverse of `cdf` at probabilities ``q`` (m,). Bands are from each draw's own quantiles.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).quantile(0.5).round()
        array([21.])
        """
        return densities.quantile(self._posterior, q, Query(x, group, dimension, band, level, given, subject))

    def conditional_mean(
        self,
        x: Any = None,
        *,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        band: bool | str = False,
        level: float = 0.95,
    ) -> Any:
        """The mean of the response at each of m rows of ``x``, or in each ``group``; otherwise as `pdf`.

        For a regression's response of two labels, it is the chance of the second.
        The mean of a time that outlasts follow-up rests on the prior, and warns. Use `restricted_mean`.

        >>> import pybnpmix as bnp
        >>> fit = bnp.fit_mixture("waiting ~ eruptions", data=bnp.datasets.load_faithful(), seed=1)
        >>> fit.conditional_mean({"eruptions": [2.3, 4.3]}).round(-1)
        array([60., 80.])
        """
        return densities.conditional_mean(
            self._posterior, Query(x, group, dimension, band, level, given, subject)
        )

    def effects(
        self,
        contrasts: Any = None,
        *,
        scale: str = "difference",
        level: float = 0.95,
        quantile: float | None = None,
        survival: float | None = None,
        until: float | None = None,
    ) -> pd.DataFrame:
        """Estimates how a regression's response changes with each covariate, averaged over the others.

        The effects are on the mean, on the restricted mean if the response is censored, or on the chances of
        its levels: with two, on that of the second. docs/regression.md gives the method.

        Parameters
        ----------
        contrasts : dict or list of names, optional
            By covariate, the values from and to which it moves, as in ``{"age": (40, 60)}``, or a list of
            such pairs. By default a number moves between its quartiles, and a factor from its first level.
        scale : {"difference", "ratio", "odds"}
            The last is a ratio of odds, and needs a chance.
        level : float
            The intervals' probability.
        quantile, survival, until : float, optional
            One of these gives the effects on that quantile, on the chance of a value above that one, or on
            the mean that is restricted to it.

        Returns
        -------
        DataFrame
            ``term``, ``contrast``, the posterior median ``estimate``, ``low`` and ``high``. If there are
            several responses or more than two levels, ``response`` comes first.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> fit = bnp.fit("waiting ~ eruptions", data=bnp.datasets.load_faithful(), seed=1)
        >>> bool(fit.effects({"eruptions": (2, 4)}, scale="ratio")["estimate"].between(1.4, 1.5).all())
        True
        """
        options = {"quantile": quantile, "survival": survival, "until": until}
        return effects.effects(self._posterior, contrasts, scale, level, **options)

    def sample(
        self,
        size: int | None = None,
        *,
        x: Any = None,
        group: Any = None,
        dimension: Any = None,
        given: Any = None,
        subject: Any = None,
        seed: Any = None,
    ) -> Any:
        """Independent draws from the posterior predictive distribution.

        ``size`` of them, or one for each row of ``x``, ``group`` or ``given``. Returns (size,) or (size, p)
        values, as a Series or DataFrame if the fit's columns had names or the rows have an index.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_faithful(), seed=1).sample(5, seed=2).shape
        (5, 2)
        """
        return densities.sample(
            self._posterior, size, Query(x, group, dimension, given=given, subject=subject), seed
        )

    def impute(
        self,
        rows: Any = None,
        draws: int | None = None,
        *,
        x: Any = None,
        group: Any = None,
        seed: Any = None,
    ) -> Any:
        """The fitted table, or new rows, with every missing or censored value filled.

        A gap gets its posterior mean, the nearest count to that, or its likeliest level. The index, the
        names, the columns that were left out and, where the values allow, the dtypes are kept.

        Parameters
        ----------
        rows : table, optional
            New rows. A column of the fit that they lack is added.
        draws : int, optional
            Return a list of this many tables instead, each a draw from the posterior, for multiple
            imputation.
        x, group : optional
            Of the new rows, as in `pdf`.
        seed : int or numpy Generator, optional
            For the draws; by default the fit's own.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> fit = bnp.fit(bnp.datasets.load_faithful(), seed=1)
        >>> fit.impute({"eruptions": [4.3]})["waiting"].round(-1).tolist()
        [80.0]
        """
        return filling.impute(self._posterior, rows, draws, x, group, seed)

    def true_values(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates each row's true value in a fit that has ``se=``, as ``estimate``, ``low`` and ``high``.

        The estimate is the posterior mean. It draws an imprecise value towards the others, more than a
        precise one.

        >>> import pybnpmix as bnp
        >>> fit = bnp.fit([28, 8, -3, 7, -1, 1, 18, 12], se=[15, 10, 16, 11, 9, 11, 10, 18], seed=1)
        >>> bool(fit.true_values()["estimate"].between(0, 18).all())
        True
        """
        return true_values(self._posterior, level)

    def modes(self, *, x: Any = None, group: Any = None, dimension: Any = None) -> pd.DataFrame:
        """The modes of the posterior mean density, from the highest down.

        A row has the location, in a column for each of the data's, the ``density`` there, and the
        ``probability`` that the true density has a matching mode. Bumps that one or two rows make, and modes
        whose probability is under 0.2, are left out. Several columns need normal or t components.
        ``x`` and ``group`` choose one density, and ``dimension`` a marginal, as in `pdf`.

        >>> import pybnpmix as bnp
        >>> modes = bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).modes()
        >>> modes["eruptions"].round().tolist(), modes["probability"].round(1).tolist()
        ([4.0, 2.0], [1.0, 1.0])
        """
        return mode_table(self._posterior, Query(x, group, dimension))

    def residuals(self) -> Any:
        """A regression's held-out quantile residuals: a Series, or for several responses a DataFrame.

        They are standard normal, whatever the covariates, if the model is right. A row that lacks its
        response or a covariate has NaN. ``plot(kind="residuals")`` draws them, and `checks` looks for
        patterns in them.

        >>> import pybnpmix as bnp
        >>> fit = bnp.PYregression("accel ~ times", data=bnp.datasets.load_mcycle(), seed=1)
        >>> fit.residuals().shape, bool(fit.checks().loc["residuals", "ok"])
        ((133,), False)
        """
        return residual_table(self._posterior)

    # The clusters.

    def partition(
        self,
        dist: str | None = None,
        max_k: int | None = None,
        *,
        n_clusters: int | None = None,
        costs: Any = (1, 1),
        progress: bool = True,
    ) -> BNPpart:
        """Estimates the partition, with its uncertainty. With repeated measures it is of the subjects.

        Parameters
        ----------
        dist : {"merged", "VI", "Binder"}, optional
            "merged" gives the clusters that a person would report, each of one or more components, and is
            the default for a result of `fit`. It is a cut of the tree of clusters. The others partition the
            rows by component, and minimise the expected variation of information, the default for other
            fits, or Binder's count of misplaced pairs.
        max_k : int, optional
            The most clusters it may have.
        n_clusters : int, optional
            Cut the tree at exactly so many clusters. Cuts are nested, and `cuts` compares them.
        costs : (float, float)
            For Binder's loss, the costs of wrongly parting and of wrongly joining a pair of rows.
        progress : bool
            Show a bar on standard error during a long search, unless the fit had ``progress=False``.

        Examples
        --------
        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).partition(n_clusters=2).sizes
        array([175,  97])
        """
        units = self._posterior.units
        return labelling.extended(units, units.partition(dist, max_k, costs, progress, n_clusters))

    def cuts(self) -> pd.DataFrame:
        """Compares the cuts of the tree of clusters, in a row for each number of clusters.

        ``stability`` is the cut's mean adjusted Rand index with the same cut of each draw's own tree.
        ``sizes`` are the rows of its clusters, and ``default`` marks the cut of ``partition("merged")``.

        >>> import pybnpmix as bnp
        >>> bnp.fit(bnp.datasets.load_faithful(), seed=1).cuts()["default"].idxmax()
        2
        """
        return cuts.cut_table(self._posterior.units)

    def compare_clusters(self, table: Any, partition: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Estimates each cluster's mean, or its shares of levels, in columns that were not fitted.

        ``table`` has the fitted rows or subjects, which a DataFrame or a Series matches by its index. The
        result has ``column``, ``level``, ``cluster``, ``estimate``, ``low`` and ``high``, and allows for
        doubtful labels as docs/clusters.md describes. The other arguments are those of `clusters`.

        >>> import pybnpmix as bnp
        >>> birds = bnp.datasets.load_penguins()
        >>> fit = bnp.fit(birds.select_dtypes("float"), seed=1)
        >>> fit.compare_clusters(birds[["island"]]).columns.tolist()
        ['column', 'level', 'cluster', 'estimate', 'low', 'high']
        """
        return outcomes.compare_clusters(self._posterior.units, table, partition, level)

    def spectral_labels(self, n_clusters: int) -> Ints:
        """(n,) labels from spectral clustering of the posterior similarity matrix, as pyrichlet has it.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).spectral_labels(2).shape
        (272,)
        """
        self._posterior.require_draws()
        return spectral_consensus(fields.clust(self._posterior.units), n_clusters)

    def clusters(self, partition: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The estimated clusters: a row each, with size, weight and parameters.

        Each posterior mean has its credible interval beside it, as ``name_low`` and ``name_high``.
        The mean of a censored column is restricted to the time in ``restricted_to``, and its variance is NaN.
        A wide table's columns are described by each cluster's own rows.
        ``partition`` is a BNPpart or labels (n,), a Series by its index; by default, ``fit.partition()``.

        >>> import pybnpmix as bnp
        >>> table = bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).clusters()
        >>> table["mean[eruptions]"].round().tolist()[:2]
        [4.0, 2.0]
        """
        return clustering.clusters(self._posterior, partition, level)

    def relevance(self, partition: Any = None) -> pd.DataFrame:
        """Measures how much each column differs between the clusters, with the most relevant first.

        ``relevance`` is 0 for a column that is alike in all clusters, and 1 for one that tells them apart by
        itself. It counts differences of level, of spread and of shares, beyond those that chance gives.
        ``partition`` is as in `clusters`.

        >>> import pybnpmix as bnp
        >>> table = bnp.datasets.load_faithful().assign(day=[1, 2, 3, 4] * 68)
        >>> bnp.fit(table, seed=1).relevance()["relevance"].round().to_dict()
        {'eruptions': 1.0, 'waiting': 1.0, 'day': 0.0}
        """
        return relevance(self._posterior, partition)

    def predict_proba(self, points: Any, *, x: Any = None, group: Any = None, partition: Any = None) -> Any:
        """(m, k) each new row's probability of being in each estimated cluster, given that it is in one.

        Columns follow the numbering of ``partition().labels``. Rows with an index give a DataFrame on it.
        With repeated measures the rows need their subjects' column, and the result has a row for each
        subject. The arguments are those of `pdf` and `clusters`.

        >>> import pybnpmix as bnp
        >>> fit = bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1)
        >>> fit.predict_proba([[4.5, 80]]).round(1)[0, :2]
        array([1., 0.])
        """
        if is_collection(points):
            return predict_lazily(self._posterior, points, x, group, partition, best=False)
        return clustering.predict_proba(self._posterior, points, x, group, partition)

    def predict(self, points: Any, *, x: Any = None, group: Any = None, partition: Any = None) -> Any:
        """(m,) each new row's most probable cluster; a Series if the rows have an index.

        Here and in `predict_proba`, a Dask collection gives one, which is computed when it is asked for.
        On a regression this warns, since it is `conditional_mean` that predicts the response.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_faithful(), seed=1).predict([[4.5, 80], [2, 55]])
        array([0, 1])
        """
        if is_collection(points):
            return predict_lazily(self._posterior, points, x, group, partition, best=True)
        return clustering.predict(self._posterior, points, x, group, partition)

    # The groups.

    def shares(self, partition: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each estimated cluster's share of each group: group, cluster, estimate, low and high.

        The arguments are those of `clusters`.

        >>> import pybnpmix as bnp
        >>> birds = bnp.datasets.load_penguins()
        >>> fit = bnp.fit(birds.select_dtypes("float"), group=birds["island"], seed=1)
        >>> fit.shares().columns.tolist()
        ['group', 'cluster', 'estimate', 'low', 'high']
        """
        return group_comparison.shares(self._posterior, partition, level)

    def compare_groups(self, *, level: float = 0.95) -> pd.DataFrame:
        """A row for each pair of groups: the distance between their distributions, with its interval.

        docs/groups.md defines the distance, and says when two groups are called different. Censored
        times are compared up to the end of the two groups' shorter follow-up.

        >>> import pybnpmix as bnp
        >>> birds = bnp.datasets.load_penguins()
        >>> len(bnp.fit(birds.select_dtypes("float"), group=birds["island"], seed=1).compare_groups())
        3
        """
        return group_comparison.compare_groups(self._posterior, level)

    # The chains.

    def to_frame(self) -> pd.DataFrame:
        """A row for each draw: chain, iteration, n_clusters, log_likelihood and the random hyperparameters.

        The log likelihood is that of the draw's whole mixture. Iterations count sweeps from 1.

        >>> import pybnpmix as bnp
        >>> bnp.PYdensity(bnp.datasets.load_galaxy(), seed=1).to_frame().columns.tolist()
        ['chain', 'iteration', 'n_clusters', 'log_likelihood', 'm0', 'k0', 'b0']
        """
        return diagnostics.trace_frame(self._posterior)

    def checks(self) -> pd.DataFrame:
        """A row for each check of the model and of the chains, with the columns ``ok`` and ``message``.

        The rows are "prior", "separation", "ties", "predictive", "residuals", "independence", "levels",
        "agreement" and "convergence", without those that do not apply. A failure's message says what is
        wrong, what that affects, and what to do. docs/checks.md gives the methods.

        >>> import numpy as np, pybnpmix as bnp
        >>> y = np.append(bnp.datasets.load_faithful()["eruptions"], 500)
        >>> bool(bnp.fit_mixture(y, seed=1).checks().loc["predictive", "ok"])
        False
        """
        return check_table(self._posterior)

    def diagnostics(self, *, moves: bool = False) -> pd.DataFrame:
        """A row for each column of `to_frame`, with its mean, sd and the mean's Monte Carlo error (mcse).

        ``ess`` is coda's effective size, summed over chains. ``ess_bulk``, ``ess_tail`` and ``rhat`` are
        the rank-normalised ones of Stan and ArviZ, and are NaN for a trace that never changes.

        With ``moves=True``, a row for each Metropolis-Hastings move instead: how often it was ``proposed``
        and ``accepted`` in all chains, and their ratio, ``rate``. A fit that counted none has no rows.

        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), {"nchains": 2}, seed=1)
        >>> fit.diagnostics().columns.tolist()
        ['mean', 'sd', 'mcse', 'ess', 'ess_bulk', 'ess_tail', 'rhat']
        """
        table = diagnostics.move_table if validate.flag("moves", moves) else diagnostics.trace_table
        return table(self._posterior)

    def waic(self) -> float:
        """The widely applicable information criterion, on the deviance scale: smaller is better.

        >>> import pybnpmix as bnp
        >>> 400 < bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).waic() < 460
        True
        """
        return self._posterior.criteria.waic

    def lpml(self) -> float:
        """The log pseudo-marginal likelihood, a sum of leave-one-out log densities: larger is better.

        >>> import pybnpmix as bnp
        >>> -240 < bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).lpml() < -200
        True
        """
        return self._posterior.criteria.lpml

    def to_arviz(self) -> Any:
        """The traces of `to_frame` and the (chain, draw, row) log likelihood, for ArviZ (extra ``arviz``).

        A vector or matrix is also there whole, with named dimensions, as ``m0`` is beside ``m0[waiting]``.
        The total log likelihood is the sample statistic ``total_log_likelihood``.

        >>> import pybnpmix as bnp
        >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), {"niter": 300, "nchains": 2}, seed=1)
        >>> fit.to_arviz().log_likelihood["y"].shape
        (2, 300, 82)
        """
        return to_arviz(self._posterior)

    # Showing, continuing and saving.

    def summary(self) -> Summary:
        """The clusters found, the model, and the verdict of each of the `checks`, as text.

        >>> import pybnpmix as bnp
        >>> "too short" in bnp.PYdensity(bnp.datasets.load_galaxy(), {"niter": 50}, seed=1).summary()
        True
        """
        return summarise(self._posterior)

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

        return write_report(self._posterior, path, title)

    def best_draw(self) -> "BNPdens":
        """The draw of highest log likelihood as a fit of its own: pyrichlet's "MAP" estimate.

        Its ``pdf`` is that draw's density, and ``1 - predict_proba(rows).max(axis=1)`` the uncertainty of
        its clustering.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).best_draw().clust.shape
        (1, 82)
        """
        run, best = self._posterior.run, int(self._posterior.log_likelihood.argmax())
        draw = replace(run.draws.between(best, best + 1), chain=np.zeros(1, np.int64))
        given = {name: value for name, value in run.given.items() if name == "elbo"}
        schedule = replace(run.schedule, nchains=1)
        return BNPdens(run.with_draws(draw, schedule=schedule, states=(), given=given, limit=None))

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

        Without ``niter``, an interrupted fit is taken to its planned end, through any rounds that `fit`
        had left. The other arguments are those of `fit_mixture`.

        >>> import pybnpmix as bnp
        >>> bnp.fit_mixture(bnp.datasets.load_galaxy(), niter=100, seed=1).resume(50).clust.shape
        (150, 82)
        """
        run = self._posterior.run
        if not run.states or self.approximate:
            raise ValueError("This fit has no chain to continue. Start a new one from it, with init=fit.")
        if run.sharded:
            raise ValueError(f"This fit does not hold its rows, which were sharded. {_again()}")
        if niter is None and run.finished and run.limit is None:
            raise ValueError(
                "This fit has finished. Say how many more sweeps to run: "
                f"{remedies.phrase('resume_for', remedies.phrase('sweeps'))}."
            )
        if niter is not None:
            more = limits.count("niter", niter, limits.SWEEPS - self.niter)
            run = replace(run, schedule=replace(run.schedule, niter=self.niter + more), limit=None)
        how = Execution(threads, executor, checkpoint, 1 if progress and not run.quiet else None)
        return finish(run.with_draws(run.draws), how)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, atomically; `pybnpmix.load` reads it. The usual ending is ``.bnp``.

        >>> import pybnpmix as bnp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bnp.fit_mixture(bnp.datasets.load_galaxy(), seed=1).save(f"{folder}/galaxy.bnp")
        ...     bnp.load(f"{folder}/galaxy.bnp").seed
        1
        """
        save_run(self._posterior.to_save, path)


@posterior_of.register
def _behind(fit: BNPdens) -> Posterior:
    return fit._posterior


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


def interruption(run: Run) -> Interrupted:
    remedy = f". {_again()}" if run.sharded else "; resume() goes on."
    interrupt = Interrupted(f"{len(run.draws):,} draws are kept in pybnpmix.Interrupted.fit{remedy}")
    interrupt.fit = Interrupted.fit = BNPdens(run)
    return interrupt


def finish(run: Run, how: Execution) -> BNPdens:
    """Runs the chains to their end, which for `fit` is that of its last round."""
    try:
        with how.reporting("Sampling") as how:
            while True:
                run = complete(run, how)
                warn_of_collapse(run)
                result = BNPdens(replace(run, limit=None))
                if (following := next_round(run, posterior_of(result), how)) is None:
                    return result
                run = following
                del result  # so that two rounds' draws are never held at once
    except KeyboardInterrupt as stop:
        raise interruption(stop.run if isinstance(stop, Stopped) else run) from None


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
