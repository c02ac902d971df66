"""A setting past a limit is refused by name, under a cap on memory; and the manual has every limit."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from pybnpmix.inputs import limits
from pybnpmix.samplers.slices import MAX_ATOMS, MAX_STICKS

ROOT = Path(__file__).parents[2]
FINITE = ("Dirichlet", "Frequency", "Equal", "TruncatedStickBreaking")
SETTINGS = {
    **{f"PYdensity(y, {{'{name}': N}})": (name, limits.AUXILIARY_ATOMS) for name in ("m_imp", "m_marginal")},
    "DDPdensity(y, y > 20, {'nchains': N})": ("nchains", limits.CHAINS),
    "fit(y, n_clusters=N)": ("n_clusters", limits.CLUSTERS),
    "fit_mixture(y, nchains=N)": ("nchains", limits.CHAINS),
    "fit_mixture(y, threads=N)": ("threads", limits.THREADS),
    **{f"fit_mixture(y, {name}=N)": (name, limits.SWEEPS) for name in ("niter", "nburn", "thin")},
    **{f"weights.{name}(N)": ("k", limits.COMPONENTS) for name in FINITE},
    "weights.LogitStickBreaking(N)": ("k", limits.GATED_COMPONENTS),
    "weights.BetaBinomial(trials=N)": ("trials", limits.TRIALS),
    **{f"samplers.{name}(m=N)": ("m", limits.AUXILIARY_ATOMS) for name in ("ICS", "Neal8")},
    "samplers.SplitMerge(moves=N)": ("moves", limits.MOVES),
    "kernels.FactorAnalyzer(factors=N)": ("factors", limits.FACTORS),
    "fit_variational(y, components=N)": ("components", limits.COMPONENTS),
    "fit_variational(y, restarts=N)": ("restarts", limits.RESTARTS),
    "fit_variational(y, ndraws=N)": ("ndraws", limits.DRAWS),
}
CALLS = {
    call.replace("=N", f"={size}").replace("(N", f"({size}").replace(": N", f": {size}"): (
        f"LimitError {name} is {size:,}, and the limit is {limit:,}."
    )
    for call, (name, limit) in SETTINGS.items()
    for size in (limit + 1, max(10**9, 10 * limit))
}
CALLS |= {
    "load(saved).resume(10**30)": "LimitError niter is",
    "load(saved).sample(10**9)": "MemoryError A sample of size 1,000,000,000",
    "fit_mixture(y, niter=10**9)": "available under this process's ulimit",
    "fit_mixture(wide[:, 0], nchains=10_000)": "of 40,000,000 draws",
    "fit_mixture(wide[:, 0], wide[:, 1], weights=bnp.weights.LogitStickBreaking(1000), niter=2)": (
        "LogitStickBreaking(k=1000)"
    ),
}
SCRIPT = """
import resource, sys
import numpy as np, psutil
import pybnpmix as bnp

y, wide = bnp.datasets.load_galaxy(), np.random.default_rng(1).normal(size=(200_000, 2))
saved = "tests/fixtures/version1/univariate.bnp"
bnp.load(saved), bnp.fit_variational
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
for call in sys.argv[1:]:
    try:
        print(type(eval("bnp." + call)))
    except Exception as error:
        print(type(error).__name__, *str(error).split())
"""


@pytest.fixture(scope="module")
def refusals():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the cap")
    done = subprocess.run([sys.executable, "-c", SCRIPT, *CALLS], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(zip(CALLS, done.stdout.splitlines(), strict=True))


@pytest.mark.parametrize("call", CALLS)
def test_the_setting_and_its_limit_are_named(refusals, call):
    assert CALLS[call] in refusals[call]


#: By the start of its row in the manual, the figures in the column of limits.
ROWS = {
    "Rows of": [limits.ROWS],
    "Columns of the response": [limits.COLUMNS],
    "Coefficients": [limits.COEFFICIENTS],
    "Levels": [limits.LEVELS],
    "Terms": [limits.TERMS],
    "Groups": [limits.GROUPS],
    "Chains": [limits.CHAINS, limits.THREADS],
    "`niter`": [limits.SWEEPS],
    "Components": [limits.COMPONENTS, limits.GATED_COMPONENTS],
    "`n_clusters`": [limits.CLUSTERS],
    "Auxiliary atoms": [limits.AUXILIARY_ATOMS],
    "Atoms": [MAX_ATOMS, MAX_STICKS],
    "`moves`": [limits.MOVES],
    "`factors`": [limits.FACTORS],
    "`trials`": [limits.TRIALS],
    "A variational fit": [limits.RESTARTS, limits.DRAWS],
    "A table in a file": [limits.FILE_COLUMNS, limits.FILE_CELLS, limits.SHEET_CELLS],
    "A line": [limits.LINE_LENGTH],
    "A compressed file": [limits.EXPANDED_BYTES, limits.EXPANSION, limits.FIT_EXPANSION],
}


def test_the_manuals_table_has_every_limit():
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    table = re.findall(r"^\| (.*?) \| (.*?) \|", page.split("## Limits")[1].split("\n## ")[0], re.MULTILINE)
    for start, figures in ROWS.items():
        (cell,) = (limit for what, limit in table if what.startswith(start))
        assert re.findall(r"\d+(?:,\d+)*", cell) == [f"{figure:,}" for figure in figures]
    source = Path(__file__).read_text(encoding="utf-8").split("ROWS = {")[1]
    assert {name for name in vars(limits) if name.isupper()} == set(re.findall(r"limits\.([A-Z_]+)", source))
