"""Lets a pickle of an earlier release import its classes from the modules that held them then."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: From a former module to today's. `pybnpmix.kernels.adaptive` is now a package, and has its names itself.
HOMES = {
    f"pybnpmix.{former}": f"pybnpmix.{home}"
    for former, home in {
        "families.links": "columns.links",
        "inputs.dataset": "observations.dataset",
        "inputs.form": "observations.form",
        "inputs.formula": "inputs.formulas.model",
        "inputs.formula_scope": "inputs.formulas.scope",
        "kernels.adaptive_regression": "kernels.adaptive.regressions",
        "storage": "fit_files",
        "storage.archive": "fit_files.archive",
        "validation": "kernel_check",
        "validation.checker": "kernel_check.checker",
        "weights.griffiths_milne": "weights.ddp.griffiths_milne",
        "weights.hierarchical": "weights.hdp.hierarchical",
        "weights.kernel_gates": "weights.kernel.kernel_gates",
        "weights.kernel_weights": "weights.kernel.kernel_weights",
    }.items()
}


class Forwarder:
    """Finds and loads a former module, as one that has the names of today's."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(importlib.import_module(HOMES[module.__name__]))
        vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


sys.meta_path.append(Forwarder())
