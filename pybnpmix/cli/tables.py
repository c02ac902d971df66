"""The command line's tables: choosing columns of the input, and the frames that are written out."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import validate
from pybnpmix.inputs.dtypes import find_gaps
from pybnpmix.inputs.messages import suggestion, warn
from pybnpmix.inputs.table import as_table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.dataset import Dataset
from pybnpmix.partitions.estimate import BNPpart
from pybnpmix.posterior import bands, grids
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading, density
from pybnpmix.posterior.output import Output, read_output
from pybnpmix.posterior.posterior import Posterior, posterior_of
from pybnpmix.posterior.times import common_range
from pybnpmix.result import BNPdens
from pybnpmix.warnings import FitWarning

_TAILS = 0.025, 0.975


def require_column(table: pd.DataFrame, name: str) -> str:
    if name not in table:
        raise ValueError(f"The data has no column {name!r}. {suggestion(name, table.columns)}")
    return name


def named_columns(table: pd.DataFrame, words: list[str]) -> list[str]:
    """Names may be separated by spaces or by commas."""
    names = [name.strip() for word in words for name in ([word] if word in table else word.split(","))]
    return [require_column(table, name) for name in names]


def cut_of(fit: BNPdens, k: int | None) -> BNPpart | None:
    """Gives the ``partition=`` that --cut asks for."""
    return None if k is None else fit.partition(n_clusters=k)


def cut_table(fit: BNPdens) -> pd.DataFrame:
    table = fit.cuts()
    return table.assign(sizes=[" ".join(map(str, sizes)) for sizes in table["sizes"]])


def label_table(fit: BNPdens, k: int | None = None, progress: bool = True) -> pd.DataFrame:
    if posterior_of(fit).run.sharded:
        warn(
            f"This fit keeps only {len(fit.index):,} of its rows, so --labels has only those. For all, use "
            "`pybnpmix predict FIT DATA --scheduler ADDRESS --out FOLDER`.",
            FitWarning,
        )
    part = fit.partition(n_clusters=k, progress=progress)
    table = part.to_frame()
    if part.dist == "merged":
        table["outlier"] = part.outliers
    if fit.dep:
        table.insert(0, "group", fit.group)
    return with_rows(table)


def with_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Unnamed rows are numbered from 1, as in a spreadsheet below its header, so omitted ones leave gaps."""
    unnamed = table.index.name is None and pd.api.types.is_integer_dtype(table.index)
    return table.set_axis(table.index + 1 if unnamed else table.index).rename_axis(table.index.name or "row")


def _density_grid(posterior: Posterior, size: int | None) -> Output:
    """A grid that was given to the fit is kept, unless a size is asked for."""
    data, own = posterior.data, posterior.output
    usual = read_output(None, data, posterior.mixtures.family)
    if size is None and own.grid is not None and not np.array_equal(own.grid, usual.grid):  # type: ignore[arg-type]
        return own
    if len(data.y_names) not in grids.POINTS:
        raise ValueError(
            "There is no grid for more than 3 columns. Use `pybnpmix predict` at your own points."
        )
    size = None if size is None else validate.integer("The number of grid points", size, least=2)
    return grids.resolving_grid(posterior, usual.grid_x if own.grid_x is None else own.grid_x, size)


def banded(mixtures: Mixtures, reading: Reading, points: Points) -> Floats:
    """Gives (3, m) an estimate, and the ends of its 95% band."""
    return np.vstack([mixtures.mean(reading, points), bands.pointwise(mixtures, reading, points, _TAILS)])


def followed(posterior: Posterior, columns: list[int], points: Points) -> Points:
    """Drops the points of a default grid that are beyond their own group's follow-up."""
    beyond = [posterior.follow_up.beyond(j, points.y[:, [i]], points.group) for i, j in enumerate(columns)]
    kept = ~np.any(beyond, axis=(0, 2))
    return points[kept] if kept.any() else points


def curve_table(data: Dataset, points: Points, curves: dict[tuple[str, str, str], Floats]) -> pd.DataFrame:
    """The points, and each (3, m) estimate with its band, under its three names."""
    columns: list[tuple[str, Any]] = list(data.table(points.y).items())
    if points.x is not None:
        columns += [pair for pair in zip(data.x_names, points.x.T, strict=True) if pair[0] != "Intercept"]
    if points.group is not None:
        columns.append(("group", [data.levels[code] for code in points.group]))
    for names, values in curves.items():
        columns += zip(names, values, strict=True)
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)


def density_table(fit: BNPdens, size: int | None = None) -> pd.DataFrame:
    """The density with its 95% band, on a grid that resolves it, with ``size`` points along each column."""
    posterior = posterior_of(fit)
    mixtures, grid, columns = posterior.mixtures, _density_grid(posterior, size), range(len(fit.columns))
    points = grid.points(posterior.data)
    if grid is not posterior.output:
        points = followed(posterior, list(columns), points)
    posterior.follow_up.warn("the density", {j: points.y[:, [j]] for j in columns}, points.group)
    return curve_table(
        posterior.data, points, {("density", "low", "high"): banded(mixtures, density, points)}
    )


def _beside(filled: Any, source: pd.DataFrame | None, fit: BNPdens) -> pd.DataFrame:
    """A completed table, among the other columns of the one that it came from."""
    if not isinstance(filled, pd.DataFrame):
        filled = pd.DataFrame(np.asarray(filled), getattr(filled, "index", None), fit.columns)
    if source is None:
        if fit.dep and "group" not in filled:
            filled.insert(0, "group", fit.group)
        return with_rows(filled)
    if len(filled) < len(source):
        source = source[source.index.isin(filled.index)]
    columns = {name: values.array for table in (source, filled) for name, values in table.items()}
    return pd.DataFrame(columns, source.index)


def _incomplete(filled: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Puts back a completed table's gaps, and makes gaps of the values that were censored."""
    gaps = {
        name: values.array.left != values.array.right if values.dtype == "interval" else values.isna().array
        for name, values in given.items()
    }
    return filled.assign(**{n: filled[n].mask(np.asarray(own)) for n, own in gaps.items() if n in filled})


def imputed_table(
    fit: BNPdens, draws: int | None, incomplete: bool, source: pd.DataFrame | None, **new: Any
) -> pd.DataFrame:
    """Several completions are stacked, and numbered from 1. ``new`` are the arguments for new rows."""
    if draws is None:
        return _beside(fit.impute(**new), source, fit)
    each = {m: _beside(filled, source, fit) for m, filled in enumerate(fit.impute(draws=draws, **new), 1)}
    if incomplete:
        given = (
            _as_given(posterior_of(fit).run.data)
            if source is None
            else source[source.index.isin(each[1].index)]
        )
        each = {0: _incomplete(each[1], given)} | each
    return pd.concat(each, names=["imputation"])


def _as_given(data: Dataset) -> pd.DataFrame:
    """Gives the fitted columns and covariates, with NaN wherever no exact value is known."""
    columns = pd.DataFrame(data.known, data.index, list(data.y_names))
    return (
        columns if data.covariates is None else columns.assign(**data.known_covariates.set_axis(data.index))
    )


def new_rows(
    fit: BNPdens, table: pd.DataFrame, group: str | None, na: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Those that ``na`` keeps, and their ``x`` and ``group``. By default it does as the fit did."""
    data = posterior_of(fit).data
    if fit.dep and group is None:
        holding = [
            name
            for name in table
            if name not in data.y_names and table[name].dropna().isin(data.levels).all()
        ]
        if len(holding) != 1:
            raise ValueError("This fit has groups. Name their column with --group.")
        group = holding[0]
    group = None if group is None else named_columns(table, [group])[0]
    covariates = [] if data.covariates is None else list(data.covariates)
    used = [name for name in (*data.y_variables, *covariates, group) if name in table]
    if na == "omit":
        table = table.dropna(subset=used)
    refused = used if na == "raise" or (na is None and data.form is None) else []
    if refused and (places := find_gaps([as_table(table[refused], "DATA")], table.index)[1]):
        raise ValueError(
            f"The data has missing or infinite values: {places}. Give --na impute to use the rest of those "
            "rows, or --na omit to drop them."
        )
    return table, {"x": table if covariates else None, "group": None if group is None else table[group]}


def prediction_table(
    fit: BNPdens, table: pd.DataFrame, where: dict[str, Any], k: int | None, subject: str | None
) -> pd.DataFrame:
    """Cluster and density where the table has the response; its mean given covariates or a group.

    Times that are censored on the right have their restricted mean too, and labels their chances instead.
    """
    data = posterior_of(fit).data
    has_mean = fit.univariate and any(value is not None for value in where.values())
    columns: dict[str, Any] = {}
    whose = {} if subject is None else {"subject": table[require_column(table, subject)]}
    if not (has_mean and set(data.y_variables).isdisjoint(table)):
        found: Any = fit.predict_proba(table, **where, partition=cut_of(fit, k))
        shares = np.asarray(found if data.study.subject is None else found.loc[table[found.index.name]])
        columns |= {
            "cluster": shares.argmax(axis=1),
            "probability": shares.max(axis=1),
            "density": fit.pdf(table, **where, **whose),
        }
    if has_mean and data.categories:
        for level in data.categories[data.y_names[0]].categories:
            columns[f"chance[{level}]"] = fit.pdf([level] * len(table), **where, **whose)
    elif has_mean:
        columns["mean"] = fit.conditional_mean(**where, **whose)
        if np.isfinite(until := common_range(posterior_of(fit), 0)[1]):
            columns |= {
                "restricted_mean": fit.restricted_mean(until, **where, **whose),
                "restricted_to": until,
            }
    return pd.DataFrame(columns, index=table.index)
