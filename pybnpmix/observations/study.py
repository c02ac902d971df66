"""How a study's rows were collected: on the same subjects, with known errors, or with unequal chances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs import dtypes, labels, remedies
from pybnpmix.inputs.messages import listing, rows
from pybnpmix.inputs.table import Table
from pybnpmix.numerics.arrays import Floats, Ints

ARGUMENTS = ("subject", "se", "survey_weights")
#: Squares and sums of numbers in this range are exact enough.
_LEAST, _MOST = 1e-70, 1e70


def require_supported(given: Mapping[str, Any], regression: bool, grouped: bool) -> None:
    """Refuses those of `ARGUMENTS` that no model takes together, or with covariates or groups."""
    names = [remedies.argument(name) for name in given]
    if len(given) > 1:
        raise ValueError(
            f"{' and '.join(names)} cannot be combined. Give one of them. Rows that share a subject can "
            "first be averaged into one, and the variables that set the weights can be covariates."
        )
    if "survey_weights" in given and (regression or grouped):
        raise ValueError(
            f"{names[0]} does not go with {'covariates' if regression else 'groups'}. Fit them as columns "
            f"of one table with the weights, and ask for the response with {remedies.argument('given')}."
        )
    if given and grouped:
        raise ValueError(f"{names[0]} does not go with groups. Make the groups a covariate.")


def require_present(argument: str, table: Table, index: pd.Index) -> None:
    """Raises if any row lacks its subject, its standard error or its weight, since none can be imputed."""
    if places := dtypes.find_gaps([table], index)[1]:
        raise ValueError(
            f"{remedies.argument(argument)} needs a value in every row, but {places}. "
            f"{remedies.phrase('omit')} to drop those rows, or fill them."
        )


def _positive(argument: str, table: Table) -> Floats:
    (name, column), remedy = next(iter(table.frame.items())), "Correct those values, or drop those rows."
    dtypes.require_numeric(table, name)
    values = dtypes.as_floats(column)
    for fault, found in {"negative": values < 0, "zero": values == 0}.items():
        if found.any():
            raise ValueError(
                f"{remedies.argument(argument)} must be positive, but is {fault} in "
                f"{rows(table.frame.index[found])}. {remedy}"
            )
    if (found := (values < _LEAST) | (values > _MOST)).any():
        raise ValueError(
            f"{remedies.argument(argument)} has {listing(values[found].tolist(), 3)}, which is outside the "
            f"range from {_LEAST:g} to {_MOST:g}. Use other units."
        )
    return values


@dataclass(frozen=True, eq=False)
class Study:
    """At most one of ``subject``, ``se`` and ``survey_weights`` is given, with a value for each row."""

    #: Positions in ``subjects``, which are in order of first appearance.
    subject: Ints | None = None
    subjects: pd.Index | None = None
    se: Floats | None = None
    survey_weights: Floats | None = None

    @classmethod
    def read(cls, tables: Mapping[str, Table]) -> "Study":
        """Reads those of some complete tables that are among `ARGUMENTS`."""
        if (table := tables.get("subject")) is not None:
            codes, found = pd.factorize(table.frame.iloc[:, 0].to_numpy())
            name = table.frame.columns[0] if table.named else "subject"
            return cls(
                codes.astype(np.int64), pd.Index(found, name=name, tupleize_cols=False).infer_objects()
            )
        values: dict[str, Any] = {name: _positive(name, tables[name]) for name in ARGUMENTS if name in tables}
        return cls(**values)

    @property
    def given(self) -> str | None:
        """The argument that was given, if any."""
        return next((name for name in ARGUMENTS if getattr(self, name) is not None), None)

    @property
    def first_rows(self) -> Ints:
        """Each subject's first row."""
        assert self.subject is not None
        return np.unique(self.subject, return_index=True)[1]

    def take(self, rows: Ints) -> "Study":
        return self if self.given is None else replace(self, **{self.given: getattr(self, self.given)[rows]})

    def to_state(self, arrays: labels.Arrays) -> dict[str, Any]:
        arrays |= {} if self.given is None else {self.given: getattr(self, self.given)}
        return (
            {}
            if self.subjects is None
            else {"subjects": labels.encode_index(self.subjects, "subjects", arrays)}
        )

    @classmethod
    def from_state(cls, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray], n: int) -> "Study":
        """Reads it back. Compiled code trusts these values, so a damaged file must stop here."""
        found: dict[str, Any] = {name: np.array(arrays[name]) for name in ARGUMENTS if name in arrays}
        sound = len(found) <= 1 and ("subjects" in meta) == ("subject" in found)
        for name, values in found.items():
            sound = (
                sound and values.shape == (n,) and values.dtype == (np.int64 if name == "subject" else float)
            )
            sound = sound and (name == "subject" or bool(((values >= _LEAST) & (values <= _MOST)).all()))
        if sound and "subject" in found:
            found["subjects"] = labels.decode_index(meta["subjects"], "subjects", arrays)
            sound = np.array_equal(pd.unique(found["subject"]), range(len(found["subjects"])))
        if not sound:
            raise ValueError("The saved data is damaged: its subjects, errors or weights are not its rows'.")
        return cls(**found)
