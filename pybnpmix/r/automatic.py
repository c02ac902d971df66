"""The Python side of the R package's bnp_fit, and of its methods.

R evaluates the formula and pairs the rows, so tables arrive here ready. Clusters leave numbered from 1.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.columns.column import read_types
from pybnpmix.fitting import automatic
from pybnpmix.inputs.table import as_table
from pybnpmix.observations.preparing import screen_dot
from pybnpmix.posterior import summary
from pybnpmix.posterior.checks.verdict import verdict
from pybnpmix.posterior.effects import effect_caption, labelled_effects
from pybnpmix.posterior.fitted import fitted_values, response_residuals
from pybnpmix.posterior.follow_up import range_words
from pybnpmix.posterior.outcomes import by_unit
from pybnpmix.posterior.posterior import posterior_of
from pybnpmix.posterior.trajectories import time_of
from pybnpmix.r.export_fit import export_types
from pybnpmix.r.frames import export_frame
from pybnpmix.r.saved import SAVED, as_text, from_text
from pybnpmix.r.values import RValue, strings, vector
from pybnpmix.report.findings import cautions, sentences
from pybnpmix.result import BNPdens

#: The fit that was used last keeps its partition and its mixtures for the next call.
_opened = lru_cache(maxsize=1)(from_text)
#: The notes of a plot that say what it leaves out. The others describe marks that R draws in its own way.
_LEFT_OUT = re.compile(
    r"^(Beyond the range|The points are a sample|The (first )?\d|These \d|A (number|factor) is at"
    r"|Only some|Follow-up|Detection)|restricted mean"
)
#: R's table of effects has kept this name for them.
_MEDIAN = {"estimate": "median"}


def _table(frame: pd.DataFrame) -> RValue:
    if "cluster" in frame:
        frame = frame.assign(cluster=frame["cluster"].astype("Int64") + 1)
    return export_frame(frame.reset_index(drop=True))


def _rows(
    fit: BNPdens, dist: str | None = None, max_k: int | None = None, n_clusters: int | None = None
) -> RValue:
    part = fit.partition(dist, max_k, n_clusters=n_clusters, progress=False)
    return _table(part.to_frame().assign(outlier=part.outliers))


def _without_dotted(x: pd.DataFrame, named: Any, types: Any) -> pd.DataFrame:
    """Leaves out the columns that a formula's dot would in Python. ``named`` are the formula's own names."""
    names = set(np.atleast_1d(named).tolist())
    dotted = [name for name in x if not names & {name, *re.findall(r"[\w.]+", name)}]
    return x.drop(columns=list(screen_dot(as_table(x, "data"), dotted, read_types(types))))


def _of_subjects(y: pd.DataFrame, products: Any, x: Any = None, **arguments: Any) -> BNPdens:
    """Fits repeated measures by a formula, which has the ``products`` of columns that R's had."""
    table = pd.concat([y, x], axis=1)
    for name in (name for name in table if "`" in name):
        raise ValueError(f"With subjects, a term cannot have a backtick, as {name} does. Rename its column.")
    terms = [[name] for name in table.columns[y.shape[1] :]] + [*(products or {}).values()]
    used = (":".join(f"`{name}`" for name in term) for term in terms if set(term) <= set(table))
    formula = " + ".join(f"`{name}`" for name in y) + " ~ " + (" + ".join(used) or "1")
    return automatic.fit(re.sub(r"`([A-Za-z_]\w*)`", r"\1", formula), data=table, **arguments)


def bnp_fit(y: pd.DataFrame, named: Any = None, products: Any = None, **arguments: Any) -> dict[str, Any]:
    if named is not None and "x" in arguments:
        arguments["x"] = _without_dotted(arguments["x"], named, arguments.get("types"))
    fit = _of_subjects(y, products, **arguments) if "subject" in arguments else automatic.fit(y, **arguments)
    posterior, checks = posterior_of(fit), fit.checks().reset_index()
    data, facts = posterior.data, summary.all_facts(posterior)
    kinds = {dtype.kind for table in (y, arguments.get("x", y)) for dtype in table.dtypes}

    def spelt(text: str) -> str:
        """With a logical column's levels as R has them."""
        return re.sub(r"\b(True|False)\b", lambda found: found[0].upper(), text) if "b" in kinds else text

    effects = labelled_effects(posterior) if fit.regression else None
    return {
        "findings": strings(map(spelt, sentences(posterior, first=1))),
        "verdict": " ".join([verdict(posterior).message, *cautions(posterior)]),
        "clusters": export_frame(fit.clusters().reset_index(drop=True).rename(columns=spelt)),
        "rows": _rows(fit),
        "shares": _table(fit.shares()) if fit.dep else None,
        "comparisons": _table(fit.compare_groups()) if len(data.levels) > 1 else None,
        "effects": None if effects is None else export_frame(effects.rename(index=spelt, columns=_MEDIAN)),
        "effects_caption": None if effects is None else spelt(effect_caption(posterior)),
        "restricted": strings(
            f"For {data.y_names[j]!r}, this is the restricted mean {range_words(ends)}."
            for j, ends in posterior.follow_up.restricted.items()
        ),
        "checks": _table(checks),
        "types": export_types(fit),
        "timed": data.study.subject is not None and time_of(posterior) is not None,
        "covariates": strings(() if data.covariates is None else data.covariates.columns),
        "model": strings(facts.values()).having({"names": list(facts)}),
        SAVED: as_text(fit),
    }


def partition(saved: str, dist: str, max_k: int | None, n_clusters: int | None = None) -> RValue:
    return _rows(_opened(saved), dist, max_k, n_clusters)


def membership(saved: str, y: pd.DataFrame | None = None, **where: Any) -> Any:
    fit = _opened(saved)
    if "subject" in where:
        y, where = pd.concat([y, *where.values()], axis=1), {}
    return np.asarray(
        fit.partition(progress=False).membership if y is None else fit.predict_proba(y, **where)
    )


def predict(
    saved: str, method: str, at: Any, column: str | None, level: float, y: Any = None, **where: Any
) -> RValue:
    """Of one column given the others in ``y``; without a column, of the rows of ``y``."""
    fit = _opened(saved)
    options: dict[str, Any] = {**where, "band": True, "level": level}
    if "subject" in where:
        options["subject"] = where["subject"].iloc[:, 0].array
    if column is None:
        return _table(fit.pdf(y, **options))
    given = None if y is None or y.isna().to_numpy().all() else y
    points = [] if at is None else [at.iloc[:, 0].array]
    return _table(getattr(fit, method)(*points, dimension=column, given=given, **options))


def impute(saved: str, draws: Any, seed: int, y: Any = None, x: Any = None, group: Any = None) -> RValue:
    """A list of tables, which hold the covariates too if any were missing."""
    rows = y if x is None else pd.concat([y, x], axis=1)
    tables = _opened(saved).impute(rows, draws, group=group, seed=seed)
    return RValue([export_frame(t.reset_index(drop=True)) for t in ([tables] if draws is None else tables)])


def _cut(fit: BNPdens, n_clusters: int | None) -> Any:
    return None if n_clusters is None else fit.partition(n_clusters=n_clusters, progress=False)


def cuts(saved: str) -> dict[str, Any]:
    table = _opened(saved).cuts().reset_index()
    sizes = RValue([vector(np.array(each)) for each in table.pop("sizes")])
    return {"table": _table(table), "sizes": sizes}


def relevance(saved: str, n_clusters: int | None) -> RValue:
    fit = _opened(saved)
    return _table(fit.relevance(_cut(fit, n_clusters)).reset_index())


def compare_clusters(saved: str, y: pd.DataFrame, n_clusters: int | None, level: float) -> RValue:
    fit = _opened(saved)
    table = by_unit(posterior_of(fit), y.set_axis(posterior_of(fit).run.data.index))
    found = fit.compare_clusters(table, _cut(fit, n_clusters), level=level)
    words = [str(v).upper() if isinstance(v, bool) else v if v is None else str(v) for v in found["level"]]
    return _table(found.assign(level=pd.array(words, dtype="string")))


def true_values(saved: str, level: float) -> RValue:
    return _table(_opened(saved).true_values(level))


def effects(saved: str, contrasts: Any, **options: Any) -> RValue:
    return _table(_opened(saved).effects(contrasts, **options))


def fitted(saved: str) -> RValue:
    return export_frame(fitted_values(posterior_of(_opened(saved))).reset_index(drop=True))


def residuals(saved: str, type: str) -> RValue:
    fit = _opened(saved)
    table = response_residuals(posterior_of(fit)) if type == "response" else pd.DataFrame(fit.residuals())
    return export_frame(table.reset_index(drop=True))


def plot(saved: str, kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """The tidy frame of a plot, its axes' titles and notes, and where any levels lie."""
    from pybnpmix.plots.api import sheet_of

    sheet = sheet_of(_opened(saved), kind, **options)
    ticks = [
        (axis, panel, position, label)
        for axis, panels in sheet.ticks.items()
        for panel, own in panels.items()
        for position, label in zip(own.positions, own.short, strict=True)
    ]
    figure: Any = sheet.plot()
    frame, notes = (
        figure.data,
        re.split(r"(?<=\.) (?=[A-Z])", " ".join((figure.labels.caption or "").split())),
    )
    levels = pd.DataFrame(ticks, columns=["axis", "panel", "position", "label"])
    return {
        "frame": _table(frame[frame["layer"] != "heat"]),
        "x": sheet.x,
        "caption": strings(re.sub(";.*", ".", note) for note in notes if _LEFT_OUT.search(note)),
        "y": sheet.y,
        "ticks": _table(levels),
    }


#: By the name that R calls.
FUNCTIONS: dict[str, Callable[..., Any]] = {"bnp_fit": bnp_fit} | {
    f"{function.__name__}.bnp_fit": function  # type: ignore[attr-defined, misc]
    for function in (
        *(partition, cuts, relevance, compare_clusters, membership, predict, impute, plot),
        *(true_values, effects, fitted, residuals),
    )
}
