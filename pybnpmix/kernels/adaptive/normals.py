"""Normal and Student t components whose prior is learnt from the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix.columns import screening
from pybnpmix.columns.links import IDENTITY, Link
from pybnpmix.columns.measurement import derivation, find_resolution, free_columns, robust_scaling
from pybnpmix.families.contract import Family
from pybnpmix.families.linked import LinkedFamily
from pybnpmix.families.normal import FullFamily, log_peak_ratio
from pybnpmix.families.student import StudentFamily
from pybnpmix.families.subspace import SubspaceFamily
from pybnpmix.inputs import validate
from pybnpmix.inputs.cells import is_censored
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels import latent_scale
from pybnpmix.kernels.adaptive import learnt_base, learnt_hyper
from pybnpmix.kernels.adaptive.learnt_base import LEVELS, XI, XI_PRIOR, State
from pybnpmix.kernels.contract import Kernel, KernelState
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


def _step(name: str, value: Any) -> float:
    if isinstance(value, str | bool):
        raise TypeError(f"{name} must be the rounding step, not {value!r}. Give 0 for none, or leave it out.")
    if (step := validate.number(name, value)) < 0:
        raise ValueError(f"{name} cannot be {step:g}. Give the rounding step, or 0 for none.")
    return step


def _widened(scaling: Scaling, latent: Floats, links: tuple[Link, ...]) -> Scaling:
    """A discrete column's latent spread is at least a step, however many of its values are tied."""
    pairs = zip(latent.T, links, strict=True)
    steps = [np.diff(np.unique(z))[:1].sum() if link.discrete else 0.0 for z, link in pairs]
    return Scaling(scaling.centre, np.maximum(scaling.scale, steps))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptiveNormal(Kernel):
    """Normal components whose prior is learnt, for one column or hundreds. It is the choice of `fit`.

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

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> kernel = bnp.kernels.AdaptiveNormal()
    >>> bnp.fit_mixture(bnp.datasets.load_faithful()["waiting"], kernel=kernel, niter=50).prior["resolution"]
    1.0
    """

    resolution: Any = None
    types: Any = None
    log: Any = None

    def __post_init__(self) -> None:
        types = {
            name: kind for name, kind in screening.read_types(self.types).items() if kind != "continuous"
        }
        logs = [] if self.log is None else [str(name) for name in np.array(self.log, object).flat]
        if labelled := [name for name, kind in types.items() if kind == "categorical"]:
            raise ValueError(
                f"{labelled[0]!r} is categorical, so give it to kernels.Categorical in a Product."
            )
        if unbounded := [name for name in logs if types.get(name, "ordinal") == "ordinal"]:
            raise ValueError(
                f'log names {unbounded[0]!r}, which has no bound. Add types={{{unbounded[0]!r}: "positive"}}.'
            )
        self._normalise(types=types or None, log=logs or None)
        if hasattr(self.resolution, "to_dict"):
            self._normalise(resolution=self.resolution.to_dict())
        if isinstance(self.resolution, Mapping):
            given = {str(name): step for name, step in self.resolution.items() if step is not None}
            self._normalise(resolution={name: _step(f"resolution[{name!r}]", s) for name, s in given.items()})
        elif self.resolution is not None:
            steps = [_step("resolution", step) for step in np.array(self.resolution, object).flat]
            self._normalise(resolution=steps if np.ndim(self.resolution) else steps[0])

    @property
    def learns_scale(self) -> bool:
        return True

    @property
    def settling_rounds(self) -> int:
        return 20

    def _components(self, scaling: Scaling) -> Any:
        return FullFamily(scaling)

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        screening.require_columns("types", self.types or {}, names)
        return dict(self.types or {})

    def check_data(self, data: Dataset) -> None:
        super().check_data(data)
        latent_scale.require_kinds(data, self.kinds(data.y_names))

    def _latent(self, data: Dataset) -> tuple[tuple[Link, ...], Floats, Scaling]:
        """The links, the values on their scales, and the scaling of those."""
        links = latent_scale.make_links(data, self.types or {}, self.log or ())
        latent = latent_scale.latent_values(links, data.y)
        return links, latent, _widened(robust_scaling(latent), latent, links)

    def family(self, data: Dataset) -> Family:
        links, latent, scaling = self._latent(data)
        family, whole = self._components(scaling), latent[~np.isnan(data.known).any(axis=1)]
        # A relation between columns shows only in the rows that have no stand-ins.
        if len(whole) >= min(len(latent), len(links) + 5) and len(free := free_columns(whole)) < len(links):
            family = SubspaceFamily(scaling, family, free, *derivation(whole, free, scaling))
        if all(link is IDENTITY for link in links):
            return family  # type: ignore[no-any-return]
        return LinkedFamily(scaling, family, links, data.level_labels)

    def _resolution(self, data: Dataset) -> Floats:
        if self.resolution is None or isinstance(self.resolution, dict):
            given = validate.keys("resolution", self.resolution, data.y_names)
            found = zip(
                data.y_names,
                find_resolution(latent_scale.interior_values(data, self.types or {})),
                strict=True,
            )
            steps = np.array([given.get(name, step) for name, step in found])
        else:
            steps = validate.vector("resolution", self.resolution, len(data.y_names))
        for name, step, span in zip(data.y_names, steps, np.ptp(data.y, axis=0), strict=True):
            if step > 2 * span > 0:
                raise ValueError(
                    f"Column {name!r} spans only {span:.3g}, so its resolution cannot be {step:g}. "
                    "Give each column its own step, in a dict by name."
                )
        return steps * [(self.types or {}).get(name) not in ("count", "ordinal") for name in data.y_names]

    def prior(self, data: Dataset) -> dict[str, Any]:
        self.check_data(data)
        prior = {"resolution": self._resolution(data)}
        if data.cells is not None or self.types:
            prior["grain"] = latent_scale.grain(
                latent_scale.latent_bounds(self.family(data), data, prior["resolution"])
            )
        return prior

    def _steps(self, family: Family, prior: dict[str, Any]) -> Floats:
        """The typical width of an interval in each modelled column, in standardised units."""
        return prior.get("grain", (prior["resolution"] / family.scaling.scale)[family.modelled])  # type: ignore[no-any-return]

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats] | None:
        if not (prior["resolution"].any() or "grain" in prior):
            return None
        bounds = latent_scale.latent_bounds(family, data, prior["resolution"])
        return bounds[..., 0], bounds[..., 1]

    def rows(self, family: Family, data: Dataset) -> Floats:
        values, steps = family.standardise(data.y, data.x), self._resolution(data)
        if steps.any() or self.types or data.cells is not None:
            own = values[:, : len(family.modelled)]
            own[:] = latent_scale.spread_within(own, latent_scale.latent_bounds(family, data, steps))
        return values

    def routines(self, family: Any) -> dict[str, Any]:
        return {
            "gather": gather_moments,
            "draw": learnt_base.draw,
            "draw_unseen": learnt_base.draw_unseen,
            "log_evidence": learnt_base.log_evidence,
            "log_predictive": learnt_base.log_predictive,
            "update_marginal": learnt_hyper.update_marginal,
            "update_shared": learnt_hyper.update_shared,
        }

    def _state(self, family: Family, statistics: Layout, steps: Floats) -> State:
        p = len(steps)
        state = State(family, statistics, family.atom_size, xi=XI, log_xi_prior=np.log(XI_PRIOR))
        state.least_df, state.most_df = df_range(p)
        state.set(step=steps, floor=steps**2 / 4 + LEAST_VARIANCE)
        state.set(mean=zeros(p), logs=zeros(LEVELS), shares=zeros(LEVELS), terms=zeros(LEVELS, LANES))
        state.set(posterior=zeros(p, p), precisions=zeros(p, p), factor=zeros(p, p))
        # Like k-means, a chain begins with covariances that are alike and near to diagonal.
        df, diagonal = 5.0 * p + 10.0, 0.25 + state.floor
        psi = np.diag(diagonal)
        matrices = {"psi_factor": np.sqrt(psi), "scale": df * psi, "root": np.sqrt(df * psi)}
        state.share(k0=0.1, n0=df, **matrices, n1=df, diagonal=diagonal)
        return state

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        steps = self._steps(family, prior)
        return self._state(family, moments_layout(len(steps)), steps)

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
        if self.types or is_censored(data.all_cells).any():
            raise ValueError(
                "kernels.StudentT takes continuous columns, with gaps but without censoring. "
                "Use kernels.AdaptiveNormal, or bnp.fit."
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
        del found["log_predictive"], found["draw_unseen"]
        return found

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        steps = self._steps(family, prior)
        statistics = Layout(count=(BLOCK,), **moments_layout(len(steps)).shapes)
        state = self._state(family, statistics, steps)
        state.set(width=len(steps) + 1, moments_at=statistics.offsets["moments"], df=self.df)
        state.log_peak_ratio = log_peak_ratio(self.df, len(steps))
        return state
