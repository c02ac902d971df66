"""Bringing what an earlier format version holds to today's form."""

from dataclasses import replace
from typing import Any

import numpy as np

from pybnpmix.kernels.contract import plain_columns
from pybnpmix.posterior.run import Run


def upgrade_arrays(version: int, arrays: dict[str, Any]) -> dict[str, Any]:
    """Of a saved fit, or of a segment of a checkpoint."""
    if version < 2:
        for name in [name for name in arrays if name.rpartition("/")[2] == "mix.place"]:
            _split_place(arrays, name.removesuffix("place"))
    return arrays


def upgrade_run(run: Run) -> Run:
    """Upgrades the run in a pickle of release 0.1.0, which has no columns and has states of version 1."""
    if len(run.data.columns) < len(run.data.y_names):
        run = replace(run, data=replace(run.data, columns=plain_columns(run.data, run.family)))
    if any("mix.place" in state for state in run.states):
        return replace(run, states=tuple(upgrade_arrays(1, dict(state)) for state in run.states))
    return run


def _split_place(arrays: dict[str, Any], mix: str) -> None:
    """Version 1 had one array for a cluster's measure and for its position, and counted groups from 1."""
    place = arrays.pop(f"{mix}place")
    grouped = len(arrays[f"{mix}rest"]) > 1
    arrays[f"{mix}measure"] = place if grouped else np.zeros_like(place)
    arrays[f"{mix}position"] = np.zeros_like(place) if grouped else place
    arrays[f"{mix}shared"] = arrays.pop(f"{mix}latent")
    for share in (f"{mix}own_share", f"{mix}common_share"):
        by_group = arrays.pop(share)[1:]
        if grouped:
            arrays[share] = by_group
