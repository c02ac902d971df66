"""The files that a command writes, and the checks of their flags."""

import math
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import pybnpmix as bnp
from pybnpmix.cli import regressions, tables, times
from pybnpmix.inputs import remedies
from pybnpmix.inputs.atomic import atomic_write
from pybnpmix.result import BNPdens
from pybnpmix.table_files.writer import csv_blocks, write_csv

_IMAGES = (".png", ".pdf", ".svg")


def is_rds(path: str) -> bool:
    return path.lower().endswith(".rds")


def _save(fit: BNPdens, path: str) -> None:
    if is_rds(path):
        bnp.r.write_rds(fit, path)
    else:
        fit.save(path)


def save_plot(plot: Any, path: str) -> None:
    import matplotlib

    matplotlib.use("agg")
    with atomic_write(path) as file:
        plot.save(file, format=Path(path).suffix[1:].lower(), dpi=200, verbose=False, limitsize=False)


#: The fit comes first, so that a failure in any other leaves it safe.
WRITERS: dict[str, Callable[[BNPdens, Namespace], Any]] = {
    "out": lambda fit, args: _save(fit, args.out),
    "labels": lambda fit, args: write_csv(
        tables.label_table(fit, args.cut, progress=not getattr(args, "quiet", False)), args.labels, index=True
    ),
    "density": lambda fit, args: write_csv(
        tables.density_table(fit, args.grid_points), args.density, index=False
    ),
    "imputed": lambda fit, args: write_csv(
        tables.imputed_table(fit, args.imputations, args.with_incomplete, getattr(args, "table", None)),
        args.imputed,
        index=True,
    ),
    "survival": lambda fit, args: write_csv(
        times.survival_table(fit, args.times, args.after), args.survival, index=False
    ),
    "restricted_mean": lambda fit, args: write_csv(
        times.restricted_mean_table(fit, args.times), args.restricted_mean, index=False
    ),
    "cuts": lambda fit, args: write_csv(tables.cut_table(fit), args.cuts),
    "relevance": lambda fit, args: write_csv(fit.relevance(tables.cut_of(fit, args.cut)), args.relevance),
    "true_values": lambda fit, args: write_csv(tables.with_rows(fit.true_values()), args.true_values),
    "effects": lambda fit, args: write_csv(regressions.effects_table(fit, args), args.effects, index=False),
    "fitted": lambda fit, args: write_csv(regressions.fitted_table(fit), args.fitted),
    "trace": lambda fit, args: write_csv(fit.to_frame(), args.trace, index=False),
    "plot": lambda fit, args: save_plot(fit.plot(), args.plot),
    "report": lambda fit, args: fit.report(args.report),
}


#: The flags that refine an output, each with the outputs that it goes with.
_REFINING = {
    "with_incomplete": ("imputations",),
    "cut": ("labels", "relevance"),
    **dict.fromkeys(("contrast", "scale", "effects_on"), ("effects",)),
}


def print_or_write(table: pd.DataFrame, path: str | None, index: bool) -> None:
    if path is None:
        sys.stdout.writelines(csv_blocks(table, index=index))
    else:
        write_csv(table, path, index=index)


def _check_refinements(args: Namespace) -> None:
    for name, outputs in _REFINING.items():
        given = [getattr(args, output) for output in outputs if output in args]
        if getattr(args, name, None) and given and not any(given):
            flags = " or ".join(map(remedies.argument, outputs))
            raise ValueError(f"{remedies.argument(name)} goes with {flags}. Give that too, or leave it out.")
    regressions.read_measure(getattr(args, "effects_on", None))
    if args.command in ("fit", "density", "ddp"):
        for name, needed in {"effects": "formula", "fitted": "formula", "true_values": "se"}.items():
            if getattr(args, name) and not getattr(args, needed, None):
                raise ValueError(f"{remedies.argument(name)} needs `pybnpmix fit` with --{needed}.")


def check_outputs(args: Namespace) -> None:
    """Checks the flags of the outputs, before any work is done."""
    _check_refinements(args)
    if (points := getattr(args, "grid_points", None)) is not None and (points < 2 or args.density is None):
        raise ValueError("--grid-points must be 2 or more, and goes with --density.")
    if (count := getattr(args, "imputations", None)) is not None and (count < 1 or args.imputed is None):
        raise ValueError("--imputations must be 1 or more, and goes with --imputed.")
    at = getattr(args, "times", None)
    if at and not ((args.survival or args.restricted_mean) and all(map(math.isfinite, at))):
        raise ValueError("--times must be finite numbers, and goes with --survival or --restricted-mean.")
    if (after := getattr(args, "after", None)) is not None and not (args.survival and math.isfinite(after)):
        raise ValueError("--after must be a finite number, and goes with --survival.")
    taken = {os.path.realpath(getattr(args, name)): name.upper() for name in ("data", "fit") if name in args}
    for name in WRITERS:
        if (path := getattr(args, name, None)) is None:
            continue
        flag = name.replace("_", "-")
        target = Path(os.path.realpath(os.path.expanduser(path)))
        replaces_fit = args.command == "resume" and flag == "out" and not target.is_dir()
        if str(target) in taken and not replaces_fit and not target.is_char_device():
            raise ValueError(f"--{flag} {path} would overwrite {taken[str(target)]}. Name another file.")
        taken[str(target)] = f"the file of --{flag}"
        if target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
            raise ValueError(
                f"--{flag} {path} cannot be written. Name a file in a folder that exists and is writable."
            )
        if (flag == "plot" or args.command == "plot") and target.suffix.lower() not in _IMAGES:
            raise ValueError(f"--{flag} {path} must end in {', '.join(_IMAGES)}.")
