"""The terms of a formula that name its subjects: lme4's ``(1 | id)``, and survival's ``cluster(id)``."""

import re
from collections.abc import Collection

from pybnpmix.inputs import remedies
from pybnpmix.inputs.messages import caller, listing, suggestion

_INSIDE = r"(?:[^()|]|\([^()]*\))+"
#: What stands between backticks or quotes is matched first, so that it is left as it is.
_TERM = re.compile(
    rf"""`[^`]*`|"[^"]*"|'[^']*'|(?P<sign>[~+])\s*(?:\({_INSIDE}\|\|?(?P<bar>{_INSIDE})\)"""
    rf"""|cluster\((?P<call>{_INSIDE})\))(?=\s*(?:[+-]|$))"""
)


def without_subject(text: str, columns: Collection[str]) -> tuple[str, str | None]:
    """Takes such terms out of a formula, and gives the column that they name, if there are any."""
    frame, names = caller()[0], list[str]()
    has_own = callable(frame.f_locals.get("cluster", frame.f_globals.get("cluster")))

    def removed(term: re.Match[str]) -> str:
        nested = text.count("(", 0, term.start()) > text.count(")", 0, term.start()) and "`" not in text
        if term["sign"] is None or nested or (term["call"] and has_own):
            return term[0]
        names.append((term["bar"] or term["call"]).strip().strip("`"))
        return "~ 1" if term["sign"] == "~" else ""

    rest = " ".join(_TERM.sub(removed, text).split(" ")).strip()
    if len(set(names)) > 1 or (names and names[0] not in columns and re.search("[/:]", names[0])):
        raise ValueError(
            f"The formula groups its rows by {listing(names)}, but a fit has one level of subjects. Give the "
            f"outermost as {remedies.argument('subject')}, and make the others covariates."
        )
    if names and names[0] not in columns:
        raise ValueError(
            f"The formula's subjects are {names[0]!r}, which is not a column. {suggestion(names[0], columns)}"
        )
    return (rest, names[0]) if names else (text, None)
