"""The table of the covariates' effects, which the summary, the report, the plot and R all read."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from pybnpmix.inputs import remedies, validate
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.numerics.arrays import Floats
from pybnpmix.posterior import weighting
from pybnpmix.posterior.contrasts import Contrast, read_contrasts
from pybnpmix.posterior.importance import leading_covariates
from pybnpmix.posterior.measures import Measure, read_measures
from pybnpmix.posterior.mixtures import Mixtures, Points
from pybnpmix.posterior.posterior import PREDICTION_DRAWS, Posterior

#: Effects add up on these scales. A chance is kept from 0 and 1, where rounding has lost its odds.
_SCALES: dict[str, Callable[[Floats], Floats]] = {
    "difference": np.asarray,
    "ratio": np.log,
    "odds": lambda chance: logit(np.clip(chance, 1e-300, 1 - 1e-16)),
}
#: The most covariates in a summary, a report or a plot.
COVARIATES = 20
#: Draws are read until they hold so many components, but no fewer than place an interval's end to a tenth of
#: its half-width.
_COMPONENTS, _LEAST_DRAWS = 4000, 200
#: A contrast moves so many rows in every draw, and so many in a few. A costly measure has a third of each.
_ROWS, _MORE_ROWS, _FEW_DRAWS = 120, 1500, 12


def _change(mixtures: Mixtures, measure: Measure, scale: str, before: Floats, after: Floats) -> Floats:
    """Gives (draws,) the change in the rows' average, on the scale where effects add up."""
    x = np.vstack([before, after])
    values = mixtures.read(measure.reading, Points(np.full((len(x), 1), measure.at), x))
    averages = values.reshape(len(values), 2, -1).mean(axis=2)
    if scale == "ratio" and (averages <= 0).mean() > 0.01:  # fewer draws lie beyond an interval's end
        raise ValueError(
            f"A ratio needs positive values, but {measure.words} can be zero or less. Use "
            f"{remedies.argument('scale', 'difference')}."
        )
    with np.errstate(all="ignore"):  # an empty component can put a rare draw's mean below zero
        return np.diff(_SCALES[scale](averages))[:, 0]


def _draws(
    posterior: Posterior, mixtures: Mixtures, measure: Measure, contrast: Contrast, scale: str
) -> Floats:
    """Gives (draws,) an effect, as the sum of its steps.

    A few draws on many rows correct all draws on a sample of them, as a control variate does.
    """
    data, total = posterior.data, np.zeros(mixtures.segments)
    assert data.covariates is not None
    steps = list(contrast.steps(data.known_covariates[contrast.term]))
    share, few = len(steps) * (3 if measure.costly else 1), mixtures.thinned(_FEW_DRAWS)
    for start, end, rows in steps:
        table = data.covariates.iloc[rows[some_rows(len(rows), _MORE_ROWS // share)]]
        moved = pd.concat(
            [table.assign(**{contrast.term: value}) for value in (start, end)], ignore_index=True
        )
        designs = data.new_x(moved)[0].reshape(2, len(table), -1)
        sample = designs[:, some_rows(len(table), _ROWS // share)]
        total += _change(mixtures, measure, scale, *sample)
        if sample.size < designs.size:
            total += np.nanmean(
                _change(few, measure, scale, *designs) - _change(few, measure, scale, *sample)
            )
    return total if scale == "difference" else np.exp(total)


def effect_table(
    posterior: Posterior, contrasts: list[Contrast], measures: list[Measure], scale: str, level: float
) -> pd.DataFrame:
    """Tabulates the posterior median and the interval of each effect on each measure."""
    draws = int(np.clip(_COMPONENTS / posterior.draws.n_components.mean(), _LEAST_DRAWS, PREDICTION_DRAWS))
    some = weighting.averaged(posterior.mixtures.thinned(draws), posterior.observed, keep_covariates=True)
    rows = []
    for measure in measures:
        mixtures = some.marginal([measure.column]).stretched()
        for contrast in contrasts:
            if (key := (measure.words, contrast, scale)) not in posterior.effects:
                posterior.effects[key] = _draws(posterior, mixtures, measure, contrast, scale)
            values = np.nanquantile(posterior.effects[key], [0.5, (1 - level) / 2, (1 + level) / 2])
            rows.append((measure.label, contrast.term, " to ".join(contrast.ends), *values))
    return pd.DataFrame(rows, columns=["response", "term", "contrast", "estimate", "low", "high"])


def effects(
    posterior: Posterior,
    contrasts: Any = None,
    scale: str = "difference",
    level: float = 0.95,
    **options: Any,
) -> pd.DataFrame:
    """Reads the arguments of `BNPdens.effects`, and gives its table."""
    if not posterior.regression:
        raise ValueError(
            f"Effects are those of covariates, and this fit has none. Give {remedies.phrase('fit')} a "
            "formula such as y ~ x."
        )
    scale, level = validate.choice("scale", scale, tuple(_SCALES)), validate.number("level", level, 0, 1)
    measures = read_measures(posterior, **options)
    for measure in (measure for measure in measures if scale == "odds" and not measure.is_chance):
        raise ValueError(
            f"Only a chance has odds, and {measure.words} is none. Use "
            f"{remedies.argument('scale', 'ratio')}, or give {remedies.argument('survival')} for the chance "
            "of being above a value."
        )
    if options.get("quantile") is not None:
        _warn_of_quantiles(posterior, measures)
    table = effect_table(
        posterior, read_contrasts(posterior.data.known_covariates, contrasts), measures, scale, level
    )
    return table if len(measures) > 1 else table.drop(columns="response")


def _warn_of_quantiles(posterior: Posterior, measures: list[Measure]) -> None:
    """Warns if a censored response's quantile lies past follow-up at some of the fitted covariates."""
    rows, found = posterior.observed[posterior.some_rows(_ROWS)], {}
    for measure in (measure for measure in measures if measure.column in posterior.follow_up.censored):
        mixtures = posterior.mixtures.thinned(_FEW_DRAWS).marginal([measure.column])
        at = Points(np.full((len(rows), 1), measure.at), rows.x)
        found[measure.column] = mixtures.mean(measure.reading, at)[:, None]
    posterior.follow_up.warn("the effect on the quantile", found, None)


def labelled_effects(posterior: Posterior) -> pd.DataFrame:
    """Gives the default table's rows for the `COVARIATES` that matter most, each under one label."""
    table = effects(posterior, leading_covariates(posterior, COVARIATES))
    labels = table["term"] + " from " + table["contrast"]
    labels = table["response"] + ", " + labels if "response" in table else labels
    return table[["estimate", "low", "high"]].set_axis(labels.tolist())


def effect_caption(posterior: Posterior) -> str:
    """Says what the `labelled_effects` are."""
    measures, count = read_measures(posterior), posterior.data.known_covariates.shape[1]
    what = measures[0].words
    if len(measures) > 1:
        restricted = [measure.words for measure in measures if measure.costly]
        sorts = sorted({"chance" if measure.is_chance else "mean" for measure in measures})
        what = f"the {' or '.join(sorts)} of each response" + f" ({', '.join(restricted)})" * bool(restricted)
    among = f"; the {COVARIATES} of {count:,} covariates that matter most" * (count > COVARIATES)
    shrunk = "; pulled towards 0 by the prior" * getattr(
        posterior.model and posterior.model.kernel, "shrink", False
    )
    return f"Changes in {what}, averaged over the other covariates (95% intervals{among}{shrunk})"
