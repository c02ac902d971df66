"""The parameters of a BNPdens from R, as our fields and as mixtures that can be evaluated."""

from dataclasses import replace
from typing import Any

import numpy as np

from pybnpmix.families.contract import Family
from pybnpmix.families.normal import DiagonalFamily, FullFamily
from pybnpmix.families.regression import RegressionFamily
from pybnpmix.inputs.messages import warn
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.draws import Draws
from pybnpmix.r.layout import (
    OTHER,
    PARAMETERS,
    Malformed,
    Reader,
    as_numbers,
    component_from_r,
    require_shape,
)
from pybnpmix.warnings import FitWarning
from pybnpmix.weights.kernel.kernel_gates import KERNELS

#: Each parameter's T arrays, components first.
Parameters = dict[str, list[Floats]]


def read_parameters(fields: Reader, extra: Reader, data: Dataset, used: list[Ints]) -> Parameters:
    """``used`` lists each draw's occupied components. They are moved to the front, as their labels are."""
    others = Reader(extra.items.get("parameters"))
    lists = {name: fields[name] for name in PARAMETERS if name in fields and fields[name].is_list}
    lists |= {OTHER + name: others[name] for name in others.items}
    # Only these are matrices even when they have a single column.
    wide = {"beta": extra.text("family") == [RegressionFamily.__name__], "probs": data.group is not None}
    found: Parameters = {}
    for name, listed in lists.items():
        if len(listed.values) != len(used):
            raise Malformed(f"{name} has {len(listed.values)} draws, and clust has {len(used)}")
        draws = (component_from_r(as_numbers(draw, name), wide.get(name, False)) for draw in listed.values)
        found[name] = [_occupied_first(name, *pair) for pair in zip(draws, used, strict=True)]
    centres = found.get("mean") or found.get("beta")
    if centres and "sigma2" in fields and "sigma2" not in found:  # one for all of a draw's components
        shared = component_from_r(fields.numbers("sigma2", finite=False), False)
        require_shape("sigma2", shared, (len(used), *shared.shape[1:]))
        found["sigma2"] = [np.repeat(s[None], len(c), axis=0) for s, c in zip(shared, centres, strict=True)]
    return found


def _occupied_first(name: str, values: Floats, used: Ints) -> Floats:
    if used[0] < 0 or used[-1] >= len(values):
        raise Malformed(f"clust has labels for which {name} has no component")
    if used[-1] == len(used) - 1:
        return values
    return np.concatenate([values[used], np.delete(values, used, axis=0)])


def _family(found: Parameters, data: Dataset, extra: Reader) -> Any:
    """BNPmix's components are always normal. Ours say what they are, and only the normal ones are rebuilt."""
    if not (data.y_names and {"sigma2", "probs"} <= set(found) and {"mean", "beta"} & set(found)):
        return None
    if "beta" in found and data.x is not None:
        family: Family = RegressionFamily.of(data.y, data.x)
    else:
        full = found["sigma2"][0].ndim == 3 or extra.text("family") == [FullFamily.__name__]
        family = (FullFamily if full else DiagonalFamily)(Scaling.of(data.y))
    return family if extra.text("family") in ([], [type(family).__name__]) else None


def with_mixtures(
    draws: Draws, found: Parameters, data: Dataset, extra: Reader
) -> tuple[Draws, Family | None]:
    family = _family(found, data, extra)
    if family is None:
        return draws, None
    name = "beta" if family.regression else "mean"
    sizes = np.array([len(centre) for centre in found.get(name, [])])
    if [len(each) for each in found["sigma2"]] != sizes.tolist():
        raise Malformed(f"{name} and sigma2 differ in their numbers of components")
    centres, variances = np.concatenate(found[name]), np.concatenate(found["sigma2"])
    total, p = len(centres), family.p
    spread = p * p if family.full else p
    if centres.size != total * (family.d or p) or variances.size != total * spread:
        raise Malformed(f"{name} and sigma2 do not suit the columns of data")
    weight, place = _weights(draws, found["probs"], sizes, data, extra)
    try:
        with np.errstate(all="ignore"):
            atoms = np.ascontiguousarray(family.atoms(centres, variances))
    except np.linalg.LinAlgError:
        atoms = np.array(np.nan)
    if not (np.isfinite(atoms).all() and np.isfinite(weight).all() and weight.min() >= 0):
        warn(
            "Some parameters of this fit are not those of a normal mixture, so nothing is computed from "
            "them.",
            FitWarning,
        )
        return draws, None
    return replace(draws, n_components=sizes, weight=weight, place=place, atoms=atoms), family


def _weights(
    draws: Draws, probs: list[Floats], sizes: Ints, data: Dataset, extra: Reader
) -> tuple[Floats, Ints]:
    total, gates = int(sizes.sum()), draws.traces.get("stick_coefficients")
    if KERNELS in draws.traces:
        place = extra.whole("place", (total,))
        if (place >= draws.traces["components"].repeat(sizes)).any():
            raise Malformed("a component has a kernel that its draw does not have")
        return extra.numbers("weight", (total,)), place
    if data.group is not None or gates is not None:
        place = extra.whole("place", (total,))
        if place.max() > (len(data.levels) if gates is None else gates.shape[-2]):
            raise Malformed("a component belongs to a measure that the fit does not have")
        return extra.numbers("weight", (total,)), place
    if any(each.ndim != 1 or len(each) < size for each, size in zip(probs, sizes, strict=True)):
        raise Malformed("probs must have a weight for each component")
    # BNPmix's slice sampler leaves some mass out, and its regression ICS lists weights of atoms it drops.
    with np.errstate(invalid="ignore"):
        weights = [each[:size] / each[:size].sum() for each, size in zip(probs, sizes, strict=True)]
    return np.concatenate(weights), np.zeros(total, np.int64)
