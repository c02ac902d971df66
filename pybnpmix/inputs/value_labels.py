"""Codes with value labels, as Stata, SPSS and R's haven keep them, and the codes that stand for no value."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import listing, warn
from pybnpmix.warnings import DataWarning

#: From a column's name to the numbers and words that the user says stand for no value in it.
Codes = Callable[[Any], Collection[Any]]


def without_codes(column: pd.Series, codes: Collection[Any]) -> pd.Series:
    """Makes a gap of each cell that is one of these numbers or words."""
    if column.dtype.kind not in "iufO" or not codes:
        return column
    words = pd.Series(list(codes), dtype=object).astype(str).str.strip()
    numbers = pd.to_numeric(words, errors="coerce").dropna()
    if column.dtype.kind == "f":
        numbers = numbers.astype(column.dtype)  # 99.9 in single precision is another number
    listed = [*words, *numbers] if column.dtype.kind == "O" else numbers
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories(column.cat.categories.intersection(listed))
    found = column.isin(listed)
    return column.mask(found) if found.any() else column


@dataclass(frozen=True)
class ValueLabels:
    """What a file says of one column's codes."""

    labels: Mapping[Any, str]
    #: The closed ranges of codes that stand for no value. A single code is both ends of one.
    missing: Collection[tuple[Any, Any]] = ()
    ordered: bool = False

    def blanked(self, column: pd.Series, codes: Collection[Any]) -> pd.Series:
        """Makes gaps of the file's missing codes, and of the user's, which a label may name."""
        named = [code for code, label in self.labels.items() if label.strip() in codes]
        column = without_codes(column, [*codes, *named])
        for low, high in self.missing:
            column = column.mask(column.between(low, high).fillna(False))
        return column

    def levels(self, dtype: Any, codes: Collection[Any]) -> dict[Any, str]:
        """Lists the labels of the codes that stand for values, in the order of the codes."""
        named = sorted(code for code, label in self.labels.items() if label.strip() and not pd.isna(code))
        kept = self.blanked(pd.Series(named, dtype=object if dtype.kind == "O" else float), codes).notna()
        return {code: self.labels[code].strip() for code, keep in zip(named, kept, strict=True) if keep}


def with_labels(frame: pd.DataFrame, described: Mapping[Any, ValueLabels], codes: Codes) -> pd.DataFrame:
    """Blanks the missing codes, and then makes a factor of each column whose values all have labels."""
    partial, shared = {}, {}
    for name, own in described.items():
        column, levels = own.blanked(frame[name], codes(name)), own.levels(frame[name].dtype, codes(name))
        values = set(column.dropna().unique().tolist())
        used = {code: label for code, label in levels.items() if code in values}
        if values and len(used) == len(values):
            dtype = pd.CategoricalDtype(list(dict.fromkeys(levels.values())), own.ordered)
            column = column.map(levels).astype(dtype)
            if (labels := pd.Index(used.values())).has_duplicates:
                shared[name] = labels[labels.duplicated()][0]
        elif used:
            partial[name] = max(used.items())
        frame[name] = column
    _warn_of_labels(partial, shared)
    return frame


def _warn_of_labels(partial: Mapping[Any, tuple[Any, str]], shared: Mapping[Any, str]) -> None:
    """Warns once of each kind, since a survey may have hundreds of such columns."""
    if partial:
        name, (code, label) = next(iter(partial.items()))
        code = int(code) if isinstance(code, float) and code.is_integer() else code
        warn(
            f"Only some values of {listing(list(partial))} have labels, such as {label!r} for {code!r}, so "
            "the codes are kept. If one stands for no value, read the file with "
            f"{remedies.argument('missing', {name: code})} or the like.",
            DataWarning,
        )
    if shared:
        warn(
            f"In {listing(list(shared))}, several codes share a label such as "
            f"{next(iter(shared.values()))!r}, and so are one level. To keep them apart, give them "
            "different labels.",
            DataWarning,
        )
