"""Whether the rows were sampled as the model says: independently, or as their subjects or errors have it."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from pybnpmix.families.mixed import MixedFamily
from pybnpmix.inputs import remedies
from pybnpmix.kernels.mixed.kernel import OWN_COEFFICIENTS
from pybnpmix.kernels.mixed.terms import interacting
from pybnpmix.posterior.checks.finding import FALSE_ALARM, NEGLIGIBLE_SHARE, Finding
from pybnpmix.posterior.checks.predictive import kuiper_limit
from pybnpmix.posterior.posterior import Posterior
from pybnpmix.posterior.residuals import held_out

#: The most rows that are looked at.
_ROWS = 1000
#: A correlation between neighbours that is less than this widens an interval by under a quarter.
_NEGLIGIBLE = 0.2


def check_neighbours(posterior: Posterior) -> Finding | None:
    """Correlates the residuals of each row and the next (Durbin and Watson, 1950), in a regression of `fit`.

    A subject's rows are nearly always stored together. Rows in the order of the response say nothing of that.
    """
    data = posterior.data
    if not (posterior.run.automatic and posterior.regression) or data.study.subject is not None:
        return None
    residuals, y = held_out(posterior, rows := data.own_rows[:_ROWS])[:, 0], data.y[rows, 0]
    residuals, y = residuals[seen := ~np.isnan(residuals)], y[seen]
    chance = -ndtri(FALSE_ALARM) / np.sqrt(max(len(y), 1))
    if chance >= 1 or (np.diff(y) >= 0).all() or (np.diff(y) <= 0).all():
        return None
    correlation = np.corrcoef(residuals[1:], residuals[:-1])[0, 1]
    if not correlation > max(chance, _NEGLIGIBLE):
        return Finding(True, "Neighbouring rows are no more alike than others.")
    return Finding(
        False,
        f"Neighbouring rows are alike: their residuals have a correlation of {correlation:.2f}. If they are "
        f"measurements of one subject, the intervals are wrong, so give {remedies.argument('subject')}. If "
        "they are a series in time, the intervals are too narrow. If the table was merely sorted, shuffle "
        "its rows.",
    )


def slopes_fault(posterior: Posterior) -> Finding | None:
    """Regresses the subjects' slopes on their fixed covariates, and fails if the formula lacks a product.

    Each subject's own curve would hide that from the residuals.
    """
    data, family = posterior.data, getattr(posterior.family, "unlinked", None)
    if not isinstance(family, MixedFamily) or len(family.random) < 2 or not len(posterior.draws):
        return None
    assert data.x is not None
    x, time = data.x[data.study.first_rows], family.random[1]
    fixed = np.flatnonzero((x[data.study.subject] == data.x).all(axis=0))
    tested, df = ~np.isin(fixed, [0, *interacting(data.x, time)]), len(x) - len(fixed)
    if df < 1 or not tested.any():
        return None
    slopes, x = posterior.draws.traces[OWN_COEFFICIENTS][..., 1].mean(axis=0), family.design(x)[:, fixed]
    inverse = np.linalg.pinv(x)
    errors = np.sqrt((inverse**2).sum(axis=1) * ((slopes - x @ (inverse @ slopes)) ** 2).sum() / df)
    scores = tested * np.abs(inverse @ slopes) / np.maximum(errors, np.finfo(float).eps)
    if scores.max() <= -stdtrit(df, FALSE_ALARM / 2 / tested.sum()):
        return None
    return Finding(
        False,
        f"The subjects' slopes in {data.x_names[time]!r} differ with "
        f"{data.x_names[fixed[scores.argmax()]]!r}, whose effect the formula holds constant, so that effect "
        "is misleading. Add the product of the two covariates, as in y ~ time * treatment.",
    )


def check_shape(posterior: Posterior) -> Finding | None:
    """Compares the residuals with a standard normal, given each row's subject or standard error."""
    if (given := posterior.data.study.given) not in ("subject", "se"):
        return None
    residuals = held_out(posterior, posterior.some_rows(_ROWS))[:, 0]
    shares = np.sort(ndtr(residuals[~np.isnan(residuals)]))
    gaps = (np.arange(len(shares)) + 0.5) / len(shares) - shares
    if np.ptp(gaps) <= max(kuiper_limit(1) / np.sqrt(len(shares)), NEGLIGIBLE_SHARE):
        return Finding(True, "The held-out residuals are about standard normal.")
    if given == "se":
        rest = "The true values and their intervals are off. Check that se holds no variances."
    else:
        rest = (
            "The noise within subjects is not one normal, so the bands of single values are off, though "
            "effects depend little on that. Look for wrong values, or transform the response."
        )
    return Finding(
        False, f"The held-out residuals are not normal: {np.ptp(gaps):.0%} of them are out of place. {rest}"
    )
