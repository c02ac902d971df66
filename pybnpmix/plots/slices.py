"""A column's distribution: in all rows, in a group, at a value of the covariates, or given other columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.columns.latent import modelled
from pybnpmix.inputs.cells import is_exact, is_missing
from pybnpmix.inputs.messages import unquoted
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.plots import covariates, follow_up, heaps, kde, marks, reading, stored
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.columns import ColumnView
from pybnpmix.plots.options import Options
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Sheet, distinct
from pybnpmix.posterior import weighting
from pybnpmix.posterior.conditional import Conditional
from pybnpmix.posterior.follow_up import Range
from pybnpmix.posterior.mixtures import Mixtures, Points, Reading, density
from pybnpmix.posterior.points import Given, read_dimension, read_given
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.relevance import TOLD, leading_columns

KDE = "KDE"
#: The most rows of ``given``, and the fewest fitted rows that a curve given them is compared with.
_MOST_GIVEN, _LEAST_ROWS = 30, 5
#: The most covariates that get a panel of curves by default. More would leave no room for their keys.
_PANELS = 4

#: About so many values along an axis, at which to read a curve.
Grid = Callable[[Axis, int], Floats]


@dataclass(frozen=True, eq=False)
class Slice:
    label: str
    column: int = 0
    group: int | None = None
    #: One row of the covariates, or of the design of a fit from R.
    at: pd.DataFrame | Floats | None = None
    #: One row of ``given``.
    given: Given | None = None

    def rows(self, fit: Posterior, among: Ints) -> Ints:
        """Those that the slice is about. For a single value of something continuous, there are none."""
        codes = fit.data.group
        rows = among if self.group is None or codes is None else among[codes[among] == self.group]
        if self.at is None and self.given is None:
            return rows
        rows = rows[(_at(fit, self.at) & _within(fit, self.given))[rows]]
        return rows if len(rows) >= _LEAST_ROWS else rows[:0]

    def cells(self, fit: Posterior) -> Floats:
        return ColumnView(fit, self.column).cells[self.rows(fit, np.arange(fit.n_rows))]


def _at(fit: Posterior, at: Any) -> Bools:
    found = np.full(fit.n_rows, at is None or isinstance(at, pd.DataFrame))
    for name, values in covariates.table(fit).items() if isinstance(at, pd.DataFrame) else ():
        found &= covariates.has_few_values(values) and (values == at[name].iloc[0]).to_numpy()
    return found


def _within(fit: Posterior, given: Given | None) -> Bools:
    found = np.ones(fit.n_rows, bool)
    for index, (low, high) in zip(given.columns, given.cells[0], strict=True) if given else ():
        column = ColumnView(fit, index)
        found &= low < high or column.discrete or low in column.masses
        found &= (low <= column.cells[:, 0]) & (column.cells[:, 1] <= high)
    return found


def _read_given(fit: Posterior, options: Options) -> Given | None:
    if options.given is None or fit.family is None or fit.univariate:
        return None
    return read_given(fit.data, fit.family, options.given, options.dimension)


def given_columns(fit: Posterior, options: Options) -> list[int]:
    return [] if (given := _read_given(fit, options)) is None else given.columns


def numbers_first(fit: Posterior, among: list[int]) -> list[int]:
    """Then the ordinal columns, and then the categorical ones, which make the poorest axes."""
    return sorted(
        among, key=lambda j: (ColumnView(fit, j).levels is not None, ColumnView(fit, j).categorical)
    )


def columns(fit: Posterior, sheet: Sheet, most: int, among: list[int] | None = None) -> list[int]:
    """The columns that ``dimension`` names, or the first few that are neither given nor derived.

    Where some columns may not matter, those are the most relevant.
    """
    known, given = reading.names(fit), given_columns(fit, sheet.options)
    if sheet.options.dimension is not None:
        return list(dict.fromkeys(read_dimension(sheet.options.dimension, tuple(known))))
    free = [column for column in modelled(fit.data.columns) if column not in given]
    if given and not free:
        raise ValueError("Every column is given. Choose the one to draw with dimension.")
    allowed = set(free if among is None else among)
    free = [column for column in free if column in allowed] or free or [0]
    if (fit.wide or any(column.alike for column in fit.data.columns)) and len(free) > min(most, TOLD):
        order = leading_columns(fit, TOLD + len(given), sheet.options.partition)
        found = [*(column for column in order if column in set(free)), *free]
        found = list(dict.fromkeys(found))[: min(most, TOLD)]
        if 2 < most <= TOLD:
            sheet.note(f"The {most} most relevant of {len(free):,} columns.")
        return found
    found = sorted(numbers_first(fit, free)[:most]) if len(free) > most else free
    if len(free) > most > 2:
        first, which = ("The first ", "") if found == free[:most] else ("", ", numbers before levels")
        sheet.note(f"{first}{most} of {len(free)} columns{which}.")
    return found


def exactly(count: int, fit: Posterior, sheet: Sheet) -> list[int]:
    found = columns(fit, sheet, count)
    if len(found) < count and sheet.options.dimension is None:  # derived columns are all that is left
        found = list(range(len(reading.names(fit))))[:count]
    if len(found) != count:
        wanted = "one column" if count == 1 else "two different columns"
        raise ValueError(f"For this plot, dimension must name {wanted} of {unquoted(reading.names(fit))}.")
    return found


def by_column(fit: Posterior, sheet: Sheet) -> list[Slice]:
    return [Slice(reading.names(fit)[column], column) for column in columns(fit, sheet, 12)]


def by_group(fit: Posterior, sheet: Sheet, column: int | None = None) -> list[Slice]:
    data, wanted, labels = fit.data, sheet.options.groups, distinct(fit.data.levels)
    column = exactly(1, fit, sheet)[0] if column is None else column
    codes = range(len(labels)) if wanted is None else dict.fromkeys(data.new_group(wanted).tolist())
    return [Slice(labels[code], column, code) for code in codes]


def by_covariate(fits: Fits, sheet: Sheet, column: int | None = None) -> list[Slice]:
    fit, options = reading.lead(fits), sheet.options
    column = exactly(1, fit, sheet)[0] if column is None else column
    if fit.grouped:
        sheet.note("Averaged over the groups.")
    gridded = next((each for each in fits.values() if not each.has_mixtures), None)
    if gridded is None:
        varying = covariates.conditions(fit, options)
        covariates.note_held(sheet, fit, list(varying.columns))
        rows = covariates.complete(fit, varying)
        labels = distinct([covariates.describe(row) for row in varying.to_dict("records")] or ["all rows"])
        return [Slice(label, column, at=rows.iloc[[i]]) for i, label in enumerate(labels)]
    if options.at is not None or options.covariate is not None:
        raise ValueError(
            "A fit from R without parameters has densities only at its grid_x. Leave at and covariate out, "
            "or in R set out_param = TRUE."
        )
    assert gridded.output.grid_x is not None
    grid, known = covariates.same_design(fit, gridded.output.grid_x), fit.data.x_names
    labels = distinct([covariates.describe(dict(zip(known[1:], row[1:], strict=True))) for row in grid])
    return [Slice(label, column, at=row[None]) for label, row in zip(labels, grid, strict=True)]


def in_panels(fit: Posterior, sheet: Sheet, column: int) -> dict[str, list[Slice]]:
    """For each of the covariates that are named or that matter most, slices at a few of its values."""
    found = {}
    for name in covariates.chosen(fit, sheet, most=_PANELS):
        values = covariates.few_values(sheet, covariates.table(fit)[name])
        rows = covariates.complete(fit, pd.DataFrame({name: values}))
        labels = distinct([covariates.describe({name: value}) for value in values])
        found[name] = [Slice(label, column, at=rows.iloc[[i]]) for i, label in enumerate(labels)]
    covariates.note_held(sheet, fit, list(found) if len(found) == 1 else [])
    return found


def _described(fit: Posterior, index: int, low: float, high: float) -> str:
    name, names = fit.columns[index], fit.data.level_labels[index]
    if low == high:
        return covariates.describe({name: names[int(low)] if names else float(low)})
    if np.isinf(low) or np.isinf(high):
        return f"{name} ≤ {high:.6g}" if np.isinf(low) else f"{name} ≥ {low:.6g}"
    return f"{name} from {low:.6g} to {high:.6g}"


def by_given(fit: Posterior, sheet: Sheet, pieces: list[Slice]) -> list[Slice]:
    """Each slice for each row of ``given``, under that row's label. What all rows share goes in a note."""
    given = _read_given(fit, sheet.options)
    assert given is not None
    if not 0 < len(given.cells) <= _MOST_GIVEN:
        raise ValueError(
            f"given has {len(given.cells):,} rows, and each is a curve. Give 1 to {_MOST_GIVEN}."
        )
    words = [
        [
            _described(fit, j, *cell)
            for j, cell in zip(given.columns, row, strict=True)
            if not is_missing(cell)
        ]
        for row in given.cells
    ]
    shared = [word for word in words[0] if all(word in row and len(row) > 1 for row in words)]
    if any(row == shared for row in words):
        shared = []
    elif shared:
        sheet.note(f"All are given {', '.join(shared)}.")
    labels = distinct([", ".join(word for word in row if word not in shared) or "nothing" for row in words])
    rows = [Given(given.columns, cells[None], None) for cells in given.cells]
    return [
        replace(p, label=label, given=row) for p in pieces for label, row in zip(labels, rows, strict=True)
    ]


def crossed(fits: Fits, sheet: Sheet, columns: list[int]) -> list[Slice]:
    """For each column, a slice for each group or value of the covariates, and each row of ``given``."""
    fit = reading.lead(fits)
    if fit.regression:
        pieces = by_covariate(fits, sheet, 0)
    else:
        pieces = by_group(fit, sheet, 0) if fit.grouped else [Slice("")]
    if sheet.options.given is not None:
        pieces = [
            replace(each, label=f"{piece.label}, {each.label}" if piece.label else each.label)
            for piece in pieces
            for each in by_given(fit, sheet, [piece])
        ]
    return [replace(piece, column=column) for column in columns for piece in pieces]


def legend_title(fit: Posterior, options: Options) -> str:
    return "group" if fit.grouped and not fit.regression and options.given is None else "given"


def _design(first: Posterior, fit: Posterior, at: Any) -> Floats:
    if isinstance(at, pd.DataFrame):
        return covariates.design(first, fit, at)
    return covariates.same_design(fit, at)


def _stored_curve(first: Posterior, fit: Posterior, piece: Slice, options: Options) -> dict[str, Floats]:
    which = None if piece.group is None else reading.matching_group(first, fit, piece.group)
    if piece.at is not None and fit.output.grid_x is not None:
        same = np.isclose(fit.output.grid_x, _design(first, fit, piece.at), rtol=1e-12, atol=0).all(axis=1)
        if not same.any():
            raise ValueError("Fits from R without parameters can be compared only if they have one grid_x.")
        which = int(same.argmax())
    return stored.curve(fit, reading.matching_column(first, fit, piece.column), which, options)


def read(
    first: Posterior,
    fit: Posterior,
    slices: list[Slice],
    options: Options,
    function: Reading,
    make_grid: Grid,
    size: int,
) -> Iterator[tuple[Axis, Floats, dict[str, Floats]]]:
    """For each slice: its column, a grid, and there the posterior mean of a function with its band."""
    given = slices[0].given
    cost = size * len(slices) * (1 if function is density and given is None else reading.SLOW)
    mixtures = reading.affordable(fit.mixtures, cost, options.band is not False)
    if slices[0].group is None:
        mixtures = weighting.averaged(mixtures, fit.observed, keep_covariates=slices[0].at is not None)
    marginals: dict[int, tuple[Axis, Mixtures, Reading]] = {}
    grids: dict[tuple[int, Range], Floats] = {}
    for piece in slices:
        if piece.column not in marginals:
            j = reading.matching_column(first, fit, piece.column)
            own = mixtures.marginal([j]) if given is None else Conditional.given(mixtures, [j], given.columns)
            axis = Axis(fit, j, reading.matching_options(first, fit, options))
            drawn = heaps.drawn_density(axis) if function is density else function
            if drawn is not function:  # it is slow, and has no fine detail
                own = own.thinned(200)
            marginals[piece.column] = axis, own, drawn
        column, marginal, drawn = marginals[piece.column]
        group = None if piece.group is None else [reading.matching_group(first, fit, piece.group)]
        column = replace(column, group=group[0]) if group and column.censored else column
        if (key := (piece.column, column.followed)) not in grids:
            grids[key] = make_grid(column, size if drawn is function else 120)
        grid = grids[key]
        x, cells = (
            None if piece.at is None else _design(first, fit, piece.at),
            piece.given and piece.given.cells,
        )
        x, codes, cells = (
            None if one is None else np.repeat(one, len(grid), axis=0) for one in (x, group, cells)
        )
        points = Points(grid[:, None], x, codes, given=cells)
        yield column, grid, reading.estimate(marginal, drawn, points, options)


def _curves_of(first: Posterior, fit: Posterior, slices: list[Slice], options: Options) -> list[pd.DataFrame]:
    if not fit.has_mixtures:
        return [
            pd.DataFrame(_stored_curve(first, fit, piece, options)).assign(mark="curve") for piece in slices
        ]
    size = 400 if len(slices) <= 12 else 160
    return [
        marks.marked(*found) for found in read(first, fit, slices, options, density, Axis.density_grid, size)
    ]


def _kde(fit: Posterior, piece: Slice, grid: Floats) -> pd.DataFrame:
    kde.require_values(fit, [piece.column])
    cells = piece.cells(fit)
    few = ColumnView(fit, piece.column).discrete and len(grid) <= marks.MOST_COUNTS
    y = kde.curve(cells[is_exact(cells), 0], grid)
    return pd.DataFrame({"x": grid, "y": y, "mark": "count" if few else "curve"})


def note_follow_up(sheet: Sheet, fit: Posterior, slices: list[Slice]) -> None:
    for column in dict.fromkeys(piece.column for piece in slices):
        groups = [piece.group for piece in slices if piece.column == column and piece.group is not None]
        follow_up.note(sheet, fit, column, list(dict.fromkeys(groups)))


def curves(fits: Fits, slices: list[Slice], sheet: Sheet, where: str = "") -> dict[str, list[pd.DataFrame]]:
    """By fit, a frame for each slice: x, the density y, its band where there is one, and the ``mark``."""
    first = reading.lead(fits)
    found = {name: _curves_of(first, fit, slices, sheet.options) for name, fit in fits.items()}
    for column in {piece.column for piece in slices}:
        marks.scale_masses(
            [own[i] for own in found.values() for i, piece in enumerate(slices) if piece.column == column]
        )
    banded = any("low" in frames[0] for frames in found.values())
    discrete = {Axis(first, j, sheet.options).by_value for j in {piece.column for piece in slices}}
    what = " or ".join("mass function" if each else "density" for each in sorted(discrete))
    if len(fits) == 1 and len(first.draws) == 1:
        sheet.note(f"The {what} of a single draw{where}.", first=True)
    else:
        band = f" with its {reading.band_words(sheet.options)}" * banded
        sheet.note(f"Posterior mean {what}{band}{where}.", first=True)
    stored.note(sheet, fits)
    note_follow_up(sheet, first, slices)
    for axis in (Axis(first, j, sheet.options) for j in dict.fromkeys(piece.column for piece in slices)):
        if heaps.has_spikes(axis):
            sheet.note(f"It has spikes at values of {axis.name} that many rows share, and is drawn smoothed.")
        if slices[0].given is None and (lost := axis.negative_mass) >= 0.005:
            sheet.note(f"The model puts {lost:.0%} of {axis.name} below zero, which is not shown.")
    if sheet.options.kde:
        grids = [frame["x"].to_numpy() for frame in next(iter(found.values()))]
        found[KDE] = [_kde(first, piece, grid) for piece, grid in zip(slices, grids, strict=True)]
    return found
