"""What is run under ``NUMBA_DISABLE_JIT=1``, where the functions of numpy arrays are Python's too."""

from tests.numerics.checked_mode import faults, fits

CASES = {name: fits.CASES[name] for name in ("kernel:custom-metropolis", "resumed", "pdf and partition")}
CASES["in a step"] = faults.CASES["in a step"]
