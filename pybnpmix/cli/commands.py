"""What each command does."""

import json
import os
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import pybnpmix as bnp
from pybnpmix.cli import cluster, declaring, outputs, reading, tables, times
from pybnpmix.cli.compiling import compile_all
from pybnpmix.columns.screening import screen
from pybnpmix.inputs.dtypes import kind_of
from pybnpmix.inputs.messages import listing
from pybnpmix.inputs.table import as_table
from pybnpmix.numerics.jit import cache_root
from pybnpmix.observations.study import ARGUMENTS
from pybnpmix.posterior.outcomes import by_unit
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.result import BNPdens, Interrupted
from pybnpmix.table_files.writer import write_csv


def _finish(args: Namespace, make: Callable[[], BNPdens]) -> BNPdens:
    try:
        fit = make()
    except Interrupted as stop:
        if stop.fit is not None and not args.checkpoint:
            path = args.out if args.out and not outputs.is_rds(args.out) else f"interrupted-{os.getpid()}.bnp"
            stop.fit.save(path)
            sharded = posterior_of(stop.fit).run.sharded
            remedy = (
                "only a run with --checkpoint can go on" if sharded else f"`pybnpmix resume {path}` goes on"
            )
            raise KeyboardInterrupt(f"the draws so far are in {path}; {remedy}") from None
        raise KeyboardInterrupt("the same command goes on from the checkpoint") from None
    for flag, write in outputs.WRITERS.items():
        if getattr(args, flag) is not None:
            write(fit, args)
    print(fit.summary())
    return fit


def _options(args: Namespace) -> dict[str, Any]:
    mcmc = {
        name: getattr(args, name)
        for name in ("niter", "nburn", "thin", "nchains", "method", "model", "hyper")
    }
    if args.model == "adaptive":  # which has nothing but hyperpriors
        del mcmc["hyper"]
    if args.nburn is None and args.niter is not None:
        mcmc["nburn"] = max(args.niter // 5, 0)
    try:
        prior = {"defaults": "scaled", **json.loads(args.prior or "{}")}
    except (ValueError, TypeError):
        raise ValueError(
            f"""--prior must be a JSON object such as '{{"k0": 0.5}}', not {args.prior}."""
        ) from None
    prior |= {name: value for name in ("strength", "discount") if (value := getattr(args, name)) is not None}
    return {"mcmc": mcmc | {"print_message": not args.quiet}, "prior": prior, "output": None, **_common(args)}


def _common(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("seed", "na", "threads", "checkpoint")}


def _check_columns(args: Namespace, table: pd.DataFrame) -> None:
    """That the outputs suit the columns to be fitted, before the time is spent."""
    if args.density and table.shape[1] > 3:
        raise ValueError(
            f"--density needs a grid, which {table.shape[1]} columns do not get. Use `pybnpmix predict`."
        )
    if args.survival or args.restricted_mean:
        censored = [name for name in table if kind_of(table[name]) == "intervals"]
        times.column_of_times(censored, list(table), "--survival" if args.survival else "--restricted-mean")


def _measurements(args: Namespace) -> pd.DataFrame:
    table = reading.load_table(args)
    table = table[tables.named_columns(table, args.columns) if args.columns else reading.measurements(table)]
    _check_columns(args, table)
    return table


def _fit_arguments(
    args: Namespace, table: pd.DataFrame, labels: list[str]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The columns to be fitted, and the options of `bnp.fit`."""
    table, types = declaring.read_types(args.types, table)
    flags = ("n_clusters", "ess", "max_sweeps")
    options = {name: value for name in flags if (value := getattr(args, name)) is not None}
    if args.group:
        options["group"] = table[tables.require_column(table, args.group)]
    study = {role: tables.require_column(table, name) for role in ARGUMENTS if (name := getattr(args, role))}
    if args.formula:
        names, responses = reading.formula_columns(args.formula, table)
    else:
        names = tables.named_columns(table, args.columns or []) or list(table)
    table = table[[name for name in dict.fromkeys([*names, *study.values()]) if name != args.group]]
    if unused := [name for name in types if name not in table]:
        raise ValueError(f"--types names {listing(unused)}, which is not among the columns to be fitted.")
    texts = [name for word in args.text or [] for name in word.split(",")] + labels
    reading.refuse_stray_words(table, [*texts, *(name for name in types if types[name] == "categorical")])
    if args.formula:
        fitted = table[responses]
    else:
        fitted = table.drop(columns=list(screen(as_table(table, "DATA"), types)) if len(table) else [])
        fitted = fitted.drop(columns=list(study.values()), errors="ignore")
    _check_columns(args, fitted)
    if args.resolution:
        numbers = [name for name in fitted if kind_of(fitted[name]) in ("numbers", "intervals")]
        options["resolution"] = declaring.read_resolution(args.resolution, numbers)
    return table, {"types": types, "progress": not args.quiet, **study, **options, **_common(args)}


def _fit_on_cluster(args: Namespace) -> None:
    folder, args.labels = args.labels, None
    with cluster.connected(args, folder) as (client, frame):
        like, options = _fit_arguments(args, cluster.first_rows(frame), [])
        frame = cluster.with_types(frame, args.types, like)
        result = _finish(args, lambda: bnp.fit(frame, executor=client, **options))
        if folder is not None:
            cluster.write_labels(result, client, args, folder)


def fit(args: Namespace) -> None:
    if args.scheduler is not None:
        return _fit_on_cluster(args)
    if args.formula and (args.columns or args.group):
        raise ValueError(
            "--formula names all the columns and groups to use. Leave out --columns and --group."
        )
    labels = [args.group, args.subject, *reading.formula_factors(args.formula)]
    table = reading.load_table(args, lambda name: name in labels or declaring.has_levels(args.types, name))
    if args.formula:
        args.formula, table = reading.with_response(args.formula, table)
    table, options = _fit_arguments(args, table, labels)
    _finish(args, lambda: bnp.fit(args.formula or table, data=table if args.formula else None, **options))


def density(args: Namespace) -> None:
    table = _measurements(args)
    _finish(args, lambda: bnp.PYdensity(table, **_options(args)))


def regression(args: Namespace) -> None:
    factors = reading.formula_factors(args.formula)
    table = reading.load_table(args, lambda name: name in factors)
    names = tables.named_columns(table, args.columns or [])
    if args.formula and not names:
        _finish(args, lambda: bnp.PYregression(args.formula, data=table, **_options(args)))
    elif len(names) > 1 and not args.formula:
        _finish(args, lambda: bnp.PYregression(table[names[0]], table[names[1:]], **_options(args)))
    else:
        raise ValueError(
            f"Give --columns RESPONSE COVARIATE... or --formula. The data has {listing(table.columns)}."
        )


def ddp(args: Namespace) -> None:
    last = args.group or (args.columns or [""])[-1]
    table = reading.load_table(args, lambda name: name in (last, last.rpartition(",")[2].strip()))
    group = tables.named_columns(table, [args.group] if args.group else [])
    names = tables.named_columns(table, args.columns or [])
    if group and not names:
        names = reading.measurements(table.drop(columns=group))
    if len(names + group) != 2:
        raise ValueError(f"Give --columns RESPONSE and --group NAME. The data has {listing(table.columns)}.")
    response, labels = names + group
    _finish(args, lambda: bnp.DDPdensity(table[response], table[labels], **_options(args)))


def _load(args: Namespace) -> BNPdens:
    fit = (
        bnp.r.read_rds(args.fit)
        if outputs.is_rds(args.fit)
        else bnp.load(args.fit, trust_formula=args.trust_formula)
    )
    if not isinstance(fit, BNPdens):
        raise ValueError(f"{args.fit} holds a {type(fit).__name__}, not a fit. Name a file with a BNPdens.")
    return fit


def summary(args: Namespace) -> None:
    _finish(args, lambda: _load(args))


def resume(args: Namespace) -> None:
    """Without --out, the longer fit takes the place of the one it came from."""
    fit = _load(args)
    if Path(args.fit).is_dir():
        args.checkpoint = args.checkpoint or args.fit
    else:
        args.out = args.out or args.fit
    _finish(
        args,
        lambda: fit.resume(
            args.niter, threads=args.threads, checkpoint=args.checkpoint, progress=not args.quiet
        ),
    )


def plot(args: Namespace) -> None:
    fit = _load(args)
    names = [
        name for word in args.columns or [] for name in ([word] if word in fit.columns else word.split(","))
    ]
    options = {"dimension": names or None, "covariate": args.covariates}
    if args.cut is not None:
        options |= {"partition": tables.cut_of(fit, args.cut), "show_clust": True}
    outputs.save_plot(fit.plot(kind=args.kind, **options), args.out)


def compare(args: Namespace) -> None:
    fit, table = _load(args), reading.load_table(args)
    table, posterior = table[tables.named_columns(table, args.columns)], posterior_of(fit)
    rows = posterior.run.data.index.append(posterior.run.data.omitted)
    if (
        rows.dtype.kind == table.index.dtype.kind == "i"
        and table.index.name == "row"
        and (posterior.run.sharded or 0 in rows)
    ):
        table = table.set_axis(table.index - 1)  # Python and the cluster count the rows from 0
    found = fit.compare_clusters(by_unit(posterior, table), tables.cut_of(fit, args.cut))
    outputs.print_or_write(found, args.out, index=False)


def predict(args: Namespace) -> None:
    fit = _load(args)
    if args.scheduler is not None:
        if args.out is None or fit.regression or fit.dep:
            raise ValueError("--scheduler needs --out FOLDER, and a fit without covariates or groups.")
        with cluster.connected(args, args.out) as (client, _):
            return cluster.write_labels(fit, client, args, args.out)
    rows, where = tables.new_rows(fit, reading.load_new_rows(args, fit), args.group, args.na)
    table = tables.prediction_table(fit, rows, where, args.cut, args.subject)
    if args.imputed is not None:
        filled = tables.imputed_table(fit, args.imputations, args.with_incomplete, rows, rows=rows, **where)
        write_csv(filled, args.imputed, index=True)
    outputs.print_or_write(table, args.out, index=True)


def compile(args: Namespace) -> None:
    folder = cache_root()
    try:  # a fit goes on without a cache that it cannot write, but here nothing else would be left
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(
            f"The cache {folder} cannot be written ({error.strerror}). Set PYBNPMIX_CACHE_DIR to a folder "
            "that can."
        ) from None
    for name in compile_all():
        print(f"Compiling for {name}.", flush=True)
    print(f"The compiled code is in {folder}.")
