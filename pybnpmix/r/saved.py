"""A whole fit as text inside an R object, which then survives saveRDS with its model."""

import base64
import tempfile
from pathlib import Path

from pybnpmix.fit_files.archive import FormatError
from pybnpmix.r.layout import Malformed
from pybnpmix.result import BNPdens, load

#: The element that holds it: the file of ``fit.save``, in base 64.
SAVED = "saved"


def as_text(fit: BNPdens) -> str:
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder) / "fit.bnp")
        return base64.b64encode(path.read_bytes()).decode()


def from_text(text: str) -> BNPdens:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "fit.bnp").write_bytes(base64.b64decode(text))
        try:
            return load(path)
        except FormatError as error:
            raise Malformed(
                str(error).replace(str(path), f"its element {SAVED}").split(". Restore")[0]
            ) from error
