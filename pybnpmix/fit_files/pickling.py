"""A pickled fit holds what a saved one does, so it depends on neither our modules' names nor pandas' version.

What the saved format cannot hold is pickled as it is: a user's own kernel or weights, and data whose formula
uses their objects or whose labels are of their own types.
"""

from contextlib import suppress
from typing import Any

from pybnpmix.fit_files.archive import VERSION, require_known, under
from pybnpmix.fit_files.codec import decode, encode
from pybnpmix.fit_files.migration import upgrade_arrays
from pybnpmix.observations.dataset import Dataset
from pybnpmix.posterior.run import Run

_SOURCE = "The pickled fit"


def _survives(data: Dataset, meta: dict[str, Any], arrays: dict[str, Any]) -> bool:
    if meta.get("formula", {}).get("objects"):
        return False
    with suppress(ValueError):
        copy = Dataset.from_state(meta, arrays)
        same_labels = copy.index.identical(data.index) and copy.omitted.identical(data.omitted)
        same_covariates = data.covariates is None or data.covariates.equals(copy.covariates)
        return bool(same_labels and same_covariates and copy.levels == data.levels)
    return False


def pack(run: Run) -> tuple[Any, ...]:
    document, arrays = encode(run)
    own = {
        role: getattr(run.model, role) for role, part in document.get("model", {}).items() if part["users"]
    }
    if not _survives(run.data, document["data"], under("data", arrays)):
        own["data"] = run.data
        arrays = {name: array for name, array in arrays.items() if not name.startswith("data/")}
    return VERSION, document, arrays, own


def unpack(version: int, document: dict[str, Any], arrays: dict[str, Any], own: dict[str, Any]) -> Run:
    """A pickle can run any code, so there is nothing to gain by distrusting it."""
    require_known(_SOURCE, version)
    return decode(_SOURCE, document | {"version": version}, upgrade_arrays(version, dict(arrays)), False, own)
