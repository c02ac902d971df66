"""Normal and Student t components whose prior is learnt from the data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pybnpmix.columns import latent
from pybnpmix.columns.censoring import fitted_normal
from pybnpmix.columns.column import Column, require_columns
from pybnpmix.columns.describing import with_derivations
from pybnpmix.families.contract import Family
from pybnpmix.families.normal import FullFamily, log_peak_ratio
from pybnpmix.families.student import StudentFamily
from pybnpmix.families.subspace import SubspaceFamily
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.cells import is_censored, open_ends
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive import learnt_base, learnt_hyper, predictive_t
from pybnpmix.kernels.adaptive.learnt_base import LEVELS, XI, XI_PRIOR, State
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.linked import OnLatentScale, read_names
from pybnpmix.kernels.statistics import gather_moments, moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import BLOCK, LANES
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.pointers import zeros
from pybnpmix.observations.dataset import Dataset

#: In standardised units, about the least variance of a cluster in a column that is not rounded.
LEAST_VARIANCE = 1e-10


def df_range(p: int) -> tuple[float, float]:
    """Of n0 and n1: from a predictive t of 2 degrees of freedom, to matrices that are all but equal."""
    return p + 1.0, 11.0 * p + 1000.0


def _starting_df(p: int) -> float:
    return 5.0 * p + 10.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptiveNormal(OnLatentScale):
    """Normal components whose prior is learnt, for one column or dozens. It is the choice of `fit`.

    The chain learns how large the clusters are, how far apart, how alike their covariances are and how near
    to diagonal. Nothing depends on the columns' units. docs/models.md gives the model.

    Parameters
    ----------
    resolution : number, vector (p,) or dict by column, optional
        The step to which a column was rounded, or 0 if it was not. A rounded value stands for its interval.
        What is not given is worked out from the data.
    types : dict by column, optional
        "positive", "count", "ordinal" or bounds (low, high), for the columns that are not continuous. The
        components are then normal on a latent scale. A bound that some value equals has a point mass.
    log : list of names, optional
        Those of the positive, bounded and count columns whose latent scale is logarithmic.
    asinh : dict by column, optional
        A centre m and a width c, for the latent scale asinh((y - m) / c). It suits skewed values of any sign.
    censored : list of names, optional
        The censored columns whose prior's scale comes from a censored normal, and not from the recorded
        values. Their bands widen past follow-up, and a rounded time stands for the step that ends at it.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> kernel = bnp.kernels.AdaptiveNormal()
    >>> bnp.fit_mixture(bnp.datasets.load_faithful()["waiting"], kernel=kernel, niter=50).prior["resolution"]
    1.0
    """

    censored: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(censored=read_names(self.censored) or None)

    @property
    def learns_scale(self) -> bool:
        return True

    @property
    def settling_rounds(self) -> int:
        return 20

    def _components(self, scaling: Scaling) -> Any:
        return FullFamily(scaling)

    def _linked_columns(self, data: Dataset) -> tuple[Column, ...]:
        require_columns("censored", self.censored or (), data.y_names)
        ends = open_ends(data.all_cells).tolist()
        return tuple(
            replace(column, open_ends=tuple(own)) if column.name in (self.censored or ()) else column
            for column, own in zip(super().columns(data), ends, strict=True)
        )

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        columns = self._linked_columns(data)
        return columns if self.regression else with_derivations(columns, data.y, data.known)

    def _scaling(self, data: Dataset) -> Scaling:
        scaling = latent.latent_scaling(data.columns, latent.latent_values(data.columns, data.y))
        found = np.column_stack([scaling.centre, scaling.scale])
        for j, column in enumerate(data.columns):
            if any(column.open_ends):
                found[j] = fitted_normal(column, data.column_cells(j), *found[j])
        return Scaling(*found.T.copy())

    def _normal_family(self, data: Dataset) -> Family:
        family = self._components(self._scaling(data))
        derived = any(column.derivation for column in data.columns)
        return SubspaceFamily.of(family, data.columns) if derived else family  # type: ignore[no-any-return]

    def prior(self, data: Dataset) -> dict[str, Any]:
        self.check_data(data)
        data = self.described(data)
        prior: dict[str, Any] = {"resolution": np.array([column.step for column in data.columns])}
        if data.study.survey_weights is not None:  # the sample's covariances must not outweigh the weights
            prior["most_n0"] = _starting_df(self.family(data).width)
        if data.cells is not None or self.types or self.asinh:
            scaling = self.family(data).scaling
            prior["grain"] = latent.grain(latent.latent_bounds(data.columns, data.all_cells, scaling))
        return prior

    def _steps(self, family: Family, prior: dict[str, Any]) -> Floats:
        """Gives the typical width of an interval in each modelled column, in standardised units."""
        if "grain" in prior:
            return prior["grain"]  # type: ignore[no-any-return]
        return (prior["resolution"] / family.scaling.scale)[family.modelled]  # type: ignore[no-any-return]

    def routines(self, family: Any) -> dict[str, Any]:
        return {
            "gather": gather_moments,
            "draw": learnt_base.draw,
            "draw_unseen": learnt_base.draw_unseen,
            "log_evidence": learnt_base.log_evidence,
            "log_predictive": learnt_base.log_predictive,
            "summarise": predictive_t.summarise,
            "log_given_others": predictive_t.log_given_others,
            "count_row": predictive_t.count_row,
            "update_marginal": learnt_hyper.update_marginal,
            "update_shared": learnt_hyper.update_shared,
        }

    def _state(self, family: Family, statistics: Layout, steps: Floats, prior: dict[str, Any]) -> State:
        p = len(steps)
        state = State(family, statistics, family.atom_size, xi=XI, log_xi_prior=np.log(XI_PRIOR))
        state.least_df, state.most_df = df_range(p)
        state.set(most_n1=state.most_df, summary_size=predictive_t.HEAD + family.atom_size)
        state.most_df = prior.get("most_n0", state.most_df)
        state.set(step=steps, floor=steps**2 / 4 + LEAST_VARIANCE)
        state.set(mean=zeros(p), logs=zeros(LEVELS), shares=zeros(LEVELS), terms=zeros(LEVELS, LANES))
        state.set(posterior=zeros(p, p), precisions=zeros(p, p), factor=zeros(p, p))
        # Like k-means, a chain begins with covariances that are alike and near to diagonal.
        df, diagonal = _starting_df(p), 0.25 + state.floor
        psi = np.diag(diagonal)
        matrices = {"psi_factor": np.sqrt(psi), "scale": df * psi, "root": np.sqrt(df * psi)}
        state.share(k0=0.1, n0=df, **matrices, n1=df, diagonal=diagonal)
        return state

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        steps = self._steps(family, prior)
        return self._state(family, moments_layout(len(steps)), steps, prior)

    def traces(self, family: Family, shared: dict[str, Floats]) -> dict[str, Floats]:
        return {name: shared[name] for name in ("k0", "n0", "n1")}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StudentT(AdaptiveNormal):
    """Student t components with ``df`` degrees of freedom, for one column or several.

    Their heavy tails take in the stray rows that would be small clusters of their own beside a normal. The
    prior of their locations and scale matrices, and ``resolution``, are those of `AdaptiveNormal`. A
    component's parameters are its ``location`` and ``scale2``; its covariance is scale2 df / (df - 2).

    >>> import pybnpmix as bnp
    >>> bnp.kernels.StudentT(df=3)
    StudentT(df=3.0)
    """

    df: float = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(df=validate.positive("df", self.df))

    def _components(self, scaling: Scaling) -> Any:
        return StudentFamily(scaling, self.df)

    def check_data(self, data: Dataset) -> None:
        if self.types or self.asinh or is_censored(data.all_cells).any():
            raise ValueError(
                "kernels.StudentT takes continuous columns, with gaps but without censoring. "
                f"Use kernels.AdaptiveNormal, or {remedies.phrase('fit')}."
            )
        super().check_data(data)

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats]:
        low, high = super().bounds(family, data, prior) or 2 * [family.standardise(data.y, None)]
        return np.column_stack([low, np.zeros(len(low))]), np.column_stack([high, np.full(len(high), np.inf)])

    def rows(self, family: Family, data: Dataset) -> Floats:
        """A t is a normal whose precision is multiplied by a gamma weight, which is the last column."""
        return np.column_stack([super().rows(family, data), np.ones(len(data.y))])

    def routines(self, family: Any) -> dict[str, Any]:
        found = super().routines(family) | {
            "gather": learnt_base.gather_weighted,
            "update": learnt_base.redraw,
        }
        of_normals = ("log_predictive", "draw_unseen", "summarise", "log_given_others", "count_row")
        return {name: routine for name, routine in found.items() if name not in of_normals}

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        steps = self._steps(family, prior)
        statistics = Layout(count=(BLOCK,), **moments_layout(len(steps)).shapes)
        state = self._state(family, statistics, steps, prior)
        state.set(width=len(steps) + 1, moments_at=statistics.offsets["moments"], df=self.df)
        state.log_peak_ratio = log_peak_ratio(self.df, len(steps))
        return state
