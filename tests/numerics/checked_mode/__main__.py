"""``python -m tests.numerics.checked_mode FILE MODULE...`` pickles what each case returns or raises."""

import importlib
import pickle
import sys
import traceback
from pathlib import Path

from pybnpmix.numerics.checked import CHECKED
from pybnpmix.numerics.native import Native

assert CHECKED, "compiled code must never run the planted faults"
called, call = set(), Native.__call__


def note_and_call(native, *args):
    called.add((native.function.__module__, native.function.__name__))
    return call(native, *args)


def outcome(case):
    try:
        return case()
    except Exception as error:
        error.add_note(traceback.format_exc())
        return error


Native.__call__ = note_and_call
results = {"called": called}
for module in sys.argv[2:]:
    cases = importlib.import_module(f"tests.numerics.checked_mode.{module}").CASES
    results[module] = {name: outcome(case) for name, case in cases.items()}
Path(sys.argv[1]).write_bytes(pickle.dumps(results))
