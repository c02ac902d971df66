"""The unknown speed of time past follow-up, which widens the bands where censored data ends.

A component has few parameters, so its shape within follow-up would fix its tail. Instead the latent value z
of a column runs on a clock of its own past the end of follow-up, e: P(Z > z) is the mixture's at
e + r (z - e). The likelihood does not depend on r, so its posterior is its prior, whose mean is 1.
Estimates are at r = 1. The same holds below a limit of detection.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pybnpmix.columns.links import IDENTITY, expected
from pybnpmix.families.laws import LinkedLaw, NormalLaw
from pybnpmix.numerics.arrays import Bools, Floats, Ints
from pybnpmix.posterior.follow_up import FollowUp

#: r = m U^(m - 1) for a uniform U and this m, which is fast enough for a hazard that keeps rising. One time
#: in seven r is under 0.01, which allows for a share that never fails.
_FASTEST = 4


@dataclass(frozen=True, eq=False)
class _Clocked:
    """A latent law that runs at ``speed`` outside ``start`` and ``end``."""

    plain: NormalLaw
    start: Floats
    end: Floats
    speed: Floats

    def moved(self, z: Floats, speed: Floats) -> Floats:
        inside = np.clip(z, self.start, self.end)
        with np.errstate(invalid="ignore"):
            return np.where(z == inside, z, inside + speed * (z - inside))

    def cdf(self, z: Floats) -> Floats:
        return self.plain.cdf(self.moved(z, self.speed))

    def sf(self, z: Floats) -> Floats:
        return self.plain.sf(self.moved(z, self.speed))

    def ppf(self, q: Floats) -> Floats:
        return self.moved(self.plain.ppf(q), 1 / self.speed)


@dataclass(frozen=True, eq=False)
class StretchedLaw(LinkedLaw):
    latent: Any

    def mean(self) -> Floats:
        link, clock, plain = self.link, self.latent, self.latent.plain
        gain = expected(
            lambda z: link.value(clock.moved(z, 1 / clock.speed)) - link.value(z), plain.centre, plain.sd
        )
        return link.mean(plain.centre, plain.sd) + gain

    def density_beyond(self, cells: Floats) -> Floats:
        """Gives the density at each of (m, 2) cells beyond the limits, or its probability if it has any."""
        from scipy.stats import t

        link, clock, plain = self.link, self.latent, self.latent.plain
        low, high = link.cut_below(cells[:, 0]), link.cut(cells[:, 1])
        # Each difference cancels in one tail.
        mass = np.maximum(clock.cdf(high) - clock.cdf(low), clock.sf(low) - clock.sf(high))
        df = np.inf if plain.df is None else plain.df
        log_height = t.logpdf(clock.moved(low, clock.speed), df, plain.centre, plain.sd)
        slope = np.where(np.isfinite(low), link.log_slope(cells[:, 0]), 0)
        return np.where(low < high, mass, clock.speed * np.exp(log_height + slope))


@dataclass(frozen=True, eq=False)
class Stretch:
    #: By column, (groups + 1, 2) the lowest limit and the end of follow-up: in each group, and last in all.
    limits: dict[int, Floats] = field(default_factory=dict)
    #: r in each draw, or None for r = 1.
    speeds: Floats | None = None

    @classmethod
    def of(cls, follow_up: FollowUp) -> "Stretch":
        """Takes the limits of the columns that the kernel was told are censored."""
        columns = [j for j in follow_up.censored if any(follow_up.data.columns[j].open_ends)]
        return cls({j: np.vstack([follow_up.by_group[j], follow_up.overall[j]]) for j in columns})

    def select(self, columns: list[int]) -> "Stretch":
        return replace(self, limits={i: self.limits[j] for i, j in enumerate(columns) if j in self.limits})

    def drawn(self, draws: int) -> "Stretch":
        """Gives the draws evenly spaced quantiles of r, in a fixed random order."""
        levels = (np.random.default_rng(0).permutation(draws) + 0.5) / draws
        return replace(self, speeds=_FASTEST * levels ** (_FASTEST - 1))

    @property
    def active(self) -> bool:
        """Whether it changes the first column."""
        return self.speeds is not None and 0 in self.limits

    def _ends(self, group: Ints | None) -> Floats:
        return self.limits[0][[-1] if group is None else group].T

    def beyond(self, cells: Floats, group: Ints | None) -> Bools:
        start, end = self._ends(group)[..., None]
        return (np.isfinite(cells) & ((cells < start) | (cells > end))).any(axis=1)  # type: ignore[no-any-return]

    def law(self, law: Any, draw: Ints, group: Ints | None) -> Any:
        """Stretches the laws of the first column's components, each of which is in a ``draw``."""
        if self.speeds is None or not self.active:
            return law
        plain, link = (law.latent, law.link) if isinstance(law, LinkedLaw) else (law, IDENTITY)
        start, end = self._ends(group)
        return StretchedLaw(
            _Clocked(plain, link.cut_below(start), link.cut(end), self.speeds[draw, None]), link
        )
