"""The clusters of repeated measures: their curves, and the chances that a new subject belongs to each."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from pybnpmix.columns.latent import latent_bounds
from pybnpmix.families import partial
from pybnpmix.families.normal import precision_factor
from pybnpmix.inputs import remedies
from pybnpmix.inputs.scaling import some_rows
from pybnpmix.inputs.table import as_table
from pybnpmix.numerics.arrays import Floats
from pybnpmix.observations.study import Study, require_present
from pybnpmix.posterior.cluster_table import cluster_table, estimates
from pybnpmix.posterior.contrasts import positions
from pybnpmix.posterior.mixtures import Points
from pybnpmix.posterior.new_values import NewValues
from pybnpmix.posterior.points import locate
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.restricted import mean_within

#: The draws that give a curve, and those that place a new subject; the subjects whose covariates a curve has.
_DRAWS, _FEW_DRAWS, _SUBJECTS = 400, 50, 20
#: The most times in the table of clusters.
_TIMES = 5


def time_of(posterior: Posterior) -> str | None:
    """Names the covariate that trajectories follow: the first that changes within subjects, numbers first."""
    table = posterior.data.known_covariates
    changing = table.loc[:, (table.groupby(posterior.data.study.subject).nunique() > 1).any()]
    return next(
        iter([*changing.select_dtypes("number").loc[:, lambda own: own.nunique() > 2], *changing]), None
    )


def cluster_curves(posterior: Posterior, partition: Any, at: pd.DataFrame) -> Floats:
    """Gives (k, draws, m) the mean response of each cluster's subjects, at some covariates' values.

    The other covariates are those of its subjects. Their coefficients are taken as normal, with the moments
    of a Bayesian bootstrap (Rubin, 1981), so that the band allows for who was sampled.
    """
    data, labels, rng = posterior.data, posterior.units.labels(partition), np.random.default_rng(0)
    mixtures, found = posterior.mixtures.thinned(_DRAWS).of_subject(0), []
    family: Any = mixtures.family.unlinked
    assert mixtures.coefficients is not None
    for members in (np.flatnonzero(labels == cluster) for cluster in range(labels.max() + 1)):
        shares = rng.dirichlet(np.ones(len(members)), len(mixtures.draw))
        own = mixtures.coefficients[np.ix_(mixtures.draw, members)]
        gaps = np.sqrt(shares)[..., None] * (own - (centre := shares[:, None] @ own))
        root = np.linalg.qr(np.pad(gaps, ((0, 0), (0, family.q), (0, 0)))).R.swapaxes(1, 2)
        rows = data.known_covariates.iloc[data.study.first_rows[members[some_rows(len(members), _SUBJECTS)]]]
        x = data.new_x(rows.drop(columns=at.columns).merge(at, "cross"))[0]
        average = replace(mixtures, atoms=family.of_subject(mixtures.atoms, centre[:, 0], root))
        means = average.read(
            mean_within(posterior.follow_up.restriction(0)), Points(np.zeros((len(x), 1)), x)
        )
        found.append(means.reshape(len(means), len(rows), -1).mean(axis=1))
    return np.array(found)


def usual_times(posterior: Posterior, most: int = _TIMES) -> pd.DataFrame:
    """Gives some times from the first to the last, or one row without columns if nothing changes."""
    if (time := time_of(posterior)) is None:
        return pd.DataFrame(index=[0])
    return pd.DataFrame(
        {time: positions(posterior.data.known_covariates[time], np.linspace(0, 1, most)).values}
    )


def subject_clusters(posterior: Posterior, partition: Any, level: float) -> pd.DataFrame:
    """Tabulates each cluster's subjects, its weight, and its mean response at some times."""
    units, at = posterior.units, usual_times(posterior)
    table = cluster_table(
        posterior.mixtures, posterior.overlaps(partition), units.data, units.labels(partition), level
    )
    names = [
        f"mean[{time}={v:.6g}]" if isinstance(v, float) else f"mean[{time}={v}]"
        for time in at
        for v in at[time]
    ]
    rows = [
        {
            key: v
            for name, draws in zip(names or ["mean"], curve.T, strict=True)
            for key, v in estimates(name, draws, level).items()
        }
        for curve in cluster_curves(posterior, partition, at)
    ]
    return table.join(pd.DataFrame(rows))


def subject_membership(posterior: Posterior, rows: Any, partition: Any) -> pd.DataFrame:
    """Gives each subject in some new rows its probability of each cluster, from all its rows together."""
    data, table = posterior.data, as_table(rows, "points")
    assert data.study.subjects is not None
    if (name := data.study.subjects.name) not in table.frame:
        raise ValueError(
            f"Clusters are of subjects, so the rows need their column {name!r}. To predict the response, use "
            f"{remedies.phrase('predict_mean')}."
        )
    if posterior.units.is_segmented(partition):
        raise ValueError(
            "These clusters are segments that the model does not tell apart, so it cannot place a new "
            "subject. Fit the new subjects with the others, or use fewer clusters."
        )
    require_present("subject", subject := table.select([name]), table.frame.index)
    study, family = Study.read({"subject": subject}), posterior.mixtures.family
    admit = NewValues(data, family).for_conditioning
    points = locate(data, rows, None, None, gaps=True, x_gaps=False, admit=admit)[0]
    cells = latent_bounds(data.columns, points.all_cells, family.scaling)[:, 0]
    parts, logs = posterior.cluster_mixtures(partition, _FEW_DRAWS), []
    for own in pd.Series(study.subject).groupby(study.subject).indices.values():
        for part in parts:
            mean, covariance = family.unlinked.joint(part.atoms, points[own].x)  # type: ignore[attr-defined]
            given = partial.condition(mean, precision_factor(covariance), cells[None, own], [])
            logs.append(logsumexp((given.log_rest - given.distance / 2)[:, 0], b=part.weight))
    chances = softmax(np.reshape(logs, (-1, len(parts))), axis=1)
    return pd.DataFrame(chances, study.subjects).rename_axis(columns="cluster")
