"""Finding compiled functions, so that a test can tell which ones no case reaches."""

import importlib
import pkgutil

from pybnpmix.numerics.native import Native
from pybnpmix.numerics.structs import Struct


def natives_in(*packages):
    found = {
        f"{module.name}.{name}": value
        for package in packages
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for name, value in vars(importlib.import_module(module.name)).items()
        if isinstance(value, Native)
    }
    assert found
    return found


def linked(*structs):
    """Those that can be reached from the structs' fields."""
    found, seen, pending = set(), set(), list(structs)
    while pending:
        value = pending.pop()
        if isinstance(value, Native):
            found.add(value)
        elif isinstance(value, Struct) and value not in seen:
            seen.add(value)
            pending += [field for name, field in vars(value).items() if not name.startswith("_")]
    return found
