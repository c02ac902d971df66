"""A kernel made of kernels, each over its own columns."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pybnpmix.columns.column import Column
from pybnpmix.families.contract import Family
from pybnpmix.families.product import Columns, ProductFamily, join_values
from pybnpmix.inputs.messages import count, listing, suggestion
from pybnpmix.kernels.contract import Kernel, KernelState
from pybnpmix.kernels.product_state import State, forwarded, own_shared
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset

_EXAMPLE = 'Product({"visits": bnp.kernels.Poisson(), ("age", "bmi"): bnp.kernels.MultivariateNormal()})'


@dataclass(frozen=True, eq=False, repr=False)
class Product(Kernel):
    """Kernels over sets of columns, which are independent within a component.

    ``parts`` maps a column, or a tuple of columns, to its kernel. A column is a name, or a position counted
    from 1, and each must be in exactly one part. The parts' base measures are independent too, and their
    parameters are named by their columns, as in ``mean[visits]``.

    >>> import pybnpmix as bnp
    >>> y = bnp.datasets.load_faithful()
    >>> kernel = bnp.kernels.Product({"eruptions": bnp.kernels.Normal(), "waiting": bnp.kernels.Poisson()})
    >>> fit = bnp.fit_mixture(y, kernel=kernel, niter=200, seed=1)
    >>> [name for name in fit.prior if name.endswith("[waiting]")]
    ['a0[waiting]', 'b0[waiting]']
    """

    parts: Mapping[Any, Kernel]

    def __post_init__(self) -> None:
        if not isinstance(self.parts, Mapping) or not self.parts:
            raise TypeError(f"Product takes a dict from columns to kernels, such as {_EXAMPLE}.")
        self._normalise(parts={_read_key(key): _read_part(key, part) for key, part in self.parts.items()})

    def __repr__(self) -> str:
        return f"Product({self.parts!r})"

    @property
    def title(self) -> str:
        parts = (f"{kernel.title} for {listing(_as_tuple(key))}" for key, kernel in self.parts.items())
        return f"Product of {'; '.join(parts)}"

    @property
    def conjugate(self) -> bool:
        return all(kernel.conjugate for kernel in self.parts.values())

    @property
    def splits(self) -> bool:
        return all(kernel.splits for kernel in self.parts.values())

    @property
    def needs_members(self) -> bool:
        return any(kernel.needs_members for kernel in self.parts.values())

    @property
    def learns_scale(self) -> bool:
        return any(kernel.learns_scale for kernel in self.parts.values())

    @property
    def settling_rounds(self) -> int:
        return max(kernel.settling_rounds for kernel in self.parts.values())

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        parts = zip(self.parts.values(), self._columns(names), strict=True)
        return {name: kind for kernel, own in parts for name, kind in kernel.kinds(own.names).items()}

    def _columns(self, names: tuple[str, ...]) -> list[Columns]:
        found = [tuple(_position(item, names) for item in _as_tuple(key)) for key in self.parts]
        uses = Counter(position for positions in found for position in positions)
        if twice := [name for j, name in enumerate(names) if uses[j] > 1]:
            raise ValueError(f"Product names {listing(twice)} more than once. Put each column in one part.")
        if unused := [name for j, name in enumerate(names) if uses[j] == 0]:
            raise ValueError(
                f"Product has no kernel for {listing(unused)}. Put each column in a part, or drop it from y."
            )
        return [Columns(positions, tuple(names[j] for j in positions)) for positions in found]

    def on_data(self, data: Dataset) -> list[tuple[Kernel, Columns]]:
        """Pairs each part with its columns."""
        return list(zip(self.parts.values(), self._columns(data.y_names), strict=True))

    def _on_family(self, family: Family) -> list[tuple[Kernel, Family, Columns]]:
        assert isinstance(family, ProductFamily)
        return list(zip(self.parts.values(), family.families, family.columns, strict=True))

    def check_data(self, data: Dataset) -> None:
        for kernel, own in self.on_data(data):
            with _naming(own):
                kernel.check_data(_select(data, own))

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        found: dict[str, Column] = {}
        for kernel, own in self.on_data(data):
            with _naming(own):
                found |= {column.name: column for column in kernel.columns(_select(data, own))}
        return tuple(found[name] for name in data.y_names)

    def prior(self, data: Dataset) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for kernel, own in self.on_data(data):
            with _naming(own):
                found |= own.tagged(kernel.prior(_select(data, own)))
        return found

    def family(self, data: Dataset) -> ProductFamily:
        families = [kernel.family(_select(data, own)) for kernel, own in self.on_data(data)]
        return ProductFamily.of(families, self._columns(data.y_names))

    def routines(self, family: Any) -> dict[str, Any]:
        return forwarded([kernel.routines(child) for kernel, child, _ in self._on_family(family)])

    def state(self, family: ProductFamily, prior: dict[str, Any]) -> KernelState:
        states = [kernel.build(child, own.own(prior)) for kernel, child, own in self._on_family(family)]
        return State(family, states, [kernel.needs_members for kernel in self.parts.values()])

    def traces(self, family: ProductFamily, shared: dict[str, Floats]) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for number, (kernel, child, own) in enumerate(self._on_family(family)):
            if values := own_shared(shared, number):
                found |= own.scalars(kernel.traces(child, values))
        return found

    def rows(self, family: Family, data: Dataset) -> Floats:
        return join_values([k.rows(child, _select(data, own)) for k, child, own in self._on_family(family)])

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats] | None:
        parts = [(k, child, _select(data, own), own.own(prior)) for k, child, own in self._on_family(family)]
        found = [kernel.bounds(child, columns, own) for kernel, child, columns, own in parts]
        if not any(found):
            return None
        # A child that has no latent values is bounded by its own values.
        pairs = [
            pair or (kernel.rows(child, columns),) * 2
            for pair, (kernel, child, columns, _) in zip(found, parts, strict=True)
        ]
        lows, highs = zip(*pairs, strict=True)
        return join_values(lows), join_values(highs)


@contextmanager
def _naming(own: Columns) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In Product's part for {listing(own.names)}: {error}") from None


def _as_tuple(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _read_key(key: Any) -> Any:
    items = _as_tuple(key)
    if not items or any(isinstance(i, bool) or not isinstance(i, str | int | np.integer) for i in items):
        raise TypeError(
            f"A key of Product is a column's name, its position from 1, or a tuple of those, not {key!r}."
        )
    plain = tuple(str(item) if isinstance(item, str) else int(item) for item in items)
    return plain if isinstance(key, tuple) else plain[0]


def _read_part(key: Any, part: Any) -> Kernel:
    if not isinstance(part, Kernel):
        hint = " Add the parentheses." if isinstance(part, type) and issubclass(part, Kernel) else ""
        raise TypeError(
            f"Product's part for {key!r} must be an object such as bnp.kernels.Normal(), not {part!r}.{hint}"
        )
    if isinstance(part, Product):
        raise ValueError(f"Product's part for {key!r} is itself a Product. List its parts in the outer one.")
    name, columns = type(part).__name__, len(_as_tuple(key))
    if part.regression:
        raise ValueError(
            f"kernels.{name} is a regression, which cannot be part of a Product. Use it alone, or let the "
            "weights follow the covariates with weights.LogitStickBreaking."
        )
    if part.whole_table:
        raise ValueError(f"kernels.{name} cannot be part of a Product. Give it all the columns, of any kind.")
    if part.univariate and columns > 1:
        raise ValueError(
            f"kernels.{name} models one column, but its part has {columns}: {listing(key)}. "
            "Give each column a part of its own."
        )
    return part


def _position(item: str | int, names: tuple[str, ...]) -> int:
    if isinstance(item, str):
        if item not in names:
            raise ValueError(f"Product names {item!r}, which is not a column of y. {suggestion(item, names)}")
        return names.index(item)
    if not 1 <= item <= len(names):
        raise ValueError(
            f"Product counts columns from 1, and y has {count(len(names), 'column')}, so there is no column "
            f"{item}. Column names work too."
        )
    return item - 1


def _select(data: Dataset, own: Columns) -> Dataset:
    return data.select(list(own.positions))
