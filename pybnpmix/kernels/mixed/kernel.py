"""The kernel of repeated measures."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pybnpmix.columns.column import require_columns
from pybnpmix.families.contract import Family
from pybnpmix.families.mixed import MixedFamily
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.design import INTERCEPT
from pybnpmix.inputs.messages import rows
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive.normals import LEAST_VARIANCE, AdaptiveNormal
from pybnpmix.kernels.linked import read_names
from pybnpmix.kernels.mixed import components, subjects
from pybnpmix.kernels.mixed.state import BENDING, SEPARATION, State
from pybnpmix.kernels.mixed.terms import rough_coefficients
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.memory import require_memory
from pybnpmix.numerics.pointers import zeros
from pybnpmix.observations.dataset import Dataset

#: The trace of each subject's standardised coefficients of the random terms, (T, subjects, q).
OWN_COEFFICIENTS = "subject_coefficients"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MixedModel(AdaptiveNormal):
    """Linear mixed models of one response, for data that has ``subject=``. It is the choice of `fit` there.

    A subject's rows share a component and random effects. The components differ in the means of those
    effects, and have one covariance of them, one residual variance and one set of fixed effects.
    docs/designs.md gives the model.

    Parameters
    ----------
    slopes : list of names, optional
        The columns of the design that have random slopes. The intercept is always random.
    knots : sequence of float, optional
        Three or more rising values of the first of those, along which each subject then has a smooth curve.
    bends : int
        How many of the curve's terms the components differ in, from the smoothest on. The finer ones follow
        from those by a regression that all components share.
    curved : list of names, optional
        The columns of the design whose effects follow such a curve too.
    resolution, types, log, asinh, censored : optional
        As for `AdaptiveNormal`, for the response.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> chicks, kernel = bnp.datasets.load_chicks(), bnp.kernels.MixedModel(slopes=["day"])
    >>> fit = bnp.fit_mixture("weight ~ day", data=chicks, subject="chick", kernel=kernel, niter=200, seed=1)
    >>> len(fit.partition().labels)
    50
    """

    slopes: Any = None
    knots: Any = None
    bends: int = 1
    curved: Any = None

    regression: ClassVar[bool] = True
    study: ClassVar[str] = "subject"

    def __post_init__(self) -> None:
        super().__post_init__()
        slopes = list(dict.fromkeys(read_names(self.slopes)))
        knots = (
            [] if self.knots is None else validate.vector("knots", self.knots, np.size(self.knots)).tolist()
        )
        if knots and not (slopes and len(knots) > 2 and (np.diff(knots) > 0).all()):
            raise ValueError("knots must be three or more rising values of the first of slopes. Give both.")
        self._normalise(
            slopes=slopes or None, knots=knots or None, curved=list(read_names(self.curved)) or None
        )
        self._normalise(bends=validate.integer("bends", self.bends, least=0))

    @property
    def learns_scale(self) -> bool:
        """It does, but its rows are no points, among which a split could look for neighbours."""
        return False

    def check_data(self, data: Dataset) -> None:
        subject = remedies.argument("subject")
        if data.study.subject is not None and (len(data.y_names) > 1 or data.x_names[:1] != (INTERCEPT,)):
            raise ValueError(
                f"{subject} needs one response and a formula with an intercept, such as y ~ time or y ~ 1. "
                "Fit several responses one at a time."
            )
        super().check_data(data)
        require_columns("slopes", self.slopes or (), data.x_names[1:])
        require_columns("curved", self.curved or (), data.x_names[1:])
        if data.x_gaps is not None:
            raise ValueError(
                f"With {subject}, a covariate cannot be imputed, but one is missing in "
                f"{rows(data.index[data.x_gaps.any(axis=1)])}. {remedies.phrase('omit')} to drop those rows."
            )
        if np.bincount(data.study.subject).max() == 1:  # type: ignore[arg-type]
            raise ValueError(f"No subject has more than one row. Check the labels, or leave out {subject}.")

    def _normal_family(self, data: Dataset) -> Family:
        assert data.x is not None
        slopes, curved = (tuple(map(data.x_names.index, names or ())) for names in (self.slopes, self.curved))
        design, knots = Scaling.of_design(data.x), np.array(self.knots or [])
        return MixedFamily(self._scaling(data), design, (0, *slopes), knots, curved)

    def leading_coefficients(self, family: Family, data: Dataset) -> Floats:
        """Gives (subjects, r) rough estimates of the terms in which the components differ."""
        return rough_coefficients(family, data)[
            :, : 1 + len(self.slopes or ()) + self.bends * bool(self.knots)
        ]

    def prior(self, data: Dataset) -> dict[str, Any]:
        prior = super().prior(data)
        spread = self.leading_coefficients(self.family(data), data).std(axis=0)
        return prior | {"spread": np.maximum(spread, BENDING[0])}

    def routines(self, family: Any) -> dict[str, Any]:
        own = {
            name: getattr(components, name) for name in ("gather", "draw", "log_evidence", "update_marginal")
        }
        return own | {"update_from_rows": subjects.update_from_rows}

    def rows(self, family: Family, data: Dataset) -> Floats:
        """Gives a row for each subject, which the chain's first update fills."""
        q = family.unlinked.q  # type: ignore[attr-defined]
        return np.zeros((len(data.study.first_rows), q * (q + 3) // 2))

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats]:
        """Frees every value, so that the rows are saved with the chain."""
        return self.rows(family, data) - np.inf, self.rows(family, data) + np.inf

    def state(self, family: Family, prior: dict[str, Any]) -> State:
        normal: Any = family.unlinked
        q, d, lines = normal.q, normal.d, len(normal.random)
        state = State(normal, Layout(count=(), sums=(q * (q + 3) // 2,)), d, lines=lines)
        state.set(width=state.stats_size - 1, log_lik=components.log_lik, projected=zeros(d + 1, q))
        state.leading = leading = len(prior["spread"])
        state.least, state.most = (
            np.append(t * prior["spread"], w) for t, w in zip(SEPARATION, BENDING, strict=True)
        )
        state.p = leading  # the values of a row from which a split is first guessed
        size = max(d, leading * (q - leading))
        state.set(inner=zeros(q, q), square=zeros(q, q), precision=zeros(q, q), finer=zeros(q))
        state.set(outer=zeros(size, size), linear=zeros(size), sums=zeros(q))
        state.decay = np.append(np.ones(lines), normal.decay)
        state.floor = self._steps(family, prior)[0] ** 2 / 4 + LEAST_VARIANCE
        return state

    def hold(self, state: Any, family: Family, data: Dataset) -> None:
        """Gives the state the visits, subject by subject."""
        assert data.study.subject is not None
        order, sizes = np.argsort(data.study.subject, kind="stable"), np.bincount(data.study.subject)
        values, q, d = super().rows(family, data)[order], state.q, state.d
        require_memory(8 * len(sizes) * q * (d + 4 * q), f"A fit of {len(sizes):,} subjects", "Use fewer.")
        bounds = self._latent_bounds(family, data)
        low, high = np.array([values[:, 0]] * 2 if bounds is None else bounds[order, 0].T, order="C")
        x, start = np.ascontiguousarray(values[:, 1:]), np.append(0, np.cumsum(sizes))
        cross = np.hstack([np.add.reduceat(x[:, [a]] * x[:, :q], start[:-1]) for a in range(d)])
        state.set(start=start, x=x, y=values[:, 0].copy(), low=low, high=high, cross=cross, gram=x.T @ x)
        state.share(
            mean=np.zeros(q),
            scales=np.sqrt(state.least * state.most),
            follows=np.zeros((q, state.leading)),
            kept=float(q),
            beta=np.zeros(d - q),
            alpha=0.3 * state.decay,
            factor=np.eye(q),
            variance=0.1 + state.floor,
            own=np.zeros((len(sizes), q)),
        )

    def traces(self, family: Family, shared: dict[str, Floats]) -> dict[str, Floats]:
        return {
            "sigma2": shared["variance"][:, 0] * family.scaling.scale**2,
            OWN_COEFFICIENTS: shared["own"].copy(),
        }
