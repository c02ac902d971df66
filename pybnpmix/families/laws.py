"""Distributions of one column, with the methods of scipy's that readers use, and arrays for parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from pybnpmix.columns.links import Link
from pybnpmix.numerics.arrays import Floats
from pybnpmix.numerics.linalg import LOG_2PI


@dataclass(frozen=True, eq=False)
class NormalLaw:
    """With ``df``, a Student t."""

    centre: Floats
    sd: Floats
    df: Floats | float | None = None

    def __getitem__(self, index: Any) -> "NormalLaw":
        df = None if self.df is None else np.broadcast_to(self.df, self.centre.shape)[index]
        return NormalLaw(self.centre[index], np.broadcast_to(self.sd, self.centre.shape)[index], df)

    def _below(self, z: Floats) -> Floats:
        return special.ndtr(z) if self.df is None else special.stdtr(self.df, z)  # type: ignore[no-any-return]

    def cdf(self, y: Floats) -> Floats:
        return self._below((y - self.centre) / self.sd)

    def sf(self, y: Floats) -> Floats:
        return self._below((self.centre - y) / self.sd)

    def logpdf(self, y: Floats) -> Floats:
        assert self.df is None
        return -0.5 * (((y - self.centre) / self.sd) ** 2 + LOG_2PI) - np.log(self.sd)  # type: ignore[no-any-return]

    def ppf(self, q: Floats) -> Floats:
        return self.centre + self.sd * (special.ndtri(q) if self.df is None else special.stdtrit(self.df, q))  # type: ignore[no-any-return]

    def mean(self) -> Floats:
        return self.centre

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        return self.centre + self.sd * random_state.standard_normal(size)


@dataclass(frozen=True, eq=False)
class LinkedLaw:
    latent: NormalLaw
    link: Link

    def __getitem__(self, index: Any) -> "LinkedLaw":
        return replace(self, latent=self.latent[index])

    def cdf(self, y: Floats) -> Floats:
        return self.latent.cdf(self.link.cut(y))

    def sf(self, y: Floats) -> Floats:
        return self.latent.sf(self.link.cut(y))

    def ppf(self, q: Floats) -> Floats:
        return self.link.value(self.latent.ppf(q))

    def mean(self) -> Floats:
        return self.link.mean(self.latent.centre, self.latent.sd)


@dataclass(frozen=True, eq=False)
class LevelLaw:
    levels: Floats
    #: (..., levels)
    shares: Floats

    def cdf(self, y: Floats) -> Floats:
        return np.einsum("...l,...l->...", self.shares, self.levels <= y[..., None])  # type: ignore[no-any-return]

    def sf(self, y: Floats) -> Floats:
        return np.einsum("...l,...l->...", self.shares, self.levels > y[..., None])  # type: ignore[no-any-return]

    def mean(self) -> Floats:
        return self.shares @ self.levels
