"""The bands of censored data, within follow-up and past it."""

from argparse import Namespace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pybnpmix as bnp
from benchmarks.calibration.study import fit, holds, repeat
from benchmarks.measure import selected, show

ROWS = 200
#: Each data set has a share of censored times between these.
CENSORED = 0.4, 0.9
#: Times, as multiples of the longest possible follow-up.
WITHIN, PAST = np.array([0.25, 0.5, 0.75]), np.array([1.25, 2, 4])
#: Far out, a survival may be 1e-30 and its band begin at 1e-10. To so many decimals, both are 0.
DIGITS = 6
CURE = "a share never fails"
LAWS = {
    "exponential": stats.expon(),
    "Weibull, shape 2": stats.weibull_min(2),
    "Weibull, shape 0.6": stats.weibull_min(0.6),
    "log-logistic, shape 2": stats.fisk(2),
    CURE: stats.weibull_min(1.5),
}
SCHEMES = "at random", "at a fixed date"
#: In these, the laws and the schemes take turns, and a covariate multiplies the time.
DESIGNS = "in groups", "in a table", "in a regression"
_EVEN = (np.arange(1000) + 0.5) / 1000


def _simulate(law: str, scheme: str, effect: np.ndarray, rng: np.random.Generator) -> tuple[Any, Any, float]:
    """Gives the censored times, their survival function where the effect is 0, and the end of the study."""
    share = rng.uniform(*CENSORED)
    cured = share * rng.uniform(0.5, 0.98) * (law == CURE)

    def survival(t: Any) -> Any:
        return cured + (1 - cured) * LAWS[law].sf(t)

    parts = _EVEN if scheme == "at random" else np.ones(1)
    end = optimize.brentq(lambda end: survival(end * parts).mean() - share, 1e-6, 1e6)
    times = np.where(rng.random(ROWS) < cured, np.inf, LAWS[law].rvs(ROWS, rng) * np.exp(effect))
    left = end * (rng.random(ROWS) if scheme == "at random" else 1)
    return bnp.censored(np.minimum(times, left), times <= left), survival, end


def _kaplan_meier_width(times: pd.Series, at: np.ndarray) -> float:
    """Gives the mean width of Greenwood's intervals."""
    cells = pd.IntervalIndex(times)
    curve = stats.ecdf(stats.CensoredData.right_censored(cells.left, np.isinf(cells.right))).sf
    band = curve.confidence_interval()
    return float(np.nan_to_num(band.high.evaluate(at) - band.low.evaluate(at)).mean())


def _coverage(within: np.ndarray, past: np.ndarray) -> dict[str, float]:
    return {"Within": within.mean(), **{f"Past, × {k:g}": held for k, held in zip(PAST, past, strict=True)}}


def _read(made: Any, survival: Any, end: float, **where: Any) -> dict[str, float]:
    within, past = (made.survival(end * at, band=True, **where) for at in (WITHIN, PAST))
    until = end * WITHIN[-1]
    restricted = made.restricted_mean(until, band=True, **where)
    return {
        **_coverage(
            holds(within, survival(end * WITHIN)),
            holds(past.round(DIGITS), survival(end * PAST).round(DIGITS)),
        ),
        "Restricted mean": holds(restricted, until * survival(until * _EVEN).mean())[0],
        "width": (within["high"] - within["low"]).mean(),
    }


def alone_trial(law: str, scheme: str, seed: int) -> dict[str, float]:
    times, survival, end = _simulate(law, scheme, np.zeros(ROWS), np.random.default_rng(seed))
    return _read(fit(times, seed=seed), survival, end) | {"peer": _kaplan_meier_width(times, end * WITHIN)}


def design_trial(design: str, seed: int) -> dict[str, float]:
    rng, cases = np.random.default_rng(seed), list(product(LAWS, SCHEMES))
    x = rng.integers(2, size=ROWS) if design == "in groups" else rng.normal(size=ROWS)
    times, survival, end = _simulate(*cases[seed % len(cases)], 0.4 * x, rng)
    table = pd.DataFrame({"t": times, "x": x})
    if design == "in groups":
        found = _read(fit(times, group=x, seed=seed), survival, end, group=0)
        return found | {"peer": _kaplan_meier_width(times[x == 0], end * WITHIN)}
    if design == "in a table":
        return _read(fit(table, seed=seed), survival, end, given={"x": 0.0})
    return _read(fit("t ~ x", data=table, seed=seed), survival, end, x={"x": [0.0]})


def detection_trial(seed: int) -> dict[str, float]:
    """Mirrors the times: their reciprocals are below a limit where they were past follow-up."""
    law = list(LAWS)[seed % (len(LAWS) - 1)]
    times, survival, end = _simulate(law, SCHEMES[1], np.zeros(ROWS), np.random.default_rng(seed))
    cells = pd.IntervalIndex(times)
    made = fit(
        bnp.censored(left=np.where(np.isinf(cells.right), np.nan, 1 / cells.right), right=1 / cells.left),
        seed=seed,
    )
    return _coverage(
        *(holds(made.cdf(1 / (end * at), band=True), survival(end * at)) for at in (WITHIN, PAST))
    )


TRIALS = {
    **{f"{law}, {scheme}": partial(alone_trial, law, scheme) for law, scheme in product(LAWS, SCHEMES)},
    **{f"all, {design}": partial(design_trial, design) for design in DESIGNS},
    "below a limit of detection": detection_trial,
}


def summary(name: str, trials: list[dict[str, float]]) -> dict[str, Any]:
    means = pd.DataFrame(trials).astype(float).mean().to_dict()
    ratio = means.pop("width", np.nan) / means.pop("peer", np.nan)
    return {"Times": name, **means, "Width over Kaplan-Meier's": ratio}


def run(options: Namespace, sets: int) -> None:
    names = [name for name in TRIALS if selected(f"survival {name}", options)]
    rows = [summary(name, repeat(TRIALS[name], sets)) for name in names]
    show(f"Coverage of 95% survival bands: {sets} sets of {ROWS} times", rows, 2)
