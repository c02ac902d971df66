"""Running a peer in an R process of its own, which can hang or crash without taking Python with it."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from pybnpmix.r.files import read_value
from pybnpmix.r.layout import Reader
from pybnpmix.r.serial import serialize
from pybnpmix.r.values import RValue, named_list

_SCRIPT = Path(__file__).with_name("peers.R")


def find_rscript() -> str | None:
    home = os.environ.get("R_HOME")
    return (shutil.which("Rscript", path=os.path.join(home, "bin")) if home else None) or shutil.which(
        "Rscript"
    )


def run_peer(package: str, request: dict[str, Any], timeout: float) -> RValue:
    """The BNPdens that peers.R makes of the request."""
    rscript = find_rscript()
    if rscript is None:
        raise ImportError(
            f"crosscheck needs R, and found no Rscript on the PATH or under R_HOME. Install R and {package}."
        )
    with tempfile.TemporaryDirectory() as folder:
        sent, received = Path(folder, "request.rds"), Path(folder, "reply.rds")
        sent.write_bytes(serialize(named_list({"package": package, **request})))
        command = [rscript, str(_SCRIPT), str(sent), str(received)]
        try:
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(
                f"{package} did not finish in {timeout:g} s. Raise timeout, or lower niter."
            ) from None
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-2000:]
            raise RuntimeError(f"R stopped with status {done.returncode} while running {package}. {said}")
        reply = Reader(read_value(received))
    if "missing" in reply:
        raise ImportError(f'R has no package {package}. Install it in R with: install.packages("{package}")')
    if "error" in reply:
        raise ValueError(f"{package} refuses this problem, saying: {reply.text('error')[0].strip()}.")
    return reply["fit"]
