"""Choosing the values of the covariates at which a regression is drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.messages import suggestion
from pybnpmix.numerics.arrays import Floats
from pybnpmix.plots.options import Options, as_list
from pybnpmix.plots.sheet import Sheet
from pybnpmix.posterior.contrasts import at_levels
from pybnpmix.posterior.importance import by_importance
from pybnpmix.posterior.posterior import Posterior

_MOST_PANELS = 6
#: The quantiles of a number at which densities are drawn in panels, and at which curves share a panel.
_APART, _TOGETHER = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95), (0.1, 0.5, 0.9)


def table(fit: Posterior) -> pd.DataFrame:
    """With NaN where a covariate is missing."""
    return pd.DataFrame() if fit.data.covariates is None else fit.data.known_covariates


def factor_levels(values: pd.Series) -> list[Any]:
    return list(values.dropna().drop_duplicates().sort_values())


def typical(values: pd.Series) -> Any:
    """A value that occurs, so that any formula accepts it: the median, or the most common level."""
    return values.mode().iloc[0] if at_levels(values) else np.quantile(values.dropna(), 0.5, method="nearest")


def _known(fit: Posterior, name: Any, argument: str) -> str:
    known = list(table(fit).columns)
    if name not in known:
        raise ValueError(f"{argument}: the fit has no covariate {name!r}. {suggestion(str(name), known)}")
    return str(name)


def chosen(fit: Posterior, sheet: Sheet, factors: bool = False, most: int = _MOST_PANELS) -> list[str]:
    """Gives the covariates of the panels: by default those that matter most, with ``factors`` or without."""
    if sheet.options.covariate is not None:
        return list(dict.fromkeys(_known(fit, name, "covariate") for name in sheet.options.covariate))
    known = table(fit)
    names = sorted(known, key=lambda name: known[name].dtype.kind not in "iuf")
    if not (factors or fit.run.automatic):
        names = [name for name in names if known[name].dtype.kind in "iuf"] or names[:1]
    if fit.has_mixtures and (fit.run.automatic or len(names) > most):
        names.sort(key=by_importance(fit).index)
    if len(names) > most:
        which = " that matter most" * fit.has_mixtures
        sheet.note(f"The {most} of the {len(names)} covariates{which}; choose others with covariate=.")
    return names[:most]


def describe(values: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return f"{value:.{4 if abs(value) < 1000 else 12}g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{name} = {text(value)}" for name, value in values.items())


def complete(fit: Posterior, varying: pd.DataFrame) -> pd.DataFrame:
    """Rows of all the covariates, with those not given at their typical values."""
    columns = {name: varying[name] if name in varying else typical(v) for name, v in table(fit).items()}
    return pd.DataFrame(columns, index=varying.index)


def note_held(sheet: Sheet, fit: Posterior, varying: list[str]) -> None:
    held = {name: typical(values) for name, values in table(fit).items() if name not in varying}
    if len(held) > _MOST_PANELS:
        sheet.note("The other covariates are held at their medians or most common levels.")
    elif held:
        sheet.note(f"Covariates that do not vary in a panel are held at {describe(held)}.")


def design(first: Posterior, fit: Posterior, rows: pd.DataFrame) -> Floats:
    """The design rows of ``fit`` for values of the covariates of ``first``, which R may have renamed."""
    own = list(table(fit).columns)
    if set(own) <= set(rows.columns):
        return fit.data.new_x(rows[own])[0]
    return same_design(fit, first.data.new_x(rows)[0])


def same_design(fit: Posterior, rows: Floats) -> Floats:
    if rows.shape[1] != len(fit.data.x_names):
        raise ValueError("The fits have different covariates. Compare regressions on the same ones.")
    return rows


def has_few_values(values: pd.Series) -> bool:
    return at_levels(values) or values.nunique() <= _MOST_PANELS


def _spread(values: pd.Series, shares: tuple[float, ...] = _APART) -> Any:
    if has_few_values(values):
        return factor_levels(values)[: 4 * _MOST_PANELS]
    return np.unique(np.quantile(values.dropna(), shares, method="nearest"))


def few_values(sheet: Sheet, values: pd.Series) -> list[Any]:
    """Gives the values of a covariate whose curves share a panel."""
    if not has_few_values(values):
        sheet.note("A number is at its 10th, 50th and 90th percentiles.")
        return list(_spread(values, _TOGETHER))
    if len(levels := factor_levels(values)) > _MOST_PANELS:
        sheet.note(f"A factor is at its {_MOST_PANELS} most common levels.")
    common = values.value_counts().index[:_MOST_PANELS]
    return [level for level in levels if level in common]


def conditions(fit: Posterior, options: Options) -> pd.DataFrame:
    """The values that ``at`` gives, or by default a spread of one covariate's."""
    at, covariates = options.at, table(fit)
    if isinstance(at, Mapping | pd.DataFrame):
        if options.covariate is not None:
            raise ValueError("at names its covariates. Leave covariate out.")
        columns = {_known(fit, name, "at"): as_list(values) for name, values in at.items()}
    elif covariates.shape[1] == 0:
        return pd.DataFrame(index=range(1))
    else:
        name, *others = chosen(fit, Sheet(options))
        if others and options.covariate is not None:
            raise ValueError(
                "Conditional densities vary one covariate. For more, give at={name: values, ...}."
            )
        columns = {name: list(_spread(covariates[name])) if at is None else as_list(at)}
    lengths = {len(values) for values in columns.values()}
    if not lengths or 0 in lengths or len(lengths - {1}) > 1:
        raise ValueError("at must give each covariate that it names one value, or equally many.")
    return pd.DataFrame({name: v * (max(lengths) // len(v)) for name, v in columns.items()}).drop_duplicates()
