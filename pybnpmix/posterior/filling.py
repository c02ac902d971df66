"""`BNPdens.impute`: completed tables, in the form in which the user gave them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pybnpmix.inputs import validate
from pybnpmix.inputs.cells import is_exact, is_missing
from pybnpmix.inputs.dtypes import conform
from pybnpmix.inputs.messages import listing, warn
from pybnpmix.inputs.table import Table, as_points, as_table, is_table
from pybnpmix.numerics.arrays import Floats, Ints
from pybnpmix.numerics.memory import require_memory
from pybnpmix.observations.candidates import candidates
from pybnpmix.observations.form import Form
from pybnpmix.posterior import imputation
from pybnpmix.posterior.labelling import redrawn
from pybnpmix.posterior.mixtures import Mixtures, Points, log_density
from pybnpmix.posterior.new_values import NewValues
from pybnpmix.posterior.points import locate
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.warnings import FitWarning

#: The draws by which the candidates for a missing covariate are weighed.
_DRAWS = 100


def _own_form(posterior: Posterior) -> Form:
    data = posterior.run.data
    if data.form is not None:
        return data.form
    indexed = not data.index.equals(pd.RangeIndex(len(data.index)))
    table = Table("y", data.table(data.y, data.index), data.named_y, indexed, flat=posterior.univariate)
    return Form.of(table, data.y_names)


def _new_rows(posterior: Posterior, rows: Any, x: Any, group: Any) -> tuple[Points, Form]:
    """Reads new rows. A column that they lack is missing in all of them, and is added."""
    data, names = posterior.data, posterior.data.y_names
    table, judge = as_table(rows, "rows"), NewValues(data, posterior.mixtures.family)

    def read(frame: pd.DataFrame) -> Points:
        def admit(own: Table, cells: Floats, positions: list[int]) -> Floats:
            return judge.for_conditioning(replace(own, argument="rows"), cells, positions)

        return locate(data, frame, x, group, list(names), gaps=True, admit=admit)[0]

    if is_table(rows) and table.named and (data.named_y or set(names) <= set(table.frame.columns)):
        if data.x is None and not set(names) & set(table.frame.columns):
            table.select(names)  # says which columns are wanted
        points = read(table.frame.reindex(columns=table.frame.columns.union(names, sort=False)))
    else:
        every = names if data.form is None or table.frame.shape[1] != data.width else tuple(data.form.like)
        table = as_points(rows, "rows", every if data.x is None else names, by_name=False)
        points = read(table.frame)
    if len(points) != len(table.frame):
        raise ValueError(f"rows has one row, but x or group has {len(points):,}. Give equally many of each.")
    gaps = dict(zip(names, is_missing(points.all_cells).T, strict=True))
    forgiven = [name for name in names if name in table.frame and table.frame[name].notna()[gaps[name]].any()]
    return points, Form.of(table, names, kept=forgiven)


def _as_recorded(posterior: Posterior, y: Floats, points: Points, form: Form) -> Floats:
    """A drawn value is rounded where its column holds whole numbers, if it can be."""
    names, cells = posterior.data.y_names, points.all_cells
    whole = [name in form.like and form.like[name].dtype.kind in "iu" for name in names]
    rounded = np.clip(np.where(whole & ~is_exact(cells), y.round(), y), cells[..., 0], cells[..., 1])
    return np.where(posterior.mixtures.family.impossible(np.stack([rounded, rounded], axis=2)), y, rounded)


class _Covariates:
    """Those of some rows, of which any that are missing are among their candidates."""

    def __init__(self, posterior: Posterior, points: Points, rows: Any, x: Any) -> None:
        data, self.points = posterior.data, points
        self.known = data.known_covariates if rows is None and data.x is not None else pd.DataFrame()
        if points.candidates is not None and rows is not None:
            table = as_points(rows if x is None else x, "x", data.known_covariates.columns, by_name=True)
            self.known = conform(table, data.known_covariates, gaps=True)
        self.rows = (
            np.flatnonzero(self.known.isna().any(axis=1))
            if len(self.known) == len(points)
            else np.zeros(0, np.int64)
        )
        if len(self.rows):
            self.values = candidates(data.known_covariates, self.known.iloc[self.rows])

    def chances(self, mixtures: Mixtures) -> Floats:
        """(rows, candidates) given the responses, averaged over the draws."""
        logs = mixtures.read(log_density, self.points[self.rows].at_candidates())
        return softmax(logs.reshape(len(logs), len(self.rows), -1), axis=2).mean(axis=0)  # type: ignore[no-any-return]

    def at(self, picks: Ints) -> Points:
        """The points at one candidate each."""
        assert self.points.x is not None and self.points.candidates is not None
        x = self.points.x.copy()
        x[self.rows] = self.points.candidates[self.rows, picks]
        return replace(self.points, x=x, candidates=None)

    def filled(self, chances: Floats) -> dict[str, pd.Series]:
        """The covariates that have gaps, with the mean or the likeliest level in those."""
        found = {}
        for name in self.known.columns[self.known.isna().any()]:
            column, values = self.known[name].copy(), self.values[name]
            if column.dtype == "category":
                codes = values.cat.codes.to_numpy().reshape(chances.shape)
                best = column.cat.categories[
                    np.einsum("rc,rcl->rl", chances, np.eye(codes.max() + 1)[codes]).argmax(axis=1)
                ]
            else:
                best = (chances * values.to_numpy().reshape(chances.shape)).sum(axis=1)
            gaps = column.iloc[self.rows].isna().to_numpy()
            column.iloc[self.rows[gaps]] = best[gaps]
            found[name] = column
        return found


def impute(posterior: Posterior, rows: Any, draws: Any, x: Any, group: Any, seed: Any) -> Any:
    data, mixtures = posterior.data, posterior.mixtures
    if rows is None and (x is not None or group is not None):
        raise ValueError("x and group describe new rows. Give rows too, or leave them out.")
    points, form = (
        (posterior.table, _own_form(posterior)) if rows is None else _new_rows(posterior, rows, x, group)
    )
    covariates, others = _Covariates(posterior, points, rows, x), {}
    seen = imputation.seen_ranges(posterior.run.data)
    if draws is None:
        if len(covariates.rows):
            chances = covariates.chances(mixtures.thinned(_DRAWS))
            points, others = covariates.at(chances.argmax(axis=1)), covariates.filled(chances)
        y = (
            posterior.filled
            if points is posterior.observed
            else imputation.best_guesses(posterior.occupied, points, seen)
        )
        return form.filled(y, data.y_names, data.categories, others)
    count = validate.integer("draws", draws)
    require_memory(count * (16 * points.y.size + 5000), f"{count:,} completed tables", "Ask for fewer draws.")
    if posterior.run.automatic and (aside := [column.name for column in data.columns if column.alike]):
        warn(
            f"The fit took {listing(aside, 3)} as independent of the other columns, so the completed tables "
            "understate any weak association between them. To keep one, fit its columns with few others.",
            FitWarning,
        )
    rng, tables = np.random.default_rng(posterior.run.seed if seed is None else seed), []
    for draw in ((np.arange(count) + rng.random()) * mixtures.segments / count).astype(int):
        if len(covariates.rows):
            chances = covariates.chances(mixtures.take(mixtures.segment == draw).pooled())
            picks = (np.log(chances + 1e-300) + rng.gumbel(size=chances.shape)).argmax(axis=1)
            points, others = covariates.at(picks), covariates.filled(np.eye(chances.shape[1])[picks])
        own = points is posterior.table
        labels = (
            redrawn(posterior, draw) if own else imputation.draw_labels(posterior.occupied, draw, points, rng)
        )
        y = imputation.completed(mixtures, draw, labels, points, rng)
        y = _as_recorded(posterior, imputation.tamed_draws(y, posterior.occupied, points, seen), points, form)
        tables.append(form.filled(y, data.y_names, data.categories, others))
    return tables
