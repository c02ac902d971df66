"""The largest input that is taken. Past a limit, work would exhaust the memory or seem to hang."""

from typing import Any

from pybnpmix.inputs import validate

#: Observations in a fit, and rows in a file.
ROWS = 50_000_000
#: Columns of the response.
COLUMNS = 100_000
#: Columns of a design matrix, with the dummies of its factors.
COEFFICIENTS = 2_000
#: Levels of a factor among the covariates.
LEVELS = 1_000
#: Groups of a dependent process.
GROUPS = 10_000
#: Terms that a formula's products and powers expand to, before those that repeat are dropped.
TERMS = 100_000

#: Chains of a fit, and its threads.
CHAINS = 10_000
THREADS = 10_000
#: ``niter``, ``nburn`` and ``thin``.
SWEEPS = 1_000_000_000_000
#: ``k`` of finite weights, and ``components`` of a variational fit.
COMPONENTS = 1_000_000
#: The same where each component has a regression on the covariates for its weight.
GATED_COMPONENTS = 1_000
#: Clusters that `fit` is asked for. The time to cut its tree grows as their square.
CLUSTERS = 200
#: Auxiliary atoms of a sampler.
AUXILIARY_ATOMS = 100_000
#: Split-merge proposals in a sweep.
MOVES = 100_000
#: Factors of a factor analyser.
FACTORS = 1_000
#: Trials between two beta-binomial sticks.
TRIALS = 100_000
#: Starts of a variational fit, and draws from it.
RESTARTS = 10_000
DRAWS = 10_000_000

#: Columns in a file, of which a fit may use a few.
FILE_COLUMNS = 100_000
#: Rows times columns, in a file.
FILE_CELLS = 250_000_000
#: The same in a sheet of a workbook, up to its last cell in use.
SHEET_CELLS = 100_000_000
#: Characters in one line or cell of a text file.
LINE_LENGTH = 10_000_000
#: Bytes that any compressed file may expand to. A large one may expand to `EXPANSION` times its size.
EXPANDED_BYTES = 1_000_000_000
EXPANSION = 100
#: The same for a fit in any file, whose labels repeat. `write_rds` never compresses more than this.
FIT_EXPANSION = 250


class LimitError(ValueError):
    """An input that is past one of the limits."""


def require_within(limit: int, size: float, what: str, unit: str, remedy: str) -> None:
    """Raise, saying for example "group has 100,000 groups, and the limit is 10,000"."""
    if size > limit:
        raise LimitError(f"{what} has {size:,.0f} {unit}, and the limit is {limit:,}. {remedy}")


def count(name: str, value: Any, limit: int, least: int = 1, remedy: str = "Give a smaller number.") -> int:
    """An argument that is a whole number from ``least`` to ``limit``."""
    number = validate.integer(name, value, least)
    if number > limit:
        raise LimitError(f"{name} is {number:,}, and the limit is {limit:,}. {remedy}")
    return number
