"""The form in which a user gave a table, so that a completed copy can be given back in it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.columns.screening import Reason
from pybnpmix.inputs import labels
from pybnpmix.inputs.dtypes import as_floats, kind_of
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Floats

Categories = Mapping[str, pd.CategoricalDtype]


def decoded(values: Floats, name: str, categories: Categories) -> Any:
    """A column of the model as the user's values: the labels of its codes, if it has any."""
    if name not in categories:
        return values
    return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), dtype=categories[name])


def _as_dtype(values: Any, dtype: Any) -> Any:
    """In the column's own type, if that changes no value."""
    column = pd.Series(values)
    if isinstance(values, pd.Categorical):
        # New rows may have a type that cannot hold the levels: NaN throughout, or fewer categories.
        if isinstance(dtype, pd.CategoricalDtype):
            holds = column.dropna().isin(dtype.categories).all()
        else:
            holds = dtype.kind != "f" or all(
                isinstance(level, Real | np.bool_) for level in values.categories
            )
        return column.astype(object).astype(dtype).array if holds else values
    if dtype.kind in "iub" and not (column.astype(object) == column.round().clip(*_range(dtype))).all():
        return values if isinstance(dtype, np.dtype) else column.astype("Float64").array
    return column.astype(dtype).array if dtype.kind in "iubf" else values


def _is_lossy(column: pd.Series) -> bool:
    """Tells whether doubles would change a column's numbers, as they do long whole ones and decimals."""
    if kind_of(column) != "numbers" or column.dtype.kind == "f":
        return False
    return column.dtype.kind == "O" or bool((np.abs(as_floats(column)) >= 2**53).any())


def _with_gaps_from(column: pd.Series, filled: Any) -> Any:
    """Keeps a column's observed cells, and takes the others from ``filled``, if there is one."""
    if filled is None or not (gaps := column.isna().to_numpy()).any():
        return column.array
    merged = pd.Series(np.where(gaps, np.asarray(pd.Series(filled).astype(object)), column.to_numpy(object)))
    if isinstance(filled.dtype, pd.CategoricalDtype) and not merged.isin(filled.dtype.categories).all():
        return merged.astype("category").array
    return (merged if column.dtype == object else merged.astype(filled.dtype)).array


def _range(dtype: Any) -> tuple[int, int]:
    if dtype.kind == "b":
        return 0, 1
    info = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    return info.min, info.max


@dataclass(frozen=True, eq=False)
class Form:
    #: No rows, but every column with its type, under its name as text.
    like: pd.DataFrame
    #: The user's own labels of those columns.
    labels: pd.Index
    #: All rows of the columns whose cells the model does not hold as they are, and why any was left out.
    others: pd.DataFrame
    reasons: dict[str, Reason] = field(default_factory=dict)
    #: Whether it was a single sequence, and whether it had neither names nor an index.
    flat: bool = False
    bare: bool = False

    @classmethod
    def of(
        cls,
        table: Table,
        modelled: tuple[str, ...],
        reasons: dict[str, Reason] | None = None,
        kept: Collection[str] = (),
    ) -> "Form":
        """Notes a table's form. The cells of the modelled columns in ``kept`` are copied too."""
        frame, held = table.frame, set(modelled).difference(kept)
        others = frame[[n for n, column in frame.items() if n not in held or _is_lossy(column)]].copy()
        own = frame.columns if table.labels is None else table.labels
        bare = not (table.named or table.indexed)
        return cls(frame.iloc[:0].copy(), own, others, reasons or {}, table.flat, bare)

    def filled(
        self, y: Floats, names: tuple[str, ...], categories: Categories, others: Mapping[str, pd.Series]
    ) -> Any:
        """Fills the gaps from the (m, p) ``y`` for the columns ``names``, and from ``others``.

        New columns come last.
        """
        found = {n: _as_dtype(c.values, self.like[n].dtype) for n, c in others.items() if n in self.others}
        for name, values in zip(names, y.T, strict=True):
            values = decoded(values, name, categories)
            found[name] = _as_dtype(values, self.like[name].dtype) if name in self.like else values
        found |= {name: _with_gaps_from(column, found.get(name)) for name, column in self.others.items()}
        added = [name for name in names if name not in self.like]
        frame = pd.DataFrame({name: found[name] for name in [*self.like, *added]}, index=self.others.index)
        frame.columns = self.labels.append(pd.Index(added)) if added else self.labels
        if self.flat and not added:
            column = frame.iloc[:, 0]
            return (
                column.to_numpy() if self.bare else column.rename(None if column.name == 0 else column.name)
            )
        return frame.to_numpy() if self.bare else frame

    def to_state(self, arrays: labels.Arrays) -> dict[str, Any]:
        frames = {name: labels.encode_frame(getattr(self, name), name, arrays) for name in ("like", "others")}
        own = labels.encode_index(self.labels, "labels", arrays)
        return frames | {"labels": own, "reasons": self.reasons, "flat": self.flat, "bare": self.bare}

    @classmethod
    def from_state(
        cls, saved: Mapping[str, Any], arrays: Mapping[str, np.ndarray], index: pd.Index
    ) -> "Form":
        like = labels.decode_frame(saved["like"], "like", arrays, index[:0])
        others = labels.decode_frame(saved["others"], "others", arrays, index)
        own = labels.decode_index(saved["labels"], "labels", arrays)
        if len(own) != like.shape[1]:
            raise ValueError("The saved data is damaged: its columns do not match their labels.")
        return cls(like, own, others, dict(saved["reasons"]), bool(saved["flat"]), bool(saved["bare"]))
