"""What a new process waits for, on a new machine and afterwards."""

import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from functools import partial

from benchmarks.measure import seconds, show, timed

LOAD = "load = bnp.datasets.load; "
FITS = {
    "PYdensity, galaxy": "bnp.PYdensity(load('galaxy')).density",
    "PYdensity, faithful": "bnp.PYdensity(load('faithful')).density",
    "PYregression, faithful": "bnp.PYregression('waiting', 'eruptions', data=load('faithful')).density",
    "DDPdensity, penguins": "bnp.DDPdensity('bill_length_mm', 'species', data=load('penguins')).density",
}


def run(options: Namespace) -> None:
    rows = []
    for name, code in {"import alone": "pass", **{name: LOAD + call for name, call in FITS.items()}}.items():
        with tempfile.TemporaryDirectory() as cache:
            command, env = (
                [sys.executable, "-c", f"import pybnpmix as bnp; {code}"],
                os.environ | {"PYBNPMIX_CACHE_DIR": cache},
            )
            process = partial(subprocess.run, command, env=env, check=True, capture_output=True)
            first = timed(process, time.perf_counter)[0]
            rows.append({"Call": name, "First, s": first, "Later, s": seconds(process, 5, time.perf_counter)})
    show("A new process: import and 5,000 sweeps, by the wall clock", rows)
