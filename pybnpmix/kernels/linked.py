"""Normal kernels on a latent scale, which take rounded, bounded, skewed, count and ordinal columns."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pybnpmix.columns import latent
from pybnpmix.columns.column import Column, read_types, require_columns
from pybnpmix.columns.describing import linked_columns
from pybnpmix.columns.links import IDENTITY, support_of
from pybnpmix.families.contract import Family
from pybnpmix.families.linked import LinkedFamily, LinkedRegression
from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.messages import listing, rows
from pybnpmix.kernels.contract import Kernel, KernelState, latent_routines
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset, unless_exact


def _step(name: str, value: Any) -> float:
    if isinstance(value, str | bool):
        raise TypeError(f"{name} must be the rounding step, not {value!r}. Give 0 for none, or leave it out.")
    if (step := validate.number(name, value)) < 0:
        raise ValueError(f"{name} cannot be {step:g}. Give the rounding step, or 0 for none.")
    return step


def read_resolution(resolution: Any) -> float | list[float] | dict[str, float] | None:
    """Checks a user's ``resolution=``."""
    resolution = resolution.to_dict() if hasattr(resolution, "to_dict") else resolution
    if isinstance(resolution, Mapping):
        given = {str(name): step for name, step in resolution.items() if step is not None}
        return {name: _step(f"resolution[{name!r}]", step) for name, step in given.items()}
    if resolution is None:
        return None
    steps = [_step("resolution", step) for step in np.array(resolution, object).flat]
    return steps if np.ndim(resolution) else steps[0]


def steps_by_name(resolution: Any, names: tuple[str, ...]) -> dict[str, float]:
    """Gives the steps that a checked ``resolution=`` declares for these columns."""
    if resolution is None or isinstance(resolution, dict):
        return validate.keys("resolution", resolution, names)
    return dict(zip(names, validate.vector("resolution", resolution, len(names)).tolist(), strict=True))


def read_names(names: Any) -> list[str]:
    return [] if names is None else [str(name) for name in np.array(names, object).flat]


def _read_asinh(asinh: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(asinh, Mapping) or any(np.shape(pair) != (2,) for pair in asinh.values()):
        raise TypeError(
            f'asinh must give each column a centre and a width, as {{"gain": (0, 5)}}: {asinh!r}.'
        )
    return {
        str(name): (validate.number("asinh's centre", centre), validate.positive("asinh's width", width))
        for name, (centre, width) in asinh.items()
    }


def require_kinds(data: Dataset, types: Mapping[str, Any]) -> None:
    """Raises unless every cell allows a value of its column's kind."""
    for j, name in enumerate(data.y_names):
        if (kind := types.get(name, "continuous")) in ("continuous", "ordinal", "categorical"):
            continue
        (low, high), (floor, ceiling) = data.column_cells(j).T, support_of(kind)
        outside = (high < floor) | (low > ceiling) | ((kind == "count") & (np.ceil(low) > np.floor(high)))
        if outside.any():
            wanted = {"count": "whole numbers from 0 up", "positive": "values from 0 up"}.get(
                kind, f"values from {floor:g} to {ceiling:g}"
            )
            raise ValueError(
                f"Column {name!r} is declared {kind!r}, which means {wanted}, but it has "
                f"{listing(data.y[outside, j].tolist(), 3)} in {rows(data.index[outside])}. Correct those "
                f"values or {remedies.phrase('blank', 'them')}, or declare another type."
            )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OnLatentScale(Kernel):
    """What `Linked` and the adaptive kernels share: links and rounding around normal components."""

    resolution: Any = None
    types: Any = None
    log: Any = None
    asinh: Any = None

    def __post_init__(self) -> None:
        types = {name: kind for name, kind in read_types(self.types).items() if kind != "continuous"}
        logs = read_names(self.log)
        asinh = {} if self.asinh is None else _read_asinh(self.asinh)
        for name in (name for name, kind in types.items() if kind == "categorical"):
            raise ValueError(f"{name!r} is categorical, so give it to kernels.Categorical in a Product.")
        for name in (name for name in logs if types.get(name, "ordinal") == "ordinal"):
            positive = remedies.argument("types", {name: "positive"})
            raise ValueError(f"log names {name!r}, which has no bound. Add {positive}.")
        for name in (name for name in asinh if name in logs or types.get(name) == "ordinal"):
            raise ValueError(f"asinh names {name!r}, which is ordinal or on a log scale. Give it one scale.")
        steps = read_resolution(self.resolution)
        self._normalise(types=types or None, log=logs or None, asinh=asinh or None, resolution=steps)

    @abstractmethod
    def _normal_family(self, data: Dataset) -> Family:
        """Makes the family of the latent values, for data that has its columns."""

    def _normal_rows(self, family: Family, data: Dataset) -> Floats:
        """Gives the rows as the chain holds them, with the latent values first."""
        return family.standardise(data.y, data.x)

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        require_columns("types", self.types or {}, names)
        require_columns("asinh", self.asinh or {}, names)
        return dict(self.types or {})

    def check_data(self, data: Dataset) -> None:
        super().check_data(data)
        require_kinds(data, self.kinds(data.y_names))

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        steps = steps_by_name(self.resolution, data.y_names)
        for name, span in zip(data.y_names, np.ptp(data.y, axis=0), strict=True):
            if steps.get(name, 0) > 2 * span > 0:
                raise ValueError(
                    f"Column {name!r} spans only {span:.3g}, so its resolution cannot be {steps[name]:g}. "
                    "Give each column its own step, in a dict by name."
                )
        scales = set(self.log or ()), self.asinh or {}
        return linked_columns(data.y_names, data.y, data.known, self.types or {}, *scales, steps)

    def family(self, data: Dataset) -> Family:
        data = self.described(data)
        family, links = self._normal_family(data), tuple(column.link for column in data.columns)
        if all(link is IDENTITY for link in links):
            return family
        linked = LinkedRegression if family.regression else LinkedFamily
        return linked(family.scaling, family, links, data.level_labels)

    def _latent_bounds(self, family: Family, data: Dataset) -> Floats | None:
        """Gives (n, q, 2) the bounds of the latent values, unless the rows are exact numbers."""
        columns = self.described(data).columns
        if data.cells is None and not (self.types or any(column.interval for column in columns)):
            return None
        return latent.latent_bounds(columns, data.all_cells, family.scaling)

    def rows(self, family: Family, data: Dataset) -> Floats:
        values = self._normal_rows(family, data)
        if (bounds := self._latent_bounds(family, data)) is not None:
            values[:, : bounds.shape[1]] = latent.spread_within(values[:, : bounds.shape[1]], bounds)
        return values

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats] | None:
        if (bounds := self._latent_bounds(family, data)) is None:
            return None
        rest = self._normal_rows(family, data)[:, bounds.shape[1] :]
        return np.hstack([bounds[..., 0], rest]), np.hstack([bounds[..., 1], rest])


@dataclass(frozen=True, eq=False, repr=False)
class Linked(OnLatentScale):
    """Puts any kernel of normal components on a latent scale, so that it takes a table as it is.

    Parameters
    ----------
    kernel : Kernel
        Its components must be normal or normal regressions. Its prior is on the latent scale.
    resolution, types, log, asinh : optional
        As for `AdaptiveNormal`.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> kernel = bnp.kernels.Linked(bnp.kernels.DiagonalNormal(), types={"waiting": "count"})
    >>> fit = bnp.fit_mixture(bnp.datasets.load_faithful(), kernel=kernel, niter=200, seed=1)
    >>> fit.pdf([70, 70.5], dimension="waiting") > 0
    array([ True, False])
    """

    kernel: Kernel = field(kw_only=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.kernel, Kernel) or isinstance(self.kernel, OnLatentScale | Product):
            raise TypeError(
                f"Linked takes a kernel such as bnp.kernels.DiagonalNormal(), not {self.kernel!r}. "
                "The adaptive kernels take its arguments themselves, and a Product is linked part by part."
            )

    # Its components and their prior are those of the kernel.

    @property
    def univariate(self) -> bool:  # type: ignore[override]
        return self.kernel.univariate

    @property
    def regression(self) -> bool:  # type: ignore[override]
        return self.kernel.regression

    @property
    def title(self) -> str:
        return f"{self.kernel.title}, on a latent scale"

    @property
    def conjugate(self) -> bool:
        return self.kernel.conjugate

    @property
    def splits(self) -> bool:
        return self.kernel.splits

    @property
    def needs_members(self) -> bool:
        return self.kernel.needs_members

    @property
    def settling_rounds(self) -> int:
        return self.kernel.settling_rounds

    def routines(self, family: Any) -> dict[str, Any]:
        return self.kernel.routines(family.unlinked)

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        return self.kernel.state(family.unlinked, prior)

    def traces(self, family: Family, shared: dict[str, Floats]) -> dict[str, Floats]:
        return self.kernel.traces(family.unlinked, shared)

    def _latent(self, data: Dataset) -> Dataset:
        """Gives the data as the kernel sees it."""
        columns = self.described(data).columns
        cells = unless_exact(latent.latent_intervals(columns, data.all_cells))
        return replace(data, y=latent.latent_values(columns, data.y), cells=cells, coded=None, columns=())

    def _normal_family(self, data: Dataset) -> Family:
        return self.kernel.family(self._latent(data))

    def _normal_rows(self, family: Family, data: Dataset) -> Floats:
        return self.kernel.rows(family.unlinked, self._latent(data))

    def check_data(self, data: Dataset) -> None:
        super().check_data(data)
        if not (self.kernel.takes_gaps and latent_routines(self.kernel.family(data))):
            raise ValueError(
                f"Linked needs normal components, which kernels.{type(self.kernel).__name__} does not have. "
                "Use that kernel alone, or link one such as kernels.MultivariateNormal()."
            )

    def prior(self, data: Dataset) -> dict[str, Any]:
        self.check_data(data)
        return self.kernel.prior(self._latent(data))
