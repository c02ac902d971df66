"""What the user has said about a file, and the error for a file that cannot be read as it is."""

import itertools
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pybnpmix.inputs import remedies


class Unreadable(ValueError):
    """The reason why a file cannot be read, worded to follow "Cannot read FILE: "."""


@dataclass
class Options:
    """The options of `read_table`. Whatever is None is worked out."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int | None = None
    sheet: str | None = None
    name: str | None = None
    text: Collection[str] = ()
    #: Codes for a missing value: in every column, and by column.
    missing: Collection[Any] = ()
    missing_in: Mapping[str, Collection[Any]] = field(default_factory=dict)
    #: Whether a column will serve as labels. It becomes numbers only if each then prints as it was written.
    is_label: Callable[[str], bool] = lambda name: False

    def __post_init__(self) -> None:
        if self.sep == r"\t":  # as a shell passes it
            self.sep = "\t"
        sep, skip = self.sep, self.skip
        if sep is not None and not (
            isinstance(sep, str) and len(sep) == 1 and sep.isascii() and sep not in '"\r\n\0'
        ):
            raise ValueError(f'sep must be one character, such as ";", or " " for any blanks, not {sep!r}.')
        if self.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if not isinstance(self.header, bool | None):
            raise ValueError(
                f"header must be True or False, not {self.header!r}. Use {remedies.argument('skip')} for "
                "lines above the table."
            )
        if skip is not None and not (isinstance(skip, int) and skip >= 0):
            raise ValueError(f"skip must be a number of lines, 0 or more, not {skip!r}.")
        if not all(isinstance(name, str) for name in self.text):
            raise ValueError(f"text must be the name of a column, or a list of names, not {self.text!r}.")
        for code in itertools.chain(self.missing, *self.missing_in.values()):
            if not isinstance(code, str | numbers.Real):
                raise ValueError(f"A code in missing must be a number or a word, such as -999, not {code!r}.")

    def codes(self, column: str) -> list[Any]:
        """The numbers and words that stand for a missing value in a column."""
        return [*self.missing, *self.missing_in.get(column, ())]

    def words(self, column: str) -> set[str]:
        return {code.strip() for code in self.codes(column) if isinstance(code, str)}

    def allow(self, kind: str, *allowed: str) -> None:
        """Refuse an option of the layout that does not apply to this kind of file."""
        for option in ("sep", "decimal", "encoding", "header", "skip", "sheet", "name"):
            if option not in allowed and getattr(self, option) is not None:
                raise Unreadable(f"it is {kind}, to which {option}= does not apply. Leave that out.")


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
