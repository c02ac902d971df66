"""Results as .rds files, with no need of R."""

import gzip
import os
from pathlib import Path
from typing import Any

from pybnpmix.inputs import limits
from pybnpmix.inputs.atomic import atomic_write
from pybnpmix.r.mapping import export, restore
from pybnpmix.r.serial import serialize, unserialize
from pybnpmix.r.values import RValue
from pybnpmix.table_files.compression import decompress


def write_rds(obj: Any, path: str | os.PathLike[str], *, coda: bool = False) -> None:
    """Write a result for R's ``readRDS``, atomically. R need not be installed.

    Parameters
    ----------
    obj : BNPdens, BNPpart or DataFrame
        It becomes the S3 object that BNPmix would have made, or a ``data.frame``.
    path : path
    coda : bool
        Write a fit's traces, those of ``to_frame``, as a ``coda::mcmc.list`` instead.

    Examples
    --------
    >>> import pybnpmix as bnp, tempfile
    >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), {"niter": 200}, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bnp.r.write_rds(fit, f"{folder}/fit.rds")
    ...     bnp.r.write_rds(fit, f"{folder}/chains.rds", coda=True)
    """
    content = gzip.compress(serialize(export(obj, coda)), compresslevel=3, mtime=0)
    with atomic_write(path) as file:
        file.write(content)


def read_rds(path: str | os.PathLike[str]) -> Any:
    """Read a BNPdens or a BNPpart that R's ``saveRDS`` or `write_rds` wrote. R need not be installed.

    Labels then count from 0. A fit has ``pdf`` and its kin only if it was made with ``out_param``.

    Examples
    --------
    >>> import pybnpmix as bnp, tempfile
    >>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), {"niter": 200}, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bnp.r.write_rds(fit, f"{folder}/fit.rds")
    ...     bnp.r.read_rds(f"{folder}/fit.rds").density.shape
    (200, 30)
    """
    return restore(read_value(path), os.fspath(path))


def read_value(path: str | os.PathLike[str]) -> RValue | None:
    content = decompress(Path(path).expanduser().read_bytes(), os.fspath(path), limits.FIT_EXPANSION)
    return unserialize(content, os.fspath(path))
