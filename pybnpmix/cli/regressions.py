"""The command line's tables of a regression: its effects, and its fitted values with their residuals."""

from argparse import Namespace
from typing import Any

import pandas as pd

from pybnpmix.cli.tables import with_rows
from pybnpmix.inputs.messages import listing
from pybnpmix.posterior.contrasts import level_words
from pybnpmix.posterior.fitted import fitted_values
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.result import BNPdens

_MEASURES = ("quantile", "survival", "until")


def _number(flag: str, word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise ValueError(f"{flag} needs a number there, and not {word!r}.") from None


def read_measure(word: str | None) -> dict[str, float]:
    """Reads --effects-on as an option of `BNPdens.effects`."""
    if word is None:
        return {}
    name, _, value = word.partition("=")
    if name not in _MEASURES:
        raise ValueError(f"--effects-on takes quantile=Q, survival=T or until=T, and not {word!r}.")
    return {name: _number("--effects-on", value)}


def _contrasts(covariates: pd.DataFrame, given: list[list[str]]) -> dict[str, list[list[Any]]]:
    """Reads each --contrast, whose values are a factor's levels or else numbers."""
    found: dict[str, list[list[Any]]] = {}
    for name, *ends in given:
        if name not in covariates:
            raise ValueError(
                f"--contrast names {name!r}, but the covariates are {listing(covariates.columns)}."
            )
        if (column := covariates[name]).dtype.kind in "iuf":
            pair = [_number("--contrast", end) for end in ends]
        else:
            levels = {level_words(level): level for level in column.unique().tolist()}
            levels |= {text.upper(): level for text, level in levels.items() if isinstance(level, bool)}
            pair = [levels.get(end, end) for end in ends]
        found.setdefault(name, []).append(pair)
    return found


def effects_table(fit: BNPdens, args: Namespace) -> pd.DataFrame:
    given = args.contrast and fit.regression
    contrasts = _contrasts(posterior_of(fit).data.known_covariates, args.contrast) if given else None
    return fit.effects(contrasts, scale=args.scale or "difference", **read_measure(args.effects_on))


def fitted_table(fit: BNPdens) -> pd.DataFrame:
    """Tabulates each row's fitted values and, if the responses have an order, its quantile residuals."""
    posterior = posterior_of(fit)
    parts = {"fitted": fitted_values(posterior)}
    if not any(column.categorical for column in posterior.data.columns):
        parts["residual"] = pd.DataFrame(fit.residuals())
    named = (
        part.set_axis([name] if part.shape[1] == 1 else [f"{name}[{own}]" for own in part], axis=1)
        for name, part in parts.items()
    )
    return with_rows(pd.concat(named, axis=1))
