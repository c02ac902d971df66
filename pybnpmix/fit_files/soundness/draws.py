"""Saved draws agree with each other, with the data and with the model."""

import numpy as np

from pybnpmix.families.contract import Family
from pybnpmix.families.product import ProductFamily
from pybnpmix.fit_files.soundness.arrays import ROUNDING, finite, require, shaped, within
from pybnpmix.kernels.contract import Kernel
from pybnpmix.kernels.parametric import Parametric, unbounded
from pybnpmix.kernels.product import Product
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.run import Run
from pybnpmix.weights.gates import SHARES, STICK_COEFFICIENTS
from pybnpmix.weights.recognition import recognised

#: Gaps in the labels harm no memory and are slow to find, so they are sought among about this many.
_SEARCHED = 2**24


def check_draws(run: Run, draws: Draws, traces: dict[str, Floats] | None) -> None:
    """``traces`` are those of one draw of the model; a fit from R has none to go by."""
    count, n = len(draws), run.n_labelled
    shaped("labels", draws.labels, "signed", (count, n))
    if count == 0:
        require([len(array) == 0 for array in draws.arrays().values()], "its draws differ in length")
        return
    for name in ("n_clusters", "chain", "n_components"):
        shaped(name, getattr(draws, name), "int64", (count,))
    within("chain", draws.chain, 0, run.schedule.nchains - 1)
    require(np.diff(draws.chain) >= 0, "its draws are not in the order of their chains")
    _check_labels(run, draws)
    for name, values in draws.traces.items():
        shaped(name, values, "float64", (count, *values.shape[1:]))
    if traces is not None:
        require(draws.traces.keys() == traces.keys(), "its traces are not those of its model")
        for name, like in traces.items():
            shaped(name, draws.traces[name], "float64", (count, *like.shape[1:]))
            finite(name, draws.traces[name])
    if run.data.group is not None and SHARES not in draws.traces:
        shaped("sticks", draws.traces[STICK_COEFFICIENTS], "float64", (count, len(run.data.levels), None, 1))
    elif run.data.group is not None:
        shaped(SHARES, draws.traces[SHARES], "float64", (count, len(run.data.levels)))
        within(SHARES, draws.traces[SHARES], 0, 1)
    _check_components(run, draws)


def _check_labels(run: Run, draws: Draws) -> None:
    within("labels", draws.labels, 0, run.n_rows - 1)
    largest = draws.labels.max(axis=1).astype(np.int64)
    if run.partly_labelled:
        require(largest < draws.n_clusters, "its labels go beyond its numbers of clusters")
        return
    require(largest + 1 == draws.n_clusters, "its labels do not give its numbers of clusters")
    step = 1 + draws.labels.size * 4 // _SEARCHED
    labels, clusters = draws.labels[::step], draws.n_clusters[::step]
    used = np.bincount((labels + (clusters.cumsum() - clusters)[:, None]).ravel())
    require(used, "its labels have gaps")


def _check_domains(kernel: Kernel, family: Family, atoms: Floats) -> None:
    """Requires each parameter to be in its domain, where the kernel declares one."""
    if isinstance(kernel, Parametric):
        within("atoms", unbounded(atoms, kernel.definition.domains))
    elif isinstance(kernel, Product) and isinstance(family, ProductFamily):
        blocks = family.layout.parts(atoms).values()
        for part, child, block in zip(kernel.parts.values(), family.families, blocks, strict=True):
            _check_domains(part, child, block)


def _check_components(run: Run, draws: Draws) -> None:
    within("n_components", draws.n_components, 0, 0 if run.family is None else len(draws.weight))
    total = int(draws.n_components.sum())
    shaped("weight", draws.weight, "float64", (total,))
    shaped("place", draws.place, "int64", (total,))
    shaped("atoms", draws.atoms, "float64", (total, None if run.family is None else run.family.atom_size))
    if run.family is None:
        return
    require(draws.n_components >= draws.n_clusters, "a draw has fewer components than clusters")
    starts = draws.n_components.cumsum() - draws.n_components
    within("weight", draws.weight, 0, 1 + ROUNDING)
    require(np.add.reduceat(draws.weight, starts) > 0, "a draw has no weight")
    within("atoms", draws.atoms)
    if run.model is not None:
        _check_domains(run.model.kernel, run.family, draws.atoms)
    # An empty component comes from the prior, and a vague one gives infinite variances.
    draw = np.repeat(np.arange(len(draws)), draws.n_components)
    is_cluster = np.arange(total) - starts[draw] < draws.n_clusters[draw]
    require(np.isfinite(draws.atoms).all(axis=1) | ~is_cluster, "a cluster's atom is infinite")
    within("place", draws.place, 0)
    gates = recognised(draws.traces) if run.model is None else run.model.weights.gates(draws.traces)
    row = Points(run.data.y, run.data.x, run.data.group)[:1]
    try:
        within(
            "a gate", np.asarray(gates.average(draw, draws.place, row.x, row.group)), -ROUNDING, 1 + ROUNDING
        )
    except IndexError:
        raise ValueError("a component has a place that its weights do not have") from None
