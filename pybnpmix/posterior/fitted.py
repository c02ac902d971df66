"""What is read of a fit without estimating its clusters."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.posterior import imputation, weighting
from pybnpmix.posterior.collapse import collapsed_columns
from pybnpmix.posterior.convergence import rank_diagnostics
from pybnpmix.posterior.criteria import Criteria, log_likelihoods, pointwise_criteria
from pybnpmix.posterior.follow_up import FollowUp
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.run import Run
from pybnpmix.posterior.stretch import Stretch
from pybnpmix.posterior.traces import scalar_traces, shared_parameters

#: The trace of the log likelihood reads so many rows of a large table; and in a result of `fit`, no more
#: rows with intervals than so many times the `affordable_rows`, since it is read only when asked for.
_LIKELIHOOD_ROWS, _PATIENCE = 4000, 25
#: A row with intervals costs a component about its squared width, and this much of that takes half a second.
_INTERVAL_WORK = 4e7


class Fitted:
    """A `Run`, with what several readers need of its rows, mixtures and chains, each computed once."""

    def __init__(self, run: Run) -> None:
        self.run = run
        #: The rows whose labels the draws have. Of a large table they are a sample, which stands for it.
        self.data = run.data if run.watched is None else run.data.take(run.watched)
        self.draws, self.output, self.schedule = run.draws, run.output, run.schedule
        #: None in a fit from R, and so is ``family`` if that has no parameters.
        self.model = run.model
        self.family = run.family
        #: The evidence lower bound after each iteration of a variational fit; otherwise None.
        self.elbo: Floats | None = run.given.get("elbo")
        #: What `labelling` has found for all rows in every draw.
        self.all_labels = None if run.large else run.draws.labels
        #: What the checks found, and the measures of Monte Carlo error, once they have been made.
        self.findings: dict[str, Any] = {}
        self.monte_carlo: dict[str, float] = {}

    # What was fitted.

    @property
    def n_rows(self) -> int:
        """Of ``data``; ``run.n_rows`` were fitted."""
        return len(self.data.index)

    @cached_property
    def columns(self) -> list[str]:
        return list(self.data.y_names)

    @property
    def univariate(self) -> bool:
        return self.data.y.shape[1] <= 1

    @property
    def wide(self) -> bool:
        """Whether it has too many columns for any reader to go through all their pairs."""
        return self.family is not None and self.family.wide

    @property
    def regression(self) -> bool:
        """Whether there are covariates, be they in the components or in the weights."""
        return self.data.x is not None

    @property
    def grouped(self) -> bool:
        return self.data.group is not None

    @property
    def approximate(self) -> bool:
        return self.elbo is not None

    @cached_property
    def observed(self) -> Points:
        """The rows of ``data``."""
        data, candidates = self.data, None
        if data.x is not None and data.x_gaps is not None:
            rows, designs = data.candidates
            candidates = np.repeat(data.x[:, None], designs.shape[1], axis=1)
            candidates[rows] = designs
        return Points(data.y, data.x, data.group, data.cells, candidates=candidates)

    @cached_property
    def table(self) -> Points:
        """All the rows that the run holds, whether watched or not."""
        data = self.run.data
        return Points(data.y, cells=data.cells) if self.run.large else self.observed

    @cached_property
    def filled(self) -> Floats:
        """(n, p) the fitted values, with the best guess in each gap."""
        if self.data.cells is None:
            return self.data.y
        return imputation.best_guesses(self.occupied, self.observed, imputation.seen_ranges(self.run.data))

    def completed(self, draw: int, rows: Any = slice(None)) -> Floats:
        """Some of the fitted rows, with their gaps drawn as they might have been in one draw."""
        points, labels = self.observed[rows], self.draws.labels[draw, rows]
        if points.cells is None:
            return points.y
        return imputation.completed(self.mixtures, draw, labels, points, np.random.default_rng(draw))

    @cached_property
    def resolution(self) -> Floats:
        """(p,) the step between a column's possible values, which is 1 for counts and levels."""
        return np.array([1.0 if column.discrete else column.step for column in self.data.columns])

    @cached_property
    def follow_up(self) -> FollowUp:
        return FollowUp.of(self.run.data)

    def some_rows(self, most: int) -> Ints:
        """Picks at most so many of the rows that are not copies."""
        return self.data.own_rows[some_rows(len(self.data.own_rows), most)]

    # The mixtures.

    def require_draws(self) -> None:
        if len(self.draws) == 0:
            raise ValueError(
                "This fit was stopped during its burn-in and has no draws. Go on with "
                f"{remedies.phrase('resume')}."
            )

    @property
    def has_mixtures(self) -> bool:
        return self.family is not None

    @cached_property
    def mixtures(self) -> Mixtures:
        """Each draw's mixture, or an error that says why there is none."""
        self.require_draws()
        if self.family is None:
            remedy = "DDPdensity keeps none" if self.grouped else "in R, set out_param = TRUE"
            if self.parameters:
                remedy = "an R object does not say what its kernel is; fit.save does"
            raise ValueError(
                f"This needs the components' parameters, which this fit from R lacks ({remedy}). "
                "Fit the data with pybnpmix to have them."
            )
        mixtures = Mixtures.of(self.draws, self.family, self.model)
        steps = tuple(column.interval * column.rounded_up for column in self.data.columns)
        return replace(mixtures, stretch=Stretch.of(self.follow_up), steps=steps)

    @cached_property
    def occupied(self) -> Mixtures:
        """Without the empty components, which are draws from the prior."""
        mixtures = self.mixtures
        position = np.arange(len(mixtures.draw)) - mixtures.starts[mixtures.draw]
        return mixtures.take(position < self.draws.n_clusters[mixtures.draw])

    @cached_property
    def parameters(self) -> dict[str, list[Floats]]:
        """With ``out_param``, the kernel's parameters and ``probs``, T arrays each; from R, as given."""
        given = {n.removeprefix("_parameter."): v for n, v in self.run.given.items() if isinstance(v, list)}
        return given or self.own_parameters

    @cached_property
    def own_parameters(self) -> dict[str, list[Floats]]:
        """The same, read off the mixtures."""
        if not (self.output.out_param and self.has_mixtures):
            return {}
        mixtures = self.mixtures
        values = mixtures.family.parameters(mixtures.atoms)
        values = values | {"probs": weighting.probabilities(mixtures, self.observed)}
        return {name: np.split(value, mixtures.starts[1:-1]) for name, value in values.items()}

    @cached_property
    def grid_density(self) -> Floats | None:
        """The density on the grid of ``output``, in BNPmix's shapes."""
        if "density" in self.run.given:
            return self.run.given["density"]  # type: ignore[no-any-return]
        if self.output.grid is None or self.output.out_type == "CLUST":
            return None
        return self.output.density(self.mixtures, self.data)

    @cached_property
    def collapsed_columns(self) -> list[int]:
        """Those in which a cluster has collapsed onto tied values."""
        return collapsed_columns(self.run)

    @cached_property
    def group_clusters(self) -> Ints:
        """(T, groups) the clusters that hold rows of each group."""
        counts = np.empty((len(self.draws), len(self.data.levels)), np.int64)
        for g in range(counts.shape[1]):
            labels = np.sort(self.draws.labels[:, self.data.group == g], axis=1, kind="stable")
            counts[:, g] = 1 + np.count_nonzero(np.diff(labels, axis=1), axis=1)
        return counts

    # The chains.

    @cached_property
    def affordable_rows(self) -> int:
        """The rows at which every draw's density can be read in half a second, if any has an interval."""
        family = self.mixtures.family
        costly = 1 - family.at_points(self.observed[self.some_rows(1000)].all_cells)[0].mean()
        work = costly * len(self.mixtures.weight) * (10 + family.width**2)
        return 1 + int(_INTERVAL_WORK / work) if work else self.n_rows

    @cached_property
    def log_likelihood(self) -> Floats:
        """(T,) of all rows, under each draw's whole mixture. Where costly, it is estimated from some."""
        most = _LIKELIHOOD_ROWS if self.run.partly_labelled else self.n_rows
        most = min(most, _PATIENCE * self.affordable_rows) if self.run.automatic else most
        if most == self.n_rows and not self.run.partly_labelled:
            return log_likelihoods(self.mixtures, self.observed)
        some = self.observed[np.random.default_rng(0).permutation(self.n_rows)[:most]]
        return log_likelihoods(self.mixtures, some) * self.run.n_rows / len(some)

    @cached_property
    def criteria(self) -> Criteria:
        """Of a run that holds only a sample of its rows, they are estimated from it."""
        found, times = pointwise_criteria(self.mixtures, self.table), self.run.n_rows / len(self.table)
        return Criteria(found.waic * times, found.lpml * times)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """A row for each draw, and a column for each number that is monitored."""
        self.require_draws()
        columns: dict[str, Any] = {"n_clusters": self.draws.n_clusters}
        if self.has_mixtures:
            columns["log_likelihood"] = self.log_likelihood
        return pd.DataFrame(columns | scalar_traces(shared_parameters(self.run)))

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """A row for each trace, with its effective sizes and R-hat."""
        return rank_diagnostics(self.traces, self.draws.chain)
