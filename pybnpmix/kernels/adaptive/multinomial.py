"""Regressions of a response whose levels have no order."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import eigh

from pybnpmix.columns import latent
from pybnpmix.columns.column import Column
from pybnpmix.columns.splits import Splits
from pybnpmix.families.multinomial import MultinomialFamily
from pybnpmix.families.multiple import regressions
from pybnpmix.inputs import validate
from pybnpmix.inputs.cells import is_exact
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive.regressions import AdaptiveRegression
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.contract import Kernel, KernelState
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset


def level_order(data: Dataset) -> list[int]:
    """Sorts the response's levels along Fisher's first discriminant of the covariates.

    Neighbours in that order can be parted from the rest by a line, which then needs no second component.
    """
    assert data.x is not None
    seen, levels = is_exact(data.all_cells[:, 0]), Categorical().family(data).values[0]
    x = Scaling.of_design(data.x)(data.x)[seen]
    x, members = x - x.mean(axis=0), data.y[seen] == levels
    means = members.T @ x / np.maximum(members.sum(axis=0), 1)[:, None]
    direction = eigh(means.T @ members.T @ x, x.T @ x + np.eye(x.shape[1]))[1][:, -1]
    order = np.argsort(means @ direction, kind="stable")
    return (order if order[0] < order[-1] else order[::-1]).tolist()  # type: ignore[no-any-return]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptiveMultinomial(Kernel):
    """Regressions of one response with unordered levels, which are the choice of `fit` for it.

    The levels are the leaves of a tree, each of whose splits is a probit regression (Albert and Chib, 2001)
    with the prior of `AdaptiveRegression`. docs/regression.md gives the model.

    Parameters
    ----------
    order : list of int, optional
        The levels' positions from 0, in an order whose neighbours part last. By default, by their shares.
    shrink : bool
        As for `AdaptiveRegression`.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> birds = bnp.datasets.load_penguins()
    >>> parts = {"kernel": bnp.kernels.AdaptiveMultinomial(), "weights": bnp.weights.KernelWeights()}
    >>> fit = bnp.fit_mixture(birds["island"], birds[["body_mass_g"]], **parts, niter=200, seed=1)
    >>> bool(fit.pdf(["Biscoe"], x={"body_mass_g": [5500]})[0] > 0.8)
    True
    """

    order: Any = None
    shrink: bool = True

    regression: ClassVar[bool] = True

    def __post_init__(self) -> None:
        order = None if self.order is None else [validate.integer("order", at, least=0) for at in self.order]
        self._normalise(order=order, shrink=validate.flag("shrink", self.shrink))

    @property
    def _normal(self) -> AdaptiveRegression:
        return AdaptiveRegression(shrink=self.shrink)

    @property
    def learns_scale(self) -> bool:
        return True

    @property
    def settling_rounds(self) -> int:
        return self._normal.settling_rounds

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        return Categorical().kinds(names)

    def check_data(self, data: Dataset) -> None:
        super().check_data(data)
        Categorical().check_data(data)
        count = len(Categorical().family(data).values[0])
        if count < 2 or sorted(self.order or range(count)) != list(range(count)):
            raise ValueError(
                f"kernels.AdaptiveMultinomial needs two levels or more, and an order that has each one's "
                f"position once. {data.y_names[0]!r} has {count}. Check it, or leave order out."
            )

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        return Categorical().columns(data)

    def family(self, data: Dataset) -> MultinomialFamily:
        assert data.x is not None
        levelled = Categorical().family(data)
        splits = Splits.of(levelled.shares[0], self.order and np.array(self.order))
        normal = regressions(Scaling.identity(len(splits.cuts)), Scaling.of_design(data.x))
        return MultinomialFamily(Scaling.identity(1), normal, levelled, splits)

    def prior(self, data: Dataset) -> dict[str, Any]:
        self.check_data(data)
        return {"grain": latent.grain(self.family(data).splits.boxes)}

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats]:
        boxes, x = family.splits.boxes[family.positions(data.all_cells)], family.inner.design(data.x)
        return np.hstack([boxes[..., 0], x]), np.hstack([boxes[..., 1], x])

    def rows(self, family: Any, data: Dataset) -> Floats:
        bounds = np.stack(self.bounds(family, data, {}), axis=2)
        return latent.spread_within(np.zeros(bounds.shape[:2]), bounds)

    def routines(self, family: Any) -> dict[str, Any]:
        return self._normal.routines(family)

    def state(self, family: Any, prior: dict[str, Any]) -> KernelState:
        state = self._normal.state(family.inner, prior)
        state.chained = False
        return state
