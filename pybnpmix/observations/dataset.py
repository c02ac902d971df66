"""The checked data of a fit, and the way new points are brought to the same form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pybnpmix.columns.column import Column
from pybnpmix.inputs import design, dtypes, labels, remedies
from pybnpmix.inputs.cells import exact_cells, exact_values, is_exact, outlasting, read_cells
from pybnpmix.inputs.messages import listing, warn
from pybnpmix.inputs.messages import rows as named_rows
from pybnpmix.inputs.table import Table, as_points, as_table, is_table
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.observations.candidates import CANDIDATES, candidates
from pybnpmix.observations.form import Categories, Form, decoded
from pybnpmix.observations.study import Study
from pybnpmix.warnings import NewValueWarning

if TYPE_CHECKING:  # formulaic is slow to import, and only formulas need it
    from pybnpmix.inputs.formulas.model import Formula


@dataclass(frozen=True, eq=False)
class Dataset:
    """Observations with their names, covariates and groups. `prepare` makes one."""

    y: Floats  # (n, p), C order, finite; a stand-in where a value is missing or censored
    y_names: tuple[str, ...]
    index: pd.Index  # labels of the kept rows
    omitted: pd.Index  # labels of the rows dropped by na="omit"
    x: Floats | None = None  # (n, d); column 0 is the intercept unless a formula removed it
    x_names: tuple[str, ...] = ()
    covariates: pd.DataFrame | None = None  # the raw variables behind x, factors as categoricals
    group: Ints | None = None  # (n,) codes into levels
    levels: tuple[Any, ...] = ()
    formula: str | None = None
    _named: tuple[str, ...] = field(default=(), repr=False)  # which of y and x came with column names
    _model: "Formula | None" = field(default=None, repr=False)
    cells: Floats | None = None  # (n, p, 2) the bounds of y, unless every value is exact
    coded: Categories | None = None  # the columns of y that hold codes, with their levels
    form: Form | None = None  # how y was given, if it is not just these numbers
    x_gaps: Bools | None = None  # like covariates: where they, and so x, hold stand-ins
    columns: tuple[Column, ...] = ()  # one for each of y, once a kernel has described them
    originals: Ints | None = None  # (n,) the row that stands for each in the chain, if any is a copy
    study: Study = Study()

    @cached_property
    def own_rows(self) -> Ints:
        """The positions of the rows that are not copies."""
        rows = np.arange(len(self.y))
        return rows if self.originals is None else rows[self.originals == rows]

    @property
    def units(self) -> Ints:
        """The position of one row for each label of a chain: for each subject, or each that is no copy."""
        return self.own_rows if self.study.subject is None else self.study.first_rows

    @cached_property
    def _without_copies(self) -> "Dataset":
        return self.take(self.own_rows)

    @property
    def distinct(self) -> "Dataset":
        """The rows that a chain sees: all but the copies."""
        return self if self.originals is None else self._without_copies

    def with_copies(self, values: np.ndarray) -> np.ndarray:
        """Gives each copy its original's value, from values whose last axis is the `distinct` rows."""
        return (
            values if self.originals is None else values[..., np.searchsorted(self.own_rows, self.originals)]
        )

    @property
    def categories(self) -> Categories:
        return self.coded or {}

    @cached_property
    def level_labels(self) -> tuple[tuple[str, ...], ...]:
        """By column: the labels of its codes as text, if it has any."""
        levels = _levels(self.categories)
        return tuple(tuple(map(str, levels.get(name, ()))) for name in self.y_names)

    @cached_property
    def known(self) -> Floats:
        """y with NaN in place of the stand-ins."""
        return self.y if self.cells is None else exact_values(self.cells)

    @property
    def all_cells(self) -> Floats:
        return exact_cells(self.y) if self.cells is None else self.cells

    def column_cells(self, j: int) -> Floats:
        """Gives (n, 2) the cells of one column."""
        return exact_cells(self.y[:, j]) if self.cells is None else self.cells[:, j]

    @cached_property
    def known_covariates(self) -> pd.DataFrame:
        """With NaN in place of the stand-ins."""
        assert self.covariates is not None
        return self.covariates if self.x_gaps is None else self.covariates.mask(self.x_gaps)

    @cached_property
    def known_x(self) -> Floats | None:
        """x with NaN in each term that is made from a missing covariate."""
        if self.x is None or self.covariates is None or self.x_gaps is None:
            return self.x
        x, order = self.x.copy(), np.random.default_rng(0).permutation(len(self.x))
        whole = self._design(self.covariates)
        for name, gaps in zip(self.covariates, self.x_gaps.T, strict=True):
            if gaps.any():  # its terms are those that change when its values change rows
                moved = self.covariates.copy()
                moved[name] = moved[name].array[np.roll(order, 1)[order.argsort()]]
                x[np.ix_(gaps, (self._design(moved) != whole).any(axis=0))] = np.nan
        return x

    @cached_property
    def candidates(self) -> tuple[Ints, Floats]:
        """The r rows that lack a covariate, and the (r, CANDIDATES, d) design rows that each might have."""
        if self.x_gaps is None:
            return np.zeros(0, np.int64), np.zeros((0, CANDIDATES, len(self.x_names)))
        rows = np.flatnonzero(self.x_gaps.any(axis=1))
        return rows, self._designs(self.known_covariates.iloc[rows])

    def _design(self, values: pd.DataFrame) -> Floats:
        return self._model.sides[1].apply(values) if self._model else design.plain_design(values)[0]

    def _designs(self, values: pd.DataFrame) -> Floats:
        return self._design(candidates(self.known_covariates, values)).reshape(len(values), CANDIDATES, -1)

    def select(self, positions: list[int]) -> "Dataset":
        """Keeps some of the columns of y."""
        cells = None if self.cells is None else unless_exact(self.cells[:, positions])
        names = tuple(self.y_names[j] for j in positions)
        y, columns = (
            np.ascontiguousarray(self.y[:, positions]),
            tuple(self.columns[j] for j in positions if self.columns),
        )
        return replace(self, y=y, y_names=names, cells=cells, columns=columns)

    def take(self, rows: Ints) -> "Dataset":
        """Keeps some of the rows, each as an observation of its own."""
        arrays = {name: getattr(self, name) for name in ("y", "index", "x", "group", "cells", "x_gaps")}
        taken: dict[str, Any] = {name: values[rows] for name, values in arrays.items() if values is not None}
        if self.cells is not None:
            taken["cells"] = unless_exact(taken["cells"])
        if self.covariates is not None:
            taken["covariates"] = self.covariates.iloc[rows]
        if self.form is not None:
            taken["form"] = replace(self.form, others=self.form.others.iloc[rows])
        return replace(self, originals=None, study=self.study.take(rows), **taken)

    def table(self, y: Floats, index: pd.Index | None = None) -> pd.DataFrame:
        """(m, p) values as a table with the columns' names and labels."""
        return pd.DataFrame(
            {name: decoded(v, name, self.categories) for name, v in zip(self.y_names, y.T, strict=True)},
            index,
        )

    def read(self, table: Table, unseen: bool = False) -> Floats:
        """Reads the cells of some columns of y. If ``unseen`` labels are allowed, they are -1."""
        if counts := [
            column.name for column in self.columns if column.kind == "count" and column.open_ends[1]
        ]:
            table = outlasting(table, counts)
        return read_cells(table, _levels(self.categories), unseen)

    @property
    def named_y(self) -> bool:
        """Whether the response came with column names."""
        return "y" in self._named

    @property
    def width(self) -> int:
        """The columns that y was given with, of which some may have been left out."""
        return len(self.y_names if self.form is None or self.x is not None else self.form.like.columns)

    @property
    def y_variables(self) -> list[str]:
        """The columns of a user's table that the response is made from."""
        return list(self._model.sides[0].like.columns if self._model else self.y_names)

    def new_y(self, points: Any) -> tuple[Floats, pd.Index | None]:
        """Exact points as an (m, p) array, and their index if they have one."""
        table, cells = self.new_cells(points)
        dtypes.require_complete(table)
        return cells[..., 0], table.own_index

    def new_cells(self, points: Any, unseen: bool = False) -> tuple[Table, Floats]:
        """Reads points as a table, with their (m, p, 2) cells.

        With a formula, a table of the raw variables goes through the left-hand side; anything else
        is taken to be on the scale of `y`.
        """
        if self._model is not None and is_table(points):
            side = self._model.sides[0]
            raw, given = set(side.like.columns), set(as_table(points, "points").frame.columns)
            if raw != set(self.y_names) and (raw <= given or not set(self.y_names) <= given):
                table = as_points(points, "points", side.like.columns, by_name=True)
                return table, exact_cells(side.apply(dtypes.conform(table, side.like)))
        table = as_points(points, "points", self.y_names, self.named_y, self.width)
        return table, self.read(table, unseen)

    def new_x(self, x: Any, gaps: bool = False) -> tuple[Floats, pd.Index | None]:
        """Makes the (m, d) design matrix of new values of `covariates`, and gives any index that they have.

        With ``gaps``, in a fit that takes them, rows that have any give (m, CANDIDATES, d) instead. An unseen
        level is then a gap.
        """
        if self.covariates is None:
            raise ValueError("This fit has no covariates. Leave x out.")
        if self.covariates.shape[1] == 0:  # the formula "y ~ 1"
            index = x.index if isinstance(x, pd.DataFrame | pd.Series) else None
            return np.ones((max(len(pd.DataFrame(x)), 1), 1)), index
        table = as_points(x, "x", self.covariates.columns, "x" in self._named)
        values = dtypes.conform(table, self.covariates, gaps and self.form is not None)
        unseen = values.isna() & table.frame.notna()
        if notes := [
            new_value_note(table.frame[name][unseen[name].to_numpy()])
            for name in unseen.columns[unseen.any()]
        ]:
            warn(
                f"The fit has not seen {'; '.join(notes)}. Such a covariate is taken as unknown.",
                NewValueWarning,
            )
        return (self._designs if values.isna().any(axis=None) else self._design)(values), table.own_index

    def new_group(self, group: Any) -> Ints:
        """The (m,) codes of one group label or a sequence of them."""
        if self.group is None:
            raise ValueError("This fit has no groups. Leave group out.")
        if isinstance(group, tuple) and any(isinstance(level, tuple) for level in self.levels):
            group = [group]
        table = one_column(group, "group")
        dtypes.require_complete(table)
        return dtypes.level_codes(table.frame.iloc[:, 0], self.levels, "group")

    def new_subject(self, subject: Any) -> Ints:
        """Gives the (m,) codes of one fitted subject or a sequence of them."""
        if (known := self.study.subjects) is None:
            raise ValueError(f"This fit has no subjects. Leave out {remedies.argument('subject')}.")
        given = one_column(subject if np.ndim(subject) else [subject], "subject").frame.iloc[:, 0]
        if (unseen := (codes := known.get_indexer(given.to_numpy())) < 0).any():
            raise ValueError(
                "The fit has no subject "
                f"{listing(dtypes.plain_values(given[unseen].drop_duplicates()), 3)}. For a new subject, "
                f"leave out {remedies.argument('subject')}."
            )
        return codes.astype(np.int64)

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Everything here as JSON-able metadata and arrays that need no pickle."""
        arrays = {
            name: a
            for name in ("y", "x", "group", "cells", "x_gaps")
            if (a := getattr(self, name)) is not None
        }
        meta: dict[str, Any] = {
            "y_names": list(self.y_names),
            "x_names": list(self.x_names),
            "named": list(self._named),
            "levels": [labels.encode_label(level) for level in self.levels],
            "index": labels.encode_index(self.index, "index", arrays),
            "omitted": labels.encode_index(self.omitted, "omitted", arrays),
        }
        meta |= self.study.to_state(arrays)
        if self.coded:
            coded = pd.DataFrame(
                {name: pd.Categorical([], dtype=dtype) for name, dtype in self.coded.items()}
            )
            meta["coded"] = labels.encode_frame(coded, "coded", arrays)
        if self.form is not None:
            meta["form"] = self.form.to_state(arrays)
        variables = self._model.variables if self._model else self.covariates
        if variables is not None:
            meta["variables"] = labels.encode_frame(variables, "variables", arrays)
        if self._model:
            scope = self._model.scope
            meta["formula"] = {
                "text": self.formula,
                "constants": scope.constants,
                "objects": [*scope.objects],
            }
        return meta, arrays

    @classmethod
    def from_state(
        cls, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray], *, trust_formula: bool = False
    ) -> "Dataset":
        """The inverse of `to_state`. A formula outside the allow-list needs ``trust_formula=True``."""
        index = labels.decode_index(meta["index"], "index", arrays)
        dataset = cls(
            y=np.array(arrays["y"], dtype=np.float64, order="C"),
            y_names=tuple(meta["y_names"]),
            index=index,
            omitted=labels.decode_index(meta["omitted"], "omitted", arrays),
            x=np.array(arrays["x"], dtype=np.float64, order="C") if "x" in arrays else None,
            x_names=tuple(meta["x_names"]),
            group=np.array(arrays["group"], dtype=np.int64) if "group" in arrays else None,
            levels=tuple(labels.decode_label(level) for level in meta["levels"]),
            _named=tuple(meta["named"]),
            cells=np.array(arrays["cells"], dtype=np.float64) if "cells" in arrays else None,
            coded=dict(labels.decode_frame(meta.get("coded", []), "coded", arrays, index[:0]).dtypes) or None,
            x_gaps=np.array(arrays["x_gaps"], dtype=bool) if "x_gaps" in arrays else None,
            form=Form.from_state(meta["form"], arrays, index) if "form" in meta else None,
            study=Study.from_state(meta, arrays, len(index)),
        )
        _require_consistent(dataset)
        if "variables" not in meta:
            return _with_sound_gaps(dataset)
        variables = labels.decode_frame(meta["variables"], "variables", arrays, index)
        if "formula" not in meta:
            return _with_sound_gaps(replace(dataset, covariates=variables))
        from pybnpmix.inputs.formulas.model import restore_formula

        model = restore_formula(meta["formula"], variables, trust_formula)
        if not all(map(_agree, model.fit(), (dataset.y, dataset.x))):
            raise ValueError(
                f"The formula {model.text!r} no longer gives the values that were fitted. "
                "Define its functions as they were when the fit was saved."
            )
        return _with_sound_gaps(
            replace(dataset, covariates=model.covariates(), formula=model.text, _model=model)
        )


def new_value_note(values: pd.Series) -> str:
    """Words some cells of a column, with their rows."""
    shown = [
        f"{v:.12g}" if isinstance(v, float) else repr(v)
        for v in dtypes.plain_values(values.drop_duplicates()[:3])
    ]
    return f"{', '.join(shown)} in column {values.name!r}, in {named_rows(values.index)}"


def one_column(values: Any, argument: str) -> Table:
    """Reads an argument that has one value, or one label, for each row."""
    if isinstance(values, list) and values and isinstance(values[0], tuple):
        values = pd.Index(values, tupleize_cols=False)
    table = as_table(values, argument)
    if (width := table.frame.shape[1]) != 1:
        what = " of labels" * (argument in ("group", "subject"))
        raise ValueError(f"{argument} must be one column{what}, but it has {width} columns.")
    return table


def unless_exact(cells: Floats) -> Floats | None:
    return None if is_exact(cells).all() else cells


def _levels(categories: Categories) -> dict[str, tuple[Any, ...]]:
    return {name: dtypes.plain_values(dtype.categories) for name, dtype in categories.items()}


def _require_consistent(saved: Dataset) -> None:
    """Compiled code trusts these shapes and codes, so a damaged file must stop here."""
    n = len(saved.index)
    matrices = [(saved.y, saved.y_names)] + ([] if saved.x is None else [(saved.x, saved.x_names)])
    sound = all(matrix.shape == (n, len(names)) and np.isfinite(matrix).all() for matrix, names in matrices)
    if saved.group is not None:
        sound &= saved.group.shape == (n,) and bool(np.isin(saved.group, range(len(saved.levels))).all())
    if sound and saved.cells is not None:
        sound = saved.cells.shape == (*saved.y.shape, 2)
        sound = sound and bool(((saved.cells[..., 0] <= saved.y) & (saved.y <= saved.cells[..., 1])).all())
    for name, dtype in saved.categories.items():
        sound = sound and name in saved.y_names and isinstance(dtype, pd.CategoricalDtype)
        sound = sound and bool(
            np.isin(saved.y[:, saved.y_names.index(name)], range(len(dtype.categories))).all()
        )
    if saved.form is not None:
        sound = sound and set(saved.form.like.columns) <= {*saved.y_names, *saved.form.others.columns}
    if not sound:
        raise ValueError("The saved data is damaged: its arrays do not match its description.")


def _with_sound_gaps(saved: Dataset) -> Dataset:
    gaps = saved.x_gaps
    if gaps is not None and (
        gaps.shape != getattr(saved.covariates, "shape", None) or gaps.all(axis=0).any()
    ):
        raise ValueError("The saved data is damaged: its gaps are not those of its covariates.")
    return saved


def _agree(rebuilt: Floats, saved: Floats | None) -> bool:
    if saved is None or rebuilt.shape != saved.shape:
        return False
    return bool((np.abs(rebuilt - saved) <= 1e-7 * np.abs(saved).max(axis=0)).all())
