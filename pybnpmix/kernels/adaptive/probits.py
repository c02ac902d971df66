"""Normal components whose prior is learnt, with labels among their columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pybnpmix.columns.column import Column, require_columns
from pybnpmix.families.categorical import CategoricalFamily
from pybnpmix.families.contract import Family
from pybnpmix.families.probit import ProbitFamily, split_cells
from pybnpmix.families.product import Columns
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.kernels.adaptive.normals import AdaptiveNormal
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.kernels.contract import KernelState
from pybnpmix.kernels.linked import read_names
from pybnpmix.kernels.statistics import moments_layout
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdaptiveProbit(AdaptiveNormal):
    """`AdaptiveNormal` components in which labels are probits. It is the choice of `fit` for a mixed table.

    A column of L levels has L - 1 latent values in the normal. So within a component it is correlated with
    the numbers and with the other labels. docs/tables.md gives the model.

    Parameters
    ----------
    labels : list of names
        The columns whose levels have no order. They may hold text, categories, booleans or numbers.
    resolution, types, log, asinh, censored : optional
        As for `AdaptiveNormal`, for the other columns.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> birds = bnp.datasets.load_penguins()[["body_mass_g", "sex"]].dropna()
    >>> fit = bnp.fit_mixture(birds, kernel=bnp.kernels.AdaptiveProbit(labels=["sex"]), niter=200, seed=1)
    >>> bool(fit.pdf(["male"], dimension="sex", given={"body_mass_g": 6000})[0] > 0.9)
    True
    """

    labels: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(labels=read_names(self.labels))
        if not self.labels:
            raise ValueError('AdaptiveProbit needs labels, as in labels=["sex"]. Or use AdaptiveNormal.')

    @property
    def _normal(self) -> AdaptiveNormal:
        return AdaptiveNormal(**{name: value for name, value in self.settings().items() if name != "labels"})

    def _parts(self, data: Dataset) -> tuple[Dataset, Dataset]:
        """Divides the columns into the numbers and the labels."""
        labelled = np.isin(data.y_names, self.labels)
        return data.select(np.flatnonzero(~labelled).tolist()), data.select(np.flatnonzero(labelled).tolist())

    def _split(self, data: Dataset, levelled: CategoricalFamily | None = None) -> Dataset:
        """Gives the data as the normal sees it: the numbers, and each split as a censored value.

        The levels are those of a fitted family, since some of the rows may lack one, or else the data's.
        """
        numbers, labels = self._parts(self.described(data))
        cells = split_cells(levelled or Categorical().family(labels), labels.all_cells)
        splits = tuple(Column(f"\0{a}") for a in range(cells.shape[1]))  # no column has such a name
        return replace(
            numbers,
            y=np.hstack([numbers.y, np.clip(0.0, cells[..., 0], cells[..., 1])]),
            y_names=(*numbers.y_names, *(column.name for column in splits)),
            cells=np.hstack([numbers.all_cells, cells]),
            columns=numbers.columns + splits,
        )

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        require_columns("labels", self.labels, names)
        return super().kinds(names) | dict.fromkeys(self.labels, "categorical")

    def check_data(self, data: Dataset) -> None:
        super().check_data(data)
        labels = self._parts(data)[1]
        Categorical().check_data(labels)
        if len(data.y_names) == 1 or not np.ptp(labels.y, axis=0).all():
            raise ValueError(
                "kernels.AdaptiveProbit needs two columns, and two levels in each of its labels. Use "
                "kernels.Categorical for a column that is alone or constant."
            )

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        numbers, labels = self._parts(data)
        found = Categorical().columns(labels) + (self._normal.columns(numbers) if numbers.y_names else ())
        return tuple(sorted(found, key=lambda column: data.y_names.index(column.name)))

    def family(self, data: Dataset) -> Family:
        parts, normal = self._parts(data), self._normal.family(self._split(data))
        numbers, labels = (Columns(tuple(map(data.y_names.index, p.y_names)), p.y_names) for p in parts)
        scaling, own = Scaling.identity(len(data.y_names)), list(numbers.positions)
        scaling.centre[own], scaling.scale[own] = (v[: len(own)] for v in vars(normal.scaling).values())
        return ProbitFamily(scaling, normal, Categorical().family(parts[1]), numbers, labels)

    def prior(self, data: Dataset) -> dict[str, Any]:
        self.check_data(data)
        steps = np.array([column.step for column in self.described(data).columns])
        return self._normal.prior(self._split(data)) | {"resolution": steps}

    def rows(self, family: Any, data: Dataset) -> Floats:
        return self._normal.rows(family.inner, self._split(data, family.levelled))

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats] | None:
        return self._normal.bounds(family.inner, self._split(data, family.levelled), prior)

    def state(self, family: Any, prior: dict[str, Any]) -> KernelState:
        steps = self._steps(family.inner, prior)
        state = self._state(family.inner, moments_layout(len(steps)), steps, prior)
        # Among unrelated columns n1 would grow large, and shrink the few real correlations in imputed values.
        state.most_n1 = state.n1[0]
        return state
