"""A mixture with the methods of GaussianMixture, over `fit`, `fit_mixture` and `fit_variational`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted

from pybnpmix.estimator.conventions import draw_seed, validated
from pybnpmix.fitting import automatic
from pybnpmix.fitting.choosing import automatic_model, with_copies
from pybnpmix.fitting.mcmc import fit_mixture, sample
from pybnpmix.fitting.variational import fit_variational
from pybnpmix.inputs import validate
from pybnpmix.inputs.cells import MISSING
from pybnpmix.inputs.messages import suggestion
from pybnpmix.inputs.scaling import robust_scaling
from pybnpmix.inputs.settings import Settings
from pybnpmix.inputs.table import as_table
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.linked import OnLatentScale
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.observations.preparing import prepare
from pybnpmix.posterior import functionals
from pybnpmix.posterior.checks.length import check_length
from pybnpmix.posterior.clustering import membership
from pybnpmix.posterior.convergence import LEAST_ESS
from pybnpmix.posterior.mixtures import Points, log_density
from pybnpmix.posterior.moments import cluster_centres, cluster_moments
from pybnpmix.posterior.new_values import NewValues
from pybnpmix.posterior.posterior import Posterior, posterior_of
from pybnpmix.posterior.run import Goal, SavedPartition, Schedule
from pybnpmix.result import BNPdens
from pybnpmix.running.chains import Execution
from pybnpmix.weights.pitman_yor import DirichletProcess

_NITER = 5000
#: The parameters that have settings of their own, each with an example.
_PARTS = {
    "kernel": "kernels.MultivariateNormal()",
    "weights": "weights.PitmanYor()",
    "sampler": "samplers.ICS()",
}


def _nested(name: str, part: Any) -> dict[str, Any]:
    """A part's settings under scikit-learn's names, such as ``weights__strength``."""
    found: dict[str, Any] = {}
    for key, value in part.settings().items() if isinstance(part, Settings) else ():
        found |= {f"{name}__{key}": value} | _nested(f"{name}__{key}", value)
    return found


def _changed(name: str, part: Any, params: dict[str, Any]) -> Any:
    """Parts are frozen, so this is a new one, with those of ``params`` that lie under ``name``."""
    if not any(key.startswith(f"{name}__") for key in params):
        return part
    settings = part.settings()
    for key, value in settings.items():
        settings[key] = _changed(f"{name}__{key}", params.get(f"{name}__{key}", value), params)
    return type(part)(**settings)


def _takes_gaps(kernel: Any) -> bool:
    if isinstance(kernel, Product):
        return all(map(_takes_gaps, kernel.parts.values()))
    return bool(getattr(kernel, "takes_gaps", True))


def _nearest_possible(posterior: Posterior, points: Points) -> Points:
    """Moves a value that a declared kind forbids to the nearest recorded one, so any row has a cluster."""
    impossible = posterior.mixtures.family.impossible(points.all_cells)
    if not impossible.any():
        return points
    cells, recorded = np.array(points.all_cells), posterior.data.all_cells
    for j in np.flatnonzero(impossible.any(axis=0)):
        own = recorded[np.isfinite(recorded[:, j, 1]), j, 1]
        values = np.unique(own if len(own) else posterior.data.y[:, j])
        at = np.searchsorted((values[:-1] + values[1:]) / 2, cells[impossible[:, j], j, 1])
        cells[impossible[:, j], j] = values[at, None]
    return Points.of(cells)


class BNPMixture(DensityMixin, BaseEstimator):
    """A Bayesian nonparametric mixture, with the methods of scikit-learn's GaussianMixture.

    It differs from GaussianMixture in these ways. The number of clusters is inferred, so there is no
    ``n_components``, and ``kernel`` takes the place of ``covariance_type``. The fitted attributes are
    posterior means. ``score_samples`` is the log of the posterior mean density, not that of one mixture with
    those attributes. There is no ``aic``, ``bic``, ``precisions_``, ``lower_bound_`` or ``warm_start``;
    ``fit_.waic()`` compares models.

    Under MCMC, X may have NaN unless the kernel takes no gaps. Where the model is that of `pybnpmix.fit`, it
    may be a DataFrame with text, categories and censored columns.

    Parameters
    ----------
    kernel, weights, sampler, niter, nburn, thin, nchains
        As for `fit_mixture`; ``nburn`` is by default a fifth of ``niter``. With none of the first three, the
        model and the merged partition are those of `pybnpmix.fit`. If the other four have their default
        values too, so are the chains and their length. A part's settings are nested parameters, such as
        ``weights__strength``.
    inference : {"mcmc", "variational"}
    components, restarts, max_iter, tol
        As for `fit_variational`.
    random_state : int, RandomState or None

    Attributes
    ----------
    fit_ : BNPdens
        The whole posterior.
    labels_ : ndarray, shape (n,)
        ``predict`` of the training rows.
    n_clusters_ : int
        In the estimated partition; the number of columns of ``predict_proba``.
    weights_ : ndarray, shape (n_clusters_,)
        The clusters' weights, scaled to sum to 1: the mass of clusters not yet seen is left out.
    means_, covariances_ : ndarray, shapes (n_clusters_, p) and (n_clusters_, p, p)
        Full matrices under every kernel. If the components are not normal, these are of each cluster's rows.
        They are NaN for a column of labels, and for one that was left out, unless it is a constant.
        A censored column has its restricted mean.
    converged_ : bool
        Whether the run was long enough by effective sizes and R-hat, or the variational bound has settled.
    n_iter_ : int
        Sweeps, or variational iterations.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> X = bnp.datasets.load_penguins().select_dtypes("float")
    >>> bnp.estimator.BNPMixture(random_state=0).fit_predict(X).shape
    (342,)
    """

    def __init__(
        self,
        *,
        kernel: Any = None,
        weights: Any = None,
        inference: str = "mcmc",
        sampler: Any = None,
        niter: int = _NITER,
        nburn: int | None = None,
        thin: int = 1,
        nchains: int = 1,
        components: int = 20,
        restarts: int = 5,
        max_iter: int = 1000,
        tol: float = 1e-7,
        random_state: Any = None,
    ) -> None:
        self.kernel, self.weights, self.inference, self.random_state = (
            kernel,
            weights,
            inference,
            random_state,
        )
        self.sampler, self.niter, self.nburn, self.thin, self.nchains = sampler, niter, nburn, thin, nchains
        self.components, self.restarts, self.max_iter, self.tol = components, restarts, max_iter, tol

    def _part(self, name: str) -> Any:
        """The default weights are the one default that does not depend on the data."""
        part = getattr(self, name)
        return DirichletProcess() if part is None and name == "weights" else part

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """With ``deep``, also the settings of the kernel, the weights and the sampler that were given."""
        params: dict[str, Any] = super().get_params(deep)
        for name in _PARTS if deep else ():
            params |= _nested(name, params[name])
        return params

    def set_params(self, **params: Any) -> Self:
        """Also nested ones. A part is replaced by a changed copy, so the one given stays as it is."""
        nested = {
            key: params.pop(key) for key in list(params) if "__" in key and key.split("__")[0] in _PARTS
        }
        super().set_params(**params)
        for name in {key.split("__")[0] for key in nested}:
            part, own = self._part(name), [key for key in nested if key.startswith(f"{name}__")]
            if not isinstance(part, Settings):
                raise ValueError(
                    f"{own[0]} cannot be set while {name} is {part!r}. "
                    f"Give one, such as {name}=bnp.{_PARTS[name]}."
                )
            for key in own:
                # A part that is replaced in this call has the settings of its replacement.
                known = _nested(name, part) | {
                    k: v for new in own for k, v in _nested(new, nested[new]).items()
                }
                if key not in known:
                    raise ValueError(f"Invalid parameter {key!r} for {part!r}. {suggestion(key, known)}")
            setattr(self, name, _changed(name, part, nested))
        return self

    def _has_own_model(self) -> bool:
        return any(part is not None for part in (self.kernel, self.weights, self.sampler))

    def _allows_nan(self) -> bool:
        return self.inference != "variational" and _takes_gaps(self.kernel)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._allows_nan()
        return tags

    def _validated(self, X: Any, reset: bool) -> Any:
        """An array of numbers, or a DataFrame if X holds other things and the model can take them."""
        takes_tables = not self._has_own_model() or isinstance(
            self.kernel, OnLatentScale | Categorical | Product
        )
        return validated(self, X, reset, takes_tables, self._allows_nan())

    def _run_chains(self, table: pd.DataFrame | Floats, seed: int) -> BNPdens:
        niter = validate.integer("niter", self.niter)
        nburn = niter // 5 if self.nburn is None else self.nburn
        length: dict[str, Any] = {"niter": niter, "nburn": nburn, "thin": self.thin, "nchains": self.nchains}
        if self._has_own_model():
            parts = {name: getattr(self, name) for name in _PARTS}
            na = "impute" if np.asarray(pd.isna(table)).any() else "raise"
            return fit_mixture(table, **parts, **length, na=na, seed=seed, progress=False)
        if (niter, self.nburn, self.thin, self.nchains) == (_NITER, None, 1, 1):
            return automatic.fit(table, seed=seed, progress=False)
        data, how = with_copies(prepare(table, na="impute", types={}), None), Execution(progress=None)
        result = sample(
            *automatic_model(data, {}, None, None), Schedule.read(**length), None, None, seed, how
        )
        # A goal is what makes it a result of `fit`, which is partitioned and judged as one.
        return BNPdens(replace(posterior_of(result).run, goal=Goal(LEAST_ESS, niter)))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit to X (n, p); y is ignored."""
        inference = validate.choice("inference", self.inference, ("mcmc", "variational"))
        table = self._validated(X, reset=True)
        if isinstance(table, np.ndarray) and hasattr(self, "feature_names_in_"):
            table = pd.DataFrame(table, columns=self.feature_names_in_)
        if inference == "variational":
            options = {name: getattr(self, name) for name in ("components", "restarts", "max_iter", "tol")}
            self.fit_ = fit_variational(
                table, kernel=self.kernel, weights=self.weights, seed=draw_seed(self.random_state), **options
            )
        else:
            self.fit_ = self._run_chains(table, draw_seed(self.random_state))
        self.n_iter_ = self.fit_.niter if self.fit_.elbo is None else len(self.fit_.elbo)
        self.n_clusters_ = self.fit_.partition(progress=False).n_clusters
        self.labels_ = membership(self._posterior(), self._posterior().table).argmax(axis=1)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Gives a fit of release 0.2.0, which stored no partition, the clusters of ``labels_``."""
        super().__setstate__(state)
        if hasattr(self, "fit_") and (run := self._posterior().run).partition_lost:
            labels = np.unique(self.labels_[run.labelled], return_inverse=True)[1]
            saved = SavedPartition(labels, self._posterior().merged.outliers)
            self.fit_ = BNPdens(replace(run, partition=saved, partition_lost=False))

    def _posterior(self) -> Posterior:
        check_is_fitted(self)
        return posterior_of(self.fit_)

    def _features(self) -> list[str]:
        """The names of all of X's columns, of which the fit may have left some out."""
        data = self._posterior().data
        return list(data.y_names if data.form is None else data.form.like)

    def _by_feature(self, values: Floats, axis: int) -> Floats:
        """With NaN for the columns that were left out."""
        at = pd.Index(self._posterior().columns).get_indexer(self._features())
        return np.insert(values, values.shape[axis], np.nan, axis).take(at, axis)

    def _constants(self) -> Floats:
        """(p,) the number in each column that was left out for having only one; NaN for the others."""
        form = self._posterior().data.form
        others = pd.DataFrame() if form is None else form.others.select_dtypes("number").astype(float)
        return np.asarray(others.min().where(others.nunique() == 1).reindex(self._features()), float)

    @property
    def weights_(self) -> Floats:
        posterior = self._posterior()
        weight = posterior.mixtures.weight
        mass = np.array([weight[found.component] @ found.of_component for found in posterior.overlaps()])
        return np.asarray(mass / mass.sum())

    @property
    def means_(self) -> Floats:
        means = self._by_feature(cluster_centres(self._posterior()), 1)
        return np.where(np.isnan(means), self._constants(), means)

    @property
    def covariances_(self) -> Floats:
        matrices = self._by_feature(self._by_feature(cluster_moments(self._posterior())[1], 1), 2)
        constant = ~np.isnan(self._constants())
        return np.where(constant | constant[:, None], 0.0, matrices)

    @property
    def converged_(self) -> bool:
        return bool(check_length(self._posterior()).ok)

    def fit_predict(self, X: Any, y: Any = None) -> Ints:
        """Fit, and return ``labels_`` (n,)."""
        return self.fit(X).labels_

    def _points(self, X: Any) -> tuple[Points, Bools]:
        """Reads X, and tells which cells are taken as unknown for being unseen levels or breaking a guess."""
        data, family = self._posterior().data, self._posterior().mixtures.family
        frame = pd.DataFrame(self._validated(X, reset=False)).set_axis(self._features(), axis=1)
        cells = data.read(table := as_table(frame, "X").select(data.y_names), unseen=True)
        forgiven = NewValues(data, family).forgiven(table, cells, list(range(family.p)))
        return Points.of(np.where(forgiven[..., None], MISSING, cells)), forgiven

    def predict_proba(self, X: Any) -> Floats:
        """(m, n_clusters_) each row's probability of each cluster."""
        return membership(self._posterior(), _nearest_possible(self._posterior(), self._points(X)[0]))

    def predict(self, X: Any) -> Ints:
        """(m,) each row's most probable cluster."""
        return self.predict_proba(X).argmax(axis=1)

    def score_samples(self, X: Any) -> Floats:
        """(m,) the log of the posterior mean density.

        An unseen level, or a value that a guessed kind forbids, has the chance 1 / (n + 1) of a new extreme.
        In a column with a density, that chance is spread over one standard deviation.
        """
        (points, forgiven), posterior = self._points(X), self._posterior()
        discrete = [column.discrete for column in posterior.data.columns]
        widths = np.where(discrete, 1.0, robust_scaling(posterior.data.y).scale)
        return posterior.mixtures.mean(log_density, points) - forgiven @ np.log(
            (posterior.run.n_rows + 1) * widths
        )  # type: ignore[no-any-return]

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

    def sample(self, n_samples: int = 1) -> tuple[Any, Ints]:
        """(n_samples, p) draws from the estimated clusters, and the (n_samples,) cluster of each.

        The draws are a DataFrame if the fit has labels. A column that was left out is NaN, or its constant.
        """
        parts = [part.pooled() for part in self._posterior().cluster_mixtures()]
        n_samples, rng = (
            validate.integer("n_samples", n_samples),
            np.random.default_rng(draw_seed(self.random_state)),
        )
        require_memory(32 * n_samples * self.n_features_in_, f"n_samples={n_samples:,}", "Ask for fewer.")
        mass = np.array([part.weight.sum() for part in parts])
        counts = rng.multinomial(n_samples, mass / mass.sum())
        values = [
            functionals.sample(part, Points(np.zeros((count, 1))), rng)
            for part, count in zip(parts, counts, strict=True)
        ]
        data, labels = self._posterior().data, np.repeat(np.arange(len(parts)), counts)
        table = data.table(np.concatenate(values)).reindex(columns=self._features())
        table = table.fillna(pd.Series(self._constants(), self._features()).dropna())
        return table if data.categories else table.to_numpy(copy=True), labels
