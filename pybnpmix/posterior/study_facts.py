"""What a fit made of its subjects, standard errors or survey weights, in words and a small table."""

from typing import Any

import numpy as np
import pandas as pd

from pybnpmix.inputs.messages import count, listing
from pybnpmix.posterior import functionals
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.posterior import Posterior


def study_facts(fit: Posterior) -> dict[str, str]:
    study = fit.run.data.study
    if study.subject is not None:
        family: Any = fit.family and fit.family.unlinked
        sizes, slopes = np.bincount(study.subject), [fit.data.x_names[a] for a in family.random[1:]]
        own = ["its own level"] + [f"a curve in {slopes.pop(0)!r}" for _ in range(family.curves > 0)]
        own += [f"a slope in {listing(slopes)}"] * bool(slopes)
        each = " to ".join(f"{size:,}" for size in np.unique([sizes.min(), sizes.max()]))
        return {"Subjects": f"{len(sizes):,}, with {each} rows each; a subject has {', and '.join(own)}"}
    if study.se is not None:
        errors = f"from {study.se.min():.3g} to {study.se.max():.3g}"
        return {"Errors": f"known, {errors}; densities and means are those of the true values"}
    if (weights := study.survey_weights) is not None:
        worth = count(round(weights.sum() ** 2 / (weights @ weights)), "row")
        return {
            "Survey": f"weights from {weights.min():.3g} to {weights.max():.3g}, which make the sample worth "
            f"about {worth}; densities, means and the clusters' weights are the population's"
        }
    return {}


def pooled_table(fit: Posterior, level: float = 0.95) -> pd.DataFrame:
    """Tabulates the true values' mean and standard deviation, and the range of a new one."""
    mixtures, tails = fit.mixtures, np.array([1, 1 - level, 1 + level]).round(12) / 2
    law = mixtures.law(point := Points(np.zeros((1, 1))))
    mean = functionals.expectation(mixtures, point)
    variance = functionals.average(mixtures, point, law.sd**2 + (law.centre - mean[mixtures.segment]) ** 2)
    rows = {
        "mean": [mean.mean(), *np.quantile(mean, tails[1:], method="inverted_cdf")],
        "standard deviation": np.quantile(np.sqrt(variance), tails),
        "a new true value": mixtures.mean(functionals.quantiles, Points(tails[:, None])),
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "low", "high"])
