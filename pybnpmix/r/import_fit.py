"""BNPmix's S3 object as a fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from pybnpmix.fit_files.archive import NeedsUser
from pybnpmix.inputs.cells import exact_values
from pybnpmix.kernels.contract import plain_columns
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.draws import Draws, label_type
from pybnpmix.posterior.output import Output
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.run import Run, Schedule
from pybnpmix.r.components import read_parameters, with_mixtures
from pybnpmix.r.layout import BULKY, EXTRA, ORIGIN, SHELL, Malformed, Reader, first_label, require_shape
from pybnpmix.r.rows import import_data, read_values, shown
from pybnpmix.r.saved import SAVED, from_text
from pybnpmix.r.serial import serialize
from pybnpmix.r.values import RValue
from pybnpmix.result import BNPdens
from pybnpmix.weights.kernel.kernel_gates import KERNELS, KNOTS


def import_fit(value: RValue) -> BNPdens:
    fields, extra = Reader(value), Reader(value.attributes.get(EXTRA))
    clust = fields.whole("clust", (None, None))
    data = import_data(fields, extra, clust.shape[1])
    clust -= first_label(len(data.y_names) <= 1, data.group is not None)
    given: dict[str, Any] = {}
    if data.group is not None:
        measure = fields.whole("group_log", clust.shape)
        given["group_log"] = measure.astype(label_type(int(measure.max())))
        if "version" not in extra:  # BNPmix numbers each measure's clusters afresh
            clust += measure * (clust.max() + 2)
    labels, used = _renumber(clust)
    if (whole := _saved(extra, data, labels)) is not None:
        return whole
    draws = _draws(labels, fields, extra, data)
    parameters = read_parameters(fields, extra, data, used)
    draws, family = with_mixtures(draws, parameters, data, extra)
    output, density = _output(fields, extra, data, len(labels))
    given |= parameters | _further(value, extra) | ({} if density is None else {"density": density})
    niter, nburn = (int(fields.whole(name, (1,))[0]) for name in ("niter", "nburn"))
    run = Run(
        data=replace(data, columns=plain_columns(data, family)),
        model=None,
        family=family,
        schedule=Schedule(niter, nburn, int(extra.number("thin", 1)), int(draws.chain[-1]) + 1),
        output=replace(output, out_param=bool(parameters)),
        draws=draws,
        seed=next((int(text) for text in extra.text("seed") if text.isdecimal()), None),
        seconds=fields.number("tot_time"),
        given=given,
    )
    return BNPdens(run)


def _saved(extra: Reader, data: Dataset, labels: Ints) -> BNPdens | None:
    """A result of `fit` comes back whole, unless its data or its labels were changed in R."""
    if SAVED not in extra:
        return None
    try:
        fit = from_text(extra.text(SAVED)[0])
    except NeedsUser:  # its formula calls the user's functions
        return None
    own = posterior_of(fit).run.data
    pairs = (
        (own.all_cells, data.all_cells),
        (own.x, data.x),
        (own.group, data.group),
        (_renumber(fit.clust)[0], labels),
    )
    return fit if shown(own) == shown(data) and all(np.array_equal(*pair) for pair in pairs) else None  # type: ignore[arg-type]


def _renumber(clust: Ints) -> tuple[Ints, list[Ints]]:
    """Labels from 0 without gaps, and in each draw the old labels that they stand for."""
    used = [np.unique(draw) for draw in clust]
    labels = np.empty(clust.shape, label_type(max(map(len, used))))
    for t, old in enumerate(used):
        labels[t] = np.searchsorted(old, clust[t])
    return labels, used


def _draws(labels: Ints, fields: Reader, extra: Reader, data: Dataset) -> Draws:
    count, saved = len(labels), Reader(extra.items.get("traces"))
    chain = extra.whole("chain", (None,)) - 1 if "chain" in extra else np.zeros(count, np.int64)
    traces = {name: saved.numbers(name, (None,), finite=False) for name in saved.items}
    if "stick_coefficients" in extra:
        shape = (None, len(data.x_names)) if data.group is None else (len(data.levels), None, 1)
        traces["stick_coefficients"] = extra.numbers("stick_coefficients", (None, *shape))
    if KERNELS in extra:
        traces[KERNELS] = extra.numbers(KERNELS, (None, None, 1 + 2 * len(data.x_names)), finite=False)
        traces[KNOTS] = extra.numbers(KNOTS, (None, len(data.x_names), None))
        traces["components"] = (
            saved.whole("components", (None,)).clip(1, traces[KERNELS].shape[1]).astype(float)
        )
    if {len(chain), *map(len, traces.values())} != {count} or chain.min() < 0 or (np.diff(chain) < 0).any():
        raise Malformed(f'its attribute "{EXTRA}" describes other draws than the {count} of clust')
    # Without groups, BNPmix leaves its samplers' working values in wvals.
    if data.group is not None and "stick_coefficients" not in traces:
        traces["w"] = fields.numbers("wvals", (count, len(data.levels)))
    return replace(Draws.of_labels(labels, traces), chain=chain)


def _output(fields: Reader, extra: Reader, data: Dataset, count: int) -> tuple[Output, Floats | None]:
    stated = next((kind for kind in extra.text("out_type") if kind in ("FULL", "MEAN")), None)
    if "density" not in fields:
        return Output("CLUST"), None
    name, p = "grideval" if data.x is None else "grid_y", max(1, len(data.y_names))
    grid = exact_values(read_values(fields, name, None)[0])
    if np.isnan(grid).any():
        raise Malformed(f"{name} has missing values")
    require_shape(name, grid, (None, p))
    grid_x = None if data.x is None else fields.numbers("grid_x", (None, data.x.shape[1]))
    output, density = Output("FULL", False, grid, grid_x), fields.numbers("density", finite=False)
    single = data.x is None and data.group is None
    each = (len(grid),) if single else (len(grid), output.size(data) // len(grid))
    full = (count, *each) if single else (*each, count)
    if density.shape in (each, (1, *each), (*each, 1)) and (density.shape != full or stated == "MEAN"):
        return replace(output, out_type="MEAN"), density.reshape(each)
    require_shape("density", density, full)
    return output, density


def _further(value: RValue, extra: Reader) -> dict[str, Any]:
    """What the fit keeps only so as to say where it is from, and to go back unchanged."""
    items = [
        RValue([], item.attributes) if item and _is_refilled(name, item, value) else item
        for name, item in zip(value.text("names"), value.values, strict=True)
    ]
    further = {
        SHELL: np.frombuffer(serialize(RValue(items, value.attributes)), np.uint8),
        ORIGIN: np.array("pybnpmix" if "version" in extra else (extra.text("package") or ["BNPmix"])[0]),
    }
    return further | ({"elbo": extra.numbers("elbo", (None,))} if "elbo" in extra else {})


def _is_refilled(name: str, item: RValue, value: RValue) -> bool:
    if name == "group_log":
        return bool(Reader(value).number("dep"))
    return name in ("clust", "density") or (name in BULKY and item.is_list)
