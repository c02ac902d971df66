"""A run as a JSON document and named arrays, and back. docs/files.md describes the result."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pybnpmix import kernels, samplers, weights
from pybnpmix.chain.snapshot import State
from pybnpmix.families.contract import Family
from pybnpmix.families.normal import DiagonalFamily, FullFamily
from pybnpmix.families.regression import RegressionFamily
from pybnpmix.fit_files import version2
from pybnpmix.fit_files.archive import (
    FilePath,
    NeedsUser,
    prefixed,
    read_archive,
    reporting_damage,
    under,
    write_archive,
)
from pybnpmix.fit_files.soundness.arrays import require, shaped, whole, within
from pybnpmix.fit_files.soundness.runs import Inspector
from pybnpmix.fit_files.stored_columns import decode_column, encode_column, with_factors
from pybnpmix.inputs import limits
from pybnpmix.inputs.formulas import UntrustedFormula
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.inputs.settings import Settings, function_name
from pybnpmix.kernels.contract import plain_columns
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.draws import Draws
from pybnpmix.posterior.output import Output
from pybnpmix.posterior.run import Goal, Run, SavedPartition, Schedule
from pybnpmix.samplers.model import Model
from pybnpmix.variational.settings import MeanField
from pybnpmix.version import VERSION

_CLASSES: dict[str, dict[str, Any]] = {
    part: {name: getattr(module, name) for name in module.__all__}
    for part, module in {"kernel": kernels, "weights": weights, "method": samplers}.items()
}
_CLASSES["method"]["MeanField"] = MeanField
#: The families of a fit that has no model, having come from R.
_FAMILIES: dict[str, Any] = {cls.__name__: cls for cls in (DiagonalFamily, FullFamily, RegressionFamily)}


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    """JSON keeps a float exactly. Of a function, only the name is kept."""
    return {
        name: {"function": function_name(value)} if callable(value) else _plain_value(value)
        for name, value in values.items()
    }


def _plain_value(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: list(v) if isinstance(v, tuple) else v for name, v in value.items()}
    if value is None:
        return value
    array = np.asarray(value)
    return (array.astype(str) if array.dtype.kind == "f" and np.isinf(array).any() else array).tolist()


def _describe(part: Settings, role: str) -> dict[str, Any]:
    name = type(part).__name__
    if isinstance(part, kernels.Product):
        children: list[dict[str, Any]] = [
            {"columns": list(key) if isinstance(key, tuple) else key, "kernel": _describe(child, role)}
            for key, child in part.parts.items()
        ]
        own = type(part) is not kernels.Product or any(child["kernel"]["users"] for child in children)
        return {"class": name, "users": own, "parts": children}
    if isinstance(part, kernels.Linked | kernels.Alike):
        inner, settings = _describe(part.kernel, role), part.settings() | {"kernel": None}
        own = type(part) not in (kernels.Linked, kernels.Alike) or inner["users"]
        return {"class": name, "users": own, "settings": _plain(settings), "kernel": inner}
    own = _CLASSES[role].get(name) is not type(part) or any(map(callable, part.settings().values()))
    return {"class": name, "users": own, "settings": _plain(part.settings())}


def encode(run: Run) -> tuple[dict[str, Any], dict[str, Any]]:
    data, arrays = run.data.to_state()
    arrays = prefixed("data", arrays) | prefixed("draws", run.draws.arrays())
    document: dict[str, Any] = {
        "release": VERSION,
        "data": data,
        "columns": [encode_column(column) for column in run.data.columns],
        "schedule": asdict(run.schedule),
        "seed": run.seed,
        "partition_lost": run.partition_lost,
    }
    document |= {"seconds": run.seconds, "out_type": run.output.out_type, "out_param": run.output.out_param}
    arrays |= {
        f"output/{name}": a for name in ("grid", "grid_x") if (a := getattr(run.output, name)) is not None
    }
    if run.model is not None:
        document["model"] = {role: _describe(getattr(run.model, role), role) for role in _CLASSES}
        document["prior"] = _plain(run.model.prior)
    if run.family is not None:
        document["family"] = type(run.family).__name__
        for name, scaling in vars(run.family).items():
            if isinstance(scaling, Scaling):
                arrays[f"family/{name}"] = np.stack([scaling.centre, scaling.scale])
    if run.goal is not None:
        document["goal"] = asdict(run.goal)
    if run.limit is not None:
        document["limit"] = run.limit
    if factors := [column.factors for column in run.data.columns if column.factors is not None]:
        arrays["factors"] = np.vstack(factors)
    if run.data.originals is not None:
        arrays["originals"] = run.data.originals
    if run.partition is not None:
        arrays |= prefixed("partition", run.partition._asdict())
    if run.watched is not None:
        arrays["watched"] = run.watched
    if run.total_rows is not None:
        document["total_rows"] = run.total_rows
    document["states"] = len(run.states)
    for number, state in enumerate(run.states):
        arrays |= prefixed(f"state/{number}", state)
    document["given"] = {
        name: len(value) if isinstance(value, list) else None for name, value in run.given.items()
    }
    for name, value in run.given.items():
        listed = isinstance(value, list)
        arrays |= prefixed(
            f"given/{name}", {str(t): a for t, a in enumerate(value)} if listed else {"whole": value}
        )
    return document, arrays


def _users_names(saved: dict[str, Any]) -> list[str]:
    """Of the functions, or else of the class."""
    children = [child["kernel"] for child in saved.get("parts", ()) if child["kernel"]["users"]]
    settings = saved.get("settings", {}).values()
    names = [value["function"] for value in settings if isinstance(value, dict) and "function" in value]
    return names + [name for child in children for name in _users_names(child)] or [saved["class"]]


def _rebuild(saved: dict[str, Any], role: str, supplied: Any) -> Any:
    if saved["users"]:
        if supplied is None or _describe(supplied, role) != saved:
            what = "the whole Product" if "parts" in saved else "it"
            raise NeedsUser(
                f"This fit uses your own {role} ({', '.join(_users_names(saved))}); a file holds no code. "
                f"Define {what} as it was, and pass it as load(path, {role}=...)."
            )
        return supplied
    if "parts" not in saved:
        inner = {"kernel": _rebuild(saved["kernel"], role, None)} if "kernel" in saved else {}
        return _CLASSES[role][saved["class"]](**saved["settings"] | inner)
    parts = {}
    for child in saved["parts"]:
        key = tuple(child["columns"]) if isinstance(child["columns"], list) else child["columns"]
        parts[key] = _rebuild(child["kernel"], role, None)
    return kernels.Product(parts)


def todays_model(document: dict[str, Any]) -> dict[str, Any]:
    """The document's model, with the defaults of any settings that its classes have gained since."""
    return {
        role: saved if saved["users"] else _describe(_rebuild(saved, role, None), role)
        for role, saved in document["model"].items()
    }


def _family(
    document: dict[str, Any], arrays: dict[str, Any], model: Model | None, data: Dataset
) -> Family | None:
    """With the saved scaling, which the atoms are in terms of."""
    scalings = {name: Scaling(*np.array(pair)) for name, pair in under("family", arrays).items()}
    if model is not None:
        family = model.kernel.family(data.distinct)
        needed = {name for name, value in vars(family).items() if isinstance(value, Scaling)}
        require(scalings.keys() == needed, "its scalings are not those of its kernel")
        return replace(family, **scalings)
    return _FAMILIES[document["family"]](**scalings) if "family" in document else None


def _data(document: dict[str, Any], arrays: dict[str, Any], trust_formula: bool) -> Dataset:
    for name in arrays.keys() & {"y", "x", "group", "cells"}:
        require(
            arrays[name].dtype.kind == ("i" if name == "group" else "f"), f"{name} holds {arrays[name].dtype}"
        )
    try:
        return Dataset.from_state(document["data"], arrays, trust_formula=trust_formula)
    except ValueError as error:
        # Where a formula calls the user's functions, the fault may be with those and not with the file.
        if "formula" in document["data"] and (trust_formula or isinstance(error, UntrustedFormula)):
            raise NeedsUser(str(error)) from error
        raise


def _with_columns(
    data: Dataset, document: dict[str, Any], arrays: dict[str, Any], model: Model | None
) -> Dataset:
    """Gives the data its stored columns and copies, or the columns that an earlier version implies."""
    if document["version"] >= 3:
        columns, originals = tuple(map(decode_column, document["columns"])), arrays.get("originals")
        require(tuple(column.name for column in columns) == data.y_names, "its columns are not its data's")
        if model is not None and model.kernel.whole_table:
            columns = with_factors(columns, arrays["factors"])
        if originals is not None:
            shaped("originals", originals, "int64", (len(data.y),))
            within("originals", originals, 0, len(data.y) - 1)
            require(originals[originals] == originals, "a row is a copy of a copy")
        return replace(data, columns=columns, originals=originals)
    if model is None:
        return replace(data, columns=plain_columns(data, None))
    return version2.with_columns(data, model, Scaling(*arrays["family/scaling"]), "goal" in document)


def decode(
    path: FilePath, document: dict[str, Any], arrays: dict[str, Any], trust_formula: bool, own: dict[str, Any]
) -> Run:
    """``own`` holds what the user supplies: a kernel or weights, and from a pickle perhaps the data.

    The result is not to be used until an `Inspector` has passed it.
    """
    with reporting_damage(path):
        data, model = own.get("data") or _data(document, under("data", arrays), trust_formula), None
        if "model" in document:
            parts = {role: _rebuild(saved, role, own.get(role)) for role, saved in document["model"].items()}
            prior = {name: np.array(v) if isinstance(v, list) else v for name, v in document["prior"].items()}
            model = Model(**parts, prior=prior)
        data = _with_columns(data, document, arrays, model)
        whole("states", document["states"], 0, limits.CHAINS)
        states: dict[str, State] = {str(number): {} for number in range(document["states"])}
        for name, array in under("state", arrays).items():
            number, _, field = name.partition("/")
            require(number in states, "it has states that it does not count")
            states[number][field] = array
        given = {
            name: arrays[f"given/{name}/whole"]
            if count is None
            else [arrays[f"given/{name}/{t}"] for t in range(count)]
            for name, count in document["given"].items()
        }
        return Run(
            data=data,
            model=model,
            family=_family(document, arrays, model, data),
            schedule=Schedule(**document["schedule"]),
            output=Output(document["out_type"], document["out_param"], **under("output", arrays)),
            draws=Draws.from_arrays(under("draws", arrays)),
            seed=document["seed"],
            states=tuple(states.values()),
            seconds=document["seconds"],
            given=given,
            goal=Goal(**document["goal"]) if "goal" in document else None,
            limit=document.get("limit"),
            watched=arrays.get("watched"),
            total_rows=document.get("total_rows"),
            partition=SavedPartition(**saved) if (saved := under("partition", arrays)) else None,
            partition_lost=bool(document["partition_lost"])
            if document["version"] > 2
            else "goal" in document,
        )


def save_run(run: Run, path: FilePath) -> None:
    write_archive(path, *encode(run))


def load_run(path: FilePath, trust_formula: bool = False, **own: Any) -> Run:
    run = decode(path, *read_archive(path), trust_formula, own)
    Inspector(run).whole(path)
    return run
