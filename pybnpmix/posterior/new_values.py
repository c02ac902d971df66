"""What becomes of a new value that its column cannot have: a gap, unless its kind was declared."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pybnpmix.families.contract import Family
from pybnpmix.inputs import remedies
from pybnpmix.inputs.cells import MISSING
from pybnpmix.inputs.messages import rows, warn
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Bools, Floats
from pybnpmix.observations.dataset import Dataset, new_value_note
from pybnpmix.warnings import NewValueWarning


@dataclass(frozen=True, eq=False)
class NewValues:
    """Judges the (m, q, 2) cells of a table, which has the fit's columns at ``positions``."""

    data: Dataset
    family: Family

    def _impossible(self, cells: Floats, positions: list[int]) -> Bools:
        whole = np.tile(MISSING, (len(cells), self.family.p, 1))
        whole[:, positions] = cells
        return self.family.impossible(whole)[:, positions]

    def forgiven(self, table: Table, cells: Floats, positions: list[int]) -> Bools:
        """Finds the (m, q) cells that are unseen levels or break a guess, and warns of them once."""
        columns = [self.data.columns[j] for j in positions]
        if not any(lenient := [column.lenient for column in columns]):
            return np.zeros(cells.shape[:2], bool)
        found, notes = self._impossible(cells, positions) & lenient, []
        for a in np.flatnonzero(found.any(axis=0))[:5]:
            column = columns[a]
            values = table.frame.get(column.name, pd.Series(cells[:, a, 0], table.frame.index))
            why = (
                "which is not among its levels"
                if column.levels is not None
                else f"where it guessed the type {column.kind!r}"
            )
            notes.append(f"{new_value_note(values[found[:, a]].rename(column.name))}, {why}")
        if notes:
            warn(
                f"The fit has not seen anything like {'; '.join(notes)}. Such a cell has density 0, and is "
                "otherwise taken as unknown. If it is no slip, fit again with such rows, or declare the "
                f"column with {remedies.argument('types')}.",
                NewValueWarning,
            )
        return found  # type: ignore[no-any-return]

    def for_density(self, table: Table, cells: Floats, positions: list[int]) -> Floats:
        """Keeps the cells as they are, so that an impossible one has density 0."""
        self.forgiven(table, cells, positions)
        return cells

    def for_conditioning(self, table: Table, cells: Floats, positions: list[int]) -> Floats:
        """Makes the forgiven cells gaps. Nothing can be said given any other impossible value."""
        cells = np.where(self.forgiven(table, cells, positions)[..., None], MISSING, cells)
        impossible = self._impossible(cells, positions)
        for a in np.flatnonzero(impossible.any(axis=0)).tolist():
            column, at = self.data.columns[positions[a]], impossible[:, a]
            raise ValueError(
                f"No cluster can have produced {cells[at, a, 0][0]:g} in column {column.name!r} of "
                f"{remedies.phrase('new_rows', table.argument)}, in {rows(table.frame.index[at])}: its type "
                f"is {column.kind!r}. Correct those values, or {remedies.phrase('blank', 'them')}."
            )
        return cells
