"""Bayesian nonparametric mixture models: density estimation, clustering and regression.

>>> import pybnpmix as bnp
>>> fit = bnp.PYdensity(bnp.datasets.load_galaxy(), seed=42)
>>> fit.partition().labels.shape
(82,)
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from pybnpmix import moved as _moved  # noqa: F401
from pybnpmix.version import VERSION as __version__  # noqa: F401

# Names are imported on first use, so that importing the package loads neither numba nor pandas.
_HOMES = {
    "bnpmix.fits": ("PYdensity", "PYregression", "DDPdensity"),
    "bnpmix.calibrate": ("PYcalibrate", "prior_clusters"),
    "bnpmix.generics": ("partition", "summary", "dBNPdens", "BNPdens2coda"),
    "fitting.automatic": ("fit",),
    "fitting.mcmc": ("fit_mixture",),
    "fitting.variational": ("fit_variational",),
    "fitting.sensitivity": ("sensitivity",),
    "kernel_check.checker": ("check_kernel",),
    "inputs.cells": ("censored",),
    "table_files.reader": ("read_table",),
    "partitions.estimate": ("BNPpart",),
    "partitions.helpers": ("BNPmix_psm", "BNPmix_VI_LB", "BNPmix_BIN", "clean_partition"),
    "plots.api": ("plot", "plot_data"),
    "result": ("BNPdens", "Interrupted", "load"),
}
_MODULES = ("datasets", "kernels", "weights", "samplers", "r")
#: The first needs scikit-learn, and the second would hide Python's own module.
_NOT_FOR_STAR = ("estimator", "warnings")
_HOME = {name: home for home, names in _HOMES.items() for name in names}

__all__ = [*_HOME, *_MODULES]


def __getattr__(name: str) -> _Any:
    if name in _HOME:
        return getattr(_import_module(f"pybnpmix.{_HOME[name]}"), name)
    if name in (*_MODULES, *_NOT_FOR_STAR):
        return _import_module(f"pybnpmix.{name}")
    raise AttributeError(f"module 'pybnpmix' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_NOT_FOR_STAR, "__version__"]
