"""Components whose density is a product over sets of columns, each set with a family of its own.

An atom is its children's atoms, one after another. So are a row's values, with a 1 between two children:
each child then finds the (1, values...) that it would have alone.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from pybnpmix.families.contract import Child, Family, Likelihood
from pybnpmix.families.naming import named_columns
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.numerics.lanes import LANES, load, splat, store
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import Mat, Vec, after, submatrix
from pybnpmix.numerics.structs import ring

T = TypeVar("T")


@dataclass(frozen=True)
class Columns:
    """The columns of one child. They name all that is the child's, as in ``m0[age, bmi]``."""

    positions: tuple[int, ...]
    names: tuple[str, ...]

    def __str__(self) -> str:
        return ", ".join(repr(name) if "," in name else name for name in self.names)

    def tag(self, name: str) -> str:
        return f"{name}[{self}]"

    def tagged(self, values: dict[str, T]) -> dict[str, T]:
        return {self.tag(name): value for name, value in values.items()}

    def own(self, values: dict[str, T]) -> dict[str, T]:
        """The inverse of `tagged`, which leaves out what belongs to other children."""
        suffix = self.tag("")
        return {tag.removesuffix(suffix): value for tag, value in values.items() if tag.endswith(suffix)}

    def scalars(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """The child's (T, ...) values as (T,) columns, each of which says which columns it is about."""
        found: dict[str, Floats] = {}
        for name, value in values.items():
            entries = named_columns(name, value, self.names)
            found |= self.tagged(entries) if name in entries else entries
        return found


def join_values(blocks: Sequence[Floats]) -> Floats:
    """The children's (n, width) values as the product's."""
    ones = np.ones((len(blocks[0]), 1))
    return np.hstack([piece for block in blocks for piece in (ones, block)][1:])


def place_children(children: Sequence[Child], states: Sequence[Likelihood]) -> dict[str, Any]:
    """Give each child its state and its offsets, and return the fields that they make for the product."""
    atom = value = 0
    for child, state in zip(children, states, strict=True):
        child.set(state=state, atom=atom, value=value)
        atom += state.atom_size
        value += state.width + 1
    modelled = sum(state.p for state in states)  # derived columns are not among a row's values
    return {"children": len(children), "first": ring(list(children)), "width": value - 1, "p": modelled}


@native
def _log_lik(k: Likelihood, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    """The sum over children, a vector of rows at a time, so that threads share no scratch."""
    for i in range(0, count, LANES):
        child, total = k.first, splat(0.0)
        for _ in range(k.children):
            values = submatrix(tile, child.value, i)
            child.state.log_lik(child.state, after(atom, child.atom), values, LANES, after(out, i))
            total += load(out, i)
            child = child.next
        store(out, i, total)


@dataclass(frozen=True, eq=False)
class ProductFamily(Family):
    families: tuple[Family, ...]
    columns: tuple[Columns, ...]

    peaked: ClassVar[bool] = False

    @classmethod
    def of(cls, families: Sequence[Family], columns: Sequence[Columns]) -> "ProductFamily":
        order = np.argsort(np.concatenate([own.positions for own in columns]))
        centre = np.concatenate([family.scaling.centre for family in families])
        scale = np.concatenate([family.scaling.scale for family in families])
        return cls(Scaling(centre[order], scale[order]), tuple(families), tuple(columns))

    def __post_init__(self) -> None:
        # A saved fit brings back the scaling of the whole, and the children must follow it.
        families = [replace(f, scaling=self.scaling.select(list(own.positions))) for f, own in self.children]
        object.__setattr__(self, "families", tuple(families))

    @property
    def children(self) -> list[tuple[Family, Columns]]:
        return list(zip(self.families, self.columns, strict=True))

    def _split(self, atoms: Floats) -> Iterator[tuple[Family, Columns, Floats]]:
        parts = self.layout.parts(atoms)
        return ((family, own, parts[own.tag("atom")]) for family, own in self.children)

    def _in_order(self, blocks: list[Any]) -> Any:
        """The children's (m, columns) arrays as one, in the order of the data's columns."""
        return np.hstack(blocks)[:, np.argsort(np.concatenate([own.positions for own in self.columns]))]

    @property
    def width(self) -> int:
        return sum(family.width + 1 for family in self.families) - 1

    @property
    def probits(self) -> dict[int, int]:
        return {own.positions[j]: n for family, own in self.children for j, n in family.probits.items()}

    @property
    def discrete(self) -> bool:
        return all(family.discrete for family in self.families)

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(family.support for family in self.families), strict=True)
        return min(lows), max(highs)

    def of_column(self, column: int) -> Family:
        family, own = next((family, own) for family, own in self.children if column in own.positions)
        return family.of_column(own.positions.index(column))

    @property
    def unlinked(self) -> Family:
        return replace(self, families=tuple(family.unlinked for family in self.families))

    @property
    def modelled(self) -> list[int]:
        return sorted(own.positions[a] for family, own in self.children for a in family.modelled)

    def coordinates(self, y: Floats) -> Floats:
        parts = [family.coordinates(y[:, own.positions]) for family, own in self.children]
        return self._in_order(parts) if sum(part.shape[1] for part in parts) == self.p else np.hstack(parts)

    @property
    def layout(self) -> Layout:
        return Layout(**{own.tag("atom"): (family.atom_size,) for family, own in self.children})

    @property
    def log_lik(self) -> Callable[..., None]:
        return _log_lik

    @property
    def log_jacobian(self) -> float:
        return sum(family.log_jacobian for family in self.families)

    def standardise(self, y: Floats, x: Floats | None) -> Floats:
        return join_values([family.standardise(y[:, own.positions], x) for family, own in self.children])

    def likelihood_fields(self) -> dict[str, Any]:
        states = [Likelihood(**family.likelihood_fields()) for family in self.families]
        return super().likelihood_fields() | place_children([Child() for _ in states], states)

    def parameters(self, atoms: Floats) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for family, own, part in self._split(atoms):
            found |= own.tagged(family.parameters(part))
        return found

    def summaries(self, atoms: Floats) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for family, own, part in self._split(atoms):
            found |= own.tagged(family.summaries(part))
        return found

    def between(self, gaps: dict[str, Floats], x: Floats | None) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for family, own in self.children:
            found |= own.tagged(family.between(own.own(gaps), x))
        return found

    def scalars(self, values: dict[str, Floats], labels: Sequence[str]) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for family, own in self.children:
            entries = family.scalars(own.own(values), own.names)
            found |= {name if "[" in name else own.tag(name): value for name, value in entries.items()}
        return found

    def scales(self, atoms: Floats) -> Floats:
        return self._in_order([family.scales(part) for family, _, part in self._split(atoms)])

    def distribution(self, atoms: Floats, x: Floats | None = None) -> Any:
        if self.p > 1:
            raise ValueError("A product has a distribution function for one column at a time. Choose one.")
        return self.families[0].distribution(atoms, x)

    def sample(self, atoms: Floats, x: Floats | None, rng: np.random.Generator) -> Floats:
        return self._in_order([family.sample(part, x, rng) for family, _, part in self._split(atoms)])

    def sample_from(
        self, atoms: Floats, component: Ints, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return self._in_order([f.sample_from(part, component, x, rng) for f, _, part in self._split(atoms)])

    def moments(self, atoms: Floats) -> tuple[Floats, Floats] | None:
        mean, covariance = np.empty((len(atoms), self.p)), np.zeros((len(atoms), self.p, self.p))
        for family, own, part in self._split(atoms):
            if (found := family.moments(part)) is None:
                return None
            at = np.array(own.positions)
            mean[:, at], covariance[:, at[:, None], at] = found
        return mean, covariance

    def at_points(self, cells: Floats) -> tuple[Bools, Floats]:
        found, logs = zip(*(f.at_points(cells[:, own.positions]) for f, own in self.children), strict=True)
        return np.all(found, axis=0), np.sum(logs, axis=0)

    def impossible(self, cells: Floats) -> Bools:
        return self._in_order([family.impossible(cells[:, own.positions]) for family, own in self.children])

    def log_known(self, atoms: Floats, cells: Floats, x: Floats | None) -> Floats:
        return sum(f.log_known(part, cells[:, own.positions], x) for f, own, part in self._split(atoms))  # type: ignore[return-value]

    def laws(self, atoms: Floats, cells: Floats, x: Floats | None, columns: list[int]) -> list[Any]:
        found: dict[int, Any] = {}
        for family, own, part in self._split(atoms):
            if wanted := [column for column in columns if column in own.positions]:
                laws = family.laws(part, cells[:, own.positions], x, [*map(own.positions.index, wanted)])
                found |= dict(zip(wanted, laws, strict=True))
        return [found[column] for column in columns]

    def complete(
        self, atoms: Floats, component: np.ndarray, cells: Floats, x: Floats | None, rng: np.random.Generator
    ) -> Floats:
        parts = self._split(atoms)
        return self._in_order(
            [f.complete(part, component, cells[:, own.positions], x, rng) for f, own, part in parts]
        )

    def marginal(self, atoms: Floats, columns: list[int]) -> tuple[Family, Floats]:
        """The product of the children's marginals; or the child's own, if the columns are all in one."""
        families, kept = [], []
        parts = []
        for family, own, part in self._split(atoms):
            within = [own.positions.index(column) for column in columns if column in own.positions]
            if not within:
                continue
            if within != list(range(family.p)):
                family, part = family.marginal(part, within)
            positions = tuple(columns.index(own.positions[a]) for a in within)
            kept.append(Columns(positions, tuple(own.names[a] for a in within)))
            families.append(family)
            parts.append(part)
        return families[0] if len(families) == 1 else ProductFamily.of(families, kept), np.hstack(parts)
