"""The response against the covariates: curves over its conditional density, or the chances of its levels."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from pybnpmix.plots import covariates, curves, follow_up, observations, reading
from pybnpmix.plots.axes import Axis
from pybnpmix.plots.columns import ColumnView, scatter
from pybnpmix.plots.options import percent
from pybnpmix.plots.panels import along, covariate_axes, even, point_frames, row_frames, sweep
from pybnpmix.plots.reading import Fits
from pybnpmix.plots.sheet import Rows, Sheet, Wrapped
from pybnpmix.plots.style import INK
from pybnpmix.posterior import functionals, weighting
from pybnpmix.posterior.contrasts import at_levels
from pybnpmix.posterior.follow_up import EVERYTHING, range_words
from pybnpmix.posterior.measures import Measure, read_measures
from pybnpmix.posterior.mixtures import Mixtures, Points, density
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.restricted import mean_within

_HEAT = ["#FFFFFF", "#DCE9F5", "#A9CBE8", "#6FA6D6", "#3F7FC1"]
#: Low densities get much of the range of colours, or one narrow stretch would leave the rest white.
_HEAT_STOPS = [0, 0.06, 0.22, 0.55, 1]
#: More would hide the heat map.
POINTS_ON_HEAT = 2500
#: The chances of more levels than this are shades, since their curves would lie on each other.
_MOST_CHANCES = 5


def _mixtures(fit: Posterior, column: int, cost: float, band: bool = False) -> Mixtures:
    thinned = reading.affordable(fit.mixtures, cost, band)
    return weighting.averaged(thinned, fit.observed, keep_covariates=True).marginal([column])


def _add_heat(sheet: Sheet, fit: Posterior, names: list[str], column: int) -> None:
    own = Axis(fit, column, sheet.options)
    low, high = own.span
    if own.masses:
        sheet.note('The shading leaves out the point mass, which kind="conditional" shows.')
    if own.levels is not None:
        y = own.levels
    elif own.discrete:
        y = np.arange(np.ceil(low), high + 1, np.ceil((high - low) / 130))
    else:
        y = even(low + (high - low) / 500, high - (high - low) / 500, 110)
    size = 90 if len(names) == 1 else 50
    # Shades need fewer draws than a curve does.
    mixtures, top = _mixtures(fit, column, 10 * size * len(y) * len(names)), 0.0
    for name in names:
        x, rows = sweep(sheet, fit, name, size)
        design = np.repeat(covariates.design(fit, fit, rows), len(y), axis=0)
        z = mixtures.mean(density, Points(np.tile(y, len(x))[:, None], design))
        top = max(top, z.max())
        cells = {"x": np.repeat(x, len(y)), "y": np.tile(own.place(y), len(x)), "density": z, "panel": name}
        sheet.rows("heat", [pd.DataFrame(cells)])
        smooth = not (at_levels(covariates.table(fit)[name]) or reading.is_discrete(fit, column))
        mapping = p9.aes("x", "y", fill="density")
        sheet.add(
            p9.geom_raster(mapping, Rows("heat", name), interpolation="bilinear" if smooth else "nearest")
        )
    title = "probability" if reading.is_discrete(fit, column) else "density"
    sheet.add(
        p9.scale_fill_gradientn(_HEAT, _HEAT_STOPS, name=title, limits=(0, top)),
        p9.theme(panel_grid=p9.element_blank()),
    )
    sheet.width, sheet.height = sheet.width + 1.0, max(sheet.height, 4.0)


def mean_words(fit: Posterior, column: int, plain: str) -> str:
    """Names the mean that is drawn, which for a censored column is not the ``plain`` one."""
    ends = fit.follow_up.restricted.get(column)
    return f"restricted mean {range_words(ends)}" if ends else plain


def _means(
    sheet: Sheet, first: Posterior, fit: Posterior, names: list[str], column: int
) -> list[pd.DataFrame]:
    ends, own, frames = first.follow_up.restriction(column), reading.matching_column(first, fit, column), []
    size = 100 if ends == EVERYTHING else 40  # a restricted mean is an integral at each point
    mixtures = _mixtures(fit, own, 100 * len(names) * reading.SLOW * (1 if ends == EVERYTHING else 10), True)
    for name in names:
        x, rows = sweep(sheet, first, name, size)
        points = Points(np.zeros((len(x), 1)), covariates.design(first, fit, rows))
        values = reading.estimate(mixtures, mean_within(ends), points, sheet.options)
        values = {part: ColumnView(first, column).place(value) for part, value in values.items()}
        frames.append(along(first, name, pd.DataFrame({"x": x, **values})))
    return frames


def _quantiles(
    sheet: Sheet, fit: Posterior, names: list[str], column: int, probabilities: list[float]
) -> list[pd.DataFrame]:
    straight = not weighting.follow_covariates(fit.mixtures) and fit.data.formula is None
    size = 100 if len(names) == 1 and not straight else 40
    mixtures, frames = _mixtures(fit, column, size * len(names) * len(probabilities) * reading.SLOW * 10), []
    start, end = fit.follow_up.limits(column)
    for name in names:
        x, rows = sweep(sheet, fit, name, size)
        design = covariates.design(fit, fit, rows)
        for q in probabilities:
            y = mixtures.mean(functionals.quantiles, Points(np.full((len(x), 1), q), design))
            unseen = (y < start) | (y > end)
            frame = pd.DataFrame({"x": x, "y": ColumnView(fit, column).place(y), "curve": percent(q)})
            frame = along(fit, name, frame)
            if unseen.any():  # the curve breaks off there, and may come back as another piece
                piece = frame["piece"] + " " + unseen.cumsum()[frame.index].astype(str)
                frame = frame.assign(piece=piece)[~unseen[frame.index]]
            frames.append(frame)
    return [frame for frame in frames if len(frame) > 1]


def _add_means(
    sheet: Sheet, frames: list[pd.DataFrame], by: str | None, what: str, dashes: bool = True
) -> None:
    rows, colour = sheet.rows("mean", frames), sheet.options.col or "#C2410C"
    group = f"{by}.cat.codes.astype(str) + ' ' + piece" if by else "piece"
    banded = any("low" in frame for frame in frames)
    if banded:
        mapping = p9.aes("x", ymin="low", ymax="high", group=group, **({"fill": by} if by else {}))
        fill: dict[str, Any] = {} if by else {"fill": colour}
        sheet.add(p9.geom_ribbon(mapping, Rows("mean", having="low"), alpha=0.22, show_legend=False, **fill))
    if by:
        looks = {"color": by} | ({"linetype": by} if dashes else {})
        sheet.add(p9.geom_line(p9.aes("x", "y", group=group, **looks), rows, size=0.9))
    else:
        sheet.add(p9.geom_line(p9.aes("x", "y", group=group), rows, size=0.9, color=colour))
    band = f" with its {reading.band_words(sheet.options)}" * banded
    sheet.note(f"{'Each line' if by else 'The coloured line'} is the {what}{band}.", first=True)


def _chances(fit: Posterior, sheet: Sheet, names: list[str], measures: list[Measure]) -> None:
    """Draws the chance of each of a few levels, or with two levels that of the second."""
    column, frames = measures[0].column, []
    mixtures = _mixtures(fit, column, 60 * len(names) * len(measures) * reading.SLOW, True)
    for name in names:
        x, rows = sweep(sheet, fit, name, 60)
        for measure in measures:
            points = Points(np.full((len(x), 1), measure.at), covariates.design(fit, fit, rows))
            values = reading.estimate(mixtures, measure.reading, points, sheet.options)
            frame = along(fit, name, pd.DataFrame({"x": x, **values}))
            frames.append(frame.assign(curve=measure.label.removeprefix(f"{fit.columns[column]} = ")))
    sheet.ticks["y"].clear()
    if len(measures) > 1:
        _add_means(sheet, frames, "curve", "chance of a level", dashes=False)
        labels = [frame["curve"].iloc[0] for frame in frames[: len(measures)]]
        sheet.palette("curve", labels, Wrapped(24)(sheet.y), "color")
        sheet.colour_bands(labels)
        sheet.y = "chance"
    else:
        if sheet.options.wants_points(covariates.table(fit).shape[1] == 1):
            _add_outcomes(sheet, fit, names, measures[0])
        _add_means(sheet, [frame.drop(columns="curve") for frame in frames], None, "chance")
        sheet.y = measures[0].words.removeprefix("the ")
    sheet.add(p9.expand_limits(y=[0, 1]), p9.scale_y_continuous(breaks=[0, 0.25, 0.5, 0.75, 1]))


def _add_outcomes(sheet: Sheet, fit: Posterior, names: list[str], chance: Measure) -> None:
    """Draws the rows just above 1 if they have the level, and just below 0 if they do not."""
    rows = observations.shown_rows(sheet, fit.n_rows, None, POINTS_ON_HEAT)
    rows = rows[ColumnView(fit, chance.column).exact[rows]]
    y = np.where(fit.data.y[rows, chance.column] == chance.at, 1.04, -0.04) + 0.05 * scatter(rows)
    frames = [frame.dropna(subset="x") for frame in row_frames(sheet, fit, names, rows, y)]
    observations.add_points(sheet, frames, None, faint=True)


def regression(fits: Fits, sheet: Sheet) -> None:
    first = reading.lead(fits)
    names, column = covariate_axes(sheet, first)
    chances = [each for each in read_measures(first) if each.column == column and each.is_chance]
    if len(fits) == 1 and 0 < len(chances) <= _MOST_CHANCES and sheet.options.quantiles is None:
        _chances(first, sheet, names, chances)
    else:
        _distribution(fits, sheet, names, column)
    covariates.note_held(sheet, first, names if len(names) == 1 else [])
    if first.grouped:
        sheet.note("Averaged over the groups.")


def _distribution(fits: Fits, sheet: Sheet, names: list[str], column: int) -> None:
    first, options = reading.lead(fits), sheet.options
    unmeasured = ColumnView(first, column).labelled or ColumnView(first, column).categorical
    if unmeasured and len(fits) > 1:
        raise ValueError(f'{sheet.y!r} holds levels, which have no mean to compare. Use kind="conditional".')
    what = mean_words(first, column, "conditional mean")
    follow_up.note(sheet, first, column)
    if len(fits) == 1:
        _add_heat(sheet, first, names, column)
    # Curves that hold other covariates fixed need not pass through the rows.
    if options.wants_points(covariates.table(first).shape[1] == 1):
        frames = point_frames(sheet, first, names, column, None, POINTS_ON_HEAT)
        observations.add_points(sheet, frames, None, faint=True)
    if len(fits) > 1:
        frames = [
            f.assign(fit=n) for n, fit in fits.items() for f in _means(sheet, first, fit, names, column)
        ]
        _add_means(sheet, frames, "fit", what)
        curves.legend_of_fits(sheet, list(fits))
    elif unmeasured:
        sheet.note("The shades are the probabilities of the levels.", first=True)
    elif reading.has_distributions(first):
        probabilities = [0.05, 0.5, 0.95] if options.quantiles is None else options.quantiles
        if frames := _quantiles(sheet, first, names, column, probabilities) if probabilities else []:
            _add_quantiles(sheet, frames, probabilities)
        _add_means(sheet, _means(sheet, first, first, names, column), None, what)
    else:
        sheet.note("This kernel has no formulas for the mean and quantiles.")


def _add_quantiles(sheet: Sheet, frames: list[pd.DataFrame], probabilities: list[float]) -> None:
    """Quantiles that mirror each other share their dashes."""
    names = sheet.order["curve"] = [percent(q) for q in probabilities]
    depths = sorted({round(abs(q - 0.5), 9) for q in probabilities} - {0})
    dashes = [
        "solid" if q == 0.5 else ("dashed", "dotted", "dashdot")[depths.index(round(abs(q - 0.5), 9)) % 3]
        for q in probabilities
    ]
    mapping = p9.aes("x", "y", group="piece + curve.astype(str)", linetype="curve")
    drawn = [name for name in names[::-1] if any((frame["curve"] == name).any() for frame in frames)]
    sheet.add(
        p9.geom_line(mapping, sheet.rows("quantile", frames), color=INK, size=0.45),
        p9.scale_linetype_manual(dict(zip(names, dashes, strict=True)), name="quantile", breaks=drawn),
    )
