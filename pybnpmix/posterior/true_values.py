"""The true values behind rows that were measured with known standard errors."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pybnpmix.inputs import remedies, validate
from pybnpmix.posterior.mixtures import BLOCK
from pybnpmix.posterior.posterior import Posterior


def true_values(posterior: Posterior, level: float = 0.95) -> pd.DataFrame:
    """Tabulates each row's posterior mean and interval.

    Given a draw's component N(μ, σ²), a true value is N(μ + B (y - μ), B se²), where B = σ² / (σ² + se²).
    """
    level, data, mixtures = validate.number("level", level, 0, 1), posterior.data, posterior.mixtures
    if (se := data.study.se) is None:
        raise ValueError(
            f"This fit took its values as exact. Give their standard errors to {remedies.phrase('fit')} with "
            f"{remedies.argument('se')}."
        )
    draws, found = mixtures.segments, []
    scores = np.random.default_rng(0).permutation(ndtri((np.arange(draws) + 0.5) / draws))[:, None]
    for rows in np.array_split(np.arange(len(se)), 1 + len(se) * draws * mixtures.family.atom_size // BLOCK):
        atoms = mixtures.atoms[mixtures.starts[:-1, None] + posterior.draws.labels[:, rows]]
        law = mixtures.family.distribution(atoms, None if data.x is None else data.x[rows])
        share = law.sd**2 / (law.sd**2 + se[rows] ** 2)
        mean = law.centre + share * (data.y[rows, 0] - law.centre)
        ends = np.quantile(
            mean + np.sqrt(share) * se[rows] * scores, [(1 - level) / 2, (1 + level) / 2], axis=0
        )
        found.append(np.column_stack([mean.mean(axis=0), *ends]))
    return pd.DataFrame(np.vstack(found), data.index, ["estimate", "low", "high"])
