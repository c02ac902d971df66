"""From a partition of the user's rows to a shard, under a model that was chosen on a sample of them."""

import uuid
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.columns.column import Column
from pybnpmix.columns.latent import latent_bounds, spread_within
from pybnpmix.families.contract import Family, as_columns
from pybnpmix.families.normal import FullFamily
from pybnpmix.families.product import Columns, ProductFamily
from pybnpmix.inputs import dtypes, remedies
from pybnpmix.inputs.cells import exact_values, is_censored, is_exact, is_missing
from pybnpmix.inputs.scaling import Scaling
from pybnpmix.inputs.table import Table, as_table
from pybnpmix.kernels.categorical import Categorical
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.observations.dataset import Dataset
from pybnpmix.samplers.model import Model
from pybnpmix.shards.collection import some_rows
from pybnpmix.shards.sweep import Parts, Shard

_BLOCK = 2**16
#: The most new values of one column that join the sample at a time.
_MOST_NEW = 250
#: In standardised units, how far a derived column may be from what the others give.
_OFF_PLANE = 1e-3
_LARGEST = 1e70

#: The positions of rows that the model cannot take, by their column and what is new in it.
Misfits = dict[tuple[str, Any], int]


def interval_columns(data: Dataset) -> list[str]:
    """Lists the columns in which a value can stand for an interval that is not just its rounding."""
    each = zip(data.columns, is_censored(data.all_cells).T, strict=True)
    return [c.name for c, censored in each if c.kind in ("count", "ordinal") or c.masses or censored.any()]


@dataclass(frozen=True, eq=False)
class Encoding:
    """What a worker needs to know of the sample and its model, which is one that `fit` chooses."""

    parts: Parts
    #: With no more than one row.
    data: Dataset
    na: str
    #: The positions of the numeric columns, which may be none.
    numeric: list[int]
    #: By modelled numeric column, whether its intervals are kept. There is at most one.
    intervals: Bools
    #: The columns that were left out for having no more than one value, with that.
    constants: dict[str, list[Any]]

    @classmethod
    def of(cls, data: Dataset, model: Model, family: Family, na: str) -> "Encoding":
        numeric = [j for j, column in enumerate(data.columns) if not column.categorical]
        modelled = tuple(data.y_names[j] for j in numeric if data.columns[j].derivation is None)
        latent = FullFamily(Scaling.identity(len(modelled))) if numeric else family
        if 0 < len(numeric) < family.p:
            labels = data.select([j for j in range(family.p) if j not in numeric])
            places = tuple(range(len(modelled) + len(labels.y_names)))
            sets = Columns(places[: latent.p], modelled), Columns(places[latent.p :], labels.y_names)
            latent = ProductFamily.of([latent, Categorical().family(labels)], sets)
        assert data.form is not None
        idle = [name for name, why in data.form.reasons.items() if why in ("constant", "empty")]
        constants = {name: data.form.others[name].dropna().iloc[:1].tolist() for name in idle}
        return cls(
            Parts(uuid.uuid4().hex, model, family, latent),
            replace(data.take(np.arange(1)), form=None),
            na,
            numeric,
            np.isin(modelled, interval_columns(data)),
            constants,
        )

    def complete_rows(self, table: Table) -> Table:
        """The fitted columns of the rows that ``na`` keeps."""
        table = table.select(self.data.y_names)
        if self.na == "impute":
            return table
        incomplete, places = dtypes.find_gaps([table], table.frame.index)
        if places and self.na == "raise":
            raise ValueError(
                f"The data has missing or infinite values: {places}. {remedies.phrase('omit')} to drop "
                "those rows."
            )
        return replace(table, frame=table.frame[~incomplete])

    def new_labels(self, table: Table, kept: Table) -> Misfits:
        """Levels that the sample lacks, and other values in the columns that are constant in it."""
        known = [(table.frame[name], values) for name, values in self.constants.items()]
        known += [(kept.frame[name], dtype.categories) for name, dtype in self.data.categories.items()]
        found: Misfits = {}
        for column, values in known:
            found |= _first_of_each(column[column.notna() & ~column.isin(values)])
        return found

    def new_numbers(self, cells: Floats, index: pd.Index) -> Misfits:
        """Values outside a column's support or levels, and rows that break a relation between columns."""
        family, values, found = self.parts.family, exact_values(cells), Misfits()
        odd = family.impossible(cells) | (np.abs(values) >= _LARGEST)
        odd |= _off_plane(self.data.columns, family.scaling, values)
        for j in np.flatnonzero(odd.any(axis=0)).tolist():
            column = pd.Series(cells[odd[:, j], j, 0], index[odd[:, j]], name=self.data.y_names[j])
            if self.data.columns[j].levels is None:  # then its extremes are all that the model needs to see
                column = column.loc[[column.idxmin(), column.idxmax()]]
                found |= {(str(column.name), bool(value > 0)): row for row, value in column.items()}
            else:
                found |= _first_of_each(column)
        return found

    def latent_cells(self, cells: Floats, rng: np.random.Generator) -> tuple[Floats, Bools]:
        """The cells of `Parts.latent`, and which rows have a number that is not exact.

        A shard keeps no latent value between sweeps. So a rounded value is put at one random point of its
        interval, and stays there.
        """
        labels = np.delete(cells, self.numeric, axis=1)
        if not self.numeric:
            return labels, np.zeros(len(cells), bool)
        columns, scaling = [self.data.columns[j] for j in self.numeric], self.parts.family.scaling
        bounds = latent_bounds(columns, cells[:, self.numeric], scaling.select(self.numeric))
        if any(column.interval for column in columns):
            spread = spread_within(np.zeros(bounds.shape[:2]), bounds, rng)
            bounds = np.where((self.intervals | is_missing(bounds))[..., None], bounds, spread[..., None])
        return np.hstack([bounds, labels]), ~np.all(is_exact(bounds), axis=1)


def _first_of_each(column: pd.Series) -> Misfits:
    firsts = column.drop_duplicates().iloc[:_MOST_NEW]
    return {(str(column.name), value): int(row) for row, value in firsts.items()}


def first_few(found: list[Misfits]) -> Misfits:
    """Of those of several partitions, so that the sample stays small."""
    kept, counts = Misfits(), Counter[str]()
    for each in found:
        for key, row in each.items():
            if key not in kept and counts[key[0]] < _MOST_NEW:
                kept[key] = row
                counts[key[0]] += 1
    return kept


def _off_plane(columns: tuple[Column, ...], scaling: Scaling, values: Floats) -> Bools:
    """Tells (m, p) which values of derived columns are not what the others give."""
    found, names = np.zeros(values.shape, bool), [column.name for column in columns]
    for j, column in enumerate(columns):
        if (own := column.derivation) is not None:
            used = [j, *map(names.index, own.weights)]
            with np.errstate(invalid="ignore"):
                z = scaling.select(used)(
                    np.column_stack([columns[a].link.latent(values[:, a]) for a in used])
                )
                misfit = np.abs(z[:, 0] - own.offset - z[:, 1:] @ np.array(list(own.weights.values())))
                found[:, j] = misfit > _OFF_PLANE * np.abs(z).max(axis=1).clip(1)
    return found


def encode(partition: Any, first: int, watched: Ints, encoding: Encoding) -> Shard | Misfits:
    """``first`` and ``watched`` are positions among all rows."""
    latent, misfits, rng = encoding.parts.latent, Misfits(), np.random.default_rng(first)
    exact, gaps = [np.zeros((0, latent.width))], [np.zeros((0, latent.p, 2))]
    exact_rows, gap_rows = [np.zeros(0, np.int64)], []
    for start in range(0, len(partition), _BLOCK):
        table = as_table(some_rows(partition, slice(start, start + _BLOCK), first), "y")
        kept = encoding.complete_rows(table)
        if new := encoding.new_labels(table, kept):
            misfits = first_few([misfits, new])
            continue
        cells, index = encoding.data.read(kept), kept.frame.index
        misfits = first_few([misfits, encoding.new_numbers(cells, index)])
        if not misfits and len(cells):
            cells, open_ = encoding.latent_cells(cells, rng)
            exact.append(latent.standardise(exact_values(cells[~open_]), None))
            gaps.append(cells[open_])
            exact_rows.append(index.to_numpy()[~open_])
            gap_rows.append(index.to_numpy()[open_])
    if misfits:
        return misfits
    rows = np.concatenate(exact_rows + gap_rows)
    numbers = np.empty(len(partition), np.int64)
    numbers[rows - first] = np.arange(len(rows))
    return make_shard(encoding.parts, np.concatenate(exact), np.concatenate(gaps), numbers[watched - first])


def make_shard(parts: Parts, exact: Floats, gaps: Floats, watched: Ints) -> Shard:
    digest = zlib.crc32(gaps.ravel().data, zlib.crc32(exact.ravel().data))
    by_column = as_columns(exact if len(exact) else np.zeros((1, exact.shape[1])))
    return Shard(parts, len(exact), by_column, gaps, watched, digest)
