"""A model's chain before it has labels or steps. A run fills it in; a saved state is checked against it."""

from typing import Any

import numpy as np

from pybnpmix.chain.state import Chain
from pybnpmix.families.contract import Family
from pybnpmix.kernels.rows import Rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.memory import require_memory
from pybnpmix.numerics.pointers import zeros
from pybnpmix.observations.dataset import Dataset
from pybnpmix.samplers.model import Model
from pybnpmix.samplers.slices import MAX_ATOMS

#: The doubles of scratch that a slot has for each part of the rows: two tiles.
_TILE_SCRATCH = 600


def most_slots(data: Dataset) -> int:
    """The capacity past which a chain does not grow."""
    return 2 * len(data.y) + MAX_ATOMS


def row_order(data: Dataset) -> Any:
    """In a chain, each group's rows lie together."""
    return slice(None) if data.group is None else np.argsort(data.group, kind="stable")


def _rows(model: Model, family: Family, data: Dataset) -> Rows:
    bounds, order = model.kernel.bounds(family, data, model.prior), row_order(data)
    return Rows(
        values := model.kernel.rows(family, data)[order],
        None if bounds is None else (bounds[0][order], bounds[1][order]),
        np.array([len(values)]) if data.group is None else np.bincount(data.group),
    )


def blank_chain(model: Model, family: Family, data: Dataset, capacity: int) -> Chain:
    kernel, rows = model.kernel.build(family, model.prior), _rows(model, family, data)
    size = 8 * capacity * (2 * kernel.atom_size + rows.parts * (kernel.stats_size + _TILE_SCRATCH))
    require_memory(size, f"Room for {capacity:,} components", "Use fewer columns, or a diagonal kernel.")
    model.kernel.hold(kernel, family, data)
    kernel.attach(rows)
    chain = Chain(rows=rows, z=np.zeros(rows.n, np.int64), kernel=kernel)
    chain.mix = model.weights.state(data, capacity)
    chain.set(atoms=zeros(capacity, kernel.atom_size), stats=zeros(capacity, kernel.stats_size))
    return chain


def traces_of(
    model: Model, family: Family, data: Dataset, chain: Chain, values: dict[str, Floats]
) -> dict[str, Floats]:
    """The random parameters in the data's units, from values by draw as a `Recorder` gives them."""
    traces = model.weights.traces(data, values | chain.mix.unpack(values["mix"]))
    if values["kernel"].shape[1] and chain.kernel.learns:
        traces |= model.kernel.traces(family, chain.kernel.unpack(values["kernel"]))
    return traces
