"""A kernel for columns that have one distribution in all components."""

from dataclasses import dataclass, field, replace
from typing import Any

from pybnpmix.columns.column import Column
from pybnpmix.columns.margins import normalised
from pybnpmix.families.contract import Family, Likelihood
from pybnpmix.kernels.contract import Kernel, KernelState
from pybnpmix.kernels.linked import OnLatentScale
from pybnpmix.kernels.product import Product
from pybnpmix.kernels.rows import Rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.lanes import LANES, fill
from pybnpmix.numerics.layout import Layout
from pybnpmix.numerics.native import native
from pybnpmix.numerics.pointers import IntVec, Mat, Vec, add, clear, copy, matrix, zeros
from pybnpmix.numerics.random import Rng
from pybnpmix.observations.dataset import Dataset


@dataclass(frozen=True, eq=False, repr=False)
class Alike(Kernel):
    """Gives all components one atom of a kernel, whose columns then neither hide clusters nor make them.

    It is a part of a `Product`, in which its columns are independent of the others (Law, Figueiredo and Jain,
    2004). Under `Linked` or `AdaptiveNormal`, a column that is far from normal first gets its normal scores
    as its latent scale. That scale is estimated once and then held.

    Parameters
    ----------
    kernel : Kernel
        It must be conjugate. The one atom has its base measure as its prior.

    Examples
    --------
    >>> import pybnpmix as bnp
    >>> from pybnpmix.kernels import AdaptiveNormal, Alike, Normal, Product
    >>> kernel = Product({"eruptions": AdaptiveNormal(), "waiting": Alike(Normal())})
    >>> fit = bnp.fit_mixture(bnp.datasets.load_faithful(), kernel=kernel, niter=200, seed=1)
    >>> fit.clusters()["mean[waiting]"].round().unique()
    array([71.])
    """

    kernel: Kernel = field(kw_only=False)

    def __post_init__(self) -> None:
        own = self.kernel
        if (
            not isinstance(own, Kernel)
            or isinstance(own, Product | Alike)
            or own.whole_table
            or own.regression
        ):
            raise TypeError(f"Alike takes the kernel of one part, such as bnp.kernels.Normal(), not {own!r}.")
        if not own.conjugate:
            raise ValueError(
                f"Alike needs a conjugate kernel, which kernels.{type(own).__name__} is not. Use one such as "
                "kernels.DiagonalNormal(), kernels.AdaptiveNormal() or kernels.Categorical()."
            )

    # The columns, the components and their prior are those of the kernel.

    @property
    def univariate(self) -> bool:  # type: ignore[override]
        return self.kernel.univariate

    @property
    def title(self) -> str:
        return f"{self.kernel.title}, alike in all components"

    def kinds(self, names: tuple[str, ...]) -> dict[str, Any]:
        return self.kernel.kinds(names)

    def check_data(self, data: Dataset) -> None:
        self.kernel.check_data(data)

    def columns(self, data: Dataset) -> tuple[Column, ...]:
        columns = self.kernel.columns(data)
        if isinstance(self.kernel, OnLatentScale) and not any(column.derivation for column in columns):
            cells = data.all_cells
            columns = tuple(normalised(column, cells[:, j])[0] for j, column in enumerate(columns))
        return tuple(replace(column, alike=True) for column in columns)

    def family(self, data: Dataset) -> Family:
        return self.kernel.family(self.described(data))

    def prior(self, data: Dataset) -> dict[str, Any]:
        return self.kernel.prior(self.described(data))

    def rows(self, family: Family, data: Dataset) -> Floats:
        return self.kernel.rows(family, self.described(data))

    def bounds(self, family: Any, data: Dataset, prior: dict[str, Any]) -> tuple[Floats, Floats] | None:
        return self.kernel.bounds(family, self.described(data), prior)

    def routines(self, family: Any) -> dict[str, Any]:
        return {
            "gather": _gather,
            "draw": _draw,
            "update_marginal": _update_marginal,
            "log_evidence": _log_evidence,
            "log_predictive": _log_predictive,
            "summarise": _summarise,
            "log_given_others": _log_given_others,
            "count_row": _count_row,
        }

    def state(self, family: Family, prior: dict[str, Any]) -> KernelState:
        return _State(family, self.kernel.build(family, prior))


class _State(KernelState):
    """A row's density is the same under every label, so all that the samplers see of it is 1."""

    inner: KernelState
    has_update_marginal: bool
    has_update_shared: bool
    #: The one atom, and the statistics of all rows.
    common: Vec
    total: Vec

    def __init__(self, family: Family, inner: KernelState) -> None:
        super().__init__(family, Layout(statistics=(inner.stats_size,)), total=zeros(inner.stats_size))
        moves = [name for name in ("update_marginal", "update_shared") if inner.has(name)]
        inner.link("gather", "draw", *moves)
        self.set(inner=inner, p=0, width=inner.width, log_lik=_log_lik, peaked=False)
        self.set(**{f"has_{name}": True for name in moves})
        self.share(common=zeros(inner.atom_size))

    def attach(self, rows: Rows) -> None:
        self.inner.attach(rows)
        if self.inner.has("update_rows"):
            self.inner.link("update_rows")
            self.offer(update_rows=_update_rows)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {f"inner.{name}": value for name, value in self.inner.snapshot().items()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self.inner.restore({name: snapshot[f"inner.{name}"] for name in self.inner.carried})


@native
def _update_marginal(k: _State, stats: Mat, clusters: int, rng: Rng) -> None:
    """Target: the one atom and its kernel's shared parameters, given all rows as one cluster."""
    inner, total = k.inner, matrix(k.total, k.stats_size)
    clear(k.total, k.stats_size)
    for j in range(clusters):
        add(stats[j], 1.0, k.total, k.stats_size)
    if k.has_update_marginal:
        inner.update_marginal(inner, total, 1, rng)
    inner.draw(inner, k.total, k.common, rng)
    if k.has_update_shared:
        inner.update_shared(inner, matrix(k.common, k.atom_size), total, 1, rng)


@native
def _draw(k: _State, stats: Vec, atom: Vec, rng: Rng) -> None:
    copy(k.common, atom, k.atom_size)


@native
def _gather(k: _State, rows: Mat, labels: IntVec, count: int, stats: Mat) -> None:
    k.inner.gather(k.inner, rows, labels, count, stats)


@native
def _update_rows(
    k: _State, rows: Rows, labels: IntVec, atoms: Mat, start: int, stop: int, work: Vec, rng: Rng
) -> None:
    k.inner.update_rows(k.inner, rows, labels, atoms, start, stop, work, rng)


@native
def _log_lik(k: Likelihood, atom: Vec, tile: Mat, count: int, out: Vec) -> None:
    fill(out, 0.0, count)


@native
def _log_predictive(k: _State, tile: Mat, count: int, out: Vec) -> None:
    fill(out, 0.0, count)


@native
def _log_evidence(k: _State, stats: Vec, atom: Vec) -> float:
    return 0.0


@native
def _summarise(k: _State, stats: Vec, summary: Vec, rng: Rng) -> None:
    """Does nothing, since a cluster has no posterior of its own."""


@native
def _log_given_others(k: _State, summary: Vec, tile: Mat, own: Vec, out: Vec) -> None:
    fill(out, 0.0, LANES)


@native
def _count_row(k: _State, summary: Vec, values: Vec, sign: float) -> None:
    """Does nothing, likewise."""
