"""The form in which a user gave a table, so that a completed copy can be given back in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import labels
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
    #: All rows of the columns that are not modelled, and why each of those was left out, if it was.
    others: pd.DataFrame
    reasons: dict[str, str] = field(default_factory=dict)
    #: Whether it was a single sequence, and whether it had neither names nor an index.
    flat: bool = False
    bare: bool = False

    @classmethod
    def of(cls, table: Table, modelled: tuple[str, ...], reasons: dict[str, str] | None = None) -> "Form":
        frame = table.frame
        others = frame[[name for name in frame.columns if name not in modelled]].copy()
        own = frame.columns if table.labels is None else table.labels
        bare = not (table.named or table.indexed)
        return cls(frame.iloc[:0].copy(), own, others, reasons or {}, table.flat, bare)

    def filled(
        self, y: Floats, names: tuple[str, ...], categories: Categories, others: Mapping[str, pd.Series]
    ) -> Any:
        """With the (m, p) ``y`` in the columns ``names``, and these ``others``. New columns come last."""
        found = {name: column.array for name, column in self.others.items()}
        found |= {
            name: _as_dtype(c.values, self.like[name].dtype) for name, c in others.items() if name in found
        }
        for name, values in zip(names, y.T, strict=True):
            values = decoded(values, name, categories)
            found[name] = _as_dtype(values, self.like[name].dtype) if name in self.like else values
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
