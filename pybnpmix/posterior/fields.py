"""A fit's fields, with BNPmix's names and shapes. Those that cost anything are computed when first read."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.posterior.mixtures import Mixtures, Points, density
from pybnpmix.posterior.run import Run


class Fields:
    def __init__(self, run: Run) -> None:
        self._run = run
        vars(self).update(run.given)  # these take the place of the cached properties of the same names

    # What was fitted.

    @cached_property
    def data(self) -> Floats | None:
        """(n,) or (n, p); for a regression (n, d), the response and then the design without its intercept."""
        y, x = self._run.data.y, self._run.data.x
        if x is not None:
            return np.column_stack([y, x[:, int((x[:, 0] == 1).all()) :]])
        return None if y.shape[1] == 0 else y[:, 0] if y.shape[1] == 1 else y

    @property
    def index(self) -> pd.Index:
        """The labels of the n rows that were fitted."""
        return self._run.data.index

    @property
    def columns(self) -> list[str]:
        """The names of the response's columns."""
        return list(self._run.data.y_names)

    @property
    def coefficients(self) -> list[str] | None:
        """The names of the columns of ``beta`` and ``grid_x``."""
        return list(self._run.data.x_names) or None

    @property
    def groups(self) -> list[Any] | None:
        """The groups, in the order in which every output has them."""
        return list(self._run.data.levels) or None

    @cached_property
    def group(self) -> Any:
        """(n,) each row's group."""
        data = self._run.data
        return (
            None if data.group is None else pd.Index(data.levels, tupleize_cols=False).to_numpy()[data.group]
        )

    @property
    def univariate(self) -> bool:
        return self._run.data.y.shape[1] <= 1

    @property
    def regression(self) -> bool:
        return self._run.data.x is not None

    @property
    def dep(self) -> bool:
        return self._run.data.group is not None

    # How.

    @property
    def kernel(self) -> Any:
        """The kernel, as `fit_mixture` takes it; None for a fit from R, and so are the next two."""
        return self._run.model and self._run.model.kernel

    @property
    def weights(self) -> Any:
        """The prior on the weights. The weights themselves are ``probs``."""
        return self._run.model and self._run.model.weights

    @property
    def sampler(self) -> Any:
        """The sampler; None for a variational fit."""
        return None if self.approximate else self._run.model and self._run.model.method

    @property
    def prior(self) -> dict[str, Any] | None:
        """The values used for the parameters of the weights and of the kernel, in the data's units."""
        model = self._run.model
        if model is None:
            return None
        values = {name: np.array(value) for name, value in model.prior.items()}
        return model.weights.prior() | {name: v.item() if v.size == 1 else v for name, v in values.items()}

    @property
    def approximate(self) -> bool:
        """Whether the draws are from a variational approximation rather than from the posterior."""
        return self.elbo is not None

    @cached_property
    def elbo(self) -> Floats | None:
        """The evidence lower bound after each iteration of a variational fit."""
        return None

    @property
    def seed(self) -> int | None:
        """Reproduces the fit; drawn at random if none was given."""
        return self._run.seed

    @property
    def niter(self) -> int:
        """Sweeps of each chain, with the burn-in; if it was interrupted, of the chain that got furthest."""
        return max(self._run.sweeps, default=self._run.schedule.niter)

    @property
    def nburn(self) -> int:
        return self._run.schedule.nburn

    @property
    def thin(self) -> int:
        return self._run.schedule.thin

    @property
    def nchains(self) -> int:
        return self._run.schedule.nchains

    @property
    def tot_time(self) -> float:
        """Seconds spent sampling."""
        return self._run.seconds

    # The draws.

    @property
    def clust(self) -> Ints:
        """(T, n) labels, from 0 in each draw. Read-only."""
        labels = self._run.draws.labels.view()
        labels.flags.writeable = False
        return labels

    @property
    def n_clusters(self) -> Ints:
        """(T,)"""
        return self._run.draws.n_clusters

    @property
    def chain(self) -> Ints:
        """(T,) each draw's chain, from 0."""
        return self._run.draws.chain

    @cached_property
    def wvals(self) -> Floats | None:
        """(T, groups) each group's weight on its own measure."""
        return self._run.draws.traces.get("w")

    @cached_property
    def group_log(self) -> Ints | None:
        """(T, n) each row's measure: 0 for the common one, else its group's number, counted from 1."""
        if not self.dep:
            return None
        draws = self._run.draws
        place = draws.place.astype(np.min_scalar_type(-len(self._run.data.levels) - 1))
        return np.stack(
            [
                place[start:][labels]
                for start, labels in zip(self._mixtures.starts, draws.labels, strict=False)
            ]
        )

    @property
    def _has_mixtures(self) -> bool:
        return self._run.family is not None

    def _require_draws(self) -> None:
        if len(self._run.draws) == 0:
            raise ValueError(
                "This fit was stopped during its burn-in and has no draws. Go on with fit.resume()."
            )

    @cached_property
    def _mixtures(self) -> Mixtures:
        self._require_draws()
        if self._run.family is None:
            remedy = "DDPdensity keeps none" if self.dep else "in R, set out_param = TRUE"
            if self.parameters:
                remedy = "an R object does not say what its kernel is; fit.save does"
            raise ValueError(
                f"This needs the components' parameters, which this fit from R lacks ({remedy}). "
                "Fit the data with pybnpmix to have them."
            )
        return Mixtures.of(self._run.draws, self._run.family)

    @property
    def _observed(self) -> Points:
        data = self._run.data
        return Points(data.y, data.x, data.group)

    @cached_property
    def _parameters(self) -> dict[str, list[Floats]]:
        if not (self._run.output.out_param and self._has_mixtures):
            return {}
        mixtures = self._mixtures
        values = mixtures.family.parameters(mixtures.atoms) | {"probs": self._probs()}
        return {name: np.split(value, mixtures.starts[1:-1]) for name, value in values.items()}

    def _probs(self) -> Floats:
        mixtures = self._mixtures
        if mixtures.shares is not None:
            share, own = mixtures.shares[mixtures.draw], 1 + np.arange(mixtures.shares.shape[1])
            place = mixtures.place[:, None]
            return mixtures.weight[:, None] * np.where(place == 0, 1 - share, share * (place == own))
        return mixtures.average_weights(self._observed)

    @property
    def parameters(self) -> dict[str, list[Floats]] | None:
        """With ``out_param``, each of the kernel's parameters as a list of T arrays, components first.

        A draw's first ``n_clusters`` components are its clusters. The rest carry the mass of those unseen.
        """
        given = {
            name.removeprefix("_parameter."): v for name, v in self._run.given.items() if isinstance(v, list)
        }
        return given or self._parameters or None

    @cached_property
    def mean(self) -> list[Floats] | None:
        """T arrays (K,) or (K, p)."""
        return self._parameters.get("mean")

    @cached_property
    def beta(self) -> list[Floats] | None:
        """T arrays (K, d)."""
        return self._parameters.get("beta")

    @cached_property
    def sigma2(self) -> list[Floats] | None:
        """T arrays (K,), (K, p) for a diagonal kernel, or (K, p, p)."""
        return self._parameters.get("sigma2")

    @cached_property
    def probs(self) -> list[Floats] | None:
        """T arrays (K,), or (K, groups). Weights that depend on covariates are averaged over the rows."""
        return self._parameters.get("probs")

    # Densities on the grid.

    @property
    def _grid(self) -> Floats | None:
        grid = self._run.output.grid
        return grid[:, 0] if grid is not None and self.univariate else grid

    @property
    def grideval(self) -> Floats | None:
        """(G,) or (G, p)."""
        return None if self.regression else self._grid

    @property
    def grid_y(self) -> Floats | None:
        """(G,)"""
        return self._grid if self.regression else None

    @property
    def grid_x(self) -> Floats | None:
        """(H, d) design rows, with the intercept."""
        return self._run.output.grid_x

    @cached_property
    def density(self) -> Floats | None:
        """(T, G); (G, H, T) for a regression; (G, groups, T) for groups. ``"MEAN"`` drops the T axis."""
        output, data = self._run.output, self._run.data
        if output.grid is None or output.out_type == "CLUST":
            return None
        mixtures = self._mixtures if output.out_type == "FULL" else self._mixtures.pooled()
        require_memory(
            8 * mixtures.segments * output.size(data), "density", "Use fit.pdf at the points you need."
        )
        values = mixtures.read(density, output.points(data))
        if self.regression or self.dep:
            values = values.reshape(len(values), -1, len(output.grid)).T
            return values if output.out_type == "FULL" else values[..., 0]
        return values if output.out_type == "FULL" else values[0]
