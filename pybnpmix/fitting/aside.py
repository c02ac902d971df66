"""Finding the columns of a narrow table that have nothing to do with its clusters.

The columns fall into independent blocks. A block is set aside if a mixture explains it no better than one
normal does, and a lone column also if another block gains more from a mixture.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pybnpmix.columns.dependence import independent_blocks
from pybnpmix.columns.margins import STRONG, normalised
from pybnpmix.fitting.trials import clear_gain, held_out, trial_rows
from pybnpmix.inputs.cells import is_censored
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.kernels.alike import Alike
from pybnpmix.kernels.product import Product
from pybnpmix.observations.dataset import Dataset
from pybnpmix.samplers.model import Model, choose_model

#: The rows in which dependence is looked for. They show a correlation of 0.06.
_ROWS = 5000

#: Blocks of columns, by name.
Blocks = tuple[tuple[str, ...], ...]


def _mixture_gain(data: Dataset, described: Callable[[Dataset], tuple[Dataset, Model]]) -> float:
    """Gives the held-out log density that a block's own mixture clearly gains over one component, or 0.

    A block that cannot be tried counts as the best of all.
    """
    if (some := trial_rows(replace(data, columns=()))) is None:
        return np.inf
    some, model = described(some)
    if isinstance(model.kernel, Product):
        return np.inf
    single = choose_model(some, Alike(model.kernel), model.weights, model.method)
    return clear_gain(held_out(some, model), held_out(*single))


def find_aside(data: Dataset, described: Callable[[Dataset], tuple[Dataset, Model]]) -> Blocks:
    """Gives the blocks to set aside, for data that has its columns. ``described`` makes a block's model."""
    columns, p, rows = data.columns, len(data.y_names), some_rows(len(data.y), _ROWS)
    known = data.known if data.group is None else np.column_stack([data.known, data.group])
    labelled = [column.categorical for column in columns] + [True] * (data.group is not None)
    blocks = independent_blocks(known[rows], labelled)
    # The tests see only exact values, and a column that goes with the groups may be what sets them apart.
    needed = {p, *(j for j in range(p) if columns[j].derivation or is_censored(data.column_cells(j)).any())}
    free = [block for block in blocks if not needed.intersection(block)] if len(blocks) > 1 else []
    lone, joint = ([block for block in free if (len(block) > 1) == sort] for sort in (False, True))

    def margin(j: int) -> float:
        return normalised(columns[j], data.column_cells(j))[1]

    own = [margin(j) for (j,) in lone]
    # A block has at least the evidence of any one of its columns, which is cheaper to find than its own.
    linked = [j for block in blocks if len(block) > 1 for j in block if j < p]
    best = max([0.0, *map(margin, linked if any(own) else ())])
    rivals = max(own, default=0) >= best + STRONG or len(joint) > 1
    gains = [_mixture_gain(data.select(block), described) if rivals else 0.0 for block in joint]
    best = max([best, *gains])
    aside = [block for block, gain in zip(lone, own, strict=True) if gain < best + STRONG]
    if any(gains) or len(aside) < len(lone):
        aside += [block for block, gain in zip(joint, gains, strict=True) if not gain]
    return tuple(tuple(data.y_names[j] for j in block) for block in aside) if sum(map(len, aside)) < p else ()
