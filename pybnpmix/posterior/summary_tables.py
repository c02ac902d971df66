"""The small tables of a fit's summary."""

import numpy as np
import pandas as pd

from pybnpmix.columns.links import IDENTITY
from pybnpmix.inputs import remedies
from pybnpmix.posterior import weighting
from pybnpmix.posterior.effects import effect_caption, labelled_effects
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.study_facts import pooled_table
from pybnpmix.posterior.times import time_table
from pybnpmix.weights.gates import SHARES


def group_table(fit: Posterior) -> pd.DataFrame:
    """By group: its rows, its components, and where it has a measure of its own, that measure's weight w."""
    assert fit.data.group is not None
    rows, components = np.bincount(fit.data.group), fit.group_clusters.mean(axis=0)
    if (w := fit.draws.traces.get(SHARES)) is None:
        columns = {"rows": rows, "components": components}
    else:
        low, high = np.quantile(w, [0.025, 0.975], axis=0)
        columns = {"rows": rows, "clusters": components, "w": w.mean(axis=0), "w_low": low, "w_high": high}
    return pd.DataFrame(columns, index=pd.Index(fit.data.levels, name="group", tupleize_cols=False))


def coefficient_table(fit: Posterior) -> pd.DataFrame:
    """The coefficients of the regression's mean: those of the components, averaged by weight."""
    mixtures = fit.mixtures
    terms = (
        mixtures.average_weights(fit.observed)[:, None] * mixtures.family.parameters(mixtures.atoms)["beta"]
    )
    draws = np.add.reduceat(terms, mixtures.starts[:-1])
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame({"median": median, "low": low, "high": high}, index=list(fit.data.x_names))


def tables(fit: Posterior) -> dict[str, pd.DataFrame]:
    """Those that suit the fit, by caption."""
    found, family = {}, fit.family
    if SHARES in fit.draws.traces:
        found["Groups (w is the weight of a group's own measure, with a 95% interval)"] = group_table(fit)
    elif fit.grouped:
        found[f"Groups ({remedies.phrase('group_tables')} say how they differ)"] = group_table(fit)
    restricted = fit.follow_up.restricted if fit.has_mixtures else {}
    if restricted and not fit.regression:
        found["Medians, and restricted means with their 95% intervals"] = time_table(fit)
    if fit.data.study.se is not None and not fit.regression:
        found["The true values (95% intervals)"] = pooled_table(fit)
    # Otherwise the lines are on a latent scale, or are those of a mean that the data does not give.
    plain = not (restricted or fit.run.automatic) and all(
        column.link is IDENTITY for column in fit.data.columns
    )
    if family is not None and family.regression and plain and not weighting.follow_covariates(fit.mixtures):
        found["Coefficients, averaged over components (95% intervals)"] = coefficient_table(fit)
    if fit.regression and (fit.run.automatic or restricted) and len(effects := labelled_effects(fit)):
        found[effect_caption(fit)] = effects
    return found
